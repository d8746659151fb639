"""The error of an amount that was itself spread by area, from other polygons or from pixels.

A piece with the fraction f of a source's area gets that fraction of its amount. The true fraction has the variance

    SPLIT_VARIANCE * (f * (1 - f))^SPLIT_POWER

So a source that lies wholly in one piece adds no error, and many small sources add little.
"""

import numpy as np

from .._util.arrays import Floats, Ints, sums_by

# Half of a source's area then holds half of its amount, with a standard deviation of 0.23.
SPLIT_VARIANCE = 0.5
SPLIT_POWER = 1.6
# A relative variance is never above this. Amounts of both signs can cancel, and would give any ratio.
_MAX_RELATIVE_VARIANCE = 4.0


def spread_variance(piece: Ints, amount: Floats, fraction: Floats, n_pieces: int) -> Floats:
    """Each piece's variance. A row has a piece, the whole amount of a source, and the fraction of it in the piece."""
    cut = (fraction > 0) & (fraction < 1)
    fraction = fraction[cut].astype(float)
    variance = SPLIT_VARIANCE * amount[cut] ** 2 * (fraction * (1 - fraction)) ** SPLIT_POWER
    return sums_by(piece[cut], variance, n_pieces)


def relative_variance(variance: Floats, amounts: Floats) -> Floats:
    """The variance divided by the square of the amount. It is zero where there is no amount."""
    squares = amounts**2
    variance = np.minimum(variance, _MAX_RELATIVE_VARIANCE * squares)
    return np.divide(variance, squares, out=np.zeros(len(squares)), where=squares > 0)
