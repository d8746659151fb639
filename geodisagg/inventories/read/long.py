"""Read totals that have a row for each zone, year, sector and pollutant: any long table, and CEIP's WebDab export."""

from typing import Any

import numpy as np
import pandas as pd

from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...read.requests import Reading
from ...read.tables.table import Wanted, read_table
from ..nomenclature import pollutant_name, sector_name
from .cells import named, years_of
from .columns import COLUMNS, find_columns, read_amounts


def read_long(source: Any, sheet: str | None, notes: Notes, reading: Reading) -> pd.DataFrame:
    # The first name helps to find the sheet, and the column of values is the best sign of the right one.
    wanted = Wanted("totals", names=tuple(reversed(COLUMNS)), sheet=sheet)
    table = read_table(source, wanted, notes, reading.encoding)
    label = str(table.label)
    columns = find_columns(table)
    if lacking := [name for name in COLUMNS if name not in columns]:
        raise InputError(
            f"{label} is not a filled Annex I workbook or a WebDab export, and as a long table it lacks "
            f"{first_few(lacking, 6)}. It needs the columns zone, sector, pollutant, year, value and unit; it has "
            f"{first_few(table.frame.columns, 12)}."
        )
    cells = {name: table.frame[column] for name, column in columns.items()}
    empty = {name: np.asarray(named(cells[name]) == "") for name in ("zone", "sector", "pollutant", "value")}
    is_comment = np.asarray(named(table.frame.iloc[:, 0], lambda text: text[:1]) == "#")
    is_footnote = empty["pollutant"] & empty["value"]
    rows = np.flatnonzero(~is_comment & ~is_footnote)
    lines = [f"line {line}" for line in table.frame.index[rows]]
    for name in ("zone", "sector", "pollutant"):
        blank = np.flatnonzero(empty[name][rows])
        if len(blank):
            raise InputError(f"{label} has no {name} at {first_few(lines[at] for at in blank)}. Fill it in.")

    values, notation = read_amounts(table, columns["value"], rows, lines, reading, notes)
    blank = np.flatnonzero(np.isnan(values) & (notation == ""))
    if len(blank):
        places = first_few(lines[at] for at in blank)
        notes.warn(
            "totals", f"{label} has neither a number nor a notation key at {places}, so nothing is gridded there."
        )
    cells = {name: column.iloc[rows] for name, column in cells.items()}
    return pd.DataFrame(
        {
            "zone": named(cells["zone"]),
            "year": years_of(cells["year"], lines, label),
            "sector": named(cells["sector"], sector_name),
            "pollutant": named(cells["pollutant"], pollutant_name),
            "unit": named(cells["unit"]),
            "value": values,
            "notation_key": notation,
            "place": named([label]).repeat(len(rows)),
        }
    )
