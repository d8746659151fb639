"""A plane of a variable in a NetCDF file that follows the CF conventions."""

import mmap
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from ..._util.arrays import Bools, Floats
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...messages import Advice, Message, Text
from ..crs import parse_crs, settle_crs
from .axes import axis_of, cell_edges, is_degrees, is_rotated, lon_lat, metres_of, positions, unit_in
from .band import Band, Content, nominal_metres
from .choice import GridChoice, entries_of, picked, variable_named
from .files import GridFile
from .mappings import crs_of
from .quantities import not_a_total, stated_unit

_EVEN = 0.02  # of a cell: single precision puts even coordinates this far from their place
_LIBRARY = threading.RLock()  # netCDF-C is not safe in threads


class NoAxes(InputError):
    """The file places its grid in some other way than by coordinates."""


_ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=POLE_LAT +lon_0=POLE_LON_PLUS_180 +datum=WGS84"


@contextmanager
def opened(path: Path, label: Text) -> Iterator[Any]:
    """On Windows the library opens only ASCII paths, so any other file is mapped into memory by Python."""
    try:
        with _LIBRARY, ExitStack() as stack:
            if str(path).isascii():
                yield stack.enter_context(netCDF4.Dataset(path))
                return
            handle = stack.enter_context(path.open("rb"))
            # The library reads a classic header in blocks, which may reach past the end of a small file.
            small = path.stat().st_size < 1 << 20
            memory = handle.read() + bytes(1 << 16) if small else mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)
            yield stack.enter_context(netCDF4.Dataset("mapped.nc", memory=memory))
    except (OSError, RuntimeError) as error:
        problem = Message(
            "{label} cannot be read as NetCDF: {error}. It may be damaged or cut short.", label=label, error=error
        )
        raise InputError(problem) from error


@dataclass(frozen=True)
class _Pixels:
    path: Path
    label: Text
    variable: str
    index: tuple[int | str, ...]  # a position, "x" or "y" for each dimension
    unpacked: bool

    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        window = {"x": slice(left, left + width), "y": slice(top, top + height)}
        with opened(self.path, self.label) as file:
            variable = file[self.variable]
            variable.set_auto_scale(self.unpacked)
            plane = variable[tuple(window[at] if isinstance(at, str) else at for at in self.index)]
        plane = plane if self.index.index("y") < self.index.index("x") else plane.T
        values = np.ma.getdata(plane)
        return values.astype(values.dtype.newbyteorder("="), copy=False), ~np.ma.getmaskarray(plane)


def open_variable(source: GridFile, choice: GridChoice, label: Text, crs: Any, notes: Notes) -> Band:
    with opened(source.path, label) as file, warnings.catch_warnings(action="ignore"):
        stored = sum(item.size * item.dtype.itemsize for item in file.variables.values() if item.dtype is not str)
        if file.data_model.startswith("NETCDF3") and source.path.stat().st_size < stored:
            raise OSError("it is smaller than its variables")  # the library would read the rest as zeros
        inner = source.inner if choice.alone else None
        name = variable_named(inner or choice.value, gridded_variables(file), label)
        variable, about = file[name], file[name].__dict__
        if np.dtype(variable.dtype).kind not in "iuf":
            raise InputError(Message("The variable '{name}' of {label} does not hold numbers.", name=name, label=label))
        x, y = (coordinate_along(variable, axis, label) for axis in "xy")
        plane: dict[str, int | str] = {x.dimensions[0]: "x", y.dimensions[0]: "y"}
        if len(plane) == 1:
            raise InputError(
                Message("'{name}' of {label} is given at a list of points, and not on a grid.", name=name, label=label)
            )
        steps = {dimension.name: _entries(variable, dimension) for dimension in variable.get_dims()}
        steps = {key: entries for key, entries in steps.items() if key not in plane}
        position = picked(steps, choice, label)
        if read := [f"{key} {entries[position[key]]}" for key, entries in steps.items() if len(entries) > 1]:
            note = Message(
                "'{name}' of {label} is read at {steps}.", name=variable.name, label=label, steps=" and ".join(read)
            )
            notes.info("grid", note)
        crs, edges = crs_and_edges(variable, x, y, label, crs, notes)
        unpacked = "_Unsigned" in about  # the library tells such bytes only while it unpacks them
        packing = {} if unpacked else about
        scale, offset = (
            float(str(np.ravel(packing.get(*pair))[0])) for pair in (("scale_factor", 1), ("add_offset", 0))
        )
        pixels = _Pixels(
            source.path, label, name, tuple((plane | position)[key] for key in variable.dimensions), unpacked
        )
        content = _content(file, variable, source, choice.value if inner and choice.value else variable.name)
    (west, dx, even_x), (first, dy, even_y) = map(spacing, edges)
    size, uneven = (len(edges[0]), len(edges[1])), not (even_x and even_y)
    return Band(
        label, pixels, crs, (dx, 0, west, 0, dy, first), *size, (1, size[0]), scale, offset, content, edges, uneven
    )


