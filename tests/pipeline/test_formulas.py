"""Products, powers and comparisons in an expression, and proxies that do not do what they seem to."""

import pickle
import random

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geodisagg as gd
from geodisagg.options.expressions import MAX_DEPTH, MAX_LENGTH, names_in, parse_expression
from geodisagg.options.formulas import Quantity, evaluate

COLUMNS = {"a": 4.0, "b": 3.0, "zero": 0.0, "a/b": 7.0, "area (ha)": 5.0, "age<5": 2.0, "d'Or": 6.0, "0-14": 8.0}


def value_of(text):
    expression = pickle.loads(pickle.dumps(parse_expression(text, "proxy", COLUMNS.__contains__)))
    with np.errstate(all="ignore"):
        return sum(
            weight * evaluate(term, lambda name: Quantity(np.float64(COLUMNS.get(name, 1)))).value
            for term, weight in expression.terms
        )


@pytest.mark.parametrize(
    "text, expected",
    [
        ("a^0.5 * b + 2*a / b / 4", 6 + 2 / 3),
        ("-a^2 + 2^b^2 - (1-b)", -16 + 512 + 2),
        ("a^-1 * (a + b >= 7) + (a != 4) + (b = 3) * 1e+2", 100.25),
        ("2*a/b + area (ha) + age<5 + d'Or + 0-14", 35),
        ("(area (ha) * age<5)^2 / 'a'", 25),
        ("60% a*b + 40% (a > b)", 7.6),
        ("zero / zero + (zero > 0) * (a / zero)", 0),
        ("a / zero > 1", np.nan),
        ("(-a)^0.5", np.nan),
        ("a^999", np.nan),
    ],
)
def test_arithmetic_and_names_that_hold_signs(text, expected):
    assert value_of(text) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text, words",
    [
        ("(" * (MAX_DEPTH + 1) + "a" + ")" * (MAX_DEPTH + 1), "levels deep"),
        ("a^" * 4000 + "a", "levels deep"),
        ("-" * 9000 + "a", "levels deep"),
        ("a+" * MAX_LENGTH, "characters"),
        ("(a + b", "ends too early"),
        ("0 < a < 5", "compares twice"),
        ("100% a < 5", "needs brackets"),
        ("2 * 3", "names no column"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals(text, words):
    with pytest.raises(gd.InputError, match=words):
        value_of(text)


def test_random_texts_are_read_or_refused():
    rng = random.Random(0)
    words = [*COLUMNS, *"+-*/^()<>=!%\"'. e", " ", " - ", "0", "2", "0.5", "1e308", "50%", "٣", "\n"]
    read = 0
    for _ in range(4000):
        text = "".join(rng.choices(words, k=rng.randint(0, 8)))
        assert text in names_in(text)
        try:
            value_of(text)
            read += 1
        except gd.InputError:
            pass
    assert 200 < read < 3800


def test_random_formulas_agree_with_the_trees_that_they_were_written_from():
    rng = random.Random(1)
    steps = {"+": np.add, "-": np.subtract, "*": np.multiply, "<": lambda x, y: float(x < y)}

    def written(depth):
        if not depth:
            return rng.choice(list(COLUMNS.items()))
        (left, x), (right, y) = written(depth - 1), written(rng.randrange(depth))
        sign = rng.choice(list(steps))
        return f"({left} {sign} {right})", steps[sign](x, y)

    for _ in range(200):
        text, expected = written(4)
        assert value_of(text) == pytest.approx(expected), text


def split(borders, totals, columns, **options):
    """Three units of 1 km in a row, in zones with these borders."""

    def boxes(edges, **data):
        x = 4_321_000 + 1000 * np.array(edges)
        return gpd.GeoDataFrame(data, geometry=shapely.box(x[:-1], 3_210_000, x[1:], 3_211_000), crs=3035)

    return gd.disaggregate(boxes(borders, v=totals), boxes(range(4), **columns), value="v", model="naive", **options)


def test_a_formula_does_not_depend_on_how_a_unit_is_cut():
    columns = {"lights": [4, 9, 16], "pop": [10, 20, 30], "slope": [5, 30, 19]}
    result = split([0, 1.25, 3], [35.0, 165.0], columns, proxy="lights^0.5 * pop")
    np.testing.assert_allclose(result.fine.v_pred, [20, 60, 120], rtol=1e-4)
    result = split([0, 1.25, 3], [35.0, 165.0], columns, only_where="slope < 20")
    np.testing.assert_allclose(result.fine.v_pred, [35, 0, 165], atol=1e-6)


def test_a_cut_unit_is_shared_as_its_measured_amount_is():
    x = 4_321_000 + np.array([500, 1700, 1800, 2500])
    farms = gd.Points(gpd.GeoDataFrame(geometry=shapely.points(x, 3_210_500), crs=3035), name="farms")
    result = split([0, 1.5, 3], [1.0, 5.0], {}, covariates=[farms], proxy="farms_count^2")
    np.testing.assert_allclose(result.fine.v_pred, [1, 4, 1], rtol=1e-6)


def test_an_undefined_formula_names_its_units():
    with pytest.raises(gd.InputError, match="'x / y' has no value in 1 unit"):
        split([0, 3], [1.0], {"x": [1, 1, 0], "y": [1, 0, 0]}, proxy="x / y")


def test_a_sum_that_looks_like_a_blend_is_reported():
    columns = {"gdp": [3e4, 6e4, 9e4], "pop": [3, 2, 1], "jobs": [1, 1, 2]}
    with pytest.warns(UserWarning, match=r"write the blend '60% gdp \+ 40% pop'"):
        split([0, 3], [1.0], columns, proxy="0.6*gdp + 0.4*pop")
    assert not split([0, 3], [1.0], columns, proxy="0.6*jobs + 0.4*pop").warnings


@pytest.mark.parametrize("proxy, expected", [("lights", [0, 7, 28]), ("lights^0.5", [0, 35 / 3, 70 / 3])])
def test_negative_noise_is_zero(proxy, expected):
    with pytest.warns(UserWarning, match="slightly negative"):
        result = split([0, 3], [35.0], {"lights": [-0.02, 4, 16]}, proxy=proxy)
    np.testing.assert_allclose(result.fine.v_pred, expected, atol=1e-6)
