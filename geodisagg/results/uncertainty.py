"""Three ways to map a standard error, shared by the figures and the QGIS styles.

Errors grow with predictions, so a map of them repeats the map of predictions. They grow more slowly, so a map of
relative errors is much like its negative. The *excess* is free of both: a unit's standard error over the usual one
for a prediction of its size.
"""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Bools, Floats
from . import classes

TITLES = {
    "excess": "relative to similar units",
    "relative": "relative standard error",
    "se": "standard error",
}
# The classes are the same on every map, so that maps can be compared. The first holds the exact units.
EDGES = {
    "excess": np.array([0, 0, 0.8, 1.1, 1.25, 1.5, 2, 3, np.inf]),
    "relative": np.array([0, 0, 10, 20, 35, 50, 100, 200, np.inf]),
}
COLOURS = [classes.EXACT, *classes.colours(classes.UNCERTAINTY, 7)]
ROUNDING = 1e-6  # an error below this share of its prediction is rounding
GREATEST = 1e6  # stands for the relative error of a prediction of zero
_SAMPLE = 20_000
_UNITS_PER_SEGMENT = 50


@dataclass(frozen=True)
class UsualError:
    """The standard error as a function of a prediction's size: a power law between each pair of ``knots``.

    It is ``least`` at the first knot and below it.
    """

    least: float
    knots: tuple[float, ...]
    powers: tuple[float, ...]

    @classmethod
    def fit(cls, pred: Floats, se: Floats) -> "UsualError":
        """Least squares on logarithms, fitted again without the units that stand out."""
        rows = np.flatnonzero(_uncertain(pred, se))
        rows = rows[:: 1 + len(rows) // _SAMPLE]
        sizes, logs = np.abs(pred[rows]), np.log(se[rows])
        segments = min(len(rows) // _UNITS_PER_SEGMENT + 1, 4) if len(rows) >= 5 and sizes.any() else 0
        shares = np.linspace(0.01, 1, segments + 1)
        knots = np.quantile(sizes[sizes > 0], shares, method="lower") if segments else np.ones(1)
        knots = knots[np.diff(np.log(knots), prepend=-np.inf) > 1e-3]
        if len(knots) == 1:
            return cls(float(np.exp(np.median(logs))) if len(rows) else 1.0, tuple(knots.tolist()), ())
        sizes, logs = sizes[sizes >= knots[0]], logs[sizes >= knots[0]]
        rises = np.log(np.clip(sizes[:, None], knots[:-1], knots[1:]) / knots[:-1])
        terms = np.column_stack([np.ones(len(logs)), rises])
        gaps = np.abs(logs - terms @ np.linalg.lstsq(terms, logs)[0])
        weights = np.where(gaps <= 3 * np.median(gaps), 1, 0.1)
        powers = np.linalg.lstsq(terms * weights[:, None], logs * weights)[0][1:]
        least = np.exp(np.median(logs - rises @ powers))
        return cls(float(least), tuple(knots.tolist()), tuple(powers.tolist()))

    def __call__(self, pred: Floats) -> Floats:
        knots = np.log(self.knots)
        logs = np.concatenate([[0], np.cumsum(np.diff(knots) * self.powers)])
        return self.least * np.exp(np.interp(np.log(np.maximum(np.abs(pred), self.knots[0])), knots, logs))


def excess(pred: Floats, se: Floats, usual: UsualError) -> Floats:
    """The standard error over the usual one; 0 where it is exact."""
    return _ratio(pred, se, usual(pred))


def relative(pred: Floats, se: Floats) -> Floats:
    """The standard error in per cent of the prediction's size; 0 where it is exact."""
    return _ratio(pred, se, np.abs(pred) / 100)


def _ratio(pred: Floats, se: Floats, scale: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(se <= ROUNDING * np.abs(pred), 0, np.minimum(se / scale, GREATEST))


def _uncertain(pred: Floats, se: Floats) -> Bools:
    return np.isfinite(se) & (se > ROUNDING * np.abs(pred))
