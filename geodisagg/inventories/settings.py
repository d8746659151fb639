"""The inventory file. docs/inventory.md defines it, and every later release must read what this one does."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from .._util.tomlfile import read_toml
from ..errors import InputError, check_choice, suggest
from ..messages import Mention, Message
from ..options.checks import missing_codes
from ..options.config import located, normal
from ..options.definitions import DEFINITIONS, Options
from ..options.fronts import file_keys
from ..options.grids import grid_file
from .read.cells import year_of
from .read.entries import Entry, read_entry

FORMAT_VERSION = 1
PARTIAL_CHOICES = ("key", "whole", "scale")
ABOVE_TABLES = "Settings go above all [tables]."
_AS_IN_RUN = ("grid", "grid_crs", "fine", "crs", "encoding", "decimal", "dash", "missing", "overlap")


@dataclass(frozen=True)
class InventorySettings:
    """What an inventory is made from. Paths are resolved, but for those in ``keys``, which start at ``key_folder``."""

    totals: tuple[Entry, ...] = ()
    zones: Any = None
    zone_id: str | None = None
    grid: str | None = None
    grid_crs: Any = None
    fine: Any = None
    years: tuple[int, ...] = ()
    pollutants: tuple[str, ...] = ()
    only_zones: tuple[str, ...] = ()
    memo: tuple[str, ...] | bool = False
    sources: tuple[Entry, ...] = ()
    source_excess: float = 0.1
    group: str = "gnfr"
    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    dash: str = "zero"
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    overlap: float | None = None
    partial: str = "key"
    sea: Any = None
    gwp: str | None = None
    uncertainty: Mapping[str, Any] | None = None
    keys: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    sectors: Mapping[str, Any] = field(default_factory=dict)
    file: Path | None = None
    key_folder: Path = Path()

    @property
    def run_options(self) -> Options:
        """The settings that mean what the options of a run mean, as those options."""
        return Options(**{name: getattr(self, name) for name in _AS_IN_RUN})


def mention(setting: str) -> Mention:
    """A setting as a message names it."""
    return Mention("--" + setting.replace("_", "-"))


def read_settings(file: Path | None, given: Mapping[str, Any] | None = None) -> InventorySettings:
    """The settings of a file, with those that are ``given`` in place of its own."""
    given = {name: value for name, value in (given or {}).items() if value is not None}
    given = _typed(given, Path())
    stored: dict[str, Any] = {}
    if file is not None:
        content = read_toml(file)
        with file_keys(NAMES).errors(f"In '{file}':"):
            stored = _typed(_versioned(normal(content)), file.parent)
        if "grid" in given or "fine" in given:
            stored = {name: value for name, value in stored.items() if name not in ("grid", "grid_crs", "fine")}
    key_folder = Path() if file is None or "keys" in given else file.parent
    settings = InventorySettings(**stored | given, file=file, key_folder=key_folder)
    _check(settings, "The inventory" if file is None else f"'{file}'")
    if settings.gwp is not None:
        # CO2e is made from the other pollutants, so it is not looked for in the totals.
        settings = replace(settings, pollutants=tuple(name for name in settings.pollutants if name != "CO2e"))
    return settings


def _versioned(content: dict[str, Any]) -> dict[str, Any]:
    version = content.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"format_version is {version!r}, and this geodisagg reads {FORMAT_VERSION}. Correct it, or upgrade."
        )
    return content


def _typed(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Check the form of each setting, and resolve its paths from ``folder``."""
    typed = {}
    for name, value in table.items():
        if name not in _FORMS:
            raise InputError(f"'{name}' is not a setting of an inventory. {suggest(name, [*_FORMS, 'format_version'])}")
        try:
            typed[name] = _FORMS[name](value)
        except TypeError as error:
            shown = repr(value) if len(repr(value)) <= 80 else f"a {type(value).__name__}"
            raise InputError(
                Message("{setting} takes {form}, not {shown}.", setting=mention(name), form=error, shown=shown)
            ) from None
    for name in typed.keys() & {"zones", "fine", "sea"}:
        typed[name] = _place(typed[name], folder)
    if grid_file(typed.get("grid")):
        typed["grid"] = _place(typed["grid"], folder)
    for name in typed.keys() & {"totals", "sources"}:
        typed[name] = tuple(replace(entry, file=_place(entry.file, folder)) for entry in typed[name])
    return typed


