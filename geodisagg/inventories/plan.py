"""Read, match and check all that can be known before the first key is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice
from ..options.grids import grid_file
from ..pipeline.provenance import source_checksums
from ..pipeline.requests import reading_of
from .assignment import Assignment, assign
from .domain import Domain, load_domain
from .open_data import with_open_data_fetched
from .points import PlacedSources, place
from .read.sources import read_sources
from .read.totals import Totals, read_reported_totals
from .recipes import AREA, Recipes, check_keys, is_at_sea, key_names, plan_keys
from .settings import InventorySettings


@dataclass(frozen=True, eq=False)
class Plan:
    """An inventory whose keys are still to be computed."""

    settings: InventorySettings
    totals: Totals
    assignment: Assignment
    domain: Domain
    points: PlacedSources
    recipes: Recipes
    sectors: dict[str, bool]  # those of the output, and whether each counts in a pollutant's sum
    sector: pd.Categorical  # the output's, for each row of the totals
    inputs: tuple[dict[str, str], ...]

    @property
    def input_files(self) -> list[Path]:
        return [Path(item["source"]) for item in self.inputs]


def make_plan(settings: InventorySettings, notes: Notes) -> Plan:
    reading = reading_of(settings.run_options)
    names = key_names(settings)
    totals = read_reported_totals(
        settings.totals,
        notes,
        reading,
        years=settings.years,
        pollutants=settings.pollutants,
        zones=settings.only_zones,
        memo=settings.memo,
        sheet=settings.sheet,
    )
    check_keys(settings, totals.years[-1])
    assignment = assign(settings.sectors, names, totals, notes)
    needed = _needed_keys(assignment, totals, names)
    domain = load_domain(
        settings, totals.names("zone"), notes, at_sea=any(is_at_sea(settings, key) for key, _ in needed)
    )
    recipes = plan_keys(settings, needed, domain)
    points = PlacedSources.none(totals)
    if settings.sources:
        sources = read_sources(settings.sources, totals, domain.zones.crs, notes, reading)
        domain, points = place(sources, totals, domain, settings, notes)
    _warn_of_keys_without_data(recipes, notes)
    settings, recipes = with_open_data_fetched(settings, recipes, domain, notes)
    sectors, sector = _output_sectors(totals, settings.group)
    return Plan(settings, totals, assignment, domain, points, recipes, sectors, sector, _inputs(settings, recipes))


def _needed_keys(assignment: Assignment, totals: Totals, names: list[str]) -> list[tuple[str, int]]:
    """The pairs of key and year that have an amount to split, in the order of ``names``."""
    used = pd.DataFrame({"blend": assignment.blend, "year": totals.rows["year"]}).drop_duplicates()
    pairs = set()
    for blend, year in used[used["blend"] >= 0].to_numpy().tolist():
        pairs |= {(key, year) for key, _ in assignment.blends[blend]}
    return sorted(pairs, key=lambda pair: (names.index(pair[0]), pair[1]))


def _warn_of_keys_without_data(recipes: Recipes, notes: Notes) -> None:
    names = dict.fromkeys(recipe.name for recipe in recipes.items if recipe.by_area and recipe.name != AREA)
    if names:
        notes.warn(
            "key", f"Some keys have no data, and split by area: {counted(len(names), 'key')} ({first_few(names, 12)})."
        )


def _output_sectors(totals: Totals, group: str) -> tuple[dict[str, bool], pd.Categorical]:
    """The fields ``sectors`` and ``sector`` of a plan."""
    reported = totals.names("sector")
    grouped = reported
    if group == "gnfr":
        grouped = [totals.sectors[name].gnfr or name for name in reported]
    in_sum: dict[str, bool] = {}
    for name, output_name in zip(reported, grouped, strict=True):
        counts = not totals.sectors[name].memo
        if in_sum.setdefault(output_name, counts) != counts:
            problem = f"{output_name} holds memo items and other sectors alike."
            raise InputError(problem, Advice("Set {--group:none}, or drop {--memo}."))
    order = reported if grouped == reported else sorted(in_sum)
    codes = np.array([order.index(name) for name in grouped])[totals.rows["sector"].cat.codes]
    return {name: in_sum[name] for name in order}, pd.Categorical.from_codes(codes, pd.Index(order, dtype=object))


def _inputs(settings: InventorySettings, recipes: Recipes) -> tuple[dict[str, str], ...]:
    """The role, the name and the checksum of every input. Each is listed once."""
    by_role: dict[str, Sequence[Any]] = {
        "inventory": [None if settings.file is None else str(settings.file)],
        "totals": [entry.file for entry in settings.totals],
        "zones": [settings.zones],
        "sea": [settings.sea],
        "fine": [settings.fine],
        "grid": [grid_file(settings.grid)],
        "sources": [entry.file for entry in settings.sources],
    }
    inputs = []
    for role, sources in by_role.items():
        for source in sources:
            if source is not None:
                inputs += source_checksums(role, source)
    for recipe in recipes.items:
        inputs += [item | {"role": f"key {recipe.name}"} for item in recipe.inputs]
    distinct = {tuple(item.values()): item for item in inputs}
    return tuple(distinct.values())
