"""The model `car`: a regression with a conditional autoregressive effect, fitted with sparse matrices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.notes import Notes
from .._util.spelling import names_keywords
from ..errors import InputError, check_choice
from ..linalg.blas import one_blas_thread
from ..linalg.field import Factor, Field
from ..messages import Message
from .base import Fit, Problem
from .gaussian.covariance import dense_traces
from .gaussian.fit import fit_gaussian
from .gaussian.search import is_small
from .gaussian.settings import Settings

# The search stays this far from a rho at which Q is singular.
_RHO_MARGIN = 1e-7
# A finite difference changes a noise variance by this share.
_NOISE_STEP = 1e-4
# The finite differences for one parameter cost as much as solving for this many right-hand sides.
_SOLVES_PER_TRACE = 40


@dataclass(frozen=True, kw_only=True)
class CAR(Settings):
    """The model of Horabik and Nahorski, fitted by maximum likelihood.

    Its equations are::

        mu = X beta + e,    e ~ N(0, tau2 (D - rho W)^-1)
        z = C mu + noise,   noise ~ N(0, sigma2 I)

    Parameters
    ----------
    intercept : bool, default True
        Fit a constant.
    select : bool, default False
        Drop covariates by backward elimination at p < 0.05.
    fix : dict, optional
        Parameters to hold at given values, by name.
    information : {"expected", "observed"}, default "expected"
        The Fisher information behind the standard errors.
    rho_range : {"positive", "full"}, default "positive"
        Search 0 <= rho < 1, or every rho that gives a proper covariance.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.CAR(fix={"sigma2": 0}).fit(problem)
    >>> bool(np.allclose(C @ fit.pred, z))
    True
    """

    rho_range: Literal["positive", "full"] = "positive"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.rho_range, ("positive", "full"), "rho_range")

    @names_keywords
    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit:
        """Fit the model, and predict every unit.

        Parameters
        ----------
        problem : Problem
            The zones' values, the covariates and the neighbours.
        leave_one_out : bool, default False
            Also predict each zone's value without it, as ``held_out``.

        Returns
        -------
        Fit
        """
        notes = Notes()
        design = self.design(problem, ("sigma2", "tau2", "rho"), notes)
        field = Field.of(problem.support)
        rho = self.fix.get("rho", 0.0)
        # The least valid rho is costly to find, and is never above -1.
        if rho >= 1 or (rho <= -1 and rho <= field.graph.least_rho):
            raise InputError(
                Message("{--fix:rho={rho:g}} gives no covariance.", rho=rho),
                f"With these neighbours rho must lie above {field.graph.least_rho:.6g} and below 1.",
            )
        least = field.graph.least_rho if self.rho_range == "full" or rho < 0 else -np.inf
        with one_blas_thread():
            return fit_gaussian(self, design, Autoregression(problem, field, least), notes, leave_one_out)


class Autoregression:
    """S = C Q^-1 C' for any rho, searched along t = log((1 - rho / least) / (1 - rho)).

    ``least`` is minus infinity when rho is kept positive.
    """

    names = ("tau2", "rho")

    def __init__(self, problem: Problem, field: Field, least: float) -> None:
        self.problem = problem
        self.field = field
        self._slope = -1 / least
        self.c = problem.support.c * problem.support.scale
        limit = -float(np.log(_RHO_MARGIN))
        grid = np.array([0, 0.7, 1.5, 2.5, 3.7, 5, 7, 10] if is_small(problem) else [0.5, 2.5, 5, 8], dtype=float)
        if self._slope:
            # Rho may be negative, so the search is mirrored about zero.
            self.bounds = (-limit, limit)
            self.grid = np.concatenate([-grid[grid > 0][::-1], grid])
        else:
            self.bounds = (0.0, limit)
            self.grid = grid

    def shape(self, t: float) -> float:
        return float(np.expm1(t) / (np.exp(t) + self._slope))

    def coordinate(self, shape: float) -> float:
        return float(np.log1p(self._slope * shape) - np.log1p(-shape))

    def rate(self, shape: float) -> float:
        return (1 - shape) * (1 + self._slope * shape) / (1 + self._slope)

    def at(self, shape: float, noise: Floats, *, slopes: bool) -> "_Sparse":
        return _Sparse(self.problem, self._factor(shape, noise), slopes)

    def traces(self, shape: float, noise: Floats, members: list[Ints], with_shape: bool) -> Floats:
        observed = np.flatnonzero(self.problem.observed)
        if len(observed) > _SOLVES_PER_TRACE * (len(members) + 2 * with_shape):
            return self._traces_by_differences(shape, noise, members, with_shape)
        covariance = self.at(shape, noise, slopes=with_shape)

        def on_all_zones(B: Floats) -> Floats:
            out = np.zeros((len(noise), B.shape[1]))
            out[observed] = B
            return out

        def slope_times(B: Floats) -> Floats:
            return covariance.slope_times(on_all_zones(B))[observed]

        inverse = covariance.solve(on_all_zones(np.eye(len(observed))))[observed]
        rows: list[Ints] = [np.searchsorted(observed, zones) for zones in members]
        return dense_traces(inverse, rows, slope_times if with_shape else None)

    def _traces_by_differences(self, rho: float, noise: Floats, members: list[Ints], with_shape: bool) -> Floats:
        """The traces with no N x N matrix, to about six digits.

        Those with a noise are derivatives of the diagonal of V^-1. The one for rho is the curvature of log det along
        the chord between two values of V: 2 log det((V+ + V-) / 2) - log det V+ - log det V- = h^2 tr((V^-1 V')^2).
        """
        count = len(members)
        size = count + with_shape
        traces = np.empty((size, size))

        def sums(rho: float, noise: Floats) -> Floats:
            """The diagonal of V^-1 summed over each set of members, followed by log det V."""
            factor = self._factor(rho, noise)
            precisions = [factor.precision[zones].sum() for zones in members]
            return np.array([*precisions, factor.logdet])

        for a, zones in enumerate(members):
            h = _NOISE_STEP * noise[zones[0]]
            step = np.zeros(len(noise))
            step[zones] = h
            traces[a, :count] = (sums(rho, noise - step) - sums(rho, noise + step))[:-1] / (2 * h)
        if with_shape:
            to_bound = min(1 - rho, self.rate(rho))
            # The step balances the rounding error of a log determinant against the truncation error, of order h^2.
            rounding = 1e-15 * (len(self.c) + 1 / to_bound)
            h = rounding**0.25 * to_bound
            below = sums(rho - h, noise)
            above = sums(rho + h, noise)
            traces[count, :count] = traces[:count, count] = (below - above)[:-1] / (2 * h)
            middle = self.field.logdet_mixture((rho - h, rho + h), self.c, noise, self.problem.observed)
            traces[count, count] = (2 * middle - below[-1] - above[-1]) / h**2
        return (traces + traces.T) / 2

    def _factor(self, rho: float, noise: Floats) -> Factor:
        return self.field.factor(rho, self.c, noise, self.problem.observed)


class _Sparse:
    """A factor of the field, in the terms of a `Covariance`."""

    def __init__(self, problem: Problem, factor: Factor, slopes: bool) -> None:
        self._support = problem.support
        self._factor = factor
        if slopes:
            # The slopes need a factorisation of Q. When it is made first, the determinant can use it too.
            _ = factor.prior
        self.logdet = factor.logdet

    @property
    def logdet_slope(self) -> float:
        return self._factor.logdet_slope

    @property
    def precision(self) -> Floats:
        return self._factor.precision

    def solve(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    def slope_times(self, B: Floats) -> Floats:
        return self._factor.slope_times(B)

    def smooth(self, B: Floats) -> Floats:
        return self._support.scale[:, None] * self._factor.smooth(B)

    def unit_variance(self) -> Floats:
        return self._factor.unit_variance(self._support.a * self._support.scale)
