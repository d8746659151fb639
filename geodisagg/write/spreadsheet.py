"""The fine layer as CSV."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Shapes
from ..geometry.geodesy import Ruler
from ..geometry.measure import plane_figures
from ..geometry.shapes import centroids, extent
from ..results.data import ResultData
from .flat import FlatTable, field_names, flatten

# A spreadsheet runs a cell that starts like this, unless it is a plain signed number.
_FORMULA = "[\\s\xa0]*[=+@＝＋－＠\t\r-]"
_NUMBER = r"[+-][0-9]+([.,][0-9]+)?"


def write(result: ResultData, path: Path) -> None:
    """In place of the shapes come their centroids, x and y."""
    table = flatten(result.fine)
    if table.shapes is not None:
        x, y = centres_of(table.shapes, table.crs).T
        table.add("x", x)
        table.add("y", y)
    write_table(table, path)


def write_table(table: FlatTable, path: Path) -> None:
    """Numbers get as many digits as restore them exactly."""
    frame = table.frame()
    texts = [name for name, column in table.fields.items() if isinstance(column.dtype, pd.StringDtype)]
    for name in texts:
        frame[name] = as_text(frame[name])
    words = [*frame.columns, *("".join(frame[name].dropna().unique().tolist()) for name in texts)]
    frame.columns = field_names(as_text(pd.Series(frame.columns, dtype="string")).tolist())
    # Excel takes a file for UTF-8 only by its byte-order mark. All text is quoted, so no ; or tab starts a new cell.
    encoding = "utf-8" if all(word.isascii() for word in words) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        frame.to_csv(file, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def centres_of(shapes: Shapes, crs: Any) -> Floats:
    """Centroids as they would be typed: to 1e-9 of a degree or 1e-4 of a metre, so 19.05 and not 19.049999999999997."""
    if crs is None:
        return centroids(shapes).round(9) + 0.0
    figures = plane_figures(shapes, crs)
    xy = Ruler(crs, extent(figures)).centroids(figures)
    if crs.is_geographic:
        last = max(extent(shapes)[2], 180)  # longitudes are counted as the layer counts them
        xy[:, 0] = last - (last - xy[:, 0]) % 360
    return xy.round(9 if crs.is_geographic else 4) + 0.0


def as_text(text: pd.Series) -> pd.Series:
    """Put an apostrophe before what would be taken for a formula."""
    risky = np.asarray((text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER)).fillna(False), dtype=bool)
    return text.mask(risky, "'" + text) if risky.any() else text
