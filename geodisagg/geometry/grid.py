"""Regular grids: made over zones, recognised in a layer, and laid over units as blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from .._util import limits
from .._util.arrays import Floats, Ints, Shapes
from .._util.notes import Notes
from .._util.parallel import by_slices
from ..errors import InputError
from ..messages import Advice, Message, Text
from ..options.grids import SIZE
from .align import crs_name, in_one_turn, placed
from .clipping import Lattice
from .geodesy import Ruler, mean_position, unit_metres
from .measure import plane_figures, reproject
from .pieces import Grid
from .seams import period_of
from .selection import cells_over
from .shapes import extent, has_area, shapes_of, shifted
from .slivers import hairline_width
from .templates import cells_of, zones_within

_EUROPE = (-32.0, 27.0, 45.0, 82.0)
_ON_LATTICE = 1e-6  # of a cell


@dataclass(frozen=True)
class Size:
    """The sides of a cell, in metres or in degrees."""

    width: float
    height: float
    degrees: bool

    @classmethod
    def parse(cls, text: str, option: Text) -> "Size":
        if match := SIZE.fullmatch(str(text)):
            width, width_in_degrees = _length(match[1] or match[3], match[2] or match[4])
            height, degrees = _length(match[3], match[4])
            if 0 < width < np.inf and 0 < height < np.inf and width_in_degrees == degrees:
                return cls(width, height, degrees)
        problem = Message(
            "{option} '{text}' is not a size. Write a positive number and its unit: 2km, 500m, 0.1deg. "
            "For oblong cells, write the width and the height: 0.1x0.05deg.",
            option=option,
            text=text,
        )
        raise InputError(problem)

    def step(self, crs: CRS) -> Floats:
        """The width and the height in the CRS's own units."""
        factor = np.degrees(crs.axis_info[0].unit_conversion_factor) if self.degrees else unit_metres(crs)
        sides = np.array([self.width, self.height])
        return sides if abs(factor - 1) < 1e-12 else sides / factor

    def names(self, i: Ints, j: Ints) -> list[str]:
        """Ids such as ``1kmN3210E4321``: the south-west corner, counted in cells from the origin of the CRS."""
        sides = dict.fromkeys([self.width, self.height])
        in_km = not self.degrees and all(side % 1000 == 0 for side in sides)
        unit = "km" if in_km else "deg" if self.degrees else "m"
        label = "x".join(f"{side / 1000 if in_km else side:.12g}" for side in sides) + unit
        row, rows = pd.factorize(j)
        column, columns = pd.factorize(i)
        north = np.array([f"{label}{'S' if k < 0 else 'N'}{abs(k)}" for k in rows.tolist()], dtype=object)
        east = np.array([f"{'W' if k < 0 else 'E'}{abs(k)}" for k in columns.tolist()], dtype=object)
        return (north[row] + east[column]).tolist()


def _length(number: str, unit: str) -> tuple[float, bool]:
    """A length in metres or in degrees, and whether it is in degrees."""
    unit = unit.lower()
    return float(f"{float(number) * (1000 if unit == 'km' else 1):.12g}"), unit not in ("km", "m")


