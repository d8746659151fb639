"""Higher totals and --each beside the other options, against values worked by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from reading import SOUTH, WEST, square, strip

import geodisagg as gd

NAN = np.nan
PROVINCES = pd.DataFrame({"province": ["P1", "P2"], "v": [100, 60]})


def zones(values):
    return strip(code=["A1", "A2", "A3", "B1", "B2", "B3"], province=np.repeat(["P1", "P2"], 3), v=values)


def filled(coarse, fine=None, **options):
    fine = strip(x=[1, 2, 6, 1, 1, 4]) if fine is None else fine
    usual = {"value": "v", "totals": PROVINCES, "totals_key": "province", "model": "naive", "proxy": "x"}
    return gd.disaggregate(coarse, fine, quiet=True, **usual | options)


@pytest.mark.parametrize("model", ["auto", "scaled", "naive", "lm"])
@pytest.mark.parametrize("loo", ["closed", "refit"])
def test_an_extension_fills_suppressed_units_up_to_their_totals(model, loo):
    layer = zones([20, NAN, NAN, 10, 12, 38]).assign(x=[1.0, 2, 6, 1, 1, 4])
    options = {"naive": {"proxy": "x"}, "lm": {"keep_totals": True}}.get(model, {})
    result = gd.extend(
        layer, value="v", totals=PROVINCES, totals_key="province", model=model, loo=loo, quiet=True, **options
    )
    assert result.fine.v_pred[1:3].sum() == pytest.approx(80)
    if model == "naive":
        np.testing.assert_allclose(result.fine.v_pred, [20, 20, 60, 10, 12, 38], rtol=1e-6)


def test_an_extension_that_may_miss_its_totals_says_so():
    layer = zones([20, NAN, NAN, 10, 12, 38])
    result = gd.extend(layer, value="v", totals=PROVINCES, totals_key="province", model="lm", quiet=True)
    assert any("need not meet" in text for text in result.warnings)


def test_every_zone_may_be_hidden():
    np.testing.assert_allclose(filled(zones([NAN] * 6)).fine.v_pred[3:], [10, 10, 40], rtol=1e-6)
    with pytest.raises(gd.InputError, match="no value in `coarse`, and none in `totals=`"):
        filled(zones([NAN] * 6), totals=PROVINCES.assign(v=NAN))


def test_the_share_of_a_hidden_zone_without_units_does_not_go_to_its_neighbour():
    result = filled(zones([20, NAN, NAN, NAN, NAN, 38]), strip(x=[1, 2, 6, 1, 1, 4]).drop(index=2))
    np.testing.assert_allclose(result.fine.v_pred, [20, NAN, 11, 11, 38], rtol=1e-6)
    assert any("(P1: 80) is not used" in text and "(A3)" in text for text in result.warnings)


def test_a_higher_total_without_zones_is_named_with_its_amount():
    totals = pd.DataFrame({"province": ["P1", "P2", "P3"], "v": [100, 60, 40]})
    result = filled(zones([20, NAN, NAN, 10, 12, 38]), totals=totals)
    assert any("P3. That is 40 of 200" in text for text in result.warnings)


def test_higher_totals_in_the_zones_own_table_are_not_called_left_out(tmp_path):
    (path := tmp_path / "all.csv").write_text("code,v\nA1,20\nA2,x\nA3,x\nB1,10\nB2,12\nB3,38\nP1,100\nP2,60\n")
    layer = zones(0).drop(columns="v")
    result = filled(layer, table=path, key="code", totals=path, totals_key="province=code")
    np.testing.assert_allclose(result.fine.v_pred[:3], [20, 20, 60], rtol=1e-6)
    assert result.warnings == []


def test_each_year_takes_its_own_rows_of_the_sources():
    table = pd.DataFrame({"zone": "a", "year": [2019, 2020, 2021], "v": [100, 200, 50]})
    sources = gpd.GeoDataFrame({"year": [2019.0, 2020], "v": [40, 20]}, geometry=[square(0).centroid] * 2, crs=3035)
    units = strip(zone=["a", "a"])
    result = gd.disaggregate(
        table, units, value="v", parent="zone", each="year", sources=sources, model="naive", quiet=True
    )
    found = result.fine[["v_2019_pred", "v_2020_pred", "v_2021_pred"]]
    np.testing.assert_allclose(found, [[70, 110, 25], [30, 90, 25]], rtol=1e-6)
    assert any("No point source has '2021'" in text for text in result.warnings)


def test_each_year_of_a_table_of_cell_centres():
    rows = [(0, 2019, "DE", 10), (1, 2019, "DE", 4), (1, 2019, "PL", 2), (1, 2020, "DE", 8), (2, 2020, "DE", 2)]
    table = pd.DataFrame(rows, columns=["x", "year", "country", "v"])
    table = table.assign(x=WEST + 1000 + 2000 * table.x, y=SOUTH + 1000)
    options = {"value": "v", "crs": 3035, "each": "year", "model": "naive", "quiet": True}
    result = gd.disaggregate(table, strip(code=list("abcdef")), **options)
    np.testing.assert_allclose(result.fine.v_2019_pred, [5, 5, 3, 3, NAN, NAN], rtol=1e-6)
    np.testing.assert_allclose(result.fine.v_2020_pred, [NAN, NAN, 4, 4, 1, 1], rtol=1e-6)
    with pytest.raises(gd.InputError, match="cell centre"):
        gd.disaggregate(table.assign(country="DE"), strip(code=list("abcdef")), **options)


def test_no_draw_of_a_mean_passes_the_cap_by_a_rounding_error():
    units = strip(zone=np.repeat(list("abcd"), 5), w=np.random.default_rng(0).uniform(1, 9, 20))
    table = pd.DataFrame({"zone": list("abcd"), "v": [20, 99, 60, 97]})
    result = gd.disaggregate(table, units, value="v", parent="zone", kind="mean", weight="w", max=100, quiet=True)
    assert result.draws(100).to_numpy().max() == 100


def test_geos_out_of_memory_is_a_memory_error(monkeypatch):
    def exhaust(*args, **kwargs):
        raise shapely.errors.GEOSException("std::bad_alloc")

    monkeypatch.setattr("geodisagg.pipeline.loading.overlay", exhaust)
    with pytest.raises(MemoryError, match="larger cells"):
        filled(zones(1))


def test_sources_of_several_years_are_not_added_up_in_silence():
    table = pd.DataFrame({"zone": "a", "year": [2019, 2020], "v": [100, 200]})
    sources = gpd.GeoDataFrame({"year": [2019, 2020], "v": [40, 20]}, geometry=[square(0).centroid] * 2, crs=3035)
    options = {"value": "v", "parent": "zone", "model": "naive", "quiet": True}
    result = gd.disaggregate(table, strip(zone=["a", "a"]), where="year=2019", sources=sources, **options)
    assert any("differ in 'year' (2019, 2020)" in text for text in result.warnings)
    # Beside a column of amounts for each year, 'year' is something else, such as the year of building.
    wide = sources.drop(columns="v").assign(v_2019=10, v_2020=20)
    result = gd.disaggregate(table, strip(zone=["a", "a"]), each="year", sources=wide, **options)
    np.testing.assert_allclose(result.fine.v_2019_pred, [60, 40], rtol=1e-6)


@pytest.mark.parametrize(
    "totals, later",
    [
        ({"province": ["P1"], "year": [2019], "v": [100]}, NAN),
        ({"province": "P1", "year": [2019.0, 2020.0], "v": [100, 60]}, 40),
        ({"province": ["P1"], "2019": [100], "2020": [60]}, 40),
    ],
)
def test_higher_totals_of_each_year_may_be_long_or_wide_or_lack_a_year(totals, later):
    table = pd.DataFrame({"code": "A1", "year": [2019, 2020], "v": 20})
    layer, options = zones(0).drop(columns="v")[:2], {"key": "code", "each": "year"}
    result = filled(layer, strip(x=[1, 2]), table=table, totals=pd.DataFrame(totals), **options)
    np.testing.assert_allclose(result.fine[["v_2019_pred", "v_2020_pred"]], [[20, 20], [80, later]])


def test_a_known_unit_that_lies_partly_outside_the_zones_is_named():
    zone = gpd.GeoDataFrame({"v": [100]}, geometry=[shapely.box(WEST, SOUTH, WEST + 1250, SOUTH + 1000)], crs=3035)
    units = strip(code=["u0", "u1"], k=[NAN, 70])
    result = gd.disaggregate(zone, units, value="v", known="k", model="naive", quiet=True)
    np.testing.assert_allclose(result.fine.v_pred, [30, 70])
    assert any("u1: 25% inside" in text for text in result.warnings)
