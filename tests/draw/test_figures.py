import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from drawn_results import HOSTILE, irregular, made, squares
from matplotlib.text import Text
from pyproj import Geod, Transformer

from geodisagg.draw import fills, measures
from geodisagg.draw.atlas import Atlas
from geodisagg.draw.figures import draw
from geodisagg.draw.measures import Measures
from geodisagg.errors import InputError
from geodisagg.geometry.grid import detect_grid
from geodisagg.results import classes, uncertainty


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def colours_at(figure, panel, shapes):
    """The colours on the finished picture in the middle of each shape."""
    pixels = np.asarray(figure.picture())
    x, y = figure.axes[panel].transData.transform(shapely.get_coordinates(shapely.centroid(shapes))).astype(int).T
    return np.array(["#" + bytes(rgb).hex() for rgb in pixels[len(pixels) - 1 - y, x]])


@pytest.mark.parametrize("how", ["vector", "image", "grid"])
def test_each_unit_has_the_colour_of_its_class(how, monkeypatch):
    if how == "image":
        monkeypatch.setattr(fills, "_VECTOR_SHAPES", 0)
    shapes = np.random.default_rng(0).permutation(squares(7, 5))[:30] if how == "grid" else irregular()
    result = made(shapes, kind="mean")
    figure, values = result.plot(), result.fine["horses_pred"]
    edges = classes.class_breaks([*values, *result.coarse["horses_observed"]])
    expected = np.array(classes.colours(classes.PREDICTION, len(edges) - 1))[classes.classify(values, edges)]
    assert colours_at(figure, 1, shapes).tolist() == expected.tolist()
    assert bool(figure.axes[1].images) == (how != "vector")


@pytest.mark.parametrize("zone_shapes", [True, False])
@pytest.mark.parametrize(("shapes", "label"), [(irregular(), "t per km²"), (squares(size=2000), "t per cell of 4 km²")])
def test_an_even_spread_looks_the_same_in_zones_and_units(shapes, label, zone_shapes):
    result = made(shapes, amounts=3e-6 * shapely.area(shapes), unit="t", zone_shapes=zone_shapes)
    shown, expected = Measures(result), 12 if "cell" in label else 3
    np.testing.assert_allclose(shown.of_units("horses_pred"), expected, rtol=1e-5)
    np.testing.assert_allclose(shown.of_zones("horses_observed"), expected, rtol=1e-5)
    figure = result.plot()
    assert label in texts(figure)
    assert len({*colours_at(figure, 0, shapes), *colours_at(figure, 1, shapes)}) == 1


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [(4326, 10, 62), (3857, 10, 62), (3857, 10, 0), (3035, 10, 50), (2263, -75, 40), (2065, 14, 49), (4326, 179, -18)],
)
def test_the_scale_bar_is_true_and_north_is_up(crs, lon, lat):
    shapes = gpd.GeoSeries(squares(4, 6, 0.5, (lon, lat)), crs=4326).to_crs(crs).to_numpy()
    result = made(shapes, crs=crs)
    axes, view = result.plot().axes[0], Atlas(result).view
    (bar,) = axes.lines
    y = np.mean(axes.get_ylim())
    to_degrees = Transformer.from_crs(view.crs, 4326, always_xy=True).transform
    ends = to_degrees(bar.get_xdata()[0], y), to_degrees(bar.get_xdata()[-1], y)
    bearing, _, metres = Geod(ellps="WGS84").inv(*ends[0], *ends[1])
    assert metres / 1000 == pytest.approx(float(axes.texts[0].get_text().removesuffix(" km")), rel=0.02)
    assert bearing == pytest.approx(90, abs=5)


def test_a_world_map_has_no_scale_bar():
    assert not made(squares(12, 6, 30, (-180, -90)), crs=4326, kind="mean").plot().axes[0].lines


def test_far_islands_are_left_out_of_the_frame_and_counted():
    figure = made(np.append(squares(), shapely.box(1e6, 1e6, 1.001e6, 1.001e6))).plot()
    assert np.ptp(figure.axes[0].get_xlim()) < 7000
    assert "The map leaves out what lies far from the rest: 1 cell." in texts(figure)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("amounts", "label"),
    [(7.0, "7"), (0.0, "0"), (np.nan, "no value"), ([0] * 35 + [9], "exactly 0"), ([-1] + [5] * 35, "below 0")],
)
def test_odd_values_are_named_in_the_key(amounts, label):
    assert label in texts(made(amounts=amounts).plot())


