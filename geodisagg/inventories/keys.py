"""Compute the keys: each piece's share of its zone, and how far below and above that share the truth may lie.

Amounts and shares come as three rows, with a column for each piece of the inventory. The first row is the estimate,
and the other two are its distances to the low end and to the high end of its interval.
"""

import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Floats, Ints, sums_by
from .._util.memory import release_freed
from .._util.notes import Note, Notes
from .._util.parallel import map_tasks
from ..errors import InputError, counted, first_few
from ..geometry.neighbours import neighbours
from ..geometry.overlay import intersections
from ..geometry.pieces import COVERED, Pieces
from ..models.auto.assumed import assumed_fit
from ..models.base import Fit, Problem
from ..models.support import Support
from ..options.definitions import DEFAULTS
from ..pipeline.fitting import fit_all
from ..pipeline.gaps import report_coverage
from ..pipeline.loading import layers_with_values, run_layers
from ..pipeline.prepare import study_of
from ..pipeline.study import Fitted, Layers, Study
from .domain import Domain
from .recipes import ZONE_AREA, Recipe, Recipes

_KEYS_IN_MEMORY = 16


@dataclass(frozen=True, eq=False)
class Key:
    """What is known about a key after it has been computed."""

    recipe: Recipe
    allocated: Floats  # the share of each zone's amount that the key puts in cells; the rest is unallocated
    intervals: str  # "assumed" or "estimated"
    model: str
    covariates: tuple[str, ...]
    n_zones: int  # of the regional statistics


class Shares:
    """The shares of all keys. They wait in a temporary file, so that keys for many years take no more memory."""

    def __init__(self, keys: Iterable[Floats] = ()) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts: list[int] = []
        weakref.finalize(self, self._file.close)
        for shares in keys:
            self.append(shares)

    def append(self, shares: Floats) -> None:
        try:
            self._starts.append(self._file.seek(0, 2))
            np.save(self._file, shares)
        except OSError as error:
            raise InputError(f"The keys do not fit in '{tempfile.gettempdir()}'. Free some space there.") from error

    def __getitem__(self, position: int) -> Floats:
        self._file.seek(self._starts[position])
        return np.load(self._file)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a copy holds the shares themselves, and puts them in a temporary file of its own."""
        return Shares, ([self[position] for position in range(len(self._starts))],)


@dataclass(frozen=True, eq=False)
class KeyTask:
    """A key to compute, with the geometry that all keys share."""

    recipe: Recipe
    layers: Layers
    W: sparse.csr_array | None  # the neighbours of the pieces; None if no key needs them
    covered: Floats  # as in `Domain`


def key_tasks(recipes: Recipes, domain: Domain, notes: Notes) -> list[KeyTask]:
    """Find the neighbours of the inventory's pieces once, and hand the geometry to every key."""
    W = None
    if any(_uses_all_pieces(recipe) for recipe in recipes.items):
        heard = Notes()
        W = neighbours(
            domain.pieces, rule=DEFAULTS.neighbours, tolerance=DEFAULTS.tolerance, unit_ids=domain.cell_ids, notes=heard
        )
        notes.extend(note for note in heard if note.level == "warning")
    return [KeyTask(recipe, domain.layers, W, domain.covered) for recipe in recipes.items]


def _uses_all_pieces(recipe: Recipe) -> bool:
    return not recipe.statistics and not recipe.options.subset


def compute_keys(recipes: Recipes, domain: Domain, notes: Notes) -> tuple[tuple[Key, ...], Shares]:
    tasks = key_tasks(recipes, domain, notes)
    keys = []
    shares = Shares()
    for start in range(0, len(tasks), _KEYS_IN_MEMORY):
        for key, key_shares, heard in map_tasks(_compute, tasks[start : start + _KEYS_IN_MEMORY], "Keys"):
            keys.append(key)
            shares.append(key_shares)
            pass_on(heard, key.recipe, notes)
        release_freed()
    return tuple(keys), shares


