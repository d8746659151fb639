"""The errors and intervals of completed fits, by formulas that follow what is done to the draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, sums_by
from .base import Z_LEVEL, Fit, Problem
from .constraints.bounds import unit_bounds
from .constraints.facts import Facts
from .constraints.margins import Margins
from .constraints.zone_errors import ZoneErrors, variance_given_sum

# The variance of a part that is nearly all of its whole is widened as if the others had this share.
_LEAST_REST = 1 / 16


@dataclass(frozen=True, eq=False)
class Errors:
    """A value's errors and intervals in the units, with the variances that its parts and its ratios build on."""

    se: Floats  # n
    lo: Floats  # n
    hi: Floats  # n
    split_variance: Floats  # n, were the zones' values exact
    zone_variance: Floats  # N, of the zones' amounts
    own_variance: Floats  # n, of the value less its share of the whole, if it has one

    @classmethod
    def of(cls, fit: Fit, n_zones: int) -> "Errors":
        """Those of a fit that needs no completion."""
        variance = fit.se**2
        return cls(fit.se, fit.lo, fit.hi, variance, np.zeros(n_zones), variance)


def variance_widening(problem: Problem, share: Floats) -> Floats:
    """The factor on a part's variance, before it is scaled to the whole together with the other parts.

    A part that was fitted in proportion to its whole has the variance that is left when the whole is known. Scaling
    would take that knowledge into account a second time, by the factor 1 - share.
    """
    return np.ones(len(share)) if problem.proxy is None else 1 / np.maximum(1 - share, _LEAST_REST)


def errors_of(
    zone_errors: ZoneErrors, problems: Sequence[Problem], fits: Sequence[Fit], whole: Errors | None
) -> list[Errors]:
    """The errors of one value or of each part. ``whole`` has those of a whole that is predicted too."""
    margins = zone_errors.margins
    support = margins.facts[0].support
    entries = zone_errors.prediction
    means = np.array([support.to_units(margins.pieces(entries, part)) for part in range(len(fits))])
    moved = [_moved(facts, fit, mean) for facts, fit, mean in zip(margins.facts, fits, means, strict=True)]
    own_variances = np.array([se**2 for se, _, _ in moved])
    split_variances = own_variances
    if margins.whole is not None:
        total = means.sum(axis=0)
        shares = np.divide(means, total, out=np.zeros(means.shape), where=total > 0)
        is_tied = np.bincount(margins.unit, np.isnan(margins.whole)[margins.column], support.n_units) == 0
        own_variances = np.where(is_tied, _given_whole(own_variances, shares, total, problems), own_variances)
        split_variances = own_variances + (0 if whole is None else shares**2 * whole.split_variance)

    of_whole = np.zeros(support.n_zones) if whole is None else whole.zone_variance
    zone_variance, zone_departure = zone_errors.variances(of_whole)
    from_zones = _in_units(margins, entries, zone_variance)
    departures = _in_units(margins, entries, zone_departure)
    first_zones = np.cumsum([0, *(len(facts.remaining) for facts in margins.facts)])
    found = []
    for part, (floor, cap) in enumerate(unit_bounds(margins)):
        facts = margins.facts[part]
        mean = means[part]
        fixed = support.to_units(facts.fixed)
        floor = np.minimum(floor, mean)
        cap = np.maximum(cap, mean)
        if margins.whole is None:
            se, lo, hi = _of_one_value(mean, *moved[part], from_zones[part], floor, cap)
        else:
            se, lo, hi = _of_part(mean, split_variances[part] + from_zones[part], floor, cap)
        lo = lo + fixed
        hi = hi + fixed
        if whole is not None:
            lo = np.minimum(lo, whole.lo)
            hi = np.minimum(hi, whole.hi)
        split_variance = np.minimum(split_variances[part], se**2)
        zones = zone_variance[first_zones[part] :][: support.n_zones]
        own_variance = se**2 if whole is None else own_variances[part] + departures[part]
        found.append(Errors(se, lo, hi, split_variance, zones, own_variance))
    return found


