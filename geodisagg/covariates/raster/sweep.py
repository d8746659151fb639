"""The exact area of each class in each polygon, in compiled code, for polygons that hold thousands of pixels.

The method is that of `coverage._swept`. Here the pixels of a row are taken eight at a time, as one word. A word that
no edge crosses and that holds one class costs one addition.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Bools, Floats, Ints
from ...geometry.edges import segments
from ...linalg.native import compiled
from ..footprints import Footprints

#: The last column of the areas holds the pixels that have no data.
NO_DATA = 256
_WORD = 8  # pixels
_ONE_IN_EACH_BYTE = np.uint64(0x0101010101010101)
_ROUNDING = 1e-9  # of a pixel


def class_areas(
    prints: Footprints, corner: tuple[int, int], values: NDArray[Any], valid: Bools, row_km2: Floats, scale: Floats
) -> Floats:
    """The km2 of each polygon within a window of bytes that begins at ``corner``, with a column for each byte.

    The area of a pixel is that of its row times the ``scale`` of its column.
    """
    height, width = values.shape
    if spare := -width % _WORD:
        values = np.pad(values, ((0, 0), (0, spare)))
        valid = np.pad(valid, ((0, 0), (0, spare)))
        scale = np.pad(scale, (0, spare))
    values = np.ascontiguousarray(values)
    valid = np.ascontiguousarray(valid)
    owner, starts, ends = _edges(prints.outlines)
    edges = np.hstack([starts - corner, ends - corner])
    first_edge = np.searchsorted(owner, np.arange(len(prints.owner) + 1))

    # Each polygon has a block of whole words within the window.
    low = np.floor(prints.bounds[:, :2] - corner).clip(0, (width, height)).astype(np.int64)
    high = np.ceil(prints.bounds[:, 2:] - corner).clip(0, (width, height)).astype(np.int64)
    low[:, 0] -= low[:, 0] % _WORD
    high[:, 0] += -high[:, 0] % _WORD
    columns, rows = (high - low).max(axis=0)
    steps = np.zeros((rows, columns + _WORD))
    crossed = np.zeros((rows, columns // _WORD + 1), bool)
    blocks = np.hstack([low, high])

    areas = np.zeros((len(blocks), NO_DATA + 1))
    pixels = (values, valid, values.view(np.uint64), valid.view(np.uint64))
    sizes = (np.array(row_km2), np.array(scale), scale.reshape(-1, _WORD).sum(axis=1))
    _sweep(edges, first_edge, blocks, pixels, sizes, steps, crossed, areas)
    return areas


def _edges(outlines: Any) -> tuple[Ints, Floats, Floats]:
    """The polygon, start and end of every edge, in the order of the polygons."""
    if outlines.dtype == object:
        owner, starts, ends = segments(outlines)
        order = np.argsort(owner, kind="stable")
        return owner[order], starts[order], ends[order]
    corners = outlines if outlines.ndim == 3 else outlines[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
    return np.arange(len(corners)).repeat(4), corners.reshape(-1, 2), np.roll(corners, -1, axis=1).reshape(-1, 2)


@compiled
def _sweep(
    edges: Floats, first_edge: Ints, blocks: Ints, pixels: Any, sizes: Any, steps: Floats, crossed: Bools, areas: Floats
) -> None:
    # Each class has a sum for each place in a word, so that an addition need not wait for the one before it.
    lanes = np.zeros((NO_DATA + 1) * _WORD)
    for polygon in range(len(blocks)):
        for edge in range(first_edge[polygon], first_edge[polygon + 1]):
            _add_edge(edges[edge], blocks[polygon], steps, crossed)
        _add_pixels(blocks[polygon], pixels, sizes, steps, crossed, lanes)
        for code in range(NO_DATA + 1):
            total = 0.0
            for step in range(_WORD):
                total += lanes[code * _WORD + step]
            areas[polygon, code] = total
        lanes[:] = 0.0


@compiled
def _add_edge(edge: Floats, block: Ints, steps: Floats, crossed: Bools) -> None:
    """Record how an edge changes the covered fraction from each pixel of the block to the next."""
    x0, y0, x1, y1 = edge[0], edge[1], edge[2], edge[3]
    left, top, right, bottom = block[0], block[1], block[2], block[3]
    if y0 == y1:
        return
    direction = 1.0 if y0 > y1 else -1.0
    slope = (x1 - x0) / (y1 - y0)
    for row in range(max(int(np.floor(min(y0, y1))), top), min(int(np.ceil(max(y0, y1))), bottom)):
        upper = max(min(y0, y1), row)
        lower = min(max(y0, y1), row + 1)
        at_upper = x0 + (upper - y0) * slope
        at_lower = x0 + (lower - y0) * slope
        start = min(at_upper, at_lower)
        end = max(at_upper, at_lower)
        first = int(np.floor(start))
        last = int(np.floor(end))
        for column in range(first, min(last + 1, right)):
            begin = max(start, column)
            finish = min(end, column + 1)
            rise = direction * (lower - upper)
            if last > first:
                rise *= (finish - begin) / (end - start)
            # What lies to the left of the block counts in full for its first pixel.
            before = rise * ((begin + finish) / 2 - column) if column >= left else 0.0
            place = max(column - left, 0)
            steps[row - top, place] += rise - before
            steps[row - top, place + 1] += before
            crossed[row - top, place // _WORD] = True
            crossed[row - top, (place + 1) // _WORD] = True


@compiled
def _add_pixels(block: Ints, pixels: Any, sizes: Any, steps: Floats, crossed: Bools, lanes: Floats) -> None:
    """Add up the covered area of each class along the rows of a block, and clear its steps for the next polygon."""
    values, valid, value_words, valid_words = pixels
    row_km2, scale, word_scale = sizes
    left, top, right, bottom = block[0], block[1], block[2], block[3]
    # Unsigned indices spare the compiler a test for negative ones.
    eight = np.uint64(_WORD)
    first_word = np.uint64(left // _WORD)
    n_words = np.uint64((right - left) // _WORD)
    for own_row in range(np.uint64(bottom - top)):
        row = own_row + np.uint64(top)
        km2 = row_km2[row]
        fraction = 0.0
        for own_word in range(n_words):
            word = first_word + own_word
            start = word * eight
            is_whole = valid_words[row, word] == _ONE_IN_EACH_BYTE
            if crossed[own_row, own_word] or not is_whole:
                crossed[own_row, own_word] = False
                for step in range(eight):
                    fraction += steps[own_row, own_word * eight + step]
                    steps[own_row, own_word * eight + step] = 0.0
                    covered = abs(fraction) * km2 if abs(fraction) > _ROUNDING else 0.0
                    code = values[row, start + step] if valid[row, start + step] else NO_DATA
                    lanes[np.uint64(code) * eight + step] += covered * scale[start + step]
            elif abs(fraction) > _ROUNDING:
                covered = abs(fraction) * km2
                first_code = np.uint64(values[row, start])
                if value_words[row, word] == first_code * _ONE_IN_EACH_BYTE:
                    lanes[first_code * eight + word % eight] += covered * word_scale[word]
                else:
                    for step in range(eight):
                        lanes[np.uint64(values[row, start + step]) * eight + step] += covered * scale[start + step]
        steps[own_row, n_words * eight] = 0.0
        crossed[own_row, n_words] = False