@pytest.mark.parametrize("shapes", [irregular(36), squares()])
def test_missing_values_are_hatched(shapes):
    figure = made(shapes, amounts=np.nan).plot()
    pixels = np.asarray(figure.picture())
    x, y = figure.axes[1].transAxes.transform((0.2, 0.5)).astype(int)
    stripe = pixels[len(pixels) - y, x : x + 100, 0]
    assert np.sum((stripe[:-1] >= 200) & (stripe[1:] < 200)) >= 4


def test_units_without_a_shape_are_passed_over():
    shapes = np.append(irregular(), [None, shapely.Polygon()])
    assert len(made(shapes).plot().axes) == 3


def test_wide_countries_are_stacked_and_tall_ones_stand_side_by_side():
    wide, tall = (made(shapes).plot().axes for shapes in (squares(20, 4), squares(4, 20)))
    assert len({round(axes.get_position().x0, 6) for axes in wide}) == 1
    assert len({round(axes.get_position().y0, 6) for axes in tall}) == 1


def test_panels_follow_the_command_and_the_model():
    def titles(result, **choice):
        return [axes.get_title() for axes in result.plot(**choice).axes]

    assert titles(made(models=("naive",))) == ["Observed: 2 zones", "Predicted: 36 cells"]
    assert titles(made(command="extend"))[0] == "Observed: 27 cells"
    compared = made(command="validate", models=("car", "naive"))
    assert titles(compared, figure="compare") == ["Truth", "car", "naive"]
    assert titles(compared, figure="scatter", model="naive") == ["naive"]
    assert titles(compared, figure="errors") == ["car: standard error", "car: real error"]


def test_zone_residuals_are_red_above_zero_and_blue_below():
    west, east = colours_at(made().plot(figure="residuals"), 0, squares()[[0, 5]])
    assert west in classes.RESIDUAL[4:]
    assert east in classes.RESIDUAL[:3]


def test_the_scatter_after_extend_shows_leave_one_out_against_observed():
    result = made(command="extend")
    result.fine["horses_pred"] = 0.0
    dots = result.plot(figure="scatter").axes[0].lines[-1].get_xydata()
    np.testing.assert_array_equal(dots, result.fine[["horses", "horses_loo"]].dropna())


def test_of_forty_covariates_the_matrix_keeps_those_that_follow_the_value():
    result = made(command="validate", covariates=[f"clc_{i}" for i in range(40)])
    result.fine["clc_39"], result.fine["clc_0"] = -result.fine["horses"], 0.0
    figure = result.plot(figure="covariates")
    assert len(figure.axes) == 8 * 7 / 2
    assert {"clc_39", "r = −1.00"} <= set(texts(figure))
    assert "clc_0" not in texts(figure)


