"""The numbers that maps show: which prediction, per what, and in which unit."""

import copy
import re
from dataclasses import replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Floats, Ints, Shapes
from ..errors import InputError, suggest
from ..geometry.align import in_one_turn
from ..geometry.grid import detect_grid
from ..geometry.measure import area_km2
from ..geometry.pieces import Grid
from ..messages import Advice
from ..results.classes import MASS_POWERS, number, show_density
from ..results.data import ResultData, tiled_cells
from ..results.names import Prediction, series_name
from ..results.zone_rows import zone_rows
from .view import spanning

_MANY = 50_000


class NothingToDraw(InputError):
    """A figure needs numbers that the result does not have."""


def predictions_of(result: ResultData, value: str | None, model: str | None) -> list[Prediction]:
    """The predictions of one value (by default the first), by every model or by the one named.

    A value that has several years or sectors stands for the first of them.
    """
    found = list(result.run.predictions)
    if all(item.value != value for item in found):
        value = next((item.value for item in found if series_name(item) == value), value)
    for field, wanted in (("value", found[0].value if value is None else value), ("model", model)):
        names = [getattr(item, field) for item in found]
        if wanted is not None and wanted not in names:
            raise InputError(f"The result has no {field} '{wanted}'. {suggest(wanted, names)}")
        found = [item for item, name in zip(found, names, strict=True) if wanted in (None, name)]
    return found


def first_levels(result: ResultData) -> list[Prediction]:
    """A prediction for each value, where all the years or sectors of a value count as one."""
    firsts: dict[str, Prediction] = {}
    for item in result.run.predictions:
        firsts.setdefault(series_name(item), item)
    return list(firsts.values())


def need_truth(result: ResultData, item: Prediction, figure: str, *, residuals: bool = False) -> None:
    if item.truth is None:
        raise NothingToDraw(
            f"The figure '{figure}' needs the true values of the units, and this result of {result.run.command} has "
            "none. Use validate on a layer whose values are known, or extend."
        )
    if residuals and not np.isfinite(column(result.fine, item.column("resid"))).any():
        raise NothingToDraw(
            f"The figure '{figure}' needs predictions that were made without the truth, and this result has none.",
            Advice("Run extend with {--loo:closed|refit}."),
        )


def column(frame: pd.DataFrame, name: str | None) -> Floats:
    """A column as floats; all missing if it is not there."""
    if name is None or name not in frame.columns:
        return np.full(len(frame), np.nan)
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _on_one_plane(shapes: Shapes, crs: object) -> tuple[Shapes, Floats]:
    """`in_one_turn` and the bounds. Of many shapes, the widest and the outermost show whether any has to move."""
    boxes = np.asfortranarray(shapely.bounds(shapes))  # they are read a side at a time
    if len(shapes) > _MANY and np.isfinite(boxes).all():
        rows = np.append(spanning(boxes), np.argmax(boxes[:, 2] - boxes[:, 0]))
        if np.array_equal(shapely.bounds(in_one_turn(shapes[rows], crs)[0]), boxes[rows]):
            return shapes, boxes
    shapes = in_one_turn(shapes, crs)[0]
    return shapes, shapely.bounds(shapes)


