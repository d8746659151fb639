"""Where a measured column comes from, so that it can be measured again on other cells.

All that depends on the whole source is settled here: its legend, its codes for missing, its classes and its weights.
"""

from dataclasses import dataclass
from typing import Literal

import geopandas as gpd

from .._util.arrays import Floats, Ints
from ..options.specs import LandCover, Raster


@dataclass(frozen=True, eq=False)
class PixelSource:
    """A raster, and the numbers in it that stand for a missing value."""

    spec: Raster | LandCover
    missing: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class FeatureSource:
    """Features, each of which adds its km, its number of points or its km2 to its class, times its factor."""

    shapes: gpd.GeoSeries
    geometry: Literal["line", "point", "polygon"]
    factor: Floats
    feature_class: Ints


@dataclass(frozen=True, eq=False)
class Origin:
    """A column is the sum of some classes of a source. A continuous raster has no classes."""

    source: PixelSource | FeatureSource
    classes: tuple[float, ...] = ()
