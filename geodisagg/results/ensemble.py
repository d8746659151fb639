"""Draws of the whole map, and estimates for other polygons made from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util import progress
from .._util.arrays import Floats, Shapes
from .._util.notes import Notes
from ..errors import InputError, counted
from ..models.support import Support
from .names import Prediction
from .polygon_sums import Overlap, PolygonSums

DEFAULT_DRAWS = 400
MOST_STORED = 200_000_000  # numbers held at once: draws times units
_BATCH = 20_000_000  # numbers drawn at once
_JOINT_BATCH = 50_000_000  # the same, of all the values that are drawn together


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
    together: int = 1  # how many values of the result may be held at once, since parts are drawn with each other

    def batches(self, count: int, seed: int | None) -> Iterator[Floats]:
        """``count`` draws of the pieces, a few at a time."""
        return (draws for _, draws in _in_step([self], count, seed))

    def unit_draws(self, count: int, seed: int | None = None) -> pd.DataFrame:
        """A row per unit and a column per draw."""
        return draws_of_units([self], count, seed)[self.prediction.prefix]


def _in_step(ensembles: Sequence[Ensemble], count: int, seed: int | None) -> Iterator[tuple[Ensemble, Floats]]:
    """A batch of draws from each ensemble of a result, and then the next. So the parts of a whole are drawn once."""
    first = ensembles[0]
    stream = np.random.SeedSequence(first.seed if seed is None else seed)
    size = max(1, min(_BATCH, _JOINT_BATCH // first.together) // first.support.n_pieces)
    starts = range(0, count, size)
    with progress.bar("Drawing", count * len(ensembles)) as bar:
        for start, own_seed in zip(starts, stream.generate_state(len(starts)), strict=True):
            for ensemble in ensembles:
                draws = ensemble.sampler(min(size, count - start), int(own_seed))
                yield ensemble, draws * ensemble.factor
                bar.update(len(draws))


def draws_of_units(ensembles: Sequence[Ensemble], count: int, seed: int | None) -> dict[str, pd.DataFrame]:
    """By prefix, a row per unit and a column per draw."""
    check_draws(count, ensembles[0].support.n_units)
    drawn: dict[Ensemble, list[Floats]] = {ensemble: [] for ensemble in ensembles}
    for ensemble, batch in _in_step(ensembles, count, seed):
        drawn[ensemble] += map(ensemble.support.to_units, batch)
    frames = {}
    for ensemble in ensembles:
        draws = np.column_stack(drawn.pop(ensemble))
        known = np.isfinite(ensemble.known)
        draws[known] = ensemble.known[known, None]
        item = ensemble.prediction
        frames[item.prefix] = pd.DataFrame(draws, columns=[item.column(i + 1) for i in range(count)], copy=False)
    return frames


def sums_over(
    polygons: gpd.GeoDataFrame, ensembles: Sequence[Ensemble], count: int, seed: int | None, notes: Notes
) -> dict[str, PolygonSums]:
    """By prefix, the prediction and the draws in each polygon."""
    overlap = Overlap.of(polygons, ensembles[0].shapes, ensembles[0].crs, ensembles[0].uncut)
    sums = {}
    for ensemble in ensembles:
        support = ensemble.support
        weight = None if support.kind == "total" else support.area if support.weight is None else support.weight
        sums[ensemble.prediction.prefix] = overlap.sums(ensemble.pieces, weight, notes)
    for ensemble, batch in _in_step(ensembles, count, seed):
        sums[ensemble.prediction.prefix].add(batch)
    return sums


def check_draws(count: int, n_units: int) -> None:
    """Refuse a number of draws that memory would not hold."""
    if not 1 <= count <= MOST_STORED // n_units:
        raise InputError(f"For {counted(n_units, 'unit')}, ask for 1 to {MOST_STORED // n_units:,} draws, not {count}.")
