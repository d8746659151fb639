"""What every NetCDF output shares under the CF conventions: the file, its grid, and its variables."""

import re
import shutil
import tempfile
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from .._util import progress
from .._util.arrays import Floats
from .._util.frames import free_name
from .._util.paths import plainly_named
from .._util.udunits import LONGEST, translate
from ..errors import GeodisaggWarning
from ..geometry.geodesy import Ruler
from ..geometry.measure import area_km2
from ..geometry.pieces import Grid
from .flat import one_line
from .grid_mapping import grid_mapping, method_of

_CELLS_AT_ONCE = 200_000
_PACKING: dict[str, Any] = {"compression": "zlib", "complevel": 1}


@contextmanager
def created(path: Path) -> Iterator[Any]:
    """A new NetCDF-4 file. On Windows the library takes only ASCII paths, so any other is written by Python."""
    try:
        if str(path.absolute()).isascii():
            with plainly_named(path) as plain, netCDF4.Dataset(plain, "w", format="NETCDF4") as file:
                yield file
        elif tempfile.gettempdir().isascii():
            with tempfile.TemporaryDirectory() as folder:
                with created(Path(folder, "draft.nc")) as file:
                    yield file
                shutil.copyfile(Path(folder, "draft.nc"), path)
        else:  # the last resort, as the library cannot later append to a file that it made in memory
            file = netCDF4.Dataset("draft.nc", "w", format="NETCDF4", memory=0)
            try:
                yield file
            finally:
                content = file.close()
            path.write_bytes(content)
    except (RuntimeError, PermissionError) as error:  # how netCDF4 reports any failed write, on a full disk too
        raise OSError("the NetCDF library failed") from error


def add_grid(file: Any, grid: Grid) -> tuple[tuple[str, ...], dict[str, str]]:
    """Add coordinates from south-west to north-east, bounds, ``cell_area``, the CRS, and ``Conventions`` if they hold.

    Returns the dimensions of a variable on the grid, and the attributes that place it.
    """
    crs = grid.crs.to_2d()
    in_degrees = crs.is_geographic and not crs.is_derived
    x_edges, y_edges = _edges(grid)
    axes = ("lat", "lon") if in_degrees else ("y", "x")
    file.createDimension("nv", 2)
    for name, axis, edges in zip(axes, "YX", (y_edges, x_edges), strict=True):
        centres = _midpoints(edges)
        file.createDimension(name, len(centres))
        add_variable(file, name, (name,), centres, _axis(crs, axis) | {"axis": axis, "bounds": f"{name}_bnds"})
        add_variable(file, f"{name}_bnds", (name, "nv"), np.column_stack([edges[:-1], edges[1:]]), {})
    mapping = grid_mapping(crs, x_edges, y_edges)
    if "grid_mapping_name" in mapping:
        file.Conventions = "CF-1.8"
    else:
        file.comment = (
            f"CF has no grid mapping for {method_of(crs)}, so this NetCDF file cannot pass a CF checker and does not "
            "claim to. A GIS places it by crs_wkt, and other tools by the longitude and latitude of each cell."
        )
        warnings.warn(f"{file.comment} A grid in EPSG:4326, EPSG:3035 or UTM would conform.", GeodisaggWarning, 2)
    # GDAL needs the transform where one row or column leaves the cell size unknown.
    transform = " ".join(repr(float(part)) for part in (grid.west, grid.dx, 0, grid.north, 0, -grid.dy))
    add_variable(file, "crs", (), np.array(0, np.int32), mapping | {"GeoTransform": transform})
    placed = {"grid_mapping": "crs"}
    if not in_degrees and crs.geodetic_crs is not None:
        _add_degrees(file, crs, grid)
        placed["coordinates"] = "lat lon"
    described = {"standard_name": "cell_area", "long_name": "true area of the cell", "units": "m2"}
    areas = new_variable(file, "cell_area", axes, float, described | placed, chunks=_strip_shape(grid))
    for rows, strip in _strips(grid, "Measuring cells"):
        areas[rows] = cell_areas(strip)
    return axes, placed


def _add_degrees(file: Any, crs: Any, grid: Grid) -> None:
    """Add the centre and the corners of each cell in degrees. Conservative regridding needs the corners."""
    file.createDimension("corner", 4)
    x_edges, y_edges = _edges(grid)
    chunk = _strip_shape(grid)
    for name, axis in (("lat", "Y"), ("lon", "X")):
        centres = file.createVariable(name, "f8", ("y", "x"), chunksizes=chunk, **_PACKING)
        centres.setncatts(_axis(pyproj.CRS(4326), axis) | {"bounds": f"{name}_bnds"})
        file.createVariable(f"{name}_bnds", "f8", ("y", "x", "corner"), chunksizes=(*chunk, 4), **_PACKING)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    for rows, _ in _strips(grid, "Placing cells"):
        strip = y_edges[rows.start : rows.stop + 1]
        middles = to_degrees(*np.meshgrid(_midpoints(x_edges), _midpoints(strip)))
        nodes = to_degrees(*np.meshgrid(x_edges, strip))
        for name, middle, node in zip(("lon", "lat"), middles, nodes, strict=True):
            anticlockwise = [node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]]
            file[name][rows] = middle
            file[f"{name}_bnds"][rows] = np.stack(anticlockwise, axis=-1)


