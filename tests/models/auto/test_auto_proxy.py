"""`auto` when it is told what the user would split by."""

from dataclasses import replace

import numpy as np
import pytest
from skewed_problems import skewed

from geodisagg.models import Auto
from geodisagg.models.auto.assumed import assumed_fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def by_hand(problem, weights):
    zone = problem.support.zone
    return problem.z[zone] * weights / (problem.support.C @ weights)[zone]


@pytest.mark.parametrize("kind", ["total", "mean"])
def test_one_zone_gets_the_proxys_split_with_assumed_intervals(kind):
    problem = skewed(0, n_zones=1, kind=kind)[0]
    proxy = problem.X[:, 0] * (np.arange(300) % 3 > 0)
    fit = Auto().fit(replace(problem, proxy=proxy))
    np.testing.assert_allclose(fit.pieces, by_hand(problem, proxy), rtol=1e-12)
    assert fit.statistics["intervals"] == "assumed" and any("assumed" in text for text in fit.notes.warnings)
    assert np.median((fit.hi - fit.lo)[proxy > 0] / fit.pred[proxy > 0]) > 0.8
    np.testing.assert_allclose(problem.support.C @ fit.sampler(1, 0)[0], problem.z)


def test_thin_evidence_suggests_a_proxy_unless_there_is_one():
    problem = skewed(0, n_zones=10)[0]
    without, given = (Auto().fit(replace(problem, proxy=proxy)) for proxy in (None, problem.X[:, 0]))
    assert "proxy=" in without.notes.warnings[0] and "proxy=" not in given.notes.warnings[0]
    assert without.statistics["intervals"] == given.statistics["intervals"] == "estimated"


def test_a_proxy_that_is_right_is_kept_and_one_that_is_wrong_is_left():
    problem, truth = skewed(1, m=1000, n_zones=120)
    right = Auto().fit(replace(problem, proxy=truth))
    np.testing.assert_allclose(right.pieces, truth, rtol=0.01)
    noise = np.random.default_rng(0).lognormal(0, 1, 1000)
    wrong = Auto().fit(replace(problem, proxy=noise))
    assert np.mean((wrong.pieces - truth) ** 2) < 0.2 * np.mean((by_hand(problem, noise) - truth) ** 2)


def test_the_fallback_splits_a_zone_without_the_proxy():
    problem = skewed(2, n_zones=1)[0]
    fit = Auto().fit(replace(problem, proxy=np.zeros(300), fallback=problem.X[:, 1]))
    np.testing.assert_allclose(fit.pieces, by_hand(problem, problem.X[:, 1]))


def test_few_zones_stay_nearer_the_proxy_than_many():
    def moved(n_zones):
        problem = skewed(3, m=600, n_zones=n_zones)[0]
        split = by_hand(problem, problem.X[:, 1])
        return np.abs(Auto().fit(replace(problem, proxy=problem.X[:, 1])).pieces - split).sum() / split.sum()

    assert moved(2) < moved(100) / 10


def test_among_many_zones_one_without_the_proxy_follows_the_fallback():
    problem = skewed(4)[0]
    inside = problem.support.zone == np.bincount(problem.support.zone).argmax()
    proxy, fallback = np.where(inside, 0, problem.X[:, 0]), problem.X[:, 1]
    problem = replace(problem, z=problem.support.C @ (proxy + 1e-4 * inside), proxy=proxy, fallback=fallback)
    np.testing.assert_allclose(Auto().fit(problem).pieces[inside], by_hand(problem, fallback)[inside], rtol=0.1)


def test_a_removal_is_split_by_the_proxy_too():
    problem = skewed(5, n_zones=1)[0]
    problem = replace(problem, z=-problem.z, proxy=problem.X[:, 0])
    fit = Auto().fit(problem)
    np.testing.assert_allclose(fit.pred, by_hand(problem, problem.proxy))
    assert (fit.lo < fit.pred).all() and (fit.pred < fit.hi).all() and fit.hi.max() <= 0
    np.testing.assert_allclose(fit.sampler(2, 0).sum(axis=1), problem.z[0])


def test_assumed_intervals_have_the_spread_that_they_claim():
    problem = skewed(6, m=2000, n_zones=2)[0]
    problem = replace(problem, z=5.0 * np.bincount(problem.support.zone))
    fit = assumed_fit(problem, np.full(2000, 5.0))
    np.testing.assert_allclose(fit.se, 5, rtol=0.02)


def test_a_covariate_that_fits_the_zones_as_well_does_not_displace_the_proxy():
    problem, truth = skewed(7, m=1200, n_zones=40, noise=0.1, wave=0.5)
    support, spiky = problem.support, np.random.default_rng(7).lognormal(0, 2, 1200)
    spiky *= (support.C @ truth / (support.C @ spiky))[support.zone]  # the proxy's zone sums, in other places
    z = problem.z * np.random.default_rng(8).lognormal(0, 0.3, 40)
    problem = replace(problem, z=z, X=spiky[:, None], names=("spiky",), proxy=truth)
    assert np.abs(Auto().fit(problem).pieces - by_hand(problem, truth)).sum() < 0.1 * z.sum()
