"""The geostatistical model `geost`: block kriging with an exponential covariance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree, distance

from .._util.arrays import Floats, Ints
from .._util.lazy import lazy
from .._util.notes import Notes
from .._util.spelling import names_keywords
from ..errors import InputError
from ..messages import Advice, Message
from .base import Fit, Problem
from .gaussian.covariance import dense_traces
from .gaussian.fit import fit_gaussian
from .gaussian.settings import Settings

MAX_PIECES = 10_000
MAX_ZONES = 4_000
# About this many distances are held in memory at once.
_BLOCK_VALUES = 250_000


@dataclass(frozen=True, kw_only=True)
class Geost(Settings):
    """`CAR` with the covariance ``sill * exp(-distance / range)`` between centroids, range in km, and no nugget.

    The covariance is dense, so the model takes at most 10,000 pieces and 4,000 zones with a value.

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

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.Geost().fit(problem)
    >>> [parameter.name for parameter in fit.parameters]
    ['intercept', 'x1', 'sigma2', 'sill', 'range']
    """

    @staticmethod
    def check_size(n: int, zones: int = 0) -> None:
        """Refuse n units or pieces, or zones with a value, beyond the limit."""
        limits = [
            (n, MAX_PIECES, "units or pieces"),
            (zones, MAX_ZONES, "zones with a value"),
        ]
        for count, limit, noun in limits:
            if count > limit:
                raise InputError(
                    f"geost works with dense matrices and takes at most {limit:,} {noun}; this run has {count:,}.",
                    Advice("Use {--model:car|auto}, or larger units."),
                )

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
        self.check_size(problem.support.n_pieces, int(problem.observed.sum()))
        notes = Notes()
        design = self.design(problem, ("sigma2", "sill", "range"), notes)
        if self.fix.get("range", 1) <= 0:
            raise InputError(
                Message("{--fix:range={km:g}} is not a distance.", km=self.fix["range"]),
                "Give a positive number of km.",
            )
        return fit_gaussian(self, design, Exponential(problem), notes, leave_one_out)


def _correlation(km: Floats, range_km: float) -> Floats:
    # The floor is far below rounding, and keeps out subnormal numbers, on which LAPACK is very slow.
    return np.exp(np.maximum(km / -range_km, -60))


class Exponential:
    """S = C exp(-distance / range) C' for any range, searched along its logarithm."""

    names = ("sill", "range")

    def __init__(self, problem: Problem) -> None:
        self.support = problem.support
        self.zones = np.flatnonzero(problem.observed)
        self.C = sparse.csr_array(self.support.C[self.zones] * self.support.scale)
        self.km = (self.support.xy - self.support.xy.mean(axis=0)) / 1000
        sites = np.unique(self.km, axis=0)
        if len(sites) < 2:
            raise InputError("geost needs the units' centroids, and they all coincide. On bare arrays, pass xy.")
        # The nearest site to each site is itself, so the second column holds the distance to its neighbour.
        distances, _ = KDTree(sites).query(sites, k=2)
        spacing = float(np.median(distances[:, 1]))
        diameter = 2 * float(np.hypot(*self.km.T).max())
        self.bounds = (float(np.log(spacing / 20)), float(np.log(100 * diameter)))
        self.grid: Floats = np.linspace(np.log(spacing / 3), np.log(diameter), 7)
        # The last range is kept with its two covariances: that of zones with pieces, and that among zones.
        self._cached: tuple[float, Floats, Floats] | None = None

    def shape(self, t: float) -> float:
        return float(np.exp(t))

    def coordinate(self, shape: float) -> float:
        return float(np.log(shape))

    def rate(self, shape: float) -> float:
        return shape

    def at(self, shape: float, noise: Floats, *, slopes: bool) -> "_Dense":
        if self._cached is None or self._cached[0] != shape:
            # Free the old matrices before the new ones are made.
            self._cached = None
            cross = self.summed(lambda d: _correlation(d, shape))
            self._cached = shape, cross, self.C @ cross.T
        return _Dense(self, *self._cached, noise[self.zones])

    def traces(self, shape: float, noise: Floats, members: list[Ints], with_shape: bool) -> Floats:
        covariance = self.at(shape, noise, slopes=with_shape)
        members = [np.searchsorted(self.zones, zones) for zones in members]
        return dense_traces(covariance.inverse, members, covariance.slope.dot if with_shape else None)

    def summed(self, kernel: Callable[[Floats], Floats]) -> Floats:
        """C times a function of the distances between pieces, a few columns at a time."""
        out = np.empty(self.C.shape)
        width = max(_BLOCK_VALUES // len(self.km), 1)
        for start in range(0, len(self.km), width):
            block = slice(start, start + width)
            out[:, block] = self.C @ kernel(distance.cdist(self.km, self.km[block]))
        return out


class _Dense:
    """V over the observed zones, by its Cholesky factor. ``cross`` is the covariance of zones with pieces."""

    def __init__(self, family: Exponential, range_km: float, cross: Floats, S: Floats, noise: Floats) -> None:
        self._family = family
        self._range = range_km
        self._cross = cross
        self._lower = linalg.cholesky(S + np.diag(noise), lower=True, overwrite_a=True, check_finite=False)
        pivots = np.diag(self._lower) ** 2
        if (pivots < 1e-13 * np.diag(S)).any():
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        self.logdet = float(np.log(pivots).sum())

    @lazy
    def inverse(self) -> Floats:
        half = linalg.lapack.dpotri(self._lower, lower=True)[0]
        return half + np.tril(half, -1).T

    @lazy
    def slope(self) -> Floats:
        cross = self._family.summed(lambda d: d * _correlation(d, self._range))
        return self._family.C @ cross.T / self._range**2

    @property
    def logdet_slope(self) -> float:
        return float(np.einsum("ij,ij->", self.inverse, self.slope))

    @property
    def precision(self) -> Floats:
        return self._on_all_zones(np.diag(self.inverse))

    def solve(self, B: Floats) -> Floats:
        return self._on_all_zones(self._solve(B))

    def slope_times(self, B: Floats) -> Floats:
        return self._on_all_zones(self.slope @ B[self._family.zones])

    def smooth(self, B: Floats) -> Floats:
        return self._family.support.scale[:, None] * (self._cross.T @ self._solve(B))

    def unit_variance(self) -> Floats:
        support = self._family.support
        km = self._family.km
        A = sparse.csr_array(support.A * support.scale)
        # A unit's prior variance is a sum over all pairs of its pieces.
        pairs = (A.T @ A).tocoo()
        distances = np.hypot(*(km[pairs.row] - km[pairs.col]).T)
        covariances = pairs.data * _correlation(distances, self._range)
        prior = np.bincount(support.unit[pairs.row], covariances, support.n_units)
        whitened = linalg.solve_triangular(self._lower, (A @ self._cross.T).T, lower=True, overwrite_b=True)
        explained = np.einsum("ij,ij->j", whitened, whitened)
        return np.maximum(prior - explained, 0)

    def _solve(self, B: Floats) -> Floats:
        return linalg.cho_solve((self._lower, True), B[self._family.zones], check_finite=False)

    def _on_all_zones(self, B: Floats) -> Floats:
        out = np.zeros((self._family.support.n_zones, *B.shape[1:]))
        out[self._family.zones] = B
        return out
