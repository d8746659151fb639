"""The small interface that every model stands behind: a `Problem` in, a `Fit` out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints
from .._util.notes import Notes
from .._util.screen import short_repr
from ..errors import InputError
from .constraints import Constraints
from .support import Support

LEVEL = 0.9
# A central normal interval at LEVEL extends this many standard errors to each side.
Z_LEVEL = 1.6448536269514722
# In `auto`, on units and on tiles, the variance grows with this power of the prediction.
VARIANCE_POWER = 1.6
# The measured scale has at most this weight against the prior, since units vary in ways that zones never show.
MAX_DATA_WEIGHT = 0.8


@dataclass(frozen=True, eq=False)
class Problem:
    """One value column to split.

    ``X`` has no intercept. For totals its columns are amounts on the piece, already split; for means they describe
    the piece as if it were a whole unit. In an extension every unit is its own zone and piece.

    Parameters
    ----------
    support : Support
        The pieces, their neighbours, and the zone and unit of each. `from_arrays` makes one.
    z : ndarray
        The zones' values; NaN where a zone has none.
    X : ndarray
        A row per piece and a column per covariate.
    names : tuple of str
        The names of those columns.
    region : ndarray, optional
        Each zone's position in ``region_names``.
    region_names : tuple of str, optional
        The regions that have regressions of their own.
    proxy : ndarray, optional
        What the user would split by. `Naive` follows it, and `Auto` starts from it.
    fallback : ndarray, optional
        What to split by in zones where the proxy is all zero; by default area.
    zone_ids : sequence of str, optional
        What messages call the zones.
    spread : mapping of str to ndarray, optional
        For each covariate that was itself spread by area from other polygons or from pixels, the variance of each
        piece's amount divided by its square. `Auto` widens its intervals by it.
    proxy_spread : ndarray, optional
        The same for the proxy.

    Examples
    --------
    >>> problem.X.shape, problem.z.shape
    ((60, 1), (20,))
    """

    support: Support
    z: Floats  # N, NaN where a zone has no value
    X: Floats  # m x p, finite
    names: tuple[str, ...]  # p
    region: Ints | None = None  # N, positions in region_names
    region_names: tuple[str, ...] = ()
    proxy: Floats | None = None  # m, non-negative amounts that compare across zones
    fallback: Floats | None = None  # m, non-negative
    zone_ids: Sequence[str] = ()  # N, or none
    spread: Mapping[str, Floats] = field(default_factory=dict)  # m each
    proxy_spread: Floats | None = None  # m

    def __repr__(self) -> str:
        return short_repr(self)

    @cached_property
    def observed(self) -> Bools:
        """The zones that a fit uses: those with a value and at least one piece."""
        has_pieces = np.bincount(self.support.zone, minlength=self.support.n_zones) > 0
        return np.isfinite(self.z) & has_pieces

    @cached_property
    def constraints(self) -> Constraints:
        """What predictions and draws must meet."""
        return Constraints(self.support, np.where(self.observed, self.z, np.nan))

    @cached_property
    def proxy_weights(self) -> Floats:
        """Within each zone, the proportions of the proxy's own split: the proxy, else the fallback, else area."""
        support = self.support
        weights = support.area if support.kind == "total" else np.ones(support.n_pieces)
        for preferred in (self.fallback, self.proxy):
            if preferred is not None:
                usable_in_zone = support.C @ preferred > 0
                weights = np.where(usable_in_zone[support.zone], preferred, weights)
        return weights

    @classmethod
    def from_arrays(
        cls, z: Any, X: Any, W: Any, C: Any = None, *, names: Any = None, area: Any = None, xy: Any = None
    ) -> "Problem":
        """A problem from bare arrays, for n units in N zones.

        Parameters
        ----------
        z : array of N
            The zones' values.
        X : n x p array, or None
            Covariates, without an intercept.
        W : n x n matrix
            Contiguity: symmetric and 0/1, with a neighbour for every unit.
        C : N x n matrix, optional
            At most one entry per column: ones for totals, or weights that sum to one by row for means. By default every
            unit is its own zone, and NaN in ``z`` marks the units to predict.
        names : list of str, optional
            By default ``x1``, ``x2``...
        area : array of n, optional
            By default ones.
        xy : n x 2 array, optional
            Centroids in metres, which `Geost` needs.

        Returns
        -------
        Problem

        Examples
        --------
        Sixty units in a row, three to a zone:

        >>> x = np.random.default_rng(0).gamma(2, 50, 60)
        >>> W, C = np.eye(60, k=1) + np.eye(60, k=-1), np.kron(np.eye(20), np.ones(3))
        >>> z = C @ (x * (2 + np.sin(np.arange(60) / 6)))
        >>> problem = gd.models.Problem.from_arrays(z, x, W, C, xy=np.c_[1000 * np.arange(60), np.zeros(60)])
        """
        W = sparse.csr_array(W, dtype=float)
        n = W.shape[0]
        z = np.array(z, dtype=float)
        C = sparse.csc_array(sparse.eye_array(n) if C is None else C, dtype=float, copy=True)
        C.eliminate_zeros()
        X = np.empty((n, 0)) if X is None else np.array(X, dtype=float)
        if X.ndim == 1:
            X = X[:, None]
        _check_arrays(z, X, W, C)
        # Units that are in no zone go to one more zone, which has no value.
        inside = np.diff(C.indptr) == 1
        zone = np.full(n, len(z))
        zone[inside] = C.indices
        weight = np.ones(n)
        weight[inside] = C.data
        if not inside.all():
            z = np.append(z, np.nan)
        support = Support(
            W=W,
            zone=zone,
            unit=np.arange(n),
            share=np.ones(n),
            area=np.ones(n) if area is None else np.asarray(area, dtype=float),
            xy=np.zeros((n, 2)) if xy is None else np.asarray(xy, dtype=float),
            n_zones=len(z),
            n_units=n,
            kind="total" if np.all(C.data == 1) else "mean",
            weight=weight,
        )
        if names is None:
            names = [f"x{i + 1}" for i in range(X.shape[1])]
        return cls(support, z, X, tuple(names))


