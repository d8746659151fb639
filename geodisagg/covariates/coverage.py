"""Which pixels of a window each polygon covers, and how much of each. Coordinates are pixels of the window."""

import threading
from typing import NamedTuple

import numpy as np
import shapely

from .._util.arrays import Floats, Ints, Shapes, sums_by
from ..geometry.edges import segments
from .segments import counting, cut_at_integers

_ROUNDING = 1e-9  # of a pixel
_SPARSE_STEPS = 6  # With this many pixels for each step of the running sum, it pays to sort the steps.
_NUDGE = 1e-7  # moves borders off pixel centres, so that each centre is on one side
_RASTERIZING = threading.Lock()  # rasterio.features swaps the warning filters, which threads share


class Coverage(NamedTuple):
    """A row for each polygon and pixel that meet, sorted by polygon. ``pixel`` is ``row * width + column``."""

    owner: Ints
    pixel: Ints
    fraction: Floats


def of_boxes(bounds: Floats, width: int, height: int) -> Coverage:
    """Exact fractions for boxes along the raster's axes: the share of the row times the share of the column."""

    def along(low: Floats, high: Floats) -> tuple[Ints, Floats]:
        first = np.floor(low + _ROUNDING).astype(np.int64)
        index = first[:, None] + np.arange((np.ceil(high - _ROUNDING) - first).max(), dtype=np.int64)
        return index, np.maximum(np.minimum(high[:, None], index + 1) - np.maximum(low[:, None], index), 0)

    (cols, across), (rows, down) = along(bounds[:, 0], bounds[:, 2]), along(bounds[:, 1], bounds[:, 3])
    fraction = (down[:, :, None] * across[:, None, :]).ravel()
    pixel = (rows[:, :, None] * width + cols[:, None, :]).ravel()
    met = np.flatnonzero(fraction > _ROUNDING)
    return Coverage(met // (rows.shape[1] * cols.shape[1]), pixel[met], fraction[met])


def of_corners(corners: Floats, width: int, height: int) -> Coverage:
    """Exact fractions for quadrilaterals, given as n x 4 x 2 corners in order."""
    one, other = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
    clockwise = one[:, 0] * other[:, 1] < one[:, 1] * other[:, 0]
    corners = np.where(clockwise[:, None, None], corners[:, ::-1], corners)
    bounds = np.hstack([corners.min(axis=1), corners.max(axis=1)])
    ends = np.roll(corners, -1, axis=1)
    return _swept(corners.reshape(-1, 2), ends.reshape(-1, 2), np.arange(len(corners)).repeat(4), bounds, width)


def of_outlines(shapes: Shapes, width: int, height: int, corner: tuple[int, int] = (0, 0)) -> Coverage:
    """Exact fractions for any polygons, all at once. The window begins at ``corner``."""
    owner, starts, ends = segments(shapes)
    return _swept(starts - corner, ends - corner, owner, shapely.bounds(shapes) - np.tile(corner, 2), width)


def _swept(starts: Floats, ends: Floats, owner: Ints, bounds: Floats, width: int) -> Coverage:
    """Fractions from the edges of rings that have the inside on their left, by Green's theorem.

    Each polygon gets a block of pixels, with one spare column. A part of an edge within one pixel opens or closes
    its height of the row for the pixels to its right, and for the part of its own pixel that is right of it. A
    running sum then gives the fractions; closed rings bring it back to zero at the end of every row.
    """
    left, top = np.floor(bounds[:, :2]).astype(np.int64).T
    cols, rows = np.floor(bounds[:, 2]).astype(np.int64) - left + 2, np.floor(bounds[:, 3]).astype(np.int64) - top + 1
    origin = np.cumsum(cols * rows) - cols * rows
    climbing = np.flatnonzero(starts[:, 1] != ends[:, 1])  # A level edge opens nothing.
    owner = owner[climbing]
    x0, y0 = starts[climbing].T
    x1, y1 = ends[climbing].T

    edge, row, low, high = cut_at_integers(y0, y1)
    rise = (high - low) * (y0 - y1)[edge]
    start, run = x0[edge], (x1 - x0)[edge]
    least, most = bounds[owner[edge], 0], bounds[owner[edge], 2]
    x0, x1 = np.clip(start + low * run, least, most), np.clip(start + high * run, least, most)
    row_origin = (origin - top * cols - left)[owner[edge]] + row * cols[owner[edge]]

    part, col, low, high = cut_at_integers(x0, x1)
    rise = rise[part] * (high - low)
    before = rise * (x0[part] + (low + high) / 2 * (x1 - x0)[part] - col)
    place, size = row_origin[part] + col, int((cols * rows).sum())
    within = np.flatnonzero(before)  # the parts that do not lie on the left side of their pixel
    places = np.concatenate([place, place[within] + 1])
    steps = np.concatenate([rise - before, before[within]])

    polygon, row = counting(rows)
    length = cols[polygon]
    shift = (top[polygon] + row) * width + left[polygon] - (np.cumsum(length) - length)
    if _SPARSE_STEPS * len(places) > size:
        fraction = np.cumsum(sums_by(places, steps, size))
        met = np.flatnonzero(fraction > _ROUNDING)
        return Coverage(polygon.repeat(length)[met], shift.repeat(length)[met] + met, fraction[met])

    # In large polygons, the fraction stays the same over long runs of pixels.
    starts, step_at = np.unique(places, return_inverse=True)
    fraction = np.cumsum(sums_by(step_at, steps, len(starts)))
    met = np.flatnonzero(fraction[:-1] > _ROUNDING)
    run_length = np.diff(starts)[met].astype(np.int64)
    run_row = np.searchsorted(np.cumsum(length), starts[met], side="right")
    pixel = (starts[met] + shift[run_row] - (np.cumsum(run_length) - run_length)).repeat(run_length)
    pixel += np.arange(len(pixel))
    return Coverage(polygon[run_row].repeat(run_length), pixel, fraction[met].repeat(run_length))


def by_exactextract(shapes: Shapes, width: int, height: int) -> Coverage:
    """Exact fractions, polygon by polygon. Where the library has no wheel, the sweep gives the same."""
    try:
        from exactextract import exact_extract
        from exactextract.raster import NumPyRasterSource
    except ImportError:
        return of_outlines(shapes, width, height)

    features = [{"geometry": shapely.geometry.mapping(shape), "properties": {}} for shape in shapes]
    source = NumPyRasterSource(_numbered(width, height), 0, 0, width, height)
    rows = [row["properties"] for row in exact_extract(source, features, ["values", "coverage"])]
    return _joined([row["values"] for row in rows], np.concatenate([row["coverage"] for row in rows], dtype=float))


def by_rasterstats(shapes: Shapes, width: int, height: int) -> Coverage:
    """The whole of each pixel whose centre is in the polygon."""
    import rasterio
    from rasterstats import gen_zonal_stats

    nudged = shapely.transform(shapes, lambda xy: xy + _NUDGE)
    features = [{"type": "Feature", "geometry": shape, "properties": {}} for shape in nudged]
    north_up = rasterio.Affine(1, 0, 0, 0, -1, height)
    with _RASTERIZING, rasterio.Env():
        rows = gen_zonal_stats(
            features, _numbered(width, height), affine=north_up, nodata=-1, stats=["count"], raster_out=True
        )
        pixels = [row["mini_raster_array"].compressed() for row in rows]
    return _joined(pixels, np.ones(sum(map(len, pixels))))


def _numbered(width: int, height: int) -> Ints:
    """A north-up raster of pixel numbers: asking a library for its values under a polygon gives the pixels."""
    return np.ascontiguousarray(np.arange(width * height, dtype=np.int32).reshape(height, width)[::-1])


def _joined(pixels: list[Ints], fraction: Floats) -> Coverage:
    owner = np.arange(len(pixels)).repeat([len(own) for own in pixels])
    return Coverage(owner, np.concatenate(pixels).astype(np.int64), fraction)
