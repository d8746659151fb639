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
from ..steps import steps_of_blend
from .blend import Blend
from .pairs import Pairs
from .spatial_effect import RHO

# A split is deep if it has more units per zone than this.
DEEP_UNITS_PER_ZONE = 100
# The evidence is thin with fewer zones than this, in all or for each covariate.
THIN_EVIDENCE_ZONES = 30
_ZONES_PER_COVARIATE = 3


def explained(fit: Fit, problem: Problem, columns: Columns, pairs: Pairs, blend: Blend, notes: Notes) -> Fit:
    """The fit with its parameters, residuals, statistics, candidates and notes."""
    z = problem.constraints.z
    note_regions(problem, notes)
    warn_of_thin_evidence(problem, columns, pairs, notes)
    statistics = gains(problem, columns, pairs, blend.held_out)
    statistics["intervals"] = "estimated" if len(pairs) else "assumed"
    return replace(
        fit,
        parameters=(*coefficients(columns, blend, z), Parameter("rho", RHO, flag="fixed")),
        residuals=z - problem.support.C @ blend.pieces,
        statistics=statistics,
        candidates=candidate_rows(blend, pairs),
        steps=steps_of_blend(problem, columns, blend.pieces, fit.pieces, is_learnt=bool(len(pairs))),
        notes=notes,
    )


def coefficients(columns: Columns, blend: Blend, z: Floats) -> tuple[Parameter, ...]:
    """The coefficients of the additive candidate, scaled so that its trend sums to the sum of the zones."""
    trend = blend.candidates[0].trend
    observed = np.isfinite(z)
    column_sums = (columns.support.C @ columns.values)[observed].sum(axis=0)
    b = np.exp(trend.theta)
    column_shares = column_sums * b / (column_sums @ b)
    b *= z[observed].sum() / (column_sums @ b)
    if len(b) == 1:
        # The sum of the zones fixes a single coefficient, so it has no standard error.
        return tuple(
            item if item.flag == "dropped" else Parameter(item.name, item.estimate)
            for item in columns.parameters(b, np.zeros((1, 1)))
        )
    jacobian = b[:, None] * (np.eye(len(b)) - column_shares)
    return columns.parameters(b, jacobian @ trend.covariance @ jacobian.T)


def candidate_rows(blend: Blend, pairs: Pairs) -> tuple[dict[str, float | str], ...]:
    """Each candidate's weight, and its held-out error on the pairs relative to that of the best."""
    relative = blend.losses if len(pairs) else np.full(len(blend.losses), np.nan)
    return tuple(
        {"candidate": candidate.name, "weight": float(weight), "relative_error": float(loss)}
        for candidate, weight, loss in zip(blend.candidates, blend.weights, relative, strict=True)
    )


def gains(problem: Problem, columns: Columns, pairs: Pairs, held_out: Floats) -> dict[str, float | str]:
    """The squared error of the held-out pair splits, relative to area weighting and to the best single proxy.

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
            # A covariate that is absent from most of the pairs would only repeat area weighting.
            if pairs.total[absent].sum() < pairs.total.sum() / 2:
                errors[name] = error(np.where(absent, by_area, share))
    best = min(sorted(errors), key=errors.__getitem__)
    model_error = error(held_out)
    return {
        "vs_area": model_error / errors["area"],
        "vs_proxy": model_error / errors[best],
        "best_proxy": best,
    }


def warn_of_thin_evidence(problem: Problem, columns: Columns, pairs: Pairs, notes: Notes) -> None:
    """Warn of a split that is too deep, and of evidence that is too thin."""
    n_pieces = np.count_nonzero(problem.observed[problem.support.zone])
    units_per_zone = n_pieces / int(problem.observed.sum())
    covariates = len(set(columns.labels[columns.n_background :]))
    if units_per_zone > DEEP_UNITS_PER_ZONE:
        notes.warn(
            "model",
            f"The split is deep: about {units_per_zone:,.0f} units share each zone's value.",
            "Zones say little about such small places. A sum of many units is more reliable than a single unit.",
        )
    remedy = Advice("If you know what the value follows, give it as {--proxy}.") if problem.proxy is None else ""
    if not len(pairs):
        split = "Area and covariates get equal weights" if problem.proxy is None else "The split follows the proxy"
        notes.warn(
            "model",
            "The evidence is too thin to learn from: no two zones have a value to compare.",
            f"{split}, and the intervals and draws are assumed, not estimated.",
            remedy,
        )
    elif len(pairs.zones) < max(THIN_EVIDENCE_ZONES, _ZONES_PER_COVARIATE * covariates):
        notes.warn(
            "model",
            f"The evidence is thin: {counted(len(pairs.zones), 'zone')} to learn from,",
            f"with {counted(covariates, 'covariate')}.",
            "So the coefficients and the intervals are only rough estimates.",
            remedy,
        )
