"""A result's draws and sums over other polygons: from the fitted model, or from the draws that a file stored."""

import re
import warnings
from typing import Any

import geopandas as gpd
import pandas as pd

from .._util.arrays import Floats
from .._util.frames import with_columns
from .._util.notes import Notes
from .._util.spelling import keywords_of
from ..errors import GeodisaggWarning, InputError, suggest
from ..geometry.measure import area_km2
from ..messages import Advice
from ..options.families import SAMPLING
from ..read.columns import numeric_column, output_name
from ..read.layers import read_layer
from ..read.requests import Reading
from .data import ResultData, original_rows
from .ensemble import DEFAULT_DRAWS, sums_over
from .names import Prediction
from .polygon_sums import Overlap, PolygonSums, polygon_columns
from .ratios import ratio_draws


def unit_draws(result: ResultData, count: int | None, seed: int | None, value: str | None, model: str | None) -> Any:
    predictions = _sampled(result)
    for name, wanted in (("value", value), ("model", model)):
        valid = [getattr(item, name) for item in predictions]
        if wanted is not None and wanted not in valid:
            raise InputError(f"This result has no draws for the {name} '{wanted}'. {suggest(wanted, valid)}")
        predictions = [item for item in predictions if wanted in (None, getattr(item, name))]
    return _draws_of(result, predictions[0], count, seed)


def _draws_of(result: ResultData, item: Prediction, count: int | None, seed: int | None) -> pd.DataFrame:
    if item.operands and result.ensembles and not _holds(result, item, count, seed):
        operands = [result.ensembles[prefix].prediction for prefix in item.operands]
        return ratio_draws(item, result.fine, *(_draws_of(result, own, count, seed) for own in operands))
    if item.prefix not in result.ensembles or _holds(result, item, count, seed):
        return _stored(result, item, count, seed)
    draws = result.ensembles[item.prefix].unit_draws(DEFAULT_DRAWS if count is None else count, seed)
    return original_rows(result).align(draws, result.fine)


def aggregate(result: ResultData, source: Any, count: int | None, seed: int | None, crs: Any) -> gpd.GeoDataFrame:
    if count is not None and count < 2:
        raise InputError(f"An interval needs many draws, not {count}.")
    notes = Notes()
    polygons = read_layer(source, role="the polygons", notes=notes, reading=Reading(crs))
    predictions = _sampled(result)
    if result.ensembles:
        usual = max(result.run.options.get("draws", 0), DEFAULT_DRAWS)
        sums: dict[str, PolygonSums] = {}
        for zoning in dict.fromkeys(item.zoning for item in predictions):
            prefixes = {item.prefix for item in predictions if item.zoning == zoning}
            ensembles = [ensemble for prefix, ensemble in result.ensembles.items() if prefix in prefixes]
            sums |= sums_over(polygons, ensembles, count or usual, seed, notes)
    else:
        sums = _stored_sums(result, polygons, count, seed, notes)
    areas = with_columns(polygons, polygon_columns(predictions, sums), "the polygons", notes)
    spelling = keywords_of(["crs", "draws", "seed"])
    for note in notes:
        if note.level == "warning":
            warnings.warn(spelling.say(note.message), GeodisaggWarning, stacklevel=4)
    return areas


def _stored_sums(
    result: ResultData, polygons: gpd.GeoDataFrame, count: int | None, seed: int | None, notes: Notes
) -> dict[str, PolygonSums]:
    fine = result.fine
    overlaid = result.run.command == "run" and "parent" not in result.run.options
    overlap = Overlap.of(polygons, fine.geometry.to_numpy(), fine.crs)
    sums = {}
    for item in _sampled(result):
        if item.kind != "ratio":
            draws = _stored(result, item, count, seed).to_numpy().T
            pred = fine[item.column("pred")].to_numpy(float)
            sums[item.prefix] = overlap.sums(pred, _weight(result, item), notes, whole_units=overlaid)
            sums[item.prefix].add(draws)
    return sums


def _sampled(result: ResultData) -> list[Prediction]:
    predictions = [item for item in result.run.predictions if item.model.partition(":")[0] in SAMPLING]
    if not predictions:
        raise InputError("Only the models auto and scaled give draws of the map. Run again with one of them.")
    return predictions


def _holds(result: ResultData, item: Prediction, count: int | None, seed: int | None) -> bool:
    """Whether these draws are among the stored ones."""
    held = 0 if result.stored_draws is None else len(item.draw_columns(result.stored_draws))
    return 0 < (1 if count is None else count) <= held and seed in (None, result.run.options.get("seed", 0))


def _stored(result: ResultData, item: Prediction, count: int | None, seed: int | None) -> pd.DataFrame:
    if result.stored_draws is None:
        raise InputError("This result was saved without draws.", Advice("Run again with {--draws:400}."))
    columns = item.draw_columns(result.stored_draws)
    own_seed = result.run.options.get("seed", 0)
    if not _holds(result, item, count, seed):
        raise InputError(f"This result holds {len(columns)} draws from seed {own_seed}. Others need a new run.")
    return original_rows(result).align_stored(result.stored_draws, result.fine)[columns[:count]]


def _weight(result: ResultData, item: Prediction) -> Floats | None:
    if item.kind == "total":
        return None
    if item.weight is not None:
        return result.fine[item.weight].abs().to_numpy(float)
    if (name := result.run.options.get("weight")) is None:
        return area_km2(result.fine.geometry.to_numpy(), result.fine.crs)
    # Version 0.1.0 recorded a table's column by the position that was typed, and named the column in a note.
    for note in result.run.notes if name.startswith("#") else ():
        if found := re.match(rf"{re.escape(name)} is the column '(.*)' of --fine-table", note.text):
            name = output_name(name, found[1], set())
    return numeric_column(result.fine, name, label="the result", notes=Notes(), reading=Reading(missing=()))
