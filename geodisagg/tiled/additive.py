"""The additive candidates of `auto`, fitted for cells.

They are linear in columns of the cells, and learn from the zones' sums of those columns alone. So the sums over blocks
give the very coefficients that a fit on all the cells would. A fit on blocks would not, since the surroundings and the
typical density of a block are not those of a cell.
"""

import numpy as np

from .._util.arrays import Floats, Ints
from ..models.auto.blend import EVIDENCE_SCALE, LOSS_POWER
from ..models.auto.candidates import ADDITIVE_VARIANCE_POWER
from ..models.auto.pairs import find_pairs
from ..models.auto.trend import Terms, fit_trend
from ..models.base import Fit, Problem

_ADDITIVE_CANDIDATES = ("additive", "surroundings", "additive, tilted")


def additive_weight(fit: Fit) -> float:
    """The weight that the fit on blocks gives to sums of all the covariates."""
    return sum(float(row["weight"]) for row in fit.candidates if row["candidate"] in _ADDITIVE_CANDIDATES)


def fit_additive(problem: Problem, columns: Floats, typical: Floats, plain: Ints, surroundings: Ints) -> Floats:
    """The coefficients of a blend of the trends without and with the surroundings.

    ``typical`` is each column's density where it is found.
    """
    support = problem.support
    z = problem.constraints.z
    pairs = find_pairs(support, z, problem.observed)
    choices = [plain, np.r_[plain, surroundings]] if len(pairs) and len(surroundings) else [plain]
    candidates = np.zeros((len(choices), columns.shape[1]))
    held_out = []
    for coefficients, choice in zip(candidates, choices, strict=True):
        choice = choice[typical[choice] > 0]
        trend = fit_trend(Terms(columns[:, choice] / typical[choice]), pairs, ADDITIVE_VARIANCE_POWER)
        coefficients[choice] = np.exp(trend.theta) / typical[choice]
        coefficients /= (columns @ coefficients).sum()
        held_out.append(trend.held_out)
    evidence_weight = (pairs.evidence / (pairs.evidence + EVIDENCE_SCALE)) ** 2
    return pairs.weigh(held_out, LOSS_POWER * evidence_weight) @ candidates
