"""Under QGIS's Python: keep a result loaded and a layer in edit mode while a command rewrites their file."""

import json
import os
import subprocess
import sys
from pathlib import Path

from qgis import core

request = json.loads(Path(sys.argv[1]).read_text())
application = core.QgsApplication([], False)
application.initQgis()


def layer(name):
    return core.QgsVectorLayer(f"{request['path']}|layername={name}", name, "ogr")


def set_number(edited, key, number):
    edited.startEditing()
    edited.changeAttributeValue(key, edited.fields().indexOf("n"), number)


loaded = layer("fine")
list(loaded.getFeatures())
survey = layer("survey")
set_number(survey, 1, 10)
saved = [survey.commitChanges()]
set_number(survey, 2, 20)
done = subprocess.run(request["command"], env=request["environment"], capture_output=True, text=True)
added = layer("fine")
saved.append(survey.commitChanges())
loaded.reload()
answer = {
    "errors": done.stderr,
    "saved": saved,
    "added": [feature["cattle_pred"] for feature in added.getFeatures()],
    "reloaded": [feature["cattle_pred"] for feature in loaded.getFeatures()],
}
Path(sys.argv[2]).write_text(json.dumps(answer))
os._exit(0)
