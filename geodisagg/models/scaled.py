"""The scaled CAR: the model `car` with errors that grow with the fitted density, and no noise on the zones."""

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from .._util.arrays import Floats
from .._util.notes import Notes
from .._util.spelling import names_keywords
from ..linalg.field import Factor, Field
from .base import Z_LEVEL, Fit, HeldOut, Parameter, Problem
from .basis import Columns, build_columns
from .special_cases import all_zeros, note_regions, require_values

_POWERS = (0.0, 0.5, 1.0)
_RHOS = (0.5, 0.9, 0.99, 0.999)
_NUGGETS = (0.01, 0.3, 3.0, 30.0)
# The power is chosen first, at this rho and this nugget.
_START_RHO = 0.99
_START_NUGGET = 0.3
_REWEIGHTING_ROUNDS = 3
# This share of the mean density is added to the fitted density.
_DENSITY_OFFSET = 0.05
# A coefficient's prior standard deviation is this many typical values. That is wide, but it still gives an answer
# where there are more coefficients than zones.
_PRIOR_SD = 30.0
_THIN_EVIDENCE_ZONES = 10


@dataclass(frozen=True)
class ScaledCAR:
    """``mu = X beta + s * (e + white noise)``, with ``s = size * (fitted density + 5% of the mean density)^power``.

    ``e`` is a CAR field and ``beta >= 0``. The power, rho and the variance of the white noise are chosen from short
    lists by likelihood. Negative predictions are clipped and their zones rescaled. Where some zone's value is negative
    the power is zero, and coefficients and predictions may have either sign.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.ScaledCAR().fit(problem)
    >>> bool(np.allclose(C @ fit.pred, z))
    True
    """

    @names_keywords
    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit:
        """Fit the model, and predict every unit.

        Parameters
        ----------
        problem : Problem
            The zones' values, the covariates and the neighbours.
        leave_one_out : bool, default False
            Also predict each zone's value without it, as ``held_out``.

        Returns
        -------
        Fit
        """
        require_values(problem)
        if not problem.z[problem.observed].any():
            return all_zeros(problem, leave_one_out)
        notes = Notes()
        note_regions(problem, notes)
        data = _Data(problem, build_columns(problem, notes))
        if data.count < _THIN_EVIDENCE_ZONES:
            notes.warn(
                "model",
                f"The evidence is thin: with under {_THIN_EVIDENCE_ZONES} zones, coefficients and intervals are rough.",
            )
        power, scale = _best_power(data)
        rho, nugget = max(product(_RHOS, _NUGGETS), key=lambda pair: _rank(_Solution(data, scale, *pair)))
        best = _Solution(data, scale, rho, nugget)

        trend = data.columns.values @ best.beta
        pieces = data.unit * (trend + best.spread(best.residuals[:, None])[:, 0])
        pred = problem.support.to_units(pieces)
        se = np.where(np.isnan(pred), np.nan, data.unit * np.sqrt(best.unit_variance()))
        fit = Fit(
            pieces,
            pred,
            se,
            pred - Z_LEVEL * se,
            pred + Z_LEVEL * se,
            parameters=(
                *data.columns.parameters(data.unit * best.beta, data.unit**2 * best.covariance),
                Parameter("power", power),
                Parameter("rho", rho),
                Parameter("nugget", nugget),
            ),
            residuals=np.where(problem.observed, data.unit * best.residuals, np.nan),
            held_out=best.held_out() if leave_one_out else None,
            sampler=_Sampler(data, scale, rho, nugget, pieces),
            notes=notes,
        )
        return fit.meeting(problem.constraints)


class _Data:
    """The observed zones, with values in units of a typical piece."""

    def __init__(self, problem: Problem, columns: Columns) -> None:
        self.problem = problem
        self.columns = columns
        self.support = problem.support
        self.observed = problem.observed
        self.count = int(self.observed.sum())
        self.signed = bool((problem.z[self.observed] < 0).any())
        self.CX = (self.support.C @ columns.values) * self.observed[:, None]
        self.unit = float(np.abs(problem.z[self.observed]).sum() / self.CX[:, 0].sum())
        self.z = np.where(self.observed, problem.z / self.unit, 0)


