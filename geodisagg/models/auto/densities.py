"""Find covariates that were given as amounts, but are densities or per cents."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...messages import Advice
from ..base import Problem
from ..basis import build_columns, typical
from .candidates import ADDITIVE_VARIANCE_POWER
from .pairs import Pairs
from .trend import Terms, fit_trend

# Where the units' areas have a smaller relative spread than this, a density is as good as an amount.
_MIN_AREA_SPREAD = 0.1
# The log of the loss has changed clearly if it moved by _MIN_GAIN + _CHANCE_GAIN / sqrt(number of splits).
_MIN_GAIN = 0.05
_CHANCE_GAIN = 1.5
# These are slopes of the log of a covariate on the log of area. Counts of urban things fall with slopes down to -0.5.
_DENSITY_SLOPE = -0.6
_AMOUNT_SLOPE = 0.25
# A slope is measured only on this many pieces or more.
_MIN_PIECES = 10
# A column has a long tail if its maximum is more than this many times its mean.
_LONG_TAIL = 10


def densities_to_amounts(problem: Problem, pairs: Pairs, notes: Notes) -> Problem:
    """Multiply a covariate by its unit's area, if it then splits the pairs clearly better.

    A covariate that falls with area as only densities do is multiplied too, unless it then splits them clearly worse.
    """
    support = problem.support
    area = support.area / support.share
    if support.kind != "total" or not len(pairs) or not problem.names or area.std() < _MIN_AREA_SPREAD * area.mean():
        return problem
    columns = build_columns(problem, Notes())
    labels = columns.labels
    clear_gain = _MIN_GAIN + _CHANCE_GAIN / np.sqrt(pairs.evidence)
    required_gains = {
        k: clear_gain * _required_gain_factor(area, columns.values[:, k] / support.share)
        for k in range(columns.n_background, len(labels))
        if labels.count(labels[k]) == 1  # A covariate of both signs has two columns, and is left alone.
    }
    amounts = columns.values * area[:, None]
    sums_as_given = pairs.C @ columns.values
    sums_times_area = pairs.C @ amounts / typical(amounts, columns.size)
    pairs_of_sums = replace(pairs, C=sparse.eye_array(len(sums_as_given), format="csr"))

    def log_loss(multiplied: list[int]) -> float:
        is_multiplied = np.isin(np.arange(len(labels)), multiplied)
        terms = Terms(np.where(is_multiplied, sums_times_area, sums_as_given))
        trend = fit_trend(terms, pairs_of_sums, ADDITIVE_VARIANCE_POWER)
        return float(np.log(pairs.loss(trend.held_out) + 1e-3))

    X = problem.X.copy()
    densities: list[int] = []
    while required_gains:
        losses = {k: log_loss([*densities, k]) + gain for k, gain in required_gains.items() if gain < np.inf}
        best = min(losses, key=losses.__getitem__, default=None)
        if best is None or losses[best] >= log_loss(densities):
            break
        densities.append(best)
        X[:, problem.names.index(labels[best])] *= area
        required = required_gains.pop(best)
        reason = "splits neighbouring zones far better times the area" if required > 0 else "falls as units grow"
        notes.warn(
            "model",
            f"'{labels[best]}' looks like a density or a per cent, not an amount: it {reason}.",
            "So auto multiplied it by each unit's area.",
            Advice("If it is one, give it as {--intensive}."),
        )
    return replace(problem, X=X)


def _required_gain_factor(area: Floats, values: Floats) -> float:
    """Return -1 for values that look like a density, infinity for those that look like an amount, and else 1."""
    positive = (values > 0) & (area > 0)
    log_area = np.log(area[positive])
    if positive.sum() < _MIN_PIECES or np.ptp(log_area) < _MIN_AREA_SPREAD:
        return np.inf
    (slope, _), covariance = np.polyfit(log_area, np.log(values[positive]), 1, cov=True)
    # A per cent may also rise with area, but it has no long tail.
    if slope > _AMOUNT_SLOPE and values.max() > _LONG_TAIL * values[positive].mean():
        return np.inf
    highest_plausible_slope = slope + 3 * np.sqrt(covariance[0, 0])
    return -1 if highest_plausible_slope < _DENSITY_SLOPE else 1
