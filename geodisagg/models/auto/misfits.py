"""The zones that fit worst, which are often errors in the data."""

from dataclasses import replace

import numpy as np

from ..._util.arrays import Ints
from ..._util.notes import Notes
from ...messages import Advice
from ..base import Problem
from ..basis import Columns
from .candidates import additive
from .dispersion import fit_dispersion
from .pairs import Pairs
from .spatial_effect import USUAL_RATIO

_NAMED = 3
_FEWEST = 10  # zones, below which none can stand out
_RANK, _APART = 6, 2.0  # an outlier's misfit is over twice the sixth largest
_FAR = 1.5  # to be warned of, it also holds this many times what is expected, or as many times less


def screened(problem: Problem, columns: Columns, pairs: Pairs, notes: Notes) -> Pairs:
    """The pairs with less trust in those of outliers, and a note of the zones that fit worst.

    A zone's misfit is the mean error of its pairs under the additive trend, in units of the usual error. By chance the
    largest is about the log of the number of zones. An outlier lies beyond that, and well apart from the rest.
    """
    if len(pairs.zones) < _FEWEST:
        return pairs
    trend = additive(columns, pairs)
    share, z = trend.trend.held_out, problem.z[pairs.zones]
    pieces = trend.pieces * z.sum() / (pairs.C @ trend.pieces).sum()
    errors = fit_dispersion(problem, pairs, pieces, share, USUAL_RATIO).errors
    misfit = np.abs(pairs.by_zone(errors, -errors))
    worst = np.argsort(-misfit, kind="stable")
    excess = np.maximum(misfit / max(np.log(len(z)) + 2, _APART * misfit[worst[_RANK - 1]]), 1)
    expected = pairs.by_zone(z[pairs.b] * share, z[pairs.a] * (1 - share)) / pairs.by_zone(1 - share, share).clip(1e-12)
    outlier = (excess > 1) & (np.maximum(z, expected) > _FAR * np.minimum(z, expected))

    def listed(zones: Ints) -> str:
        ids = problem.zone_ids if len(problem.zone_ids) else range(len(problem.z))
        return "; ".join(_described(ids[pairs.zones[k]], z[k], expected[k]) for k in zones[:_NAMED])

    if outlier.any():
        notes.warn(
            "model",
            f"Far from what neighbours and covariates suggest: {listed(worst[outlier[worst]])}.",
            "Such values are kept, but auto learns little from them. Check them.",
            Advice("Give any large single source in {--sources}."),
        )
    elif pairs.loss(share) > 1e-3:
        notes.info("model", f"The zones that fit worst: {listed(worst)}.")
    return replace(pairs, trust=np.maximum(excess[pairs.a], excess[pairs.b]) ** -6)


def _described(name: object, value: float, expected: float) -> str:
    has, about = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (value, float(f"{expected:.2g}")))
    return f"'{name}' has {has} where about {about} is expected"
