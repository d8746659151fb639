"""The Processing script in real QGIS, calling the real command."""

import os

import geopandas as gpd
import pytest
from qgis_samples import launcher, write_inputs
from system_qgis import in_qgis, need_qgis

from geodisagg import read_result
from geodisagg.qgis import install


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    need_qgis()
    home = tmp_path_factory.mktemp("dialog")
    data = home / "my data; $x"
    data.mkdir()
    write_inputs(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(home))
        patch.setattr(install, "_command", lambda: [str(launcher(home / "geodisagg"))])
        script = install.install_script()
    base = {"COARSE": f"{data}/all.gpkg|layername=zones", "VALUE": ["horses"], "OUTPUT": data / "out.gpkg"}
    fine = {"FINE": f"{data}/all.gpkg|layername=fine units"}
    covariates = {"COVARIATE": ["people"], "LANDCOVER": data / "clc.tif", "CLASSES": "2.1,231"}
    covariates |= {"LINES": data / "roads.shp", "LINES_BY": "class"}
    runs = {
        "full": base | fine | covariates | {"MODEL": 2, "KEEP_TOTALS": True, "UNIT": "head", "EXTRA": "--factor '2'"},
        "again": base | fine,
        "edited": base | {"VALUE": ["-twice; it"], "GRID": "1km", "MODEL": 4, "OUTPUT": "TEMPORARY_OUTPUT"},
        "further": base | fine | {"EXTRA": "--model naive", "OUTPUT": data / "two.gpkg"},
        "neither": base,
        "onto input": base | fine | {"OUTPUT": data / "all.gpkg", "OVERWRITE": True},
    }
    answer = in_qgis("use_dialog.py", {"profile": script.parents[2], "script": script, "runs": runs}, home=home)
    return answer | {"script": script, "zones": gpd.read_file(data / "all.gpkg", layer="zones")}


def test_the_script_is_installed_where_qgis_looks(seen):
    assert os.path.samefile(seen["folder"], seen["script"].parent)
    assert seen["name"] == "Disaggregate zone values"


def test_a_run_loads_the_styled_result_under_the_zone_outlines(seen):
    shaded = [["horses: uncertainty", "graduatedSymbol"], ["horses", "graduatedSymbol"]]
    assert seen["full"].get("layers") == [["zones", "singleSymbol"], *shaded], seen["full"]
    result = read_result(seen["full"]["output"])
    assert result.fine["horses_pred"].sum() == pytest.approx(2 * seen["zones"]["horses"].sum())
    assert (result.run.predictions[0].model, result.run.predictions[0].unit) == ("lm", "head")
    assert {"people", "clc_21", "clc_231"} < set(result.run.covariates) and len(result.run.covariates) == 5
    assert "clc_231" in seen["full"]["log"]


def test_a_layer_is_used_as_qgis_shows_it(seen):
    result = read_result(seen["edited"]["output"])
    assert len(result.coarse) == 15
    assert result.fine["-twice; it_pred"].sum() == pytest.approx(2 * seen["zones"]["horses"][1:].sum())


def test_a_model_among_the_further_options_is_fitted_beside_the_default(seen):
    assert [item.model for item in read_result(seen["further"]["output"]).run.predictions] == ["auto", "naive"]


def test_errors_reach_the_user(seen):
    assert "exists already" in seen["again"]["error"]
    assert "Fill in one of 'Fine units' and 'Or a grid size'" in seen["neither"]["error"]
    assert "would replace the layer" in seen["onto input"]["error"]


def test_cancelling_ends_the_command(seen):
    assert seen["cancelled"]["layers"] == 0
    with pytest.raises(ProcessLookupError):
        os.getpgid(seen["cancelled"]["pid"])
