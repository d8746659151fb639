"""Windows along the stored blocks of a raster, so that each block is decoded once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Floats, Ints
from ...read.grids.band import Band
from ...read.grids.gdal import GdalPixels
from ...read.grids.tiles import tiles_of
from ..segments import counting

#: No byte has this code, so it can stand for a pixel without data.
NO_DATA = 256
_SIDE = 5120  # pixels; opening the file costs little beside decoding a window of this size


def holds_bytes(band: Band) -> bool:
    return all(getattr(tile.pixels, "dtype", None) == "uint8" for tile, _, _ in tiles_of(band))


class Codes(NamedTuple):
    """A part of a raster of classes."""

    codes: NDArray[Any]
    left: int
    top: int
    no_data: int  # the same in all parts of a window


def read_codes(band: Band, left: int, top: int, width: int, height: int) -> Iterator[Codes]:
    """A window of a raster of bytes. Where one file holds it, it comes in parts that fit in the processor's cache."""
    meeting = [
        (tile, left - tile_left, top - tile_top)
        for tile, tile_left, tile_top in tiles_of(band)
        if -width < left - tile_left < tile.width and -height < top - tile_top < tile.height
    ]
    if len(meeting) == 1:
        tile, own_left, own_top = meeting[0]
        pixels = tile.pixels
        is_within = 0 <= own_left <= tile.width - width and 0 <= own_top <= tile.height - height
        if is_within and isinstance(pixels, GdalPixels) and not pixels.masked:
            no_data = next((code for code in range(NO_DATA) if code == pixels.nodata), NO_DATA)
            for codes, column, row in pixels.parts(own_left, own_top, width, height):
                yield Codes(codes, left + column, top + row, no_data)
            return
    values, valid = band.read(left, top, width, height)
    yield Codes(np.where(valid, values, np.uint16(NO_DATA)), left, top, NO_DATA)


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
