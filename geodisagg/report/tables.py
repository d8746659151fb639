"""The report's tables, as rows of text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..draw.measures import column
from ..options.definitions import DEFAULTS, DEFINITIONS, flag
from ..results import brief, ledger, uncertainty
from ..results.candidates import shown_candidates
from ..results.classes import class_labels, classify, number
from ..results.data import ResultData
from .method import family

_HEADINGS = {
    "std_error": "std. error",
    "p_value": "p",
    "loglik": "log-likelihood",
    "neg_loglik": "−log-likelihood",
    "aic": "AIC",
    "moran_i": "Moran's I",
    "moran_z": "z",
    "n_zones": "observations",
    "mae": "mean |d|",
    "min": "min d",
    "max": "max d",
    "n": "units",
    "vs_area": "against area weighting",
    "flag": "remark",
}
# These columns of `fit` are no diagnostics.
_HIDDEN = ["vs_area", "vs_proxy", "best_proxy", "total_error", "negatives", "from_area", "from_proxy", "from_trend"]


@dataclass(frozen=True)
class TextTable:
    title: str
    legend: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]


def results(result: ResultData) -> list[TextTable]:
    """The tables that the result has rows for, in the order of the page."""
    fit = result.fit
    gains = fit.reindex(columns=["value", "model", "vs_area"]).dropna(subset="vs_area")
    parameters = result.parameters.assign(name=result.parameters["name"].replace(brief.labelled(result.run)))
    parts = [
        ("Predictions", "About nine in ten true values should lie inside their 90% interval.", _predictions(result)),
        ("Units", "", brief.statuses(result)),
        (
            "Units by relative standard error",
            "The relative standard error is the standard error divided by the prediction."
            + (" Brackets give the units' share of the total." if result.run.kind == "total" else ""),
            _relative_errors(result),
        ),
        (
            f"Check of {brief.kinds(result.run)}",
            "The worst gap is the largest difference between a zone's value and its predictions, as a share of that "
            "value." + (" Unallocated is what no unit received." if result.run.kind == "total" else ""),
            _checks(result),
        ),
        ("Ledger", ledger.LEGEND, ledger.by_account(result.run.ledger)),
        (
            "Leave-one-out scores" if result.run.command == "extend" else "Scores against the truth",
            "The error d is truth minus prediction, mse is its mean square, and r is the correlation. Coverage is "
            "the share of true values inside their 90% interval.",
            result.scores,
        ),
        (
            "Estimated gain",
            "The model's mean squared error divided by that of area weighting, estimated from the zones' values "
            "alone. Below 1 is better.",
            gains,
        ),
        (
            "Candidates",
            "These trends were blended. Each was tested on zones that it had not seen. The best has an error of 1.",
            shown_candidates(result),
        ),
        ("Coefficients", _parameter_legend(result), parameters),
        (
            "Diagnostics",
            "Moran's I measures how alike the regression's residuals are between neighbours: a z above 2 shows a "
            "spatial pattern that the covariates do not explain, and that the spatial effect can use."
            + (" A lower AIC is better among fits to the same values." if fit["aic"].notna().any() else ""),
            fit.drop(columns=_HIDDEN, errors="ignore"),
        ),
    ]
    single = [name for name in ("value", "model") if fit[name].nunique() == 1]
    return [
        _table(title, legend, frame.drop(columns=single, errors="ignore"))
        for title, legend, frame in parts
        if frame is not None and len(frame)
    ]


def options(result: ResultData) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The options that were set, and those left at their defaults."""
    chosen, defaults = [], []
    for name, value in result.run.options.items():
        if name not in DEFINITIONS or name == "covariates":
            chosen.append((name, _option(value)))
        elif value == getattr(DEFAULTS, name):
            defaults.append((name.replace("_", "-"), _option(value)))
        else:
            chosen.append((flag(name), "yes" if isinstance(value, bool) else _option(value)))
    return chosen, defaults


