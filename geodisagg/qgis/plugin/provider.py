"""The plugin: a Processing provider, whose algorithms set geodisagg up when they first need it."""

from __future__ import annotations

import os
import threading
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from qgis import core, utils
from qgis.PyQt.QtCore import Qt, QThread
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from .algorithm import DIALOGS, Command
from .environment import Environment, SetupError
from .help import help_address, short_help
from .process import Cancelled, call, clean_environment

_HERE = Path(__file__).parent
_SET_UP = "Run 'Set up geodisagg' (geodisagg:setup) in the Processing toolbox."
_WHAT_HAPPENS = (
    "geodisagg works in a Python environment of its own, so that QGIS stays as it is. Making it downloads about "
    "300 MB of libraries from the Python package index, and a Python too if this computer has none that fits. It takes "
    "a few minutes, and 1.2 GB in {folder}."
)
_ABOUT_SETUP = [
    _WHAT_HAPPENS.format(folder="your own user folder"),
    "The other algorithms offer this when it is needed. Run it yourself to repair the environment.",
]
_making = threading.Lock()


def _environment() -> Environment:
    """On Windows it lies outside the profile, which may roam, and is deep enough to make paths too long."""
    local = os.environ.get("LOCALAPPDATA") if os.name == "nt" else None
    return Environment(Path(local or core.QgsApplication.qgisSettingsDirPath(), "geodisagg"), max(_HERE.glob("*.whl")))


def _network() -> dict[str, str]:
    """QGIS's proxy, as pip and uv take it. They find the system's by themselves."""
    proxy = core.QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() not in (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy):
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), f"http://{login}{proxy.hostName()}:{proxy.port()}")


def _make(feedback: Any, network: dict[str, str], **choices: Any) -> bool:
    """False if the user cancelled."""
    if not _making.acquire(blocking=False):
        raise core.QgsProcessingException("geodisagg is being set up in another window. Try again when that has ended.")
    try:
        _environment().make(feedback, network, **choices)
    except Cancelled:
        return False
    except SetupError as error:
        raise core.QgsProcessingException(str(error)) from None
    finally:
        _making.release()
    feedback.pushInfo("geodisagg is set up.")
    return True


def _agrees() -> bool:
    """Ask whether to set up now, if there is a user to ask."""
    if utils.iface is None or QThread.currentThread() != QApplication.instance().thread():
        return False
    buttons = QMessageBox.StandardButton
    text = _WHAT_HAPPENS.format(folder=_environment().folder) + "\n\nSet it up now, and then run?"
    box = QMessageBox(QMessageBox.Icon.Question, "Set up geodisagg", text, buttons.Yes | buttons.No)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box.exec() == buttons.Yes


class Algorithm(Command):
    def icon(self) -> QIcon:
        return _icon()

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        super().prepareAlgorithm(parameters, context, feedback)
        self.network = _network()
        self.sets_up = not (self.error or _environment().is_ready())
        if self.sets_up and not _agrees():
            self.error = f"geodisagg is not set up for this version of the plugin. {_SET_UP}"
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        if self.sets_up and not self.error and not _make(feedback, self.network):
            return {}
        return self.execute(_environment().program(), feedback, _SET_UP)


class Setup(core.QgsProcessingAlgorithm):
    def createInstance(self) -> Setup:
        return Setup()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up geodisagg"

    def icon(self) -> QIcon:
        return _icon()

    def group(self) -> str:
        return Command("check").group()

    def groupId(self) -> str:
        return Command("check").groupId()

    def shortHelpString(self) -> str:
        return short_help(_ABOUT_SETUP, [])

    def helpUrl(self) -> str:
        fields = [{"label": item.description(), "help": item.help()} for item in self.parameterDefinitions()]
        return help_address(self.name(), self.displayName(), _ABOUT_SETUP, fields)

    def initAlgorithm(self, config: Any = None) -> None:
        file = partial(core.QgsProcessingParameterFile, optional=True, fileFilter="All files (*)")
        folder = core.QgsProcessingParameterFile.Behavior.Folder
        for made, text in [
            (file("PYTHON", "Python to start from"),
             "A 64-bit Python 3.11 or later. By default one is found or downloaded."),
            (file("WHEELS", "Folder of wheels, if there is no network", folder, fileFilter=""),
             "Every dependency, as pip download saves them on a computer with the same system and Python."),
            (file("PROGRAM", "Or an installed geodisagg program"),
             "Use this one from now on, and install nothing. It should have the plugin's version."),
        ]:  # fmt: skip
            made.setHelp(text)
            self.addParameter(made)
        self.addOutput(core.QgsProcessingOutputString("LOCATION", "The program that runs geodisagg"))

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self.network = _network()
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        python, wheels, own = (
            self.parameterAsFile(parameters, key, context) for key in ("PYTHON", "WHEELS", "PROGRAM")
        )
        if own:
            done = _use(os.path.abspath(own), feedback)
        else:
            done = _make(feedback, self.network, python=python, wheels=wheels, afresh=True)
        return {"LOCATION": _environment().program()[0]} if done else {}


def _use(program: str, feedback: Any) -> bool:
    """Take the user's own installation, if that is what it is. False if the user cancelled."""
    try:
        answer = call([program, "--version"], clean_environment(os.environ), feedback).stdout.split()
        if len(answer) != 2 or answer[0] != "geodisagg":
            raise core.QgsProcessingException(
                f"'{program}' is not geodisagg. Choose the one in the bin or Scripts folder of its environment."
            )
        _environment().use(program)
    except Cancelled:
        return False
    except OSError as error:
        raise core.QgsProcessingException(f"Cannot use {program}: {error}.") from error
    version = _environment().wheel.name.split("-")[1]
    if answer[1] != version:
        feedback.pushWarning(f"That is geodisagg {answer[1]}, and the dialogs are made for {version}.")
    return True


def _icon() -> QIcon:
    return QIcon(str(_HERE / "icon.svg"))


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "geodisagg"

    def name(self) -> str:
        return "geodisagg"

    def icon(self) -> QIcon:
        return _icon()

    def loadAlgorithms(self) -> None:
        for algorithm in [*map(Algorithm, DIALOGS), Setup()]:
            self.addAlgorithm(algorithm)


class Plugin:
    provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            core.QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
