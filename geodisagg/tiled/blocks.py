"""The blocks of a large grid, and the tiles that hold their pieces."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes, sums_by
from ..geometry.geodesy import Ruler
from ..geometry.grid import Layout, cells_in
from ..geometry.pieces import Grid, Pieces
from ..geometry.seams import period_of
from ..geometry.slivers import hairline_width

#: A tile is this many cells wide and high. The side of a block is a power of two, and at most this.
TILE_SIDE = 512
_ROUNDING = 1e-7  # of a cell


def side_for(n_cells: float, most_squares: float) -> int:
    """The smallest side, in cells, at which there are no more squares than wanted."""
    side = 1
    while side < TILE_SIDE and n_cells > most_squares * side**2:
        side *= 2
    return side


def squares(grid: Grid, side: int, col: Ints, row: Ints) -> Shapes:
    """Squares of cells, counted from the north-west corner of the grid."""
    west = grid.west + col * side * grid.dx
    east = grid.west + (col + 1) * side * grid.dx
    north = grid.north - row * side * grid.dy
    south = grid.north - (row + 1) * side * grid.dy
    # The last squares may reach beyond the grid, but not round the globe or over a pole.
    east = np.minimum(east, grid.west + (period_of(grid.crs) or np.inf))
    if grid.crs.is_geographic:
        south = np.maximum(south, min(-90, grid.north - grid.n_rows * grid.dy))
    return shapely.box(west, south, east, north)


@dataclass(frozen=True, eq=False)
class Blocks:
    """The squares of ``side`` by ``side`` cells that meet a zone, row by row from the north-west."""

    grid: Grid  # the lattice of the cells, without units
    side: int
    col: Ints
    row: Ints
    ends_with_grid: bool = False  # the zones reach beyond the grid, so the last blocks must not

    @classmethod
    def over(cls, layout: Layout, grid: Grid, side: int, size: str) -> "Blocks":
        n_cols = -(-grid.n_cols // side)
        n_rows = -(-grid.n_rows // side)
        coarser = replace(grid, dx=side * grid.dx, dy=side * grid.dy, n_cols=n_cols, n_rows=n_rows)
        return cls(grid, side, *cells_in(coarser, layout, 0, size), layout.cuts_zones)

    def frame(self) -> gpd.GeoDataFrame:
        """The blocks as a layer. Each is named after the row and the column of its first cell."""
        firsts = zip((self.row * self.side).tolist(), (self.col * self.side).tolist(), strict=True)
        names = [f"block at row {row} column {col}" for row, col in firsts]
        shapes = squares(self.grid, self.side, self.col, self.row)
        if self.ends_with_grid:
            west, south, east, north = shapely.bounds(shapes).T
            _, last_south, last_east, _ = self.grid.bounds
            shapes = shapely.box(west, np.maximum(south, last_south), np.minimum(east, last_east), north)
        return gpd.GeoDataFrame({"id": names}, geometry=shapes, crs=self.grid.crs)

    def around(self, tile: "Tile", values: Floats) -> Floats:
        """An image of the values of a tile's blocks and of one more ring of blocks. It is NaN where there is none."""
        width = self.grid.n_cols // self.side + 3
        keys = self.row * width + self.col
        rows = tile.top // self.side + np.arange(-1, -(-tile.grid.n_rows // self.side) + 1)
        cols = tile.left // self.side + np.arange(-1, -(-tile.grid.n_cols // self.side) + 1)
        wanted = rows[:, None] * width + cols
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, values[found], np.nan)


@dataclass(frozen=True, eq=False)
class Tile:
    """A window of the grid, and the pieces in it. The arrays have an entry for each of those pieces."""

    grid: Grid  # the window, without units
    left: int
    top: int
    whole: Grid
    ruler: Ruler  # of the whole grid
    piece: Ints  # positions among all the pieces
    zone: Ints
    shapes: Shapes
    hairline: Floats  # a smaller share of a cell does not count
    cut: Bools  # whether excluded polygons take some or all of the piece
    land: Shapes  # what those polygons leave of each piece that they cut, or None

    @property
    def n_cells(self) -> int:
        return self.grid.n_cols * self.grid.n_rows

    def with_ring(self) -> "Tile":
        """The tile with one more cell on each side."""
        grid = self.grid
        wider = replace(
            grid, west=grid.west - grid.dx, north=grid.north + grid.dy, n_cols=grid.n_cols + 2, n_rows=grid.n_rows + 2
        )
        return replace(self, grid=wider, left=self.left - 1, top=self.top - 1)

    @property
    def box(self) -> shapely.Polygon:
        grid = self.grid
        east = grid.west + grid.n_cols * grid.dx
        return shapely.box(grid.west, grid.north - grid.n_rows * grid.dy, east, grid.north)


def make_tiles(blocks: Blocks, pieces: Pieces, land: Shapes | None, ruler: Ruler, tolerance: float) -> list[Tile]:
    """The tiles that hold a piece. ``land`` is what excluded polygons leave of each piece, if there are any."""
    grid = blocks.grid
    cut = np.zeros(len(pieces.unit), bool)
    if land is None:
        land = pieces.geometry
    else:
        cut = ~(shapely.area(land) == shapely.area(pieces.geometry))
    cell_area = grid.dx * grid.dy
    hairline = hairline_width(cell_area, tolerance / ruler.scale.mean()) / np.sqrt(cell_area)
    # A zone that is smaller than a cell may have nothing but hairlines.
    is_small = sums_by(pieces.zone, shapely.area(pieces.geometry), pieces.n_zones) < cell_area
    least_share = np.where(is_small, 0, max(hairline, _ROUNDING))[pieces.zone]

    blocks_across = TILE_SIDE // blocks.side
    tile_row = blocks.row[pieces.unit] // blocks_across
    tile_col = blocks.col[pieces.unit] // blocks_across
    key = tile_row * (tile_col.max() + 1) + tile_col
    order = np.argsort(key, kind="stable")
    tiles = []
    for own in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        left = int(tile_col[own[0]]) * TILE_SIDE
        top = int(tile_row[own[0]]) * TILE_SIDE
        window = replace(
            grid,
            west=grid.west + left * grid.dx,
            north=grid.north - top * grid.dy,
            n_cols=min(TILE_SIDE, grid.n_cols - left),
            n_rows=min(TILE_SIDE, grid.n_rows - top),
        )
        shapes = pieces.geometry[own]
        left_over = land[own[cut[own]]]
        tiles.append(
            Tile(window, left, top, grid, ruler, own, pieces.zone[own], shapes, least_share[own], cut[own], left_over)
        )
    return tiles
