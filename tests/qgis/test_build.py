"""The plugin's zip, the wheel in it, and its dialogs as data."""

import ast
import configparser
import email
import io
import subprocess
import sys
import tomllib
import zipfile
from itertools import groupby

import pytest
from packaging.requirements import Requirement

from geodisagg import InputError, __version__
from geodisagg.cli.arguments import parser_of
from geodisagg.options.definitions import DEFAULTS, DEFINITIONS, Definition
from geodisagg.qgis import dialogs, wheel
from geodisagg.qgis.build import FOLDER, build_plugin


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    with zipfile.ZipFile(build_plugin(tmp_path_factory.mktemp("zip") / "plugin.zip")) as archive:
        return {name.removeprefix(f"{FOLDER}/"): archive.read(name) for name in archive.namelist()}


def test_qgis_can_read_the_metadata(plugin):
    settings = configparser.ConfigParser()
    settings.read_string(plugin["metadata.txt"].decode())
    assert settings["general"]["version"] == __version__ and settings["general"]["icon"] in plugin


def test_the_code_suits_the_python_of_qgis(plugin):
    for name in (name for name in plugin if name.endswith(".py")):
        for node in ast.walk(ast.parse(plugin[name], feature_version=(3, 8))):
            if isinstance(node, ast.Import | ast.ImportFrom) and getattr(node, "level", 0) != 1:
                module = getattr(node, "module", node.names[0].name).partition(".")[0]
                assert module in {"qgis", "processing", *sys.stdlib_module_names} - {"tomllib"}, name


