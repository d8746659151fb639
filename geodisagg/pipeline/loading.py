"""Zones, units and pieces for each command."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.grid import block_zones, detect_grid, make_grid
from ..geometry.measure import plane_figures
from ..geometry.overlay import nest, overlay
from ..geometry.pieces import Grid, Pieces
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.columns import numeric_column
from ..read.grids.template import read_template
from ..read.ids import texts_of
from ..read.link import link_by_code
from ..read.sources import label_of
from ..read.tables.conditions import meeting
from ..read.tables.join import split_pair
from ..read.units import Units, load_units
from ..read.zones import Zones, load_zones
from .each import Level, at_levels
from .footprint import check_size
from .requests import reading_of_amounts, unit_request, zone_request
from .study import Layers

#: For each value, its position among the values that the user typed, and its level.
Origins = dict[str, tuple[int, Level]]


def run_layers(
    options: Options, notes: Notes, shared: Layers | None = None, under_grid: gpd.GeoDataFrame | None = None
) -> Layers:
    """Read COARSE and FINE, or make the cells of a grid, and link them by overlay or by code.

    ``shared`` are the layers of an earlier run with the same FINE or the same grid. Its units are used again.
    """
    zones = load_zones(zone_request(options), notes)
    polygons = zones.frame if isinstance(zones.frame, gpd.GeoDataFrame) else None
    if polygons is None and options.parent is None:
        raise InputError(
            Message("{COARSE} is a table with no geometry."),
            Advice("Link it to {FINE} by a code, with {--parent:COL[=FINE_COL]}."),
        )
    origins = _origins(zones, options.each)
    levels = levels_of(origins)
    check = partial(check_size, n_values=len(zones.values), options=options, may_tile=True)
    covered = zones.frame if under_grid is None else under_grid
    units, grid = _units_for(covered, options, notes, check, levels, shared)
    if options.unit_id is not None:
        units = _named_by(units, options.unit_id)
    columns = {} if options.grid is not None else _columns(units, options, levels)
    excluded = _left_out(units, options, notes)
    if options.parent is None:
        pieces = _overlay_units(zones.frame, zones.ids, units, grid, options, notes, excluded)
    else:
        zone = np.where(excluded, -1, link_by_code(zones, units, options.parent, notes))
        pieces = nest(units.frame, zone, len(zones.frame), notes=notes, zones=polygons, grid=grid, unit_ids=units.ids)
    return Layers(
        zones=zones.frame,
        zone_ids=zones.ids,
        units=units.frame,
        unit_ids=units.ids,
        pieces=pieces,
        excluded=excluded,
        values=zones.values,
        columns=columns,
        origins=origins,
        errors=_standard_errors(zones, origins, options),
        percent=zones.percent,
    )


def overlaid_layers(zones: gpd.GeoDataFrame, zone_ids: list[str], options: Options, notes: Notes) -> Layers:
    """Make the units and their pieces in some zones that have no values yet. Several runs can then share them."""
    check = partial(check_size, n_values=1, options=replace(options, model=("naive",)))
    units, grid = _units_for(zones, options, notes, check)
    excluded = np.zeros(len(units.frame), dtype=bool)
    pieces = _overlay_units(zones, zone_ids, units, grid, options, notes, excluded)
    return Layers(zones, zone_ids, units.frame, units.ids, pieces, excluded, values={})


def layers_with_values(shared: Layers, values: dict[str, Floats], options: Options, notes: Notes) -> Layers:
    """The layers of one run on shared geometry. The units that it leaves out lose their pieces."""
    layers = replace(shared, values=values, origins=_in_order(values))
    if options.grid is not None:
        return layers
    units = _fine_units(options, notes, [Level()], shared)
    excluded = _left_out(units, options, notes)
    pieces = _without_units(shared.pieces, excluded)
    columns = _columns(units, options, [Level()])
    return replace(layers, units=units.frame, pieces=pieces, excluded=excluded, columns=columns)


def _without_units(pieces: Pieces, excluded: Bools) -> Pieces:
    if not excluded.any():
        return pieces
    kept = ~excluded[pieces.unit]
    if not kept.any():
        raise InputError(Message("No unit that meets {--subset} lies in any zone."))
    arrays = {
        name: getattr(pieces, name)[kept] for name in ("unit", "zone", "share", "area", "xy", "geometry", "whole")
    }
    return replace(pieces, **arrays)


def _units_for(
    zones: pd.DataFrame,
    options: Options,
    notes: Notes,
    check: Callable[[float], None],
    levels: Sequence[Level] = (Level(),),
    shared: Layers | None = None,
) -> tuple[Units, Grid | None]:
    """The polygons of FINE or the cells over the zones, and the grid that they form, if they form one."""
    if options.grid is None:
        units = _fine_units(options, notes, levels, shared)
        check(len(units.frame))
        if shared is not None and units.frame is shared.units:
            return units, shared.pieces.grid
        return units, detect_grid(units.frame)
    earlier = None
    if shared is not None and shared.pieces.grid is not None:
        earlier = (shared.units, shared.pieces.grid)
    template = read_template(options.grid, grid_crs=options.grid_crs, crs=options.crs, notes=notes)
    cells, grid = make_grid(
        zones,
        options.grid,
        crs=options.grid_crs,
        template=template,
        notes=notes,
        tolerance=options.tolerance,
        earlier=earlier,
        check_size=check,
    )
    return Units(cells, cells["cell_id"].tolist()), grid


def _named_by(units: Units, name: str) -> Units:
    column = units.resolve(name)
    ids = texts_of(units.frame[column])
    if blank := [row for row, code in enumerate(ids, 1) if not code]:
        where = f"{counted(len(blank), 'row')} ({first_few(blank)})"
        problem = Message("'{column}' ({--unit-id}) is empty in {where} of {FINE}.", column=column, where=where)
        raise InputError(problem, "Give each unit a code, or name another column.")
    return replace(units, ids=ids)


def _fine_units(options: Options, notes: Notes, levels: Sequence[Level], shared: Layers | None) -> Units:
    """FINE is read again only if this run asks for other columns than the shared units have."""
    request = unit_request(options, levels)
    joins_table = request.table is not None or bool(request.where) or request.sheet is not None
    makes_codes = request.parent is not None or request.region is not None
    if shared is None or joins_table or makes_codes or options.encoding is not None:
        return load_units(request, notes)
    return Units(shared.units, shared.unit_ids, label_of(options.fine, Message("{FINE}")))


def _overlay_units(
    zones: gpd.GeoDataFrame,
    zone_ids: list[str],
    units: Units,
    grid: Grid | None,
    options: Options,
    notes: Notes,
    excluded: Bools,
) -> Pieces:
    """Cut the units that are not excluded along the borders of the zones."""
    frame = units.frame
    if excluded.any():
        frame = gpd.GeoDataFrame(geometry=np.where(excluded, None, frame.geometry), crs=frame.crs)
        grid = None
    return overlay(
        zones,
        frame,
        zone_ids=zone_ids,
        unit_ids=units.ids,
        notes=notes,
        grid=grid,
        tolerance=options.tolerance,
        sliver=options.sliver,
        overlap=options.overlap,
        whole_totals=options.kind == "total" and options.partial == "whole",
    )


def levels_of(origins: Origins) -> list[Level]:
    """The distinct levels of some values, in their order."""
    return list(dict.fromkeys(level for _, level in origins.values()))


def _standard_errors(zones: Zones, origins: Origins, options: Options) -> dict[str, Floats]:
    if not options.zone_se:
        return {}
    errors = {}
    for name, (position, level) in origins.items():
        column = options.zone_se[position]
        errors[name] = zones.extras[f"{column}_{level.entry}" if level.entry else column]
    return errors


def _in_order(names: Iterable[str]) -> Origins:
    return {name: (position, Level()) for position, name in enumerate(names)}


def _origins(zones: Zones, each: str | None) -> Origins:
    if each is None:
        return _in_order(zones.values)
    typed = list(dict.fromkeys(value for value, _ in zones.levels.values()))
    return {name: (typed.index(value), Level(each, entry)) for name, (value, entry) in zones.levels.items()}


def extend_layers(options: Options, notes: Notes) -> Layers:
    """One layer, in which every unit is its own zone."""
    units = load_units(unit_request(options), notes)
    frame, values = _with_numbers(units, options.value, options, notes)
    excluded = _left_out(units, options, notes)
    zone = np.where(excluded, -1, np.arange(len(frame)))
    pieces = nest(frame, zone, len(frame), notes=notes, grid=detect_grid(frame), unit_ids=units.ids)
    return Layers(None, units.ids, frame, units.ids, pieces, excluded, values, **_own_values(units, values, options))


def validate_layers(options: Options, notes: Notes) -> Layers:
    """A fine truth and the zones to sum it into. The zones' values are left for when the weights are known."""
    units = load_units(unit_request(options), notes)
    frame, truths = _with_numbers(units, options.truth, options, notes)
    excluded = _left_out(units, options, notes)
    unknown = np.isnan(np.column_stack(list(truths.values()))).any(axis=1) & ~excluded
    if unknown.any():
        named = first_few(np.asarray(units.ids)[unknown])
        count = counted(int(unknown.sum()), "unit")
        notes.warn("values", f"Units without a true value are left out of the zones and scores: {count} ({named}).")
    excluded |= unknown
    used = ~excluded & ~(frame.geometry.is_empty | frame.geometry.isna()).to_numpy()
    if not used.any():
        raise InputError(Message("No unit has both a geometry and a value in every {--truth} column."))
    zone, zones, zone_ids = _made_zones(frame, used, units, options)
    pieces = nest(frame, zone, len(zones), notes=notes, grid=detect_grid(frame), unit_ids=units.ids)
    return Layers(zones, zone_ids, frame, units.ids, pieces, excluded, {}, **_own_values(units, truths, options))


