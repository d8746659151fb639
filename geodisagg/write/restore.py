"""A result from its GeoPackage."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
from shapely.errors import ShapelyError

from .._version import __version__
from ..errors import InputError, first_few
from ..results.data import ResultData
from .gpkg_layer import GDAL_ERRORS, connect, restore_layer
from .record import FORMAT, FORMAT_VERSION, parse_run

_SQLITE = b"SQLite format 3\0"
_DAMAGE = (
    *GDAL_ERRORS,
    sqlite3.Error,
    ShapelyError,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)


def restore_result(path: str | Path) -> ResultData:
    """The frames, index and notes that a result had when it was written."""
    path = Path(path).expanduser()
    try:
        return _restore(path, read_record(path))
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, f"{type(error).__name__}: {error}") from error


def read_record(path: Path) -> dict[str, str]:
    """The rows of a result's `run` table. Any other file is refused, as is a format newer than this release."""
    foreign = f"'{path}' is not a result of geodisagg"
    remedy = "Give the .gpkg that run, extend or validate wrote."
    if not os.path.isfile(path):
        raise InputError(f"There is no file '{path}'. {remedy}")
    try:
        with path.open("rb") as file:
            if file.read(len(_SQLITE)) != _SQLITE:
                raise InputError(f"{foreign} that can be read back: it is not a GeoPackage. {remedy}")
        with closing(connect(path)) as database:
            columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info('run')")}
            ours = {"key", "value"} <= columns
            rows = dict(database.execute("SELECT key, value FROM run ORDER BY rowid")) if ours else {}
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from error
    except sqlite3.Error as error:
        raise _damaged(path, str(error)) from error
    if rows.get("format") != FORMAT:
        raise InputError(f"{foreign}: it has no table 'run' that says so. {remedy}")
    version = str(rows.get("format_version"))
    if not version.isdecimal():
        raise _damaged(path, f"its format_version is '{version}'")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"'{path}' has format version {version}, from geodisagg {rows.get('package_version')}. This is geodisagg "
            f"{__version__}, which reads up to version {FORMAT_VERSION}. Upgrade geodisagg to read it."
        )
    return rows


def _restore(path: Path, rows: dict[str, str]) -> ResultData:
    run, layouts = parse_run(rows)
    if not run.predictions:
        raise _damaged(path, "the table 'run' lists no prediction")

    def read(layer: str) -> pd.DataFrame | None:
        return restore_layer(path, layer, layouts[layer]) if layer in layouts else None

    fine = restore_layer(path, "fine", layouts["fine"])
    needed = [item.column(end) for item in run.predictions for end in ("pred", "se", "lo", "hi", "status")]
    if lost := [name for name in needed if name in layouts["fine"]["forms"] and name not in fine.columns]:
        raise _damaged(path, f"the layer 'fine' has lost {first_few(lost)}")
    if len(fine) != layouts["fine"]["rows"]:
        raise _damaged(path, f"the layer 'fine' had {layouts['fine']['rows']:,} rows and now has {len(fine):,}")
    draws = [read(layer) for layer in layouts if layer.partition("_")[0] == "draws"]
    coarse, parameters, fit = (read(layer) for layer in ("coarse", "parameters", "fit"))
    return ResultData(
        fine=fine,
        coarse=pd.DataFrame() if coarse is None else coarse,
        parameters=pd.DataFrame() if parameters is None else parameters,
        fit=pd.DataFrame() if fit is None else fit,
        run=run,
        scores=read("scores"),
        candidates=read("candidates"),
        areas=read("areas"),
        drivers=read("drivers"),
        _factors=read("explanation"),
        stored_draws=pd.concat(draws, axis=1).set_axis(fine.index) if draws else None,
    )


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"'{path}' is damaged, or was changed after it was written ({reason}). Write the result again.")