def make_grid(
    zones: gpd.GeoDataFrame,
    size: str,
    *,
    crs: Any = None,
    template: Grid | None = None,
    notes: Notes,
    tolerance: float = 1.0,
    earlier: tuple[gpd.GeoDataFrame, Grid] | None = None,
    check_size: Callable[[float], None] = lambda n_cells: None,
) -> tuple[gpd.GeoDataFrame, Grid]:
    """Whole cells that overlap the zones, row by row from the north-west.

    They are aligned to multiples of the size. With a ``template`` they are its cells, and ``size`` names its file.
    ``earlier`` is what this function returned for other zones. It is returned again if the cells are the same.
    ``check_size`` is told about how many cells there will be, before any is made.
    """
    layout = lay_grid(zones, size, crs=crs, template=template, notes=notes)
    check_size(layout.n_cells)
    limits.check_cells(layout.n_cells, size)
    if isinstance(layout.cells, Grid):
        cells, grid = cells_of(layout.cells, *cells_in(layout.cells, layout, tolerance, size))
        return earlier if earlier is not None and _same_cells(earlier[1], grid) else (cells, grid)
    step = layout.step
    dx, dy = step.tolist()
    bounds = layout.ruler.bounds
    first = np.floor(bounds[:2] / step).astype(np.int64)
    across, up = (np.floor(bounds[2:] / step).astype(np.int64) - first + 1).tolist()
    lattice = Lattice((first[0] * dx, first[1] * dy), (dx, dy), (across, up))
    i, j = np.divmod(cells_over(layout.shapes, lattice, layout.ruler, tolerance, size), up)
    order = np.argsort(-j, kind="stable")  # The keys come sorted by column.
    i, j = i[order] + first[0], j[order] + first[1]
    col, row = i - i.min(), j.max() - j
    west, north = float(_line(i.min(), dx)), float(_line(j.max() + 1, dy))
    grid = Grid(layout.crs, west, north, dx, dy, int(col.max()) + 1, int(row.max()) + 1, col, row)
    if earlier is not None and _same_cells(earlier[1], grid):
        return earlier
    names = layout.cells.names(i, j)
    return gpd.GeoDataFrame({"cell_id": names}, geometry=_boxes(i, j, step), crs=layout.crs), grid


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid over some zones, before any of its cells is made."""

    cells: Size | Grid  # their size, or the lattice that a file gives
    shapes: Shapes  # the zones in the CRS of the grid, as far as the grid reaches
    ruler: Ruler
    cuts_zones: bool = False  # whether some zone reaches beyond a given lattice

    @property
    def crs(self) -> CRS:
        return self.ruler.crs

    @property
    def step(self) -> Floats:
        """The width and the height of a cell."""
        return self.cells.step(self.crs) if isinstance(self.cells, Size) else np.array([self.cells.dx, self.cells.dy])

    @property
    def n_cells(self) -> float:
        """About how many cells the zones cover."""
        dx, dy = self.step.tolist()
        return float(np.nansum(shapely.area(self.shapes)) / dx / dy)

    @property
    def span(self) -> Floats:
        """About how many columns and rows a raster of the grid has."""
        if isinstance(self.cells, Grid):
            return np.array([self.cells.n_cols, self.cells.n_rows], dtype=float)
        return (self.ruler.bounds[2:] - self.ruler.bounds[:2]) / self.step

    def rectangle(self, tolerance: float) -> Grid:
        """The given lattice, or else the one around the zones. A hairline of a zone adds no row or column."""
        if isinstance(self.cells, Grid):
            return self.cells
        step = self.step
        dx, dy = step.tolist()
        margin = hairline_width(dx * dy, tolerance / self.ruler.scale.mean())
        first = np.floor((self.ruler.bounds[:2] + margin) / step).astype(np.int64)
        after = np.maximum(np.ceil((self.ruler.bounds[2:] - margin) / step).astype(np.int64), first + 1)
        n_cols, n_rows = (after - first).tolist()
        return Grid.lattice(self.crs, float(_line(first[0], dx)), float(_line(after[1], dy)), dx, -dy, n_cols, n_rows)


def cells_in(grid: Grid, layout: Layout, tolerance: float, size: str) -> tuple[Ints, Ints]:
    """The columns and rows of a lattice's cells that overlap the zones, row by row from the north-west."""
    south = grid.north - grid.n_rows * grid.dy
    lattice = Lattice((grid.west, south), (grid.dx, grid.dy), (grid.n_cols, grid.n_rows))
    col, from_south = np.divmod(cells_over(layout.shapes, lattice, layout.ruler, tolerance, size), grid.n_rows)
    row = grid.n_rows - 1 - from_south
    order = np.lexsort((col, row))
    return col[order], row[order]


