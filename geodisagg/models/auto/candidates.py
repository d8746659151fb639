"""The candidate trends.

Zone values show which covariates matter, but hardly how the relation carries down to single units. Each candidate
answers that in its own way, and their errors partly cancel. Some add the covariates up. The others start from a base
proxy: the user's proxy, or else the one covariate that splits the pairs best.

The candidates' names are stored in results, and programs select rows by them, so they never change. In those names,
``alone`` is the base proxy itself, ``bent`` means density-adjusted, and ``tilted`` means covariate-adjusted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ..._util.arrays import Floats
from ..._util.parallel import map_tasks
from ..basis import Columns, typical
from .pairs import Pairs
from .proxy import BaseProxy
from .trend import Terms, Trend, fit_trend

# The variance of a zone's amount grows with these powers of its pair's total. The lower power gives more weight to
# large zones, where an adjustment shows most.
ADDITIVE_VARIANCE_POWER = 1.5
_ADJUSTED_VARIANCE_POWER = 1.0
# An adjustment is a product of powers. This is the prior standard deviation of their exponents.
_EXPONENT_PRIOR_SD = 0.15
# This share of a typical value is added before a logarithm is taken.
_LOG_OFFSET = 0.05
# An adjustment does not follow this share of the pieces at each end of a column.
_CLIPPED_SHARE = 0.003
# The density adjustment treats smaller units as if they had this share of the mean size.
_MIN_RELATIVE_SIZE = 0.05
# The density adjustment also looks at the mean over this many rings of neighbours.
_RINGS = 3
# From this number of pieces times columns, the candidates are fitted one at a time to save memory.
_SERIAL_FROM_SIZE = 10_000_000
# With fewer pieces, threads would only wait for each other.
_THREADS_FROM_PIECES = 5_000


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    pieces: Floats
    trend: Trend
    kind: Literal["additive", "base proxy"] = "additive"
    is_adjusted: bool = False  # whether it is the plain trend of its kind times powers of further columns


Fitter = Callable[[Columns, Pairs], Candidate]


def fit_candidates(columns: Columns, pairs: Pairs, base: BaseProxy) -> list[Candidate]:
    """Fit every candidate that the columns and pairs allow. The additive one is first, and the base proxy is last."""
    fitters: list[Fitter] = [additive]
    if len(pairs) and columns.covariates.size:
        fitters += [
            _best_covariate,
            _surroundings,
            _covariate_adjusted_sum,
            partial(_density_adjusted, base),
            partial(_covariate_adjusted, base),
        ]
    if base.from_user or (len(pairs) and columns.values.shape[1] > 1):
        fitters.append(partial(_base_proxy_alone, base))
    is_worth_threads = len(columns.values) >= _THREADS_FROM_PIECES and columns.values.size < _SERIAL_FROM_SIZE
    at_once = None if is_worth_threads else 1
    return map_tasks(partial(_fit_one, columns, pairs), fitters, "Fitting candidates", at_once=at_once)


def _fit_one(columns: Columns, pairs: Pairs, fitter: Fitter) -> Candidate:
    return fitter(columns, pairs)


def additive(columns: Columns, pairs: Pairs) -> Candidate:
    """A sum of all columns, with positive coefficients."""
    if columns not in pairs.remembered:
        pairs.remembered[columns] = _fit_sum("additive", columns.values, pairs)
    return pairs.remembered[columns]


def _best_covariate(columns: Columns, pairs: Pairs) -> Candidate:
    """Area and the one covariate that does best with it. Covariates that do almost equally well share the weight."""
    choices = [[0, j] for j in range(columns.n_background, columns.values.shape[1])]
    trends = [fit_trend(Terms(columns.values[:, choice]), pairs, ADDITIVE_VARIANCE_POWER) for choice in choices]
    weights = pairs.weigh(trend.held_out for trend in trends)
    means = columns.values.mean(axis=0)
    coefficients = np.zeros(len(means))
    for weight, choice, trend in zip(weights, choices, trends, strict=True):
        fitted = np.exp(trend.theta)
        coefficients[choice] += weight * fitted / (means[choice] @ fitted)
    best = int(weights.argmax())
    label = columns.labels[choices[best][1]]
    trend = replace(trends[best], held_out=weights @ [trend.held_out for trend in trends])
    return Candidate(f"area and {label}", columns.values @ coefficients, trend)


def _surroundings(columns: Columns, pairs: Pairs) -> Candidate:
    """The additive trend, with two more columns for each covariate.

    With the first, a covariate counts for more where its neighbours have much of it too, as houses do in a city. With
    the second, the amount may lie near a covariate rather than on it.
    """
    around = columns.around(columns.covariates)
    X = np.hstack([columns.values, columns.covariates * np.sqrt(around), around * columns.size[:, None]])
    added = X[:, columns.values.shape[1] :]
    added /= typical(added, columns.size)
    return _fit_sum("surroundings", X, pairs)


def _covariate_adjusted_sum(columns: Columns, pairs: Pairs) -> Candidate:
    """The additive trend, raised or lowered where a covariate is large relative to it."""
    unadjusted = additive(columns, pairs)
    terms = _adjusted_terms(columns.values, _log_ratios(columns, unadjusted.pieces))
    trend = fit_trend(terms, pairs, _ADJUSTED_VARIANCE_POWER, unadjusted.trend.theta)
    return Candidate("additive, tilted", terms.pieces(trend.theta), trend, is_adjusted=True)


def _base_proxy_alone(base: BaseProxy, columns: Columns, pairs: Pairs) -> Candidate:
    return _fit_proxy(f"{base.name}, alone", Terms(base.pieces[:, None]), pairs)


def _density_adjusted(base: BaseProxy, columns: Columns, pairs: Pairs) -> Candidate:
    """The base proxy times small powers of the unit's size, and of the densities in the unit and around it."""
    logs = np.column_stack(
        [
            *_log_densities(columns, base.pieces),
            np.log(np.maximum(columns.size / columns.support.scale, _MIN_RELATIVE_SIZE)),
            np.log(columns.density(columns.covariates) + _LOG_OFFSET),
            np.log(columns.around(columns.covariates, _RINGS) + _LOG_OFFSET),
        ]
    )
    return _fit_proxy(f"{base.name}, bent", _adjusted_terms(base.pieces[:, None], logs), pairs)


