"""Which kind of covariate a layer is, for the dialog that does not ask."""

from __future__ import annotations

import re
from typing import Any

from qgis import core

_SAMPLE_SIDE = 200  # pixels
_MOST_CLASSES = 50
_CORINE_FIELD = re.compile(r"(clc_?)?code_?(\d\d|\d{4})|clc_?(code|\d+)", re.IGNORECASE)
_SHAPES = core.QgsWkbTypes.GeometryType


def covariate_flag(layer: Any, warnings: list[str]) -> str:
    """The flag that takes this layer. A guess is added to the warnings."""
    if isinstance(layer, core.QgsRasterLayer):
        return _raster_flag(layer, warnings)
    shape = layer.geometryType() if isinstance(layer, core.QgsVectorLayer) else None
    if shape == _SHAPES.PointGeometry:
        return "--points"
    if shape == _SHAPES.LineGeometry:
        return "--lines"
    if shape == _SHAPES.PolygonGeometry:
        return "--landcover" if any(map(_CORINE_FIELD.fullmatch, layer.fields().names())) else "--polygons"
    raise core.QgsProcessingException(
        f"The layer '{layer.name()}' has no shapes or pixels, so nothing can be split by it."
    )


def _raster_flag(layer: Any, warnings: list[str]) -> str:
    """A raster that QGIS draws with a colour for each value holds classes. Otherwise a sample of its pixels decides."""
    if layer.renderer() is not None and layer.renderer().type() == "paletted":
        return "--landcover"
    block = layer.dataProvider().block(1, layer.extent(), _SAMPLE_SIDE, _SAMPLE_SIDE)
    values = {block.value(at) for at in range(_SAMPLE_SIDE**2) if not block.isNoData(at)}
    if not all(value.is_integer() for value in values):
        return "--raster"
    holds_classes = 1 < len(values) <= _MOST_CLASSES
    meaning = "classes of land cover" if holds_classes else "amounts, such as people"
    warnings.append(
        f"The raster '{layer.name()}' has {len(values):,} different whole numbers in a sample, so they are read as "
        f"{meaning}. If that is wrong, use 'Disaggregate zone values', which has a field for each kind of raster."
    )
    return "--landcover" if holds_classes else "--raster"