def lay_grid(
    zones: gpd.GeoDataFrame, size: str, *, crs: Any = None, template: Grid | None = None, notes: Notes
) -> Layout:
    """Choose the CRS of a grid, and bring the zones into it."""
    if not isinstance(zones, gpd.GeoDataFrame) or not has_area(plane_figures(shapes_of(zones), zones.crs)).any():
        raise InputError(Message("{--grid} needs zones with polygons, and {COARSE} has none."))
    if template is not None:
        shapes, cuts_zones = zones_within(zones, template)
        return Layout(template, shapes, Ruler(template.crs, extent(shapes)), cuts_zones)
    side = Size.parse(size, Message("{--grid}"))
    target = _suitable_crs(zones, side) if crs is None else _given_crs(crs, side, size)
    shapes = placed(zones, target)
    ruler = Ruler(target, extent(shapes))
    if crs is None and target != zones.crs:
        notes.info(
            "grid",
            f"The zones' CRS does not suit {size} cells, so they are in {crs_name(target)}.",
            Advice("{--grid-crs} chooses another."),
        )
    if not side.degrees and not ruler.keeps_areas:
        notes.warn("grid", f"{crs_name(target)} distorts areas here, so the cells are not {size} wide on the ground.")
    return Layout(side, shapes, ruler)


def _same_cells(one: Grid, other: Grid) -> bool:
    same_lattice = all(getattr(one, name) == getattr(other, name) for name in ("crs", "west", "north", "dx", "dy"))
    return same_lattice and np.array_equal(one.col, other.col) and np.array_equal(one.row, other.row)


def detect_grid(frame: gpd.GeoDataFrame) -> Grid | None:
    """The lattice, where every row is a different cell of one: equal upright rectangles, whole steps apart."""
    shapes = shapes_of(frame)
    if not len(shapes) or not all(_are_equal_rectangles(some) for some in (shapes[:20], shapes)):
        return None
    bounds = shapely.bounds(shapes)
    west, north = bounds[:, 0].min(), bounds[:, 3].max()
    across, down = _steps(bounds[:, ::2] - west), _steps(north - bounds[:, :0:-2])
    if across is None or down is None:
        return None
    (dx, col), (dy, row) = across, down
    if dx > (period_of(frame.crs) or np.inf) / 2:
        return None  # these may be narrow cells across the antimeridian
    n_cols, n_rows = int(col.max()) + 1, int(row.max()) + 1
    if not np.diff(np.sort(row * n_cols + col)).all():
        return None
    return Grid(frame.crs, float(west), float(north), dx, dy, n_cols, n_rows, col, row)


def block_zones(units: gpd.GeoDataFrame, size: str) -> tuple[Ints, gpd.GeoDataFrame]:
    """The square that holds each unit's representative point (-1 without geometry), and those squares."""
    side = Size.parse(size, Message("{--block}"))
    shapes = plane_figures(shapes_of(units), units.crs)
    present = has_area(shapes)
    if not present.any():
        raise InputError(Message("{--block} needs units with polygons, and {FINE} has none."))
    grid = detect_grid(units[present])
    on_own_plane = grid is not None and units.crs.is_geographic == side.degrees
    crs = units.crs if on_own_plane else _suitable_crs(units, side)
    step, offset = side.step(crs), np.zeros(2)
    if grid is not None and on_own_plane:
        cell = np.array([grid.dx, grid.dy])
        phase = np.array([grid.west, grid.north]) / cell
        offset = np.where(np.abs(phase - np.rint(phase)) > _ON_LATTICE, [grid.west, grid.north], 0) % step
    points = reproject(shapely.point_on_surface(shapes[present]), units.crs, crs)
    # The nudge puts a point on a line into the same block whatever rounding has done to it.
    i, j = np.floor((shapely.get_coordinates(points) - offset) / step + 1e-9).astype(np.int64).T
    zone = np.full(len(units), -1)
    _, first, zone[present] = np.unique((j.max() - j) * (np.ptp(i) + 1) + i, return_index=True, return_inverse=True)
    squares = shifted(_boxes(i[first], j[first], step), offset)
    names = side.names(i[first], j[first])
    return zone, gpd.GeoDataFrame({"block_id": names}, geometry=reproject(squares, crs, units.crs), crs=units.crs)


