"""Keys as the runs that compute them: one for each key, and another for each year whose inputs differ."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, first_few
from ..messages import Advice, Message
from ..options.checks import check_options
from ..options.config import located, normal, options_in
from ..options.definitions import DEFINITIONS, Options
from ..options.families import PAPERS, choose_models
from ..pipeline.provenance import checksums, from_manifest, sources
from ..read.sources import existing, is_path, source_files
from .domain import Domain, cell_options, zone_options
from .settings import ABOVE_TABLES, NAMES, InventorySettings, mention, years_in

AREA = "area"
_YEAR = "{year}"
SET_BY_INVENTORY = {"fine", "grid", "grid_crs", "each", "areas", "draws"}
SET_BY_INVENTORY |= {name for name, definition in DEFINITIONS.items() if definition.group in ("running", "output")}
# What a key without regional statistics may set.
PROXY_OPTIONS = {"proxy", "fallback", "only_where", "exclude", "covariates", "intensive", "fill", "zonal", "subset"}
PROXY_OPTIONS |= {"fine_table", "fine_key", "fine_where", "fine_sheet", "crs", "encoding", "decimal", "dash", "missing"}


@dataclass(frozen=True, eq=False)
class Recipe:
    """A run whose prediction is a key. Without ``statistics`` its zones are the inventory's own."""

    name: str
    year: int | None  # of its inputs, if they are named by year
    options: Options
    statistics: bool
    by_area: bool  # whether it has nothing else to go by
    inputs: tuple[dict[str, str], ...]

    @property
    def label(self) -> str:
        return f"Key '{self.name}'" + ("" if self.year is None else f" of {self.year}")


@dataclass(frozen=True, eq=False)
class Recipes:
    items: tuple[Recipe, ...]
    position: dict[tuple[str, int], int]  # by key and year


def key_names(settings: InventorySettings) -> list[str]:
    if AREA in settings.keys:
        raise InputError(f"'{AREA}' is always a key. Give [keys.{AREA}] another name.")
    return [*settings.keys, AREA]


def check_keys(settings: InventorySettings, year: int) -> None:
    """Refuse what is wrong in any key's options, used or not, before a layer is read."""
    for name in settings.keys:
        with about(f"[keys.{name}]"):
            _options(_given(settings, name, year)[0], settings, "zones", settings.grid_crs)


def plan_keys(settings: InventorySettings, needed: Collection[tuple[str, int]], domain: Domain) -> Recipes:
    """The runs for some keys and years."""
    items: list[Recipe] = []
    position: dict[tuple[str, int], int] = {}
    made: dict[tuple[str, int | None], int] = {}
    for name, year in needed:
        given, edition = _given(settings, name, year)
        if (name, edition) not in made:
            made[name, edition] = len(items)
            with about(f"[keys.{name}]" + ("" if edition is None else f" for {year}")):
                items.append(_recipe(name, edition, given, settings, domain))
        position[name, year] = made[name, edition]
    return Recipes(tuple(items), position)


@contextmanager
def about(label: str) -> Iterator[None]:
    """Say which key an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}:", error.message) from error


def _given(settings: InventorySettings, name: str, year: int) -> tuple[dict[str, Any], int | None]:
    """A key's options for a year, and the year that stands for ``{year}`` in them."""
    table = normal(settings.keys.get(name, {}))
    try:
        editions = years_in(table.pop("years", year))
    except TypeError as error:
        raise InputError(Message("{--years} takes {form}.", form=error)) from None
    edition = min(editions or [year], key=lambda own: (abs(own - year), own))
    dated = _YEAR in repr(table)
    if "years" in settings.keys.get(name, {}) and not dated:
        raise InputError(Message("{--years} has no meaning in a key without {{year}}."), ABOVE_TABLES)
    if misplaced := [setting for setting in table if setting in NAMES and setting not in DEFINITIONS]:
        raise InputError(Message("{setting} is not an option of a key.", setting=mention(misplaced[0])), ABOVE_TABLES)
    return options_in(_dated(table, str(edition)), settings.key_folder, "run"), edition if dated else None


def _dated(value: Any, year: str) -> Any:
    if isinstance(value, str | Path):
        return str(value).replace(_YEAR, year)
    if isinstance(value, Mapping):
        return {name: _dated(item, year) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_dated(item, year) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_dated(vars(value), year))
    return value


def _in_full(source: Any, start: Path) -> Any:
    """A path that holds in any folder, since Dask's workers have their own."""
    if isinstance(source, str) and not os.path.isabs(source):
        full = located(source, Path.cwd())
        source = full if any(map(os.path.exists, source_files(full))) else source
    return from_manifest(source, start)


def _options(
    given: dict[str, Any], settings: InventorySettings, zones: Any, crs: Any, find: Callable[..., Any] = from_manifest
) -> Options:
    if ours := sorted(SET_BY_INVENTORY.intersection(given)):
        raise InputError(f"'{ours[0]}' is not for a key: the inventory sets the cells and the output for all keys.")
    if "coarse" not in given:
        if foreign := sorted(
            name for name in given.keys() - PROXY_OPTIONS if (name, given[name]) != ("model", "naive")
        ):
            raise InputError(
                Message(
                    "{names} would need {COARSE}, the regional statistics to fit a model to.", names=first_few(foreign)
                )
            )
        if given["covariates"] and not given.keys() & {"proxy", "only_where"}:
            raise InputError(
                "It measures something, and does not say what to split by.",
                Advice(
                    "Add {--proxy:COLUMN}, such as roads_km for {--lines:roads.gpkg}, or add {COARSE} and {--value}."
                ),
            )
        given = given | zone_options(zones)
    locate = partial(find, start=settings.key_folder.absolute())
    options = check_options("run", cell_options(settings, crs) | given, locate)
    choices = choose_models("run", options)
    if len(options.value) > 1 or len(choices) > 1 or options.kind != "total":
        raise InputError(Message("A key is one {--value} of totals under one {--model}. Give each a key of its own."))
    return replace(options, keep_totals=choices[0].family in PAPERS)


def _recipe(
    name: str, edition: int | None, given: dict[str, Any], settings: InventorySettings, domain: Domain
) -> Recipe:
    options = _options(given, settings, domain.zones, domain.cells.crs)
    statistics = "coarse" in given
    own = replace(options, fine=None, coarse=options.coarse if statistics else None)
    for role, source in sources(own):
        if is_path(source):
            existing(source, role)
    by_area = given.keys() <= {"proxy", "covariates", "model"} and options.proxy in (None, AREA)
    options = _options(given, settings, domain.zones, domain.cells.crs, _in_full)
    return Recipe(name, edition, options, statistics, by_area, checksums(own))
