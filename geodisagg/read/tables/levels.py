"""A long table: a row for each zone and each level of one column, such as the year."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Ints
from ...errors import InputError, first_few
from ...messages import Advice, Mention, Message
from ..ids import texts_of
from .repeats import refuse_repeats
from .table import Table

_WHOLE = re.compile(r"\d+[.,]0")


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels in natural order, and the zone and the level of each row; -1 for a level that is not used."""

    names: list[str]
    zone: Ints
    level: Ints

    def rows_like(self, rows: Ints) -> Ints:
        """For each of some rows, the row of its zone at every level, or -1."""
        found = np.full((self.zone.max() + 1, len(self.names)), -1)
        used = np.flatnonzero(self.level >= 0)
        found[self.zone[used], self.level[used]] = used
        return np.where(rows[:, None] >= 0, found[self.zone[rows]], -1)


def levels_of(table: Table, each: str, zone: Ints, used: Bools, ids: Sequence[str]) -> Levels:
    """The levels that the ``used`` rows have in the column ``each``. ``ids`` name the rows."""
    column = table.column(each)
    texts = level_names(table.frame[column])
    if blank := [ids[at] for at in np.flatnonzero(used & (texts == "")).tolist()]:
        raise InputError(
            Message(
                "{label} has rows with nothing in '{column}' ({--each}), at {rows}. Fill those cells.",
                label=table.label,
                column=column,
                rows=first_few(blank),
            ),
            Advice(
                "You can also leave the rows out with {where}.", where=Mention(f"{table.prefix}where", (f"{each}!=",))
            ),
        )
    names = sorted(set(texts[used]), key=_natural)
    return Levels(names, zone, pd.Index(names).get_indexer(texts))


def refuse_repeated_levels(
    table: Table, levels: Levels, used: Bools, ids: Sequence[str], keys: list[Hashable], amounts: list[Hashable]
) -> None:
    """``keys`` are the columns of the code and, last, of the level."""
    pairs = pd.Series(levels.zone * len(levels.names) + levels.level).where(used & (levels.level >= 0))
    if pairs.dropna().duplicated().any():
        names = [f"{code} in {levels.names[level]}" for code, level in zip(ids, levels.level.tolist(), strict=True)]
        refuse_repeats(table, pairs, names, keys, amounts, f"zone and '{keys[-1]}'")


def level_names(column: pd.Series) -> np.ndarray:
    """Each cell as text. A year that a program wrote as 2019.0 is 2019."""
    return np.array([text[:-2] if _WHOLE.fullmatch(text) else text for text in texts_of(column)], dtype=object)


def _natural(text: str) -> list[tuple[int, str]]:
    """An order in which 1A2 comes before 1A10."""
    return [(int(digits or -1), word.casefold()) for digits, word in re.findall(r"(\d{1,18})|(\D+)", text)] + [
        (-2, text)
    ]
