"""FINE: the units to predict, with the columns that a run takes from --fine-table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.frames import with_columns
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Mention, Message, Text, joined
from .columns import column_of, find_column, matching_columns
from .ids import row_ids, texts_of
from .layers import clean_layer
from .numerals import is_percent
from .requests import UnitRequest
from .sources import crs_for, label_of
from .tables.compound import part_names
from .tables.conditions import condition_columns
from .tables.join import join_table, report_join, split_pair
from .tables.table import Wanted, is_table_file, pick_rows, whole_table, with_code_columns
from .vector.stored import stored_rows

_FINE = Message("{FINE}")


@dataclass(frozen=True, eq=False)
class Units:
    """All rows of FINE in their order, with repaired geometry."""

    frame: gpd.GeoDataFrame
    ids: list[str]
    label: Text = _FINE
    joined: dict[str, str] = field(default_factory=dict)  # from a requested name to the column it brought in
    percent: frozenset[str] = frozenset()  # those of these columns whose cells had a per cent sign

    def resolve(self, name: str) -> Any:
        """The column of ``frame`` that a requested name means. With a table, ``#3`` is the table's third."""
        return self.joined.get(name) or find_column(self.frame, name, label=self.label)

    def in_percent(self, name: str) -> bool:
        """Whether the numbers of a column were written with a per cent sign."""
        column = self.resolve(name)
        return column in self.percent or is_percent(self.frame[column])


def load_units(request: UnitRequest, notes: Notes) -> Units:
    label = label_of(request.source, _FINE)
    stored = _stored(request, notes, shapes=True)
    frame = clean_layer(stored, label=label, role=_FINE, notes=notes, crs=crs_for(request.source, request.reading.crs))
    if request.table is None:
        if request.where or request.sheet is not None:
            prefix = request.prefix
            problem = Message(
                "{where} and {sheet} need {table}.",
                where=Mention(f"{prefix}where"),
                sheet=Mention(f"{prefix}sheet"),
                table=Mention(f"{prefix}table"),
            )
            raise InputError(problem, Advice("To use some units, give {--subset}."))
        return Units(frame, row_ids(frame), label)
    return _with_table(frame, request, notes, [*request.numbers], [*request.labels], request.maybe)


def parent_codes(request: UnitRequest) -> tuple[list[str], Text]:
    """The zone code of every unit and the name of that column, read without the geometry."""
    name = split_pair(str(request.parent))[1]
    unheard = Notes()
    frame = _stored(request, unheard, shapes=False)
    label = label_of(request.source, _FINE)
    units = Units(frame, [], label) if request.table is None else _with_table(frame, request, unheard, [], [name])
    column = units.resolve(name)
    return texts_of(units.frame[column]), column_of(column, label)


def _stored(request: UnitRequest, notes: Notes, shapes: bool) -> pd.DataFrame:
    label = label_of(request.source, _FINE)
    if is_table_file(request.source):
        problem = Message("{label} is a table, and must be a layer of polygons. Give the layer.", label=label)
        raise InputError(problem, Advice("Join the table to it with {--fine-table} and {--fine-key}."))
    frame = stored_rows(request.source, _FINE, notes, shapes=shapes, encoding=request.reading.encoding)
    key = split_pair(request.key or "")[0]
    return with_code_columns(frame, [key, split_pair(request.parent or "")[1], request.region], label)


def _with_table(
    frame: Any, request: UnitRequest, notes: Notes, numbers: list[str], labels: list[str], maybe: Sequence[str] = ()
) -> Units:
    prefix = request.prefix
    table_option = Mention(f"{prefix}table")
    if request.key is None:
        key_option = Mention(f"{prefix}key", ("COL[=TABLE_COL]",))
        problem = Message("{table} needs the code that joins it to {FINE}: {key}.", table=table_option, key=key_option)
        raise InputError(problem)
    label = label_of(request.source, _FINE)
    ours, theirs = split_pair(request.key)
    key = find_column(frame, ours, label=label)
    codes, ids = texts_of(frame[key]), row_ids(frame, key)
    names = [*numbers, *maybe, *labels]
    wanted = Wanted(joined(table_option), prefix, theirs, names, codes, request.where, request.sheet)
    table = whole_table(request.table, wanted, notes, request.reading.encoding)
    both_label = Message("{label} with {table}", label=label, table=table.label)
    for name in condition_columns(request.where):
        if not table.columns_for(name) and matching_columns(frame, name):
            problem = Message(
                "{where} picks rows of {table}, and '{name}' is a column of {layer}.",
                where=Mention(f"{prefix}where"),
                table=table.label,
                name=name,
                layer=label,
            )
            raise InputError(problem, Advice("To use some units, give {--subset}."))
    table = pick_rows(table, request.where, notes)
    numbers = [*numbers, *(name for name in maybe if table.columns_for(name))]
    table = table.with_codes([name for name in labels if all(map(table.columns_for, part_names(name)))])
    join = join_table(codes, table, theirs, numbers, against=column_of(key, label), reading=request.reading)
    report_join(join, ids, "unit", notes)
    notes.flag("fine", "no row in the table", np.flatnonzero(join.rows < 0))

    columns: dict[str, Any] = {}
    brought_in: dict[str, str] = {}
    by_column: dict[Any, str] = {}
    for name in dict.fromkeys([*numbers, *labels]):
        in_layer = bool(matching_columns(frame, name)) and not name.startswith("#")
        if in_layer and (name not in numbers or not table.columns_for(name)):
            continue
        if name not in numbers and name == request.region and not table.columns_for(name):
            continue  # it may be a column of COARSE
        if not table.columns_for(name) and not name.startswith("#"):
            find_column(pd.DataFrame(columns=[*table.frame, *frame.columns]), name, label=both_label)
        column = table.column(name)
        if column not in by_column:
            by_column[column] = table.output_name(name, set(columns))
            columns[by_column[column]] = (
                join.numbers(name, request.reading, notes) if name in numbers else join.texts(name)
            )
        brought_in[name] = by_column[column]
    _warn_of_shared_rows(join.rows, ids, table.label, notes, any(name in brought_in for name in numbers))
    percent = frozenset(brought_in[name] for name in numbers if name in brought_in and join.is_percent(name))
    return Units(with_columns(frame, columns, label, notes), ids, both_label, brought_in, percent)


def _warn_of_shared_rows(rows: Any, ids: list[str], label: Text, notes: Notes, has_numbers: bool) -> None:
    shared = np.flatnonzero(pd.Series(rows).duplicated(keep=False) & (rows >= 0))
    if has_numbers and len(shared):
        named = first_few(dict.fromkeys(ids[at] for at in shared))
        warning = Message(
            "{count:,} units share their code with another ({codes}), and each gets the whole number from "
            "{label}. If they are parts of one unit, dissolve them first.",
            count=len(shared),
            codes=named,
            label=label,
        )
        notes.warn("join", warning)
        notes.flag("fine", "shares its code", shared)