def _line(index: Ints, step: float) -> Floats:
    """A multiple of the step, as it would be typed: 0.3, not 0.30000000000000004."""
    return np.round(index * step, 12) if step < 10 else index * step


def _boxes(i: Ints, j: Ints, step: Floats) -> Shapes:
    dx, dy = step.tolist()

    def make(part: slice) -> Shapes:
        return shapely.box(_line(i[part], dx), _line(j[part], dy), _line(i[part] + 1, dx), _line(j[part] + 1, dy))

    return np.concatenate(by_slices(make, len(i)))


def _are_equal_rectangles(shapes: Shapes) -> bool:
    bounds = shapely.bounds(shapes)
    sides = bounds[:, 2:] - bounds[:, :2]
    alike = (np.abs(sides - sides[0]) < 2 * _ON_LATTICE * sides[0]).all()
    return bool(alike and (shapely.area(shapes) > (1 - 4 * _ON_LATTICE) * sides.prod(axis=1)).all())


def _steps(spans: Floats) -> tuple[float, Ints] | None:
    """The step, and the index of each cell, from the cells' two edges along one axis, measured from the first."""
    rough = np.mean(spans[:, 1] - spans[:, 0])
    index = np.rint(spans[:, 0] / rough).astype(np.int64)
    exact = spans.max() / (index.max() + 1)
    for step in (float(f"{exact:.9g}"), float(exact)):
        error = np.abs(spans / step - index[:, None] - [0, 1]).max()
        if error < (_ON_LATTICE if step == exact else 1e-9):
            return step, index
    return None


def parse_grid_crs(crs: Any) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except CRSError as error:
        problem = Message("{--grid-crs} '{crs}' is not a known CRS. Write it like EPSG:3035.", crs=crs)
        raise InputError(problem) from error


def _given_crs(crs: Any, side: Size, size: str) -> CRS:
    target = parse_grid_crs(crs)
    if not (target.is_geographic if side.degrees else target.is_projected):
        needed = "longitude and latitude, such as EPSG:4326" if side.degrees else "a projected CRS, such as EPSG:3035"
        problem = Message(
            "{--grid:{size}} needs {needed}, and {--grid-crs} is {crs}.", size=size, needed=needed, crs=crs_name(target)
        )
        raise InputError(problem)
    return target


def _suitable_crs(layer: gpd.GeoDataFrame, side: Size) -> CRS:
    """The layer's own CRS where squares in it have their size on the ground; else an equal-area one."""
    if side.degrees:
        return layer.crs if layer.crs.is_geographic else CRS.from_epsg(4326)
    shapes, ruler = in_one_turn(shapes_of(layer), layer.crs)
    if ruler.keeps_areas:
        return layer.crs
    bounds = shapely.bounds(shapely.get_parts(shapes[has_area(shapes)]))
    lon, lat = ruler.lonlat(np.vstack([bounds[:, :2], bounds[:, 2:], (bounds[:, :2] + bounds[:, 2:]) / 2]))
    west, south, east, north = _EUROPE
    lon_0, lat_0 = mean_position(lon, lat)
    if (((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)).all():
        return CRS.from_epsg(3035)
    lon, lat = np.radians(lon - lon_0), np.radians(lat)
    nearness = np.sin(np.radians(lat_0)) * np.sin(lat) + np.cos(np.radians(lat_0)) * np.cos(lat) * np.cos(lon)
    if nearness.min() < 0:
        return CRS.from_epsg(6933)
    # A round centre keeps the CRS, and so the ids, the same for most subsets of a country.
    lon_0, lat_0 = 5 * round(lon_0 / 5), 5 * round(lat_0 / 5)
    return CRS.from_proj4(f"+proj=laea +lon_0={lon_0} +lat_0={lat_0} +datum=WGS84 +units=m +no_defs")
