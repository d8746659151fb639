"""A file or frame as a clean layer: valid, flat, with a CRS, and with all its rows in order."""

from dataclasses import replace
from functools import cache
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.notes import Notes
from ..errors import InputError
from ..messages import Message, Text
from .crs import parse_crs, settle_crs
from .ids import row_ids
from .requests import Reading
from .sources import crs_for, is_path, label_of
from .tables.coordinates import points_from_table
from .tables.table import is_table_file, no_workbook
from .vector.repair import repair
from .vector.stored import stored_rows

Geometry = Literal["polygon", "line", "point"]


def read_layer(
    source: Any,
    *,
    role: Text,
    notes: Notes,
    reading: Reading = Reading(),
    geometry: Geometry = "polygon",
    within: Any = None,
    sheet: str | None = None,
    prefix: str = "--source-",
) -> gpd.GeoDataFrame:
    """Read ``path``, ``path:layer`` or a GeoDataFrame, which is never changed and whose index is kept.

    ``role`` names the input in messages. With
    ``within=(bounds, crs)``, features far from those bounds may be skipped, and the result may be empty.
    ``sheet`` picks from a workbook of points, and ``prefix`` begins the name of that option.
    """
    crs, encoding = crs_for(source, reading.crs), reading.encoding
    if geometry == "point" and (is_table_file(source) or type(source) is pd.DataFrame):
        points = points_from_table(source, role, notes, replace(reading, crs=crs), sheet, prefix)
        source, role = points, label_of(source, role)
    elif sheet is not None:
        raise no_workbook(label_of(source, role), prefix)
    elif is_table_file(source):
        raise _no_geometry(label_of(source, role), geometry)
    frame = stored_rows(source, role, notes, geometry=geometry, within=within, encoding=encoding)
    if within is not None and frame.empty and is_path(source) and isinstance(frame, gpd.GeoDataFrame) and frame.crs:
        return frame
    return clean_layer(frame, label=label_of(source, role), role=role, notes=notes, crs=crs, geometry=geometry)


def _no_geometry(label: Text, geometry: Geometry) -> InputError:
    problem = Message(
        "{label} is a table with no geometry. It must be a layer of {geometry}s.", label=label, geometry=geometry
    )
    return InputError(problem)


def clean_layer(
    frame: pd.DataFrame, *, label: Text, role: Text, notes: Notes, crs: Any = None, geometry: Geometry = "polygon"
) -> gpd.GeoDataFrame:
    """Stored rows with their geometry repaired and their CRS settled."""
    if len(frame) == 0:
        raise InputError(Message("{label} has no rows.", label=label))
    if not isinstance(frame, gpd.GeoDataFrame):
        raise _no_geometry(label, geometry)
    given = np.asarray(frame.geometry.array, dtype=object)
    presumed = frame.crs if crs is None or (frame.crs and frame.crs.geodetic_crs) else parse_crs(crs)
    shapes = repair(given, geometry, presumed, label=label, role=role, notes=notes, ids=cache(lambda: row_ids(frame)))
    bounds = shapely.total_bounds(shapes)
    settled = settle_crs(frame.crs, crs, bounds, label=label, notes=notes, areal=geometry == "polygon")
    cleaned = pd.DataFrame(frame).copy(deep=False)
    cleaned[frame.active_geometry_name] = gpd.array.GeometryArray(shapes, crs=settled)
    return gpd.GeoDataFrame(cleaned, geometry=frame.active_geometry_name)
