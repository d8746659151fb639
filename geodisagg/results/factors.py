"""The factors of the predictions, for the rows that ``result.fine`` has today."""

import pandas as pd

from ..errors import InputError
from .data import ResultData, original_rows, tiled_cells

FACTORS = ("by_area", "covariates", "spatial", "constraints")


def factors_to_store(result: ResultData) -> pd.DataFrame | None:
    """The factors in the order of ``result.fine``. If the user has put in other rows, the result is stored without."""
    if result._factors is None or tiled_cells(result) is not None:
        return None
    try:
        return aligned(result, result._factors).reset_index(drop=True)
    except InputError:
        return None


def aligned(result: ResultData, factors: pd.DataFrame) -> pd.DataFrame:
    try:
        return original_rows(result).align(factors, result.fine)
    except InputError as error:
        raise InputError(
            "The factors cannot be matched to the rows of result.fine: rows were added, or too much was changed.",
            "Keep the units' shapes or a column of ids, or make such changes in a copy of result.fine.",
        ) from error
