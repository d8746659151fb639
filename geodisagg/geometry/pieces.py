"""What geometry hands to the later steps: a regular grid, and the pieces of units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.arrays import Bools, Floats, Ints, Shapes

# Two sources seldom draw a border alike, so a zone counts as covered, and a unit as inside, from this share.
COVERED = 0.98


@dataclass(frozen=True, eq=False)
class Grid:
    """Units that are cells of a north-up lattice. Unit i spans ``west + col[i] * dx`` to one ``dx`` further east,
    and ``north - row[i] * dy`` to one ``dy`` further south. The lattice may have cells that are not units."""

    crs: Any  # pyproj.CRS
    west: float
    north: float
    dx: float
    dy: float
    n_cols: int
    n_rows: int
    col: Ints  # n
    row: Ints  # n
    template: "Grid | None" = None  # the whole lattice, without units, if a file gave it

    @classmethod
    def lattice(cls, crs: Any, x: float, y: float, dx: float, dy: float, n_cols: int, n_rows: int) -> "Grid":
        """A lattice without units, from any of its corners and the signed steps that lead away from that corner."""
        west = float(min(x, x + n_cols * dx))
        north = float(max(y, y + n_rows * dy))
        return cls(crs, west, north, float(abs(dx)), float(abs(dy)), n_cols, n_rows, np.empty(0, int), np.empty(0, int))

    @property
    def bounds(self) -> Floats:
        south = self.north - self.n_rows * self.dy
        east = self.west + self.n_cols * self.dx
        return np.array([self.west, south, east, self.north])


@dataclass(frozen=True, eq=False)
class Pieces:
    """The m parts of n units inside N zones, sorted by unit, in the units' CRS. No two share unit and zone."""

    unit: Ints  # m, row positions in the fine layer
    zone: Ints  # m, row positions in the coarse layer
    share: Floats  # m, of the unit's area; a unit partly outside every zone has shares that sum to less than one
    area: Floats  # m, true km2
    xy: Floats  # m x 2, centroids in metres on a plane that keeps distances well
    geometry: Shapes  # m
    whole: Bools  # m, the piece is its whole unit
    crs: Any  # pyproj.CRS
    n_units: int
    n_zones: int
    zone_cover: Floats  # N, the share of each zone's area that units cover; NaN where zones have no geometry
    grid: Grid | None = None  # set when the units are cells of a grid
