"""Layers as files that geodisagg can read."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Callable
from typing import Any

from qgis import core

_VECTORS_IN_PLACE = (".gpkg", ".shp", ".geojson", ".fgb")
_RASTERS_IN_PLACE = (".tif", ".tiff", ".gpkg", ".nc", ".nc4", ".asc", ".img", ".vrt")


class Sources:
    """Files that hold layers as QGIS shows them: their own, or copies with their joins, filters, edits and CRS.

    Layers may be touched only in the main thread, where `of` runs. `copy_rasters` does the slow part later.
    """

    def __init__(self, context: Any, output: str) -> None:
        self.context, self.output = context, output
        self._waiting: list[Callable[[Any], None]] = []

    def of(self, layer: Any) -> str:
        if _is_in(layer, self.output):
            raise core.QgsProcessingException(f"The result would replace the layer '{layer.name()}'.")
        if isinstance(layer, core.QgsVectorLayer):
            return _own_vector(layer) or self._copy_vector(layer)
        if layer.providerType() != "gdal":
            raise core.QgsProcessingException(f"The layer '{layer.name()}' is no raster file. Export it as a GeoTIFF.")
        return _own_raster(layer) or self._plan_raster_copy(layer)

    def copy_rasters(self, feedback: Any) -> None:
        while self._waiting:
            self._waiting.pop()(feedback)

    def _copy_vector(self, layer: Any) -> str:
        copy = _temporary(layer, ".gpkg")
        writer = core.QgsVectorFileWriter
        options = writer.SaveVectorOptions()
        options.driverName, options.layerName = "GPKG", "layer"
        options.layerOptions = ["FID=qgis_row", "GEOMETRY_NAME=qgis_shape"]  # the layer's own fid need not be unique
        code, message, *_ = writer.writeAsVectorFormatV3(layer, copy, self.context.transformContext(), options)
        if code != writer.WriterError.NoError:
            raise core.QgsProcessingException(f"The layer '{layer.name()}' could not be copied to a file: {message}")
        return copy

    def _plan_raster_copy(self, layer: Any) -> str:
        copy, name, provider = _temporary(layer, ".tif"), layer.name(), layer.dataProvider()
        shape = (provider.xSize(), provider.ySize(), provider.extent(), layer.crs(), self.context.transformContext())
        pipe, nuller = core.QgsRasterPipe(), core.QgsRasterNuller()
        for band in range(1, layer.bandCount() + 1):
            nuller.setNoData(band, provider.userNoDataValues(band))
        pipe.set(provider.clone())
        pipe.insert(1, nuller)

        def write(feedback: Any) -> None:
            feedback.setProgressText("Copying a raster")
            writer, stop = core.QgsRasterFileWriter(copy), core.QgsRasterBlockFeedback()
            writer.setCreateOptions(["COMPRESS=DEFLATE", "TILED=YES", "BIGTIFF=IF_SAFER"])
            stop.progressChanged.connect(lambda _: feedback.isCanceled() and stop.cancel())
            if writer.writeRaster(pipe, *shape, stop) != writer.WriterError.NoError and not feedback.isCanceled():
                raise core.QgsProcessingException(f"The raster '{name}' could not be copied. Export it as a GeoTIFF.")

        self._waiting.append(write)
        return copy


def _parts(layer: Any) -> dict[str, Any]:
    return core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _is_in(layer: Any, path: str) -> bool:
    return bool(path) and os.path.realpath(_parts(layer).get("path") or "") == os.path.realpath(path)


def _temporary(layer: Any, suffix: str) -> str:
    """A copy has the name of the layer's own table or file, since covariates are called after that."""
    parts, folder = _parts(layer), os.path.join(core.QgsProcessingUtils.tempFolder(), uuid.uuid4().hex[:12])
    file = os.path.basename(parts.get("vsiSuffix") or parts.get("path") or "")
    name = parts.get("layerName") or os.path.splitext(file)[0] or layer.name()
    os.mkdir(folder)
    return os.path.join(folder, (re.sub(r"\W+", "_", name)[:80] or "layer") + suffix)


def _own_vector(layer: Any) -> str | None:
    parts, provider = _parts(layer), layer.dataProvider()
    path = os.path.abspath(parts.get("path") or "")
    on_disk = layer.providerType() == "ogr" and os.path.isfile(path) and path.lower().endswith(_VECTORS_IN_PLACE)
    changed = layer.isModified() or layer.subsetString() or layer.crs() != provider.crs()
    named = parts.get("layerName") or not path.lower().endswith(".gpkg") or len(provider.subLayers()) == 1
    if on_disk and named and not changed and layer.fields().names() == provider.fields().names():
        return f"{path}|layername={parts['layerName']}" if parts.get("layerName") else path
    return None


def _own_raster(layer: Any) -> str | None:
    """GDAL's name for a raster as FILE[:MEMBER][:NAME], if geodisagg reads the format and QGIS has changed nothing."""
    provider = layer.dataProvider()
    if layer.crs() != provider.crs() or any(provider.userNoDataValues(i + 1) for i in range(layer.bandCount())):
        return None
    within = re.fullmatch(r'(?:GPKG|NETCDF):"?(.+?)"?:([^:"]+)', layer.source(), re.IGNORECASE)
    file, *names = within.groups() if within else [layer.source()]
    if not file.lower().endswith(_RASTERS_IN_PLACE):
        return None
    if zipped := re.fullmatch(r"/vsizip/(.+?\.zip)[/\\](.+)", file, re.IGNORECASE):
        file, names = zipped[1], [zipped[2], *names]
    return ":".join([os.path.abspath(file), *names]) if os.path.isfile(file) else None


def layers_from(path: str, context: Any) -> list[Any]:
    """The vector layers of the project that lie in a file."""
    layers = context.project().mapLayers().values() if context.project() is not None else []
    return [layer for layer in layers if isinstance(layer, core.QgsVectorLayer) and _is_in(layer, path)]


def refuse_unsaved_edits(path: str, context: Any) -> None:
    """Edits that are saved after the run would be applied to the rows of the new result."""
    for layer in layers_from(path, context):
        if layer.isModified():
            raise core.QgsProcessingException(
                f"The layer '{layer.name()}' lies in the output and has unsaved edits. Save or discard them first."
            )


def file_of(layer: Any) -> str:
    """The file that a layer comes from."""
    path = _parts(layer).get("path") or ""
    if not os.path.isfile(path):
        raise core.QgsProcessingException(f"The layer '{layer.name()}' is not in a file that geodisagg wrote.")
    return os.path.abspath(path)