def prepare_key(task: KeyTask, notes: Notes) -> Study:
    """Measure a key. A proxy lies on the inventory's own pieces, and statistics cut its cells by their regions."""
    recipe = task.recipe
    options = recipe.options
    with recipe.errors():
        if recipe.statistics:
            layers = run_layers(options, notes, shared=task.layers)
            report_coverage(layers, options, notes)
        else:
            # Any amount would do, because only its shares are used.
            values = {ZONE_AREA: options.coarse[ZONE_AREA].to_numpy(float)}
            layers = layers_with_values(task.layers, values, options, notes)
        return study_of("run", layers, options, notes, task.W if _uses_all_pieces(recipe) else None)


def pass_on(heard: Notes, recipe: Recipe, notes: Notes) -> None:
    """Add the notes of a key under its name. A note that holds for all its years is added once."""
    for note in recipe.front.notes(note for note in heard if note not in notes.items):
        if recipe.statistics or note.topic != "neighbours" or note.level == "warning":
            notes.extend([Note(note.level, note.topic, f"Key '{recipe.name}': {note.text}")])


def _compute(task: KeyTask) -> tuple[Key, Floats, Notes]:
    recipe = task.recipe
    notes = Notes()
    study = prepare_key(task, notes)
    with recipe.errors():
        (fitted,) = fit_all("run", study, recipe.options, notes)
        if recipe.statistics:
            amounts = _from_statistics(fitted, study.layers, task, notes)
        else:
            amounts = _from_proxy(fitted, study.layers, task)
    pieces = task.layers.pieces
    zone_sums = sums_by(pieces.zone, amounts[0], pieces.n_zones)
    shares = _as_shares(amounts, zone_sums[pieces.zone]) * task.covered[pieces.zone]

    variable = fitted.variable
    intervals = "assumed"
    if recipe.statistics and variable.model.family != "naive":
        intervals = str(fitted.fit.statistics.get("intervals", "estimated"))
    key = Key(
        recipe=recipe,
        allocated=np.where(zone_sums > 0, task.covered, 0),
        intervals=intervals,
        model=variable.model.label,
        covariates=variable.covariates.names,
        n_zones=int(np.isfinite(variable.observed).sum()) if recipe.statistics else 0,
    )
    return key, shares, notes


def _as_shares(amounts: Floats, zone_sums: Floats) -> Floats:
    """Divide the amounts by the sum of their zone, and keep each interval between zero and one."""
    share, below, above = amounts / np.where(zone_sums > 0, zone_sums, 1)
    below = np.where(share < 1, np.clip(below, 0, share), 0)
    above = np.clip(above, 0, np.maximum(1 - share, 0))
    return np.array([share, below, above])


def _with_assumed_intervals(support: Support, fit: Fit) -> Fit:
    """Give a split the intervals that `auto` assumes where it has nothing to learn from."""
    pieces = np.nan_to_num(fit.pieces)
    no_covariates = np.empty((len(pieces), 0))
    return assumed_fit(Problem(support, support.C @ pieces, no_covariates, ()), pieces)


def _with_distances(fit: Fit) -> Floats:
    return np.nan_to_num([fit.pred, fit.pred - fit.lo, fit.hi - fit.pred])


def _from_proxy(fitted: Fitted, layers: Layers, task: KeyTask) -> Floats:
    """The amounts of a proxy. The pieces of units that the key leaves out get nothing."""
    support = fitted.variable.facts.support
    each_piece_a_unit = replace(support, unit=np.arange(support.n_pieces), n_units=support.n_pieces)
    used = ~layers.excluded[task.layers.pieces.unit]
    amounts = np.zeros((3, len(used)))
    amounts[:, used] = _with_distances(_with_assumed_intervals(each_piece_a_unit, fitted.fit))
    return amounts


