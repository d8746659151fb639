"""An entry of ``totals`` or ``sources``: a file, and what its table leaves unsaid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ...errors import InputError, suggest
from ...read.ids import text_of

FIELDS = ("zone", "sector", "pollutant", "year", "unit", "value")
#: The further columns that a table of point sources may name.
SOURCE_FIELDS = ("name", "x", "y", "lon", "lat")
_KEYS = ("file", "columns", "constant", "where", "sheet")


@dataclass(frozen=True, eq=False)
class Entry:
    """``columns`` and ``constant`` give a field's column or its one value. ``where`` is spelled as for a run."""

    file: Any
    columns: Mapping[str, str] = field(default_factory=dict)
    constant: Mapping[str, str] = field(default_factory=dict)
    where: tuple[str, ...] = ()
    sheet: str | None = None


def as_entry(given: Any) -> Entry:
    return given if isinstance(given, Entry) else Entry(given)


def read_entry(table: Mapping[str, Any], role: str) -> Entry:
    """Check the form of ``{ file = ..., columns = ... }``. ``role`` is "totals" or "sources"."""
    for key in table:
        if key not in _KEYS:
            raise InputError(f"An entry of the {role} has no key '{key}'. {suggest(key, _KEYS)}")
    if "file" not in table:
        raise InputError(f'An entry of the {role} needs its file, as in {{ file = "{role}.csv" }}.')
    named = (*FIELDS, *SOURCE_FIELDS) if role == "sources" else FIELDS
    columns = _by_field(table.get("columns", {}), "columns", named)
    constant = _by_field(table.get("constant", {}), "constant", FIELDS[:-1])
    if both := sorted(columns.keys() & constant.keys()):
        raise InputError(f"An entry of the {role} has '{both[0]}' in both `columns` and `constant`. Keep one.")
    sheet = _text(table["sheet"], "sheet") if "sheet" in table else None
    return Entry(table["file"], columns, constant, _conditions(table.get("where", {})), sheet)


def _by_field(table: Any, key: str, fields: tuple[str, ...]) -> dict[str, str]:
    if not isinstance(table, Mapping):
        raise InputError(f'`{key}` takes a table, such as {{ pollutant = "..." }}, not {table!r}.')
    for name in table:
        if str(name).lower() not in fields:
            raise InputError(f"`{key}` names '{name}', which is not a field. {suggest(name, fields)}")
    return {name.lower(): _text(value, key) for name, value in table.items()}


def _conditions(where: Any) -> tuple[str, ...]:
    """``{ Source = "A" }``, ``{ Item = ["A", "B"] }``, or texts such as ``"Item!=Total"``."""
    if isinstance(where, Mapping):
        return tuple(f"{name}={_text(value, 'where')}" for name, values in where.items() for value in _listed(values))
    conditions = tuple(_text(condition, "where") for condition in _listed(where))
    if not all("=" in condition for condition in conditions):
        raise InputError(f'`where` takes {{ COLUMN = "VALUE" }}, or texts such as "COLUMN!=VALUE", not {where!r}.')
    return conditions


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) and value else [value]


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str | Real) or not text_of(value):
        raise InputError(f"`{key}` takes text in quotes or a number, not {value!r}.")
    return text_of(value)
