"""Options from a TOML file. Its keys are the flags' names, and its paths are relative to the file."""

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._util.tomlfile import read_toml
from ..errors import InputError, suggest
from .definitions import DEFAULTS, definitions
from .flags import KINDS, SETTINGS, from_flags, make_covariate
from .fronts import config_front
from .grids import grid_file
from .specs import Covariate

FORMAT_VERSION = 1


def read_config(path: Path, command: str) -> dict[str, Any]:
    """The options in a config file, as `check_options` takes them."""
    content = read_toml(path)
    with config_front(command).errors(f"In '{path}':"):
        return options_in(content, path.parent, command)


def normal(table: Mapping[str, Any]) -> dict[str, Any]:
    normal = {key.replace("-", "_"): value for key, value in table.items()}
    if len(normal) < len(table):
        twice = next(key for key in table if "-" in key and key.replace("-", "_") in table)
        raise InputError(f"'{twice}' is given twice, once with '_'.")
    return normal


def options_in(table: Mapping[str, Any], folder: Path, command: str) -> dict[str, Any]:
    """The options in a table of a file in that folder."""
    content = normal(table)
    version = content.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"format_version is {version!r}, and this geodisagg reads {FORMAT_VERSION}. Correct it, or upgrade."
        )
    known = definitions(command)
    negated = {f"no_{name}": name for name in known if getattr(DEFAULTS, name) is True}
    given: dict[str, Any] = {}
    flags: list[tuple[str, Any]] = []
    covariates: list[Covariate] = []
    for key, value in content.items():
        items = value if isinstance(value, list) else [value]
        if key in ("covariate", "covariates"):
            flags += [("covariate", item) for item in items]
        elif key in KINDS:
            flags += [(key, located(item, folder)) for item in items if not isinstance(item, dict)]
            covariates += [_covariate(key, normal(item), folder) for item in items if isinstance(item, dict)]
        elif key in SETTINGS:
            flags.append((key, value))
        elif key in negated:
            given[negated[key]] = not value if isinstance(value, bool) else value
        elif key in known:
            is_file = known[key].form in ("source", "path") or (key == "grid" and grid_file(value))
            given[key] = located(value, folder) if is_file else value
        else:
            valid = [*known, *KINDS, *SETTINGS, "format_version"]
            raise InputError(f"'{key}' is not an option of {command}. {suggest(key, valid)}")
    return given | {"covariates": from_flags(flags) + covariates}


def _covariate(kind: str, table: dict[str, Any], folder: Path) -> Covariate:
    valid = ["file", *(name for name, setting in SETTINGS.items() if kind in setting[1])]
    for key in table:
        if key not in valid:
            raise InputError(
                f"'{key}' is not a key of [[{kind}]]. {suggest(key, valid)} Options of the run go above all tables."
            )
    if "file" not in table:
        raise InputError(f'[[{kind}]] needs file = "...".')
    return make_covariate(kind, located(table.pop("file"), folder), table)


def located(source: Any, folder: Path) -> Any:
    if isinstance(source, list):
        return [located(tile, folder) for tile in source]
    if not isinstance(source, str) or not source or source.startswith("data:") or "://" in source:
        return source
    if "*" in source or "?" in source:
        folder = Path(glob.escape(str(folder)))
    path = os.path.join(folder, os.path.expanduser(source)) if folder != Path() else source
    # A file written on Windows may separate folders with backslashes.
    return path if os.path.exists(path) or os.sep == "\\" else path.replace("\\", "/")