class _Solution:
    """Generalised least squares at one scale, rho and nugget."""

    def __init__(self, data: _Data, scale: Floats, rho: float, nugget: float) -> None:
        support = data.support
        CX = data.CX
        self.data = data
        self.scale = scale
        self.white = nugget * scale**2  # the variance of each piece's white noise
        self.noise = support.C @ (support.c * self.white)
        self.factor: Factor = Field.of(support).factor(rho, support.c * scale, self.noise, data.observed)
        self.solved = self.factor.solve(CX)

        gram = CX.T @ self.solved
        moment = self.solved.T @ data.z
        mean_square = float(data.z @ self.factor.solve(data.z)) / data.count
        ridge = np.eye(len(gram)) * (mean_square / _PRIOR_SD**2 + 1e-11 * np.diag(gram))
        root = np.linalg.cholesky(gram + ridge)
        target = solve_triangular(root, moment, lower=True)
        if data.signed:
            self.beta = solve_triangular(root.T, target)
        else:
            self.beta = nnls(root.T, target, maxiter=10_000)[0]
        self.residuals = data.z - CX @ self.beta
        self.weighted = self.factor.solve(self.residuals)
        misfit = float(self.residuals @ self.weighted + self.beta @ ridge @ self.beta)
        self.loglik = -(data.count * np.log(misfit) + self.factor.logdet) / 2

        free = np.ix_(self.beta != 0, self.beta != 0)
        self.inverse = np.zeros_like(gram)
        self.inverse[free] = np.linalg.inv((gram + ridge)[free])
        residual_df = data.count - float((self.inverse * gram).sum())
        if residual_df >= 0.9:
            self.tau2 = misfit / residual_df * (1 + 2 / residual_df)
        else:
            # No degree of freedom is left to measure the errors, so take them to be as large as the values.
            self.tau2 = mean_square
        self.covariance = self.tau2 * self.inverse

    def spread(self, zones: Floats) -> Floats:
        """The expected errors of the pieces, given columns of their zone sums."""
        support = self.data.support
        white = (self.white * support.c)[:, None] * self.factor.solve(zones)[support.zone]
        return self.scale[:, None] * self.factor.smooth(zones) + white

    @cached_property
    def beta_error(self) -> Floats:
        """Columns whose products make the covariance that the pieces owe to the error of beta."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance)
        positive = eigenvalues > 0
        root = eigenvectors[:, positive] * np.sqrt(eigenvalues[positive])
        return self.data.columns.values @ root - self.spread(self.data.CX @ root)

    def unit_variance(self) -> Floats:
        """The variance of each unit, given the zones.

        It leaves out the small covariance between the white noise of one piece and the other pieces of its unit.
        """
        support = self.data.support
        factor = self.factor
        field = factor.unit_variance(support.a * self.scale)
        with_zone = self.white * support.c  # the covariance of a piece's white noise with its zone's value
        white = self.white - 2 * self.scale * factor.gain * with_zone - with_zone**2 * factor.precision[support.zone]
        given_beta = np.maximum(field + np.bincount(support.unit, support.a**2 * white, support.n_units), 0)
        from_beta = ((support.A @ self.beta_error) ** 2).sum(axis=1)
        # The only piece of an observed zone is known exactly.
        exact = self.data.observed & (np.bincount(support.zone, minlength=support.n_zones) == 1)
        uncertain = np.bincount(support.unit, ~exact[support.zone], support.n_units) > 0
        return uncertain * (self.tau2 * given_beta + from_beta)

    def held_out(self) -> HeldOut:
        data = self.data
        precision = self.factor.precision - ((self.solved @ self.inverse) * self.solved).sum(axis=1)
        precision = np.where(data.observed, np.maximum(precision, 1e-12 * self.factor.precision), np.nan)
        pred = data.z - self.weighted / precision
        half_width = Z_LEVEL * np.sqrt(self.tau2 / precision)
        return HeldOut(data.unit * pred, data.unit * (pred - half_width), data.unit * (pred + half_width))


def _rank(solution: _Solution) -> float:
    """The log likelihood, rounded so that the first of equals wins whatever the row order."""
    return round(solution.loglik, 4)


def _best_power(data: _Data) -> tuple[float, Floats]:
    """The power with the highest likelihood, and the scale of the errors that it gives."""
    powers = (0.0,) if data.signed else _POWERS
    scales = {power: _reweighted(data, power) for power in powers}
    best = max(powers, key=lambda power: _rank(_Solution(data, scales[power], _START_RHO, _START_NUGGET)))
    return best, scales[best]


def _reweighted(data: _Data, power: float) -> Floats:
    """The scale of the errors, from a trend that is fitted under it."""
    size = data.columns.size
    scale = size
    for _ in range(_REWEIGHTING_ROUNDS if power else 0):
        beta = _Solution(data, scale, _START_RHO, _START_NUGGET).beta
        density = data.columns.values @ beta / size
        scale = size * (density + _DENSITY_OFFSET) ** power
    return scale


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Normal draws given the zones, clipped and rescaled as the prediction is."""

    data: _Data
    scale: Floats
    rho: float
    nugget: float
    pieces: Floats

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def _solution(self) -> _Solution:
        return _Solution(self.data, self.scale, self.rho, self.nugget)

    def __call__(self, count: int, seed: int) -> Floats:
        data = self.data
        best = self._solution
        rng = np.random.default_rng(seed)
        support = data.support
        errors = self.scale[:, None] * best.factor.sample(count, rng)
        errors += np.sqrt(best.white)[:, None] * rng.standard_normal(errors.shape)
        # Each piece takes back its share of its zone's error, so that the errors of an observed zone sum to zero.
        gain = best.white * support.c / best.noise[support.zone] * data.observed[support.zone]
        errors -= gain[:, None] * (support.C @ errors)[support.zone]
        from_beta = best.beta_error @ rng.standard_normal((best.beta_error.shape[1], count))
        errors = np.sqrt(best.tau2) * errors + from_beta
        draws = self.pieces + data.unit * errors.T
        return np.array([data.problem.constraints.meet(draw) for draw in draws])
