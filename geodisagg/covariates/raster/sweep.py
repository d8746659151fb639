"""The exact area of each class in each polygon, in compiled code, for polygons that hold thousands of pixels.

The method is that of `coverage._swept`. The edges divide each row of a polygon into runs of pixels that have the same
covered fraction. A long run is compared with each class, many pixels at a time.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._util.arrays import Floats, Ints
from ...geometry.edges import segments
from ...linalg.native import BATCH, compiled, count_equal, lowest_bit, pointer, shift
from ..footprints import Footprints
from .windows import NO_DATA, Codes

_BITS = 64  # in a word of the marks that say which pixels begin a run
_ALL_BITS = np.uint64(2**_BITS - 1)
_SHORTEST_COUNT = 8  # pixels; those of a shorter run are added one by one
_SAME_AREA = 1e-7  # Pixels whose areas differ by a smaller share differ only by rounding.
_ROUNDING = 1e-9  # of a pixel


def class_areas(
    groups: list[Footprints], parts: Iterable[Codes], row_km2: Floats, scale: Floats, corner: Ints
) -> Floats:
    """The km2 of each polygon within the parts of a window, with a column for each byte and one for `NO_DATA`.

    The window begins at ``corner``. The area of a pixel is that of its row times the ``scale`` of its column.
    """
    bounds = np.vstack([prints.bounds for prints in groups])
    boxes = np.hstack([np.floor(bounds[:, :2]), np.ceil(bounds[:, 2:])]).astype(np.int64) - np.tile(corner, 2)
    found = [_edges(prints) for prints in groups]
    edges = np.vstack([own for own, _ in found]) - np.tile(corner, 2)
    first_edge = np.cumsum(np.concatenate([[0], *(counts for _, counts in found)]))
    columns, rows = (boxes[:, 2:] - boxes[:, :2]).max(axis=0)
    steps = np.zeros((rows, columns + 1))
    crossed = np.zeros((rows, columns // _BITS + 1), np.uint64)
    sizes = (np.array(row_km2), np.array(scale), bool(np.ptp(scale) < _SAME_AREA))

    areas = np.zeros((len(boxes), NO_DATA + 1))
    no_data = NO_DATA
    for codes, left, top, no_data in parts:  # noqa: B007
        pixels = (np.ascontiguousarray(codes), left - int(corner[0]), top - int(corner[1]), *sizes)
        _sweep(edges, first_edge, boxes, pixels, steps, crossed, areas)
    if no_data != NO_DATA:
        areas[:, NO_DATA] = areas[:, no_data]
        areas[:, no_data] = 0.0
    return areas


def _edges(prints: Footprints) -> tuple[Floats, Ints]:
    """The start and end of every edge, in the order of the polygons, and the number of edges of each polygon."""
    outlines = prints.outlines
    if outlines.dtype == object:
        owner, starts, ends = segments(outlines)
        order = np.argsort(owner, kind="stable")
        return np.hstack([starts, ends])[order], np.bincount(owner, minlength=len(outlines))
    corners = outlines if outlines.ndim == 3 else outlines[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
    return np.dstack([corners, np.roll(corners, -1, axis=1)]).reshape(-1, 4), np.full(len(corners), 4)


@compiled
def _sweep(
    edges: Floats, first_edge: Ints, boxes: Ints, pixels: Any, steps: Floats, crossed: Any, areas: Floats
) -> None:
    codes, left, top = pixels[:3]
    # This holds the number of classes that a polygon has met so far, and then their codes.
    met = np.empty(NO_DATA + 2, np.int64)
    for polygon in range(len(boxes)):
        block = (
            max(boxes[polygon, 0], left),
            max(boxes[polygon, 1], top),
            min(boxes[polygon, 2], left + codes.shape[1]),
            min(boxes[polygon, 3], top + codes.shape[0]),
        )
        if block[0] >= block[2] or block[1] >= block[3]:
            continue
        for edge in range(first_edge[polygon], first_edge[polygon + 1]):
            _add_edge(edges[edge], block, steps, crossed)
        met[0] = 0
        _add_rows(block, pixels, steps, crossed, pointer(areas[polygon]), pointer(met))


@compiled
def _add_edge(edge: Floats, block: Any, steps: Floats, crossed: Any) -> None:
    """Record how an edge changes the covered fraction from each pixel of the block to the next."""
    x0, y0, x1, y1 = edge[0], edge[1], edge[2], edge[3]
    left, top, right, bottom = block
    if y0 == y1:
        return
    direction = 1.0 if y0 > y1 else -1.0
    slope = (x1 - x0) / (y1 - y0)
    for row in range(max(int(np.floor(min(y0, y1))), top), min(int(np.ceil(max(y0, y1))), bottom)):
        change = shift(pointer(steps), (row - top) * steps.shape[1])
        marks = shift(pointer(crossed), (row - top) * crossed.shape[1])
        upper = max(min(y0, y1), row)
        lower = min(max(y0, y1), row + 1)
        at_upper = x0 + (upper - y0) * slope
        at_lower = x0 + (lower - y0) * slope
        start = min(at_upper, at_lower)
        end = max(at_upper, at_lower)
        rise = direction * (lower - upper)
        if start >= right:
            continue
        if end <= left:  # What lies to the left of the block counts in full for its first pixel.
            change[0] += rise
            _mark(marks, 0, 0)
            continue
        first = int(np.floor(start))
        last = int(np.floor(end))
        if first == last:
            before = rise * ((start + end) / 2 - first)
            change[first - left] += rise - before
            change[first - left + 1] += before
            _mark(marks, first - left, first - left + 1)
            continue
        rise_per_pixel = rise / (end - start)
        carried = rise_per_pixel * max(left - start, 0.0)
        first = max(first, left)
        last = min(last, right - 1)
        for column in range(first, last + 1):
            begin = max(start, column)
            finish = min(end, column + 1)
            own_rise = rise_per_pixel * (finish - begin)
            before = own_rise * ((begin + finish) / 2 - column)
            change[column - left] += carried + own_rise - before
            carried = before
        change[last + 1 - left] += carried
        _mark(marks, first - left, last + 1 - left)


@compiled
def _mark(marks: Any, first: int, last: int) -> None:
    """Note that a run begins at each pixel from the first to the last."""
    word = first // _BITS
    bits = _ALL_BITS << np.uint64(first % _BITS)
    while word < last // _BITS:
        marks[word] |= bits
        bits = _ALL_BITS
        word += 1
    marks[word] |= bits & _ALL_BITS >> np.uint64(_BITS - 1 - last % _BITS)


@compiled
def _add_rows(block: Any, pixels: Any, steps: Floats, crossed: Any, areas: Any, met: Any) -> None:
    """Add up the covered area of each class along the rows of a block, and clear its steps for the next polygon."""
    codes, first_column, first_row, row_km2, column_scale, is_even = pixels
    left, top, right, bottom = block
    width = right - left
    scale = shift(pointer(column_scale), left)
    for row in range(top, bottom):
        code = shift(pointer(codes), (row - first_row) * codes.shape[1] + left - first_column)
        change = shift(pointer(steps), (row - top) * steps.shape[1])
        marks = shift(pointer(crossed), (row - top) * crossed.shape[1])
        _mark(marks, width, width)  # The last run ends there.
        # Counting reads a batch beyond its run, which must still be within the array.
        last_stop = (first_row + codes.shape[0] - row) * codes.shape[1] + first_column - left - BATCH
        fraction = 0.0
        start = 0
        for word in range(width // _BITS + 1):
            bits = marks[word]
            marks[word] = 0
            while bits:
                stop: Any = word * _BITS + np.int64(lowest_bit(bits))
                bits &= bits - np.uint64(1)
                if abs(fraction) > _ROUNDING:
                    km2 = abs(fraction) * row_km2[row]
                    if stop - start == 1:
                        areas[code[start]] += km2 * scale[start]
                    elif is_even and stop - start >= _SHORTEST_COUNT and stop <= last_stop:
                        _count_run(shift(code, start), stop - start, km2 * scale[start], areas, met)
                    else:
                        for column in range(start, stop):
                            areas[code[column]] += km2 * scale[column]
                fraction += change[stop]
                change[stop] = 0.0
                start = stop


@compiled
def _count_run(code: Any, length: int, km2: float, areas: Any, met: Any) -> None:
    """Add a run of pixels of one size."""
    remaining = length
    place = 0
    while remaining:
        place += 1
        if place > met[0]:
            met[place] = _first_new_class(code, met)
            met[0] = place
        wanted = met[place]
        count = 0
        start = 0
        while length - start > BATCH:
            count += count_equal(shift(code, start), wanted, BATCH)
            start += BATCH
        count += count_equal(shift(code, start), wanted, length - start)
        areas[wanted] += km2 * count
        remaining -= count


@compiled
def _first_new_class(code: Any, met: Any) -> np.int64:
    """The first code that has not been met. The caller knows that there is one."""
    column = 0
    place = 1
    while place <= met[0]:
        if code[column] == met[place]:
            column += 1
            place = 0
        place += 1
    return np.int64(code[column])