def _moved(facts: Facts, fit: Fit, mean: Floats) -> tuple[Floats, Floats, Floats]:
    """The model's errors and intervals of the free pieces, at their new ``mean``. They keep their relative width."""
    support = facts.support
    # The model's share of each unit is NaN without pieces, and zero where no piece is free.
    share = support.to_units(facts.free.astype(float))
    share = np.minimum(share, 1) if support.kind == "mean" else np.sign(share)
    pred, se, lo, hi = (np.where(share == 0, 0, share * column) for column in (fit.pred, fit.se, fit.lo, fit.hi))
    ratio = np.divide(mean, pred, out=np.ones(len(pred)), where=(pred > 0) & (not facts.signed))
    # An interval that reached the cap still does.
    reached_cap = hi >= facts.cap - support.to_units(facts.fixed)
    return se * ratio, mean + (lo - pred) * ratio, np.where(reached_cap, hi, mean + (hi - pred) * ratio)


def _given_whole(variances: Floats, shares: Floats, total: Floats, problems: Sequence[Problem]) -> Floats:
    """The variances of parts, a row for each, that are scaled to their ``total`` in each unit."""
    widening = [variance_widening(problem, share) for problem, share in zip(problems, shares, strict=True)]
    variances = variances * np.array(widening)
    first_order = variance_given_sum(variances, shares, variances.sum(axis=0))
    # The variance cannot exceed that of a part which is either all of the whole or none of it.
    limit = total**2 * shares * (1 - shares)
    return np.divide(first_order * limit, first_order + limit, out=0 * first_order, where=limit > 0)


def _in_units(margins: Margins, entries: Floats, zone_variance: Floats) -> Floats:
    """What the variance of the zones' amounts adds to that of the units, a row for each part."""
    support = margins.facts[0].support
    shape = (len(margins.facts), support.n_units)
    if not zone_variance.any():
        return np.broadcast_to(0.0, shape)
    if margins.whole is not None and not margins.by_piece:
        # Under a known whole, a part can change only as far as the other parts give way.
        whole = margins.whole[margins.column]
        share = np.divide(entries, whole, out=np.zeros(len(entries)), where=whole > 0)
        entries = entries * np.maximum(1 - share, 0)
    weight = margins.shares(entries) * support.a[margins.piece] / margins.mass
    row = margins.part.astype(np.int64) * support.n_units + margins.unit
    return sums_by(row, weight**2 * zone_variance[margins.zones.group], shape[0] * shape[1]).reshape(shape)


def _of_one_value(
    mean: Floats, se: Floats, lo: Floats, hi: Floats, from_zones: Floats, floor: Floats, cap: Floats
) -> tuple[Floats, Floats, Floats]:
    """The model's interval, widened by the zones' errors and cut at the bounds. The error shrinks with the cut."""
    if from_zones.any():
        added = np.sqrt(from_zones)
        lo = mean - np.hypot(mean - lo, Z_LEVEL * added)
        hi = mean + np.hypot(hi - mean, Z_LEVEL * added)
        se = np.hypot(se, added)
    # The model's error allows for the floor of zero already.
    width = hi - np.where(floor < 0, lo, np.maximum(lo, 0))
    lo = np.clip(lo, floor, mean)
    hi = np.clip(hi, mean, cap)
    return se * np.divide(hi - lo, width, out=np.ones(len(se)), where=width > 0), lo, hi


def _of_part(mean: Floats, variance: Floats, floor: Floats, cap: Floats) -> tuple[Floats, Floats, Floats]:
    lo, hi = bounded_interval(mean, variance, floor, cap)
    with np.errstate(invalid="ignore"):
        most_variance = np.where(mean > floor, (mean - floor) * (cap - mean), np.where(cap > floor, np.inf, 0))
    return np.sqrt(np.minimum(variance, most_variance)), lo, hi


def bounded_interval(mean: Floats, variance: Floats, floor: Floats, cap: Floats) -> tuple[Floats, Floats]:
    """An interval that treats both bounds alike, so that those of two parts of a whole mirror each other."""
    from .auto.intervals import interval_ends  # This loads the compiler, which `naive` does not need.

    lo, hi = interval_ends(mean, variance, floor, cap, 0)
    capped = np.isfinite(cap)
    mirrored = interval_ends(-mean[capped], variance[capped], -cap[capped], -floor[capped], 0)
    hi[capped] = np.maximum(hi[capped], -mirrored[0])
    # A model such as scaled may doubt a prediction that lies on a bound.
    reach = Z_LEVEL * np.sqrt(variance)
    hi = np.where(mean <= floor, np.minimum(mean + reach, cap), hi)
    lo = np.where(mean >= cap, np.maximum(mean - reach, floor), lo)
    return np.where(np.isnan(variance), np.nan, lo), np.where(np.isnan(variance), np.nan, hi)
