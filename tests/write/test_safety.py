"""An output is checked before the work, and replaced whole or not at all."""

import errno
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from sample_results import sample_result

from geodisagg import InputError, read_result
from geodisagg._util.atomic import replacing
from geodisagg.write.output import check_output

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links and limits")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}

# Writes each format under limits on file size that stop it at many different points.
FULL_DISK = """
import json, resource, sys
from pathlib import Path
from sample_results import cells, sample_result
from geodisagg import InputError

result, outcomes = sample_result(cells(50, 41)), []
for suffix in (".gpkg", ".parquet", ".csv", ".tif", ".nc"):
    path = Path(sys.argv[1], "out" + suffix)
    result.to_file(path)
    size = path.stat().st_size
    path.write_text("earlier")
    for limit in (0, 3000, *(size * tenth // 10 for tenth in (3, 8, 9)), size - 5000, size - 1):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        try:
            result.to_file(path, overwrite=True)
            message = "no error"
        except InputError as error:
            message = str(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        outcomes.append([suffix, limit, message, path.read_bytes() == b"earlier"])
print(json.dumps(outcomes))
"""

# Stops for good once the first layer is on disk.
HALF_WAY = """
import sys
from sample_results import sample_result
from geodisagg.write import geopackage

def pause(*arguments, write=geopackage.write_layer):
    write(*arguments)
    print("half way", flush=True)
    sys.stdin.read()

geopackage.write_layer = pause
sample_result(values=("cattle",)).to_file(sys.argv[1], overwrite=True)
"""


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.shp", "no extension that names a format"),
        ("out", "no extension that names a format"),
        ("missing/out.gpkg", "does not exist"),
        ("old.gpkg/out.gpkg", "does not exist"),
        ("folder.gpkg", "is a folder"),
        ("old.gpkg", "exists already.*--overwrite"),
        ("x" * 300 + ".gpkg", "Cannot write"),
    ],
)
def test_a_bad_output_is_refused(tmp_path, name, message):
    (tmp_path / "folder.gpkg").mkdir()
    (tmp_path / "old.gpkg").touch()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, overwrite=False)
    assert names(tmp_path) == ["folder.gpkg", "old.gpkg"]


def test_a_folder_that_cannot_be_written_is_refused(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(InputError, match="Cannot write.*Read-only"):
        check_output(tmp_path / "out.gpkg", overwrite=True)


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.parquet", "pyarrow.parquet", "parquet"), ("a.NC", "netCDF4", "netcdf")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install.*\[{extra}\]"):
        check_output(tmp_path / name, overwrite=False)


@posix
@pytest.mark.parametrize("name", ["in.gpkg", "sub/../in.gpkg", "soft.gpkg", "hard.gpkg", "linked/in.gpkg", "~/in.gpkg"])
def test_an_input_is_refused_by_any_name(tmp_path, monkeypatch, name):
    source = tmp_path / "in.gpkg"
    source.write_text("input")
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.gpkg").symlink_to(source)
    (tmp_path / "hard.gpkg").hardlink_to(source)
    (tmp_path / "linked").symlink_to(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(InputError, match="also an input"):
        check_output(name, overwrite=True, inputs=[tmp_path / "gone.shp", source])
    result = sample_result()
    result.run = replace(result.run, inputs=({"role": "fine", "source": str(source), "sha256": ""},))
    with pytest.raises(InputError, match="also an input"):
        result.to_file(name, overwrite=True)
    assert source.read_text() == "input"


@posix
@pytest.mark.parametrize("name", ["final!", "a;b#c?d", "a\\b ż"])
def test_any_name_of_folder_and_file_is_taken_as_it_is(tmp_path, name):
    folder, result = tmp_path / name, sample_result()
    folder.mkdir()
    for suffix in (".gpkg", ".nc"):
        result.to_file(folder / (name + suffix))
    assert names(folder) == [f"{name}.gpkg", f"{name}.nc"]
    assert read_result(folder / f"{name}.gpkg").run == result.run


@posix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "out.csv")
    with pytest.raises(InputError, match="not an ordinary file"):
        check_output(tmp_path / "out.csv", overwrite=True)


@posix
def test_permissions_follow_the_umask_then_the_earlier_file_and_links_stay(tmp_path):
    path, link = tmp_path / "out.GPKG", tmp_path / "link.gpkg"
    earlier = os.umask(0o027)
    try:
        sample_result().to_file(path)
    finally:
        os.umask(earlier)
    assert path.stat().st_mode & 0o777 == 0o640
    path.chmod(0o664)
    link.symlink_to(path)
    sample_result(values=("cattle",)).to_file(link, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o664
    assert link.is_symlink() and "cattle_pred" in read_result(path).fine


def test_the_log_of_a_file_that_is_still_open_does_not_reach_the_new_result(tmp_path):
    path = tmp_path / "out.gpkg"
    sample_result().to_file(path)
    with closing(sqlite3.connect(path)) as viewer:
        viewer.executescript("PRAGMA journal_mode = WAL; DELETE FROM run; DELETE FROM fit;")
        assert (tmp_path / "out.gpkg-wal").stat().st_size
        sample_result(values=("cattle",)).to_file(path, overwrite=True)
    assert names(tmp_path) == ["out.gpkg"]
    assert read_result(path).fit["value"].tolist() == ["cattle"]


def test_a_file_that_another_program_holds_keeps_its_sidecars(tmp_path, monkeypatch):
    def held(*arguments):
        raise PermissionError(errno.EACCES, "Access is denied")

    for name in ("out.gpkg", "out.gpkg-wal"):
        (tmp_path / name).write_text(name)
    monkeypatch.setattr(os, "replace", held)
    with pytest.raises(InputError, match="Close it in other programs"), replacing(tmp_path / "out.gpkg") as draft:
        draft.write_text("new")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["out.gpkg", "out.gpkg-wal"]


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out.csv") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert names(tmp_path) == []


@posix
def test_a_killed_run_leaves_the_earlier_output_and_the_next_one_tidies_up(tmp_path):
    path = tmp_path / "out.gpkg"
    sample_result().to_file(path)
    earlier = path.read_bytes()
    command = [sys.executable, "-c", HALF_WAY, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENVIRONMENT) as process:
        assert process.stdout.readline() == b"half way\n"
        sample_result().to_file(tmp_path / "other.csv")
        assert len(list(tmp_path.glob(".*/*.gpkg"))) == 1, "the draft of a live run must be left alone"
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert path.read_bytes() == earlier
    sample_result().to_file(path, overwrite=True)
    assert names(tmp_path) == ["other.csv", "out.gpkg"]


@posix
def test_a_full_disk_leaves_the_earlier_output_in_every_format(tmp_path):
    done = subprocess.run([sys.executable, "-c", FULL_DISK, tmp_path], capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode, done.stderr) == (0, "")
    outcomes = json.loads(done.stdout)
    assert len(outcomes) == 35
    for suffix, limit, message, unchanged in outcomes:
        assert unchanged and "The disk may be full" in message and "draft" not in message, (suffix, limit, message)
        assert len(message) < 250 + len(str(tmp_path))
    assert len(names(tmp_path)) == 5
