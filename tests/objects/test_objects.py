import json
import tempfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure
from pyproj import CRS
from rasterio.transform import from_origin

import geodisagg as gd
from geodisagg._util.screen import LINES
from geodisagg.draw.measures import Measures

PIXELS = np.random.default_rng(1).gamma(2, 5, (15, 15))


def ring(size):
    return np.roll(np.eye(size), 1, axis=0) + np.roll(np.eye(size), -1, axis=0)


@pytest.fixture
def split(districts, cells):
    def run(fine=cells, **keywords):
        return gd.disaggregate(districts, fine, **{"value": "horses", "model": "naive", "quiet": True} | keywords)

    return run


@pytest.fixture
def on_cells(cells):
    """A pixel for each cell, in rows from the south."""
    west, south, _, _ = cells.total_bounds
    centres = 500 + 1000.0 * np.arange(15)
    return xr.DataArray(PIXELS, {"y": south + centres, "x": west + centres}, name="lights", attrs={"crs": "EPSG:3035"})


@pytest.fixture
def years():
    axes = {"time": pd.to_datetime(["2019", "2020"]), "lat": [50.25, 50.75, 51.25], "lon": [10.25, 10.75, 11.25]}
    return xr.DataArray(np.arange(1.0, 19).reshape(2, 3, 3), axes, name="nh3", attrs={"units": "kg", "odd": None})


def test_a_series_is_aligned_by_its_index(split, cells):
    before = cells.copy()
    result = split(proxy=cells.horses_true.sample(frac=1, random_state=0).rename("people"))
    np.testing.assert_allclose(result.fine.horses_pred, cells.horses_true)
    assert result.run.options["proxy"] == "people_series"
    assert result.fine.people.equals(cells.people)
    assert cells.equals(before)


def test_a_series_as_a_covariate(split, cells):
    named = split(covariates=["people"], model="lm")
    unnamed = split(covariates=cells.people.rename(None)[::-1], model="lm")
    np.testing.assert_allclose(unnamed.fine.horses_pred, named.fine.horses_pred)
    assert split(covariates=[cells.people]).run.covariates == ("people",)
    assert split(covariates=pd.Series(["people", "noise"])).run.covariates == ("people", "noise")


def test_a_series_that_does_not_fit_is_refused(split, cells):
    with pytest.raises(gd.InputError, match=r"no entry for 2 units \(0, 1\)"):
        split(proxy=cells.people[2:])
    with pytest.raises(gd.InputError, match="labels repeat"):
        split(proxy=pd.concat([cells.people, cells.people]))
    with pytest.raises(gd.InputError, match="does not hold numbers"):
        split(proxy=cells.code)
    with pytest.raises(gd.InputError, match="not a GeoDataFrame"):
        split(None, grid="1km", proxy=cells.people)


def test_a_model_object_brings_its_settings(split):
    by_object = split(model=gd.models.LM(intercept=False), covariates=["people"])
    by_name = split(model="lm", intercept=False, covariates=["people"])
    assert by_object.parameters.equals(by_name.parameters)
    assert by_object.run.options == by_name.run.options
    assert split(model=[gd.models.Naive("people"), gd.models.LM]).fit.model.tolist() == ["naive:people", "lm"]


def test_settings_that_disagree_are_refused(split):
    class LM(gd.models.LM):
        pass

    with pytest.raises(gd.InputError, match="differ in 'intercept'"):
        split(model=[gd.models.LM(intercept=False), "car"])
    with pytest.raises(gd.InputError, match="only once"):
        split(model=gd.models.LM(fix={"sigma2": 1}), fix={"sigma2": 2})
    with pytest.raises(gd.InputError, match="cannot use a LM"):
        split(model=LM())


def test_open_rasters(split, cells, tmp_path):
    west, _, _, north = cells.total_bounds
    profile = {"driver": "GTiff", "width": 15, "height": 15, "count": 1, "dtype": "float64", "crs": "EPSG:3035"}
    profile["transform"] = from_origin(west, north, 1000, 1000)
    with rasterio.open(tmp_path / "lights.tif", "w", **profile) as file:
        file.write(PIXELS[::-1], 1)
    with rasterio.open(tmp_path / "lights.tif") as file:
        on_disk = split(covariates=[gd.Raster(file)])
    np.testing.assert_allclose(on_disk.fine.lights, PIXELS.ravel())
    with rasterio.MemoryFile() as memory, memory.open(**profile) as file:
        file.write(PIXELS[::-1], 1)
        in_memory = split(covariates=[file])
        as_zones = gd.disaggregate(file, grid="500m", value="lights", model="naive", quiet=True)
    np.testing.assert_allclose(in_memory.fine.raster, PIXELS.ravel())
    assert as_zones.fine.lights_pred.sum() == pytest.approx(PIXELS.sum())
    assert in_memory.run.inputs[-1]["source"] == "open raster of 15 by 15 pixels"
    with pytest.raises(gd.InputError, match="closed"):
        split(covariates=[file])


def test_an_array_as_a_covariate_is_recorded_in_words(split, on_cells, tmp_path):
    on_cells.encoding = {"dtype": "int8", "scale_factor": 0.01}
    result = split(covariates=[gd.Raster(on_cells.T)], proxy="lights")
    np.testing.assert_allclose(result.fine.lights, PIXELS.ravel())
    result.to_file(tmp_path / "result.gpkg")
    run = gd.read_result(tmp_path / "result.gpkg").run
    assert run.options["covariates"][0]["source"] == "DataArray 'lights' (x: 15, y: 15)"
    assert tempfile.gettempdir() not in json.dumps([run.options, run.inputs])
    assert on_cells.encoding["dtype"] == "int8"
    with pytest.raises(gd.InputError, match="lights, other"):
        split(covariates=[on_cells.to_dataset().assign(other=on_cells)])


