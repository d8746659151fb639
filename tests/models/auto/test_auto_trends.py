"""What each mechanism of the pairs, the candidate trends and their blend is for."""

from dataclasses import replace

import numpy as np
import pytest
from dense_formulas import rook_grid
from scipy import sparse
from skewed_problems import skewed

from geodisagg._util.notes import Notes
from geodisagg.models import Auto, Problem
from geodisagg.models.auto import candidates
from geodisagg.models.auto.blend import fit_blend
from geodisagg.models.auto.densities import densities_to_amounts
from geodisagg.models.auto.misfits import downweight_outliers
from geodisagg.models.auto.pairs import find_pairs
from geodisagg.models.auto.proxy import find_base_proxy, with_proxy
from geodisagg.models.auto.trend import Terms, fit_trend
from geodisagg.models.basis import build_columns

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def pairs_of(problem):
    return find_pairs(problem.support, problem.z, problem.observed)


def ingredients(problem):
    columns = build_columns(problem, Notes())
    pairs = pairs_of(problem)
    return columns, pairs, find_base_proxy(problem, columns, pairs)


def candidates_of(problem):
    return {item.name: item for item in candidates.fit_candidates(*ingredients(problem))}


def blend_of(problem):
    return fit_blend(*ingredients(problem), problem.z)


def with_truth(problem, truth):
    return replace(problem, z=problem.support.C @ truth)


def misplaced(problem, pieces, truth):
    """The share of the truth that a split by ``pieces`` puts in the wrong piece."""
    return np.abs(problem.constraints.share_out(pieces) - truth).sum() / truth.sum() / 2


def test_each_zone_counts_once_however_many_neighbours_it_has():
    assert pairs_of(skewed(0)[0]).weight.sum() == pytest.approx(40)


def test_islands_at_equal_distances_are_all_paired():
    """The first island lies between four rows of islands. Those have nearer neighbours in their own row."""
    directions = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    xy = np.vstack([[0, 0], *(distance * directions for distance in (10e3, 11e3, 12e3, 13e3))])
    W = sparse.block_diag([rook_grid(1, 2)] * 17)
    C = np.kron(np.eye(17), np.ones(2))
    pairs = pairs_of(Problem.from_arrays(np.ones(17), None, W, C, xy=xy.repeat(2, axis=0)))
    assert sorted(pairs.b[pairs.a == 0]) == [1, 2, 3, 4]


def test_a_clearly_better_split_wins_and_a_near_tie_is_shared():
    pairs = pairs_of(skewed(0)[0])
    assert pairs.weigh([pairs.share + 0.1, pairs.share + 0.12])[0] > 0.999
    assert pairs.weigh([pairs.share + 0.1, pairs.share + 0.1001])[0] == pytest.approx(0.5, abs=0.05)
    assert pairs.weigh([pairs.share, pairs.share + 0.1])[0] == pytest.approx(1)


TRUTHS = {
    "additive": lambda area, a, b, around: area + 3 * a + b,
    "area and a": lambda area, a, b, around: area + 3 * a,
    "surroundings": lambda area, a, b, around: a * np.sqrt(around) + area * around,
    "additive, tilted": lambda area, a, b, around: (3 * area + a + b) * (b / (3 * area + a + b)) ** -0.3,
    "a, alone": lambda area, a, b, around: a,
    "a, bent": lambda area, a, b, around: a * (a / area) ** 0.2 * area**0.3,
    "a, tilted": lambda area, a, b, around: a * (b / a) ** 0.2,
}


@pytest.mark.parametrize("name", TRUTHS)
def test_each_candidate_recovers_the_kind_of_truth_that_it_is_for(name):
    """Programs select rows of ``result.candidates`` by these names, so they must not change."""
    problem = skewed(0, m=400, n_zones=100)[0]
    area = problem.support.area
    a, b = problem.X.T
    near = problem.support.W + sparse.eye_array(400)
    truth = TRUTHS[name](area, a, b, (near @ a) / (near @ area))
    problem = with_truth(problem, truth)
    found = candidates_of(problem)
    assert misplaced(problem, found[name].pieces, truth) < 0.015