@pytest.mark.parametrize(
    ("result", "choice", "message"),
    [
        (made(), {"figure": "compare"}, "needs the true values"),
        (made(), {"figure": "scatter"}, "needs the true values"),
        (made(), {"figure": "errors"}, "needs the true values"),
        (made(covariates=()), {"figure": "covariates"}, "needs a run with covariates"),
        (made(models=("naive",)), {"figure": "residuals"}, "no residuals"),
        (made(command="validate", models=("naive",)), {"figure": "errors"}, "gives none"),
        (made(), {"figure": "residual"}, "Did you mean 'residuals'"),
        (made(), {"value": "horse"}, "Did you mean 'horses'"),
        (made(), {"model": "lm"}, "Choose from: car"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(result, choice, message):
    with pytest.raises(InputError, match=message):
        result.plot(**choice)


@pytest.mark.parametrize("figure", ["map", "scatter", "covariates"])
def test_names_stay_text_and_within_the_sheet(figure):
    name = r"$\nosuch{$ " + HOSTILE * 4
    sheet = made(command="validate", values=(name,), unit=name, covariates=(name + "2",)).plot(figure=figure)
    sheet.savefig(io.BytesIO(), format="svg")
    named = [text for text in sheet.findobj(Text) if r"$\nosuch{$" in text.get_text()]
    assert len(named) >= 2
    assert all(0 <= text.get_window_extent().x0 < text.get_window_extent().x1 <= sheet.bbox.x1 for text in named)


def test_a_notebook_shows_the_figure_though_pyplot_was_never_imported():
    code = """
import sys
from IPython.core.formatters import DisplayFormatter
from drawn_results import made
shown, _ = DisplayFormatter().format(made().plot())
print(sorted(shown), {"matplotlib.pyplot", "mapclassify"} & {*sys.modules})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert done.stdout.strip() == "['image/png', 'text/plain'] set()", done.stderr


def test_errors_after_extend_are_those_of_leave_one_out():
    result = made(command="extend")
    result.fine["horses_se"] = result.fine["horses"].isna().astype(float)
    with pytest.raises(InputError, match="gives none"):
        result.plot(figure="errors")
    result.fine["horses_loo_se"] = result.fine["horses_resid"].abs()
    figure, known = result.plot(figure="errors"), squares()[result.fine["horses"].notna()]
    assert colours_at(figure, 0, known).tolist() == colours_at(figure, 1, known).tolist()


def test_zones_too_many_to_outline_leave_the_colours_alone():
    result = made(squares(300, 300), kind="mean", amounts=1.0, zone_shapes=False)
    result.fine["zone_row"] = np.arange(90_000) % 2
    figure = result.plot()
    assert len(set(colours_at(figure, 1, squares(300, 300)[45_020:45_280]))) == 1


def test_a_named_scheme_sets_the_edges(monkeypatch):
    monkeypatch.setattr(classes, "scheme_breaks", lambda values, scheme: np.array([0, 123.0, 456.0]))
    assert {"123", "456"} <= set(texts(draw(made(), scheme="Quantiles")))


@pytest.mark.parametrize(("amount", "label"), [(2.5e9, "horses (× 10⁹)"), (2.5e-6, "horses (× 10⁻⁶)")])
def test_long_numbers_give_their_power_of_ten_to_the_label(amount, label):
    assert {label, "2.5"} <= set(texts(made(amounts=amount, kind="mean").plot()))


def test_the_third_map_marks_the_unit_whose_error_is_large_for_its_size():
    result = made(amounts=np.geomspace(1, 1000, 36))
    result.fine["horses_se"] = result.fine["horses_pred"] ** 0.7 * np.where(np.arange(36) == 8, 4, 1)
    result.fine.loc[20, "horses_se"] = 0.0
    figure = draw(result)
    expected = [uncertainty.COLOURS[{8: -1, 20: 0}.get(i, 2)] for i in range(36)]
    assert colours_at(figure, 2, squares()).tolist() == expected
    assert "exact" in texts(figure)
    usual = "A prediction of 2 usually has a standard error of 1.6. One of 29 has 11. One of 510 has 79."
    assert usual in texts(figure)


def test_the_measure_of_uncertainty_is_the_callers_or_else_the_runs():
    result = made()
    result.run = replace(result.run, options={"uncertainty": "se"})
    assert draw(result).axes[2].get_title() == "Standard error"
    assert draw(result, uncertainty="relative").axes[2].get_title() == "How certain each prediction is"
    with pytest.raises(InputError, match="Did you mean 'relative'"):
        draw(result, uncertainty="relativ")


def test_each_year_has_a_map_on_one_scale():
    result = made(values=("nox", "co"), levels=("2019", "2020", "2021"), amounts=1.0)
    result.fine["co_2020_pred"] = 9.0
    figure = result.plot("co", figure="each")
    assert [axes.get_title() for axes in figure.axes] == ["2019", "2020", "2021"]
    first, second, third = (set(colours_at(figure, panel, squares())) for panel in range(3))
    assert first == third != second


def test_the_lattice_of_many_cells_is_found_from_a_sample(monkeypatch):
    monkeypatch.setattr(measures, "_MANY", 0)
    result = made(np.random.default_rng(0).permutation(squares(130, 120))[:15_000], zone_shapes=False)
    found, expected = Measures(result).grid, detect_grid(result.fine)
    for name in ("west", "north", "dx", "dy", "n_cols", "n_rows", "col", "row"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    result.fine.loc[1, "geometry"] = result.fine.geometry[1].buffer(-100)
    assert Measures(result).grid is None


@pytest.mark.parametrize("many", [0, 10**6])
def test_a_cell_across_the_antimeridian_is_drawn_whole(many, monkeypatch):
    monkeypatch.setattr(measures, "_MANY", many)
    shapes = np.append(squares(150, 100, 0.1, (164.95, 0)), shapely.box(179.95, 0, -179.95, 0.1))
    boxes = Measures(made(shapes, crs=4326, zone_shapes=False)).boxes
    np.testing.assert_allclose(boxes[:, 2] - boxes[:, 0], 0.1)
