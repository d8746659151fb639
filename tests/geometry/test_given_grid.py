"""Oblong cells, and the cells of a raster, a NetCDF file or a WRF domain."""

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio import Affine

import geodisagg as gd
from geodisagg._util.notes import Notes
from geodisagg.cli import main
from geodisagg.errors import InputError
from geodisagg.geometry.grid import make_grid
from geodisagg.options.grids import grid_file
from geodisagg.read.grids.template import read_template
from geodisagg.tiled.choice import BLOCK_VARIABLE

pytestmark = pytest.mark.filterwarnings("ignore::geodisagg.errors.GeodisaggWarning")

RADIUS = 6_370_000
TRANSFORM = Affine(700, 0, 499_130, 0, -450, 410_070)
SHAPE = (27, 19)


def zones(east=510_000):
    boxes = [shapely.box(500_000, 400_000, 505_000, 409_000), shapely.box(505_000, 400_000, east, 409_000)]
    return gpd.GeoDataFrame({"code": ["A", "B"], "v": [90.0, 450.0]}, geometry=boxes, crs=2180)


def raster(path, transform=TRANSFORM, crs="EPSG:2180"):
    with rasterio.open(path, "w", "GTiff", SHAPE[1], SHAPE[0], 2, crs, transform, "uint8"):
        return path


def netcdf(path, variables, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attributes)
        for name, (dimensions, values) in variables.items():
            for dimension, length in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            file.createVariable(name, "f4", tuple(dimensions))[:] = values
    return path


def template(path, grid_crs=None):
    return read_template(str(path), grid_crs=grid_crs, crs=None, notes=Notes())


def by_area(layer):
    """Each cell's amount on the test raster, from plain intersections."""
    row, col = np.indices(SHAPE)
    west = TRANSFORM.c + 700 * col
    north = TRANSFORM.f - 450 * row
    cells = shapely.box(west, north - 450, west + 700, north)
    pairs = zip(layer.geometry, layer.v, strict=True)
    return sum(value * shapely.area(shapely.intersection(cells, zone)) / zone.area for zone, value in pairs)


@pytest.mark.parametrize("text", ["2km", "2x1km", "2km x 500m", "0,1deg", "2 miles", "1000", "", "-1km", "1e-3deg"])
def test_a_size_or_a_slip_in_one_names_no_file(text):
    assert grid_file(text) is None


@pytest.mark.parametrize("text", ["2km.tif", "2020.nc", "wrfinput_d01", "12US1", "1km/grid", r"C:\2km", "data:cells"])
def test_the_names_of_files(text):
    assert grid_file(text) == text


@pytest.mark.parametrize("size", ["2x1km", "2km x 1000m"])
def test_oblong_cells(size):
    cells, _ = make_grid(zones(), size, notes=Notes())
    assert len(cells) == 5 * 9
    assert cells.cell_id[0] == "2x1kmN408E250"
    assert cells.geometry[0].bounds == (500_000, 408_000, 502_000, 409_000)


@pytest.mark.parametrize("size", ["0x1km", "2kmx0.1deg", "2x", "1x2x3km"])
def test_bad_oblong_sizes(size):
    with pytest.raises(InputError, match="is not a size"):
        make_grid(zones(), size, notes=Notes())


@pytest.mark.parametrize(
    "east, block, suffix", [(510_000, "", "tif"), (510_000, "4", "nc"), (520_000, "", "nc"), (520_000, "4", "tif")]
)
def test_the_output_lies_over_the_template(tmp_path, monkeypatch, east, block, suffix):
    monkeypatch.setenv(BLOCK_VARIABLE, block)
    zones(east).to_file(tmp_path / "zones.gpkg")
    raster(tmp_path / "cells.tif")
    config = tmp_path / "run.toml"
    config.write_text('coarse = "zones.gpkg"\ngrid = "cells.tif"\nvalue = "v"\nmodel = "naive"\npartial = "scale"')
    output = tmp_path / f"out.{suffix}"
    assert main(["run", "--config", str(config), "-o", str(output), "--no-map", "--quiet"]) == 0
    with rasterio.open(output if suffix == "tif" else f'NETCDF:"{output}":v_pred') as written:
        assert written.shape == SHAPE
        assert written.transform.almost_equals(TRANSFORM)
        assert written.crs.to_epsg() == 2180
        np.testing.assert_allclose(np.nan_to_num(written.read(1)), by_area(zones(east)), atol=1e-5)


