"""True areas and lengths, and reprojection that keeps borders shared."""

from functools import partial
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from .._util.arrays import Bools, Floats, Ints, Shapes
from ..errors import InputError
from .antimeridian import unwrapped, wrapped_into
from .densify import densified
from .geodesy import Ruler, is_long, transformer, unit_metres
from .seams import TORN, Seam, brought_near, period_of, seam_of
from .shapes import extent, mended, shapes_of, shifted

_SHORT_EDGE = 500.0  # metres; a shorter edge stays straight in any CRS
_BOW = 0.1  # metres that a divided edge may stray from its course
_LONGEST = 5_000_000.0  # metres: an edge this short leaves no doubt which way round the globe it goes
_WIDEST_SWING = 15.0  # degrees of longitude
_INSIDE_RIM = 1e-10  # degrees: PROJ may put a point on a seam on either side of the map


def area_km2(shapes: Shapes, crs: Any) -> Floats:
    """Areas on the ground; 0 for empty and missing shapes. Planar where the CRS distorts them by under 1%."""
    shapes = plane_figures(shapes_of(shapes), crs)
    return Ruler(crs, extent(shapes)).area_km2(shapes)


def length_km(shapes: Shapes, crs: Any) -> Floats:
    """Lengths on the ground; 0 for empty and missing shapes. Planar where the CRS distorts them by under 1%."""
    shapes = plane_figures(shapes_of(shapes), crs)
    return Ruler(crs, extent(shapes)).length_km(shapes)


def plane_figures(shapes: Shapes, crs: Any) -> Shapes:
    """Shapes that can be cut, measured and drawn on the plane of their CRS. Nearly always the very array given.

    Those that jump across the antimeridian or go round a pole are redrawn. Those that really span the world get
    vertices on their long edges, so that no part of them is taken for the former.
    """
    if crs is None:
        return shapes
    crs = CRS.from_user_input(crs)
    rows, figures = _misdrawn(shapes, crs)
    wide = _wider(shapes, 3 * _LONGEST / unit_metres(crs))
    if not len(rows) and not len(wide):
        return shapes
    shapes = shapes.copy()
    shapes[rows] = figures
    longest = _LONGEST / unit_metres(crs)
    shapes[wide] = densified(shapes[wide], lambda start, end, length, upright: length / longest, longest)
    return shapes


def wraps_round(shapes: Shapes, crs: Any) -> Bools:
    """Which shapes jump across the antimeridian or go round a pole, and so must not be repaired as plane figures."""
    found = np.zeros(len(shapes), dtype=bool)
    if crs is not None:
        found[_misdrawn(shapes, CRS.from_user_input(crs))[0]] = True
    return found


def _misdrawn(shapes: Shapes, crs: CRS) -> tuple[Ints, Shapes]:
    """`unwrapped`, for any CRS that has a seam."""
    if crs.is_geographic and seam_of(crs):
        return unwrapped(shapes)
    wide = _wider(shapes, _LONGEST / unit_metres(crs))
    if not len(wide) or (seam := seam_of(crs)) is None:
        return wide[:0], shapes[:0]
    move, centre = transformer(crs, crs.geodetic_crs), seam.west + 180

    def from_centre(xy: Floats) -> Floats:
        degrees = _moved(xy, move) - (centre, 0)
        shown = np.isfinite(degrees).all(axis=1)
        degrees[shown] = _short_way(degrees[shown])
        return degrees

    rows, figures = unwrapped(shapely.transform(shapes[wide], from_centre))
    return wide[rows], _onto_map(shifted(figures, np.array([centre, 0])), crs, seam)


def _wider(shapes: Shapes, width: float) -> Ints:
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    with np.errstate(invalid="ignore"):
        return np.flatnonzero(bounds[:, 2] - bounds[:, 0] > width)


def reproject(shapes: Shapes, from_crs: Any, to_crs: Any, *, near: Floats | None = None) -> Shapes:
    """The shapes in another CRS, with vertices added to edges that bend on the way.

    An edge along an axis of its CRS stands for that parallel, meridian or grid line, and keeps to it. Any other edge
    is a chord of a surveyed border, and stays straight unless it is very long: a layer that a GIS has moved to
    another CRS, vertex by vertex, then comes back as it was. Shapes that share an edge get the same new vertices.
    A point that the target cannot show gets infinite coordinates.

    The results are plane figures: they are cut at the rim of a world map, and run on past 180 degrees. With ``near``,
    an extent in the target CRS, they are counted round the globe as that extent is.
    """
    source, target = CRS.from_user_input(from_crs), CRS.from_user_input(to_crs)
    shapes = plane_figures(shapes_of(shapes), source)
    if not source.equals(target, ignore_axis_order=True):
        shapes = _carried(shapes, source, target)
    return shapes if near is None else brought_near(shapes, target, near)