def _strip_shape(grid: Grid) -> tuple[int, int]:
    return min(max(1, _CELLS_AT_ONCE // grid.n_cols), grid.n_rows), grid.n_cols


def _strips(grid: Grid, label: str) -> Iterator[tuple[slice, Grid]]:
    """The lattice in strips from south to north, each with its rows in the file."""
    starts = range(0, grid.n_rows, _strip_shape(grid)[0])
    with progress.bar(label, len(starts)) as bar:
        for start in starts:
            stop = min(start + starts.step, grid.n_rows)
            yield (
                slice(start, stop),
                replace(grid, north=grid.north - (grid.n_rows - stop) * grid.dy, n_rows=stop - start),
            )
            bar.update()


def _midpoints(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _edges(grid: Grid) -> tuple[Floats, Floats]:
    return grid.west + grid.dx * np.arange(grid.n_cols + 1.0), grid.north - grid.dy * np.arange(grid.n_rows, -1.0, -1)


def _axis(crs: Any, axis: str) -> dict[str, str]:
    word, towards = ("longitude", "east") if axis == "X" else ("latitude", "north")
    if crs.is_geographic and crs.is_derived:
        return {"standard_name": f"grid_{word}", "units": "degrees"}
    if crs.is_geographic:
        return {"standard_name": word, "units": f"degrees_{towards}"}
    metres = crs.axis_info[0].unit_conversion_factor
    return {"standard_name": f"projection_{axis.lower()}_coordinate", "units": "m" if metres == 1 else f"{metres!r} m"}


def cell_areas(grid: Grid) -> Floats:
    """The true m2 of every cell of the lattice, in rows from south to north."""
    x_edges, y_edges = _edges(grid)
    crs = grid.crs.to_2d()
    ruler = Ruler(crs, np.array([x_edges[0], y_edges[0], x_edges[-1], y_edges[-1]]))
    if ruler.keeps_areas:
        return np.full((grid.n_rows, grid.n_cols), grid.dx * grid.dy * ruler.unit**2)
    if crs.is_geographic and grid.n_cols > 1:  # The cells of a row are equal.
        return cell_areas(replace(grid, n_cols=1)).repeat(grid.n_cols, axis=1)
    west, east = x_edges[:-1], x_edges[1:]
    strips = -(-len(west) * (len(y_edges) - 1) // _CELLS_AT_ONCE)
    south, north = (np.array_split(ends[:, None], min(strips, len(ends))) for ends in (y_edges[:-1], y_edges[1:]))
    boxes = (shapely.box(west, low, east, high).ravel() for low, high in zip(south, north, strict=True))
    return np.concatenate([area_km2(strip, crs) for strip in boxes]).reshape(-1, len(west)) * 1e6


def add_variable(
    file: Any,
    name: str,
    axes: tuple[str, ...],
    data: NDArray[Any],
    attributes: dict[str, Any],
    gap: float | None = None,
) -> None:
    """Add a whole variable."""
    new_variable(file, name, axes, data.dtype, attributes, gap)[...] = data


def new_variable(
    file: Any,
    name: str,
    axes: tuple[str, ...],
    dtype: Any,
    attributes: dict[str, Any],
    gap: float | None = None,
    chunks: tuple[int, ...] | None = None,
) -> Any:
    """Add an empty variable, with a number after its name if that is taken. ``gap`` is its fill value."""
    packing = _PACKING | {"chunksizes": chunks} if len(axes) >= 2 else {}
    variable = file.createVariable(free_name(name, file.variables), dtype, axes, fill_value=gap, **packing)
    variable.setncatts(attributes)
    return variable


def unit_attributes(unit: str | None) -> dict[str, str]:
    """``units`` as UDUNITS reads them, and the user's own spelling where that differs. A guess gives a warning."""
    found = translate(unit or "")
    if found.doubts:
        warnings.warn(
            f"NetCDF needs units that UDUNITS reads, so '{one_line(str(unit))[:LONGEST]}' is written as "
            f"'{found.text}'. {' '.join(found.doubts)} If that is wrong, state the unit in SI symbols.",
            GeodisaggWarning,
            stacklevel=2,
        )
    if not unit or unit == found.text:
        return {"units": found.text}
    return {"units": found.text, "units_as_given": one_line(unit)}


def legal_name(name: str) -> str:
    """A CF name: a letter, then letters, digits and underscores."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", letters)[-200:]
    return plain if plain[0].isalpha() else f"v_{plain.lstrip('_')}"
