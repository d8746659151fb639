"""--overwrite replaces a result's tables, and nothing else that is in the GeoPackage."""

import os
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from sample_results import cells, sample_result
from system_qgis import in_qgis, system_python

from geodisagg import InputError, read_result
from geodisagg.write import geopackage, own_layers
from geodisagg.write.gpkg_layer import write_frame
from geodisagg.write.own_layers import check_own_layers, replacing_layers

SURVEY = gpd.GeoDataFrame({"n": [1, 2]}, geometry=cells(2, 1), crs=2180)
PIXELS = np.arange(12, dtype="float32").reshape(3, 4)
STYLE = {"f_table_name": "survey", "styleName": "mine", "styleQML": "<qgis/>", "styleSLD": "<sld/>", "description": ""}


def query(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def add_raster(path):
    place = {"crs": 3035, "transform": rasterio.Affine(10, 0, 4e6, 0, -10, 3e6), "width": 4, "height": 3}
    options = {"RASTER_TABLE": "dem", "APPEND_SUBDATASET": "YES"}
    with rasterio.open(path, "w", driver="GPKG", count=1, dtype="float32", **place, **options) as file:
        file.write(PIXELS, 1)


@pytest.mark.parametrize("start", ["result", "layer", "raster"])
def test_layers_rasters_and_styles_are_kept(tmp_path, start):
    path = tmp_path / "project.gpkg"
    if start == "result":
        replace(sample_result(), areas=SURVEY).to_file(path)
    if start != "raster":
        SURVEY.to_file(path, layer="survey")
        styles = pd.DataFrame([STYLE | {"useAsDefault": True}])
        pyogrio.write_dataframe(styles, path, layer="layer_styles", append=start == "result")
    add_raster(path)
    fresh = sample_result(values=("cattle",))
    for _ in range(2):
        fresh.to_file(path, overwrite=True)
    fresh.to_file(tmp_path / "fresh.gpkg")

    assert read_result(path).fine.equals(fresh.fine)
    own = {"survey"} if start != "raster" else set()
    assert set(pyogrio.list_layers(path)[:, 0]) == set(pyogrio.list_layers(tmp_path / "fresh.gpkg")[:, 0]) | own
    with rasterio.open(f"GPKG:{path}:dem") as file:
        assert (file.read(1) == PIXELS).all()
    styles = "SELECT f_table_name, styleName, styleQML, useAsDefault FROM layer_styles"
    assert query(path, styles) == [("survey", "mine", "<qgis/>", 1)] * len(own) + query(tmp_path / "fresh.gpkg", styles)
    if own:
        assert gpd.read_file(path, layer="survey", bbox=tuple(SURVEY.total_bounds)).equals(SURVEY)


def test_the_shared_file_is_valid_and_has_the_edits_in_its_log(tmp_path):
    path = tmp_path / "project.gpkg"
    sample_result().to_file(path)
    pyogrio.write_dataframe(pd.DataFrame({"n": [1]}), path, layer="notes")
    with closing(sqlite3.connect(path)) as viewer:
        viewer.executescript(
            "PRAGMA journal_mode = WAL; UPDATE notes SET n = 7;"
            "INSERT INTO layer_styles (f_table_name, styleName, styleSLD, useAsDefault) VALUES ('fine', 'mine', 'x', 1)"
        )
        sample_result().to_file(path, overwrite=True)
    assert query(path, "SELECT n FROM notes") == [(7,)]
    assert query(path, "SELECT useAsDefault FROM layer_styles WHERE styleName = 'mine'") == [(0,)]
    done = system_python("-m", "osgeo_utils.samples.validate_gpkg", "--warning-as-error", path.name, home=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_failure_or_a_taken_name_leaves_the_file_as_it_was(tmp_path, monkeypatch):
    path = tmp_path / "project.gpkg"
    SURVEY.to_file(path, layer="Areas")
    before = path.read_bytes()
    with pytest.raises(InputError, match="layers of your own.*Areas"):
        replace(sample_result(), areas=SURVEY).to_file(path, overwrite=True)
    monkeypatch.setattr(geopackage, "write", lambda result, draft: draft.write_bytes(b""))
    with pytest.raises(InputError, match="were not written"):
        sample_result().to_file(path, overwrite=True)
    assert path.read_bytes() == before


def test_problems_replace_only_problems(tmp_path):
    path = tmp_path / "out.gpkg"
    sample_result().to_file(path)
    for rows in (2, 1):
        with replacing_layers(path, ["problems"]) as draft:
            write_frame(SURVEY[["geometry"]].assign(layer="fine", id="a", problem="b")[:rows], draft, "problems")
    assert len(gpd.read_file(path, layer="problems")) == 1
    assert read_result(path).fine.equals(sample_result().fine)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A result beside a layer and a table of the user's."""
    monkeypatch.setattr(own_layers, "_WAIT_BEFORE_WORK", 0.01)
    monkeypatch.setattr(own_layers, "_WAIT_AFTER_WORK", 0.01)
    path = tmp_path / "project.gpkg"
    sample_result().to_file(path)
    SURVEY.to_file(path, layer="survey")
    pyogrio.write_dataframe(pd.DataFrame({"n": [1]}), path, layer="notes")
    return path


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_edits_during_and_after_the_run_reach_the_file(project, journal):
    with closing(sqlite3.connect(project, isolation_level=None)) as editor:
        editor.execute(f"PRAGMA journal_mode = {journal}")
        check_own_layers(project, ["fine", "run"])
        editor.execute("INSERT INTO notes (n) VALUES (2)")
        sample_result(values=("cattle",)).to_file(project, overwrite=True)
        editor.execute("INSERT INTO notes (n) VALUES (3)")
    assert query(project, "SELECT n FROM notes") == [(1,), (2,), (3,)]
    assert "cattle_pred" in read_result(project).fine


@pytest.mark.parametrize(
    "statement, large, cause",
    [
        ("UPDATE fit SET model = 'mine'", False, "changed"),
        ("ALTER TABLE fit ADD COLUMN mine TEXT", False, "changed"),
        ("PRAGMA journal_mode = WAL; UPDATE fit SET model = 'mine'", True, "changed"),
        ("BEGIN; UPDATE notes SET n = 2", False, "Another program is using it"),
    ],
)
def test_a_conflict_during_the_run_keeps_both_the_edit_and_the_result(project, monkeypatch, statement, large, cause):
    if large:
        monkeypatch.setattr(own_layers, "_MOST_BYTES_COMPARED", 0)
    check_own_layers(project, ["fine", "run"])
    with closing(sqlite3.connect(project)) as editor:
        editor.executescript(statement)
        edited = editor.execute("SELECT * FROM fit, notes").fetchall()
        with pytest.raises(InputError, match=f"{cause}.*saved as .*project_2.gpkg"):
            sample_result(values=("cattle",)).to_file(project, overwrite=True)
        editor.commit()
    assert query(project, "SELECT * FROM fit, notes") == edited
    assert "cattle_pred" in read_result(project.with_stem("project_2")).fine


def test_a_large_file_that_nobody_changed_is_replaced(project, monkeypatch):
    monkeypatch.setattr(own_layers, "_MOST_BYTES_COMPARED", 0)
    query(project, "PRAGMA journal_mode = WAL")
    sample_result(values=("cattle",)).to_file(project, overwrite=True)
    assert "cattle_pred" in read_result(project).fine


def test_a_file_that_appears_during_the_run_is_left_alone(tmp_path):
    path = tmp_path / "out.gpkg"
    check_own_layers(path, ["fine", "run"])
    SURVEY.to_file(path, layer="survey")
    with pytest.raises(InputError, match="exists already.*out_2.gpkg"):
        sample_result().to_file(path)
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["survey"]


def test_an_unfinished_transaction_is_refused_before_the_work(project):
    with closing(sqlite3.connect(project)) as editor:
        editor.execute("UPDATE notes SET n = 2")
        with pytest.raises(InputError, match="Another program is using it"):
            check_own_layers(project, ["fine", "run"])


@pytest.mark.parametrize("table", ["run", "fine", "gpkg_contents", "the header", "the end"])
def test_a_damaged_file_is_refused_before_the_work(project, table):
    pages = dict(query(project, "SELECT name, rootpage FROM sqlite_master")) | {"the header": 1}
    content = bytearray(project.read_bytes())
    if table == "the end":
        del content[-10_000:]
    else:
        content[(pages[table] - 1) * 4096 : pages[table] * 4096] = bytes(4096)
    project.write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        check_own_layers(project, ["fine", "run"])
    assert project.read_bytes() == content


@pytest.mark.parametrize("crs", ["+proj=laea +lat_0=50 +lon_0=12 +ellps=GRS80", "EPSG:8857", "EPSG:4979"])
def test_the_users_titles_systems_and_version_are_respected(tmp_path, crs):
    path = tmp_path / "project.gpkg"
    survey = SURVEY.set_crs("+proj=laea +lat_0=40 +lon_0=2 +ellps=GRS80", allow_override=True)
    survey.to_file(path, layer="survey", IDENTIFIER="fine")
    result = sample_result(cells(size=0.5, origin=(1.0, 1.0)), crs=crs)
    for name in (path, path, tmp_path / "alone.gpkg"):
        result.to_file(name, overwrite=True)
    assert gpd.read_file(path, layer="survey").crs == survey.crs
    assert gpd.read_file(path, layer="fine").crs == gpd.read_file(tmp_path / "alone.gpkg", layer="fine").crs
    assert len(gpd.read_file(path, layer="fine", bbox=(1.1, 1.1, 1.2, 1.2))) == 1
    assert query(path, "SELECT rtreecheck('rtree_fine_geom')") == [("ok",)]
    assert query(path, "SELECT table_name FROM gpkg_contents WHERE identifier = 'fine'") == [("survey",)]


def test_qgis_keeps_its_edits_and_sees_the_new_result(project):
    code = "import sys, sample_results as s; s.sample_result(values=('cattle',)).to_file(sys.argv[1], overwrite=True)"
    search_path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    request = {
        "path": project,
        "command": [sys.executable, "-c", code, project],
        "environment": os.environ | {"PYTHONPATH": search_path},
    }
    seen = in_qgis("edit_during_run.py", request, home=project.parent)
    assert (seen["errors"], seen["saved"]) == ("", [True, True])
    assert query(project, "SELECT n FROM survey") == [(10,), (20,)]
    assert seen["added"] == seen["reloaded"] == read_result(project).fine["cattle_pred"].tolist()