def _place(source: Any, folder: Path) -> Any:
    from ..pipeline.provenance import from_manifest

    return from_manifest(located(source, folder), folder.absolute())


def _check(settings: InventorySettings, label: str) -> None:
    if not settings.totals:
        raise InputError(
            label, Message("needs {--totals}: a published table of emissions, or one of your own."), ABOVE_TABLES
        )
    if settings.zones is None:
        raise InputError(
            label, Message("needs {--zones}: the polygons of the countries or regions that reported."), ABOVE_TABLES
        )
    if (settings.grid is None) == (settings.fine is None):
        raise InputError(
            label, Message("needs either {--grid}, such as 0.1deg, or {FINE}, and only one of them."), ABOVE_TABLES
        )
    if settings.grid_crs is not None and settings.grid is None:
        raise InputError(Message("{--grid-crs} has no meaning without {--grid}."))
    check_choice(settings.group, ("gnfr", "none"), Message("{--group}"))
    if settings.gwp is not None:
        check_choice(settings.gwp, ("AR4", "AR5", "AR6"), Message("{--gwp}"))
    check_choice(settings.partial, PARTIAL_CHOICES, Message("{--partial}"))
    for name in ("decimal", "dash"):
        if (value := getattr(settings, name)) is not None:
            check_choice(value, DEFINITIONS[name].choices, Message("{setting}", setting=mention(name)))
    missing_codes(settings.run_options)


def _source(value: Any) -> Any:
    if isinstance(value, str | os.PathLike) and os.fspath(value) and "\0" not in os.fspath(value):
        return os.fspath(value)
    if not hasattr(value, "columns"):
        raise TypeError("a path")
    return value


def _entry(value: Any, role: str) -> Entry:
    entry = read_entry(value, role) if isinstance(value, Mapping) else Entry(value)
    return replace(entry, file=_source(entry.file))


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise TypeError("text in quotes")
    return value.strip()


def _year(value: Any) -> int:
    if (year := year_of(value)) is None:
        raise TypeError("years, such as [2018, 2019]")
    return year


def _share(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise TypeError("a share from 0 up, such as 0.5, or inf")
    return float(value)


def _part(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise TypeError("a share from 0 to below 1, such as 0.05")
    return float(value)


def _text_or_number(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise TypeError("a number, or text in quotes")
    return value


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError("a table")
    return {str(name): item for name, item in value.items()}


def _several(form: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    """The form of a setting that takes one value of this form, or a list of them."""

    def typed(value: Any) -> tuple[Any, ...]:
        many = isinstance(value, Iterable) and not isinstance(value, str | Mapping) and not hasattr(value, "columns")
        return tuple(map(form, value if many else [value]))

    return typed


def _keys(value: Any) -> dict[str, Any]:
    if not all(isinstance(item, Mapping) for item in _table(value).values()):
        raise TypeError("a table for each key, such as [keys.people]")
    return _table(value)


years_in = _several(_year)
_FORMS: dict[str, Callable[[Any], Any]] = {
    "totals": _several(lambda value: _entry(value, "totals")),
    "zones": _source,
    "zone_id": _text,
    "grid": lambda value: _source(value) if isinstance(value, os.PathLike) else _text(value),
    "grid_crs": lambda value: value,
    "fine": _source,
    "years": years_in,
    "pollutants": _several(_text),
    "only_zones": _several(_text_or_number),
    "memo": lambda value: value if isinstance(value, bool) else _several(_text)(value),
    "sources": _several(lambda value: _entry(value, "sources")),
    "source_excess": _share,
    "group": lambda value: _text(value).lower(),
    "crs": lambda value: value,
    "encoding": _text,
    "decimal": _text,
    "dash": _text,
    "missing": _several(_text_or_number),
    "sheet": _text_or_number,
    "overlap": _part,
    "partial": _text,
    "sea": _source,
    "gwp": lambda value: _text(value).upper(),
    "uncertainty": lambda value: {"default": value} if isinstance(value, Real) else _table(value),
    "keys": _keys,
    "sectors": _table,
}
NAMES = tuple(_FORMS)
