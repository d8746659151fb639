"""The plugin in real QGIS. Some runs call geodisagg; the others call a stand-in, whose arguments are then run here."""

import html
import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
from qgis_samples import launcher, write_inputs
from system_qgis import in_qgis, need_qgis

from geodisagg import __version__, read_result
from geodisagg.cli import main
from geodisagg.cli.arguments import parse
from geodisagg.qgis.build import build_plugin
from geodisagg.qgis.dialogs import describe

ECHO = f"import json; print('geodisagg {__version__}' if '--version' in sys.argv else json.dumps(sys.argv[1:]))"
RASTERS = {
    "geopackage": "GPKG:{}/rasters.gpkg:COVER",
    "netcdf": 'NETCDF:"{}/clc.nc":Band1',
    "zip": "/vsizip/{}/clc.zip/inner/clc.tif",
    "other format": "{}/clc.bil",
}


def write_rasters(data):
    rasterio.shutil.copy(data / "clc.tif", data / "rasters.gpkg", driver="GPKG", RASTER_TABLE="COVER")
    with rasterio.open(data / "clc.tif") as raster:
        pixels, place = raster.read(), {"crs": raster.crs, "transform": raster.transform, "dtype": "int16"}
    more = {"RASTER_TABLE": "OTHER", "APPEND_SUBDATASET": "YES"}
    with rasterio.open(data / "rasters.gpkg", "w", "GPKG", 48, 48, 1, **place, **more) as raster:
        raster.write(pixels * 0)
    rasterio.shutil.copy(data / "clc.tif", data / "clc.nc", driver="netCDF")
    rasterio.shutil.copy(data / "clc.tif", data / "clc.bil", driver="EHdr")
    with rasterio.open(data / "bare.tif", "w", "GTiff", 48, 48, 1, **place | {"crs": None}) as raster:
        raster.write(pixels)
    with rasterio.open(data / "people.tif", "w", "GTiff", 48, 48, 1, **place) as raster:
        raster.write(np.arange(48 * 48).reshape(1, 48, 48))
    with zipfile.ZipFile(data / "clc.zip", "w") as archive:
        archive.write(data / "clc.tif", "inner/clc.tif")
    return pixels


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    need_qgis()
    home = tmp_path_factory.mktemp("plugin")
    data = home / "Żuławy; $x"
    data.mkdir()
    write_inputs(data)
    pixels = write_rasters(data)
    zones, units = f"{data}/all.gpkg|layername=zones", f"{data}/all.gpkg|layername=fine units"
    frame = gpd.read_file(data / "all.gpkg", layer="zones")
    frame.set_geometry(frame.buffer(400)).to_file(data / "overlapping.gpkg")
    frame.drop(columns="geometry").rename(columns={"horses": "<b>all, horses"}).to_csv(data / "table.csv", index=False)
    gpd.read_file(data / "all.gpkg", layer="fine units")[1:].to_file(data / "most.gpkg")
    base = {"COARSE": zones, "VALUE": ["horses"], "FINE": units, "OUTPUT": "TEMPORARY_OUTPUT"}
    naive = base | {"MODEL": 4}
    table = {"VALUE": None, "VALUE_TYPED": "<b>all, horses\n", "TABLE": data / "table.csv", "KEY": "zone"}
    applied = {"TABLE": data / "table.csv", "KEY": "zone", "VALUE": "<b>all, horses"}
    runs = {
        "too early": ("run", base),
        "wrong program": ("setup", {"PROGRAM": launcher(home / "other", "print('hello')")}),
        "real": ("setup", {"PROGRAM": launcher(home / "geodisagg")}),
        "run": ("run", base | {"FINE": data / "most.gpkg", "COVARIATE": ["people"], "OUTPUT": data / "out.gpkg"}),
        "again": ("run", base | {"OUTPUT": data / "out.gpkg"}),
        "split": ("split", base | {"LAYERS": [data / "clc.tif", data / "roads.shp"], "OUTPUT": data / "split.gpkg"}),
        "split refused": ("split", base | {"FINE": None, "GRID": "2 furlongs"}),
        "split both": ("split", base | {"GRID": "1km"}),
        "moved": ("table", naive | {"ZONE_ID": "zone", "CROSSWALK": data / "weights.csv"}),
        "apply": ("apply", applied | {"CROSSWALK": data / "weights.csv", "OUTPUT": data / "applied.csv"}),
        "check": ("check", base | {"COARSE": data / "overlapping.gpkg", "PROBLEMS": "TEMPORARY_OUTPUT"}),
        "echo": ("setup", {"PROGRAM": launcher(home / "echo", ECHO)}),
        "dialog": ("run", base | {"OUTPUT": data / "plain.gpkg"}),
        "table": ("run", naive | table | {"FACTOR": 1e-9, "WHERE": "zone!=z0\nzone!=z1", "CRS": "EPSG:3035"}),
        "further": ("run", base | {"UNIT": "head", "KIND": 1, "EXTRA": "--unit 't CH4' --kind=total"}),
        "downscale": ("downscale", naive | {"COARSE": data / "clc.tif", "VALUE": "nox", "FINE": None, "GRID": "125m"}),
        "orphan": ("run", base | {"LINES": data / "roads.shp", "POINTS_NAME": "shops"}),
        "dialog extend": ("extend", base | {"VALUE": ["people"], "MODEL": 2}),
        "dialog validate": ("validate", base | {"TRUTH": ["people"], "BLOCK": "3km", "MODEL": [2, 4]}),
        "report": ("report", {"RESULT": data / "out.gpkg", "OUTPUT": data / "page.html"}),
        "report of a layer": (
            "report",
            {"RESULT": {"vector": f"{data}/out.gpkg|layername=coarse"}, "OUTPUT": "p.html"},
        ),
        "dialog split": ("split", base | {"OPEN_DATA": True, "LAYERS": [data / "people.tif", units]}),
        "inventory": ("inventory", {"FILE": data / "plan.toml", "NO_REPORT": True, "OUTPUT": data / "out.nc"}),
        "inventory_check": ("inventory_check", {"FILE": data / "plan.toml"}),
        "inventory_init": ("inventory_init", {"WORKBOOKS": [data / "table.csv"] * 2, "OUTPUT": data / "first.toml"}),
        "demo": ("demo", {"OUTPUT": data / "demo"}),
        **{name: ("run", naive | {"RASTER": {"raster": source.format(data)}}) for name, source in RASTERS.items()},
        "changed": ("run", naive | {"RASTER": {"raster": data / "bare.tif", "crs": "EPSG:3035", "nodata": 311}}),
    }
    request = {"profile": home / "profile", "zip": build_plugin(home / "plugin.zip"), "runs": runs}
    return in_qgis("use_plugin.py", request, home=home) | {"data": data, "pixels": pixels, "zones": frame}


