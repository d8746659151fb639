"""The opening of the report: what each split follows, in plain words and a picture."""

import numpy as np

from ..draw.drivers import drivers
from ..draw.measures import first_levels
from ..draw.sheet import Sheet
from ..results.data import ResultData, tiled_cells
from ..results.drivers import departures, named_shares, per_cent
from ..results.names import Prediction
from .method import listed

_MOST_NAMED = 4
_SMALLEST_NAMED = 0.05
_MOST_PICTURES = 3


def sentences(result: ResultData) -> list[str]:
    """A paragraph for each value that can be explained. Of several years or sectors, it describes the first."""
    scope = "" if tiled_cells(result) is None else "This describes the blocks of cells on which the model was fitted."
    return [
        " ".join(filter(None, [_follows(result, item), _departs(result, item), scope])) for item in _explained(result)
    ]


def pictures(result: ResultData) -> list[Sheet]:
    return [drivers(result, item) for item in _explained(result)[:_MOST_PICTURES]]


def _explained(result: ResultData) -> list[Prediction]:
    """For each value, the first of its predictions that has drivers."""
    found = []
    for first in first_levels(result):
        items = [item for item in result.run.predictions if item.value == first.value]
        found += [item for item in items if named_shares(result, item)][:1]
    return found


def _follows(result: ResultData, item: Prediction) -> str:
    shares = named_shares(result, item)
    subject = f"The {'prediction' if result.run.command == 'extend' else 'split'} of {item.title}"
    if np.isclose(shares[0][2], 1):
        return f"{subject} follows {shares[0][0]} alone."
    named = [shares[0], *(row for row in shares[1:_MOST_NAMED] if row[2] >= _SMALLEST_NAMED)]
    parts = [f"{name} for {per_cent(share)}" for name, _, share in named]
    parts[0] += " of the total" if item.kind == "total" else " of the mean"
    return f"{subject} follows {listed(parts)}."


def _departs(result: ResultData, item: Prediction) -> str:
    moved = departures(result, item)
    if not moved:
        return ""
    simpler = "proxy" if "proxy" in moved else "area"
    if np.isclose(moved[simpler], 0):
        return ""
    if item.kind == "total":
        other = "the proxy alone" if simpler == "proxy" else "a split by area"
        return (
            f"It puts {per_cent(moved[simpler])} of the total in other units than {other} would. "
            f"The spatial effect, which is what neighbouring zones suggest, moves {per_cent(moved['trend'])}."
        )
    other = "the proxy's split" if simpler == "proxy" else "their zone's mean"
    return f"On average, units differ from {other} by {per_cent(moved[simpler])}."
