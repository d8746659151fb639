"""Units as people write them, judged by UDUNITS itself."""

import pytest
from netcdf_tools import tool

from geodisagg._util.udunits import PRODUCTS, SYMBOLS, WORDS, translate

YEAR = 31556925.9747  # seconds, in UDUNITS
# What is typed, what is written, and its size in SI units.
MEANT = [
    ("kt", "Gg", 1e6, "kg"),
    ("Mg", "Mg", 1e3, "kg"),
    ("mg", "mg", 1e-6, "kg"),
    ("Tonnes", "t", 1e3, "kg"),
    ("ha", "ha", 1e4, "m2"),
    ("head", "1", 1, "1"),
    ("1,000 head", "1000", 1e3, "1"),
    ("10³ t", "1000 t", 1e6, "kg"),
    ("million EUR", "1000000", 1e6, "1"),
    ("t/a", "t yr-1", 1e3 / YEAR, "kg/s"),
    ("kg N/yr", "kg yr-1", 1 / YEAR, "kg/s"),
    ("kg Mg/ha", "kg ha-1", 1e-4, "kg/m2"),
    ("kg N2O-N ha⁻¹ a⁻¹", "kg ha-1 yr-1", 1e-4 / YEAR, "kg/m2/s"),
    ("kg NH3/(ha·yr)", "kg ha-1 yr-1", 1e-4 / YEAR, "kg/m2/s"),
    ("ktCO2e per year", "Gg yr-1", 1e6 / YEAR, "kg/s"),
    ("Mt CO2-eq", "Mt", 1e9, "kg"),
    ("tCO2", "t", 1e3, "kg"),
    ("g I-TEQ", "g", 1e-3, "kg"),
    ("t PM2.5", "t", 1e3, "kg"),
    ("gC m^-2 d^-1", "g m-2 day-1", 1e-3 / 86400, "kg/m2/s"),
    ("kg m-2 s-1", "kg m-2 s-1", 1, "kg/m2/s"),
    ("kg.m**-2.s**-1", "kg m-2 s-1", 1, "kg/m2/s"),
    ("µg/m³", "ug m-3", 1e-9, "kg/m3"),
    ("people per square km", "km-2", 1e-6, "m-2"),
    ("cases per 100 000 inhabitants", "1e-05", 1e-5, "1"),
    ("MWh", "MW h", 3.6e9, "J"),
    ("J kg-1 K-1", "J kg-1 K-1", 1, "J/kg/K"),
    ("per cent", "%", 0.01, "1"),
]


@pytest.mark.parametrize("typed, written", [row[:2] for row in MEANT] + [("°C", "degC"), ("", "1")])
def test_usual_spellings_need_no_guess(typed, written):
    assert (translate(typed).text, translate(typed).doubts) == (written, [])
    assert translate(written).text == written


def test_udunits_reads_what_was_meant():
    for typed, _, size, si in MEANT:
        answer = tool("udunits2", "-H", f"({translate(typed).text})", "-W", f"({si})")
        assert float(answer.splitlines()[0].partition(" = ")[2].split()[0]) == pytest.approx(size, rel=1e-5), typed


def test_udunits_knows_every_symbol():
    assert {*WORDS.values(), *(symbol for _, own in PRODUCTS.values() for symbol in own)} <= SYMBOLS
    for symbol in SYMBOLS:
        assert tool("udunits2", "-H", symbol, "-W", "").strip(), symbol


@pytest.mark.parametrize("typed, written", [("tons", "t"), ("MT/yr", "t yr-1"), ("bushels/acre", "acre-1")])
def test_a_guess_is_stated(typed, written):
    assert translate(typed).text == written and len(translate(typed).doubts) == 1
