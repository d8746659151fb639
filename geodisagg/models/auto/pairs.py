"""Pairs of neighbouring zones.

Merge two neighbouring zones. We know how their sum is really shared, so we can test a split on them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import softmax

from ..._util.arrays import Bools, Floats, Ints
from ..support import Support

# More pairs than this would not improve any coefficient enough to matter.
MAX_PAIRS = 20_000
# This power of the loss picks the best of several splits, but shares the weight in a near tie. Otherwise any small
# change in the data could change the winner.
_SELECTION_POWER = 100.0
# A zone with fewer neighbours than this is also paired with zones further away.
_MIN_NEIGHBOURS = 3
# The search for such zones takes at most this many steps across zones without a value.
_MAX_STEPS = 40


@dataclass(frozen=True, eq=False)
class Pairs:
    """Every two neighbouring zones whose values sum to more than zero. ``a`` and ``b`` are positions in ``zones``."""

    zones: Ints
    a: Ints
    b: Ints
    total: Floats
    share: Floats  # the part of the total that is in a
    C: sparse.csr_array  # the rows of the aggregation matrix for ``zones``
    robust_weight: Floats | float = 1.0  # less than one where a zone of the pair is an outlier

    def __len__(self) -> int:
        return len(self.a)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """A matrix of zones by pairs, which is one where the zone is in the pair."""
        pair = np.tile(np.arange(len(self)), 2)
        return sparse.csr_array((np.ones(len(pair)), (np.r_[self.a, self.b], pair)), (len(self.zones), len(self)))

    @cached_property
    def remembered(self) -> dict[object, Any]:
        """Fits to these pairs that several steps need."""
        return {}

    @cached_property
    def weight(self) -> Floats:
        """The weight of each pair. A zone counts as one observation, which is shared among its pairs."""
        return self.robust_weight * (self.incidence.T @ (1 / self.incidence.sum(axis=1)))

    @property
    def evidence(self) -> int:
        """The number of independent splits that the pairs amount to."""
        return max(len(self.zones) - 1, 0)

    def by_zone(self, first: Floats, second: Floats) -> Floats:
        """Each zone's mean over its pairs: of ``first`` where it is ``a``, and of ``second`` where it is ``b``."""
        return np.bincount(np.r_[self.a, self.b], np.r_[first, second], len(self.zones)) / self.incidence.sum(axis=1)

    def split(self, amounts: Floats) -> Floats:
        """The share of ``a`` when each pair is split in proportion to amounts on ``zones``; NaN if both have none."""
        both = amounts[self.a] + amounts[self.b]
        return np.divide(amounts[self.a], both, out=np.full(len(self), np.nan), where=both > 0)

    def loss(self, share: Floats) -> float:
        """The part of the pairs' amount that these shares put in the wrong zone. It is never quite zero."""
        amounts = self.weight * self.total
        return float(amounts @ np.abs(share - self.share) / (amounts.sum() or 1)) + 1e-9

    def weigh(self, shares: Iterable[Floats], power: float = _SELECTION_POWER) -> Floats:
        """Weights for competing splits, in proportion to their loss to the power of minus ``power``."""
        return softmax(-power * np.log([self.loss(share) for share in shares]))


def find_pairs(support: Support, z: Floats, observed: Bools) -> Pairs:
    """Find all pairs. If there are too many, take an even sample by value, so that row order plays no part."""
    links = _contiguity_links(support, observed)
    links = sparse.triu(links + _nearest_links(support, observed, links), k=1, format="coo")
    a = links.row
    b = links.col
    keep: Ints = np.flatnonzero(z[a] + z[b] > 0)
    if len(keep) > MAX_PAIRS:
        keep = keep[even_sample(_order_by_value(support, z, a[keep], b[keep]), MAX_PAIRS)]
    a = a[keep]
    b = b[keep]
    zones, position = np.unique(np.r_[a, b], return_inverse=True)
    total = z[a] + z[b]
    return Pairs(
        zones,
        a=position[: len(a)],
        b=position[len(a) :],
        total=total,
        share=z[a] / total,
        C=support.C[zones],
    )


def even_sample(order: Ints, size: int) -> Ints:
    """At most ``size`` items, evenly spaced along an order."""
    if len(order) <= size:
        return order
    positions = (np.arange(size) + 0.5) * len(order) / size
    return order[positions.astype(int)]


def _order_by_value(support: Support, z: Floats, a: Ints, b: Ints) -> Ints:
    """Sort pairs by their larger value, then by their smaller value, and then by their location."""
    centres = _centres(support)
    x, y = np.round(centres[a] + centres[b], 1).T
    return np.lexsort((y, x, np.minimum(z[a], z[b]), np.maximum(z[a], z[b])))


def _centres(support: Support) -> Floats:
    """The mean location of each zone's pieces, as N x 2."""
    count = np.maximum(np.bincount(support.zone, minlength=support.n_zones), 1)
    return np.column_stack([np.bincount(support.zone, axis, support.n_zones) / count for axis in support.xy.T])


def _contiguity_links(support: Support, observed: Bools) -> sparse.csr_array:
    """Link the observed zones that touch. A zone with too few links searches across the zones without a value."""
    W = support.zone_W
    only_observed = sparse.diags_array(observed.astype(float))
    links = only_observed @ W @ only_observed
    n_wanted = np.minimum(W.sum(axis=1), _MIN_NEIGHBOURS)
    searching = observed & (links.sum(axis=1) < n_wanted)
    step = W + sparse.eye_array(support.n_zones)
    reached = step
    for _ in range(_MAX_STEPS):
        if not searching.any():
            break
        only_searching = sparse.diags_array(searching.astype(float))
        reached = (only_searching @ reached @ step > 0).astype(float)
        found = reached @ only_observed
        links = links + found + found.T
        searching &= found.sum(axis=1) <= n_wanted  # A zone also finds itself.
    return sparse.csr_array(links > 0)


def _nearest_links(support: Support, observed: Bools, links: sparse.csr_array) -> sparse.csr_array:
    """Link the zones of small groups that touch no others, such as towns or islands, to the nearest zones."""
    group = components(links)
    group_size = np.bincount(group)[group]
    isolated = np.flatnonzero(observed & (group_size <= min(_MIN_NEIGHBOURS, observed.sum() - 1)))
    if not len(isolated):
        return sparse.csr_array(links.shape)
    known = np.flatnonzero(observed)
    centres = _centres(support)
    ranks = np.arange(4 * _MIN_NEIGHBOURS) + 1
    distance, other = KDTree(centres[known]).query(centres[isolated], ranks)
    # Zones at the same distance are all taken, so that row order settles no tie.
    near = np.isfinite(distance) & (distance <= distance[:, [_MIN_NEIGHBOURS]] * (1 + 1e-6))
    starts = isolated[np.nonzero(near)[0]]
    ends = known[other[near]]
    found = sparse.csr_array((np.ones(len(starts)), (starts, ends)), links.shape)
    return found + found.T


def components(links: sparse.csr_array) -> Ints:
    """The connected part of a graph that each node is in. SciPy before 1.17.1 takes 32-bit indices only."""
    graph = sparse.csr_array((links.data, links.indices.astype(np.int32), links.indptr.astype(np.int32)), links.shape)
    return connected_components(graph, directed=False)[1]
