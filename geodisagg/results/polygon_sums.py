"""Estimates for other polygons: a prediction and its draws, summed or averaged over them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import sparse

from .._util.arrays import Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.measure import area_km2
from ..geometry.overlay import intersections
from ..geometry.pieces import COVERED
from ..messages import Advice
from ..models.base import LEVEL
from ..models.ratios import divided
from .names import Prediction
from .ratios import joint_quotient

_CUT = 0.02  # the share of a sum that may come from cut units without a warning


@dataclass(eq=False)
class PolygonSums:
    """One prediction in each polygon, and the draws that have been added so far."""

    matrix: sparse.csr_array  # polygons x shapes
    divisor: Floats
    estimate: Floats
    cover: Floats  # the share of each polygon that has predictions
    batches: list[Floats] = field(default_factory=list)

    def add(self, draws: Floats) -> None:
        """``draws`` has a row for each draw and a column for each shape."""
        self.batches.append(self.matrix @ np.nan_to_num(draws.T) / self.divisor[:, None])

    @property
    def draws(self) -> Floats:
        return np.hstack(self.batches)


@dataclass(frozen=True, eq=False)
class Overlap:
    """The share of each shape that lies in each polygon. All the values of a result share it."""

    polygon: Ints
    shape: Ints
    share: Floats
    covering: sparse.csr_array  # polygons x shapes, the share of a polygon that each shape covers

    @classmethod
    def of(cls, polygons: gpd.GeoDataFrame, shapes: Shapes, crs: Any, uncut: Shapes | None = None) -> "Overlap":
        """The cover is measured on the ``uncut`` shapes, if land was excluded from them."""
        overlaps = intersections(polygons, shapes, crs)
        polygon, shape, share = overlaps if uncut is None else intersections(polygons, uncut, crs)
        own_area = area_km2(polygons.geometry.to_numpy(), polygons.crs)
        area = share * np.nan_to_num(area_km2(shapes if uncut is None else uncut, crs))[shape]
        covered = area / np.where(own_area > 0, own_area, np.inf)[polygon]
        return cls(*overlaps, sparse.csr_array((covered, (polygon, shape)), shape=(len(polygons), len(shapes))))

    def sums(self, pred: Floats, weight: Floats | None, notes: Notes, *, whole_units: bool = False) -> PolygonSums:
        """Sum a prediction, or average it by ``weight``. A shape that a polygon cuts counts by its share of area."""
        size = self.covering.shape
        matrix = sparse.csr_array((self.share * np.isfinite(pred[self.shape]), (self.polygon, self.shape)), shape=size)
        cover = np.minimum(self.covering @ np.isfinite(pred), 1)
        if not cover.any():
            raise InputError(
                "None of the other polygons meets a unit that has a prediction. Check the layer and its CRS."
            )
        if len(short := np.flatnonzero(cover < COVERED)):
            named = f"{counted(len(short), 'polygon')} (rows {first_few(short + 1)})"
            notes.warn("areas", f"Some polygons reach beyond the units. Only the part inside is estimated: {named}.")
        pred = np.nan_to_num(pred)
        if whole_units:
            self._warn_of_cut_units(np.abs(pred), matrix, notes)
        if weight is not None:
            matrix = matrix @ sparse.diags_array(np.nan_to_num(weight))
        size_of = cover if weight is None else matrix.sum(axis=1)
        divisor = np.where(size_of > 0, 1 if weight is None else size_of, np.nan)
        return PolygonSums(matrix, divisor, matrix @ pred / divisor, cover)

    def _warn_of_cut_units(self, amounts: Floats, matrix: sparse.csr_array, notes: Notes) -> None:
        smaller_side = np.minimum(self.share, 1 - self.share) * amounts[self.shape]
        doubtful = sums_by(self.polygon, smaller_side, matrix.shape[0])
        if len(cut := np.flatnonzero(doubtful > _CUT * (matrix @ amounts))):
            notes.warn(
                "areas",
                f"Some polygons cut through units: {counted(len(cut), 'polygon')} (rows {first_few(cut + 1)}).",
                "A stored result shares a unit out by area alone.",
                Advice("{--areas} in the run would also follow the zones' borders within it."),
            )


def polygon_columns(predictions: Iterable[Prediction], sums: Mapping[str, PolygonSums]) -> dict[str, Floats]:
    """The estimate, error, interval and cover of each prediction. A ratio is that of the sums of its two values."""
    columns: dict[str, Floats] = {}
    for item in predictions:
        if item.operands:
            both = [sums[prefix] for prefix in item.operands]
            estimates = [own.estimate for own in both]
            draws = [own.draws for own in both]
            quotients = joint_quotient(item, draws, estimates, [own.std(axis=1) for own in draws])
            found = _summary(divided(*estimates), quotients, np.minimum(both[0].cover, both[1].cover))
        else:
            own = sums[item.prefix]
            found = _summary(own.estimate, own.draws, own.cover)
        columns |= {item.column(end): column for end, column in found.items()}
    return columns


def _summary(estimate: Floats, draws: Floats, cover: Floats) -> dict[str, Floats]:
    """Draws of a ratio whose denominator is zero are passed over."""
    rows = np.isfinite(estimate) & np.isfinite(draws).any(axis=1)
    se, lo, hi = np.full((3, len(estimate)), np.nan)
    if rows.any():
        quantile = np.nanquantile if np.isnan(draws[rows]).any() else np.quantile
        lo[rows], hi[rows] = quantile(draws[rows], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
        se[rows] = np.nanstd(draws[rows], axis=1)
    return {"pred": estimate, "se": se, "lo": np.minimum(lo, estimate), "hi": np.maximum(hi, estimate), "cover": cover}
