"""A fit on blocks, restated in a form that any cell can evaluate.

    weight of a cell = (sum of its columns times coefficients) * exp(field)

The coefficients are those that come nearest to the fit's trend. The field is fitted anew to the trend that they give,
so it is smooth, and has nothing of the pattern of the blocks.
"""

import numpy as np
from scipy.optimize import nnls

from .._util.arrays import Floats, sums_by
from ..models.auto.spatial_effect import fit_spatial_effect
from ..models.base import Problem

_ROUNDS = 25
_CONVERGED = 1e-7
# In the weights of the regression, a density counts as at least this share of the mean density.
_LEAST_DENSITY = 0.02


def fit_coefficients(columns: Floats, amounts: Floats) -> Floats:
    """A Poisson regression with the identity link. The first column is the size, and no term of the sum is negative.

    A column with negative values enters as a rising and a falling term, as it does in the model.
    """
    size = columns[:, 0]
    identity = np.eye(columns.shape[1])
    terms = []
    for column, own in zip(columns.T, identity, strict=True):
        density = column / size
        if density.min() < 0:
            terms += [own - density.min() * identity[0], density.max() * identity[0] - own]
        elif column.any():
            terms.append(own)
    to_columns = np.array(terms).T
    sums = columns.sum(axis=0) @ to_columns
    to_columns = to_columns[:, sums > 0] / sums[sums > 0]
    X = columns @ to_columns
    shares = amounts / amounts.sum()
    floor = _LEAST_DENSITY * size / size.sum()
    fitted = shares
    for _ in range(_ROUNDS):
        weighted = X / (fitted + floor)[:, None]
        eigenvalues, vectors = np.linalg.eigh(weighted.T @ X)
        roots = np.sqrt(np.maximum(eigenvalues, 1e-14 * eigenvalues.max()))
        coefficients = nnls(roots[:, None] * vectors.T, (shares @ weighted) @ vectors / roots, maxiter=10_000)[0]
        change = X @ coefficients - fitted
        fitted = fitted + change / 2
        if np.abs(change).sum() < _CONVERGED:
            break
    coefficients[coefficients < _CONVERGED] = 0
    return to_columns @ coefficients * amounts.sum()


def fit_field(problem: Problem, trend: Floats) -> Floats:
    """The spatial effect that goes with a trend on the pieces: its log in each block, or NaN in one without pieces."""
    support = problem.support
    z = problem.constraints.z
    trend = trend * z[problem.observed].sum() / (support.C @ trend)[problem.observed].sum()
    effect = fit_spatial_effect(support, z, trend, np.zeros(len(z)), predict=False)
    weighted = sums_by(support.unit, support.share * np.log(effect.multiplier), support.n_units)
    with np.errstate(invalid="ignore"):
        return weighted / sums_by(support.unit, support.share, support.n_units)
