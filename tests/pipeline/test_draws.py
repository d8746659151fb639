import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd


@pytest.fixture
def catchments(cells, districts):
    """A whole district, a strip across three districts, and half of one cell."""
    west, south, _, _ = cells.total_bounds
    strip, half = (
        shapely.box(west, south, west + 9000, south + 1000),
        shapely.box(west, south, west + 500, south + 1000),
    )
    return gpd.GeoDataFrame({"name": ["d", "strip", "half"]}, geometry=[districts.geometry[6], strip, half], crs=3035)


def test_draws_are_seeded_and_each_meets_the_totals(cells, districts):
    result = gd.disaggregate(districts, cells, value="horses", covariates=["people"], integer=True, factor=2)
    draws = result.draws(20, seed=1)
    pd.testing.assert_frame_equal(draws, result.draws(20, seed=1))
    assert not draws.equals(result.draws(20, seed=2))
    assert (draws >= 0).all(axis=None) and (draws % 2 == 0).all(axis=None)
    assert draws.groupby(cells.district).sum().eq(2 * districts.horses.to_numpy(), axis=0).all(axis=None)


def test_other_polygons_get_sums_and_the_quantiles_of_summed_draws(cells, districts, catchments):
    result = gd.disaggregate(districts, cells, value="horses", covariates=["people"])
    areas = result.aggregate(catchments, draws=100, seed=3)
    pred = result.fine.horses_pred
    np.testing.assert_allclose(areas.horses_pred, [districts.horses[6], pred[:9].sum(), pred[0] / 2])
    assert areas.horses_hi[0] - areas.horses_lo[0] == pytest.approx(0, abs=1e-6)
    ends = result.draws(100, seed=3)[:9].sum().quantile([0.05, 0.95])
    np.testing.assert_allclose([areas.horses_lo[1], areas.horses_hi[1]], ends)


def test_other_polygons_get_means_of_means(cells, districts, catchments):
    result = gd.disaggregate(districts, cells, value="horses", kind="mean", weight="people")
    pred = result.fine.horses_pred
    expected = [districts.horses[6], np.average(pred[:9], weights=cells.people[:9]), pred[0]]
    np.testing.assert_allclose(result.aggregate(catchments, draws=20).horses_pred, expected)


def test_the_command_line_stores_areas_and_draws_that_serve_after_reading(files, cli, catchments):
    catchments.to_file("catchments.gpkg")
    line = "run districts.gpkg cells.gpkg --value horses --covariate people --no-map -o out.gpkg"
    assert cli(line, "--areas", "catchments.gpkg", "--draws", 400, "--seed", 7).code == 0
    result = gd.read_result("out.gpkg")
    assert result.draws().shape == (225, 400)
    columns = ["horses_pred", "horses_lo", "horses_hi"]
    np.testing.assert_allclose(result.aggregate(catchments)[columns], result.areas[columns])
    with pytest.raises(gd.InputError, match="400 draws from seed 7"):
        result.draws(10, seed=8)
    assert "only a GeoPackage" in cli(line.replace("out.gpkg", "out.csv"), "--draws", 2).err
    assert cli(line, "--overwrite").code == 0
    with pytest.raises(gd.InputError, match="draws=400"):
        gd.read_result("out.gpkg").aggregate(catchments)


def test_values_have_independent_draws_that_do_not_depend_on_their_company(cells, districts):
    twins = districts.assign(ponies=districts.horses)
    both = gd.disaggregate(twins, cells, value=["horses", "ponies"], covariates=["people"])
    horses, ponies = (both.draws(300, value=name) for name in ("horses", "ponies"))
    assert abs(np.corrcoef(horses[:15].sum(), ponies[:15].sum())[0, 1]) < 0.2
    alone = gd.disaggregate(twins, cells, value="ponies", covariates=["people"])
    np.testing.assert_allclose(alone.draws(300), ponies)


def test_draws_and_sums_follow_the_seed_of_the_run(cells, districts, catchments):
    result = gd.disaggregate(districts, cells, value="horses", seed=7, draws=30, areas=catchments)
    pd.testing.assert_frame_equal(result.draws(), result.stored_draws)
    pd.testing.assert_frame_equal(result.draws(10), result.stored_draws.iloc[:, :10])
    pd.testing.assert_frame_equal(result.aggregate(catchments), result.areas)
    unstored = gd.disaggregate(districts, cells, value="horses", seed=7)
    pd.testing.assert_frame_equal(unstored.draws(30), result.stored_draws)


@pytest.mark.parametrize("as_first_released", [False, True])
def test_a_weight_given_by_position_serves_after_reading(files, cli, cells, catchments, as_first_released):
    cells[["code", "noise", "geometry"]].to_file("units.gpkg")
    cells[["code", "people"]].to_csv("people.csv", index=False)
    line = "run districts.gpkg units.gpkg --value horses --kind mean --fine-table people.csv --fine-key code"
    assert cli(f"{line} --weight #2 --draws 5 --no-map -o out.gpkg").code == 0
    result = gd.read_result("out.gpkg")
    assert result.run.options["weight"] == "people"
    if as_first_released:
        result.run.options["weight"] = "#2"
    expected = np.average(result.fine.horses_pred[:9], weights=cells.people[:9])
    assert result.aggregate(catchments).horses_pred[1] == pytest.approx(expected)


def test_a_stored_result_warns_where_it_shares_out_units_that_zones_cut(districts, tmp_path):
    gd.disaggregate(districts, grid="2km", value="horses", draws=5).to_file(tmp_path / "out.gpkg")
    with pytest.warns(gd.GeodisaggWarning, match="cut through units"):
        gd.read_result(tmp_path / "out.gpkg").aggregate(districts)
