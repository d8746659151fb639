"""Proxies, masks, known values, higher totals, parts, caps and errors of the zones, against values worked by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from reading import SOUTH, WEST, square, strip
from scipy import stats

import geodisagg as gd

NAN = np.nan


def split(values, options=None, coarse=None, **columns):
    """Zones a, b... of three squares each, split by naive."""
    codes = list("abcd"[: len(values)])
    zones = pd.DataFrame({"zone": codes, "v": values} | (coarse or {}))
    units = strip(code=[f"u{i}" for i in range(3 * len(codes))], zone=np.repeat(codes, 3), **columns)
    return gd.disaggregate(zones, units, **{"value": "v", "parent": "zone", "model": "naive"} | (options or {}))


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize(
    "proxy, expected",
    [
        ("x + 0.5*y", [10, 30, 60]),
        ("y*0.5+X", [10, 30, 60]),
        ("60% x + 40% y", [15, 45, 40]),
        ("50% x + 50% area", [12.5 + 50 / 3, 37.5 + 50 / 3, 50 / 3]),
        ("x + y", [100, 0, 0]),  # a column of that very name
        ('"x + y" + x', [40, 60, 0]),
    ],
)
def test_a_proxy_is_a_sum_or_a_blend(proxy, expected):
    result = split([100], {"proxy": proxy}, x=[1, 3, 0], y=[0, 0, 12], **{"x + y": [1, 0, 0]})
    np.testing.assert_allclose(result.fine.v_pred, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "proxy, words",
    [
        ("60% x + 60% x", "add up to 120"),
        ("60% x + x", "some terms only"),
        ("x * * x", "cannot be read"),
        ("__import__('os')", "no column"),
        ("x + below", "'below' is negative in 1 unit .u1"),
        ("qqq", "Choose from: .*plants_count, area"),
    ],
)
def test_a_bad_proxy_is_refused_with_its_cause(proxy, words):
    plants = gd.Points(gpd.GeoDataFrame(geometry=[square(0).centroid], crs=3035), name="plants")
    with pytest.raises(gd.InputError, match=words):
        split([100], {"proxy": proxy, "covariates": [plants]}, x=[1, 3, 0], below=[1, -2.5, 1])


def test_fallbacks_serve_in_order_and_each_use_is_reported():
    columns = {"x": [1, 1, 2] + [0] * 9, "y": [9, 9, 9, 0, 1, 3] + [0] * 6, "w": [5] * 6 + [1, 0, 0, 0, 0, 0]}
    result = split([12] * 4, {"proxy": "x", "fallback": ["y", "w"]}, **columns)
    np.testing.assert_allclose(result.fine.v_pred, [3, 3, 6, 0, 3, 9, 12, 0, 0, 4, 4, 4], rtol=1e-6)
    for zone, used in (("b", "'y'"), ("c", "'w'"), ("d", "area")):
        assert any(f"({zone})" in text and f"{used} is used" in text for text in result.warnings)


def test_one_zone_gets_the_proxys_split_with_assumed_intervals():
    result = split([100], {"proxy": "x", "model": "auto"}, x=[1, 3, 6])
    np.testing.assert_allclose(result.fine.v_pred, [10, 30, 60])
    assert result.fit.intervals[0] == "assumed" and (result.fine.v_hi > 1.2 * result.fine.v_pred).all()


def test_an_intensive_column_counts_with_its_area():
    units = gpd.GeoDataFrame({"zone": "a", "density": [4.0, 1]}, geometry=[square(0), square(1, 2000)], crs=3035)
    zones = pd.DataFrame({"zone": ["a"], "v": [10]})
    result = gd.disaggregate(zones, units, value="v", parent="zone", intensive="density", model="naive:density")
    np.testing.assert_allclose(result.fine.v_pred, [5, 5], rtol=1e-6)


def test_a_zone_without_room_keeps_its_amount_unallocated():
    result = split([12, 7], {"only_where": "x"}, x=[1, 0, 5, 0, 0, 0])
    np.testing.assert_allclose(result.fine.v_pred, [6, 0, 6, 0, 0, 0], rtol=1e-6)
    assert result.fine.v_status.tolist() == ["ok", "masked", "ok"] + ["masked"] * 3
    assert result.coarse.v_unallocated.tolist() == [0, 7] and "b: 7" in said(result)


def test_a_lake_takes_land_but_no_people():
    lake = gpd.GeoDataFrame(geometry=[shapely.box(WEST + 1500, SOUTH, WEST + 3000, SOUTH + 1000)], crs=3035)
    by_area = split([90], {"exclude": lake})
    np.testing.assert_allclose(by_area.fine.v_pred, [60, 30, 0], rtol=1e-6)
    assert by_area.fine.v_status.tolist() == ["ok", "ok", "masked"]
    np.testing.assert_allclose(split([90], {"exclude": lake, "proxy": "x"}, x=[1, 2, 9]).fine.v_pred, [30, 60, 0])
    towns = gpd.GeoDataFrame({"people": [10, 20]}, geometry=[square(0), square(1).union(square(2))], crs=3035)
    options = {"exclude": lake, "covariates": [gd.Polygons(towns, weight="people", name="t")], "proxy": "t_people"}
    np.testing.assert_allclose(split([90], options).fine.t_people, [10, 20, 0])


def test_polygons_give_their_area_or_share_out_a_column():
    shapes = [shapely.box(WEST + 500, SOUTH, WEST + 2000, SOUTH + 1000), square(2).union(square(3))]
    towns = gpd.GeoDataFrame({"people": [30, 8], "kind": ["old", "new"]}, geometry=shapes, crs=3035)
    fine = split([1], {"covariates": [gd.Polygons(towns, "kind", name="t"), gd.Polygons(towns, weight="people")]}).fine
    expected = [[0.5, 0, 10], [1, 0, 20], [0, 1, 4]]
    np.testing.assert_allclose(fine[["t_old_km2", "t_new_km2", "polygons_people"]], expected, rtol=1e-6)


def test_the_rest_of_a_total_or_mean_goes_to_the_units_that_are_not_known():
    given = [4, NAN, NAN, NAN, NAN, NAN]
    np.testing.assert_allclose(split([10, 3], {"known": "k"}, k=given).fine.v_pred, [4, 3, 3, 1, 1, 1], rtol=1e-6)
    means = split([10, 3], {"known": "k", "kind": "mean", "weight": "w"}, k=given, w=[2, 1, 1, 1, 1, 1])
    np.testing.assert_allclose(means.fine.v_pred, [4, 16, 16, 3, 3, 3])


def test_hidden_zones_share_what_their_province_leaves(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("code,name,v\n02,West,30\n0201,a,12\n0202,b,:\n0203,c,:\n")
    zones = strip(code=["0201", "0202", "0203"], province="02", people=[1, 1, 2])
    options = {"table": table, "key": "code", "totals": table, "totals_key": "province=code", "model": "naive:people"}
    result = gd.disaggregate(zones, zones, value="v", **options)
    np.testing.assert_allclose(result.fine.v_pred, [12, 6, 12])
    assert set(result.fine.v_status) == {"ok"} and not result.warnings


def test_suppressed_units_fill_their_total_under_a_cap(cells):
    hidden = cells.index % 4 == 0
    layer = cells.assign(v=cells.horses_true.mask(hidden), most=cells.horses_true + 5)
    totals = cells.groupby("province").horses_true.sum().rename("v").reset_index()
    result = gd.extend(layer, value="v", covariates=["people"], totals=totals, totals_key="province", max="most")
    fine = result.fine
    np.testing.assert_allclose(fine.groupby("province").v_pred.sum(), totals.v, rtol=1e-9)
    np.testing.assert_allclose(fine.v_pred[~hidden], cells.horses_true[~hidden])
    assert (fine.v_hi <= layer.most).all() and ((fine.v_status == "predicted") == hidden).all()


def test_a_doubtful_unit_stays_below_a_cap_that_cuts_its_distribution(cells):
    layer = cells.assign(v=cells.horses_true.mask(cells.index == 100))
    free = gd.extend(layer, value="v").fine.iloc[100]
    capped = gd.extend(layer.assign(most=np.where(cells.index == 100, free.v_pred, NAN)), value="v", max="most").fine
    gamma = stats.gamma((free.v_pred / free.v_se) ** 2, scale=free.v_se**2 / free.v_pred)
    assert capped.v_pred[100] == pytest.approx(gamma.expect(ub=free.v_pred, conditional=True))
    assert capped.v_hi[100] == free.v_pred


def test_validate_scores_only_the_units_that_are_not_known(cells):
    layer = cells.assign(given=cells.horses_true.where(cells.index % 5 == 0))
    result = gd.validate(layer, truth="horses_true", parent="district", known="given", covariates=["people"])
    assert result.scores.n.tolist() == [180] * 4


def test_parts_without_evidence_follow_the_independence_table():
    result = split([6], {"value": ["v", "w"], "parts_of": "all"}, {"w": [24]}, all=[5, 10, 15])
    np.testing.assert_allclose(result.fine[["v_pred", "w_pred"]], [[1, 4], [2, 8], [3, 12]])


def test_what_is_above_the_cap_goes_to_the_other_units():
    np.testing.assert_allclose(split([20], {"proxy": "x", "max": 8}, x=[16, 3, 1]).fine.v_pred, [8, 8, 4])


@pytest.mark.parametrize("marked", ["in the table", "by the unit"])
def test_per_cents_stay_under_100(cells, districts, marked):
    shares = np.where(np.arange(25) % 2, 40.0, 99.0)
    zones = districts.assign(v=[f"{share}%" for share in shares] if marked == "in the table" else shares)
    options = {"kind": "mean", "covariates": ["people"], "unit": "%" if marked == "by the unit" else None}
    result = gd.disaggregate(zones, cells, value="v", **options)
    assert result.fine.v_hi.max() == 100 and result.draws(5).max(axis=None) <= 100 + 1e-9
    np.testing.assert_allclose(result.coarse.v_pred, shares)
    assert gd.disaggregate(zones, cells, value="v", max="inf", **options).fine.v_hi.max() > 100


def test_the_errors_of_the_zones_reach_intervals_and_draws(cells, districts):
    zones = districts.assign(error=0.2 * districts.horses)
    exact, loose = (gd.disaggregate(zones, cells, value="horses", proxy="people", zone_se=se) for se in ((), "error"))
    np.testing.assert_allclose(loose.fine.horses_pred, exact.fine.horses_pred)
    np.testing.assert_allclose(loose.fine.horses_se, np.hypot(exact.fine.horses_se, 0.2 * exact.fine.horses_pred))
    sums = loose.draws(300).groupby(cells.district).sum().div(districts.horses.to_numpy(), axis=0).to_numpy()
    assert sums.mean() == pytest.approx(1, abs=0.01) and sums.std() == pytest.approx(0.2, rel=0.05)


def test_whole_numbers_leave_the_small_units_their_share(cells, districts):
    options = {"value": "v", "model": "naive:people", "integer": True}
    fine = gd.disaggregate(districts.assign(v=3), cells, **options).fine
    expected = 3 * cells.people / cells.groupby("district").people.transform("sum")
    assert fine.v_pred[expected < 0.4].sum() == pytest.approx(expected[expected < 0.4].sum(), rel=0.3)
    shuffled = gd.disaggregate(districts.assign(v=3)[::-1], cells.sample(frac=1, random_state=0), **options).fine
    assert shuffled.v_pred.sort_index().equals(fine.v_pred)


def plants(*amounts):
    return gpd.GeoDataFrame(
        {"v": amounts}, geometry=[square(at).centroid for at in (0, 1, 9)[: len(amounts)]], crs=3035
    )


def higher(total):
    return {"totals": pd.DataFrame({"up": ["p"], "v": [total]}), "totals_key": "up"}


@pytest.mark.parametrize(
    "options, columns, figures",
    [
        (lambda x: {"known": "k"}, lambda x: {"k": [x - 400, 400, NAN]}, "a: {x} against 1,000"),
        (lambda x: {"known": "k"}, lambda x: {"k": [1600 - x, 400, 0]}, "a: {y} against 1,000"),
        (lambda x: {"sources": plants(x - 400, 400)}, lambda x: {}, "a: {x} against 1,000"),
        (lambda x: higher(2000 - x), lambda x: {}, "p: 1,000 against {y}"),
        (lambda x: {"max": "m"}, lambda x: {"m": [1400 - x, 300, 300]}, "a: {y} against 1,000"),
        (lambda x: {"value": ["v", "w"], "parts_of": "m"}, lambda x: {"m": [x, 0, 0]}, "a: 1,000 against {x}"),
    ],
)
def test_contradictions_are_refused_with_both_figures_and_rounding_is_absorbed(options, columns, figures):
    coarse = {"up": ["p"], "w": [0]}
    with pytest.raises(gd.InputError, match=figures.format(x="1,200", y="800")):
        split([1000], options(1200), coarse, **columns(1200))
    result = split([1000], options(1001), coarse, **columns(1001))
    assert figures.format(x="1,001", y="999") in said(result) and "rounding" in said(result)
    assert result.fine.v_pred.sum() + result.coarse.v_unallocated[0] == pytest.approx(1000)


def test_sources_may_be_the_whole_total_and_those_outside_are_summed():
    result = split([10], {"sources": plants(6, 4, 77), "model": "auto"})
    assert result.fine.v_pred.tolist() == [6, 4, 0] and "every prediction" not in said(result)
    assert "77 of the sources' 87" in said(result)


@pytest.mark.parametrize(
    "option", [{"proxy": "x"}, {"max": 5}, {"zone_se": "v"}, {"parts_of": "x", "value": ["v", "w"]}]
)
def test_the_papers_models_refuse_by_name_what_they_cannot_take(option):
    with pytest.raises(gd.InputError, match=f"car cannot take `{next(iter(option))}="):
        split([10], option | {"model": "car"}, x=[1, 2, 3])


def test_each_year_equals_a_run_of_its_own(files, cli, cells, districts):
    years = {2019: districts.horses, 2020: districts.cattle}
    rows = [
        pd.DataFrame({"district": districts.district, "year": year, "v": v, "e": v / 9}) for year, v in years.items()
    ]
    pd.concat(rows).to_csv("long.csv", index=False)
    cells.assign(x_2019=cells.people, x_2020=cells.noise).to_file("cells.gpkg")
    for year in years:
        gpd.GeoDataFrame(geometry=cells.centroid[year % 7 :: 3]).to_file(f"farms{year}.gpkg")
    line = "run districts.gpkg cells.gpkg --table long.csv --key district --value v --zone-se e --no-map"
    line += " --proxy x_{year} --points farms{year}.gpkg --name farms"
    assert cli(f"{line} --each year -o all.gpkg").code == 0
    together = gd.read_result("all.gpkg")
    assert {"farms2019.gpkg", "farms2020.gpkg"} <= {item["source"] for item in together.run.inputs}
    for year in years:
        assert cli(line.format(year=year), "--where", f"year={year}", "-o", f"{year}.gpkg").code == 0
        own = together.fine[[f"v_{year}_pred", f"v_{year}_hi", f"farms_count_{year}"]]
        np.testing.assert_allclose(own, gd.read_result(f"{year}.gpkg").fine[["v_pred", "v_hi", "farms_count"]])


def test_an_earlier_prediction_as_covariate_is_recorded_under_its_kept_name():
    assert split([6], {"covariates": ["v_pred"]}, v_pred=[1, 2, 3]).run.covariates == ("v_pred_input",)


def test_too_many_columns_and_a_repeated_flag_are_refused_at_once(files, cli, districts):
    names = [f"v{i}" for i in range(400)]
    districts.join(pd.DataFrame(1.0, districts.index, names)).to_file("wide.gpkg")
    assert "GeoPackage holds 1,998" in cli("check wide.gpkg cells.gpkg -o out.gpkg --value", *names).err
    assert "--grid takes one value" in cli("run districts.gpkg --grid 1km --grid 2km --value horses -o out.gpkg").err
