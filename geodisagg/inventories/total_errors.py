"""The errors of the reported totals themselves, which the setting `uncertainty` states by sector and pollutant."""

from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..models.base import LEVEL
from .assignment import Table, match
from .read.totals import Totals

# Inventories state half of a 95% interval. For a normal error, this factor gives half of our interval.
_FROM_95_PERCENT = NormalDist().inv_cdf((1 + LEVEL) / 2) / NormalDist().inv_cdf(0.975)
# A larger share than this was probably meant in per cent.
_PLAUSIBLE = 4


def relative_errors(table: Mapping[str, Any], totals: Totals, notes: Notes) -> Floats:
    """For each row of the totals, the distance to either end of its 90% interval, as a share of the total."""
    shares, chosen, lacking = match(Table("[uncertainty]", table, _share), totals, notes)
    if lacking:
        notes.warn(
            "uncertainty",
            f"Totals with no entry in [uncertainty] are taken as exact: {counted(len(lacking), 'sector')} "
            f"({first_few(lacking, 8)}). An entry named default would apply to all of them.",
        )
    if max(shares, default=0) > _PLAUSIBLE:
        notes.warn("uncertainty", f"[uncertainty] takes shares, so {max(shares):g} means {max(shares):.0%}.")
    return np.array([*shares, 0])[chosen] * _FROM_95_PERCENT


def _share(value: Any, label: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{label} takes a share from 0 up, such as 0.3 for an uncertainty of 30%, not {value!r}.")
    return float(value)
