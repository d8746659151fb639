"""Results as real QGIS opens and draws them."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.image import imread
from sample_results import awkward_result, cells, sample_result
from system_qgis import in_qgis

from geodisagg.results import classes, uncertainty

ODD = "a \"b\" <c> & 'd' \\e [% 1 %] ż"
CUSTOM = "+proj=laea +lat_0=47.3 +lon_0=11.7 +x_0=4000000 +y_0=3000000 +ellps=GRS80 +units=m"


def results():
    grid = sample_result(cells(9, 6), values=("horses", "cattle"), truth=True)
    areas = grid.fine.iloc[:3].filter(regex="horses_(pred|se)|geometry")
    shapes = cells(9, 6, uneven=True)
    shapes[3], shapes[7] = shapely.MultiPolygon([shapes[3]]), None
    shapes[9] = shapely.GeometryCollection([shapes[9], shapes[9].centroid])
    odd = sample_result(shapes, values=(ODD,), crs=CUSTOM, unit="<t>\x01", missing=(5, 7, 20))
    odd.fine = odd.fine.assign(geom="text", fid=1, area_km2=-1.0)
    zeros = sample_result(values=("none", "few"))
    zeros.fine = zeros.fine.assign(none_pred=0.0, none_se=np.nan, few_pred=[0.0] * 20 + [1e-9, 2e-9, 5e-9, -0.0])
    errors = sample_result(cells(20, 12))
    rng = np.random.default_rng(0)
    pred = np.concatenate([[0, 0, 7, np.nan, 3], rng.lognormal(0, 3, 235) * rng.choice([-1e-3, 1e-3], 235)])
    se = np.concatenate([[0, 1, 0, np.nan, np.nan], np.abs(pred[5:]) ** 0.8 * rng.lognormal(-2, 0.6, 235)])
    errors.fine = errors.fine.assign(horses_pred=pred, horses_se=se)
    errors.run = replace(errors.run, labels={"population": "People <all>"})
    for result, value in ((grid, "horses"), (odd, ODD)):
        result.fine.loc[0, [f"{value}_{end}" for end in ("pred", "lo", "hi")]] = [41.23456, 30.06, 1250.0]
    return {
        "errors": errors,
        "grid": grid,
        "areas": replace(grid, areas=areas),
        "odd": odd,
        "zeros": zeros,
        "awkward": awkward_result(),
        "means": sample_result(cells(uneven=True), kind="mean"),
    }


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    home = tmp_path_factory.mktemp("qgis")
    made = results()
    for name, result in made.items():
        result.to_file(home / f"{name}.gpkg")
    answer = in_qgis("open_layers.py", {name: home / f"{name}.gpkg" for name in made}, home=home)
    return answer | {"results": made, "home": home}


def ranks(style):
    order = list(style["colours"])
    return np.array([order.index(entry) for entry in style["entries"]])


def test_the_prediction_is_drawn_on_opening(seen):
    style = seen["grid"]["fine"]["default"]
    assert (style["type"], style["attribute"]) == ("graduatedSymbol", "horses_pred")
    assert len(set(style["colours"].values())) >= 5
    assert (np.diff(ranks(style)[np.argsort(seen["results"]["grid"].fine["horses_pred"])]) >= 0).all()
    assert seen["grid"]["coarse"]["default"]["type"] == "singleSymbol"
    assert seen["areas"]["areas"]["default"]["attribute"] == "horses_pred"
    assert "Warning" not in seen["stderr"] and "ERROR" not in seen["stderr"]


def test_the_picture_shows_each_cell_in_its_class_through_the_zone_outlines(seen):
    style = seen["grid"]["fine"]["default"]
    centres = (imread(seen["home"] / "grid.qgis.png")[50::100, 50::100, :3][::-1] * 255).round().astype(np.uint8)
    assert ["#" + bytes(rgb).hex() for rgb in centres.reshape(-1, 3)] == [style["colours"][e] for e in style["entries"]]


def test_each_value_has_styles_for_uncertainty_and_residuals(seen):
    drawn = {style["attribute"] for style in seen["grid"]["fine"]["styles"].values()}
    assert {name for name in drawn if "CASE" not in name} == {
        f"{value}_{end}" for value in ("horses", "cattle") for end in ("pred", "se", "resid")
    }
    assert {"outline", "horses: observed", "cattle: residual"} <= set(seen["grid"]["coarse"]["styles"])


def test_no_style_leaves_a_feature_undrawn(seen):
    styles = [style for name in seen["results"] for layer in seen[name].values() for style in layer["styles"].values()]
    assert len(styles) > 30
    assert all(None not in style.get("entries", ()) for style in styles)


def test_fields_have_aliases(seen):
    assert seen["grid"]["fine"]["aliases"]["horses_se"] == "horses: standard error [head]"
    assert seen["grid"]["fine"]["aliases"]["population"] == ""
    assert seen["grid"]["coarse"]["aliases"]["cattle_observed"] == "cattle: observed [head]"
    assert seen["odd"]["fine"]["aliases"][f"{ODD}_pred"] == f"{ODD}: prediction [<t> ]"


def test_unequal_polygons_show_density_whatever_their_names_and_crs(seen):
    style, fine = seen["odd"]["fine"]["default"], seen["results"]["odd"].fine
    density = (fine[f"{ODD}_pred"] / fine.area).dropna().sort_values()
    assert (np.diff(ranks(style)[density.index]) >= 0).all() and len(set(ranks(style))) > 5
    assert "/km²" in style["entries"][0]
    assert "+lat_0=47.3" in seen["odd"]["fine"]["crs"]
    assert seen["means"]["fine"]["default"]["attribute"] == "horses_pred"


def test_missing_values_and_zeros_have_their_own_classes(seen):
    assert [i for i, entry in enumerate(seen["odd"]["fine"]["default"]["entries"]) if entry == "no value"] == [5, 7, 20]
    assert set(seen["zeros"]["fine"]["default"]["entries"]) == {"0 head (none)"}
    assert seen["zeros"]["fine"]["styles"]["few: prediction"]["entries"].count("0 head (few)") == 21


def test_qgis_classes_errors_as_the_figures_do(seen):
    pred, se = (seen["results"]["errors"].fine[name].to_numpy() for name in ("horses_pred", "horses_se"))
    usual = uncertainty.UsualError.fit(pred, se)
    for measure, values in (
        ("excess", uncertainty.excess(pred, se, usual)),
        ("relative", uncertainty.relative(pred, se)),
    ):
        style = seen["errors"]["fine"]["styles"][f"horses: uncertainty ({uncertainty.TITLES[measure]})"]
        expected = np.array([*uncertainty.COLOURS, classes.MISSING])[
            classes.classify(values, uncertainty.EDGES[measure])
        ]
        assert [style["colours"][entry] for entry in style["entries"]] == expected.tolist()
        assert len(set(expected)) >= 8


def test_class_names_are_aliases_that_outlast_a_change_of_style(seen):
    layer = seen["errors"]["fine"]
    assert layer["aliases"]["population"] == "population (People <all>)"
    assert layer["last_aliases"] == layer["aliases"]


def test_the_table_shows_few_digits_and_the_tip_gives_the_interval(seen):
    row = seen["grid"]["fine"]["first_row"]
    assert row["cells"]["horses_pred"] == "41.2"
    assert row["order"][1:5] == ["horses_pred", "horses_se", "horses_lo", "horses_hi"]
    assert sorted(row["order"]) == sorted(row["cells"])
    assert row["tip"].startswith("<b>horses</b>: 41.2 head (90% interval: 30.1 to 1,250.0)<br><b>cattle</b>")


def test_names_stay_text_in_a_tip(seen):
    tip = seen["odd"]["fine"]["first_row"]["tip"]
    assert set(re.findall("<.*?>", tip)) == {"<b>", "</b>"}
    assert html.unescape(tip).startswith(f"<b>{ODD}</b>: 41.2 <t>  (90% interval: 30.1 to")
