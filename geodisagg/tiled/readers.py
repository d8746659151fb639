"""Covariates on the cells of one tile. Each source has been checked and named on the blocks before."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..covariates.cell_index import CellIndex
from ..covariates.measured import Column, Setting
from ..covariates.origins import FeatureSource, PixelSource
from ..covariates.raster.tallies import tally_classes, tally_values
from ..covariates.raster.zonal import opened, tallied
from ..covariates.vector.lengths import lengths_in_pieces
from ..covariates.vector.polygons import shares_in_pieces
from ..geometry.measure import reproject
from ..geometry.pieces import Grid, Pieces
from ..geometry.points import ON_GRID_LINE
from ..geometry.shapes import extent, shapes_of
from ..options.specs import LandCover
from ..read.grids.band import Band
from ..read.missing import is_code
from ..read.requests import Reading
from .blocks import Tile, squares

_ON_LATTICE = 1e-6  # of a cell

#: The classes that add up to each column of a source.
Classes = list[tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class RasterReader:
    """Sums, means or areas of classes. A mean is NaN in a cell without data."""

    bands: list[Band]
    missing: tuple[float, ...]
    stat: str  # sum, mean or classes
    classes: Classes
    offset: tuple[int, int] | None  # the raster's column and row of the grid's first cell, if the cells are its pixels

    @property
    def is_quick(self) -> bool:
        return self.offset is not None

    def near(self, tile: Tile) -> "RasterReader":
        return self

    def read(self, tile: Tile, cells: Ints, areas: Floats) -> list[Floats]:
        if self.offset is not None:
            return self._pixels(tile, self.offset, areas)
        setting = Setting(_as_pieces(tile, cells, areas), (), Notes(), Reading(missing=self.missing))
        sums = tallied(self.bands, tally_classes if self.stat == "classes" else tally_values, setting).sums
        nothing: Floats = np.zeros(len(cells))
        columns: list[Floats]
        if self.stat == "classes":
            columns = [sum((sums.get(code, nothing) for code in codes), nothing) for codes in self.classes]
        elif self.stat == "sum":
            columns = [sums.get("sum", nothing)]
        else:
            with np.errstate(invalid="ignore"):
                columns = [sums.get("integral", nothing) / sums.get("area", nothing)]
        return [sums_by(cells, column, tile.n_cells) for column in columns]

    def _pixels(self, tile: Tile, offset: tuple[int, int], areas: Floats) -> list[Floats]:
        band = self.bands[0]
        left = offset[0] + tile.left
        top = offset[1] + tile.top
        cols = slice(max(-left, 0), max(min(tile.grid.n_cols, band.width - left), 0))
        rows = slice(max(-top, 0), max(min(tile.grid.n_rows, band.height - top), 0))
        stored = np.zeros((tile.grid.n_rows, tile.grid.n_cols))
        valid = np.zeros(stored.shape, bool)
        height, width = stored[rows, cols].shape
        if height and width:
            stored[rows, cols], valid[rows, cols] = band.read(left + cols.start, top + rows.start, width, height)
        if self.missing:
            valid &= ~is_code(stored, self.missing)
        if self.stat == "classes":
            return [areas * (valid & np.isin(stored, codes)).ravel() for codes in self.classes]
        if (band.scale, band.offset) != (1, 0):
            stored = stored * band.scale + band.offset
        stored[~valid] = 0 if self.stat == "sum" else np.nan
        return [stored.ravel() * areas if self.stat == "sum" and band.content.per_km2 else stored.ravel()]


@dataclass(frozen=True, eq=False)
class FeatureReader:
    """Kilometres, counts or areas of features, which are in the CRS of the grid."""

    shapes: Shapes
    geometry: str
    factor: Floats
    feature_class: Ints
    classes: Classes
    tree: shapely.STRtree | None = None

    is_quick = False

    def near(self, tile: Tile) -> "FeatureReader":
        """The reader with only those features that a task for this tile needs."""
        assert self.tree is not None
        rows = np.sort(self.tree.query(tile.box.buffer(2 * max(tile.grid.dx, tile.grid.dy), join_style="mitre")))
        return FeatureReader(
            self.shapes[rows], self.geometry, self.factor[rows], self.feature_class[rows], self.classes
        )

    def read(self, tile: Tile, cells: Ints, areas: Floats) -> list[Floats]:
        if not len(self.shapes):
            return [np.zeros(tile.n_cells) for _ in self.classes]
        feature, position, size = self._sizes(tile, _as_pieces(tile, cells, areas))
        amount = size * self.factor[feature]
        own_class = self.feature_class[feature]
        return [sums_by(cells[position], amount * np.isin(own_class, own), tile.n_cells) for own in self.classes]

    def _sizes(self, tile: Tile, cells: Pieces) -> tuple[Ints, Ints, Floats]:
        """Each feature and cell that meet, and the km, the points or the km2 that they have in common."""
        grid = tile.grid
        if self.geometry == "point":
            xy, feature = shapely.get_coordinates(self.shapes, return_index=True)
            index = CellIndex.of(cells)
            assert index is not None
            position = index.piece_at(xy + ON_GRID_LINE * np.array([grid.dx, grid.dy]))
            inside = position >= 0
            return feature[inside], position[inside], np.ones(inside.sum())
        layer = gpd.GeoDataFrame(geometry=self.shapes, crs=grid.crs)
        # Whole cells are found by arithmetic, so their shapes are asked for nothing but their common extent.
        cells = replace(cells, geometry=np.array([tile.box]))
        if self.geometry == "line":
            return lengths_in_pieces(layer, cells)
        feature, position, share = shares_in_pieces(layer, cells)
        return feature, position, share * cells.area[position]


Reader = RasterReader | FeatureReader


def make_readers(
    columns: Sequence[Column], grid: Grid, setting: Setting, files: ExitStack
) -> list[tuple[Reader, list[int]]]:
    """A reader for each source, and the positions of its columns. Rasters stay available until ``files`` closes."""
    by_source: dict[PixelSource | FeatureSource, dict[int, tuple[float, ...]]] = {}
    for position, column in enumerate(columns):
        assert column.origin is not None
        by_source.setdefault(column.origin.source, {})[position] = column.origin.classes
    silent = replace(setting, notes=Notes())
    readers: list[tuple[Reader, list[int]]] = []
    for source, own in by_source.items():
        classes = list(own.values())
        reader: Reader
        if isinstance(source, FeatureSource):
            bounds = extent(setting.pieces.geometry)
            shapes = reproject(shapes_of(source.shapes), source.shapes.crs, grid.crs, near=bounds)
            tree = shapely.STRtree(shapes)
            reader = FeatureReader(shapes, source.geometry, source.factor, source.feature_class, classes, tree)
        else:
            spec = source.spec
            band = None if isinstance(spec, LandCover) else spec.band
            stat = "classes" if isinstance(spec, LandCover) else spec.stat
            bands = files.enter_context(opened(spec.source, "The raster", spec.step, band, silent))
            reader = RasterReader(bands, source.missing, stat, classes, _offset(bands, grid))
        readers.append((reader, list(own)))
    return readers


def _offset(bands: list[Band], grid: Grid) -> tuple[int, int] | None:
    """The column and the row at which the grid starts in a raster whose pixels are the grid's cells."""
    band = bands[0]
    if len(bands) > 1 or band.uneven or not grid.crs.equals(band.crs, ignore_axis_order=True):
        return None
    steps = np.array([[0, 0], [grid.n_cols, 0], [0, grid.n_rows]])
    offsets = band.to_pixels((grid.west, grid.north) + steps * (grid.dx, -grid.dy)) - steps
    left, top = np.rint(offsets[0]).astype(int).tolist()
    may_wrap = grid.crs.is_geographic and (left < 0 or left + grid.n_cols > band.width)
    return None if may_wrap or np.abs(offsets - (left, top)).max() > _ON_LATTICE else (left, top)


@dataclass(frozen=True, eq=False)
class _CellShapes:
    """The polygons of some cells, made only when they are asked for, as those on the rim of a raster are."""

    grid: Grid

    def __getitem__(self, rows: Ints) -> Shapes:
        return squares(self.grid, 1, self.grid.col[rows], self.grid.row[rows])


def _as_pieces(tile: Tile, cells: Ints, areas: Floats) -> Pieces:
    """Some whole cells of a tile, in the form in which covariates are measured."""
    row, col = np.divmod(cells, tile.grid.n_cols)
    grid = replace(tile.grid, col=col, row=row)
    count = len(cells)
    shapes: Any = _CellShapes(grid)
    return Pieces(
        unit=np.arange(count),
        zone=np.zeros(count, int),
        share=np.ones(count),
        area=areas[cells],
        xy=np.empty((0, 2)),
        geometry=shapes,
        whole=np.ones(count, bool),
        crs=grid.crs,
        n_units=count,
        n_zones=1,
        zone_cover=np.ones(1),
        grid=grid,
    )
