"""The regression of `car`, `lm` and `geost`: its columns, its regions, and the columns' sums by zone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._util.arrays import Bools, Floats, Ints
from .._util.lazy import lazy
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice
from .base import Problem

# A column is dropped when its part that is orthogonal to the earlier columns is less than this share of its length.
_COLLINEAR = 1e-7
# For a regression of its own, a region needs this many more zones than coefficients.
_SPARE_ZONES = 3


def independent_columns(A: Floats) -> Bools:
    """The columns that are neither zero nor combinations of those before them, whatever their units."""
    basis = np.empty((min(A.shape), len(A)))
    kept = np.zeros(A.shape[1], bool)
    for j, column in enumerate(A.T):
        rank = int(kept.sum())
        if rank == len(basis) or not column.any():
            continue
        residual = column / np.abs(column).max()
        residual /= np.linalg.norm(residual)
        # The second pass of Gram-Schmidt removes the rounding errors of the first.
        for _ in range(2):
            residual -= (basis[:rank] @ residual) @ basis[:rank]
        length = np.linalg.norm(residual)
        if length > _COLLINEAR:
            basis[rank] = residual / length
            kept[j] = True
    return kept


@dataclass(frozen=True, eq=False)
class Design:
    """Columns on the pieces, with a coefficient for each group of zones. Without regions there is one group.

    The free coefficients are handled as weights of ``basis``, which is orthonormal over the zones. That keeps every
    solve well conditioned, and makes the fit independent of the units of a column.
    """

    problem: Problem
    names: tuple[str, ...]  # p
    X: Floats  # m x p
    CX: Floats  # N x p, zero where not observed
    fixed: Floats  # p, NaN for a coefficient that is not fixed
    group: Ints  # N
    group_names: tuple[str, ...]  # G
    free: Bools  # G x p

    @classmethod
    def of(cls, problem: Problem, intercept: bool, fix: Mapping[str, float], notes: Notes) -> "Design":
        """The full design, with small regions pooled and redundant columns dropped."""
        names = column_names(problem, intercept)
        X = np.column_stack([problem.support.scale, problem.X]) if intercept else problem.X
        CX = (problem.support.C @ X) * problem.observed[:, None]
        fixed = np.array([fix.get(name, np.nan) for name in names], dtype=float)
        usable = np.isnan(fixed)
        usable[usable] = independent_columns(CX[:, usable])
        _report_dropped(names, np.isnan(fixed) & ~usable, "", notes)
        group, group_names = _pool(problem, int(usable.sum()) + _SPARE_ZONES, notes)
        free = np.tile(usable, (len(group_names), 1))
        if len(group_names) > 1:
            for g, name in enumerate(group_names):
                free[g, usable] = independent_columns(CX[group == g][:, usable])
                _report_dropped(names, usable & ~free[g], f" in region {name}", notes)
        return cls(problem, names, X, CX, fixed, group, group_names, free)

    @property
    def n_groups(self) -> int:
        return len(self.group_names)

    @lazy
    def n_observed(self) -> int:
        return int(self.problem.observed.sum())

    def by_group(self, zones: Floats) -> Floats:
        """Sums over each group's observed zones."""
        return np.bincount(self.group, zones * self.problem.observed, self.n_groups).astype(float)

    @lazy
    def _factors(self) -> tuple[Floats, Floats]:
        """`basis` and `to_coefficients`, from a QR decomposition of each group's columns."""
        n_free = int(self.free.sum())
        basis = np.zeros((len(self.group), n_free))
        to_coefficients = np.zeros((n_free, n_free))
        start = 0
        for g, free in enumerate(self.free):
            rows = np.flatnonzero((self.group == g) & self.problem.observed)
            columns = slice(start, start + int(free.sum()))
            block = self.CX[rows][:, free]
            scale = np.abs(block).max(axis=0, initial=0)
            Q, R = np.linalg.qr(block / scale)
            basis[rows, columns] = Q
            to_coefficients[columns, columns] = np.linalg.inv(R) / scale[:, None]
            start = columns.stop
        return basis, to_coefficients

    @property
    def basis(self) -> Floats:
        """N x P, for the P free coefficients."""
        return self._factors[0]

    @property
    def to_coefficients(self) -> Floats:
        """P x P: turns weights of the basis into the free coefficients, in the row-major order of ``free``."""
        return self._factors[1]

    @lazy
    def target(self) -> Floats:
        """The zones' values less the part of the fixed coefficients; zero where not observed."""
        return np.where(self.problem.observed, self.problem.z, 0) - self.CX @ np.nan_to_num(self.fixed)

    @lazy
    def ordinary(self) -> tuple[Floats, Floats]:
        """Ordinary least squares: the weights of the basis, and the residuals."""
        weights = self.target @ self.basis
        return weights, self.target - self.basis @ weights

    def on_pieces(self, weights: Floats) -> Floats:
        """What P x k weights of the basis amount to on each piece, without the fixed coefficients."""
        table = np.zeros((*self.free.shape, weights.shape[1]))
        table[self.free] = self.to_coefficients @ weights
        if self.n_groups == 1:
            return self.X @ table[0]
        out = np.empty((len(self.X), weights.shape[1]))
        group = self.group[self.problem.support.zone]
        for g in range(self.n_groups):
            out[group == g] = self.X[group == g] @ table[g]
        return out

    def without(self, dropped: Bools) -> "Design":
        return replace(self, free=self.free & ~dropped)


