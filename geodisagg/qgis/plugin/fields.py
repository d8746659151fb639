"""A field of dialogs.json as a Processing parameter, and its value as words of the command line."""

from __future__ import annotations

import html
import os
import shlex
from typing import Any

from qgis import core

from .kinds import covariate_flag
from .layers import Sources, file_of

_SOURCE = core.QgsProcessing.SourceType
_KINDS = {
    "vector": _SOURCE.TypeVector,
    "polygon": _SOURCE.TypeVectorPolygon,
    "line": _SOURCE.TypeVectorLine,
    "point": _SOURCE.TypeVectorPoint,
    "raster": _SOURCE.TypeRaster,
}


def parameter(field: dict[str, Any], *, advanced: bool) -> Any:
    made = _widget(field)
    made.setHelp(html.escape(field["help"]))
    if advanced:
        made.setFlags(made.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return made


def _widget(field: dict[str, Any]) -> Any:
    widget, choices, default, many = field["widget"], field["choices"], field["default"], field["many"]
    named, optional = (field["name"], field["label"]), not field["required"] and default is None
    if widget == "layer":
        kinds = [_KINDS[kind] for kind in choices]
        if choices == ["raster"]:
            return core.QgsProcessingParameterRasterLayer(*named, optional=optional)
        if "raster" in choices:
            return core.QgsProcessingParameterMapLayer(*named, optional=optional, types=kinds)
        return core.QgsProcessingParameterVectorLayer(*named, kinds, optional=optional)
    if widget == "rasters":
        return core.QgsProcessingParameterMultipleLayers(*named, _KINDS["raster"], optional=True)
    if widget == "layers":
        return core.QgsProcessingParameterMultipleLayers(*named, _SOURCE.TypeMapLayer, optional=True)
    if widget == "result":
        return core.QgsProcessingParameterVectorLayer(*named, [_SOURCE.TypeVector])
    if widget == "files":
        return core.QgsProcessingParameterMultipleLayers(*named, _SOURCE.TypeFile)
    if widget == "column":
        return core.QgsProcessingParameterField(*named, None, field["parent"], allowMultiple=many, optional=optional)
    if widget == "choice":
        return core.QgsProcessingParameterEnum(*named, field["captions"], many, default, optional)
    if widget == "count":
        return core.QgsProcessingParameterNumber(*named, defaultValue=default, optional=optional, minValue=0)
    if widget == "crs":
        return core.QgsProcessingParameterCrs(*named, optional=True)
    if widget == "switch":
        return core.QgsProcessingParameterBoolean(*named, False)
    if widget == "file":
        formats = ";;".join([*choices, "All files (*)"])
        return core.QgsProcessingParameterFile(*named, optional=optional, fileFilter=formats)
    if widget == "output" and not choices:
        return core.QgsProcessingParameterFolderDestination(*named)
    if widget == "output":
        created = field["name"] != "CROSSWALK"
        return core.QgsProcessingParameterFileDestination(*named, ";;".join(choices), None, optional, created)
    # Numbers are typed too: a spin box would round a small factor to zero.
    return core.QgsProcessingParameterString(*named, multiLine=many, optional=optional)


def is_set(value: Any) -> bool:
    return value is not None and value != core.NULL and str(value).strip() not in ("", "[]")


def words(field: dict[str, Any], algorithm: Any, parameters: dict[str, Any], context: Any, files: Sources) -> list[str]:
    if not is_set(parameters.get(field["name"])):
        return []
    if field["widget"] == "switch":
        return [field["flag"]] if algorithm.parameterAsBoolean(parameters, field["name"], context) else []
    if field["widget"] == "layers":
        layers = _layers(field, algorithm, (parameters, field["name"], context))
        return [f"{covariate_flag(layer, algorithm.warnings)}={files.of(layer)}" for layer in layers]
    values = _values(field, algorithm, (parameters, field["name"], context), files)
    if field["name"] == "EXTRA":
        return _split(" ".join(values))
    return flagged(field, values)


def flagged(field: dict[str, Any], values: list[str]) -> list[str]:
    """Values are joined to their flag, so that a name that starts with a dash is not taken for one."""
    return [f"{field['flag']}={value}" if field["flag"] else value for value in values]


def _values(field: dict[str, Any], algorithm: Any, asked: tuple[Any, str, Any], files: Sources) -> list[str]:
    """What differs from the default, so that a config file among the further options keeps its say."""
    widget, given = field["widget"], asked[0][field["name"]]
    if widget in ("layer", "rasters"):
        return [files.of(layer) for layer in _layers(field, algorithm, asked)]
    if widget == "result":
        return [file_of(layer) for layer in _layers(field, algorithm, asked)]
    if widget == "output":
        return [os.path.abspath(algorithm.parameterAsFileOutput(*asked))]
    if widget == "column":
        return getattr(algorithm, "parameterAsStrings", algorithm.parameterAsFields)(*asked)
    if widget == "choice":
        chosen = algorithm.parameterAsEnums(*asked) if field["many"] else [algorithm.parameterAsEnum(*asked)]
        return [field["choices"][position] for position in chosen if position != field["default"]]
    if widget == "count":
        return [str(count) for count in [algorithm.parameterAsInt(*asked)] if count != field["default"]]
    if widget == "crs":
        crs = algorithm.parameterAsCrs(*asked)
        return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()] if crs.isValid() else []
    if widget == "file":
        return [os.path.abspath(algorithm.parameterAsFile(*asked))]
    if widget == "files":
        return [os.path.abspath(path) for path in algorithm.parameterAsFileList(*asked)]
    if isinstance(given, list):
        return [str(item) for item in given]
    text = algorithm.parameterAsString(*asked)
    return [line.strip() for line in (text.splitlines() if field["many"] else [text]) if line.strip()]


def _layers(field: dict[str, Any], algorithm: Any, asked: tuple[Any, str, Any]) -> list[Any]:
    given = asked[0][field["name"]]
    layers = algorithm.parameterAsLayerList(*asked) if field["many"] else [algorithm.parameterAsLayer(*asked)]
    if None in layers or len(layers) < (len(given) if isinstance(given, list) else 1):
        raise core.QgsProcessingException(f"The layer for '{field['label']}' could not be opened.")
    return layers


def _split(text: str) -> list[str]:
    """Split at spaces outside quotes. A backslash is an ordinary character, as in Windows paths, and so is #."""
    splitter = shlex.shlex(text, posix=True)
    splitter.whitespace_split, splitter.escape, splitter.commenters = True, "", ""
    try:
        return list(splitter)
    except ValueError as error:
        raise core.QgsProcessingException(f"The further options have an unclosed quote: {text}") from error
