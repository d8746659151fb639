"""Rows that look like another level of a table: whether their amounts show that they repeat the areas' rows."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints

# Levels seldom add up exactly, because figures are rounded and some are confidential.
_TOLERANCE = 0.02
# Where the codes are not related, only a close sum is evidence. Merged zones may hold half of all by chance.
_CLOSE = 0.001
_SHORTEST_TYPED_CODE = 5  # a code this long may end in a digit for the type of area


def repeating_nothing(
    codes: Sequence[str], numbers: Floats, matched: Bools, spare: Bools, others: Bools, level: Ints
) -> Bools:
    """Which of the ``others`` hold an amount that no row of an area holds too, as the rows of merged zones do.

    The areas are the ``matched`` rows and the ``spare`` ones of their level. ``numbers`` has a column for each value.
    Each ``level`` of a long table, such as a year, is judged by itself.
    """
    areas = matched | spare
    found = np.zeros(len(codes), dtype=bool)
    all_codes = np.asarray(codes, dtype=object)
    for own_level in np.unique(level[others]):
        for column in numbers.T:
            rows = np.flatnonzero((level == own_level) & (areas | others) & (column != 0))
            if others[rows].any():
                found[rows] |= _unexplained(all_codes[rows].tolist(), column[rows], areas[rows], matched[rows])
    return found


def _unexplained(codes: list[str], amounts: Floats, is_area: Bools, is_matched: Bools) -> Bools:
    """The same for some rows that all have an amount, in the order of the file."""
    held = {codes[row]: amounts[row] for row in np.flatnonzero(is_area).tolist()}
    unexplained = ~is_area & ~_are_regions(codes, amounts, is_area, is_matched)
    unexplained &= ~_are_parts(codes, amounts, unexplained, held)
    lengths = np.array([len(code) for code in codes])
    total = amounts[is_area].sum()
    for among in (~is_area, unexplained.copy()):
        for length in np.unique(lengths[unexplained]):
            rows = among & (lengths == length)
            if _is_multiple(amounts[rows].sum(), total):
                unexplained &= ~rows
    return unexplained & ~_split_their_neighbour(amounts, unexplained, is_area)


def _are_regions(codes: list[str], amounts: Floats, is_area: Bools, is_matched: Bools) -> Bools:
    """Which rows begin the codes of areas that have an amount, and hold no less than the matched ones of those."""
    beneath: dict[str, float] = defaultdict(float)
    for row in np.flatnonzero(is_area).tolist():
        amount = float(amounts[row]) if is_matched[row] else 0.0
        for length in range(len(codes[row])):
            beneath[codes[row][:length]] += amount
    is_signed = bool((amounts < 0).any())
    found = np.zeros(len(codes), dtype=bool)
    for row in np.flatnonzero(~is_area).tolist():
        code = codes[row].rstrip("+")
        # Any of the last zeros may be padding.
        stems = (code[:length] for length in range(len(code.rstrip("0")), len(code) + 1))
        sums = [beneath[stem] for stem in stems if stem in beneath]
        found[row] = bool(sums) and (is_signed or amounts[row] >= (1 - _TOLERANCE) * min(sums))
    return found


def _are_parts(codes: list[str], amounts: Floats, among: Bools, held: dict[str, float]) -> Bools:
    """Which rows extend the code of an area that has an amount, and hold no more than that area."""
    wholes = {code.rstrip("0"): amount for code, amount in held.items() if code.endswith("00")} | held
    but_for_type = {code[:-1]: amount for code, amount in held.items() if len(code) >= _SHORTEST_TYPED_CODE}
    is_signed = bool((amounts < 0).any())
    found = np.zeros(len(codes), dtype=bool)
    for row in np.flatnonzero(among).tolist():
        code = codes[row]
        beginnings = (code[:length] for length in range(len(code) - 1, 0, -1))
        whole = next((wholes[start] for start in beginnings if start in wholes), but_for_type.get(code[:-1]))
        found[row] = whole is not None and (is_signed or amounts[row] <= (1 + _TOLERANCE) * whole)
    return found


def _is_multiple(amount: float, total: float) -> bool:
    """Whether some rows hold the total of the areas. They hold it twice if they group the areas in two ways."""
    times = amount / total if total else 0.0
    return round(times) >= 1 and abs(times - round(times)) <= _CLOSE


def _split_their_neighbour(amounts: Floats, among: Bools, is_area: Bools) -> Bools:
    """Which rows follow an area's row and add up to it, as the districts of a city do."""
    above = np.maximum.accumulate(np.where(is_area, np.arange(len(amounts)), 0))
    blocks = pd.DataFrame({"sum": amounts * among, "count": among}).groupby(above).transform("sum")
    adds_up = np.isclose(blocks["sum"], amounts[above], rtol=_CLOSE, atol=0)
    return among & is_area[above] & adds_up & (blocks["count"].to_numpy() > 1)
