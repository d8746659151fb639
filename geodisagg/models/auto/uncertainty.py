"""How far the pieces may lie from their predictions, as intervals and as draws."""

from dataclasses import dataclass, replace

import numpy as np

from ..._util.arrays import Floats
from ..base import Fit, HeldOut, Problem
from .blend import Blend
from .dispersion import Dispersion, calibrate_zones, field_within, unit_variance
from .draws import Sampler
from .intervals import MIN_SHAPE, interval_ends, variance_given_totals, with_intervals
from .spatial_effect import SpatialEffect

# The variance between the candidates is multiplied by this. They share their data, so it understates their error.
_DISAGREEMENT_FACTOR = 2.0
# Draws are a little wider than the fit, because rescaling takes variance from them.
_DRAW_VARIANCE_FACTOR = 1.2
# Draws are also smoother, because sums over many units meet errors of the trend that neighbours share.
_DRAW_SMOOTHNESS_FACTOR = 2.0
# At most this part of the variance of a draw is shared between neighbours.
_MAX_SPATIAL_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Uncertainty:
    problem: Problem
    pieces: Floats  # m, the prediction
    effect: SpatialEffect
    within: Floats  # m, the variance of a piece before its zone is rescaled
    between: Floats  # N, the relative variance of a zone's sum, were it not known
    count_step: float

    def fit(self, leave_one_out: bool) -> Fit:
        held_out = self.held_out() if leave_one_out else None
        return replace(self.intervals(), sampler=self.sampler(), held_out=held_out)

    def intervals(self) -> Fit:
        problem = self.problem
        pieces = self.pieces
        zone = problem.support.zone
        variance = variance_given_totals(problem, pieces, self.within + self.count_step * pieces)
        # In a zone without a value, the sum is uncertain too.
        variance *= (1 + np.where(problem.observed, 0, self.between))[zone]
        sum_variance = np.where(problem.observed, 0, self.between + self.count_step / self.effect.zones)
        variance += sum_variance[zone] * pieces**2
        return with_intervals(problem, pieces, variance, self.count_step)

    def held_out(self) -> HeldOut:
        zones = self.effect.zones
        variance = self.between * zones**2 + self.count_step * zones
        lo, hi = interval_ends(zones, variance, 0, np.inf, self.count_step)
        return HeldOut(*np.where(self.problem.observed, [zones, lo, hi], np.nan))

    def sampler(self) -> Sampler:
        problem = self.problem
        support = problem.support
        squares = self.pieces**2
        pieces_per_zone = np.bincount(support.zone, minlength=support.n_zones)
        varies = (pieces_per_zone[support.zone] > 1) & (squares > 0)
        smoothness = _DRAW_SMOOTHNESS_FACTOR * self.effect.smoothness
        field = float(field_within(support, pieces_per_zone[problem.observed].mean(), smoothness))
        return Sampler(
            problem.constraints,
            self.pieces,
            within=np.divide(_DRAW_VARIANCE_FACTOR * self.within, squares, out=np.zeros(len(squares)), where=varies),
            between=np.where(problem.observed, 0, self.between),
            spatial=min(field / (1 + field), _MAX_SPATIAL_SHARE),
            count_step=self.count_step,
        )


def fit_uncertainty(
    problem: Problem, blend: Blend, effect: SpatialEffect, dispersion: Dispersion, pieces: Floats, spread: Floats
) -> Uncertainty:
    """Find the variances from the errors of the held-out pair splits, and from the disagreement of the candidates.

    ``spread`` is the relative variance that comes from covariates which were themselves spread by area.
    """
    support = problem.support
    z = problem.constraints.z
    # The measured variance is up to twice as large in a piece that is unlike what the pairs have tested.
    within = (2 - blend.trust) * dispersion.scale[support.zone] * unit_variance(support, pieces)
    withheld = np.minimum(_DISAGREEMENT_FACTOR * blend.withheld, 1 / MIN_SHAPE)
    within += (_DISAGREEMENT_FACTOR * blend.disagreement + withheld) * pieces**2

    # The pairs may have seen all of the next two errors, or none. So these are lower limits, and are not added.
    of_lumps = (np.minimum(dispersion.lump, pieces) - dispersion.count_step) * pieces
    within = np.maximum(within, of_lumps)
    within = np.maximum(within, spread * pieces**2)

    between: Floats = np.zeros(len(z))
    if not np.isnan(effect.zones).all():
        factor = calibrate_zones(z, effect.zones, effect.variance, dispersion.count_step, support.kind)
        between = effect.variance * factor
    return Uncertainty(problem, pieces, effect, within, between, dispersion.count_step)
