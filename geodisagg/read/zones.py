"""COARSE: zones and their values, from polygons, a plain table or a grid."""

from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints
from .._util.frames import with_columns
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Mention, Message, Text, joined
from .columns import find_column, matching_columns
from .grids.cells import grid_from_table
from .grids.coarse import STATED_UNITS, is_grid, read_grid
from .ids import row_ids, texts_of
from .layers import clean_layer
from .missing import codes_found
from .requests import ZoneRequest
from .sources import crs_for, label_of
from .tables.coordinates import coordinate_columns
from .tables.join import Join, report_join, report_strays, split_pair
from .tables.table import is_table_file, pick_rows, read_table, table_of, with_code_columns
from .units import parent_codes
from .values import Numbers, read_numbers, record_repeats
from .vector.dissolve import dissolve, groups_by_code, groups_by_likeness, one_value_each
from .vector.stored import stored_rows
from .zone_rows import join_zones, rows_with_join, wanted_of

_COARSE = Message("{COARSE}")


@dataclass(frozen=True, eq=False)
class Zones:
    """A row for each zone. ``frame`` holds each of ``values`` as a column, and has no geometry for a plain table."""

    frame: pd.DataFrame
    ids: list[str]
    values: dict[str, Floats]
    codes: list[str] | None = None  # those that --parent names
    extras: dict[str, Floats] = field(default_factory=dict)  # by the name that was asked for, or as name_level
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)  # the column and the level behind each value
    percent: frozenset[str] = frozenset()  # the values whose cells had a per cent sign


def load_zones(request: ZoneRequest, notes: Notes) -> Zones:
    source = request.source
    label = label_of(source, _COARSE)
    if is_grid(source):
        _refuse_table_options(request, label, "a grid", ("table", "key", "sheet", "zone_id", "parent", "each"))
        zones = _of_cells(*read_grid(replace(request, values=(*request.values, *request.extras)), notes), request)
        for asked, (name, numbers) in zip(request.values, zones.values.items(), strict=True):
            if request.is_total(asked):
                notes.ledger.account("values", name, source=label).read(numbers)
    elif is_table_file(source):
        zones = _from_table(None, label, request, notes)
    else:
        stored = stored_rows(source, _COARSE, notes, encoding=request.reading.encoding)
        is_layer = isinstance(stored, gpd.GeoDataFrame)
        zones = _from_layer(stored, label, request, notes) if is_layer else _from_table(stored, label, request, notes)
        if STATED_UNITS in getattr(source, "attrs", {}):  # The layer was made from the cells of a grid.
            zones.frame.attrs[STATED_UNITS] = source.attrs[STATED_UNITS]
    for name, numbers in zones.values.items():
        if np.isnan(numbers).all() and not request.has_totals:
            problem = joined(
                Message("'{name}' has no value for any zone of {label}.", name=name, label=label),
                Advice("Choose another column with {--value}."),
            )
            raise InputError(problem, codes_found(notes))
    searched = label if request.table is None else Message("{label} with its {--table}", label=label)
    for name in request.labels:
        find_column(zones.frame, name, label=searched)
    return zones


def _refuse_table_options(request: ZoneRequest, label: Text, what: str, names: tuple[str, ...]) -> None:
    for name in names:
        if getattr(request, name) is not None:
            option = Mention("--" + name.replace("_", "-"))
            problem = Message(
                "{option} has no meaning here, since {label} is {what}.", option=option, label=label, what=what
            )
            raise InputError(problem)


def _of_cells(frame: gpd.GeoDataFrame, numbers: dict[str, Floats], request: ZoneRequest) -> Zones:
    named, count = list(numbers.items()), len(numbers) - len(request.extras)
    extras = {name: column for name, (_, column) in zip(request.extras, named[count:], strict=True)}
    return Zones(frame, row_ids(frame, frame.columns[0]), dict(named[:count]), extras=extras)


def _zones(frame: pd.DataFrame, ids: list[str], numbers: Numbers, codes: list[str] | None) -> Zones:
    return Zones(frame, ids, numbers.values, codes, numbers.extras, numbers.levels, frozenset(numbers.percent))


def _from_table(stored: pd.DataFrame | None, label: Text, request: ZoneRequest, notes: Notes) -> Zones:
    """Rows that FINE's codes point to, or else the cells of a grid."""
    _refuse_table_options(request, label, "a table itself", ("table", "key"))
    key = None if request.parent is None else split_pair(request.parent)[0]
    codes, against = ([], "") if key is None or request.units is None else parent_codes(request.units)
    wanted = wanted_of(request, _COARSE, key, codes)
    if stored is None:
        table = read_table(request.source, wanted, notes, request.reading.encoding)
    else:
        table = pick_rows(table_of(stored, label, wanted), request.where, notes)
    if key is not None:
        return _linked_rows(join_zones(codes, table, key, against, request), key, request, notes)
    if (axes := coordinate_columns(table)) is None:
        raise InputError(
            Message("{label} is a table with no geometry, and no x and y columns of cell centres.", label=label),
            Advice("Link it to {FINE} by a code with {--parent:COL[=FINE_COL]}."),
            Advice("You can also give a layer of zones as {COARSE} and this file as {--table} with {--key}."),
        )
    frame, numbers = grid_from_table(table, axes, request, notes)
    return _zones(frame, row_ids(frame, frame.columns[0]), numbers, None)