def gridded_variables(group: Any) -> list[str]:
    """The paths of the variables that hold data on two dimensions or more; those that describe others come last."""
    items = group.variables.values()
    serving = {
        word for item in items for key in ("bounds", "climatology", "coordinates") for word in _listed(item, key)
    }
    names = [item.name for item in items if item.ndim >= 2 and item.name not in serving and item.dtype != "S1"]
    names = [name for name in names if not name.endswith(("_bnds", "_bounds")) and not is_degrees(name, {})]
    return names + [f"{key}/{name}" for key, child in group.groups.items() for name in gridded_variables(child)]


def _listed(variable: Any, attribute: str) -> list[str]:
    return str(getattr(variable, attribute, "")).split()


def _in_reach(variable: Any) -> dict[str, Any]:
    """The variables of its group, and of the groups above."""
    group, found = variable.group(), dict[str, Any]()
    while group is not None:
        group, found = group.parent, dict(group.variables) | found
    return found


def coordinate_along(variable: Any, axis: str, label: Text) -> Any:
    """The one-dimensional variable that gives x or y along one of a variable's dimensions."""
    along = [
        item for item in _in_reach(variable).values() if item.ndim == 1 and item.dimensions[0] in variable.dimensions
    ]
    for item in sorted(along, key=lambda item: item.name != item.dimensions[0]):
        if axis_of(item.name, item.__dict__) == axis:
            return item
    problem = Message(
        "'{name}' of {label} has no {axis} coordinate along {dimensions}. Only grids with one-dimensional x and y, or "
        "longitude and latitude, are read.",
        name=variable.name,
        label=label,
        axis=axis,
        dimensions=first_few(variable.dimensions),
    )
    raise NoAxes(problem)


def _entries(variable: Any, dimension: Any) -> list[str]:
    """A dimension's coordinates, else the labels along it, else its positions."""
    reach = _in_reach(variable)
    labels = [item for item in reach.values() if item.dimensions[:1] == (dimension.name,) and item.dtype in (str, "S1")]
    item = reach.get(dimension.name, labels[0] if labels else None)
    if item is None or axis_of(item.name, item.__dict__):
        return [str(number) for number in range(1, len(dimension) + 1)]
    values = np.ma.getdata(item[:])
    if values.ndim == 2 and values.dtype.kind == "S":
        values = netCDF4.chartostring(values)
    return entries_of(values, str(getattr(item, "units", "")), str(getattr(item, "calendar", "standard")))


def crs_and_edges(
    variable: Any, x: Any, y: Any, label: Text, given: Any, notes: Notes
) -> tuple[CRS, tuple[Floats, Floats]]:
    """The CRS, and the edges of the columns and rows in its unit."""
    reach = _in_reach(variable)
    stated = stated_crs(variable, x, y, label, given, notes)
    meant = stated or (None if given is None else parse_crs(given))
    if is_rotated(y.name, y.__dict__) and not (meant is not None and meant.is_geographic and meant.is_derived):
        raise InputError(
            Message(
                "{label} has rotated longitudes and latitudes, and no grid mapping that gives the pole. Add one.",
                label=label,
            ),
            Advice("You can also name it with {--crs:{rotated_pole}}.", rotated_pole=_ROTATED_POLE),
        )
    units = [unit_in(meant, item.__dict__, label) for item in (x, y)]
    centres = [positions(item[:]) * unit for item, unit in zip((x, y), units, strict=True)]
    extent = np.array([end(own) for end in (np.min, np.max) for own in centres])  # edges may lie beyond the poles
    crs = settle_crs(stated, given, extent, label=label, notes=notes, areal=False)
    edges = []
    for item, unit, own, other in zip((x, y), units, centres, centres[::-1], strict=True):
        bounds = reach.get(getattr(item, "bounds", ""))
        bounds = positions(bounds[:]) * unit if bounds is not None and bounds.shape == (item.size, 2) else None
        round_globe = crs.is_geographic and item is x
        what = Message("'{name}' of {label}", name=item.name, label=label)
        edges.append(cell_edges(own, bounds, other, round_globe=round_globe, what=what))
    _compare_with_degrees(variable, (y.dimensions[0], x.dimensions[0]), crs, edges, label, notes)
    return crs, (edges[0], edges[1])


