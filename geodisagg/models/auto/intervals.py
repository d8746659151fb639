"""Skewed intervals between the floor of zero and a zone's total."""

from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import betaincinv, expit, logit

from ..._util.arrays import Floats
from ..._util.parallel import by_slices
from ..base import LEVEL, Fit, Problem

# Below this shape, a beta distribution is so skewed that more variance would narrow its interval.
MIN_SHAPE = 0.25
_MAX_SHAPE = 1e12
# A lower end that lies next to the floor is lowered by this share of the mean.
_LOWER_END_EXTENSION = 1.0
# With an upper bound of this many times the mean, a beta distribution is in effect a gamma distribution.
_MAX_SPAN = 1e4
# The table of intervals has a row and a column for each of these values of 1 / sqrt(shape).
_TABLE_AXIS = np.linspace(1e-3, MIN_SHAPE**-0.5, 100)


def beta_interval(a: Floats, b: Floats) -> Floats:
    """The central interval of beta distributions with shapes from `MIN_SHAPE` up, as two rows, from a table."""
    inverse_roots = np.array([a, b]) ** -0.5
    position = (inverse_roots - _TABLE_AXIS[0]) / (_TABLE_AXIS[1] - _TABLE_AXIS[0])
    low = map_coordinates(_lower_ends(), position, order=1, mode="nearest")
    # By symmetry, the upper end follows from the lower end with the two shapes exchanged.
    high = map_coordinates(_lower_ends(), position[::-1], order=1, mode="nearest")
    return expit(np.log(a / b) + np.sqrt(1 / a + 1 / b) * np.array([low, -high]))


@cache
def _lower_ends() -> Floats:
    """A table of the log odds of the lower end. They are centred and scaled, so that they interpolate well."""
    a, b = np.meshgrid(_TABLE_AXIS**-2, _TABLE_AXIS**-2, indexing="ij")
    return (logit(betaincinv(a, b, (1 - LEVEL) / 2)) - np.log(a / b)) / np.sqrt(1 / a + 1 / b)


def interval_ends(
    mean: Floats, variance: Floats, floor: Floats | float, cap: Floats | float, count_step: float
) -> Floats:
    """The central interval of a beta distribution on [floor, cap], as two rows, widened to hold the mean.

    The lower end reaches a little further than its quantile: real data hold exact zeros, which no density does,
    and counts come in steps of ``count_step``.
    """
    height = np.maximum(mean - floor, 0)
    span = np.minimum(cap - floor, _MAX_SPAN * height)
    uncertain = (variance > 0) & (height > 0) & (span > height)
    height = height[uncertain]
    span = span[uncertain]
    variance = variance[uncertain]

    # Match the mean and the variance of a beta distribution on [0, 1].
    share = height / span
    concentration = share * (1 - share) / (variance / span**2) - 1
    concentration = np.clip(concentration, MIN_SHAPE / np.minimum(share, 1 - share), _MAX_SHAPE)
    low, high = (beta_interval(share * concentration, (1 - share) * concentration) - share) * span

    extension = _LOWER_END_EXTENSION * height * (low / height) ** 4
    half_step = np.minimum(count_step, np.sqrt(variance)) / 2
    ends = np.array([mean, mean])
    ends[0, uncertain] += np.minimum(low, 0) - extension - half_step
    ends[1, uncertain] += np.maximum(high, 0)
    return np.clip(ends, np.minimum(floor, mean), np.maximum(cap, mean))


def variance_given_totals(problem: Problem, pieces: Floats, variance: Floats) -> Floats:
    """The variance that independent pieces keep when each zone is rescaled to its value."""
    support = problem.support
    sums = (support.C @ pieces)[support.zone]
    ratio = np.divide(pieces, sums, out=np.zeros(len(pieces)), where=sums > 0)
    weighted = support.c**2 * variance
    zone_variance = np.bincount(support.zone, weighted, support.n_zones)[support.zone]
    variance_of_others = np.maximum(zone_variance - weighted, 0)
    share_of_others = np.maximum(1 - support.c * ratio, 0)
    first_order = share_of_others**2 * variance + ratio**2 * variance_of_others

    # The variance cannot exceed that of a piece which holds either all of its zone's value or none of it.
    limit = np.divide(pieces * sums * share_of_others, support.c, out=np.full(len(pieces), np.inf), where=support.c > 0)
    saturation = np.divide(first_order, limit, out=np.full(len(pieces), np.inf), where=limit > 0)
    return first_order / (1 + saturation)


def with_intervals(problem: Problem, pieces: Floats, variance: Floats, count_step: float) -> Fit:
    """Predictions, standard errors and intervals of the units, from the variance of their pieces given the totals."""
    support = problem.support
    pred = support.to_units(pieces)
    variance = support.A @ (support.a * variance)
    floor, cap = problem.constraints.unit_bounds()
    variance = np.where(cap > floor, variance, 0)
    se = np.where(np.isnan(pred), np.nan, np.sqrt(variance))
    columns = np.broadcast_arrays(pred, variance, floor, cap)

    def ends(part: slice) -> Floats:
        mean, own_variance, own_floor, own_cap = (column[part] for column in columns)
        return interval_ends(mean, own_variance, own_floor, own_cap, count_step)

    lo, hi = np.hstack(by_slices(ends, len(pred)))
    return Fit(pieces, pred, se, lo, hi)
