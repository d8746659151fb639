"""The steps of `auto`, in order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ..._util.spelling import names_keywords
from ...linalg.field import Field
from ...messages import Message
from ..base import Fit, HeldOut, Problem
from ..basis import build_columns
from ..constraints import Constraints
from ..scaled import ScaledCAR
from ..special_cases import NO_GAINS, all_zeros, require_values
from .blend import fit_blend
from .densities import densities_to_amounts
from .dispersion import fit_dispersion
from .explain import explained
from .misfits import downweight_outliers
from .nodes import nodes_of
from .pairs import Pairs, find_pairs
from .proxy import find_base_proxy, with_proxy
from .spatial_effect import fit_spatial_effect
from .spread import spread_of_blend
from .uncertainty import fit_uncertainty


@dataclass(frozen=True)
class Auto:
    """The default model: each zone's value in proportion to a blended trend times a spatial effect.

    ``mu_i = z_k * t_i * exp(e_i) / (sum of t * exp(e) over zone k)``, with ``t`` the trend and ``e`` a CAR field.

    The trends are fitted to how neighbouring zones share their sum, and the errors of those splits set the width of the
    intervals. Where the problem has a proxy, the blend starts from it. Totals or means hold exactly, and nothing is
    negative. Values of both signs go to `ScaledCAR`.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.Auto().fit(problem)
    >>> bool(np.allclose(C @ fit.pred, z))
    True
    """

    @names_keywords
    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit:
        """Fit the model, and predict every unit.

        Parameters
        ----------
        problem : Problem
            The zones' values, the covariates and the neighbours.
        leave_one_out : bool, default False
            Also predict each zone's value without it, as ``held_out``.

        Returns
        -------
        Fit
        """
        if (special := _special_case(problem, leave_one_out)) is not None:
            return special
        support = problem.support
        z = problem.constraints.z
        notes = Notes()
        if problem.observed.sum() > 1:
            Field.analyse_ahead(nodes_of(support).support)

        pairs = find_pairs(support, z, problem.observed)
        problem = densities_to_amounts(with_proxy(problem), pairs, notes)
        columns = build_columns(problem, notes)
        pairs = downweight_outliers(problem, columns, pairs, notes)
        base_proxy = find_base_proxy(problem, columns, pairs)
        blend = fit_blend(columns, pairs, base_proxy, z)
        effect = fit_spatial_effect(support, z, blend.pieces, blend.self_influence, predict=leave_one_out)
        pieces = _shared_out(problem, pairs, blend.pieces * effect.multiplier, effect.zones)
        dispersion = fit_dispersion(problem, pairs, blend.pieces, blend.held_out, effect.smoothness)
        spread = spread_of_blend(problem, columns, base_proxy, blend)
        fit = fit_uncertainty(problem, blend, effect, dispersion, pieces, spread).fit(leave_one_out)
        return explained(fit, problem, columns, pairs, blend, notes)


def _shared_out(problem: Problem, pairs: Pairs, weights: Floats, predicted: Floats) -> Floats:
    """Split each zone's value by the weights. A zone without a value splits its prediction."""
    if not len(pairs) and problem.proxy is not None:
        # There is nothing to learn from, so the split is exactly that of the proxy.
        weights = problem.proxy_weights
    totals = Constraints(problem.support, np.where(problem.observed, problem.z, predicted))
    return totals.share_out(weights)


def _special_case(problem: Problem, leave_one_out: bool) -> Fit | None:
    """The fit of values that are all zero or partly negative. For all other values it is ``None``."""
    require_values(problem)
    values = problem.z[problem.observed]
    if not problem.constraints.signed:
        return None if values.any() else all_zeros(problem, leave_one_out)
    if problem.proxy is not None and not (values > 0).any():
        sizes = replace(problem, z=-problem.z)
        return _negated(Auto().fit(sizes, leave_one_out=leave_one_out))
    return _fit_signed(problem, leave_one_out)


def _fit_signed(problem: Problem, leave_one_out: bool) -> Fit:
    """Fit the scaled CAR, and give it the statistics and the table of candidates that `auto` always has."""
    fit = ScaledCAR().fit(with_proxy(problem), leave_one_out=leave_one_out)
    fit.notes.info("model", "Some values are negative, so shares have no meaning: auto used the model scaled alone.")
    if problem.proxy is not None:
        fit.notes.warn(
            "model",
            Message("With values of both signs, {--proxy} is only one covariate among the others."),
            "To start from it, split the gains and the losses as two columns.",
        )
    intervals = "estimated" if problem.observed.sum() > 1 else "assumed"
    candidate: dict[str, float | str] = {"candidate": "scaled CAR", "weight": 1.0, "relative_error": 1.0}
    statistics = NO_GAINS | {"intervals": intervals} | dict(fit.statistics)
    return replace(fit, statistics=statistics, candidates=(candidate,))


def _negated(fit: Fit) -> Fit:
    """The fit of values that are all negative, such as removals, from that of their sizes."""
    held = fit.held_out
    fit.notes.info("model", "No value is above zero, so auto split their sizes. Its other notes leave out the sign.")
    return replace(
        fit,
        pieces=-fit.pieces,
        pred=-fit.pred,
        lo=-fit.hi,
        hi=-fit.lo,
        parameters=tuple(p if p.flag == "fixed" else replace(p, estimate=-p.estimate) for p in fit.parameters),
        residuals=None if fit.residuals is None else -fit.residuals,
        held_out=None if held is None else HeldOut(-held.pred, -held.hi, -held.lo),
        sampler=None if fit.sampler is None else partial(_negated_draws, fit.sampler),
    )


def _negated_draws(sampler: Callable[[int, int], Floats], count: int, seed: int) -> Floats:
    return -sampler(count, seed)
