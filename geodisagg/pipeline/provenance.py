"""Which inputs a run has, where they are, and the record of them that a result keeps."""

import glob
import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .._util.notes import Notes
from ..errors import InputError
from ..geometry.templates import as_record
from ..options.checks import is_given
from ..options.definitions import DEFINITIONS, Options, definitions
from ..options.grids import grid_file
from ..read.grids.template import read_template
from ..read.sources import Registered, is_awaited, sha256_of, source_files
from .each import Level

_SOURCES = tuple(name for name, definition in DEFINITIONS.items() if definition.form == "source")
# These options do not change the numbers, and the address of a scheduler should not be passed on with a result.
_UNRECORDED = ("scheduler", "quiet", "verbose", "json", "overwrite")


def sources(options: Options) -> Iterator[tuple[str, Any]]:
    """Every input, with its role. Open data that waits for the study area is left out, as it has no files yet."""
    return ((role, source) for role, source in _named_sources(options) if not is_awaited(source))


def _named_sources(options: Options) -> Iterator[tuple[str, Any]]:
    for name in _SOURCES:
        if getattr(options, name) is not None:
            yield name, getattr(options, name)
    if file := grid_file(options.grid):
        yield "grid", file
    for covariate in options.covariates:
        if isinstance(covariate, str):
            continue
        role = type(covariate).__name__.lower()
        tiles = covariate.source if isinstance(covariate.source, tuple) else [covariate.source]
        for tile in tiles:
            for source in _at_every_level(tile, options.each):
                yield role, source


def _at_every_level(source: Any, each: str | None) -> list[Any]:
    """The files that a path such as ``clc_{year}.tif`` stands for. Any other source stands for itself."""
    any_level = Level(each, "*")
    if any_level.name(source) is source:
        return [source]
    return sorted(glob.glob(any_level.name(glob.escape(source))))


def input_files(options: Options) -> list[Path]:
    return [path for _, source in sources(options) for path in source_files(source)]


def from_manifest(source: Any, start: Path) -> Any:
    """The path of ``data:NAME``, or any other source as it is."""
    if not isinstance(source, str) or not source.startswith("data:"):
        return source
    from ..datasets.manifest import resolve

    name, colon, layer = source.removeprefix("data:").partition(":")
    entry = resolve(name, start)
    if entry.covariate or entry.parts:
        if colon:
            raise InputError(f"data:{name} has no layers, so leave out ':{layer}'.")
        return Registered.of(source, entry, None)
    return Registered.of(f"{entry.path}{colon}{layer}", entry, entry.about)


def checksums(options: Options) -> tuple[dict[str, str], ...]:
    """The SHA-256 of every file behind the inputs, and of the content of frames."""
    rows = [row for role, source in sources(options) for row in source_checksums(role, source)]
    template = options.grid and read_template(options.grid, grid_crs=options.grid_crs, crs=options.crs, notes=Notes())
    if template:
        # With this, a result can be written in the shape of the template when that file is gone.
        next(row for row in rows if row["role"] == "grid")["lattice"] = as_record(template)
    return tuple(rows)


def source_checksums(role: str, source: Any) -> list[dict[str, str]]:
    """A row for a frame, or a row for each file behind a path."""
    if not isinstance(source, str):
        return [{"role": role, "source": _plain(source), "sha256": _frame_checksum(source)}]
    if is_awaited(source):
        return []
    about = source.about if isinstance(source, Registered) and source.about else {}
    return [{"role": role, "source": str(path), "sha256": sha256_of(path)} | about for path in source_files(source)]


def _frame_checksum(source: Any) -> str:
    digest = hashlib.sha256()
    frame = source.to_frame() if isinstance(source, pd.Series) else source
    for name, column in frame.items():
        if hasattr(column, "to_wkb"):
            column = column.to_wkb()
        elif column.dtype == object:
            column = column.map(repr)
        digest.update(str(name).encode(errors="replace"))
        digest.update(pd.util.hash_pandas_object(column, index=False, categorize=False).to_numpy().tobytes())
    return digest.hexdigest()


def recorded(command: str, options: Options, weight: Any) -> dict[str, Any]:
    """The options that have a value, defaults included, as plain data. The weight is named by its true column."""
    record = {}
    for name in definitions(command):
        value = getattr(options, name)
        if name not in _UNRECORDED and (is_given(options, name) or value not in (None, (), {})):
            record[name] = _plain(value)
    if options.weight is not None:
        record["weight"] = None if weight is None else str(weight)
    return record


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        return f"{type(value).__name__} of {len(value):,} rows"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        parts = {item.name: getattr(value, item.name) for item in fields(value)}
        given = {name: _plain(part) for name, part in parts.items() if part is not None}
        return {"type": type(value).__name__.lower()} | given
    return str(value)
