"""A result as a named group of layers. Processing by itself would open them without their styles."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

from qgis import core, utils
from qgis.PyQt.QtXml import QDomDocument

_MOST_VALUES = 4  # Further values are only styles of the same layer.
_PREDICTION = re.compile(r"(.*): prediction( per km²)?")
# QGIS does not keep the Python side of a post-processor alive.
_placers: list[_Placer] = []


class _Member(NamedTuple):
    """One layer of the group."""

    table: str
    title: str
    style: str | None = None  # the id of a style in the file; None keeps the default
    is_shown: bool = True


def load_result(path: str, output: str, context: Any) -> None:
    """Have the layers of a GeoPackage added to the project, once the algorithm has ended."""
    styles = _styles(_opened(path, "fine"))
    predictions: dict[str, str] = {}
    for name, key in styles.items():
        if found := _PREDICTION.fullmatch(name):
            predictions.setdefault(found[1], key)
    value = next(iter(predictions), "prediction")
    uncertainty = next((key for name, key in styles.items() if name.startswith(f"{value}: uncertainty")), None)

    # From the top of the map to its bottom. A hidden layer lies above the prediction, so that one tick shows it.
    members = [_Member("problems", "problems"), _Member("coarse", "zones")]
    members.append(_Member("areas", f"{value} in the other areas", is_shown=False))
    if uncertainty is not None:
        members.append(_Member("fine", f"{value}: uncertainty", uncertainty, is_shown=False))
    members += [_Member("fine", name, key, False) for name, key in list(predictions.items())[1:_MOST_VALUES]]
    main = _Member("fine", value)
    members += [main, _Member("balance", "balance")]

    stem = os.path.splitext(os.path.basename(path))[0]
    if stem == output:  # A temporary file is called after its parameter.
        stem = f"{value} (geodisagg)" if predictions else "geodisagg"
    group = _free_group_name(stem, context.project())
    for position, member in enumerate(members):
        layer = _opened(path, member.table)
        if layer.isValid() and layer.featureCount() and (layer.isSpatial() or member.table in ("balance", "problems")):
            _apply_style(layer, member.style)
            details = _load(layer, member.title, output, context)
            details.groupName = group  # QGIS reads these two from version 3.32.
            details.layerSortKey = len(members) - position
            layer.setCustomProperty("geodisagg/position", position)
            _placers.append(_Placer(group, member.is_shown, members.index(main)))
            details.setPostProcessor(_placers[-1])
            context.addLayerToLoadOnCompletion(layer.id(), details)


def load_table(path: str, output: str, context: Any) -> None:
    """Have a CSV file added to the project."""
    layer = core.QgsVectorLayer(path, "table", "ogr")
    if layer.isValid():
        stem = os.path.splitext(os.path.basename(path))[0]
        details = _load(layer, "moved table" if stem == output else stem, output, context)
        context.addLayerToLoadOnCompletion(layer.id(), details)


def _opened(path: str, table: str) -> Any:
    return core.QgsVectorLayer(f"{path}|layername={table}", table, "ogr")


def _load(layer: Any, title: str, output: str, context: Any) -> Any:
    context.temporaryLayerStore().addMapLayer(layer)
    details = core.QgsProcessingContext.LayerDetails(title, context.project(), output)
    details.forceName = True
    return details


def _styles(layer: Any) -> dict[str, str]:
    """The id of each of a layer's styles, by name, in the order in which they were written."""
    if not layer.isValid():
        return {}
    count, keys, names, _, _ = layer.listStylesInDatabase()
    return {names[at]: keys[at] for at in sorted(range(count), key=lambda at: int(keys[at]))}


def _apply_style(layer: Any, key: str | None) -> None:
    if key is not None:
        document = QDomDocument()
        document.setContent(layer.getStyleFromDatabase(key)[0])
        layer.importNamedStyle(document)


def _free_group_name(wanted: str, project: Any) -> str:
    name = wanted
    number = 1
    while project.layerTreeRoot().findGroup(name) is not None:
        number += 1
        name = f"{wanted} {number}"
    return name


class _Placer(core.QgsProcessingLayerPostProcessorInterface):
    """Moves a layer that QGIS has just added to its place in the group."""

    def __init__(self, group: str, is_shown: bool, main: int) -> None:
        super().__init__()
        self.group = group
        self.is_shown = is_shown
        self.main = main  # the position of the prediction

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        root = context.project().layerTreeRoot()
        node = root.findLayer(layer.id())
        if node is None:
            return
        group = root.findGroup(self.group)
        if group is None:
            group = root.insertGroup(0, self.group)
        # QGIS puts a new layer above the active one, which may be anywhere, also in this group.
        below = [at for at, other in enumerate(group.findLayers()) if _position(other.layer()) > _position(layer)]
        moved = group.insertLayer(below[0] if below else -1, layer)
        node.parent().removeChildNode(node)
        moved.setItemVisibilityChecked(self.is_shown)
        moved.setExpanded(self.is_shown)
        for member in group.findLayers():
            if _position(member.layer()) == self.main and utils.iface is not None:
                utils.iface.setActiveLayer(member.layer())  # Map tips are those of the active layer.


def _position(layer: Any) -> int:
    return int(layer.customProperty("geodisagg/position", 0))
