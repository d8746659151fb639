"""Find what kind of file an entry of the totals is, and read its rows."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..._util.notes import Notes
from ...errors import InputError
from ...read.columns import find_column, folded
from ...read.requests import Reading
from ...read.sources import label_of, split_source
from ...read.tables.conditions import meeting
from ...read.tables.header import Worksheet
from ...read.tables.table import pick_rows, read_table, table_of_sheet
from ..sectors import Sector, stated_scheme
from .annexes import read_annex_i, sheets_of
from .cells import named
from .columns import find_layout
from .entries import FIELDS, Entry
from .long import read_long, wanted_of
from .trends import read_trends


def read_file(entry: Entry, sectors: dict[str, Sector], notes: Notes, reading: Reading) -> list[pd.DataFrame]:
    """The rows of each sheet that holds totals. Their sectors are added to ``sectors``."""
    label = str(label_of(entry.file, "totals"))
    sheets = sheets_of(entry.file, "totals", label)
    if sheets:
        entry = replace(entry, sheet=entry.sheet or split_source(entry.file)[1])
        annex = None if entry.columns else read_annex_i(sheets, entry, label, sectors, notes, reading)
        forms = list(read_trends(sheets, entry, label, sectors, notes, reading)) if annex is None else [annex]
        if forms:
            return [_as_entry_says(rows, entry, label, notes) for rows in forms]
        if parts := _read_by_titles(sheets, entry, label, sectors, notes, reading):
            return parts
    table = read_table(entry.file, wanted_of(entry), notes, reading.encoding)
    return [read_long(table, entry, sectors, notes, reading)]


def _as_entry_says(rows: pd.DataFrame, entry: Entry, label: str, notes: Notes) -> pd.DataFrame:
    """A template has no plain columns, so `where` names the fields. Only its zone may be set."""
    if entry.columns or entry.constant.keys() - {"zone"}:
        raise InputError(f"{label} is a template that names its own fields. `constant` can only set its zone.")
    if "zone" in entry.constant:
        rows = rows.assign(zone=named([entry.constant["zone"]]).repeat(len(rows)))
    fields = rows[list(FIELDS[:-1])]

    def column_of(name: str) -> str:
        return str(find_column(fields, name, label=label))

    return rows[meeting(fields, entry.where, column_of, label=label, option="--where", notes=notes)]


def _read_by_titles(
    sheets: Mapping[str, Worksheet],
    entry: Entry,
    label: str,
    sectors: dict[str, Sector],
    notes: Notes,
    reading: Reading,
) -> list[pd.DataFrame]:
    """A workbook like EDGAR's has the same amounts in a sheet for each nomenclature, and in a sheet of totals."""
    by_scheme = [title for title in sheets if stated_scheme(title).startswith("IPCC")]
    of_totals = [title for title in sheets if re.match(r"totals?\b", title, re.IGNORECASE)]
    if not by_scheme:
        return []
    chosen = [title for title in by_scheme + of_totals if folded(title) == folded(entry.sheet or by_scheme[0])]
    if chosen and entry.sheet is None and len(by_scheme) > 1:
        notes.info("table", f"Of the nomenclatures in {label}, '{chosen[0]}' is read. `sheet` chooses another.")
    # The totals say nothing of a part of the rows.
    if chosen and chosen[0] in by_scheme and not entry.where and not entry.columns:
        chosen += of_totals[:1]
    parts = []
    for title in chosen:
        table = table_of_sheet(sheets[title], f"the sheet '{title}' of {label}", wanted_of(entry), notes)
        own = entry
        if title in of_totals and not find_layout(table, entry).has("sector"):
            own = replace(entry, constant={**entry.constant, "sector": "Total"})
        elif title != chosen[0]:
            continue
        parts.append(read_long(pick_rows(table, entry.where, notes), own, sectors, notes, reading))
    return parts
