"""A whole table in one run: patterns, means beside totals, parts and ratios. All data are synthetic."""

import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg import cli
from geodisagg.read.headings import kind_in_heading, marks_per_cent

AGES = ["age_young", "age_middle", "age_old"]
GROUPS = ["people=age_*", "people=men,women", "age_old=old_men,old_women"]


def squares(count, side, **columns):
    x, y = (axis.ravel() * side for axis in np.meshgrid(range(count), range(count)))
    boxes = shapely.box(4.2e6 + x, 3e6 + y, 4.2e6 + x + side, 3e6 + y + side)
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=3035)


def census(seed=0):
    """Blocks of 1 km, and their sums in 36 zones of 4 km and in 64 units of 3 km, which cross the zones."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(24 * 24), 24)
    people = rng.poisson(rng.lognormal(5, 0.7, len(row)) * np.exp(np.sin(row / 4)))
    blocks = pd.DataFrame({"people": people})
    blocks[AGES] = rng.multinomial(people, rng.dirichlet([6, 12, 4], len(row)))
    blocks["men"] = rng.binomial(people, rng.beta(60, 60, len(row)))
    blocks["women"] = people - blocks.men
    blocks["old_men"] = rng.binomial(blocks.age_old, 0.4)
    blocks["old_women"] = blocks.age_old - blocks.old_men
    blocks["jobs"] = rng.poisson(people * rng.gamma(10, 0.1, len(row)))
    blocks["income"] = people * rng.normal(30 + column, 3)
    layers = []
    for size in (4, 3):
        sums = blocks.groupby(row // size * (24 // size) + column // size).sum()
        layers.append(squares(24 // size, size * 1000, **sums.assign(income=sums.income / sums.people)))
    zones, truth = layers
    return zones.assign(code=[f"z{number}" for number in range(len(zones))]), truth[["geometry"]], truth


ZONES, UNITS, TRUTH = census()
RATIOS = {"old": "age_old/people", "sexes": "men/women", "employed": "jobs/people", "per_old": "people/age_old"}


def run(zones=ZONES, units=UNITS, **options):
    return gd.disaggregate(zones, units, quiet=True, **options)


@pytest.fixture(scope="module")
def table():
    return run(value="*", mean="income", weight="people", parts=GROUPS, ratio=RATIOS, draws=40)


def test_each_prediction_has_its_kind(table):
    kinds = {item.value: item.kind for item in table.run.predictions}
    totals = ["people", *AGES, "men", "women", "old_men", "old_women", "jobs"]
    assert list(kinds) == [*totals, "income", *RATIOS]
    assert list(kinds.values()) == ["total"] * 9 + ["mean"] + ["ratio"] * 4
    assert table.summary().startswith("Totals and means of 36 zones")
    assert not [text for text in table.warnings if "add up" in text]


@pytest.mark.parametrize("options", [{}, {"integer": True}, {"model": "scaled"}, {"model": "naive"}])
def test_several_and_nested_groups_add_up_in_every_unit_and_draw(options):
    result = run(value=["people", "age_*", "*men"], parts=GROUPS, **options)

    def maps(name):
        pred = result.fine[[f"{name}_pred"]].to_numpy()
        return pred if options.get("model") == "naive" else np.hstack([pred, result.draws(3, value=name)])

    for whole, parts in (("people", AGES), ("people", ["men", "women"]), ("age_old", ["old_men", "old_women"])):
        np.testing.assert_allclose(sum(map(maps, parts)), maps(whole), rtol=1e-9)
        for name in parts:
            np.testing.assert_allclose(result.coarse[f"{name}_pred"], ZONES[name], rtol=1e-9)
            assert not options.get("integer") or (maps(name) % 1 == 0).all()


def test_a_split_value_weighs_the_means(table):
    fine = table.fine
    assert fine.income_pred @ fine.people_pred == pytest.approx(ZONES.income @ ZONES.people, rel=1e-9)
    np.testing.assert_allclose(table.coarse.income_pred, ZONES.income)


def test_a_mean_beside_totals_is_split_as_it_is_alone():
    units = UNITS.assign(homes=TRUTH.people, land=np.arange(64) % 7)
    of_totals = {"proxy": "homes", "only_where": "land", "factor": 2, "unit": "t", "integer": True, "max": 1e6}
    both = run(units=units, value="jobs", mean="income", weight="homes", covariates="homes", **of_totals)
    alone = run(units=units, mean="income", weight="homes", covariates="homes")
    columns = ["income_pred", "income_lo", "income_hi"]
    pd.testing.assert_frame_equal(both.fine[columns], alone.fine[columns])
    assert [item.unit for item in both.run.predictions] == ["t", None]


def test_ratios_are_those_of_the_predictions_and_hold_the_truth(table):
    fine = table.fine
    for name, quotient in RATIOS.items():
        numerator, denominator = quotient.split("/")
        np.testing.assert_allclose(fine[f"{name}_pred"], fine[f"{numerator}_pred"] / fine[f"{denominator}_pred"])
        np.testing.assert_allclose(table.coarse[f"{name}_observed"], ZONES.eval(quotient))
        assert TRUTH.eval(quotient).between(fine[f"{name}_lo"], fine[f"{name}_hi"]).mean() > 0.75
        apart = np.hypot(*(fine[f"{own}_se"] / fine[f"{own}_pred"] for own in (numerator, denominator)))
        assert (fine[f"{name}_se"] / fine[f"{name}_pred"] / apart).median() < 0.6
        spread = table.draws(value=name).std(axis=1) / fine[f"{name}_se"]
        assert 0.7 < spread.median() < 1.4
    assert fine.old_lo.min() >= 0 and fine.old_hi.max() <= 1 and fine.per_old_lo.min() >= 1
    np.testing.assert_allclose(
        table.draws(value="old"), table.draws(value="age_old").to_numpy() / table.draws(value="people")
    )


def test_a_share_stays_below_one_without_parts_and_is_empty_without_a_denominator():
    zones = ZONES.assign(most=ZONES.people - ZONES.old_men // 20)
    zones.loc[0, ["most", "people"]] = 0
    result = run(zones, value=["most", "people"], ratio="share=most/people")
    fine = result.fine
    assert [item.value for item in result.run.predictions] == ["most", "people", "share"]
    assert fine.loc[0, ["share_pred", "share_se", "share_lo", "share_hi"]].isna().all()
    assert fine.share_status[0] == "zero_denominator"
    assert (fine.most_pred <= fine.people_pred).all() and fine.share_hi.max() <= 1
    assert result.draws(5, value="share").max().max() <= 1 + 1e-12


def test_a_stored_result_keeps_kinds_draws_and_sums(table, tmp_path):
    table.to_file(tmp_path / "table.gpkg")
    stored = gd.read_result(tmp_path / "table.gpkg")
    assert list(map(vars, stored.run.predictions)) == list(map(vars, table.run.predictions))
    pd.testing.assert_frame_equal(stored.draws(value="old"), table.draws(value="old"))
    everywhere = squares(1, 24_000)
    for result in (table, stored):
        sums = result.aggregate(everywhere, draws=5).iloc[0]
        assert sums.old_pred == pytest.approx(ZONES.age_old.sum() / ZONES.people.sum())
        assert sums.income_pred == pytest.approx(np.average(ZONES.income, weights=ZONES.people))
        assert sums.people_pred == pytest.approx(ZONES.people.sum())
        assert sums.old_se == pytest.approx(0, abs=1e-9)


def test_a_file_without_kinds_takes_that_of_its_run(tmp_path):
    run(value="income", kind="mean").to_file(tmp_path / "old.gpkg")
    with closing(sqlite3.connect(tmp_path / "old.gpkg")) as database, database:
        old = json.dumps({"value": "income", "model": "auto", "prefix": "income"})
        database.execute("UPDATE run SET value = ? WHERE key = 'prediction.1'", [old])
    assert gd.read_result(tmp_path / "old.gpkg").run.predictions[0].kind == "mean"


def test_maps_styles_netcdf_and_the_report_follow_the_kinds(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    options = {"value": ["people", "age_old"], "mean": "income", "ratio": "old=age_old/people"}
    run(**options).to_file(tmp_path / "cells.nc")
    with netcdf.Dataset(tmp_path / "cells.nc") as file:
        methods = [getattr(file[f"{name}_pred"], "cell_methods", None) for name in ("people", "income", "old")]
    assert methods == ["area: sum", "area: mean", None]
    result = run(units=UNITS.dissolve(np.sqrt(UNITS.index).astype(int)), **options)
    result.to_file(tmp_path / "polygons.gpkg")
    styles = set(gpd.read_file(tmp_path / "polygons.gpkg", layer="layer_styles").styleName)
    assert {name.partition(":")[0] for name in styles if "km²" in name} == {"people", "age_old"}
    for name in ("people", "income", "old"):
        texts = result.plot(name).findobj(lambda artist: hasattr(artist, "get_text"))
        assert any("per km²" in text.get_text() for text in texts) == (name == "people")
    result.report(tmp_path / "report.html")
    assert "Check of totals and means" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_patterns_in_a_joined_table_with_years(tmp_path, capsys):
    names = {"people": "People, all", "men": "Sex: men", "women": "Sex: women", "income": "Median income"}
    rows = ZONES[["code", *names]].rename(columns=names)
    doubled = rows.assign(**{name: 2 * rows[name] for name in list(names.values())[:3]})
    pd.concat([rows.assign(year=2011), doubled.assign(year=2021)]).to_csv(tmp_path / "t.csv", index=False)
    ZONES[["code", "geometry"]].to_file(tmp_path / "z.gpkg")
    UNITS.to_file(tmp_path / "u.gpkg")
    words = ["run", tmp_path / "z.gpkg", tmp_path / "u.gpkg", "--table", tmp_path / "t.csv", "--key", "code"]
    words += ["--each", "year", "--value", "*", "--mean", "median*", "--weight", "people, all", "--model", "naive"]
    words += ["--parts", "People, all=Sex*", "--ratio", "male=Sex: men/People, all", "-o", tmp_path / "o.gpkg"]
    assert cli.main([*map(str, words), "--no-map"]) == 0, capsys.readouterr().err
    result = gd.read_result(tmp_path / "o.gpkg")
    assert [item.kind for item in result.run.predictions] == ["total"] * 6 + ["mean"] * 2 + ["ratio"] * 2
    np.testing.assert_allclose(result.fine.male_2011_pred, result.fine.male_2021_pred)
    assert result.run.predictions[7].weight == "People, all_2021_pred"


def test_parts_give_way_to_a_rounding_difference_and_fill_suppressed_cells():
    zones = ZONES.astype(dict.fromkeys(["people", *AGES], float))
    zones.loc[3, "age_middle"] += 7
    zones.loc[5, "age_old"] = np.nan
    zones.loc[8, "people"] = np.nan
    result = run(zones, value=["people", "age_*"], parts={"people": AGES}, integer=True)
    assert (result.fine[[f"{name}_pred" for name in AGES]].sum(axis=1) == result.fine.people_pred).all()
    assert result.coarse.loc[3, [f"{name}_unallocated" for name in AGES]].sum() == 7
    assert result.coarse.age_old_pred[5] == ZONES.age_old[5]
    assert result.coarse.people_pred[8] == ZONES.people[8]
    assert any("taken as rounding" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "height_*"}, "matches no column of numbers"),
        ({"parts": "people=age_young,age_old"}, "do not add up to 'people' in 36 zones"),
        ({"parts": "people=men"}, "at least two"),
        ({"parts": "people=men,womn"}, "not among the values. Did you mean 'women'"),
        ({"parts": ["people=men,women", "jobs=men,age_old"]}, "in two groups"),
        ({"parts": ["people=men,women", "men=people,jobs"]}, "a part of itself"),
        ({"parts": "people=men,women", "model": "car"}, "cannot take"),
        ({"ratio": "x=income/people", "mean": "income"}, "'income' is a mean"),
        ({"ratio": "MEN=men/people"}, "a name of its own"),
        ({"ratio": "x=men"}, "NAME=A/B"),
        ({"zone_se": "jobs", "value": "age_*", "model": "auto"}, "one column for each value"),
        ({"weight": "people"}, "has no meaning"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(gd.InputError, match=message):
        run(**{"value": "*", "model": "naive"} | options)


def test_columns_that_add_up_are_noticed_in_any_order():
    result = run(value=["men", "age_old", "jobs", "people", "age_young", "women", "age_middle"], model="naive")
    found = [text.partition(" add up to 'people'")[0] for text in result.warnings]
    assert sorted(found) == ["age_old, age_young, age_middle", "men, women"]


def test_numbers_that_are_no_totals_are_noticed():
    zones = ZONES.assign(a=100 * ZONES.men / ZONES.people, b=100 * ZONES.women / ZONES.people)
    zones["c"] = (100 * ZONES.age_old / ZONES.people).round(1)
    result = run(zones, value=["a", "b", "c", "age_old", "people"], model="naive")
    assert [text[:3] for text in result.warnings] == ["'a'", "'b'", "'c'"]
    assert "'age_old' over 'people'" in result.warnings[2]


@pytest.mark.parametrize("heading", ["Owners (%)", "PCT_OWN", "ownersPct", "Per cent owners", "Prozent", "own_perc"])
def test_a_per_cent_is_capped_however_its_heading_marks_it(heading):
    assert marks_per_cent(heading)
    zones = ZONES.assign(**{heading: np.where(np.arange(36) % 5, 99.5, 40)})
    assert run(zones, value="people", mean=heading).fine[f"{heading}_hi"].max() == 100


@pytest.mark.parametrize(
    ("heading", "kind"),
    [("Median income", "a median"), ("birthRate", "a rate"), ("Cars per 1000", "a rate"), ("Tonnes per year", None),
     ("Nitrate", None), ("Shared ownership", None), ("Rent is 30% or more", None), ("Perch", None)],
)  # fmt: skip
def test_what_a_heading_says(heading, kind):
    assert kind_in_heading(heading) == kind
