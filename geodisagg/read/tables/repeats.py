"""Rows that repeat a code, and the columns that tell them apart."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Ints
from ...errors import InputError, first_few
from ...messages import Advice, Mention, Message, joined
from ..ids import attribute_columns, texts_of
from .table import Table


def refuse_repeats(
    table: Table, groups: pd.Series, names: Sequence[str], keys: list[Any], values: list[Hashable], what: str
) -> None:
    """Refuse rows that share a group, and name the columns that tell them apart."""
    rows = np.flatnonzero(groups.notna() & groups.duplicated(keep=False))
    if not len(rows):
        return
    group = pd.factorize(groups.iloc[rows])[0]
    repeated = first_few(names[row] for row in rows[np.unique(group, return_index=True)[1]])
    lines = first_few(table.frame.index[rows[group == 0]])
    problem = Message(
        "{label} has several rows with the same {what}: {repeated} (the first on lines {lines}).",
        label=table.label,
        what=what,
        repeated=repeated,
        lines=lines,
    )
    others = {name: texts_of(table.frame[name].iloc[rows]) for name in attribute_columns(table.frame)}
    others = {name: texts for name, texts in others.items() if name not in keys + values}
    telling = _telling_columns(group, others)
    if not telling:
        raise InputError(problem, "No other column tells them apart: keep one row of each, or add them up.")
    differences = " and ".join(f"'{name}' ({first_few(dict.fromkeys(others[name]))})" for name in telling)
    conditions = [f"{name}={others[name][np.flatnonzero(group == 0)[-1]]}" for name in telling]
    example = joined(*(Mention(f"{table.prefix}where", (condition,)) for condition in conditions))
    raise InputError(
        problem,
        f"They differ in {differences}.",
        Advice("Choose the rows to use, such as with {example}.", example=example),
    )


def _telling_columns(group: Ints, columns: dict[Hashable, list[str]]) -> list[Hashable]:
    """Few columns that split the groups into single rows. Dimensions such as year have few distinct entries."""
    entries = {name: pd.factorize(np.array(texts, dtype=object))[0] for name, texts in columns.items()}
    telling: list[Hashable] = []
    while entries and group.max() + 1 < len(group) and len(telling) < 4:
        split = {name: pd.factorize(group * (own.max() + 1) + own)[0] for name, own in entries.items()}
        # A dimension multiplies the groups by its number of entries; a measurement has far more entries than that.
        merit = {
            name: ((own.max() + 1) / (group.max() + 1) - 1) / max(entries[name].max(), 1) for name, own in split.items()
        }
        best = max(merit, key=lambda name: (round(merit[name], 1), split[name].max()))
        if merit[best] == 0:
            break
        telling.append(best)
        group = split[best]
    return telling
