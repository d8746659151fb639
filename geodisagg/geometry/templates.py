"""A lattice that a file gives: the zones on it, its cells, and a result's place in it."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Ints, Shapes
from .align import apart, placed_near
from .geodesy import Ruler
from .pieces import Grid
from .shapes import has_area, polygonal

_SAME_LINE = 1e-3  # of a cell


def zones_within(zones: gpd.GeoDataFrame, template: Grid) -> tuple[Shapes, bool]:
    """The parts of the zones that lie on the lattice, in its CRS, and whether its edge cuts any zone."""
    bounds = template.bounds
    outline = shapely.box(*bounds)
    shapes = placed_near(zones, Ruler(template.crs, bounds))[0].copy()
    own = shapely.bounds(shapes)
    beyond = ((own[:, :2] < bounds[:2]) | (own[:, 2:] > bounds[2:])).any(axis=1)
    shapes[beyond] = polygonal(shapely.intersection(shapes[beyond], outline))
    inside = has_area(shapes)
    if not inside.any():
        raise apart(zones, gpd.GeoDataFrame(geometry=[outline], crs=template.crs))
    return shapes[inside], bool(beyond.any())


def cells_of(template: Grid, col: Ints, row: Ints) -> tuple[gpd.GeoDataFrame, Grid]:
    """Some cells of the lattice as a layer, and the smallest grid around them."""
    x = template.west + np.stack([col, col + 1]) * template.dx
    y = template.north - np.stack([row, row + 1]) * template.dy
    names = [f"r{down}c{across}" for down, across in zip(row.tolist(), col.tolist(), strict=True)]
    cells = gpd.GeoDataFrame({"cell_id": names}, geometry=shapely.box(x[0], y[1], x[1], y[0]), crs=template.crs)
    grid = replace(
        template,
        west=float(x.min()),
        north=float(y.max()),
        n_cols=int(np.ptp(col)) + 1,
        n_rows=int(np.ptp(row)) + 1,
        col=col - col.min(),
        row=row - row.min(),
        template=template,
    )
    return cells, grid


def on_template(grid: Grid, template: Grid | None) -> Grid:
    """The same units as cells of the whole template. A grid that is no part of the template stays as it is."""
    if template is None:
        return grid
    step = np.tile([template.dx, -template.dy], 2)
    lines = (grid.bounds - np.tile([template.west, template.north], 2)) / step
    left, bottom, right, top = np.rint(lines).astype(int).tolist()
    is_aligned = np.abs(lines - np.rint(lines)).max() < _SAME_LINE
    has_same_cells = (right - left, bottom - top) == (grid.n_cols, grid.n_rows)
    is_inside = min(left, top) >= 0 and right <= template.n_cols and bottom <= template.n_rows
    if not (is_aligned and has_same_cells and is_inside):
        return grid
    return replace(template, col=grid.col + left, row=grid.row + top)


def as_record(template: Grid) -> str:
    """The lattice without its CRS, as the text that a result keeps."""
    return json.dumps({name: getattr(template, name) for name in ("west", "north", "dx", "dy", "n_cols", "n_rows")})


def from_record(record: str, crs: object) -> Grid:
    return Grid(crs, **json.loads(record), col=np.empty(0, int), row=np.empty(0, int))
