"""Totals of a higher level, such as provinces, read from a table."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.columns import find_column
from ..read.ids import texts_of
from ..read.tables.conditions import condition_columns
from ..read.tables.join import join_table, split_pair
from ..read.tables.table import Wanted, pick_rows, read_table
from .requests import reading_of
from .study import Layers


@dataclass(frozen=True, eq=False)
class HigherTotals:
    group: Ints  # N, each zone's position in ``codes``; -1 for none
    codes: list[str]
    totals: Floats  # NaN where the table has none


def read_higher_totals(layers: Layers, options: Options, notes: Notes) -> dict[str, HigherTotals]:
    """The higher totals of each value. The table may be the one that holds the zones' own values."""
    ours, theirs = split_pair(str(options.totals_key))
    frame, label = (layers.units, "the layer") if layers.zones is None else (layers.zones, Message("{COARSE}"))
    column = find_column(frame, layers.columns.get(ours, ours) if layers.zones is None else ours, label=label)
    texts = texts_of(frame[column])
    codes = sorted(set(texts) - {""})
    position = {code: at for at, code in enumerate(codes)}
    group = np.array([position.get(text, -1) for text in texts])
    own = next((source for source in (options.table, options.coarse, options.fine_table) if source is not None), None)
    same = own is options.totals or (isinstance(own, str) and isinstance(options.totals, str) and own == options.totals)
    sheet = (options.sheet or options.fine_sheet) if same else None
    wanted = Wanted(Message("{--totals}"), "--", theirs, options.value, codes, (), sheet)
    table = read_table(options.totals, wanted, notes, options.encoding)
    where = options.fine_where if layers.zones is None else options.where
    named = zip(where, condition_columns(where), strict=True)
    table = pick_rows(table, [condition for condition, name in named if table.columns_for(name)], notes)
    source = Message("'{column}' of {label}", column=column, label=label)
    found = {}
    for name, (position_of_value, level) in layers.origins.items():
        rows, typed = table, options.value[position_of_value]
        if level.column is not None and table.columns_for(level.column):
            try:
                rows = pick_rows(table, [f"{level.column}={level.entry}"], Notes())
            except InputError:
                notes.warn(
                    "totals",
                    Message(
                        "{--totals} has no row with '{entry}' in '{column}'.", entry=level.entry, column=level.column
                    ),
                )
                continue
        elif len(options.value) == 1 and level.entry and table.columns_for(level.entry) and not table.columns_for(name):
            typed = level.entry
        elif level.column is not None or not (table.columns_for(typed) and (same or not typed.startswith("#"))):
            typed = name
        join = join_table(codes, rows, theirs, [typed], against=source)
        found[name] = HigherTotals(group, codes, join.numbers(typed, reading_of(options), notes))
        if np.isnan(found[name].totals).all() and np.isnan(layers.values[name]).all():
            raise InputError(
                Message("'{name}' has no value in {label}, and none in {--totals}.", name=name, label=label),
                Advice("Choose another with {--value}."),
            )
        if len(join.spare) and join.spare_share and not same and options.kind == "total":
            notes.warn(
                "totals",
                Message(
                    "Left out of {--totals}, since {source} has no such code: {codes}. That is {share}.",
                    source=source,
                    codes=first_few(join.codes[row] for row in join.spare),
                    share=join.spare_share,
                ),
            )
        if len(lacking := np.flatnonzero(np.isnan(found[name].totals))):
            notes.warn(
                "totals",
                Message(
                    "{--totals} has no '{name}' for {count} of '{column}' ({codes}).",
                    name=name,
                    count=counted(len(lacking), "code"),
                    column=column,
                    codes=first_few(codes[at] for at in lacking),
                ),
            )
    return found
