"""A covariate that comes from the zones' own census, and was spread to the units by area."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from covariate_cases import write_raster
from rasterio.transform import from_origin

import geodisagg as gd
from geodisagg.covariates.spread import SPLIT_POWER, SPLIT_VARIANCE, relative_variance, spread_variance

SIDE = 48
WEST = 4_500_000
NORTH = 3_000_000
PEOPLE = np.random.default_rng(0).lognormal(5, 1, (SIDE, SIDE))


def blocks(size, shift=0):
    """Squares of cells of 1 km, with the people who live in them."""
    edges = np.unique(np.clip(np.arange(-shift, SIDE + size, size), 0, SIDE))
    spans = list(zip(edges, edges[1:], strict=False))
    people = []
    shapes = []
    for top, bottom in spans:
        for left, right in spans:
            people.append(PEOPLE[top:bottom, left:right].sum())
            shapes.append(shapely.box(WEST + 1e3 * left, NORTH - 1e3 * bottom, WEST + 1e3 * right, NORTH - 1e3 * top))
    return gpd.GeoDataFrame({"people": people}, geometry=shapes, crs=3035)


def census_raster(folder, size):
    n = SIDE // size
    path = folder / "census.tif"
    pixels = PEOPLE.reshape(n, size, n, size).sum(axis=(1, 3))
    write_raster(path, pixels, from_origin(WEST, NORTH, 1e3 * size, 1e3 * size))
    return path


def split(units, **options):
    """The result on units whose people are known only as the column `own`."""
    layer = units.rename(columns={"people": "own"})
    return gd.disaggregate(blocks(8), layer, value="people", quiet=True, **options).fine


def cover(units, **options):
    """The share of true values inside the intervals, whose standard errors must be of the size of the real errors."""
    fine = split(units, **options)
    assert 0.7 < fine["people_se"].mean() / (fine["people_pred"] - units["people"]).std() < 2
    return units["people"].between(fine["people_lo"] - 1e-6, fine["people_hi"] + 1e-6).mean()


@pytest.mark.parametrize("proxy", [None, "census_people", "2 * census_people^1.01"])
def test_intervals_allow_for_a_census_on_other_polygons(proxy):
    census = gd.Polygons(blocks(4), weight="people", name="census")
    assert cover(blocks(3, 1), covariates=[census], proxy=proxy) > 0.82


@pytest.mark.parametrize(("pixel", "unit", "stat"), [(2, 3, "sum"), (4, 2, "sum"), (4, 3, "mean")])
def test_intervals_allow_for_a_census_in_coarse_pixels(tmp_path, pixel, unit, stat):
    census = gd.Raster(census_raster(tmp_path, pixel), stat=stat)
    assert cover(blocks(unit, 1), covariates=[census]) > 0.82


def test_intervals_allow_for_a_column_of_units_that_the_zones_cut():
    """Such a column does not fit the zones exactly, so the pairs show its error."""
    units = blocks(3, 1)
    fine = split(units, covariates=["own"])
    assert units["people"].between(fine["people_lo"], fine["people_hi"]).mean() > 0.85


def test_pixels_that_no_unit_cuts_add_no_error(tmp_path):
    fine = split(blocks(4), covariates=[gd.Raster(census_raster(tmp_path, 2), stat="sum")])
    assert (fine["people_se"] / fine["people_pred"]).max() < 0.02


def test_the_variance_of_a_piece_is_the_sum_over_the_sources_that_it_cuts():
    piece = np.array([0, 0, 1, 1, 2])
    amount = np.array([10.0, 20.0, 10.0, 7.0, 5.0])
    fraction = np.array([0.5, 0.1, 0.5, 1.0, 1.0])
    variance = spread_variance(piece, amount, fraction, 4)
    half = 100 * 0.25**SPLIT_POWER
    np.testing.assert_allclose(variance, SPLIT_VARIANCE * np.array([half + 400 * 0.09**SPLIT_POWER, half, 0, 0]))
    relative = relative_variance(variance, np.array([7.0, 12.0, 5.0, 0.0]))
    np.testing.assert_allclose(relative, [variance[0] / 49, variance[1] / 144, 0, 0])
