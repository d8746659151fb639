"""Each amount is gridded once, whatever the labels of the rows that repeat it."""

import numpy as np
import pandas as pd
import pytest

from geodisagg import InputError
from geodisagg._util.notes import Notes
from geodisagg.inventories.codes import lies_within, read_code
from geodisagg.inventories.read.totals import read_reported_totals


def read(amounts, header="sector", **chosen):
    """The amounts to grid by sector, summed over the years, and the warnings. A list has an amount for each year."""
    rows = [
        ("PL", sector, "CO2", 2000 + step, value, "kt")
        for sector, values in amounts.items()
        for step, value in enumerate(np.atleast_1d(values))
    ]
    table = pd.DataFrame(rows, columns=["zone", header, "pollutant", "year", "value", "unit"])
    notes = Notes()
    totals = read_reported_totals([table], notes, **chosen)
    table = table[table["year"].isin(totals.years)]
    stated = totals.rows["value"].sum() + totals.rows["left_out"].sum() + totals.left_out["left_out"].sum()
    assert stated == pytest.approx(table["value"].sum())
    assert len(totals.rows) + len(totals.left_out) == len(table)
    return totals.rows.groupby("sector", observed=True)["value"].sum().to_dict(), " ".join(notes.warnings)


@pytest.mark.parametrize(
    "label, code",
    [("N14 1 A 3 d i (i)", "1A3di(i)"), ("1.AA  Fuel Combustion", "1A"), ("1.C CO2 transport", "1C"),
     ("3.B N2O", "3B"), ("NFR11A", "11A"), ("NFR14 1A1a", "1A1a"), ("Energy (1.A.1)", "1A1"), ("CRF1A3B", "1A3b"),
     ("1 - Energy", "1"), ("1.A.3.b_noRES", "1A3b"), ("cattle", ""), ("2020", "")],
)  # fmt: skip
def test_a_code_is_found_in_any_spelling(label, code):
    assert read_code(label).text == code


@pytest.mark.parametrize(
    "part, whole, within",
    [("1A3biv", "1.A.3.b", True), ("1A3bii", "1A3bi", False), ("2B10a", "2B1", False), ("11A", "1", False),
     ("1A3di(i)", "1A3di", True), ("1A3dii", "1A3di", False), ("1A1b", "1A1bc", True), ("1A1a", "1A1bc", False)],
)  # fmt: skip
def test_codes_nest_by_their_levels_and_not_by_their_letters(part, whole, within):
    assert lies_within(read_code(part).levels, read_code(whole).levels) == within


@pytest.mark.parametrize("seed", range(6))
def test_any_choice_of_rows_from_a_tree_gives_the_total(seed):
    rng = np.random.default_rng(seed)
    leaves = [(a, b, c, d) for a in "12" for b in "AB" for c in ("1", "2", "10") for d in "ab"]
    amounts = {}
    for leaf in leaves:
        value = rng.gamma(1, 10, 3)
        for depth in range(1, 5):
            amounts[leaf[:depth]] = amounts.get(leaf[:depth], 0) + value
    spell = [".".join, " ".join, "".join, lambda code: f"CRF {'.'.join(code)} - Title"][seed % 4]
    codes = list(amounts)
    chosen = [codes[at] for at in rng.permutation(len(codes)) if len(codes[at]) == 1 or rng.random() < 0.6]
    gridded, _ = read({spell(code): amounts[code] for code in chosen})
    assert sum(gridded.values()) == pytest.approx((amounts["1",] + amounts["2",]).sum())
    assert min(gridded.values()) > 0


def test_rounding_leaves_no_remainder_and_a_real_gap_does():
    assert read({"1.B": 10.01, "1.B.1": 6.67, "1.B.2": 3.33})[0] == {"1.B.1": 6.67, "1.B.2": 3.33}
    gridded, warnings = read({"1.B": 10.0812, "1.B.1": 6.6712, "1.B.2": 3.3301})
    assert gridded["1.B"] == pytest.approx(0.0799) and "the rest is gridded" in warnings


def test_parts_a_little_above_their_sum_give_way_only_to_a_national_total():
    amounts = {"1.B": 100.001, "1.B.1": 60.301, "1.B.2": 40.202}
    assert sum(read(amounts)[0].values()) == pytest.approx(100.503)
    assert sum(read(amounts | {"Total": 100.001})[0].values()) == pytest.approx(100.001)


def test_sinks_may_be_remainders_and_totals_may_leave_them_out():
    amounts = {"Total without LULUCF": 90, "Total with LULUCF": 65, "1.A": 90}
    assert read(amounts)[0] == {"1.A": 90, "Total with LULUCF": -25}
    assert read(amounts | {"4": -25, "4.B": 5})[0] == {"1.A": 90, "4": -30, "4.B": 5}
    assert read({"Total": 90, "1.A": 90, "4.A": -25})[0] == {"1.A": 90, "4.A": -25}