def _option(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_option(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ("\n" if any(isinstance(item, dict) for item in value) else ", ").join(map(_option, value))
    return _cell(value) if isinstance(value, bool) else str(value)


def _predictions(result: ResultData) -> pd.DataFrame:
    rows = []
    for item in result.run.predictions:
        pred, lo, hi = (pd.Series(column(result.fine, item.column(end))) for end in ("pred", "lo", "hi"))
        row: dict[str, Any] = {"value": item.value, "model": item.model, "unit": item.unit}
        row["kind"] = item.kind if len({other.kind for other in result.run.predictions}) > 1 else None
        row["sum"] = pred.sum() if item.kind == "total" else np.nan
        row |= {"least": pred.min(), "median": _median(pred), "greatest": pred.max()}
        rows.append(row | {"negative": int((pred < 0).sum()), "median width of the interval": _median(hi - lo)})
    return pd.DataFrame(rows)


def _median(values: pd.Series) -> float:
    return values.median() if values.count() else np.nan


def _relative_errors(result: ResultData) -> pd.DataFrame:
    edges, rows = uncertainty.EDGES["relative"], []
    headings = ["exact, 0%", *(f"{label}%" for label in class_labels(edges)[1:])]
    for item in result.run.predictions:
        pred, se = (column(result.fine, item.column(end)) for end in ("pred", "se"))
        classes = classify(uncertainty.relative(pred, se), edges)
        classes, sizes = classes[classes >= 0], np.abs(pred[classes >= 0])
        if len(classes):
            units, held = (np.bincount(classes, weights, len(headings)) for weights in (None, sizes))
            amounts = item.kind == "total" and held.any()
            cells = [
                _share(count / units.sum()) + (f" ({_share(amount / held.sum())})" if amounts else "") if count else ""
                for count, amount in zip(units, held, strict=True)
            ]
            rows.append({"value": item.value, "model": item.model} | dict(zip(headings, cells, strict=True)))
    return pd.DataFrame(rows)


def _share(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"


def _checks(result: ResultData) -> pd.DataFrame | None:
    if not len(result.coarse):
        return None
    rows, gaps = [], result.fit.set_index(["value", "model"])["total_error"]
    for item in result.run.split:
        observed = column(result.coarse, item.observed)
        row: dict[str, Any] = {"value": item.value, "model": item.model}
        row["zones with a value"] = int(np.isfinite(observed).sum())
        if item.kind == "total":
            row["observed"] = np.nansum(observed)
            row["predicted in them"] = np.nansum(column(result.coarse, item.column("pred"))[np.isfinite(observed)])
            row["unallocated"] = brief.unallocated(result, item.observed, item.column("unallocated"))
        gap = gaps[item.value, item.model]
        met = gap <= brief.MET
        rows.append(row | {"worst gap": "0" if met else f"{number(100 * gap, 2)}%", "every zone met": bool(met)})
    return pd.DataFrame(rows)


def _parameter_legend(result: ResultData) -> str:
    parameters = result.parameters
    meanings = {
        "sigma2": "the variance of the noise",
        "tau2": "the variance of the spatial effect",
        "rho": "the strength of the link between neighbours",
        "sill": "the variance of the spatial effect",
        "range": "the distance in km over which its correlation falls to 0.37",
    }
    terms = [f"{name} is {meaning}" for name, meaning in meanings.items() if (parameters["name"] == name).any()]
    text = "A coefficient is the change in a unit's value when its covariate rises by one. "
    if (parameters["model"].map(family) == "auto").any():
        text += "Those of auto belong to its additive candidate, before the spatial effect. "
    text += f"Here {'; '.join(terms)}. " if terms else ""
    flagged = parameters["flag"].isin(["bound", "fixed", "dropped"]).any()
    return text + ("A parameter on its bound, fixed or dropped has no standard error." if flagged else "")


def _table(title: str, legend: str, frame: pd.DataFrame) -> TextTable:
    cells = {name: [_cell(item) for item in values.tolist()] for name, values in frame.items()}
    if "p_value" in cells:
        cells["p_value"] = ["< 0.001" if p < 0.001 else "" if np.isnan(p) else f"{p:.3f}" for p in frame["p_value"]]
    kept = [name for name, texts in cells.items() if any(texts)]
    return TextTable(
        title,
        legend,
        [_HEADINGS.get(name, str(name).replace("_", " ")) for name in kept],
        [pd.api.types.is_numeric_dtype(frame[name]) or name == "worst gap" or "%" in name for name in kept],
        [list(row) for row in zip(*(cells[name] for name in kept), strict=True)],
    )


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float) and np.isfinite(value):
        return number(value, max(4, len(f"{abs(value):.0f}") + (abs(value) < 1e5)))
    return str(value)