def _covariate_adjusted(base: BaseProxy, columns: Columns, pairs: Pairs) -> Candidate:
    """The base proxy, raised or lowered where a covariate is large relative to it."""
    logs = np.column_stack([*_log_densities(columns, base.pieces), _log_ratios(columns, base.pieces)])
    return _fit_proxy(f"{base.name}, tilted", _adjusted_terms(base.pieces[:, None], logs), pairs)


def _fit_sum(name: str, X: Floats, pairs: Pairs) -> Candidate:
    terms = Terms(X)
    trend = fit_trend(terms, pairs, ADDITIVE_VARIANCE_POWER)
    return Candidate(name, terms.pieces(trend.theta), trend)


def _fit_proxy(name: str, terms: Terms, pairs: Pairs) -> Candidate:
    trend = fit_trend(terms, pairs, _ADJUSTED_VARIANCE_POWER, start=np.zeros(1))
    return Candidate(name, terms.pieces(trend.theta), trend, "base proxy", is_adjusted=bool(terms.F.size))


def _adjusted_terms(X: Floats, logs: Floats) -> Terms:
    """The terms of a sum that is multiplied by powers of further columns, which are given as logarithms.

    The logarithms are clipped in place, so that what was fitted to ordinary places is not extrapolated to the capital.
    """
    for column in logs.T:
        low, high = np.quantile(column, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])
        np.clip(column, low, high, out=column)
    logs -= logs.mean(axis=0)
    return Terms(X, logs, _EXPONENT_PRIOR_SD)


def _log_densities(columns: Columns, amounts: Floats) -> tuple[Floats, Floats]:
    """The log of the amounts' density, and the log of how much denser they are around each piece than in it."""
    padded = (amounts / amounts.mean() + _LOG_OFFSET * columns.size)[:, None]
    density = columns.density(padded)
    return np.log(density), np.log(columns.around(padded) / density)


def _log_ratios(columns: Columns, amounts: Floats) -> Floats:
    """The log of each column's ratio to the amounts, after both are divided by their means.

    The ratio levels off at 1/20 and at 20.
    """
    ratios = columns.values / columns.values.mean(axis=0)
    ratios /= (amounts / amounts.mean())[:, None]
    return np.log((ratios + _LOG_OFFSET) / (1 + _LOG_OFFSET * ratios), out=ratios)
