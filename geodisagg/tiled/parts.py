"""The parts of a tile's cells that lie in each piece, found without a polygon for any cell."""

from dataclasses import dataclass

import numpy as np
import shapely

from .._util.arrays import Floats, Ints, Shapes, sums_by, sums_by_runs
from ..covariates.coverage import Coverage, of_outlines
from .blocks import Tile, squares


@dataclass(frozen=True, eq=False)
class Parts:
    """An entry for each cell and piece that meet, sorted by piece. Cells are numbered row by row."""

    tile: Tile
    piece: Ints  # positions in the tile's arrays
    cell: Ints
    share: Floats  # of the cell's area
    land: Floats  # the same, without what is excluded

    @classmethod
    def of(cls, tile: Tile) -> "Parts":
        piece, cell, share = _coverage(tile.shapes, tile)
        real = share > tile.hairline.max()
        if not real.all():
            real = share > tile.hairline[piece]
            piece = piece[real]
            cell = cell[real]
            share = share[real]
        if not tile.cut.any():
            return cls(tile, piece, cell, share, share)

        land = np.where(tile.cut[piece], 0, share)
        present = ~shapely.is_missing(tile.land)
        if present.any() and len(piece):
            left = _coverage(tile.land[present], tile)
            owner = np.flatnonzero(tile.cut)[present][left.owner]
            keys = piece * tile.n_cells + cell
            wanted = owner * tile.n_cells + left.pixel
            found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            real = (keys[found] == wanted) & (left.fraction > tile.hairline[owner])
            land[found[real]] = left.fraction[real]
        return cls(tile, piece, cell, share, land)

    def by_piece(self, values: Floats) -> Floats:
        """The sum over each piece of the tile."""
        return sums_by_runs(self.piece, values, len(self.tile.piece))

    def by_cell(self, values: Floats) -> Floats:
        """The sum in each cell of the tile."""
        return sums_by(self.cell, values, self.tile.n_cells)


def _coverage(shapes: Shapes, tile: Tile) -> Coverage:
    grid = tile.grid

    def in_cells(xy: Floats) -> Floats:
        steps = (xy - (grid.west, grid.north)) / (grid.dx, -grid.dy)
        return steps.clip(0, (grid.n_cols, grid.n_rows))

    return of_outlines(shapely.transform(shapes, in_cells), grid.n_cols, grid.n_rows)


def cell_areas(tile: Tile) -> Floats:
    """The true km2 of each cell. Within a tile, it is a product of one factor for the row and one for the column."""
    grid = tile.grid
    ruler = tile.ruler
    if ruler.keeps_areas:
        return np.full(tile.n_cells, grid.dx * grid.dy * ruler.unit**2 / 1e6)
    rows = np.arange(grid.n_rows)
    cols = np.arange(grid.n_cols)
    by_row = ruler.area_km2(squares(grid, 1, np.full(grid.n_rows, grid.n_cols // 2), rows))
    if grid.crs.is_geographic:
        return by_row.repeat(grid.n_cols)
    by_col = ruler.area_km2(squares(grid, 1, cols, np.full(grid.n_cols, grid.n_rows // 2)))
    areas = np.outer(by_row, by_col).ravel() / (by_row[grid.n_rows // 2] or np.inf)
    # A world map has corners that are off the globe.
    return np.where(areas > 0, areas, grid.dx * grid.dy * ruler.unit**2 / 1e6)
