"""`auto` on data that mislead: empty land, islands, densities, few zones and wrong values."""

from dataclasses import replace

import numpy as np
import pytest
from dense_formulas import rook_grid
from scipy import sparse
from skewed_problems import covered, skewed

from geodisagg.models import Auto, Problem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def blocks(side, block):
    """The contiguity of a square grid, and the matrix that sums it to square zones."""
    row, column = np.divmod(np.arange(side**2), side)
    zone = row // block * (side // block) + column // block
    return rook_grid(side, side), sparse.csr_array((np.ones(side**2), (zone, np.arange(side**2))))


def test_little_leaks_to_land_where_the_covariate_and_the_truth_are_zero():
    (W, C), rng = blocks(60, 6), np.random.default_rng(0)
    x = rng.lognormal(0, 1, 3600) * (rng.random(3600) < 0.15)
    truth = x * rng.gamma(4, 1 / 4, 3600) * (rng.lognormal(0, 0.5, 100) @ C)
    pred = Auto().fit(Problem.from_arrays(C @ truth, x, W, C)).pred
    assert pred[x == 0].sum() < 0.1 * pred.sum()


@pytest.mark.parametrize("per_island", [1, 2])
def test_zones_that_do_not_touch_teach_as_others_do(per_island):
    rng = np.random.default_rng(0)
    W = sparse.block_diag([rook_grid(2, 4 * per_island)] * (30 // per_island))
    C, x = np.kron(np.eye(30), np.ones(8)), rng.lognormal(0, 1, 240)
    xy = np.repeat(rng.uniform(0, 1e5, (30, 2)), 8, axis=0)
    fit = Auto().fit(Problem.from_arrays(C @ x, x, W, C, xy=xy))
    np.testing.assert_allclose(fit.pred, x, rtol=0.01)


def unequal(seed):
    """Units of very unequal size."""
    problem, rng = skewed(seed, m=600, n_zones=80)[0], np.random.default_rng(seed)
    return replace(problem, support=replace(problem.support, area=rng.lognormal(0, 1, 600))), rng


@pytest.mark.parametrize("given", ["density", "per cent"])
def test_a_density_given_as_an_amount_is_named_and_used_as_one(given):
    problem, rng = unequal(1)
    area = problem.support.area
    amount = rng.lognormal(0, 1, 600) if given == "density" else rng.beta(1, 2, 600) * area
    z = problem.support.C @ (amount * rng.gamma(20, 1 / 20, 600))
    right, wrong = (Auto().fit(replace(problem, z=z, X=x[:, None], names=("x",))) for x in (amount, amount / area))
    np.testing.assert_allclose(wrong.pred, right.pred, rtol=1e-6)
    assert not right.notes.warnings
    assert "'x' looks like a density" in wrong.notes.warnings[0]
    assert [mention.flag for note in wrong.notes for mention in note.message.mentions()] == ["--intensive"]


@pytest.mark.parametrize("kind", ["total", "mean"])
def test_three_zones_give_intervals_that_still_hold(kind):
    coverage = []
    for seed in range(10):
        problem, truth = skewed(seed, m=100, n_zones=3, kind=kind, wave=0)
        if kind == "mean":
            support = replace(problem.support, weight=np.random.default_rng(seed).lognormal(0, 1, 100))
            problem = replace(problem, support=support, z=support.C @ truth)
        fit = Auto().fit(problem)
        coverage.append(covered(truth, fit.lo, fit.hi))
    assert np.mean(coverage) > 0.85


def test_one_wrong_zone_is_named_and_moves_little_elsewhere():
    problem = skewed(2, m=1500, n_zones=200, noise=0.05, wave=0)[0]
    problem = replace(problem, zone_ids=[f"z{k}" for k in range(200)])
    wrong, support = int(problem.z.argmax()), problem.support
    before, after = Auto().fit(problem), Auto().fit(replace(problem, z=problem.z * (1 + 2 * (np.arange(200) == wrong))))
    assert not before.notes.warnings and any("fit worst" in note.text for note in before.notes)
    assert f"suggest: 'z{wrong}' has" in after.notes.warnings[0]
    far = ~np.isin(support.zone, [wrong, *support.zone_W[[wrong]].indices])
    np.testing.assert_allclose(after.pieces[far], before.pieces[far], rtol=0.03)
