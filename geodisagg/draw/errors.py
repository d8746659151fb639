"""The third map: how far each prediction can be trusted."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats
from ..errors import check_choice
from ..messages import Message
from ..results import uncertainty
from ..results.classes import UNCERTAINTY, number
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
    title = uncertainty.TITLES[measure]
    if measure == "se":
        values = measures.of_units(item.column("se"))
        return ErrorMap(title, values, scales.sequential(measures.label(item), values, UNCERTAINTY, scheme=scheme))
    if measure == "relative":
        return ErrorMap(title, uncertainty.relative(pred, se), _scale("% of the prediction", measure))
    usual = uncertainty.UsualError.fit(pred, se)
    values = uncertainty.excess(pred, se, usual)
    scale = _scale("times the usual error of such a prediction", measure)
    return ErrorMap(title, values, scale, _usual_errors(pred[values > 0], usual, item.unit, measures.noun))


def _scale(label: str, measure: str) -> scales.Scale:
    return scales.Scale(label, uncertainty.EDGES[measure], uncertainty.COLOURS, zero="exact")


def _usual_errors(pred: Floats, usual: uncertainty.UsualError, unit: str | None, noun: str) -> tuple[str, ...]:
    """What 1 stands for, at a small, a middling and a large prediction."""
    if not len(pred):
        return ()
    sizes = np.quantile(np.abs(pred[:: 1 + len(pred) // 9973]), [0.1, 0.5, 0.9])
    sizes = np.unique([float(f"{size:.2g}") for size in sizes])
    pairs = ", ".join(f"{number(size)} ± {number(error, 2)}" for size, error in zip(sizes, usual(sizes), strict=True))
    return (f"A {noun}'s prediction with its usual standard error{f', in {unit}' if unit else ''}: {pairs}.",)
