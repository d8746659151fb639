"""The interface of a spatial covariance.

The zones' covariance is ``scale * V`` with ``V = S(shape) + diag(noise)``: scale is tau2 or the sill, shape is rho or
the range, and noise is sigma2 / scale. Arrays run over all N zones, with zeros in those that are not observed.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._util.arrays import Floats, Ints
from ..base import Problem


class Covariance(Protocol):
    """V at one shape and noise."""

    @property
    def logdet(self) -> float: ...

    @property
    def logdet_slope(self) -> float:
        """The derivative of log det V in the shape."""

    @property
    def precision(self) -> Floats:
        """The diagonal of V^-1."""

    def solve(self, B: Floats) -> Floats:
        """V^-1 B."""

    def slope_times(self, B: Floats) -> Floats:
        """The derivative of V in the shape, times B."""

    def smooth(self, B: Floats) -> Floats:
        """The spatial effect expected on the pieces, for each column of zone residuals."""

    def unit_variance(self) -> Floats:
        """The variance of each unit's spatial effect given the zones, at scale one."""


class Family(Protocol):
    """A spatial covariance for any shape. The search moves along a coordinate ``t`` on which steps are comparable."""

    # These are the names of the scale and the shape.
    names: tuple[str, str]
    # The search keeps t within the bounds, and first looks for peaks at the values of the grid.
    bounds: tuple[float, float]
    grid: Floats

    def shape(self, t: float) -> float: ...

    def coordinate(self, shape: float) -> float:
        """The inverse of `shape`."""

    def rate(self, shape: float) -> float:
        """d shape / d t."""

    def at(self, shape: float, noise: Floats, *, slopes: bool) -> Covariance:
        """V, or `LinAlgError` if it is not positive definite. ``slopes`` says whether derivatives will be needed."""

    def traces(self, shape: float, noise: Floats, members: list[Ints], with_shape: bool) -> Floats:
        """tr(V^-1 V_a V^-1 V_b) for the noise of each set of member zones, and last, if asked, for the shape."""


class White:
    """No spatial effect: V = diag(noise)."""

    logdet_slope = 0.0

    def __init__(self, problem: Problem, noise: Floats) -> None:
        self._support = problem.support
        self.logdet = float(np.log(noise[problem.observed]).sum())
        self.precision = problem.observed / noise

    def solve(self, B: Floats) -> Floats:
        return (B.T * self.precision).T

    def slope_times(self, B: Floats) -> Floats:
        return np.zeros_like(B)

    def smooth(self, B: Floats) -> Floats:
        return np.zeros((self._support.n_pieces, B.shape[1]))

    def unit_variance(self) -> Floats:
        return np.zeros(self._support.n_units)


def dense_traces(inverse: Floats, members: list[Ints], slope_times: Callable[[Floats], Floats] | None = None) -> Floats:
    """`Family.traces` from the whole of V^-1, whose rows ``members`` refer to."""
    count = len(members)
    size = count if slope_times is None else count + 1
    traces = np.empty((size, size))
    for a, rows in enumerate(members):
        squares = (inverse[rows] ** 2).sum(axis=0)
        traces[a, :count] = [squares[columns].sum() for columns in members]
    if slope_times is not None:
        product = slope_times(inverse)
        diagonal = np.einsum("ij,ij->j", inverse, product)
        traces[count, :count] = traces[:count, count] = [diagonal[rows].sum() for rows in members]
        traces[count, count] = np.einsum("ij,ji->", product, product)
    return traces
