"""The steps that change whole zones: point sources, whole numbers and partial cover."""

import numpy as np

from ..._util.arrays import Floats, sums_by
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice, Message
from .state import Reduction


def subtract_sources(reduction: Reduction, notes: Notes) -> Reduction:
    """Fix the point sources in their pieces, and take them off their zones."""
    value = reduction.value
    placed = value.given.placed
    if placed is None:
        return reduction
    amount = reduction.facts.remaining
    sums = reduction.zone_sums(placed)
    exceeded = (sums > amount) & (not value.signed)
    reduction.compare_zones(sums, placed != 0).settle(
        exceeded,
        problem=f"The point sources exceed the total of '{value.name}'",
        remedy="Check that both use one unit of measure, and that the totals include the sources.",
        absorbed=None if value.integer else "the sources there are scaled to the total",
        notes=notes,
    )
    scale = np.divide(amount, sums, out=np.ones(len(sums)), where=exceeded)
    used_up = exceeded | (np.abs(amount - sums) < 1e-12 * np.abs(sums))
    return reduction.with_facts(
        fixed=placed * scale[reduction.facts.zone],
        remaining=np.where(used_up, 0, amount - sums),
    )


def require_whole_numbers(reduction: Reduction, notes: Notes) -> Reduction:
    """For whole predictions, refuse totals and known values with fractions, and round the cap down."""
    value = reduction.value
    if not value.integer:
        return reduction
    facts = reduction.facts
    _refuse_fractions(value.name, facts.remaining, reduction.zone_ids, "zone")
    _refuse_fractions(value.name, facts.known, value.layers.unit_ids, "known unit")
    return reduction.with_facts(remaining=np.rint(facts.remaining), cap=np.floor(facts.cap + 1e-9))


def _refuse_fractions(name: str, numbers: Floats, ids: list[str], noun: str) -> None:
    rows = np.flatnonzero(np.abs(numbers - np.rint(numbers)) > 1e-6)
    if len(rows):
        raise InputError(
            f"'{name}' is not a whole number in {counted(len(rows), noun)} ({first_few(ids[row] for row in rows)}).",
            "Whole predictions cannot meet such totals.",
            Advice("Round them, or drop {--integer}."),
        )


def scale_by_cover(reduction: Reduction, notes: Notes) -> Reduction:
    """Leave out the share of each zone that no unit covers, if the user asks for that."""
    value = reduction.value
    if not value.scale_partial:
        return reduction
    if np.isnan(value.layers.pieces.zone_cover).all():
        raise InputError(Message("{--partial} needs the zones' polygons, and {COARSE} is a table."))
    cover = _cover_by_proxy(reduction, reduction.cover())
    remaining = reduction.facts.remaining * cover
    if value.integer:
        remaining = np.rint(remaining)
    return reduction.keeping(remaining, "not_covered").with_facts(errors=reduction.facts.errors * cover)


def _cover_by_proxy(reduction: Reduction, by_area: Floats) -> Floats:
    """The share of each partly covered zone's proxy that lies in the units. Area serves where there is no proxy."""
    value = reduction.value
    if value.proxy_cover is None:
        return by_area
    # Several of the user's zones may have been merged into one.
    user_zones, first_piece = np.unique(value.support.zone, return_index=True)
    zone = reduction.facts.zone[first_piece]
    inside = sums_by(zone, value.proxy_cover.inside[user_zones], len(by_area))
    whole = sums_by(zone, value.proxy_cover.whole[user_zones], len(by_area))
    return np.divide(inside, whole, out=by_area.copy(), where=(whole > 0) & (by_area < 1))
