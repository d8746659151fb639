"""A command of geodisagg as a Processing algorithm."""

from __future__ import annotations

import json
import os
import pkgutil
import shlex
from typing import Any

from qgis import core

from .fields import flagged, is_set, parameter, words
from .help import help_address, short_help
from .layers import Sources, layers_from, refuse_unsaved_edits
from .log import Progress, show_summary
from .process import Cancelled, call, clean_environment
from .results import load_result, load_table
from .window import make_window

DIALOGS: dict[str, dict[str, Any]] = json.loads(pkgutil.get_data(__package__, "dialogs.json") or b"")

# Of each of these sets, a dialog that has at least two fields needs exactly one.
_EITHER = [("FINE", "GRID", "GRID_FILE"), ("VALUE", "VALUE_TYPED"), ("TRUTH", "TRUTH_TYPED"), ("BLOCK", "PARENT")]
_REFUSED = 2  # the exit code for a fault in the input


class Command(core.QgsProcessingAlgorithm):
    """The dialog and the run. A subclass finds the program, and calls `execute` from ``processAlgorithm``."""

    def __init__(self, dialog: str = "run") -> None:
        super().__init__()
        self.dialog = DIALOGS[dialog]
        self.fields = {field["name"]: field for field in self.dialog["fields"]}
        self.destination = self.dialog["output"]
        self.is_check = self.dialog["name"].endswith("check")
        self.results: dict[str, Any] = {}

    def createInstance(self) -> Command:
        return type(self)(self.dialog["name"])

    def name(self) -> str:
        return self.dialog["name"]

    def displayName(self) -> str:
        return self.dialog["title"]

    def group(self) -> str:
        return self.dialog["toolbox"]

    def groupId(self) -> str:
        return self.dialog["toolbox"].split()[1].strip(",").lower()

    def tags(self) -> list[str]:
        return ["geodisagg", "areal interpolation", "dasymetric", "downscale", "disaggregate", "emissions"]

    def shortHelpString(self) -> str:
        return short_help(self.dialog["about"], [self.fields[name] for name in self.dialog["front"]])

    def helpUrl(self) -> str:
        fields = [self.fields[name] for name in self.dialog["front"]]
        for field in (self.fields[name] for name in self.dialog["advanced"]):
            fields.append({**field, "group": f"Advanced: {field['group']}".rstrip(": ")})
        return help_address(self.dialog["name"], self.dialog["title"], self.dialog["about"], fields)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return make_window(self, parent)

    def initAlgorithm(self, config: Any = None) -> None:
        front = self.dialog["front"]
        for name in [*front, *self.dialog["advanced"]]:
            self.addParameter(parameter(self.fields[name], advanced=name not in front))
        if self.is_check:
            self.addOutput(core.QgsProcessingOutputBoolean("PASSED", "A run can go ahead"))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        given = {name for name in self.fields if is_set(parameters.get(name))}
        for names in _EITHER:
            offered = [name for name in names if name in self.fields]
            chosen = [name for name in offered if name in given]
            if names[0] not in offered or len(offered) < 2:
                continue
            if len(chosen) > 1:
                return False, f"Fill in only one of {self._labels(chosen, 'and')}."
            if not chosen and not (names[0] == "VALUE" and given & {"MEAN", "MEAN_TYPED"}):
                return False, f"Fill in one of {self._labels(offered, 'and')}."
        for name, field in self.fields.items():
            if name in given and field["parent"] and field["parent"] not in given:
                return False, f"'{field['label']}' needs a layer for '{self.fields[field['parent']]['label']}'."
        return super().checkParameterValues(parameters, context)

    def _labels(self, names: list[str], joint: str) -> str:
        labels = []
        for name in names:
            label = self.fields[name]["label"].partition(", such as")[0]
            labels.append(f"'{label}'" + ("" if name in self.dialog["front"] else " (under Advanced)"))
        return f" {joint} ".join(labels)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Layers may be touched only here, in the main thread. An error waits, as one raised here loses its text."""
        self.error = None
        self.warnings: list[str] = []
        try:
            wanted = is_set(parameters.get(self.destination))
            path = self.parameterAsFileOutput(parameters, self.destination, context) if wanted else ""
            self.output = os.path.abspath(path) if path else ""
            refuse_unsaved_edits(self.output, context)
            self.sources = Sources(context, self.output)
            self.arguments = self._arguments(parameters, context)
        except core.QgsProcessingException as error:
            self.error = str(error)
        return True

    def _arguments(self, parameters: dict[str, Any], context: Any) -> list[str]:
        asked = {name: field for name, field in self.fields.items() if name != self.destination}
        given = {name: words(field, self, parameters, context, self.sources) for name, field in asked.items()}
        further = {word.partition("=")[0] for word in given.get("EXTRA", [])}
        kept = [name for name, field in asked.items() if not (field["once"] and field["flag"] in further)]
        output = flagged(self.fields[self.destination], [self.output]) if self.output else []
        if "OVERWRITE" not in self.fields and self.output.lower().endswith(".gpkg"):
            output.append("--overwrite")  # As usual in QGIS. Only the layers of an earlier result are replaced.
        return [*self.dialog["words"], *(word for name in kept for word in given[name]), *output]

    def execute(self, program: list[str], feedback: Any, if_missing: str) -> dict[str, Any]:
        if self.error:
            raise core.QgsProcessingException(self.error)
        feedback.pushCommandInfo(shlex.join(["geodisagg", *self.arguments]))
        self.sources.copy_rasters(feedback)
        feedback.setProgressText("Reading the inputs")
        environment = {**clean_environment(os.environ), "GEODISAGG_PROGRESS": "json"}
        environment["GEODISAGG_DIALOG"] = self.dialog["name"]  # messages then name the fields of this dialog
        earlier = _version(self.output)
        try:
            done = call(program + self.arguments, environment, feedback, Progress(feedback).take)
        except Cancelled:
            return {}
        except OSError as error:
            raise core.QgsProcessingException(f"Cannot start {program[0]}: {error.strerror}. {if_missing}") from error
        show_summary(done.stdout, feedback)
        for warning in self.warnings:
            feedback.pushWarning(warning)
        message = done.stderr.strip().replace("geodisagg: error: ", "", 1)
        checked = self.is_check and done.returncode in (0, _REFUSED)
        if done.returncode and not checked:
            raise core.QgsProcessingException(message or _silent_end(done.returncode))
        if message:  # a check that finds a fault has still done its work, and its layer of problems is wanted
            (feedback.reportError if done.returncode else feedback.pushWarning)(message)
        self.results = {"PASSED": not done.returncode} if checked else {}
        if self.output and (not done.returncode or _version(self.output) != earlier):
            self.results[self.destination] = self.output
        for word in self.arguments:
            if word.startswith("--crosswalk=") and self.fields.get("CROSSWALK", {}).get("widget") == "output":
                self.results["CROSSWALK"] = word.partition("=")[2]
        feedback.setProgress(100)
        return self.results

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        path = self.results.get(self.destination, "")
        if path.lower().endswith(".gpkg") and context.project() is not None:
            for layer in layers_from(path, context):
                if not layer.isEditable():
                    layer.reload()
            load_result(path, self.destination, context)
        elif path.lower().endswith(".csv") and self.dialog["name"] == "apply" and context.project() is not None:
            load_table(path, self.destination, context)
        return self.results


def _version(path: str) -> tuple[int, int] | None:
    return (os.stat(path).st_ino, os.stat(path).st_mtime_ns) if os.path.isfile(path) else None


def _silent_end(status: int) -> str:
    return f"geodisagg ended with status {status}. It may have run out of memory: try larger cells or a smaller area."
