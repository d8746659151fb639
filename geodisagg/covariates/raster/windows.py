"""Windows along the stored blocks of a raster, so that each block is decoded once."""

from collections.abc import Iterator

import numpy as np

from ..._util.arrays import Floats, Ints
from ...read.grids.band import Band
from ...read.grids.tiles import tiles_of
from ..segments import counting

_SIDE = 3072  # pixels; opening the file costs little beside decoding a window of this size


def holds_bytes(band: Band) -> bool:
    return all(getattr(tile.pixels, "dtype", None) == "uint8" for tile, _, _ in tiles_of(band))


def block_windows(band: Band, bounds: Floats) -> Iterator[tuple[Ints, tuple[int, int, int, int]]]:
    """The polygons that meet each window, and its left, top, width and height. A polygon may meet several."""
    column_cuts, row_cuts = _cuts(band)
    cuts = (column_cuts, row_cuts)
    first = np.column_stack([np.searchsorted(cuts[axis], bounds[:, axis], "right") - 1 for axis in (0, 1)])
    stop = np.column_stack([np.searchsorted(cuts[axis], bounds[:, axis + 2]) for axis in (0, 1)])
    first = np.maximum(first, 0)
    spans = np.minimum(stop, (len(column_cuts) - 1, len(row_cuts) - 1)) - first
    polygon, step = counting(spans.prod(axis=1))
    column, row = (first[polygon] + np.column_stack(np.divmod(step, spans[polygon, 1]))).T
    window = row * len(column_cuts) + column
    order = np.argsort(window, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(window[order])) + 1):
        own = bounds[polygon[members]]
        across = column[members[0]]
        down = row[members[0]]
        left, top = np.maximum(np.floor(own[:, :2].min(axis=0)), (column_cuts[across], row_cuts[down]))
        right, bottom = np.minimum(np.ceil(own[:, 2:].max(axis=0)), (column_cuts[across + 1], row_cuts[down + 1]))
        yield polygon[members], (int(left), int(top), int(right - left), int(bottom - top))


def _cuts(band: Band) -> tuple[Ints, Ints]:
    """The columns and the rows at which windows end. The blocks of each tile count from its own corner."""
    columns = {0, band.width}
    rows = {0, band.height}
    for tile, left, top in tiles_of(band):
        block_height, block_width = tile.block
        width = max(_SIDE // block_width, 1) * block_width
        height = max(_SIDE**2 // width // block_height, 1) * block_height
        columns.update(range(left, left + tile.width, width))
        rows.update(range(top, top + tile.height, height))
    return np.array(sorted(columns)), np.array(sorted(rows))