def stated_crs(variable: Any, x: Any, y: Any, label: Text, given: Any, notes: Notes) -> CRS | None:
    reach, in_degrees = _in_reach(variable), is_degrees(y.name, y.__dict__)
    words = _listed(variable, "grid_mapping")
    if x.name in words[1:]:  # the long form, "osgb: x y wgs84: lat lon"
        words = [word for word in words[: words.index(x.name)] if word.endswith(":")][-1:]
    names = [word.rstrip(":").rpartition("/")[2] for word in words[:1]]
    unnamed = [key for key, item in reach.items() if {"grid_mapping_name", "crs_wkt"} & set(item.ncattrs())]
    names += unnamed if len(unnamed) == 1 else ["crs"]
    if (name := next((name for name in names if name in reach), None)) is not None:
        try:
            crs = crs_of(reach[name].__dict__, metres_of(x.__dict__))
            if words or crs.is_geographic and not crs.is_derived or not in_degrees:
                return crs
        except ValueError as error:
            problem = Message(
                "The grid mapping '{name}' of {label} does not define a CRS: {error}.",
                name=name,
                label=label,
                error=error,
            )
            if given is None and not in_degrees:
                raise InputError(
                    problem, "Correct it.", Advice("You can also name the projection with {--crs}.")
                ) from error
            notes.info("crs", problem)
    return CRS(lon_lat(label, notes)) if in_degrees else None


def _compare_with_degrees(
    variable: Any, plane: tuple[str, str], crs: CRS, edges: list[Floats], label: Text, notes: Notes
) -> None:
    """Warn if the longitudes and latitudes that come with a projected grid put its corners elsewhere than the CRS."""
    beside = [item for item in _in_reach(variable).values() if item.dimensions == plane]
    degrees = {axis_of(item.name, item.__dict__): item for item in beside if is_degrees(item.name, item.__dict__)}
    if len(degrees) < 2:
        return
    lon, lat = (np.ma.filled(degrees[axis][[0, -1], [0, -1]].astype(float), np.nan) for axis in "xy")
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    across, down = (own[[0, -1]] for own in edges)
    east = x - across.mean(axis=1)
    east = (east + 180) % 360 - 180 if crs.is_geographic else east
    with np.errstate(invalid="ignore"):
        off = np.hypot(east / np.ptp(across[0]), (y - down.mean(axis=1)[:, None]) / np.ptp(down[0]))
    metres = np.ptp(down[0]) * nominal_metres(crs)
    if (cells := off[np.isfinite(off)].max(initial=0)) > max(0.5, 500 / metres):  # a datum accounts for less
        warning = Message(
            "The CRS of {label} and its own longitudes and latitudes differ by {cells:,.1f} cells. The CRS is "
            "used: check the grid mapping, and the units of its false easting.",
            label=label,
            cells=cells,
        )
        notes.warn("crs", warning)


def spacing(edges: Floats) -> tuple[float, float, bool]:
    """The first edge, the mean step, and whether all steps are that."""
    start, step = float(edges[0, 0]), float(edges[-1, 1] - edges[0, 0]) / len(edges)
    even = start + step * (np.arange(len(edges))[:, None] + [0, 1])
    return start, step, bool(np.abs(edges - even).max() <= _EVEN * abs(step))


def _content(file: Any, variable: Any, source: GridFile, name: str) -> Content:
    about = variable.__dict__
    codes, meanings = np.ravel(about.get("flag_values", ())), _listed(variable, "flag_meanings")
    codes = codes.astype(np.uint8) if "_Unsigned" in about and codes.dtype == np.int8 else codes
    named = zip(codes, meanings, strict=True) if len(codes) == len(meanings) and codes.dtype.kind in "iuf" else ()
    return Content(
        name=name,
        words=f"{Path(source.name).name} {variable.name} {about.get('long_name', '')} {getattr(file, 'title', '')}",
        unit=stated_unit(about),
        not_total=not_a_total(about),
        has_nodata=bool({"_FillValue", "missing_value"} & about.keys()),
        classes={f"{code:.0f}": meaning.replace("_", " ") for code, meaning in named},
    )
