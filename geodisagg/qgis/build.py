"""The plugin as the zip that QGIS installs."""

import email
import email.utils
import io
import json
import re
import zipfile
from pathlib import Path

from .._util.atomic import replacing
from .._version import __version__
from ..errors import InputError
from ..write.output import check_destination
from .dialogs import describe
from .wheel import LICENCES, METADATA, WHEEL_NAME, files_in, wheel, zipped

# QGIS imports a plugin by its folder's name, which must not hide a geodisagg that is installed in QGIS's Python.
FOLDER = "geodisagg_qgis"

_METADATA = f"""[general]
name=geodisagg
version={__version__}
description=Split district totals over municipalities or grid cells, with honest uncertainty
about=Adds geodisagg to the Processing toolbox. On first use it offers to install its libraries in a folder of its own.
author=The geodisagg project
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
tags=areal interpolation,dasymetric mapping,downscaling,disaggregation,emission inventory,processing
icon=icon.svg
"""
# The addresses that QGIS shows, and the labels that they may have under [project.urls] in pyproject.toml.
_ADDRESSES = {
    "homepage": ("homepage", "home", "documentation"),
    "repository": ("repository", "source", "sourcecode", "github"),
    "tracker": ("issues", "tracker", "bugtracker", "issuetracker", "bugs"),
}


def build_plugin(path: Path, *, overwrite: bool = False) -> Path:
    """Write the plugin, with a wheel of this geodisagg inside."""
    path = path.expanduser()
    if path.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs a plugin from a zip, so its name must end in .zip, unlike '{path}'.")
    check_destination(path, overwrite=overwrite)
    carried = wheel()
    content = package(FOLDER, {WHEEL_NAME: carried} | _about_the_project(carried))
    with replacing(path) as draft:
        draft.write_bytes(content)
    return path


def _about_the_project(carried: bytes) -> dict[str, bytes]:
    """The plugin's metadata and licence. They have only the addresses and the licence file that the project has."""
    with zipfile.ZipFile(io.BytesIO(carried)) as archive:
        described = email.message_from_string(archive.read(METADATA).decode())
        licences = [archive.read(name) for name in archive.namelist() if name.startswith(LICENCES)]
    urls = {}
    for line in described.get_all("Project-URL", []):
        label, _, url = line.partition(",")
        urls[re.sub(r"[\W_]", "", label).lower()] = url.strip()
    people = email.utils.getaddresses(described.get_all("Maintainer-email", []) + described.get_all("Author-email", []))
    settings = {"email": people[0][1] if people else ""}
    for key, labels in _ADDRESSES.items():
        if found := [urls[label] for label in labels if label in urls]:
            settings[key] = found[0]
    # QGIS reads this file with configparser, for which a single per cent sign is special.
    text = _METADATA + "".join(f"{key}={value.replace('%', '%%')}\n" for key, value in settings.items())
    return {"metadata.txt": text.encode()} | ({"LICENSE": b"\n".join(licences)} if licences else {})


def package(name: str, more: dict[str, bytes]) -> bytes:
    """A zip of the code that runs in QGIS and of its dialogs, as a Python package of this name."""
    files = files_in(Path(__file__).with_name("plugin")) | {"dialogs.json": json.dumps(describe(), indent=1).encode()}
    return zipped({f"{name}/{file}": content for file, content in (files | more).items()})
