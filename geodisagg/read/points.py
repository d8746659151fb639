"""Read point sources from a layer, or from a table with coordinates."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Floats, Ints, Shapes
from .._util.notes import Notes
from ..messages import Text
from .layers import read_layer
from .requests import Reading


@dataclass(frozen=True, eq=False)
class PointLayer:
    """A layer and its single points. A multipoint has several, and a row without coordinates has one that is None."""

    frame: gpd.GeoDataFrame
    points: Shapes
    row: Ints  # the row of ``frame`` that each point belongs to

    def per_point(self, amounts: Floats) -> Floats:
        """Share the amount of each row evenly among its points."""
        return amounts[self.row] / np.bincount(self.row)[self.row]


def read_points(source: Any, role: Text, notes: Notes, reading: Reading, sheet: str | None = None) -> PointLayer:
    frame = read_layer(source, role=role, notes=notes, reading=reading, geometry="point", sheet=sheet)
    points, row = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    present = ~shapely.is_empty(points)
    without_point = np.setdiff1d(np.arange(len(frame)), row[present])
    points = np.concatenate([points[present], np.full(len(without_point), None)])
    return PointLayer(frame, points, np.concatenate([row[present], without_point]))
