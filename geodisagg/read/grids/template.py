"""The cells of a raster, a NetCDF file or a WRF domain, for a run that predicts on them. No values are read."""

from importlib.util import find_spec
from typing import Any

from ..._util.notes import Notes
from ...errors import InputError
from ...geometry.align import crs_name
from ...geometry.grid import parse_grid_crs
from ...geometry.pieces import Grid
from ...messages import Advice, Message, Text
from ...options.grids import grid_file
from ..sources import NETCDF_SUFFIXES, crs_for, head_of, label_of, source_files
from .choice import GridChoice
from .files import GridFile, grid_files
from .opening import open_bands

_ROLE = Message("{--grid}")
_UPRIGHT = 1e-6  # of a cell: what a rotation may move the furthest pixel by


def read_template(grid: str, *, grid_crs: Any, crs: Any, notes: Notes) -> Grid | None:
    """The lattice of the file that ``grid`` names, or None if ``grid`` is a size.

    ``grid_crs``, or else ``crs``, stands in where the file states no CRS.
    """
    if grid_file(grid) is None:
        return None
    if not any(path.exists() or path.suffix for path in source_files(grid)):
        problem = Message("{--grid} '{grid}' is neither a file nor a size, such as 2km, 500m, 0.1deg.", grid=grid)
        raise InputError(problem)
    label = label_of(grid, _ROLE)
    asked = None if grid_crs is None else parse_grid_crs(grid_crs)
    fallback = asked or crs_for(grid, crs)
    with grid_files(grid, _ROLE, label) as files:
        template = _of_netcdf(files, label, fallback, notes) or _of_raster(files, label, fallback, notes)
    if asked is not None and not asked.equals(template.crs, ignore_axis_order=True):
        problem = Message(
            "The cells of {label} are in {own}, and {--grid-crs} is {asked}. Leave that option out.",
            label=label,
            own=crs_name(template.crs),
            asked=crs_name(asked),
        )
        raise InputError(problem)
    return template


def _is_netcdf(file: GridFile) -> bool:
    """The files of WRF have no suffix, so the first bytes count too."""
    suffix = file.path.suffix.lower()
    if suffix in (".h5", ".hdf", ".he5"):
        return False
    return suffix in NETCDF_SUFFIXES or head_of(file.path).startswith((b"CDF", b"\x89HDF"))


def _of_netcdf(files: list[GridFile], label: Text, crs: Any, notes: Notes) -> Grid | None:
    if len(files) > 1 or not _is_netcdf(files[0]) or find_spec("netCDF4") is None:
        return None
    from .model_grids import netcdf_lattice

    return netcdf_lattice(files[0], label, crs, notes)


def _of_raster(files: list[GridFile], label: Text, crs: Any, notes: Notes) -> Grid:
    band, *others = open_bands(files, GridChoice(band=1), label, crs, notes)
    if others or band.uneven:
        problem = Message("The cells of {label} do not lie on one lattice of equal cells.", label=label)
        raise InputError(problem, Advice("Give their polygons as {FINE}."))
    dx, x_per_row, x, y_per_col, dy, y = band.transform
    if abs(x_per_row) * band.height > _UPRIGHT * abs(dx) or abs(y_per_col) * band.width > _UPRIGHT * abs(dy):
        problem = Message("{label} is a rotated grid: its rows do not run along the x axis of its CRS.", label=label)
        raise InputError(problem, Advice("Give the polygons of its cells as {FINE}."))
    return Grid.lattice(band.crs, x, y, dx, dy, band.width, band.height)
