"""Covariates as non-negative columns that are free of units of measure."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import first_few
from .base import Parameter, Problem
from .support import Support

# Two columns count as one when their directions differ by less than this angle, in radians.
_MIN_ANGLE = 0.01
# This share of the mean size is added to a piece's size, so that the density of a sliver stays bounded.
_SIZE_OFFSET = 0.01


@dataclass(frozen=True, eq=False)
class Columns:
    """The terms of an additive trend: the background first, then the covariates in the order of their names.

    The background is the piece's size and, where units differ in size, a constant per unit. Each column is scaled so
    that its density is about one where it is found: equal coefficients then mean that a rare land-cover class is as
    dense as a common one, not that it holds as much.
    """

    support: Support
    values: Floats  # m x k
    labels: tuple[str, ...]  # k
    n_background: int
    # Coefficients are reported for these names: the background, and then the user's covariates.
    names: tuple[str, ...]
    to_user: Floats  # len(names) x k

    @property
    def size(self) -> Floats:
        """Area over the mean area for totals, one for means."""
        return self.values[:, 0]

    @property
    def covariates(self) -> Floats:
        return self.values[:, self.n_background :]

    def density(self, amounts: Floats) -> Floats:
        """Columns over the size of their pieces."""
        return amounts / self.size[:, None]

    def around(self, amounts: Floats, steps: int = 1) -> Floats:
        """The mean density of columns over each piece and its neighbours, averaged ``steps`` times."""
        area = _areas(self.support)[:, None]
        W = self.support.W
        area_around = area + W @ area
        density = self.density(amounts)
        for _ in range(steps):
            weighted = density * area
            density = (weighted + W @ weighted) / area_around
        return density

    def parameters(self, coefficients: Floats, covariance: Floats) -> tuple[Parameter, ...]:
        """Coefficients of the columns, as coefficients of the user's covariates."""
        estimates = self.to_user @ coefficients
        variances = ((self.to_user @ covariance) * self.to_user).sum(axis=1)
        errors = np.sqrt(np.maximum(variances, 0))
        parameters = []
        for name, estimate, error, row in zip(self.names, estimates, errors, self.to_user, strict=True):
            if not row.any():
                parameters.append(Parameter(name, 0.0, flag="dropped"))
            elif error == 0:
                parameters.append(Parameter(name, float(estimate), flag="bound"))
            else:
                parameters.append(Parameter(name, float(estimate), float(error)))
        return tuple(parameters)


def build_columns(problem: Problem, notes: Notes) -> Columns:
    """Drop covariates that repeat others, and turn one with negative values into a rising and a falling column."""
    support = problem.support
    if support.kind == "total":
        background = {"area": _areas(support), "intercept": support.share}
    else:
        background = {"intercept": np.ones(support.n_pieces)}
    given = [*background.values(), *problem.X.T]
    names = (*background, *problem.names)
    size = given[0] / given[0].mean()
    kept = _distinct(given, names, len(background), notes)
    # A term holds the position of a given column, its sign, and the multiple of the first column that is subtracted.
    terms: list[tuple[int, int, float]] = []
    for j in kept:
        density = given[j] / given[0]
        if density.min() >= 0:
            terms.append((j, 1, 0.0))
        else:
            terms.append((j, 1, density.min()))
            terms.append((j, -1, density.max()))
    values = np.empty((len(size), len(terms)))
    to_user = np.zeros((len(names), len(terms)))
    for k, (j, sign, shift) in enumerate(terms):
        column = np.maximum(sign * (given[j] - shift * given[0]), 0)
        unit = typical(column[:, None], size)[0] if k else given[0].mean()
        values[:, k] = column / unit
        to_user[0, k] = -sign * shift / unit
        to_user[j, k] = sign / unit
    shown = [j for j in range(len(names)) if j in kept or j >= len(background)]
    return Columns(
        support,
        values,
        labels=tuple(names[j] for j, _, _ in terms),
        n_background=sum(j < len(background) for j in kept),
        names=tuple(names[j] for j in shown),
        to_user=to_user[shown],
    )


def typical(amounts: Floats, size: Floats) -> Floats:
    """Each column's density where it is found: the mean of its density, weighted by itself."""
    return np.einsum("ij,ij,i->j", amounts, amounts, 1 / (size + _SIZE_OFFSET)) / amounts.sum(axis=0)


def _areas(support: Support) -> Floats:
    return np.maximum(support.area, 1e-12 * support.area.mean())


def _distinct(given: list[Floats], names: tuple[str, ...], n_background: int, notes: Notes) -> list[int]:
    """The columns that are neither zero nor a multiple of an earlier one. Names, not positions, set the order."""
    order = [*range(n_background), *sorted(range(n_background, len(names)), key=names.__getitem__)]
    directions = np.array([given[j] for j in order])
    lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))
    directions /= np.where(lengths > 0, lengths, 1)[:, None]
    cosines = directions @ directions.T
    parallel = 1 - cosines**2 < _MIN_ANGLE**2
    kept: list[int] = []
    dropped = []
    for k, j in enumerate(order):
        duplicate_of = next((names[order[i]] for i in kept if parallel[k, i]), None)
        if lengths[k] > 0 and duplicate_of is None:
            kept.append(k)
        elif j >= n_background:
            reason = "zero everywhere" if duplicate_of is None else f"in proportion to {duplicate_of}"
            dropped.append(f"'{names[j]}' ({reason})")
    if dropped:
        notes.info("model", f"These covariates are left out, as they add nothing: {first_few(dropped)}.")
    return [order[k] for k in kept]
