"""`auto` on the largest places, on values that come in lumps, and on zones that fit badly."""

from dataclasses import replace

import numpy as np
import pytest
from dense_formulas import rook_grid
from skewed_problems import covered, skewed

from geodisagg.models import Auto, Problem
from geodisagg.models.auto.trust import trusted_shares

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIDE = 40
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
ZONE = ROW // 5 * 8 + COLUMN // 5
CITY = 17 * SIDE + 17


def problem_of(truth, proxy):
    C = np.eye(64)[ZONE].T
    problem = Problem.from_arrays(C @ truth, proxy, rook_grid(SIDE, SIDE), C, xy=1000.0 * np.c_[COLUMN, ROW])
    return replace(problem, proxy=proxy)


def split_by(problem, weights):
    return problem.z[ZONE] * weights / np.bincount(ZONE, weights)[ZONE]


def growing_towns(seed):
    """Larger places have grown more since the old census. The one great city is full, and its suburbs grew instead."""
    rng = np.random.default_rng(seed)
    old = rng.lognormal(5, 0.8, SIDE**2) * rng.lognormal(0, 0.6, 64)[ZONE]
    old[CITY] = 0.15 * old.sum()
    truth = old**1.2 * rng.lognormal(0, 0.2, SIDE**2) * rng.lognormal(0, 0.1, 64)[ZONE]
    suburbs = ZONE[CITY] == ZONE
    suburbs[CITY] = False
    moved = 0.1 * truth[CITY]
    truth[CITY] -= moved
    truth[suburbs] += moved * old[suburbs] / old[suburbs].sum()
    return problem_of(truth, old), truth


@pytest.mark.parametrize("seed", range(3))
def test_a_city_unlike_any_zone_stays_near_the_proxy_and_its_interval_holds_it(seed):
    problem, truth = growing_towns(seed)
    fit = Auto().fit(problem)
    plain = split_by(problem, problem.proxy)
    assert fit.pred[CITY] == pytest.approx(plain[CITY], rel=0.01)
    assert fit.lo[CITY] < truth[CITY] < fit.hi[CITY]
    # Ordinary places still gain from what was learnt.
    others = ZONE[CITY] != ZONE
    assert np.sum((fit.pred - truth)[others] ** 2) < 0.8 * np.sum((plain - truth)[others] ** 2)


def test_the_draws_of_such_a_city_vary_as_its_interval_does():
    fit = Auto().fit(growing_towns(0)[0])
    draws = fit.sampler(200, 0)[:, CITY]
    assert 0.5 < draws.std() / fit.se[CITY] < 3
    assert draws.mean() == pytest.approx(fit.pred[CITY], rel=0.03)


def test_a_small_unit_with_a_covariate_far_beyond_the_others_stays_near_the_proxy():
    """The value leans a little on farmland. One village has a vast farm, where that says nothing."""
    rng = np.random.default_rng(0)
    people = rng.lognormal(5, 0.5, SIDE**2)
    farmland = people * rng.lognormal(0, 0.5, 64)[ZONE]
    truth = (people + 0.3 * farmland) * rng.lognormal(0, 0.3, SIDE**2)
    farmland[CITY] = 25 * people[CITY]
    problem = replace(problem_of(truth, people), X=np.c_[people, farmland], names=("people", "farmland"))
    assert Auto().fit(problem).pred[CITY] < 2 * split_by(problem, people)[CITY]


def test_a_relation_that_fits_the_zones_exactly_is_followed_in_the_city_too():
    rng = np.random.default_rng(0)
    people, jobs = rng.lognormal(5, 1, (2, SIDE**2))
    people[CITY] = 10_000
    jobs[CITY] = 40_000
    truth = people + jobs
    problem = replace(problem_of(truth, people), X=np.c_[people, jobs], names=("people", "jobs"))
    assert Auto().fit(problem).pred[CITY] == pytest.approx(truth[CITY], rel=0.005)


@pytest.mark.parametrize("kind", ["total", "mean"])
def test_trusted_shares_fill_each_zone_and_run_from_the_plain_to_the_learnt_split(kind):
    support = skewed(0, kind=kind, nested=False)[0].support
    rng = np.random.default_rng(0)
    learnt, plain = (weights / (support.C @ weights)[support.zone] for weights in rng.lognormal(0, 1, (2, 300)))
    np.testing.assert_allclose(trusted_shares(support, np.zeros(300), learnt, plain), plain)
    np.testing.assert_allclose(trusted_shares(support, np.ones(300), learnt, plain), learnt)
    mixed = trusted_shares(support, rng.random(300), learnt, plain)
    np.testing.assert_allclose((support.C @ mixed)[support.zone], 1)
    assert mixed.min() > 0


def test_small_units_may_be_empty_where_the_value_comes_in_lumps():
    """Pupils are counted where their school is. Schools are shared out by need, so the zones follow the people."""
    zeros_held = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        people = rng.lognormal(0, 1.3, SIDE**2) * rng.lognormal(0, 0.7, 64)[ZONE]
        schools = rng.poisson(3 * people)
        truth = rng.gamma(20 * schools, 25.0)
        truth *= (np.bincount(ZONE, people) * 1500 / np.bincount(ZONE, truth))[ZONE] ** 0.5
        fit = Auto().fit(problem_of(truth, people))
        zeros_held.append(np.mean(fit.lo[truth == 0] == 0))
    assert np.mean(zeros_held) > 0.6


def test_intervals_are_wider_in_the_zones_that_fit_badly():
    rng = np.random.default_rng(0)
    people = rng.lognormal(5, 0.3, SIDE**2)
    is_rough = COLUMN < SIDE / 2
    sd = np.where(is_rough, 0.8, 0.1)
    truth = people * rng.lognormal(-(sd**2) / 2, sd)
    fit = Auto().fit(problem_of(truth, people))
    relative = fit.se / fit.pred
    assert relative[is_rough].mean() > 1.15 * relative[~is_rough].mean()
    assert covered(truth, fit.lo, fit.hi) > 0.7
