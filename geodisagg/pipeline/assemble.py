"""Fits to a `ResultData`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.frames import with_columns
from .._util.notes import Notes
from ..errors import counted
from ..geometry.pieces import COVERED
from ..messages import Advice, Message
from ..models.base import Z_LEVEL
from ..options.definitions import Options
from ..options.families import PAPERS
from ..results.data import ResultData, Run
from ..results.ensemble import DEFAULT_DRAWS, Ensemble
from ..results.names import ZONE_ROW, Prediction
from . import statistics
from .provenance import checksums, recorded
from .study import Fitted, Study


def assemble(command: str, study: Study, fits: list[Fitted], options: Options, notes: Notes) -> ResultData:
    """The layers of the result, with predictions in the unit that --factor asks for."""
    layers, factor = study.layers, options.factor or 1.0
    fine: dict[str, Any] = dict(study.measured)
    coarse: dict[str, Any] = {}
    predictions, ensembles = [], {}
    if layers.zones is not None:
        fine[ZONE_ROW] = _main_zone(study)
    for fitted in fits:
        variable, fit = fitted.variable, fitted.fit
        item = Prediction(
            variable.name, variable.model.label, variable.prefix, unit=variable.unit, level=variable.level
        )
        if variable.name in layers.truths:
            item = replace(item, truth=variable.name if factor == 1 else item.observed)
            fine |= {} if factor == 1 else {item.observed: variable.observed * factor}
        predictions.append(item)
        fine |= {item.column(end): column for end, column in _unit_columns(command, study, fitted, factor).items()}
        coarse[item.observed] = variable.observed * factor
        coarse |= {item.column(end): column * factor for end, column in _zone_columns(fitted).items()}
        if fit.sampler is not None:
            ensembles[item.prefix] = Ensemble(
                item, variable.facts.support, layers.pieces.geometry, layers.pieces.crs, fit.pieces * factor,
                fit.sampler, variable.facts.known * factor, factor, variable.seed,
            )  # fmt: skip
    units = with_columns(layers.units, fine, Message("{FINE}"), notes)
    kept = dict(zip(layers.units.columns, units.columns, strict=False))  # a column may have given way to a new one
    given = [(name, name in own.derived) for own in (v.covariates for v in study.variables) for name in own.names]
    covariates = [name if measured else kept.get(name, name) for name, measured in given] + list(study.measured)
    zones = pd.DataFrame() if layers.zones is None else with_columns(layers.zones, coarse, Message("{COARSE}"), notes)
    areas = _areas(study, ensembles, options, notes)
    fit_rows = statistics.fit_rows(fits)
    if command == "run":
        _warn_of_loose_totals(fits, fit_rows, notes)
    elif options.totals is not None and not (options.keep_totals or options.integer):
        for model in dict.fromkeys(v.model.label for v in study.variables if v.model.family in PAPERS):
            problem = Message("The {model} predictions need not meet {--totals}.", model=model)
            notes.warn("model", problem, Advice("{--keep-totals} makes them."))
    return ResultData(
        fine=units,
        coarse=zones,
        parameters=statistics.parameters(fits),
        fit=fit_rows,
        scores=statistics.score_rows(command, study, fits, factor),
        candidates=statistics.candidates(fits),
        areas=areas,
        stored_draws=_draws(study, ensembles, options.draws),
        ensembles=ensembles,
        run=Run(
            command=command,
            kind=options.kind,
            predictions=tuple(predictions),
            covariates=tuple(name for name in dict.fromkeys(covariates) if name in units.columns),
            options=recorded(
                command, options, study.weight if study.weight in study.measured else kept.get(study.weight)
            ),
            inputs=checksums(options),
            notes=tuple(notes),
            labels=study.labels,
        ),
    )


def _warn_of_loose_totals(fits: list[Fitted], fit_rows: pd.DataFrame, notes: Notes) -> None:
    """The papers' models promise neither totals nor a floor of zero, which surprises those who count."""
    for fitted, error, negatives in zip(fits, fit_rows["total_error"], fit_rows["negatives"], strict=True):
        variable = fitted.variable
        faults = [f"misses a zone's value by up to {error:.0%}"] if error >= 0.01 else []
        if negatives and not variable.facts.signed and not (variable.facts.fixed < 0).any():
            faults.append(f"is negative in {counted(negatives, 'unit')}")
        if faults:
            problem = f"The {variable.model.label} prediction of '{variable.name}' {' and '.join(faults)}."
            notes.warn("model", problem, Advice("{--keep-totals} or the model auto prevents that."))


