import json
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geodisagg as gd

RUN = "run districts.gpkg cells.gpkg --value horses --covariate people -o out.gpkg"


def test_run_writes_the_documented_layers_a_map_and_a_summary(files, cli, cells, districts):
    done = cli(RUN, "--model", "car", "--verbose")
    assert (done.code, done.err) == (0, "")
    assert "25 zones" in done.out and "rho" in done.out and "out.png" in done.out
    assert {"fine", "coarse", "parameters", "fit", "run"} <= set(pyogrio.list_layers("out.gpkg")[:, 0])
    fine = gpd.read_file("out.gpkg", layer="fine")
    assert fine.code.tolist() == cells.code.tolist()
    assert fine.crs == cells.crs
    assert (fine.horses_lo <= fine.horses_pred).all() and (fine.horses_pred <= fine.horses_hi).all()
    assert (fine.horses_se > 0).all() and (fine.horses_status == "ok").all()
    coarse = gpd.read_file("out.gpkg", layer="coarse").set_index("district")
    np.testing.assert_allclose(coarse.horses_pred, fine.groupby("district").horses_pred.sum())
    np.testing.assert_array_equal(coarse.horses_observed, districts.horses)
    names = gpd.read_file("out.gpkg", layer="parameters")["name"]
    assert set(names) == {"intercept", "people", "sigma2", "tau2", "rho"}
    assert (files / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_model_is_auto_and_a_plain_table_links_by_code(files, cli, districts):
    districts[["district", "horses"]].rename(columns={"district": "name"}).to_csv("totals.csv", index=False)
    done = cli("run totals.csv cells.gpkg --parent name=district --value horses --covariate people -o out.gpkg --json")
    summary = json.loads(done.out)
    assert summary["fit"][0]["model"] == "auto"
    assert summary["files"] == ["out.gpkg", "out.png"]
    fine = gpd.read_file("out.gpkg", layer="fine")
    np.testing.assert_allclose(fine.groupby("district").horses_pred.sum(), districts.horses, rtol=1e-9)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run nowhere.gpkg cells.gpkg --value horses", ["nowhere.gpkg"]),
        ("run districts.gpkg cells.gpkg --value horse", ["'horse'", "'horses'"]),
        ("run districts.gpkg cells.gpkg --value province", ["province", "west"]),
        ("run districts.gpkg cells.gpkg --value horses --covariate peeple", ["'people'"]),
        ("run no_crs.shp cells.gpkg --value horses", ["no_crs.shp", "--crs"]),
        ("run far.gpkg cells.gpkg --value horses", ["--crs"]),
        ("run two.gpkg cells.gpkg --value horses --model car --covariate people", ["2 zones"]),
        ("run districts.gpkg cells.gpkg --value horses --model cra", ["'car'"]),
        ("run districts.gpkg cells.gpkg --value horses --neighbors queen", ["'--neighbours'"]),
        ("run districts.gpkg cells.gpkg --value horses --grid 1km", ["FINE", "--grid"]),
        ("run districts.gpkg --value horses --grid 1m", ["cells"]),
        ("run districts.gpkg cells.gpkg --value horses --classes 2.1", ["--landcover"]),
        ("run districts.gpkg cells.gpkg --value horses --select", ["--model car"]),
        ("run districts.gpkg cells.gpkg --value horses --model car --fix rho", ["NAME=VALUE"]),
        ("run districts.gpkg cells.gpkg --value horses --model car --draws 5", ["auto"]),
        ("run districts.gpkg cells.gpkg --value horses --factor 0,5", ["decimal point"]),
        ("run districts.gpkg cells.gpkg", ["--value"]),
        ("validate cells.gpkg --truth horses_true", ["--parent", "--block"]),
        ("extend cells.gpkg --value people --key code", ["--key", "--table"]),
        ("extend cells.gpkg --value people --covariate people", ["both"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_output(files, cli, districts, line, words):
    districts.to_file("no_crs.shp")
    (files / "no_crs.prj").unlink()
    districts.set_geometry(districts.translate(300_000)).to_file("far.gpkg")
    districts[:2].to_file("two.gpkg")
    (files / "out.gpkg").write_bytes(b"earlier")
    done = cli(line, "-o", "out.gpkg", "--overwrite")
    assert (done.code, done.out) == (2, "")
    assert done.err.count("geodisagg: error:") == 1 and "Traceback" not in done.err
    assert all(word in done.err for word in words), done.err
    assert (files / "out.gpkg").read_bytes() == b"earlier"


def test_an_existing_output_needs_overwrite_and_an_input_is_never_replaced(files, cli):
    assert cli(RUN, "--model", "naive", "--quiet") == cli(RUN, "--model", "lm", "--quiet", "--overwrite")
    refused = cli(RUN)
    assert refused.code == 2 and "--overwrite" in refused.err
    assert gd.read_result("out.gpkg").fit.model.tolist() == ["lm"]
    before = (files / "cells.gpkg").read_bytes()
    assert cli(RUN, "-o", "./cells.gpkg", "--overwrite").code == 2
    assert (files / "cells.gpkg").read_bytes() == before


def test_a_users_picture_is_kept_and_our_own_stale_map_is_replaced(files, cli):
    (files / "out.png").write_bytes(b"a photograph")
    assert "out.png" in cli(RUN, "--model", "naive").err
    assert cli(RUN, "--model", "naive", "--no-map").code == 0
    assert (files / "out.png").read_bytes() == b"a photograph"
    assert cli(RUN, "--model", "naive", "--overwrite").code == 0
    (files / "out.gpkg").unlink()
    assert cli(RUN, "--model", "naive").code == 0


def test_help_loads_no_gis_or_numeric_library():
    code = (
        "import sys; from geodisagg.cli import main\n"
        "for argv in (['--help'], ['run', '--help'], ['validate', '--help'], ['demo', '--help']):\n"
        "    try: main(argv)\n"
        "    except SystemExit as stop: assert stop.code == 0\n"
        "heavy = {'numpy', 'scipy', 'pandas', 'geopandas', 'shapely', 'pyproj', 'rasterio', 'matplotlib', 'numba'}\n"
        "assert not heavy & set(sys.modules), heavy & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--landcover" in done.stdout


def test_demo_runs_twice_in_one_folder_and_its_result_makes_a_report(tmp_path, cli):
    folder = tmp_path / "a demo"
    first = cli("demo", folder)
    assert first.code == 0 and "synthetic" in first.out
    result = gd.read_result(folder / "horses.gpkg")
    assert result.fine.horses_pred.sum() == pytest.approx(result.fine.horses_true.sum())
    assert np.corrcoef(result.fine.horses_pred, result.fine.horses_true)[0, 1] > 0.7
    assert cli("demo --quiet", folder).code == 0
    pd.testing.assert_series_equal(gd.read_result(folder / "horses.gpkg").fine.horses_pred, result.fine.horses_pred)
    assert cli("report", folder / "horses.gpkg").code == 0
    assert "horses" in (folder / "horses.html").read_text(encoding="utf-8")


def test_check_reports_without_fitting_and_writes_the_problem_features(files, cli, cells):
    cells.loc[0, "geometry"] = shapely.affinity.translate(cells.geometry[0], -50_000)
    cells.to_file("cells.gpkg")
    done = cli(RUN.replace("run", "check", 1), "--problems", "problems.gpkg")
    assert done.code == 0
    assert all(word in done.out for word in ("EPSG:3035", "layers nest", "outside every zone", "c000"))
    assert not (files / "out.gpkg").exists()
    problems = gpd.read_file("problems.gpkg")
    outside = problems[problems.problem == "outside every zone"]
    assert outside.id.tolist() == ["c000"]
    assert outside.geometry.iloc[0].equals(cells.geometry[0])


def test_check_fails_as_the_run_would_and_still_writes_the_culprits(files, cli, districts):
    districts.loc[0, "geometry"] = districts.geometry[0].union(districts.geometry[1])
    districts.to_file("districts.gpkg")
    done = cli("check districts.gpkg cells.gpkg --value horses --problems problems.gpkg")
    assert done.code == 2 and "overlap" in done.err
    assert {"d00", "d01"} <= set(gpd.read_file("problems.gpkg").id)


@pytest.mark.parametrize("layer, code", [("coarse", 2), ("fit", 2), ("candidates", 2), ("scores", 0)])
def test_a_users_layer_of_a_needed_name_is_refused_before_the_fit(files, cli, districts, monkeypatch, layer, code):
    districts.to_file("out.gpkg", layer=layer)
    if code:
        monkeypatch.setattr("geodisagg.pipeline.execute.fit_all", None)
    assert cli(RUN, "--overwrite", "--no-map").code == code
    assert len(gpd.read_file("out.gpkg", layer=layer)) == len(districts)
