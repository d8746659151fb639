"""Predictions and their errors at the fitted parameters."""

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ..base import Z_LEVEL, Fit, HeldOut
from ..support import Support
from .likelihood import Point

# This many columns are smoothed at once, so that memory does not grow with the number of coefficients.
_BLOCK_COLUMNS = 8


def predict(point: Point) -> Fit:
    """E(mu | z) with its standard error, and an interval that adds the error of beta and the unit's share of sigma2."""
    design = point.design
    variances = point.variances
    support = design.problem.support
    # The first column gives the prediction. Each other column gives one independent part of the error of beta, less
    # what the spatial effect absorbs of that part.
    weights = np.column_stack([point.weights, point.root])
    zones = np.column_stack([point.residuals, -design.basis @ point.root])
    beta_variance = np.zeros(support.n_units)
    for start in range(0, weights.shape[1], _BLOCK_COLUMNS):
        columns = slice(start, start + _BLOCK_COLUMNS)
        block = design.on_pieces(weights[:, columns]) + point.covariance.smooth(zones[:, columns])
        if start == 0:
            pieces = block[:, 0] + design.X @ np.nan_to_num(design.fixed)
            block = block[:, 1:]
        beta_variance += ((support.A @ block) ** 2).sum(axis=1)
    pred = support.to_units(pieces)
    variance = np.where(np.isnan(pred), np.nan, variances.scale * point.covariance.unit_variance())
    noise = _noise_of_units(support, variances.sigma2[design.group])
    half_width = Z_LEVEL * np.sqrt(variance + variances.scale * beta_variance + noise)
    residuals = np.where(design.problem.observed, point.residuals, np.nan)
    return Fit(pieces, pred, np.sqrt(variance), pred - half_width, pred + half_width, residuals=residuals)


def _noise_of_units(support: Support, sigma2: Floats) -> Floats:
    """Each unit's share of sigma2. A zone's noise is the sum or mean of independent unit noises of equal variance."""
    relative = support.scale**2 / support.share
    in_zone = np.bincount(support.zone, support.c**2 * relative, support.n_zones)
    of_piece = relative * sigma2[support.zone] / in_zone[support.zone]
    return np.bincount(support.unit, support.a**2 * of_piece, support.n_units).astype(float)


def held_out(point: Point, notes: Notes) -> HeldOut:
    """Leave-one-out at the fitted variance parameters, with the coefficients estimated again each time.

    With P = V^-1 - V^-1 X (X' V^-1 X)^-1 X' V^-1, a zone's error is (P z)_i / P_ii and has variance 1 / P_ii.
    """
    problem = point.design.problem
    precision = point.covariance.precision
    diagonal = precision - ((point.solved_basis @ point.root) ** 2).sum(axis=1)
    alone = problem.observed & (diagonal <= 1e-10 * precision)
    if alone.any():
        notes.warn("model", f"Leave-one-out skips {alone.sum():,} of the values: each alone sets a coefficient.")
    diagonal = np.where(problem.observed & ~alone, diagonal, np.nan)
    pred = problem.z - point.solved_residuals / diagonal
    half_width = Z_LEVEL * np.sqrt(point.variances.scale / diagonal)
    return HeldOut(pred, pred - half_width, pred + half_width)
