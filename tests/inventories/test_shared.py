"""What an inventory shares among its keys and with a run: geometry, settings, and the placing of point sources."""

import copy
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from inventory_cases import grid_it, long_table, towns

import geodisagg as gd
from geodisagg.inventories import keys
from geodisagg.pipeline import loading, prepare

X, Y = 4_000_000, 3_000_000
TOWNS = gd.Points(towns(), weight="people", name="towns")
PEOPLE = {"covariates": [TOWNS], "proxy": "towns_people"}


def boxes(*spans, **columns):
    """Boxes that are 2 km high, from and to some metres east of X."""
    shapes = [shapely.box(X + west, Y, X + east, Y + 2000) for west, east in spans]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=3035)


def by_area(totals, zones, **given):
    given = {"sectors": {"default": "area"}} | ({} if "fine" in given else {"grid": "1km"}) | given
    return gd.inventory(totals=totals, zones=zones, zone_id="code", quiet=True, **given)


def count_calls(monkeypatch, module, name, calls):
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **more: calls.append(name) or function(*args, **more))


def test_the_geometry_is_made_once_for_all_proxies(monkeypatch):
    calls = []
    for module, name in [(loading, "make_grid"), (loading, "overlay"), (keys, "neighbours"), (prepare, "neighbours")]:
        count_calls(monkeypatch, module, name, calls)
    totals = long_table(*[("AA", sector, "NOx", 1) for sector in "abc"])
    inventory = grid_it(totals, keys={"one": PEOPLE, "two": PEOPLE}, sectors={"a": "one", "b": "two", "c": "area"})
    assert len(inventory.keys) == 3
    assert calls == ["make_grid", "overlay", "neighbours"]


def test_statistics_use_the_inventorys_cells_and_more_where_they_reach_further(monkeypatch):
    studies = []
    study_of = keys.study_of
    monkeypatch.setattr(keys, "study_of", lambda *args: studies.append(study_of(*args)) or studies[-1])
    totals = long_table(("AA", "a", "NH3", 1))
    for east, expected in [(2000, [1, 3, 1, 3]), (4000, [1, 1, 1, 1])]:
        key = {"coarse": boxes((0, 1000), (1000, east), cattle=[2.0, 6.0]), "value": "cattle", "model": "naive"}
        inventory = by_area(totals, boxes((0, 2000), code=["AA"]), keys={"cattle": key}, sectors={"a": "cattle"})
        assert inventory.fine.NH3_pred.tolist() == pytest.approx(np.divide(expected, sum(expected)))
        assert (studies[-1].layers.units is inventory._data.plan.domain.cells) == (east == 2000)


def test_polygons_are_read_once_and_a_key_may_use_some_of_them(monkeypatch):
    calls = []
    count_calls(monkeypatch, loading, "load_units", calls)
    fine = boxes((0, 1000), (1000, 2000), (2000, 3000), people=[1.0, np.nan, 3.0], kind=["town", "lake", "town"])
    regions = boxes((0, 2000), (2000, 3000), cattle=[6.0, 2.0])
    given = {
        "towns": {"proxy": "people", "subset": "kind=town"},
        "cattle": {"coarse": regions, "value": "cattle", "model": "naive"},
    }
    totals = long_table(("AA", "a", "NOx", 8), ("AA", "b", "NH3", 8))
    inventory = by_area(
        totals, boxes((0, 3000), code=["AA"]), fine=fine, keys=given, sectors={"a": "towns", "b": "cattle"}
    )
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([2, 0, 6])
    assert inventory.fine.NH3_pred.tolist() == pytest.approx([3, 3, 2])
    assert len(calls) == 1


@pytest.mark.parametrize(("offshore", "cell_west"), [(50, 1000), (499, 1000), (501, None)])
def test_a_run_and_an_inventory_move_a_plant_near_the_coast_alike(offshore, cell_west):
    zone = boxes((1000, 3000), code=["AA"], NOx=[100.0])
    places = shapely.points([(X + 1000 - offshore, Y + 500), (X + 2500, Y + 1500)])
    plants = gpd.GeoDataFrame({"sector": "a", "unit": "t", "NOx": [60.0, 20.0]}, geometry=places, crs=3035)
    run = gd.disaggregate(zone, grid="1km", value="NOx", sources=plants, model="naive", quiet=True)
    inventory = by_area(long_table(("AA", "a", "NOx", 100)), zone, sources=plants)
    if cell_west is None:
        assert run.fine.NOx_pred.tolist() == pytest.approx([20, 40, 20, 20])
        assert "in no unit" in " ".join(run.warnings)
        assert inventory.fine.NOx_pred.tolist() == pytest.approx([5, 25, 5, 5, 60])
    else:
        for found in (run, inventory):
            assert found.fine.NOx_pred.tolist() == pytest.approx([5, 25, 65, 5])
            assert "up to 500 m" in " ".join(found.warnings)


