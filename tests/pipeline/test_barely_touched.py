import geopandas as gpd
import numpy as np
import pytest
import shapely

import geodisagg as gd

X, Y = 4_500_000, 3_000_000


def boxes(*sides, **columns):
    shapes = [shapely.box(X + west, Y + south, X + east, Y + north) for west, south, east, north in sides]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=3035)


ZONES = boxes(*((i * 1000, 0, i * 1000 + 1000, 1000) for i in range(4)), votes=[100.0, 200, 126, 728])
FIRST_TWO = [(0, 0, 1000, 1000), (1000, 0, 2000, 1000)]


def split(units, **options):
    return gd.disaggregate(ZONES, units, value="votes", model="naive", quiet=True, **options)


@pytest.mark.parametrize(
    "last", [[(2000, 0, 3002, 1000)], [(2000, 0, 3040, 1000)], [(2000, 0, 3000, 1000), (3000, 0, 3050, 50)]]
)
def test_a_zone_that_the_units_barely_touch_stays_unallocated(last):
    result = split(boxes(*FIRST_TWO, *last))
    assert result.fine.votes_pred[:3].tolist() == pytest.approx([100, 200, 126])
    assert result.coarse.votes_unallocated.tolist() == [0, 0, 0, 728]
    assert any("too little to take a whole total" in text for text in result.warnings)


def test_the_options_give_the_covered_share_or_all():
    units = boxes(*FIRST_TWO, (2000, 0, 3040, 1000))
    assert split(units, partial="scale").fine.votes_pred[2] == pytest.approx(126 + 0.04 * 728)
    assert split(units, sliver=0).fine.votes_pred[2] == pytest.approx(854)


def test_small_units_such_as_farms_take_their_zones_whole_totals():
    farms = boxes(*((i * 1000 + 100, 100, i * 1000 + 130, 130) for i in range(4)))
    assert np.allclose(split(farms).fine.votes_pred, ZONES.votes)
