"""Search for the columns of a table that add up to another, within rounding, and judge whether that is chance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Bools, Floats

#: A sum that differs from its parts by more than this share does not do so by rounding.
AT_MOST_ROUNDING = 0.0099
# Sums that a program made of the same numbers differ by less than this share.
_NOISE = 1e-7
# A relation must hold in this share of the rows, since publishers make slips.
_MOSTLY = 0.9
_MOST_ROWS = 300
# All subsets of this many columns are tried, and the closest few are checked in the other rows.
_MOST_COLUMNS = 16
_CLOSEST = 30
# A relation is believed if chance would give it less often than this, judged by the most telling rows.
_CHANCE = 1e-3
_MOST_TELLING = 20
# Shares with a denominator up to this, as in 10 + 20 = 30, are common in round numbers and prove nothing.
_SIMPLE = 20


@dataclass(frozen=True, eq=False)
class Figures:
    """Numbers, and how far rounding may have moved each."""

    values: Floats
    errors: Floats


@dataclass(frozen=True)
class FoundSum:
    members: list[int]
    is_adjacent: bool  # they stand together next to the sum, or are all the columns that are small enough
    is_exact: bool
    is_beyond_chance: bool


def rounding_errors(values: Floats) -> Floats:
    """Half a unit of each number's last digit. Zeros at the end of a whole number count from the fourth digit on."""
    size = np.abs(values[values != 0])
    first_digit = 10 ** np.floor(np.log10(size))
    last_digit = np.zeros(len(size))
    for digits in reversed(range(8)):
        step = first_digit / 10**digits
        steps = size / step
        last_digit = np.where(np.abs(steps - np.rint(steps)) < 1e-13 * steps, step, last_digit)
    errors = np.zeros(values.shape)
    errors[values != 0] = np.maximum(np.minimum(last_digit, np.maximum(1, first_digit / 100)) / 2, _NOISE * size)
    return errors


def find_sum(target: Figures, columns: Figures, place: int = 0) -> FoundSum | None:
    """The columns that add up to ``target`` in nearly all rows. It stands before the column ``place`` in the file."""
    rows = np.unique(np.linspace(0, len(target.values) - 1, _MOST_ROWS).astype(int))
    wanted = target.values[rows]
    values = columns.values[rows]
    errors = columns.errors[rows]
    fitting = np.arange(values.shape[1])
    if (values >= 0).all():
        limit = wanted + target.errors[rows]
        fitting = np.flatnonzero((values <= limit[:, None]).mean(axis=0) >= _MOSTLY)
    if not len(fitting):
        return None

    best = None
    for chosen, n_tried, is_adjacent in _candidates(wanted, values[:, fitting], int(np.searchsorted(fitting, place))):
        members = fitting[chosen]
        parts = values[:, members]
        miss = np.abs(parts.sum(axis=1) - wanted)
        allowed = np.minimum(target.errors[rows] + errors[:, members].sum(axis=1), AT_MOST_ROUNDING * np.abs(wanted))
        given = parts.any(axis=1)
        holds = miss <= allowed
        if not holds.any() or holds[given].mean() < _MOSTLY:
            continue
        log_chance = np.log(n_tried) + _log_chance(parts[holds], wanted[holds], allowed[holds])
        is_exact = bool((miss[holds] <= _NOISE * np.abs(wanted[holds])).all())
        found = FoundSum(members.tolist(), is_adjacent, is_exact, log_chance < np.log(_CHANCE))
        rank = (found.is_beyond_chance, holds.sum(), is_exact, is_adjacent)
        if best is None or rank > best[0]:
            best = (rank, found)
    return None if best is None else best[1]


def _candidates(wanted: Floats, values: Floats, place: int) -> Iterator[tuple[Bools, float, bool]]:
    """Sets of columns that may add up, each with the number of sets that it was picked from, and if it is adjacent."""
    from scipy.optimize import nnls

    n_rows, n_columns = values.shape
    order = np.arange(n_columns)
    fullest = int(np.count_nonzero(values, axis=1).argmax())
    row = values[fullest]
    near = AT_MOST_ROUNDING * abs(wanted[fullest])

    yield order >= 0, 1, True
    for outwards in (order[place:], order[:place][::-1]):
        for length in np.flatnonzero(np.abs(np.cumsum(row[outwards]) - wanted[fullest]) <= near):
            yield np.isin(order, outwards[: length + 1]), n_columns, True

    n_subsets = 2.0 ** min(n_columns, 1000)
    if n_columns <= _MOST_COLUMNS:
        sums = np.zeros(1)
        for value in row:
            sums = np.concatenate([sums, sums + value])
        miss = np.abs(sums - wanted[fullest])
        close = np.flatnonzero(miss <= near)
        for subset in close[np.argsort(miss[close], kind="stable")[:_CLOSEST]]:
            yield (subset >> order) & 1 == 1, n_subsets, False
    if n_rows > 2:
        scale = np.abs(wanted)
        try:
            weights, _ = nnls(values / scale[:, None], wanted / scale)
        except RuntimeError:  # It did not converge, so there is no clear answer.
            return
        if (weights > 0.5).any():
            yield weights > 0.5, n_subsets, False


def _log_chance(parts: Floats, sums: Floats, allowed: Floats) -> float:
    """The log of the chance that one given set of columns comes this near to the sums.

    A further row is evidence only as far as its shares differ from those of the rows that are counted already.
    Otherwise sectors that grow alike would prove one coincidence thirty times.
    """
    shares = parts / sums[:, None]
    multiples = shares[:, :, None] * np.arange(1, _SIMPLE + 1)
    fraction = np.abs(multiples - np.rint(multiples))
    is_simple = fraction.max(axis=1).min(axis=1) < 1e-9
    width = 2 * allowed / np.abs(sums)
    distance = np.where(is_simple, 0.0, 1.0)
    log_chance = 0.0
    for _ in range(_MOST_TELLING):
        row = int((distance / width).argmax())
        if distance[row] <= width[row]:
            break
        log_chance += np.log(width[row] / distance[row])
        distance = np.minimum(distance, np.abs(shares - shares[row]).max(axis=1))
    return log_chance