class Measures:
    """Amounts of units and of zones, made comparable.

    Totals on unequal polygons become densities per km2. Totals on equal ones stay as they are, and a zone shows what
    one such polygon would hold if its total were spread evenly. Means stay as they are.
    """

    def __init__(self, result: ResultData) -> None:
        self.result = result
        self.cells = tiled_cells(result)
        # The shapes of a large grid are squares of many cells, and hold the means of those cells.
        self._cells_per_shape = 1 if self.cells is None else self.cells.side**2
        self.kind = result.run.kind
        self.shapes, self.boxes = _on_one_plane(result.fine.geometry.to_numpy(), result.fine.crs)

    def of_kind(self, kind: str) -> "Measures":
        """The same geometry, for the predictions of one kind."""
        if kind == self.kind:
            return self
        measures = copy.copy(self)
        measures.kind = kind
        return measures

    @cached_property
    def grid(self) -> Grid | None:
        """Of many units a sample is examined, and the rest need only have the bounds of its lattice's cells."""
        fine, boxes = self.result.fine, self.boxes
        if len(fine) <= _MANY:
            return detect_grid(fine)
        grid = detect_grid(fine.geometry.iloc[spanning(boxes)].to_frame()) if np.isfinite(boxes).all() else None
        if grid is None:
            return None
        places = []
        for near, far, origin, step in ((0, 2, grid.west, grid.dx), (3, 1, grid.north, -grid.dy)):
            place = np.rint((boxes[:, near] - origin) / step)
            if (
                max(np.abs((boxes[:, end] - origin) / step - place - i).max() for i, end in enumerate((near, far)))
                > 0.01
            ):
                return None
            places.append(place.astype(np.int64))
        return replace(grid, col=places[0], row=places[1])

    @property
    def density(self) -> bool:
        return self.kind == "total" and self._has_unequal_areas

    @cached_property
    def _has_unequal_areas(self) -> bool:
        return show_density("total", self._sampled_areas)

    @cached_property
    def zone_frame(self) -> gpd.GeoDataFrame | None:
        """The zones, if they have shapes of their own. Blocks stand for their units alone, not for whole squares."""
        zones = self.result.coarse
        if self.result.run.options.get("block"):
            return None
        if not isinstance(zones, gpd.GeoDataFrame) or zones.active_geometry_name is None:
            return None
        return None if (zones.geometry.isna() | zones.geometry.is_empty).all() else zones

    @cached_property
    def zone_row(self) -> Ints:
        return zone_rows(self.result)

    def of_units(self, name: str | None) -> Floats:
        values = column(self.result.fine, name)
        values[np.abs(values) < 1e-13 * np.nanmax(np.abs(values), initial=0)] = 0  # a rounding error is not negative
        return values / self._unit_areas if self.density else values

    def errors(self, item: Prediction) -> tuple[Floats, Floats]:
        """The predictions and their standard errors, as they are stored."""
        return column(self.result.fine, item.column("pred")), column(self.result.fine, item.column("se"))

    def of_zones(self, name: str) -> Floats:
        values = column(self.result.coarse, name)
        if self.kind != "total":
            return values
        return values / self._zone_areas * (1 if self.density else self._usual_area)

    def label(self, prediction: Prediction) -> str:
        """What the numbers are: ``horses per km²``, ``t CH4 per cell of 4 km²``, ``µg/m³``."""
        name = prediction.unit or prediction.value
        if not prediction.unit and re.split("[ /]", name)[0] in MASS_POWERS:
            name = f"'{name}'"  # A key would take this name for a unit of mass, and convert it.
        if self.kind != "total":
            return name
        if self.density:
            return f"{name} per km²"
        area = number(self._usual_area, 3 if self._usual_area > 2 else 2)
        exact = np.nanmax(np.abs(self._sampled_areas / self._usual_area - 1)) < 0.03
        return f"{name} per {self.noun} of {'' if exact else 'about '}{area} km²"

    @property
    def noun(self) -> str:
        return "unit" if self.grid is None else "cell"

    @cached_property
    def _sampled_areas(self) -> Floats:
        if len(self.shapes) <= _MANY:
            return self._unit_areas
        sample = self.shapes[np.linspace(0, len(self.shapes) - 1, 5_000).astype(int)]
        return self._areas(sample, self.result.fine.crs) / self._cells_per_shape

    @cached_property
    def _usual_area(self) -> float:
        return float(np.nanmean(self._sampled_areas))

    @cached_property
    def _unit_areas(self) -> Floats:
        return self._areas(self.shapes, self.result.fine.crs) / self._cells_per_shape

    @cached_property
    def _zone_areas(self) -> Floats:
        if self.zone_frame is not None:
            return self._areas(self.zone_frame.geometry.to_numpy(), self.zone_frame.crs)
        inside = self.zone_row >= 0
        sizes = np.nan_to_num(self._unit_areas) if self.density else np.full(len(inside), self._usual_area)
        areas = np.bincount(self.zone_row[inside], sizes[inside], len(self.result.coarse))
        return np.where(areas > 0, areas, np.nan)

    @staticmethod
    def _areas(shapes: np.ndarray, crs: object) -> Floats:
        areas = area_km2(shapes, crs)
        return np.where(areas > 0, areas, np.nan)
