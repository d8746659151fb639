"""Synthetic tables in the layouts of their publishers are read unedited, and others through their entries."""

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
from inventory_cases import grid_it, long_table

import geodisagg as gd
from geodisagg._util.notes import Notes
from geodisagg.inventories.countries import country_of
from geodisagg.inventories.read.entries import read_entry
from geodisagg.inventories.read.totals import INDEX, read_reported_totals


def read(file, zones=(), **entry):
    notes = Notes()
    totals = read_reported_totals([read_entry({"file": str(file), **entry}, "totals")], notes, zones=zones)
    units = {name: unit.text for name, unit in totals.units.items()}
    return totals.rows.set_index(INDEX)["value"].dropna().to_dict(), units, " ".join(notes.warnings)


def written(path, *lines):
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def gridded(totals, codes=("FI", "SE"), **settings):
    boxes = [shapely.box(20 + at, 60, 21 + at, 61) for at in range(len(codes))]
    zones = gpd.GeoDataFrame({"code": codes}, geometry=boxes, crs=4326)
    settings = {"sectors": {"default": "area"}} | settings
    return gd.inventory(totals=totals, zones=zones, zone_id="code", grid="0.5deg", quiet=True, **settings)


def table(*rows, pollutant="NOx"):
    return pd.DataFrame(rows, columns=["zone", "sector", "value"]).assign(pollutant=pollutant, year=2019, unit="t")


def test_the_rest_of_a_national_total_needs_no_key_of_its_own():
    totals = long_table(("AA", "1A1a", "NOx", 60), ("AA", "3B1a", "NOx", 30), ("AA", "NATIONAL TOTAL", "NOx", 100))
    found = grid_it(totals, sectors={"1A1a": "people", "3B1a": "people"}, group="none")
    by_sector = found.emissions.groupby("sector", observed=True).value.sum()
    assert by_sector.to_dict() == pytest.approx({"1A1a": 60, "3B1a": 30, "NATIONAL TOTAL": 10})
    assert any("has no key, so it is split by area" in text for text in found.warnings)


def test_the_data_interface_of_the_unfccc(tmp_path):
    path = written(
        tmp_path / "t.csv",
        "Annual Net emissions/removals in kt",
        "Query results for — Party: Poland and 1 other(s) | Gas: N₂O | Unit: kt",
        "",
        " ,Year,Base year,1990,Last Inventory Year (2021)",
        "Party,Category \\ Unit,kt,kt,kt",
        "Poland,Total GHG emissions without LULUCF,9.5,8.5,7.5",
        "Poland,1.  Energy,9.5,8.5,7.5",
        'Poland,1.B  Fugitive Emissions,"NO,IE",8.5,7.5',
        "Türkiye,1.  Energy,1.5,1.5,",
        "",
        "Source: UNFCCC GHG Data Interface",
    )
    values, units, _ = read(path, zones=["POL"])
    sector = "1.B Fugitive Emissions"
    assert values == {("Poland", 1990, sector, "N2O"): 8.5, ("Poland", 2021, sector, "N2O"): 7.5}
    assert units == {"N2O": "kt"}


def test_primap_and_its_scenarios(tmp_path):
    head = "source,scenario (PRIMAP-hist),area (ISO3),entity,unit,category (IPCC2006_PRIMAP),1990,1991"
    rows = ["P,CR,AUS,CH4,CH4 * gigagram / a,1,4.5,", "P,CR,AUS,KYOTOGHG (AR4GWP100),Gg CO2 / yr,1,,9.5"]
    values, units, _ = read(written(tmp_path / "t.csv", head, *rows))
    assert sorted(values.values()) == [4.5, 9.5] and list(units.values()) == ["gigagram / a", "Gg CO2e / yr"]
    path = written(tmp_path / "t.csv", head, *rows, "P,TP,AUS,CH4,Gg CH4 / yr,1,5.5,")
    with pytest.raises(gd.InputError, match=r"differ in 'scenario \(PRIMAP-hist\)' \(CR, TP\)"):
        read(path)
    assert read(path, where={"scenario (PRIMAP-hist)": "TP"})[0] == {("AUS", 1990, "1", "CH4"): 5.5}


