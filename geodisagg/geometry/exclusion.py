"""Polygons that get nothing, such as lakes, cut out of the pieces."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Bools, Ints, Shapes
from .align import placed_near
from .geodesy import Ruler
from .overlay import centres
from .pieces import Pieces
from .shapes import extent, fold, has_area, polygonal, tiles
from .slivers import is_hairline, mean_width

_FEW_HOLES = 4
_ROUNDING = 1e-9  # a piece that loses a smaller share is not cut
_FEW_PIECES, _FEW_VERTICES = 64, 200  # either way, a polygon is not worth clipping first


def exclude(pieces: Pieces, polygons: gpd.GeoDataFrame, *, tolerance: float = 1.0) -> tuple[Pieces, Bools]:
    """The same pieces without the polygons, which may overlap, and which pieces have nothing left.

    Those keep their shape and measures. A remainder narrower than ``tolerance`` metres counts as nothing.
    """
    ruler = Ruler(pieces.crs, extent(pieces.geometry))
    holes = placed_near(polygons, ruler)[0]
    holes = shapely.get_parts(holes[has_area(holes)])
    near = np.unique(shapely.STRtree(holes).query(pieces.geometry)[0])
    before = pieces.geometry[near]
    after = _without(before, holes)
    area, former = np.nan_to_num(shapely.area(after)), shapely.area(before)
    thin = is_hairline(mean_width(after, area), former, tolerance / ruler.scale.mean())
    gone = (area == 0) | (thin & (area < former / 2))
    cut = ~gone & (area < former * (1 - _ROUNDING))

    excluded, left = np.zeros(len(pieces.unit), dtype=bool), np.ones(len(pieces.unit))
    excluded[near[gone]] = True
    if not cut.any():
        return pieces, excluded
    geometry, whole = pieces.geometry.copy(), pieces.whole.copy()
    geometry[near[cut]], whole[near[cut]] = after[cut], False
    left[near[cut]] = np.minimum(ruler.area_km2(after[cut]) / ruler.area_km2(before[cut]), 1)
    xy = ruler.metres(centres(geometry, pieces.unit, whole, pieces.grid, ruler))
    smaller = replace(pieces, geometry=geometry, whole=whole, area=pieces.area * left, share=pieces.share * left, xy=xy)
    return smaller, excluded


def _without(shapes: Shapes, holes: Shapes) -> Shapes:
    """What is left of each shape. Long shores are clipped as the shapes are halved, so that each cut is a short one."""
    if not len(shapes):
        return shapes
    bounds = shapely.bounds(shapes)
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    window = shapely.box(*(low - (high - low) / 100), *(high + (high - low) / 100))
    holes = holes[shapely.intersects(shapely.envelope(holes), window)]
    long = shapely.get_num_coordinates(holes) > _FEW_VERTICES
    jutting = long & ~shapely.covers(window, shapely.envelope(holes))
    holes[jutting] = polygonal(shapely.intersection(holes[jutting], window))
    if len(shapes) > _FEW_PIECES and (shapely.get_num_coordinates(holes) > _FEW_VERTICES).any():
        left = shapes.copy()
        for half in tiles(bounds[:, :2] + bounds[:, 2:], (len(shapes) + 1) // 2):
            left[half] = _without(shapes[half], holes)
        return left
    tree, left = shapely.STRtree(shapes), shapes.copy()
    left[tree.query(holes, predicate="covers")[1]] = None
    hole, shape = tree.query(holes, predicate="intersects")
    shore = ~shapely.is_missing(left[shape])
    return fold(shapely.difference, left, *_joined(shape[shore], holes[hole[shore]]))


def _joined(shape: Ints, holes: Shapes) -> tuple[Ints, Shapes]:
    """Join the holes of each shape that has many. Cut one by one, each hole would redraw all the earlier ones."""
    order = np.argsort(shape, kind="stable")
    names, starts, counts = np.unique(shape[order], return_index=True, return_counts=True)
    holes = holes[order]
    kept = np.repeat(counts <= _FEW_HOLES, counts)
    for start, count in zip(starts[counts > _FEW_HOLES], counts[counts > _FEW_HOLES], strict=True):
        holes[start] = shapely.union_all(holes[start : start + count])
        kept[start] = True
    return np.repeat(names, counts)[kept], holes[kept]
