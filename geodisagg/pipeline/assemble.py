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
from ..results.ensemble import DEFAULT_DRAWS, Ensemble, draws_of_units, sums_over
from ..results.names import ZONE_ROW, Prediction
from ..results.polygon_sums import polygon_columns
from ..results.ratios import ratio_draws
from . import statistics
from .explanation import explain_fits
from .provenance import checksums, recorded
from .ratios import fit_ratios, ratio_columns, ratio_zone_columns
from .study import Fitted, Study
from .weights import zone_weights


def assemble(command: str, study: Study, fits: list[Fitted], options: Options, notes: Notes) -> ResultData:
    """The layers of the result, with predictions in the unit that --factor asks for."""
    layers = study.layers
    fine: dict[str, Any] = dict(study.measured)
    coarse: dict[str, Any] = {}
    predictions = []
    ensembles = {}
    together = 1 + sum(len(fitted.variable.siblings) > 1 for fitted in fits)
    if layers.zones is not None:
        fine[ZONE_ROW] = _main_zone(study)
    for fitted in fits:
        variable = fitted.variable
        fit = fitted.fit
        factor = variable.factor
        item = Prediction(
            variable.name,
            variable.model.label,
            variable.prefix,
            unit=variable.unit,
            level=variable.level,
            kind=variable.support.kind,
            weight=variable.weight and f"{variable.weight}_pred",
        )
        if variable.name in layers.truths:
            item = replace(item, truth=variable.name if factor == 1 else item.observed)
            if factor != 1:
                fine[item.observed] = variable.observed * factor
        predictions.append(item)
        fine |= {item.column(end): column for end, column in _unit_columns(command, study, fitted, factor).items()}
        coarse[item.observed] = variable.observed * factor
        coarse |= {item.column(end): column * factor for end, column in _zone_columns(fitted).items()}
        if fit.sampler is not None:
            ensembles[item.prefix] = Ensemble(
                prediction=item,
                support=variable.facts.support,
                shapes=layers.pieces.geometry,
                crs=layers.pieces.crs,
                pieces=fit.pieces * factor,
                sampler=fit.sampler,
                known=variable.facts.known * factor,
                factor=factor,
                seed=variable.seed,
                uncut=None if layers.uncut is None else layers.uncut.geometry,
                together=together,
            )
    values = {item.prefix: item for item in predictions}
    for ratio in fit_ratios(study.relations.ratios, fits, notes):
        predictions.append(ratio.prediction)
        fine |= ratio_columns(ratio, values, fine)
        coarse |= ratio_zone_columns(ratio.prediction, values, coarse)
    units = with_columns(layers.units, fine, Message("{FINE}"), notes)
    # A column of the user's is renamed if a new column has its name.
    new_name = dict(zip(layers.units.columns, units.columns, strict=False))
    weight = study.weight if study.weight in study.measured else new_name.get(study.weight)
    if any(fitted.variable.weight for fitted in fits):
        weight = options.weight
    zones = pd.DataFrame() if layers.zones is None else with_columns(layers.zones, coarse, Message("{COARSE}"), notes)
    areas = _areas(study, predictions, ensembles, options, notes)
    fit_rows = statistics.fit_rows(fits)
    if command == "run":
        _warn_of_loose_totals(fits, fit_rows, notes)
    elif options.totals is not None and not (options.keep_totals or options.integer):
        _warn_of_loose_higher_totals(study, notes)
    explanation = explain_fits(study, fits, options)
    return ResultData(
        fine=units,
        coarse=zones,
        parameters=statistics.parameters(fits),
        fit=fit_rows.join(explanation.departures),
        scores=statistics.score_rows(command, study, fits, options.factor or 1.0),
        candidates=statistics.candidates(fits),
        areas=areas,
        stored_draws=_draws(units, predictions, ensembles, options.draws),
        ensembles=ensembles,
        _weights=(zone_weights(layers, fits, options),) if command == "run" else None,
        drivers=explanation.drivers,
        _factors=explanation.factors,
        run=Run(
            command=command,
            kind=options.kind,
            predictions=tuple(predictions),
            covariates=tuple(name for name in _covariate_columns(study, new_name) if name in units.columns),
            options=recorded(command, options, weight),
            inputs=checksums(options) + study.fetched,
            notes=tuple(notes),
            labels=study.labels,
            ledger=tuple(notes.ledger.entries),
        ),
    )


