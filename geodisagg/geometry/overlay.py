"""Pieces: the parts of units inside zones, found by overlay or given by a code."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Bools, Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from .align import apart, crs_name, in_one_turn, placed_near
from .cutting import Parts, cut
from .geodesy import Ruler
from .measure import area_km2
from .overlaps import report_overlapping_units, separate_zones
from .pieces import COVERED, Grid, Pieces
from .seams import brought_near
from .shapes import extent, first_of_each, has_area, shapes_of
from .slivers import BARELY_COVERED, Merged, barely_touched, merge_slivers

_ALL = 1 - 1e-6  # a zone covered to this share is covered


def overlay(
    zones: gpd.GeoDataFrame,
    units: gpd.GeoDataFrame,
    *,
    zone_ids: Sequence[str],
    unit_ids: Sequence[str],
    notes: Notes,
    grid: Grid | None = None,
    tolerance: float = 1.0,
    sliver: float | None = None,
    overlap: float | None = None,
    whole_totals: bool = False,
) -> Pieces:
    """Cut the units along the borders of the zones.

    ``tolerance`` is the width of a hairline in metres. ``sliver`` is the share of a unit below which a piece is merged
    into the main one: 0 merges nothing, and None judges by shape and by how well the layers nest. Zones may overlap
    by less than ``overlap``, or else ``sliver``, of the smaller one. If a zone's units are to get ``whole_totals``, a
    zone that they barely touch has no piece.
    """
    if sliver is not None and not 0 <= sliver < 1:
        raise InputError(Message("{--sliver} is a share of a unit, from 0 to below 1, not {sliver:g}.", sliver=sliver))
    if overlap is not None and not 0 <= overlap < 1:
        problem = Message("{--overlap} is a share of a zone, from 0 to below 1, not {overlap:g}.", overlap=overlap)
        raise InputError(problem)
    shapes, ruler = _unit_shapes(units, grid)
    borders, in_reach = placed_near(zones, ruler)
    if not ((has_area(shapes[:1]).any() or has_area(shapes).any()) and has_area(borders).any()):
        raise apart(zones, units)
    if not zones.crs.equals(units.crs, ignore_axis_order=True):
        notes.info("crs", f"The zones were reprojected from {crs_name(zones.crs)} to {crs_name(units.crs)}.")
    borders = separate_zones(borders, ruler, zone_ids, notes, (sliver or 0) if overlap is None else overlap)
    zone_area = shapely.area(borders)
    reach = tolerance / ruler.scale.mean()
    parts = cut(borders, shapes, grid)
    merged = merge_slivers(parts, shapes, zone_area, cells=grid is not None, tolerance=reach, sliver=sliver)
    if whole_totals and sliver != 0:
        barely = barely_touched(parts, shapes, zone_area, None if grid is None else grid.dx * grid.dy)
        if (served := np.intersect1d(np.flatnonzero(barely), merged.parts.zone)).size:
            _warn_of_barely_touched(served, zone_ids, notes)
            parts = parts[~barely[parts.zone]]
            merged = merge_slivers(parts, shapes, zone_area, cells=grid is not None, tolerance=reach, sliver=sliver)
    del parts
    if not len(merged.parts.unit):
        raise apart(zones, units)
    if grid is None:
        report_overlapping_units(shapes, ruler, unit_ids, notes)
    pieces = _pieces(merged.parts, merged.complete, shapes, ruler, len(zones), grid)
    _report(merged, pieces, notes)
    if sliver:
        _warn_of_real_pieces(merged.merged, sliver, zone_ids, notes)
    # A sliver that went to a neighbour was covered all the same, and one that came from outside makes up for a gap.
    cover = _cover(pieces, ruler.area_km2(borders)) + np.maximum(merged.lost, 0) / np.where(zone_area > 0, zone_area, 1)
    cover = np.where(in_reach == 0, 0, cover * in_reach)
    return replace(pieces, zone_cover=np.where(cover > _ALL, 1, cover))


def nest(
    units: gpd.GeoDataFrame,
    zone: Ints,
    n_zones: int,
    *,
    notes: Notes,
    zones: gpd.GeoDataFrame | None = None,
    grid: Grid | None = None,
    unit_ids: Sequence[str] | None = None,
) -> Pieces:
    """Whole units as the pieces of the zones given by position. A unit with zone -1, or no geometry, has no piece."""
    (shapes, ruler), zone = _unit_shapes(units, grid), np.asarray(zone)
    used = (zone >= 0) & has_area(shapes)
    unit = np.flatnonzero(used)
    if grid is None:
        ids = [f"row {row + 1}" for row in range(len(shapes))] if unit_ids is None else unit_ids
        report_overlapping_units(np.where(used, shapes, np.array(None)), ruler, ids, notes)
    pieces = _pieces(Parts(unit, zone[unit], shapes[unit], used[unit]), used, shapes, ruler, n_zones, grid)
    if zones is None:
        return pieces
    cover = _cover(pieces, area_km2(shapes_of(zones), zones.crs))
    return replace(pieces, zone_cover=np.where(cover > _ALL, 1, cover))


def intersections(polygons: gpd.GeoDataFrame, shapes: Shapes, crs: Any) -> tuple[Ints, Ints, Floats]:
    """Each polygon and shape that overlap, by position, and the share of the shape inside. Polygons may overlap."""
    shapes, ruler = in_one_turn(shapes_of(shapes), crs)
    parts = cut(placed_near(polygons, ruler)[0], shapes, disjoint=False)
    parts = parts[np.lexsort((parts.unit, parts.zone))]
    share, split = np.ones(len(parts.unit)), ~parts.whole
    share[split] = ruler.area_km2(parts.geometry[split]) / ruler.area_km2(shapes[parts.unit[split]])
    real = share > 1e-12
    return parts.zone[real], parts.unit[real], np.minimum(share[real], 1)


def locate(points: Shapes, pieces: Pieces) -> Ints:
    """The piece of each point, -1 for none. A point on a border goes to the piece furthest east, then north."""
    points = brought_near(shapes_of(points), pieces.crs, extent(pieces.geometry))
    point, piece = shapely.STRtree(pieces.geometry).query(points, predicate="intersects")
    x, y = np.round(pieces.xy[piece], 3).T
    chosen = first_of_each(point, -x, -y)
    found = np.full(len(points), -1)
    found[point[chosen]] = piece[chosen]
    return found


def centres(geometry: Shapes, unit: Ints, whole: Bools, grid: Grid | None, ruler: Ruler) -> Floats:
    """The centroids of pieces. Those of whole cells follow from their indices."""
    if grid is None:
        return ruler.centroids(geometry)
    xy = np.column_stack([grid.west + (grid.col[unit] + 0.5) * grid.dx, grid.north - (grid.row[unit] + 0.5) * grid.dy])
    xy[~whole] = ruler.centroids(geometry[~whole])
    return xy


def _unit_shapes(units: gpd.GeoDataFrame, grid: Grid | None) -> tuple[Shapes, Ruler]:
    """Cells stay where their lattice has them."""
    if grid is None:
        return in_one_turn(shapes_of(units), units.crs)
    east, south = grid.west + grid.n_cols * grid.dx, grid.north - grid.n_rows * grid.dy
    return shapes_of(units), Ruler(units.crs, np.array([grid.west, south, east, grid.north]))


def _cover(pieces: Pieces, zone_area: Floats) -> Floats:
    return np.bincount(pieces.zone, pieces.area, minlength=pieces.n_zones) / np.where(zone_area > 0, zone_area, np.nan)


def _pieces(parts: Parts, complete: Bools, units: Shapes, ruler: Ruler, n_zones: int, grid: Grid | None) -> Pieces:
    """Measure the parts, and sort them by unit and then by location."""
    xy, split = centres(parts.geometry, parts.unit, parts.whole, grid, ruler), ~parts.whole
    unit_area = ruler.area_km2(units) if grid is None else _cell_areas(units, grid, ruler)
    share = np.ones(len(xy))
    share[split] = ruler.area_km2(parts.geometry[split]) / unit_area[parts.unit[split]]
    area, total = share * unit_area[parts.unit], sums_by(parts.unit, share, len(units))
    share /= np.where(complete, total, np.maximum(total, 1))[parts.unit]
    order = np.argsort(parts.unit, kind="stable")
    has_siblings = (np.bincount(parts.unit) > 1)[parts.unit[order]]
    rows = order[has_siblings]
    order[has_siblings] = rows[np.lexsort((xy[rows, 1], np.round(xy[rows, 0] * ruler.scale[0], 3), parts.unit[rows]))]
    parts, share = parts[order], share[order]
    return Pieces(
        unit=parts.unit,
        zone=parts.zone,
        share=share,
        area=area[order],
        xy=ruler.metres(xy[order]),
        geometry=parts.geometry,
        whole=parts.whole,
        crs=ruler.crs,
        n_units=len(units),
        n_zones=n_zones,
        zone_cover=np.full(n_zones, np.nan),
        grid=grid,
    )


def _cell_areas(cells: Shapes, grid: Grid, ruler: Ruler) -> Floats:
    """Cells that are equal on the ground get exactly equal areas."""
    if ruler.keeps_areas:
        return np.full(len(cells), grid.dx * grid.dy * ruler.unit**2 / 1e6)
    if not ruler.crs.is_geographic:
        return ruler.area_km2(cells)
    _, one, row = np.unique(grid.row, return_index=True, return_inverse=True)
    return ruler.area_km2(cells[one])[row]


def _warn_of_barely_touched(zones: Ints, ids: Sequence[str], notes: Notes) -> None:
    notes.warn(
        "coverage",
        f"The units cover less than {BARELY_COVERED:.0%} of {counted(len(zones), 'zone')} "
        f"({first_few(ids[zone] for zone in zones)}), which is too little to take a whole total.",
        Advice("{--partial:scale} gives them the covered share."),
        Advice("{--sliver:0} gives them all of it."),
    )


def _warn_of_real_pieces(merged: Floats, sliver: float, ids: Sequence[str], notes: Notes) -> None:
    moved = np.flatnonzero(merged > 1 - COVERED)
    if len(moved):
        named = first_few(f"{ids[zone]}: {merged[zone]:.0%}" for zone in moved[np.argsort(-merged[moved])])
        warning = Message(
            "{--sliver:{sliver:g}} takes real land from {count} ({zones}). Their totals go to what is left.",
            sliver=sliver,
            count=counted(len(moved), "zone"),
            zones=named,
        )
        notes.warn("overlay", warning, Advice("To accept zones that overlap, use {--overlap} instead."))


def _report(merged: Merged, pieces: Pieces, notes: Notes) -> None:
    count, inside = (sums_by(pieces.unit, each, pieces.n_units) for each in (pieces.share > 0, pieces.share))
    shared, jutting = int((count > 1).sum()), int(((count > 0) & (inside < COVERED)).sum())
    text = "The layers nest: no unit lies in more than one zone."
    if shared:
        text = (
            f"The layers do not nest: zone borders cut {shared:,} of {counted(int((count > 0).sum()), 'unit')}, "
            f"which makes {counted(len(merged.parts.unit), 'piece')} in all."
        )
    if jutting:
        text += (
            f" Units that lie partly outside the zones are predicted for the part inside: {counted(jutting, 'unit')}."
        )
    notes.info("overlay", text)
    if len(merged.changed):
        notes.flag("fine", "sliver merged", merged.changed)
        notes.info(
            "overlay",
            f"Slivers were merged into the main part of {counted(len(merged.changed), 'unit')}; the largest was "
            f"{100 * merged.largest:.2g}% of its unit.",
            Advice("{--sliver:0} keeps them."),
        )