def test_the_template_is_an_input_and_a_stored_result_keeps_its_shape(tmp_path):
    path = raster(tmp_path / "cells.tif")
    result = gd.disaggregate(zones(), grid=path, value="v", model="naive", quiet=True)
    assert result.fine.cell_id[0] == "r2c1"
    assert [item["source"] for item in result.run.inputs if item["role"] == "grid"] == [str(path)]
    with pytest.raises(InputError, match="input"):
        result.to_file(path, overwrite=True)
    result.to_file(tmp_path / "result.gpkg")
    path.unlink()
    gd.read_result(tmp_path / "result.gpkg").to_file(tmp_path / "again.tif")
    with rasterio.open(tmp_path / "again.tif") as written:
        assert (written.shape, written.transform) == (SHAPE, TRANSFORM)


def test_a_global_grid_that_starts_at_greenwich(tmp_path):
    axes = {"lon": (["lon"], np.arange(0, 360, 2.5)), "lat": (["lat"], np.arange(-90, 91, 2))}
    path = netcdf(tmp_path / "axes.nc", axes)
    layer = gpd.GeoDataFrame({"v": [3.0]}, geometry=[shapely.box(-3.75, 49, 3.75, 51)], crs=4326)
    gd.disaggregate(layer, grid=path, value="v", model="naive", quiet=True).to_file(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        np.testing.assert_allclose(file["lon"][:], axes["lon"][1])
        np.testing.assert_allclose(file["v_pred"][70].filled(0)[[-1, 0, 1]], 1, rtol=1e-5)


def lambert(x, y):
    """The inverse projection on the sphere, for the parallels 30 and 60 and an origin at 10 E, 50 N."""
    first, second, origin = np.radians([30, 60, 50])
    tangent = np.tan(np.pi / 4 + np.array([first, second, origin]) / 2)
    cone = np.log(np.cos(first) / np.cos(second)) / np.log(tangent[1] / tangent[0])
    scale = RADIUS * np.cos(first) * tangent[0] ** cone / cone
    down = scale / tangent[2] ** cone - y
    lat = 2 * np.arctan((scale / np.hypot(x, down)) ** (1 / cone)) - np.pi / 2
    return 10 + np.degrees(np.arctan2(x, down) / cone), np.degrees(lat)


def south_polar(x, y):
    colatitude = 2 * np.arctan(np.hypot(x, y) / (RADIUS * (1 + np.sin(np.radians(60)))))
    return 10 + np.degrees(np.arctan2(x, y)), np.degrees(colatitude) - 90


def mercator(x, y):
    radius = RADIUS * np.cos(np.radians(30))
    return (175 + np.degrees(x / radius) + 180) % 360 - 180, np.degrees(np.arctan(np.sinh(y / radius)))


def plain(x, y):
    return x / 90_000, y / 90_000


def rotated(x, y):
    """A sphere that is turned so that its origin lies at 10 E, 50 N."""
    lon, lat = np.radians(plain(x, y))
    tilt = np.radians(50)
    front = np.cos(lat) * np.cos(lon)
    turned = front * np.cos(tilt) - np.sin(lat) * np.sin(tilt)
    up = front * np.sin(tilt) + np.sin(lat) * np.cos(tilt)
    return 10 + np.degrees(np.arctan2(np.cos(lat) * np.sin(lon), turned)), np.degrees(np.arcsin(up))


DOMAINS = [
    (lambert, {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "STAND_LON": 10, "MOAD_CEN_LAT": 50}),
    (south_polar, {"MAP_PROJ": 2, "TRUELAT1": -60, "STAND_LON": 10}),
    (mercator, {"MAP_PROJ": 3, "TRUELAT1": 30, "CEN_LON": 180}),
    (plain, {"MAP_PROJ": 6, "POLE_LAT": 90}),
    (rotated, {"MAP_PROJ": 6, "POLE_LAT": 40, "POLE_LON": 180, "STAND_LON": -10}),
]


def wrf(path, inverse, attributes):
    lon, lat = inverse(*np.meshgrid(400_000 + 9000 * np.arange(30), 700_000 + 9000 * np.arange(20)))
    dimensions = ["Time", "south_north", "west_east"]
    netcdf(path, {"XLONG": (dimensions, [lon]), "XLAT": (dimensions, [lat])}, DX=9000.0, DY=9000.0, **attributes)
    return lon, lat


@pytest.mark.parametrize("inverse, attributes", DOMAINS)
def test_the_cells_of_wrf(tmp_path, inverse, attributes):
    lon, lat = wrf(tmp_path / "wrfinput_d02", inverse, attributes)
    zone = shapely.Point(lon[5, 3], lat[5, 3]).buffer(0.01)
    layer = gpd.GeoDataFrame({"v": [7.0]}, geometry=[zone], crs=4326)
    result = gd.disaggregate(layer, grid=tmp_path / "wrfinput_d02", value="v", model="naive", quiet=True)
    result.to_file(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["v_pred"].shape == (20, 30)
        assert file["v_pred"][5, 3] == pytest.approx(7)
        written = (file["lon"][:], file["lat"][:])
    written = written if written[0].ndim == 2 else np.meshgrid(*written)
    np.testing.assert_allclose((written[0] - lon + 180) % 360, 180, atol=1e-4)
    np.testing.assert_allclose(written[1], lat, atol=1e-4)


def test_grids_that_cannot_be_taken_are_refused_by_name(tmp_path):
    lon, lat = wrf(tmp_path / "wrong", lambert, DOMAINS[0][1] | {"STAND_LON": 12})
    wrf(tmp_path / "unknown", lambert, {"MAP_PROJ": 0})
    raster(tmp_path / "turned.tif", Affine(700, 60, 499_130, 60, -700, 410_070))
    raster(tmp_path / "nowhere.tif", crs=None)
    netcdf(tmp_path / "curved.nc", {"lon": ("ji", lon), "lat": ("ji", lat), "depth": ("ji", lat)})
    netcdf(tmp_path / "uneven.nc", {"lon": (["lon"], [1, 2, 3]), "lat": (["lat"], [1, 2, 4])})
    reasons = {
        "wrong": "do not lie on the grid",
        "unknown": "MAP_PROJ is 0",
        "turned.tif": "rotated grid",
        "nowhere.tif": "states no CRS",
        "curved.nc": "curvilinear",
        "uneven.nc": "one size along 'lat'",
        "lost.tif": "does not exist",
        "lost": "neither a file nor a size",
    }
    for name, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            template(tmp_path / name)
    assert template(tmp_path / "nowhere.tif", grid_crs=2180).crs == 2180
    with pytest.raises(InputError, match="Leave that option out"):
        template(raster(tmp_path / "cells.tif"), grid_crs=3035)
    with pytest.raises(InputError, match="do not meet"):
        gd.disaggregate(zones(), grid=raster(tmp_path / "far.tif", Affine(9, 0, 3e5, 0, -9, 3e5)), value="v")


def test_an_inventory_on_a_domain_that_holds_a_part_of_a_zone(tmp_path):
    zones(520_000).to_file(tmp_path / "zones.gpkg")
    with rasterio.open(raster(tmp_path / "cells.tif")) as cells:
        rasterio.shutil.copy(cells, tmp_path / "cells.nc", driver="netCDF")
    common = {"sector": "s", "pollutant": "NOx", "year": 2020, "unit": "t"}
    pd.DataFrame({"zone": ["A", "B"], "value": [93.0, 450.0]} | common).to_csv(tmp_path / "totals.csv", index=False)
    # Both sources lie offshore. The first is in the last row of the domain, and the second is beyond it.
    places = shapely.points([(503_000, 397_950), (503_000, 390_000)])
    sources = gpd.GeoDataFrame({"zone": "A", "value": [1.0, 2.0]} | common, geometry=places, crs=2180)
    sources.to_file(tmp_path / "sources.gpkg")
    file = tmp_path / "inventory.toml"
    file.write_text(
        'totals = "totals.csv"\nzones = "zones.gpkg"\nzone_id = "code"\ngrid = "cells.nc"\n'
        'sources = "sources.gpkg"\n[sectors]\ns = "area"'
    )
    inventory = gd.inventory(file, quiet=True)
    assert any("Sources outside the cells" in warning for warning in inventory.warnings)
    with pytest.raises(InputError, match="input"):
        inventory.to_file(tmp_path / "cells.nc", overwrite=True)
    inventory.to_file(tmp_path / "out.nc")
    expected = by_area(zones(520_000))
    expected[26, 5] = 1
    with netCDF4.Dataset(tmp_path / "out.nc") as written:
        tonnes = written["NOx"][0] * written["cell_area"][:] * written.seconds_per_year / 1000
    np.testing.assert_allclose(tonnes[::-1], expected, atol=1e-4)
