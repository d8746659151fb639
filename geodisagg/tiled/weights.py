"""The weights by which a zone's value is shared among the parts of its cells."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._util.arrays import Floats
from .blocks import Blocks, Tile
from .walk import Cells


@dataclass(frozen=True, eq=False)
class Weights:
    """A part's weight is its size, times the sum of its columns by these coefficients, times ``exp(field)``."""

    coefficients: Floats  # a row for each zone, or for each piece of a tile
    floor: float = 0.0  # the least density, where a column has negative values
    field: Floats | None = None  # of each block, or as an image around a tile
    side: int = 1  # of a block

    def near(self, tile: Tile, blocks: Blocks) -> "Weights":
        field = None if self.field is None else blocks.around(tile, self.field)
        return replace(self, coefficients=self.coefficients[tile.zone], field=field)

    def of(self, cells: Cells) -> Floats:
        parts = cells.parts
        grid = parts.tile.grid
        is_common = (self.coefficients == self.coefficients[0]).all(axis=0)
        common = np.zeros(parts.tile.n_cells)
        for position in np.flatnonzero(is_common & (self.coefficients[0] != 0)):
            common += self.coefficients[0, position] * cells.columns[position]
        weights = common[parts.cell]
        for position in np.flatnonzero(~is_common):
            weights += self.coefficients[:, position][parts.piece] * cells.columns[position][parts.cell]
        if self.floor:
            weights = np.maximum(weights, self.floor * cells.columns[0][parts.cell])
        if self.field is not None:
            weights *= np.exp(_interpolated(self.field, self.side, grid.n_rows, grid.n_cols))[parts.cell]
        weights *= cells.size
        return weights


def _interpolated(field: Floats, side: int, n_rows: int, n_cols: int) -> Floats:
    """The field in each cell of a tile, from the four nearest blocks. ``field`` has one more ring of blocks."""

    def along(n_cells: int, n_blocks: int) -> sparse.csr_array:
        position = (np.arange(n_cells) + 0.5) / side + 0.5
        distance = np.abs(position[:, None] - np.arange(n_blocks))
        return sparse.csr_array(np.maximum(1 - distance, 0))

    down = along(n_rows, field.shape[0])
    across = along(n_cols, field.shape[1])

    def spread(image: Floats) -> Floats:
        return (down @ (across @ image.T).T).ravel()

    known = np.isfinite(field)
    if known.all():
        return spread(field)
    return spread(np.nan_to_num(field)) / np.maximum(spread(known.astype(float)), 1e-300)
