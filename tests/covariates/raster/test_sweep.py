"""The compiled sweep gives the class areas of the engines that are tested against exactextract."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import geodisagg as gd
from geodisagg.covariates.footprints import Footprints
from geodisagg.covariates.raster import sweep, windows, zonal
from geodisagg.read.grids import gdal


@pytest.mark.parametrize("grid, crs", [("400m", 3035), ("0.005deg", 4326)])
def test_the_sweep_agrees_across_windows_tiles_holes_and_gaps(tmp_path, monkeypatch, grid, crs):
    rng = np.random.default_rng(0)
    profile = {"tiled": True, "blockxsize": 32, "blockysize": 32}
    tiles = [tmp_path / f"{number}.tif" for number in range(3)]
    for path, (west, north) in zip(tiles, [(18, 51.025), (18.025, 51.025), (18, 51.05)], strict=True):
        values = rng.choice(np.array([0, 10, 40, 255], "uint8"), (15, 15)).repeat(20, 0).repeat(20, 1)
        values[rng.random(values.shape) < 0.03] = 50
        transform = rasterio.Affine(1 / 12000, 0, west, 0, -1 / 12000, north)
        with rasterio.open(path, "w", "GTiff", 300, 300, 1, "EPSG:4326", transform, "uint8", 0, **profile) as file:
            file.write(values, 1)
    centre = shapely.Point(18.022, 51.024)
    zone = gpd.GeoDataFrame({"v": [1.0]}, geometry=[centre.buffer(0.025) - centre.buffer(0.001)], crs=4326)

    def areas():
        cover = gd.LandCover(tiles, legend="raw")
        result = gd.disaggregate(zone, grid=grid, grid_crs=crs, value="v", model="naive", covariates=[cover])
        return result.fine[list(result.run.covariates)], result.warnings

    expected, expected_warnings = areas()
    calls = []
    class_areas = sweep.class_areas
    monkeypatch.setattr(sweep, "class_areas", lambda *given: calls.append(1) or class_areas(*given))
    monkeypatch.setattr(zonal, "_SWEEP_PIXELS", 0)
    monkeypatch.setattr(windows, "_SIDE", 96)
    monkeypatch.setattr(gdal, "_PART_SIDE", 32)
    found, warnings = areas()
    assert len(calls) > 20
    assert list(found) == list(expected) == ["lc_10", "lc_40", "lc_50", "lc_255"]
    np.testing.assert_allclose(found, expected, atol=1e-10)
    assert warnings == expected_warnings


@pytest.mark.parametrize("seed", range(6))
def test_class_areas_equal_the_intersections_with_each_pixel(seed):
    rng = np.random.default_rng(seed)
    height, width = 12, 210
    no_data = [0, windows.NO_DATA][seed % 2]
    classes = rng.choice(255, [2, 9, 200][seed % 3], replace=False) + 1
    codes = rng.choice([no_data, *classes], (height, width // 3)).repeat(3, axis=1)
    codes = codes.astype("uint8" if no_data == 0 else "uint16")
    row_km2 = rng.uniform(1, 2, height)
    scale = np.ones(width) if seed < 4 else rng.uniform(1, 2, width)
    shapes = shapely.convex_hull(shapely.multipoints(rng.uniform((-9, -2), (width + 9, height + 2), (8, 5, 2))))
    shapes[0] = shapely.box(0, 0, width, height)
    shapes[1] = shapely.box(64, 1, 192, 9) - shapely.box(100.5, 3.5, 128, 6)
    prints = Footprints(np.arange(len(shapes)), shapes, shapely.bounds(shapes))
    parts = [
        windows.Codes(codes[top:bottom, left:right], left, top, no_data)
        for top, bottom in [(0, 5), (5, height)]
        for left, right in [(0, 70), (70, width)]
    ]

    found = sweep.class_areas([prints], parts, row_km2, scale, np.zeros(2, int))

    row, column = np.indices(codes.shape).reshape(2, -1)
    pixels = shapely.box(column, row, column + 1, row + 1)
    places = np.where(codes == no_data, windows.NO_DATA, codes.astype(int)).ravel()
    for shape, areas in zip(shapes, found, strict=True):
        km2 = shapely.area(shapely.intersection(pixels, shape)) * row_km2[row] * scale[column]
        np.testing.assert_allclose(areas, np.bincount(places, km2, windows.NO_DATA + 1), atol=1e-8)
