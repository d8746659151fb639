"""The meridian along which a CRS cuts the globe open."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from .._util.arrays import Floats, Shapes
from .antimeridian import wrapped_into
from .geodesy import transformer, unit_metres

TORN = 1_000_000.0  # metres: the two sides of a seam lie at least this far apart on the map


@dataclass(frozen=True)
class Seam:
    """The map runs east from the longitude ``west``. On a cylindrical one, x repeats itself after ``period``."""

    west: float
    period: float | None


@lru_cache(maxsize=64)
def seam_of(crs: CRS) -> Seam | None:
    """None for a map without one, such as a polar or a transverse map."""
    base = crs.geodetic_crs
    if base is None or not np.isclose(base.axis_info[0].unit_conversion_factor, np.radians(1)):
        return None
    if crs.is_geographic:
        return Seam(-180.0, 360.0)
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    projection = (flat.source_crs if flat.is_bound and flat.source_crs else flat).coordinate_operation
    origins = [p for p in (projection.params if projection else []) if p.name.lower().startswith("longitude of")]
    centre = (
        round(float(np.degrees(float(origins[0].value) * origins[0].unit_conversion_factor)), 11) if origins else 0.0
    )
    try:
        x, _ = transformer(base, crs).transform(centre + np.array([-1, 1, -1, 1]) * (180 - 1e-10), [20, 20, 50, 50])
    except ProjError:
        return None
    if not np.isfinite(x).all() or (widths := np.abs(x[1::2] - x[::2])).min() * unit_metres(crs) < TORN:
        return None
    return Seam(centre - 180, float(widths[0]) if np.ptp(widths) < 1e-9 * widths[0] else None)


def period_of(crs: Any) -> float | None:
    """The step of x that goes once round the globe, if there is one."""
    seam = None if crs is None else seam_of(CRS.from_user_input(crs))
    return seam.period if seam else None


def brought_near(shapes: Shapes, crs: Any, bounds: Floats) -> Shapes:
    """Plane figures, counted round the globe as an extent in the same CRS is: from -180 or from 0, say."""
    period = period_of(crs)
    return shapes if period is None else wrapped_into(shapes, (bounds[0] + bounds[2] - period) / 2, period)
