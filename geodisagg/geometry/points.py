"""Place points in the pieces. A point just off a generalised coast counts at the nearest land."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .geodesy import Ruler
from .measure import reproject
from .overlay import locate
from .pieces import Pieces
from .seams import brought_near
from .shapes import extent, shifted

#: A point that lies outside the pieces by at most this many metres counts in the nearest one.
NEAREST_LAND_METRES = 500.0
#: Up to this many metres, the distance of a point from the pieces is measured.
CLOSE_METRES = 2000.0
#: A point that is closer than this share of a cell to a line of the grid lies on that line.
ON_GRID_LINE = 1e-9
_ON_BORDER_METRES = 0.01
# In degrees, a step of x gets shorter towards the poles. So the search reaches further than the typical scale says.
_SEARCH_MARGIN = 3


@dataclass(frozen=True, eq=False)
class Placement:
    """Where some points count. Each array has an entry for each point."""

    piece: Ints  # -1 for a point that is left out
    metres: Floats  # how far the point was moved to reach its piece
    away: Floats  # metres from the pieces; infinite beyond `CLOSE_METRES`, on other land or without coordinates

    @property
    def left_out(self) -> Bools:
        """The points that have no coordinates, or that lie too far from every piece."""
        return self.piece < 0

    @property
    def moved(self) -> Bools:
        """The points that lie outside the pieces, and count in the nearest one."""
        return self.metres > _ON_BORDER_METRES


def place_points(points: Shapes, crs: Any, pieces: Pieces, other_land: gpd.GeoSeries | None = None) -> Placement:
    """Find the piece that holds each point, or else the nearest piece within `NEAREST_LAND_METRES`.

    A point on a border goes to the east, and then to the north. ``other_land`` is land that is known to be outside
    the pieces, such as a neighbouring country. A point on it is not offshore, so it is never moved.
    """
    piece = np.full(len(points), -1)
    metres = np.zeros(len(points))
    projected = reproject(points, crs, pieces.crs)
    rows = np.flatnonzero(has_coordinates(projected))
    projected = brought_near(projected[rows], pieces.crs, extent(pieces.geometry))
    if pieces.grid is not None:
        projected = shifted(projected, ON_GRID_LINE * np.array([pieces.grid.dx, pieces.grid.dy]))
    piece[rows] = locate(projected, pieces)
    away = np.where(piece < 0, np.inf, 0)

    outside = np.flatnonzero(piece[rows] < 0)
    if not len(outside):
        return Placement(piece, metres, away)
    nearest, distance = _nearest_piece(projected[outside], pieces)
    rows = rows[outside]
    limit = np.full(len(rows), CLOSE_METRES)
    if other_land is not None and len(other_land):
        tree = shapely.STRtree(reproject(points[rows], crs, other_land.crs))
        _, on_other_land = tree.query(other_land.to_numpy(), predicate="intersects")
        limit[on_other_land] = _ON_BORDER_METRES
    away[rows] = np.where(distance <= limit, distance, np.inf)
    near = away[rows] <= NEAREST_LAND_METRES
    piece[rows[near]] = nearest[near]
    metres[rows[near]] = distance[near]
    return Placement(piece, metres, away)


def has_coordinates(points: Shapes) -> Bools:
    """Whether each point is present and has finite coordinates."""
    return np.isfinite(shapely.bounds(points)).all(axis=1)


def nearest_shapes(points: Shapes, shapes: Shapes, ruler: Ruler) -> tuple[Ints, Floats]:
    """The position of the shape that is nearest to each point, and the distance in metres.

    A point that cannot be measured gets the position -1 and an infinite distance.
    """
    nearest = np.full(len(points), -1)
    metres = np.full(len(points), np.inf)
    # The plane depends on the coordinates that it is given, so shapes and points go to it together.
    on_plane = shapely.transform(np.concatenate([shapes, points]), ruler.metres)
    tree = shapely.STRtree(on_plane[: len(shapes)])
    (point, shape), distance = tree.query_nearest(on_plane[len(shapes) :], return_distance=True, all_matches=False)
    nearest[point] = shape
    metres[point] = distance
    return nearest, metres


def _nearest_piece(points: Shapes, pieces: Pieces) -> tuple[Ints, Floats]:
    """Like `nearest_shapes`, but it measures only those points and pieces that may be close enough to each other."""
    ruler = Ruler(pieces.crs, extent(pieces.geometry))
    reach = CLOSE_METRES / ruler.scale * _SEARCH_MARGIN
    # The points in one square of a lattice share a window, so that a dense layer takes few searches.
    squares, square = np.unique(np.floor(shapely.get_coordinates(points) / reach), axis=0, return_inverse=True)
    windows = shapely.box(*((squares - 1) * reach).T, *((squares + 2) * reach).T)
    close_squares, close_pieces = map(np.unique, shapely.STRtree(pieces.geometry).query(windows))
    close_points = np.flatnonzero(np.isin(square.ravel(), close_squares))
    piece = np.full(len(points), -1)
    metres = np.full(len(points), np.inf)
    if len(close_points):
        nearest, metres[close_points] = nearest_shapes(points[close_points], pieces.geometry[close_pieces], ruler)
        piece[close_points] = close_pieces[nearest]
    return piece, metres
