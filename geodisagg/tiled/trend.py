"""A fit on blocks, restated in a form that any cell can evaluate.

    weight of a cell = (sum of its columns times coefficients) * exp(field)

Only the fit's predictions and residuals are used, so this holds however the model made them. The coefficients are those
that come nearest to its trend. The field is what they leave unexplained, and it is interpolated between the blocks.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import cg

from .._util.arrays import Bools, Floats, sums_by
from ..models.support import Support

_ROUNDS = 25
_CONVERGED = 1e-7
# In the weights of the regression and in the field, a density counts as at least this share of the mean density.
_LEAST_DENSITY = 0.02
# This keeps the levels of the zones from drifting over a large map.
_LEVEL_RIDGE = 1e-3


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


def fit_field(support: Support, amounts: Floats, trend: Floats, size: Floats) -> Floats:
    """The log of the ratio of prediction to trend in each block, without the steps at the borders of zones.

    Each zone is rescaled to its value later. So its level is free, and is chosen to make the field continuous.
    """
    zone = support.zone
    zone_amount = sums_by(zone, amounts, support.n_zones)[zone]
    zone_trend = sums_by(zone, trend, support.n_zones)[zone]
    used = (zone_amount > 0) & (zone_trend > 0)
    floor = _LEAST_DENSITY * zone_trend * size / sums_by(zone, size, support.n_zones)[zone]
    logs = np.zeros(support.n_pieces)
    rescaled = amounts[used] * zone_trend[used] / zone_amount[used]
    logs[used] = np.log((rescaled + floor[used]) / (trend[used] + floor[used]))
    logs += _zone_levels(support, logs, used)[zone]
    weight = support.share * used
    with np.errstate(invalid="ignore"):
        return sums_by(support.unit, weight * logs, support.n_units) / sums_by(support.unit, weight, support.n_units)


def _zone_levels(support: Support, logs: Floats, used: Bools) -> Floats:
    """The constants for the zones that make the squared differences between neighbouring pieces least."""
    links = support.W.tocoo()
    across = (support.zone[links.row] != support.zone[links.col]) & used[links.row] & used[links.col]
    one = links.row[across]
    other = links.col[across]
    weight = np.minimum(support.share[one], support.share[other])
    shape = (support.n_zones, support.n_zones)
    between = sparse.csr_array((weight, (support.zone[one], support.zone[other])), shape)
    diagonal = between.sum(axis=1) * (1 + _LEVEL_RIDGE) + 1e-12
    steps = sums_by(support.zone[one], weight * (logs[other] - logs[one]), support.n_zones)
    return cg(sparse.diags_array(diagonal) - between, steps, M=sparse.diags_array(1 / diagonal), maxiter=1000)[0]