def _own_values(units: Units, names: Iterable[str], options: Options) -> dict[str, Any]:
    return {
        "truths": tuple(names),
        "columns": _columns(units, options, [Level()]),
        "origins": _in_order(names),
        "percent": frozenset(filter(units.in_percent, names)),
    }


def _columns(units: Units, options: Options, levels: Sequence[Level]) -> dict[str, Any]:
    """The true names of the columns that the options name, so that a wrong one is refused before the long steps."""
    names = [name for name in (*options.covariates, *options.intensive, *options.known) if isinstance(name, str)]
    return units.joined | {name: units.resolve(name) for name in at_levels(names, levels)}


def _left_out(units: Units, options: Options, notes: Notes) -> Bools:
    """The units that do not meet the conditions of the subset."""
    return ~meeting(units.frame, options.subset, units.resolve, label=units.label, option="--subset", notes=notes)


def _with_numbers(
    units: Units, names: tuple[str, ...], options: Options, notes: Notes
) -> tuple[gpd.GeoDataFrame, dict[str, Floats]]:
    """The named columns as numbers, and the frame in which they have become those numbers too."""
    frame = units.frame.copy(deep=False)
    values = {}
    for name in names:
        column = units.resolve(name)
        numbers = numeric_column(
            frame, column, label=Message("{FINE}"), notes=notes, reading=reading_of_amounts(options)
        )
        if np.isnan(numbers).all() and options.totals is None:
            raise InputError(f"The column '{column}' holds no value at all.")
        values[str(column)] = numbers
        as_read = pd.api.types.is_numeric_dtype(frame[column]) and frame[column].isna().sum() == np.isnan(numbers).sum()
        if not isinstance(column, str) or not as_read:
            frame[str(column)] = numbers
    return frame, values


def _made_zones(
    frame: gpd.GeoDataFrame, used: Bools, units: Units, options: Options
) -> tuple[Ints, gpd.GeoDataFrame, list[str]]:
    """Make the zones of a validation from blocks or from codes. Return each unit's zone, the zones and their ids."""
    zone = np.full(len(frame), -1)
    if options.block is not None:
        zone[used], zones = block_zones(frame[used], options.block)
        return zone, zones, zones["block_id"].astype(str).tolist()
    column = units.resolve(split_pair(str(options.parent))[1])
    labels = np.array(texts_of(frame[column]))
    used = used & (labels != "")
    if not used.any():
        raise InputError(f"The column '{column}' names no zone for any unit.")
    names, zone[used] = np.unique(labels[used], return_inverse=True)
    shapes = plane_figures(frame.geometry.to_numpy()[used], frame.crs)
    parts = gpd.GeoDataFrame({"zone": zone[used]}, geometry=shapes, crs=frame.crs)
    zones = gpd.GeoDataFrame({str(column): names}, geometry=parts.dissolve("zone").geometry.to_numpy(), crs=frame.crs)
    return zone, zones, names.tolist()
