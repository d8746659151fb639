"""Slightly negative values in a proxy, such as night lights have in dark places."""

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes

#: Negative values are noise if none is larger than this share of the mean positive value,
_LARGEST_NOISE = 0.1
#: and if together they are at most this share of the positive values.
_ALL_NOISE = 0.02


@dataclass(frozen=True)
class Signs:
    """What tells whether the negative ones among some values are noise. Those of several tiles can be added."""

    least: float = 0.0
    negative_sum: float = 0.0
    positive_sum: float = 0.0
    n_positive: int = 0

    @classmethod
    def of(cls, values: Floats) -> "Signs":
        least = float(np.fmin.reduce(values, initial=0))
        positive = values > 0
        negative_sum = float(values[values < 0].sum()) if least < 0 else 0.0
        return cls(least, negative_sum, float(np.nansum(values)) - negative_sum, int(np.count_nonzero(positive)))

    def __add__(self, other: "Signs") -> "Signs":
        return Signs(
            min(self.least, other.least),
            self.negative_sum + other.negative_sum,
            self.positive_sum + other.positive_sum,
            self.n_positive + other.n_positive,
        )

    def is_noise(self, name: str, notes: Notes) -> bool:
        """Whether there are negative values that can be set to zero. If so, the user is warned."""
        if not self.least or not self.n_positive or self.positive_sum <= 0:
            return False
        share = -self.negative_sum / self.positive_sum
        if share > _ALL_NOISE or -self.least > _LARGEST_NOISE * self.positive_sum / self.n_positive:
            return False
        notes.warn(
            "proxy",
            f"'{name}' is slightly negative in places, down to {self.least:.3g}.",
            f"These values are {100 * share:.2g}% of the positive ones, so they are taken as noise and set to zero.",
        )
        return True


def without_noise(values: Floats, name: str, notes: Notes) -> Floats:
    """The values with negative noise set to zero. Where the negative values are more than noise, they all stay."""
    return np.maximum(values, 0) if (values < 0).any() and Signs.of(values).is_noise(name, notes) else values
