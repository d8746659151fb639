"""Whatever text our parsers get, they answer or refuse it: no other error, and no endless backtracking."""

import random
import time
from contextlib import suppress

import pandas as pd
import pytest

from geodisagg._util.notes import Notes
from geodisagg._util.tomlfile import read_toml
from geodisagg._util.udunits import translate
from geodisagg.covariates.legends import corine_class, listed_classes
from geodisagg.errors import InputError
from geodisagg.geometry.grid import Size
from geodisagg.inventories.codes import read_code
from geodisagg.inventories.masses import find_mass
from geodisagg.inventories.read.columns import split_unit
from geodisagg.options.config import read_config
from geodisagg.options.expressions import parse_expression
from geodisagg.read.columns import find_column
from geodisagg.read.grids.quantities import not_a_total
from geodisagg.read.numerals import kind_of, to_numbers
from geodisagg.read.patterns import matching
from geodisagg.read.sources import split_source
from geodisagg.read.tables.conditions import meeting

FRAME = pd.DataFrame({"a": ["1", "x y"], "kg": [1.0, 2.0]})
PARTS = [*"01a9eE .,:;=!#%*?+-/^_()[]{}'\"\\\n\t²−٣é", "kg", "km", "deg", "t", "NO", "per", "a=", "1e999", "a: ", "CO2"]
RUNS = ["1", " ", "a", "(", "[", "1,", "1.", "1 ", "a ", "*1", "a+", "#", "-", ":", "/", "a: ", ".a", '"', "0"]
# A parser that is linear needs a thousandth of this for the longest text, and a quadratic one needs far more.
ENDLESS = 2.0  # seconds of CPU time


def condition(text):
    return meeting(
        FRAME, [text], lambda name: find_column(FRAME, name, label="x"), label="x", option="--where", notes=Notes()
    )


def numeral(text):
    kind_of(text)
    return to_numbers(pd.Series([text, "1"]), label="x", notes=Notes(), ids=lambda: ["a", "b"])


PARSERS = {
    "size": lambda text: Size.parse(text, "x"),
    "numeral": numeral,
    "condition": condition,
    "value of a condition": lambda text: condition(f"a={text}"),
    "position of a column": lambda text: find_column(FRAME, f"#{text}", label="x"),
    "expression": lambda text: parse_expression(text, "x"),
    "pattern": lambda text: matching(text, ["1" * 60]),
    "heading with a unit": split_unit,
    "code of a sector": read_code,
    "unit": translate,
    "mass": find_mass,
    "unit of a grid": lambda text: not_a_total({"units": text, "cell_methods": f"area: {text}"}),
    "classes": listed_classes,
    "land cover class": corine_class,
    "source": split_source,
}


def texts():
    generator = random.Random(20)
    for _ in range(300):
        yield "".join(generator.choices(PARTS, k=generator.randint(0, 10)))
    for run in RUNS:
        for length in (50, 30_000):
            yield run * length
            yield "1" + run * length + "!"


def survives(parse, text):
    start = time.process_time()
    with suppress(InputError):
        parse(text)
    return time.process_time() - start < ENDLESS


@pytest.mark.parametrize("name", PARSERS)
def test_any_text_is_read_or_refused(name):
    for text in texts():
        assert survives(PARSERS[name], text), text[:40]


def test_any_config_file_is_read_or_refused(tmp_path):
    def parse(text):
        (tmp_path / "a.toml").write_text(text, encoding="utf-8")
        read_config(tmp_path / "a.toml", "run")

    for text in texts():
        assert survives(parse, f"grid = {text}") and survives(parse, f"{text} = 1"), text[:40]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("a = " + "[" * 2000 + "]" * 2000, "deep"),
        ("a = " + "{a = " * 40 + "1" + "}" * 40, "deep"),
        ("a" + ".a" * 100_000 + " = 1", "deep"),
        ("a = " + "1" * 5000, "digits"),
        ("a = [0x" + "f" * 5000 + "]", "digits"),
    ],
    ids=["lists", "tables", "keys", "decimal", "hexadecimal"],
)
def test_endless_toml_is_refused(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "a.toml")
