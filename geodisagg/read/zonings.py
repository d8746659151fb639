"""Whether the rows of a layer are other polygons for each year, and which years have the same ones."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .ids import texts_of
from .tables.levels import level_names


def changing_shapes(layer: pd.DataFrame, column: Hashable, codes: Sequence[Hashable]) -> dict[str, frozenset[int]]:
    """For each entry of a column, a number for each of its distinct shapes. Empty unless the zones change with it.

    Zones change where a polygon lies on other polygons of a year that does not have it. A polygon that is merely
    absent in some years is a zone without a value. One that gets other ``codes`` counts as another polygon.
    """
    if not isinstance(layer, gpd.GeoDataFrame):
        return {}
    shapes = layer.geometry.to_numpy()
    identities = zip(shapely.to_wkb(shapes), *(texts_of(layer[code]) for code in codes), strict=True)
    number = pd.factorize(pd.Series(list(identities)))[0]
    level = level_names(layer[column])
    of_level = {name: frozenset(number[level == name].tolist()) for name in dict.fromkeys(level)}
    zonings = set(of_level.values())
    if len(zonings) < 2:
        return {}
    distinct = shapes[np.unique(number, return_index=True)[1]]
    inner, outer = shapely.STRtree(distinct).query(shapely.point_on_surface(distinct), predicate="within")
    for zoning in zonings:
        if (~np.isin(inner, list(zoning)) & np.isin(outer, list(zoning))).any():
            return of_level
    return {}
