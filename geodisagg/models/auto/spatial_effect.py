"""The spatial effect: a CAR field on the log of the ratio of each zone's value to its trend.

    r_k = mean + sum of share_i * e_i over zone k + noise_k

The field multiplies the trend, so it cannot turn a prediction negative. Its smoothness is the ratio of the variances of
field and noise. A few zones cannot determine that ratio, so results are averaged over several values, by likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..._util import progress
from ..._util.arrays import Bools, Floats, sums_by
from ...linalg.field import Field
from ..support import Support
from .nodes import nodes_of
from .pairs import components

RHO = 0.995
# The field is fitted at this many values of the smoothness, up to the maximum.
N_SMOOTHNESS_VALUES = 4
MAX_SMOOTHNESS = 60.0
# The prior of the smoothness is log-normal, with this median and this standard deviation on the log scale.
PRIOR_SMOOTHNESS = 3.0
PRIOR_SMOOTHNESS_SD = 2.0
# This is added to a zone's ratio to its trend, so that zero has a logarithm.
LOG_OFFSET = 0.3
# The log likelihood is multiplied by this, because its normal errors overstate the evidence of skewed data.
LIKELIHOOD_WEIGHT = 0.5
# The field within a zone is multiplied by this, because too strong a field costs more than too weak a one.
DAMPING = 0.7
# Residuals are clipped at this many standard deviations from their median.
MAX_DEVIATIONS = 4.0
# The field does not lower the prediction of a zone below this share of its trend.
_MIN_RATIO_TO_TREND = 0.02
# At most this much of a zone's influence on its own log trend is removed.
_MAX_SELF_INFLUENCE = 2


@dataclass(frozen=True, eq=False)
class SpatialEffect:
    """The fitted spatial effect. The zone arrays treat each zone as if it had no value; they may be left NaN."""

    multiplier: Floats  # m, for the trend within a zone
    zones: Floats  # N, the predicted value
    variance: Floats  # N, of the log of that prediction, up to a constant
    smoothness: float  # the ratio of field to noise


def island_scale(support: Support, rho: float = RHO) -> Floats:
    """A factor for the field that keeps the level of a small island from varying far more than others do."""
    component = components(support.W)
    links = np.maximum(np.bincount(component, support.W.sum(axis=1)), 1)
    return (1 + 2 / ((1 - rho) * links[component])) ** -0.5


def no_spatial_effect(support: Support, zones: Floats) -> SpatialEffect:
    """An effect that leaves the trend as it is, with these predictions of the zones."""
    return SpatialEffect(np.ones(support.n_pieces), zones, np.ones(support.n_zones), PRIOR_SMOOTHNESS)


def fit_spatial_effect(
    support: Support, z: Floats, trend: Floats, self_influence: Floats, *, predict: bool
) -> SpatialEffect:
    """Fit the field to the zones' residuals.

    ``self_influence`` is the part of each zone's log trend that its own value caused. The zone arrays are computed if
    some zone has no value, or if ``predict`` asks for them.
    """
    observed = np.isfinite(z)
    predict = predict or not observed[support.zone].all()
    not_predicted = np.full(len(z), np.nan)
    trend_sums = support.C @ trend
    trend_sums[trend_sums == 0] = 1
    if observed.sum() == 1:
        # One value shows no spatial pattern.
        zones = trend_sums * z[observed] / trend_sums[observed] if predict else not_predicted
        return no_spatial_effect(support, zones)

    share = support.c * trend / trend_sums[support.zone]
    noise = sums_by(support.zone, share**2, support.n_zones)
    residuals = np.where(observed, _shifted_log(z / trend_sums), 0)
    nodes = nodes_of(support)
    rho = nodes.rho(RHO)
    clipped = _clip_outliers(residuals, observed)
    data = _Residuals(nodes.support, rho, clipped, observed, nodes.sums(share), island_scale(nodes.support, rho))

    # At the lowest smoothness, the field adds a twentieth to the variance of a zone of the usual size.
    grid = np.geomspace(0.3 * _geometric_mean(noise[observed]), MAX_SMOOTHNESS, N_SMOOTHNESS_VALUES)
    fits = []
    with progress.bar("Fitting the field", len(grid)) as bar:
        for value in grid:
            fits.append(_krige(data, noise / value, predict))
            bar.update()
    log_prior = -((np.log(grid / PRIOR_SMOOTHNESS) / PRIOR_SMOOTHNESS_SD) ** 2) / 2
    weights = softmax(LIKELIHOOD_WEIGHT * np.array([fit.loglik for fit in fits]) + log_prior)
    field = nodes.on_pieces(weights @ [fit.field for fit in fits])
    smoothness = float(np.exp(weights @ np.log(grid)))

    # The field peaks in a zone's largest piece, although the zone's value cannot single that piece out. So each piece
    # takes the mean of itself and its neighbours.
    multiplier = np.exp(DAMPING * (field + support.W @ field) / (1 + support.W.sum(axis=1)))
    if not predict:
        return SpatialEffect(multiplier, not_predicted, not_predicted, smoothness)

    ratio_to_trend = np.maximum(_shifted_exp(weights @ [fit.zone_mean for fit in fits]), _MIN_RATIO_TO_TREND)
    self_influence = np.clip(self_influence, -_MAX_SELF_INFLUENCE, _MAX_SELF_INFLUENCE)
    zones = trend_sums * np.exp(-self_influence) * ratio_to_trend
    zones = zones * z[observed].sum() / zones[observed].sum()
    variance = weights @ [fit.zone_variance for fit in fits]
    return SpatialEffect(multiplier, zones, variance, smoothness)


@dataclass(frozen=True, eq=False)
class _Residuals:
    """What the field is fitted to. The pieces of this support are the nodes."""

    support: Support
    rho: float
    values: Floats  # N
    observed: Bools  # N
    share: Floats  # m, each piece's share of its zone's trend
    scale: Floats  # m, from `island_scale`


@dataclass(frozen=True, eq=False)
class _Kriged:
    """The field at one smoothness. The zone arrays are empty unless they were asked for."""

    loglik: float
    field: Floats  # m
    zone_mean: Floats  # N, each zone's residual, predicted without it
    zone_variance: Floats  # N, the variance of that prediction, up to a constant


def _krige(data: _Residuals, noise: Floats, predict: bool) -> _Kriged:
    """Ordinary kriging of the residuals, with the restricted log likelihood."""
    support = data.support
    observed = data.observed
    factor = Field.of(support).factor(data.rho, data.share * data.scale, noise, observed)
    solved, solved_ones = factor.solve(np.column_stack([data.values, np.ones(support.n_zones)])).T
    level_precision = solved_ones.sum()
    level = solved.sum() / level_precision
    solved = solved - level * solved_ones
    sum_of_squares = max(float((data.values - level) @ solved), 1e-18 * level_precision)
    loglik = -((observed.sum() - 1) * np.log(sum_of_squares) + factor.logdet + np.log(level_precision)) / 2
    field = data.scale * factor.smooth(data.values - level)
    if not predict:
        return _Kriged(loglik, field, np.empty(0), np.empty(0))

    mean = level + np.bincount(support.zone, data.share * field, support.n_zones)
    variance = np.bincount(support.zone, data.share * data.scale**2 * factor.variance, support.n_zones) + noise
    # An observed zone is predicted from the others, by the leave-one-out formula.
    precision = (factor.precision - solved_ones**2 / level_precision)[observed]
    mean[observed] = data.values[observed] - solved[observed] / precision
    variance[observed] = 1 / precision
    return _Kriged(loglik, field, mean, variance / _geometric_mean(variance[observed]))


def _shifted_log(ratio: Floats) -> Floats:
    """A function that is like the logarithm near one, and finite at zero."""
    return (1 + LOG_OFFSET) * np.log((ratio + LOG_OFFSET) / (1 + LOG_OFFSET))


def _shifted_exp(residual: Floats) -> Floats:
    """The inverse of `_shifted_log`."""
    return (1 + LOG_OFFSET) * np.exp(residual / (1 + LOG_OFFSET)) - LOG_OFFSET


def _geometric_mean(values: Floats) -> float:
    return float(np.exp(np.mean(np.log(values))))


def _clip_outliers(residuals: Floats, observed: Bools) -> Floats:
    """Clip extreme residuals, so that one wrong value does not distort the split of its neighbours."""
    median = np.median(residuals[observed])
    # For normal errors, the standard deviation is sqrt(pi / 2) times the mean absolute deviation.
    limit = MAX_DEVIATIONS * np.sqrt(np.pi / 2) * np.mean(np.abs(residuals[observed] - median))
    return np.clip(residuals, median - limit, median + limit)
