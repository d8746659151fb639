"""The plugin under `qgis_process`, the command line of QGIS."""

import json
import shutil
import subprocess

import geopandas as gpd
import pytest
from qgis_samples import launcher, write_inputs
from system_qgis import qgis_environment

from geodisagg import read_result
from geodisagg.qgis.build import FOLDER, build_plugin

# In Debian 12, the script of that name gives the program an option that it does not know.
PROGRAM = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


@pytest.mark.skipif(PROGRAM is None, reason="needs qgis_process (on Debian: the package qgis)")
def test_totals_are_split_from_the_command_line(tmp_path):
    def qgis_process(*words):
        environment = qgis_environment(tmp_path)
        done = subprocess.run([PROGRAM, *words], env=environment, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    write_inputs(tmp_path)
    profile = tmp_path / ".local/share/QGIS/QGIS3/profiles/default"
    shutil.unpack_archive(build_plugin(tmp_path / "plugin.zip"), profile / "python" / "plugins")
    qgis_process("plugins", "enable", FOLDER)
    qgis_process("run", "geodisagg:setup", f"--PROGRAM={launcher(tmp_path / 'geodisagg')}")
    layers = ["--COARSE=all.gpkg|layername=zones", "--FINE=all.gpkg|layername=fine units", "--LAYERS=roads.shp"]
    answer = qgis_process("--json", "run", "geodisagg:split", *layers, "--VALUE=horses", "--OUTPUT=out.gpkg")

    result = read_result(json.loads(answer)["results"]["OUTPUT"])
    total = gpd.read_file(tmp_path / "all.gpkg", layer="zones")["horses"].sum()
    assert result.fine["horses_pred"].sum() == pytest.approx(total) and result.run.covariates == ("roads_km",)
