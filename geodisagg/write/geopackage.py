"""The whole result as a styled GeoPackage."""

from pathlib import Path

import pandas as pd

from ..results.data import ResultData, original_rows
from ..results.factors import factors_to_store
from ..results.zone_rows import with_current_zone_rows
from .flat import flatten
from .gpkg_layer import STYLES, write_frame, write_layer
from .record import run_rows
from .styles import style_rows

LAYERS = ("fine", "coarse", "parameters", "fit", "scores", "candidates", "drivers", "areas")
_DRAWS_PER_TABLE = 1000


def layer_names(result: ResultData) -> list[str]:
    return [*_frames(result), "run"]


def write(result: ResultData, path: Path) -> None:
    tables = {name: flatten(frame) for name, frame in _frames(result).items()}
    styles = style_rows(result, tables)
    for name, table in tables.items():
        write_layer(table, path, name)
    rows = run_rows(result.run, {name: table.layout for name, table in tables.items()})
    write_frame(pd.DataFrame({"key": list(rows), "value": list(rows.values())}), path, "run")
    write_layer(flatten(styles), path, STYLES, key="id")


def _frames(result: ResultData) -> dict[str, pd.DataFrame]:
    frames = {name: getattr(result, name) for name in LAYERS} | _draw_tables(result)
    frames["fine"] = with_current_zone_rows(result)
    frames["explanation"] = factors_to_store(result)
    return {name: frame for name, frame in frames.items() if frame is not None and len(frame.columns)}


def _draw_tables(result: ResultData) -> dict[str, pd.DataFrame]:
    """``draws``, ``draws_2``...: SQLite limits the columns of a table. Each has the rows and keys of ``fine``."""
    if result.stored_draws is None:
        return {}
    draws = original_rows(result).align_stored(result.stored_draws, result.fine).reset_index(drop=True)
    return {
        "draws" if number == 1 else f"draws_{number}": draws.iloc[:, start : start + _DRAWS_PER_TABLE]
        for number, start in enumerate(range(0, draws.shape[1], _DRAWS_PER_TABLE), 1)
    }