def arguments(run):
    assert "log" in run, run
    return next(json.loads(line) for line in run["log"].splitlines() if line.startswith('["'))


def result_of(run):
    assert main([*arguments(run), "--quiet"]) == 0
    return read_result(parse(arguments(run))[1]["output"])


def test_every_field_of_every_algorithm_has_help(seen):
    assert set(seen["help"]) == {*describe(), "setup"}
    assert all(len(text) > 10 for fields in seen["help"].values() for text in fields.values())
    assert seen["unloaded"]


def test_every_algorithm_has_a_group_and_a_page_of_help(seen):
    assert all(seen["groups"].values()) and seen["groups"]["split"] == min(seen["groups"].values())
    for name, dialog in describe().items():
        assert all(html.escape(field["label"]) in seen["pages"][name] for field in dialog["fields"])
        assert "http" not in seen["pages"][name]


def test_the_windows_fit_and_their_fields_look_usable(seen):
    windows = seen["windows"]
    assert windows["split"]["needed_height"] <= 680  # It opens at this height, which a small laptop has.
    assert all(window["hidden_width"] == 0 and window["values_enabled"] for window in windows.values())
    assert windows["split"]["click_opens_list"] and windows["run"]["click_opens_list"]
    assert "Values to split" in windows["split"]["labels"] and "Values to split" in windows["run"]["labels"]
    assert {"<b>What to split by</b>", "<b>Point sources</b>"} < set(windows["run"]["labels"])


def test_the_first_dialog_finds_the_kind_of_each_layer_and_warns_of_a_guess(seen):
    result = read_result(seen["split"]["results"]["OUTPUT"])
    assert set(result.run.covariates) == {"clc_112", "clc_211", "clc_231", "clc_311", "roads_km"}
    assert any("read as classes of land cover" in warning for warning in seen["split"]["warnings"])
    given = parse(arguments(seen["dialog split"]))[1]
    assert [type(spec).__name__ for spec in given["covariates"]] == ["Raster", "Polygons"] and given["open_data"]


