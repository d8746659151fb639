"""Values that are the parts of a whole, made to agree with it before they are fitted.

The whole of --parts-of is known in each unit. That of --parts is another value, which is known in each zone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._util.arrays import Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from ..models.constraints.margins import Margins
from ..models.constraints.rounding import round_within
from .agreement import Comparison, last_digit
from .reduction import Reduction
from .study import Group, Layers

#: Census offices perturb their tables. Over all zones, parts may then miss their whole by this share of it.
PERTURBATION = 0.005
# Where the rest of a whole takes up a part's error, its own error is this many times as large.
_LOOSE = 30


def remaining_whole(parts: Sequence[Reduction], whole: Floats, column: str, notes: Notes) -> Floats:
    """The amount that the models' parts must add up to in each unit; NaN where the whole is not known."""
    layers = parts[0].value.layers
    support = parts[0].value.support
    n_units = support.n_units
    names = first_few(part.value.name for part in parts)
    if any(part.facts.signed for part in parts) or (whole < 0).any():
        raise InputError(
            Message(
                "{--parts-of} shares out amounts, so neither '{column}' nor its parts ({names}) can be negative.",
                column=column,
                names=names,
            )
        )
    margins = Margins([part.facts for part in parts])
    precision = last_digit(whole, *(part.value.observed for part in parts))
    problem = f"The parts ({names}) do not add up to '{column}'"

    # Subtract the known values and the point sources from each unit's whole.
    mass = support.unit_mass
    fixed = sum((sums_by(support.unit, part.facts.fixed * support.mass, n_units) for part in parts), np.zeros(n_units))
    has_pieces = np.bincount(support.unit, minlength=n_units) > 0
    is_free = np.bincount(margins.unit, minlength=n_units) > 0
    stated = np.where(has_pieces, whole * mass, np.nan)
    Comparison(fixed, stated, layers.unit_ids.__getitem__, "unit", len(parts), precision, mass).settle(
        ~is_free | (fixed > stated),
        problem=f"{problem}, as far as they are known or masked,",
        remedy="Check them.",
        absorbed="the parts stand",
        notes=notes,
    )
    remaining = np.where(is_free, np.maximum(stated - fixed, 0), 0)

    # The zones and the units of a linked group must have one sum, unless one without a value can take the difference.
    zones = margins.zones
    n_groups, zone_group, unit_group = _linked_groups(zones.group, len(zones.totals), margins.unit, n_units)
    zone_sum = sums_by(zone_group, np.nan_to_num(zones.totals), n_groups)
    unit_sum = sums_by(unit_group, np.nan_to_num(remaining), n_groups)
    has_free_pieces = np.bincount(zones.group, minlength=len(zones.totals)) > 0
    zones_without_value = sums_by(zone_group, np.isnan(zones.totals) & has_free_pieces, n_groups)
    units_without_value = sums_by(unit_group, np.isnan(remaining), n_groups)
    must_agree = np.where(zone_sum > unit_sum, units_without_value == 0, zones_without_value == 0)
    fixed_sum = sums_by(unit_group, fixed * is_free, n_groups)
    zone_ids = [name for part in parts for name in part.zone_ids]

    def name_of(group: int) -> str:
        return first_few(dict.fromkeys(zone_ids[zone] for zone in np.flatnonzero(zone_group == group)), 2)

    comparison = Comparison(
        found=zone_sum + fixed_sum,
        stated=unit_sum + fixed_sum,
        name_of=name_of,
        noun="unit" if layers.zones is None else "zone",
        terms=np.bincount(np.r_[zone_group, unit_group], minlength=n_groups),
        step=precision,
        mass=1.0 if isinstance(mass, float) else sums_by(unit_group, mass, n_groups),
    )
    comparison.settle(
        must_agree,
        problem=problem,
        remedy="Give all the parts as values, of the same year as the whole.",
        absorbed=f"the totals hold, and '{column}' is scaled to them",
        notes=notes,
    )
    scale = np.divide(zone_sum, unit_sum, out=np.ones(n_groups), where=must_agree & (unit_sum > 0))
    return remaining * scale[unit_group]


def _linked_groups(zone: Ints, n_zones: int, other: Ints, n_others: int) -> tuple[int, Ints, Ints]:
    """A piece links its zone to its unit, or to a zone of the whole. Return the number of groups, and each one's."""
    n_nodes = n_zones + n_others
    nodes = (zone.astype(np.int32), (n_zones + other).astype(np.int32))
    links = sparse.csr_array((np.ones(len(zone)), nodes), shape=(n_nodes, n_nodes))
    n_groups, group = connected_components(links, directed=False)
    return n_groups, group[:n_zones], group[n_zones:]


def with_missing_wholes(layers: Layers, groups: Sequence[Group], notes: Notes) -> Layers:
    """Where a zone has all the parts and not their whole, the whole is their sum."""
    values = dict(layers.values)
    for group in reversed(groups):
        if group.is_implied:
            continue
        parts = np.array([values[name] for name in group.parts])
        lacking = np.isnan(values[group.whole]) & np.isfinite(parts).all(axis=0)
        if lacking.any():
            values[group.whole] = np.where(lacking, parts.sum(axis=0), values[group.whole])
            notes.ledger.account("values", group.whole).read(values[group.whole][lacking])
            zones = _named(np.flatnonzero(lacking), layers.zone_ids, "zone")
            notes.info("parts", f"'{group.whole}' has no value in {zones}, and is the sum of its parts there.")
    return replace(layers, values=values)


