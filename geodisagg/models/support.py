"""The spatial support of the values: pieces, and the zones and units that they make up."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, sums_by


@dataclass(frozen=True, eq=False)
class Support:
    """The spatial support: m pieces, each in one of N zones and one of n units. Value columns share one support.

    Every piece has a neighbour in ``W``, but ``W`` may have several components. It is empty if m is 1, or if no
    model needs it. A zone or a unit may have no piece.
    """

    W: sparse.csr_array  # m x m, symmetric, 0/1, zero diagonal
    zone: Ints  # m
    unit: Ints  # m
    share: Floats  # m, the piece's share of its unit's area, in (0, 1]
    area: Floats  # m, km2
    xy: Floats  # m x 2, centroids in metres
    n_zones: int
    n_units: int
    kind: Literal["total", "mean"] = "total"
    weight: Floats | None = None  # m, what means are weighted by; area when None

    @property
    def n_pieces(self) -> int:
        return len(self.zone)

    @cached_property
    def scale(self) -> Floats:
        """What a piece's intercept and random effect are multiplied by: its share for totals, one for means."""
        return self.share if self.kind == "total" else np.ones(self.n_pieces)

    @cached_property
    def c(self) -> Floats:
        """Each piece's entry in `C`."""
        return self._entries(self.zone, self.n_zones)

    @cached_property
    def a(self) -> Floats:
        """Each piece's entry in `A`."""
        return self._entries(self.unit, self.n_units)

    @cached_property
    def C(self) -> sparse.csr_array:
        """N x m: sums or averages pieces to zones."""
        return sparse.csr_array((self.c, (self.zone, np.arange(self.n_pieces))), (self.n_zones, self.n_pieces))

    @cached_property
    def A(self) -> sparse.csr_array:
        """n x m: sums or averages pieces to units."""
        return sparse.csr_array((self.a, (self.unit, np.arange(self.n_pieces))), (self.n_units, self.n_pieces))

    @cached_property
    def even(self) -> Floats:
        """What each piece holds when its zone's value is one, spread evenly."""
        size = self.area if self.kind == "total" else np.ones(self.n_pieces)
        return size / (self.C @ size)[self.zone]

    @cached_property
    def mass(self) -> Floats:
        """What turns a piece's value into an amount that adds up: one for totals, and its weight for means."""
        if self.kind == "total":
            return np.ones(self.n_pieces)
        weight = self.area if self.weight is None else self.weight
        # Where all weights are zero, this floor makes the pieces count by their area.
        floor = 1e-14 * (weight.mean() or 1) * self.area / self.area.mean()
        return np.maximum(weight, floor)

    @cached_property
    def unit_mass(self) -> Floats | float:
        """What turns a unit's value into an amount that adds up."""
        return 1.0 if self.kind == "total" else sums_by(self.unit, self.mass, self.n_units)

    @cached_property
    def zone_W(self) -> sparse.csr_array:
        """N x N, 0/1: zones whose pieces are neighbours."""
        links = self.W.tocoo()
        i = self.zone[links.row]
        j = self.zone[links.col]
        across = i != j
        counts = sparse.csr_array((np.ones(across.sum()), (i[across], j[across])), (self.n_zones, self.n_zones))
        return sparse.csr_array(counts > 0, dtype=float)

    def part(self, kept: Bools, zone: Ints, n_zones: int) -> "Support":
        """Some of the pieces, in other zones. One that loses all its neighbours is linked to the nearest."""
        W = self.W
        xy = self.xy[kept]
        if not kept.all():
            rows = np.flatnonzero(kept)
            W = _link_islands(W[rows][:, rows], xy) if W.nnz else W[rows][:, rows]
        return replace(
            self,
            W=W,
            zone=zone[kept],
            unit=self.unit[kept],
            share=self.share[kept],
            area=self.area[kept],
            xy=xy,
            n_zones=n_zones,
            weight=None if self.weight is None else self.weight[kept],
        )

    def to_units(self, pieces: Floats) -> Floats:
        """Sum or average the pieces that have a value to their units; NaN for a unit with none."""
        known = ~np.isnan(pieces)
        total = np.bincount(self.unit, self.a * np.where(known, pieces, 0), self.n_units)
        cover = np.bincount(self.unit, self.a * known, self.n_units)
        divisor = np.where(cover > 0, cover if self.kind == "mean" else 1, np.nan)
        return total / divisor

    def _entries(self, group: Ints, size: int) -> Floats:
        if self.kind == "total":
            return np.ones(self.n_pieces)
        weight = self.area if self.weight is None else self.weight
        has_weight = np.bincount(group, weight, size) > 0
        weight = np.where(has_weight[group], weight, self.area)
        return weight / np.bincount(group, weight, size)[group]


def _link_islands(W: sparse.csr_array, xy: Floats) -> sparse.csr_array:
    """Link each piece that has no neighbour to the nearest other piece."""
    islands = np.flatnonzero(W.sum(axis=1) == 0)
    if len(xy) < 2 or not len(islands):
        return W
    from scipy.spatial import KDTree

    # The pieces are sorted by their coordinates, so that the order of the rows does not decide a tie.
    order = np.lexsort(xy.T)
    _, found = KDTree(xy[order]).query(xy[islands], k=2)
    first, second = order[found].T
    nearest = np.where(first == islands, second, first)
    ends = (islands.astype(np.int32), nearest.astype(np.int32))
    links = sparse.csr_array((np.ones(len(islands)), ends), shape=W.shape)
    return sparse.csr_array((W + links + links.T) > 0, dtype=float)
