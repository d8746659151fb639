"""GeoParquet, CSV, GeoTIFF and NetCDF, read with other libraries than wrote them where there is one."""

import csv
import json
from dataclasses import replace

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet
import pyproj
import pytest
import rasterio
import shapely
from sample_results import awkward_result, cells, sample_result
from system_qgis import system_python

from geodisagg import GeodisaggWarning, InputError
from geodisagg.write import rasters
from geodisagg.write.output import check_layers

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"
GRIDS = {
    "metres": (cells(), 3035),
    "degrees": (cells(size=0.1, origin=(10.0, 60.0)), 4326),
    "feet": (cells(origin=(1e6, 2e5)), 2263),
    "custom": (cells(), "+proj=laea +lat_0=47.3 +lon_0=11.7 +ellps=GRS80 +x_0=4e6 +y_0=3e6"),
    "one row": (cells(8, 1), 3035),
}


def holed(shapes, crs, **more):
    """Shuffled cells, of which one is absent and one has no prediction."""
    shapes = np.random.default_rng(0).permutation(np.delete(shapes, 2))
    return sample_result(shapes, crs=crs, values=("horses", "bydło 2020/21"), missing=(1,), **more)


def at_centres(raster, fine):
    centres = shapely.get_coordinates(shapely.centroid(fine.geometry.to_numpy()))
    return np.array(list(raster.sample(centres)))


def test_geoparquet_keeps_numbers_shapes_and_the_run(tmp_path):
    result = holed(*GRIDS["custom"])
    result.to_file(tmp_path / "out.parquet")
    seen = gpd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(seen, result.fine, check_exact=True)
    assert seen.crs == result.fine.crs
    record = json.loads(pyarrow.parquet.read_schema(tmp_path / "out.parquet").metadata[b"geodisagg"])
    assert record["run"]["warning.2.model"] == result.warnings[0]
    assert [row["std_error"] for row in record["parameters"][:2]] == [0.002, None]


def test_geoparquet_takes_awkward_columns(tmp_path):
    result = awkward_result()
    result.fine.index = pd.Index(list("aabbcc"), name="key")
    result.to_file(tmp_path / "out.parquet")
    seen = gpd.read_parquet(tmp_path / "out.parquet")
    assert len(seen.columns) == len(result.fine.columns) + 1
    assert seen["key"].tolist() == list("aabbcc")
    for name in ("huge", "class", "zoned", "exact", "span", "seat"):
        pd.testing.assert_series_equal(seen[name], result.fine[name].reset_index(drop=True))
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet")["long_code"][0].as_py() == 2**62 + 1
    assert seen["mixed"][:2].tolist() == ["1", '"1"']


def test_csv_numbers_round_trip(tmp_path):
    result = holed(*GRIDS["metres"])
    result.fine["horses_pred"] *= 10.0 ** np.linspace(-200, 200, 23) * np.resize([1, -1], 23)
    result.to_file(tmp_path / "out.csv")
    seen = pd.read_csv(tmp_path / "out.csv", dtype=str)
    numbers = result.fine.select_dtypes("number").dtypes
    seen = seen.astype(dict(numbers) | {"x": float, "y": float})
    pd.testing.assert_frame_equal(seen.iloc[:, :-2], pd.DataFrame(result.fine.iloc[:, :-1]), check_exact=True)
    np.testing.assert_allclose(seen[["x", "y"]], result.fine.centroid.get_coordinates(), rtol=1e-14)


def test_csv_text_is_never_a_formula(tmp_path):
    risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r1", "  =1", "\xa0=1", "＝1"]
    safe = ["-5", "+3,5", "a=b", "a;=1", 'say "x"', "two\nlines", "007"]
    result = sample_result(cells(len(risky + safe), 1), values=("=cmd",))
    result.fine = result.fine.assign(text=risky + safe, kind=pd.Categorical(risky + safe), number=-1.5)
    result.to_file(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["text"] for row in rows] == [row["kind"] for row in rows] == ["'" + text for text in risky] + safe
    assert "'=cmd_pred" in rows[0] and rows[0]["number"] == "-1.5"
    assert '"a;=1"' in (tmp_path / "out.csv").read_text(encoding="utf-8")