def test_a_plant_in_a_unit_that_is_left_out_is_not_moved():
    fine = boxes((0, 1000), (1000, 2000), (2000, 3000), kind=["out", "in", "in"])
    places = shapely.points([(X + 990, Y + 500), (X + 2500, Y + 500)])
    plants = gpd.GeoDataFrame({"v": [60.0, 20.0]}, geometry=places, crs=3035)
    zone = boxes((1000, 3000), v=[100.0])
    run = gd.disaggregate(zone, fine, value="v", sources=plants, subset="kind=in", model="naive", quiet=True)
    assert run.fine.v_pred.tolist()[1:] == pytest.approx([40, 60])


def test_overlapping_zones_are_accepted_as_the_error_advises():
    zones = boxes((0, 2100), (2000, 4000), code=["AA", "BB"])
    totals = long_table(("AA", "a", "NOx", 5), ("BB", "a", "NOx", 7))
    with pytest.raises(gd.InputError, match="overlap=0"):
        by_area(totals, zones)
    assert by_area(totals, zones, overlap=0.1).fine.NOx_pred.sum() == pytest.approx(12)


@pytest.mark.parametrize(("partial", "gridded"), [("whole", 8), ("scale", 6)])
def test_a_zone_that_is_covered_in_part(partial, gridded):
    fine = boxes((0, 1000), (1000, 3000))
    inventory = by_area(long_table(("AA", "a", "NOx", 8)), boxes((0, 4000), code=["AA"]), fine=fine, partial=partial)
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([gridded / 3, gridded * 2 / 3])
    assert inventory.balance[["diffuse", "unallocated"]].sum().tolist() == pytest.approx([gridded, 8 - gridded])


def test_dashes_and_codes_for_missing_values():
    zone = boxes((0, 1000), code=["AA"])
    totals = long_table(("AA", "a", "NOx", "5"), ("AA", "b", "NOx", "-"), ("AA", "c", "NOx", "-9999"))

    def reported(**given):
        return by_area(totals, zone, **given).balance.reported.tolist()

    assert reported() == pytest.approx([5, 0, np.nan], nan_ok=True)
    assert reported(dash="missing", missing="none") == pytest.approx([5, np.nan, -9999], nan_ok=True)
    assert reported(missing=[5]) == pytest.approx([np.nan, 0, -9999], nan_ok=True)


def test_the_sheet_of_the_totals(tmp_path):
    zone = boxes((0, 1000), code=["AA"])
    path = tmp_path / "totals.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet, amount in [("draft", 1), ("final", 2)]:
            long_table(("AA", "a", "NOx", amount)).to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(gd.InputError, match="several sheets.*sheet="):
        by_area(path, zone)
    assert by_area(path, zone, sheet="final").balance.reported.tolist() == [2]
    with pytest.raises(gd.InputError, match="no workbook"):
        by_area(long_table(("AA", "a", "NOx", 1)), zone, sheet="final")


@pytest.mark.parametrize(
    "given", [{"dash": "none"}, {"partial": "all"}, {"overlap": 1}, {"missing": "n/a"}, {"sheet": True}]
)
def test_wrong_settings_are_refused_by_name(given):
    with pytest.raises(gd.InputError, match=next(iter(given))):
        by_area(long_table(("AA", "a", "NOx", 1)), boxes((0, 1000), code=["AA"]), **given)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda inventory: pickle.loads(pickle.dumps(inventory))])
def test_a_copy_outlives_its_inventory(twin_of):
    totals = long_table(("AA", "a", "NOx", 3), ("BB", "b", "NOx", 4))
    inventory = grid_it(totals, sectors={"a": "people", "b": "area"})
    twin = twin_of(inventory)
    expected = inventory.emissions
    del inventory
    pd.testing.assert_frame_equal(twin.emissions, expected)
