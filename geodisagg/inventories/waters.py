"""Whose waters are whose. A polygon of the sea belongs to the zone that it names, or else to the nearest coast."""

from itertools import combinations
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from .._util.arrays import Ints, Shapes
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.align import placed, placed_near
from ..geometry.geodesy import Ruler, mean_position
from ..geometry.measure import area_km2, reproject
from ..geometry.shapes import extent, has_area, mended, polygonal
from ..messages import Message
from ..pipeline.open_data import fetched_layer
from ..pipeline.requests import reading_of
from ..read.columns import matching_columns
from ..read.ids import attribute_columns, texts_of
from ..read.layers import read_layer
from ..read.sources import label_of
from .countries import same_zones
from .settings import InventorySettings

# An exclusive economic zone reaches 200 nautical miles from the coast.
_REACH_METRES = 370_400.0
# Waters without a code are those of some zone only if they come this near to one.
_COASTAL_METRES = 50_000.0
# The line midway between two coasts is drawn from about this many points on them.
_COAST_POINTS = 5000
# Waters of two zones may overlap by this share of the smaller, as borders do that are drawn roughly.
_SLIVER = 1e-3
# In the files of Marine Regions, this column has the code of the territory.
_TERRITORY = "iso_ter1"
_FOREIGN = -1
_NO_CODE = -2


def with_waters(
    zones: gpd.GeoDataFrame, others: gpd.GeoSeries, settings: InventorySettings, notes: Notes
) -> gpd.GeoDataFrame:
    """The zones, each with its waters. Neither their land nor that of ``others`` is ever taken for water."""
    source = fetched_layer(settings.sea, zones, notes)
    label = label_of(source, Message("{--sea}"))
    sea = read_layer(source, role=Message("{--sea}"), notes=notes, reading=reading_of(settings.run_options))
    names = zones["zone"].tolist()
    column, owner = _owners(sea, names, settings.zone_id)
    land = placed(zones, zones.crs)
    ruler = Ruler(zones.crs, extent(land))
    shapes = placed_near(sea[owner != _FOREIGN], ruler)[0]
    owner = owner[owner != _FOREIGN]

    waters = np.array([shapely.union_all(shapes[owner == zone]) for zone in range(len(zones))])
    open_sea = shapely.union_all([*shapes[owner == _NO_CODE], *_contested(waters)])
    if not open_sea.is_empty:
        nearest = _nearest_waters(open_sea, zones, others, ruler)
        waters = polygonal(shapely.union(shapely.difference(waters, open_sea), nearest))
        if has_area(nearest).any() and (len(zones) + len(others) > 1 or len(sea) > 1):
            warning = Message(
                "Waters in {label} that name no zone, or more than one, go to the nearest coast.", label=label
            )
            notes.warn("sea", warning, "To decide it yourself, give each polygon the code of its zone.")
    waters = _without_land(waters, np.concatenate([land, placed_near(gpd.GeoDataFrame(geometry=others), ruler)[0]]))

    km2 = area_km2(waters, zones.crs)
    if not km2.any():
        problem = Message("{label} has no waters of {zones}.", label=label, zones=first_few(names))
        raise InputError(problem, "Check its CRS, and that it has polygons off their coast or with their codes.")
    sizes = first_few(f"{name}: {size:,.0f} km2" for name, size in zip(names, km2, strict=True) if size)
    by = "" if column is None else f", by the column '{column}'"
    notes.info("sea", Message("Waters from {label}{by}: {sizes}.", label=label, by=by, sizes=sizes))
    if not km2.all():
        without = [name for name, size in zip(names, km2, strict=True) if not size]
        notes.warn(
            "sea",
            f"In a zone without waters, all keys stay on land: {counted(len(without), 'zone')} ({first_few(without)}).",
        )
    whole = np.where(km2 > 0, polygonal(shapely.union(land, waters)), land)
    return gpd.GeoDataFrame({"zone": names, "area_km2": zones["area_km2"] + km2}, geometry=whole, crs=zones.crs)


