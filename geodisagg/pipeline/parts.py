"""Values that are the parts of a known whole: what the whole leaves for each unit, once it agrees with the zones."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._util.arrays import Floats, sums_by
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Message
from ..models.constraints.margins import Margins
from .agreement import Comparison, last_digit
from .reduction import Reduction


def remaining_whole(parts: Sequence[Reduction], whole: Floats, column: str, notes: Notes) -> Floats:
    """The amount that the models' parts must add up to in each unit; NaN where the whole is not known."""
    facts, names = [part.facts for part in parts], first_few(part.name for part in parts)
    layers, support, n = parts[0].layers, parts[0].support, len(whole)
    if any(own.signed for own in facts) or (whole < 0).any():
        raise InputError(
            Message(
                "{--parts-of} shares out amounts, so neither '{column}' nor its parts ({names}) can be negative.",
                column=column,
                names=names,
            )
        )
    mass = support.unit_mass
    step = last_digit(whole, *(part.z for part in parts))
    fixed = sum((sums_by(support.unit, own.fixed * support.mass, n) for own in facts), np.zeros(n))
    margins = Margins(facts)
    zones, unit = margins.zones, margins.unit
    stated = np.where(np.bincount(support.unit, minlength=n) > 0, whole * mass, np.nan)
    closed = np.bincount(unit, minlength=n) == 0
    problem = f"The parts ({names}) do not add up to '{column}'"
    Comparison(fixed, stated, layers.unit_ids.__getitem__, "unit", len(parts), step, mass).settle(
        closed | (fixed > stated),
        f"{problem}, as far as they are known or masked,",
        "Check them.",
        "the parts stand",
        notes,
    )
    left = np.where(closed, 0, np.maximum(stated - fixed, 0))

    # Zones and units that are tied together must have one sum, unless some of them are free to take the difference.
    size = len(zones.totals)
    ends = (zones.group.astype(np.int32), (size + unit).astype(np.int32))
    count, group = connected_components(
        sparse.csr_array((np.ones(len(unit)), ends), shape=(size + n,) * 2), directed=False
    )
    used = np.bincount(zones.group, minlength=size) > 0
    ours, theirs = (
        sums_by(group[:size], np.nan_to_num(zones.totals), count),
        sums_by(group[size:], np.nan_to_num(left), count),
    )
    open_zones, open_units = (
        sums_by(group[:size], np.isnan(zones.totals) & used, count),
        sums_by(group[size:], np.isnan(left), count),
    )
    stuck = np.where(ours > theirs, open_units == 0, open_zones == 0)
    ids, taken = [name for part in parts for name in part.ids], sums_by(group[size:], fixed * ~closed, count)

    def name_of(row: int) -> str:
        return first_few(dict.fromkeys(ids[at] for at in np.flatnonzero(group[:size] == row)), 2)

    terms, of_group = (
        np.bincount(group, minlength=count),
        1.0 if isinstance(mass, float) else sums_by(group[size:], mass, count),
    )
    noun = "unit" if layers.zones is None else "zone"
    remedy = "Give all the parts as values, of the same year as the whole."
    comparison = Comparison(ours + taken, theirs + taken, name_of, noun, terms, step, of_group)
    comparison.settle(stuck, problem, remedy, f"the totals hold, and '{column}' is scaled to them", notes)
    return left * np.divide(ours, theirs, out=np.ones(count), where=stuck & (theirs > 0))[group[size:]]