def test_the_density_adjustment_sees_three_rings_of_neighbours():
    problem = skewed(0, m=400, n_zones=100)[0]
    area = problem.support.area
    a, b = problem.X.T
    near = problem.support.W + sparse.eye_array(400)
    density = b / area
    for _ in range(3):
        density = near @ (density * area) / (near @ area)
    truth = a * density
    problem = with_truth(problem, truth)
    found = candidates_of(problem)
    assert misplaced(problem, found["a, bent"].pieces, truth) < 0.005


def test_adjustments_stay_small_where_few_zones_support_them():
    problem = skewed(1, n_zones=12, noise=0.7)[0]
    columns, pairs, base = ingredients(replace(problem, proxy=problem.X[:, 0]))
    for item in candidates.fit_candidates(columns, pairs, base):
        if item.kind == "base proxy" and item.is_adjusted:
            assert np.abs(item.trend.theta[1:]).max() < 0.3


def test_an_adjustment_is_not_extrapolated_to_the_densest_piece():
    problem = skewed(0, m=1000, n_zones=60)[0]
    area = problem.support.area
    a = problem.X[:, 0]
    problem = with_truth(problem, a * (a / area) ** 0.3)
    capital = int(np.argmax(a / area))
    z = problem.z.copy()
    z[problem.support.zone[capital]] = np.nan
    a = np.where(np.arange(1000) == capital, 30 * a, a)
    found = candidates_of(replace(problem, z=z, X=a[:, None], names=("a",), proxy=a))
    adjustment = found["proxy, bent"].pieces / found["proxy, alone"].pieces
    assert adjustment[capital] < 1.2 * np.delete(adjustment, capital).max()


def test_tiny_units_all_get_the_same_adjustment_for_size():
    problem = skewed(0, m=400, n_zones=100)[0]
    area = problem.support.area.copy()
    truth = area**1.3
    area[:20] = np.geomspace(1e-2, 1e-8, 20)
    problem = replace(problem, support=replace(problem.support, area=area))
    covariate = area * np.random.default_rng(0).uniform(0.9, 1.1, 400)
    truth[:20] = 0
    problem = replace(with_truth(problem, truth), X=covariate[:, None], names=("a",), proxy=area)
    found = candidates_of(problem)
    adjustment = (found["proxy, bent"].pieces / covariate)[:10]
    assert adjustment.max() < 1.5 * adjustment.min()


def test_small_and_large_problems_fit_one_candidate_at_a_time(monkeypatch):
    asked = []
    monkeypatch.setattr(candidates, "map_tasks", lambda *args, at_once: asked.append(at_once))
    columns, pairs, base = ingredients(skewed(0)[0])
    candidates.fit_candidates(columns, pairs, base)
    for n_pieces in (50_000, 1_000_000):
        candidates.fit_candidates(replace(columns, values=np.broadcast_to(1.0, (n_pieces, 20))), pairs, base)
    assert asked == [1, None, 1]


def test_large_zones_count_for_more_and_most_in_an_adjustment():
    """The values follow `a` in the west, and `b` in the east, where they are far smaller."""
    problem = skewed(0, m=600, n_zones=150)[0]
    support = problem.support
    a, b = problem.X.T
    west = (support.C @ support.xy[:, 0] / np.bincount(support.zone) < 25_000)[support.zone]
    size = np.where(west, 1, 0.1)
    problem = replace(problem, X=problem.X * size[:, None], proxy=np.sqrt(a * b) * size)
    problem = with_truth(problem, np.where(west, a, b) * size)
    found = candidates_of(problem)

    def error_in_the_west(name):
        return np.abs(problem.constraints.share_out(found[name].pieces) - a)[west].sum() / a[west].sum()

    assert error_in_the_west("additive") < 0.2
    assert error_in_the_west("proxy, tilted") < 0.12


def test_a_few_zones_that_agree_exactly_with_one_of_many_columns_are_not_taken_for_noise():
    X = np.random.default_rng(1).lognormal(0, 1, (120, 20))
    problem = with_truth(skewed(1, m=120, n_zones=8)[0], X[:, 0])
    terms = Terms(X)
    theta = fit_trend(terms, pairs_of(problem), 1.5).theta
    assert misplaced(problem, terms.pieces(theta), X[:, 0]) < 0.04


