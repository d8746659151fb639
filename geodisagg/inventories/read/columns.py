"""The columns that tables of totals and tables of point sources have in common."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..._util.arrays import Floats, Ints
from ..._util.notes import Notes
from ...read.requests import Reading
from ...read.tables.table import Table
from .cells import amounts

#: Each column, with the other names that files give it.
COLUMNS = {
    "zone": ("# Format: ISO2", "ISO2", "country", "region"),
    "year": (),
    "sector": ("NFR", "GNFR"),
    "pollutant": (),
    "unit": ("units",),
    "value": ("NUMBER/FLAG", "emission", "emissions", "amount"),
}


def find_columns(table: Table) -> dict[str, Any]:
    """The column of the table for each of the `COLUMNS` that it has."""
    found = {}
    for name, other_names in COLUMNS.items():
        present = [candidate for candidate in (name, *other_names) if table.columns_for(candidate)]
        if present:
            found[name] = table.column(present[0])
    return found


def read_amounts(
    table: Table, column: Any, rows: Ints, ids: Sequence[str], reading: Reading, notes: Notes
) -> tuple[Floats, pd.Categorical]:
    """The numbers and the notation keys in some rows of a column. ``ids`` name these rows in messages."""

    def numbers(chosen: Ints) -> Floats:
        return table.numbers(column, rows[chosen], [ids[at] for at in chosen], reading, notes)

    return amounts(table.frame[column].iloc[rows], numbers)
