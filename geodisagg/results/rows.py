"""Which unit each row of ``result.fine`` is, after the user has sorted, filtered or re-indexed the frame.

The index alone cannot tell: it may repeat, and ``reset_index`` gives old labels to other rows. So a row is recognised
by its shape. Where shapes are equal or were changed, its other columns decide, and last its label.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Bools, Ints, Shapes
from ..errors import InputError, counted, first_few


@dataclass(frozen=True, eq=False)
class OriginalRows:
    """The rows of a result as it was made or read. Its draws and factors are in this order."""

    units: pd.DataFrame
    shapes: Shapes | None
    first_draw: pd.Series | None  # shows whether the stored draws are still in this order

    @classmethod
    def of(cls, fine: pd.DataFrame, stored_draws: pd.DataFrame | None) -> "OriginalRows":
        shapes = _shapes(fine)
        return cls(
            units=fine.copy(deep=False),
            shapes=None if shapes is None else shapes.copy(),
            first_draw=None if stored_draws is None else stored_draws.iloc[:, 0].copy(),
        )

    def align(self, draws: pd.DataFrame, fine: pd.DataFrame) -> pd.DataFrame:
        """Draws that are in the original order, with the rows and the index of ``fine``."""
        rows = self.positions(fine)
        if not np.array_equal(rows, np.arange(len(draws))):
            draws = draws.iloc[rows]
        return draws.set_axis(fine.index)

    def align_stored(self, draws: pd.DataFrame, fine: pd.DataFrame) -> pd.DataFrame:
        """The same for stored draws. If the user has changed them too, only their labels can say whose they are."""
        first = self.first_draw
        if first is not None and first.name in draws and np.array_equal(draws[first.name], first, equal_nan=True):
            return self.align(draws, fine)
        if draws.index.equals(fine.index):
            return draws
        if draws.index.is_unique and fine.index.isin(draws.index).all():
            return draws.reindex(fine.index)
        raise InputError(
            "The stored draws were changed, and their index does not match that of result.fine.",
            "Give result.stored_draws one row for each label of result.fine.",
        )

    def positions(self, fine: pd.DataFrame) -> Ints:
        """The original position of each row. Rows are sorted into ever smaller groups, until each has one original."""
        n_units = len(self.units)
        if self._is_in_order(fine):
            return np.arange(n_units)
        group: Ints = np.zeros(n_units + len(fine), np.int64)  # of the original rows, and then of today's rows
        undecided = np.full(len(fine), n_units > 1)
        for original, current in self._evidence(fine):
            refined = _refined(group, original, current)
            originals = np.bincount(refined[:n_units], minlength=len(refined))[refined[n_units:]]
            if (originals == 0).any():
                continue  # The user has changed these values, so they tell nothing.
            group = refined
            undecided = originals > 1
            if not undecided.any():
                break
        position = np.zeros(len(group), np.int64)
        position[group[:n_units]] = np.arange(n_units)
        positions = position[group[n_units:]]
        rows = np.flatnonzero(undecided | self._has_another_shape(fine, positions))
        if len(rows):
            raise InputError(
                f"The draws cannot be matched to {counted(len(rows), 'row')} of result.fine "
                f"({first_few(fine.index[rows])}): rows were added, or too much of them was changed.",
                "Keep the units' shapes or a column of ids, or make such changes in a copy of result.fine.",
            )
        return positions

    def _is_in_order(self, fine: pd.DataFrame) -> bool:
        """A quick test for the usual case: each row still holds its own shape, and no two rows share one."""
        shapes = _shapes(fine)
        if self.shapes is None or shapes is None or len(shapes) != len(self.shapes):
            return False
        identities = _identities(shapes)
        return np.array_equal(identities, _identities(self.shapes)) and bool(np.diff(np.sort(identities)).all())

    def _has_another_shape(self, fine: pd.DataFrame, positions: Ints) -> Bools:
        """The rows that have the shape of another unit than the one that they were matched to."""
        shapes = _shapes(fine)
        if self.shapes is None or shapes is None:
            return np.zeros(len(fine), bool)
        original = _identities(self.shapes)
        current = _identities(shapes)
        differs = (current != original[positions]) & ~shapely.is_missing(shapes)
        differs[differs] = np.isin(current[differs], original)
        return differs

    def _evidence(self, fine: pd.DataFrame) -> Iterator[tuple[Any, Any]]:
        """Values by which rows may be recognised, as they were and as they are. The most reliable come first."""
        shapes = _shapes(fine)
        if self.shapes is not None and shapes is not None:
            # Sorting keeps the very objects, and comparing those is much quicker than comparing coordinates.
            yield _identities(self.shapes), _identities(shapes)
            yield shapely.to_wkb(self.shapes), shapely.to_wkb(shapes)
        # The result's own columns are the last, and users seldom change them.
        for name in reversed(self.units.columns):
            if name in fine.columns and _is_plain(self.units[name]) and _is_plain(fine[name]):
                yield self.units[name].to_numpy(), fine[name].to_numpy()
        yield self.units.index.to_numpy(), fine.index.to_numpy()


def _shapes(frame: pd.DataFrame) -> Shapes | None:
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        return frame.geometry.to_numpy()
    return None


def _identities(shapes: Shapes) -> Ints:
    """The `id` of each shape, which is the address that an array of objects holds."""
    return np.frombuffer(shapes.tobytes(), np.intp)


def _is_plain(column: pd.Series | pd.DataFrame) -> bool:
    """Whether this is a single column of numbers or text."""
    if not isinstance(column, pd.Series):
        return False
    return column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) == "string"


def _refined(group: Ints, original: Any, current: Any) -> Ints:
    """The groups, split further by these values."""
    if original.dtype != current.dtype:
        original = original.astype(object)
        current = current.astype(object)
    codes, values = pd.factorize(np.concatenate([original, current]), use_na_sentinel=False)
    return pd.factorize(group * len(values) + codes)[0]
