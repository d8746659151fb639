"""A prediction as a product of factors, or the reason why it is none."""

import pandas as pd

from ..errors import InputError
from ..messages import Advice
from ..options.families import EXPLAINED
from .data import ResultData, tiled_cells
from .factors import FACTORS, aligned
from .names import Prediction


def explain(result: ResultData, items: list[Prediction]) -> pd.DataFrame:
    """The factors of the first of these predictions that has any."""
    factors = result._factors
    if factors is not None and tiled_cells(result) is None:
        for item in items:
            columns = [item.column(name) for name in FACTORS]
            if columns[0] in factors:
                return aligned(result, factors[columns].set_axis(list(FACTORS), axis=1))
    raise _refusal(result, items[0])


def _refusal(result: ResultData, item: Prediction) -> InputError:
    if item.kind == "ratio":
        return InputError(f"'{item.value}' is a ratio of two predictions. Explain its numerator and its denominator.")
    if item.model.partition(":")[0] not in EXPLAINED:
        return InputError(
            f"The model {item.model} adds its terms up, so its prediction is no product of factors.",
            "Its coefficients are in result.parameters.",
            Advice("For factors, run again with {--model:auto}."),
        )
    if tiled_cells(result) is not None:
        return InputError(
            "This grid was written in tiles, and the factors of its cells were not kept.",
            Advice("Run again with a coarser {--grid}, or on a part of the area."),
        )
    pred = result.fine.get(item.column("pred"))
    if pred is not None and (pred * (result.run.options.get("factor") or 1) < 0).any():
        return InputError(
            f"'{item.value}' has negative values, and its prediction is no product of factors.",
            Advice("Split the gains and the losses as two columns, and give a {--proxy}."),
        )
    return InputError(
        f"This result holds no factors for '{item.value}'.",
        "It was stored by an earlier release, or after rows were added to result.fine. Run it again.",
    )
