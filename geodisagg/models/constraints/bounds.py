"""The least and the most that the totals, the caps and a known whole leave possible for each unit."""

import numpy as np

from ..._util.arrays import Floats, sums_by
from .margins import Margins
from .raking import Sums

# A bound that follows from one sum tightens those that follow from the other.
_ROUNDS = 2


def unit_bounds(margins: Margins) -> list[tuple[Floats, Floats]]:
    """For each part, the bounds of the values of the units' free pieces."""
    zones = margins.zones
    exact_sums = [Sums(zones.group, np.where(margins.errors > 0, np.nan, zones.totals))]
    if margins.whole is not None and not margins.by_piece:
        exact_sums.append(Sums(margins.column, margins.whole))
    cells = margins.cells
    least = np.full(len(cells.group), -np.inf if margins.signed else 0.0)
    most = cells.totals[cells.group]
    for sums in exact_sums * _ROUNDS:
        total = sums.totals[sums.group]
        most = np.fmin(most, total - _sum_of_others(least, sums, -np.inf))
        least = np.fmax(least, total - _sum_of_others(most, sums, np.inf))

    bounds = []
    for part, facts in enumerate(margins.facts):
        support = facts.support
        own = margins.part == part
        weight = support.a[margins.piece[own]] / margins.mass[own]
        weighed = weight > 0
        unit = margins.unit[own][weighed]
        floor, cap = (sums_by(unit, end[own][weighed] * weight[weighed], support.n_units) for end in (least, most))
        cap = np.minimum(cap, facts.cap - np.nan_to_num(support.to_units(facts.fixed)))
        if margins.whole is not None and not margins.by_piece:
            with np.errstate(invalid="ignore", divide="ignore"):
                cap = np.fmin(cap, margins.whole / support.unit_mass)
        bounds.append((floor, cap))
    return bounds


def _sum_of_others(x: Floats, sums: Sums, infinity: float) -> Floats:
    """For each entry, the sum of the others in its group. Entries may be ``infinity``."""
    is_infinite = np.isinf(x)
    finite = np.where(is_infinite, 0, x)
    infinite_others = sums.of(is_infinite.astype(float))[sums.group] - is_infinite
    return np.where(infinite_others > 0, infinity, sums.of(finite)[sums.group] - finite)
