"""A key, computed: each piece's share of its zone, and how far below and above that the truth may lie."""

import tempfile
import weakref
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.memory import release_freed
from .._util.notes import Note, Notes
from .._util.parallel import map_tasks
from ..errors import InputError, counted, first_few
from ..geometry.overlay import intersections
from ..geometry.pieces import COVERED, Pieces
from ..messages import Message
from ..models.auto.assumed import assumed_fit
from ..models.base import Fit, Problem
from ..models.support import Support
from ..pipeline.fitting import fit_all
from ..pipeline.prepare import prepare
from ..pipeline.study import Fitted, Layers, Study
from .domain import Domain
from .recipes import Recipe, Recipes, about

_AT_ONCE = 16  # keys whose results are held in memory
_OF_GEOMETRY = ("grid", "overlay", "neighbours", "coverage", "crs", "repair")  # the inventory's own run has said these


@dataclass(frozen=True, eq=False)
class Key:
    recipe: Recipe
    has_room: Bools  # by zone; without it a zone's amount is unallocated
    intervals: str  # assumed or estimated
    model: str
    covariates: tuple[str, ...]
    n_zones: int  # of regional statistics


class Shares:
    """The arrays of all keys. They wait in a temporary file, so that keys for many years take no more memory."""

    def __init__(self) -> None:
        self._file, self._starts = tempfile.TemporaryFile(), list[int]()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, arrays: Floats) -> None:
        try:
            self._starts.append(self._file.seek(0, 2))
            np.save(self._file, arrays)
        except OSError as error:
            raise InputError(f"The keys do not fit in '{tempfile.gettempdir()}'. Free some space there.") from error

    def __getitem__(self, position: int) -> Floats:
        """Three rows: the share, and its distances to the lower and the upper end of its interval."""
        self._file.seek(self._starts[position])
        return np.load(self._file)


@dataclass(frozen=True, eq=False)
class _Task:
    recipe: Recipe
    pieces: Pieces
    cell_ids: list[str]
    zone_ids: list[str]


def compute_keys(recipes: Recipes, domain: Domain, notes: Notes) -> tuple[tuple[Key, ...], Shares]:
    tasks = [_Task(recipe, domain.pieces, domain.cell_ids, domain.zones["zone"].tolist()) for recipe in recipes.items]
    keys, shares = [], Shares()
    for start in range(0, len(tasks), _AT_ONCE):
        for key, arrays, heard in map_tasks(_compute, tasks[start : start + _AT_ONCE], "Keys"):
            keys.append(key)
            shares.append(arrays)
            pass_on(heard, key.recipe, notes)
        release_freed()
    return tuple(keys), shares


def prepare_key(recipe: Recipe, notes: Notes) -> Study:
    with about(recipe.label):
        return prepare("run", recipe.options, notes, shapes=recipe.statistics)


def pass_on(heard: Notes, recipe: Recipe, notes: Notes) -> None:
    """A key's notes, under its name. What holds for all its years is said once."""
    for note in heard:
        if note not in notes.items and (recipe.statistics or note.topic not in _OF_GEOMETRY or note.level == "warning"):
            message = Message("Key '{name}': {text}", name=recipe.name, text=note.message)
            notes.extend([Note.of(note.level, note.topic, message)])


def _compute(task: _Task) -> tuple[Key, Floats, Notes]:
    recipe, pieces, notes = task.recipe, task.pieces, Notes()
    study = prepare_key(recipe, notes)
    with about(recipe.label):
        (fitted,) = fit_all("run", study, recipe.options, notes)
        amounts = (_from_statistics if recipe.statistics else _from_proxy)(fitted, study.layers, task, notes)
    sums = sums_by(pieces.zone, amounts[0], pieces.n_zones)
    shares = amounts / np.where(sums > 0, sums, 1)[pieces.zone]
    shares[1] = np.where(shares[0] < 1, np.clip(shares[1], 0, shares[0]), 0)
    shares[2] = np.clip(shares[2], 0, np.maximum(1 - shares[0], 0))
    modelled = recipe.statistics and fitted.variable.model.family != "naive"
    intervals = str(fitted.fit.statistics.get("intervals", "estimated")) if modelled else "assumed"
    count = int(np.isfinite(fitted.variable.observed).sum()) if recipe.statistics else 0
    return (
        Key(recipe, sums > 0, intervals, fitted.variable.model.label, fitted.variable.covariates.names, count),
        shares,
        notes,
    )


def _assumed(support: Support, fit: Fit) -> Fit:
    """A split that has no intervals, with those that `auto` assumes where it has nothing to learn from."""
    pieces = np.nan_to_num(fit.pieces)
    return assumed_fit(Problem(support, support.C @ pieces, np.empty((len(pieces), 0)), ()), pieces)


