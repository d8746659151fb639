"""The CRS of an input: stated, given by --crs, or refused."""

from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError
from ..geometry.seams import seam_of
from ..messages import Advice, Message, Text

_FAR_DEGREES = 25.0  # this far outside its area of use, a projection is probably not the one that was meant


def parse_crs(given: Any) -> CRS:
    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        problem = Message("{--crs} '{given}' is not a known CRS. Give a code such as EPSG:3035.", given=str(given)[:80])
        raise InputError(problem) from None
    if not _is_located(crs):
        raise InputError(Message("{--crs} '{crs}' is neither a projection nor longitude and latitude.", crs=crs.name))
    return crs


def extent_text(bounds: Floats) -> str:
    west, south, east, north = (f"{edge:.0f}" if abs(edge) >= 1000 else f"{edge:.6g}" for edge in bounds)
    return f"x {west} to {east}, y {south} to {north}"


def settle_crs(stated: Any, given: Any, bounds: Floats, *, label: Text, notes: Notes, areal: bool = True) -> CRS:
    """The CRS to use. ``given`` stands in where none is stated, or where the coordinates rule the stated one out."""
    fallback = None if given is None else parse_crs(given)
    crs = None if stated is None else CRS.from_user_input(stated)
    extent = extent_text(bounds)
    if crs is None or not _is_located(crs):
        if fallback is None:
            if _fits_degrees(bounds):
                hint = Advice("Name its CRS with {--crs} ({--crs:EPSG:4326} if these are degrees).")
            else:
                hint = Advice("Name its CRS with {--crs} (such as {--crs:EPSG:3035}).")
            problem = Message("{label} states no CRS. Its extent is {extent}.", label=label, extent=extent)
            raise InputError(problem, hint)
        if fault := _impossible(fallback, bounds) or (_looks_like_degrees(fallback, bounds, areal=False)):
            problem = Message(
                "{label} states no CRS, and {--crs:{crs}} does not fit: {fault} ({extent}).",
                label=label,
                crs=_name(fallback),
                fault=fault,
                extent=extent,
            )
            raise InputError(problem)
        note = Message(
            "{label} states no CRS, and is taken to be in {crs}, by {--crs} or manifest.",
            label=label,
            crs=_name(fallback),
        )
        notes.info("crs", note)
        crs = fallback
    elif fault := _impossible(crs, bounds) or _looks_like_degrees(crs, bounds, areal):
        if fallback is None or _impossible(fallback, bounds) or _looks_like_degrees(fallback, bounds, areal=False):
            problem = Message(
                "{label} states {crs}, but {fault} ({extent}).", label=label, crs=_name(crs), fault=fault, extent=extent
            )
            raise InputError(problem, Advice("Name its true CRS with {--crs}."))
        warning = Message(
            "{label} states {crs}, but {fault}. It is taken to be in {fallback}.",
            label=label,
            crs=_name(crs),
            fault=fault,
            fallback=_name(fallback),
        )
        notes.warn("crs", warning, Message("That is the CRS of {--crs}."))
        crs = fallback
    elif _code(crs) is None:
        note = Message(
            "The CRS of {label}, {crs}, has no EPSG code and is used as it is defined.", label=label, crs=crs.name
        )
        notes.info("crs", note)
    if crs.is_projected and _degrees_outside(crs, _in_degrees(crs, bounds)) > _FAR_DEGREES:
        warning = Message(
            "{label} lies far outside the area that {crs} is made for ({extent}). Check its CRS.",
            label=label,
            crs=_name(crs),
            extent=extent,
        )
        notes.warn("crs", warning)
    return crs


def _is_located(crs: CRS) -> bool:
    return (crs.is_projected or crs.is_geographic) and not crs.name.lower().startswith("undefined")


def _code(crs: CRS) -> str | None:
    identifier = crs.to_json_dict().get("id")
    return f"{identifier['authority']}:{identifier['code']}" if identifier else None


def _name(crs: CRS) -> str:
    return _code(crs) or f"'{crs.name}'"


def _fits_degrees(bounds: Floats, slack: float = 0.0) -> bool:
    return bool(bounds[0] >= -180 - slack and bounds[2] <= 360 + slack and np.abs(bounds[1::2]).max() <= 90 + slack)


def _impossible(crs: CRS, bounds: Floats) -> str | None:
    if crs.is_geographic:
        return None if _fits_degrees(bounds, slack=3.0) else "its coordinates cannot be longitude and latitude"
    return None if np.isfinite(_in_degrees(crs, bounds)).all() else "its coordinates are nowhere on Earth in that CRS"


def _looks_like_degrees(crs: CRS, bounds: Floats, areal: bool) -> str | None:
    """Degrees under the label of a projection. Round numbers near the origin are a sketch in metres instead."""
    if not crs.is_projected or not _fits_degrees(bounds) or (bounds[0] <= 0 <= bounds[2] and bounds[1] <= 0):
        return None
    centre = (bounds[:2] + bounds[2:]) / 2
    fits_better = _degrees_outside(crs, centre) == 0 < _degrees_outside(crs, _in_degrees(crs, bounds))
    surveyed = areal and not np.isclose(bounds, np.round(bounds, 2), rtol=0, atol=1e-9).any()
    return "its coordinates look like longitude and latitude" if fits_better or surveyed else None


def _in_degrees(crs: CRS, bounds: Floats) -> Floats:
    """Longitude and latitude of the middle of an extent.

    The middle of a tile at the rim of a world map may be off the globe. Its point nearest to the origin then counts.
    """
    try:
        move = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform
        place = np.array(move(*(bounds[:2] + bounds[2:]) / 2))
        if not np.isfinite(place).all() and seam_of(crs) is not None:
            place = np.array(move(*np.clip(0, bounds[:2], bounds[2:])))
        return place
    except ProjError:
        return np.full(2, np.inf)


def _degrees_outside(crs: CRS, place: Floats) -> float:
    area = crs.area_of_use
    if area is None:
        return 0.0
    east = area.east if area.east >= area.west else area.east + 360
    across = abs((place[0] - (area.west + east) / 2 + 180) % 360 - 180) - (east - area.west) / 2
    return float(max(0.0, across, area.south - place[1], place[1] - area.north))
