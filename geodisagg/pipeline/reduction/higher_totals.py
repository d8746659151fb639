"""The step for totals of a higher level. A zone that belongs to one and has no value is called hidden."""

from dataclasses import replace

import numpy as np

from ..._util.arrays import Bools, Floats, sums_by
from ..._util.notes import Notes
from ...errors import counted, first_few
from ...messages import Message
from ..agreement import Comparison
from ..totals import HigherTotals
from .state import Reduction


def merge_hidden_zones(reduction: Reduction, notes: Notes) -> Reduction:
    """Merge the hidden zones of each higher total into one zone, which holds what the other zones leave."""
    value = reduction.value
    higher = value.given.higher
    if higher is None:
        return reduction
    facts = reduction.facts
    group = higher.group
    n_zones = len(value.observed)
    n_totals = len(higher.codes)
    member = (group >= 0) & np.isfinite(higher.totals)[group]
    hidden = member & np.isnan(value.observed)
    shown = member & ~hidden
    has_hidden = np.bincount(group[hidden], minlength=n_totals) > 0

    rest = _rest_of_totals(reduction, higher, member, has_hidden, notes)
    unused = _cannot_be_shared(reduction, higher, hidden, rest, notes)
    unused_totals = np.where(unused, rest, 0)
    rest = np.where(unused, np.nan, rest)
    if not value.signed:
        rest = np.maximum(rest, 0)
    if value.support.kind == "total":
        account = notes.ledger.account("totals", value.name)
        account.used(rest)
        account.lost("in totals with an unknown part outside the units", unused_totals, higher.codes)
        account.set_aside("in the zones' own values", higher.totals - np.nan_to_num(rest) - unused_totals)
    hidden &= ~unused[group]
    notes.info(
        "totals",
        f"{counted(int(hidden.sum()), 'zone')} without a value in '{value.name}' share what "
        f"is left of {counted(int(has_hidden.sum()), 'higher total')}.",
    )

    new_zone = np.where(hidden, n_zones + group, np.arange(n_zones))
    error_of_rest = np.sqrt(sums_by(group[shown], facts.errors[shown] ** 2, n_totals)) * has_hidden
    merged_totals, first = np.unique(group[hidden], return_index=True)
    first_member = np.zeros(n_totals, int)
    first_member[merged_totals] = np.flatnonzero(hidden)[first]
    merged = reduction.with_facts(
        zone=new_zone[facts.zone],
        remaining=np.r_[facts.remaining, rest],
        errors=np.r_[facts.errors, error_of_rest],
        group=np.r_[np.where(member, group, -1), np.arange(n_totals)],
    )
    return replace(
        merged,
        zone_ids=reduction.zone_ids + [f"the rest of {code}" for code in higher.codes],
        user_zone=np.r_[reduction.user_zone, first_member],
        amount=np.r_[reduction.amount, rest],
    )


def _rest_of_totals(
    reduction: Reduction, higher: HigherTotals, member: Bools, has_hidden: Bools, notes: Notes
) -> Floats:
    """The amount that each higher total leaves for its hidden zones. It is NaN for a total that has none."""
    value = reduction.value
    n_totals = len(higher.codes)
    shown = member & ~np.isnan(value.observed)
    mass = reduction.mass
    if not isinstance(mass, float):
        mass = sums_by(higher.group[member], mass[member], n_totals)
    stated = higher.totals * mass
    found = sums_by(higher.group[shown], reduction.amount[shown], n_totals)
    terms = np.bincount(higher.group[shown], minlength=n_totals)
    exceeded = (found > stated) & (not value.signed)
    Comparison(found, stated, higher.codes.__getitem__, "total", terms, value.precision, mass).settle(
        ~has_hidden | exceeded,
        problem=Message("The zones' values of '{name}' do not add up to {--totals}", name=value.name),
        remedy="Check that both are of one year and unit, and that every zone is there, if need be with no value.",
        absorbed="the zones keep their values",
        notes=notes,
    )
    return np.where(has_hidden, stated - found, np.nan)


def _cannot_be_shared(reduction: Reduction, higher: HigherTotals, hidden: Bools, rest: Floats, notes: Notes) -> Bools:
    """The totals that have hidden zones both with and without units. The part that the units should get is unknown."""
    value = reduction.value
    has_unit = np.bincount(reduction.facts.zone, minlength=len(hidden)) > 0
    some_with_units = sums_by(higher.group[hidden], has_unit[hidden], len(rest)) > 0
    some_without = sums_by(higher.group[hidden], ~has_unit[hidden], len(rest)) > 0
    unused = some_with_units & some_without & (np.abs(rest) > 0) & (value.support.kind == "total")
    if unused.any():
        lacking = np.flatnonzero(hidden & ~has_unit & unused[higher.group])
        warning = Message(
            "What is left of {--totals} for '{name}' ({amounts}) is not used, since an unknown part of it lies "
            "where there is no unit to take it ({zones}).",
            name=value.name,
            amounts=first_few(f"{higher.codes[row]}: {rest[row]:,.6g}" for row in np.flatnonzero(unused)),
            zones=first_few(reduction.zone_ids[row] for row in lacking),
        )
        notes.warn("totals", warning)
    return unused
