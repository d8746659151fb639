"""Valid, flat geometry of one dimension, with every change reported."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import shapely

from ..._util.arrays import Bools, Shapes
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...geometry.measure import wraps_round
from ...messages import Message, Text

_DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}
_GATHER = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION

_LAYER_OF_ROLE: dict[Text, Literal["coarse", "fine"]] = {Message("{COARSE}"): "coarse", Message("{FINE}"): "fine"}


def repair(
    given: Shapes, geometry: str, crs: Any, *, label: Text, role: Text, notes: Notes, ids: Callable[[], list[str]]
) -> Shapes:
    """A copy in which each shape is valid or None. ``ids`` names the rows, and is called only if one is at fault.

    A shape across the antimeridian or round a pole stays as it is, though it may be invalid as a plane figure.
    """
    shapes, dimension = given.copy(), _DIMENSIONS[geometry]

    def report(rows: Bools, problem: str, outcome: str, say: Callable[[str, Text], None]) -> None:
        if rows.any():
            named = first_few(np.asarray(ids())[rows])
            say(
                "repair",
                Message(
                    "{label} has {count} with {problem} ({rows}): {outcome}.",
                    label=label,
                    count=counted(int(rows.sum()), "row"),
                    problem=problem,
                    rows=named,
                    outcome=outcome,
                ),
            )
            if role in _LAYER_OF_ROLE:
                notes.flag(_LAYER_OF_ROLE[role], problem, np.flatnonzero(rows))

    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.all():
        raise InputError(
            Message("{label} has no geometry in any of its {count}.", label=label, count=counted(len(shapes), "row"))
        )
    raised = shapely.has_z(shapes) | shapely.has_m(shapes)
    if raised.any():
        shapes[raised] = shapely.force_2d(shapes[raised])
        note = Message(
            "{label} has {count} with 3D geometry: heights are ignored.",
            label=label,
            count=counted(int(raised.sum()), "row"),
        )
        notes.info("repair", note)
    mixed = (shapely.get_type_id(shapes) == _COLLECTION) & ~absent
    shapes[mixed] = _parts_of_dimension(shapes[mixed], dimension)
    foreign = (shapely.get_dimensions(shapes) != dimension) & ~absent
    if (foreign | absent).all():
        kinds = sorted({shape.geom_type for shape in given[foreign][:1000]})
        raise InputError(
            Message(
                "{label} must hold {geometry}s, but holds {kinds}. Choose another file or layer.",
                label=label,
                geometry=geometry,
                kinds=first_few(kinds),
            )
        )
    shapes[foreign | absent] = None
    with np.errstate(all="ignore"):
        wrapping = wraps_round(shapes, crs)
        invalid = ~shapely.is_valid(shapes) & ~foreign & ~absent & ~wrapping
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    collapsed = invalid & (shapely.is_empty(shapes) | shapely.is_missing(shapes))
    shapes[collapsed] = None
    if shapely.is_missing(shapes).all():
        raise InputError(
            Message(
                "{label} has no usable geometry: every one of its {geometry}s collapses to nothing.",
                label=label,
                geometry=geometry,
            )
        )

    report(mixed & ~foreign, "a geometry collection", f"only the {geometry}s are kept", notes.info)
    report(invalid & ~collapsed & ~mixed, "invalid geometry", "repaired", notes.info)
    report(wrapping, "edges across the antimeridian or at a pole", "these are taken the short way round", notes.info)
    report(foreign, f"geometry other than {geometry}s", "treated as having none", notes.warn)
    report(absent | collapsed, "empty geometry", "they have no place on the map", notes.warn)
    return shapes


def _parts_of_dimension(collections: Shapes, dimension: int) -> Shapes:
    """Each collection as one multi-part shape, or None if it has no part of that dimension."""
    parts, owner = collections, np.arange(len(collections))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    kept = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    gathered = np.full(len(collections), None, dtype=object)
    if kept.any():
        _GATHER[dimension](parts[kept], indices=owner[kept], out=gathered)
    return gathered
