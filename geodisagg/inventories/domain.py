"""Where an inventory lies: the zones that reported, the cells, and the pieces of cells in zones."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Bools, Ints, Shapes
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..geometry.grid import detect_grid, make_grid
from ..geometry.measure import area_km2, reproject
from ..geometry.pieces import Grid, Pieces
from ..geometry.points import ON_GRID_LINE
from ..geometry.shapes import first_of_each
from ..geometry.templates import on_template
from ..messages import Advice, Message, Text
from ..options.definitions import Options
from ..pipeline.gaps import report_coverage
from ..pipeline.loading import overlaid_layers
from ..pipeline.requests import reading_of
from ..pipeline.study import Layers
from ..read.columns import find_column
from ..read.ids import attribute_columns, texts_of
from ..read.layers import read_layer
from ..read.sources import label_of
from ..read.tables.codes import Match, match_codes
from ..read.vector.dissolve import dissolve
from .countries import country_forms, country_of
from .ground import Ground, grounds_of, overlaid
from .settings import InventorySettings
from .waters import with_waters


@dataclass(frozen=True, eq=False)
class Domain:
    """The geometry of an inventory. It is made once, and every key uses it."""

    zones: gpd.GeoDataFrame  # the columns ``zone`` and ``area_km2``, for each zone of the totals that has polygons
    others: gpd.GeoSeries  # the polygons of the zones' layer that have no totals
    layers: Layers  # the cells over the zones, and their pieces
    grounds: tuple[Ground, ...]  # on which the keys are measured
    cells: gpd.GeoDataFrame  # the cells of ``layers``, and then any that were added for waters or offshore sources
    cell_ids: list[str]
    grid: Grid | None
    size: str | None  # of the cells, or the file that has them; None if they are given as polygons

    @property
    def template(self) -> Grid | None:
        """The lattice of that file. No cell is added outside it."""
        return None if self.pieces.grid is None else self.pieces.grid.template

    @property
    def raster(self) -> Grid | None:
        """The cells as a raster holds them."""
        return None if self.grid is None else on_template(self.grid, self.template)

    @property
    def pieces(self) -> Pieces:
        return self.layers.pieces

    @property
    def in_zones(self) -> Bools:
        """The cells that hold some land or water of a zone."""
        found = np.zeros(len(self.cells), dtype=bool)
        for ground in self.grounds:
            found[ground.piece_cell] = True
        return found

    def zone_rows(self, names: pd.Series) -> Ints:
        """The row of ``zones`` for each of some categorical names, or -1 for a zone without polygons."""
        return pd.Index(self.zones["zone"]).get_indexer(names.cat.categories)[names.cat.codes]


def load_domain(settings: InventorySettings, reported: list[str], notes: Notes, *, at_sea: bool = False) -> Domain:
    """Read the zones that have ``reported`` totals, make or read the cells, and overlay the two.

    ``at_sea`` says whether any key needs the zones' waters.
    """
    zones, others = _read_zones(settings, reported, notes)
    # The setting `encoding` is for the totals, the sources and their zones. The polygons of `fine` state their own.
    options = replace(settings.run_options, encoding=None, partial="scale" if settings.partial == "scale" else "whole")
    layers = overlaid_layers(zones, zones["zone"].tolist(), options, notes)
    cell = np.arange(len(layers.units))
    domain = Domain(
        zones=zones,
        others=others,
        layers=layers,
        grounds=grounds_of(layers, cell, settings, at_sea=False),
        cells=layers.units,
        cell_ids=layers.unit_ids,
        grid=layers.pieces.grid,
        size=settings.grid,
    )
    if at_sea:
        domain = _with_sea(domain, settings, notes)
    elif settings.sea is not None:
        unused = Message("No key in use has at_sea, so {--sea} changes nothing.")
        notes.warn("sea", unused, "Set it in the keys of shipping and fishing.")
    _report_coverage(domain, options, settings.partial, notes)
    return domain


def _with_sea(domain: Domain, settings: InventorySettings, notes: Notes) -> Domain:
    """The domain with grounds that hold the zones' waters. A grid gains the cells that it lacks for them."""
    zones = with_waters(domain.zones, domain.others, settings, notes)
    units = domain.cells
    ids = domain.cell_ids
    grid = domain.grid
    cell = np.arange(len(units))
    if domain.size is not None:
        units, grid = make_grid(zones, domain.size, crs=units.crs, template=domain.template, notes=Notes())
        ids = units["cell_id"].tolist()
        domain = _with_cells(domain, units[~units["cell_id"].isin(domain.cell_ids)])
        cell = pd.Index(domain.cell_ids).get_indexer(ids)
    layers = overlaid(zones, units, ids, grid, settings.overlap)
    return replace(domain, grounds=domain.grounds + grounds_of(layers, cell, settings, at_sea=True))


