"""Draws of the whole map, and estimates for other polygons made from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from .._util import progress
from .._util.arrays import Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.measure import area_km2
from ..geometry.overlay import intersections
from ..geometry.pieces import COVERED
from ..messages import Advice
from ..models.base import LEVEL
from ..models.support import Support
from .names import Prediction

DEFAULT_DRAWS = 400
MOST_STORED = 200_000_000  # numbers held at once: draws times units
_CUT = 0.02  # the share of a sum that may come from cut units without a warning
_BATCH = 20_000_000  # numbers drawn at once


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted model's distribution over its pieces, in the unit of the predictions."""

    prediction: Prediction
    support: Support
    shapes: Shapes  # m
    crs: Any
    pieces: Floats  # m, the prediction
    sampler: Callable[[int, int], Floats]
    known: Floats  # n, NaN where not known
    factor: float
    seed: int
    uncut: Shapes | None = None  # m, the shapes with the excluded land, where the prediction is zero

    def batches(self, count: int, seed: int | None) -> Iterator[Floats]:
        """``count`` draws of the pieces, a few at a time."""
        stream = np.random.SeedSequence(self.seed if seed is None else seed)
        size = max(1, _BATCH // self.support.n_pieces)
        starts = range(0, count, size)
        with progress.bar("Drawing", count) as bar:
            for start, own_seed in zip(starts, stream.generate_state(len(starts)), strict=True):
                draws = self.sampler(min(size, count - start), int(own_seed))
                yield draws * self.factor
                bar.update(len(draws))

    def unit_draws(self, count: int, seed: int | None = None) -> pd.DataFrame:
        """A row per unit and a column per draw."""
        support = self.support
        check_draws(count, support.n_units)
        draws = np.column_stack([support.to_units(draw) for batch in self.batches(count, seed) for draw in batch])
        known = np.isfinite(self.known)
        draws[known] = self.known[known, None]
        return pd.DataFrame(draws, columns=[self.prediction.column(i + 1) for i in range(count)], copy=False)

    def over(self, polygons: gpd.GeoDataFrame, count: int, seed: int | None, notes: Notes) -> dict[str, Floats]:
        """Estimate, error and interval for each polygon."""
        support = self.support
        weight = None if support.kind == "total" else support.area if support.weight is None else support.weight
        draws = self.batches(count, seed)
        found = summarise(polygons, self.shapes, self.crs, self.pieces, draws, weight, notes, uncut=self.uncut)
        return {self.prediction.column(end): column for end, column in found.items()}


def check_draws(count: int, n_units: int) -> None:
    """Refuse a number of draws that memory would not hold."""
    if not 1 <= count <= MOST_STORED // n_units:
        raise InputError(f"For {counted(n_units, 'unit')}, ask for 1 to {MOST_STORED // n_units:,} draws, not {count}.")


def _cover(polygons: gpd.GeoDataFrame, overlaps: tuple[Ints, Ints, Floats], predicted_area: Floats) -> Floats:
    """The share of each polygon that has predictions, from its `intersections` with the shapes."""
    polygon, shape, share = overlaps
    covered = sums_by(polygon, share * np.nan_to_num(predicted_area)[shape], len(polygons))
    own_area = area_km2(polygons.geometry.to_numpy(), polygons.crs)
    return np.minimum(covered / np.where(own_area > 0, own_area, np.inf), 1)


def summarise(
    polygons: gpd.GeoDataFrame,
    shapes: Shapes,
    crs: Any,
    pred: Floats,
    batches: Iterator[Floats],
    weight: Floats | None,
    notes: Notes,
    *,
    whole_units: bool = False,
    uncut: Shapes | None = None,
) -> dict[str, Floats]:
    """Sum a prediction and its draws over polygons, or average them by ``weight``.

    A shape that a polygon cuts counts by its share of area. ``cover`` is the share of a polygon that has predictions.
    It is measured on the ``uncut`` shapes, if land was excluded from them.
    """
    polygon, shape, share = intersections(polygons, shapes, crs)
    size = (len(polygons), len(shapes))
    overlap = sparse.csr_array((share * np.isfinite(pred[shape]), (polygon, shape)), shape=size)
    if uncut is None:
        cover = _cover(polygons, (polygon, shape, share), area_km2(shapes, crs) * np.isfinite(pred))
    else:
        cover = _cover(polygons, intersections(polygons, uncut, crs), area_km2(uncut, crs) * np.isfinite(pred))
    if not cover.any():
        raise InputError("None of the other polygons meets a unit that has a prediction. Check the layer and its CRS.")
    if len(short := np.flatnonzero(cover < COVERED)):
        notes.warn("areas", f"Reaching beyond the predicted units, whose part alone is estimated: "
                   f"{counted(len(short), 'polygon')} (rows {first_few(short + 1)}).")  # fmt: skip
    doubtful = sums_by(polygon, np.minimum(share, 1 - share) * np.abs(np.nan_to_num(pred))[shape], len(polygons))
    if whole_units and len(cut := np.flatnonzero(doubtful > _CUT * (overlap @ np.abs(np.nan_to_num(pred))))):
        notes.warn(
            "areas",
            f"Cutting through units: {counted(len(cut), 'polygon')} (rows {first_few(cut + 1)}).",
            "A stored result shares a unit out by area alone.",
            Advice("{--areas} in the run would also follow the zones' borders within it."),
        )
    if weight is not None:
        overlap = overlap @ sparse.diags_array(np.nan_to_num(weight))
    size_of = cover if weight is None else overlap.sum(axis=1)
    divisor = np.where(size_of > 0, 1 if weight is None else size_of, np.nan)
    estimate = overlap @ np.nan_to_num(pred) / divisor
    sums = np.hstack([overlap @ np.nan_to_num(batch.T) for batch in batches]) / divisor[:, None]
    lo, hi = np.quantile(sums, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
    return {
        "pred": estimate,
        "se": sums.std(axis=1),
        "lo": np.minimum(lo, estimate),
        "hi": np.maximum(hi, estimate),
        "cover": cover,
    }
