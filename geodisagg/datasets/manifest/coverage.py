"""Which tiles or extracts of a worldwide data set cover a study area."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..._util.arrays import Ints, Shapes
from ...errors import InputError
from ...geometry.antimeridian import wrapped_into
from ...geometry.measure import area_km2, reproject
from ...geometry.pieces import Pieces
from ...geometry.shapes import mended

_MOLLWEIDE = "ESRI:54009"
# A shape that reaches into a tile by less than this share of the tile's side only touches it.
_TOUCHING = 1e-7
# Borders are drawn differently by each source. No further extract is fetched for strips narrower than twice this many
# degrees (about 1 km), as long as they are less than this share of the study area.
_STRIP_DEGREES = 0.005
_STRIP_SHARE = 0.01
# An extract that has no parent and more square degrees than this is a continent, of many gigabytes.
_CONTINENT = 500
# One extract is taken in place of several if its outline is at most so many times as large as theirs together.
_ONE_FOR_SEVERAL = 1.1


@dataclass(frozen=True, eq=False)
class Area:
    """The ground on which data is needed. ``unit_km2`` is the size of the smaller units, if there are units."""

    shapes: Shapes
    crs: Any
    unit_km2: float | None = None

    @classmethod
    def of_pieces(cls, pieces: Pieces, cells_per_unit: int = 1) -> "Area":
        unit_km2 = float(np.quantile(pieces.area / pieces.share, 0.25)) / cells_per_unit
        grid = pieces.grid
        if grid is None or not pieces.whole.any():
            return cls(pieces.geometry, pieces.crs, unit_km2)
        # Each run of whole cells in a row becomes one box, so that a million cells take no time.
        cells = pieces.unit[pieces.whole]
        order = np.lexsort((grid.col[cells], grid.row[cells]))
        row = grid.row[cells][order]
        col = grid.col[cells][order]
        starts = np.append(True, (np.diff(row) != 0) | (np.diff(col) != 1))
        ends = np.roll(starts, -1)
        north = grid.north - row[starts] * grid.dy
        west = grid.west + col[starts] * grid.dx
        east = grid.west + (col[ends] + 1) * grid.dx
        runs = shapely.segmentize(shapely.box(west, north - grid.dy, east, north), 50 * grid.dx)
        return cls(np.concatenate([runs, pieces.geometry[~pieces.whole]]), pieces.crs, unit_km2)

    @cached_property
    def in_degrees(self) -> Shapes:
        """The shapes between 180 degrees west and 180 degrees east."""
        return wrapped_into(self.in_crs("EPSG:4326"), -180, 360)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """All those shapes as one."""
        return shapely.union_all(mended(self.in_degrees))

    def in_crs(self, crs: str) -> Shapes:
        shapes = reproject(self.shapes, self.crs, crs)
        return shapes[np.isfinite(shapely.bounds(shapes)).all(axis=1)]


def worldcover_tiles(area: Area) -> list[str]:
    """Tiles of three degrees, named by their south-west corner."""
    west, south = (corners.ravel() for corners in np.meshgrid(np.arange(-180, 180, 3), np.arange(-90, 90, 3)))
    met = _boxes_met(area.in_degrees, west, south, west + 3, south + 3)
    return [
        f"{'S' if y < 0 else 'N'}{abs(y):02}{'W' if x < 0 else 'E'}{abs(x):03}"
        for x, y in zip(west[met], south[met], strict=True)
    ]


def ghsl_tiles(area: Area) -> list[str]:
    """Tiles of 1,000 km in the Mollweide projection. The last column is wider, and reaches the rim of the map."""
    col, row = (numbers.ravel() for numbers in np.meshgrid(np.arange(1, 37), np.arange(1, 19)))
    west = -18_041_000 + (col - 1) * 1_000_000
    east = np.where(col == 36, 18_041_000, west + 1_000_000)
    north = 9_000_000 - (row - 1) * 1_000_000
    met = _boxes_met(area.in_crs(_MOLLWEIDE), west, north - 1_000_000, east, north)
    return [f"R{r}_C{c}" for r, c in zip(row[met], col[met], strict=True)]


def _boxes_met(shapes: Shapes, west: Ints, south: Ints, east: Ints, north: Ints) -> Ints:
    margin = _TOUCHING * (north - south)
    boxes = shapely.box(west + margin, south + margin, east - margin, north - margin)
    return np.unique(shapely.STRtree(shapes).query(boxes, predicate="intersects")[0])


def bounding_box(area: Area) -> str:
    """West, south, east and north in whole degrees, with a margin that reaches the sea from a roughly drawn coast."""
    west, south, east, north = shapely.total_bounds(area.in_degrees)
    low = np.maximum(np.floor([west - 0.5, south - 0.5]), (-180, -90))
    high = np.minimum(np.ceil([east + 0.5, north + 0.5]), (180, 90))
    return ",".join(str(int(degrees)) for degrees in (*low, *high))


def listed_tiles(index: Path) -> set[str]:
    """The names in WorldCover's list of tiles."""
    try:
        features = json.loads(index.read_bytes())["features"]
        return {str(value) for feature in features for value in feature["properties"].values()}
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"'{index}' is not the list of tiles that was expected. Delete it, and try again.") from error


