"""The options from which each key is computed. A key whose inputs differ by year has a recipe for each year."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .._util.spelling import Front
from ..errors import InputError, first_few
from ..messages import Advice, Message
from ..options.checks import check_options
from ..options.config import located, normal, options_in
from ..options.definitions import DEFINITIONS, Options
from ..options.families import PAPERS, choose_models
from ..pipeline.provenance import checksums, from_manifest, sources
from ..read.sources import existing, is_path, source_files
from .domain import Domain
from .fronts import PROXY_OPTIONS, SET_BY_INVENTORY, key_front
from .settings import ABOVE_TABLES, NAMES, InventorySettings, years_in

#: The key that every inventory has.
AREA = "area"
#: The value of the zones that a proxy splits. Only the shares of that split are used.
ANY_AMOUNT = "an amount of the inventory"
_AT_SEA = "at_sea"
_YEAR = "{year}"


@dataclass(frozen=True, eq=False)
class Recipe:
    """The options of the run whose prediction is a key."""

    name: str
    year: int | None  # of its inputs, if their names contain a year
    options: Options
    statistics: bool  # whether it has regional statistics; if not, its zones are those of the inventory
    by_area: bool  # whether it has nothing but area to go by
    at_sea: bool  # whether it may use the zones' waters
    inputs: tuple[dict[str, str], ...]

    @property
    def front(self) -> Front:
        return key_front(self.statistics)

    def errors(self) -> AbstractContextManager[None]:
        """Say which key the enclosed errors are about, and spell their options as the key does."""
        return self.front.errors(f"Key '{self.name}':" if self.year is None else f"Key '{self.name}' of {self.year}:")


@dataclass(frozen=True, eq=False)
class Recipes:
    items: tuple[Recipe, ...]
    position: dict[tuple[str, int], int]  # in ``items``, by the name of the key and the year of the inventory


def key_names(settings: InventorySettings) -> list[str]:
    if AREA in settings.keys:
        raise InputError(f"'{AREA}' is always a key. Give [keys.{AREA}] another name.")
    return [*settings.keys, AREA]


def is_at_sea(settings: InventorySettings, name: str) -> bool:
    at_sea = normal(settings.keys.get(name, {})).get(_AT_SEA, False)
    if not isinstance(at_sea, bool):
        raise InputError(f"{_AT_SEA} takes true or false, not {at_sea!r}.")
    if at_sea and settings.sea is None:
        raise InputError(Message("at_sea needs {--sea}, the polygons of the zones' waters."), ABOVE_TABLES)
    return at_sea


def check_keys(settings: InventorySettings, year: int) -> None:
    """Refuse what is wrong in the options of any key, used or not, before a layer is read."""
    for name in settings.keys:
        with _errors_of_table(settings, name):
            is_at_sea(settings, name)
            given, _ = _given(settings, name, year)
            _options(given, settings, "zones", settings.grid_crs)


def plan_keys(settings: InventorySettings, needed: Collection[tuple[str, int]], domain: Domain) -> Recipes:
    """The recipes for some pairs of key and year. Years that have the same inputs share a recipe."""
    items: list[Recipe] = []
    position: dict[tuple[str, int], int] = {}
    made: dict[tuple[str, int | None], int] = {}
    for name, year in needed:
        given, input_year = _given(settings, name, year)
        if (name, input_year) not in made:
            made[name, input_year] = len(items)
            with _errors_of_table(settings, name, None if input_year is None else year):
                items.append(_recipe(name, input_year, given, settings, domain))
        position[name, year] = made[name, input_year]
    return Recipes(tuple(items), position)


def _errors_of_table(settings: InventorySettings, name: str, year: int | None = None) -> AbstractContextManager[None]:
    front = key_front(statistics="coarse" in normal(settings.keys.get(name, {})))
    return front.errors(f"[keys.{name}]:" if year is None else f"[keys.{name}] for {year}:")


def _given(settings: InventorySettings, name: str, year: int) -> tuple[dict[str, Any], int | None]:
    """The options of a key in one year, and the year that stands for ``{year}`` in them."""
    table = normal(settings.keys.get(name, {}))
    table.pop(_AT_SEA, None)
    has_years = "years" in table
    try:
        input_years = years_in(table.pop("years", year))
    except TypeError as error:
        raise InputError(Message("{--years} takes {form}.", form=error)) from None
    # The nearest year is taken, and of two the earlier.
    input_year = min(input_years or [year], key=lambda candidate: (abs(candidate - year), candidate))
    is_dated = _YEAR in repr(table)
    if has_years and not is_dated:
        raise InputError(Message("{--years} has no meaning in a key without {{year}}."), ABOVE_TABLES)
    for setting in table:
        if setting in NAMES and setting not in DEFINITIONS:
            raise InputError(f"'{setting}' is not an option of a key.", ABOVE_TABLES)
    given = options_in(_with_year(table, str(input_year)), settings.key_folder, "run")
    return given, input_year if is_dated else None


def _with_year(value: Any, year: str) -> Any:
    if isinstance(value, str | Path):
        return str(value).replace(_YEAR, year)
    if isinstance(value, Mapping):
        return {name: _with_year(item, year) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_year(item, year) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_with_year(vars(value), year))
    return value


def _absolute(source: Any, start: Path) -> Any:
    """Make a path absolute, because the workers of a Dask cluster run in other folders."""
    if isinstance(source, str) and not os.path.isabs(source):
        absolute = located(source, Path.cwd())
        if any(map(os.path.exists, source_files(absolute))):
            source = absolute
    return from_manifest(source, start)


def _options(
    given: dict[str, Any], settings: InventorySettings, zones: Any, crs: Any, find: Callable[..., Any] = from_manifest
) -> Options:
    """Check the options of a key, and add those that the inventory sets. ``crs`` is that of the cells."""
    if refused := sorted(SET_BY_INVENTORY.intersection(given)):
        raise InputError(f"'{refused[0]}' is not for a key: the inventory sets the cells and the output for all keys.")
    if "coarse" not in given:
        # These errors advise regional statistics, so they are spelled as for a key that has them.
        with key_front(statistics=True).errors():
            _check_proxy(given)
        given = given | {"coarse": zones, "value": ANY_AMOUNT, "zone_id": "zone", "model": "naive"}
    cells = {"fine": settings.fine} if settings.grid is None else {"grid": settings.grid, "grid_crs": crs}
    locate = partial(find, start=settings.key_folder.absolute())
    options = check_options("run", cells | {"crs": settings.crs} | given, locate)
    choices = choose_models("run", options)
    if len(options.value) > 1 or len(choices) > 1 or options.kind != "total":
        raise InputError(Message("A key is one {--value} of totals under one {--model}. Give each a key of its own."))
    return replace(options, keep_totals=choices[0].family in PAPERS)


def _check_proxy(given: dict[str, Any]) -> None:
    refused = given.keys() - PROXY_OPTIONS
    if given.get("model") == "naive":
        refused.discard("model")
    if refused:
        reason = Message("would need {COARSE}, the regional statistics to fit a model to.")
        raise InputError(first_few(sorted(refused)), reason)
    if given["covariates"] and not given.keys() & {"proxy", "only_where"}:
        raise InputError(
            "It measures something, and does not say what to split by.",
            Advice("Add {--proxy:COLUMN}, such as roads_km for the lines of roads.gpkg."),
            Advice("Or add {COARSE} and {--value}."),
        )


def _recipe(
    name: str, input_year: int | None, given: dict[str, Any], settings: InventorySettings, domain: Domain
) -> Recipe:
    options = _options(given, settings, domain.zones, domain.cells.crs)
    statistics = "coarse" in given
    # The cells and the inventory's zones are inputs of the inventory, and not of its keys.
    own_inputs = replace(options, fine=None, grid=None, coarse=options.coarse if statistics else None)
    for role, source in sources(own_inputs):
        if is_path(source):
            existing(source, role)
    return Recipe(
        name=name,
        year=input_year,
        options=_options(given, settings, domain.zones, domain.cells.crs, _absolute),
        statistics=statistics,
        by_area=given.keys() <= {"proxy", "covariates", "model"} and options.proxy in (None, AREA),
        at_sea=is_at_sea(settings, name),
        inputs=checksums(own_inputs),
    )
