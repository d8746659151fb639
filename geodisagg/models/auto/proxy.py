"""The base proxy: the user's proxy, or else the column that splits the pairs best."""

from dataclasses import dataclass, replace

import numpy as np

from ..._util.arrays import Floats
from ..base import Problem
from ..basis import Columns
from ..constraints import Constraints
from .pairs import Pairs

# This share of the mean is added to each zone, and this share of a zone to its pieces, so that all have a logarithm.
_TRACE = 1e-6


@dataclass(frozen=True, eq=False)
class BaseProxy:
    name: str
    pieces: Floats  # m, positive
    from_user: bool


def find_base_proxy(problem: Problem, columns: Columns, pairs: Pairs) -> BaseProxy:
    """The user's proxy, or else the best column. Columns that do almost equally well are mixed."""
    if problem.proxy is not None:
        return BaseProxy("proxy", _with_trace(columns, problem.proxy, problem.proxy_weights), from_user=True)
    means = columns.values.mean(axis=0)
    zone_sums = pairs.C @ columns.values / means + _TRACE * (pairs.C @ columns.size)[:, None]
    weights = pairs.weigh(pairs.split(column) for column in zone_sums.T)
    mixed = columns.values @ (weights / means)
    return BaseProxy(columns.labels[weights.argmax()], _with_trace(columns, mixed, mixed), from_user=False)


def _with_trace(columns: Columns, amounts: Floats, weights: Floats) -> Floats:
    """Make the amounts positive everywhere. A zone that has none gets a trace, which is spread by the weights."""
    support = columns.support
    zone_sums = support.C @ (amounts / (amounts.mean() or 1) + _TRACE * columns.size)
    pieces = Constraints(support, zone_sums).share_out(weights)
    return pieces + _TRACE * support.even * zone_sums[support.zone]


def with_proxy(problem: Problem) -> Problem:
    """Add the proxy to the covariates, unless one of them is in proportion to it."""
    proxy = problem.proxy
    if proxy is None or any(_in_proportion(covariate, proxy) for covariate in problem.X.T):
        return problem
    name = "proxy"
    while name in problem.names:
        name += "_"
    spread = problem.spread if problem.proxy_spread is None else {**problem.spread, name: problem.proxy_spread}
    return replace(problem, X=np.column_stack([problem.X, proxy]), names=(*problem.names, name), spread=spread)


def _in_proportion(covariate: Floats, proxy: Floats) -> bool:
    return bool(covariate.any()) and np.allclose(covariate * proxy.sum(), proxy * covariate.sum(), atol=0)
