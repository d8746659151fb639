"""A prediction as a product of factors, for the rows that ``result.fine`` has today."""

import pandas as pd

from ..errors import InputError
from ..messages import Advice
from ..options.families import EXPLAINED
from .data import ResultData, original_rows, tiled_cells
from .names import Prediction

FACTORS = ("by_area", "covariates", "spatial", "constraints")


def explain(result: ResultData, items: list[Prediction]) -> pd.DataFrame:
    """The factors of the first of these predictions that has any."""
    factors = result._factors
    if factors is not None and tiled_cells(result) is None:
        for item in items:
            columns = [item.column(name) for name in FACTORS]
            if columns[0] in factors:
                return _aligned(result, factors[columns].set_axis(list(FACTORS), axis=1))
    raise _refusal(result, items[0])


def factors_to_store(result: ResultData) -> pd.DataFrame | None:
    """The factors in the order of ``result.fine``. If the user has put in other rows, the result is stored without."""
    if result._factors is None or tiled_cells(result) is not None:
        return None
    try:
        return _aligned(result, result._factors).reset_index(drop=True)
    except InputError:
        return None


def _aligned(result: ResultData, factors: pd.DataFrame) -> pd.DataFrame:
    try:
        return original_rows(result).align(factors, result.fine)
    except InputError as error:
        raise InputError(
            "The factors cannot be matched to the rows of result.fine: rows were added, or too much was changed.",
            "Keep the units' shapes or a column of ids, or make such changes in a copy of result.fine.",
        ) from error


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
