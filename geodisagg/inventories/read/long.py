"""Read totals from any table: WebDab's, the UNFCCC's, PRIMAP's, EDGAR's or a user's, with years as rows or columns."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Ints
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...read.numerals import kind_of
from ...read.requests import Reading
from ...read.tables.table import Table, Wanted
from ..masses import plain_unit
from ..nomenclature import pollutant_name
from ..sectors import Sector, describe_sectors
from .breakdowns import breakdown
from .cells import named, renamed, years_of
from .columns import COLUMNS, Layout, find_layout, read_amounts
from .entries import FIELDS, Entry

_PROJECTION = re.compile(r"(\d{4}) ?p\w*", re.IGNORECASE)
_NAMES = ("zone", "sector", "pollutant")


def wanted_of(entry: Entry) -> Wanted:
    """The first name helps to find the sheet, and the column of values is the best sign of the right one."""
    names = (*entry.columns.values(), *reversed(COLUMNS))
    return Wanted("totals", names=names, where=entry.where, sheet=entry.sheet)


def read_long(table: Table, entry: Entry, sectors: dict[str, Sector], notes: Notes, reading: Reading) -> pd.DataFrame:
    """A row for each amount or notation key of a table. Its sectors are added to ``sectors``."""
    label = str(table.label)
    layout = find_layout(table, entry)
    _refuse_lacking_fields(table, layout)
    rows = _rows_of_data(table, layout, notes)
    lines = [f"line {line}" for line in table.frame.index[rows]]
    for field in _NAMES:
        if field in layout.columns:
            blank = np.flatnonzero(named(table.frame[layout.columns[field]].iloc[rows]) == "")
            if len(blank):
                raise InputError(f"{label} has no {field} at {first_few(lines[at] for at in blank)}. Fill it in.")

    values, notation = read_amounts(table, layout, rows, lines, reading, notes, sinks=True)
    texts = {field: layout.texts(table, field, rows) for field in FIELDS[:-1]}
    is_projection = np.asarray(renamed(texts["year"], lambda text: "p" * bool(_PROJECTION.fullmatch(text))) == "p")
    years = renamed(texts["year"], lambda text: _PROJECTION.sub(r"\1", text))
    found = pd.DataFrame(
        {
            "zone": texts["zone"],
            "year": years_of(years, lines * len(layout.amounts), label),
            "sector": _sector_names(texts["sector"], layout, sectors),
            "pollutant": renamed(texts["pollutant"], pollutant_name),
            "unit": _units(texts["unit"], texts["pollutant"]),
            "value": values,
            "notation_key": notation,
            "place": named([label]).repeat(len(values)),
            "reason": named(["", "projection"]).take(is_projection.astype(int)),
            "row": np.tile(rows, len(layout.amounts)),
        }
    )
    is_blank = np.isnan(values) & (notation == "")
    if "value" not in layout.columns:
        found = found[~is_blank]
    elif is_blank.any():
        places = first_few(lines[at % len(lines)] for at in np.flatnonzero(is_blank))
        notes.warn(
            "totals", f"{label} has neither a number nor a notation key at {places}, so nothing is gridded there."
        )
    return breakdown(found, table, layout.other_columns(table), notes)


def _refuse_lacking_fields(table: Table, layout: Layout) -> None:
    lacking = [field for field in FIELDS if not layout.has(field)]
    if lacking:
        field = lacking[0]
        constant = "" if field == "value" else f', or its one value with constant = {{ {field} = "..." }}'
        raise InputError(
            f"{table.label!s} lacks {first_few(lacking, 6)}. A table of totals needs zone, sector, pollutant, year, "
            f"value and unit, and years may be its columns. It has {first_few(table.frame.columns, 12)}.",
            f'In its entry {{ file = "..." }}, name a column with columns = {{ {field} = "..." }}{constant}.',
        )


def _rows_of_data(table: Table, layout: Layout, notes: Notes) -> Ints:
    """The rows that are neither comments nor footnotes."""
    frame = table.frame
    cells = frame[[item.column for item in layout.amounts]]
    has_value = (cells.notna() & (cells != "")).any(axis=1).to_numpy(bool)
    naming = [layout.columns[field] for field in reversed(_NAMES) if field in layout.columns]
    is_named = np.zeros(len(frame), dtype=bool)
    if naming and "value" in layout.columns:
        is_named = np.asarray(named(frame[naming[0]]) != "")
    kept = has_value | is_named

    marked = np.flatnonzero(named(frame.iloc[:, 0], lambda text: text[:1]) == "#")
    has_number = np.array(["number" in map(kind_of, row) for row in cells.iloc[marked].to_numpy(object)], dtype=bool)
    kept[marked[~has_number]] = False
    if has_number.any() and frame.columns[0] in layout.columns.values():
        kept[marked] = False
        lines = first_few(f"line {line}" for line in frame.index[marked[has_number]])
        notes.warn("totals", f"In {table.label!s}, rows that begin with # are left out, with their amounts: {lines}.")
    if not kept.any():
        raise InputError(f"{table.label!s} has no row with an amount.")
    return np.flatnonzero(kept)


def _sector_names(labels: pd.Categorical, layout: Layout, sectors: dict[str, Sector]) -> pd.Categorical:
    header = str(layout.columns.get("sector", ""))
    is_webdab = layout.columns.get("value") == "NUMBER/FLAG"
    described = describe_sectors(labels.categories, header, webdab=is_webdab)
    for name, sector in described.values():
        sectors.setdefault(name, sector)
    return renamed(labels, lambda label: described[label][0])


def _units(units: pd.Categorical, pollutants: pd.Categorical) -> Any:
    """The units, without the pollutant's name that some publishers put into them."""
    count = len(pollutants.categories)
    pair, distinct = pd.factorize(units.codes.astype(int) * count + pollutants.codes)
    texts = [plain_unit(units.categories[code // count], pollutants.categories[code % count]) for code in distinct]
    return named(texts).take(pair)