def exponent_after_one_step(monkeypatch, spread, start):
    """The true exponent is zero. From a start that is far from it, a full Newton step overshoots."""
    monkeypatch.setattr("geodisagg.models.auto.trend._WARMUP_ROUNDS", 0)
    monkeypatch.setattr("geodisagg.models.auto.trend._MAX_ROUNDS", 1)
    problem = Problem.from_arrays(np.ones(40), None, rook_grid(1, 40))
    terms = Terms(np.ones((40, 1)), spread * (-1.0) ** np.arange(40)[:, None], prior_sd=100)
    return fit_trend(terms, pairs_of(problem), 1.5, start=np.array([0, start])).theta[1]


def test_a_step_of_the_search_is_short(monkeypatch):
    assert exponent_after_one_step(monkeypatch, spread=0.3, start=10) == pytest.approx(8.5)


def test_a_step_of_the_search_never_makes_the_fit_worse(monkeypatch):
    assert abs(exponent_after_one_step(monkeypatch, spread=10, start=0.3)) < 0.3


def test_a_wild_exponent_does_not_overflow():
    pieces = Terms(np.ones((2, 1)), np.array([[-1.0], [1]])).pieces(np.array([0, 1000]))
    assert np.isfinite(np.log(pieces)).all()


def test_a_zone_of_high_leverage_does_not_ruin_the_held_out_splits():
    problem = skewed(11, m=100, n_zones=4)[0]
    pairs = pairs_of(problem)
    trend = fit_trend(Terms(np.c_[problem.support.area, problem.X]), pairs, 1.5)
    assert pairs.loss(trend.held_out) < 0.05


def test_held_out_splits_and_influences_equal_refits_among_few_zones():
    problem = skewed(1, m=150, n_zones=20, noise=0.15, wave=0)[0]
    terms = Terms(np.c_[problem.support.area, problem.X])
    pairs = pairs_of(problem)
    trend = fit_trend(terms, pairs, 1.5)
    logs = np.log(pairs.C @ terms.pieces(trend.theta))

    def refit_without(*zones):
        kept = ~np.isin([pairs.a, pairs.b], zones).any(axis=0)
        theta = fit_trend(terms, replace(pairs, robust_weight=kept * 1.0), 1.5).theta
        return pairs.C @ terms.pieces(theta)

    changes = np.array([logs - np.log(refit_without(zone)) for zone in range(20)])
    influence = np.diag(changes) - changes.mean(axis=1)
    slope = (trend.self_influence @ influence) / (influence @ influence)
    assert slope == pytest.approx(1, abs=0.15)

    fitted = pairs.split(np.exp(logs))
    refitted = np.array(
        [pairs.split(refit_without(a, b))[k] for k, (a, b) in enumerate(zip(pairs.a, pairs.b, strict=True))]
    )
    change = refitted - fitted
    slope = ((trend.held_out - fitted) @ change) / (change @ change)
    assert slope == pytest.approx(1, abs=0.15)


def test_the_proxy_is_also_a_covariate_but_only_once():
    problem, truth = skewed(0)
    assert with_proxy(replace(problem, proxy=truth)).names == ("a", "b", "proxy")
    assert with_proxy(replace(problem, proxy=7 * problem.X[:, 1])).names == ("a", "b")
    assert "proxy" in [item.name for item in Auto().fit(replace(problem, proxy=truth)).parameters]


def test_without_a_proxy_a_few_zones_stay_with_the_additive_candidates():
    blend = blend_of(skewed(0, n_zones=4)[0])
    assert blend.weights[[item.kind == "additive" for item in blend.candidates]].sum() > 0.9


def test_many_zones_desert_a_candidate_that_is_a_little_worse():
    blend = blend_of(skewed(0, m=600, n_zones=150)[0])
    worse = blend.losses > 1.3
    assert worse.any() and blend.weights[worse].sum() < 0.01


def test_candidates_that_fit_badly_add_little_to_the_disagreement():
    blend = blend_of(skewed(2, noise=0, wave=0)[0])
    assert blend.disagreement.max() < 1e-3


