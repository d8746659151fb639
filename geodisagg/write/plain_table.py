"""A table without shapes, such as a crosswalk, as CSV or Parquet."""

from pathlib import Path

import pandas as pd

from .flat import flatten
from .spreadsheet import write_table


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    write_table(flatten(frame), path)


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    frame.to_parquet(path, index=False)
