"""The steps from an even spread to a model's split, and each covariate's part in them.

Everything here is in sizes: values that are all negative are described without their sign.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from .._util.arrays import Bools, Floats, sums_by
from .base import Driver, Problem, Steps
from .basis import Columns
from .constraints import Constraints

# This share of the mean is added to a piece's trend before it is used as a variance.
_VARIANCE_OFFSET = 0.05
# A column is the proxy itself if the cosine of the angle between them is above this.
_SAME_COLUMN = 1 - 1e-9
# This is added to the diagonal of a correlation matrix, so that it has a Cholesky factor.
_RIDGE = 1e-10


def steps_of_blend(problem: Problem, columns: Columns, trend: Floats, pieces: Floats, *, is_learnt: bool) -> Steps:
    """The steps of `auto`. ``trend`` is its blend on the scale of the zones' values, and ``pieces`` its prediction."""
    if not is_learnt and problem.proxy is not None:
        return Steps(trend=pieces, pieces=pieces, drivers=_drivers_of_weights(problem, pieces))
    split = problem.constraints.share_out(trend)
    return Steps(trend=split, pieces=pieces, drivers=_drivers(problem, columns, trend, split))


def steps_of_weights(problem: Problem) -> Steps:
    """The steps of a split in proportion to the proxy or to area. Means take their zone's value."""
    if problem.support.kind == "mean":
        problem = replace(problem, proxy=None, fallback=None)
    pieces = split_by(problem, problem.proxy_weights)
    return Steps(trend=pieces, pieces=pieces, drivers=_drivers_of_weights(problem, pieces))


def split_by(problem: Problem, weights: Floats) -> Floats:
    """The size of each zone's value in proportion to the weights. A zone without a value gets NaN."""
    pieces = Constraints(problem.support, np.abs(problem.z)).share_out(weights)
    return np.where(problem.observed[problem.support.zone], pieces, np.nan)


def _drivers_of_weights(problem: Problem, pieces: Floats) -> tuple[Driver, ...]:
    """Each zone follows the proxy, or else the fallback, or else area."""
    support = problem.support
    amounts = np.nan_to_num(pieces) * support.mass
    amounts /= amounts.sum() or 1
    drivers = []
    for kind, weights in (("proxy", problem.proxy), ("fallback", problem.fallback)):
        if weights is not None:
            is_used = (support.C @ weights > 0)[support.zone]
            drivers.append(Driver(kind, kind, float(amounts[is_used].sum())))
            amounts[is_used] = 0
    if amounts.any():
        drivers.append(Driver("area" if support.kind == "total" else "intercept", "background", float(amounts.sum())))
    return tuple(drivers)


def _drivers(problem: Problem, columns: Columns, trend: Floats, split: Floats) -> tuple[Driver, ...]:
    """Each column's share of the total under the blend.

    A blend has no coefficients of its own, so we find the sum of the columns that comes nearest to it. Each piece's
    amount is credited to the columns in proportion to their terms in that sum. What a piece has beyond the sum is
    credited to none of them, and is called ``other``.
    """
    support = problem.support
    X = columns.values
    keys = [
        (label, "background" if k < columns.n_background else "covariate") for k, label in enumerate(columns.labels)
    ]
    if problem.proxy is not None and problem.proxy.any():
        proxy = problem.proxy / problem.proxy.mean()
        cosines = proxy @ X / np.sqrt(np.einsum("ij,ij->j", X, X)) / np.linalg.norm(proxy)
        if cosines.max() > _SAME_COLUMN:
            keys[cosines.argmax()] = ("proxy", "proxy")
        else:
            X = np.column_stack([X, proxy])
            keys.append(("proxy", "proxy"))
    amounts = split * support.mass / (split @ support.mass)
    falls_back = np.zeros(support.n_pieces, bool)
    if problem.fallback is not None:
        falls_back = (support.C @ problem.fallback > 0)[support.zone]
    column_shares = _credited(problem, X, trend, amounts, ~falls_back)
    if falls_back.any():
        # Without the proxy the trend is another one, so these zones have a sum of their own.
        fallback = Constraints(support, support.C @ trend).share_out(problem.proxy_weights)
        own_shares = _credited(problem, np.column_stack([X, fallback]), trend, amounts, falls_back)
        column_shares = np.append(column_shares, 0) + own_shares
        keys.append(("fallback", "fallback"))

    # A covariate of both signs has two columns, and one that repeats another has none.
    shares = dict.fromkeys(keys, 0.0)
    for key, share in zip(keys, column_shares, strict=True):
        shares[key] += float(share)
    shares |= {(name, "covariate"): 0.0 for name in _left_out(problem, columns)}
    shares["other", "other"] = max(1 - float(column_shares.sum()), 0.0)
    return tuple(Driver(name, kind, share) for (name, kind), share in shares.items())


def _left_out(problem: Problem, columns: Columns) -> list[str]:
    """The user's covariates that were dropped before the fit."""
    return [
        name
        for name, column in zip(problem.names, problem.X.T, strict=True)
        if name not in columns.labels and not (problem.proxy is not None and np.array_equal(column, problem.proxy))
    ]


def _credited(problem: Problem, X: Floats, trend: Floats, amounts: Floats, rows: Bools) -> Floats:
    """How much of the amounts each column is credited with, in the zones whose pieces are ``rows``."""
    support = problem.support
    if not rows.any():
        return np.zeros(X.shape[1])
    coefficients = _nearest_sum(X, trend / trend[rows].mean(), support.mass * rows)
    nearest = X @ coefficients * support.mass
    zone_amounts = sums_by(support.zone, amounts, support.n_zones)
    zone_sums = sums_by(support.zone, nearest, support.n_zones)
    scale = np.divide(zone_amounts, zone_sums, out=np.zeros(support.n_zones), where=zone_sums > 0)
    followed = np.minimum(amounts, nearest * scale[support.zone])
    per_term = np.divide(followed, nearest, out=np.zeros(len(nearest)), where=rows & (nearest > 0))
    return (per_term * support.mass) @ X * coefficients


def _nearest_sum(X: Floats, trend: Floats, mass: Floats) -> Floats:
    """Non-negative least squares, in which the variance of a piece grows with its trend. The trend's mean is one."""
    weighted = X.T * (mass / mass.mean() / (trend + _VARIANCE_OFFSET))
    products = weighted @ X
    lengths = np.sqrt(np.diag(products))
    lengths[lengths == 0] = 1
    lower = np.linalg.cholesky(products / np.outer(lengths, lengths) + _RIDGE * np.eye(len(lengths)))
    target = np.linalg.solve(lower, weighted @ trend / lengths)
    return nnls(lower.T, target, maxiter=100 * len(lengths))[0] / lengths
