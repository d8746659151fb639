"""Shapes in longitude and latitude whose edges jump at the antimeridian, or that go round a pole."""

import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .shapes import mended, polygonal, shifted

_POLE = 90 - 1e-9
_SAME, _EXACT = 1e-11, 1e-6  # degrees
_LONGEST_CROSSING = 90.0  # degrees: a longer edge is not taken across the antimeridian without need
_TALLEST_CROSSING, _WIDEST_CELL = 60.0, 10.0  # degrees, of rectangles


def unwrapped(shapes: Shapes, *, short: bool = False) -> tuple[Ints, Shapes]:
    """The shapes that are wrong as plane figures, by position, and the plane figures that they stand for.

    These run on eastwards past the antimeridian, and are closed along a pole that they enclose or touch. ``short``
    says that every edge takes the short way; otherwise each ring is judged by the rule in docs/geometry.md.
    """
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    with np.errstate(invalid="ignore"):
        doubtful = (bounds[:, 2] - bounds[:, 0] > 180) | (np.abs(bounds[:, 1::2]) >= _POLE).any(axis=1)
    rows = np.flatnonzero(doubtful & np.isfinite(bounds).all(axis=1))
    xy, owner = shapely.get_coordinates(shapes[rows], return_index=True)
    step, to_pole = np.abs(np.diff(xy[:, 0])), np.diff(np.abs(xy[:, 1]) >= _POLE)
    rows = rows[np.unique(owner[1:][((step > 180) | (to_pole & (step > 0))) & (np.diff(owner) == 0)])]
    figures = np.array([_figure(shape, short) for shape in shapes[rows]], dtype=object)
    changed = ~shapely.is_missing(figures)
    return rows[changed], figures[changed]


def wrapped_into(shapes: Shapes, west: float, period: float) -> Shapes:
    """The shapes moved by whole periods of x, and cut if need be, into the period that starts at ``west``."""
    turns = (shapely.bounds(shapes).reshape(-1, 4)[:, ::2] - west) / period
    first, last = np.floor(turns[:, 0] + _EXACT / 360), np.ceil(turns[:, 1] - _EXACT / 360) - 1
    rows = np.flatnonzero(((first < 0) | (last > 0)) & np.isfinite(turns).all(axis=1))
    if not len(rows):
        return shapes
    shapes, whole = shapes.copy(), rows[first[rows] >= last[rows]]
    xy, owner = shapely.get_coordinates(shapes[whole], return_index=True)
    xy[:, 0] -= period * first[whole][owner]
    shapes[whole] = shapely.set_coordinates(shapes[whole], xy)
    for row in np.setdiff1d(rows, whole):
        shapes[row] = _cut(shapes[row : row + 1], west, period, np.arange(first[row], last[row] + 1))
    return shapes


def _cut(shape: Shapes, west: float, period: float, turns: Floats) -> shapely.Geometry:
    _, south, _, north = shape[0].bounds
    windows = shapely.box(west + turns * period, south - 1, west + (turns + 1) * period, north + 1)
    inside, dimension = shapely.intersection(mended(shape), windows), shapely.get_dimensions(shape[0])
    parts = shapely.get_parts(
        [shifted(part, np.array([-k * period, 0])) for part, k in zip(inside, turns, strict=True)]
    )
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    return (shapely.multipoints, shapely.multilinestrings, shapely.union_all)[dimension](mended(parts))


def _figure(shape: shapely.Geometry, short: bool) -> shapely.Geometry | None:
    """None for a shape that is right as it stands."""
    parts, dimension = shapely.get_parts(shapely.get_parts(shape)), shapely.get_dimensions(shape)
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    redrawn = [(_line if dimension == 1 else _polygon)(part, short) for part in parts] if dimension else []
    if all(part is None for part in redrawn):
        return None
    parts = np.array([old if new is None else new for old, new in zip(parts, redrawn, strict=True)])
    if len(parts) == 1:
        return parts[0]
    return shapely.multilinestrings(parts) if dimension == 1 else shapely.union_all(mended(parts))


def _line(line: shapely.LineString, short: bool) -> shapely.LineString | None:
    xy = shapely.get_coordinates(line)
    step, level = np.diff(xy[:, 0]), np.abs(np.diff(xy[:, 1])) < _EXACT
    turns = -np.rint(step / 360)
    if not short:
        whole_turn = np.abs(step) > 360 - _EXACT
        turns[level & ((360 - np.abs(step) > _LONGEST_CROSSING) | whole_turn.all())] = 0
    return shapely.LineString(_turned(xy, turns)) if turns.any() else None


