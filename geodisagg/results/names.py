"""The names of a result's own columns, and their plain labels: aliases in QGIS, descriptions of bands and variables."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..read.values import level_name

ZONE_ROW = "zone_row"
ZONING = "zoning"  # the column of `coarse` that tells the sets of zones apart, where they differ by year
_FINE = {
    "pred": "prediction",
    "se": "standard error",
    "lo": "low end of 90% interval",
    "hi": "high end of 90% interval",
    "loo": "leave-one-out prediction",
    "loo_se": "leave-one-out standard error",
    "resid": "residual, truth minus prediction",
    "status": "status",
    "cover": "share covered by predictions",
}
_COARSE = {"unallocated": "left unallocated", "resid": "residual of the regression"}
_OF_ZONE = {"total": "sum of predictions", "mean": "mean of predictions", "ratio": "ratio of predictions"}
_UNITLESS = ("status", "cover")


@dataclass(frozen=True)
class Prediction:
    """One value as split by one model, and where its columns are.

    ``fine`` has the columns that end in ``pred``, ``se``, ``lo``, ``hi`` and ``status``. Where the fine truth is
    known it is the column ``truth``, and ``resid`` is truth less prediction; after `extend` that prediction is the
    leave-one-out one, ``loo``, with its error ``loo_se``. ``coarse`` has `observed`, ``pred`` (the sum or mean of the
    predictions), ``unallocated`` and ``resid`` (observed less the regression's part).
    """

    value: str
    model: str
    prefix: str
    truth: str | None = None
    unit: str | None = None
    level: str | None = None  # the year or sector under --each, with which ``value`` then ends
    kind: str = field(default="", compare=False)  # total, mean or ratio; where none is given, `Run` fills in its own
    weight: str | None = None  # of a mean, the column of predictions that weighs it
    operands: tuple[str, ...] = ()  # of a ratio, the prefixes of its numerator and its denominator
    correlation: float = 0.0  # of their errors, as far as their draws do not hold it
    zoning: str | None = None  # where the zones differ by level, the first level that has the same zones

    def __post_init__(self) -> None:
        object.__setattr__(self, "operands", tuple(self.operands))  # JSON gives a list

    def column(self, end: str | int) -> str:
        """``horses_pred``; draws end in their number, from 1."""
        return f"{self.prefix}_{end}"

    def draw_columns(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if re.fullmatch(re.escape(self.column("")) + r"\d+", name)]

    @property
    def observed(self) -> str:
        return f"{self.value}_observed"

    @property
    def title(self) -> str:
        """The value, and its model where several split it."""
        return self.value if self.prefix == self.value else f"{self.value} ({self.model})"

    def label(self, end: str, text: str | None = None) -> str:
        """``horses: standard error [head]``."""
        unit = f" [{self.unit}]" if self.unit and end not in _UNITLESS else ""
        return f"{self.value if end == 'observed' else self.title}: {text or _FINE[end]}{unit}"


def series_name(item: Prediction) -> str:
    """The value without its year or sector. A name holds the level ``2020-07`` as ``2020_07``."""
    return item.value if item.level is None else item.value.removesuffix(level_name("", item.level))


def aliases(predictions: Iterable[Prediction], layer: str) -> dict[str, str]:
    """A label for each column that a layer may have."""
    labels: dict[str, str] = {}
    for item in predictions:
        ends = _COARSE | {"pred": _OF_ZONE[item.kind]} if layer == "coarse" else _FINE
        labels |= {item.column(end): item.label(end, text) for end, text in ends.items()}
        if layer == "coarse":
            labels[item.observed] = item.label("observed", "observed")
    return labels