def test_edgar_is_read_once_and_checked_against_its_totals(tmp_path):
    title = [["Compound:", "OC"], ["Unit:", "Gg"], []]

    def sheet(year, code):
        head = ["Country_code_A3", "Name", f"ipcc_code_{year}_for_standard_report", "fossil_bio", "Y_1970", "Y_1971"]
        return [*title, head, ["ABW", "Aruba", code, "bio", 1.5, None], ["ABW", "Aruba", code, "fossil", 2.25, 4.5]]

    totals = [*title, ["Country_code_A3", "Name", "Y_1970", "Y_1971"], ["ABW", "Aruba", 3.75, 5.5]]
    sheets = {"IPCC 2006": sheet(2006, "4.D"), "IPCC 1996": sheet(1996, "6B"), "TOTALS BY COUNTRY": totals}
    path = workbook(tmp_path / "e.xlsx", sheets)
    assert list(read(path)[0].values()) == [3.75, 4.5, 1] and read(path)[1] == {"OC": "Gg"}
    assert read(path, sheet="IPCC 1996", where={"fossil_bio": "bio"})[0] == {("ABW", 1970, "6B", "OC"): 1.5}
    assert list(read(path, sheet="TOTALS BY COUNTRY")[0].values()) == [3.75, 5.5]


def test_the_trend_tables_of_a_crf_workbook(tmp_path):
    def sheet(gas, rows):
        title = [
            ["TABLE 10  EMISSION TRENDS", None, "Inventory"],
            [gas, None, "Submission"],
            ["(Sheet)", None, "ITALY"],
        ]
        head = [["GREENHOUSE GAS SOURCE AND SINK CATEGORIES", "Base year(1)", "1990", "Change"], [None, "(kt)"]]
        return [*title, *head, *([label, 0, value, 50] for label, value in rows)]

    rows = [("1. Energy", 9), ("A. Fuel", 9), ("1.  Power", 4), ("2.  Works", 5), ("B. Leaks", "NO")]
    rows += [("2.  Processes (2)", 3), ("Memo items:", None), ("Aviation", 7), ("Total CH4 emissions", 12)]
    gases = [("Emissions of HFCs -  (kt CO2 equivalent)", 1430), ("HFC-134a", 1)]
    sheets = {"s1": sheet("GHG CO2 eq emissions", rows), "s3": sheet("CH4", rows), "s5": sheet("HFCs, PFCs", gases)}
    path = workbook(tmp_path / "c.xlsx", sheets)
    values = {key[2]: value for key, value in read(path)[0].items()}
    assert values == {"1.A.1 Power": 4, "1.A.2 Works": 5, "2 Processes": 3}
    assert read(path, sheet="s5", constant={"zone": "IT"})[0] == {("IT", 1990, "Total", "HFC-134a"): 1}


def test_any_table_through_its_entry(tmp_path):
    rows = ["Kenya;Rice;A;coal;1,5;2", "Kenya;Rice;A;oil;2,5;", "Kenya;Rice;A;All fuels;4;", "Kenya;Rice;B;oil;70;70"]
    path = written(tmp_path / "t.csv", "Area;Item;Source;Fuel;Y2018;Y2019", *rows)
    entry = {"columns": {"zone": "Area", "sector": "item"}, "constant": {"pollutant": "N2O", "unit": "kt"}}
    for where in ({"Source": "A"}, ["Source!=B", "Fuel!=All fuels"]):
        assert list(read(path, where=where, **entry)[0].values()) == [4, 2]
    with pytest.raises(gd.InputError, match='lacks zone, sector, pollutant, unit.*columns = { zone = "..." }'):
        read(path)
    with pytest.raises(gd.InputError, match="no key 'colums'. Did you mean 'columns'"):
        read(path, colums={})


def test_pollutants_may_be_columns_and_a_note_may_begin_with_a_hash(tmp_path):
    path = written(tmp_path / "t.csv", "note,zone,sector,year,NOx (t),CO2 (kt)", "#2,A,a,2019,1.5,-120", "# seen")
    assert read(path) == ({("A", 2019, "a", "NOx"): 1.5, ("A", 2019, "a", "CO2"): -120}, {"NOx": "t", "CO2": "kt"}, "")
    lines = ["zone,sector,pollutant,year,value,unit", "A,a,CO,2019,1,t", "#A,b,CO,2019,2,t", "A,a,CO,2020p,3,t"]
    values, _, warnings = read(written(path, *lines))
    assert list(values.values()) == [1] and "begin with # are left out, with their amounts: line 3" in warnings


