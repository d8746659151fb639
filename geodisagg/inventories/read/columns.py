"""Where a table of totals or of point sources has each field: in a column, in its headers, or in its title."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints
from ..._util.notes import Notes
from ...read.ids import attribute_columns, text_of
from ...read.requests import Reading
from ...read.tables.table import Table
from ..masses import find_mass
from ..nomenclature import GREENHOUSE_GASES, POLLUTANTS, pollutant_name, spelled_as
from .cells import amounts, named
from .entries import Entry

#: Each field, with the other names that files give its column.
COLUMNS = {
    "zone": ("# Format: ISO2", "ISO2", "country", "region"),
    "sector": ("NFR", "GNFR"),
    "pollutant": (),
    "year": (),
    "unit": ("units",),
    "value": ("NUMBER/FLAG", "emission", "emissions", "amount"),
}
# If a field has none of those, the first of these patterns that fits the words of a header finds it.
_PATTERNS = {
    "zone": (r"(?:area |country )?(?:code )?(?:iso|a) ?[23]|iso", r"country code|reporting country|party|geo"),
    "sector": (
        r"(?:sector|category) code|(?:g?nfr|crf|crt|snap|ipcc)(?: ?\d+)?(?: code| sector| category)?|src (?:crf|nfr)",
        r"ipcc code .*(?<!name)|(?:sector|category) (?:ipcc|crf|g?nfr|snap).*(?<!name)|(?:source )?category",
        r"(?:eprtr ?)?(?:annex ?i ?)?(?:main )?activity(?: code)?",
    ),
    "pollutant": (r"pollutant code|gas|substance|entity|compound|species|airpol", r"pollutant name"),
    "year": (r"(?:reporting|inventory|emission|reference) year|time period",),
    "value": (r"obs value|releases?|(?:total )?(?:pollutant )?quantity",),
}
_TITLE_FIELDS = {
    "party": "zone", "country": "zone", "gas": "pollutant", "compound": "pollutant", "substance": "pollutant",
    "pollutant": "pollutant", "unit": "unit", "units": "unit", "year": "year",
}  # fmt: skip
# The limit of length keeps the search quick in any text.
_WITH_UNIT = re.compile(r"(?=.{1,300}$)(.+?)\s*(?:\(([^()]+)\)|\[(.+)\]|[_ ](m?g|kg|k?t|Mg|Gg)|(?<=[a-z])(Kg|KG))")
_YEAR_HEADER = re.compile(r"(?:[xyf]|year)?[ _]?((?:1[789]|2[01])\d\d)|last inventory year \((\d{4})\)", re.IGNORECASE)


@dataclass(frozen=True)
class Amounts:
    """A column of amounts, and what its header says of them."""

    column: Any
    year: int = 0
    pollutant: str = ""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """A field is in one of ``columns``, or is the same in all rows, or is in the headers of the ``amounts``."""

    columns: dict[str, Any]
    constant: dict[str, str]
    amounts: list[Amounts]

    def has(self, field: str) -> bool:
        if field == "value":
            return bool(self.amounts)
        in_headers = any(getattr(item, field, None) for item in self.amounts)
        return field in self.columns or field in self.constant or in_headers

    def other_columns(self, table: Table) -> list[Any]:
        used = {*self.columns.values(), *(item.column for item in self.amounts)}
        return [column for column in attribute_columns(table.frame) if column not in used]

    def texts(self, table: Table, field: str, rows: Ints) -> pd.Categorical:
        """A field in some rows, once for each column of amounts. It is empty where nothing gives it."""
        if field in self.columns:
            cells = named(table.frame[self.columns[field]].iloc[rows])
        else:
            cells = named([self.constant.get(field, "")]).repeat(len(rows))
        in_headers = [str(getattr(item, field, "") or "") for item in self.amounts]
        names = pd.Index([*cells.categories, *filter(None, in_headers)], dtype=object).unique()
        codes = [np.full(len(rows), names.get_loc(text)) if text else cells.codes for text in in_headers]
        return pd.Categorical.from_codes(np.concatenate(codes), names).remove_unused_categories()


def find_layout(table: Table, entry: Entry, pollutants: Collection[str] = ()) -> Layout:
    """The entry goes before the names of the columns, and these before the title. ``pollutants`` may head columns."""
    columns = {field: table.column(name) for field, name in entry.columns.items()}
    for field in COLUMNS:
        if field not in columns and field not in entry.constant:
            column = _column_of(field, table, columns.values())
            if column is not None:
                columns[field] = column
    constant = {field: text for field, text in _title_fields(table).items() if field not in columns}
    constant |= entry.constant
    free = [column for column in attribute_columns(table.frame) if column not in columns.values()]
    names_pollutant = "pollutant" in columns or "pollutant" in constant
    found = [] if names_pollutant else _pollutant_columns(free, pollutants)
    if not found and "value" in columns:
        found = [Amounts(columns["value"], unit=split_unit(columns["value"])[1])]
    elif not found and "year" not in columns:
        found = _year_columns(table, free)
    if not found and "pollutant" not in {*entry.columns, *entry.constant}:
        # A column such as "gas" or "species" has turned out to name no pollutant.
        found = _pollutant_columns(free, pollutants)
    if "unit" in entry.constant or "unit" in entry.columns:
        found = [replace(item, unit="") for item in found]
    return Layout(columns, constant, found)


def words_of(header: Any) -> str:
    """``reporting year`` for ``reportingYear`` and ``Reporting_Year``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header))
    return " ".join(re.findall(r"[^\W_]+", spaced)).lower()


