"""Values that are the parts of a known whole: what the whole leaves for each unit, once it agrees with the zones."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._util.arrays import Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Message
from ..models.constraints.margins import Margins
from .agreement import Comparison, last_digit
from .reduction import Reduction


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
    n_groups, zone_group, unit_group = _linked_groups(margins, n_units)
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


def _linked_groups(margins: Margins, n_units: int) -> tuple[int, Ints, Ints]:
    """A free piece links its zone to its unit. Return the number of groups, each zone's group and each unit's."""
    n_zones = len(margins.zones.totals)
    n_nodes = n_zones + n_units
    zone_node = margins.zones.group.astype(np.int32)
    unit_node = (n_zones + margins.unit).astype(np.int32)
    links = sparse.csr_array((np.ones(len(zone_node)), (zone_node, unit_node)), shape=(n_nodes, n_nodes))
    n_groups, group = connected_components(links, directed=False)
    return n_groups, group[:n_zones], group[n_zones:]
