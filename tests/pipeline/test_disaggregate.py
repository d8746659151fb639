import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geodisagg as gd


def split(districts, cells, **options):
    return gd.disaggregate(districts, cells, **{"value": "horses", "covariates": ["people"]} | options)


def zone_sums(result, column="horses_pred"):
    return result.fine.groupby("district")[column].sum().to_numpy()


def test_inputs_are_unchanged_and_any_index_and_column_survives(cells, districts):
    cells = cells.assign(horses_pred="mine", FID=7).set_index(pd.Index(["a", "b", "a"] * 75, name="label"))
    cells_before, districts_before = cells.copy(), districts.copy()
    result = split(districts, cells, model="lm")
    assert_geodataframe_equal(cells, cells_before)
    assert_geodataframe_equal(districts, districts_before)
    assert result.fine.index.equals(cells.index)
    assert (result.fine.horses_pred_input == "mine").all() and (result.fine.FID == 7).all()
    assert result.fine.horses_pred.dtype == float


def test_several_values_in_one_run_equal_separate_runs(cells, districts):
    both = split(districts, cells, value=["horses", "cattle"], model="car")
    for value in ("horses", "cattle"):
        alone = split(districts, cells, value=value, model="car")
        np.testing.assert_allclose(both.fine[f"{value}_pred"], alone.fine[f"{value}_pred"], rtol=1e-7)


def test_area_weighting_on_a_grid_that_does_not_nest_equals_an_overlay(districts):
    result = gd.disaggregate(districts, grid="2km", value="horses", model="naive")
    parts = gpd.overlay(result.fine[["cell_id", "geometry"]], districts, keep_geom_type=True)
    expected = (parts.horses * parts.area / 9e6).groupby(parts.cell_id).sum()
    np.testing.assert_allclose(result.fine.horses_pred, expected[result.fine.cell_id], rtol=1e-9)
    assert set(result.fine.horses_status) == {"ok", "partial"}


@pytest.mark.parametrize("model", ["car", "lm", "geost"])
def test_keep_totals_makes_a_papers_model_exact_and_non_negative(cells, districts, model):
    districts.loc[3, "horses"] = 1
    assert any("keep_totals=True" in text for text in split(districts, cells, model=model).warnings)
    result = split(districts, cells, model=model, keep_totals=True)
    np.testing.assert_allclose(zone_sums(result), districts.horses, rtol=1e-9)
    assert (result.fine.horses_lo >= 0).all()


@pytest.mark.parametrize("model", ["auto", "scaled", "naive", "car"])
@pytest.mark.parametrize("weight", [None, "people"])
def test_means_hold_by_area_or_by_a_weight(cells, districts, model, weight):
    result = split(districts, cells, covariates=["noise"], kind="mean", weight=weight, model=model, keep_totals=True)
    w = cells.people if weight else cells.area
    means = (result.fine.horses_pred * w).groupby(cells.district).sum() / w.groupby(cells.district).sum()
    np.testing.assert_allclose(means, districts.horses, rtol=1e-9)


@pytest.mark.parametrize("model", ["auto", "car", "naive"])
def test_whole_numbers_meet_the_totals(cells, districts, model):
    result = split(districts, cells, model=model, integer=True)
    assert (result.fine.horses_pred % 1 == 0).all()
    assert zone_sums(result).tolist() == districts.horses.tolist()
    with pytest.raises(gd.InputError, match="d00.*integer=True"):
        split(districts.assign(horses=districts.horses + 0.5), cells, model=model, integer=True)


def test_a_factor_scales_predictions_and_intervals_and_keeps_their_order(cells, districts):
    plain, sink = split(districts, cells, model="car"), split(districts, cells, model="car", factor=-2, unit="t CO2")
    for ours, theirs, factor in (("pred", "pred", -2), ("se", "se", 2), ("lo", "hi", -2), ("hi", "lo", -2)):
        np.testing.assert_allclose(sink.fine[f"horses_{ours}"], factor * plain.fine[f"horses_{theirs}"])
    np.testing.assert_allclose(sink.coarse.horses_observed, -2 * districts.horses)
    assert sink.coarse.horses.tolist() == districts.horses.tolist()
    assert "t CO2" in sink.summary()


def test_a_point_source_stays_in_its_unit_and_out_of_the_fit(cells, districts):
    plain = split(districts, cells)
    plant = gpd.GeoDataFrame({"t": [5000.0]}, geometry=[cells.geometry[16].centroid], crs=cells.crs).to_crs(4326)
    districts.loc[0, "horses"] += 5000
    result = split(districts, cells, sources=plant, source_amount="t")
    for end in ("pred", "lo", "hi"):
        added = result.fine[f"horses_{end}"] - plain.fine[f"horses_{end}"]
        np.testing.assert_allclose(added, 5000 * (cells.index == 16), atol=1e-6)
    np.testing.assert_allclose(result.coarse.horses_pred, districts.horses)
    with pytest.raises(gd.InputError, match="exceed.*d00"):
        split(districts, cells, sources=plant.assign(horses=1e6))