def _linked_rows(join: Join, key: str, request: ZoneRequest, notes: Notes) -> Zones:
    """The rows that have units, and those of the same level that have none and will be reported as unallocated."""
    table, rows = join.table, np.union1d(join.rows[join.rows >= 0], join.spare)
    if len(join.ignored):
        note = Message(
            "{label}: {count:,} rows are zones, and {ignored}",
            label=table.label,
            count=len(rows),
            ignored=join.ignored_text(),
        )
        notes.info("join", note)
    report_strays(join, "zone", notes)
    kept, codes = replace(join, rows=rows), [join.codes[row] for row in rows]
    numbers = read_numbers(None, kept, table.label, request, notes)
    if table.aliases or request.each:  # cells of a file are unread text: keep the columns that the run uses
        frame = pd.DataFrame({str(table.column(key)): codes})
    else:
        frame = table.frame.iloc[rows].reset_index(drop=True)
    return _zones(_assigned(frame, _labels(kept, frame, request) | numbers.values), codes, numbers, codes)


def _assigned(frame: Any, columns: dict[str, Any]) -> Any:
    """As ``frame.assign``, which takes no column named ``self`` and is slow to add many."""
    frame = frame.copy(deep=False)
    for name in frame.columns.intersection(list(columns)):
        frame[name] = columns[name]
    new = {name: column for name, column in columns.items() if name not in frame}
    return pd.concat([frame, pd.DataFrame(new, index=frame.index)], axis=1) if new else frame


def _labels(join: Join, frame: pd.DataFrame, request: ZoneRequest) -> dict[str, Any]:
    """The table's columns of text that the run names, under the names by which they were asked for."""
    names = (request.region, split_pair(request.parent or "")[0], request.weight, *request.labels)
    lacking = [name for name in names if name and not name.startswith("#") and not matching_columns(frame, name)]
    lacking += [name for name in (request.region, *request.labels) if name and name.startswith("#")]
    return {name: join.texts(name) for name in lacking if len(join.table.columns_for(name)) == 1}


def _from_layer(stored: pd.DataFrame, label: Text, request: ZoneRequest, notes: Notes) -> Zones:
    ours = None if request.key is None else split_pair(request.key)[0]
    parent = None if request.parent is None else split_pair(request.parent)[0]
    named = next((name for name in (request.zone_id, ours, parent) if name is not None), None)
    stored = with_code_columns(stored, [request.zone_id, ours, parent, request.region, *request.labels], label)
    stored, own, join = rows_with_join(stored, named, label, request, notes)
    flagged = len(notes.flagged)
    frame = clean_layer(
        stored, label=label, role=_COARSE, notes=notes, crs=crs_for(request.source, request.reading.crs)
    )
    numbers = read_numbers(frame, join, label, request, notes, own)
    frame = _with_values(frame, numbers, {} if join is None else _labels(join, frame, request), label, notes)

    if named is None:
        sources = [*numbers.sources.values(), *numbers.values]
        group, column = groups_by_likeness(frame, numbers.values, sources, label, notes)
    else:
        column = find_column(frame, named, label=label)
        group = groups_by_code(texts_of(frame[column]))
    first = np.unique(group, return_index=True)[1]
    labels = row_ids(frame, column) if column is not None else row_ids(frame.drop(columns=list(numbers.values)))
    ids = [labels[row] for row in first]
    if len(first) < len(frame):
        record_repeats(numbers, group, ids, notes)
        for columns in (numbers.values, numbers.extras):
            columns |= {name: one_value_each(cells, group, ids, name, label) for name, cells in columns.items()}
        frame = _assigned(dissolve(frame, group, ids, label, notes), numbers.values)
        _move_flags(notes, flagged, group)
    if join is not None and request.table is not None:
        _report(replace(join, rows=join.rows[first]), ids, notes)
    codes = None if parent is None else texts_of(frame[find_column(frame, parent, label=label)])
    return _zones(frame, ids, numbers, codes)


def _with_values(frame: Any, numbers: Numbers, labels: dict[str, Any], label: Text, notes: Notes) -> gpd.GeoDataFrame:
    """The frame with the labels, and with each value as a column of numbers."""
    added = dict(labels)
    for name, values in numbers.values.items():
        if numbers.sources.get(name) != name:
            added[name] = values
        elif frame[name].dtype.kind not in "iuf" or frame[name].isna().sum() < np.isnan(values).sum():
            frame[name] = values
    return with_columns(frame, added, label, notes) if added else frame


def _report(join: Join, ids: list[str], notes: Notes) -> None:
    shared = np.flatnonzero(pd.Series(join.rows).duplicated(keep=False) & (join.rows >= 0))
    if len(shared):
        problem = Message(
            "Several zones match one row of {label}, whose total would count twice: {zones}.",
            label=join.table.label,
            zones=first_few(ids[at] for at in shared),
        )
        raise InputError(problem, Advice("Give them one spelling of {--key}, and no other {--zone-id}."))
    report_join(join, ids, "zone", notes)
    notes.flag("coarse", "no row in the table", np.flatnonzero(join.rows < 0))


def _move_flags(notes: Notes, start: int, group: Ints) -> None:
    """Point the flags on stored rows at the zones that those rows became, and flag the zones that were dissolved."""
    notes.flagged[start:] = [
        replace(flag, rows=tuple(np.unique(group[list(flag.rows)]).tolist())) for flag in notes.flagged[start:]
    ]
    notes.flag("coarse", "stored as several rows", np.flatnonzero(np.bincount(group) > 1))
