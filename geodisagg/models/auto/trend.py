"""One trend, fitted to how neighbouring zones share their sum.

    trend = (X b) * exp(F t),  b_j ~ Gamma(PRIOR_SHAPE, mean one),  t_j ~ N(0, prior_sd^2)

Zone a's expected share of its pair is M_a / (M_a + M_b), with M the zone sums of the trend. The loss is the binomial
deviance of the true shares, over a dispersion that is estimated with it. Shares lie between 0 and 1, so one airport
cannot set a coefficient, and whatever level neighbours have in common cancels. The estimate is the posterior mode of
log b, which stands in for the posterior mean of b: it is never zero, and without data it is the prior mean.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit, xlogy

from ..._util.arrays import Floats
from .pairs import Pairs

# This is the shape of the gamma prior of a coefficient.
PRIOR_SHAPE = 0.3
_MAX_ROUNDS = 60
# In the first rounds the data count extra. Starting from the prior mean, a few zones would all be taken for noise.
_WARMUP_ROUNDS = 6
# The search stops when a step would change the log posterior by less than this.
_TOLERANCE = 1e-4
_MAX_STEP = 1.5
_MAX_HALVINGS = 8
_MIN_DEVIANCE = 1e-9
_MAX_LEVERAGE = 0.8
# Each effective parameter costs this many degrees of freedom.
_DF_PENALTY = 1.4


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of a trend and their priors. Its parameters are log b followed by t."""

    X: Floats
    F: Floats = field(default_factory=lambda: np.empty((0, 0)))
    prior_sd: float = 1.0

    def pieces(self, theta: Floats) -> Floats:
        additive = self.X @ np.exp(theta[: self.X.shape[1]])
        return additive * self.multiplier(theta) if self.F.size else additive

    def multiplier(self, theta: Floats) -> Floats:
        return np.exp(np.clip(self.F @ theta[self.X.shape[1] :], -50, 50))

    def prior(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log prior, its gradient, and a curvature that does not vanish as a coefficient does."""
        log_b = theta[: self.X.shape[1]]
        b = np.exp(log_b)
        standardised = theta[len(b) :] / self.prior_sd
        penalty = float(PRIOR_SHAPE * (b - log_b).sum() + standardised @ standardised / 2)
        gradient = np.concatenate([PRIOR_SHAPE * (b - 1), standardised / self.prior_sd])
        curvature = np.full(len(theta), self.prior_sd**-2)
        curvature[: len(b)] = PRIOR_SHAPE * np.maximum(b, 1)
        return penalty, gradient, curvature


@dataclass(frozen=True, eq=False)
class Trend:
    """A fitted trend, up to a constant factor."""

    theta: Floats
    covariance: Floats
    held_out: Floats  # each pair's share, from a fit without either of its zones
    self_influence: Floats  # for each of the pairs' zones, how far its own value raised the log of its trend


class _LogZoneSums:
    """The log of a trend's zone sums, and its derivatives."""

    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        self.terms = terms
        self.C = pairs.C
        # Without a multiplier, the zone sums of the columns never change.
        self.column_sums = None if terms.F.size else pairs.C @ terms.X

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        terms = self.terms
        b = np.exp(theta[: terms.X.shape[1]])
        if self.column_sums is not None:
            derivatives = self.column_sums * b
        else:
            multiplier = terms.multiplier(theta)
            by_coefficient = self._weighted(multiplier) @ terms.X * b
            by_exponent = self._weighted(terms.X @ b * multiplier) @ terms.F
            derivatives = np.c_[by_coefficient, by_exponent]
        sums = derivatives[:, : len(b)] @ np.ones(len(b))
        return np.log(sums), derivatives / sums[:, None]

    def _weighted(self, weights: Floats) -> sparse.csr_array:
        C = self.C
        return sparse.csr_array((C.data * weights[C.indices], C.indices, C.indptr), C.shape)


def fit_trend(terms: Terms, pairs: Pairs, power: float, start: Floats | None = None) -> Trend:
    """Fit by Fisher scoring. The variance of a zone's amount grows as its pair's total to the ``power``."""
    theta = np.zeros(terms.X.shape[1] + terms.F.shape[1])
    if start is not None:
        theta[: len(start)] = start
    if not len(pairs):
        return Trend(theta, np.diag(1 / terms.prior(theta)[2]), np.empty(0), np.empty(0))
    a = pairs.a
    b = pairs.b
    share = pairs.share
    precision = pairs.weight * pairs.total ** (2 - power)
    precision /= precision.sum()
    saturated = xlogy(share, share) + xlogy(1 - share, 1 - share)

    def half_deviance(log_sums: Floats) -> float:
        log_odds = log_sums[a] - log_sums[b]
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        return float(precision @ (softplus - share * log_odds + saturated))

    log_zone_sums = _LogZoneSums(terms, pairs)
    log_sums, slopes = log_zone_sums(theta)
    first_round = 0 if start is None else _WARMUP_ROUNDS
    misfit = half_deviance(log_sums)
    prior = terms.prior(theta)
    for iteration in range(first_round, _MAX_ROUNDS + 1):
        fitted = expit(log_sums[a] - log_sums[b])
        jacobian = slopes.take(a, axis=0) - slopes.take(b, axis=0)
        penalty, gradient, curvature = prior
        weight = precision * fitted * (1 - fitted)
        information = (jacobian.T * weight) @ jacobian
        warmup_factor = 2 ** max(_WARMUP_ROUNDS - iteration, 0)
        data_weight = _data_weight(information, curvature, 2 * misfit / warmup_factor, pairs.evidence)
        score = data_weight * precision * (share - fitted)
        covariance = np.linalg.inv(data_weight * information + np.diag(curvature))
        descent = jacobian.T @ score - gradient
        step = covariance @ descent
        converged = iteration >= _WARMUP_ROUNDS and descent @ step < _TOLERANCE
        if converged or iteration == _MAX_ROUNDS:
            break

        # Shorten the step until it does not make the fit worse.
        step /= max(1, np.abs(step).max() / _MAX_STEP)
        cost = penalty + data_weight * misfit
        for _ in range(_MAX_HALVINGS):
            trial = theta + step
            log_sums, slopes = log_zone_sums(trial)
            misfit = half_deviance(log_sums)
            prior = terms.prior(trial)
            if prior[0] + data_weight * misfit <= cost + _TOLERANCE:
                break
            step /= 2
        theta = trial

    # To leave a zone out, take one Newton step back from its pairs. The zone's leverage lengthens that step.
    direction = jacobian @ covariance
    log_odds_variance = (direction * jacobian).sum(axis=1)
    leverage = np.minimum(pairs.incidence @ (log_odds_variance * (data_weight * weight)), _MAX_LEVERAGE)
    shift = pairs.incidence @ (direction * score[:, None]) / (1 - leverage[:, None])
    # A pair is in the steps of both its zones, so its own part is added back once.
    removed = (jacobian * (shift[a] + shift[b])).sum(axis=1)
    held_out = expit(log_sums[a] - log_sums[b] - removed + log_odds_variance * score)
    self_influence = ((slopes - slopes.mean(axis=0)) * shift).sum(axis=1)
    return Trend(theta, covariance, held_out, self_influence)


def _data_weight(information: Floats, curvature: Floats, deviance: float, evidence: int) -> float:
    """One over the dispersion. It is the residual degrees of freedom, divided by the deviance.

    Each parameter costs more than one degree of freedom. Otherwise a trend with more columns than zones could pass
    through all zones, and take that for certainty.
    """
    eigenvalues = np.maximum(np.linalg.eigvalsh(information / np.sqrt(np.outer(curvature, curvature))), 0).tolist()
    deviance = max(deviance, _MIN_DEVIANCE)

    def imbalance(log_weight: float) -> float:
        weight = math.exp(log_weight)
        effective_parameters = sum([weight * value / (1 + weight * value) for value in eigenvalues])
        return evidence - _DF_PENALTY * effective_parameters - weight * deviance

    return float(np.exp(brentq(imbalance, -40, np.log(2 * evidence / deviance))))
