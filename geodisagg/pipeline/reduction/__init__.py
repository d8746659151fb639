"""From all that is known of a value to zones that a model can split.

Each step takes a `Reduction` and returns a new one. It changes nothing that it is given, apart from adding to the
notes. A step that has nothing to do returns the reduction as it came.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from ..._util.arrays import Floats
from ..._util.notes import Notes
from .higher_totals import merge_hidden_zones
from .known_pieces import known_amounts
from .known_units import add_known_zones, check_masked_known, limit_sources_to_known, subtract_known
from .limits import check_cap, leave_out_blocked_zones, limit_to_cap
from .state import Knowledge, Reduction, Value
from .zone_amounts import require_whole_numbers, scale_by_cover, subtract_sources

__all__ = ["Knowledge", "Reduction", "Value", "reduce_units", "reduce_zones"]

Step = Callable[[Reduction, Notes], Reduction]

# The method. The first steps settle how much each zone has to split.
_ZONE_STEPS: tuple[Step, ...] = (
    merge_hidden_zones,
    subtract_sources,
    require_whole_numbers,
    scale_by_cover,
    limit_sources_to_known,
    check_masked_known,
)
# Then `known_amounts` shares each known unit between its zones, for all the parts of a whole at once.
# The last steps settle how much of the rest the units can take.
_UNIT_STEPS: tuple[Step, ...] = (
    subtract_known,
    leave_out_blocked_zones,
    check_cap,
    limit_to_cap,
    add_known_zones,
)


def reduce_zones(value: Value, notes: Notes) -> Reduction:
    """The first half of the method, for one value."""
    return _apply(_ZONE_STEPS, Reduction.start(value), notes)


def reduce_units(parts: Sequence[Reduction], whole: Floats | None, notes: Notes) -> list[Reduction]:
    """The second half of the method, for one value or for all the parts of a ``whole``."""
    value = parts[0].value
    if value.given.known is not None:
        amounts = known_amounts([part.facts for part in parts], whole, value.integer)
        parts = [replace(part, known_by_piece=own) for part, own in zip(parts, amounts, strict=True)]
    return [_apply(_UNIT_STEPS, part, notes) for part in parts]


def _apply(steps: Iterable[Step], reduction: Reduction, notes: Notes) -> Reduction:
    for step in steps:
        reduction = step(reduction, notes)
    return reduction
