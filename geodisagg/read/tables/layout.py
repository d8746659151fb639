"""The habits of programs and offices in laying a table out, and what they tell of its numbers."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util.notes import Notes
from ...messages import Message, Text
from ..ids import attribute_columns
from ..numerals import Hint, kind_of, proofs_of
from .header import Worksheet

_SAMPLED_ROWS = 2000


def without_margin(sheet: Worksheet) -> Worksheet:
    """Empty columns to the left of a table do not count, so that ``#3`` means the same wherever the table stands."""
    margin = 0
    while not any(margin < len(row) and str(row[margin]).strip() for row in sheet.rows):
        margin += 1
    return replace(sheet, rows=[row[margin:] for row in sheet.rows]) if margin else sheet


def with_row_names(sheet: Worksheet) -> Worksheet:
    """R numbers the rows in a first column and leaves that column out of the header."""
    head, *rows = sheet.rows
    numbered = all(len(row) == len(head) + 1 and row[0] == str(number) for number, row in enumerate(rows, 1))
    if sheet.separator in (None, ",") or not rows or not numbered:
        return sheet
    return replace(sheet, rows=[["", *head], *rows])


def split_first_column(frame: pd.DataFrame) -> None:
    """A first column such as ``unit,sex,geo\\time`` holds several; add each after the last column."""
    names = str(frame.columns[0]).partition("\\")[0].split(",")
    if len(names) > 1 and len(set(names) - set(frame.columns)) == len(names):
        cells = frame.iloc[:, 0].str.split(",", expand=True)
        if cells.shape[1] == len(names):
            frame[names] = cells.fillna("").to_numpy(dtype=object)


def fill_blocks(frame: pd.DataFrame, columns: list[Any], label: Text, notes: Notes) -> None:
    """Pivot tables print a label once for a block of rows. Where all blocks are of one size, repeat it."""
    for column in columns:
        if not (frame[column] == "").any():
            continue
        rows = np.flatnonzero((frame.iloc[:, frame.columns.get_loc(column) + 1 :] != "").any(axis=1))
        labelled = np.flatnonzero(frame[column].to_numpy()[rows] != "")
        size = len(rows) // max(len(labelled), 1)
        if size > 1 and np.array_equal(labelled, np.arange(0, len(rows), size)) and len(rows) % size == 0:
            frame.loc[frame.index[rows], column] = np.repeat(frame[column].to_numpy()[rows[labelled]], size)
            note = Message(
                "In {label}, each entry of '{column}' is taken to hold for its {size} rows.",
                label=label,
                column=column,
                size=size,
            )
            notes.info("table", note)


def decimal_hint(whole: pd.DataFrame, column: Hashable, separator: str | None) -> Hint | None:
    """What the rest of the table says of the decimal mark."""
    own = proofs_of(whole[column].unique())
    if len(own) == 1:
        ((mark, example),) = own.items()
        return Hint(mark, f"another row holds '{example}'", sure=True)
    others: dict[str, str] = {}
    for name in attribute_columns(whole):
        cells = [str(cell) for cell in whole[name].iloc[:_SAMPLED_ROWS] if isinstance(cell, str)]
        is_text = 10 * sum(kind_of(cell) == "text" for cell in cells) > len(cells)
        if not is_text and not any(re.match(r"\s*0\d", cell) for cell in cells):  # 01.02 is a code or a date
            others |= {mark: f"the column '{name}' holds '{cell}'" for mark, cell in proofs_of(cells).items()}
    quoted = any("," in str(cell) for cell in whole[column].unique() if kind_of(cell) == "number")
    if separator == "," and not quoted and "," not in others:
        return Hint(".", "the file is separated by commas", sure=True)
    if len(others) == 1:
        ((mark, reason),) = others.items()
        return Hint(mark, reason, sure=False)
    return None
