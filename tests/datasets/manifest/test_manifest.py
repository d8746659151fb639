"""Reading a manifest, naming data through it, and the `data` command."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import geopandas as gpd
import pooch
import pytest

import geodisagg as gd
from geodisagg import InputError
from geodisagg.cli import main
from geodisagg.datasets.manifest import data_command, entries, resolve

PROJECT = Path(__file__).parents[3] / "data_manifest.toml"
CONTENT = b"code,horses\n1,5\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a manifest with the one data set `herd`, beside its file, and work in that folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "herd.csv").write_bytes(CONTENT)

    def write(*lines, head="format_version = 1", path="'tables/herd.csv'", encoding="utf-8"):
        text = "\n".join([head, "[datasets.herd]", f"path = {path}" if path else "", *lines])
        (tmp_path / "data_manifest.toml").write_text(text, encoding=encoding)
        return tmp_path / "data_manifest.toml"

    return write


def test_the_nearest_manifest_upward_is_used_and_paths_start_from_it(write, tmp_path, monkeypatch):
    write("crs = 3035")
    deep = tmp_path / "a" / "b"
    deep.mkdir(parents=True)
    monkeypatch.chdir(deep)
    assert gd.dataset("herd") == gd.dataset("data:herd") == tmp_path / "tables" / "herd.csv"
    assert resolve("herd", Path()).crs == "EPSG:3035"
    (tmp_path / "a" / "data_manifest.toml").write_text("format_version = 1\n[datasets.herd]\npath = 'b'")
    assert gd.dataset("herd") == deep
    assert gd.dataset("herd", manifest="../../data_manifest.toml") == gd.dataset("herd", tmp_path) != deep


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_from_windows(write, encoding):
    write("credit = 'Główny Urząd Statystyczny'", path=r"'tables\herd.csv'", encoding=encoding)
    entry = resolve("herd", Path())
    assert entry.path.read_bytes() == CONTENT and entry.credit == "Główny Urząd Statystyczny"


@pytest.mark.parametrize(
    "checksum", [f"sha256:{SHA256}", SHA256.upper(), f"SHA-256: {SHA256}", f"md5:{hashlib.md5(CONTENT).hexdigest()}"]
)
def test_a_changed_file_is_refused(write, checksum):
    write(f"checksum = '{checksum}'")
    gd.dataset("herd").write_bytes(CONTENT.replace(b"5", b"6"))
    with pytest.raises(InputError, match=r"herd\.csv' is not the file .* its checksum is"):
        gd.dataset("herd")


@pytest.mark.parametrize(
    ("lines", "more", "message"),
    [
        (["license = 'CC0'"], {}, "unknown key 'license'. Did you mean 'licence'?"),
        ([f"sha256 = '{SHA256}'"], {}, "Did you mean 'checksum'?"),
        (["[dataset.other]"], {}, "Did you mean 'datasets'?"),
        ([], {"head": ""}, "states no format_version"),
        ([], {"head": "format_version = 2\nnew = 1"}, "has format_version = 2, and this geodisagg reads 1"),
        ([], {"head": "format_version = true"}, "has format_version = True"),
        ([], {"head": "format_version = 1\n[datasets]\nother = 'a.csv'"}, "a table of its own"),
        (['[datasets."a:b"]'], {}, "colon in its name"),
        ([], {"path": ""}, "needs either a 'path'"),
        ([], {"path": "5"}, "path = 5, which must be text"),
        ([], {"path": r'"new\table.csv"'}, "in single quotes"),
        ([], {"path": "'http://127.0.0.1/herd.csv'"}, "Move it to 'url'"),
        ([], {"path": "'gone.csv'"}, "gone.csv'. Put it there"),
        (["url = 'herd.csv'"], {}, "starts with https://"),
        (["by_hand = 'Ask.'", "synthetic = true"], {}, "both 'synthetic' and 'by_hand'"),
        (["synthetic = 'no'"], {}, "Write true or false"),
        (["synthetic = true"], {"path": "'road.gpkg'"}, "Did you mean 'roads.gpkg'?"),
        ([f"checksum = '{SHA256[:-1]}'"], {}, "64 hexadecimal digits"),
        ([f"checksum = 'md5:{SHA256}'"], {}, "64 hexadecimal digits"),
        ([f"checksum = {{ herd.csv = '{SHA256}' }}"], {}, "file name without quotes"),
        ([f"checksum = {{ 'herd.prj' = '{SHA256}' }}"], {}, "herd.prj' for its checksum"),
        (["crs = 'ESPG 3035x'"], {}, "is not a CRS"),
    ],
)
def test_a_fault_is_named(write, lines, more, message):
    write(*lines, **more)
    with pytest.raises(InputError, match=re.escape(message)):
        gd.dataset("herd")


def test_an_unknown_name_gets_the_nearest(write):
    write()
    with pytest.raises(InputError, match="no data set 'heard'. Did you mean 'herd'"):
        gd.dataset("heard")


def test_a_set_to_get_by_hand_says_from_where_and_to_where(write, tmp_path):
    write("by_hand = 'Export table 7 as CSV.'", path="'office/7.csv'")
    with pytest.raises(InputError, match=re.escape(str(tmp_path / "office" / "7.csv")) + ".*Export table 7"):
        gd.dataset("herd")
    assert data_command("download", [], None)[1]
    assert not data_command("verify", ["herd"], None)[1]


def test_verify_prints_checksums_that_then_guard_every_part_of_a_shapefile(write, tmp_path):
    gpd.read_file(gd.dataset("columbus", PROJECT)).set_crs(3035).to_file(tmp_path / "zones.shp")
    write(path="'zones.shp'")
    (row,), fine = data_command("verify", [], None)
    assert fine and "no checksum of zones.shp" in row["status"]
    write(f"checksum = {row['checksum']}", path="'zones.shp'")
    assert data_command("verify", [], None)[0][0]["status"] == "verified"
    with (tmp_path / "zones.dbf").open("ab") as file:
        file.write(b" ")
    (row,), fine = data_command("verify", [], None)
    assert not fine and "zones.dbf" in row["problem"]


def test_the_command_reports_every_set_and_exits_2_on_a_fault(write, capsys):
    write(f"checksum = '{'0' * 64}'", "[datasets.good]", "path = 'tables/herd.csv'", f"checksum = '{SHA256}'")
    assert main(["data", "verify", "--json"]) == 2
    assert [row["status"] for row in json.loads(capsys.readouterr().out)] == ["failed", "verified"]
    assert main(["data", "verify", "good"]) == main(["data"]) == 0


def test_the_projects_manifest_credits_every_set_and_verifies_offline(tmp_path):
    rows, _ = data_command("list", [], PROJECT)
    assert all(row["title"] and row["licence"] and row["credit"] for row in rows)
    rows, fine = data_command("verify", [], shutil.copy(PROJECT, tmp_path))
    assert fine and {row["name"] for row in rows if row["status"] == "verified"} == {"columbus", "sids2"}
    assert [path.name for path in tmp_path.iterdir()] == [PROJECT.name]


def test_synthetic_sets_are_made_once_in_the_cache_where_no_manifest_is_near(tmp_path, monkeypatch):
    package = tmp_path / "site-packages" / "geodisagg"
    package.mkdir(parents=True)
    shutil.copy(PROJECT, package)
    monkeypatch.setattr(entries, "__file__", str(package / "datasets" / "manifest" / "entries.py"))
    monkeypatch.delenv("GEODISAGG_CACHE")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache" / name)
    monkeypatch.chdir(tmp_path)
    path = gd.dataset("synthetic-districts")
    assert path == tmp_path / "cache" / "geodisagg" / "data" / "synthetic" / "districts.gpkg"
    written = path.stat().st_mtime_ns
    rows, fine = data_command("download", [], None)
    assert fine and all(Path(row["path"]).is_file() for row in rows if row["name"].startswith("synthetic"))
    assert path.stat().st_mtime_ns == written
    assert gpd.read_file(path).crs == resolve("synthetic-districts", tmp_path).crs


def test_a_config_file_names_data_and_takes_its_crs_from_the_manifest(tmp_path):
    shutil.copy(PROJECT, tmp_path)
    config = tmp_path / "births.toml"
    config.write_text(
        "format_version = 1\ncoarse = 'data:sids2'\ngrid = '50km'\nvalue = 'BIR74'\nmodel = 'naive'\n"
        "output = 'births.gpkg'\nmap = false"
    )
    assert main(["run", "--config", str(config), "--quiet"]) == 0
    counties = gpd.read_file(gd.dataset("sids2", PROJECT))
    assert gd.read_result(tmp_path / "births.gpkg").fine.BIR74_pred.sum() == pytest.approx(counties.BIR74.sum())
