"""Which row of ``result.coarse`` each unit lies in, after the user has sorted or filtered the zones."""

import warnings

import numpy as np
import pandas as pd

from .._util.arrays import Ints
from ..errors import GeodisaggWarning, InputError
from .data import ResultData, original_zones
from .names import ZONE_ROW


def zone_rows(result: ResultData, column: str = ZONE_ROW) -> Ints:
    """Each unit's position in today's ``coarse``; -1 if it has no zone, or if its zone was taken out."""
    if column not in result.fine.columns:
        return np.full(len(result.fine), -1)
    rows = pd.to_numeric(result.fine[column], errors="coerce").to_numpy(float, na_value=np.nan)
    current = _current_positions(result)
    is_zone = (rows >= 0) & (rows < len(current))
    return np.append(current, -1)[np.where(is_zone, rows, -1).astype(np.int64)]


def with_current_zone_rows(result: ResultData) -> pd.DataFrame:
    """The units, with a ``zone_row`` that points into today's ``coarse``. A series has one for each zoning."""
    fine = result.fine
    if result.coarse.empty:
        return fine  # Without any zone no row can be mispaired, so the column stays as it is.
    names = {ZONE_ROW if item.zoning is None else f"{ZONE_ROW}_{item.zoning}" for item in result.run.predictions}
    for name in names & set(fine.columns):
        rows = zone_rows(result, name)
        if not fine[name].eq(rows).all():
            fine = fine.assign(**{name: rows})
    return fine


def _current_positions(result: ResultData) -> Ints:
    """Where each zone of the result, as it was made or read, stands today."""
    original = original_zones(result)
    today = np.arange(len(result.coarse))
    if original is None or not len(today):
        return today
    try:
        positions = original.positions(result.coarse)
    except InputError:
        warnings.warn(
            "Rows were added to result.coarse, or too much of it was changed to recognise its zones. "
            "Units are paired with zones by position, which is wrong if the rows were also sorted.",
            GeodisaggWarning,
            stacklevel=2,
        )
        return today
    current = np.full(len(original.units), -1)
    current[positions] = today
    return current
