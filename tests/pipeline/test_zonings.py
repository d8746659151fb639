"""Years whose zones differ, under ``each``."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg.cli import main

# The border between the zones a and b moves in 2020, and stays there in 2021.
EXPECTED = {"v_2019_pred": [10, 10, 30, 30], "v_2020_pred": [4, 4, 4, 7], "v_2021_pred": [1, 1, 1, 2]}


def strips(edges, **columns):
    boxes = [shapely.box(4e6 + 1e3 * a, 3e6, 4e6 + 1e3 * b, 3.001e6) for a, b in zip(edges, edges[1:], strict=False)]
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=3035)


@pytest.fixture
def zones():
    years = [
        strips([0, 2, 4], code=["a", "b"], year=2019, v=[20.0, 60.0]),
        strips([0, 3, 4], code=["a", "b"], year=2020, v=[12.0, 7.0]),
        strips([0, 3, 4], code=["a", "b"], year=2021, v=[3.0, 2.0]),
    ]
    return pd.concat(years, ignore_index=True)


@pytest.fixture
def units():
    codes = {"code_2019": list("aabb"), "code_2020": list("aaab"), "code_2021": list("aaab")}
    return strips(range(5), id=list("wxyz"), **codes)


def split(zones, units=None, model="naive", **options):
    return gd.disaggregate(zones, units, value="v", each="year", model=model, quiet=True, **options)


def assert_series(result):
    np.testing.assert_allclose(result.fine[list(EXPECTED)], pd.DataFrame(EXPECTED), rtol=1e-6)
    assert result.coarse.zoning.tolist() == ["2019", "2019", "2020", "2020"]
    assert result.fine.zone_row_2020.tolist() == [2, 2, 2, 3]
    assert result.ledger.query("outcome == 'read'").amount.tolist() == [80, 19, 5]
    assert result.warnings == []


@pytest.mark.parametrize("zone_id", [None, "code"])
def test_a_layer_with_the_polygons_of_each_year(zones, units, zone_id):
    assert_series(split(zones, units, zone_id=zone_id))


def test_polygons_of_each_year_with_a_table_and_new_codes(zones, units):
    zones["code"] = list("abcdcd")
    table = pd.DataFrame(zones.drop(columns="geometry"))
    assert_series(split(zones.drop(columns="v"), units, table=table, key="code"))
    with pytest.raises(gd.InputError, match="none for 2021"):
        split(zones.drop(columns="v")[:4], units, table=table, key="code")


def test_zones_that_only_get_new_codes(zones, units):
    zones["code"] = list("abcdef")
    result = split(zones.drop(columns="v"), units, table=pd.DataFrame(zones.drop(columns="geometry")), key="code")
    np.testing.assert_allclose(result.fine[list(EXPECTED)], pd.DataFrame(EXPECTED), rtol=1e-6)


def test_a_code_for_each_year(zones, units):
    assert_series(split(pd.DataFrame(zones.drop(columns="geometry")), units, parent="code=code_{year}"))


def test_all_years_get_the_same_cells(zones):
    fine = split(zones.drop(index=[3, 5]), grid="1km").fine
    np.testing.assert_allclose(fine.v_2019_pred, [10, 10, 30, 30], rtol=1e-6)
    np.testing.assert_allclose(fine.v_2020_pred, [4, 4, 4, np.nan], rtol=1e-6)


def test_a_condition_picks_years(zones, units):
    result = split(zones, units, where="year!=2020")
    assert [item.value for item in result.run.predictions] == ["v_2019", "v_2021"]


def test_a_zone_that_is_only_absent_in_one_year_has_no_value(zones, units):
    result = split(zones[2:5], units)
    assert result.fine.v_2021_status.tolist() == ["ok", "ok", "ok", "no_zone_value"]


def test_the_crosswalk_repeats_each_year(zones, units):
    table = pd.DataFrame(zones.drop(columns="geometry"))
    moved = gd.apply(split(zones, units).crosswalk(), table, key="code", value="v", each="year")
    np.testing.assert_allclose(moved.set_index("target_id").sort_index(), pd.DataFrame(EXPECTED), rtol=1e-6)


def test_draws_sums_and_files_follow_the_zones_of_each_year(zones, units, tmp_path):
    result = split(zones, units, model="auto", draws=3)
    np.testing.assert_allclose(result.draws(4, value="v_2020")[:3].sum(), 12)
    np.testing.assert_allclose(result.aggregate(zones[2:4][["geometry"]], draws=5).v_2020_pred, [12, 7], rtol=1e-6)
    result.to_file(tmp_path / "series.gpkg")
    stored = gd.read_result(tmp_path / "series.gpkg")
    np.testing.assert_allclose(stored.draws(value="v_2019")[:2].sum(), 20)
    assert "Observed: 2 zones" in [axes.get_title() for axes in stored.plot("v_2020").axes]


def test_check_looks_at_every_year(zones, units, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    zones.to_file("zones.gpkg")
    units.to_file("units.gpkg")
    assert main(["check", "zones.gpkg", "units.gpkg", "--value", "v", "--each", "year", "--model", "naive"]) == 0
    assert "In 2020, 2021: 'v_2021': 2 values" in capsys.readouterr().out
