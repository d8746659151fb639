"""What the summary says of the units. A grid that was written in tiles has these figures in place of its cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .names import Prediction


@dataclass(frozen=True)
class CellFigures:
    """One prediction over all the units."""

    count: int  # of the units that have a prediction
    total: float
    least: float
    median: float
    most: float
    median_width: float  # of the intervals

    @classmethod
    def of(cls, fine: pd.DataFrame, item: Prediction) -> "CellFigures":
        pred = fine[item.column("pred")]
        width = (fine[item.column("hi")] - fine[item.column("lo")]).dropna()
        return cls(
            count=int(pred.count()),
            total=pred.sum(),
            least=pred.min(),
            median=pred.median(),
            most=pred.max(),
            median_width=width.median() if len(width) else np.nan,
        )


@dataclass(frozen=True)
class CellSummary:
    """The cells of a large grid. Its ``fine`` layer has squares of ``side`` by ``side`` cells, with their means."""

    side: int
    figures: dict[str, CellFigures]  # by the prefix of the prediction
    statuses: dict[str, dict[str, int]]  # likewise, the number of cells with each status

    @property
    def n_cells(self) -> int:
        return sum(next(iter(self.statuses.values())).values())
