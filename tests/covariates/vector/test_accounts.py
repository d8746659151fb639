import geopandas as gpd
import numpy as np
import pytest
import shapely

import geodisagg as gd

X, Y = 4_500_000, 3_000_000
ZONE = gpd.GeoDataFrame({"v": [1000.0]}, geometry=[shapely.box(X + 500, Y, X + 10_000, Y + 10_000)], crs=3035)


def layer(shapes, weights):
    shifted = shapely.transform(np.array(shapes, dtype=object), lambda xy: xy + (X, Y))
    return gpd.GeoDataFrame({"w": weights}, geometry=shifted, crs=3035)


def measured(spec, **options):
    """The result, the covariate's read, used, set aside and lost amounts, and the warnings of the ledger."""
    result = gd.disaggregate(ZONE, grid="1km", value="v", model="naive", covariates=[spec], quiet=True, **options)
    rows = result.ledger.query("input == 'covariate'")
    amounts = [rows.amount[rows.outcome == outcome].sum() for outcome in ("read", "used", "set_aside", "lost")]
    return result, amounts, [note.text for note in result.run.notes if note.topic == "ledger"]


@pytest.mark.parametrize("crs", [3035, 4326])
def test_a_plant_just_off_the_coast_counts_at_the_nearest_land(crs):
    plants = layer(shapely.points([450, 5500], [5500, 5500]), [900, 100]).to_crs(crs)
    result, amounts, _ = measured(gd.Points(plants, weight="w", name="plants"), proxy="plants_w")
    assert result.fine[result.fine.contains(shapely.Point(X + 600, Y + 5500))].v_pred.item() == pytest.approx(900)
    assert amounts == [1000, 1000, 0, 0]
    assert "900 of the 1,000" in result.warnings[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_ledger_is_right_when_random_points_are_moved_and_emptied(seed, tmp_path):
    rng = np.random.default_rng(seed)
    fate = rng.permutation(["inside"] * 6 + ["far"] * 2 + rng.choice(["near", "close", "nowhere"], 6).tolist())
    ranges = {"inside": (600, 9000), "near": (10, 490), "close": (-1400, -10), "far": (-9e4, -3e4), "nowhere": (0, 1)}
    points = shapely.points([rng.uniform(*ranges[own]) for own in fate], rng.uniform(0, 10_000, len(fate)))
    weights = rng.uniform(10, 100, len(fate))
    weights[np.flatnonzero(fate == "inside")[0]] = np.nan
    layer(np.where(fate == "nowhere", None, points), weights).to_file(tmp_path / "plants.gpkg")

    result, amounts, warnings = measured(gd.Points(tmp_path / "plants.gpkg", weight="w"))

    groups = [list(ranges), ["inside", "near"], ["far"], ["close", "nowhere"]]
    assert amounts == pytest.approx([np.nansum(weights[np.isin(fate, group)]) for group in groups])
    assert result.fine.plants_w.sum() == pytest.approx(amounts[1])
    assert bool(warnings) == (amounts[3] > 0)


def test_a_dense_layer_that_goes_on_across_the_border_is_cut_there_in_silence():
    xy = np.random.default_rng(0).uniform(-10_000, 20_000, (4000, 2))
    homes = layer(shapely.points(xy), np.ones(4000))
    result, amounts, _ = measured(gd.Points(homes))
    inside = homes.within(ZONE.geometry[0]).sum()
    assert amounts == [4000, inside, 4000 - inside, 0]
    assert not result.warnings and "Every zone's total is met" in result.summary()


def test_weighted_lines_beyond_the_zones_are_set_aside():
    roads = layer([shapely.LineString([(5000, 5200), (25_000, 5200)])], [3])
    _, amounts, warnings = measured(gd.Lines(roads, weight="w"))
    assert amounts == pytest.approx([60, 15, 45, 0], rel=1e-3) and not warnings


def test_a_weighted_polygon_that_juts_out_is_a_loss_unless_the_layer_goes_on():
    towns = layer([shapely.box(0, 0, 2000, 2000), shapely.box(20_000, 0, 22_000, 2000)], [400, 100])
    assert measured(gd.Polygons(towns[:1], weight="w"))[1] == pytest.approx([400, 300, 0, 100])
    assert measured(gd.Polygons(towns, weight="w"))[1] == pytest.approx([500, 300, 200, 0])
