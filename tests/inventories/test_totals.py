"""Annex I, WebDab and long tables give the same totals, and nothing counts twice."""

import numpy as np
import openpyxl
import pytest
from inventory_cases import HEADS, SECTORS, annex_i, long_table

from geodisagg import InputError
from geodisagg._util.notes import Notes
from geodisagg.inventories.masses import find_mass
from geodisagg.inventories.nomenclature import GNFR_OF, MEMO, pollutant_name, sector_name
from geodisagg.inventories.read.totals import INDEX, read_reported_totals


def read(*sources, **chosen):
    notes = Notes()
    totals = read_reported_totals(sources, notes, **chosen)
    return totals, totals.rows.set_index(INDEX), " ".join(notes.warnings)


@pytest.mark.parametrize("down, right", [(0, 0), (3, 2)])
def test_annex_i_is_read_by_its_labels(tmp_path, down, right):
    totals, rows, warnings = read(annex_i(tmp_path / "a.xlsx", down=down, right=right))
    assert not warnings and totals.years == [2018, 2019]
    assert {name: unit.text for name, unit in totals.units.items()} == {
        "NOx": "kt", "PM2.5": "kt", "Pb": "t", "PCDD_F": "g I-TEQ"
    }  # fmt: skip
    assert totals.names("sector") == [code for _, code, _ in SECTORS]
    assert rows.value.groupby(["year", "pollutant"]).sum()[2019].tolist() == pytest.approx([42.9, 3.85, 0.825, 2.2])
    assert rows.notation_key["AA", 2018, "1A3bi"].tolist() == ["", "", "C", ""]
    assert np.isnan(rows.value["AA", 2018, "1A3bi", "Pb"])


def test_memo_items_come_on_request_and_fuel_used_never(tmp_path):
    path = annex_i(tmp_path / "a.xlsx")
    for memo in (True, ["P_IntShipping"], ["1A3di(i)"]):
        assert read(path, memo=memo)[0].names("sector")[len(SECTORS) :] == ["1A3di(i)"]
    with pytest.raises(InputError, match="no memo item '1A1a'"):
        read(path, memo=["1A1a"])


def edited(path, **cells):
    book = openpyxl.load_workbook(annex_i(path))
    for place, value in cells.items():
        book["NFR-19 2019"][place] = value
    book.save(path)
    return path


def test_faults_in_a_workbook_are_located(tmp_path):
    with pytest.raises(InputError, match="sheet 'NFR-19 2019'.*'see IIR' at E12"):
        read(edited(tmp_path / "a.xlsx", E12="see IIR"))
    assert "NOx in 2019 (131.9 against 42.9)" in read(edited(tmp_path / "a.xlsx", E11=100))[2]
    assert read(edited(tmp_path / "a.xlsx", F12="ie (1A1a)"))[1].notation_key["AA", 2019, "1A1b", "PM2.5"] == "IE"
    assert "is 2018. It is taken for 2019" in read(edited(tmp_path / "a.xlsx", B6=2018))[2]
    with pytest.raises(InputError, match="unit 'bushels' of NOx"):
        read(annex_i(tmp_path / "a.xlsx", heads=HEADS | {"NOx\n(as NO2)": "bushels"}))
    with pytest.raises(InputError, match="would count twice.*a.xlsx.*b.xlsx"):
        read(annex_i(tmp_path / "a.xlsx"), annex_i(tmp_path / "b.xlsx"))


def test_an_amount_that_a_cell_fails_to_give_is_not_lost_in_silence(tmp_path):
    warnings = read(edited(tmp_path / "a.xlsx", E11="#REF!", G12="=1/4", J11="#N/A"))[2]
    assert "2 cells in totals (a.xlsx) (E11 of 'NFR-19 2019', G12 of 'NFR-19 2019')" in warnings
    assert "neither a number nor" in read(long_table(("AA", "a", "NOx", 1), ("AA", "b", "NOx", None)))[2]


def test_a_workbook_may_have_subtotals_a_dated_template_and_units_of_their_own_row(tmp_path):
    sectors = [*SECTORS, ("F_RoadTransport", "1A3b", [20.0, 2.0, "n.e.", "N/A"])]
    book = openpyxl.load_workbook(annex_i(tmp_path / "a.xlsx", years=[2019], sectors=sectors))
    book["Template"]["B6"], book["Template"]["E11"] = 2019, "NA"
    book["NFR-19 2019"].insert_rows(11)
    book["NFR-19 2019"].move_range("E10:K10", rows=1)
    book.save(tmp_path / "a.xlsx")
    _, rows, warnings = read(tmp_path / "a.xlsx")
    assert rows.value.xs("NOx", level="pollutant").sum() == 39 and "repeat other rows: 1A3b" in warnings
    assert rows.notation_key["AA", 2019, "1A3b"].tolist() == ["NE", "NA"]


