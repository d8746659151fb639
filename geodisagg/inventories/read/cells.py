"""What the cells of an inventory's tables hold: amounts or notation keys, names and years."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints
from ...errors import InputError, first_few
from ...read.ids import text_of
from ...read.notation import notation_key
from ..nomenclature import tidy

_REMARK = re.compile(r"(?<!\s)\s*+(?:\([^()]*\)|(?<!\*)\*++)$")
_YEAR = re.compile(r"([12]\d{3})(?:[.,]0+)?")


def named(cells: Sequence[Any] | pd.Series, name: Callable[[str], str] = tidy) -> pd.Categorical:
    """Cells as names, in order of appearance. ``name`` is called once for each spelling."""
    index, distinct = pd.factorize(np.asarray(cells, dtype=object))
    texts = [name(text_of(cell)) for cell in distinct]
    if (index < 0).any():
        texts.append("")  # An empty cell has the index -1, which is this last name.
    merged, names = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(merged[index], pd.Index(names, dtype=object))


def renamed(cells: pd.Categorical, name: Callable[[str], str]) -> pd.Categorical:
    """Other names for the same cells. Names that become alike are merged."""
    return named(cells.categories, name).take(cells.codes)


def amounts(cells: pd.Series, numbers: Callable[[Ints], Floats]) -> tuple[Floats, pd.Categorical]:
    """Each cell's number, and its notation key. ``numbers`` reads the rows that have no such key."""
    texts = [cell if isinstance(cell, str) and not cell[:1].isdigit() else "" for cell in cells.tolist()]
    notation = named(texts, _notation)
    rows = np.flatnonzero(notation == "")
    values = np.full(len(cells), np.nan)
    values[rows] = numbers(rows)
    return values, notation


def _notation(text: str) -> str:
    """A remark may follow the key, as in ``IE (1A1a)``, and ``n.e.`` and ``N/A`` are keys too."""
    return notation_key(_REMARK.sub("", text).upper().replace(".", "").replace("N/A", "NA")) or ""


def year_of(cell: Any) -> int | None:
    found = _YEAR.fullmatch(text_of(cell))
    return int(found[1]) if found else None


def years_of(texts: pd.Categorical, ids: Sequence[str], label: str) -> Ints:
    years = np.array([year_of(text) or 0 for text in texts.categories], dtype=np.int16)[texts.codes]
    rows = np.flatnonzero(years == 0)
    if len(rows):
        found = first_few(f"'{texts[row]}' at {ids[row]}" for row in rows[:100])
        raise InputError(f"Some years in {label} are not years: {found}. Write them like 2019.")
    return years