def _with_distances(fit: Fit) -> Floats:
    return np.nan_to_num([fit.pred, fit.pred - fit.lo, fit.hi - fit.pred])


def _from_proxy(fitted: Fitted, layers: Layers, task: _Task, notes: Notes) -> Floats:
    """The run's pieces are the inventory's, less those that were excluded."""
    ours, theirs, support = task.pieces, layers.pieces, fitted.variable.facts.support
    apart = replace(support, unit=np.arange(support.n_pieces), n_units=support.n_pieces)
    found = _with_distances(_assumed(apart, fitted.fit))
    at = pd.Index(theirs.unit * ours.n_zones + theirs.zone).get_indexer(ours.unit * ours.n_zones + ours.zone)
    return np.where(at >= 0, found[:, at], 0)


def _from_statistics(fitted: Fitted, layers: Layers, task: _Task, notes: Notes) -> Floats:
    """The run's pieces are cells cut by the statistics' zones, and each passes its amount to ours that it overlaps."""
    ours, theirs, fit = task.pieces, layers.pieces, fitted.fit
    if (fit.pieces < 0).any():
        raise InputError(f"'{fitted.variable.name}' is negative in places, so it gives no shares. Choose another.")
    if fitted.variable.model.family == "naive":
        fit = _assumed(fitted.variable.facts.support, fit)
    made = task.recipe.options.grid is not None
    row = pd.Index(layers.unit_ids).get_indexer(task.cell_ids) if made else np.arange(ours.n_units)
    unit = row[ours.unit]
    passed = _overlaps(ours, theirs, unit)
    amount, known = passed @ np.nan_to_num(fit.pieces), passed @ (theirs.share * np.isfinite(fitted.fit.pieces))
    # The pieces of a cell share one relative error, and together they have the cell's.
    spread = np.sqrt(sums_by(ours.unit, amount**2, ours.n_units))[ours.unit]
    pred, *distances = _with_distances(fit)[:, unit]
    inside = sums_by(ours.unit, amount, ours.n_units)[ours.unit] / np.where(pred > 0, pred, np.inf)
    weight = inside * amount / np.where(spread > 0, spread, np.inf)
    return _with_gaps_filled(np.array([amount, *(weight * distance for distance in distances)]), known, task, notes)


def _overlaps(ours: Pieces, theirs: Pieces, unit: Ints) -> sparse.csr_array:
    """The share of each of their pieces that lies in each of ours. ``unit`` is their row of each of our cells."""
    whole, cut = np.flatnonzero(ours.whole & (unit >= 0)), np.flatnonzero(~ours.whole & (unit >= 0))
    holder = np.full(theirs.n_units, -1)
    holder[unit[whole]] = whole
    j = np.flatnonzero(holder[theirs.unit] >= 0)
    i, share = holder[theirs.unit[j]], np.ones(len(j))
    if len(near := np.flatnonzero(np.isin(theirs.unit, unit[cut]))):
        polygons = gpd.GeoDataFrame(geometry=ours.geometry[cut], crs=ours.crs)
        polygon, shape, part = intersections(polygons, theirs.geometry[near], theirs.crs)
        part = part * (unit[cut[polygon]] == theirs.unit[near[shape]])
        inside = sums_by(shape, part, len(near))[shape]
        part = part / np.where(inside > COVERED, inside, 1)
        i, j, share = np.append(i, cut[polygon]), np.append(j, near[shape]), np.append(share, part)
    return sparse.csr_array((share, (i, j)), shape=(len(ours.unit), len(theirs.unit)))


def _with_gaps_filled(amounts: Floats, known: Floats, task: _Task, notes: Notes) -> Floats:
    """Area where the statistics give a zone nothing, with an interval from none to twice as much."""
    pieces, names = task.pieces, np.asarray(task.zone_ids)
    area = sums_by(pieces.zone, pieces.area, pieces.n_zones)
    cover = sums_by(pieces.zone, known / pieces.share * pieces.area, pieces.n_zones) / np.where(area > 0, area, 1)
    empty = (sums_by(pieces.zone, amounts[0], pieces.n_zones) == 0) & (area > 0)
    if len(short := np.flatnonzero(~empty & (area > 0) & (cover < COVERED))):
        named = first_few(f"{names[at]}: {cover[at]:.0%}" for at in short)
        notes.warn("key", f"The statistics cover only part of {counted(len(short), 'zone')} ({named}), and that part "
                   "gets all of the zone's amount.")  # fmt: skip
    if empty.any():
        notes.warn("key", f"The statistics give nothing to {counted(int(empty.sum()), 'zone')} "
                   f"({first_few(names[empty])}): area is used there, with assumed intervals.")  # fmt: skip
    return np.where(empty[pieces.zone], pieces.area, amounts)