def column_names(problem: Problem, intercept: bool) -> tuple[str, ...]:
    if intercept and "intercept" in problem.names:
        raise InputError("A covariate is named 'intercept'. Rename it.", Advice("You can also add {--no-intercept}."))
    return ("intercept", *problem.names) if intercept else problem.names


def _report_dropped(names: tuple[str, ...], dropped: Bools, where: str, notes: Notes) -> None:
    if dropped.any():
        listed = first_few((name for name, out in zip(names, dropped, strict=True) if out), 10)
        notes.warn(
            "model",
            f"Dropped {counted(int(dropped.sum()), 'covariate')}{where} as constant or collinear with the others "
            f"over the zones: {listed}.",
        )


def _pool(problem: Problem, needed: int, notes: Notes) -> tuple[Ints, tuple[str, ...]]:
    """Each zone's group, and the groups' names.

    Regions with too few zones form one group. If that is still too small it joins the region it borders most.
    """
    if problem.region is None:
        return np.zeros(len(problem.z), np.int64), ("",)
    region = problem.region
    names = np.array(problem.region_names, dtype=object)
    present = np.bincount(region[problem.support.zone], minlength=len(names)) > 0
    n_zones = np.bincount(region[problem.observed], minlength=len(names))
    small = present & (n_zones < needed)
    large = present & ~small
    pooled = small.copy()
    if small.any() and n_zones[small].sum() < needed and large.any():
        borders = np.bincount(region, problem.support.zone_W @ small[region].astype(float), len(names))
        # A tie goes to the region with fewer zones, and then to the first name.
        neighbour = min(np.flatnonzero(large), key=lambda r: (-borders[r], n_zones[r], names[r]))
        pooled[neighbour] = True
    alone = np.flatnonzero(present & ~pooled)
    labels = list(names[alone])
    group = np.zeros(len(names), np.int64)
    group[alone] = np.arange(len(alone))
    if pooled.any():
        group[pooled] = len(alone)
        labels.append(" + ".join(sorted(names[pooled])))
        notes.warn(
            "regions",
            f"Too few zones for a regression of their own (it takes {needed}) in "
            f"{counted(int(small.sum()), 'region')}: {first_few(sorted(names[small]))}. "
            f"Pooled as one: {first_few(sorted(names[pooled]), 10)}.",
        )
    return group[region], tuple(labels)
