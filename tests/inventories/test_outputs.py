"""The command, and each format as an independent reader sees it."""

import json
import os
import sqlite3
import subprocess
import tomllib
from contextlib import closing
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyogrio
import pytest
from inventory_cases import annex_i, annex_vi, grid_it, long_table, towns, zones

import geodisagg as gd
from geodisagg.datasets.demo.country import write_country
from geodisagg.inventories.write import long

# Version 1 of the inventory file, which every release must read.
SETTINGS = """
format_version = 1
totals = ["aa.xlsx", "bb.xlsx"]
zones = "zones.gpkg"
zone_id = "code"
grid = "0.1deg"
sources = "lps.xlsx"
group = "gnfr"

[keys.people]
proxy = "towns_people"
points = [{ file = "towns.gpkg", times = "people" }]

[sectors]
default = "people"
G_Shipping = "area"
"1A3b*" = { default = "70% people + 30% area", PM2.5 = "area" }
"""
NOX = {"A_PublicPower": 22, "B_Industry": 17.6, "F_RoadTransport": 44, "G_Shipping": 2.2}  # kt in 2019


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inventory")
    annex_i(folder / "aa.xlsx")
    annex_i(folder / "bb.xlsx", "BB")
    annex_vi(folder / "lps.xlsx", [("Rig", "B_Industry", 3.75, 50.75, 4.4, None)])
    zones().to_file(folder / "zones.gpkg")
    towns().to_file(folder / "towns.gpkg")
    (folder / "inventory.toml").write_text(SETTINGS)
    return folder


@pytest.fixture(scope="module")
def inventory(folder):
    return gd.inventory(folder / "inventory.toml", quiet=True)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_long_table_is_the_same_in_every_format(inventory, monkeypatch):
    monkeypatch.setattr(long, "_BATCH_ROWS", 300)
    readers = {
        "a.csv": pd.read_csv,
        "a.parquet": pd.read_parquet,
        "a.gpkg": lambda path: pyogrio.read_dataframe(path, layer="emissions"),
    }
    for path, read in readers.items():
        inventory.to_file(path)
        table = read(path)
        pd.testing.assert_frame_equal(table, inventory.emissions, check_dtype=False, rtol=1e-14)
    assert list(table) == ["cell_id", "x", "y", "year", "sector", "pollutant", "unit", "value", "lo", "hi"]
    assert table.query("year == 2019 and pollutant == 'NOx'").groupby("sector").value.sum().to_dict() == pytest.approx(
        NOX
    )
    assert pyogrio.read_info("a.gpkg", layer="emissions")["features"] == len(table)


def test_netcdf_holds_fluxes_for_each_year(inventory):
    inventory.to_file("a.nc")
    with netCDF4.Dataset("a.nc") as file:
        assert file["NOx"].dimensions == ("time", "category", "lat", "lon") and file["NOx"].units == "kg m-2 s-1"
        assert [day.year for day in netCDF4.num2date(file["time"][:], file["time"].units)] == [2018, 2019]
        kt = {name: file[name][1] * file["cell_area"][:] * 365 * 86400 / 1e6 for name in ("NOx", "NOx_lo", "NOx_hi")}
        assert dict(zip(file["category"][:], kt["NOx"].sum(axis=(1, 2)), strict=True)) == pytest.approx(NOX, rel=1e-12)
        assert (file["lon"][0], file["lat"][-1], kt["NOx"][1, -1, 0]) == pytest.approx((3.75, 50.75, 4.4))
        assert (kt["NOx_lo"][:-1] <= kt["NOx"]).all() and (kt["NOx"] <= kt["NOx_hi"][:-1]).all()
        assert kt["NOx_hi"][-1].sum() == pytest.approx(inventory.fine.NOx_hi.sum(), rel=1e-6)
        assert file["PM2_5"].substance == "PM2.5"


