"""Where an inventory lies: the zones that reported, the cells, and the pieces of cells in zones."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Ints, Shapes
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..geometry.grid import detect_grid, make_grid
from ..geometry.measure import area_km2, reproject
from ..geometry.pieces import Grid, Pieces
from ..geometry.shapes import first_of_each
from ..messages import Advice, Message, Text
from ..options.checks import check_options
from ..pipeline.gaps import report_coverage
from ..pipeline.loading import run_layers
from ..read.columns import find_column
from ..read.ids import attribute_columns, texts_of
from ..read.layers import read_layer
from ..read.requests import Reading
from ..read.sources import label_of
from ..read.tables.codes import match_codes
from ..read.vector.dissolve import dissolve
from .settings import InventorySettings

_ON_LINE = 1e-9  # of a cell


@dataclass(frozen=True, eq=False)
class Domain:
    """``zones`` has the columns ``zone`` and ``area_km2``, and a row for each zone of the totals that has polygons."""

    zones: gpd.GeoDataFrame
    others: Shapes  # the polygons of the zones' layer that have no totals
    cells: gpd.GeoDataFrame
    cell_ids: list[str]
    pieces: Pieces  # only those that are part of a cell have a geometry
    grid: Grid | None
    size: str | None  # of the cells, if they were made and not given

    def zone_rows(self, names: pd.Series) -> Ints:
        """The row of ``zones`` for each of some categorical names; -1 for none."""
        return pd.Index(self.zones["zone"]).get_indexer(names.cat.categories)[names.cat.codes]


def load_domain(settings: InventorySettings, reported: list[str], notes: Notes) -> Domain:
    zones, others = _zones(settings, reported, notes)
    options = check_options("run", zone_options(zones) | cell_options(settings, settings.grid_crs))
    layers = run_layers(options, notes)
    report_coverage(layers, options, notes)
    pieces = replace(layers.pieces, geometry=np.where(layers.pieces.whole, np.array(None), layers.pieces.geometry))
    return Domain(zones, others, layers.units, layers.unit_ids, pieces, pieces.grid, settings.grid)


def zone_options(zones: gpd.GeoDataFrame) -> dict[str, Any]:
    """The options of a run that splits something over the zones. Only its shares are used."""
    return {"coarse": zones, "value": "area_km2", "zone_id": "zone", "model": "naive"}


def cell_options(settings: InventorySettings, crs: Any) -> dict[str, Any]:
    """The options of a run that predicts on the inventory's cells."""
    cells = {"fine": settings.fine} if settings.grid is None else {"grid": settings.grid, "grid_crs": crs}
    return cells | {"crs": settings.crs}


def _zones(settings: InventorySettings, reported: list[str], notes: Notes) -> tuple[gpd.GeoDataFrame, Shapes]:
    label = label_of(settings.zones, "zones")
    layer = read_layer(settings.zones, role="zones", notes=notes, reading=Reading(settings.crs, settings.encoding))
    if settings.zone_id is not None:
        codes = texts_of(layer[find_column(layer, settings.zone_id, label=label)])
    elif len(layer) == len(reported) == 1:
        codes = reported
    else:
        problem = Message(
            "{--zone-id} must name the column of {label} that has the codes {codes}.",
            label=label,
            codes=first_few(reported),
        )
        raise InputError(problem, _column_hint(layer, reported))
    match = match_codes(reported, codes)
    position = {form: at for at, form in enumerate(match.ours) if form}
    if len(position) < sum(map(bool, match.ours)):
        twins = [name for name, form in zip(reported, match.ours, strict=True) if form and match.ours.count(form) > 1]
        raise InputError(f"The totals spell one zone in several ways: {first_few(twins)}. Give it one spelling.")
    zone = np.array([position.get(form, -1) for form in match.theirs])
    if (zone < 0).all():
        raise InputError(
            f"The totals are for {first_few(reported)}, and '{settings.zone_id}' of {label} has none of these: it has "
            f"{first_few(dict.fromkeys(codes))}.",
            _column_hint(layer, reported) or "Add a column with their codes.",
        )
    if match.rule:
        notes.info("join", f"To match the zones of the totals to {label}, {match.rule}.")
    shapes = layer.geometry.to_numpy()
    present, group = np.unique(zone[zone >= 0], return_inverse=True)
    names = [reported[at] for at in present]
    parts = gpd.GeoDataFrame({"zone": np.array(names, dtype=object)[group]}, geometry=shapes[zone >= 0], crs=layer.crs)
    zones = dissolve(parts, group, names, label, Notes()).sort_values("zone", ignore_index=True)
    return zones.assign(area_km2=area_km2(zones.geometry.to_numpy(), zones.crs)), shapes[zone < 0]


def code_columns(layer: gpd.GeoDataFrame, reported: list[str]) -> list[Any]:
    """The columns that hold codes of the totals, with the most codes first."""
    found = {name: len(set(texts_of(layer[name])).intersection(reported)) for name in attribute_columns(layer)}
    return sorted((name for name in found if found[name]), key=lambda name: -found[name])


def _column_hint(layer: gpd.GeoDataFrame, reported: list[str]) -> Text:
    fitting = code_columns(layer, reported)
    return Advice("Try {--zone-id:{column}}.", column=fitting[0]) if fitting else ""


def with_points(domain: Domain, points: Shapes) -> tuple[Domain, Ints]:
    """The cell of each point, given in the zones' CRS. A grid gains the cells that it lacks; else those are -1.

    A point on a border goes to the cell further east, then north.
    """
    crs, grid = domain.cells.crs, domain.grid
    points = reproject(points, domain.zones.crs, crs)
    if grid is None or domain.size is None:
        shapes, cell = domain.cells.geometry.to_numpy(), np.full(len(points), -1)
        point, unit = shapely.STRtree(shapes).query(points, predicate="intersects")
        chosen = first_of_each(point, *-shapely.get_coordinates(shapely.centroid(shapes[unit])).round(6).T)
        cell[point[chosen]] = unit[chosen]
        return domain, cell
    x, y = shapely.get_coordinates(points).T
    if crs.is_geographic:
        middle = grid.west + grid.dx * grid.n_cols / 2
        x = x - 360 * np.rint((x - middle) / 360)
    col = np.floor((x - grid.west) / grid.dx + _ON_LINE)
    row = np.ceil((grid.north - y) / grid.dy - _ON_LINE) - 1
    wanted = pd.MultiIndex.from_arrays([col.astype(int), row.astype(int)])
    lacking = wanted.difference(pd.MultiIndex.from_arrays([grid.col, grid.row]))
    if len(lacking):
        west, north = (np.array(lacking.tolist()) * [grid.dx, -grid.dy] + [grid.west, grid.north]).T
        inner = shapely.box(west + grid.dx / 4, north - grid.dy * 3 / 4, west + grid.dx * 3 / 4, north - grid.dy / 4)
        added, _ = make_grid(gpd.GeoDataFrame(geometry=inner, crs=crs), domain.size, crs=crs, notes=Notes())
        cells = pd.concat([domain.cells, added], ignore_index=True)
        domain = replace(domain, cells=cells, cell_ids=cells["cell_id"].tolist(), grid=detect_grid(cells))
    x, y = shapely.get_coordinates(shapely.centroid(domain.cells.geometry.to_numpy())).T
    cols, rows = ((x - grid.west) // grid.dx).astype(int), ((grid.north - y) // grid.dy).astype(int)
    return domain, pd.MultiIndex.from_arrays([cols, rows]).get_indexer(wanted)