def _with_cells(domain: Domain, added: gpd.GeoDataFrame) -> Domain:
    cells = pd.concat([domain.cells, added], ignore_index=True)
    return replace(domain, cells=cells, cell_ids=cells["cell_id"].tolist(), grid=detect_grid(cells))


def _report_coverage(domain: Domain, options: Options, partial: str, notes: Notes) -> None:
    """Warn as a run does, but not of cells at sea. What the keys put outside the cells is told with the balance."""
    layers = domain.layers
    pieces = layers.pieces
    if partial == "key":
        pieces = replace(pieces, zone_cover=np.ones(pieces.n_zones))
    report_coverage(replace(layers, pieces=pieces, excluded=domain.in_zones[: pieces.n_units]), options, notes)


def _read_zones(
    settings: InventorySettings, reported: list[str], notes: Notes
) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries]:
    """One shape for each zone that has totals, and the polygons that belong to none of them."""
    label = str(label_of(settings.zones, "zones"))
    layer = read_layer(settings.zones, role="zones", notes=notes, reading=reading_of(settings.run_options))
    zone = _zone_of_each_polygon(layer, label, settings.zone_id, reported, notes)
    has_totals = zone >= 0
    present, group = np.unique(zone[has_totals], return_inverse=True)
    names = [reported[position] for position in present]
    shapes = layer.geometry.to_numpy()[has_totals]
    parts = gpd.GeoDataFrame({"zone": np.array(names, dtype=object)[group]}, geometry=shapes, crs=layer.crs)
    zones = dissolve(parts, group, names, label, Notes()).sort_values("zone", ignore_index=True)
    zones["area_km2"] = area_km2(zones.geometry.to_numpy(), zones.crs)
    return zones, layer.geometry[~has_totals]


def _zone_of_each_polygon(
    layer: gpd.GeoDataFrame, label: str, zone_id: str | None, reported: list[str], notes: Notes
) -> Ints:
    """The position of each polygon's code among the ``reported`` zones, or -1."""
    if zone_id is not None:
        codes = texts_of(layer[find_column(layer, zone_id, label=label)])
    elif len(layer) == len(reported) == 1:
        codes = reported
    else:
        problem = Message(
            "{--zone-id} must name the column of {label} that has the codes {codes}.",
            label=label,
            codes=first_few(reported),
        )
        raise InputError(problem, _column_hint(layer, reported))
    match = _best_match(reported, codes)
    position = {form: at for at, form in enumerate(match.ours) if form}
    if len(position) < sum(map(bool, match.ours)):
        twins = [name for name, form in zip(reported, match.ours, strict=True) if form and match.ours.count(form) > 1]
        raise InputError(f"The totals spell one zone in several ways: {first_few(twins)}. Give it one spelling.")
    zone = np.array([position.get(form, -1) for form in match.theirs])
    if (zone < 0).all():
        raise InputError(
            f"The totals are for {first_few(reported)}, and '{zone_id}' of {label} has none of these: it has "
            f"{first_few(dict.fromkeys(codes))}.",
            _column_hint(layer, reported) or "Add a column with their codes.",
        )
    if match.rule:
        notes.info("join", f"To match the zones of the totals to {label}, {match.rule}.")
    return zone


