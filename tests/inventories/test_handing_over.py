"""What an inventory adds for reports and models: CO2e, the totals' own errors, a workbook, and the way to emiproc."""

import json
import os
import re
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from inventory_cases import grid_it, long_table, towns, zones

import geodisagg as gd
from geodisagg.cli import main
from geodisagg.inventories import keys
from geodisagg.inventories.write import output

PEOPLE = {"covariates": [gd.Points(towns(), weight="people", name="towns")], "proxy": "towns_people"}
TO_90 = 1.644854 / 1.959964


def in_one_cell(*rows, **given):
    return grid_it(long_table(*rows), fine=zones()[:1], keys={}, sectors={"default": "area"}, **given)


@pytest.mark.parametrize(("gwp", "ch4", "n2o"), [("AR4", 25, 298), ("ar5", 28, 265), ("AR6", 27.9, 273)])
def test_gases_are_weighted_by_their_potentials(gwp, ch4, n2o):
    rows = [("AA", "a", "CO2", 5, 2019, "kt"), ("AA", "a", "CH4", 30), ("AA", "b", "N2O", 2), ("AA", "b", "NOx", 9)]
    inventory = in_one_cell(*rows, gwp=gwp)
    balance = inventory.balance.query("pollutant == 'CO2e'")
    assert balance.diffuse.tolist() == pytest.approx([5 + 0.03 * ch4, 0.002 * n2o])
    assert set(balance.unit) == {"kt CO2e"} and not inventory.warnings
    assert inventory.fine.CO2e_pred.tolist() == pytest.approx([balance.reported.sum()])


def test_no_gas_counts_twice():
    weighted = (2019, "t CO2e")
    rows = [
        ("AA", "a", "CH4", 1),
        ("AA", "a", "CH4 (CO2e)", 25, *weighted),
        ("AA", "a", "Aggregate GHGs", 9999, *weighted),
        ("AA", "a", "HFCs", 2000, *weighted),
        ("AA", "a", "HFC-134a", 1),
        ("AA", "a", "PFCs", 1),
        ("AA", "b", "HFC-134a", 2),
        ("AA", "b", "N2O", 7, *weighted),
        ("AA", "c", "Aggregate GHGs", 11, *weighted),
    ]
    inventory = in_one_cell(*rows, gwp="AR5")
    assert inventory.emissions.query("pollutant == 'CO2e'").value.tolist() == pytest.approx([2028, 2607, 11])
    assert "no warming potential under that name: PFCs" in " ".join(inventory.warnings)


def test_gases_that_share_a_key_err_together():
    totals = long_table(("AA", "a", "CO2", 84), ("AA", "b", "CH4", 4))
    for key, times in (("one", 84 + 112), ("two", np.hypot(84, 112))):
        fine = grid_it(totals, keys={"one": PEOPLE, "two": PEOPLE}, sectors={"a": "one", "b": key}, gwp="AR5").fine
        assert np.allclose(fine.CO2e_hi - fine.CO2e_pred, (fine.CO2_hi - fine.CO2_pred) * times / 84)


def test_in_one_cell_the_interval_is_that_of_approach_1():
    rows = [("AA", "1A1a", "CO2", 100), ("AA", "3Da1", "N2O", 1), ("AA", "3Da1", "CO2", -10), ("AA", "5A", "CO2", 4)]
    stated = {"default": 0.1, "3D*": {"N2O": 0.8}, "J_Waste": 0}
    cell = in_one_cell(*rows, gwp="AR5", uncertainty=stated).fine.iloc[0]
    half = TO_90 * np.sqrt(10**2 + 1**2 + (0.8 * 265) ** 2)
    assert [cell.CO2e_lo, cell.CO2e_pred, cell.CO2e_hi] == pytest.approx([359 - half, 359, 359 + half], rel=1e-5)
    assert cell.N2O_hi == pytest.approx(1 + 0.8 * TO_90, rel=1e-5)


def test_each_totals_error_is_shared_out_as_the_total_is(tmp_path):
    totals = [("AA", "a", "NOx", 30), ("AA", "b", "NOx", 8), ("BB", "a", "NOx", 5), ("AA", "c", "NOx", 2)]
    stated = {"a": 0.3, "b": 0.5, "c": 0.2}
    sources = pd.DataFrame({"lon": [4.12, 4.52], "lat": 50.13, "sector": "a", "NOx": [6, 3], "unit": "t"})
    sectors = {"default": "people", "a": "40% people + 60% area"}
    exact = grid_it(long_table(*totals), sources=sources, sectors=sectors).fine
    inventory = grid_it(long_table(*totals), sources=sources, sectors=sectors, uncertainty=stated)
    squares = 0
    for total in totals:
        only_this = [(*other[:3], other[3] * (other == total)) for other in totals]
        alone = grid_it(long_table(*only_this), sources=sources, sectors=sectors).fine.NOx_pred
        squares += (TO_90 * stated[total[1]] * alone) ** 2
    fine = inventory.fine
    assert np.allclose(fine.NOx_pred, exact.NOx_pred)
    assert np.allclose(fine.NOx_hi, exact.NOx_pred + np.sqrt((exact.NOx_hi - exact.NOx_pred) ** 2 + squares))
    low = exact.NOx_pred - np.sqrt((exact.NOx_pred - exact.NOx_lo) ** 2 + squares)
    assert np.allclose(fine.NOx_lo, low.clip(lower=0), atol=1e-6)
    inventory.to_file(tmp_path / "a.gpkg")
    assert main(["report", str(tmp_path / "a.gpkg"), "-o", str(tmp_path / "a.html")]) == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Approach 1" in page and "taken as exact" not in page


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gwp": "AR7"}, "cannot be 'AR7'"),
        ({"gwp": "AR5"}, "needs greenhouse gases"),
        ({"uncertainty": {"a": "10%"}}, "takes a share"),
        ({"uncertainty": {"a": -0.1}}, "takes a share"),
    ],
)
def test_wrong_potentials_and_uncertainties_are_refused(given, message):
    with pytest.raises(gd.InputError, match=message):
        in_one_cell(("AA", "a", "NOx", 1), **given)


