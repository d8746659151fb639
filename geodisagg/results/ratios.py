"""Draws of a ratio, from those of its two values."""

import pandas as pd

from .._util.arrays import Floats
from ..models.ratios import divided, narrowed
from .names import Prediction


def ratio_draws(
    item: Prediction, fine: pd.DataFrame, numerator: pd.DataFrame, denominator: pd.DataFrame
) -> pd.DataFrame:
    """The draws are in the order of ``fine``, which has the predictions and errors of both values."""
    pred, se = ([fine[f"{prefix}_{end}"].to_numpy(float) for prefix in item.operands] for end in ("pred", "se"))
    draws = joint_quotient(item, [numerator.to_numpy(float), denominator.to_numpy(float)], pred, se)
    columns = [item.column(number + 1) for number in range(draws.shape[1])]
    return pd.DataFrame(draws, index=numerator.index, columns=columns)


def joint_quotient(item: Prediction, draws: list[Floats], pred: list[Floats], se: list[Floats]) -> Floats:
    """Each list holds the numerator and the denominator. A draw whose denominator is zero is NaN."""
    ratio = divided(pred[0], pred[1])
    return narrowed(divided(draws[0], draws[1]), ratio, se[0] ** 2, (ratio * se[1]) ** 2, item.correlation)
