"""What the raster formats share: the result's grid, and its columns laid out on it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Floats
from ..errors import InputError
from ..geometry.grid import detect_grid
from ..geometry.pieces import Grid
from ..geometry.templates import from_record, on_template
from ..messages import Advice
from ..results.data import ResultData
from ..results.names import Prediction

MOST_PIXELS = 100_000_000  # of the rectangle around the cells
BAND_ENDS = ("pred", "se", "lo", "hi")
#: The statuses that a cell of a large grid can have. Its image holds their positions, and -1 outside the zones.
CELL_STATUSES = ("masked", "no_zone_value", "ok", "partial")


class Windows(Protocol):
    """A raster file that is written a window at a time."""

    def put(self, item: Prediction, left: int, top: int, images: Mapping[str, NDArray[Any]]) -> None:
        """Write the images of one prediction, which are named by the ends of its columns and start in the north."""

    def describe(self, result: ResultData) -> None:
        """Add the record of the run."""


@dataclass(frozen=True, eq=False)
class ResultBand:
    prediction: Prediction
    end: str  # pred, se...
    values: Floats  # n

    @property
    def name(self) -> str:
        return self.prediction.column(self.end)

    @property
    def label(self) -> str:
        return self.prediction.label(self.end)


def grid_of(result: ResultData, format_name: str) -> Grid:
    grid = detect_grid(result.fine)
    if grid is None:
        raise InputError(
            f"{format_name} holds a regular grid, and the units of this result are not the cells of one. "
            "Write .gpkg, .parquet or .csv.",
            Advice("Or predict on cells with {--grid:SIZE}."),
        )
    for item in result.run.inputs:
        if "lattice" in item:
            grid = on_template(grid, from_record(item["lattice"], grid.crs))
    if grid.n_rows * grid.n_cols > MOST_PIXELS:
        raise InputError(
            f"The {len(grid.row):,} cells lie so far apart, or in so large a grid, that {format_name} would need "
            f"{grid.n_cols:,} by {grid.n_rows:,} pixels, over the limit of {MOST_PIXELS:,}. "
            "Write .gpkg, .parquet or .csv."
        )
    return grid


def bands(result: ResultData) -> Iterator[ResultBand]:
    """Each prediction with its error and interval, and its residuals where the truth is known."""
    for item in result.run.predictions:
        compared = () if item.truth is None else ("resid", "loo") if result.run.command == "extend" else ("resid",)
        for end in (*BAND_ENDS, *compared):
            if (name := item.column(end)) in result.fine.columns:
                yield ResultBand(item, end, result.fine[name].to_numpy(float, na_value=np.nan))


def image(grid: Grid, values: NDArray[Any], gap: float = np.nan) -> NDArray[Any]:
    """Rows from north to south, with ``gap`` where the lattice has no unit."""
    pixels = np.full((grid.n_rows, grid.n_cols), gap, dtype=values.dtype)
    pixels[grid.row, grid.col] = values
    return pixels
