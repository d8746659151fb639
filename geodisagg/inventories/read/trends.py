"""The trend tables of a CRF workbook: Table10s2 to Table10s4 for CO2, CH4 and N2O, and Table10s5 for F-gases."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...read.columns import folded
from ...read.ids import text_of
from ...read.requests import Reading
from ...read.tables.header import Worksheet
from ...read.tables.table import Table
from ..codes import read_code
from ..countries import country_of
from ..nomenclature import tidy
from ..sectors import Sector
from .cells import year_of
from .entries import Entry
from .long import read_long

_HEADER = "greenhouse gas source and sink categories"
_HEAD_ROWS = 12
_GASES = ("CO2", "CH4", "N2O")
_FOOTNOTES = re.compile(r"(?:[\s,]*\(\d+\))+")
_ITEM = re.compile(r"(\d|[A-Z])\.\s+(.+)")
_IN_EQUIVALENTS = re.compile(r"[\s-]*\((kt CO2 eq\w*)\)")
# The header tells the reader of tables which nomenclature this is.
_SECTOR = "CRF category"


def read_trends(
    sheets: Mapping[str, Worksheet],
    entry: Entry,
    label: str,
    sectors: dict[str, Sector],
    notes: Notes,
    reading: Reading,
) -> Iterator[pd.DataFrame]:
    """The totals of the entry's sheet, or else of the three main gases; none for a workbook of another kind."""
    others = []
    for title, sheet in sheets.items():
        head = _header_row(sheet)
        if head is None or (entry.sheet is not None and folded(title) != folded(entry.sheet)):
            continue
        titles = [[text for text in map(text_of, row) if text] for row in sheet.rows[:head]]
        gas = next((row[0] for row in titles if row[0] in _GASES), "")
        if not gas and entry.sheet is None:
            others.append(title)
            continue
        table = _table(sheet, head, titles, gas, f"the sheet '{title}' of {label}")
        constant = {"zone": _country(titles), **entry.constant}
        yield read_long(table, Entry(entry.file, constant=constant), sectors, notes, reading)
        for name in table.frame.loc[table.frame["is memo"], _SECTOR]:
            if name in sectors and sectors[name].role == "sector":
                sectors[name] = replace(sectors[name], memo=True)
    if others:
        notes.info(
            "totals", f"Of {label}, these trend tables are read only if `sheet` names them: {first_few(others)}."
        )


def _header_row(sheet: Worksheet) -> int | None:
    if not sheet.rows or not any(folded(cell).startswith("table 10") for cell in sheet.rows[0]):
        return None
    for at, row in enumerate(sheet.rows[: min(_HEAD_ROWS, len(sheet.rows) - 1)]):
        if any(folded(cell).startswith(_HEADER) for cell in row) and any(map(year_of, row)):
            return at
    return None


def _country(titles: Sequence[Sequence[str]]) -> str:
    """The party stands at the right, under the inventory's year and the submission."""
    at_right = [row[-1] for row in titles if len(row) > 1]
    return next((text for text in at_right if country_of(text)), at_right[-1] if at_right else "")


def _table(sheet: Worksheet, head: int, titles: Sequence[Sequence[str]], gas: str, label: str) -> Table:
    """The sheet as a plain table, with a column for each year."""
    header = sheet.rows[head]
    years = {at: year for at, cell in enumerate(header) if (year := year_of(cell))}
    first = next(at for at, cell in enumerate(header) if folded(cell).startswith(_HEADER))
    unit = next((text.strip("()") for text in map(text_of, sheet.rows[head + 1]) if "kt" in text or "Gg" in text), "")
    body = pd.DataFrame(sheet.rows[head + 2 :], index=sheet.lines[head + 2 :], dtype=object)
    frame = body[list(years)].set_axis(list(map(str, years.values())), axis=1)
    labels = [tidy(_FOOTNOTES.sub("", text_of(cell))) for cell in body[first]]
    fields: dict[str, object]
    if gas or any(row[0].startswith("GHG") for row in titles):
        names, is_memo = _outline(labels)
        fields = {_SECTOR: names, "pollutant": gas or "GHG", "unit": unit, "is memo": is_memo}
    elif any("HFC" in row[0] for row in titles):
        # This sheet has a national total for each gas. A row "Emissions of ..." holds them again in CO2 equivalents.
        gases = [_IN_EQUIVALENTS.sub("", text) for text in labels]
        units = [found[1] if (found := _IN_EQUIVALENTS.search(text)) else unit for text in labels]
        fields = {_SECTOR: "Total", "pollutant": gases, "unit": units, "is memo": False}
        frame = frame.mask(np.tile([[text.startswith("Emissions of")] for text in labels], len(years)), "")
    else:
        raise InputError(f"{label} is a summary of the other trend tables. Choose one of those.")
    frame = frame.assign(**fields)
    return Table(frame, frame, label)


def _outline(labels: Sequence[str]) -> tuple[list[str], list[bool]]:
    """Give each row its whole code, where the sheet has only "1.", "A." and "1." again, and find the memo items."""
    names = []
    is_memo = []
    levels: list[str] = []
    in_memo = False
    for label in labels:
        item = None if read_code(label).has_letter and label[2:3] != " " else _ITEM.fullmatch(label)
        if item:
            levels = _next_levels(levels, item[1])
            label = f"{'.'.join(levels)} {item[2]}"
        in_memo = folded(label).startswith("memo item") or (in_memo and not folded(label).startswith("total"))
        if in_memo and folded(label) in ("aviation", "navigation", "marine"):
            label = f"International {label.lower()}"
        names.append(label)
        is_memo.append(in_memo)
    return names, is_memo


def _next_levels(levels: list[str], mark: str) -> list[str]:
    """A number is of the third level if it starts a list under a letter, or continues one."""
    if mark.isalpha():
        return [*levels[:1], mark]
    starts = len(levels) == 2 and mark == "1"
    continues = len(levels) == 3 and int(mark) == int(levels[2]) + 1
    return [*levels[:2], mark] if starts or continues else [mark]