@pytest.mark.skipif("GEODISAGG_EMIPROC_PYTHON" not in os.environ, reason="names a Python that has emiproc")
def test_emiproc_reads_the_same_totals(folder):
    inventory = gd.inventory(folder / "inventory.toml", years=2019, quiet=True)
    inventory.to_file("a.nc")
    script = (
        "from emiproc.inventories.netcdf_raster import NetcdfRaster; found = NetcdfRaster('a.nc');"
        "print(found.year); print(found.total_emissions.to_json(orient='index', double_precision=15))"
    )
    done = subprocess.run(
        [os.environ["GEODISAGG_EMIPROC_PYTHON"], "-c", script], capture_output=True, text=True, check=True
    )
    year, totals = map(json.loads, done.stdout.splitlines()[-2:])
    assert year == 2019 and set(totals) == {"NOx", "PM2.5", "Pb", "PCDD_F"}
    assert {name: totals["NOx"][name] / 1e6 for name in NOX} == pytest.approx(NOX, rel=1e-6)
    assert totals["PCDD_F"]["__total__"] == pytest.approx(4.4e-3, rel=1e-6)


def test_ceip_text_has_a_row_for_each_country_in_a_cell(inventory):
    inventory.to_file("a.txt")
    names = ["ISO2", "YEAR", "SECTOR", "POLLUTANT", "LONGITUDE", "LATITUDE", "UNIT", "EMISSION"]
    assert f"# Format: {';'.join(names)}\nAA;" in Path("a.txt").read_text()
    rows = pd.read_csv("a.txt", sep=";", comment="#", names=names).query("YEAR == 2019")
    sums = rows.groupby(["ISO2", "POLLUTANT", "SECTOR"]).EMISSION.sum()
    assert sums["AA", "NOx"].to_dict() == pytest.approx({f"N14 {name}": 500 * kt for name, kt in NOX.items()})
    assert sums["BB", "PM2_5", "N14 B_Industry"] == pytest.approx(550) and set(rows.UNIT) == {"Mg"}
    assert set(rows.query("LONGITUDE == 4.55").ISO2) == {"AA", "BB"}


def test_the_command_writes_a_geopackage_a_map_and_a_report(cli, folder):
    done = cli("inventory -o out.gpkg", folder / "inventory.toml")
    assert done.code == 0 and "taken as exact" in done.out and "assumed, not estimated, for: people, area" in done.out
    fine, balance = (pyogrio.read_dataframe("out.gpkg", layer=name) for name in ("fine", "balance"))
    assert fine.NOx_pred.sum() == pytest.approx(sum(NOX.values())) and (fine["PM2.5_lo"] <= fine["PM2.5_hi"]).all()
    left_out = balance[balance.group.isna()]
    assert left_out.left_out.all() and not left_out.reported.any()
    balance = balance.drop(left_out.index)
    assert len(balance) == 2 * 2 * 5 * 4 and set(balance.notation_key.dropna()) == {"NE", "NA", "IE", "NO", "C", "NR"}
    with closing(sqlite3.connect("out.gpkg")) as database:
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = 'fine' AND useAsDefault"
        assert "NOx_pred" in database.execute(query).fetchone()[0].partition("<ranges")[0]
    page = Path("out.html").read_text(encoding="utf-8")
    assert Path("out.png").is_file() and "70% people + 30% area; area for PM2.5" in page and "85.8" in page
    assert cli("report out.gpkg -o again.html").code == 0 and Path("again.html").read_text(encoding="utf-8") == page
    assert "exists already" in cli("inventory -o out.gpkg", folder / "inventory.toml").err


def test_the_figure_has_a_map_for_each_sector(inventory):
    titles = [axes.get_title() for axes in inventory.plot("NOx", year=2019).axes]
    assert titles == [f"{name}: {kt:g} kt" for name, kt in NOX.items()]


def test_a_failed_write_leaves_the_earlier_file(inventory, monkeypatch):
    def failing(*given):
        yield next(maps(*given))
        raise OSError(28, "No space left on device")

    maps = long.maps
    monkeypatch.setattr(long, "maps", failing)
    Path("a.csv").write_text("earlier")
    with pytest.raises(gd.InputError, match="No space left"):
        inventory.to_file("a.csv", overwrite=True)
    assert os.listdir() == ["a.csv"] and Path("a.csv").read_text() == "earlier"


def test_names_stay_text():
    name = '=cmd|"x";<script>#'
    inventory = grid_it(long_table(("AA", name, "<b>", 1)), sectors={"default": "area"})
    for path in ("a.csv", "a.txt", "a.nc", "a.gpkg"):
        inventory.to_file(path)
    inventory.report("a.html")
    assert set(pd.read_csv("a.csv").sector) == {"'" + name}
    assert pd.read_csv("a.txt", sep=";", comment="#", header=None)[7].sum() == pytest.approx(1)
    assert "<script>" not in Path("a.html").read_text(encoding="utf-8") and "<b>" not in inventory._repr_html_()


