"""Keys, point sources, the balance and the intervals, against sums made by hand and against plain runs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from inventory_cases import annex_i, annex_vi, districts, grid_it, long_table, towns, zones

import geodisagg as gd
from geodisagg._util.notes import Notes
from geodisagg.inventories import keys as computing
from geodisagg.inventories.gridded import compute
from geodisagg.inventories.plan import make_plan
from geodisagg.inventories.settings import read_settings

TOWNS = gd.Points(towns(), weight="people", name="towns")
PEOPLE = {"covariates": [TOWNS], "proxy": "towns_people"}
CATTLE = {"coarse": districts(), "value": "cattle", "covariates": [TOWNS]}


def cell_of(x, y):
    return f"0.1degN{int(y * 10)}E{int(x * 10)}"


def by_cell(inventory, column="value", **chosen):
    rows = inventory.emissions
    return rows[(rows[list(chosen)] == pd.Series(chosen)).all(axis=1)].groupby("cell_id")[column].sum()


def assert_balanced(inventory):
    balance = inventory.balance
    assert np.allclose(balance.reported.fillna(0), balance.points + balance.diffuse + balance.unallocated, 1e-12, 0)
    placed = (balance.points + balance.diffuse).groupby([balance.year, balance.group, balance.pollutant]).sum()
    gridded = inventory.emissions.groupby(["year", "sector", "pollutant"]).value.sum().to_dict()
    assert gridded == pytest.approx(placed[placed != 0].to_dict(), rel=1e-10)
    assert inventory.emissions.eval("lo <= value <= hi").all()


def test_a_proxy_is_followed_exactly_in_every_zone():
    inventory = grid_it(long_table(("AA", "homes", "NOx", 100), ("BB", "homes", "NOx", 7)))
    points = towns().assign(
        cell=lambda t: list(map(cell_of, t.geometry.x, t.geometry.y)), west=lambda t: t.geometry.x < 4.55
    )
    expected = points.people / points.groupby("west").people.transform("sum") * np.where(points.west, 100, 7)
    assert by_cell(inventory).to_dict() == pytest.approx(expected.groupby(points.cell).sum().to_dict(), rel=1e-12)
    assert len(inventory.fine) == 60 and inventory.keys.intervals.tolist() == ["assumed"]


@pytest.mark.parametrize("more", [{}, {"model": "naive", "proxy": "towns_people"}])
def test_a_key_with_statistics_is_the_plain_run(more):
    layer = districts()
    sums = layer.cattle.groupby(layer.bounds.minx > 4.5).sum()
    totals = long_table(("AA", "farms", "NH3", 2 * sums[False]), ("BB", "farms", "NH3", 2 * sums[True]))
    inventory = grid_it(totals, keys={"cattle": CATTLE | more}, sectors={"farms": "cattle"})
    plain = gd.disaggregate(**CATTLE | more, grid="0.1deg", quiet=True).fine
    for end in ("pred",) if more else ("pred", "lo", "hi"):
        assert np.allclose(inventory.fine[f"NH3_{end}"], 2 * plain[f"cattle_{end}"], rtol=1e-6)
    assert inventory.keys.intervals.tolist() == ["assumed" if more else "estimated"]


def test_statistics_that_miss_a_zone_leave_it_to_area():
    west = districts().cx[:4.5, :]
    totals = long_table(("AA", "farms", "NH3", 1), ("BB", "farms", "NH3", 1))
    inventory = grid_it(totals, keys={"cattle": CATTLE | {"coarse": west}}, sectors={"farms": "cattle"})
    assert_balanced(inventory)
    assert "give nothing to 1 zone (BB): area is used" in " ".join(inventory.warnings)


def test_sectors_that_share_a_key_err_together_and_others_do_not():
    totals = long_table(("AA", "a", "NOx", 3), ("AA", "b", "NOx", 4))
    keys = {"one": PEOPLE, "two": PEOPLE}
    together, apart = (grid_it(totals, keys=keys, sectors={"a": "one", "b": key}) for key in ("one", "two"))
    unit = (by_cell(together, "hi", sector="a") - by_cell(together, sector="a")) / 3
    for inventory, times in ((together, 7), (apart, 5)):
        fine = inventory.fine.set_index("cell_id").loc[unit.index]
        assert unit.min() > 0 and np.allclose(fine.NOx_hi - fine.NOx_pred, times * unit)


def test_the_most_specific_entry_wins(tmp_path):
    sectors = {
        "default": "area",
        "B_Industry": "people",
        "1A*": {"Pb": "60% people + 40% area"},
        "1A3*": "people",
        "1A3dii": "area",
        "1A1a": {"PM2": {"5": "people"}},
    }
    balance = grid_it(annex_i(tmp_path / "a.xlsx"), sectors=sectors, years=2019).balance
    key = balance.set_index(["sector", "pollutant"]).key
    assert key["1A1a"].tolist() == ["area", "people", "60% people + 40% area", "area"]
    assert (key["1A1b", "NOx"], key["1A3bi", "NOx"], key["1A3dii", "NOx"]) == ("people", "people", "area")


def test_a_blend_gives_each_key_its_share():
    totals = long_table(("AA", "a", "NOx", 1), ("AA", "b", "NOx", 1), ("AA", "c", "NOx", 1))
    inventory = grid_it(totals, sectors={"a": "people", "b": "area", "c": "70% people + 30% area"})
    a, b, c = (by_cell(inventory, sector=name) for name in "abc")
    assert np.allclose(c, (0.7 * a).add(0.3 * b, fill_value=0))


@pytest.mark.parametrize(
    "given, message",
    [
        ({"sectors": {"homes": "area"}}, r"no key: 1 sector: 1A3bi \(NOx\)"),
        ({"sectors": {"default": "peple"}}, "Did you mean 'people'"),
        ({"sectors": {"default": "area", "hoems": "people"}}, "Did you mean 'homes'"),
        ({"sectors": {"default": "people + area"}}, "no common unit"),
        ({"sectors": {"default": "area", "1A*": "area", "*bi": "people"}}, "equally well"),
        ({"sectors": {"default": {"NOz": "area"}}}, "not a pollutant"),
        ({"keys": {"people": {"covariates": [TOWNS]}}}, "does not say what to split by"),
        ({"keys": {"people": PEOPLE | {"grid": "1km"}}}, "'grid' is not for a key"),
        ({"keys": {"people": PEOPLE | {"value": "x"}}}, "value would need `coarse`"),
        ({"keys": {"people": {"lines": "roads_{year}.gpkg", "proxy": "x"}}}, "for 2019.*roads_2019.gpkg"),
        ({"keys": {"area": PEOPLE}}, "always a key"),
        ({"zone_id": None}, 'Try zone_id="code"'),
        ({"years": "recent"}, "`years=` takes years"),
    ],
)
def test_faults_are_refused_before_any_key_is_computed(monkeypatch, given, message):
    monkeypatch.setattr(computing, "study_of", None)
    totals = long_table(("AA", "homes", "NOx", 1), ("AA", "1A3bi", "NOx", 1), ("AA", "idle", "NOx", "NO"))
    with pytest.raises(gd.InputError, match=message):
        grid_it(totals, **given)


def test_a_key_is_computed_again_only_for_other_inputs(tmp_path, monkeypatch):
    for year in (2000, 2010):
        towns(year).to_file(tmp_path / f"towns{year}.gpkg")
    runs, prepare = [], computing.study_of
    monkeypatch.setattr(computing, "study_of", lambda *args, **more: runs.append(1) or prepare(*args, **more))
    points = [{"file": str(tmp_path / "towns{year}.gpkg"), "times": "people", "name": "towns"}]
    keys = {"people": PEOPLE, "dated": {"points": points, "proxy": "towns_people", "years": [2000, 2010]}}
    rows = [("AA", sector, name, 1, year) for sector in "abc" for name in ("NOx", "CO") for year in range(2003, 2008)]
    inventory = grid_it(long_table(*rows), keys=keys, sectors={"default": "people", "c": "dated"})
    assert len(runs) == 3 and inventory.keys.years.tolist() == ["2003 to 2007", "2003 to 2005", "2006, 2007"]
    first, same, other = (by_cell(inventory, sector="c", year=year) for year in (2003, 2005, 2006))
    assert first.equals(same) and not first.equals(other)


PLANTS = [
    ("Power", "A_PublicPower", 4.25, 50.25, 4.0, 100.0),
    ("Power", "A_PublicPower", 4.25, 50.25, 1.0, None),
    ("Rig", "B_Industry", 3.05, 51.15, 4.4, None),
    ("Tip", "J_Waste", 4.15, 50.15, 0.125, None),
]


def test_sources_stay_in_their_cells_and_come_off_their_sector(tmp_path):
    inventory = grid_it(annex_i(tmp_path / "a.xlsx"), sources=annex_vi(tmp_path / "lps.xlsx", PLANTS))
    assert_balanced(inventory)
    points = inventory.balance.dropna(subset="group").set_index(["year", "pollutant", "sector"]).points.sort_index()
    assert points[2019, "NOx"].tolist() == pytest.approx([5, 3.3, 1.1, 0, 0]) and not points[2018].any()
    assert points[2019, "Pb", "1A1a"] == pytest.approx(0.1)
    rig = inventory.emissions.set_index("cell_id").loc[cell_of(3.05, 51.15)]
    assert [rig.value, rig.lo, rig.hi, rig.x, rig.y] == pytest.approx([4.4, 4.4, 4.4, 3.05, 51.15])
    assert by_cell(inventory, "lo", year=2019, sector="A_PublicPower", pollutant="NOx")[cell_of(4.25, 50.25)] >= 5
    assert "left out: 1 point source (Tip) with 0.125 kt NOx" in " ".join(inventory.warnings)


def test_sources_a_little_over_their_total_are_scaled_and_far_over_refused():
    totals = long_table(("AA", "power", "NOx", 10))
    sources = pd.DataFrame({"lon": [4.15, 4.35], "lat": 50.15, "sector": "power", "NOx (kg)": [9000, 3000]})
    inventory = grid_it(totals, sources=sources, source_excess=0.2)
    assert (
        inventory.emissions.value.tolist() == pytest.approx([7.5, 2.5]) and "12 against 10 t" in inventory.warnings[0]
    )
    with pytest.raises(gd.InputError, match="12 against 10 t.*more than 10%"):
        grid_it(totals, sources=sources)


def test_annex_vi_takes_a_letter_for_its_sector_and_tells_of_failed_cells(tmp_path):
    plants = annex_vi(tmp_path / "v.xlsx", [("a", "a", 4.25, 50.25, 2.0, None), ("b", "B", 4.25, 50.25, "#REF!", None)])
    inventory = grid_it(annex_i(tmp_path / "a.xlsx", years=[2019]), sources=plants)
    assert inventory.balance.points.sum() == 2 and "G6 of 'NFR-14'" in inventory.warnings[0]


def test_sources_abroad_or_misplaced_are_left_out_by_name():
    place = {
        "lon": [4.15, 5.25, 50.2, 3.9, 3.9],
        "lat": [50.15, 50.2, 4.2, 50.2, 50.3],
        "country": ["", "", "", "", "FR"],
    }
    sources = pd.DataFrame(place | {"name": list("abcde"), "sector": "power", "NOx": 1.0, "unit": "t"})
    inventory = grid_it(long_table(("AA", "power", "NOx", 10)), sources=sources)
    said = " ".join(inventory.warnings)
    assert inventory.balance.points.tolist() == [2]
    assert "(b, e) with 2 t NOx" in said and "500 km from every zone are left out: 1 point source (c)" in said


def test_what_has_no_place_is_unallocated_and_never_lost():
    totals = long_table(("AA", "a", "NOx", 5), ("BB", "a", "NOx", 3), ("ZZ", "a", "NOx", 2))
    lake = gpd.GeoDataFrame(geometry=[shapely.box(4.5, 49, 6, 52)], crs=4326)
    inventory = grid_it(totals, keys={"dry": {"exclude": lake}}, sectors={"a": "50% dry + 50% area"})
    assert_balanced(inventory)
    assert inventory.balance.unallocated.tolist() == [0, 1.5, 2]
    assert "ZZ, with no polygon in `zones=`: 2 t NOx" in " ".join(inventory.warnings)


def test_polygons_in_place_of_a_grid():
    sources = pd.DataFrame({"lon": [4.1, 3.5], "lat": 50.1, "zone": "AA", "sector": "a", "NOx": [1, 2], "unit": "t"})
    fine = districts()
    inventory = grid_it(
        long_table(("AA", "a", "NOx", 9)), fine=fine, keys={"people": {"proxy": "cattle"}}, sources=sources
    )
    assert_balanced(inventory)
    assert inventory.balance[["points", "diffuse", "unallocated"]].iloc[0].tolist() == pytest.approx([1, 6, 2])
    west = fine.cattle.where(fine.bounds.minx < 4.5)
    assert np.allclose(inventory.fine.NOx_pred, 6 * west / west.sum() + (fine.index == 0), equal_nan=True)


@pytest.mark.parametrize("seed", range(4))
def test_random_inventories_balance(seed):
    rng = np.random.default_rng(seed)
    codes = ["1A1a", "1A2a", "1A2f", "3B1a", "11B", "sink"]
    rows = [
        (zone, code, name, rng.choice([0, "NE", *[rng.gamma(1, 50) * (-1 if code == "sink" else 1)] * 4]), year)
        for zone in ("AA", "BB") for code in codes for name in ("NOx", "Hg") for year in (2018, 2019)
    ]  # fmt: skip
    sources = pd.DataFrame({
        "lon": rng.uniform(3.7, 5, 30), "lat": rng.uniform(49.8, 50.8, 30), "year": rng.choice([2018, 2019], 30),
        "sector": rng.choice(["1A1a", "1A2a", "B_Industry"], 30), "pollutant": rng.choice(["NOx", "Hg"], 30),
        "value": rng.gamma(1, 9000, 30), "unit": "kg",
    })  # fmt: skip
    choices = ["people", "area", "25% cattle + 75% people", "cattle"]
    inventory = grid_it(
        long_table(*rows), sources=sources, source_excess=np.inf, memo=True, group=rng.choice(["gnfr", "none"]),
        keys={"people": PEOPLE, "cattle": CATTLE}, sectors={code: rng.choice(choices) for code in codes},
        grid=rng.choice(["0.1deg", "0.25deg", "7km"]),
    )  # fmt: skip
    assert_balanced(inventory)
    counted = inventory.balance.query("year == 2019 and pollutant == 'NOx' and sector != '11B'")
    assert inventory.fine.NOx_pred.sum() == pytest.approx(counted.reported.sum(), rel=1e-10)
    assert (inventory.balance.query("sector != 'sink'")[["points", "diffuse"]] >= 0).all(axis=None)


def test_keys_go_to_dask_workers():
    distributed = pytest.importorskip("distributed")
    totals, sectors = long_table(("AA", "a", "NOx", 1), ("BB", "b", "NOx", 2)), {"a": "people", "b": "area"}
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=1, **loopback) as client:
        # A single key is computed in this process, so these tasks are those of the shared geometry.
        with distributed.get_task_stream(client) as of_geometry:
            grid_it(totals, scheduler=client)
        with distributed.get_task_stream(client) as stream:
            remote = grid_it(totals, sectors=sectors, zones=zones(), scheduler=client)
    assert len(stream.data) == len(of_geometry.data) + 2
    pd.testing.assert_frame_equal(remote.emissions, grid_it(totals, sectors=sectors).emissions)


def test_keys_find_their_files_from_another_folder_as_on_a_worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    towns().to_file("towns.gpkg", layer="towns")
    keys = {"people": {"points": [{"file": "towns.gpkg:towns", "times": "people"}], "proxy": "towns_people"}}
    given = {"totals": long_table(("AA", "a", "NOx", 1)), "zones": zones(), "zone_id": "code", "grid": "0.1deg"}
    notes = Notes()
    plan = make_plan(read_settings(None, given | {"keys": keys, "sectors": {"default": "people"}}), notes)
    monkeypatch.chdir(tmp_path.parent)
    assert compute(plan, notes).balance.diffuse.sum() == 1 and plan.inputs[-1]["source"] == "towns.gpkg"