def test_the_wheel_asks_for_the_projects_dependencies(plugin):
    project = tomllib.loads((wheel.PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    archive = zipfile.ZipFile(io.BytesIO(plugin[wheel.WHEEL_NAME]))
    described = email.message_from_bytes(archive.read(f"geodisagg-{__version__}.dist-info/METADATA"))
    asked = [Requirement(text) for text in described.get_all("Requires-Dist")]
    assert {item for item in asked if "extra" not in str(item.marker)} == set(map(Requirement, project["dependencies"]))
    assert {"geodisagg/data_manifest.toml", "geodisagg/report/page.html"} < set(archive.namelist())
    assert not any("__pycache__" in name for name in archive.namelist())


def test_an_installed_copy_builds_the_same_plugin(plugin, tmp_path):
    zipfile.ZipFile(io.BytesIO(plugin[wheel.WHEEL_NAME])).extractall(tmp_path)
    subprocess.run([sys.executable, "-E", "-m", "geodisagg", "qgis-plugin"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(tmp_path / "geodisagg-qgis.zip") as again:
        assert {name.removeprefix(f"{FOLDER}/"): again.read(name) for name in again.namelist()} == plugin


def test_a_wrong_name_or_an_existing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.zip"):
        build_plugin(tmp_path / "plugin.gpkg")
    (tmp_path / "mine.zip").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        build_plugin(tmp_path / "mine.zip")


@pytest.mark.parametrize("name", ["run", "check", "extend", "validate", "report", "apply"])
def test_a_dialog_has_the_flags_of_its_command(name):
    fields = dialogs.describe()[name]["fields"]
    unasked = {"-h", "--help", "-o", "--config", "--quiet", "--json", "--no-map", "--all-maps", "--output"}
    flags = set(parser_of(name)._option_string_actions)
    assert {field["flag"] for field in fields} - unasked - {None} == flags - unasked
    names = [field["name"] for field in fields]
    assert len(set(names)) == len({field["label"] for field in fields}) == len(fields)
    assert all(field["parent"] in [None, *names] for field in fields)


def test_no_picker_depends_on_a_layer_that_may_be_a_raster():
    for dialog in dialogs.describe().values():
        rasters = {field["name"] for field in dialog["fields"] if "raster" in field["choices"]}
        assert not rasters & {field["parent"] for field in dialog["fields"] if field["widget"] == "column"}


def test_a_new_option_appears_under_advanced(monkeypatch):
    monkeypatch.setitem(DEFINITIONS, "new_rule", Definition("text", "model", "a rule", choices=("a", "b")))
    monkeypatch.setattr(type(DEFAULTS), "new_rule", "b", raising=False)
    dialog = dialogs.describe()["run"]
    (field,) = (field for field in dialog["fields"] if field["flag"] == "--new-rule")
    assert (field["label"], field["widget"], field["default"], field["help"]) == ("New rule", "choice", 1, "A rule.")
    assert field["name"] not in dialog["front"]


def test_the_released_parameters_keep_their_names_and_positions():
    fields = {field["name"]: field for field in dialogs.describe()["run"]["fields"]}
    released = (
        "COARSE VALUE KIND FINE GRID COVARIATE LANDCOVER CLASSES RASTER LINES LINES_BY POINTS MODEL UNIT OVERWRITE "
        "PARENT PROXY NEIGHBOURS KEEP_TOTALS INTEGER AREAS EXTRA OUTPUT"
    )
    assert set(released.split()) <= set(fields)
    assert fields["MODEL"]["choices"][:6] == ("auto", "car", "lm", "geost", "naive", "scaled")
    assert (fields["KIND"]["choices"][:2], fields["NEIGHBOURS"]["choices"][:2]) == (
        ("total", "mean"),
        ("rook", "queen"),
    )


def test_the_first_dialog_is_short_and_labels_are_narrow():
    described = dialogs.describe()
    first = described[next(iter(described))]
    assert (first["name"], len(first["fields"]), first["advanced"]) == ("split", 8, [])
    assert max(len(field["label"]) for dialog in described.values() for field in dialog["fields"]) <= 38


def test_a_long_dialog_has_each_group_once_under_advanced():
    dialog = dialogs.describe()["run"]
    group_of = {field["name"]: field["group"] for field in dialog["fields"]}
    headings = [heading for heading, _ in groupby(map(group_of.get, dialog["advanced"]))]
    assert len(headings) == len(set(headings)) > 6 and all(headings)


def test_every_model_has_a_few_words():
    (field,) = (field for field in dialogs.describe()["run"]["fields"] if field["name"] == "MODEL")
    assert all(text.startswith(f"{name}: ") for name, text in zip(field["choices"], field["captions"], strict=True))


def test_the_zip_has_only_the_licence_and_addresses_that_the_project_has(tmp_path, monkeypatch):
    def built():
        with zipfile.ZipFile(build_plugin(tmp_path / "plugin.zip", overwrite=True)) as archive:
            files = {name.removeprefix(f"{FOLDER}/"): archive.read(name) for name in archive.namelist()}
        settings = configparser.ConfigParser()
        settings.read_string(files["metadata.txt"].decode())
        return files.get("LICENSE"), [settings["general"].get(key) for key in ("email", "repository", "tracker")]

    (tmp_path / "geodisagg").mkdir()
    monkeypatch.setattr(wheel, "PACKAGE", tmp_path / "geodisagg")
    project = """
        [tool.hatch.build.targets.wheel]
        force-include = {}
        [project]
        name = "geodisagg"
        description = "A synthetic project"
        requires-python = ">=3.11"
        dependencies = []
        optional-dependencies = {}
    """
    (tmp_path / "pyproject.toml").write_text(project)
    assert built() == (None, ["", None, None])

    (tmp_path / "LICENCE.txt").write_text("Synthetic terms")
    addresses = """
        maintainers = [{ name = "The team, and others", email = "team@example.org" }]
        urls = { Source = "https://example.org/a%20b", "Bug Tracker" = "https://example.org/bugs" }
    """
    (tmp_path / "pyproject.toml").write_text(project + addresses)
    assert built() == (
        b"Synthetic terms",
        ["team@example.org", "https://example.org/a%20b", "https://example.org/bugs"],
    )
