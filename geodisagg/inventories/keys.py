"""Compute the keys: each piece's share of its zone, and how far below and above that share the truth may lie.

Amounts and shares come as three rows, with a column for each piece of a ground. The first row is the estimate,
and the other two are its distances to the low end and to the high end of its interval.
"""

import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.memory import release_freed
from .._util.notes import Note, Notes
from .._util.parallel import map_tasks
from ..errors import InputError, counted, first_few
from ..geometry.neighbours import neighbours
from ..geometry.overlay import intersections
from ..geometry.pieces import COVERED, Pieces
from ..messages import Advice
from ..models.auto.assumed import assumed_fit
from ..models.base import Fit, Problem
from ..models.support import Support
from ..options.definitions import DEFAULTS
from ..pipeline.fitting import fit_all
from ..pipeline.gaps import report_coverage
from ..pipeline.loading import layers_with_values, run_layers
from ..pipeline.prepare import study_of
from ..pipeline.study import Fitted, Layers, Study
from .accounts import pass_on_entries, settle_key
from .coast import warn_of_cut_lines
from .domain import Domain
from .ground import Ground
from .recipes import ANY_AMOUNT, AREA, Recipe, Recipes

_KEYS_IN_MEMORY = 16


@dataclass(frozen=True, eq=False)
class Key:
    """What is known about a key after it has been computed."""

    recipe: Recipe
    ground: int  # the position, among the domain's grounds, of the one that it was measured on
    allocated: Floats  # the share of each zone's amount that the key puts in cells; the rest is unallocated
    outside: Floats  # the share of each zone's amount that lies outside the cells
    stand_ins: dict[int, str]  # what was followed in its place, in the zones where it has nothing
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
    grounds: dict[int, Ground]  # those that the key may use, by their position in the domain; the best comes first
    W: sparse.csr_array | None  # the neighbours of the pieces of the best ground; None if the key needs others


def key_tasks(recipes: Recipes, domain: Domain, notes: Notes) -> list[KeyTask]:
    """Find the neighbours of a ground's pieces once, and hand the geometry to every key."""

    @cache
    def neighbours_on(ground: Ground) -> sparse.csr_array:
        heard = Notes()
        layers = ground.layers
        W = neighbours(
            layers.pieces, rule=DEFAULTS.neighbours, tolerance=DEFAULTS.tolerance, unit_ids=layers.unit_ids, notes=heard
        )
        notes.extend(note for note in heard if note.level == "warning")
        return W

    tasks = []
    for recipe in recipes.items:
        grounds = {position: ground for position, ground in enumerate(domain.grounds) if ground.at_sea == recipe.at_sea}
        uses_all_pieces = not recipe.statistics and not recipe.options.subset
        tasks.append(KeyTask(recipe, grounds, neighbours_on(grounds[min(grounds)]) if uses_all_pieces else None))
    return tasks


def compute_keys(recipes: Recipes, domain: Domain, notes: Notes) -> tuple[tuple[Key, ...], Shares]:
    tasks = key_tasks(recipes, domain, notes)
    keys = []
    shares = Shares()
    for start in range(0, len(tasks), _KEYS_IN_MEMORY):
        for key, key_shares, heard in map_tasks(compute_key, tasks[start : start + _KEYS_IN_MEMORY], "Keys"):
            keys.append(key)
            shares.append(key_shares)
            pass_on(heard, key.recipe, notes)
        release_freed()
    return tuple(keys), shares


def pass_on(heard: Notes, recipe: Recipe, notes: Notes) -> None:
    """Add the notes of a key under its name. A note that holds for all its years is added once."""
    pass_on_entries(heard, recipe.name, notes)
    # What becomes of the amount that a proxy splits says nothing about the inventory's own amounts.
    news = (note for note in heard if note not in notes.items and ANY_AMOUNT not in note.text)
    for note in recipe.front.notes(news):
        if recipe.statistics or note.topic != "neighbours" or note.level == "warning":
            notes.extend([Note(note.level, note.topic, f"Key '{recipe.name}': {note.text}")])


