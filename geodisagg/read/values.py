"""The numbers that a run takes from COARSE or its table, under the names that outputs give them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.frames import free_name
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Message, Text
from .columns import find_column, matching_columns, numeric_column, output_name
from .numerals import is_percent
from .requests import ZoneRequest
from .tables.join import Join


@dataclass(eq=False)
class Numbers:
    """The fields of `Zones` that hold or describe numbers, and which values came from which column of the layer."""

    values: dict[str, Floats] = field(default_factory=dict)
    extras: dict[str, Floats] = field(default_factory=dict)
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)
    percent: set[str] = field(default_factory=set)
    sources: dict[str, Hashable] = field(default_factory=dict)


def read_numbers(
    layer: pd.DataFrame | None, join: Join | None, label: Text, request: ZoneRequest, notes: Notes
) -> Numbers:
    """Each value and extra column, from the joined table if it has one of that name, and else from the layer."""
    found, names = Numbers(), set[str]()
    levels = None if join is None or join.levels is None else join.levels.names

    def read(name: str) -> tuple[str, Floats, bool, Hashable | None]:
        in_layer = layer is not None and name[:1] != "#" and matching_columns(layer, name)
        if join is not None and (join.table.columns_for(name) or not in_layer):
            numbers = join.numbers(name, request.reading, notes)
            return join.table.output_name(name, names), numbers, join.is_percent(name), None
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
        return output_name(name, column, names), numbers, is_percent(layer[column]), column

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
    for name in request.extras:
        numbers = read(name)[1]
        if levels is None:
            found.extras[name] = numbers
        for at, level in enumerate(levels or ()):
            found.extras[f"{name}_{level}"] = (numbers[:, at] if numbers.ndim > 1 else numbers).copy()
    return found


def _add_levels(found: Numbers, name: str, numbers: Floats, levels: list[str], notes: Notes) -> list[str]:
    """Add a value for each level that has any number, and return their keys."""
    empty = np.isnan(numbers).all(axis=0)
    if empty.all():
        raise InputError(f"'{name}' has no value for any zone.", Advice("Choose another column with {--value}."))
    if empty.any():
        notes.warn(
            "table", f"'{name}' has no value for any zone in {first_few(np.asarray(levels)[empty])}: passed over."
        )
    keys = []
    for at in np.flatnonzero(~empty):
        keys.append(free_name("_".join([name, *re.findall(r"\w+", levels[at])]), found.values))
        found.values[keys[-1]], found.levels[keys[-1]] = numbers[:, at].copy(), (name, levels[at])
    return keys
