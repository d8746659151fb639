"""Names for the array types that the package passes around, and grouped sums."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Shapes = NDArray[np.object_]


def sums_by(group: Ints, values: Floats | Bools, n: int) -> Floats:
    """The sum of the values in each of n groups."""
    return np.bincount(group, values, n).astype(float, copy=False)


def sums_by_runs(group: Ints, values: Floats | Bools, n: int) -> Floats:
    """As `sums_by`, for groups that are sorted. It is faster."""
    starts = np.searchsorted(group, np.arange(n + 1))
    filled = np.flatnonzero(np.diff(starts))
    sums = np.zeros(n)
    sums[filled] = np.add.reduceat(values, starts[filled], dtype=float)
    return sums