def test_errors_of_the_first_dialog_name_its_fields(seen):
    assert "'Or a grid size'" in seen["split refused"]["error"] and "--" not in seen["split refused"]["error"]
    assert "only one of 'Smaller areas' and 'Or a grid size'" in seen["split both"]["error"]


def test_a_table_is_moved_and_its_crosswalk_is_applied(seen):
    moved = read_result(seen["moved"]["results"]["OUTPUT"]).fine["horses_pred"]
    applied = pd.read_csv(seen["apply"]["results"]["OUTPUT"]).iloc[:, 1]
    np.testing.assert_allclose(np.sort(applied), np.sort(moved))
    assert [name for _, name, _, _ in seen["apply"]["layers"]] == ["applied"]


def test_a_report_takes_a_loaded_layer(seen):
    assert parse(arguments(seen["report of a layer"]))[1]["result"] == str(seen["data"] / "out.gpkg")


def test_without_an_environment_or_a_user_to_ask_the_error_says_what_to_do(seen):
    assert "Set up geodisagg" in seen["too early"]["error"]
    assert "is not geodisagg" in seen["wrong program"]["error"]


def test_a_run_shows_progress_and_warnings_and_loads_styled_layers(seen):
    run = seen["run"]
    assert "layers" in run, run
    zones, uncertainty, prediction = run["layers"]
    assert zones == ["out", "zones", True, "singleSymbol"]
    assert uncertainty[:3] == ["out", "horses: uncertainty", False] and "horses_se" in uncertainty[3]
    assert prediction == ["out", "horses", True, "horses_pred"]
    assert run["warnings"] == read_result(run["results"]["OUTPUT"]).warnings != []
    assert run["progress"] == sorted(run["progress"]) and len(run["progress"]) > 3 and run["progress"][-1] == 100
    assert len(run["steps"]) > 1 and '"step"' not in run["log"]


def test_an_error_names_the_field_behind_a_flag(seen):
    assert "Add 'Replace the output file if it exists'" in seen["again"]["error"]


def test_a_check_that_fails_still_shows_the_problems(seen):
    assert seen["check"]["results"]["PASSED"] is False and "overlap" in seen["check"]["errors"][0]
    assert [name for _, name, _, _ in seen["check"]["layers"]] == ["problems"]


def test_untouched_fields_add_no_option(seen):
    assert set(parse(arguments(seen["dialog"]))[1]) == {"coarse", "fine", "value", "output", "map"}


def test_typed_fields_arrive_whole(seen):
    given = parse(arguments(seen["table"]))[1]
    assert (given["value"], given["where"]) == (["<b>all, horses"], ["zone!=z0", "zone!=z1"])
    assert (float(given["factor"]), given["crs"]) == (1e-9, "EPSG:3035")


def test_further_options_replace_fields(seen):
    given = parse(arguments(seen["further"]))[1]
    assert (given["unit"], given["kind"]) == ("t CH4", "total")


def test_a_coarse_grid_is_downscaled(seen):
    assert result_of(seen["downscale"]).fine["nox_pred"].sum() == pytest.approx(seen["pixels"].sum())


def test_a_setting_never_goes_to_another_layer(seen):
    assert "needs a layer for 'Points" in seen["orphan"]["error"]


def test_extend_and_validate(seen):
    assert [item.model for item in result_of(seen["dialog extend"]).run.predictions] == ["lm"]
    assert list(result_of(seen["dialog validate"]).scores["model"]) == ["lm", "naive"]


def test_the_other_commands_get_their_arguments(seen):
    def at(name):
        return str(seen["data"] / name)

    expected = {
        "report": {"result": at("out.gpkg"), "output": at("page.html")},
        "inventory": {"file": at("plan.toml"), "output": at("out.nc"), "map": False, "report": False},
        "inventory_check": {"file": at("plan.toml"), "check": True},
        "inventory_init": {"init": [at("table.csv")] * 2, "output": at("first.toml")},
        "demo": {"folder": at("demo")},
    }
    for name, given in expected.items():
        assert parse(arguments(seen[name])) == (name.partition("_")[0], given)


@pytest.mark.parametrize("name", [*RASTERS, "changed"])
def test_a_raster_is_read_as_qgis_shows_it(seen, name):
    result, pixels = result_of(seen[name]), seen["pixels"]
    (column,) = result.run.covariates
    assert result.fine[column].sum() == pytest.approx(np.sum(pixels, where=(pixels != 311) | (name != "changed")))
    in_place = parse(arguments(seen[name]))[1]["covariates"][0].source.startswith(str(seen["data"]))
    assert in_place == (name not in ("other format", "changed"))
