"""The points of a covariate that lie just outside the pieces: off a generalised coast, or across a border."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..._util.arrays import Bools, Floats, Ints, Shapes
from ...geometry.geodesy import Ruler
from ...geometry.measure import reproject
from ...geometry.overlay import locate
from ...geometry.points import CLOSE_METRES, NEAREST_LAND_METRES, has_coordinates, place_points
from ...geometry.seams import brought_near
from ...geometry.shapes import extent, shapes_of
from ..measured import Setting

# With this many points a little further out, a layer is dense and goes on beyond the zones, as over a land border.
_DENSE = 10
# There, only a point with this share of the whole weight is taken to lie off a coast.
_HEAVY = 0.01
# With this many points far away, the layer is of a larger region, and it is no surprise if some lie close by.
_SEVERAL = 3
_INLAND_METRES = 1.0


@dataclass(frozen=True, eq=False)
class PlacedPoints:
    """The single points of a layer. A multipoint has several, and a row without geometry has none."""

    feature: Ints
    piece: Ints  # -1 for a point that counts nowhere
    moved: Bools
    missed: Bools  # too far out to be moved, and too close to belong to another region
    on_excluded_ground: Bools
    shapes: gpd.GeoSeries  # of the features, with the moved points where they count


def place_features(layer: gpd.GeoDataFrame, weights: Floats, setting: Setting) -> PlacedPoints:
    """Find the piece of each point by the rule in docs/covariates.md. ``weights`` are those of the features."""
    pieces = setting.pieces
    points, feature = shapely.get_parts(shapes_of(layer), return_index=True)
    present = has_coordinates(points)
    points = points[present]
    feature = feature[present]
    placement = place_points(points, layer.crs, pieces, setting.other_land)
    outside = placement.left_out | placement.moved
    excluded = np.zeros(len(points), dtype=bool)
    if setting.uncut is not None and outside.any():
        excluded[outside] = locate(reproject(points[outside], layer.crs, pieces.crs), setting.uncut) >= 0

    near = placement.moved & ~excluded
    close = (placement.away > NEAREST_LAND_METRES) & (placement.away <= CLOSE_METRES) & ~excluded
    far = outside & ~near & ~close & ~excluded
    is_dense = close.sum() >= max(_DENSE, near.sum())
    size = np.abs(weights[feature])
    moved = near & (size >= _HEAVY * size[~outside | near].sum()) if is_dense else near
    goes_on = is_dense or far.sum() >= max(_SEVERAL, close.sum())
    piece = np.where(outside & ~moved, -1, placement.piece)

    shapes = layer.geometry
    if moved.any():
        xy = shapely.get_coordinates(points)
        xy[moved] = shapely.get_coordinates(_on_land(points[moved], layer, piece[moved], setting))
        shapes = gpd.GeoSeries(shapely.set_coordinates(shapes_of(layer).copy(), xy), index=layer.index, crs=layer.crs)
    return PlacedPoints(feature, piece, moved, close & (not goes_on), excluded, shapes)


def _on_land(points: Shapes, layer: gpd.GeoDataFrame, piece: Ints, setting: Setting) -> Shapes:
    """For each point, the nearest place that lies just inside its piece."""
    pieces = setting.pieces
    bounds = extent(pieces.geometry)
    land = pieces.geometry[piece]
    projected = brought_near(reproject(points, layer.crs, pieces.crs), pieces.crs, bounds)
    shore = shapely.get_point(shapely.shortest_line(land, projected), 0)
    around = shapely.buffer(shore, _INLAND_METRES / Ruler(pieces.crs, bounds).scale.mean())
    return reproject(shapely.point_on_surface(shapely.intersection(land, around)), pieces.crs, layer.crs)
