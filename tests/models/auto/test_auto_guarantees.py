"""What `auto` and `scaled` promise on any input."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from dense_formulas import rook_grid
from scipy import sparse
from skewed_problems import extension, shuffled, skewed

from geodisagg.errors import InputError
from geodisagg.models import Auto, Problem, ScaledCAR

pytestmark = [
    pytest.mark.parametrize("model", [Auto(), ScaledCAR()], ids=["auto", "scaled"]),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def with_columns(problem, X):
    return replace(problem, X=X, names=tuple(f"x{j:02}" for j in range(X.shape[1])))


def with_values(problem, change):
    return replace(problem, z=change(problem.z, np.arange(len(problem.z))))


def classes(n_zones):
    problem = skewed(1, n_zones=n_zones)[0]
    shares = np.random.default_rng(1).dirichlet(np.geomspace(1, 0.001, 40), 300)
    return with_columns(problem, np.where(shares < 1e-4, 0, shares) * problem.support.area[:, None])


def awkward_columns():
    problem = skewed(2)[0]
    a, b = problem.X.T
    return with_columns(
        problem, np.column_stack([a, 7 * a, b - 3, -b, 0 * a, a + b, np.ones(300), np.arange(300) == 5])
    )


def empty_zone_and_unit():
    problem = skewed(3)[0]
    return replace(problem, support=replace(problem.support, n_zones=41, n_units=301), z=np.r_[problem.z, 5.0])


def weighted_means():
    problem, truth = skewed(4, kind="mean", nested=False)
    support = replace(problem.support, weight=np.random.default_rng(4).poisson(1.5, 300).astype(float))
    return replace(problem, support=support, z=support.C @ truth)


def slivers():
    problem = skewed(5, nested=False)[0]
    support = problem.support
    area = np.where(np.arange(300) % 9 == 4, 1e-10, support.area)
    return replace(
        problem, support=replace(support, area=area, share=area / np.bincount(support.unit, area)[support.unit])
    )


def islands():
    W = sparse.block_diag([rook_grid(4, 4), rook_grid(1, 2), rook_grid(1, 2)])
    C = np.eye(6)[np.r_[np.arange(16) // 4, 3, 4, 5, 5]].T
    return Problem.from_arrays([4.5, 9, 0, 30, 2, np.nan], np.arange(20.0), W, C)


def patchy_proxy(problem):
    """The proxy is zero all over every fourth zone, and in half of the other pieces."""
    x = problem.X[:, 0]
    return replace(problem, proxy=x * (x > np.median(x)) * (problem.support.zone % 4 > 0))


CASES = {
    "plain": lambda: skewed(0)[0],
    "no covariates": lambda: with_columns(skewed(0)[0], np.empty((300, 0))),
    "40 classes": lambda: classes(60),
    "40 classes, 10 zones": lambda: classes(10),
    "awkward columns": awkward_columns,
    "1 zone": lambda: skewed(0, n_zones=1)[0],
    "2 zones": lambda: skewed(0, n_zones=2)[0],
    "1 piece": lambda: Problem.from_arrays([3.0], None, sparse.csr_array((1, 1))),
    "all zeros": lambda: with_values(skewed(0)[0], lambda z, k: np.where(k == 3, np.nan, 0)),
    "1 zone above zero": lambda: with_values(skewed(0)[0], lambda z, k: z * (k == 7)),
    "mostly zeros": lambda: skewed(0, counts=0.004)[0],
    "no noise": lambda: skewed(0, noise=0, wave=0)[0],
    "1 zone of a billion": lambda: with_values(skewed(0)[0], lambda z, k: np.where(k == 7, 1e9, z)),
    "not nested": lambda: skewed(0, nested=False)[0],
    "slivers": slivers,
    "islands": islands,
    "zones without a value": lambda: with_values(skewed(0, nested=False)[0], lambda z, k: np.where(k % 3, z, np.nan)),
    "1 zone with a value": lambda: with_values(skewed(0)[0], lambda z, k: np.where(k == 2, z, np.nan)),
    "empty zone and unit": empty_zone_and_unit,
    "means": lambda: skewed(0, kind="mean")[0],
    "equal means": lambda: with_values(skewed(0, kind="mean")[0], lambda z, k: 0 * z + 7),
    "weighted means": weighted_means,
    "both signs": lambda: with_values(skewed(0, nested=False)[0], lambda z, k: np.where(k == 1, np.nan, z - 80)),
    "patchy proxy": lambda: patchy_proxy(skewed(0, nested=False)[0]),
    "patchy proxy, weighted means": lambda: patchy_proxy(weighted_means()),
    "patchy proxy, extension": lambda: patchy_proxy(extension(*skewed(0), hidden=range(0, 300, 3))),
    "patchy proxy, 1 zone with a value": lambda: patchy_proxy(CASES["1 zone with a value"]()),
    "proxy all zero": lambda: replace(skewed(0)[0], proxy=np.zeros(300)),
    "extension": lambda: extension(*skewed(0), hidden=range(0, 300, 3)),
}


@pytest.mark.parametrize("case", CASES)
def test_totals_floor_intervals_and_draws(model, case):
    problem = CASES[case]()
    support, seen = problem.support, problem.observed
    fit = model.fit(problem, leave_one_out=True)
    maps = np.vstack([fit.pieces, fit.sampler(3, 0)])
    assert np.isfinite(maps).all()
    for pieces in maps:
        np.testing.assert_allclose((support.C @ pieces)[seen], problem.z[seen], rtol=1e-9, atol=0)
    np.testing.assert_allclose(fit.pred, support.to_units(fit.pieces))
    has = np.bincount(support.unit, minlength=support.n_units) > 0
    assert (np.isfinite([fit.pred, fit.se, fit.lo, fit.hi]) == has).all()
    assert (fit.lo[has] <= fit.pred[has]).all() and (fit.pred[has] <= fit.hi[has]).all()
    assert (np.isfinite([fit.held_out.pred, fit.held_out.lo, fit.held_out.hi]) == seen).all()
    if case == "both signs":
        assert fit.pred[has].min() < 0 < fit.pred[has].max()
        return
    assert maps.min() >= 0 and fit.lo[has].min() >= 0
    if support.kind == "total":
        most = np.bincount(support.unit, np.where(seen, problem.z, np.inf)[support.zone], support.n_units)
        assert (fit.hi[has] <= most[has] * (1 + 1e-12)).all()


@pytest.mark.parametrize(
    "case",
    [
        "plain",
        "40 classes, 10 zones",
        "awkward columns",
        "mostly zeros",
        "zones without a value",
        "both signs",
        "patchy proxy",
    ],
)
def test_row_order_and_units_of_measure_play_no_part(model, case):
    problem = CASES[case]()
    other, piece, unit = shuffled(problem, 1)
    if problem.proxy is not None:
        other = replace(other, proxy=problem.proxy[piece] * 1e5)
    support = replace(other.support, area=other.support.area * 100)
    other = replace(other, support=support, z=other.z * 0.037, X=other.X * np.geomspace(1e-7, 1e7, other.X.shape[1]))
    first, second = model.fit(problem), model.fit(other)
    for name in ("pred", "se", "lo", "hi"):
        expected = getattr(first, name)[unit]
        np.testing.assert_allclose(getattr(second, name) / 0.037, expected, rtol=1e-6, atol=1e-7 * np.nanmax(expected))


def test_hairline_noise_in_areas_moves_little(model):
    problem = skewed(6)[0]
    area = problem.support.area * np.random.default_rng(0).normal(1, 1e-5, 300)
    first, second = model.fit(problem), model.fit(replace(problem, support=replace(problem.support, area=area)))
    np.testing.assert_allclose([second.pred, second.hi], [first.pred, first.hi], rtol=1e-3, atol=1e-3)


def test_a_zone_of_one_piece_is_exact(model):
    problem = skewed(0, m=100, n_zones=50)[0]
    zone, fit = problem.support.zone, model.fit(problem)
    alone = np.bincount(zone)[zone] == 1
    assert alone.any() and not fit.se[alone].any() and (fit.hi > fit.lo)[~alone].all()
    np.testing.assert_allclose([fit.lo[alone], fit.hi[alone]], [problem.z[zone[alone]]] * 2, rtol=1e-12)


def test_fits_and_seeded_draws_repeat_and_survive_pickling(model):
    problem = skewed(0)[0]
    fit, again = model.fit(problem), model.fit(problem)
    size, draws = len(pickle.dumps(fit.sampler)), fit.sampler(4, 7)
    assert np.array_equal([fit.pred, fit.lo, fit.hi], [again.pred, again.lo, again.hi])
    assert np.array_equal(draws, pickle.loads(pickle.dumps(again.sampler))(4, 7))
    assert not np.allclose(draws, fit.sampler(4, 8))
    assert len(pickle.dumps(fit.sampler)) == size


def test_dropped_covariates_are_reported(model):
    fit = model.fit(awkward_columns())
    assert [item.name for item in fit.parameters if item.flag == "dropped"] == ["x01", "x04", "x06"]
    assert any("'x01' (in proportion to x00), 'x04' (zero everywhere)" in note.text for note in fit.notes)


def test_regions_are_said_to_be_unused(model):
    problem = replace(skewed(0)[0], region=np.arange(40) % 2, region_names=("A", "B"))
    assert any("region=" in text for text in model.fit(problem).notes.warnings)


def test_no_values_are_refused(model):
    with pytest.raises(InputError, match="nothing to split"):
        model.fit(with_values(skewed(0)[0], lambda z, k: z * np.nan))