def test_countries_match_by_any_code_or_name():
    names = ["UK", "GBR", "el", "Turkey", "Korea, Republic of", "Tanzania_United Republic of", "AND", "EU27", "Київ"]
    assert list(map(country_of, names)) == ["GB", "GB", "GR", "TR", "KR", "TZ", "AD", None, None]
    totals = table(("GB", "a", 1), ("Greece", "a", 2), ("GBR", "b", 4), ("EU27", "a", 8))
    for codes in (["UK", "EL"], ["GRC", "GBR"], ["UKC1", "UKD1", "EL30"], ["United Kingdom", "Greece"]):
        assert gridded(totals, codes).emissions["value"].sum() == pytest.approx(7)
    only = gridded(totals, ["UK", "EL"], only_zones=["United Kingdom"])
    assert only.balance["zone"].unique().tolist() == ["GB"] and not only.warnings
    with pytest.raises(gd.InputError, match="no zone 'FR'"):
        gridded(totals, only_zones="FR")


def test_an_entry_of_sectors_fits_a_code_in_any_spelling():
    totals = table(("FI", "1.A.1 Power", 1), ("FI", "3.D.1 Soils", 2), ("FI", "3.A Cattle", 4))
    keys = {name: {"proxy": "area"} for name in "ab"}
    balance = gridded(totals, keys=keys, sectors={"1A1": "a", "3D*": "b", "3.*": "area"}).balance
    assert balance["key"].tolist() == ["a", "b", "area"]


@pytest.mark.parametrize(
    "sectors, points",
    [
        (["A_PublicPower", "K_AgriLivestock"], [3, 1]),
        (["1.A.1 Energy industries", "3.B Manure"], [3, 1]),
        (["NATIONAL TOTAL"], [4]),
    ],
)
def test_the_two_tables_of_the_eprtr(tmp_path, sectors, points):
    facilities = written(
        tmp_path / "facilities.csv",
        "facilityId;mainActivityCode;pointGeometryLon;pointGeometryLat;countryCode;reportingYear;x;y",
        "01;1(c);20.2;60.2;FI;2017;203432;6846351",
        "02;7(a)(ii);20.7;60.7;FI;2017;252198;6934785",
        "03;1(c);21.5;60.5;SE;2017;352198;6934785",
    )
    rows = ["01;2018;CO2;AIR;9000", "01;2019;CO2;AIR;8000", "01;2019;CO2EXCLBIOMASS;AIR;3000"]
    rows += ["02;2019;CO2;WATER;500", "02;2019;CO2;AIR;1000", "03;2019;CO2;AIR;700"]
    releases = written(
        tmp_path / "r.csv", "facilityId;reportingYear;pollutantCode;medium;totalPollutantQuantityKg", *rows
    )
    totals = table(*(("Finland", sector, 10.5 + at) for at, sector in enumerate(sectors)), pollutant="CO2")
    found = gridded(totals, sources=[releases, facilities], years=2019, only_zones="FI")
    assert found.balance["points"].tolist() == pytest.approx(points) and not found.warnings


def test_sources_have_entries_too_and_name_the_columns_that_they_pass_over():
    plants = pd.DataFrame({"E": 20.2, "N": 60.2, "Jahr": [2018, 2019], "nox_out": [1.5, 2.5], "CO": 1, "kind": "a"})
    entry = {"file": plants, "columns": {"lon": "E", "lat": "N", "sector": "kind"}, "constant": {"unit": "t"}}
    totals = table(("FI", "a", 10))
    warnings = " ".join(gridded(totals, sources=entry).warnings)
    assert "'Jahr' may hold a year" in warnings and "'nox_out' may hold a pollutant" in warnings
    entry["columns"] |= {"value": "nox_out", "year": "Jahr"}
    entry["constant"] |= {"pollutant": "NOx"}
    assert gridded(totals, sources=entry).balance["points"].tolist() == [2.5]
    wide = pd.DataFrame({"lon": [20.2], "lat": 60.2, "sector": "a", "pollutant": "NOx", "2018": 1.5, "2019": 3.5})
    assert gridded(totals, sources=wide).balance["points"].tolist() == [3.5]
    farms = pd.DataFrame({"lon": [20.2], "lat": 60.2, "sector": "a", "species": "pigs", "NOx (t)": 1.5})
    assert gridded(totals, sources=farms).balance["points"].tolist() == [1.5]


def test_the_balance_shows_what_is_left_out_and_why():
    rows = [("FI", "1", 10.5), ("FI", "1.A", 8.25), ("FI", "1.A.1", 8.25), ("FI", "1.D.1", 3.5)]
    balance = gridded(table(*rows)).balance.set_index("sector")
    assert balance["reported"].to_dict() == {"1": 2.25, "1.A.1": 8.25, "1.A": 0, "1.D.1": 0}
    assert balance["left_out"].to_dict() == {"1": 8.25, "1.A.1": 0, "1.A": 8.25, "1.D.1": 3.5}
    assert balance["reason"].dropna().tolist() == ["partly given in other rows", "sum of other rows", "memo item"]
