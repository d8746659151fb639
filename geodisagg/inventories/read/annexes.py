"""The workbooks of the Air Convention: Annex I with national totals, and Annex VI with large point sources.

Rows and columns are found by their labels, since the versions of the templates shift them.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...errors import first_few
from ...read.columns import folded
from ...read.ids import text_of
from ...read.numerals import to_numbers
from ...read.requests import Reading
from ...read.sources import WORKBOOK_SUFFIXES, existing, split_source, suffix_of
from ...read.tables.header import Worksheet
from ...read.tables.workbook import read_sheets
from ..masses import find_mass, mass
from ..nomenclature import GNFR, MEMO, POLLUTANTS, pollutant_name, sector_name
from ..sectors import Sector, describe_sectors
from .cells import amounts, named, year_of
from .entries import Entry
from .formulas import failed_cells, report_failures

_HEAD_ROWS = 40
_TITLED_YEAR = re.compile(r"(?:NFR\W?\d\d\W+)?(\d{4})")
# The sectors may differ from the national total by this share.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class _Form:
    """One sheet of a template. ``head`` is the position of the row that has the label it was known by."""

    title: str
    label: str
    rows: list[list[Any]]
    lines: list[int]
    head: int
    failed: set[str]  # the addresses of formulas without a result

    def column(self, start: str) -> int | None:
        return next((at for at, cell in enumerate(self.rows[self.head]) if folded(cell).startswith(start)), None)

    def field(self, name: str) -> str:
        """What stands beside a label such as ``COUNTRY:``, unless that is the template's own hint in brackets."""
        for row in self.rows[: self.head]:
            texts = [text for text in map(text_of, row) if text]
            if len(texts) > 1 and folded(texts[0]).rstrip(": ") == name and not texts[1].startswith("("):
                return texts[1]
        return ""

    def address(self, row: int, column: int) -> str:
        return f"{_letters(column)}{self.lines[row]}"

    def failures(self, rows: Iterable[int], columns: Collection[int]) -> list[str]:
        addresses = (self.address(row, column) for row in rows for column in columns) if self.failed else ()
        return [f"{address} of '{self.title}'" for address in addresses if address in self.failed]

    def cells(self, rows: list[int], columns: list[int], notes: Notes, reading: Reading) -> tuple[Floats, Any]:
        """Numbers and notation keys, row by row."""
        cells = pd.Series([self.rows[row][column] for row in rows for column in columns], dtype=object)

        def numbers(chosen: Any) -> Floats:
            def ids() -> list[str]:
                places = (divmod(at, len(columns)) for at in chosen)
                return [self.address(rows[row], columns[column]) for row, column in places]

            return to_numbers(cells.iloc[chosen], label=self.label, notes=notes, ids=ids, reading=reading)

        return amounts(cells, numbers)


@dataclass(frozen=True, eq=False)
class _Block:
    """Some rows of a sheet of Annex I. ``values`` and ``notation`` have their cells, row by row."""

    label: str
    zone: str
    year: int
    codes: list[str]
    columns: list[tuple[str, str]]  # each pollutant and its unit
    values: Floats
    notation: np.ndarray
    reason: str = ""  # why they are left out


