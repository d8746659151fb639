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
from .spatial_effect import PRIOR_SMOOTHNESS

_ZONES_NAMED = 3
# Among fewer zones than this, none can stand out.
_MIN_ZONES = 10
# An outlier's misfit is more than twice the sixth largest misfit.
_REFERENCE_RANK = 6
_OUTLIER_FACTOR = 2.0
# The user is warned of an outlier only if its value also differs from the expected one by this factor.
_WARNING_FACTOR = 1.5
# The weight of an outlier's pairs falls with this power of its misfit.
_DOWNWEIGHT_POWER = 6


def downweight_outliers(problem: Problem, columns: Columns, pairs: Pairs, notes: Notes) -> Pairs:
    """Give less weight to the pairs of outlying zones, and note the zones that fit worst.

    A zone's misfit is the mean standardised error of its pairs under the additive trend. By chance, the largest misfit
    is about the log of the number of zones. An outlier lies beyond that, and well apart from the other zones.
    """
    if len(pairs.zones) < _MIN_ZONES:
        return pairs
    candidate = additive(columns, pairs)
    share = candidate.trend.held_out
    z = problem.z[pairs.zones]
    pieces = candidate.pieces * z.sum() / (pairs.C @ candidate.pieces).sum()
    errors = fit_dispersion(problem, pairs, pieces, share, PRIOR_SMOOTHNESS).errors
    misfit = np.abs(pairs.by_zone(errors, -errors))
    worst = np.argsort(-misfit, kind="stable")

    by_chance = np.log(len(z)) + 2
    threshold = max(by_chance, _OUTLIER_FACTOR * misfit[worst[_REFERENCE_RANK - 1]])
    excess = np.maximum(misfit / threshold, 1)

    # A zone's expected value is the one at which its pairs would, on average, be split as predicted.
    from_neighbours = pairs.by_zone(z[pairs.b] * share, z[pairs.a] * (1 - share))
    expected = from_neighbours / pairs.by_zone(1 - share, share).clip(1e-12)
    outlier = (excess > 1) & (np.maximum(z, expected) > _WARNING_FACTOR * np.minimum(z, expected))

    def listed(zones: Ints) -> str:
        ids = problem.zone_ids if len(problem.zone_ids) else range(len(problem.z))
        return "; ".join(_described(ids[pairs.zones[k]], z[k], expected[k]) for k in zones[:_ZONES_NAMED])

    if outlier.any():
        notes.warn(
            "model",
            f"Some zones are far from what their neighbours and covariates suggest: {listed(worst[outlier[worst]])}.",
            "Such values are kept, but auto learns little from them. Check them.",
            Advice("Give any large single source in {--sources}."),
        )
    elif pairs.loss(share) > 1e-3:
        notes.info("model", f"The zones that fit worst: {listed(worst)}.")
    if (excess == 1).all():
        return pairs
    pair_excess = np.maximum(excess[pairs.a], excess[pairs.b])
    return replace(pairs, robust_weight=pair_excess**-_DOWNWEIGHT_POWER)


def _described(name: object, value: float, expected: float) -> str:
    rounded = float(f"{expected:.2g}")
    return f"'{name}' has {_number(value)} where about {_number(rounded)} is expected"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
