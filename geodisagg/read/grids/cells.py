"""The cells of a coarse grid as zones, and a grid that is given as a table of cell centres."""

import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._util.arrays import Bools, Floats, Ints, Shapes
from ..._util.frames import with_columns
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice, Message, Text
from .. import sizes
from ..crs import settle_crs
from ..ids import attribute_columns, naming_columns, texts_of
from ..requests import ZoneRequest
from ..sources import crs_for
from ..tables.coordinates import crs_by_name, placed_rows, unplaced_amounts
from ..tables.join import Join
from ..tables.levels import levels_of
from ..tables.repeats import refuse_repeats
from ..tables.table import Table
from ..values import Numbers, read_numbers

GridZones = tuple[gpd.GeoDataFrame, dict[str, Floats]]  # the first column of the frame names the cells

_COUNTRY = re.compile(r"iso|country|cntr|nation|party|pays|kraj|^(land|state|region|cc)$", re.IGNORECASE)
_ALL_COUNTRIES = re.compile(r"all|total|sum|world|eu\W?\d*", re.IGNORECASE)
_OFF_LATTICE = 0.05  # of a cell: rounded coordinates are this far from their place at most


def with_a_value(bands: dict[str, Floats], label: Text) -> Bools:
    """The cells with a value in any band."""
    filled = np.logical_or.reduce([~np.isnan(band) for band in bands.values()])
    if not filled.any():
        raise InputError(Message("{label} has no value in any cell.", label=label))
    return filled


def cell_frame(
    shapes: Shapes, ids: list[str], values: dict[str, Floats], crs: Any, label: Text, notes: Notes
) -> GridZones:
    frame = gpd.GeoDataFrame({"zone_id": ids}, geometry=_on_the_globe(shapes) if crs.is_geographic else shapes, crs=crs)
    return with_columns(frame, values, label, notes), values


def _on_the_globe(shapes: Shapes) -> Shapes:
    """Cells within -180..180 and -90..90: those of a 0..360 grid are moved, and one on the date line is split."""
    west, south, east, north = shapely.bounds(shapes).T
    outside = (west < -180) | (east > 180) | (south < -90) | (north > 90)
    turn = np.where(west >= 180, -360.0, np.where(west < -180, 360.0, 0.0))[outside]
    west, east = np.round(west[outside] + turn, 10), np.round(east[outside] + turn, 10)
    south, north = south[outside].clip(-90, 90), north[outside].clip(-90, 90)
    moved, split = shapely.box(west, south, np.minimum(east, 180), north), east > 180
    beyond = shapely.box(-180, south[split], np.round(east[split] - 360, 10), north[split])
    moved[split] = shapely.union(moved[split], beyond)
    shapes = shapes.copy()
    shapes[outside] = moved
    return shapes


