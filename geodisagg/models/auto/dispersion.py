"""How far true values lie from predictions. This is measured on the zones and carried down to the pieces.

    variance of a piece = scale of its zone * prediction^VARIANCE_POWER + count_step * prediction

The second term is the noise of counting, where the values are counts of something.

A value may also come in lumps of unknown size, as pupils come in schools. A small piece then has a whole lump or
exactly nothing, and its variance is at least lump * prediction.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ..._util.arrays import Floats, Ints
from ..base import LEVEL, MAX_DATA_WEIGHT, VARIANCE_POWER, Problem
from ..support import Support
from .intervals import interval_ends
from .pairs import Pairs, even_sample

# This part of a zone's variance follows the zone's own misfit.
LOCAL_VARIANCE_SHARE = 0.3
# This is the relative variance of a piece when no zone says otherwise.
PRIOR_VARIANCE = {"total": 1.0, "mean": 0.15}
# For a number of zones, this is the part of the scale that carries down to units. Where zones are few they are large,
# and large zones differ in law, climate and method more than their units do.
_DOWNSCALING_FACTORS = {30: 0.55, 300: 0.88}
# With this many independent splits, the measured scale is doubled, because it is so uncertain.
_SMALL_SAMPLE = 4
# A piece's relative variance grows with this power of one over its share of the unit.
_PART_OF_UNIT_POWER = 0.5
# Fewer values than this are too often multiples of one step by chance.
_MIN_COUNT_VALUES = 4
_MAX_STEPS_IN_SMALLEST = 1_000_000
# Values that vary this many times less than counts would are taken to be rounded, not counted.
_ROUNDED_VARIANCE_RATIO = 5
# Lumps are this many times as large as the pairs suggest. Schools and clinics are placed where they are needed, so
# their number in a zone varies much less than it would by chance.
_LUMP_FACTOR = 5.0
# A lump is at most this share of the mean unit. Larger lumps show in the pairs as a large scale.
_MAX_LUMP = 0.1
_MIN_CALIBRATION_ZONES = 3
_MAX_CALIBRATION_ZONES = 4000
_BISECTIONS = 36


@dataclass(frozen=True, eq=False)
class Dispersion:
    scale: Floats  # N
    count_step: float
    errors: Floats  # the standardised error of each pair's held-out split, positive if zone `a` holds more
    lump: float = 0.0


def find_count_step(values: Floats) -> float:
    """The step of which all values are whole multiples, such as one head of cattle. It is zero if there is none."""
    positive = np.unique(values[values > 0])
    if len(values) < _MIN_COUNT_VALUES or not len(positive):
        return 0.0
    steps_in_smallest = 1
    while steps_in_smallest <= _MAX_STEPS_IN_SMALLEST:
        multiples = positive / positive[0] * steps_in_smallest
        fractional = np.abs(multiples - np.round(multiples)) > 1e-13 * multiples
        if not fractional.any():
            return float(positive[0] / steps_in_smallest) if multiples[-1] < 1e10 else 0.0
        fraction = Fraction(multiples[fractional.argmax()]).limit_denominator(_MAX_STEPS_IN_SMALLEST)
        if fraction.denominator == 1:
            break
        steps_in_smallest *= fraction.denominator
    return 0.0


def unit_variance(support: Support, pieces: Floats) -> Floats:
    """The variance of pieces at a scale of one. Part of a unit varies more, for its size, than the whole."""
    whole_units = pieces / support.scale
    part_factor = np.maximum(support.share, 0.01) ** -_PART_OF_UNIT_POWER
    return whole_units**VARIANCE_POWER * support.scale**2 * part_factor


def prior_scale(support: Support, pieces: Floats) -> float:
    """The scale at which the average unit that is not empty has the relative variance `PRIOR_VARIANCE`."""
    n_units = support.scale @ (pieces > 0)
    mean = float(pieces.sum() / (n_units or 1))
    return PRIOR_VARIANCE[support.kind] * mean ** (2 - VARIANCE_POWER)


def field_within(support: Support, n_units: Floats | float, smoothness: float) -> Floats:
    """The variance of the field inside a zone of ``n_units``, divided by the variance of the white noise.

    This and `_spatial_inflation` approximate a CAR field on a lattice, whose differences grow as the log of distance.
    """
    mean_neighbours = max(support.W.nnz / support.n_pieces, 1)
    return smoothness * (1 + 0.2 * np.log(n_units)) / mean_neighbours


def _spatial_inflation(support: Support, n_units: Floats, smoothness: float) -> Floats:
    """The variance between neighbouring zones, divided by what it would be if their units were independent."""
    n_units = np.maximum(n_units, 1)
    between = field_within(support, 1, smoothness) * (0.6 + 0.4 / np.sqrt(n_units))
    return (1 + n_units * between) / (1 + field_within(support, n_units, smoothness))


def fit_dispersion(problem: Problem, pairs: Pairs, trend: Floats, held_out: Floats, smoothness: float) -> Dispersion:
    """Find the scales and the count step that account for the errors of the held-out pair splits."""
    support = problem.support
    prior = prior_scale(support, trend)
    if not len(pairs):
        return Dispersion(np.full(support.n_zones, prior), 0.0, np.empty(0))

    # A few zones measure a variance only roughly, and cannot show how much of it their units share.
    small_sample_factor = 1 + (_SMALL_SAMPLE / pairs.evidence) ** 2
    zone_variance = _zone_variance(support, pairs, trend, smoothness, small_sample_factor)
    variance, count_variance = _split_variances(pairs, held_out, zone_variance)
    errors = pairs.total * (pairs.share - held_out)
    count_step = find_count_step(problem.z[problem.observed]) if support.kind == "total" else 0.0
    lump = _lump_size(support, pairs, trend, errors, variance, count_variance) if support.kind == "total" else 0.0
    measured, count_step = _measure_scale(pairs, errors, variance, count_variance, count_step)
    measured = max(measured, 1e-12 * prior)
    errors /= np.sqrt(measured * variance + count_step * count_variance)

    data_weight = MAX_DATA_WEIGHT * pairs.evidence / (pairs.evidence + 1)
    downscaling = np.interp(
        np.log(pairs.evidence), np.log(list(_DOWNSCALING_FACTORS)), list(_DOWNSCALING_FACTORS.values())
    )
    scale = downscaling * (small_sample_factor * measured) ** data_weight * prior ** (1 - data_weight)

    misfit = np.ones(support.n_zones)
    misfit[pairs.zones] = pairs.by_zone(np.abs(errors), np.abs(errors))
    local_factor = 1 - LOCAL_VARIANCE_SHARE + LOCAL_VARIANCE_SHARE * misfit**2
    return Dispersion(scale * local_factor, count_step, errors, lump)


def _zone_variance(
    support: Support, pairs: Pairs, trend: Floats, smoothness: float, small_sample_factor: float
) -> Floats:
    """The variance of each zone of the pairs at a scale of one, divided by its sum to the `VARIANCE_POWER`."""
    sums = pairs.C @ trend
    squares = pairs.C.power(2)
    effective_units = 1 / (squares @ (trend**2 / support.share) / sums**2)
    inflation = _spatial_inflation(support, effective_units, smoothness) ** (1 / small_sample_factor)
    return squares @ unit_variance(support, trend) / sums**VARIANCE_POWER * inflation


def _split_variances(pairs: Pairs, held_out: Floats, zone_variance: Floats) -> tuple[Floats, Floats]:
    """Two parts of the variance of each split: that at a scale of one, and that of counting at a step of one."""
    share = np.clip(held_out, 1e-3, 1 - 1e-3)
    amount_a = pairs.total * share
    amount_b = pairs.total * (1 - share)
    from_a = (1 - share) ** 2 * amount_a**VARIANCE_POWER * zone_variance[pairs.a]
    from_b = share**2 * amount_b**VARIANCE_POWER * zone_variance[pairs.b]
    return from_a + from_b, amount_a * (1 - share)


def _measure_scale(
    pairs: Pairs, errors: Floats, variance: Floats, count_variance: Floats, count_step: float
) -> tuple[float, float]:
    """The scale at which the standardised errors have a mean size of one, and the count step if the errors allow it.

    The mean absolute error stands for the standard deviation. For normal errors it is a fifth less, but the splits are
    made without the spatial effect, which the units do have.
    """
    weight = pairs.weight / pairs.weight.sum()

    def mean_error(scale: float, step: float) -> float:
        return float(weight @ (np.abs(errors) / np.sqrt(scale * variance + step * count_variance)))

    without_counts = mean_error(1, 0) ** 2
    if not count_step or mean_error(0, count_step / _ROUNDED_VARIANCE_RATIO) < 1:
        return without_counts, 0.0

    def excess(fraction: float) -> float:
        return mean_error(fraction * without_counts, count_step) - 1

    # This many zones cannot tell a smaller fraction of the variance from the noise of counting.
    fraction = (1 + pairs.evidence) ** -0.5
    if excess(fraction) > 0:
        fraction = brentq(excess, fraction, 2)
    return fraction * without_counts, count_step


def _lump_size(
    support: Support, pairs: Pairs, trend: Floats, errors: Floats, variance: Floats, count_variance: Floats
) -> float:
    """The size of lumps that would explain the errors alone, times the probability that they do.

    The errors of lumps grow more slowly with the size of a pair than other errors do. The two explanations are
    compared by their likelihood, with Laplace errors.
    """
    weight = pairs.weight / pairs.weight.sum()
    scale = float(weight @ (np.abs(errors) / np.sqrt(variance))) ** 2
    lump = float(weight @ (np.abs(errors) / np.sqrt(count_variance))) ** 2
    if not lump or not scale:
        return 0.0
    log_ratio = pairs.evidence / 2 * float(weight @ np.log(scale / lump * variance / count_variance))
    mean_unit = float(trend.sum() / support.scale.sum())
    return min(_LUMP_FACTOR * lump * float(expit(log_ratio)), _MAX_LUMP * mean_unit)


def calibrate_zones(z: Floats, predicted: Floats, variance: Floats, count_step: float, kind: str) -> float:
    """The factor for relative ``variance`` at which the intervals of the held-out zones hold nine values in ten."""
    known: Ints = np.flatnonzero(np.isfinite(z))
    if len(known) < _MIN_CALIBRATION_ZONES:
        return PRIOR_VARIANCE[kind]
    by_value = known[np.lexsort((predicted[known], z[known]))]
    known = even_sample(by_value, _MAX_CALIBRATION_ZONES)
    z = z[known]
    predicted = predicted[known]
    variance = variance[known] * predicted**2
    n_wanted = min(np.ceil(LEVEL * (len(z) + 1)), len(z))

    # Search for the log of the factor by bisection.
    low = np.log(1e-12)
    high = np.log(5.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        lo, hi = interval_ends(predicted, np.exp(middle) * variance + count_step * predicted, 0, np.inf, count_step)
        if np.count_nonzero((lo <= z) & (z <= hi)) >= n_wanted:
            high = middle
        else:
            low = middle
    return float(np.exp(high + 1e-6))
