"""The third map: how far each prediction can be trusted."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats
from ..errors import check_choice
from ..messages import Message
from ..results import uncertainty
from ..results.classes import UNCERTAINTY, in_handy_unit, number
from ..results.names import Prediction
from . import scales
from .measures import Measures


@dataclass(frozen=True, eq=False)
class ErrorMap:
    title: str
    values: Floats
    scale: scales.Scale
    notes: tuple[str, ...] = ()


def error_map(measures: Measures, item: Prediction, measure: str | None, scheme: str | None = None) -> ErrorMap | None:
    """One of `uncertainty.TITLES`, by default the run's choice. None for a model that gives no errors."""
    measure = measure or measures.result.run.options.get("uncertainty") or "excess"
    check_choice(measure, list(uncertainty.TITLES), Message("{--uncertainty}"))
    pred, se = measures.errors(item)
    if not np.isfinite(se).any():
        return None
    noun = measures.noun
    if measure == "se":
        values = measures.of_units(item.column("se"))
        scale = scales.sequential(measures.label(item), values, UNCERTAINTY, scheme=scheme)
        return ErrorMap("Standard error", values, scale)
    if measure == "relative":
        scale = _scale("Standard error, in % of the prediction", measure)
        return ErrorMap("How certain each prediction is", uncertainty.relative(pred, se), scale)
    usual = uncertainty.UsualError.fit(pred, se)
    values = uncertainty.excess(pred, se, usual)
    scale = _scale(f"Standard error, relative to {noun}s\nwith a similar prediction", measure)
    notes = (
        f"Uncertainty: a dark {noun} is less certain than other {noun}s with a similar prediction. "
        "At 1 its standard error is the usual one, and at 2 it is twice as large.",
        *_usual_errors(pred[values > 0], usual, item.unit),
    )
    return ErrorMap("Where the prediction is less certain", values, scale, notes)


def _scale(label: str, measure: str) -> scales.Scale:
    ends = ("more certain", "less certain")
    return scales.Scale(label, uncertainty.EDGES[measure], uncertainty.COLOURS, zero="exact", ends=ends)


def _usual_errors(pred: Floats, usual: uncertainty.UsualError, unit: str | None) -> tuple[str, ...]:
    """What 1 stands for, at a small, a middling and a large prediction."""
    if not len(pred):
        return ()
    sizes = np.quantile(np.abs(pred[:: 1 + len(pred) // 9973]), [0.1, 0.5, 0.9])
    sizes = np.unique([float(f"{size:.2g}") for size in sizes])
    both, unit = in_handy_unit(np.concatenate([sizes, usual(sizes)]), unit or "")
    suffix = f" {unit}" if unit else ""
    (size, error), *others = ((number(size), number(error, 2)) for size, error in zip(*np.split(both, 2), strict=True))
    sentences = [f"A prediction of {size}{suffix} usually has a standard error of {error}."]
    sentences += [f"One of {size} has {error}." for size, error in others]
    return (" ".join(sentences),)
