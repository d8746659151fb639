"""The lattice of a NetCDF file: from its axes, from the attributes of WRF, or from the places of its cells."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS, Transformer

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...errors import InputError, suggest
from ...geometry.pieces import Grid
from ...messages import Advice, Message, Text
from .axes import axis_of, is_degrees, lon_lat, positions
from .band import nominal_metres
from .choice import variable_named
from .files import GridFile
from .mappings import crs_of
from .netcdf import NoAxes, coordinate_along, crs_and_edges, gridded_variables, opened, spacing, stated_crs

_WRF_RADIUS = 6_370_000.0  # metres
_WRF_CENTRES = (("XLONG", "XLAT"), ("XLONG_M", "XLAT_M"))  # in the files of WRF itself, and in those of WPS
# WRF computes the centres in single precision. So they may miss the lattice by this share of a cell, or these metres.
_MISFIT_SHARE = 0.02
_MISFIT_METRES = 30.0
_AS_POLYGONS = Advice("Give the polygons of its cells as {FINE}.")


def netcdf_lattice(source: GridFile, label: Text, crs: Any, notes: Notes) -> Grid | None:
    """The lattice, or None if the file has no coordinates. GDAL knows some other ways to place a grid."""
    with opened(source.path, label) as file, warnings.catch_warnings(action="ignore"):
        if "MAP_PROJ" in file.ncattrs():
            return _wrf_domain(file, label)
        plane = _plane(file, source.inner, label)
        centres = _degrees_of_cells(file)
        if plane is not None and (centres is None or crs or stated_crs(*plane, label, crs, Notes())):
            return _from_axes(*plane, label, crs, notes)
        if centres is None:
            return None
        lattice = _through_centres(CRS(lon_lat(label, notes)), *centres)
    if lattice is None:
        problem = Message(
            "{label} is a curvilinear grid: each cell has a longitude and a latitude of its own, and the file has no "
            "axes in a known projection.",
            label=label,
        )
        raise InputError(problem, _AS_POLYGONS)
    return lattice


def _plane(file: Any, inner: str | None, label: Text) -> tuple[Any, Any, Any] | None:
    """A variable with its x and y. Any variable will do, if all lie on the same axes."""
    names = gridded_variables(file)
    if inner is not None:
        names = [variable_named(inner, names, label)]
    planes = {}
    # A variable that names its grid mapping comes last, so that it is the one kept.
    for name in sorted(names, key=lambda name: "grid_mapping" in file[name].ncattrs()):
        with suppress(NoAxes):
            x, y = (coordinate_along(file[name], axis, label) for axis in "xy")
            planes[x.group().path, x.name, y.name] = (file[name], x, y)
    if len(planes) > 1:
        problem = Message("{label} holds several grids. Name a variable, as FILE:NAME.", label=label)
        raise InputError(problem, suggest("", names))
    plane = next(iter(planes.values()), None)
    if not names:  # The file describes a grid, and has no data on it.
        axes = {axis_of(item.name, item.__dict__): item for item in file.variables.values() if item.ndim == 1}
        plane = (axes["x"], axes["x"], axes["y"]) if {"x", "y"} <= axes.keys() else None
    if plane is not None and plane[1].dimensions == plane[2].dimensions:
        raise InputError(Message("{label} is a list of points, and not a grid.", label=label), _AS_POLYGONS)
    return plane


def _from_axes(variable: Any, x: Any, y: Any, label: Text, given: Any, notes: Notes) -> Grid:
    crs, edges = crs_and_edges(variable, x, y, label, given, notes)
    (first_x, dx, even_x), (first_y, dy, even_y) = map(spacing, edges)
    if not (even_x and even_y):
        name = y.name if even_x else x.name
        problem = Message("The cells of {label} are not all of one size along '{name}'.", label=label, name=name)
        raise InputError(problem, _AS_POLYGONS)
    return Grid.lattice(crs, first_x, first_y, _tidy(dx), _tidy(dy), len(edges[0]), len(edges[1]))


def _degrees_of_cells(file: Any) -> tuple[Floats, Floats] | None:
    """The longitude and the latitude of each cell, if the file lists them."""
    listed = [item for item in file.variables.values() if item.ndim == 2 and is_degrees(item.name, item.__dict__)]
    listed = [item for item in listed if not item.name.endswith(("_bnds", "_bounds"))]
    degrees = {axis_of(item.name, item.__dict__): item for item in reversed(listed)}
    if not {"x", "y"} <= degrees.keys() or degrees["x"].dimensions != degrees["y"].dimensions:
        return None
    return positions(degrees["x"][:]), positions(degrees["y"][:])


def _wrf_domain(file: Any, label: Text) -> Grid:
    """The mass points of a domain. The attributes give the projection and the step, and the centres the place."""
    try:
        crs = crs_of(_wrf_mapping(file), None)
        step = None if crs.is_geographic else (_number(file, "DX"), _number(file, "DY"))
        names = next((pair for pair in _WRF_CENTRES if set(pair) <= file.variables.keys()), None)
        if names is None:
            raise ValueError("it has no XLAT and XLONG")
    except ValueError as error:
        problem = Message("{label} cannot be read as a WRF domain: {error}.", label=label, error=error)
        raise InputError(problem, "Give the domain's geo_em or wrfinput file.") from error
    # A file has the centres once, or once for each time.
    lon, lat = (positions(file[name][0] if file[name].ndim == 3 else file[name][:]) for name in names)
    lattice = _through_centres(crs, lon, lat, step)
    if lattice is None:
        problem = Message(
            "The centres of the cells of {label} ({names}) do not lie on the grid that its attributes describe.",
            label=label,
            names=" and ".join(names),
        )
        raise InputError(problem, "Give the domain's geo_em or wrfinput file, as WRF wrote it.")
    return lattice


def _wrf_mapping(file: Any) -> dict[str, Any]:
    """One of WRF's four projections as a CF grid mapping. Raises ValueError with what is wrong."""
    projection = _number(file, "MAP_PROJ")
    if projection == 6:
        pole = _number(file, "POLE_LAT") if "POLE_LAT" in file.ncattrs() else 90
        if pole == 90:
            return {"grid_mapping_name": "latitude_longitude"}
        return {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": pole,
            "grid_north_pole_longitude": 180 - _number(file, "STAND_LON") % 360,
            "earth_radius": _WRF_RADIUS,
        }
    if projection not in (1, 2, 3):
        raise ValueError(f"its MAP_PROJ is {projection:g}, and only 1, 2, 3 and 6 are known")
    parallel = _number(file, "TRUELAT1")
    mapping: dict[str, Any] = {"earth_radius": _WRF_RADIUS, "standard_parallel": parallel}
    if projection == 3:
        # The meridian does not shape a Mercator grid. The domain's own keeps the seam of the map away from it.
        return mapping | {"grid_mapping_name": "mercator", "longitude_of_projection_origin": _number(file, "CEN_LON")}
    mapping["longitude_of_central_meridian"] = _number(file, "STAND_LON")
    if projection == 2:
        return mapping | {"grid_mapping_name": "polar_stereographic"}
    second = _number(file, "TRUELAT2")
    # WRF takes a tangent cone if the second parallel is missing, or is within a tenth of a degree of the first.
    if abs(second) <= 90 and abs(second - parallel) > 0.1:
        mapping["standard_parallel"] = [parallel, second]
    origin = _number(file, "MOAD_CEN_LAT" if "MOAD_CEN_LAT" in file.ncattrs() else "CEN_LAT")
    return mapping | {"grid_mapping_name": "lambert_conformal_conic", "latitude_of_projection_origin": origin}


