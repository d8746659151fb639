"""The ratios of --ratio, from the fits of their two values.

A part's error is its whole's relative error and one of its own. The errors of a whole that both values of a ratio
belong to cancel, so only those below it count.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import counted
from ..messages import Message
from ..models.ratios import divided, error_correlation, ratio_interval, share_interval
from ..results.names import Prediction
from .study import Fitted, Ratio


@dataclass(frozen=True, eq=False)
class FittedRatio:
    prediction: Prediction
    columns: dict[str, Floats]  # n each: pred, se, lo and hi


def fit_ratios(ratios: tuple[Ratio, ...], fits: list[Fitted], notes: Notes) -> list[FittedRatio]:
    """Each ratio under each model."""
    by_model: dict[str, dict[str, Fitted]] = {}
    for fitted in fits:
        by_model.setdefault(fitted.variable.model.label, {})[fitted.variable.name] = fitted
    return [_fit_ratio(ratio, of_model, notes) for ratio in ratios for of_model in by_model.values()]


def _fit_ratio(ratio: Ratio, fits: dict[str, Fitted], notes: Notes) -> FittedRatio:
    numerator = fits[ratio.numerator]
    denominator = fits[ratio.denominator]
    pred = divided(numerator.fit.pred, denominator.fit.pred)
    upper = _with_wholes(numerator, fits)
    lower = _with_wholes(denominator, fits)
    own_upper = [fitted for fitted in upper if fitted not in lower]
    own_lower = [fitted for fitted in lower if fitted not in upper]
    above = [_variance_from(fitted, numerator, 1 / _nonzero(denominator)) for fitted in own_upper]
    below = [_variance_from(fitted, denominator, pred / _nonzero(denominator)) for fitted in own_lower]
    zero = 0 * pred
    correlation = 0.0
    if not own_lower:
        pred = np.minimum(pred, 1)
        se, lo, hi = share_interval(pred, sum(above, zero))
    else:
        covariance = zero
        if own_upper and own_upper[-1].variable.siblings & {own_lower[-1].variable.name}:
            covariance = _between_parts(own_upper[-1], own_lower[-1], fits) * np.sqrt(above[-1] * below[-1])
        elif upper[-1] is not lower[-1]:
            n_zones = len(numerator.variable.observed)
            problems = (upper[-1].problem, lower[-1].problem)
            correlation = error_correlation(problems, (upper[-1].fit, lower[-1].fit), n_zones)
            covariance = correlation * np.sqrt(above[-1] * below[-1])
            correlation = _overall(covariance, sum(above, zero), sum(below, zero))
        se, lo, hi = ratio_interval(pred, sum(above, zero), sum(below, zero), covariance)
        if not own_upper:
            lo = np.maximum(lo, np.minimum(pred, 1))
        _warn_above_one(ratio, numerator, denominator, pred, notes)
    variable = numerator.variable
    prediction = Prediction(
        ratio.name,
        variable.model.label,
        prefix=ratio.name + variable.prefix.removeprefix(variable.name),
        level=variable.level,
        kind="ratio",
        operands=(variable.prefix, denominator.variable.prefix),
        correlation=correlation,
    )
    return FittedRatio(prediction, {"pred": pred, "se": se, "lo": lo, "hi": hi})


def _with_wholes(fitted: Fitted, fits: dict[str, Fitted]) -> list[Fitted]:
    """A value, its whole, the whole of that, and so on."""
    whole = fitted.variable.whole
    return [fitted] if whole is None else [fitted, *_with_wholes(fits[whole], fits)]


def _nonzero(fitted: Fitted) -> Floats:
    return np.where(fitted.fit.pred == 0, np.nan, fitted.fit.pred)


def _variance_from(source: Fitted, value: Fitted, slope: Floats) -> Floats:
    """What the own error of a value, or of a whole above it, adds to a ratio that has this slope in the value."""
    assert source.errors is not None
    share = 1.0 if source is value else np.nan_to_num(divided(value.fit.pred, source.fit.pred))
    variance: Floats = np.where(source.fit.se == 0, 0, source.errors.own_variance) * (share * slope) ** 2
    return variance


def _between_parts(one: Fitted, other: Fitted, fits: dict[str, Fitted]) -> Floats:
    """The correlation of two parts of one whole, which is negative: what one gains, the others lose."""
    total = sum(fits[name].fit.pred for name in one.variable.siblings)
    odds = [np.nan_to_num(divided(part.fit.pred, total - part.fit.pred)) for part in (one, other)]
    return -np.sqrt(np.clip(odds[0] * odds[1], 0, 1))


def _overall(covariance: Floats, above: Floats, below: Floats) -> float:
    """The usual correlation of the two values, where only their topmost wholes are correlated."""
    correlations = divided(covariance, np.sqrt(above * below))
    correlations = correlations[np.isfinite(correlations)]
    return float(np.median(correlations)) if len(correlations) else 0.0


def _warn_above_one(ratio: Ratio, numerator: Fitted, denominator: Fitted, pred: Floats, notes: Notes) -> None:
    count = int((pred > 1 + 1e-9).sum())
    if count and not (numerator.variable.observed > denominator.variable.observed).any():
        notes.warn(
            "parts",
            f"'{ratio.name}' is at most 1 in every zone, and above 1 in {counted(count, 'unit')}.",
            Message("If '{part}' is a part of '{whole}', say so with {--parts}.", part=ratio.numerator,
                    whole=ratio.denominator),
        )  # fmt: skip


def ratio_columns(ratio: FittedRatio, values: dict[str, Prediction], fine: dict[str, Any]) -> dict[str, Any]:
    """A ratio's columns of the units. Its status is the less certain one of its two values."""
    item = ratio.prediction
    numerator, denominator = (values[prefix] for prefix in item.operands)
    status = fine[denominator.column("status")]
    status = np.where(np.isin(status, ("ok", "known")), fine[numerator.column("status")], status)
    status = np.where(status == "known", fine[denominator.column("status")], status)
    status = np.where(fine[denominator.column("pred")] == 0, "zero_denominator", status)
    return {item.column(end): column for end, column in (ratio.columns | {"status": status}).items()}


def ratio_zone_columns(item: Prediction, values: dict[str, Prediction], coarse: dict[str, Any]) -> dict[str, Floats]:
    numerator, denominator = (values[prefix] for prefix in item.operands)
    return {
        item.observed: divided(coarse[numerator.observed], coarse[denominator.observed]),
        item.column("pred"): divided(coarse[numerator.column("pred")], coarse[denominator.column("pred")]),
    }