def test_an_array_goes_in_and_comes_out_with_its_unit_and_crs(on_cells, tmp_path):
    zones = on_cells.assign_attrs(units="kg").to_dataset().assign(other=on_cells)
    result = gd.disaggregate(zones, grid="500m", value="lights", model="naive", quiet=True)
    out = result.to_xarray()
    np.testing.assert_allclose(out.lights_pred.values, np.kron(PIXELS, np.ones((2, 2))) / 4, rtol=1e-6)
    assert out.lights_pred.units == "kg"
    assert CRS(out.lights_pred.crs.crs_wkt).to_epsg() == 3035
    result.to_file(tmp_path / "result.nc")
    assert set(out.variables) == set(xr.load_dataset(tmp_path / "result.nc").variables)
    again = gd.disaggregate(out.lights_pred, grid="1km", model="naive", quiet=True)
    np.testing.assert_allclose(again.to_xarray().lights_pred_pred, PIXELS)


def test_the_time_axis_is_kept(years, tmp_path):
    years[1, 0, 0] = np.nan
    result = gd.disaggregate(years, grid="0.25deg", each="time", model="naive", quiet=True)
    out = result.to_xarray()
    assert out.nh3_pred.dims == ("time", "lat", "lon")
    assert (out.time == years.time).all()
    np.testing.assert_allclose(out.nh3_pred.coarsen(lat=2, lon=2).sum(), years.fillna(0))
    np.testing.assert_array_equal(out.nh3_2020_01_01_pred, out.nh3_pred[1])
    assert out.nh3_pred.units == "kg"
    assert result.run.options["coarse"] == "DataArray 'nh3' (time: 2, lat: 3, lon: 3)"
    out.to_netcdf(tmp_path / "again.nc")
    result.to_file(tmp_path / "result.gpkg")


def test_an_empty_level_is_passed_over(years):
    years[0] = np.nan
    result = gd.disaggregate(years, grid="0.25deg", each="time", model="naive", quiet=True)
    assert [item.level for item in result.run.predictions] == ["2020-01-01"]
    assert "no value at time 2019-01-01" in result.warnings[0]


def test_a_further_dimension_is_never_assumed(years):
    split = {"grid": "0.25deg", "model": "naive", "quiet": True}
    with pytest.raises(gd.InputError, match="further dimension, 'time'"):
        gd.disaggregate(years, **split)
    with pytest.raises(gd.InputError, match="no further dimension 'year'"):
        gd.disaggregate(years, each="year", **split)
    with pytest.raises(gd.InputError):
        gd.disaggregate(xr.DataArray(PIXELS), **split)
    one = gd.disaggregate(years, where={"time": 2020}, **split)
    assert one.fine.nh3_pred.sum() == pytest.approx(float(years[1].sum()))


def test_a_map_on_given_axes(split, cells):
    result = split(proxy="people")
    first, second = Figure().subplots(1, 2)
    assert result.plot(ax=first) is first.figure
    assert first.has_data() and not second.has_data()
    np.testing.assert_allclose(first.get_xlim(), cells.total_bounds[::2], atol=500)
    assert "horses" in first.get_legend().get_title().get_text()
    with pytest.raises(gd.InputError, match="page of its own"):
        result.plot(figure="scatter", ax=second)
    with pytest.raises(gd.InputError, match="no standard errors"):
        result.plot(uncertainty="se", ax=second)


def test_every_repr_fits_a_screen(districts, cells):
    many = districts.assign(**{f"v{number}": districts.horses + number for number in range(43)})
    result = gd.disaggregate(many, cells, value="v*", model="naive", quiet=True)
    problem = gd.models.Problem.from_arrays(np.ones(200), np.ones((400, 1)), ring(400), np.eye(200).repeat(2, axis=1))
    fit = gd.models.Naive().fit(problem)
    for item in (problem, fit, result, result.run, gd.Points(cells), gd.Raster([f"tile_{n}.tif" for n in range(500)])):
        assert len(repr(item).splitlines()) <= LINES and len(repr(item)) < 100 * LINES
    assert str(result) == result.summary()
    assert repr(gd.Raster("a.tif")) == "Raster(source='a.tif', stat='sum', band=None, name=None, step=None)"
    assert {"Auto", "CAR", "Naive"} <= set(dir(gd.models))


def test_an_interactive_map_has_a_title(split):
    page = split(unit="head").explore().get_root().render()
    assert "<title>horses&#58; prediction &#91;head&#93;</title>" in page


def test_the_legend_in_qgis_names_the_value(split, tmp_path):
    split(unit="head").to_file(tmp_path / "result.gpkg")
    styles = gpd.read_file(tmp_path / "result.gpkg", layer="layer_styles").query("f_table_name == 'fine'")
    assert ' head (horses)"' in styles.styleQML.iloc[0]


@pytest.mark.parametrize("with_shapes", [True, False])
def test_units_keep_their_zones_when_those_are_sorted_and_filtered(districts, cells, tmp_path, with_shapes):
    zones = districts if with_shapes else pd.DataFrame(districts.drop(columns="geometry"))
    result = gd.disaggregate(zones, cells, value="horses", parent="district", model="naive", quiet=True)
    result.coarse = result.coarse.sort_values("horses", ignore_index=True)
    result.coarse = result.coarse[result.coarse.district != "d00"]
    result.to_file(tmp_path / "result.gpkg")
    stored = gd.read_result(tmp_path / "result.gpkg")
    names = np.append(result.coarse.district, "d00")
    assert names[Measures(result).zone_row].tolist() == cells.district.tolist()
    assert names[stored.fine.zone_row].tolist() == cells.district.tolist()
