"""The amounts of known units, by piece."""

from collections.abc import Sequence

import numpy as np

from ..._util.arrays import Floats, Ints, sums_by
from ...models.constraints.facts import Facts
from ...models.constraints.raking import Sums, rake
from ...models.constraints.rounding import along_curve, round_two_ways


def known_amounts(parts: Sequence[Facts], whole: Floats | None, integer: bool) -> list[Floats]:
    """For one value or the parts of a whole: what each piece holds of its unit's known value, beyond its sources.

    A unit that crosses a border comes off both zones. An even map is raked to all the facts, so each zone gives in
    proportion to its density, and what is left to the other units can still be met.
    """
    support = parts[0].support
    order = along_curve(support.xy)
    # The table has an entry for each unmasked piece of each part.
    pieces_by_part = [order[~facts.masked[order]] for facts in parts]
    pairs = list(zip(parts, pieces_by_part, strict=True))
    piece = np.concatenate(pieces_by_part)
    is_known = np.concatenate([~facts.free[pieces] for facts, pieces in pairs])
    size = (support.area if support.kind == "total" else support.mass)[piece]
    zones = Sums.joined(Sums(facts.zone[pieces], facts.remaining) for facts, pieces in pairs)
    cells = Sums.joined(_cells(facts, pieces) for facts, pieces in pairs)

    density = cells.totals[cells.group] / cells.of(size)[cells.group]
    entries: Floats = size * np.where(is_known, density, 0)
    some_unit_is_cut = np.bincount(cells.group[is_known]).max(initial=0) > 1
    if some_unit_is_cut:
        columns = None
        if whole is not None:
            placed = sum(facts.fixed_by_unit for facts in parts)
            columns = Sums(support.unit[piece], np.maximum(whole * support.unit_mass - placed, 0))
        if not any(facts.signed or (facts.known < 0).any() for facts in parts):
            is_exact = cells.of(is_known.astype(float)) > 0
            entries = rake(size * _mean_density(zones, size), zones, cells, is_exact, columns)
        if integer:
            nested = [cells.group] if columns is None else [cells.group, columns.group]
            entries = round_two_ways(entries, [zones.group], nested, np.random.default_rng(0))

    ends = np.cumsum([len(pieces) for pieces in pieces_by_part])
    amounts = np.split(entries * is_known, ends[:-1])
    return [sums_by(pieces, own, support.n_pieces) for pieces, own in zip(pieces_by_part, amounts, strict=True)]


def _cells(facts: Facts, pieces: Ints) -> Sums:
    """A cell for each unit with its known amount, and then the cells of the free pieces with their headroom."""
    support = facts.support
    cell = np.where(facts.free, support.n_units + facts.cell, support.unit)
    known = (facts.known - facts.fixed_by_unit) * support.unit_mass
    return Sums(cell[pieces], np.r_[known, facts.headroom])


def _mean_density(zones: Sums, size: Floats) -> float:
    """The density of the zones that have an amount, or one if that would be zero."""
    total_size = size @ np.isfinite(zones.totals)[zones.group]
    return float(np.nansum(zones.totals) / (total_size or 1)) or 1.0
