"""An inventory's formats, chosen by extension, and the checks that come before any work."""

from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError, counted
from ...messages import Advice, Message
from ...write.output import NETCDF_LIBRARY, Formats, Writer, check_output, write_output
from ...write.rasters import MOST_PIXELS
from ..gridded import Gridded
from ..plan import Plan

_LAYERS = ("fine", "coarse", "emissions", "balance", "keys", "run")
_EXCEL_ROWS = 1_048_576
_EXCEL_POLLUTANTS = 16_380  # Four more columns say where, and which sector.
_FORMATS = Formats(
    package="geodisagg.inventories.write",
    writers={
        ".gpkg": Writer("geopackage"),
        ".csv": Writer("long", "write_csv"),
        ".parquet": Writer("long", "write_parquet", library=("pyarrow.parquet", "parquet", "Writing Parquet")),
        ".nc": Writer("netcdf", library=NETCDF_LIBRARY),
        ".txt": Writer("ceip"),
        ".xlsx": Writer("workbook"),
    },
    choices="Use .gpkg (everything, styled for QGIS), .csv or .parquet (a long table), .nc (fluxes for models), "
    ".xlsx (a sheet for each year, for reporting) or .txt (CEIP's gridded text).",
)


def check_inventory_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    check_output(path, overwrite=overwrite, inputs=inputs, formats=_FORMATS, layers=_LAYERS)


def check_cells(path: Path, plan: Plan) -> None:
    """Refuse a format that cannot hold these cells."""
    suffix = path.suffix.lower()
    grid = plan.domain.raster
    if suffix == ".txt" and (grid is None or not grid.crs.is_geographic):
        problem = f"'{path}' would be CEIP's text, which holds cells in degrees."
        raise InputError(problem, Advice("Set {--grid:0.1deg}."))
    if suffix == ".xlsx":
        _check_workbook(path, plan)
    if suffix != ".nc":
        return
    problem = f"'{path}' would hold a regular grid, and"
    remedy = "Write .gpkg, .parquet or .csv."
    if grid is None:
        raise InputError(problem, Message("the polygons of {FINE} are not the cells of one."), remedy)
    if grid.n_rows * grid.n_cols > MOST_PIXELS:
        raise InputError(problem, "the cells lie too far apart, or in too large a grid.", remedy)


def _check_workbook(path: Path, plan: Plan) -> None:
    rows = plan.totals.rows
    has_amount = (rows["value"].fillna(0) != 0) & (plan.domain.zone_rows(rows["zone"]) >= 0)
    n_sectors = rows.assign(group=plan.sector)[has_amount].groupby("year")["group"].nunique().max()
    n_cells = len(plan.domain.cells)
    if n_cells * n_sectors >= _EXCEL_ROWS:
        raise InputError(
            f"'{path}' may need {n_cells * n_sectors:,} rows for {n_cells:,} cells and {counted(n_sectors, 'sector')}, "
            f"and a sheet of Excel holds {_EXCEL_ROWS - 1:,}. Write .csv or .parquet, or use larger cells.",
        )
    if len(plan.totals.units) > _EXCEL_POLLUTANTS:
        raise InputError(f"'{path}' would have more columns than a sheet of Excel holds. Write .csv or .parquet.")
    if plan.domain.cells.crs.geodetic_crs is None:
        raise InputError(f"'{path}' would hold longitude and latitude, and the cells' CRS has none. Write .csv.")


def write_inventory(data: Gridded, path: Path, *, overwrite: bool) -> None:
    check_cells(path, data.plan)
    write_output(data, path, _FORMATS, overwrite=overwrite, inputs=data.plan.input_files, layers=_LAYERS)
