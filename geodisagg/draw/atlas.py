"""The ground that all maps of one result share."""

import copy
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..geometry.measure import reproject
from ..geometry.seams import period_of
from ..geometry.shapes import extent
from ..results.data import ResultData
from .fills import Cells, Groups, Layer, PolygonFill
from .measures import Measures
from .rings import Window
from .view import View, choose_view, main_body

_INK = 0.03  # the share of a map that its lines may darken
_MOST_COVERED = 0.35
_MANY_UNITS = 250_000  # about one to a pixel


class Atlas:
    """A result's units and zones on one plane, and the frame around them."""

    def __init__(self, result: ResultData, *, own_crs: bool = False) -> None:
        self.result, self.measures = result, Measures(result)
        boxes, crs = self.measures.boxes, result.fine.crs
        present = np.isfinite(boxes[:, 0] + boxes[:, 3])
        if not present.any():
            raise InputError("The units have no geometry, so there is no map to draw.")
        framed = main_body(boxes, crs)
        self.unframed = int(present.sum() - framed.sum())
        self.view = View(crs, crs, None) if own_crs else choose_view(boxes if framed.all() else boxes[framed], crs)
        grid = self.measures.grid
        self.units = PolygonFill(self.measures.shapes, crs, self.view) if grid is None else Cells(grid, self.view)
        x, y = self.units.points(framed).T
        low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
        if isinstance(self.zones, PolygonFill) and len(self.zones.rings.xy):
            x, y = self.zones.rings.xy.T
            wider = np.minimum(low, [x.min(), y.min()]), np.maximum(high, [x.max(), y.max()])
            if (wider[1] - wider[0] < 1.5 * (high - low)).all():
                low, high = wider
        self._centre, size = (low + high) / 2, high - low
        self._size = np.maximum(size, size.max() / 8) + 0.02 * size.max()

    def of_kind(self, kind: str) -> "Atlas":
        """The same ground, for the predictions of one kind."""
        atlas = copy.copy(self)
        atlas.measures = self.measures.of_kind(kind)
        return atlas

    @property
    def aspect(self) -> float:
        """Width over height."""
        return float(self._size[0] / self._size[1])

    @cached_property
    def zones(self) -> Layer | None:
        frame, count = self.measures.zone_frame, len(self.result.coarse)
        if frame is not None:
            # Smooth lines are slow to draw, and over an image only a few are worth it.
            most_vertices = 150_000 if self.units.vector else 40_000 if self.units.count < _MANY_UNITS else 5_000
            shapes, crs = frame.geometry.to_numpy(), frame.crs
            if self.view.native and period_of(self.view.crs):  # a world map: its rim is the units'
                shapes, crs = reproject(shapes, crs, self.view.crs, near=extent(self.measures.shapes)), self.view.crs
            return PolygonFill(shapes, crs, self.view, most_vertices)
        return Groups(self.units, self.measures.zone_row, count) if count else None

    def window(self, width: int, height: int) -> Window:
        pixel = float(np.max(self._size / [width, height]))
        west, north = self._centre + np.array([-width, height]) * pixel / 2
        return Window(float(west), float(north), pixel, width, height)

    def outline(self, axes: Axes, window: Window) -> None:
        """The borders of zones, or after `extend` of units: fainter the more of the map they would cover, and at
        last only the outer edge."""
        layer, strongest = (self.units, 0.35) if self.zones is None else (self.zones, 0.75)
        covered = layer.border_share(window)
        if covered > _MOST_COVERED:
            return self.units.coast(axes, window)
        layer.outline(axes, window, max(0.2, _INK / max(covered, _INK / strongest)))