def test_a_unit_outside_every_zone_is_null_and_flagged(cells, districts):
    with pytest.warns(gd.GeodisaggWarning, match="outside every zone.*9 units"):
        result = split(districts[1:], cells)
    outside = result.fine[result.fine.district == "d00"]
    assert outside.horses_pred.isna().all() and (outside.horses_status == "outside").all()
    assert result.fine.horses_pred.count() == 216


def test_a_zone_with_no_unit_is_unallocated(cells, districts):
    result = split(districts, cells[cells.district != "d00"], model="naive")
    assert result.coarse.horses_unallocated.tolist() == [districts.horses[0]] + [0] * 24
    assert any("unallocated" in text and "d00" in text for text in result.warnings)


def test_units_that_cover_part_of_a_zone_get_its_whole_total_or_a_scaled_one(cells, districts):
    rural = cells.drop(index=[0, 1, 2])
    whole, scaled = (split(districts, rural, model="naive", partial=how) for how in ("whole", "scale"))
    assert zone_sums(whole)[0] == pytest.approx(districts.horses[0])
    assert any('partial="scale"' in text for text in whole.warnings)
    assert zone_sums(scaled)[0] == pytest.approx(districts.horses[0] * 2 / 3)
    assert scaled.coarse.horses_unallocated[0] == pytest.approx(districts.horses[0] / 3)


def test_a_subset_takes_the_totals_and_the_other_rows_stay_empty(cells, districts):
    cells["type"] = np.where(cells.index % 4 == 0, "town", "rural")
    for options in ({"subset": "type=rural"}, {"subset": "type!=town", "parent": "district"}):
        result = split(districts, cells, model="naive", **options)
        assert (result.fine.horses_status == "excluded").tolist() == (cells["type"] == "town").tolist()
        np.testing.assert_allclose(zone_sums(result), districts.horses)


@pytest.mark.parametrize("model", ["auto", "car", "naive"])
def test_a_zone_with_no_value_is_predicted_and_flagged_except_by_naive(cells, districts, model):
    districts.loc[12, "horses"] = np.nan
    fine = split(districts, cells, model=model).fine
    unknown = fine.district == "d22"
    assert (fine.horses_status == "no_zone_value").tolist() == unknown.tolist()
    assert fine.horses_pred.isna().tolist() == (unknown & (model == "naive")).tolist()


def test_a_unit_sums_the_pieces_that_have_a_value(districts):
    districts.loc[1, "horses"] = np.nan
    fine = gd.disaggregate(districts, grid="2km", value="horses", model="naive").fine
    astride = fine[fine.contains(shapely.Point(4_203_000, 3_001_000))].iloc[0]
    assert astride.horses_pred == pytest.approx(districts.horses[0] * 2 / 9)
    assert astride.horses_status == "partial"


def test_negative_totals_hold(cells, districts):
    districts["horses"] -= districts.horses.median()
    np.testing.assert_allclose(zone_sums(split(districts, cells)), districts.horses, atol=1e-8)


def test_a_region_comes_from_either_layer(cells, districts):
    of_zones = split(districts, cells.drop(columns="province"), model="lm", region="province")
    of_units = split(districts.drop(columns="province"), cells, model="lm", region="province")
    assert set(of_zones.parameters.region) == {"east", "west"}
    pd.testing.assert_frame_equal(of_zones.parameters, of_units.parameters)


def test_names_from_the_data_stay_text_in_a_notebook(cells, districts):
    name = "<img src=x>"
    page = split(districts, cells.rename(columns={"people": name}), covariates=[name], model="lm")._repr_html_()
    assert name not in page and "&lt;img src=x&gt;" in page


def test_a_proxy_and_a_subset_can_be_columns_of_a_table_named_by_position(cells, districts):
    table = {"fine_table": cells[["code", "people", "province"]].iloc[::-1], "fine_key": "code"}
    common = {"value": "horses", "model": "naive"}
    result = gd.disaggregate(districts, cells[["code", "geometry"]], proxy="#2", subset="#3=west", **table, **common)
    plain = gd.disaggregate(districts, cells, proxy="people", subset="province=west", **common)
    pd.testing.assert_series_equal(result.fine.horses_pred, plain.fine.horses_pred)
    assert "#2" not in result.fine
