"""Putting the Processing script where QGIS finds it."""

import configparser
import os
import shutil
import sys
import sysconfig
from importlib import resources
from pathlib import Path

from .._util.atomic import replacing
from ..errors import InputError
from ..messages import Advice
from .build import package

SCRIPT = "geodisagg_run.py"
_UNSET = 'COMMAND = ["geodisagg"]'


def install_script(folder: Path | None = None) -> Path:
    """Copy the script into a folder of Processing scripts, by default that of the user's QGIS profile.

    The copy records where this installation's executable is, since QGIS does not share the user's PATH or Python.
    """
    folder = scripts_folder() if folder is None else Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder '{folder}': {error.strerror}.", Advice("Name another with {--folder}.")
        ) from error
    source = (resources.files(__package__) / SCRIPT).read_text(encoding="utf-8")
    with replacing((folder / SCRIPT).with_suffix(".zip")) as draft:
        draft.write_bytes(package("geodisagg_script", {}))
    with replacing(folder / SCRIPT) as draft:
        draft.write_text(source.replace(_UNSET, f"COMMAND = {_command()!a}", 1), encoding="utf-8")
    return folder / SCRIPT


def scripts_folder() -> Path:
    """The folder of scripts in the profile that the newest installed QGIS opens."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        profiles = Path(custom) / "profiles"
    else:
        found = [_data_folder() / "QGIS" / version / "profiles" for version in ("QGIS4", "QGIS3")]
        profiles = next((path for path in found if path.is_dir()), found[-1])
    return profiles / _profile(profiles) / "processing" / "scripts"


def _data_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _profile(profiles: Path) -> str:
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        settings.read(profiles / "profiles.ini", encoding="utf-8")
    except (configparser.Error, UnicodeError):
        return "default"
    names = [settings.get("core", key, fallback="") for key in ("lastProfile", "defaultProfile")]
    return next((name for name in names if name and os.path.isdir(profiles / name)), "default")


def _command() -> list[str]:
    executable = shutil.which("geodisagg", path=sysconfig.get_path("scripts"))
    return [executable] if executable else [sys.executable, "-m", "geodisagg"]
