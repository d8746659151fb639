"""The amounts of known units, by piece."""

from collections.abc import Sequence

import numpy as np

from .._util.arrays import Floats, sums_by
from ..models.constraints.facts import Facts
from ..models.constraints.raking import Sums, rake
from ..models.constraints.rounding import along_curve, round_two_ways


def known_amounts(parts: Sequence[Facts], whole: Floats | None, integer: bool) -> list[Floats]:
    """For one value or the parts of a whole: what each piece holds of its unit's known value, beyond its sources.

    A unit that crosses a border comes off both zones. An even map is raked to all the facts, so each zone gives in
    proportion to its density, and what is left to the other units can still be met.
    """
    support, n = parts[0].support, parts[0].support.n_units
    size = support.area if support.kind == "total" else support.mass
    order = along_curve(support.xy)
    pieces = [order[~facts.masked[order]] for facts in parts]
    placed = [sums_by(support.unit, facts.fixed, n) for facts in parts]
    zones = Sums.joined(Sums(facts.zone[at], facts.remaining) for facts, at in zip(parts, pieces, strict=True))
    cells = Sums.joined(
        Sums(
            np.where(facts.free, n + facts.cell, support.unit)[at],
            np.r_[(facts.known - own) * support.unit_mass, facts.headroom],
        )
        for facts, at, own in zip(parts, pieces, placed, strict=True)
    )
    piece, seen = (
        np.concatenate(pieces),
        np.concatenate([~facts.free[at] for facts, at in zip(parts, pieces, strict=True)]),
    )
    x: Floats = size[piece] * np.where(seen, cells.totals[cells.group] / cells.of(size[piece])[cells.group], 0)
    if np.bincount(cells.group[seen]).max(initial=0) > 1:
        columns = (
            None if whole is None else Sums(support.unit[piece], np.maximum(whole * support.unit_mass - sum(placed), 0))
        )
        if not any(facts.signed or (facts.known < 0).any() for facts in parts):
            density = np.nansum(zones.totals) / (size[piece] @ np.isfinite(zones.totals)[zones.group] or 1) or 1
            x = rake(size[piece] * density, zones, cells, cells.of(seen * 1.0) > 0, columns)
        if integer:
            nested = [cells.group] if columns is None else [cells.group, columns.group]
            x = round_two_ways(x, [zones.group], nested, np.random.default_rng(0))
    amounts = np.split(x * seen, np.cumsum([len(at) for at in pieces])[:-1])
    return [sums_by(at, own, support.n_pieces) for at, own in zip(pieces, amounts, strict=True)]
