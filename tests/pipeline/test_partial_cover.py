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
    return gd.disaggregate(ZONES, units, value="votes", quiet=True, **{"model": "naive"} | options)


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


@pytest.mark.parametrize("model", ["naive", "auto"])
def test_a_zone_that_is_covered_in_part_is_scaled_by_its_proxy_inside_and_outside_the_units(model):
    homes = gpd.GeoDataFrame(
        {"people": [5, 5, 5, 10, 70]}, geometry=shapely.points(X + np.array([500, 1500, 2500, 3100, 3900]), Y + 500)
    )
    spec = gd.Points(homes.set_crs(3035), weight="people", name="homes")
    units = boxes(*FIRST_TWO, (2000, 0, 3000, 1000), (3000, 0, 3700, 1000))
    result = split(units, covariates=[spec], proxy="homes_people", partial="proxy", model=model)
    assert result.fine.votes_pred.tolist() == pytest.approx([100, 200, 126, 728 / 8])
    assert result.coarse.votes_unallocated[3] == pytest.approx(728 * 7 / 8)
    assert result.fine.homes_people[3] == 10


def test_a_column_of_the_units_scales_a_subset_and_is_refused_where_land_has_no_unit():
    units = boxes(*FIRST_TWO, (2000, 0, 2500, 1000), (2500, 0, 3000, 1000), people=[1, 1, 1, 5], town=list("aaab"))
    result = split(units, proxy="people", partial="proxy", subset="town=a")
    assert result.fine.votes_pred[2] == pytest.approx(21)
    with pytest.raises(gd.InputError, match="needs the proxy outside the units too"):
        split(units[:3], proxy="people", partial="proxy")
