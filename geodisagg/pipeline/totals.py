"""Totals of a higher level, such as provinces, read from a table."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from ..options.definitions import Options, value_names
from ..read.columns import find_column
from ..read.ids import texts_of
from ..read.tables.accounts import ColumnAmounts
from ..read.tables.conditions import condition_columns
from ..read.tables.join import join_table, split_pair
from ..read.tables.table import Table, Wanted, pick_rows, read_table
from .each import Level
from .requests import reading_of_amounts
from .study import Layers


@dataclass(frozen=True, eq=False)
class HigherTotals:
    group: Ints  # N, each zone's position in ``codes``; -1 for none
    codes: list[str]
    totals: Floats  # NaN where the table has none


def read_higher_totals(layers: Layers, options: Options, notes: Notes) -> dict[str, HigherTotals]:
    """The higher totals of each value. The table may be the one that holds the zones' own values."""
    zone_key, table_key = split_pair(str(options.totals_key))
    if layers.zones is None:
        frame = layers.units
        label = Message("the layer")
        zone_key = layers.columns.get(zone_key, zone_key)
    else:
        frame = layers.zones
        label = Message("{COARSE}")
    column = find_column(frame, zone_key, label=label)
    source = Message("'{column}' of {label}", column=column, label=label)
    texts = texts_of(frame[column])
    codes = sorted(set(texts) - {""})
    position = {code: number for number, code in enumerate(codes)}
    group = np.array([position.get(text, -1) for text in texts])

    table = _read(layers, table_key, codes, options, notes)
    found = {}
    for name, (value_position, level) in layers.origins.items():
        rows = _rows_of_level(table, level, notes)
        if rows is None:
            continue
        value_column = _value_column(table, name, value_names(options)[value_position], level, options)
        join = join_table(codes, rows, table_key, [value_column], against=source)
        reading = reading_of_amounts(options)
        totals = join.numbers(value_column, reading, notes)
        if options.kind == "total":
            account = notes.ledger.account("totals", name, source=table.label)
            if _is_zones_table(options):
                account.read(totals)  # The value's own account has the other rows.
            else:
                ColumnAmounts.of(join, join.table.column(value_column), totals, reading).record(account)
        if np.isnan(totals).all() and np.isnan(layers.values[name]).all():
            raise InputError(
                Message("'{name}' has no value in {label}, and none in {--totals}.", name=name, label=label),
                Advice("Choose another with {--value}."),
            )
        if len(join.spare) and join.spare_share and not _is_zones_table(options) and options.kind == "total":
            warning = Message(
                "Some rows of {--totals} are left out, since {source} has no such code: {codes}. That is {share}.",
                source=source,
                codes=first_few(join.codes[row] for row in join.spare),
                share=join.spare_share,
            )
            notes.warn("totals", warning)
        lacking = np.flatnonzero(np.isnan(totals))
        if len(lacking):
            warning = Message(
                "{--totals} has no '{name}' for {count} of '{column}' ({codes}).",
                name=name,
                count=counted(len(lacking), "code"),
                column=column,
                codes=first_few(codes[row] for row in lacking),
            )
            notes.warn("totals", warning)
        found[name] = HigherTotals(group, codes, totals)
    return found


def _is_zones_table(options: Options) -> bool:
    """Whether the higher totals are in the table that holds the zones' own values."""
    sources = (options.table, options.coarse, options.fine_table)
    own = next((source for source in sources if source is not None), None)
    if isinstance(own, str) and isinstance(options.totals, str):
        return own == options.totals
    return own is options.totals


def _read(layers: Layers, key: str, codes: list[str], options: Options, notes: Notes) -> Table:
    """The table of totals. The conditions that pick the zones' rows hold for it too, where it has their columns."""
    sheet = (options.sheet or options.fine_sheet) if _is_zones_table(options) else None
    wanted = Wanted(Message("{--totals}"), key=key, names=value_names(options), codes=codes, sheet=sheet)
    table = read_table(options.totals, wanted, notes, options.encoding)
    where = options.fine_where if layers.zones is None else options.where
    conditions = zip(where, condition_columns(where), strict=True)
    return pick_rows(table, [condition for condition, column in conditions if table.columns_for(column)], notes)


def _rows_of_level(table: Table, level: Level, notes: Notes) -> Table | None:
    """The rows of one level in a long table, or None if it has none. A wide table is returned whole."""
    if level.column is None or not table.columns_for(level.column):
        return table
    try:
        return pick_rows(table, [f"{level.column}={level.entry}"], Notes())
    except InputError:
        warning = Message("{--totals} has no row with '{entry}' in '{column}'.", entry=level.entry, column=level.column)
        notes.warn("totals", warning)
        return None


def _value_column(table: Table, name: str, typed: str, level: Level, options: Options) -> str:
    """The column of a value's totals: as the user ``typed`` it, or named like its level, or like its output."""
    if level.column is None:
        # A position such as #3 is that in the zones' table, and means nothing in another.
        is_usable = _is_zones_table(options) or not typed.startswith("#")
        return typed if is_usable and table.columns_for(typed) else name
    if table.columns_for(level.column):
        return typed
    if (
        len(value_names(options)) == 1
        and level.entry
        and table.columns_for(level.entry)
        and not table.columns_for(name)
    ):
        return level.entry
    return name
