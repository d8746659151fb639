"""What each mechanism of the spatial effect, the variances, the intervals and the draws is for."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from dense_formulas import random_support, rook_grid
from scipy import sparse, stats
from skewed_problems import skewed

from geodisagg.models import Problem
from geodisagg.models.auto.dispersion import (
    Dispersion,
    calibrate_zones,
    find_count_step,
    fit_dispersion,
    prior_scale,
    unit_variance,
)
from geodisagg.models.auto.draws import Sampler
from geodisagg.models.auto.intervals import interval_ends
from geodisagg.models.auto.pairs import find_pairs
from geodisagg.models.auto.spatial_effect import fit_spatial_effect, island_scale, no_spatial_effect
from geodisagg.models.auto.uncertainty import Uncertainty, fit_uncertainty

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def effect_of(support, z, self_influence=0.0):
    """The spatial effect on top of area weighting."""
    return fit_spatial_effect(support, z, support.area, np.zeros(len(z)) + self_influence, predict=True)


def test_the_smoothness_follows_the_data():
    support = random_support(0, 600, 150)
    even = support.C @ support.area
    smooth = support.C @ (support.area * np.exp(np.sin(support.xy[:, 0] / 8000)))
    rough = support.C @ (support.area * np.random.default_rng(0).lognormal(0, 0.5, 600))
    assert effect_of(support, smooth).smoothness > 30
    assert effect_of(support, rough).smoothness < 1
    assert effect_of(support, even).multiplier == pytest.approx(1, abs=1e-6)


def test_two_zones_leave_the_smoothness_near_its_prior():
    support = random_support(0, 600, 2)
    smoothness = effect_of(support, support.C @ support.area * [1, 2]).smoothness
    assert 1.5 < smoothness < 4


def test_a_few_zones_do_not_settle_the_smoothness():
    support = random_support(0, 200, 20)
    z = support.C @ (support.area * np.exp(np.sin(support.xy[:, 0] / 12000)))
    smoothness = effect_of(support, z).smoothness
    assert 5 < smoothness < 20


def test_one_huge_value_hardly_distorts_its_neighbours():
    support = random_support(0, 600, 150)
    z = support.C @ (support.area * np.exp(0.3 * np.sin(support.xy[:, 0] / 8000)))
    wrong = z * np.where(np.arange(150) == 7, 1e4, 1)
    change = np.log(effect_of(support, wrong).multiplier / effect_of(support, z).multiplier)
    assert np.abs(change).max() < 0.6 and effect_of(support, wrong).smoothness > 1


def test_a_zone_among_zeros_is_predicted_above_zero():
    support = random_support(0, 300, 100)
    east = support.C @ support.xy[:, 0] / np.bincount(support.zone) > 25_000
    even = support.C @ support.area
    assert (effect_of(support, even * east).zones / even).min() > 0.01


def test_a_zones_influence_on_its_own_trend_is_removed_up_to_a_limit():
    support = random_support(0)
    z = support.C @ support.area
    ratio = effect_of(support, z, np.r_[0.5, 20, np.zeros(38)]).zones / z
    assert ratio[:2] / ratio[2] == pytest.approx(np.exp([-0.5, -2]))
    assert (ratio * z).sum() == pytest.approx(z.sum())


def test_the_field_varies_no_more_on_a_small_island_than_on_the_mainland():
    W = sparse.block_diag([rook_grid(12, 12), rook_grid(1, 2)])
    support = Problem.from_arrays(np.ones(146), None, W).support
    W = W.toarray()
    variance = island_scale(support) ** 2 * np.diag(np.linalg.inv(np.diag(W.sum(axis=1)) - 0.995 * W))
    assert variance[-1] < 2 * variance[:144].mean()


def dispersion_of(problem, trend=None, smoothness=0.0):
    """The dispersion around a known trend. By default that is the one which `skewed` uses."""
    if trend is None:
        trend = problem.support.area + problem.X @ [3, 1]
    pairs = find_pairs(problem.support, problem.z, problem.observed)
    return fit_dispersion(problem, pairs, trend, pairs.split(pairs.C @ trend), smoothness)


def chain(n_zones, error, units=4):
    """A row of zones with a trend of one in each unit. Their values lie above and below it in turn."""
    z = units * (1 + error * (-1.0) ** np.arange(n_zones))
    C = sparse.kron(sparse.eye_array(n_zones), np.ones((1, units)))
    return Problem.from_arrays(z, None, rook_grid(1, units * n_zones), C), np.ones(units * n_zones)


def test_a_zone_that_fits_badly_gets_a_larger_variance():
    problem = skewed(0, noise=0.1, wave=0)[0]
    scale = dispersion_of(replace(problem, z=problem.z * np.where(np.arange(40) == 7, 1.5, 1))).scale
    assert scale.argmax() == 7 and scale[7] > 3 * np.median(scale)


def test_the_variance_follows_the_zones_errors_but_not_all_the_way():
    small, large = (dispersion_of(*chain(300, error)).scale.mean() for error in (np.pi / 1000, np.pi / 100))
    assert 20 < large / small < 60  # The variance of the zones is 100 times as large.


def test_less_of_the_variance_carries_down_from_few_zones_than_from_many():
    few, many = (dispersion_of(*chain(n_zones, np.pi / 10)).scale.mean() for n_zones in (30, 300))
    assert 0.5 < few / many < 0.75


def test_three_zones_give_a_larger_variance_than_twenty_with_the_same_errors():
    few, many = (dispersion_of(*chain(n_zones, np.pi / 10)).scale.mean() for n_zones in (3, 20))
    assert few > 1.8 * many


def test_a_smooth_field_leaves_less_of_the_zones_errors_to_their_units():
    rough, smooth = (dispersion_of(*chain(50, np.pi / 10, 30), smoothness).scale.mean() for smoothness in (0, 10))
    assert smooth < rough / 3


def test_the_relative_variance_is_larger_for_small_amounts_and_for_parts_of_units():
    support = replace(random_support(0, 150), share=np.tile([1, 1, 0.25], 50))
    pieces = np.tile([1, 100, 0.25], 50)
    whole, large, part = (unit_variance(support, pieces) / pieces**2)[:3]
    assert whole / 20 < large < whole / 3
    assert part == pytest.approx(2 * whole)


@pytest.mark.parametrize(("kind", "relative_sd"), [("total", 1), ("mean", 0.39)])
def test_the_assumed_spread_is_that_of_the_manual_and_ignores_empty_units(kind, relative_sd):
    support = random_support(0, kind=kind)
    pieces = np.tile([5.0, 0], 75)
    variance = prior_scale(support, pieces) * unit_variance(support, pieces)
    assert np.sqrt(variance[0]) / 5 == pytest.approx(relative_sd, abs=0.005)


def test_counts_are_told_from_rounded_values_and_from_chance():
    counts = skewed(0, noise=0, wave=0, counts=0.2)[0]
    exact = skewed(0, noise=0, wave=0)[0]
    assert dispersion_of(counts).count_step == 1
    assert dispersion_of(replace(exact, z=exact.z.round())).count_step == 0
    assert find_count_step(np.array([100.0, 200, 500])) == 0


def test_the_noise_of_counting_is_not_counted_twice_but_never_explains_everything():
    problem = skewed(0, m=600, n_zones=150, noise=0, wave=0, counts=1)[0]
    not_whole = replace(problem, z=problem.z * np.random.default_rng(0).normal(1, 1e-6, 150))
    ratio = dispersion_of(problem).scale.mean() / dispersion_of(not_whole).scale.mean()
    assert 0.05 < ratio < 0.3


def test_errors_beyond_the_noise_of_counting_are_measured():
    problem = skewed(0, m=600, n_zones=150, noise=0.5, wave=0, counts=100)[0]
    assert np.abs(dispersion_of(problem).errors).mean() == pytest.approx(1, abs=0.05)


def test_two_zones_are_too_few_to_calibrate_on():
    z = np.array([10.0, 20])
    assert calibrate_zones(z, z, np.ones(2), 0, "total") == 1


def test_more_variance_never_lowers_the_upper_end():
    variance = np.geomspace(0.1, 1000, 30)
    hi = interval_ends(np.ones(30), variance, 0, np.inf, 0)[1]
    assert (np.diff(hi) >= 0).all()
    assert hi[-1] == pytest.approx(stats.gamma.ppf(0.95, 0.25, scale=4), rel=0.01)


def test_the_interval_of_a_count_reaches_lower_by_part_of_a_step():
    mean = np.linspace(5, 30, 200)
    lo, _ = interval_ends(mean, mean, 0, np.inf, 1)
    without_steps, _ = interval_ends(mean, mean, 0, np.inf, 0)
    assert stats.poisson.cdf(np.ceil(lo) - 1, mean).max() < 0.06
    assert (lo < without_steps).all()


def variances_of(**of_blend):
    """The variances of twenty equal units under a blend with these arrays."""
    problem, pieces = chain(5, 0)
    blend = SimpleNamespace(**{"disagreement": 0, "withheld": 0, "trust": 1} | of_blend)
    effect = no_spatial_effect(problem.support, np.full(5, np.nan))
    dispersion = Dispersion(np.full(5, 0.01), 0.0, np.empty(0))
    return fit_uncertainty(problem, blend, effect, dispersion, pieces, spread=np.zeros(20)).within


def test_a_unit_in_which_the_blend_is_not_trusted_gets_twice_the_variance():
    within = variances_of(trust=np.r_[0, np.ones(19)])
    assert within[0] == pytest.approx(2 * within[1])


def test_units_on_which_the_candidates_disagree_get_a_larger_variance():
    within = variances_of(disagreement=np.r_[0.1, np.zeros(19)])
    assert within[0] - within[1] > 0.15  # The candidates share their data, so their variance of 0.1 is too small.


def uncertainty_of(within, *, between=0.0, count_step=0.0, smoothness=3.0):
    """Two zones of 100 units that each hold 5. The second zone has no value."""
    C = np.kron(np.eye(2), np.ones(100))
    problem = Problem.from_arrays([500, np.nan], None, rook_grid(20, 10), C)
    effect = replace(no_spatial_effect(problem.support, np.full(2, 500.0)), smoothness=smoothness)
    return Uncertainty(problem, np.full(200, 5.0), effect, np.full(200, within), np.full(2, between), count_step)


def test_counts_have_the_variance_of_counts_and_come_in_steps():
    fit = uncertainty_of(1e-9, count_step=1).fit(False)
    draws = fit.sampler(100, 0)
    assert fit.se[:100] ** 2 == pytest.approx(stats.binom(500, 0.01).var(), rel=0.003)
    assert fit.se[100:] ** 2 == pytest.approx(stats.poisson(5).var(), rel=0.003)
    assert draws.var(axis=0).mean() == pytest.approx(5, rel=0.1)
    assert np.array_equal(draws[:, 100:], draws[:, 100:].round())


def test_a_zone_whose_counts_are_all_zero_keeps_its_split():
    problem = Problem.from_arrays([0.01], None, rook_grid(1, 2), np.ones((1, 2)))
    pieces = np.array([0.01, 0])
    draws = Sampler(problem.constraints, pieces, np.zeros(2), np.zeros(1), count_step=1)(20, 0)
    assert not draws[:, 1].any()


def test_a_zone_without_a_value_varies_as_a_whole():
    fit = uncertainty_of(2.0, between=0.3, smoothness=1e-6).fit(False)
    sums = fit.sampler(400, 0)[:, 100:].sum(axis=1)
    assert sums.var() / 500**2 == pytest.approx(0.3, rel=0.25)
    # This is the variance of a product of two independent factors.
    assert fit.se[100:] ** 2 == pytest.approx(25 * ((1 + 2 / 25) * 1.3 - 1), rel=0.01)


def test_draws_are_a_little_wider_than_the_standard_errors():
    fit = uncertainty_of(2.0).fit(False)
    ratio = fit.sampler(300, 0)[:, :100].var(axis=0).mean() / np.mean(fit.se[:100] ** 2)
    assert 1.08 < ratio < 1.3


def test_draws_are_smoother_than_the_fit_but_keep_some_white_noise():
    fitted = (1 + 0.2 * np.log(100)) / 3.7  # The field's variance over that of the noise, with 3.7 neighbours.
    assert uncertainty_of(2.0, smoothness=1).sampler().spatial > 1.3 * fitted / (1 + fitted)
    assert uncertainty_of(2.0, smoothness=60).sampler().spatial < 0.95


def test_draws_average_to_the_prediction_where_variances_differ():
    problem = Problem.from_arrays([10.0], None, rook_grid(1, 2), np.ones((1, 2)))
    draws = Sampler(problem.constraints, np.full(2, 5.0), np.array([2.0, 0.01]), np.zeros(1))(2000, 0)
    assert draws.mean(axis=0) == pytest.approx(5, rel=0.04)


def test_the_field_does_not_raise_the_mean_of_a_zone_without_a_value():
    draws = uncertainty_of(25.0, smoothness=60).sampler()(400, 0)
    assert draws[:, 100:].mean() == pytest.approx(5, rel=0.12)


def test_draws_for_small_zones_keep_the_variance_that_the_field_is_given():
    problem, pieces = chain(50, 0, units=2)
    white, smooth = (
        Sampler(problem.constraints, pieces, np.full(100, 0.05), np.zeros(50), spatial)(100, 0).var()
        for spatial in (0, 0.9)
    )
    assert smooth == pytest.approx(white, rel=0.15)


def test_exact_splits_give_a_tiny_variance_above_zero():
    problem, trend = chain(10, 0)
    scale = dispersion_of(problem, trend).scale
    assert (scale > 0).all() and scale.max() < 1e-6
