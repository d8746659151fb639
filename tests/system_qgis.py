"""Running code under the system's Python, which has QGIS and GDAL's own tools."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import pytest

PYTHON = os.environ.get("GEODISAGG_QGIS_PYTHON", "" if os.name == "nt" else "/usr/bin/python3")


@cache
def _available():
    probe = "import importlib.util as u; assert u.find_spec('qgis') and u.find_spec('osgeo_utils')"
    return os.path.exists(PYTHON) and subprocess.run([PYTHON, "-I", "-c", probe], capture_output=True).returncode == 0


def need_qgis():
    """Skips the test without QGIS, or fails it if GEODISAGG_REQUIRE_QGIS=1."""
    if not _available():
        reason = f"{PYTHON or 'This system'} has no QGIS (on Debian: python3-qgis, qgis-providers and python3-gdal)"
        if os.environ.get("GEODISAGG_REQUIRE_QGIS") == "1":
            pytest.fail(reason)
        pytest.skip(reason)


def qgis_environment(home):
    """Without a screen, and without the settings of our own Python and GDAL."""
    ours = ("PYTHON", "GDAL_", "PROJ_", "XDG_", "QGIS_", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment["PATH"] = os.pathsep.join([os.path.dirname(PYTHON), environment["PATH"]])
    return environment | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(home), "TMPDIR": str(home)}


def system_python(*arguments, home):
    """The finished process."""
    need_qgis()
    command = [PYTHON, "-I", *map(str, arguments)]
    return subprocess.run(command, env=qgis_environment(home), cwd=home, capture_output=True, text=True, timeout=600)


def in_qgis(script, request, *, home):
    """The answer of one of the scripts in tests/qgis/inside."""
    asked, answered = Path(home) / "request.json", Path(home) / "answer.json"
    asked.write_text(json.dumps(request, default=str))
    done = system_python(Path(__file__).parent / "qgis" / "inside" / script, asked, answered, home=home)
    assert done.returncode == 0, done.stderr
    return json.loads(answered.read_text()) | {"stderr": done.stderr}
