"""Where keys are measured: in the zones' waters, and outside a model's domain."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from inventory_cases import districts, grid_it, long_table, towns

import geodisagg as gd
from geodisagg.cli import main

X, Y = 4_000_000, 3_000_000
PEOPLE = {"covariates": [gd.Points(towns(), weight="people", name="towns")], "proxy": "towns_people"}


def boxes(*bounds, **columns):
    """Boxes from their bounds in km."""
    return gpd.GeoDataFrame(columns, geometry=shapely.box(*(np.array(bounds) * 1000 + [X, Y, X, Y]).T), crs=3035)


def lane(*points):
    line = shapely.LineString(np.array(points) * 1000 + [X, Y])
    return {"covariates": [gd.Lines(gpd.GeoDataFrame(geometry=[line], crs=3035), name="lanes")], "proxy": "lanes_km"}


def grid(totals, zones, **given):
    given = {"sectors": {"default": "area"}} | ({} if "fine" in given else {"grid": "10km"}) | given
    return gd.inventory(totals=long_table(*totals), zones=zones, zone_id="code", quiet=True, **given)


def by_place(inventory, sector):
    """A sector's amounts by the centre of the cell, in km."""
    rows = inventory.emissions.query("sector == @sector")
    return dict(zip(zip((rows.x - X) / 1000, (rows.y - Y) / 1000, strict=True), rows.value, strict=True))


def test_ships_follow_their_lane_to_sea_and_other_keys_stay_as_they_were():
    totals = [("AA", "ships", "NOx", 70), ("AA", "homes", "NOx", 6)]
    zone = boxes((0, 0, 15, 10), code=["AA"])
    ships = lane((10, 5), (45, 5))
    sectors = {"ships": "ships", "homes": "area"}
    on_land = grid(totals, zone, keys={"ships": ships}, sectors=sectors)
    at_sea = grid(totals, zone, keys={"ships": ships | {"at_sea": True}}, sectors=sectors, sea=boxes((0, 0, 50, 10)))
    assert by_place(on_land, "ships") == pytest.approx({(15, 5): 70})
    assert by_place(at_sea, "ships") == pytest.approx({(15, 5): 20, (25, 5): 20, (35, 5): 20, (45, 5): 10})
    homes = [found.emissions.query("sector == 'homes'").reset_index(drop=True) for found in (on_land, at_sea)]
    pd.testing.assert_frame_equal(*homes)
    assert at_sea.fine.NOx_pred.tolist() == pytest.approx([4, 22, 20, 20, 10])
    assert "86% of their length outside" in " ".join(on_land.warnings) and not at_sea.warnings


@pytest.mark.parametrize(
    ("sea", "border"),
    [
        (boxes((0, 10, 30, 20), (30, 10, 60, 20), owner=["AA", "BB"]), 30),
        (boxes((0, 10, 10, 20), (10, 10, 60, 20), code=["AA", "BB"]).to_crs(4326), 10),
        (boxes((0, 0, 60, 20)), 20),
        (boxes((0, 0, 40, 20), (10, 0, 60, 20), code=["AA", "BB"]), 20),
    ],
)
def test_waters_belong_to_the_zone_that_they_name_or_else_to_the_nearest(sea, border):
    zones = boxes((0, 0, 20, 10), (20, 0, 60, 10), code=["AA", "BB"])
    ships = lane((0, 15), (60, 15)) | {"at_sea": True}
    totals = [("AA", "ships", "NOx", 6), ("BB", "other", "NOx", 1)]
    inventory = grid(totals, zones, keys={"k": ships}, sectors={"default": "k"}, sea=sea)
    found = {place: value for place, value in by_place(inventory, "ships").items() if value > 0.05}
    assert found == pytest.approx({(x, 15): 60 / border for x in range(5, border, 10)}, rel=0.01)
    assert ("nearest coast" in " ".join(inventory.warnings)) == (border == 20)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"keys": {"k": {"at_sea": True}}}, "at_sea needs `sea`"),
        ({"keys": {"k": {"at_sea": "yes"}}, "sea": boxes((0, 0, 20, 10))}, "true or false"),
        ({"keys": {"k": {"at_sea": True}}, "sea": boxes((900, 0, 920, 10))}, "no waters of AA"),
    ],
)
def test_faults_of_the_sea(given, message):
    with pytest.raises(gd.InputError, match=message):
        grid([("AA", "a", "NOx", 1)], boxes((0, 0, 10, 10), code=["AA"]), sectors={"a": "k"}, **given)


def test_waters_are_found_by_any_code_of_their_country():
    sea = boxes((10, 0, 20, 10), (20, 0, 30, 10), iso_sov1=["FIN", "FIN"], iso_ter1=["FIN", "ALA"])
    zone = boxes((0, 0, 10, 10), code=["FI"])
    inventory = grid([("FI", "a", "NOx", 2)], zone, keys={"k": {"at_sea": True}}, sectors={"a": "k"}, sea=sea)
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([1, 1])


