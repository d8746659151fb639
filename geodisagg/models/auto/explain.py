"""What a fit says about itself: coefficients, weights, the gain over simple allocations, and its warnings."""

from dataclasses import replace

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...errors import counted
from ...messages import Advice
from ..base import Fit, Parameter, Problem
from ..basis import Columns
from ..special_cases import NO_GAINS, note_regions
from .blend import Blend
from .pairs import Pairs
from .spatial_effect import RHO

DEEP = 100  # units per zone
FEW_ZONES = 30
_ZONES_PER_COVARIATE = 3


def explained(fit: Fit, problem: Problem, columns: Columns, pairs: Pairs, trend: Blend, notes: Notes) -> Fit:
    z = problem.constraints.z
    note_regions(problem, notes)
    warn_of_thin_evidence(problem, columns, pairs, notes)
    return replace(
        fit,
        parameters=(*coefficients(columns, trend, z), Parameter("rho", RHO, flag="fixed")),
        residuals=z - problem.support.C @ trend.pieces,
        statistics=gains(problem, columns, pairs, trend.held_out)
        | {"intervals": "estimated" if len(pairs) else "assumed"},
        candidates=candidate_rows(trend, pairs),
        notes=notes,
    )


def coefficients(columns: Columns, blend: Blend, z: Floats) -> tuple[Parameter, ...]:
    """The coefficients of the additive candidate, scaled so that its trend sums to the sum of the zones."""
    trend, observed = blend.candidates[0].trend, np.isfinite(z)
    sums, b = (columns.support.C @ columns.values)[observed].sum(axis=0), np.exp(trend.theta)
    parts = sums * b / (sums @ b)
    b *= z[observed].sum() / (sums @ b)
    slopes = b[:, None] * (np.eye(len(b)) - parts)
    if len(b) == 1:
        return tuple(
            item if item.flag == "dropped" else Parameter(item.name, item.estimate)
            for item in columns.parameters(b, np.zeros((1, 1)))
        )
    return columns.parameters(b, slopes @ trend.covariance @ slopes.T)


def candidate_rows(blend: Blend, pairs: Pairs) -> tuple[dict[str, float | str], ...]:
    """Each candidate's weight, and its held-out error on the pairs over that of the best."""
    relative = blend.losses if len(pairs) else np.full(len(blend.losses), np.nan)
    return tuple(
        {"candidate": candidate.name, "weight": float(weight), "relative_error": float(loss)}
        for candidate, weight, loss in zip(blend.candidates, blend.weights, relative, strict=True)
    )


def gains(problem: Problem, columns: Columns, pairs: Pairs, held_out: Floats) -> dict[str, float | str]:
    """The squared error of the held-out pair splits over that of area weighting, and of the best single proxy.

    Each error is divided by its pair's total, or the largest zone alone would set the figure.
    """
    if not len(pairs):
        return dict(NO_GAINS)

    def error(share: Floats) -> float:
        return float((pairs.weight * pairs.total) @ ((share - pairs.share) ** 2 + 1e-12))

    by_area = pairs.split(pairs.C @ columns.size)
    errors = {"area": error(by_area)}
    for name, column in zip(problem.names, problem.X.T, strict=True):
        if name in columns.labels and column.min() >= 0:
            share = pairs.split(pairs.C @ column)
            absent = np.isnan(share)
            if pairs.total[absent].sum() < pairs.total.sum() / 2:  # or else it is area weighting by another name
                errors[name] = error(np.where(absent, by_area, share))
    best = min(sorted(errors), key=errors.__getitem__)
    return {"vs_area": error(held_out) / errors["area"], "vs_proxy": error(held_out) / errors[best], "best_proxy": best}


def warn_of_thin_evidence(problem: Problem, columns: Columns, pairs: Pairs, notes: Notes) -> None:
    """Warn of a split that is too deep, and of evidence that is too thin."""
    support, zones = problem.support, int(problem.observed.sum())
    depth = np.count_nonzero(problem.observed[support.zone]) / zones
    covariates = len(set(columns.labels[columns.n_background :]))
    if depth > DEEP:
        notes.warn("model", f"The split is deep: about {depth:,.0f} units share each zone's value. Zones say little "
                   "about places so much smaller, so trust sums of many units more than single ones.")  # fmt: skip
    remedy = Advice("If you know what the value follows, give it as {--proxy}.") if problem.proxy is None else ""
    if not len(pairs):
        split = "Area and covariates count alike" if problem.proxy is None else "The split is the proxy's"
        notes.warn(
            "model",
            "The evidence is too thin to learn from: no two zones have a value to compare.",
            f"{split}, and the intervals and draws are assumed, not estimated.",
            remedy,
        )
    elif len(pairs.zones) < max(FEW_ZONES, _ZONES_PER_COVARIATE * covariates):
        notes.warn(
            "model",
            f"The evidence is thin: {counted(len(pairs.zones), 'zone')} to learn from,",
            f"with {counted(covariates, 'covariate')}.",
            "Coefficients, intervals and the comparison with simple allocations are rough.",
            remedy,
        )
