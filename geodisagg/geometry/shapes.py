"""Small operations on arrays of shapes and of positions."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .._util.parallel import by_slices

_POLYGON, _COLLECTION = shapely.GeometryType.POLYGON, shapely.GeometryType.GEOMETRYCOLLECTION


def shapes_of(layer: gpd.GeoDataFrame | gpd.GeoSeries | Shapes) -> Shapes:
    """The geometry as a plain array, which may be the caller's own: do not write to it."""
    return np.asarray(layer.geometry.array if isinstance(layer, gpd.GeoDataFrame) else layer, dtype=object)


def has_area(shapes: Shapes) -> Bools:
    """False for missing and empty shapes, lines and points."""
    return shapely.area(shapes) > 0


def extent(shapes: Shapes) -> Floats:
    """West, south, east and north of all the shapes; NaN where none has coordinates."""
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    if not len(bounds):
        return np.full(4, np.nan)
    return np.concatenate([np.fmin.reduce(bounds[:, :2]), np.fmax.reduce(bounds[:, 2:])])


def centroids(shapes: Shapes) -> Floats:
    """n x 2, NaN for an empty or missing shape."""
    return np.concatenate(by_slices(lambda rows: shapely.bounds(shapely.centroid(shapes[rows]))[:, :2], len(shapes)))


def shifted(shapes: Shapes, offset: Floats) -> Shapes:
    return shapely.transform(shapes, lambda xy: xy + offset)


def polygonal(shapes: Shapes) -> Shapes:
    """The shapes without the lines and points that an overlay leaves in its collections."""
    mixed = np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION)
    if not len(mixed):
        return shapes
    parts, owner = shapely.get_parts(shapes[mixed], return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    kept = shapely.get_type_id(parts) == _POLYGON
    shapes = shapes.copy()
    shapes[mixed] = shapely.Polygon()
    if kept.any():
        shapely.multipolygons(parts[kept], indices=mixed[owner[inner[kept]]], out=shapes)
    return shapes


def mended(shapes: Shapes) -> Shapes:
    """Valid polygons, from those that reprojection or clipping has left invalid."""
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    if broken.any():
        shapes = shapes.copy()
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return polygonal(shapes)


def fold(operation: Callable[[Shapes, Shapes], Shapes], shapes: Shapes, position: Ints, others: Shapes) -> Shapes:
    """A copy of ``shapes`` with each of ``others`` in turn joined to, or taken from, the shape at its position."""
    shapes = shapes.copy()
    order = np.argsort(position, kind="stable")
    turn = np.arange(len(order)) - np.searchsorted(position[order], position[order])
    for step in range(turn.max(initial=-1) + 1):
        now = order[turn == step]
        shapes[position[now]] = polygonal(operation(shapes[position[now]], others[now]))
    return shapes


def slices(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def ranges(start: Ints, count: Ints) -> tuple[Ints, Ints]:
    """The integers of every ``range(start, start + count)``, and which range each comes from."""
    source = np.repeat(np.arange(len(count)), count)
    return np.arange(len(source)) + (start - np.cumsum(count) + count)[source], source


def first_of_each(group: Ints, *keys: Floats | Ints) -> Ints:
    """For each group that occurs, the position of the member that sorts first by the keys, taken in order."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.diff(group[order], prepend=-1) != 0]


def tiles(xy: Floats, size: int) -> list[Ints]:
    """Positions in compact groups of at most ``size``, chosen by location alone."""
    groups: list[Ints] = []
    pending = [np.arange(len(xy))]
    while pending:
        rows = pending.pop()
        if len(rows) > size:
            axis = int(np.argmax(np.ptp(xy[rows], axis=0)))
            pending += np.array_split(rows[np.lexsort((xy[rows, 1 - axis], xy[rows, axis]))], 2)
        elif len(rows):
            groups.append(rows)
    return groups
