"""A classed colour scale: the colour of any value, and the key that explains it."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints
from ..results import classes


@dataclass(frozen=True, eq=False)
class Scale:
    """Classes with their colours. ``below_zero`` sets negative values apart, where the data cannot be negative."""

    label: str
    edges: Floats
    colours: list[str]
    below_zero: bool = False
    zero: str | None = None  # the name of the class that holds zero alone
    ends: tuple[str, str] | None = None  # what its low and its high end mean, in words

    @property
    def labels(self) -> list[str]:
        """A label for each colour of the palette."""
        labels = classes.class_labels(self.edges)
        return [*([self.zero, *labels[1:]] if self.zero else labels), "below 0", "no value"]

    @property
    def palette(self) -> list[str]:
        """A colour for each code of `codes`."""
        return [*self.colours, classes.NEGATIVE, classes.MISSING]

    def codes(self, values: Floats) -> Ints:
        """Positions in the palette, whose last is for missing values."""
        codes = classes.classify(values, self.edges)
        if self.below_zero:
            codes[values < 0] = len(self.colours)
        return np.where(np.isfinite(values), codes, len(self.colours) + 1)


def sequential(
    label: str, values: Floats, ramp: tuple[str, ...], *, never_negative: bool = False, scheme: str | None = None
) -> Scale:
    """Light to dark. ``scheme`` names a classifier of mapclassify to use in place of `classes.class_breaks`."""
    below_zero = never_negative and bool((values < 0).any())
    shown = values[values >= 0] if below_zero else values
    edges = classes.class_breaks(shown) if scheme is None else classes.scheme_breaks(shown, scheme)
    count = max(len(edges) - 1, 0)
    if count > 1 and 0 < edges[0] < edges[1] / 5:
        edges[0] = 0
    lone_zero = count == 1 and not edges.any()
    return Scale(label, edges, [ramp[0]] if lone_zero else classes.colours(ramp, count), below_zero)


def diverging(label: str, values: Floats) -> Scale:
    edges = classes.diverging_breaks(values)
    return Scale(label, edges, classes.colours(classes.RESIDUAL, max(len(edges) - 1, 0)))
