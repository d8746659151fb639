import codecs
from pathlib import Path

import pandas as pd
import pytest

import geodisagg as gd
from geodisagg.cli.arguments import parse, parser_of
from geodisagg.options.checks import check_options
from geodisagg.options.config import read_config
from geodisagg.options.definitions import COMMANDS, definitions, flag

CONFIG = """
format_version = 1
coarse = "../districts.gpkg"
fine = "../cells.gpkg"
value = "horses"
covariates = ["people"]
model = "car"
no-intercept = true
fix = { sigma2 = 0 }
unit = "sztuk koni żywych"
output = "out.gpkg"
map = false
"""


def test_a_config_gives_what_the_flags_give_with_paths_relative_to_itself(files, cli):
    (files / "study").mkdir()
    (files / "study/run.toml").write_text(CONFIG, encoding="utf-8")
    assert cli("run --config study/run.toml").code == 0
    flags = "run districts.gpkg cells.gpkg --value horses --covariate people --model car --no-intercept --fix sigma2=0"
    assert cli(flags, "-o", "flags.gpkg", "--no-map").code == 0
    first, second = gd.read_result("study/out.gpkg"), gd.read_result("flags.gpkg")
    pd.testing.assert_frame_equal(first.parameters, second.parameters)
    assert "intercept" not in set(first.parameters["name"])
    assert cli("run --config study/run.toml --model lm --fix sigma2=3 --overwrite").code == 0
    assert gd.read_result("study/out.gpkg").fit.model.tolist() == ["lm"]


@pytest.mark.parametrize("saved", ["utf-8-sig", "utf-16", "crlf"])
def test_a_config_reads_as_editors_save_it(tmp_path, saved):
    plain, other = tmp_path / "a.toml", tmp_path / "b.toml"
    plain.write_text(CONFIG, encoding="utf-8")
    other.write_bytes(CONFIG.replace("\n", "\r\n").encode() if saved == "crlf" else codecs.encode(CONFIG, saved))
    assert read_config(other, "run") == read_config(plain, "run")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('neigbours = "queen"', "Did you mean 'neighbours'"),
        ("format_version = 2", "upgrade"),
        ('coarse = "C:\\Users\\a.shp"', "single quotes"),
        ('[[landcover]]\nfile = "a.tif"\nclases = [2]', "Did you mean 'classes'"),
        ("[[lines]]\nby = 'class'", "needs file"),
        ('unit = "\xbf"', "UTF-8"),
    ],
)
def test_a_faulty_config_names_the_cause(tmp_path, text, words):
    (tmp_path / "a.toml").write_bytes(text.encode("latin-1"))
    with pytest.raises(gd.InputError, match=words):
        read_config(tmp_path / "a.toml", "run")


def test_covariates_are_the_same_by_flags_by_flat_keys_and_by_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = ["pop", gd.LandCover("a.tif", ["2.1", "231"]), gd.Lines("r.shp", "class", weight="cars")]
    flags = "run --covariate pop --landcover a.tif --lines r.shp --classes 2.1,231 --by class --times cars"
    assert parse(flags.split())[1]["covariates"] == expected
    flat = 'covariate="pop"\nlandcover="a.tif"\nclasses=[2.1, 231]\nlines="r.shp"\nby="class"\ntimes="cars"'
    tables = 'covariates=["pop"]\n[[landcover]]\nfile="a.tif"\nclasses="2.1,231"\n[lines]\nfile="r.shp"\nby="class"'
    for text in (flat, tables + '\ntimes="cars"'):
        Path("a.toml").write_text(text)
        assert read_config(Path("a.toml"), "run")["covariates"] == expected


def test_a_setting_belongs_to_the_file_before_it():
    flags = "run --raster a.tif --raster b.tif --stat mean --band 2"
    assert parse(flags.split())[1]["covariates"] == [gd.Raster("a.tif"), gd.Raster("b.tif", "mean", band=2)]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_has_a_flag_and_a_line_in_the_manual(command):
    shown = parser_of(command).format_help()
    manual = (Path(__file__).parents[2] / "docs/options.md").read_text(encoding="utf-8")
    for name in set(definitions(command)) - {"covariates", "coarse", "fine"}:
        assert flag(name) in shown
        assert flag(name) in manual


def test_python_keywords_are_checked_like_flags():
    base = {"coarse": "a", "fine": "b", "value": "v"}
    assert check_options("run", base | {"where": {"year": 2017}}).where == ("year=2017",)
    with pytest.raises(gd.InputError, match="Did you mean 'keep_totals'"):
        check_options("run", base | {"keeptotals": True})
    with pytest.raises(gd.InputError, match="column names, LandCover.*not 3"):
        check_options("run", base | {"covariates": [3]})
    with pytest.raises(gd.InputError, match="true or false"):
        check_options("run", base | {"integer": "no"})


def test_the_manifests_crs_holds_for_its_own_file_alone(files, cli, cells, districts):
    for name, layer in (("zones", districts.to_crs(4326)), ("units", cells[["code", "geometry"]])):
        layer.to_file(f"{name}.shp")
        Path(f"{name}.prj").unlink()
    entry = 'path = "zones.shp"\ncrs = "EPSG:4326"\nlicence = "none"\ncredit = "synthetic"'
    Path("data_manifest.toml").write_text(f"format_version = 1\n[datasets.zones]\n{entry}")
    line = "run data:zones units.shp --value horses --model naive --no-map -o out.gpkg"
    assert "units.shp) states no CRS" in cli(line).err
    assert cli(line, "--crs", "EPSG:3035").code == 0
