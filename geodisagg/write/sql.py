"""Small operations on an SQLite database."""

import sqlite3
from collections.abc import Mapping
from typing import Any

_CELLS_PER_STATEMENT = 8000


def quoted(name: str) -> str:
    """A name as SQL and QGIS expressions quote it."""
    return '"' + name.replace('"', '""') + '"'


def tables_in(database: sqlite3.Connection, schema: str = "main") -> set[str]:
    rows = database.execute(f"SELECT name FROM {schema}.sqlite_master WHERE type IN ('table', 'view')")
    return {name for (name,) in rows}


def fields_of(database: sqlite3.Connection, table: str, schema: str = "main") -> set[str]:
    """Empty for a table that is not there."""
    return {name for (name,) in database.execute("SELECT name FROM pragma_table_info(?, ?)", (table, schema))}


def insert(database: sqlite3.Connection, table: str, columns: Mapping[str, list[Any]]) -> None:
    """Add rows from equally long columns, many to a statement, which is much quicker than `executemany`."""
    width = len(columns)
    cells: list[Any] = [None] * sum(map(len, columns.values()))
    for position, column in enumerate(columns.values()):
        cells[position::width] = column
    most = min(_CELLS_PER_STATEMENT, database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER))
    step, row = max(most // width, 1) * width, f"({','.join('?' * width)})"
    head = f"INSERT INTO {quoted(table)} ({', '.join(map(quoted, columns))}) VALUES "
    for start in range(0, len(cells), step):
        some = cells[start : start + step]
        database.execute(head + ",".join([row] * (len(some) // width)), some)