def _from_statistics(fitted: Fitted, layers: Layers, task: KeyTask, notes: Notes) -> Floats:
    """The amounts of regional statistics. They are moved by area from the regions' pieces to the inventory's."""
    pieces = task.layers.pieces
    fit = fitted.fit
    if (fit.pieces < 0).any():
        raise InputError(f"'{fitted.variable.name}' is negative in places, so it gives no shares. Choose another.")
    if fitted.variable.model.family == "naive":
        fit = _with_assumed_intervals(fitted.variable.facts.support, fit)
    unit = pieces.unit
    if task.recipe.options.grid is not None and layers.units is not task.layers.units:
        # The regions cover other cells of the grid than the zones do.
        unit = pd.Index(layers.unit_ids).get_indexer(task.layers.unit_ids)[unit]
    moved = _overlaps(pieces, layers.pieces, unit)
    amount = moved @ np.nan_to_num(fit.pieces)
    known = moved @ (layers.pieces.share * np.isfinite(fitted.fit.pieces))

    # The pieces of a cell have one relative error. Added in quadrature, their errors give the error of the cell.
    prediction, below, above = _with_distances(fit)[:, unit]
    cell_sum = sums_by(pieces.unit, amount, pieces.n_units)[pieces.unit]
    cell_norm = np.sqrt(sums_by(pieces.unit, amount**2, pieces.n_units))[pieces.unit]
    share_inside_zones = cell_sum / np.where(prediction > 0, prediction, np.inf)
    weight = share_inside_zones * amount / np.where(cell_norm > 0, cell_norm, np.inf)
    return _with_gaps_filled(np.array([amount, weight * below, weight * above]), known, task.layers, notes)


def _overlaps(targets: Pieces, regional: Pieces, unit: Ints) -> sparse.csr_array:
    """The share of each regional piece (a column) that lies in each target piece (a row).

    ``unit`` gives the cell of each target piece as the regional pieces number it, or -1 if they have no such cell.
    """
    # A target that is a whole cell takes all regional pieces of that cell.
    whole = np.flatnonzero(targets.whole & (unit >= 0))
    target_of_cell = np.full(regional.n_units, -1)
    target_of_cell[unit[whole]] = whole
    columns = np.flatnonzero(target_of_cell[regional.unit] >= 0)
    rows = target_of_cell[regional.unit[columns]]
    shares = np.ones(len(columns))

    # In a cell on a border, the shapes are intersected.
    cut = np.flatnonzero(~targets.whole & (unit >= 0))
    near = np.flatnonzero(np.isin(regional.unit, unit[cut]))
    if len(near):
        polygons = gpd.GeoDataFrame(geometry=targets.geometry[cut], crs=targets.crs)
        polygon, shape, part = intersections(polygons, regional.geometry[near], regional.crs)
        same_cell = unit[cut[polygon]] == regional.unit[near[shape]]
        part = part * same_cell
        # A regional piece that lies almost wholly in the zones passes on all of its amount.
        inside = sums_by(shape, part, len(near))[shape]
        part = part / np.where(inside > COVERED, inside, 1)
        rows = np.append(rows, cut[polygon])
        columns = np.append(columns, near[shape])
        shares = np.append(shares, part)
    return sparse.csr_array((shares, (rows, columns)), shape=(len(targets.unit), len(regional.unit)))


def _with_gaps_filled(amounts: Floats, known: Floats, layers: Layers, notes: Notes) -> Floats:
    """Split a zone by area if the statistics give it nothing. The interval then runs from zero to twice the amount.

    ``known`` is the share of each piece's cell for which the statistics have a value.
    """
    pieces = layers.pieces
    names = np.asarray(layers.zone_ids)
    area = sums_by(pieces.zone, pieces.area, pieces.n_zones)
    known_area = sums_by(pieces.zone, known / pieces.share * pieces.area, pieces.n_zones)
    cover = known_area / np.where(area > 0, area, 1)
    empty = (sums_by(pieces.zone, amounts[0], pieces.n_zones) == 0) & (area > 0)
    in_part = np.flatnonzero(~empty & (area > 0) & (cover < COVERED))
    if len(in_part):
        named = first_few(f"{names[zone]}: {cover[zone]:.0%}" for zone in in_part)
        notes.warn(
            "key",
            f"The statistics cover only part of {counted(len(in_part), 'zone')} ({named}), "
            "and that part gets all of the zone's amount.",
        )
    if empty.any():
        notes.warn(
            "key",
            f"The statistics give nothing to {counted(int(empty.sum()), 'zone')} ({first_few(names[empty])}): "
            "area is used there, with assumed intervals.",
        )
    return np.where(empty[pieces.zone], pieces.area, amounts)