def compute_key(task: KeyTask) -> tuple[Key, Floats, Notes]:
    """A key, the shares of its pieces in the cells, and its notes."""
    recipe = task.recipe
    with recipe.errors():
        position, study, notes = _measured(task)
        settle_key(study, recipe.statistics, notes)
        ground = task.grounds[position]
        (fitted,) = fit_all("run", study, recipe.options, notes)
        if recipe.statistics:
            amounts, stand_ins = _from_statistics(fitted, study.layers, ground.layers, notes)
        else:
            amounts = _from_proxy(fitted, study.layers, ground.layers)
            stand_ins = _stand_ins_of_proxy(fitted, recipe)
            if not recipe.at_sea and task.W is not None and position == min(task.grounds):
                warn_of_cut_lines(recipe.options, ground.layers, task.W, amounts[0], notes)
    pieces = ground.layers.pieces
    amounts *= ground.inside | ground.tiled[pieces.zone]
    zone_sums = sums_by(pieces.zone, amounts[0], pieces.n_zones)
    shares = _as_shares(amounts, zone_sums[pieces.zone]) * ground.covered[pieces.zone]
    in_tiles = sums_by(pieces.zone, shares[0] * ~ground.inside, pieces.n_zones)
    _report_shares(ground, zone_sums, in_tiles, notes)

    variable = fitted.variable
    intervals = "assumed"
    if recipe.statistics and variable.model.family != "naive":
        intervals = str(fitted.fit.statistics.get("intervals", "estimated"))
    key = Key(
        recipe=recipe,
        ground=position,
        allocated=np.where(zone_sums > 0, ground.covered - in_tiles, 0),
        outside=1 - ground.covered + in_tiles,
        stand_ins={zone: name for zone, name in stand_ins.items() if zone_sums[zone] > 0},
        intervals=intervals,
        model=variable.model.label,
        covariates=variable.covariates.names,
        n_zones=int(np.isfinite(variable.observed).sum()) if recipe.statistics else 0,
    )
    return key, shares[:, ground.inside], notes


def _measured(task: KeyTask) -> tuple[int, Study, Notes]:
    """Measure a key on the best ground that it has data for. Return the position of that ground too."""
    best = min(task.grounds)
    last = max(task.grounds)
    notes = Notes()
    try:
        return best, _study(task.recipe, task.grounds[best], task.W, notes), notes
    except InputError:
        if best == last:
            raise
    notes = Notes()
    study = _study(task.recipe, task.grounds[last], None, notes)
    notes.warn(
        "key",
        "It cannot be measured outside the cells, because it uses their own columns or data that end with them.",
        f"So they get their share by area of {_zones_named(task.grounds[best], task.grounds[best].tiled)}.",
        Advice("If the totals are for these cells alone, set {--partial:whole}."),
    )
    return last, study, notes


def _study(recipe: Recipe, ground: Ground, W: sparse.csr_array | None, notes: Notes) -> Study:
    """Measure a key. A proxy lies on the ground's own pieces, and statistics cut its units by their regions."""
    options = recipe.options
    if ground.tiled.any():
        options = replace(options, fine=ground.layers.units, grid=None, grid_crs=None)
    if recipe.statistics:
        layers = run_layers(options, notes, shared=ground.layers)
        report_coverage(layers, options, notes)
    else:
        assert ground.layers.zones is not None
        values = {ANY_AMOUNT: ground.layers.zones["area_km2"].to_numpy(float)}
        layers = layers_with_values(ground.layers, values, options, notes)
    return study_of("run", layers, options, notes, W)


def _zones_named(ground: Ground, chosen: Bools) -> str:
    return f"{counted(int(chosen.sum()), 'zone')} ({first_few(np.asarray(ground.layers.zone_ids)[chosen])})"