def test_the_workbook_has_a_sheet_for_each_year_and_keeps_text_as_text(tmp_path):
    rows = [("AA", "=1+1", "NOx", 3), ("AA", "#N/A", "NH3", 4), ("AA", "=1+1", "NOx", 5, 2020)]
    inventory = grid_it(long_table(*rows), grid="10km", sectors={"default": "area"})
    inventory.to_file(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["2019", "2020"]
    assert {cell.data_type for cell in book["2019"]["D"]} == {"s"}
    heading, *values = book["2019"].values
    assert heading == ("cell_id", "longitude", "latitude", "sector", "NOx (t)", "NH3 (t)")
    sheet = pd.DataFrame(values, columns=heading).query("sector == '=1+1'").set_index("cell_id")
    long = inventory.emissions.query("year == 2019 and pollutant == 'NOx'").set_index("cell_id")
    assert sheet["NOx (t)"].to_dict() == pytest.approx(long.value.to_dict()) and not sheet["NH3 (t)"].any()
    centres = inventory.fine.set_index("cell_id").centroid.to_crs(4326)[sheet.index]
    assert np.allclose(sheet.longitude, centres.x) and np.allclose(sheet.latitude, centres.y)


def test_a_workbook_that_excel_cannot_hold_is_refused_before_the_keys(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "_EXCEL_ROWS", 72)
    monkeypatch.setattr(keys, "compute_key", None)
    zones().to_file("zones.gpkg")
    long_table(("AA", "a", "NOx", 1), ("AA", "b", "NOx", 1)).to_csv("totals.csv", index=False)
    settings = (
        'totals = "totals.csv"\nzones = "zones.gpkg"\nzone_id = "code"\ngrid = "0.1deg"\nsectors.default = "area"'
    )
    Path("i.toml").write_text(settings)
    assert main(["inventory", "i.toml", "-o", "a.xlsx"]) == 2
    assert "may need 72 rows" in capsys.readouterr().err and not Path("a.xlsx").exists()


def write_profiles(folder):
    """Synthetic profiles in TNO's layout. Power is even. Roads emit twice their mean until noon, and then nothing."""
    folder.mkdir()
    steps = {
        "hour-in-day": [str(hour) for hour in range(1, 25)],
        "day-in-week": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
        "month-in-year": ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"],
    }
    for name, columns in steps.items():
        even = ["1"] * len(columns)
        roads = ["2"] * 12 + ["0"] * 12 if name == "hour-in-day" else even
        lines = [
            ["# Synthetic"],
            ["", "TNO GNFR sectors Sept 2018", "GNFR_Category_Name", *columns],
            ["1", "A", "A_PublicPower", *even],
            ["6", "F1", "F_RoadTransport_exhaust_gasoline", *roads],
            ["6", "F2", "F_RoadTransport_exhaust_diesel", *even],
        ]
        (folder / f"timeprofiles-{name}_GNFR.csv").write_text("\n".join(map(";".join, lines)))
    (folder / "vertical.csv").write_text("GNFR,Category,20m,92m\nA,Public_Power,0.25,0.75\nF,Road_Transport,1,0\n")


@pytest.mark.skipif("GEODISAGG_EMIPROC_PYTHON" not in os.environ, reason="names a Python that has emiproc")
def test_the_how_to_gives_emissions_by_hour_and_height(tmp_path):
    grid_it(long_table(("AA", "1A1a", "NOx", 8.766), ("AA", "1A3bi", "NOx", 87.66))).to_file(tmp_path / "emissions.nc")
    write_profiles(tmp_path / "profiles")
    page = (Path(__file__).parents[2] / "docs/how-to/model-input.md").read_text(encoding="utf-8")
    script = textwrap.dedent(re.search(r"(?s)```python\n(.*?) *```", page)[1])
    script += textwrap.dedent("""
        import json, xarray
        hours = [xarray.open_dataset(file) for file in sorted(Path("hourly").glob("*.nc"))]
        sums = {name: [float(hour[f"NOx_{name}"].sum()) for hour in hours] for name in inventory.categories}
        heights = inventory.v_profiles.ratios[int(inventory.v_profiles_indexes.sel(category="A_PublicPower"))]
        print(json.dumps([sums, heights.tolist()]))
    """)
    python = os.environ["GEODISAGG_EMIPROC_PYTHON"]
    done = subprocess.run([python, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    kg_per_hour, heights = json.loads(done.stdout.splitlines()[-1])
    assert kg_per_hour["A_PublicPower"] == pytest.approx([1] * 24, rel=1e-3)
    assert kg_per_hour["F_RoadTransport"] == pytest.approx([20] * 12 + [0] * 12, rel=1e-3)
    assert heights == [0.25, 0.75]
