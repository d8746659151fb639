"""Making the plugin's environment, from a small stand-in for the wheel and with no network."""

import os
import subprocess
import sys
from unittest.mock import Mock

import pytest
from qgis_samples import launcher

from geodisagg._util import progress
from geodisagg.qgis.plugin import environment, pythons
from geodisagg.qgis.plugin.environment import Environment, SetupError
from geodisagg.qgis.plugin.log import Progress, show_summary
from geodisagg.qgis.plugin.process import Cancelled, clean_environment
from geodisagg.qgis.wheel import zipped

scripts = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins for programs are scripts")


@pytest.fixture
def feedback():
    return Mock(isCanceled=lambda: False, progress=lambda: 0)


@pytest.fixture
def made(tmp_path, monkeypatch):
    files = {
        "geodisagg/__init__.py": "",
        "geodisagg/__main__.py": "print('small')",
        "geodisagg-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: geodisagg\nVersion: 1\n",
        "geodisagg-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "geodisagg-1.dist-info/RECORD": "",
    }
    wheel = tmp_path / "geodisagg-1-py3-none-any.whl"
    wheel.write_bytes(zipped({name: text.encode() for name, text in files.items()}))
    monkeypatch.setattr(environment, "_WORKING", "import geodisagg")
    monkeypatch.setattr(pythons, "of_qgis", list)
    return Environment(tmp_path / "Żuławy 1", wheel)


@scripts
def test_the_first_python_that_works_is_used_whatever_qgis_has_set(made, feedback, tmp_path, monkeypatch):
    broken = launcher(tmp_path / "broken", "sys.exit('No module named encodings')")
    monkeypatch.setattr(pythons, "candidates", lambda _: [str(broken), sys.executable])
    for name in ("PYTHONHOME", "PIP_TARGET"):
        monkeypatch.setenv(name, str(tmp_path / "elsewhere"))
    assert not made.is_ready()
    made.make(feedback, {}, wheels=str(tmp_path))
    assert made.is_ready() and subprocess.check_output(made.program(), text=True) == "small\n"
    made.wheel.write_bytes(made.wheel.read_bytes() + b"newer")
    assert not made.is_ready()


@scripts
@pytest.mark.parametrize(
    ("printed", "remedy"),
    [
        ("No module named ensurepip", "python3-venv"),
        ("Retrying after connection broken by 'ProxyError'", "Settings, Options, Network"),
        ("OSError: [Errno 28] No space left on device", "The disk is full"),
        ("[SSL: CERTIFICATE_VERIFY_FAILED]", "certificate was refused"),
    ],
)
def test_a_failure_gives_its_evidence_and_a_remedy(made, feedback, tmp_path, printed, remedy):
    with pytest.raises(SetupError) as caught:
        made.make(feedback, {}, python=str(launcher(tmp_path / "python", f"sys.exit({printed!r})")))
    assert printed in str(caught.value) and remedy in str(caught.value) and not made.is_ready()


def test_a_folder_that_cannot_be_made(made, feedback):
    made.folder.touch()
    with pytest.raises(SetupError, match="can be written"):
        made.make(feedback, {}, python=sys.executable)


def test_cancelling_leaves_nothing_that_looks_ready(made, feedback):
    feedback.isCanceled = lambda: True
    with pytest.raises(Cancelled):
        made.make(feedback, {}, python=sys.executable)
    assert not made.is_ready()


@pytest.mark.parametrize(
    ("platform", "program", "prefix", "python"),
    [
        ("win32", "QGIS 3.40/bin/qgis-ltr-bin.exe", "QGIS 3.40/apps/Python312", "QGIS 3.40/apps/Python312/python.exe"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/MacOS", "QGIS.app/Contents/MacOS/bin/python3"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/Frameworks", "QGIS.app/Contents/MacOS/python"),
    ],
)
def test_qgis_itself_is_never_taken_for_python(tmp_path, monkeypatch, platform, program, prefix, python):
    for path in (tmp_path / program, tmp_path / python):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    with monkeypatch.context() as patch:
        for name, value in {"executable": tmp_path / program, "base_prefix": tmp_path / prefix}.items():
            patch.setattr(sys, name, str(value))
        patch.setattr(sys, "platform", platform)
        found = pythons.candidates({})
    assert os.path.samefile(found[-1], tmp_path / python)


def test_a_child_sees_nothing_of_qgis(tmp_path):
    root, other = str(tmp_path / "QGIS"), str(tmp_path / "QGIS tools")
    path = os.pathsep.join([os.path.join(root, "bin"), other])
    inherited = {"OSGEO4W_ROOT": root, "PATH": path, "PYTHONHOME": root, "Proj_Lib": root, "HTTPS_PROXY": "kept"}
    assert clean_environment(inherited) == {"PATH": other, "HTTPS_PROXY": "kept", "PYTHONIOENCODING": "utf-8"}


def test_the_bar_follows_the_outer_steps_and_never_goes_back(feedback, monkeypatch, capsys):
    monkeypatch.setenv("GEODISAGG_PROGRESS", "json")
    with progress.showing(True):
        for label, total in [("Keys", 2), ("Fitting", None), ("Nothing", 0)]:
            with progress.bar(label, total) as outer:
                for _ in range(2):
                    with progress.bar("Inner", 1) as inner:
                        inner.update()
                    outer.update()
        with progress.bar("Selecting") as renamed:
            renamed.set_description("Round 1", refresh=False)
    reader = Progress(feedback)
    assert all(map(reader.take, capsys.readouterr().err.splitlines())) and not reader.take("Traceback")
    assert [call.args[0] for call in feedback.setProgressText.mock_calls] == [
        "Keys",
        "Fitting",
        "Nothing",
        "Selecting",
        "Round 1",
    ]
    shown = [call.args[0] for call in feedback.setProgress.mock_calls]
    assert shown == sorted(shown) and len(shown) == 11 and shown[-1] < 100


def test_the_log_gets_whole_sentences_and_narrow_tables(files, cli):
    done = cli("run districts.gpkg cells.gpkg --value horses cattle --proxy people --no-map --verbose -o a.gpkg")
    feedback = Mock()
    show_summary(done.out + "\nNotes\n  - " + "word " * 18 + "last\n    of the note.\n  - Another note.", feedback)
    parts = [call.args[0].replace("\N{NO-BREAK SPACE}", " ") for call in feedback.pushConsoleInfo.mock_calls]
    assert parts[-1] == "Notes\n  - " + "word " * 18 + "last of the note.\n  - Another note.\n"

    (wide,) = (part for part in done.out.split("\n\n") if part.startswith("Predictions"))
    (narrow,) = (part for part in parts if part.startswith("Predictions"))
    assert len(wide.splitlines()[1]) > 64 >= max(map(len, narrow.splitlines()[:-1]))
    for value in ("horses", "cattle"):
        (row,) = (line.split()[1:] for line in wide.splitlines() if line.split()[0] == value)
        assert [cell for line in narrow.splitlines() if value in line for cell in line.split()[1:]] == row