def _covariate_columns(study: Study, new_name: dict[Any, Any]) -> list[Any]:
    """The names that the covariates have in the result, each once."""
    names = []
    for variable in study.variables:
        for name in variable.covariates.names:
            is_measured = name in variable.covariates.derived
            names.append(name if is_measured else new_name.get(name, name))
    return list(dict.fromkeys([*names, *study.measured]))


def _warn_of_loose_higher_totals(study: Study, notes: Notes) -> None:
    for variable in study.variables:
        if variable.model.family in PAPERS:
            problem = Message("The {model} predictions need not meet {--totals}.", model=variable.model.label)
            notes.warn("model", problem, Advice("Use {--keep-totals} to meet them."))


def _warn_of_loose_totals(fits: list[Fitted], fit_rows: pd.DataFrame, notes: Notes) -> None:
    """Warn where `car`, `lm` or `geost` misses a total or predicts below zero. They promise neither."""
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
    # A negative factor swaps the ends of an interval.
    lo = fitted.fit.lo if factor > 0 else fitted.fit.hi
    hi = fitted.fit.hi if factor > 0 else fitted.fit.lo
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

    inside = share_of(True)
    unmasked = share_of(~facts.masked)
    if command == "extend":
        no_value = np.isnan(fitted.variable.observed)[support.zone]
        usual_status = "observed"
        no_value_status = "predicted"
    else:
        no_value = np.isnan(facts.remaining)[facts.zone]
        usual_status = "ok"
        no_value_status = "no_zone_value"
    unknown = share_of(no_value & ~facts.masked)
    # A unit gets the first status that applies.
    cases = {
        "excluded": study.layers.excluded,
        "known": np.isfinite(facts.known),
        "outside": inside == 0,
        "masked": (unmasked == 0) & (share_of(facts.fixed != 0) == 0),
        no_value_status: (unknown == unmasked) & (unmasked > 0),
        "partial": (unknown > 0) | (inside < COVERED),
    }
    statuses = np.array([*cases, usual_status], dtype=object)
    return statuses[np.select(list(cases.values()), range(len(cases)), default=len(cases))]


def _zone_columns(fitted: Fitted) -> dict[str, Floats]:
    support = fitted.variable.facts.support
    fit = fitted.fit
    filled = np.bincount(support.zone, minlength=support.n_zones) > 0
    return {
        "pred": np.where(filled, support.C @ fit.pieces, 0 if support.kind == "total" else np.nan),
        "unallocated": fitted.variable.unallocated,
        "resid": np.full(support.n_zones, np.nan) if fit.residuals is None else fit.residuals[: support.n_zones],
    }


def _areas(
    study: Study, predictions: list[Prediction], ensembles: dict[str, Ensemble], options: Options, notes: Notes
) -> Any:
    if study.areas is None:
        return None
    sums = sums_over(study.areas, list(ensembles.values()), max(options.draws, DEFAULT_DRAWS), None, notes)
    return with_columns(study.areas, polygon_columns(predictions, sums), Message("{--areas}"), notes)


def _draws(
    units: pd.DataFrame, predictions: list[Prediction], ensembles: dict[str, Ensemble], count: int
) -> pd.DataFrame | None:
    if not count:
        return None
    draws = draws_of_units(list(ensembles.values()), count, None)
    for item in predictions:
        if item.kind == "ratio":
            draws[item.prefix] = ratio_draws(item, units, *(draws[prefix] for prefix in item.operands))
    return pd.concat(draws.values(), axis=1).set_axis(units.index)
