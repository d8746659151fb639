"""What is kept of the cells once they are written: figures for the summary, and larger squares for the map."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._util.arrays import Floats, Ints
from ..geometry.pieces import Grid
from ..results.cells import CellFigures, CellSummary
from ..results.names import Prediction
from ..write.rasters import CELL_STATUSES
from .blocks import Tile, side_for, squares

_MOST_SQUARES = 300_000
_SAMPLE = 100_000  # cells, from which the medians are taken


@dataclass(frozen=True, eq=False)
class Glance:
    """One prediction in one tile, in brief."""

    statuses: Ints  # the number of cells with each status
    count: int
    total: float
    least: float
    most: float
    sample: Floats  # two rows: the predictions of some cells, and the widths of their intervals
    means: dict[str, Floats]  # images of the squares


@dataclass(frozen=True)
class Glancing:
    """The side of the squares on the map, and the number of cells for each one in the sample."""

    side: int
    step: int

    @classmethod
    def of(cls, n_cells: float) -> "Glancing":
        # An odd step does not keep to one column of a tile.
        return cls(side_for(n_cells, _MOST_SQUARES), int(n_cells / _SAMPLE) | 1)

    def at(self, images: dict[str, NDArray[Any]]) -> Glance:
        pred = images["pred"]
        known = ~np.isnan(pred)
        count = int(np.count_nonzero(known))
        sums = {end: self._sums(np.where(known, images[end], 0)) for end in ("pred", "se") if end in images}
        with np.errstate(invalid="ignore"):
            counts = self._sums(known)
            means: dict[str, Floats] = {end: own / counts for end, own in sums.items()}
        chosen = np.flatnonzero(known.ravel()[:: self.step]) * self.step
        width = images["hi"].flat[chosen] - images["lo"].flat[chosen] if "hi" in images else np.nan * chosen
        return Glance(
            statuses=np.array([np.count_nonzero(images["status"] == code) for code in range(len(CELL_STATUSES))]),
            count=count,
            total=float(sums["pred"].sum()),
            least=float(np.fmin.reduce(pred, axis=None)),
            most=float(np.fmax.reduce(pred, axis=None)),
            sample=np.array([pred.flat[chosen], width]),
            means=means,
        )

    def _sums(self, image: NDArray[Any]) -> Floats:
        by_column = np.add.reduceat(image, np.arange(0, image.shape[1], self.side), axis=1, dtype=float)
        return np.add.reduceat(by_column, np.arange(0, image.shape[0], self.side), axis=0)


def overview(
    grid: Grid, side: int, predictions: list[Prediction], seen: list[tuple[Tile, list[Glance]]]
) -> tuple[gpd.GeoDataFrame, CellSummary]:
    """The squares with the means of their cells, and the figures of all the cells."""
    frames = []
    for tile, glances in seen:
        shown = np.any([np.isfinite(glance.means["pred"]) for glance in glances], axis=0)
        row, col = np.nonzero(shown)
        columns: dict[str, Any] = {"row": row + tile.top // side, "col": col + tile.left // side}
        for item, glance in zip(predictions, glances, strict=True):
            columns |= {item.column(end): image[shown] for end, image in glance.means.items()}
        frames.append(pd.DataFrame(columns))
    frame = pd.concat(frames).sort_values(["row", "col"], ignore_index=True)
    shapes = squares(grid, side, frame.pop("col").to_numpy(), frame.pop("row").to_numpy())
    figures = {item.prefix: _figures([own[number] for _, own in seen]) for number, item in enumerate(predictions)}
    statuses = {item.prefix: _statuses([own[number] for _, own in seen]) for number, item in enumerate(predictions)}
    return gpd.GeoDataFrame(frame, geometry=shapes, crs=grid.crs), CellSummary(side, figures, statuses)


def _statuses(glances: list[Glance]) -> dict[str, int]:
    counts = np.sum([glance.statuses for glance in glances], axis=0).tolist()
    return {status: count for status, count in zip(CELL_STATUSES, counts, strict=True) if count}


def _figures(glances: list[Glance]) -> CellFigures:
    medians = pd.DataFrame(np.hstack([glance.sample for glance in glances]).T).median()
    return CellFigures(
        count=sum(glance.count for glance in glances),
        total=sum(glance.total for glance in glances),
        least=float(np.fmin.reduce([glance.least for glance in glances])),
        median=float(medians[0]),
        most=float(np.fmax.reduce([glance.most for glance in glances])),
        median_width=float(medians[1]),
    )
