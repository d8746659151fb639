"""Under QGIS's Python: open GeoPackages, describe each style of their layers, and draw the default ones."""

import json
import os
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QLocale, QSize
from qgis.PyQt.QtXml import QDomDocument


def describe(layer):
    """The renderer, and the legend entry and colour that it gives each feature."""
    renderer = layer.renderer().clone()
    described = {"type": renderer.type()}
    if renderer.type() != "graduatedSymbol":
        return described
    context = core.QgsRenderContext()
    context.expressionContext().appendScopes(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    renderer.startRender(context, layer.fields())
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    entries = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        entries.append(next((labels[key] for key in renderer.legendKeysForFeature(feature, context)), None))
    renderer.stopRender(context)
    colours = {item.label(): item.symbol().color().name() for item in renderer.ranges()}
    return described | {"attribute": renderer.classAttribute(), "entries": entries, "colours": colours}


def other_styles(layer):
    count, ids, names, _, _ = layer.listStylesInDatabase()
    styles = {}
    for key, name in zip(ids[:count], names[:count], strict=True):
        document = QDomDocument()
        document.setContent(layer.getStyleFromDatabase(key)[0])
        assert layer.importNamedStyle(document)[0]
        styles[name] = describe(layer)
    return styles


def first_row(layer):
    """The map tip of the first feature, and its cells as the attribute table shows them."""
    feature = next(layer.getFeatures())
    context = core.QgsExpressionContext(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    context.setFeature(feature)
    cells = {}
    for index, field in enumerate(layer.fields()):
        widget = layer.editorWidgetSetup(index)
        formatter = core.QgsApplication.fieldFormatterRegistry().fieldFormatter(widget.type())
        cells[field.name()] = formatter.representValue(layer, index, widget.config(), None, feature[index])
    table = layer.attributeTableConfig()
    table.update(layer.fields())  # as the attribute table does when it opens
    return {
        "tip": core.QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context),
        "cells": cells,
        "order": [column.name for column in table.columns() if not column.hidden],
    }


def draw(layers, path):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[-1].crs())
    extent = layers[-1].extent()
    settings.setExtent(extent)
    settings.setOutputSize(QSize(900, round(900 * extent.height() / extent.width())))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def examine(path):
    opened = {
        name: core.QgsVectorLayer(f"{path}|layername={name}", name, "ogr") for name in ("coarse", "areas", "fine")
    }
    layers = {name: layer for name, layer in opened.items() if layer.isValid() and layer.isSpatial()}
    draw(list(layers.values()), Path(path).with_suffix(".qgis.png"))
    return {
        name: {
            "crs": layer.crs().toProj(),
            "aliases": {field.name(): field.alias() for field in layer.fields()},
            "default": describe(layer),
            "styles": other_styles(layer),
            "first_row": first_row(layer),
            "last_aliases": {field.name(): field.alias() for field in layer.fields()},
        }
        for name, layer in layers.items()
    }


QLocale.setDefault(QLocale("en_US"))
application = core.QgsApplication([], False)
application.initQgis()
files = json.loads(Path(sys.argv[1]).read_text())
Path(sys.argv[2]).write_text(json.dumps({name: examine(path) for name, path in files.items()}))
os._exit(0)  # QGIS may crash while Python tears it down
