"""The coordinates of a NetCDF variable under the CF conventions: which is x and which y, their units, their cells."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...errors import InputError
from ...messages import Message, Text

_AXES = {
    "x": re.compile(
        r"xc?|r?lon|long|longitude|easting|projection_x_(angular_)?coordinate|grid_longitude|degrees?[_ ]?e(ast)?"
    ),
    "y": re.compile(
        r"yc?|r?lat|latitude|northing|projection_y_(angular_)?coordinate|grid_latitude|degrees?[_ ]?n(orth)?"
    ),
}
_DEGREES = re.compile(r"lat|lon|long|latitude|longitude|degrees?[_ ]?(n|north|e|east)")
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"(international_)?(ft|foot|feet)": 0.3048,
    r"us[_ ]?(survey[_ ])?(ft|foot|feet)": 1200 / 3937,
}


def _words(name: str, about: Mapping[str, Any]) -> list[str]:
    """What describes a coordinate, the most binding first."""
    return [str(word).strip().lower() for word in (*map(about.get, ("standard_name", "units", "axis")), name)]


def axis_of(name: str, about: Mapping[str, Any]) -> str | None:
    return next((axis for word in _words(name, about) for axis, known in _AXES.items() if known.fullmatch(word)), None)


def is_rotated(name: str, about: Mapping[str, Any]) -> bool:
    return any(word in ("rlat", "rlon", "grid_latitude", "grid_longitude") for word in _words(name, about))


def is_degrees(name: str, about: Mapping[str, Any]) -> bool:
    """Whether a coordinate is true longitude or latitude."""
    return any(map(_DEGREES.fullmatch, _words(name, about))) and not is_rotated(name, about) and not metres_of(about)


def lon_lat(label: Text, notes: Notes) -> str:
    notes.info("crs", Message("{label} gives longitude and latitude, which are taken as WGS 84.", label=label))
    return "EPSG:4326"


def metres_of(about: Mapping[str, Any]) -> float | None:
    """The metres in a coordinate's unit, such as ``km`` or ``100 km``; None if that is no length."""
    units = str(about.get("units", "")).strip().lower()
    for pattern, metres in _METRES.items():
        if found := re.fullmatch(rf"(\d+\.?\d*(?:e[-+]?\d+)?)?[ *]*(?:{pattern})", units):
            return float(found[1] or 1) * metres
    return None


def unit_in(crs: Any, about: Mapping[str, Any], label: Text) -> float:
    """What takes a coordinate to the unit of its CRS."""
    units = str(about.get("units", "")).strip().lower()
    radians = {"rad": 1.0, "radian": 1.0, "radians": 1.0, "microradian": 1e-6, "microrad": 1e-6}.get(units)
    if crs is None or not crs.is_projected:
        return float(np.degrees(radians)) if radians else metres_of(about) or 1.0
    unit = crs.axis_info[0].unit_conversion_factor
    if metres := metres_of(about):
        return 1.0 if abs(metres / unit - 1) < 1e-5 else float(metres / unit)  # 'ft' stands for either foot
    steps = crs.coordinate_operation.params if crs.coordinate_operation else ()
    heights = [step.value for step in steps if step.name.lower() == "satellite height"]
    if heights and (radians or units.startswith("degree")):  # the angles of a satellite's scan
        return float(heights[0] * (radians or np.pi / 180) / unit)
    if radians or units.startswith("degree"):
        problem = Message(
            "{label} has coordinates in {units}, and its CRS, {crs}, is a projection. Correct one.",
            label=label,
            units=units,
            crs=crs.name,
        )
        raise InputError(problem)
    return 1.0


def positions(stored: Any) -> Floats:
    """Coordinates as doubles. Single precision goes through text, so that 0.1 stays 0.1."""
    stored = np.ma.getdata(stored)
    return stored.astype(str).astype(float) if stored.dtype == np.float32 else stored.astype(float)


def cell_edges(centres: Floats, bounds: Floats | None, other: Floats, *, round_globe: bool, what: Text) -> Floats:
    """The first and last edge of each cell along an axis: its stated bounds, or else halfway to the next centre.

    Longitudes run on without a jump, and a last one that repeats the first is left out.
    """
    if round_globe:
        centres = np.unwrap(centres, period=360)
        if bounds is not None and len(centres) > 1:
            bounds = bounds - 360 * np.round((bounds - centres[:, None]) / 360)
    gaps = np.diff(centres) if len(centres) > 1 else np.diff(other)[:1]
    if not ((gaps > 0).all() or (gaps < 0).all()):
        raise InputError(
            Message("The coordinate {what} neither rises nor falls throughout. Sort the file along it.", what=what)
        )
    if bounds is not None:
        edges = np.sort(bounds, axis=1)[:, :: -1 if len(centres) > 1 and gaps[0] < 0 else 1]
    elif len(gaps):
        lines = np.concatenate(
            [centres[:1] - gaps[0] / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + gaps[-1] / 2]
        )
        edges = np.column_stack([lines[:-1], lines[1:]])
    else:
        problem = Message("The cell size cannot be told from the coordinate {what}, which has no bounds.", what=what)
        raise InputError(problem)
    if not (np.abs(edges[:, 1] - edges[:, 0]) > 0).all():
        raise InputError(Message("The coordinate {what} gives cells with no width.", what=what))
    repeats = round_globe and bounds is None and abs(abs(centres[-1] - centres[0]) - 360) < 1e-3 * abs(gaps[0])
    return np.round(edges[: len(edges) - repeats], 10)