def _main_zone(study: Study) -> Ints:
    """The zone that holds most of each unit, as a row position; -1 for none."""
    pieces = study.layers.uncut or study.layers.pieces
    order = np.lexsort((pieces.share, pieces.unit))
    last = order[np.append(np.diff(pieces.unit[order]) > 0, True)]
    zone = np.full(pieces.n_units, -1)
    zone[pieces.unit[last]] = pieces.zone[last]
    return zone


def _unit_columns(command: str, study: Study, fitted: Fitted, factor: float) -> dict[str, Any]:
    lo, hi = (fitted.fit.lo, fitted.fit.hi) if factor > 0 else (fitted.fit.hi, fitted.fit.lo)
    columns = {
        "pred": fitted.fit.pred * factor,
        "se": fitted.fit.se * abs(factor),
        "lo": lo * factor,
        "hi": hi * factor,
        "status": _status(command, study, fitted),
    }
    compared = statistics.against_truth(command, study, fitted)
    if compared is not None:
        truth, pred, lo, hi = compared
        if command == "extend":
            columns["loo"] = pred * factor
            columns["loo_se"] = (hi - lo) / (2 * Z_LEVEL) * abs(factor)
        columns["resid"] = (truth - pred) * factor
    return columns


def _status(command: str, study: Study, fitted: Fitted) -> np.ndarray:
    facts = fitted.variable.facts
    support = facts.support

    def share_of(pieces: Bools | bool) -> Floats:
        return sums_by(support.unit, support.share * pieces, support.n_units)

    inside, room = share_of(True), share_of(~facts.masked)
    unseen = (
        np.isnan(fitted.variable.observed)[support.zone]
        if command == "extend"
        else np.isnan(facts.remaining)[facts.zone]
    )
    unknown = share_of(unseen & ~facts.masked)
    good, guessed = ("observed", "predicted") if command == "extend" else ("ok", "no_zone_value")
    cases = {
        "excluded": study.layers.excluded,
        "known": np.isfinite(facts.known),
        "outside": inside == 0,
        "masked": (room == 0) & (share_of(facts.fixed != 0) == 0),
        guessed: (unknown == room) & (room > 0),
        "partial": (unknown > 0) | (inside < COVERED),
    }
    return np.array([*cases, good], dtype=object)[np.select(list(cases.values()), range(len(cases)), len(cases))]


def _zone_columns(fitted: Fitted) -> dict[str, Floats]:
    support, fit = fitted.variable.facts.support, fitted.fit
    filled = np.bincount(support.zone, minlength=support.n_zones) > 0
    return {
        "pred": np.where(filled, support.C @ fit.pieces, 0 if support.kind == "total" else np.nan),
        "unallocated": fitted.variable.unallocated,
        "resid": np.full(support.n_zones, np.nan) if fit.residuals is None else fit.residuals[: support.n_zones],
    }


def _areas(study: Study, ensembles: dict[str, Ensemble], options: Options, notes: Notes) -> Any:
    if study.areas is None:
        return None
    count = max(options.draws, DEFAULT_DRAWS)
    found = [ensemble.over(study.areas, count, None, notes) for ensemble in ensembles.values()]
    return with_columns(
        study.areas, {name: column for own in found for name, column in own.items()}, Message("{--areas}"), notes
    )


def _draws(study: Study, ensembles: dict[str, Ensemble], count: int) -> pd.DataFrame | None:
    if not count:
        return None
    return pd.concat([ensemble.unit_draws(count) for ensemble in ensembles.values()], axis=1).set_axis(
        study.layers.units.index
    )