def _best_match(reported: list[str], codes: list[str]) -> Match:
    """Match the codes by their spelling, or as countries if that finds more of the zones."""
    ours = country_forms(reported)
    theirs = country_forms(codes, regions=True)
    rule = "the codes and names of countries were matched by ISO 3166"
    as_countries = Match([ours[name] for name in reported], [theirs[code] for code in codes], rule)
    by_spelling = match_codes(reported, codes)
    # The first wins a tie. A loose rule of spelling may take "Guinea" for "Papua New Guinea".
    are_countries = any(form == country_of(name) for name, form in ours.items())
    matches = (as_countries, by_spelling) if by_spelling.rule and are_countries else (by_spelling, as_countries)
    return max(matches, key=lambda match: len(set(match.ours).intersection(match.theirs) - {""}))


def code_columns(layer: gpd.GeoDataFrame, reported: list[str]) -> list[Any]:
    """The columns that hold codes of the totals. The column with the most codes comes first."""
    ours = set(country_forms(reported).values())
    n_codes = {}
    for name in attribute_columns(layer):
        codes = set(texts_of(layer[name]))
        n_codes[name] = max(len(codes.intersection(reported)), len(ours.intersection(country_forms(codes).values())))
    return sorted((name for name in n_codes if n_codes[name]), key=lambda name: -n_codes[name])


def _column_hint(layer: gpd.GeoDataFrame, reported: list[str]) -> Text:
    fitting = code_columns(layer, reported)
    return Advice("Try {--zone-id:{column}}.", column=fitting[0]) if fitting else ""


def with_offshore_cells(domain: Domain, points: Shapes) -> tuple[Domain, Ints]:
    """Find cells for points that lie far from every piece. The points are in the CRS of the zones.

    A grid gains the cells that it lacks. A point outside a template, or outside given polygons, gets the cell -1.
    """
    grid = domain.grid
    crs = domain.cells.crs
    points = reproject(points, domain.zones.crs, crs)
    if grid is None or domain.size is None:
        return domain, _holding_polygons(points, domain.cells.geometry.to_numpy())
    wanted = _lattice_positions(points, grid)
    within = np.ones(len(points), dtype=bool)
    if (template := domain.template) is not None:
        col, row = _lattice_positions(points, template).to_frame().to_numpy().T
        within = (col >= 0) & (col < template.n_cols) & (row >= 0) & (row < template.n_rows)
    lacking = wanted[within].difference(pd.MultiIndex.from_arrays([grid.col, grid.row]))
    if len(lacking):
        x = grid.west + (lacking.get_level_values(0).to_numpy() + 0.5) * grid.dx
        y = grid.north - (lacking.get_level_values(1).to_numpy() + 0.5) * grid.dy
        middles = shapely.box(x - grid.dx / 4, y - grid.dy / 4, x + grid.dx / 4, y + grid.dy / 4)
        places = gpd.GeoDataFrame(geometry=middles, crs=crs)
        added, _ = make_grid(places, domain.size, crs=crs, template=template, notes=Notes())
        domain = _with_cells(domain, added)
    centres = shapely.centroid(domain.cells.geometry.to_numpy())
    return domain, _lattice_positions(centres, grid).get_indexer(wanted)


def _holding_polygons(points: Shapes, polygons: Shapes) -> Ints:
    """The polygon that holds each point, or -1. A point on a border goes to the east, and then to the north."""
    point, polygon = shapely.STRtree(polygons).query(points, predicate="intersects")
    x, y = shapely.get_coordinates(shapely.centroid(polygons[polygon])).round(6).T
    chosen = first_of_each(point, -x, -y)
    holder = np.full(len(points), -1)
    holder[point[chosen]] = polygon[chosen]
    return holder


def _lattice_positions(points: Shapes, grid: Grid) -> pd.MultiIndex:
    """The column and the row of each point, also outside the grid. A point on a line goes to the east and north."""
    x, y = shapely.get_coordinates(points).T
    if grid.crs.is_geographic:
        middle = grid.west + grid.dx * grid.n_cols / 2
        x = x - 360 * np.rint((x - middle) / 360)
    col = np.floor((x - grid.west) / grid.dx + ON_GRID_LINE)
    row = np.ceil((grid.north - y) / grid.dy - ON_GRID_LINE) - 1
    return pd.MultiIndex.from_arrays([col.astype(int), row.astype(int)])