def test_outputs_that_cannot_be_are_refused_early(cli, folder):
    text = SETTINGS.replace('"0.1deg"', '"10km"')
    (folder / "metres.toml").write_text(text)
    assert "cells in degrees" in cli("inventory -o a.txt", folder / "metres.toml").err
    assert "names a format" in cli("inventory -o a.tif", folder / "metres.toml").err
    assert "also an input" in cli("inventory --overwrite -o", folder / "towns.gpkg", folder / "metres.toml").err
    assert not os.listdir()


def test_check_reports_and_writes_nothing(cli, folder):
    done = cli("inventory --check -o a.nc", folder / "inventory.toml")
    assert done.code == 0 and "Key 'people' takes 1 run, for 4 sectors" in done.out and not os.listdir()
    (folder / "wrong.toml").write_text(SETTINGS.replace("towns_people", "towns_peple"))
    done = cli("inventory --check", folder / "wrong.toml")
    assert done.code == 2 and "Key 'people'" in done.err and "towns_people" in done.err


@pytest.mark.parametrize(
    "old, new, message",
    [("format_version = 1", "format_version = 2", "or upgrade"), ("zone_id", "zone_di", "Did you mean 'zone_id'"),
     ("[sectors]", "[sectors]\nyears = [2019]", "above all"), ('proxy = ', 'proxi = ', "[keys.people]: 'proxi'"),
     ('grid = "0.1deg"', "grid = 0.1", "`grid` takes text")],
)  # fmt: skip
def test_the_file_is_checked(cli, folder, old, new, message):
    (folder / "wrong.toml").write_text(SETTINGS.replace(old, new))
    assert message in cli("inventory --check", folder / "wrong.toml").err


def test_a_first_file_runs_by_area_once_it_has_zones(cli, folder):
    assert cli("inventory --init", folder / "aa.xlsx").code == 0
    text = Path("aa.toml").read_text(encoding="utf-8")
    expected = {"1A1a": "industry", "1A1b": "industry", "1A2a": "industry", "1A3bi": "roads", "1A3dii": "waterways"}
    assert tomllib.loads(text)["sectors"] == expected
    zones().to_file("boundaries.gpkg")
    inventory = gd.inventory("aa.toml", keys={key: {"proxy": "area"} for key in expected.values()}, quiet=True)
    assert np.isclose(inventory.fine.NOx_pred.sum(), 42.9) and "no data, and split by area" in inventory.warnings[0]
    inventory.report("aa.html")
    assert "follow area alone: industry, roads, waterways." in Path("aa.html").read_text(encoding="utf-8")
    assert "exists already" in cli("inventory --init", folder / "aa.xlsx").err


def test_init_finds_the_zones_beside_the_totals(cli):
    long_table(("AA", "power", "NOx", 10)).to_csv("t.csv", index=False)
    towns().to_file("a.gpkg")
    zones().rename(columns={"code": "ISO"}).to_file("land.gpkg")
    assert cli("inventory --init t.csv").code == 0
    assert gd.inventory("t.toml", sectors={"power": "area"}, quiet=True).emissions.value.sum() == pytest.approx(10)


def test_the_demo_has_an_inventory_that_runs_as_it_is(cli):
    write_country(Path("demo"))
    assert cli("inventory demo/inventory.toml -o demo/a.csv --no-map --no-report").code == 0
    totals = pd.read_csv("demo/inventory_totals.csv").query("sector != '11B'")
    expected = pd.to_numeric(totals.value, errors="coerce").groupby(totals.pollutant).sum().to_dict()
    assert pd.read_csv("demo/a.csv").groupby("pollutant").value.sum().to_dict() == pytest.approx(expected, rel=1e-9)


def test_the_function_keeps_its_name_once_the_package_is_imported():
    import geodisagg.inventories.api

    assert gd.inventory is geodisagg.inventories.api.inventory


def test_overwriting_a_geopackage_keeps_the_users_layers(inventory):
    inventory.to_file("a.gpkg")
    towns().to_file("a.gpkg", layer="mine")
    inventory.to_file("a.gpkg", overwrite=True)
    counts = [pyogrio.read_info("a.gpkg", layer=name)["features"] for name in ("mine", "emissions")]
    assert counts == [len(towns()), len(inventory.emissions)]
