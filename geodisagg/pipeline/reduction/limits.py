"""The steps that leave out what the units cannot take: under masks, and above the cap."""

import numpy as np

from ..._util.arrays import Ints, sums_by
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice, Message
from .state import Reduction


def leave_out_blocked_zones(reduction: Reduction, notes: Notes) -> Reduction:
    """Leave out the amount of each zone that has no free unit. The model then takes the zone as without a value."""
    value = reduction.value
    remaining = reduction.facts.remaining
    is_open = reduction.zones_with(reduction.facts.free)
    is_users = np.arange(len(remaining)) < len(value.observed)
    has_no_unit = ~reduction.zones_with(value.support.area > 0)
    already_reported = is_users & has_no_unit
    blocked = np.flatnonzero(~is_open & ~already_reported & (np.abs(remaining) > 0))
    if len(blocked):
        _report_blocked(reduction, blocked, notes)
    reduction = reduction.keeping(np.where(has_no_unit, 0, remaining), "no_unit")
    reduction = reduction.keeping(np.where(is_open, remaining, 0), "no_free_unit")
    return reduction.with_facts(remaining=np.where(is_open, remaining, np.nan))


def _report_blocked(reduction: Reduction, zones: Ints, notes: Notes) -> None:
    value = reduction.value
    values = reduction.as_values(reduction.facts.remaining)
    named = first_few(f"{reduction.zone_ids[zone]}: {values[zone]:,.6g}" for zone in zones)
    if value.layers.zones is None:
        raise InputError(
            f"'{value.name}' is not zero, though masked, in {counted(len(zones), 'unit')} ({named}).",
            Advice("Check {--only-where} and {--exclude}."),
        )
    amount = f"{values[zones].sum():,.6g} of " if value.support.kind == "total" else ""
    notes.warn(
        "masks",
        f"There is no room for {amount}'{value.name}' in {counted(len(zones), 'zone')} ({named}), "
        "where no unit can take it. It is left unallocated.",
    )
    notes.flag("coarse", f"no room for {value.name}", reduction.user_zone[zones])


def check_cap(reduction: Reduction, notes: Notes) -> Reduction:
    """Refuse a cap that is below zero, or below a unit's known value or point sources."""
    value = reduction.value
    facts = reduction.facts
    if not np.isfinite(facts.cap).any():
        return reduction
    negative = np.flatnonzero(facts.cap < 0)
    if len(negative) and not value.signed:
        raise InputError(
            Message(
                "{--max} is negative in {count} ({units}), and '{name}' is not.",
                count=counted(len(negative), "unit"),
                units=first_few(value.layers.unit_ids[row] for row in negative),
                name=value.name,
            )
        )
    is_known = np.isfinite(facts.known)
    held = np.where(is_known, facts.known, facts.fixed_by_unit)
    # Where values may be negative, the model's part can bring a unit's sources back under the cap.
    is_final = is_known | (not value.signed)
    value.compare_units(held, facts.cap).settle(
        (held > facts.cap) & is_final,
        problem=Message("What is known of '{name}' is above {--max}", name=value.name),
        remedy="Check the cap.",
        absorbed=None,
        notes=notes,
    )
    return reduction


def limit_to_cap(reduction: Reduction, notes: Notes) -> Reduction:
    """Where a zone exceeds the caps of its units by rounding, leave out the excess."""
    facts = reduction.facts
    if not np.isfinite(facts.cap).any():
        return reduction
    zone, cell = np.unique(np.array([facts.zone, facts.cell])[:, facts.free], axis=1)
    headroom = sums_by(zone, facts.headroom[cell], len(reduction.zone_ids))
    reduction.compare_zones(headroom + reduction.amount - facts.remaining, facts.free).settle(
        headroom < facts.remaining,
        problem=Message("{--max} leaves too little room for '{name}'", name=reduction.value.name),
        remedy="Raise the cap, or check the totals.",
        absorbed="the units are filled to the cap, and the rest is unallocated",
        notes=notes,
    )
    return reduction.keeping(np.minimum(facts.remaining, headroom), "cap")
