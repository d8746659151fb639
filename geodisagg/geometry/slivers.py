"""Telling slivers from real pieces, and merging them into the main piece of their unit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes, sums_by
from .cutting import Parts
from .pieces import COVERED
from .shapes import first_of_each, fold

# Shares are of the unit's area, and widths of the side of a square as large as the unit.
LARGE_PART_OF_ZONE = 0.2  # a piece with this share of its zone is no sliver
#: Units that only reach into a zone, and cover less than this share of it, are not that zone's units.
BARELY_COVERED = 0.05
_SPECK = 0.01  # nor are whole units that cover less than this, where most zones are covered in full
_ROUNDING = 1e-9  # less is an error of arithmetic, not a piece
_WIDEST_HAIRLINE = 0.002  # whatever the tolerance
_THREAD_SHARE, _THREAD_LENGTH = 0.01, 25  # a piece of a polygon this small, and this many times as long as wide
_MOST = 0.8  # the layers nearly nest when this share of the units on a border lies nearly all on one side of it


class _NearNesting(NamedTuple):
    astray: float  # the share that may lie on the other side of the border
    share: float  # in such layers, a sliver is smaller than this
    width: float  # and narrower than this


_POLYGONS = _NearNesting(astray=0.1, share=0.25, width=0.1)
_CELLS = _NearNesting(astray=0.025, share=0.05, width=0.025)


@dataclass(frozen=True, eq=False)
class Merged:
    parts: Parts
    complete: Bools  # per unit: none of it is left outside the zones
    changed: Ints  # the units that had a sliver
    largest: float  # the largest sliver, as a share of its unit
    lost: Floats  # per zone: the area that it gave up, less what it received; in the units of the CRS
    merged: Floats  # per zone: the share of its area that lay in slivers


def is_hairline(width: Floats, unit_area: Floats | float, tolerance: float) -> Bools:
    return width < hairline_width(unit_area, tolerance)


def hairline_width(unit_area: Floats | float, tolerance: float) -> Floats:
    """The width below which a part of a unit is a hairline."""
    side = np.sqrt(unit_area)
    return np.clip(tolerance, _ROUNDING * side, _WIDEST_HAIRLINE * side)


def mean_width(shapes: Shapes, area: Floats) -> Floats:
    """Twice the area over the perimeter: the width of a long strip."""
    return 2 * area / np.maximum(shapely.length(shapes), 1e-300)


class _Split:
    """The parts of the units that are not wholly in one zone, with their measures."""

    def __init__(self, parts: Parts, units: Shapes, zone_area: Floats, tolerance: float) -> None:
        self.parts, self.units, self.tolerance = parts, units, tolerance
        # Only the units that are cut are measured.
        cut = np.unique(parts.unit)
        self.unit_area, self.perimeter = np.zeros((2, len(units)))
        self.unit_area[cut] = shapely.area(units[cut])
        self.perimeter[cut] = shapely.length(units[cut])
        self.area = shapely.area(parts.geometry)
        self.share, self.of_zone = self.area / self.unit_area[parts.unit], self.area / zone_area[parts.zone]
        self.outside = 1 - self.per_unit(self.share)
        self.width = mean_width(parts.geometry, self.area)
        self.noise = (self.share < _ROUNDING) & (self.of_zone < 1e3 * _ROUNDING)
        self.hairline = is_hairline(self.width, self.unit_area[parts.unit], tolerance) & (self.share < 0.5)

    def per_unit(self, values: Floats | Bools) -> Floats:
        return sums_by(self.parts.unit, values, len(self.units))

    def largest(self, group: Ints, size: Floats, among: Bools) -> Ints:
        """The largest of the chosen parts in each group. Of equals, the first from the west, then from the south."""
        top = np.zeros(group.max(initial=0) + 1)
        np.maximum.at(top, group[among], size[among])
        rows = np.flatnonzero(among & (size >= top[group] * (1 - 1e-6)))
        return rows[first_of_each(group[rows], *shapely.bounds(self.parts.geometry[rows]).T)]

    def by_shape(self, cells: bool) -> tuple[Bools, Bools]:
        """Which parts are slivers, and of which units the part outside the zones is one."""
        unit, small = self.parts.unit, self.hairline
        gap_width = 4 * self.outside * self.unit_area / np.maximum(self.perimeter, 1e-300)
        gap = is_hairline(gap_width, self.unit_area, self.tolerance)
        count, main = self.per_unit(~self.hairline), self.outside.copy()
        np.maximum.at(main, unit, self.share)
        crossed, near = (count > 1) | ((count == 1) & ~gap), _CELLS if cells else _POLYGONS
        if crossed.any() and np.mean(main[crossed] >= 1 - near.astray) >= _MOST:
            small = small | ((self.share < near.share) & (self.width < near.width * np.sqrt(self.unit_area[unit])))
            gap |= self.outside < near.astray
        if not cells:
            small = small | ((self.share < _THREAD_SHARE) & (self.area > _THREAD_LENGTH * self.width**2))
        return small & (self.of_zone < LARGE_PART_OF_ZONE), gap

    def by_share(self, share: float) -> tuple[Bools, Bools]:
        """The same, by one threshold."""
        return (self.share < share) & (self.of_zone < LARGE_PART_OF_ZONE), self.outside < share

    def survivors(self, small: Bools, served: Bools, cells: bool) -> Bools:
        """The parts that stay pieces. ``served`` marks the zones that hold a whole unit."""
        unit, zone, kept = self.parts.unit, self.parts.zone, ~small
        # A unit keeps its largest part, unless it lies outside the zones but for slivers.
        rows = self.largest(unit, self.share, (self.per_unit(kept) == 0)[unit] & ~self.noise)
        kept[rows] = (self.share[rows] >= self.outside[unit[rows]]) | (cells & ~self.hairline[rows])
        # So does a zone, unless the units do no more than graze its border.
        served = served | (np.bincount(zone, kept, minlength=len(served)) > 0)
        grazed = self.hairline & (np.bincount(zone, self.of_zone, minlength=len(served)) < 0.5)[zone]
        kept[self.largest(zone, self.of_zone, ~served[zone] & ~grazed)] = True
        return kept


def barely_touched(parts: Parts, units: Shapes, zone_area: Floats, cell_area: float | None = None) -> Bools:
    """The zones that the units touch by so little that their whole totals cannot belong there.

    A zone that holds the main part of some unit is served by it, as farmland is by a few farms. That does not hold
    for a mere speck, if the units fill most other zones.
    """
    measured = slice(None) if cell_area is None else ~parts.whole
    area = np.full(len(parts.unit), cell_area or 0.0)
    area[measured] = shapely.area(parts.geometry[measured])
    cover = sums_by(parts.zone, area, len(zone_area)) / np.where(zone_area > 0, zone_area, np.inf)
    small = (cover > 0) & (cover < BARELY_COVERED)
    if not small.any():
        return small
    # The part of a unit that lies outside all zones may be its main part too.
    main = np.nan_to_num(shapely.area(units)) - sums_by(parts.unit, area, len(units))
    np.maximum.at(main, parts.unit, area)
    has_own_unit = sums_by(parts.zone, area >= main[parts.unit] * (1 - _ROUNDING), len(zone_area)) > 0
    others = cover[cover >= BARELY_COVERED]
    units_fill_zones = np.sum(others >= COVERED) > max(len(others) / 2, int(np.sum(small & has_own_unit)))
    barely = small & (~has_own_unit | (units_fill_zones & (cover < _SPECK)))
    return barely if (cover[~barely] > 0).any() else np.zeros(len(cover), dtype=bool)


def merge_slivers(
    parts: Parts, units: Shapes, zone_area: Floats, *, cells: bool, tolerance: float, sliver: float | None
) -> Merged:
    """Merge slivers by the rule in docs/geometry.md. Areas and the tolerance are in the units of the CRS."""
    whole, parts = parts[parts.whole], parts[~parts.whole]
    split, unit = _Split(parts, units, zone_area, tolerance), parts.unit
    small, gap = split.by_shape(cells) if sliver is None else split.by_share(sliver)
    served = np.bincount(whole.zone, minlength=len(zone_area)) > 0
    kept = split.survivors(small | split.noise, served, cells)

    count, absorbed = split.per_unit(kept), ~kept & ~split.noise
    complete = (gap | (split.outside < _ROUNDING)) & (count > 0)
    changed = (split.per_unit(absorbed) > 0) | (complete & (split.outside >= _ROUNDING))
    alone = complete & (count == 1)
    mains, main = split.largest(unit, split.share, kept & (changed | alone)[unit]), np.full(len(units), -1)
    main[unit[mains]] = mains

    # The only piece of a complete unit is that unit. Any other main piece is joined with the slivers, but not with
    # hairlines: as feelers along a border, they would make neighbours of pieces that lie far apart.
    geometry, refilled = parts.geometry.copy(), mains[alone[unit[mains]]]
    geometry[refilled] = units[unit[refilled]]
    joining = absorbed & ~split.hairline & ~alone[unit] & (main[unit] >= 0)
    geometry = fold(shapely.union, geometry, main[unit[joining]], parts.geometry[joining])

    lost = split.area * ~kept
    lost[mains] = split.area[mains] - shapely.area(geometry[mains])
    largest = max(split.share[absorbed].max(initial=0), split.outside[complete].max(initial=0))
    complete[whole.unit] = True
    return Merged(
        Parts.joined([whole, Parts(unit, parts.zone, geometry, alone[unit])[kept]]),
        complete,
        np.flatnonzero(changed),
        float(largest),
        sums_by(parts.zone, lost, len(zone_area)),
        sums_by(parts.zone, split.of_zone * absorbed, len(zone_area)),
    )