def test_a_domain_gets_its_share_of_land_and_sea():
    inventory = grid(
        [("AA", "ships", "NOx", 30)],
        boxes((0, 0, 10, 10), code=["AA"]),
        fine=boxes((0, 0, 10, 10), (10, 0, 20, 10)),
        keys={"k": lane((10, 5), (40, 5)) | {"at_sea": True}},
        sectors={"ships": "k"},
        sea=boxes((10, 0, 40, 10)),
    )
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([0, 10])
    assert inventory.balance.outside.tolist() == pytest.approx([20])
    assert "Outside every zone" not in " ".join(inventory.warnings)


@pytest.mark.parametrize("key", [PEOPLE, PEOPLE | {"coarse": districts(), "value": "cattle", "model": "naive"}])
def test_a_domain_is_a_window_on_the_whole_country(key):
    totals = long_table(("AA", "a", "NOx", 100), ("BB", "a", "NOx", 40))
    whole = grid_it(totals, keys={"people": key}).fine.cx[4.21:4.69, 50.11:50.39]
    window = grid_it(totals, keys={"people": key}, fine=whole[["cell_id", "geometry"]])
    for end in ("pred", "lo", "hi"):
        assert window.fine[f"NOx_{end}"].tolist() == pytest.approx(whole[f"NOx_{end}"].tolist(), rel=1e-6)
    sums = window.balance[["diffuse", "unallocated", "outside"]].sum().tolist()
    inside = whole.NOx_pred.sum()
    assert sums == pytest.approx([inside, 140 - inside, 140 - inside])


def test_any_polygons_get_their_share_of_the_proxy():
    fine = gpd.GeoDataFrame(geometry=[shapely.Polygon([(4.03, 50.02), (4.5, 50.13), (4.21, 50.47)])], crs=4326)
    inventory = grid_it(long_table(("AA", "a", "NOx", 100), ("BB", "a", "NOx", 5)), fine=fine)
    people = towns().cx[:4.55, :]
    share = people.people[people.within(fine.geometry[0])].sum() / people.people.sum()
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([100 * share])
    assert inventory.balance.outside.tolist() == pytest.approx([100 * (1 - share), 5])


def test_keys_that_end_with_the_domain_are_named():
    inventory = grid(
        [("AA", "a", "NOx", 8), ("AA", "b", "NH3", 8)],
        boxes((0, 0, 40, 10), code=["AA"]),
        fine=boxes((0, 0, 10, 10), (10, 0, 20, 10), people=[1.0, 3.0]),
        keys={"column": {"proxy": "people"}, "clipped": lane((0, 5), (20, 5))},
        sectors={"a": "column", "b": "clipped"},
    )
    assert inventory.fine.NOx_pred.tolist() == pytest.approx([1, 3])
    assert inventory.fine.NH3_pred.tolist() == pytest.approx([4, 4])
    said = " ".join(inventory.warnings)
    assert "'column': It cannot be measured outside" in said and "'clipped': It finds nothing outside" in said


def test_the_report_speaks_of_what_was_gridded_and_how(tmp_path):
    zones = boxes((0, 0, 20, 10), (20, 0, 40, 10), code=["AA", "BB"])
    totals = [("ZZ", "a", "NOx", 900), ("AA", "a", "NOx", 3), ("BB", "a", "NOx", 4), ("BB", "b", "NOx", 1)]
    keys = {"roads": lane((1, 5), (15, 5)), "dry": {"exclude": zones[1:]}}
    inventory = grid(totals, zones, keys=keys, sectors={"a": "roads", "b": "dry"})
    assert inventory.balance.split_by.dropna().tolist() == ["roads", "area (for roads)"]
    said = " ".join(inventory.warnings)
    assert "'dry': It masks all of 1 zone (BB)" in said and "area_km2" not in said and "an amount of" not in said
    inventory.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<h1>Gridded emissions of AA, BB, 2019</h1>" in page and "area (for roads) for BB" in page
    result, _, rest = page.partition("<h2>Warnings")
    assert '"number">8<' in result and "ZZ" not in result.partition("<img")[0] and "ZZ" in rest


def test_a_check_gives_the_warnings_of_a_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    boxes((0, 0, 20, 10), code=["AA"]).to_file("zones.gpkg")
    boxes((0, 0, 10, 10), cattle=[1.0]).to_file("farms.gpkg")
    long_table(("AA", "a", "NOx", 1), ("ZZ", "a", "NOx", 2)).to_csv("totals.csv", index=False)
    (tmp_path / "i.toml").write_text(
        'totals = "totals.csv"\nzones = "zones.gpkg"\nzone_id = "code"\ngrid = "10km"\nsectors = { a = "k" }\n'
        '[keys.k]\ncoarse = "farms.gpkg"\nvalue = "cattle"\nmodel = "naive"\n'
    )
    assert main(["inventory", "i.toml", "--check"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    expected = gd.inventory("i.toml", quiet=True).warnings
    assert len(expected) >= 2 and all(text[:18] in said for text in expected)