def _check_arrays(z: Floats, X: Floats, W: sparse.csr_array, C: sparse.csc_array) -> None:
    n = W.shape[0]
    if W.shape != (n, n) or C.shape != (len(z), n) or len(X) != n:
        raise InputError(f"The shapes disagree: z {z.shape}, X {X.shape}, W {W.shape}, C {C.shape}.")
    if not np.isfinite(X).all():
        raise InputError("X holds missing or infinite values.")
    if (W != W.T).nnz or W.diagonal().any() or not np.isin(W.data, (0, 1)).all():
        raise InputError("W must be symmetric and 0/1, with a zero diagonal.")
    if n > 1 and (W.sum(axis=1) == 0).any():
        raise InputError("W has units with no neighbour. Link each island to its nearest unit.")
    if (np.diff(C.indptr) > 1).any():
        raise InputError("A column of C has several entries. Cut units along zone borders and pass the pieces.")
    sums = C.sum(axis=1)
    gives_totals = np.all(C.data == 1)
    gives_means = not (C.data < 0).any() and np.allclose(sums[sums != 0], 1)
    if not (gives_totals or gives_means):
        raise InputError("C must be 0/1 for totals, or have rows of weights that sum to one for means.")


@dataclass(frozen=True)
class Parameter:
    """One estimate in the user's units. ``flag`` says why it has no error: ``bound``, ``fixed`` or ``dropped``."""

    name: str
    estimate: float
    std_error: float = np.nan
    p_value: float = np.nan
    flag: str = ""
    region: str = ""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each observed zone's value as predicted without it, with a 90% interval; NaN for the other zones."""

    pred: Floats
    lo: Floats
    hi: Floats


@dataclass(frozen=True)
class Driver:
    """A share of the split. ``kind`` is ``proxy``, ``fallback``, ``covariate``, ``background`` or ``other``."""

    name: str
    kind: str
    share: float


@dataclass(frozen=True, eq=False)
class Steps:
    """How a model came to its split. The arrays are on the problem's own pieces, and have no sign."""

    trend: Floats  # m, the split without the spatial effect
    pieces: Floats  # m, the split with it, before any cap, margin or rounding
    drivers: tuple[Driver, ...]


@dataclass(frozen=True, eq=False)
class Fit:
    """What a model found. The unit arrays are NaN for a unit with no predicted piece.

    Attributes
    ----------
    pred, se, lo, hi : ndarray
        Each unit's prediction, its standard error and the ends of its 90% interval.
    pieces : ndarray
        The prediction of each piece.
    parameters : tuple
        Each with ``name``, ``estimate``, ``std_error`` and ``p_value``.
    residuals : ndarray or None
        The zones' values less the regression's part.
    loglik, aic : float
        NaN for a model without a likelihood.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.Auto().fit(problem)
    >>> bool((fit.lo <= fit.pred).all() and (fit.pred <= fit.hi).all())
    True
    """

    pieces: Floats  # m
    pred: Floats  # n
    se: Floats  # n
    lo: Floats  # n
    hi: Floats  # n
    parameters: tuple[Parameter, ...] = ()
    residuals: Floats | None = None  # N, z - C X beta; NaN where not observed
    loglik: float = np.nan
    aic: float = np.nan
    converged: bool = True
    # These become further columns of the `fit` layer.
    statistics: Mapping[str, float | str] = field(default_factory=dict)
    # These become the rows of the `candidates` layer.
    candidates: tuple[Mapping[str, float | str], ...] = ()
    held_out: HeldOut | None = None
    # The sampler takes a count and a seed, and returns count x m draws. It must pickle.
    sampler: Callable[[int, int], Floats] | None = None
    notes: Notes = field(default_factory=Notes)
    steps: Steps | None = None

    def __repr__(self) -> str:
        return short_repr(self)

    def meeting(self, constraints: Constraints) -> "Fit":
        """Adjust the fit to the constraints. Intervals move with their predictions, within the units' bounds."""
        pieces = constraints.meet(self.pieces)
        pred = constraints.support.to_units(pieces)
        bounds = constraints.unit_bounds()
        lo = np.clip(self.lo + pred - self.pred, *bounds)
        hi = np.clip(self.hi + pred - self.pred, *bounds)
        held = self.held_out
        if held is not None and not constraints.signed:
            held = HeldOut(np.maximum(held.pred, 0), np.maximum(held.lo, 0), np.maximum(held.hi, 0))
        return replace(self, pieces=pieces, pred=pred, lo=np.minimum(lo, pred), hi=np.maximum(hi, pred), held_out=held)


class Model(Protocol):
    """A model holds only settings. Fitting changes neither the model nor the problem."""

    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit: ...
