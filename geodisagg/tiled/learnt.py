"""The weights of `auto` for cells, from its fit on blocks."""

import numpy as np

from .._util.arrays import Floats, sums_by
from ..pipeline.study import Fitted
from .additive import additive_weight, fit_additive
from .survey import Survey
from .trend import fit_coefficients, fit_field
from .weights import Weights

# Without a proxy, a cell that has none of the covariates still gets this share of the mean density.
_LEAST_BACKGROUND = 0.002
# With less weight than this, the additive candidates are not worth a fit of their own.
_LEAST_ADDITIVE_WEIGHT = 0.01


def learnt_weights(fitted: Fitted, by_proxy: Floats, zone_sums: Floats, survey: Survey) -> Weights:
    """The coefficients and the field that come nearest to a fit of `auto`."""
    problem = fitted.problem
    support = problem.support
    facts = fitted.variable.facts
    kept = ~facts.masked
    amounts = (np.maximum(fitted.fit.pieces - facts.fixed, 0) * survey.mass)[kept]
    n_own = 1 + len(problem.names)  # the size and the covariates
    columns = survey.sums[kept, :n_own]
    size = columns[:, 0]
    usable = problem.observed & (np.nan_to_num(problem.z) > 0)
    if problem.proxy is not None:
        # The proxy is one more column. A zone in which it is all zero follows its fallback, at the mean density.
        level = sums_by(support.zone, problem.proxy * survey.mass[kept], support.n_zones)
        if (usable & (level > 0)).any():
            usable = usable & (level > 0)
        level = np.where(level > 0, level, zone_sums[:, 0] * (level.sum() or 1) / size.sum())
        by_proxy = by_proxy * (level / np.maximum((by_proxy * zone_sums).sum(axis=1), 1e-300))[:, None]
        columns = np.column_stack([columns, np.einsum("ij,ij->i", by_proxy[support.zone], survey.sums[kept])])

    by_area = np.eye(zone_sums.shape[1])[0]
    if not usable.any():
        return Weights(np.tile(by_area, (support.n_zones, 1)), 0.0, np.zeros(support.n_units), survey.blocks.side)
    # A zone's residual is its value less its trend. So this takes each zone back to the level of the trend.
    rows = usable[support.zone]
    residuals = np.zeros(support.n_zones) if fitted.fit.residuals is None else fitted.fit.residuals
    to_trend = 1 - residuals[support.zone[rows]] / problem.z[support.zone[rows]]
    found = fit_coefficients(columns[rows], amounts[rows] * to_trend.clip(0))
    background = _LEAST_BACKGROUND * (columns @ found).sum() / size.sum()
    is_signed = survey.has_negatives
    if problem.proxy is None and not is_signed:
        found[0] = max(found[0], background)

    coefficients: Floats = np.zeros(zone_sums.shape)
    coefficients[:, :n_own] = found[:n_own]
    if problem.proxy is not None:
        coefficients += found[-1] * by_proxy
    if not is_signed:
        coefficients[(coefficients * zone_sums).sum(axis=1) <= 0] = by_area
    floor = background if is_signed else 0.0

    def trend(coefficients: Floats) -> Floats:
        return np.maximum(np.einsum("ij,ij->i", coefficients[support.zone], survey.sums[kept]), floor * size)

    if not is_signed:
        coefficients = _with_additive(coefficients, float(trend(coefficients).sum()), fitted, survey)
    field = fit_field(problem, trend(coefficients) / survey.mass[kept])
    return Weights(coefficients, floor, field, survey.blocks.side)


def _with_additive(coefficients: Floats, total: float, fitted: Fitted, survey: Survey) -> Floats:
    """Give the weight of the additive candidates to their fit for cells. ``total`` is the sum of the trend so far."""
    share = additive_weight(fitted.fit)
    formulas = survey.walk.formulas
    if share < _LEAST_ADDITIVE_WEIGHT or not formulas.names:
        return coefficients
    kept = ~fitted.variable.facts.masked
    sums = survey.sums[kept]
    typical = survey.squares / np.maximum(sums.sum(axis=0), 1e-300)
    # A term of the proxy is one more covariate, unless it is one of them already.
    proxy = fitted.variable.model.proxy
    terms = [] if proxy is None else [term for term, _ in formulas.proxies[proxy].terms if not isinstance(term, str)]
    plain = np.array([*range(1 + len(formulas.names)), *map(formulas.column_of, terms)])
    surroundings = np.arange(formulas.n_columns - 2 * len(formulas.names), formulas.n_columns)
    additive = fit_additive(fitted.problem, sums / survey.mass[kept, None], typical, plain, surroundings)
    return share * additive * total / (sums @ additive).sum() + (1 - share) * coefficients
