import subprocess
import sys

import numpy as np
import pytest

from geodisagg.errors import InputError
from geodisagg.results import classes


@pytest.mark.filterwarnings("ignore:Numba not installed")
def test_natural_breaks_and_named_schemes_equal_mapclassify():
    import mapclassify

    for seed, k in ((0, 3), (1, 5), (2, 7)):
        values = np.sort(np.random.default_rng(seed).lognormal(0, 1, 120))
        np.testing.assert_allclose(values[classes.fisher_jenks(values, k)], mapclassify.FisherJenks(values, k).bins)
    np.testing.assert_allclose(classes.scheme_breaks(values, "quantiles", 4), np.quantile(values, np.arange(5) / 4))
    np.testing.assert_allclose(classes.scheme_breaks(values, "equal_interval", 4), np.linspace(*values[[0, -1]], 5))
    with pytest.raises(InputError, match="Did you mean 'Quantiles'"):
        classes.scheme_breaks(values, "quantile")


@pytest.mark.parametrize("seed", range(30))
def test_classes_span_the_values_and_none_is_empty_whatever_the_order(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 3000)
    values = [rng.lognormal(0, 3, size), rng.normal(0, 1, size), rng.poisson(1.5, size)][seed % 3]
    values = values * 10.0 ** rng.integers(-9, 9)
    edges = classes.class_breaks(np.append(values, [np.nan, np.inf]))
    assert (edges[0], edges[-1]) == (values.min(), values.max())
    assert len(edges) <= 8
    assert np.bincount(classes.classify(values, edges), minlength=len(edges) - 1).min() > 0
    np.testing.assert_array_equal(classes.class_breaks(rng.permutation(values)), edges)
    assert len(set(classes.class_labels(edges))) == len(edges) - 1


def test_skewed_values_spread_over_the_classes_at_round_numbers():
    values = np.random.default_rng(0).lognormal(3, 2, 5000)
    edges = classes.class_breaks(values)
    shares = np.bincount(classes.classify(values, edges)) / len(values)
    assert shares.max() < 0.35
    assert shares[-1] < 0.05
    assert all(float(f"{edge:.2g}") == edge for edge in edges[1:-1])


@pytest.mark.parametrize(
    ("values", "labels"),
    [([], []), ([np.nan], []), ([5, 5], ["5"]), ([0.3, 0.1 + 0.2], ["0.3"]), ([0] * 99 + [8], ["0", "0 – 8"])],
)
def test_degenerate_values(values, labels):
    assert classes.class_labels(classes.class_breaks(values)) == labels


def test_diverging_classes_mirror_each_other_with_zero_in_the_middle():
    values = np.random.default_rng(0).standard_t(2, 500) + 1
    edges = classes.diverging_breaks(values)
    np.testing.assert_array_equal(edges, -edges[::-1])
    assert edges[-1] == np.abs(values).max()
    assert classes.colours(classes.RESIDUAL, 7)[classes.classify([0.0], edges)[0]] == "#f7f7f7"


@pytest.mark.parametrize("ramp", [classes.PREDICTION, classes.UNCERTAINTY])
def test_ramps_darken_steadily_so_that_they_read_without_hue(ramp):
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in classes.colours(ramp, 7)])
    assert np.diff(rgb @ [0.299, 0.587, 0.114]).max() < -12


def test_density_is_for_totals_on_unequal_polygons():
    assert classes.show_density("total", [1, 5, 20, 100])
    assert not classes.show_density("mean", [1, 5, 20, 100])
    assert not classes.show_density("total", [1.0] * 99 + [0.2, np.nan])


def test_numbers_read_as_people_write_them():
    texts = [classes.number(value) for value in (1234567, 0.04512, -0.0, -12.34, 2.5e-7)]
    assert texts == ["1,230,000", "0.0451", "0", "−12.3", "2.5e−07"]


def test_classes_and_file_names_need_no_plotting_library():
    code = "import sys, geodisagg.results.classes, geodisagg.draw.beside\n"
    code += "print({'matplotlib', 'mapclassify'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.mark.parametrize(
    "edges, unit, expected",
    [
        ([0, 2e-6, 5e-6], "Gg per km²", ([0, 2, 5], "kg per km²")),
        ([1e6, 4e7], "kg/km²", ([1, 40], "kt/km²")),
        ([1e-5, 3e-5], "t CO2e", ([10, 30], "g CO2e")),
        ([0.5, 20], "Gg", ([0.5, 20], "Gg")),
        ([2e-6, 5e-6], "teachers per km²", ([2e-6, 5e-6], "teachers per km²")),
        ([2e-6, 5e-6], "pg", ([2e-6, 5e-6], "pg")),
    ],
)
def test_masses_that_are_long_to_write_take_another_unit(edges, unit, expected):
    found, handy = classes.in_handy_unit(np.array(edges), unit)
    assert (found.tolist(), handy) == (pytest.approx(expected[0]), expected[1])
