"""The numbers that a run takes from COARSE or its table, under the names that outputs give them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints
from .._util.frames import free_name
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Message, Text
from .columns import find_column, matching_columns, numeric_column, output_name
from .headings import marks_per_cent
from .numerals import is_percent
from .requests import ZoneRequest
from .tables.accounts import ColumnAmounts
from .tables.join import Join
from .tables.table import Table


@dataclass(eq=False)
class Numbers:
    """The fields of `Zones` that hold or describe numbers, and which values came from which column of the layer."""

    values: dict[str, Floats] = field(default_factory=dict)
    extras: dict[str, Floats] = field(default_factory=dict)
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)
    percent: set[str] = field(default_factory=set)
    sources: dict[str, Hashable] = field(default_factory=dict)
    rows: dict[str, Ints] = field(default_factory=dict)  # the row of the file from which each number of a value came


def read_numbers(
    layer: pd.DataFrame | None,
    join: Join | None,
    label: Text,
    request: ZoneRequest,
    notes: Notes,
    own: Table | None = None,
) -> Numbers:
    """Each value and extra column, from the joined table if it has one of that name, and else from the layer.

    ``own`` is the layer as a table, which still has the rows that --where has left out.
    """
    found, names = Numbers(), set[str]()
    levels = None if join is None or join.levels is None else join.levels.names

    def read(name: str) -> tuple[str, Floats, bool, Hashable | None]:
        in_layer = layer is not None and name[:1] != "#" and matching_columns(layer, name)
        if join is not None and (join.table.columns_for(name) or not in_layer):
            numbers = join.numbers(name, request.reading, notes)
            in_percent = join.is_percent(name) or marks_per_cent(join.table.column(name))
            return join.table.output_name(name, names), numbers, in_percent, None
        assert layer is not None
        column = find_column(layer, name, label=label)
        if join is not None and name in request.values:
            if levels is not None:
                problem = Message(
                    "{--each} needs '{name}' in {table}, and only {layer} has such a column.",
                    name=name,
                    table=join.table.label,
                    layer=label,
                )
                raise InputError(problem)
            warning = Message(
                "{table} has no column '{name}', so the one in {layer} is used.",
                table=join.table.label,
                name=name,
                layer=label,
            )
            notes.warn("table", warning)
        numbers = numeric_column(layer, name, label=label, notes=notes, reading=request.reading)
        in_percent = is_percent(layer[column]) or marks_per_cent(column)
        return output_name(name, column, names), numbers, in_percent, column

    for name in request.values:
        clean, numbers, in_percent, column = read(name)
        names.add(clean)
        keys = [clean] if levels is None else _add_levels(found, clean, numbers, levels, notes)
        if levels is None:
            found.values[clean] = numbers
        if in_percent:
            found.percent.update(keys)
        if column is not None:
            found.sources[clean] = column
        if not request.is_total(name):
            continue
        if column is not None and own is not None:
            every_row = Join(own, np.arange(len(numbers)), [])
            _record(found, ColumnAmounts.of(every_row, column, numbers, request.reading), clean, keys, request, notes)
        elif join is not None:
            amounts = ColumnAmounts.of(join, join.table.column(name), numbers, request.reading)
            _record(found, amounts, clean, keys, request, notes)
    for name in request.extras:
        numbers = read(name)[1]
        if levels is None:
            found.extras[name] = numbers
        for at, level in enumerate(levels or ()):
            found.extras[f"{name}_{level}"] = (numbers[:, at] if numbers.ndim > 1 else numbers).copy()
    return found


def _record(
    found: Numbers, amounts: ColumnAmounts, name: str, keys: list[str], request: ZoneRequest, notes: Notes
) -> None:
    """Open the account of a value. In a long table, each of its ``keys`` has the rows of one level."""
    join = amounts.join
    rows = join.all_rows()
    if join.levels is None:
        found.rows[name] = rows
        amounts.record(notes.ledger.account("values", name, source=join.table.label))
        return
    level_of_row = amounts.levels(str(request.each))
    other_levels = np.ones(len(level_of_row), dtype=bool)
    for key in keys:
        level = found.levels[key][1]
        is_of_level = level_of_row == level
        found.rows[key] = rows[:, join.levels.names.index(level)]
        amounts.record(notes.ledger.account("values", key, source=join.table.label), is_of_level)
        other_levels &= ~is_of_level
    if np.nan_to_num(amounts.amounts[other_levels]).any():
        amounts.record(notes.ledger.account("values", name, source=join.table.label), other_levels)


def record_repeats(found: Numbers, group: Ints, ids: list[str], notes: Notes) -> None:
    """The rows of one zone each state its whole total, which counts once."""
    for name, rows in found.rows.items():
        cells = pd.DataFrame({"zone": group, "row": rows, "amount": found.values[name]}).dropna()
        distinct = cells.drop_duplicates("row")
        repeats = distinct[distinct["zone"].duplicated()]
        names = [ids[zone] for zone in repeats["zone"]]
        notes.ledger.account("values", name).set_aside("in further rows of one zone", repeats["amount"], names)


def level_name(name: str, level: str) -> str:
    """``horses_2019``."""
    return "_".join([name, *re.findall(r"\w+", level)])


def _add_levels(found: Numbers, name: str, numbers: Floats, levels: list[str], notes: Notes) -> list[str]:
    """Add a value for each level that has any number, and return their keys."""
    empty = np.isnan(numbers).all(axis=0)
    if empty.all():
        raise InputError(f"'{name}' has no value for any zone.", Advice("Choose another column with {--value}."))
    if empty.any():
        notes.warn(
            "table",
            f"'{name}' has no value for any zone in {first_few(np.asarray(levels)[empty])}, so that is skipped.",
        )
    keys = []
    for at in np.flatnonzero(~empty):
        keys.append(free_name(level_name(name, levels[at]), found.values))
        found.values[keys[-1]], found.levels[keys[-1]] = numbers[:, at].copy(), (name, levels[at])
    return keys
