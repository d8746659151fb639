"""Array steps shared by rasters and lines: straight segments and their cuts by a unit lattice."""

import numpy as np
import shapely

from .._util.arrays import Floats, Ints, Shapes
from ..geometry.shapes import ranges


def counting(counts: Ints) -> tuple[Ints, Ints]:
    """Each position repeated ``counts`` times, and 0, 1, 2... within each."""
    step, position = ranges(np.zeros_like(counts), counts)
    return position, step


def segments_of(lines: Shapes) -> tuple[Floats, Floats, Ints]:
    """The start and end of every segment that has a length, and the position of its line or multi-line."""
    parts, line = shapely.get_parts(lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    first = np.flatnonzero((part[1:] == part[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return xy[first], xy[first + 1], line[part[first]]


def cut_at_integers(start: Floats, end: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Cut spans of one coordinate at whole numbers.

    For each part: its span, the whole number below it, and where it begins and ends along the span, from 0 to 1.
    """
    first = np.floor(np.minimum(start, end)).astype(np.int64)
    counts = np.maximum(np.ceil(np.maximum(start, end)).astype(np.int64) - first, 1)
    (cell, span), uncut = ranges(first, counts), counts == 1
    # A span within one cell is given ends that clip to 0 and 1, whatever its length.
    origin, scale = np.where(uncut, first, start)[span], (1 / np.where(uncut, 1, end - start))[span]
    one = (cell - origin) * scale
    # Adding the scale to `one` would lose all precision where a span only just crosses a whole number.
    other = (cell + 1 - origin) * scale
    return span, cell, np.maximum(np.minimum(one, other), 0), np.minimum(np.maximum(one, other), 1)