def _number(file: Any, name: str) -> float:
    if name not in file.ncattrs():
        raise ValueError(f"it has no attribute {name}")
    return float(str(np.ravel(file.getncattr(name))[0]))


def _through_centres(crs: CRS, lon: Floats, lat: Floats, step: tuple[float, float] | None = None) -> Grid | None:
    """The lattice in a CRS whose cells have these centres, or None if there is no such lattice."""
    if lon.ndim != 2 or min(lon.shape) < (1 if step else 2):
        return None
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    if crs.is_geographic:
        x = np.unwrap(np.unwrap(x, period=360, axis=0), period=360, axis=1)
    if step is None and np.ptp(x[:, 0]) > np.ptp(x[0]):
        x, y = x.T, y.T
    dx, dy = step or (_tidy(np.diff(x, axis=1).mean(), 7), _tidy(np.diff(y, axis=0).mean(), 7))
    n_rows, n_cols = x.shape
    # Each centre tells where the first cell begins.
    first_x = x - (np.arange(n_cols) + 0.5) * dx
    first_y = y - (np.arange(n_rows)[:, None] + 0.5) * dy
    misfit = np.hypot(first_x - first_x.mean(), first_y - first_y.mean()).max()
    side = min(abs(dx), abs(dy))
    allowed = min(max(_MISFIT_SHARE * side, _MISFIT_METRES / nominal_metres(crs)), side / 2)
    if not misfit < allowed:
        return None
    digits = 6 if crs.is_geographic else 1
    return Grid.lattice(crs, round(first_x.mean(), digits), round(first_y.mean(), digits), dx, dy, n_cols, n_rows)


def _tidy(step: float, digits: int = 12) -> float:
    """A step as it would be typed: 0.1, not 0.09999999999999999."""
    return float(f"{step:.{digits}g}")