def grid_from_table(
    table: Table, axes: tuple[Any, Any], request: ZoneRequest, notes: Notes
) -> tuple[gpd.GeoDataFrame, Numbers]:
    label, cells = table.label, table.frame
    amounts = [table.column(name) for name in (*request.values, *request.extras)]
    used, every = placed_rows(table, axes), [f"line {line}" for line in cells.index]
    levels = None if request.each is None else levels_of(table, request.each, np.arange(len(cells)), used, every)
    rows = np.flatnonzero(used)
    lines = [every[row] for row in rows]
    sizes.check_span(len(rows) // len(levels.names if levels else [None]), sizes.GRID_ZONES, label)
    x, y = (table.coordinates(axis, rows, lines, request.reading, notes) for axis in axes)
    unplaced = unplaced_amounts(table, axes)
    lost: dict[str, Ints] = {"in rows without coordinates": np.flatnonzero(unplaced)}
    join = Join(table, rows, every, levels, ignored=np.flatnonzero(~used & ~unplaced), lost=lost)
    found = read_numbers(None, join, label, request, notes)
    filled = with_a_value(found.values, label)
    placed = ~np.isnan(x + y)
    if (filled & ~placed).any():
        named = first_few(np.asarray(lines)[filled & ~placed])
        problem = Message(
            "{label} has a value but no coordinates on {lines}. Complete or remove those rows.",
            label=label,
            lines=named,
        )
        raise InputError(problem)
    rows, x, y = rows[placed], x[placed], y[placed]
    (column, x0, dx), (row, y0, dy) = _lattice(x, label, axes[0]), _lattice(y, label, axes[1])
    centres = [f"({east:.10g}, {north:.10g})" for east, north in zip(x.tolist(), y.tolist(), strict=True)]
    place = column * (row.max() + 2) + row
    entry = place if levels is None else place * len(levels.names) + levels.level[rows]
    _check_repeats(replace(table, frame=cells.iloc[rows]), entry, centres, axes, request, notes)
    values = {name: _by_cell(numbers[placed], place) for name, numbers in found.values.items()}
    extras = {name: _by_cell(numbers[placed], place) for name, numbers in found.extras.items()}
    filled, blank = with_a_value(values, label), len(cells) - int(filled.sum())
    dx, dy = dx or dy, dy or dx
    beside = np.isin(place + 1, place) | np.isin(place + row.max() + 2, place)
    if dx == 0 or beside.mean() < 0.1:
        raise InputError(
            Message("The cell size of {label} cannot be told: too few of its points are side by side.", label=label)
        )
    edges = (x0 + (column - 0.5) * dx, y0 + (row - 0.5) * dy, x0 + (column + 0.5) * dx, y0 + (row + 0.5) * dy)
    shapes = shapely.box(*(np.round(edge[filled], 10) for edge in edges))
    unused = f" Rows without a value are ignored: {counted(blank, 'row')}." * (blank > 0)
    note = Message(
        "{label} gives the centres of {count} of {dx:.6g} by {dy:.6g}.{unused}",
        label=label,
        count=counted(len(shapes), "cell"),
        dx=dx,
        dy=dy,
        unused=unused,
    )
    notes.info("grid", note)
    rows, values = rows[filled], {name: numbers[filled] for name, numbers in values.items()}
    ids = _ids(table, rows, [*axes, *amounts], request) or np.asarray(centres)[filled].tolist()
    given, extent = crs_for(request.source, request.reading.crs), np.array([x.min(), y.min(), x.max(), y.max()])
    crs = settle_crs(crs_by_name(table, axes, given, notes), given, extent, label=label, notes=notes)
    frame, values = cell_frame(shapes, ids, values, crs, label, notes)
    if request.region is not None and table.columns_for(request.region):
        frame[request.region] = texts_of(cells[table.column(request.region)].iloc[rows])
    return frame, replace(found, values=values, extras={name: numbers[filled] for name, numbers in extras.items()})


def _by_cell(numbers: Floats, place: Ints) -> Floats:
    """Each cell's sum, on its first row."""
    sums = pd.Series(numbers).groupby(place).transform("sum", min_count=1)
    return np.where(pd.Series(place).duplicated(), np.nan, sums)


def _check_repeats(
    table: Table, place: Ints, centres: list[str], axes: tuple[Any, Any], request: ZoneRequest, notes: Notes
) -> None:
    """Only a cell on a border may have several rows at one level of --each: one per country."""
    repeated, groups = pd.Series(place).duplicated().to_numpy(), place
    named = (name for name in attribute_columns(table.frame) if _COUNTRY.search(str(name)))
    for name in named if all(map(request.is_total, request.values)) and repeated.any() else ():
        country, countries = pd.factorize(np.array(texts_of(table.frame[name]), dtype=object))
        if len(countries) > 1 and not any(map(_ALL_COUNTRIES.fullmatch, countries)):
            groups = place * len(countries) + country
            break
    amounts = [table.column(value) for value in (*request.values, *request.extras)]
    refuse_repeats(table, pd.Series(groups), centres, list(axes), amounts, "cell centre")
    if not repeated.any():
        return
    shared = dict.fromkeys(np.asarray(centres)[repeated].tolist())
    note = Message(
        "{label} lists {count} under more than one '{column}', and their rows are added up: {cells}.",
        label=table.label,
        count=counted(len(shared), "cell"),
        column=name,
        cells=first_few(shared, 3),
    )
    notes.info("grid", note, Advice("{--where:{name}=CODE} takes the part of one.", name=name))


def _ids(table: Table, rows: Ints, used: list[Any], request: ZoneRequest) -> list[str] | None:
    named = naming_columns(table.frame) if request.zone_id is None else [table.column(request.zone_id)]
    candidates = (texts_of(table.frame[name].iloc[rows]) for name in named if name not in used)
    return next((texts for texts in candidates if len(set(texts) - {""}) == len(rows)), None)


def _lattice(centres: Floats, label: Text, name: Any) -> tuple[Ints, float, float]:
    """Each centre's step along an axis, the first centre, and the step's size, which is 0 if all are in line."""
    distinct, index = np.unique(centres, return_inverse=True)
    gaps = np.diff(distinct)
    real = gaps > 1e-7 * np.abs(distinct).max()  # smaller ones are the noise of single precision
    if not real.any():
        return np.zeros(len(centres), dtype=np.int64), float(distinct[0]), 0.0
    typical = gaps[real & (gaps < 1.5 * gaps[real].min())].mean()
    steps = np.append(0, np.cumsum(np.rint(gaps / typical))).astype(np.int64)
    size = (distinct[-1] - distinct[0]) / steps[-1]
    off = np.abs(distinct - distinct[0] - steps * size) > _OFF_LATTICE * size
    if off.any():
        problem = Message(
            "The centres in '{column}' of {label} are not evenly spaced ({centres}), so it is not a regular grid. "
            "Give the coordinates in the CRS in which the grid was made.",
            column=name,
            label=label,
            centres=first_few(distinct[off]),
        )
        raise InputError(problem)
    return steps[index], float(distinct[0]), float(size)
