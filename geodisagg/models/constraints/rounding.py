"""Whole numbers that keep their sums, and favour no size and no place.

Each entry goes up with a chance equal to its fraction. The choices are tied together along a curve that fills the
plane, so that they cancel among neighbours, and a sum over any compact part stays within a few counts.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._util.arrays import Floats, Ints

_BITS = 36  # of a fraction
_CURVE_BITS = 20


def along_curve(xy: Floats) -> Ints:
    """The order of points along a Hilbert curve, which does not depend on their given order."""
    xy = (xy - xy.min(axis=0)).round(3)
    x, y = (xy / (xy.max() or 1) * (2**_CURVE_BITS - 1)).round().astype(np.int64).T
    distance = np.zeros(len(x), np.int64)
    for bit in reversed(range(_CURVE_BITS)):
        east = (x >> bit) & 1
        north = (y >> bit) & 1
        distance = 4 * distance + (3 * east ^ north)
        x, y = np.where(north, [x, y], np.where(east, [~y, ~x], [y, x]))
    return np.argsort(distance, kind="stable")


def round_within(x: Floats, group: Ints, rng: np.random.Generator) -> Floats:
    """Systematic sampling of the fractions, in the entries' order. A group's sum goes to a whole number next to it."""
    floor = np.floor(x + 1e-9)
    order = np.argsort(group, kind="stable")
    fraction = np.maximum(x - floor, 0)[order]
    starts = np.diff(group[order], prepend=-1) != 0
    first = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    ends = np.cumsum(fraction)
    # Each group's running sum starts at a random offset. An entry goes up where that sum passes a whole number.
    ends += rng.uniform(1e-4, 1 - 1e-4, len(x))[order][first] - (ends - fraction)[first]
    floor[order] += np.floor(ends) - np.where(starts, 0, np.floor(np.roll(ends, 1)))
    return floor


def round_two_ways(x: Floats, rows: Sequence[Ints], columns: Sequence[Ints], rng: np.random.Generator) -> Floats:
    """As `round_within`, for rows and columns at once. Each is a list of groupings that nest, the finest first.

    The binary digits of the fractions are cleared from the last. The entries that have a digit are paired within their
    rows, and within their columns. Pairs form chains, along which entries go up and down by turns, so no sum moves.
    """
    floor = np.floor(x)
    digits = np.rint((x - floor) * 2**_BITS).astype(np.int64)
    for _ in range(_BITS):
        odd = np.flatnonzero(digits & 1)
        n = len(odd)
        if n:
            row_pairs = _pairs([group[odd] for group in rows])
            column_pairs = _pairs([group[odd] for group in columns])
            a, b = np.hstack([row_pairs, column_pairs]).astype(np.int32)
            # Node i stands for entry i going up, and node n + i for it going down.
            links = sparse.csr_array((np.ones(2 * len(a)), (np.r_[a, a + n], np.r_[b + n, b])), shape=(2 * n, 2 * n))
            count, chain = connected_components(links, directed=False)
            priority = rng.random(count)[chain]
            digits[odd] += np.where(priority[:n] > priority[n:], 1, -1)
        digits >>= 1
    return floor + digits


def _pairs(groupings: list[Ints]) -> Ints:
    """Successive entries of each group, as two rows. One that is left over is paired in the next grouping."""
    unpaired = np.arange(len(groupings[0]))
    pairs = []
    for grouping in groupings:
        unpaired = unpaired[np.argsort(grouping[unpaired], kind="stable")]
        group = grouping[unpaired]
        rank_in_group = np.arange(len(group)) - np.searchsorted(group, group)
        has_successor = group[1:] == group[:-1]
        first = np.flatnonzero((rank_in_group[:-1] % 2 == 0) & has_successor)
        pairs.append([unpaired[first], unpaired[first + 1]])
        unpaired = np.sort(np.delete(unpaired, np.r_[first, first + 1]))
    return np.hstack(pairs)
