"""Polygons on a map: as vector paths where they are few, and as an image where they are many."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from pyproj import CRS

from .._util.arrays import Bools, Floats, Ints, Shapes
from ..geometry.measure import plane_figures, reproject
from ..geometry.pieces import Grid
from .rings import Rings, Window, borders
from .view import View

HATCH: dict[str, Any] = {"hatch": "//////", "edgecolor": "#8c8c8c", "linewidth": 0}
_VECTOR_SHAPES = 3_000
_LINE = "#1a1a1a"


class Layer(ABC):
    """Features that can be coloured again and again: which one lies under each pixel is worked out once."""

    vector = False

    def __init__(self, count: int) -> None:
        self.count = count
        self._pictures: dict[Window, Ints] = {}
        self._lines: dict[tuple[Window, float], Ints] = {}

    @abstractmethod
    def _burn(self, window: Window) -> Ints: ...

    def picture(self, window: Window) -> Ints:
        """The feature under each pixel, or -1."""
        if window not in self._pictures:
            self._pictures[window] = self._burn(window)
        return self._pictures[window]

    def fill(self, axes: Axes, window: Window, codes: Ints, palette: list[str]) -> None:
        _show(axes, window, self.coloured(window, codes, palette))

    def coloured(self, window: Window, codes: Ints, palette: list[str]) -> Ints:
        """An RGBA image of the features by their codes. The last colour, for missing values, is hatched."""
        colours = np.array([_packed(colour) for colour in palette])
        pixels = np.append(colours[codes], np.uint32(0)).take(self.picture(window))
        if (codes == len(palette) - 1).any():
            stripes = np.add.outer(np.arange(window.height), np.arange(window.width)) % 11 < 2
            pixels[stripes & (pixels == colours[-1])] = _packed(HATCH["edgecolor"])
        return _channels(pixels)

    def border_share(self, window: Window) -> float:
        """How much of the features their own borders would cover, if drawn one pixel wide."""
        picture = self.picture(window)
        return float(borders(picture).sum()) / max(float((picture >= 0).sum()), 1)

    def outline(self, axes: Axes, window: Window, strength: float) -> None:
        """Draw the borders between features, with a strength from 0 to 1."""
        if (window, strength) not in self._lines:
            self._lines[window, strength] = _channels(borders(self.picture(window)) * _packed(_LINE, strength))
        _show(axes, window, self._lines[window, strength])

    def coast(self, axes: Axes, window: Window) -> None:
        """Draw the edge of the whole, so that the palest class does not fade into the page."""
        _show(axes, window, self.coast_pixels(window))

    def coast_pixels(self, window: Window) -> Ints:
        if (window, -1) not in self._lines:
            self._lines[window, -1] = _channels(borders(self.picture(window) >= 0) * _packed(_LINE, 0.35))
        return self._lines[window, -1]


class PolygonFill(Layer):
    def __init__(self, shapes: Shapes, crs: CRS | None, view: View, most_vertices: int = 150_000) -> None:
        super().__init__(len(shapes))
        if crs is not None and len(shapes) <= _VECTOR_SHAPES:  # few shapes may be large, and their edges bend
            shapes, crs = reproject(shapes, crs, crs if view.crs is None else view.crs), view.crs
        else:
            shapes = plane_figures(shapes, crs)
        self.vector = len(shapes) <= _VECTOR_SHAPES and shapely.get_num_coordinates(shapes).sum() <= most_vertices
        rings = Rings.of(shapely.orient_polygons(shapes) if self.vector else shapes)
        rings = replace(rings, xy=view.forward(rings.xy, crs))
        if not np.isfinite(rings.xy).all():
            kept = ~np.isin(rings.owner, rings.owner[~np.isfinite(rings.xy).all(axis=1)])
            rings = Rings(rings.xy[kept], rings.owner[kept], rings.first[kept])
        self.rings = rings

    def points(self, chosen: Bools) -> Floats:
        """Points that span the chosen features."""
        return self.rings.xy if chosen.all() else self.rings.xy[chosen[self.rings.owner]]

    def _burn(self, window: Window) -> Ints:
        return self.rings.burn(window)

    def fill(self, axes: Axes, window: Window, codes: Ints, palette: list[str]) -> None:
        if not self.vector:
            return super().fill(axes, window, codes, palette)
        of_vertex = codes[self.rings.owner]
        for code in np.unique(of_vertex):
            # A hairline in the same colour closes the seams that smoothing leaves between neighbours.
            style = HATCH if code == len(palette) - 1 else {"edgecolor": palette[code], "linewidth": 0.2}
            path = Path(self.rings.xy[of_vertex == code], self._steps[of_vertex == code])
            axes.add_artist(PathPatch(path, facecolor=palette[code], joinstyle="round", snap=False, **style))

    def outline(self, axes: Axes, window: Window, strength: float) -> None:
        if not self.vector:
            return super().outline(axes, window, strength)
        style: dict[str, Any] = {"edgecolor": _LINE, "alpha": strength, "linewidth": 0.15 + 0.45 * strength}
        path = Path(self.rings.xy, self._steps)
        axes.add_artist(PathPatch(path, fill=False, joinstyle="round", snap=False, zorder=3, **style))

    @cached_property
    def _steps(self) -> Ints:
        return np.where(self.rings.first, Path.MOVETO, Path.LINETO).astype(Path.code_type)


class Cells(Layer):
    """The cells of a grid, found under each pixel by arithmetic."""

    def __init__(self, grid: Grid, view: View) -> None:
        super().__init__(len(grid.col))
        self.grid, self.view = grid, view

    def points(self, chosen: Bools) -> Floats:
        """The outer corners of the first and last chosen cell in each row and each column."""
        grid, corners = self.grid, []
        col, row = grid.col[chosen], grid.row[chosen]
        for along, across, order in ((col, row, [0, 1]), (row, col, [1, 0])):
            first, last = np.full(across.max() + 1, along.max()), np.full(across.max() + 1, -1)
            np.minimum.at(first, across, along.astype(first.dtype))
            np.maximum.at(last, across, along.astype(last.dtype))
            line = np.flatnonzero(last >= 0)
            corners += [np.column_stack([end[line], line])[:, order] for end in (first, last + 1)]
        return self.view.forward(np.concatenate(corners) * [grid.dx, -grid.dy] + [grid.west, grid.north])

    def _burn(self, window: Window) -> Ints:
        grid = self.grid
        x, y = np.meshgrid(*window.centres(), sparse=self.view.native)
        if not self.view.native:
            x, y = np.nan_to_num(self.view.backward(np.column_stack([x.ravel(), y.ravel()])), posinf=1e30).T
        east = (x - grid.west) % 360 if grid.crs is not None and grid.crs.is_geographic else x - grid.west
        col, row = np.floor(east / grid.dx), np.floor((grid.north - y) / grid.dy)
        inside = (col >= 0) & (col < grid.n_cols) & (row >= 0) & (row < grid.n_rows)
        wanted = np.where(inside, row * grid.n_cols + col, -1).astype(np.int64)
        keys = grid.row.astype(np.int64) * grid.n_cols + grid.col
        order = np.argsort(keys, kind="stable")
        cell = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        return np.where(keys[cell] == wanted, cell, -1).reshape(window.height, window.width)


class Groups(Layer):
    """Zones that have no geometry, as the units that belong to them."""

    def __init__(self, units: Layer, group: Ints, count: int) -> None:
        super().__init__(count)
        self.units, self.group = units, group

    def _burn(self, window: Window) -> Ints:
        return np.append(self.group, -1)[self.units.picture(window)]


class _Pixels(AxesImage):
    """An image that skips resampling when it is drawn at the size it was made for."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        box, pixels = self.get_window_extent(renderer), np.asarray(self.get_array())
        if unsampled or magnification != 1 or not np.allclose(box.size, pixels.shape[1::-1], atol=0.01):
            return super().make_image(renderer, magnification, unsampled)
        return np.ascontiguousarray(pixels[::-1]), round(box.x0), round(box.y0), IdentityTransform()


def _show(axes: Axes, window: Window, pixels: Ints) -> None:
    show_pixels(axes, window.extent, pixels)


def show_pixels(axes: Axes, extent: tuple[float, float, float, float], pixels: Ints) -> None:
    image = _Pixels(axes, origin="upper", interpolation="antialiased", zorder=2)
    image.set_data(pixels)
    image.set_extent(extent)
    image.set_clip_path(axes.patch)
    axes.add_image(image)


def _channels(packed: Ints) -> Ints:
    return packed.view(np.uint8).reshape(*packed.shape, 4)


def _packed(colour: str, opacity: float = 1.0) -> np.uint32:
    """Red, green, blue and opacity as the four bytes of one number."""
    return np.frombuffer(bytes.fromhex(colour[1:]) + bytes([round(255 * opacity)]), dtype=np.uint32)[0]
