"""Polygons of one layer that lie on top of each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes
from .._util.notes import Notes
from .._util.parallel import map_tasks
from ..errors import InputError, counted, first_few
from ..messages import Advice
from .edges import on_outline
from .geodesy import Ruler
from .shapes import centroids, fold, polygonal, slices

# An overlap is a sliver while it takes less than the first share of the smaller polygon. Up to the second share it is
# still one if it is thin: narrower, on average, than the third times the side of a square of that polygon's area.
_SMALL, _LARGE, _THIN = 0.02, 0.10, 0.03
_ROUNDING = 1e-8  # of the smaller polygon


@dataclass(frozen=True, eq=False)
class Overlaps:
    first: Ints
    second: Ints
    share: Floats  # of the smaller of the two
    serious: Bools

    def named(self, ids: Sequence[str], which: Bools) -> str:
        """The chosen pairs, worst first."""
        pairs = np.flatnonzero(which)[np.argsort(-self.share[which], kind="stable")]
        return first_few(f"{ids[self.first[k]]} and {ids[self.second[k]]} ({100 * self.share[k]:.3g}%)" for k in pairs)

    def rows(self, which: Bools) -> Ints:
        return np.union1d(self.first[which], self.second[which])


def find_overlaps(shapes: Shapes, ruler: Ruler) -> Overlaps:
    """Every overlap borders on a loose edge or on another overlap, so the search spreads from the loose edges."""
    tree, seen = shapely.STRtree(shapes), np.zeros(len(shapes), dtype=bool)
    suspects = on_outline(shapes, ruler.scale)
    found = [np.empty((4, 0))]
    while len(suspects):
        at, second = tree.query(shapes[suspects])
        first = suspects[at]
        new = ~seen[second] & ((first < second) | ~np.isin(second, suspects))
        first, second, seen[suspects] = first[new], second[new], True
        tasks = [(shapes[first[rows]], shapes[second[rows]]) for rows in slices(len(first), 5_000)]
        share, width = np.hstack([np.empty((2, 0)), *map_tasks(_measure, tasks, "Looking for overlaps")])
        real = share > _ROUNDING
        found.append(np.array([np.minimum(first, second), np.maximum(first, second), share, width])[:, real])
        suspects = np.unique(second[real & ~seen[second]])
    first, second, share, width = np.hstack(found)
    serious = (share > _LARGE) | ((share > _SMALL) & (width > _THIN))
    return Overlaps(first.astype(int), second.astype(int), share, serious)


def _measure(pairs: tuple[Shapes, Shapes]) -> Floats:
    """The share and the mean width of each overlap, both relative to the smaller polygon."""
    first, second = pairs
    measures = np.zeros((2, len(first)))
    rows = np.flatnonzero(shapely.relate_pattern(first, second, "T********"))
    common = polygonal(shapely.intersection(first[rows], second[rows]))
    area, smaller = shapely.area(common), np.minimum(shapely.area(first[rows]), shapely.area(second[rows]))
    measures[:, rows] = area / smaller, 2 * area / np.maximum(shapely.length(common), 1e-300) / np.sqrt(smaller)
    return measures


def separate_zones(zones: Shapes, ruler: Ruler, ids: Sequence[str], notes: Notes, accepted: float) -> Shapes:
    """Refuse zones that overlap in earnest, from the ``accepted`` share. What two zones claim goes to the smaller."""
    found = find_overlaps(zones, ruler)
    found = replace(found, serious=found.serious & (found.share >= accepted))
    if found.serious.any():
        notes.flag("coarse", "overlaps another zone", found.rows(found.serious))
        enough = np.floor(100 * found.share.max() + 1) / 100
        rough = Advice(
            "If only their borders are drawn roughly, {--overlap:{enough:g}} accepts these overlaps.", enough=enough
        )
        raise InputError(
            "Zones overlap or are duplicates, so some land would count twice: "
            f"{counted(int(found.serious.sum()), 'pair')}, with the share of the smaller zone: "
            f"{found.named(ids, found.serious)}. Keep zones of one level and one year only.",
            Advice("You can also link the layers by code with {--parent}."),
            rough if enough < 1 else "",
        )
    if not len(found.share):
        return zones
    notes.info("overlay", f"Where two zones overlap in a sliver, it went to the smaller zone: "
               f"{counted(len(found.share), 'pair')} of zones, {found.named(ids, ~found.serious)}.")  # fmt: skip
    x, y = centroids(zones).T
    rank = np.argsort(np.lexsort((y, x, shapely.area(zones).astype(np.float32))))
    swap = rank[found.first] > rank[found.second]
    winner, loser = np.where(swap, found.second, found.first), np.where(swap, found.first, found.second)
    order = np.argsort(rank[winner], kind="stable")
    return fold(shapely.difference, zones, loser[order], zones[winner[order]])


def report_overlapping_units(units: Shapes, ruler: Ruler, ids: Sequence[str], notes: Notes) -> None:
    found = find_overlaps(units, ruler)
    if found.serious.any():
        notes.flag("fine", "overlaps another unit", found.rows(found.serious))
        notes.warn("overlay", f"Units overlap or are duplicates, and each takes its own part of a total: "
                   f"{counted(int(found.serious.sum()), 'pair')}, {found.named(ids, found.serious)}.")  # fmt: skip
