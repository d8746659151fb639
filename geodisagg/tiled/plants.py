"""Point sources in the cells of a large grid. The pipeline has placed them in the pieces of blocks."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from .._util.arrays import Floats, Ints, sums_by
from .._util.notes import Notes
from ..geometry.measure import reproject
from ..geometry.pieces import Grid
from ..geometry.points import ON_GRID_LINE
from ..geometry.shapes import extent
from ..options.definitions import Options
from ..pipeline.knowledge import placed_amounts
from ..pipeline.sources import PointSources
from ..pipeline.study import Study
from .blocks import Tile

# A source outside its piece counts this share of a cell inside the nearest border.
_INSET = 0.01


@dataclass(frozen=True, eq=False)
class Plants:
    """The point sources that count, with a row of amounts for each variable."""

    col: Ints
    row: Ints
    amounts: Floats

    @classmethod
    def of(cls, study: Study, grid: Grid, options: Options) -> "Plants":
        if options.sources is None:
            return cls(np.empty(0, int), np.empty(0, int), np.empty((len(study.variables), 0)))
        layers = study.layers
        pieces = layers.uncut or layers.pieces
        sources = PointSources.read(layers, options, Notes())
        counts = ~sources.placement.left_out
        piece = sources.placement.piece[counts]

        # With a piece of its own for each point, the pipeline gives the amount of each point.
        alone = replace(sources.placement, piece=np.where(counts, np.cumsum(counts) - 1, -1))
        apart = replace(sources, placement=alone, n_pieces=len(piece))
        amounts = []
        for variable in study.variables:
            given = placed_amounts(apart, layers, variable.name, options, Notes())
            in_piece = sums_by(piece, given, len(pieces.unit))[piece]
            # The sources may have been scaled down to their zone's total.
            scale = np.divide(variable.facts.fixed[piece], in_piece, out=np.ones(len(piece)), where=in_piece != 0)
            amounts.append(given * scale)

        bounds = extent(pieces.geometry)
        points = reproject(sources.layer.points[counts], sources.layer.frame.crs, grid.crs, near=bounds)
        xy = shapely.get_coordinates(points) + ON_GRID_LINE * np.array([grid.dx, grid.dy])
        shapes = pieces.geometry[piece]
        outside = np.flatnonzero(~shapely.contains_xy(shapes, *xy.T))
        inner = shapely.buffer(shapes[outside], -_INSET * min(grid.dx, grid.dy))
        inner = np.where(shapely.is_empty(inner), shapely.point_on_surface(shapes[outside]), inner)
        xy[outside] = shapely.get_coordinates(shapely.shortest_line(inner, points[outside]))[::2]
        col = np.floor((xy[:, 0] - grid.west) / grid.dx).astype(int).clip(0, grid.n_cols - 1)
        row = np.floor((grid.north - xy[:, 1]) / grid.dy).astype(int).clip(0, grid.n_rows - 1)
        return cls(col, row, np.array(amounts))

    def within(self, tile: Tile) -> "Plants":
        """Those of a tile, with its own columns and rows."""
        col = self.col - tile.left
        row = self.row - tile.top
        inside = (col >= 0) & (col < tile.grid.n_cols) & (row >= 0) & (row < tile.grid.n_rows)
        return Plants(col[inside], row[inside], self.amounts[:, inside])
