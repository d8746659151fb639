"""A column's name wins over a number, and a refusal names the item that is at fault."""

import numpy as np
import pytest

import geodisagg as gd
from geodisagg.options.checks import check_options
from geodisagg.options.expressions import names_in, parse_expression

is_name = {"2019", "2020", "people"}.__contains__


@pytest.mark.parametrize(
    "text, terms",
    [
        ("2020*0.5 + 2*2019", (("2020", 0.5), ("2019", 2))),
        ("2020.0*people", (("people", 2020),)),
        ('2020*"people"', (("people", 2020),)),
        ("60% 2019 + 40% 2020", (("2019", 0.6), ("2020", 0.4))),
    ],
)
def test_a_name_wins_over_a_number_in_an_expression(text, terms):
    assert parse_expression(text, "proxy", is_name).terms == terms
    assert {name for name, _ in terms} <= set(names_in(text))


@pytest.mark.parametrize("text", ["2020*people", "people*2020", "2019*2020"])
def test_a_column_is_never_taken_as_a_weight(text):
    with pytest.raises(gd.InputError, match="is a column too"):
        parse_expression(text, "proxy", is_name)


@pytest.mark.parametrize(
    "given, message",
    [
        ({"covariates": [gd.LandCover(np.ones((9, 9)))]}, "source of LandCover cannot be a numpy array"),
        ({"covariates": gd.Raster(["a.tif", np.ones((9, 9))])}, "source of Raster cannot be a numpy array"),
        ({"covariates": ["people", np.ones(99)]}, "not a numpy array"),
        ({"value": ["horses", None]}, "takes text, not None"),
    ],
)
def test_a_refusal_names_the_faulty_item(given, message):
    with pytest.raises(gd.InputError, match=message):
        check_options("run", {"coarse": "zones.gpkg", "grid": "1km", "value": "horses"} | given)
