"""The rows of a table that match no zone: which of them are sums of others, and how much the rest hold."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ..ids import attribute_columns, text_of
from ..numerals import kind_of
from ..requests import Reading
from .table import Table

_TOTAL = re.compile(
    r"\b(?:(?:sub|grand)?total[etis]?|sum(?:me|m?a)?|(?:ins)?gesamt|zusammen|totaal|razem|ogółem|ensemble|celkem"
    r"|yhteensä|i alt)\b|^all$",
    re.IGNORECASE,
)
_OTHER = re.compile(
    r"\b(?:others?|unknown|unallocated|unspecified|rest|balance|remainder|sonstige|übrige|unbekannt|autres?|inconnu"
    r"|overige?|otr[oa]s|pozostałe)\b",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"\d")
_RESIDUAL = re.compile(r"(?:99[89]|^99|zz)$")  # the codes that offices keep for "other" and "unknown"
_ROUNDING = 1e-4
_HIDDEN = 0.02  # the share of a region that its areas may lack, since some are confidential


def loose_numbers(table: Table, columns: Sequence[Hashable], rows: Ints, reading: Reading) -> Floats:
    """A column of numbers for each of ``columns``: 0 in the other rows, and wherever a cell is no number.

    Faults in the rows that are used are reported when their numbers are read.
    """
    numbers = np.zeros((len(table.frame), len(columns)))
    lenient = replace(table, overlong=frozenset())
    for at, column in enumerate(columns):
        own = rows[_are_amounts(table.frame[column].iloc[rows])]
        # Where the cells leave the decimal mark open, a point will do.
        for attempt in (reading, replace(reading, decimal=".")):
            with suppress(InputError):
                numbers[own, at] = lenient.numbers(column, own, [""] * len(own), attempt, Notes())
                break
    return np.nan_to_num(numbers)


def _are_amounts(cells: pd.Series) -> Bools:
    """Which cells hold a finite number. Per cents among other numbers are passed over."""
    if cells.dtype.kind in "biuf":
        return np.isfinite(cells.to_numpy(dtype=float, na_value=np.nan))
    index, distinct = pd.factorize(cells.astype(str))
    is_number = np.isfinite(pd.to_numeric(distinct, errors="coerce").to_numpy(dtype=float, na_value=np.nan))
    is_number[~is_number] = [kind_of(cell) == "number" for cell in distinct[~is_number]]
    is_plain = is_number & np.array(["%" not in cell for cell in distinct.tolist()], dtype=bool)
    return np.append(is_plain if is_plain.any() else is_number, False)[index]


def are_grand_totals(numbers: Floats, matched: Bools, level: Ints) -> Bools:
    """Which rows hold the sum of the matched ones of their level, as a country's own row does."""
    level = level - level.min()
    sums, counts = np.bincount(level, numbers * matched), np.bincount(level, (numbers > 0) & matched)
    return np.isclose(numbers, sums[level], rtol=_ROUNDING, atol=0) & (counts[level] > 2)


def of_other_levels(codes: Sequence[str], areas: Collection[str]) -> Bools:
    """Which of some distinct codes belong to a region that holds an area, to a part of one, or to a whole level."""
    lengths, alike = {len(code) for code in areas}, Counter(len(code) for code in codes if _NUMBERED.search(code))
    beginnings = {code[:length] for length in set(map(len, codes)) for code in areas}

    def is_of_level(code: str) -> bool:
        if not code.strip("0") or (_RESIDUAL.search(code) and code not in beginnings):
            return False
        is_part = any(code[:length] in areas for length in lengths if length < len(code))
        return is_part or code in beginnings or (bool(_NUMBERED.search(code)) and alike[len(code)] >= 3)

    return np.array(list(map(is_of_level, codes)), dtype=bool)


def false_regions(codes: Sequence[str], numbers: Floats, areas: Bools, level: Ints) -> Bools:
    """Which rows have the first part of a code only, as a region has, and yet do not hold their region's sum."""
    found = np.array([code.endswith("+") for code in codes], dtype=bool) & ~areas
    for parts in {codes[row].rstrip("+").count("+") + 1 for row in np.flatnonzero(found).tolist()}:
        regions = np.array(["+".join(code.split("+")[:parts]) for code in codes], dtype=object)
        sums = pd.Series(numbers * areas).groupby([regions, level]).transform("sum").to_numpy()
        is_region = regions == np.array([code.rstrip("+") for code in codes], dtype=object)
        found &= ~(is_region & (np.isclose(numbers, sums, rtol=_HIDDEN, atol=0) | (sums == 0)))
    return found


def stray_rows(table: Table, numbers: Floats, areas: Bools, doubtful: Bools, level: Ints) -> Ints:
    """Those of the ``doubtful`` rows that have an amount, and are neither called a total nor add up to one."""
    stray = doubtful & (numbers != 0).any(axis=1)
    if not stray.any():
        return np.flatnonzero(stray)
    other = called_other(table, stray, areas)
    called, sums = called_totals(table, stray & ~other, areas), np.zeros(len(stray), dtype=bool)
    for rows in (np.flatnonzero((level == own) & (areas | stray)) for own in np.unique(level[stray])):
        for column in numbers[rows].T:
            sums[rows] |= _are_sums(column, areas[rows], called[rows])
    return np.flatnonzero(other | (stray & ~called & ~sums))


def called_other(table: Table, rows: Bools, areas: Bools) -> Bools:
    return _called(_OTHER, table, rows, areas)


def called_totals(table: Table, rows: Bools, areas: Bools) -> Bools:
    return _called(_TOTAL, table, rows, areas)


def _called(word: re.Pattern[str], table: Table, among: Bools, areas: Bools) -> Bools:
    """Which rows hold a word. It counts only if no area's row has it, as each has "Total" in a column for the sex."""
    rows = np.flatnonzero(among)
    called = np.zeros(len(table.frame), dtype=bool)
    for name in attribute_columns(table.frame):
        cells = table.frame[name].to_numpy(dtype=object)
        if found := [row for row in rows if isinstance(cells[row], str) and word.search(cells[row].strip())]:
            usual = set(map(text_of, cells[areas]))
            called[[row for row in found if text_of(cells[row]) not in usual]] = True
    return called


def _are_sums(numbers: Floats, is_area: Bools, called: Bools) -> Bools:
    """Which other rows hold the sum of the areas above or below them, up to the next such row, or of everything."""
    others = np.flatnonzero(~is_area)
    block = np.cumsum(~is_area)[is_area]
    blocks = np.bincount(block, numbers[is_area], len(others) + 1).astype(float)
    several = np.bincount(block, minlength=len(others) + 1) > 1
    own = numbers[others]

    def holds(amount: Floats | float) -> Bools:
        return np.isclose(own, amount, rtol=_ROUNDING, atol=0) & (own != 0)

    found = (holds(blocks[:-1]) & several[:-1]) | (holds(blocks[1:]) & several[1:]) | holds(blocks.sum())
    rest = own[~found & ~called[others]].sum()
    found |= holds(blocks.sum() + rest - own) & (rest != own)
    sums = np.zeros(len(numbers), dtype=bool)
    sums[others] = found
    return sums


def share_of(columns: Sequence[Hashable], numbers: Floats, rows: Ints, counted: Ints) -> str:
    """``77,000 of 135,900 in 'head'``, for the columns in which ``rows`` hold anything."""
    parts, wholes = numbers[rows].sum(axis=0), numbers[counted].sum(axis=0)
    shares = zip(columns, parts, wholes, strict=True)
    return first_few((f"{part:,.10g} of {whole:,.10g} in '{name}'" for name, part, whole in shares if part), 3)