@dataclass(frozen=True, eq=False)
class Extract:
    url: str
    outline: shapely.Geometry
    is_continent: bool


def listed_extracts(index: Path) -> list[Extract]:
    """The extracts in Geofabrik's index. Only their outlines are trusted: parents and country codes have errors."""
    extracts = []
    try:
        for feature in json.loads(index.read_bytes())["features"]:
            about = feature["properties"]
            if feature.get("geometry") and "pbf" in about.get("urls", {}):
                outline = mended(np.array([shapely.geometry.shape(feature["geometry"])]))[0]
                is_continent = not about.get("parent") and outline.area > _CONTINENT
                extracts.append(Extract(about["urls"]["pbf"], outline, is_continent))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"'{index}' is not the index of extracts that was expected. Delete it, and try again."
        ) from error
    return extracts


def smallest_extracts(extracts: list[Extract], area: Area) -> tuple[list[str], float]:
    """The addresses of the smallest extracts that cover an area, and the km2 that they leave out."""
    ground = area.outline
    shapely.prepare(ground)
    near = sorted((item for item in extracts if ground.intersects(item.outline)), key=lambda item: item.outline.area)
    countries = [item for item in near if not item.is_continent]
    # What only a continent covers is as a rule open sea, which is not worth its download.
    if _outside(ground, countries).area < ground.area / 2:
        near = countries
    reachable = ground.difference(_outside(ground, near))

    def suffice(some: list[Extract]) -> bool:
        rest = _outside(reachable, some)
        return rest.area <= _STRIP_SHARE * reachable.area and rest.buffer(-_STRIP_DEGREES).is_empty

    chosen: list[Extract] = []
    rest = reachable
    for extract in near:
        if rest.intersection(extract.outline).area > 0:
            chosen.append(extract)
            rest = rest.difference(extract.outline)
    for extract in reversed(chosen.copy()):
        others = [other for other in chosen if other is not extract]
        if suffice(others):
            chosen = others
    if len(chosen) > 1:
        largest = _ONE_FOR_SEVERAL * sum(extract.outline.area for extract in chosen)
        chosen = next(([item] for item in near if item.outline.area <= largest and suffice([item])), chosen)
    left_out = _outside(ground, chosen)
    km2 = 0.0 if left_out.is_empty else float(area_km2(mended(np.array([left_out])), "EPSG:4326")[0])
    return [extract.url for extract in chosen], km2


def _outside(ground: shapely.Geometry, extracts: list[Extract]) -> shapely.Geometry:
    return ground.difference(shapely.union_all([extract.outline for extract in extracts])) if extracts else ground
