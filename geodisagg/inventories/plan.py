"""All that is read, matched and refused before the first key is computed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice
from ..options.definitions import Options
from ..pipeline.provenance import checksums
from ..read.requests import Reading
from .assignment import Assignment, assign
from .domain import Domain, load_domain
from .points import PlacedSources, place
from .read.sources import read_sources
from .read.totals import Totals, read_reported_totals
from .recipes import AREA, Recipes, check_keys, key_names, plan_keys
from .settings import InventorySettings


@dataclass(frozen=True, eq=False)
class Plan:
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
    reading = Reading(settings.crs, settings.encoding, settings.decimal)
    names = key_names(settings)
    totals = read_reported_totals(
        settings.totals, notes, reading, years=settings.years, pollutants=settings.pollutants, memo=settings.memo
    )
    check_keys(settings, totals.years[-1])
    assignment = assign(settings.sectors, names, totals, notes)
    domain, points = load_domain(settings, totals.names("zone"), notes), PlacedSources.none(totals)
    recipes = plan_keys(settings, _needed(assignment, totals, names), domain)
    if settings.sources:
        sources = read_sources(settings.sources, totals, domain.zones.crs, notes, reading)
        domain, points = place(sources, totals, domain, settings, notes)
    _report_keys(recipes, notes)
    sectors, sector = _output_sectors(totals, settings.group)
    return Plan(settings, totals, assignment, domain, points, recipes, sectors, sector, _inputs(settings, recipes))


def _needed(assignment: Assignment, totals: Totals, names: list[str]) -> list[tuple[str, int]]:
    used = pd.DataFrame({"blend": assignment.blend, "year": totals.rows["year"]}).drop_duplicates()
    pairs = {
        (key, year) for blend, year in used.to_numpy().tolist() if blend >= 0 for key, _ in assignment.blends[blend]
    }
    return sorted(pairs, key=lambda pair: (names.index(pair[0]), pair[1]))


def _report_keys(recipes: Recipes, notes: Notes) -> None:
    if names := list(dict.fromkeys(item.name for item in recipes.items if item.by_area and item.name != AREA)):
        notes.warn("key", f"With no data but area to split by: {counted(len(names), 'key')} ({first_few(names, 12)}).")


def _output_sectors(totals: Totals, group: str) -> tuple[dict[str, bool], pd.Categorical]:
    names = totals.names("sector")
    grouped = [(totals.sectors[name].gnfr or name) if group == "gnfr" else name for name in names]
    counts: dict[str, bool] = {}
    for name, own in zip(names, grouped, strict=True):
        if counts.setdefault(own, not totals.sectors[name].memo) == totals.sectors[name].memo:
            raise InputError(
                f"{own} holds memo items and other sectors alike.", Advice("Set {--group:none}, or drop {--memo}.")
            )
    order = list(counts) if grouped == names else sorted(counts)
    codes = np.array([order.index(own) for own in grouped])[totals.rows["sector"].cat.codes]
    return {name: counts[name] for name in order}, pd.Categorical.from_codes(codes, pd.Index(order, dtype=object))


def _inputs(settings: InventorySettings, recipes: Recipes) -> tuple[dict[str, str], ...]:
    roles = {"inventory": [settings.file and str(settings.file)], "totals": settings.totals, "zones": [settings.zones]}
    roles |= {"fine": [settings.fine], "sources": settings.sources}
    own = [
        item | {"role": role}
        for role, sources in roles.items()
        for source in sources
        for item in checksums(Options(coarse=source))
    ]
    keyed = [item | {"role": f"key {recipe.name}"} for recipe in recipes.items for item in recipe.inputs]
    return tuple({tuple(item.values()): item for item in (*own, *keyed)}.values())