def scaled_to_whole(parts: Sequence[Reduction], whole: Reduction, notes: Notes) -> list[Reduction]:
    """The parts with zone amounts that add up to those of their whole. More than a rounding difference is refused.

    The parts give way and not the whole, since a whole may have several groups of parts.
    """
    _check_parts(parts, whole)
    starts = np.cumsum([0, *(len(part.zone_ids) for part in parts)])
    part_zone = np.concatenate([part.facts.zone + start for part, start in zip(parts, starts, strict=False)])
    whole_zone = np.tile(whole.facts.zone, len(parts))
    n_groups, group, whole_group = _linked_groups(part_zone, starts[-1], whole_zone, len(whole.zone_ids))
    amounts = np.concatenate([part.amount for part in parts])
    has_pieces = np.bincount(part_zone, minlength=len(amounts)) > 0
    found = sums_by(group, np.nan_to_num(amounts) * has_pieces, n_groups)
    stated = sums_by(whole_group, whole.amount, n_groups)
    has_all_parts = sums_by(group, np.isnan(amounts), n_groups) == 0
    is_compared = sums_by(group, has_pieces, n_groups) > 0
    must_agree = is_compared & np.isfinite(stated) & (has_all_parts | (found > stated))

    def name_of(number: int) -> str:
        return first_few((whole.zone_ids[zone] for zone in np.flatnonzero(whole_group == number)), 2)

    precision = last_digit(whole.value.observed, *(part.value.observed for part in parts))
    if np.abs(found - stated)[must_agree].sum() <= PERTURBATION * stated[must_agree].sum():
        precision = np.inf  # The table as a whole adds up, so a zone may be off by as much as any rounding.
    comparison = Comparison(found, stated, name_of, "zone", np.bincount(group, minlength=n_groups), precision)
    comparison.settle(
        must_agree,
        problem=f"The parts ({first_few(part.value.name for part in parts)}) do not add up to '{whole.value.name}'",
        remedy="Give all the parts, of the same year as the whole. If some are lacking, add a column for the rest.",
        absorbed="the parts are scaled to the whole, and the difference is shown as unallocated",
        notes=notes,
    )

    # Point sources of the whole that are not those of a part are still to be shared among the parts.
    other_sources = whole.facts.fixed - sum(part.facts.fixed for part in parts)
    wanted = sums_by(whole_group, whole.facts.remaining + whole.zone_sums(other_sources), n_groups)
    remaining = np.concatenate([part.facts.remaining for part in parts])
    sums = sums_by(group, np.nan_to_num(remaining), n_groups)
    differs = must_agree & (sums > 0) & (np.abs(sums - wanted) > 1e-13 * wanted)
    scaled = remaining * np.divide(wanted, sums, out=np.ones(n_groups), where=differs)[group]
    if whole.value.integer:
        rounded = round_within(np.nan_to_num(scaled), group, np.random.default_rng(0))
        scaled = np.where(np.isnan(scaled), np.nan, rounded)
    return [part.keeping(own, "rounding") for part, own in zip(parts, np.split(scaled, starts[1:-1]), strict=True)]


def _check_parts(parts: Sequence[Reduction], whole: Reduction) -> None:
    """The whole is split first and without its parts, so it must not be less well known than they are."""
    layers = whole.value.layers
    support = whole.value.support
    whole_name = whole.value.name
    for reduction in (whole, *parts):
        if reduction.value.signed:
            name = reduction.value.name
            raise InputError(Message("{--parts} shares out amounts, so '{name}' cannot be negative.", name=name))
    is_cut = np.bincount(support.unit, minlength=support.n_units) > 1
    for part in parts:
        name = part.value.name
        rows = np.flatnonzero(np.isnan(whole.value.observed) & ~np.isnan(part.value.observed))
        if len(rows):
            zones = _named(rows, layers.zone_ids, "zone")
            raise InputError(
                f"'{whole_name}' has no value in {zones}, where its part '{name}' has one.",
                "Give the whole there too, or all of its parts, or none.",
            )
        is_known = np.isfinite(part.facts.known)
        rows = np.flatnonzero(is_known & (np.isnan(whole.facts.known) | is_cut))
        if len(rows):
            raise InputError(
                Message(
                    "With {--parts}, a part can be known only in units that lie in one zone and whose whole is known."
                ),
                f"That is not so for '{name}' in {_named(rows, layers.unit_ids, 'unit')}.",
                Advice("Leave those cells of {--known} empty."),
            )
    known = np.array([part.facts.known for part in parts])
    found = np.nansum(known, axis=0)
    whole.value.compare_units(found, whole.facts.known).settle(
        np.isfinite(known).all(axis=0) | (found > whole.facts.known),
        problem=f"The known parts do not add up to the known '{whole_name}'",
        remedy=Advice("Check the columns of {--known}."),
        absorbed=None,
        notes=Notes(),
    )
    placed = sum(part.facts.fixed for part in parts)
    rows = np.unique(support.unit[placed > whole.facts.fixed * (1 + 1e-9)])
    if len(rows):
        units = _named(rows, layers.unit_ids, "unit")
        raise InputError(
            f"The point sources of the parts exceed those of '{whole_name}' in {units}.",
            "The sources' amounts of a whole must include those of its parts.",
        )


def rest_of_whole(part: Reduction, whole: Reduction) -> Reduction:
    """All of a whole but one part, as a value of its own. Its errors are those that leave the part its stated ones."""
    part_errors = part.facts.errors
    whole_errors = whole.facts.errors
    excess = np.sqrt(np.maximum(whole_errors**2 - part_errors**2, 0))
    return part.with_facts(
        remaining=np.maximum(whole.facts.remaining - part.facts.remaining, 0),
        errors=np.where(whole_errors > part_errors, excess, _LOOSE * part_errors),
    )


def _named(rows: Ints, ids: Sequence[str], noun: str) -> str:
    return f"{counted(len(rows), noun)} ({first_few(ids[row] for row in rows)})"