def _carried(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    moved, seam = _transformed(shapes, source, target), seam_of(target)
    if seam is None:
        # What went from rim to rim has closed up, and is left with a slit.
        closed = _wider(shapes, (period_of(source) or np.inf) * (1 - 1e-6))
        closed = closed[np.isfinite(shapely.bounds(moved[closed])).all(axis=1)]
        moved[closed] = mended(moved[closed])
    elif target.is_geographic:
        rows, figures = unwrapped(moved, short=True)
        moved[rows] = figures
    elif len(wide := _wider(moved, TORN / unit_metres(target))):
        degrees = _carried(shapes[wide], source, CRS.from_user_input(target.geodetic_crs))
        turns = np.floor((shapely.bounds(degrees)[:, ::2] - seam.west + [-1e-6, 1e-6]) / 360)
        torn = (turns[:, 0] < turns[:, 1]) & np.isfinite(turns).all(axis=1)
        moved[wide[torn]] = _onto_map(degrees[torn], target, seam)
    return moved


def _onto_map(degrees: Shapes, crs: CRS, seam: Seam) -> Shapes:
    """Plane figures in the longitudes of a projection, cut along its seam and projected."""
    low, high = (seam.west + _INSIDE_RIM, -90), (seam.west + 360 - _INSIDE_RIM, 90)
    inside = shapely.transform(wrapped_into(degrees, seam.west, 360), lambda xy: np.clip(xy, low, high))
    return _transformed(inside, CRS.from_user_input(crs.geodetic_crs), crs)


def _transformed(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    try:
        move = transformer(source, target)
    except ProjError as error:
        raise InputError(
            f"Coordinates cannot be converted from '{source.name}' to '{target.name}'. "
            "Give both layers a CRS that is tied to the globe."
        ) from error
    shapes = densified(shapes, partial(_parts, move, source, target), _SHORT_EDGE / unit_metres(source))
    xy: Floats = shapely.get_coordinates(shapes)
    if source.is_geographic and seam_of(source) and not seam_of(target):
        # The two sides of a cut along a meridian must meet exactly.
        xy[:, 0] += 360 * (xy[:, 0] <= -180) - 360 * (xy[:, 0] > 180)
    return shapely.set_coordinates(shapes, _moved(xy, move))


def _moved(xy: Floats, move: Transformer) -> Floats:
    moved = np.column_stack(move.transform(xy[:, 0], xy[:, 1]))
    off = np.flatnonzero(~np.isfinite(moved).all(axis=1))
    if len(off) and move.source_crs and move.source_crs.is_projected:  # rounding may put a curved rim off its map
        moved[off] = np.column_stack(move.transform(*(xy[off] * (1 - 1e-9)).T))
    return np.where(np.isnan(moved), np.inf, moved)  # a ring with NaN in it would not close


def _parts(
    move: Transformer, source: CRS, target: CRS, start: Floats, end: Floats, length: Floats, upright: Bools
) -> Floats:
    """The number of parts that keeps each edge on its course."""
    parts, followed = length * unit_metres(source) / _LONGEST, upright | is_long(start, end, source)
    if target.is_geographic and not source.is_geographic:
        with np.errstate(invalid="ignore"):  # beside a pole even a short chord swings through many degrees
            followed |= np.abs(_short_way(_moved(end, move) - _moved(start, move))[:, 0]) > _WIDEST_SWING
    edge = np.flatnonzero(followed)
    start, middle, end = (_moved(at[edge], move) for at in (start, (start + end) / 2, end))
    with np.errstate(invalid="ignore", divide="ignore"):
        chord, off = (_short_way(at - start) if target.is_geographic else at - start for at in (end, middle))
        off = off - chord / 2
        span, astray = np.hypot(*chord.T), np.hypot(*off.T)
        # An edge that goes round the globe has both ends in one place, and no chord to measure from.
        bow = np.where(span > astray, np.abs(chord[:, 0] * off[:, 1] - chord[:, 1] * off[:, 0]) / span, astray)
    parts[edge] = np.maximum(parts[edge], np.sqrt(np.nan_to_num(bow, posinf=0) * unit_metres(target) / _BOW))
    return parts


def _short_way(steps: Floats) -> Floats:
    return steps - 360 * np.rint(steps / 360)
