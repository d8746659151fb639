"""A prediction as a product of factors, and each covariate's part in the split. All data are synthetic."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd

SIDE = 18
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
ZONE = ROW // 3 * (SIDE // 3) + COLUMN // 3
FACTORS = ["by_area", "covariates", "spatial", "constraints"]


def squares(count, side, shift=0, **columns):
    x, y = (axis.ravel() * side + shift for axis in np.meshgrid(range(count), range(count)))
    boxes = shapely.box(4.2e6 + x, 3e6 + y, 4.2e6 + x + side, 3e6 + y + side)
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=3035)


def cells(shift=0):
    rng = np.random.default_rng(0)
    columns = {name: rng.gamma(0.5, 20, SIDE**2) for name in ("farms", "people", "noise")}
    return squares(SIDE, 1000, shift, **columns, stables=rng.poisson(1, SIDE**2), open=ROW % 3 > 0)


CELLS = cells()
HORSES = 3 * CELLS.farms + CELLS.people


def zones_of(truth):
    return squares(SIDE // 3, 3000, horses=np.bincount(ZONE, truth))


def run(zones, units=CELLS, **options):
    return gd.disaggregate(zones, units, **{"value": "horses", "quiet": True} | options)


def shares(result):
    return result.drivers.set_index("name")["share"]


def assert_product(result, value="horses"):
    table = result.explain(value)
    pred = result.fine[f"{value}_pred"]
    assert list(table) == FACTORS and table.index.equals(result.fine.index)
    np.testing.assert_allclose(table.prod(axis=1, skipna=False), pred, rtol=1e-9)
    assert np.isfinite(table[pred.notna()]).all(axis=None)
    assert not (table[FACTORS[1:]] < 0).any(axis=None)
    return table


@pytest.fixture(scope="module")
def result():
    return run(zones_of(HORSES), covariates=["farms", "people", "noise"])


def test_known_parameters_are_recovered(result):
    assert shares(result)["farms"] == pytest.approx(3 * CELLS.farms.sum() / HORSES.sum(), abs=0.02)
    assert shares(result)["people"] == pytest.approx(CELLS.people.sum() / HORSES.sum(), abs=0.02)
    assert shares(result)["noise"] < 0.01
    assert shares(result).sum() == pytest.approx(1)
    table = assert_product(result)
    by_area = np.bincount(ZONE, HORSES)[ZONE] / 9
    np.testing.assert_allclose(table.by_area, by_area)
    np.testing.assert_allclose(table.covariates, HORSES / by_area, atol=0.1, rtol=0.05)
    np.testing.assert_allclose(table.spatial, 1, atol=0.02)
    assert (table.constraints == 1).all()


def test_a_gradient_that_no_covariate_has_is_spatial():
    table = assert_product(run(zones_of(np.exp(COLUMN / 4))))
    np.testing.assert_allclose(table.covariates, 1)
    assert table.spatial[COLUMN % 3 == 2].min() > 1 > table.spatial[COLUMN % 3 == 0].max()


@pytest.mark.parametrize("proxy, is_right", [("farms", True), ("noise", False)])
def test_the_proxy_has_its_part_and_the_departure_is_that_of_the_predictions(proxy, is_right):
    zones = zones_of(CELLS.farms)
    result = run(zones, proxy=proxy, covariates=["farms", "people"])
    assert result.drivers.name.is_unique
    assert result.drivers.query("kind == 'proxy'").name.tolist() == [proxy]
    assert shares(result).idxmax() == "farms"
    assert (shares(result)[proxy] > 0.95) == is_right
    by_proxy = zones.horses.to_numpy()[ZONE] * CELLS[proxy] / np.bincount(ZONE, CELLS[proxy])[ZONE]
    moved = (result.fine.horses_pred - by_proxy).abs().sum() / 2 / zones.horses.sum()
    assert result.fit.from_proxy[0] == pytest.approx(moved, abs=1e-9)


@pytest.mark.parametrize("model", ["auto", "naive"])
def test_the_fallback_has_the_share_of_the_zones_without_proxy(model):
    units = CELLS.assign(farms=CELLS.farms * (ZONE > 0))
    truth = units.farms + 0.1 * units.people * (ZONE == 0)
    result = run(zones_of(truth), units, proxy="farms", fallback=["people"], model=model)
    # In that zone, auto spreads some of the total by area.
    people = units.people[ZONE == 0]
    slope, _ = np.polyfit(people, result.fine.horses_pred[ZONE == 0], 1)
    assert shares(result)["fallback"] == pytest.approx(slope * people.sum() / truth.sum(), rel=0.2)


def test_what_is_known_is_in_the_constraints():
    units = CELLS.assign(counted=np.where(np.arange(SIDE**2) == SIDE, 5.0, np.nan))
    plant = gpd.GeoDataFrame({"horses": [7.0]}, geometry=[CELLS.centroid[5 * SIDE + 4]], crs=3035)
    units.loc[5 * SIDE + 4, "farms"] = 0
    zones = zones_of(HORSES)
    result = run(zones, units, model="naive", proxy="farms", only_where="open", known="counted", sources=plant)
    table = assert_product(result)
    by_area = zones.horses.to_numpy()[ZONE] / 9
    np.testing.assert_allclose(table.by_area, by_area)
    assert (table.loc[~CELLS.open, FACTORS[1:]] == [1, 1, 0]).all(axis=None)
    for unit, amount in ((SIDE, 5), (5 * SIDE + 4, 7)):
        assert table.loc[unit, FACTORS[1:]].tolist() == pytest.approx([1, 1, amount / by_area[unit]])
    # In the last zone, six open cells hold what nine would.
    np.testing.assert_allclose(table.constraints[(ZONE == 35) & CELLS.open], 9 / 6)
    assert shares(result).to_dict() == {"farms": 1}


@pytest.mark.parametrize("seed", range(12))
def test_the_product_is_the_prediction_under_random_options(seed):
    rng = np.random.default_rng(seed)
    zones = zones_of(np.ceil(HORSES) + 20)
    zones.loc[rng.choice(len(zones), 4, replace=False), "horses"] = [0, 0, np.nan, np.nan]
    units = cells(shift=rng.choice([0, 400]))
    possible = {"model": "naive", "proxy": "stables", "only_where": "open", "factor": -0.5}
    if seed % 4 == 0:
        possible |= {"weight": "people", "only_where": None}
    elif seed % 4 == 1:
        zones["horses"] *= -1
    else:
        possible |= {"integer": True, "max": 250}
    options = {name: value for name, value in possible.items() if rng.random() < 0.5}
    if seed % 4 == 0:
        options["kind"] = "mean"
    elif seed % 4 == 1:
        options["proxy"] = "stables"
    result = run(zones, units, covariates=["farms", "people"], **options)
    assert_product(result)
    assert shares(result).sum() == pytest.approx(1) and (shares(result) >= 0).all()


def test_parts_means_and_ratios():
    zones = zones_of(HORSES).assign(foals=np.bincount(ZONE, CELLS.people), age=np.arange(36) + 1.0, mules=0.0)
    options = {"mean": "age", "weight": "horses", "ratio": {"young": "foals/horses"}, "covariates": ["people"]}
    result = run(zones, value=["horses", "foals", "mules"], **options)
    assert_product(result, "foals")
    np.testing.assert_allclose(assert_product(result, "age").by_area, zones.age.to_numpy()[ZONE])
    assert (assert_product(result, "mules") == [0, 1, 1, 1]).all(axis=None)
    assert result.drivers.query("kind == 'proxy'")[["value", "name"]].to_numpy().tolist() == [["foals", "horses"]]
    with pytest.raises(gd.InputError, match="ratio of two"):
        result.explain("young")


def test_an_extension_starts_from_the_density_of_the_observed_units():
    gaps = np.arange(SIDE**2) % 7 == 0
    units = CELLS.assign(horses=HORSES.mask(gaps))
    table = assert_product(gd.extend(units, value="horses", covariates=["farms", "people"], quiet=True))
    np.testing.assert_allclose(table.by_area[gaps], HORSES[~gaps].mean())
    np.testing.assert_allclose(table.covariates[gaps], HORSES[gaps] / HORSES[~gaps].mean(), rtol=0.05, atol=0.02)
    np.testing.assert_allclose(table[FACTORS[1:]][~gaps], 1)


def test_years_whose_zones_differ():
    early = zones_of(HORSES).assign(year=2010)
    late = squares(3, 6000, horses=np.arange(9) + 1.0, year=2020)
    result = run(pd.concat([early, late], ignore_index=True), each="year", proxy="farms", model="naive")
    np.testing.assert_allclose(assert_product(result, "horses_2010").by_area, early.horses.to_numpy()[ZONE] / 9)
    np.testing.assert_allclose(assert_product(result, "horses_2020").by_area, (ROW // 6 * 3 + COLUMN // 6 + 1) / 36)
    assert result.drivers.value.tolist() == ["horses_2010", "horses_2020"]


def test_the_factors_follow_their_units_into_a_file_and_back(result, tmp_path):
    expected = result.explain()
    changed = gd.Result(**vars(result))
    changed.fine = result.fine.sort_values("noise").iloc[:200]
    pd.testing.assert_frame_equal(changed.explain(), expected.loc[changed.fine.index])
    changed.to_file(tmp_path / "sorted.gpkg")
    stored = gd.read_result(tmp_path / "sorted.gpkg")
    stored.fine = stored.fine.sort_values("farms")
    pd.testing.assert_frame_equal(stored.explain(), expected.loc[stored.fine.index])
    pd.testing.assert_frame_equal(stored.drivers, result.drivers)


def test_a_result_with_foreign_rows_is_still_stored(result, tmp_path):
    changed = gd.Result(**vars(result))
    extra = squares(1, 1000, -5000, horses_pred=[1.0], horses_status=["ok"]).set_axis([999])
    changed.fine = pd.concat([result.fine, extra])
    with pytest.raises(gd.InputError, match="factors cannot be matched"):
        changed.explain()
    changed.to_file(tmp_path / "more.gpkg")
    with pytest.raises(gd.InputError, match="rows were added"):
        gd.read_result(tmp_path / "more.gpkg").explain()


def test_an_older_file_says_why_it_has_no_factors():
    old = gd.read_result(Path(__file__).parents[1] / "write" / "format_1.gpkg")
    assert old.drivers is None
    with pytest.raises(gd.InputError, match="earlier release"):
        old.explain("horses")


@pytest.mark.parametrize(
    "offset, model, reason", [(0, "lm", "adds its terms"), (0, "scaled", 'model="auto"'), (40, "auto", "negative")]
)
def test_a_prediction_that_is_no_product_is_refused(offset, model, reason):
    result = run(zones_of(HORSES - offset), covariates=["farms"], model=model)
    assert result.drivers is None
    with pytest.raises(gd.InputError, match=reason):
        result.explain()


def test_the_report_opens_with_what_the_split_follows(tmp_path):
    units = CELLS.rename(columns={"farms": "<b>$farms$"})
    result = run(zones_of(HORSES), units, covariates=["<b>$farms$"], proxy="people")
    result.report(tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<h2>Method")[0]
    assert f"&lt;b&gt;$farms$ for {shares(result)['<b>$farms$']:.0%}" in opening
    assert f"puts {result.fit.from_proxy[0]:.0%} of the total in other units than the proxy alone" in opening
    assert "<img" in opening
