"""Zones, units and pieces for each command."""

from collections.abc import Iterable, Sequence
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
from ..geometry.pieces import Grid
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.columns import numeric_column
from ..read.ids import texts_of
from ..read.link import link_by_code
from ..read.tables.conditions import meeting
from ..read.tables.join import split_pair
from ..read.units import Units, load_units
from ..read.zones import Zones, load_zones
from .each import Level, at_levels
from .requests import reading_of, unit_request, zone_request
from .study import Layers


def run_layers(options: Options, notes: Notes) -> Layers:
    """COARSE and FINE, or the cells of a grid, linked by overlay or by code."""
    zones = load_zones(zone_request(options), notes)
    polygons = zones.frame if isinstance(zones.frame, gpd.GeoDataFrame) else None
    if polygons is None and options.parent is None:
        raise InputError(
            Message("{COARSE} is a table with no geometry."),
            Advice("Link it to {FINE} by a code, with {--parent:COL[=FINE_COL]}."),
        )
    origins = _origins(zones, options.each)
    levels = list(dict.fromkeys(level for _, level in origins.values()))
    grid: Grid | None
    columns: dict[str, Any] = {}
    if options.grid is not None:
        frame, grid = make_grid(
            zones.frame, options.grid, crs=options.grid_crs, notes=notes, tolerance=options.tolerance
        )
        ids, excluded = frame["cell_id"].tolist(), np.zeros(len(frame), dtype=bool)
    else:
        units = load_units(unit_request(options, levels), notes)
        frame, ids, columns, grid = units.frame, units.ids, _columns(units, options, levels), detect_grid(units.frame)
        excluded = _left_out(units, options, notes)
    if options.parent is not None:
        zone = np.where(excluded, -1, link_by_code(zones, units, options.parent, notes))
        pieces = nest(frame, zone, len(zones.frame), notes=notes, zones=polygons, grid=grid, unit_ids=ids)
    else:
        shapes = frame
        if excluded.any():
            shapes, grid = gpd.GeoDataFrame(geometry=np.where(excluded, None, frame.geometry), crs=frame.crs), None
        pieces = overlay(
            zones.frame,
            shapes,
            zone_ids=zones.ids,
            unit_ids=ids,
            notes=notes,
            grid=grid,
            tolerance=options.tolerance,
            sliver=options.sliver,
            overlap=options.overlap,
        )
    errors = {
        name: zones.extras["_".join(filter(None, [options.zone_se[position], level.entry]))]
        for name, (position, level) in origins.items()
        if options.zone_se
    }
    return Layers(
        zones.frame, zones.ids, frame, ids, pieces, excluded, zones.values, (), columns, origins, errors, zones.percent
    )


def _origins(zones: Zones, each: str | None) -> dict[str, tuple[int, Level]]:
    if each is None:
        return {name: (position, Level()) for position, name in enumerate(zones.values)}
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
        notes.warn("values", f"Left out of the zones and scores for want of a truth: "
                   f"{counted(int(unknown.sum()), 'unit')} ({named}).")  # fmt: skip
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
        "origins": {name: (position, Level()) for position, name in enumerate(names)},
        "percent": frozenset(filter(units.in_percent, names)),
    }


def _columns(units: Units, options: Options, levels: Sequence[Level]) -> dict[str, Any]:
    """The true names of the columns that the options name, so that a wrong one is refused before the long steps."""
    names = [name for name in (*options.covariates, *options.intensive, *options.known) if isinstance(name, str)]
    return units.joined | {name: units.resolve(name) for name in at_levels(names, levels)}


def _left_out(units: Units, options: Options, notes: Notes) -> Bools:
    return ~meeting(
        units.frame, options.subset, units.resolve, label=units.label, option=Message("{--subset}"), notes=notes
    )


def _with_numbers(
    units: Units, names: tuple[str, ...], options: Options, notes: Notes
) -> tuple[gpd.GeoDataFrame, dict[str, Floats]]:
    """The named columns as numbers, and the frame in which they have become those numbers too."""
    frame, values = units.frame.copy(deep=False), {}
    for column in (units.resolve(name) for name in names):
        numbers = numeric_column(frame, column, label=Message("{FINE}"), notes=notes, reading=reading_of(options))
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
