"""The parts of `auto`, and the scaled CAR, against dense formulas, general optimisers and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from dense_formulas import random_support, rook_grid, simulate
from scipy import optimize, stats
from skewed_problems import covered, extension, shuffled, skewed

from geodisagg.models import Auto, Problem, ScaledCAR
from geodisagg.models.auto import pairs, spatial_effect
from geodisagg.models.auto.dispersion import find_count_step
from geodisagg.models.auto.intervals import beta_interval, interval_ends, variance_given_totals
from geodisagg.models.auto.pairs import find_pairs
from geodisagg.models.auto.trend import Terms, fit_trend


def car_covariance(support, rho):
    W = support.W.toarray()
    return np.linalg.inv(np.diag(W.sum(axis=1)) - rho * W)


def terms_and_pairs(problem):
    F = np.log(problem.X[:, :1] / problem.support.area[:, None])
    terms = Terms(np.c_[problem.support.area, problem.X], F, 0.2)
    return terms, find_pairs(problem.support, problem.z, problem.observed)


def test_a_trend_is_the_posterior_mode():
    terms, both = terms_and_pairs(skewed(0, m=600, n_zones=150)[0])
    weight, y = both.weight * both.total**0.5, both.share

    def cost(theta):
        sums = both.C @ (terms.X @ np.exp(theta[:3]) * np.exp(terms.F[:, 0] * theta[3]))
        p = sums[both.a] / (sums[both.a] + sums[both.b])
        deviance = weight @ (y * np.log(y / p) + (1 - y) * np.log((1 - y) / (1 - p)))
        prior = stats.loggamma.logpdf(theta[:3] + np.log(0.3), 0.3).sum() + stats.norm.logpdf(theta[3], scale=0.2)
        return (149 - 4) / 2 * np.log(deviance) - prior

    best = optimize.minimize(cost, np.zeros(4))
    np.testing.assert_allclose(fit_trend(terms, both, 1.5).theta, best.x, atol=0.02)


def test_held_out_splits_are_near_those_of_a_fit_without_the_pair():
    terms, both = terms_and_pairs(skewed(1)[0])
    trend, refitted = fit_trend(terms, both, 1.5), []
    for k in range(0, len(both), 2):
        keep = ~np.isin([both.a, both.b], [both.a[k], both.b[k]]).any(axis=0)
        rest = replace(both, a=both.a[keep], b=both.b[keep], total=both.total[keep], share=both.share[keep])
        vars(rest)["weight"] = both.weight[keep]
        refitted.append(both.split(both.C @ terms.pieces(fit_trend(terms, rest, 1.5).theta))[k])
    leaky = both.split(both.C @ terms.pieces(trend.theta))[::2]
    assert np.abs(trend.held_out[::2] - refitted).mean() < 0.4 * np.abs(leaky - refitted).mean()


def test_zones_reach_across_gaps_for_neighbours():
    z = np.full(12, np.nan)
    z[[0, 5, 11]] = 1, 2, 4
    problem = Problem.from_arrays(z, None, rook_grid(1, 12))
    assert sorted(find_pairs(problem.support, z, problem.observed).total) == [3, 6]


def test_a_sample_of_pairs_does_not_depend_on_row_order(monkeypatch):
    monkeypatch.setattr(pairs, "MAX_PAIRS", 50)
    problem = skewed(2, counts=0.05)[0]
    other, piece, _ = shuffled(problem, 0)
    assert len(find_pairs(problem.support, problem.z, problem.observed)) == 50
    np.testing.assert_allclose(Auto().fit(other).pieces, Auto().fit(problem).pieces[piece], rtol=1e-6)


def test_the_field_and_its_leave_one_out_equal_dense_kriging(monkeypatch):
    monkeypatch.setattr(spatial_effect, "N_SMOOTHNESS_VALUES", 1)
    problem = skewed(3, m=120, n_zones=25)[0]
    support, z, trend = problem.support, problem.z, problem.support.area + problem.X @ [3, 1]
    found = spatial_effect.fit_spatial_effect(support, z, trend, np.zeros(25), predict=True)

    sums, scale = support.C @ trend, spatial_effect.island_scale(support)
    shares = support.C.toarray() * trend / sums[:, None]
    noise = (shares**2).sum(axis=1) / found.smoothness
    omega = np.outer(scale, scale) * car_covariance(support, spatial_effect.RHO)
    V = shares @ omega @ shares.T + np.diag(noise) + 1e6  # a vague prior on the mean
    r = 1.3 * np.log((z / sums + 0.3) / 1.3)
    near = support.W.toarray() + np.eye(120)
    field = near @ omega @ shares.T @ np.linalg.solve(V, r) / near.sum(axis=1)
    np.testing.assert_allclose(np.log(found.multiplier), 0.7 * field, atol=1e-6)

    others = ~np.eye(25, dtype=bool)
    kriged = np.array([V[k, rest] @ np.linalg.solve(V[rest][:, rest], r[rest]) for k, rest in enumerate(others)])
    expected = sums * (1.3 * np.exp(kriged / 1.3) - 0.3)
    np.testing.assert_allclose(found.zones, expected * z.sum() / expected.sum(), rtol=1e-5)


@pytest.mark.parametrize("step", [1, 0.5, 0.0371, 1e-12, 1e9])
def test_the_step_of_counts_is_found_in_any_unit(step):
    rng = np.random.default_rng(0)
    assert find_count_step(rng.integers(3000, 900_000, 30) * step) == pytest.approx(step, rel=1e-9, abs=0)
    assert find_count_step(rng.uniform(1, 50, 30) * step) == 0


def test_intervals_are_those_of_beta_and_gamma_distributions():
    for shape, most in ((stats.beta(30, 70, loc=2, scale=10), 12), (stats.gamma(40, loc=2), np.inf)):
        lo, hi = interval_ends(np.array([shape.mean()]), np.array([shape.var()]), 2, most, 0)
        (low, high), above = shape.interval(0.9), shape.mean() - 2
        reach = above * ((shape.mean() - low) / above) ** 4
        np.testing.assert_allclose([lo[0], hi[0]], [low - reach, high], atol=1e-3 * (high - low))


def test_tabulated_beta_intervals_are_within_a_thousandth_of_their_width():
    a, b = np.exp(np.random.default_rng(0).uniform(np.log(0.25), 16, (2, 2000)))
    exact = np.array(stats.beta.interval(0.9, a, b))
    assert (np.abs(beta_interval(a, b) - exact) < 1e-3 * (exact[1] - exact[0])).all()


def test_variance_given_totals_is_that_of_rescaled_gammas():
    problem = Problem.from_arrays([60.0], None, rook_grid(1, 3), np.ones((1, 3)))
    mean = np.array([10.0, 20, 30])
    np.testing.assert_allclose(variance_given_totals(problem, mean, 2 * mean), 3600 * stats.dirichlet(mean / 2).var())


@pytest.mark.parametrize("kind", ["total", "mean"])
def test_the_scaled_car_equals_universal_kriging_on_values_of_both_signs(kind):
    problem = simulate(random_support(0, kind=kind), 0, sigma2=0, missing=3)
    support, seen = problem.support, problem.observed
    problem = replace(problem, z=problem.z - np.nanmedian(problem.z))
    fit = ScaledCAR().fit(problem, leave_one_out=True)
    found = {item.name: item.estimate for item in fit.parameters}

    size = support.area if kind == "total" else np.ones(150)
    X = np.c_[size, np.ones(150), problem.X] if kind == "total" else np.c_[size, problem.X]
    omega = np.outer(size, size) * (car_covariance(support, found["rho"]) + found["nugget"] * np.eye(150))

    def krige(C, z):
        inverse, CX = np.linalg.inv(C @ omega @ C.T), C @ X
        doubt, gain = np.linalg.inv(CX.T @ inverse @ CX), omega @ C.T @ inverse
        beta, rest = doubt @ CX.T @ inverse @ z, X - gain @ CX
        return beta, X @ beta + gain @ (z - CX @ beta), np.diag(omega - gain @ C @ omega + rest @ doubt @ rest.T)

    C, z = support.C.toarray()[seen], problem.z[seen]
    beta, pred, variance = krige(C, z)
    np.testing.assert_allclose([found["x1"], found["x2"]], beta[-2:], rtol=0.02)
    np.testing.assert_allclose(fit.pred, pred, atol=0.02 * pred.std())
    np.testing.assert_allclose(fit.se**2 / np.mean(fit.se**2), variance / variance.mean(), atol=0.02)
    assert fit.held_out.pred[seen][0] == pytest.approx(C[0] @ krige(C[1:], z[1:])[1], abs=0.02 * z.std())
    np.testing.assert_allclose(fit.sampler(2000, 0).std(axis=0), fit.se, rtol=0.1, atol=1e-6)


def test_the_scaled_car_finds_that_errors_grow_with_density():
    problem, truth = skewed(4, m=600)
    fit = ScaledCAR().fit(extension(problem, truth), leave_one_out=True)
    found = {item.name: item.estimate for item in fit.parameters}
    assert found["power"] == 1 and found["a"] == pytest.approx(3, rel=0.15)
    assert 0.86 < covered(truth, fit.held_out.lo, fit.held_out.hi) < 0.96
