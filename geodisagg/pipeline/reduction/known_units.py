"""The steps for units whose value is known."""

from dataclasses import replace

import numpy as np

from ..._util.arrays import Bools, sums_by
from ..._util.notes import Notes
from ...errors import counted
from ...messages import Advice
from ...models.constraints.facts import Facts
from .state import Reduction


def limit_sources_to_known(reduction: Reduction, notes: Notes) -> Reduction:
    """Where point sources exceed their unit's known value by rounding, give the excess back to the zone."""
    value = reduction.value
    if value.given.known is None:
        return reduction
    facts = reduction.facts
    placed = facts.fixed_by_unit
    exceeded = (placed > facts.known) & (not value.signed)
    value.compare_units(placed, facts.known).settle(
        exceeded,
        problem=f"The point sources exceed the known value of '{value.name}'",
        remedy="A known value includes its unit's sources.",
        absorbed="the known value stands",
        notes=notes,
    )
    scale = np.divide(facts.known, placed, out=np.ones(len(placed)), where=exceeded)[value.support.unit]
    excess = reduction.zone_sums(facts.fixed * (1 - scale))
    return reduction.with_facts(fixed=facts.fixed * scale, remaining=facts.remaining + excess)


def check_masked_known(reduction: Reduction, notes: Notes) -> Reduction:
    """Refuse a masked unit whose known value is more than its point sources."""
    value = reduction.value
    if value.given.known is None:
        return reduction
    facts = reduction.facts
    support = value.support
    has_pieces = sums_by(support.unit, support.area, support.n_units) > 0
    has_unmasked = sums_by(support.unit, _known_pieces(facts), support.n_units) > 0
    value.compare_units(facts.known, facts.fixed_by_unit).settle(
        has_pieces & ~has_unmasked,
        problem=f"The known value of '{value.name}' is not zero, though masked,",
        remedy=Advice("Check {--known}, {--only-where} and {--exclude}."),
        absorbed=None,
        notes=notes,
    )
    return reduction


def subtract_known(reduction: Reduction, notes: Notes) -> Reduction:
    """Fix the known values in their pieces, and take them off their zones."""
    amounts = reduction.known_by_piece
    if amounts is None:
        return reduction
    value = reduction.value
    facts = reduction.facts
    sums = reduction.zone_sums(amounts)
    already_taken = reduction.amount - facts.remaining
    comparison = reduction.compare_zones(sums + already_taken, _known_pieces(facts))
    exceeded = (sums > facts.remaining) & (not value.signed)
    all_known = _wholly_known_zones(reduction)
    problems = {
        f"The known values of '{value.name}' exceed their total": exceeded,
        f"Every unit's '{value.name}' is known, and they miss their total": all_known & ~exceeded,
    }
    for problem, zones in problems.items():
        comparison.settle(
            zones,
            problem=problem,
            remedy="Check that both are of one year and unit.",
            absorbed="the known values stand, and the difference is shown as unallocated",
            notes=notes,
        )
    notes.info("known", f"'{value.name}' is known in {counted(int(np.isfinite(facts.known).sum()), 'unit')}.")
    remaining = facts.remaining - sums
    used_up = (exceeded | all_known | ~comparison.differs) & np.isfinite(remaining)
    subtracted = reduction.with_facts(remaining=remaining, fixed=facts.fixed + amounts / value.support.mass)
    return subtracted.keeping(np.where(used_up, 0, remaining), "rounding")


def add_known_zones(reduction: Reduction, notes: Notes) -> Reduction:
    """Make each known unit a zone of its own, from which the model learns."""
    if reduction.known_by_piece is None:
        return reduction
    facts = reduction.facts
    support = facts.support
    is_known = np.isfinite(facts.known)
    units = np.flatnonzero(is_known)
    own_zone = len(reduction.zone_ids) + np.searchsorted(units, support.unit)
    amounts = sums_by(support.unit, reduction.known_by_piece, support.n_units)[units]
    extended = reduction.with_facts(
        zone=np.where(is_known[support.unit], own_zone, facts.zone),
        remaining=np.r_[facts.remaining, amounts],
        errors=np.pad(facts.errors, (0, len(units))),
        group=np.pad(facts.group, (0, len(units)), constant_values=-1),
    )
    unit_ids = reduction.value.layers.unit_ids
    return replace(extended, zone_ids=reduction.zone_ids + [unit_ids[unit] for unit in units])


def _known_pieces(facts: Facts) -> Bools:
    """The pieces of known units that are not masked."""
    return ~facts.free & ~facts.masked


def _wholly_known_zones(reduction: Reduction) -> Bools:
    """The zones whose known values should add up to their total, because no unit is free, masked or missing."""
    facts = reduction.facts
    only_known = reduction.zones_with(_known_pieces(facts))
    only_known &= ~reduction.zones_with(facts.free)
    only_known &= ~reduction.zones_with(facts.masked)
    return only_known & (reduction.cover() == 1) & ~reduction.value.layers.excluded.any()
