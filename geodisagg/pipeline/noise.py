"""Slightly negative values in a proxy, such as night lights have in dark places."""

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes

#: Negative values are noise if none is larger than this share of the mean positive value,
_LARGEST_NOISE = 0.1
#: and if together they are at most this share of the positive values.
_ALL_NOISE = 0.02


def without_noise(values: Floats, name: str, notes: Notes) -> Floats:
    """The values with negative noise set to zero. Where the negative values are more than noise, they all stay."""
    negative = values[values < 0]
    positive = values[values > 0]
    if not len(negative) or not len(positive):
        return values
    share = -negative.sum() / positive.sum()
    if share > _ALL_NOISE or -negative.min() > _LARGEST_NOISE * positive.mean():
        return values
    notes.warn(
        "proxy",
        f"'{name}' is slightly negative in places, down to {negative.min():.3g}.",
        f"These values are {100 * share:.2g}% of the positive ones, so they are taken as noise and set to zero.",
    )
    return np.maximum(values, 0)
