"""Units cut by zones, exactly: no sliver is merged here."""

from dataclasses import dataclass

import numpy as np
import shapely

from .._util import limits
from .._util.arrays import Bools, Ints, Shapes
from .._util.parallel import map_tasks
from .clipping import Lattice, clip_to_cells
from .pieces import Grid
from .shapes import has_area, polygonal, ranges, tiles

_UNITS_PER_TASK = 1_000
_FEWEST_PER_TASK = 250  # A small layer is divided too, so that it keeps the cores busy.
_COMPLEX = 2_000  # vertices; a zone with more is clipped to each tile first
_SPARSE = 20  # zones that span this many lattice cells for each unit are not worth clipping to the lattice


@dataclass(frozen=True, eq=False)
class Parts:
    """Parts of units inside zones, in no particular order."""

    unit: Ints
    zone: Ints
    geometry: Shapes
    whole: Bools

    def __getitem__(self, rows: Ints | Bools) -> "Parts":
        return Parts(self.unit[rows], self.zone[rows], self.geometry[rows], self.whole[rows])

    @staticmethod
    def joined(groups: "list[Parts]") -> "Parts":
        empty = Parts(np.empty(0, int), np.empty(0, int), np.empty(0, object), np.empty(0, bool))
        columns = zip(*((p.unit, p.zone, p.geometry, p.whole) for p in [empty, *groups]), strict=True)
        return Parts(*(np.concatenate(column) for column in columns))


def cut(zones: Shapes, units: Shapes, grid: Grid | None = None, *, disjoint: bool = True) -> Parts:
    """Every part that has an area. ``disjoint`` promises that no zones overlap, which saves work."""
    if grid is not None:
        spanned = min(np.nansum(shapely.area(zones)) / grid.dx / grid.dy, grid.n_cols * grid.n_rows)
        if spanned <= _SPARSE * len(units):
            return _cut_cells(zones, units, grid)
    present = np.flatnonzero(has_area(units))
    bounds, tree = shapely.bounds(units[present]), shapely.STRtree(zones)
    tasks = []
    per_task = min(_UNITS_PER_TASK, max(len(present) // 4, _FEWEST_PER_TASK))
    for rows in tiles(bounds[:, :2] + bounds[:, 2:], per_task):
        low, high = bounds[rows, :2].min(axis=0), bounds[rows, 2:].max(axis=0)
        window = shapely.box(*(low - (high - low) / 100), *(high + (high - low) / 100))
        if len(near := np.sort(tree.query(window))):
            tasks.append(_Tile(zones[near], near, units[present[rows]], present[rows], window, disjoint))
    parts = Parts.joined(map_tasks(_cut_tile, tasks, "Overlay"))
    limits.check_pieces(len(parts.unit))
    parts.geometry[parts.whole] = units[parts.unit[parts.whole]]
    return parts


@dataclass(frozen=True, eq=False)
class _Tile:
    zones: Shapes
    zone_rows: Ints
    units: Shapes
    unit_rows: Ints
    window: shapely.Polygon
    disjoint: bool


def _cut_tile(tile: _Tile) -> Parts:
    """The tile's parts, with no geometry for whole units, which the caller already holds."""
    # Preparing changes a geometry in place, and threads must not share a prepared one: work on copies.
    zones, units = shapely.force_2d(tile.zones), tile.units
    large = shapely.get_num_coordinates(zones) > _COMPLEX
    zones[large] = polygonal(shapely.intersection(zones[large], tile.window))
    shapely.prepare(zones)
    unit, zone = shapely.STRtree(zones).query(units)
    x, y = shapely.get_coordinates(shapely.point_on_surface(units)).T
    whole = shapely.intersects_xy(zones[zone], x[unit], y[unit])
    whole[whole] = shapely.covers(zones[zone[whole]], units[unit[whole]])
    open_ = ~np.isin(unit, unit[whole]) if tile.disjoint else ~whole
    open_[open_] = shapely.intersects(zones[zone[open_]], units[unit[open_]])
    geometry = np.full(len(unit), None, dtype=object)
    geometry[open_] = polygonal(shapely.intersection(units[unit[open_]], zones[zone[open_]]))
    return Parts(tile.unit_rows[unit], tile.zone_rows[zone], geometry, whole)[whole | has_area(geometry)]


def _cut_cells(zones: Shapes, cells: Shapes, grid: Grid) -> Parts:
    lattice = Lattice((grid.west, grid.north - grid.n_rows * grid.dy), (grid.dx, grid.dy), (grid.n_cols, grid.n_rows))
    keys = lattice.key(grid.col, grid.n_rows - 1 - grid.row)
    order = np.argsort(keys)
    keys = keys[order]
    clipped = clip_to_cells(zones, lattice)
    start, end = np.searchsorted(keys, [clipped.run_key, clipped.run_key + clipped.run_length])
    limits.check_pieces(int((end - start).sum()) + len(clipped.key))
    position, run = ranges(start, end - start)
    inner = Parts(order[position], clipped.run_zone[run], cells[order[position]], np.ones(len(run), dtype=bool))
    position = np.minimum(np.searchsorted(keys, clipped.key), len(keys) - 1)
    border = Parts(order[position], clipped.zone, clipped.geometry, np.zeros(len(position), dtype=bool))
    return Parts.joined([inner, border[(keys[position] == clipped.key) & has_area(clipped.geometry)]])
