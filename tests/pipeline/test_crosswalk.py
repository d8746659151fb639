"""The crosswalk of a run, and tables that are moved by a crosswalk."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg.cli import main


def strips(edges, **columns):
    boxes = [shapely.box(4e6 + 1e3 * a, 3e6, 4e6 + 1e3 * b, 3.001e6) for a, b in zip(edges, edges[1:], strict=False)]
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=3035)


@pytest.fixture
def zones():
    return strips([0, 4, 8, 12], code=["01", "02", "03"], cows=[40.0, 0.0, 90.0], pigs=[7.0, 12.0, 30.0])


@pytest.fixture
def units():
    return strips([0, 1, 5, 6, 12], ward=["001", "002", "=3", "004"], people=[10.0, 80.0, 5.0, 30.0])


@pytest.fixture
def published():
    return pd.DataFrame({"old": ["01", "01", "02"], "new": ["A", "B", "B"], "pct": [25, 75, 100], "people": [9, 27, 4]})


def move(crosswalk, table, **options):
    return gd.apply(crosswalk, table, source_id="old", target_id="new", key="code", **options)


def test_weights_by_area_are_shares_of_the_zone_also_where_its_total_is_zero(zones, units):
    result = gd.disaggregate(zones, units, value="cows", model="naive", unit_id="ward")
    result.fine = result.fine.sort_values("people")
    weights = result.crosswalk()
    assert weights.source_id.tolist() == ["01", "01", "02", "02", "02", "03"]
    assert weights.target_id.tolist() == ["001", "002", "002", "=3", "004", "004"]
    np.testing.assert_allclose(weights.cows, [0.25, 0.75, 0.25, 0.25, 0.5, 1], rtol=1e-6)


def test_a_zero_total_follows_the_proxy(zones, units):
    result = gd.disaggregate(zones, units, value="cows", model="naive", proxy="people", unit_id="ward")
    np.testing.assert_allclose(result.crosswalk().cows[2:5], np.array([20, 5, 10]) / 35, rtol=1e-6)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_stored_crosswalk_repeats_the_predictions(zones, units, tmp_path, monkeypatch, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)
    zones.to_file("zones.gpkg")
    units.to_file("units.gpkg")
    (tmp_path / "table.csv").write_text("code;cows;pigs\n1;40;7\n2;0;12\n3;90;30\nTotal;130;49\n")
    run = "run zones.gpkg units.gpkg --value cows pigs --covariate people --unit-id ward --no-map -o out.gpkg"
    assert main([*run.split(), "--crosswalk", f"w.{suffix}"]) == 0
    apply = ["apply", f"w.{suffix}", "table.csv", "--key", "code", "--value", "*s", "-o", "moved.csv"]
    assert main(apply) == 0
    moved = pd.read_csv("moved.csv", dtype={"target_id": str})
    stored = gd.read_result("out.gpkg")
    assert moved.target_id.tolist() == ["001", "002", "'=3", "004"]
    np.testing.assert_allclose(moved[["cows", "pigs"]], stored.fine[["cows_pred", "pigs_pred"]], rtol=1e-9)
    assert main(apply) == 2
    with pytest.raises(gd.InputError, match="GeoPackage does not keep"):
        stored.crosswalk()


def test_an_unallocated_share_has_a_row_without_a_target(zones, units):
    result = gd.disaggregate(zones, units[:3], value="pigs", model="naive", partial="scale", quiet=True, unit_id="ward")
    weights = result.crosswalk()
    np.testing.assert_allclose(weights.groupby("source_id").pigs.sum(), 1)
    np.testing.assert_allclose(weights.pigs[weights.target_id.isna()], [0.5, 1], rtol=1e-6)
    with pytest.warns(gd.GeodisaggWarning, match="36 in shares without a target"):
        moved = gd.apply(weights, zones, key="code", value="pigs")
    np.testing.assert_allclose(moved.pigs, result.fine.pigs_pred, rtol=1e-9)


def test_a_published_crosswalk_in_per_cents(published):
    table = pd.DataFrame({"code": [1, 2], "votes": [100, 10]})
    for weight in ("pct", None):
        moved = move(published, table, value="votes", weight=weight)
        assert moved.to_dict("list") == {"target_id": ["A", "B"], "votes": [25, 85]}
    with pytest.raises(gd.InputError, match="usually add up to 20"):
        move(published, table, value="votes", weight="people")


def test_the_command_takes_the_names_of_a_published_crosswalk(published, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    published.to_csv("published.csv", index=False)
    (tmp_path / "table.csv").write_text("code,votes\n01,100\n02,10\n")
    names = ["--source-id", "old", "--target-id", "new", "--weight", "pct"]
    assert (
        main(["apply", "published.csv", "table.csv", "--key", "code", "--value", "votes", *names, "-o", "m.csv"]) == 0
    )
    assert pd.read_csv("m.csv").to_dict("list") == {"target_id": ["A", "B"], "votes": [25, 85]}


def test_a_list_without_weights_moves_each_source_whole(published):
    table = pd.DataFrame({"code": ["01", "02"], "votes": [100, 10]})
    assert move(published[["old", "new"]][1:], table, value="votes").votes.tolist() == [110]
    with pytest.raises(gd.InputError, match="no weights"):
        move(published[["old", "new"]], table, value="votes")


def test_what_the_crosswalk_lacks_is_reported_and_in_the_ledger(published):
    table = pd.DataFrame({"code": ["01", "02", "03"], "votes": [100, 10, 7]})
    with pytest.warns(gd.GeodisaggWarning) as caught:
        moved = move(published.assign(pct=[25, 65, 100]), table, value="votes", weight="pct")
    said = " ".join(str(warning.message) for warning in caught)
    assert "left out: 03" in said
    assert "(01: 90.0%)" in said
    amounts = pd.DataFrame(moved.attrs["ledger"]).groupby("outcome").amount.sum()
    assert amounts.to_dict() == pytest.approx({"read": 117, "used": 100, "lost": 17})


def test_a_source_without_a_value_is_not_taken_for_zero(published):
    with pytest.warns(gd.GeodisaggWarning) as caught:
        moved = move(published, pd.DataFrame({"code": ["02"], "votes": [10]}), value="votes")
    np.testing.assert_array_equal(moved.votes, [np.nan, 10])
    assert any("(B), 'votes' is too low" in str(warning.message) for warning in caught)


def test_units_need_their_codes(zones, units):
    with pytest.raises(gd.InputError, match=r"empty in 1 row \(2\)"):
        gd.disaggregate(zones, units.assign(ward=["a", None, "c", "d"]), value="cows", unit_id="ward")


def test_many_values_get_one_overview_unless_all_maps_are_asked_for(zones, units, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zones.assign(**{f"v{number}": zones.pigs + number for number in range(5)}).to_file("zones.gpkg")
    units.to_file("units.gpkg")
    run = ["run", "zones.gpkg", "units.gpkg", "--value", "v?", "--model", "naive", "--quiet"]
    assert main([*run, "-o", "one.gpkg"]) == 0
    assert [path.name for path in tmp_path.glob("*.png")] == ["one.png"]
    assert main([*run, "-o", "all.gpkg", "--all-maps"]) == 0
    assert len(list(tmp_path.glob("all*.png"))) == 5
