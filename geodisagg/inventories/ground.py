"""Where a key is measured: on the zones' land, perhaps with their waters, and perhaps beyond the inventory's cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .._util.notes import Notes
from ..errors import InputError
from ..geometry.align import placed
from ..geometry.clipping import Lattice
from ..geometry.geodesy import Ruler
from ..geometry.grid import detect_grid
from ..geometry.measure import plane_figures
from ..geometry.overlay import overlay
from ..geometry.pieces import COVERED, Grid
from ..geometry.seams import brought_near
from ..geometry.selection import cells_over
from ..geometry.shapes import extent, has_area, polygonal
from ..options.definitions import DEFAULTS
from ..pipeline.study import Layers
from .settings import InventorySettings

# The tiles outside the cells are as large as the cells, unless there would be more of them than this.
_MOST_TILES = 100_000
# A tile of which less than this share lies outside the cells is a rounding error.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Ground:
    """Units and their pieces in the zones. Each unit is a cell of the inventory, or a tile outside all cells."""

    layers: Layers
    cell: Ints  # the inventory's cell for each unit, or -1 for a tile
    covered: Floats  # the share of each zone's diffuse amount that its pieces receive
    at_sea: bool
    tiled: Bools  # the zones whose amounts are shared between the cells and the tiles

    @cached_property
    def inside(self) -> Bools:
        """The pieces that lie in the inventory's cells."""
        return self.cell[self.layers.pieces.unit] >= 0

    @property
    def piece_cell(self) -> Ints:
        """The cell of each piece that is `inside`."""
        return self.cell[self.layers.pieces.unit[self.inside]]

    @property
    def piece_zone(self) -> Ints:
        """The zone of each piece that is `inside`."""
        return self.layers.pieces.zone[self.inside]


def overlaid(
    zones: gpd.GeoDataFrame, units: gpd.GeoDataFrame, ids: list[str], grid: Grid | None, overlap: float | None
) -> Layers:
    """Further layers of an inventory. What is worth a note has been said of its first."""
    zone_ids = zones["zone"].tolist()
    pieces = overlay(zones, units, zone_ids=zone_ids, unit_ids=ids, notes=Notes(), grid=grid, overlap=overlap)
    return Layers(zones, zone_ids, units, ids, pieces, np.zeros(len(units), dtype=bool), values={})


def _covered_in_part(layers: Layers) -> Bools:
    """The zones of which the units hold only a part. A model's domain, a full rectangle of cells, has an exact edge."""
    pieces = layers.pieces
    grid = pieces.grid
    is_rectangle = grid is not None and (grid.template is not None or pieces.n_units == grid.n_cols * grid.n_rows)
    return (pieces.zone_cover > 0) & (pieces.zone_cover < (1 - 1e-3 if is_rectangle else COVERED))


def grounds_of(layers: Layers, cell: Ints, settings: InventorySettings, *, at_sea: bool) -> tuple[Ground, ...]:
    """The grounds for some layers, with the best first. A key is measured on the first that it has data for."""
    partial = settings.partial
    pieces = layers.pieces
    has_pieces = np.bincount(pieces.zone, minlength=pieces.n_zones) > 0
    no_zones = np.zeros(pieces.n_zones, dtype=bool)
    in_part = no_zones
    if partial == "scale":
        in_part = pieces.zone_cover < COVERED
    elif partial == "key":
        in_part = _covered_in_part(layers)
    own = Ground(layers, cell, np.where(in_part, pieces.zone_cover, 1) * has_pieces, at_sea, tiled=no_zones)
    if partial != "key" or not in_part.any():
        return (own,)
    try:
        wider = _with_tiles(layers, in_part, settings.overlap)
    except InputError:
        return (own,)  # The CRS of the cells cannot show the rest of the zones.
    no_cell = np.full(len(wider.units) - len(cell), -1)
    return Ground(wider, np.append(cell, no_cell), has_pieces.astype(float), at_sea, tiled=in_part), own


def _with_tiles(layers: Layers, in_part: Bools, overlap: float | None) -> Layers:
    """The layers with tiles over the rest of some zones. The units lose their columns, since the tiles have none."""
    zones = layers.zones
    assert isinstance(zones, gpd.GeoDataFrame)
    crs = layers.units.crs
    grid = layers.pieces.grid
    cells = layers.units.geometry.to_numpy()
    figures = plane_figures(cells, crs)
    land = brought_near(placed(zones[in_part], crs), crs, extent(figures))
    tiles = _tiles_over(land, figures, grid, crs)

    footprint = shapely.union_all(figures if grid is None else _rows_of_cells(grid))
    shapely.prepare(footprint)
    tiles = tiles[~shapely.covers(footprint, tiles)]
    full_area = shapely.area(tiles)
    cut = shapely.intersects(footprint, tiles) & ~shapely.touches(footprint, tiles)
    tiles[cut] = polygonal(shapely.difference(tiles[cut], footprint))
    tiles = tiles[shapely.area(tiles) > _ROUNDING * full_area]

    units = gpd.GeoDataFrame(geometry=np.concatenate([cells, tiles]), crs=crs)
    ids = [*layers.unit_ids, *(f"outside {number + 1}" for number in range(len(tiles)))]
    return overlaid(zones, units, ids, detect_grid(units), overlap)


def _tiles_over(land: Shapes, cells: Shapes, grid: Grid | None, crs: object) -> Shapes:
    """Rectangles that cover the land. They continue the lattice of the cells, if there is one."""
    if grid is None:
        corner = extent(cells)[:2]
        step = np.full(2, math.sqrt(np.median(shapely.area(cells[has_area(cells)]))))
    else:
        corner = np.array([grid.west, grid.north])
        step = np.array([grid.dx, grid.dy])
    n_tiles = shapely.area(land).sum() / step.prod()
    step = step * math.ceil(math.sqrt(n_tiles / max(_MOST_TILES, 2 * len(cells))))

    bounds = extent(land)
    first = np.floor((bounds[:2] - corner) / step).astype(int)
    across, up = (np.floor((bounds[2:] - corner) / step).astype(int) - first + 1).tolist()
    lattice = Lattice(tuple(corner + first * step), tuple(step), (across, up))
    keys = cells_over(land, lattice, Ruler(crs, bounds), DEFAULTS.tolerance, "these")
    position = np.column_stack(np.divmod(keys, up)) + first
    return shapely.box(*(corner + position * step).T, *(corner + (position + 1) * step).T)


def _rows_of_cells(grid: Grid) -> Shapes:
    """A rectangle for each run of cells in a row. Their union is much quicker than that of the cells."""
    cells = pd.DataFrame({"row": grid.row, "col": grid.col}).sort_values(["row", "col"], ignore_index=True)
    runs = cells.groupby([cells["row"], cells["col"] - cells.index])["col"].agg(["min", "max"])
    row = runs.index.get_level_values(0).to_numpy()
    west = grid.west + runs["min"].to_numpy() * grid.dx
    east = grid.west + (runs["max"].to_numpy() + 1) * grid.dx
    return shapely.box(west, grid.north - (row + 1) * grid.dy, east, grid.north - row * grid.dy)
