"""Under QGIS's Python: unpack and start the plugin as QGIS does, open each dialog's widgets, and run algorithms."""

import gc
import json
import os
import shutil
import sys
from pathlib import Path

from qgis import core, gui, utils
from qgis.PyQt.QtCore import QEvent, QPointF, Qt, QUrl
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QLabel, QLineEdit, QMainWindow, QScrollArea, QWidget

request = json.loads(Path(sys.argv[1]).read_text())
application = core.QgsApplication([], True, request["profile"])
application.initQgis()
plugins = os.path.join(request["profile"], "python", "plugins")
sys.path += [plugins, os.path.join(application.pkgDataPath(), "python", "plugins")]


class Desktop:
    """As much of the desktop as the windows of Processing ask for."""

    def __init__(self):
        self.window = QMainWindow()
        self.canvas = gui.QgsMapCanvas()
        self.bar = gui.QgsMessageBar()

    def mainWindow(self):
        return self.window

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.bar

    def activeLayer(self):
        return None

    def browserModel(self):
        return None


utils.iface = Desktop()
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.gui.Postprocessing import handleAlgorithmResults  # noqa: E402

Processing.initialize()
shutil.unpack_archive(request["zip"], plugins)
utils.plugin_paths = [plugins]
utils.updateAvailablePlugins()
assert utils.loadPlugin("geodisagg_qgis") and utils.startProcessingPlugin("geodisagg_qgis")
registry = application.processingRegistry()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.seen = {"warnings": [], "errors": [], "progress": [], "steps": []}
        self.progressChanged.connect(self.seen["progress"].append)

    def pushWarning(self, text):
        self.seen["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.seen["errors"].append(text)

    def setProgressText(self, text):
        self.seen["steps"].append(text)


def layer_from(described):
    """A vector layer, or a raster that may have a CRS and a no-data value that were set in QGIS."""
    if "vector" in described:
        return core.QgsVectorLayer(described["vector"], "vector", "ogr")
    layer = core.QgsRasterLayer(described["raster"], "raster")
    if "crs" in described:
        layer.setCrs(core.QgsCoordinateReferenceSystem(described["crs"]))
        layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(described["nodata"], described["nodata"])])
    return layer


def run(name, parameters):
    feedback, context = Feedback(), core.QgsProcessingContext()
    project = core.QgsProject.instance()
    project.clear()
    context.setProject(project)
    parameters = {key: layer_from(value) if isinstance(value, dict) else value for key, value in parameters.items()}
    try:
        results = processing.run(f"geodisagg:{name}", parameters, lambda *_: None, feedback, context)
    except core.QgsProcessingException as error:
        return {"error": str(error)}
    handleAlgorithmResults(registry.algorithmById(f"geodisagg:{name}"), context, core.QgsProcessingFeedback())
    layers = [
        [node.parent().name(), node.name(), node.itemVisibilityChecked(), shown_by(node.layer().renderer())]
        for node in project.layerTreeRoot().findLayers()
    ]
    return feedback.seen | {"results": results, "layers": layers, "log": feedback.textLog()}


def shown_by(renderer):
    return renderer and (renderer.classAttribute() if renderer.type() == "graduatedSymbol" else renderer.type())


def opened(name):
    """What the window of an algorithm shows at its opening size."""
    window = registry.createAlgorithmById(f"geodisagg:{name}").createCustomParametersWidget(None)
    windows.append(window)
    window.show()
    application.processEvents()
    panel = window.mainWidget()
    area = panel.findChild(QScrollArea)
    picker = panel.wrappers["VALUE"].wrappedWidget()
    shown = {
        "hidden_width": area.horizontalScrollBar().maximum(),
        "needed_height": window.height() + area.verticalScrollBar().maximum(),
        "labels": [label.text() for label in panel.findChildren(QLabel)],
        "values_enabled": picker.findChild(QLineEdit).isEnabled(),
    }
    gc.collect()
    release = QMouseEvent(
        QEvent.Type.MouseButtonRelease,
        QPointF(5, 5),
        Qt.MouseButton.LeftButton,
        Qt.MouseButton.NoButton,
        Qt.KeyboardModifier.NoModifier,
    )
    application.sendEvent(picker.findChild(QLineEdit), release)
    kinds = {widget.metaObject().className() for widget in window.findChildren(QWidget)}
    return shown | {"click_opens_list": "QgsProcessingMultipleSelectionPanelWidget" in kinds}


def untouched(algorithm):
    """The value of each optional field in a dialog that has just opened."""
    context, values, widgets = core.QgsProcessingContext(), {}, []
    for parameter in algorithm.parameterDefinitions():
        if parameter.flags() & parameter.Flag.FlagOptional or parameter.defaultValue() is not None:
            wrapper = gui.QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
                parameter, gui.QgsProcessingGui.WidgetType.Standard
            )
            widgets.append(wrapper.createWrappedWidget(context))
            values[parameter.name()] = wrapper.parameterValue()
    return values


windows = []
answer = {"help": {}, "pages": {}, "groups": {}, "windows": {name: opened(name) for name in ("split", "run", "table")}}
for module in [utils, *(module for name, module in sys.modules.items() if name.startswith("processing"))]:
    if isinstance(getattr(module, "iface", None), Desktop):
        module.iface = None  # From here on there is no user to ask.
for algorithm in registry.providerById("geodisagg").algorithms():
    answer["help"][algorithm.name()] = {item.name(): item.help() for item in algorithm.parameterDefinitions()}
    answer["pages"][algorithm.name()] = Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text(encoding="utf-8")
    answer["groups"][algorithm.name()] = algorithm.group()
for key, (name, parameters) in request["runs"].items():
    start = untouched(registry.algorithmById(f"geodisagg:{name}")) if key.startswith("dialog") else {}
    answer[key] = run(name, start | parameters)
utils.unloadPlugin("geodisagg_qgis")
answer["unloaded"] = registry.providerById("geodisagg") is None
Path(sys.argv[2]).write_text(json.dumps(answer))
os._exit(0)  # QGIS may crash while Python tears it down