def test_a_piece_without_the_base_proxy_does_not_dominate_the_disagreement():
    problem = skewed(0)[0]
    blend = blend_of(replace(problem, proxy=problem.X[:, 0] * (np.arange(300) % 10 > 0)))
    assert 0.1 < blend.disagreement.max() < 3


def taken_for_densities(area, x, truth):
    problem = skewed(1, m=len(area), n_zones=80)[0]
    problem = replace(problem, support=replace(problem.support, area=area), X=x[:, None], names=("x",))
    problem = with_truth(problem, truth)
    notes = Notes()
    densities_to_amounts(problem, pairs_of(problem), notes)
    return notes.warnings


@pytest.fixture
def area_and_noise():
    return np.random.default_rng(0).lognormal(0, 1, (2, 600))


def test_a_slight_gain_does_not_make_a_covariate_a_density(area_and_noise):
    area, x = area_and_noise
    assert not taken_for_densities(area, x, area * (x + 40 * np.random.default_rng(1).lognormal(0, 0.1, 600)) + 0.3 * x)


def test_a_covariate_that_falls_with_area_is_a_density_even_without_a_gain(area_and_noise):
    area, x = area_and_noise
    truth = area * np.random.default_rng(1).lognormal(0, 0.5, 600)
    assert "falls as units grow" in taken_for_densities(area, x / area, truth)[0]


def test_a_covariate_that_rises_with_area_is_an_amount_unless_it_has_no_long_tail(area_and_noise):
    area, x = area_and_noise
    assert not taken_for_densities(area, x * area, x * area**2)
    per_cent = 100 * x * area / (1 + x * area)
    assert taken_for_densities(area, per_cent, per_cent * area)


def test_no_density_is_sought_where_it_cannot_be_told_from_an_amount(area_and_noise):
    area, x = area_and_noise
    alike = area**0.05
    assert not taken_for_densities(alike, x / alike, x)
    rare = x * (np.arange(600) < 8)
    assert not taken_for_densities(area, rare, area * (1 + 100 * rare))


def test_a_covariate_of_both_signs_is_never_taken_for_a_density(area_and_noise):
    area = area_and_noise[0] ** 0.4
    signed = np.random.default_rng(1).uniform(-1, 1, 600)
    assert not taken_for_densities(area, area * signed, area**2 * (signed + 1))


def test_a_small_but_clear_error_loses_its_weight_without_a_warning():
    problem = skewed(2, m=600, n_zones=80, noise=0.01, wave=0)[0]
    problem = replace(problem, z=problem.z * np.where(problem.z == problem.z.max(), 1.3, 1))
    columns, pairs, _ = ingredients(problem)
    notes = Notes()
    assert downweight_outliers(problem, columns, pairs, notes).robust_weight.min() < 0.1
    assert not notes.warnings


def test_zones_that_are_one_of_many_misfits_are_no_outliers():
    problem = skewed(2, m=1500, n_zones=400, noise=0.02, wave=0)[0]
    problem = replace(problem, z=problem.z * np.where(np.arange(400) % 40 == 0, 2, 1))
    columns, pairs, _ = ingredients(problem)
    assert downweight_outliers(problem, columns, pairs, Notes()).robust_weight == 1


def test_the_worst_of_a_dozen_ordinary_zones_is_no_outlier():
    problem = skewed(0, n_zones=12)[0]
    columns, pairs, _ = ingredients(problem)
    assert downweight_outliers(problem, columns, pairs, Notes()).robust_weight == 1


def test_a_covariate_that_is_absent_from_most_zones_is_not_the_best_proxy():
    problem = skewed(0)[0]
    area = problem.support.area
    rare = area * (problem.support.zone == 7)
    problem = replace(with_truth(problem, area + 5 * rare), X=rare[:, None], names=("rare",))
    assert Auto().fit(problem).statistics["best_proxy"] == "area"


def test_many_covariates_make_the_evidence_thin():
    problem = skewed(0, m=150, n_zones=32)[0]
    X = np.random.default_rng(0).lognormal(0, 1, (150, 11))
    warnings = Auto().fit(replace(problem, X=X, names=tuple("abcdefghijk"))).notes.warnings
    assert any("32 zones to learn from, with 11 covariates" in text for text in warnings)
