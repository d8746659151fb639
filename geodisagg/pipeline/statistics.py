"""The result's plain tables: parameters, fit, candidates and scores."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from ..models.diagnostics import moran, scores
from .study import Fitted, Study, Variable

_PARAMETER_TYPES = {
    "value": "str",
    "model": "str",
    "name": "str",
    "estimate": float,
    "std_error": float,
    "p_value": float,
    "region": "str",
    "flag": "str",
}


def _key(fitted: Fitted) -> dict[str, Any]:
    return {"value": fitted.variable.name, "model": fitted.variable.model.label}


def parameters(fits: list[Fitted]) -> pd.DataFrame:
    rows = [_key(fitted) | asdict(item) for fitted in fits for item in fitted.fit.parameters]
    return pd.DataFrame(rows, columns=list(_PARAMETER_TYPES)).astype(_PARAMETER_TYPES)


def candidates(fits: list[Fitted]) -> pd.DataFrame | None:
    rows = [_key(fitted) | dict(item) for fitted in fits for item in fitted.fit.candidates]
    return pd.DataFrame(rows) if rows else None


def fit_rows(fits: list[Fitted]) -> pd.DataFrame:
    rows = []
    for fitted in fits:
        moran_i = moran_z = np.nan
        if fitted.fit.residuals is not None:
            moran_i, moran_z = moran(fitted.fit.residuals, fitted.problem.support.zone_W)
        checks = {
            "loglik": float(fitted.fit.loglik),
            "aic": float(fitted.fit.aic),
            "converged": bool(fitted.fit.converged),
            "moran_i": moran_i,
            "moran_z": moran_z,
            "n_zones": int(fitted.problem.observed.sum()),
            "total_error": total_error(fitted.variable, fitted.variable.facts.support.C @ fitted.fit.pieces),
            "negatives": int((fitted.fit.pred < 0).sum()),
        }
        rows.append(_key(fitted) | checks | dict(fitted.fit.statistics))
    return pd.DataFrame(rows)


def total_error(variable: Variable, predicted: Floats) -> float:
    """The largest gap between a zone's value and its predictions, relative to that value (for zeros, to the mean)."""
    support = variable.facts.support
    target = variable.observed - variable.unallocated
    seen = np.isfinite(target) & (np.bincount(support.zone, minlength=len(target)) > 0)
    if not seen.any():
        return np.nan
    target = target[seen]
    size = np.where(target != 0, np.abs(target), np.abs(target).mean() or 1)
    return float(np.max(np.abs(predicted[seen] - target) / size))


def against_truth(command: str, study: Study, fitted: Fitted) -> tuple[Floats, Floats, Floats, Floats] | None:
    """The fine truth, and the prediction and interval that were made without it; None where there are none."""
    if command == "validate":
        truth = study.layers.units[fitted.variable.name].to_numpy(float, na_value=np.nan)
        # A known unit was given to the model, so it is no test.
        truth = np.where(np.isnan(fitted.variable.facts.known), truth, np.nan)
        return truth, fitted.fit.pred, fitted.fit.lo, fitted.fit.hi
    held_out = fitted.fit.held_out
    if held_out is None:
        return None
    return fitted.variable.observed, held_out.pred, held_out.lo, held_out.hi


def score_rows(command: str, study: Study, fits: list[Fitted], factor: float) -> pd.DataFrame | None:
    rows = []
    for fitted in fits:
        compared = against_truth(command, study, fitted)
        if compared is not None:
            truth, pred, *ends = (column * factor for column in compared)
            found = scores(truth, pred, np.minimum(*ends), np.maximum(*ends))
            rows.append(_key(fitted) | {"neg_loglik": -float(fitted.fit.loglik), "aic": float(fitted.fit.aic)} | found)
    return pd.DataFrame(rows) if rows else None
