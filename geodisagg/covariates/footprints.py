"""Pieces in the pixel coordinates of a raster, clipped to it and small enough to read at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .._util.parallel import by_slices
from ..geometry.geodesy import transformer, unit_metres
from ..geometry.measure import reproject
from ..geometry.pieces import Grid, Pieces
from ..geometry.shapes import mended
from .segments import counting

if TYPE_CHECKING:
    from ..read.grids.band import Band

LARGEST = 1024  # pixels across; a larger piece is cut into parts
_BATCH_PIXELS = 1 << 17  # small enough for the processor's cache
_NARROWING = 0.02  # of a pixel's width, from one of its edges to the other
_STRAIGHT_METRES = 2500.0  # the side of a cell this small bends by centimetres in another CRS
_MOST_STRETCH = 20


@dataclass(frozen=True, eq=False)
class Footprints:
    """Polygons and the piece or feature of each. ``outlines`` are shapes, n x 4 bounds or n x 4 x 2 corners."""

    owner: Ints
    outlines: Any
    bounds: Floats

    def __getitem__(self, rows: Ints | Bools) -> "Footprints":
        return Footprints(self.owner[rows], self.outlines[rows], self.bounds[rows])

    def batches(self) -> Iterator["Footprints"]:
        """Groups from top to bottom, each with about as many pixels."""
        order = np.argsort(self.bounds[:, 1], kind="stable")
        pixels = np.cumsum((self.bounds[order, 2:] - self.bounds[order, :2] + 2).prod(axis=1))
        for rows in np.split(order, np.flatnonzero(np.diff(pixels // _BATCH_PIXELS)) + 1):
            if len(rows):
                yield self[rows]


def of_cells(pieces: Pieces, band: "Band") -> Footprints:
    """The whole cells that lie within the raster: as bounds where they follow its axes, else as corners."""
    grid, piece = pieces.grid, np.flatnonzero(pieces.whole)
    same = grid is not None and grid.crs.equals(band.crs, ignore_axis_order=True)
    if grid is None or (not same and max(grid.dx, grid.dy) * unit_metres(grid.crs) > _STRAIGHT_METRES):
        return Footprints(piece[:0], np.empty((0, 4)), np.empty((0, 4)))
    cells = pieces.unit[piece]
    corners = np.concatenate(by_slices(lambda part: _corners(grid, cells[part], band, same), len(cells)))
    low = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), np.minimum(corners[:, 2], corners[:, 3]))
    high = np.maximum(np.maximum(corners[:, 0], corners[:, 1]), np.maximum(corners[:, 2], corners[:, 3]))
    with np.errstate(invalid="ignore"):
        within = ((low >= 0) & (high <= (band.width, band.height)) & (high - low <= LARGEST)).all(axis=1)
    if not same:  # a cell on the seam of a world map, or at a pole, is no quadrilateral there
        stretch = (high - low).max(axis=1) * band.pixel_metres / (max(grid.dx, grid.dy) * unit_metres(grid.crs))
        within &= stretch < _MOST_STRETCH
    bounds = np.hstack([low, high])
    upright = same and band.transform[1] == band.transform[3] == 0
    return Footprints(piece, bounds if upright else corners, bounds)[np.flatnonzero(within)]


def _corners(grid: Grid, cells: Ints, band: "Band", same: bool) -> Floats:
    """Each node of the lattice is reprojected once, for all the cells that share it."""
    col = grid.col[cells].astype(np.int64)[:, None] + [0, 1, 1, 0]
    row = grid.row[cells].astype(np.int64)[:, None] + [0, 0, 1, 1]
    corner: Ints | slice = slice(None)
    if not same:
        across = grid.n_cols + 1
        corner, nodes = pd.factorize((row * across + col).ravel())
        row, col = np.divmod(nodes, across)
    x = grid.west + col.ravel() * grid.dx
    y = grid.north - row.ravel() * grid.dy
    if not same:
        x, y = transformer(grid.crs, band.crs).transform(x, y)
    return band.to_pixels(np.column_stack([x, y]))[corner].reshape(-1, 4, 2)


def of_shapes(pieces: Pieces, piece: Ints, band: "Band") -> tuple[Footprints, Floats]:
    """Any pieces, and the share of each that is within the raster."""
    shapes = reproject(pieces.geometry[piece], pieces.crs, band.crs)
    position: Ints = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    shapes, full = shapes[position], np.ones(len(piece))
    full[position] = shapely.area(shapes)
    if band.uneven:  # edges bend where the size of pixels changes
        shapes = shapely.segmentize(shapes, min(np.abs(np.diff(edges)).min() for edges in band.edges or ()) / 8)
    if band.crs.is_geographic:
        position, shapes = _round_the_globe(position, shapes, band)
    source, parts = fitted(shapely.transform(shapes, band.to_pixels), band.width, band.height)
    a, b, _, d, e, _ = band.transform
    areas = (
        shapely.area(shapely.transform(parts, band.to_map)) if band.uneven else shapely.area(parts) * abs(a * e - b * d)
    )
    inside = np.bincount(position[source], areas, len(piece)) / np.maximum(full, 1e-300)
    return Footprints(piece[position[source]], parts, shapely.bounds(parts)), np.minimum(inside, 1)


def _round_the_globe(position: Ints, shapes: Shapes, band: "Band") -> tuple[Ints, Shapes]:
    """Add copies a full turn away, where the shapes and the raster count longitude from different places."""
    (west, _, east, _), bounds = band.bounds, shapely.bounds(shapes)
    before, beyond = bounds[:, 0] + 360 < min(east, west + 360), bounds[:, 2] - 360 > max(west, east - 360)
    eastward = shapely.transform(shapes[before], lambda xy: xy + (360, 0))
    westward = shapely.transform(shapes[beyond], lambda xy: xy - (360, 0))
    return np.concatenate([position, position[before], position[beyond]]), np.concatenate([shapes, eastward, westward])


def fitted(shapes: Shapes, width: int, height: int) -> tuple[Ints, Shapes]:
    """Shapes as they are, or cut along pixel edges where they are large or leave the raster, with their positions."""
    bounds, size = shapely.bounds(shapes), np.array([width, height])
    low, high = bounds[:, :2], bounds[:, 2:]
    fits = ((low >= 0) & (high <= size) & (high - low <= LARGEST)).all(axis=1)
    fits &= np.isin(shapely.get_type_id(shapes), (3, 6))
    rest = np.flatnonzero(~fits & ((high > 0) & (low < size)).all(axis=1))
    first = (np.maximum(low[rest], 0) // LARGEST).astype(np.int64)
    counts = np.ceil(np.minimum(high[rest], size) / LARGEST).astype(np.int64) - first
    which, step = counting(counts.prod(axis=1))
    corner = (first[which] + np.column_stack(np.divmod(step, counts[which, 1]))) * LARGEST
    boxes = shapely.box(*corner.T, *np.minimum(corner + LARGEST, size).T)
    parts, box = shapely.get_parts(shapely.intersection(mended(shapes[rest])[which], boxes), return_index=True)
    solid = shapely.area(parts) > 0
    return np.concatenate([np.flatnonzero(fits), rest[which[box[solid]]]]), np.concatenate([shapes[fits], parts[solid]])


def by_ground(prints: Footprints, band: "Band") -> Footprints:
    """Towards a pole a pixel of degrees narrows, so a fraction of its height is not a share of its ground. In the rows
    where that matters, points are moved up or down within their pixel until it is."""
    if not band.crs.is_geographic or band.transform[1] or band.transform[3]:
        return prints

    def latitude(rows: Any) -> Floats:
        return np.radians(band.to_map(np.column_stack([np.zeros(len(rows)), rows]))[:, 1].clip(-90, 90))

    latitudes = latitude(np.arange(band.height + 1))
    narrows = np.abs(np.tan((latitudes[1:] + latitudes[:-1]) / 2) * np.diff(latitudes)) > _NARROWING
    if not narrows[int(prints.bounds[:, 1].min()) : int(prints.bounds[:, 3].max()) + 1].any():
        return prints

    def moved(xy: Floats) -> Floats:
        x, y = xy.reshape(-1, 2).T
        row = y.astype(int).clip(0, band.height - 1)
        low, high = np.sin(latitudes[row]), np.sin(latitudes[row + 1])
        share = (np.sin(latitude(y)) - low) / np.where(high == low, 1, high - low)
        return np.column_stack([x, np.where(narrows[row], row + share.clip(0, 1), y)]).reshape(xy.shape)

    outlines = shapely.transform(prints.outlines, moved) if prints.outlines.dtype == object else moved(prints.outlines)
    return Footprints(prints.owner, outlines, moved(prints.bounds))