def _column_of(field: str, table: Table, taken: Collection[Any]) -> Any:
    for name in (field, *COLUMNS[field]):
        if any(column not in taken for column in table.columns_for(name)):
            return table.column(name)
    free = [column for column in attribute_columns(table.frame) if column not in taken]
    patterns = _PATTERNS.get(field, ())
    if field == "value":
        patterns = (*patterns, "value|emissions?|amount")
    for pattern in patterns:
        for column in free:
            headers = (split_unit(column)[0], *table.aliases.get(column, ()))
            if any(re.fullmatch(pattern, words_of(header)) for header in headers):
                return column
    return None


def split_unit(header: Any) -> tuple[str, str]:
    """``("NOx", "t")`` for ``NOx (t)``. A header without a unit of mass stays whole."""
    parts = _WITH_UNIT.fullmatch(str(header))
    unit = next(filter(None, parts.groups()[1:])) if parts else ""
    unit = "kg" if unit.lower() == "kg" else unit
    return (parts[1], unit) if parts and find_mass(unit) else (str(header), "")


def _title_fields(table: Table) -> dict[str, str]:
    """What the rows above the header say in the form ``Unit: kt``, in one cell or in two."""
    fields = {}
    for row in table.titles:
        for clause in " ".join(map(text_of, row)).split("|"):
            found = re.search(r"(?:^|[—#])\s*(\w+):(.+)", clause)
            if found and found[1].lower() in _TITLE_FIELDS and not found[2].strip().endswith("other(s)"):
                fields[_TITLE_FIELDS[found[1].lower()]] = unicodedata.normalize("NFKC", found[2].strip())
    return fields


def _year_columns(table: Table, free: Sequence[Any]) -> list[Amounts]:
    """The columns that are named like ``2019`` or ``Y_2019``. A second row of the header may hold their unit."""
    found: list[Amounts] = []
    for column in free:
        parts = table.header_cells.get(column) or (text_of(column),)
        years = [year for part in parts if (year := _YEAR_HEADER.fullmatch(split_unit(part)[0]))]
        units = [unit for part in parts if (unit := split_unit(part)[1] or (find_mass(part) and part))]
        # The latest year of each party may also have a column of its own.
        if years and (years[0][1] or int(years[0][2]) not in [item.year for item in found]):
            found.append(Amounts(column, year=int(years[0][1] or years[0][2]), unit=units[-1] if units else ""))
    return found


def _pollutant_columns(free: Sequence[Any], pollutants: Collection[str]) -> list[Amounts]:
    """The columns that are named like ``NOx`` or ``NOx (t)``."""
    known = [*pollutants, *POLLUTANTS, *GREENHOUSE_GASES]
    found = []
    for column in free:
        readings = [(str(column), "")]
        if parts := _WITH_UNIT.fullmatch(str(column)):
            readings.append((parts[1], next(filter(None, parts.groups()[1:]))))
        for text, unit in readings:
            name = spelled_as(pollutant_name(text), known)
            if name in known:
                found.append(Amounts(column, pollutant=name, unit=unit))
                break
    return found


def read_amounts(
    table: Table, layout: Layout, rows: Ints, ids: Sequence[str], reading: Reading, notes: Notes, *, sinks: bool
) -> tuple[Floats, pd.Categorical]:
    """The numbers and the notation keys in some rows, for one column of amounts after the other.

    With ``sinks``, a negative amount of anything but an air pollutant is a removal, and not a code for "missing".
    """
    pollutants = layout.texts(table, "pollutant", rows)
    signed = np.array([sinks and pollutant_name(name) not in POLLUTANTS for name in pollutants.categories])
    signed = signed[pollutants.codes]
    column = layout.amounts[0].column
    names = np.asarray(ids, dtype=object)
    if len(layout.amounts) > 1:
        # As one column, they share what tells of the decimal mark, and give one message.
        column = f"{column} to {layout.amounts[-1].column}"
        cells = [table.frame[item.column].iloc[rows].astype(object) for item in layout.amounts]
        stacked = pd.concat(cells).to_frame(column)
        table = replace(table, frame=stacked, whole=stacked)
        rows = np.arange(len(stacked))
        names = np.concatenate([names + f" under '{item.column}'" for item in layout.amounts])

    def numbers(chosen: Ints) -> Floats:
        values = np.empty(len(chosen))
        for is_signed in np.unique(signed[chosen]):
            alike = signed[chosen] == is_signed
            at = chosen[alike]
            how = replace(reading, signed=bool(is_signed))
            values[alike] = table.numbers(column, rows[at], names[at], how, notes)
        return values

    return amounts(table.frame[column].iloc[rows], numbers)
