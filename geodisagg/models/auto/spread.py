"""The error that the trend takes over from covariates which were themselves spread by area.

Population on other polygons, or in a raster, is often made from the same census as the zones. It then fits the pairs
exactly, and they cannot show that it is only a guess inside each of its polygons or pixels.
"""

import numpy as np

from ..._util.arrays import Floats
from ..base import Problem
from ..basis import Columns
from .blend import Blend
from .proxy import BaseProxy


def spread_of_blend(problem: Problem, columns: Columns, base: BaseProxy, blend: Blend) -> Floats:
    """Each piece's relative variance. A covariate passes on its relative error by its part of the trend.

    The additive candidates are all taken to have the parts of the first one. Errors are added, not their squares,
    because several covariates often come from the same polygons.
    """
    error = np.zeros(problem.support.n_pieces)
    of_base = problem.proxy_spread if base.from_user else problem.spread.get(base.name)
    base_weight = blend.weights @ [item.kind == "base proxy" for item in blend.candidates]
    if of_base is not None:
        error += base_weight * np.sqrt(of_base)
    additive = blend.candidates[0]
    for label, column, log_coefficient in zip(columns.labels, columns.values.T, additive.trend.theta, strict=True):
        if label in problem.spread:
            part = np.exp(log_coefficient) * column / additive.pieces
            error += (1 - base_weight) * part * np.sqrt(problem.spread[label])
    return error**2