def test_webdab_keeps_norway_and_drops_what_repeats(tmp_path):
    lines = [
        "# WebDab output", "# Terms: CC BY 4.0; see the site", "# Format: ISO2;YEAR;SECTOR;POLLUTANT;UNIT;NUMBER/FLAG",
        "NO;2019;1A1a;PM2_5;Gg;NO", "NO;2019;1A3bi;PM2_5;Gg;1.5", "NO;2019;1A3bi(fu);PM2_5;Gg;1.4",
        "NO;2019;N14 F_RoadTransport;PM2_5;Gg;1.5", "NO;2019;NATIONAL TOTAL;PM2_5;Gg;1.5", "NO;2019;11B;PM2_5;Gg;9",
        "NA;2019;N14 F_RoadTransport;PM2_5;Gg;2.5", "NA;2019;1A1a;benzo(b);Gg;1.7e-11",
    ]  # fmt: skip
    (tmp_path / "w.txt").write_text("\n".join(lines))
    _, rows, _ = read(str(tmp_path / "w.txt"))
    assert rows.value.dropna().to_dict() == {
        ("NO", 2019, "1A3bi", "PM2.5"): 1.5,
        ("NA", 2019, "F_RoadTransport", "PM2.5"): 2.5,
        ("NA", 2019, "1A1a", "BbF"): 1.7e-11,
    }
    assert rows.notation_key["NO", 2019, "1A1a", "PM2.5"] == "NO"


def test_a_long_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Emissions\n\nZone;Sector;Pollutant;Year;Value;Unit\nA;Bäcker;NOX;2019;1,5;kt\n"
    text += "B;Ba\u0308cker;nox;2019;250,5;Mg\n"
    (tmp_path / "t.csv").write_text(text + "B;Total;NOx;2019;250,5;t\n\nSource: synthetic\n", encoding="utf-16")
    totals, rows, warnings = read(str(tmp_path / "t.csv"))
    assert rows.value.tolist() == pytest.approx([1.5, 0.2505]) and totals.units["NOx"].text == "kt"
    assert totals.names("sector") == ["Bäcker"] and "repeat other rows: Total" in warnings


@pytest.mark.parametrize(
    "text, kg",
    [("kt", 1e6), ("Gg", 1e6), ("Mg", 1e3), ("mg", 1e-6), ("Mt", 1e9), ("g I-Teq", 1e-3), ("kt CO2e", 1e6),
     ("t/yr", 1e3), ("kg a-1", 1), ("Tonnes", 1e3), ("µg", 1e-9), ("kt NO2", 1e6), ("ktCO2e", 1e6),
     ("MG", None), ("mt", None), ("tons", None), ("t/day", None), ("kt N", None), ("kg/km2", None), ("", None)],
)  # fmt: skip
def test_units_are_known_or_refused(text, kg):
    assert getattr(find_mass(text), "kg", None) == kg


def test_a_sum_counts_only_where_its_parts_are_not_given():
    table = long_table(("A", "1A3b", "NOx", 3), ("A", "1A3bi", "NOx", 1), ("A", "1A3bii", "NOx", 2),
                       ("A", "Total", "NOx", 4), ("B", "1A3b", "NOx", 5), ("C", "Total", "NOx", 7))  # fmt: skip
    _, rows, warnings = read(table)
    assert rows.value.tolist() == [1, 2, 1, 5, 7] and "is 4, and its parts add up to 3" in warnings
    assert read(table.drop(2))[1].value["A", 2019].droplevel("pollutant").to_dict() == {
        "1A3b": 2,
        "1A3bi": 1,
        "Total": 1,
    }
    with pytest.raises(InputError, match="1A3b in A, 2019 is 3, and its parts add up to 9: 1A3bii = 8, 1A3bi = 1"):
        read(table.replace({"value": {2: 8}}))


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(InputError, match="CO2 equivalents"):
        read(long_table(("A", "x", "CH4", 1, 2019, "kt"), ("B", "x", "CH4", 1, 2019, "kt CO2e")))
    with pytest.raises(InputError, match="lacks unit"):
        read(long_table(("A", "x", "CH4", 1)).drop(columns="unit"))
    with pytest.raises(InputError, match="no year 2020"):
        read(long_table(("A", "x", "CH4", 1)), years=[2020])
    with pytest.raises(InputError, match="not years: '19'"):
        read(long_table(("A", "x", "CH4", 1, 19)))


def test_the_nomenclature_keeps_alike_names_apart():
    assert sum(group not in MEMO for group in GNFR_OF.values()) == 127
    assert [sector_name(code) for code in GNFR_OF] == list(GNFR_OF)
    assert [sector_name(text) for text in ("1 A 3 d ii", "1.A.3.d.i(i)", "homes")] == ["1A3dii", "1A3di(i)", "homes"]
    assert [pollutant_name(text) for text in ("CO", "Co", "Total 1-4", "SOx \n(as SO2)")] == ["CO", "Co", "PAHs", "SOx"]
