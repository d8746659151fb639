"""The error and the interval of a ratio of two totals whose errors go together."""

import numpy as np
from scipy.special import fdtri

from .._util.arrays import Floats
from .base import LEVEL, Z_LEVEL, Fit, Problem
from .part_errors import bounded_interval

_MOST_SHAPE = 1e9
# An estimate from few zones could otherwise leave a ratio with no error at all.
_MOST_CORRELATION = 0.99
# With this many zones, the estimated correlation counts by half.
_HALF_WEIGHT_ZONES = 2


def divided(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(denominator == 0, np.nan, numerator / denominator)


def share_interval(share: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard error and the interval of a part's share of its whole."""
    lo, hi = bounded_interval(share, variance, np.zeros(len(share)), np.ones(len(share)))
    return np.sqrt(np.minimum(variance, 0.25)), lo, hi


def ratio_interval(ratio: Floats, above: Floats, below: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard error and the interval of any ratio.

    ``above`` and ``below`` are the variances that the numerator and the denominator would each give the ratio alone.
    A positive ratio is taken as one of two gamma variables, whose variances are scaled to give the joint one.
    """
    from .auto.intervals import MIN_SHAPE  # This loads the compiler, which `naive` does not need.

    variance = np.maximum(above + below - 2 * covariance, 0)
    se = np.sqrt(variance)
    lo = ratio - Z_LEVEL * se
    hi = ratio + Z_LEVEL * se
    rows = (ratio > 0) & (variance > 0)
    scale = variance[rows] / (above + below)[rows] / ratio[rows] ** 2
    shapes = [1 / np.clip(own[rows] * scale, 1 / _MOST_SHAPE, 1 / MIN_SHAPE) for own in (above, below)]
    lo[rows] = ratio[rows] * np.minimum(fdtri(2 * shapes[0], 2 * shapes[1], (1 - LEVEL) / 2), 1)
    hi[rows] = ratio[rows] * np.maximum(fdtri(2 * shapes[0], 2 * shapes[1], (1 + LEVEL) / 2), 1)
    return se, np.where(ratio == 0, np.maximum(lo, 0), lo), hi


def error_correlation(problems: tuple[Problem, Problem], fits: tuple[Fit, Fit], n_zones: int) -> float:
    """How far the errors of two values that were split apart go together, from zero to nearly one.

    Within a zone that cannot be seen. So it is taken from how neighbouring zones differ in their relative residuals.
    """
    first, second = problems[0].support.zone_W[:n_zones, :n_zones].nonzero()
    contrasts = []
    for problem, fit in zip(problems, fits, strict=True):
        if fit.residuals is None:
            return 0.0
        size = np.abs(problem.z) + np.abs(problem.z - fit.residuals)
        relative = divided(fit.residuals, size)
        contrasts.append(relative[first] - relative[second])
    usable = np.isfinite(contrasts[0] + contrasts[1])
    a, b = (contrast[usable] for contrast in contrasts)
    if not a.any() or not b.any():
        return 0.0
    count = len(np.unique(first[usable]))
    correlation = a @ b / np.sqrt((a @ a) * (b @ b)) * count / (count + _HALF_WEIGHT_ZONES)
    return float(np.clip(correlation, 0, _MOST_CORRELATION))


def narrowed(draws: Floats, ratio: Floats, above: Floats, below: Floats, correlation: float) -> Floats:
    """Ratios of independent draws, a row for each unit, brought nearer to the prediction to allow for a correlation."""
    if not correlation:
        return draws
    independent = above + below
    shared = np.divide(2 * np.sqrt(above * below), independent, out=np.zeros(len(ratio)), where=independent > 0)
    factor = np.sqrt(1 - correlation * shared)[:, None]
    centre = ratio[:, None]
    relative = divided(draws, centre)
    return np.where(relative > 0, centre * np.abs(relative) ** factor, centre + factor * (draws - centre))