def test_csv_takes_awkward_columns_and_marks_its_encoding_when_it_matters(tmp_path):
    awkward_result().to_file(tmp_path / "polish.csv")
    sample_result().to_file(tmp_path / "ascii.csv")
    assert (tmp_path / "polish.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert (tmp_path / "ascii.csv").read_bytes().startswith(b'"code"')
    seen = pd.read_csv(tmp_path / "polish.csv", dtype=str)
    assert (seen["name"][0], seen["long_code"][0], seen["day"][0]) == ("Łódź", str(2**62 + 1), "1650-01-02")


@pytest.mark.parametrize("grid", GRIDS)
def test_geotiff_has_each_value_in_its_place(tmp_path, grid):
    result = holed(*GRIDS[grid], truth=True)
    result.to_file(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert raster.descriptions[:6] == (
            *(f"horses_{end}" for end in ("pred", "se", "lo", "hi", "resid")),
            "bydło 2020/21_pred",
        )
        np.testing.assert_array_equal(at_centres(raster, result.fine), result.fine[list(raster.descriptions)])
        assert raster.read(1, masked=True).count() == len(result.fine) - 1
        assert raster.read(1, masked=True).sum() == pytest.approx(result.coarse["horses_observed"].sum(), rel=1e-13)
        assert pyproj.CRS(raster.crs).equals(result.fine.crs, ignore_axis_order=True)
        assert set(raster.units) == {"head"}
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert json.loads(raster.tags()["geodisagg"])["run"]["kind"] == "total"
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]


def test_gdal_finds_a_large_geotiff_cloud_optimised(tmp_path):
    sample_result(cells(1100, 2)).to_file(tmp_path / "out.tif")
    done = system_python("-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff", "out.tif", home=tmp_path)
    assert done.returncode == 0 and "is a valid cloud optimized" in done.stdout and "warning" not in done.stdout


@pytest.mark.parametrize("grid", GRIDS)
def test_netcdf_has_each_value_in_its_place(tmp_path, grid):
    result = holed(*GRIDS[grid])
    result.to_file(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        pred = file["horses_pred"]
        assert (pred.units, pred.units_as_given) == ("1", "head")
        assert (pred.cell_methods, file.Conventions) == ("area: sum", "CF-1.8")
        assert pred[:].sum() == pytest.approx(result.coarse["horses_observed"].sum(), rel=1e-13)
        assert pyproj.CRS(file[pred.grid_mapping].crs_wkt) == result.fine.crs
        south_north, west_east = (file[file[name].bounds][:] for name in pred.dimensions)
        row, col = np.nonzero(~np.ma.getmaskarray(pred[:]))
        boxes = np.column_stack([west_east[col, 0], south_north[row, 0], west_east[col, 1], south_north[row, 1]])
        fine = result.fine.dropna().sort_values("horses_pred")
        np.testing.assert_allclose(boxes[np.argsort(pred[:][row, col])], fine.bounds, rtol=1e-12)
        geod = pyproj.Geod(ellps="WGS84")
        true = [abs(geod.geometry_area_perimeter(shape)[0]) for shape in fine.to_crs(4326).geometry]
        np.testing.assert_allclose(file["cell_area"][:][row, col][np.argsort(pred[:][row, col])], true, rtol=1e-3)
        status = file["horses_status"]
        assert (status[:] == status.flag_meanings.split().index("outside")).sum() == 1
        assert file["byd_o_2020_21_pred"].column == "bydło 2020/21_pred"
        assert json.loads(file.geodisagg)["run"]["format_version"] == "1"
    with rasterio.open(f"netcdf:{tmp_path / 'out.nc'}:horses_hi") as raster:
        np.testing.assert_array_equal(at_centres(raster, result.fine)[:, 0], result.fine["horses_hi"])


def test_netcdf_describes_means_and_keeps_like_names_apart(tmp_path):
    result = sample_result(kind="mean", unit=None, values=("a b", "a-b", "2020"))
    result.to_file(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert [file[name].column for name in ("a_b_pred", "a_b_pred_2", "v_2020_pred")] == [
            f"{value}_pred" for value in ("a b", "a-b", "2020")
        ]
        assert (file["a_b_pred"].cell_methods, file["a_b_pred"].units) == ("area: mean", "1")
        corner = result.fine.centroid.to_crs(4326).iloc[0]
        assert (file["lon"][0, 0], file["lat"][0, 0]) == pytest.approx((corner.x, corner.y))


def test_a_rotated_pole_fits_netcdf_and_is_refused_as_geotiff(tmp_path):
    result = sample_result(cells(size=0.11, origin=(0.0, 0.0)), crs=ROTATED)
    result.to_file(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["x"].standard_name == "grid_longitude"
        assert (file["lon"][0, 0], file["lat"][0, 0]) == pytest.approx((18.087, 50.805), abs=0.01)
        assert file["cell_area"][0, 0] == pytest.approx((0.11 * 111_200) ** 2, rel=0.02)
    with pytest.raises(InputError, match="cannot hold the CRS"):
        result.to_file(tmp_path / "out.tif")


@pytest.mark.parametrize("name", ["out.tif", "out.nc"])
def test_rasters_are_for_grids_of_a_sane_size(tmp_path, name, monkeypatch):
    result = sample_result()
    with pytest.raises(InputError, match=r"regular grid.*Write .gpkg, .parquet or .csv.$"):  # to_file has no grid=
        replace(result, fine=sample_result(cells(uneven=True)).fine).to_file(tmp_path / name)
    monkeypatch.setattr(rasters, "MOST_PIXELS", 23)
    with pytest.raises(InputError, match="6 by 4 pixels"):
        result.to_file(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_layers_that_a_format_cannot_hold_are_not_dropped_in_silence(tmp_path):
    check_layers("out.gpkg", areas=True, draws=True)
    check_layers("out.csv", areas=False, draws=False)
    with pytest.raises(InputError, match="--areas or the stored --draws.*gpkg"):
        check_layers("out.csv", areas=True, draws=True)
    result = sample_result()
    with pytest.warns(GeodisaggWarning, match="does not hold the estimates for areas"):
        replace(result, areas=result.fine[:2]).to_file(tmp_path / "out.csv")


def test_csv_coordinates_are_as_they_would_be_typed(tmp_path):
    shapes = [shapely.box(x / 10, 52.1, (x + 1) / 10, 52.2) for x in range(-1, 190, 19)]
    shapes.append(shapely.Polygon([(179.9, 0), (-179.7, 0), (-179.7, 0.2), (179.9, 0.2)]))
    sample_result(np.array(shapes), crs=4326).to_file(tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert table.x.tolist() == [f"{x / 10 + 0.05:.2f}" for x in range(-1, 190, 19)] + ["-179.9"]
    assert set(table.y) == {"52.15", "0.1"}