@pytest.mark.parametrize(
    "header, inside, memo",
    [
        ("sector", ["1.A.1", "1.C.1"], ["1.D.1", "1.D.3", "CO2 emissions from biomass"]),
        ("sector", ["1A3ai(i) International aviation LTO"], ["1A3di(i) International maritime", "11B Fires"]),
        ("sector", ["N09 1A1a", "N09 6A", "N09 6B"], ["N09 7B", "N09 1A3di(i)"]),
        ("sector", ["1A1", "4A", "6A", "6B"], ["1C1"]),
        ("category (IPCC2006)", ["1.A.3.a.ii", "1.C.1", "3.B.1.a"], ["1.A.3.a.i", "1.A.5.c", "M.BK"]),
        ("sector", ["SNAP 01", "SNAP 080402"], ["SNAP 11", "SNAP 080404"]),
        ("sector", ["homes", "International shipping"], ["Bunker fuels"]),
    ],
)
def test_memo_items_stay_out_in_every_nomenclature(header, inside, memo):
    amounts = dict(zip(inside + memo, [1.5, 20.25, 300.5, 7.75, 41.5, 0.625], strict=False))
    assert sum(read(amounts, header)[0].values()) == sum(amounts[name] for name in inside)


def test_memo_items_that_are_asked_for_count_once():
    amounts = {"1.A": 50, "International Bunkers": 9, "International Aviation": 4, "International Navigation": 5}
    assert sum(read(amounts, memo=True)[0].values()) == 59
    assert read(amounts, memo=["1.D.1"])[0] == {"1.A": 50, "International Bunkers": 9}
    assert read({"1": 59, "1.A": 50, "1.D.1": 9})[0] == {"1.A": 50}


def test_snap_nests_by_pairs_of_digits():
    assert read({"01": 9, "0101": 6, "010101": 6, "0103": 2, "10": 4})[0] == {"01": 1, "010101": 6, "0103": 2, "10": 4}
    assert read({"7": 9, "701": 6, "702": 3, "1001": 4}, "SNAP")[0] == {"701": 6, "702": 3, "1001": 4}


@pytest.mark.parametrize("n_years, n_leaves, digits", [(1, 7, 6), (4, 7, 1), (30, 24, 2)])
def test_sums_without_codes_are_found_in_any_order(n_years, n_leaves, digits):
    rng = np.random.default_rng(n_years)
    leaves = {f"source {chr(97 + at)}": rng.gamma(3, 30, n_years) for at in range(n_leaves)}
    values = list(leaves.values())
    amounts = leaves | {"farms": sum(values[:3]), "towns": sum(values[3:5]), "land": sum(values[:5])}
    gridded, warnings = read({name: amounts[name].round(digits) for name in rng.permutation(list(amounts))})
    assert gridded.keys() == leaves.keys() and "repeat other rows" in warnings
    assert (
        read({name: amounts[name].round(digits) for name in sorted(amounts)}, years=[2000])[0].keys() == leaves.keys()
    )


@pytest.mark.parametrize("seed", range(5))
def test_sectors_that_merely_grow_alike_are_not_taken_for_sums(seed):
    rng = np.random.default_rng(seed)
    amounts = {f"source {chr(97 + at)}": (rng.gamma(2, 80) * 1.01 ** np.arange(20)).round(seed % 2) for at in range(15)}
    assert read(amounts)[0].keys() == amounts.keys()


def test_round_numbers_that_add_up_need_a_second_sign():
    amounts = {"cars": 10, "vans": 20, "roads": 30, "homes": 45}
    gridded, warnings = read(amounts)
    assert gridded == amounts and "roads equals the sum of cars, vans" in warnings
    assert "roads" not in read(amounts | {"Total": 75})[0]
    assert read(amounts | {"Total": 105}) == (amounts, "These rows are left out, since they repeat other rows: Total.")
    assert "Total roads" not in read({"cars": 10, "vans": 20, "Total roads": 30, "homes": 45})[0]
    assert "everything" not in read({"cars": 10, "vans": 20, "homes": 45, "everything": 75})[0]


def test_the_national_total_decides_on_rows_that_overlap():
    amounts = {"0": 151.3, "M.0.EL": 163.4, "1": 101.3, "1.A": 101.3, "3.A": 40.4}
    amounts |= {"M.AG": 62.1, "M.AG.ELV": 21.7, "M.LULUCF": -12.1}
    assert list(read(amounts, "category (IPCC2006_PRIMAP)")[0]) == ["1.A", "3.A", "M.AG.ELV", "M.LULUCF"]
    gridded, warnings = read({"Total": 80.5, "1.A": 60.25, "Waste burnt for heat": 3.5, "3.A": 20.25})
    assert sum(gridded.values()) == 80.5 and "reached without them: Waste burnt for heat" in warnings
    with pytest.raises(InputError, match="Total in PL, 2000 is 70, and its parts add up to 80.5: 1.A = 60.25, 3.A"):
        read({"Total": 70, "1.A": 60.25, "3.A": 20.25})


def test_transport_by_fuel_used_and_totals_for_compliance_repeat_others():
    amounts = {"N14 1A1a": 60, "N14 1A3bi": 35, "N14 1A3": 37, "N14 ADJUSTMENTS": -2, "N14 NT COMPLIANCE": 97}
    assert read(amounts)[0] == {"1A1a": 60, "1A3bi": 35}
    gridded, warnings = read({"N14 NT COMPLIANCE": 97})
    assert sum(gridded.values()) == 97 and "has no sectors" in warnings
