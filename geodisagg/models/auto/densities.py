"""Densities and per cents that were given as amounts."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...messages import Advice
from ..base import Problem
from ..basis import build_columns, typical
from .candidates import SUM_POWER
from .pairs import Pairs
from .trend import Terms, fit_trend

_UNEQUAL = 0.1  # the relative spread of the units' areas, below which a density is as good as an amount
_LEAST_GAIN, _CHANCE = 0.05, 1.5  # a clear change of the log loss: the first, plus the second over the evidence's root
_FALLING, _RISING = -0.6, 0.25  # slopes of the log on the log of area; counts of urban things reach -0.5


def with_amounts(problem: Problem, pairs: Pairs, notes: Notes) -> Problem:
    """The problem with a covariate times its unit's area, if that splits the pairs clearly better.

    One that falls with area as only densities do is taken for one, unless that splits them clearly worse.
    """
    support = problem.support
    area = support.area / support.share
    if support.kind != "total" or not len(pairs) or not problem.names or area.std() < _UNEQUAL * area.mean():
        return problem
    columns, X = build_columns(problem, Notes()), problem.X.copy()
    labels, clear = columns.labels, _LEAST_GAIN + _CHANCE / np.sqrt(pairs.evidence)
    needed = {
        k: clear * _doubt(area, columns.values[:, k] / support.share)
        for k in range(columns.n_background, len(labels))
        if labels.count(labels[k]) == 1  # a covariate of both signs has two columns
    }
    amounts = columns.values * area[:, None]
    sums, others = pairs.C @ columns.values, pairs.C @ amounts / typical(amounts, columns.size)
    zones = replace(pairs, C=sparse.eye_array(len(sums), format="csr"))

    def log_loss(swapped: list[int]) -> float:
        values = np.where(np.isin(np.arange(len(labels)), swapped), others, sums)
        return float(np.log(pairs.loss(fit_trend(Terms(values), zones, SUM_POWER).held_out) + 1e-3))

    found: list[int] = []
    while needed:
        losses = {k: log_loss([*found, k]) + gain for k, gain in needed.items() if gain < np.inf}
        best = min(losses, key=losses.__getitem__, default=None)
        if best is None or losses[best] >= log_loss(found):
            break
        found.append(best)
        sign = "splits neighbouring zones far better times the area" if needed.pop(best) > 0 else "falls as units grow"
        X[:, problem.names.index(labels[best])] *= area
        notes.warn(
            "model",
            f"'{labels[best]}' looks like a density or a per cent, not an amount: it {sign}.",
            "So auto multiplied it by each unit's area.",
            Advice("If it is one, give it as {--intensive}."),
        )
    return replace(problem, X=X)


def _doubt(area: Floats, values: Floats) -> float:
    """-1 for values that look like a density, infinity for those that look like an amount, and 1 for the rest."""
    held = (values > 0) & (area > 0)
    if held.sum() < 10 or np.ptp(np.log(area[held])) < _UNEQUAL:
        return np.inf
    (slope, _), covariance = np.polyfit(np.log(area[held]), np.log(values[held]), 1, cov=True)
    if slope > _RISING and values.max() > 10 * values[held].mean():  # a per cent may rise too, but has no long tail
        return np.inf
    return -1 if slope + 3 * np.sqrt(covariance[0, 0]) < _FALLING else 1
