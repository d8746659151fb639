"""An inventory's formats, chosen by extension, and the checks that come before any work."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from ..._util.atomic import replacing
from ...errors import InputError, require
from ...messages import Advice, Message
from ...write.output import check_destination
from ...write.own_layers import check_own_layers, replacing_layers
from ...write.rasters import MOST_PIXELS
from ..gridded import Gridded
from ..plan import Plan

_LAYERS = ("fine", "coarse", "emissions", "balance", "keys", "run")
# extension: module, function
_WRITERS = {
    ".gpkg": ("geopackage", "write"),
    ".csv": ("long", "write_csv"),
    ".parquet": ("long", "write_parquet"),
    ".nc": ("netcdf", "write"),
    ".txt": ("ceip", "write"),
}
_EXTRAS = {
    ".parquet": ("pyarrow.parquet", "parquet", "Writing Parquet"),
    ".nc": ("netCDF4", "netcdf", "Writing NetCDF"),
}


def check_inventory_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    suffix = path.suffix.lower()
    if suffix not in _WRITERS and not path.is_dir():
        raise InputError(
            f"The output '{path}' has no extension that names a format. Use .gpkg (everything, styled for QGIS), .csv "
            "or .parquet (a long table), .nc (fluxes for models) or .txt (CEIP's gridded text)."
        )
    if suffix in _EXTRAS:
        require(*_EXTRAS[suffix])
    check_destination(path, overwrite=overwrite, inputs=inputs)
    if suffix == ".gpkg":
        check_own_layers(path, _LAYERS)


def check_cells(path: Path, plan: Plan) -> None:
    """Refuse a format that cannot hold these cells."""
    suffix, grid = path.suffix.lower(), plan.domain.grid
    if suffix == ".txt" and (grid is None or not grid.crs.is_geographic):
        raise InputError(
            f"'{path}' would be CEIP's text, which holds cells in degrees.", Advice("Set {--grid:0.1deg}.")
        )
    if suffix == ".nc" and (grid is None or grid.n_rows * grid.n_cols > MOST_PIXELS):
        problem = (
            Message("the polygons of {FINE} are not the cells of one")
            if grid is None
            else "the cells lie too far apart"
        )
        raise InputError(
            Message(
                "'{path}' would hold a regular grid, and {problem}. Write .gpkg, .parquet or .csv.",
                path=path,
                problem=problem,
            )
        )


def write_inventory(data: Gridded, path: Path, *, overwrite: bool) -> None:
    """Write the format that the extension names, whole or not at all."""
    check_inventory_output(path, overwrite=overwrite, inputs=data.plan.input_files)
    check_cells(path, data.plan)
    module, function = _WRITERS[path.suffix.lower()]
    with replacing_layers(path, _LAYERS) if module == "geopackage" else replacing(path) as draft:
        getattr(import_module(f".{module}", __package__), function)(data, draft)
        if not overwrite:
            check_destination(path, overwrite=False)  # another run may have finished meanwhile
