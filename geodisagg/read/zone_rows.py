"""The rows of a layer of zones that --where keeps, and the table in which each finds its numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._util.notes import Notes
from ..errors import InputError
from ..messages import Message, Text
from .columns import column_of, find_column, matching_columns
from .ids import attribute_columns, row_ids, texts_of
from .requests import ZoneRequest
from .tables.conditions import condition_columns
from .tables.join import Join, join_table, split_pair
from .tables.levels import levels_of, refuse_repeated_levels
from .tables.table import Table, Wanted, pick_rows, table_of, whole_table
from .zonings import changing_shapes


def wanted_of(request: ZoneRequest, role: Text, key: str | None, codes: Sequence[str] = ()) -> Wanted:
    names = [*request.values, *filter(None, [request.region, request.each]), *request.extras, *request.labels]
    return Wanted(role, "--", key, names, codes, request.where, request.sheet, request.each)


def join_zones(
    codes: Sequence[str], table: Table, key: str, against: Text, request: ZoneRequest, layer: Any = None
) -> Join:
    frame, regions = table.frame if layer is None else layer, set[str]()
    for name in request.labels:
        regions.update(*(texts_of(frame[column]) for column in matching_columns(frame, name)))
    values = [name for name in request.values if name not in request.means]
    return join_table(
        codes, table, key, values, against=against, reading=request.reading, each=request.each,
        adds_up=request.kind == "total", regions=regions - {""},
    )  # fmt: skip


def rows_with_join(
    layer: Any, code: str | None, label: Text, request: ZoneRequest, notes: Notes
) -> tuple[Any, Table, Join | None]:
    """The rows that are kept, the layer's own columns as a table, and the join.

    ``code`` names the column that identifies a zone, if one is known.
    """
    if request.table is None:
        own = pick_rows(table_of(layer, label, wanted_of(request, Message("{COARSE}"), None)), request.where, notes)
        layer = layer.iloc[own.frame.index - 1] if request.where else layer
        if request.each is None:
            return layer, own, None
        layer, join = _one_row_per_shape(layer, own, code, request.each, request)
        return layer, own, join
    if request.key is None:
        problem = Message("{--table} needs the code that joins it to {label}: {--key:COL[=TABLE_COL]}.", label=label)
        raise InputError(problem)
    ours, theirs = split_pair(request.key)
    column = find_column(layer, ours, label=label)
    wanted = wanted_of(request, Message("{--table}"), theirs, texts_of(layer[column]))
    table = whole_table(request.table, wanted, notes, request.reading.encoding)
    of_table, of_layer = _shared_out(request.where, table, layer, column, label)
    own = pick_rows(table_of(layer, label, Wanted(Message("{COARSE}"))), of_layer, notes)
    if of_layer:
        layer = layer.iloc[own.frame.index - 1]
    if request.each is not None and matching_columns(layer, request.each):
        # The layer may repeat a zone's polygon for each level, and the table has the numbers of all levels.
        is_repeat = pd.Series(list(zip(texts_of(layer[column]), layer.geometry.to_wkb(), strict=True))).duplicated()
        layer = layer[~is_repeat.to_numpy()]
    table = pick_rows(table, of_table, notes)
    return layer, own, join_zones(texts_of(layer[column]), table, theirs, column_of(column, label), request, layer)


def _shared_out(where: Sequence[str], table: Table, layer: Any, key: Any, label: Text) -> tuple[list[str], list[str]]:
    """The conditions on the table, and those on the layer.

    A column that both have is the table's, and the layer's too if it tells apart rows of one code there, or
    polygons that lie on each other.
    """
    of_table, of_layer = [], []
    for condition, name in zip(where, condition_columns(where), strict=True):
        own = [] if name.startswith("#") else matching_columns(layer, name)
        if table.columns_for(name) or name.startswith("#"):
            of_table.append(condition)
            codes = texts_of(layer[key])
            splits_codes = own and len(set(zip(codes, texts_of(layer[own[0]]), strict=True))) > len(set(codes))
            if splits_codes or (own and changing_shapes(layer, own[0], [key])):
                of_layer.append(condition)
        elif own:
            of_layer.append(condition)
        else:
            both = pd.DataFrame(columns=[*table.frame, *attribute_columns(layer)])
            find_column(both, name, label=Message("{label} with {table}", label=label, table=table.label))
    return of_table, of_layer


def _one_row_per_shape(layer: Any, own: Table, code: str | None, each: str, request: ZoneRequest) -> tuple[Any, Join]:
    """A layer that repeats its shapes for each level is its own long table."""
    keys = [] if code is None else [own.column(code)]
    amounts = [own.column(name) for name in (*request.values, *request.extras)]
    codes = texts_of(own.frame[keys[0]]) if keys else [""] * len(layer)
    shape = pd.factorize(pd.Series(list(zip(codes, layer.geometry.to_wkb(), strict=True))))[0]
    first, every = np.unique(shape, return_index=True)[1], np.ones(len(layer), dtype=bool)
    zones = layer.iloc[first].drop(columns=[own.column(each), *amounts], errors="ignore")
    names = row_ids(zones, keys[0] if keys else None)
    ids = [names[at] for at in shape]
    levels = levels_of(own, each, shape, every, ids)
    refuse_repeated_levels(own, levels, every, ids, [*keys, own.column(each)], amounts)
    return zones, Join(own, first, ids, levels)