def _owners(sea: gpd.GeoDataFrame, names: list[str], zone_id: str | None) -> tuple[Any, Ints]:
    """The column that has the zones' codes, if any has, and the zone of each polygon."""
    position = {name: zone for zone, name in enumerate(names)}
    owners = {}
    for column in attribute_columns(sea):
        codes = texts_of(sea[column])
        zone_of = {code: position[name] for code, name in same_zones(set(codes) - {""}, names).items()}
        owner = np.array([zone_of.get(code, _FOREIGN) if code else _NO_CODE for code in codes])
        if (owner >= 0).any():
            owners[column] = owner
    if not owners:
        return None, np.full(len(sea), _NO_CODE)
    expected = [column for name in (zone_id, _TERRITORY) if name for column in matching_columns(sea, name)]

    def fitness(column: Any) -> tuple[bool, int, int]:
        """Of two columns that name as many zones, the one with fewer polygons has no overseas territories."""
        named = owners[column][owners[column] >= 0]
        return column in expected, len(set(named)), -len(named)

    best = max(owners, key=fitness)
    return best, owners[best]


def _contested(waters: Shapes) -> list[Any]:
    """What the waters of two zones have in common, as buffers round neighbouring countries do."""
    common = []
    for first, second in combinations(waters[has_area(waters)], 2):
        shared = shapely.intersection(first, second)
        if shared.area > _SLIVER * min(first.area, second.area):
            common.append(shared)
    return list(polygonal(np.array(common, dtype=object)))


def _without_land(waters: Shapes, land: Shapes) -> Shapes:
    tree = shapely.STRtree(land)
    dry = [shapely.union_all(land[tree.query(water)]) for water in waters]
    return polygonal(shapely.difference(waters, dry))


def _nearest_waters(open_sea: Any, zones: gpd.GeoDataFrame, others: gpd.GeoSeries, ruler: Ruler) -> Shapes:
    """For each zone, the part of the open sea that is nearer to it than to any other land."""
    centres = shapely.get_coordinates(shapely.point_on_surface(zones.geometry.to_numpy()))
    lon, lat = mean_position(*ruler.lonlat(centres))
    plane = CRS.from_proj4(f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m")
    land = placed(zones, plane)
    on_plane = Ruler(plane, extent(land))

    def near(metres: float) -> Shapes:
        """A wide buffer of a ragged coast is very slow, so the convex hull of each island stands for it."""
        hulls = (shapely.convex_hull(shapely.get_parts(shape)) for shape in land)
        return np.array([shapely.union_all(shapely.buffer(own, metres, quad_segs=4)) for own in hulls])

    def in_zones_crs(shapes: Shapes) -> Shapes:
        return mended(reproject(shapely.segmentize(shapes, 10_000), plane, zones.crs, near=ruler.bounds))

    parts = shapely.get_parts(open_sea)
    coastal = shapely.STRtree(parts).query(in_zones_crs(near(_COASTAL_METRES)), predicate="intersects")[1]
    open_sea = shapely.union_all(parts[np.unique(coastal)])
    regions = near(_REACH_METRES)
    foreign = placed_near(gpd.GeoDataFrame(geometry=others), on_plane)[0]
    window = on_plane.bounds + 2 * _REACH_METRES * np.array([-1, -1, 1, 1])
    foreign = polygonal(shapely.intersection(foreign, shapely.box(*window)))
    foreign = foreign[has_area(foreign)]
    if len(land) + len(foreign) > 1:
        regions = shapely.intersection(regions, _nearest_regions(land, foreign, shapely.box(*window)))
    return polygonal(shapely.intersection(in_zones_crs(polygonal(regions)), open_sea))


def _nearest_regions(land: Shapes, foreign: Shapes, window: Any) -> Shapes:
    """For each shape of ``land``, the places that are nearer to it than to the rest, on a plane in metres."""
    rings, owner = shapely.get_parts(shapely.boundary(np.concatenate([land, foreign])), return_index=True)
    length = shapely.length(rings)
    counts = np.ceil(length * _COAST_POINTS / length.sum()).astype(int)
    ring = np.repeat(np.arange(len(rings)), counts)
    along = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    points = shapely.line_interpolate_point(rings[ring], along, normalized=True)
    xy, first = np.unique(shapely.get_coordinates(points).round(), axis=0, return_index=True)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=window, ordered=True))
    cells = mended(cells)
    return np.array([shapely.union_all(cells[owner[ring[first]] == zone]) for zone in range(len(land))])