def _polygon(polygon: shapely.Polygon, short: bool) -> shapely.Geometry | None:
    rings = shapely.get_rings(polygon)
    redrawn = [_inside(shapely.get_coordinates(ring), short) for ring in rings]
    if all(ring is None for ring in redrawn):
        return None
    given = shapely.polygons(rings)
    areas = mended(np.array([old if new is None else new for old, new in zip(given, redrawn, strict=True)]))
    if len(areas) == 1:
        return areas[0]
    holes = np.concatenate([shifted(areas[1:], np.array([turn, 0])) for turn in (-360, 0, 360)])
    return polygonal(shapely.difference(areas[:1], shapely.union_all(mended(holes))))[0]


def _inside(ring: Floats, short: bool) -> shapely.Polygon | None:
    """What a ring encloses, with every edge taken the short way; None if the ring is right as it stands."""
    ring = ring[np.append(np.abs(np.diff(ring, axis=0)).max(axis=1) > _SAME, True)]
    if len(ring) < 4:
        return None
    polar = np.abs(ring[:-1, 1]) >= _POLE
    lone = polar & ~np.roll(polar, 1) & ~np.roll(polar, -1)
    jumps = (np.abs(np.diff(ring[:, 0])) > 180) & ~polar & ~np.roll(polar, -1)
    if not (jumps.any() or lone.any()):
        return None
    # A vertex on a pole has no longitude of its own: it is reached and left along meridians.
    xy = np.repeat(ring[:-1], 1 + lone, axis=0)
    at = np.flatnonzero(lone) + np.arange(lone.sum())
    xy[at, 0], xy[at + 1, 0] = xy[at - 1, 0], xy[(at + 2) % len(xy), 0]
    # From the vertex nearest to a pole, the meridian to that pole crosses no edge.
    pole = np.copysign(90, np.average(ring[1:, 1], weights=np.abs((np.diff(ring[:, 0]) + 180) % 360 - 180) + 1e-12))
    xy = np.roll(xy, -np.argmax(xy[:, 1] * pole), axis=0)
    xy = np.vstack([xy, xy[:1]])
    turns = -np.rint(np.diff(xy[:, 0]) / 360)
    along_pole = np.flatnonzero(np.minimum(np.abs(xy[1:, 1]), np.abs(xy[:-1, 1])) >= _POLE)
    if len(along_pole):
        turns[along_pole[0]] -= turns.sum()
    xy, is_cap = _turned(xy, turns), bool(turns.sum())
    inside = shapely.Polygon(np.vstack([xy, [xy[-1, 0], pole], [xy[0, 0], pole]]) if is_cap else xy)
    return inside if short or not jumps.any() or _takes_short_way(ring, jumps, inside, is_cap) else None


def _turned(xy: Floats, turns: Floats) -> Floats:
    """A path with whole turns added at its edges. Longitudes are rounded so that adding turns to them is exact."""
    turns = np.concatenate([[0], np.cumsum(turns)])
    return np.column_stack([(xy[:, 0] + 1080) + 360 * (turns - turns.min()) - 1080, xy[:, 1]])


def _takes_short_way(ring: Floats, jumps: Bools, inside: shapely.Polygon, is_cap: bool) -> bool:
    """Whether a ring's edges of over 180 degrees cross the antimeridian, or really span the world."""
    step, lat, plain = np.abs(np.diff(ring, axis=0)), ring[:, 1], shapely.Polygon(ring)
    across = 360 - step[jumps, 0].min()
    if across < _EXACT:  # from one rim of the map to the other: a ring that also runs along the rim is cut already
        along_rim = (np.roll(jumps, 1) | np.roll(jumps, -1)) & ~jumps & (step[:, 0] < _EXACT) & (step[:, 1] > 0)
        return not (plain.is_valid or along_rim.any() or not inside.is_valid)
    if not plain.is_valid and inside.is_valid:
        return True
    if plain.is_valid and not inside.is_valid:
        return False
    if is_cap:
        return bool(np.abs(lat).min() > 45 or (across <= _WIDEST_CELL and lat.min() * lat.max() > 0))
    if across > _LONGEST_CROSSING:
        return False
    if len(ring) > 5 or step.min(axis=1).max() > _EXACT:
        return True
    # A rectangle can be read both ways. One that runs anticlockwise, as GeoJSON asks, is taken as it is drawn.
    like_a_cell = across <= _WIDEST_CELL and np.ptp(lat) <= 2 * across
    return bool(like_a_cell or (np.ptp(lat) <= _TALLEST_CROSSING and not plain.exterior.is_ccw))