def _report_shares(ground: Ground, zone_sums: Floats, in_tiles: Floats, notes: Notes) -> None:
    masked = (ground.covered > 0) & (zone_sums == 0)
    if masked.any():
        notes.warn("key", f"It masks all of {_zones_named(ground, masked)}, so its amounts there are unallocated.")
    all_inside = ground.tiled & (zone_sums > 0) & (in_tiles == 0)
    if all_inside.any():
        notes.warn(
            "key",
            f"It finds nothing outside the cells, so they get the whole amount of {_zones_named(ground, all_inside)}.",
            "Check that its data cover the whole zone.",
        )
    shared = np.flatnonzero(in_tiles)
    if len(shared):
        named = first_few(f"{1 - in_tiles[zone]:.1%} of {ground.layers.zone_ids[zone]}" for zone in shared)
        notes.info("key", f"The cells get {named}.")


def _stand_ins_of_proxy(fitted: Fitted, recipe: Recipe) -> dict[int, str]:
    """What is followed in each zone where the proxy is all zero."""
    variable = fitted.variable
    if variable.proxy is None:
        return {}
    sums = variable.support.C
    stand_ins = dict.fromkeys(np.flatnonzero(sums @ variable.proxy == 0).tolist(), AREA)
    if variable.fallback is not None:
        with_fallback = np.flatnonzero(sums @ variable.fallback > 0).tolist()
        stand_ins |= dict.fromkeys(with_fallback, " or ".join(recipe.options.fallback))
    return stand_ins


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


def _from_proxy(fitted: Fitted, layers: Layers, target: Layers) -> Floats:
    """The amounts of a proxy. The pieces of units that the key leaves out get nothing."""
    support = fitted.variable.facts.support
    each_piece_a_unit = replace(support, unit=np.arange(support.n_pieces), n_units=support.n_pieces)
    used = ~layers.excluded[target.pieces.unit]
    amounts = np.zeros((3, len(used)))
    amounts[:, used] = _with_distances(_with_assumed_intervals(each_piece_a_unit, fitted.fit))
    return amounts


def _from_statistics(fitted: Fitted, layers: Layers, target: Layers, notes: Notes) -> tuple[Floats, dict[int, str]]:
    """The amounts of regional statistics, and their stand-ins. They are moved by area to the pieces of ``target``."""
    pieces = target.pieces
    fit = fitted.fit
    if (fit.pieces < 0).any():
        raise InputError(f"'{fitted.variable.name}' is negative in places, so it gives no shares. Choose another.")
    if fitted.variable.model.family == "naive":
        fit = _with_assumed_intervals(fitted.variable.facts.support, fit)
    unit = pieces.unit
    if layers.unit_ids != target.unit_ids:
        # The regions cover other cells of the grid than the zones do.
        unit = pd.Index(layers.unit_ids).get_indexer(target.unit_ids)[unit]
    moved = _overlaps(pieces, layers.pieces, unit)
    amount = moved @ np.nan_to_num(fit.pieces)
    known = moved @ (layers.pieces.share * np.isfinite(fitted.fit.pieces))

    # The pieces of a cell have one relative error. Added in quadrature, their errors give the error of the cell.
    prediction, below, above = _with_distances(fit)[:, unit]
    cell_sum = sums_by(pieces.unit, amount, pieces.n_units)[pieces.unit]
    cell_norm = np.sqrt(sums_by(pieces.unit, amount**2, pieces.n_units))[pieces.unit]
    share_inside_zones = cell_sum / np.where(prediction > 0, prediction, np.inf)
    weight = share_inside_zones * amount / np.where(cell_norm > 0, cell_norm, np.inf)
    return _with_gaps_filled(np.array([amount, weight * below, weight * above]), known, target, notes)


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


def _with_gaps_filled(amounts: Floats, known: Floats, layers: Layers, notes: Notes) -> tuple[Floats, dict[int, str]]:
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
    return np.where(empty[pieces.zone], pieces.area, amounts), dict.fromkeys(np.flatnonzero(empty).tolist(), AREA)
