"""Bringing one layer into the CRS of another, and refusing layers that do not meet."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from .._util.arrays import Floats, Ints, Shapes
from ..errors import InputError
from ..messages import Advice
from .geodesy import Ruler, transformer, unit_metres
from .measure import plane_figures, reproject
from .seams import brought_near, period_of
from .shapes import extent, has_area, mended, polygonal, shapes_of

_MARGIN = 1_500_000.0  # metres


def crs_name(crs: CRS) -> str:
    """``EPSG:2180``, or the best name there is."""
    if authority := crs.to_authority():
        return ":".join(authority)
    return crs.srs.removesuffix(" +no_defs +type=crs") if crs.name == "unknown" else crs.name


def in_one_turn(shapes: Shapes, crs: Any) -> tuple[Shapes, Ruler]:
    """A layer's shapes as plane figures that cover no meridian twice, and a ruler for them."""
    shapes = plane_figures(shapes, crs)
    bounds, period = extent(shapes), period_of(crs)
    if period is not None and bounds[2] - bounds[0] > period * (1 + 1e-8):
        shapes = brought_near(shapes, crs, bounds)
        bounds = extent(shapes)
    return shapes, Ruler(crs, bounds)


def placed(layer: gpd.GeoDataFrame, crs: CRS) -> Shapes:
    """All of a layer of zones, as valid polygons in ``crs``. Longitudes pass 180 only if the layer's own do."""
    shapes, lost = _converted(shapes_of(layer), layer.crs, crs)
    if len(lost):
        raise InputError(
            f"The zones ({_crs_and_extent(layer)}) lie outside what {crs_name(crs)} can show. Check their CRS.",
            Advice("{--crs} sets it where a file states none."),
            Advice("You can also choose another {--grid-crs}."),
        )
    if not crs.is_geographic:
        return in_one_turn(shapes, crs)[0]
    west, _, east, _ = extent(shapes_of(layer)) if layer.crs.is_geographic else np.zeros(4)
    if max(-west, east) <= 180.001:
        return brought_near(shapes, crs, np.zeros(4))
    # A seam on a round meridian parts no cell in two.
    return brought_near(shapes, crs, np.array([0, 0, 360, 0])) if np.ptp(extent(shapes)[::2]) > 180 else shapes


def placed_near(layer: gpd.GeoDataFrame, ruler: Ruler) -> tuple[Shapes, Floats]:
    """Valid polygons in the ruler's CRS, and the share of each that is there.

    A projection garbles what lies far from its centre, so land far from the ruler's extent is left out. Longitudes are
    counted as in that extent: from -180, or from 0, say.
    """
    shapes, share = plane_figures(shapes_of(layer), layer.crs), np.ones(len(layer))
    if (window := _surroundings(ruler, layer)) is not None:
        shapes = brought_near(shapes, layer.crs, window)
        bounds = shapely.bounds(shapes)
        far = ((bounds[:, :2] < window[:2]) | (bounds[:, 2:] > window[2:])).any(axis=1) & has_area(shapes)
        shapes, given = shapes.copy(), shapes[far]
        frame = shapely.segmentize(shapely.box(*window), np.ptp(window[::2]) / 8)
        shapes[far] = polygonal(shapely.intersection(given, frame))
        own = Ruler(layer.crs, extent(given))
        share[far] = own.area_km2(shapes[far]) / own.area_km2(given)
    shapes, lost = _converted(shapes, layer.crs, ruler.crs)
    share[lost] = 0
    return brought_near(shapes, ruler.crs, ruler.bounds), share


def _converted(shapes: Shapes, source: CRS, target: CRS) -> tuple[Shapes, Ints]:
    """Valid polygons in the target CRS, and the positions of those that it cannot show, which go missing."""
    if source.equals(target, ignore_axis_order=True):
        return plane_figures(shapes, source), np.empty(0, dtype=int)
    shapes = reproject(shapes, source, target)
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    lost = np.unique(owner[~np.isfinite(xy).all(axis=1)])
    shapes[lost] = None
    return mended(shapes), lost


def _surroundings(ruler: Ruler, layer: gpd.GeoDataFrame) -> Floats | None:
    """A wide margin round the ruler's extent, in the layer's CRS; None where there is no need or no such box."""
    if ruler.crs.is_geographic or ruler.crs == layer.crs or None in (ruler.crs.geodetic_crs, layer.crs.geodetic_crs):
        return None
    window = np.array(transformer(ruler.crs, layer.crs).transform_bounds(*ruler.bounds))
    if not np.isfinite(window).all():
        return None
    if window[0] > window[2]:
        window[2] += 360
    return window + np.array([-1, -1, 1, 1]) * _MARGIN / unit_metres(layer.crs)


def _crs_and_extent(layer: gpd.GeoDataFrame) -> str:
    """A layer's extent and CRS, for a message."""
    shapes = plane_figures(shapes_of(layer), layer.crs)
    if not has_area(shapes).any():
        return "no polygons"
    digits = 3 if layer.crs.is_geographic or np.abs(extent(shapes)).max() < 1000 else 0
    west, south, east, north = (f"{side:.{digits}f}" for side in extent(shapes))
    return f"x {west} to {east}, y {south} to {north} in {crs_name(layer.crs)}"


def apart(zones: gpd.GeoDataFrame, units: gpd.GeoDataFrame) -> InputError:
    return InputError(
        f"The layers do not meet. Zones: {_crs_and_extent(zones)}. Units: {_crs_and_extent(units)}. Check that "
        "both files are the right ones and state their true CRS.",
        Advice("{--crs} sets it for a file that states none."),
    )