def _letters(column: int) -> str:
    """The letters of a column in a spreadsheet: A for 0, and AA for 26."""
    last = chr(ord("A") + column % 26)
    return last if column < 26 else _letters(column // 26 - 1) + last


def sheets_of(source: Any, role: str, label: str) -> dict[str, Worksheet]:
    """Every sheet of a workbook by its title; none for a file of another kind."""
    if suffix_of(source) not in WORKBOOK_SUFFIXES:
        return {}
    return dict(read_sheets(existing(source, role)[0], label))


def _forms(sheets: Mapping[str, Worksheet], entry: Entry, label: str, *starts: str) -> Iterator[_Form]:
    """The sheets that have a row with all these labels. The entry may name the one sheet to look at."""
    if not sheets:
        return
    path, in_path = split_source(entry.file)
    only = entry.sheet or in_path
    # The formulas are searched only after a sheet has turned out to be a form.
    failed = cache(lambda: failed_cells(path, label))
    for title, sheet in sheets.items():
        if only is not None and folded(title) != folded(only):
            continue
        for head, row in enumerate(sheet.rows[:_HEAD_ROWS]):
            if all(any(folded(cell).startswith(start) for cell in row) for start in starts):
                sheet_label = f"the sheet '{title}' of {label}"
                yield _Form(title, sheet_label, sheet.rows, sheet.lines, head, failed().get(title, set()))
                break


def read_annex_i(
    sheets: Mapping[str, Worksheet],
    entry: Entry,
    label: str,
    sectors: dict[str, Sector],
    notes: Notes,
    reading: Reading,
) -> pd.DataFrame | None:
    """The totals of all filled sheets; None for a file of another kind. Its sectors are added to ``sectors``."""
    country = ""
    mismatches = []
    failures = []
    blocks = []
    for form in _forms(sheets, entry, label, "nfr code"):
        columns = _pollutant_columns(form)
        rows, total, repeats = _sector_rows(form)
        if not columns or not rows:
            continue
        values, notation = form.cells(list(rows), list(columns), notes, reading)
        year = _year(form, notes)
        # The formulas of an empty template give zeros, so zeros do not show that a sheet is filled.
        has_amounts = np.nan_to_num(values).any()
        if year is None and has_amounts:
            notes.warn("totals", f"A sheet that names no year is left out: {form.label}.")
        if year is None:
            continue
        failures += form.failures(rows, columns)
        has_notation_keys = (notation != "").any() and _TITLED_YEAR.search(form.title)
        if not has_amounts and not has_notation_keys:
            continue
        country = form.field("country") or country or Path(str(entry.file)).stem
        for code, sector in rows.values():
            sectors.setdefault(code, sector)
        names = [name for name, _ in columns.values()]
        if total is not None:
            in_total = np.array([not sector.memo for _, sector in rows.values()])
            sums = np.nansum(values.reshape(len(rows), -1)[in_total], axis=0)
            for name, column, summed in zip(names, columns, sums, strict=True):
                stated = form.rows[total][column]
                if isinstance(stated, float | int) and abs(summed - stated) > _ROUNDING * abs(stated):
                    mismatches.append(f"{name} in {year} ({summed:.6g} against {stated:.6g})")
        codes = [code for code, _ in rows.values()]
        block = _Block(form.label, country, year, codes, list(columns.values()), values, np.asarray(notation))
        blocks += [block, _repeating_rows(block, form, repeats, columns)]
    report_failures(failures, label, "totals", notes)
    if mismatches:
        problem = f"In {label}, the sectors do not add up to the NATIONAL TOTAL for {first_few(mismatches, 3)}."
        notes.warn("totals", problem, "The sectors are used.")
    if not blocks:
        return None
    rows_read = _as_rows(blocks)
    return rows_read[(rows_read["reason"] == "") | rows_read["value"].notna()]


def _repeating_rows(sectors: _Block, form: _Form, repeats: dict[int, str], columns: Collection[int]) -> _Block:
    """The national total and the rows after it. They serve only the balance, so text in them is no fault."""
    cells = [form.rows[row][column] for row in repeats for column in columns]
    values = np.array([cell if isinstance(cell, float | int) else np.nan for cell in cells], dtype=float)
    no_keys = np.full(len(cells), "", dtype=object)
    return replace(sectors, codes=list(repeats.values()), values=values, notation=no_keys, reason="repeats other rows")


def _as_rows(blocks: list[_Block]) -> pd.DataFrame:
    """One table for all sheets, since a table for each would take longer than reading them."""
    sizes = [len(block.values) for block in blocks]
    widths = np.repeat([len(block.columns) for block in blocks], [len(block.codes) for block in blocks])
    headers = [header for block in blocks for header in block.columns]
    starts = np.cumsum([0, *(len(block.columns) for block in blocks)])
    header = np.concatenate(
        [
            start + np.arange(size) % len(block.columns)
            for start, size, block in zip(starts, sizes, blocks, strict=False)
        ]
    )
    return pd.DataFrame(
        {
            "zone": named([block.zone for block in blocks]).repeat(sizes),
            "year": np.repeat([block.year for block in blocks], sizes).astype(np.int16),
            "sector": named([code for block in blocks for code in block.codes]).repeat(widths),
            "pollutant": named([name for name, _ in headers]).take(header),
            "unit": named([unit for _, unit in headers]).take(header),
            "value": np.concatenate([block.values for block in blocks]),
            "notation_key": named(np.concatenate([block.notation for block in blocks])),
            "place": named([block.label for block in blocks]).repeat(sizes),
            "reason": named([block.reason for block in blocks]).repeat(sizes),
            "part": 0,
        }
    )


def _year(form: _Form, notes: Notes) -> int | None:
    titled = _TITLED_YEAR.fullmatch(form.title.strip())
    stated = year_of(form.field("year"))
    year = (titled and year_of(titled[1])) or stated
    if stated not in (None, year):
        notes.warn("totals", f"The year in the head of {form.label} is {stated}. It is taken for {year}, by its name.")
    return year


def _pollutant_columns(form: _Form) -> dict[int, tuple[str, str]]:
    """Each pollutant and its unit. The units are in the row of 'NFR Code' or under it, and the names above them."""
    near = range(form.head, min(form.head + 3, len(form.rows)))
    units = max(near, key=lambda row: sum(find_mass(text_of(cell)) is not None for cell in form.rows[row]))
    columns = {}
    for at, unit in enumerate(map(text_of, form.rows[units])):
        above = [text for row in form.rows[max(form.head - 3, 0) : units] if (text := text_of(row[at]))]
        if any(folded(text).startswith("activity data") for text in above):
            break
        name = pollutant_name(above[-1]) if above else ""
        if name in POLLUTANTS or (name and find_mass(unit)):
            columns[at] = name, unit
    return columns


def _sector_rows(form: _Form) -> tuple[dict[int, tuple[str, Sector]], int | None, dict[int, str]]:
    """The rows of the sectors and the memo items, that of the national total, and the rows that repeat others."""
    column = form.column("nfr code") or 0
    gnfr_column = form.column("nfr aggregation")
    if gnfr_column is None:
        gnfr_column = max(column - 1, 0)
    rows = {}
    total = None
    repeats = {}
    described = _described(tuple(text_of(row[column]) for row in form.rows[form.head + 1 :]))
    # A sheet has three parts: the sectors, the national total with rows that repeat others, and the memo items.
    part = "sectors"
    for at in range(form.head + 1, len(form.rows)):
        row = form.rows[at]
        code, sector = described[text_of(row[column])]
        title = " ".join(map(text_of, row[column + 1 : column + 2]))
        if any(folded(cell).startswith("memo item") for cell in row[: column + 1]):
            part = "memo"
        elif part == "sectors" and folded(code).startswith("national total"):
            part = "repeats"
            total = at
        elif code[:1].isdigit() and sector.role != "repeat" and "fuel used" not in folded(title):
            gnfr = sector_name(text_of(row[gnfr_column]))
            if not re.match(r"[A-Za-z]_", gnfr):
                gnfr = sector.gnfr or ""
            if part != "repeats" or gnfr in MEMO:
                memo = part == "memo" or gnfr in MEMO
                rows[at] = code, replace(sector, gnfr=gnfr or None, memo=memo, title=title)
        if code and at not in rows:
            repeats[at] = code
    return rows, total, repeats


@lru_cache(maxsize=1)
def _described(labels: tuple[str, ...]) -> dict[str, tuple[str, Sector]]:
    """The sheets of a workbook mostly have the same labels."""
    return describe_sectors(labels, "NFR")


def _gnfr(text: str) -> str:
    """A GNFR sector may go by its letter alone."""
    return next((name for name in GNFR if name[0] == text.upper()), sector_name(text))


def read_annex_vi(entry: Entry, label: str, notes: Notes, reading: Reading) -> Iterator[pd.DataFrame]:
    """A row for each source and pollutant of each sheet; no sheet for a file of another kind."""
    sheets = sheets_of(entry.file, "sources", label)
    for form in _forms(sheets, entry, label, "lps", "gnfr", "longitude", "latitude"):
        name, sector, x, y = (form.column(start) or 0 for start in ("lps", "gnfr", "longitude", "latitude"))
        head = form.rows[form.head]
        units = form.rows[form.head + 1] if form.head + 1 < len(form.rows) else []
        columns = [at for at in range(max(x, y) + 1, len(units)) if pollutant_name(text_of(head[at])) in POLLUTANTS]
        if not any(find_mass(text_of(units[at])) for at in columns):
            continue  # This is a plain table that has the same columns.
        for at in columns:
            # This refuses a unit that is not known.
            mass(text_of(units[at]), f"{pollutant_name(text_of(head[at]))} in {form.label}")
        below_head = range(form.head + 2, len(form.rows))
        rows = [at for at in below_head if any(form.rows[at][column] != "" for column in columns)]
        report_failures(form.failures(below_head, columns), label, "sources", notes)
        per_row = len(columns)
        # Among coordinates, -1 is a place and a dash is none.
        coordinates, _ = form.cells(rows, [x, y], notes, replace(reading, dash="missing", missing=()))
        lon, lat = coordinates.reshape(-1, 2).T
        yield pd.DataFrame(
            {
                "name": np.repeat([text_of(form.rows[at][name]) or f"row {form.lines[at]}" for at in rows], per_row),
                "x": lon.repeat(per_row),
                "y": lat.repeat(per_row),
                "zone": form.field("country"),
                "year": year_of(form.field("year")) or year_of(form.title) or 0,
                "sector": np.repeat([_gnfr(text_of(form.rows[at][sector])) for at in rows], per_row),
                "pollutant": [pollutant_name(text_of(head[at])) for at in columns] * len(rows),
                "unit": [text_of(units[at]) for at in columns] * len(rows),
                "value": form.cells(rows, columns, notes, reading)[0],
            }
        )
