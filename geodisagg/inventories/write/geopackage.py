"""The whole inventory as a styled GeoPackage, and its overview read back from one."""

import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from ..._util.arrays import Floats
from ..._util.ledger import Entry
from ..._util.notes import Note
from ...errors import InputError
from ...write.flat import flatten
from ...write.gpkg_layer import GDAL_ERRORS, STYLES, connect, restore_layer, write_frame, write_layer
from ...write.styles import style_rows
from ...write.values import from_json, to_json
from ..gridded import Gridded
from ..overview import Overview, overview
from .long import batches

FORMAT = "geodisagg-inventory"
FORMAT_VERSION = 1
_RECORDED = ("package_version", "year", "units", "memo", "method", "inputs", "caution")


def write(data: Gridded, path: Path) -> None:
    view = overview(data)
    frames = {"fine": view.fine, "coarse": view.zones, "balance": data.plain_balance(), "keys": view.keys}
    tables = {name: flatten(frame) for name, frame in frames.items()}
    styles = style_rows(view.as_result, tables)
    for name, table in tables.items():
        write_layer(table, path, name)
    _write_emissions(data, path)
    record = {name: getattr(view, name) for name in _RECORDED} | {"notes": [asdict(note) for note in view.notes]}
    record["ledger"] = [asdict(entry) for entry in view.ledger]
    record |= {f"layer.{name}": table.layout for name, table in tables.items()} | {"layer.emissions": {}}
    rows = {"format": FORMAT, "format_version": str(FORMAT_VERSION)}
    rows |= {name: to_json(value) for name, value in record.items()}
    write_frame(pd.DataFrame({"key": list(rows), "value": list(rows.values())}), path, "run")
    write_layer(flatten(styles), path, STYLES, key="id")


def _write_emissions(data: Gridded, path: Path) -> None:
    """GDAL makes the table and its first rows. SQLite adds the rest, because GDAL may not report a full disk."""
    parts = batches(data)
    write_frame(next(parts), path, "emissions")
    try:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("PRAGMA journal_mode = OFF")  # A draft that fails is deleted, so it needs no journal.
            for part in parts:
                insert = f"INSERT INTO emissions ({', '.join(part)}) VALUES ({', '.join('?' * part.shape[1])})"
                database.executemany(insert, zip(*(column.tolist() for _, column in part.items()), strict=True))
    except sqlite3.Error as error:
        raise OSError(f"the layer 'emissions' failed ({error})") from error


def read_record(path: Path) -> dict[str, str] | None:
    """The rows of the table `run`, if this is the GeoPackage of an inventory."""
    try:
        with closing(connect(path)) as database:
            rows = dict(database.execute("SELECT key, value FROM run"))
    except sqlite3.Error:
        return None
    return rows if rows.get("format") == FORMAT else None


def restore_overview(path: Path, rows: dict[str, str]) -> Overview:
    if rows.get("format_version") != str(FORMAT_VERSION):
        raise InputError(f"'{path}' was written by a later geodisagg. Upgrade to read it.")

    def sector_map(pollutant: str, sector: str) -> Floats:
        query = "SELECT cell_id, value FROM emissions WHERE year = ? AND pollutant = ? AND sector = ?"
        with closing(connect(path)) as database:
            found = dict(database.execute(query, (view.year, pollutant, sector)))
        return np.array([found.get(name, 0.0) for name in view.fine["cell_id"]])

    try:
        fine, zones, balance, keys = (
            restore_layer(path, name, from_json(rows[f"layer.{name}"]))
            for name in ("fine", "coarse", "balance", "keys")
        )
        # An earlier release did not record what the intervals cover, nor the rows that were left out.
        record = {name: from_json(rows[name]) for name in _RECORDED if name in rows or name != "caution"}
        record["ledger"] = tuple(map(Entry.restored, from_json(rows.get("ledger", "[]"))))
        notes = tuple(Note(**note) for note in from_json(rows["notes"]))
        if "left_out" in balance:
            record["left_out"] = balance[balance["left_out"].fillna(0) != 0]
        balance = balance[balance["group"].notna()]
        view = Overview(
            fine=fine, zones=zones, balance=balance, keys=keys, notes=notes, sector_map=sector_map, **record
        )
        sector_map("", "")  # This fails now if the table of emissions is damaged.
    except (*GDAL_ERRORS, sqlite3.Error, LookupError, TypeError, ValueError) as error:
        raise InputError(f"'{path}' is damaged or has been edited ({error}). Run the inventory again.") from error
    return view
