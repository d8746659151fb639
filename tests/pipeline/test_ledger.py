"""The ledger of whole runs, against amounts that the tests count themselves."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg._util.ledger import UnbalancedLedgerWarning
from geodisagg.cli import main
from geodisagg.read import zones as zone_reader

X, Y = 4_500_000, 3_000_000
CODES = [str(1001 + number) for number in range(16)]


def squares(n, side, **columns):
    row, column = np.divmod(np.arange(n * n), n)
    west = X + column * side
    south = Y + row * side
    return gpd.GeoDataFrame(columns, geometry=shapely.box(west, south, west + side, south + side), crs=3035)


ZONES = squares(4, 4000, code=CODES)
UNITS = squares(8, 2000)


def split(zones=ZONES, units=UNITS, **options):
    return gd.disaggregate(zones, units, **{"value": "v", "model": "naive", "quiet": True} | options)


def account(result, role="values", quantity="v"):
    ledger = result.ledger
    rows = ledger[(ledger["input"] == role) & (ledger["quantity"] == quantity)]
    return [rows.amount[rows.outcome == outcome].sum() for outcome in ("read", "used", "set_aside", "lost")]


def ledger_warnings(result):
    return [note.text for note in result.run.notes if note.topic == "ledger"]


def herds(**more):
    return pd.DataFrame({"code": CODES, "v": np.arange(100.0, 116)} | more)


@pytest.mark.parametrize("seed", range(20))
def test_the_ledger_is_right_when_random_rows_and_zones_are_dropped_moved_and_renamed(seed, tmp_path):
    rng = np.random.default_rng(seed)
    fate = rng.permutation(["kept"] * 10 + rng.choice(["kept", "row", "renamed", "zone", "moved", "empty"], 6).tolist())
    table = herds(v=rng.integers(100, 1800, 16), year=2020)
    amounts = table.v.to_numpy()
    spellings = ["{}m", "#{}", "X{}", "9{}", "{}+", "#N/A", ""]
    for row in np.flatnonzero(fate == "renamed"):
        table.loc[row, "code"] = rng.choice(spellings).format(CODES[row])
    table = table[fate != "row"].sample(frac=1, random_state=seed)
    others = [herds(year=2019), pd.DataFrame({"code": ["Total"], "v": table.v.sum(), "year": 2020})]
    pd.concat([table, *others]).to_csv(tmp_path / "t.csv", index=False)
    zones = ZONES.copy()
    zones.loc[fate == "moved", "geometry"] = zones.translate(50_000)
    zones.loc[fate == "empty", "geometry"] = None

    result = split(zones[fate != "zone"], table=tmp_path / "t.csv", key="code", where="year=2020")

    used = amounts[fate == "kept"].sum()
    lost = amounts[(fate != "kept") & (fate != "row")].sum()
    set_aside = sum(rows.v.sum() for rows in others)
    assert account(result) == pytest.approx([used + set_aside + lost, used, set_aside, lost])
    assert result.fine.v_pred.sum() == pytest.approx(used)
    assert len(ledger_warnings(result)) == (lost > 0)
    assert ("Every zone's total is met" in result.summary()) == (lost == 0)


def test_a_reader_that_drops_rows_in_silence_is_found_out(monkeypatch):
    read_rows = zone_reader.rows_with_join

    def without_the_last_zone(*arguments):
        layer, own, join = read_rows(*arguments)
        return layer.iloc[:-1], own, join

    monkeypatch.setattr(zone_reader, "rows_with_join", without_the_last_zone)
    with pytest.warns(UnbalancedLedgerWarning):
        result = split(ZONES.assign(v=herds().v))
    assert "115 for no known reason" in ledger_warnings(result)[0]


@pytest.mark.parametrize(
    "merged", [["1001m", "1003m", "1005m", "1007m"], ["M1", "M2", "M3", "M4"], ["101", "102", "103", "104"]]
)
@pytest.mark.parametrize("old_rows", [[], CODES[:8]])
def test_rows_of_merged_zones_are_lost_and_not_another_level(merged, old_rows):
    later = pd.DataFrame({"code": merged + old_rows, "v": [201, 205, 209, 213] + [0] * len(old_rows), "year": 2020})
    table = pd.concat([herds(year=2019), later, herds(year=2020)[8:]])
    result = split(table=table, key="code", each="year")
    assert account(result, quantity="v_2019") == [1720, 1720, 0, 0]
    assert account(result, quantity="v_2020") == [1720, 892, 0, 828]
    assert merged[0] in ledger_warnings(result)[0] and "828" in ledger_warnings(result)[0]


def test_regions_parts_and_other_groupings_are_set_aside_in_silence():
    rows = {"10": 1720, "100101": 40, "100102": 60, "R01": 406, "R02": 422, "R03": 892}
    result = split(table=pd.concat([herds(), pd.DataFrame({"code": list(rows), "v": rows.values()})]), key="code")
    assert account(result) == [5260, 1720, 3540, 0]
    assert not result.warnings and "Every zone's total is met" in result.summary()


def test_a_row_that_begins_with_a_hash_is_data(tmp_path):
    lines = [f"{'#N/A' if row < 2 else 'ok'};{code};{100 + row}\n" for row, code in enumerate(CODES)]
    (tmp_path / "t.csv").write_text("# Format: note;code;v\n# from the census\n" + "".join(lines))
    assert account(split(table=tmp_path / "t.csv", key="code")) == [1720, 1720, 0, 0]


def test_a_zone_stored_as_two_rows_counts_once_and_where_sets_rows_aside():
    zones = ZONES.assign(v=10.0, code=["1001", *CODES[:-1]], kind=["a"] * 15 + ["b"])
    assert account(split(zones, zone_id="code", where="kind=a")) == [160, 140, 20, 0]


def test_a_row_of_a_grid_without_coordinates_is_lost():
    cells = pd.DataFrame({"x": [*ZONES.centroid.x, None], "y": [*ZONES.centroid.y, None], "v": 10, "name": "cell"})
    assert account(split(cells, crs=3035)) == [170, 160, 0, 10]


def test_masks_and_subsets_lose_the_zones_that_they_empty():
    units = UNITS.assign(side=np.where(UNITS.centroid.x < X + 4000, "west", "east"), room=UNITS.centroid.y > Y + 4000)
    result = split(ZONES.assign(v=10.0), units, subset="side=east", only_where="room")
    assert result.ledger.amount.tolist() == [160, 90, 40, 30]


def test_higher_totals_known_units_and_sources_have_their_accounts():
    zones = ZONES.assign(v=[np.nan, np.nan, *[10.0] * 14], province=["A"] * 8 + ["B"] * 8)
    totals = pd.DataFrame({"province": ["A", "B", "C"], "v": [100, 80, 55]})
    places = [shapely.Point(X + 500, Y + 500), shapely.Point(X - 50, Y + 9000), shapely.Point(X - 900, Y), None]
    sources = gpd.GeoDataFrame({"v": [1, 2, 4, 8]}, geometry=places, crs=3035)
    units = UNITS.assign(counted=[np.nan] * 63 + [3])
    result = split(zones, units, totals=totals, totals_key="province", sources=sources, known="counted")
    assert account(result) == [140, 140, 0, 0]
    assert account(result, "totals") == [235, 40, 140, 55]
    assert account(result, "sources") == [15, 3, 0, 12]


def test_a_sink_that_recurs_is_split():
    assert split(ZONES.assign(v=[-120.0] * 3 + [500] * 13)).fine.v_pred.sum() == pytest.approx(6140)


def test_the_ledger_is_in_the_file_the_report_the_check_and_json(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ZONES[1:].to_file("z.gpkg")
    herds().to_csv("t.csv", index=False)
    words = ["z.gpkg", "--grid", "2km", "--table", "t.csv", "--key", "code", "--value", "v", "--model", "naive"]
    main(["check", *words])
    assert "1,720 read, 1,620 used" in " ".join(capsys.readouterr().out.split())
    main(["check", *words, "--json"])
    checked = json.loads(capsys.readouterr().out)["ledger"]
    main(["run", *words, "--json", "--no-map", "-o", "out.gpkg"])
    assert json.loads(capsys.readouterr().out)["ledger"] == checked
    result = gd.read_result("out.gpkg")
    assert result.ledger.to_dict("records") == checked
    assert "The allocated totals are met.\nLeft out: 100 of v." in result.summary()
    result.report("out.html")
    assert "100 lost in rows that match no zone (1001)" in (tmp_path / "out.html").read_text(encoding="utf-8")
