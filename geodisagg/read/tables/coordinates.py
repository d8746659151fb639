"""Coordinates in the columns of a table, and the points that they describe."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError
from ...messages import Advice, Message, Text
from ..ids import attribute_columns, texts_of
from ..numerals import kind_of
from ..requests import Reading
from .header import Worksheet
from .leftovers import called_totals
from .table import Table, Wanted, read_table

_PREFIX = r"(?:(?:cent(?:er|re|roid)|cell|grid|coord|point)[\W_]*)?"
_QUALIFIER = r"(?:[\W_]*(?:cent(?:er|re|roid)|coord(?:inate)?|mid|mp|c|m|deg(?:rees)?|dd|\d+k?m))*\W*"
_AXES = (("x", "y"), ("east(?:ing)?", "north(?:ing)?"), ("lon(?:g|gitude)?|lng", "lat(?:itude)?"))
_PATTERNS = [[re.compile(f"{_PREFIX}(?:{axis}){_QUALIFIER}", re.IGNORECASE) for axis in axes] for axes in _AXES]


def has_axes(sheet: Worksheet) -> bool:
    return any(
        all(any(pattern.fullmatch(str(cell).strip()) for cell in row) for pattern in patterns)
        for row in sheet.rows[:60]
        for patterns in _PATTERNS
    )


def coordinate_columns(table: Table) -> tuple[Any, Any] | None:
    """The columns that hold x and y, by their names."""
    for patterns in _PATTERNS:
        x, y = (
            [
                name
                for name in attribute_columns(table.frame)
                if any(pattern.fullmatch(text) for text in (str(name), *table.aliases.get(name, ())))
            ]
            for pattern in patterns
        )
        if len(x) == len(y) == 1:
            return x[0], y[0]
    return None


def placed_rows(table: Table, axes: tuple[Any, Any]) -> Bools:
    """The rows with a number in either coordinate, and so not footnotes or totals."""
    placed = np.zeros(len(table.frame), dtype=bool)
    for axis in axes:
        index, distinct = pd.factorize(table.frame[axis])
        placed |= np.array([*(kind_of(cell) == "number" for cell in distinct), False])[index]
    return placed


def crs_by_name(table: Table, axes: tuple[Any, Any], given: Any, notes: Notes) -> str | None:
    """WGS 84, if the columns are called longitude and latitude and --crs says nothing else."""
    if given is not None or "lat" not in str(axes[1]).lower():
        return None
    note = Message("{label} gives longitude and latitude, which are taken as WGS 84.", label=table.label)
    notes.info("crs", note, Advice("{--crs} names another CRS."))
    return "EPSG:4326"


def unplaced_amounts(table: Table, axes: tuple[Any, Any]) -> Bools:
    """The rows that have a number and no coordinates, and are not called a total."""
    placed = placed_rows(table, axes)
    found, cells = ~placed, table.frame[~placed].to_numpy(dtype=object, na_value="")
    found[found] = ["number" in map(kind_of, row) and (row != "").sum() > 1 for row in cells]
    return found & ~called_totals(table, found, placed)


def points_from_table(
    source: Any, role: Text, notes: Notes, reading: Reading, sheet: str | None, prefix: str
) -> gpd.GeoDataFrame:
    """A point for each row. A row that has numbers and no coordinates stays, with no geometry."""
    table = read_table(source, Wanted(role, prefix, sheet=sheet, signs=[has_axes]), notes, reading.encoding)
    if (axes := coordinate_columns(table)) is None:
        problem = Message("{label} has no geometry, and no columns named x and y, or lon and lat.", label=table.label)
        raise InputError(problem)
    return points_of_table(table, axes, notes, reading)


def points_of_table(table: Table, axes: tuple[Any, Any], notes: Notes, reading: Reading) -> gpd.GeoDataFrame:
    rows = np.flatnonzero(placed_rows(table, axes) | unplaced_amounts(table, axes))
    lines = [f"line {line}" for line in table.frame.index[rows]]
    x, y = (table.coordinates(axis, rows, lines, reading, notes) for axis in axes)
    if len(rows) > 2 and np.allclose([x[-1], y[-1]], [np.nansum(x[:-1]), np.nansum(y[:-1])], rtol=1e-6, atol=0):
        notes.info(
            "table", Message("The last row of {label} is the sum of the others, and is skipped.", label=table.label)
        )
        rows, lines, x, y = rows[:-1], lines[:-1], x[:-1], y[:-1]
    frame = table.frame.iloc[rows].reset_index(drop=True)
    for name in frame.columns if table.aliases else ():
        frame[name] = texts_of(frame[name])
        # Codes keep their zeros and their letters, as in 07 and 5(c), and per cents keep their sign.
        if not frame[name].str.match(r"0\d|.*%|\d+\(?[a-z]+\b").any():
            with suppress(InputError):
                heard = Notes()
                numbers = table.numbers(name, rows, lines, replace(reading, dash="zero", missing=()), heard)
                is_plain = not any(note.level == "warning" or note.topic == "keys" for note in heard)
                if is_plain and not np.isnan(numbers).all():  # the rest is reported if the column is used
                    frame[name] = pd.Series(numbers).convert_dtypes() if (numbers % 1 == 0).all() else numbers
    points = np.where(np.isnan(x + y), None, shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
    return gpd.GeoDataFrame(frame, geometry=points, crs=crs_by_name(table, axes, reading.crs, notes))
