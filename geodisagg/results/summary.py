"""A result in brief: as text for a terminal, as HTML for a notebook, and as plain data."""

import html
import json
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._util.ledger import Entry
from .._util.notes import Note
from .._util.screen import scrolling
from ..errors import first_few
from . import brief, ledger
from .candidates import shown_candidates
from .data import ResultData, tiled_cells, unit_figures

_WIDTH = 100
_MOST_ROWS = 32
_LEVELS = {"info": "Notes", "warning": "Warnings"}
_HEADINGS = {
    "units": "count",
    "median 90% width": "interval width",
    "std_error": "std. error",
    "p_value": "p",
    "aic": "AIC",
    "neg_loglik": "-loglik",
    "moran_i": "Moran's I",
    "moran_z": "z",
    "n_zones": "zones",
    "total_error": "worst total error",
    "mae": "mean abs. error",
    "vs_area": "est. mse / area weighting",
}
_FIT = ["value", "model", "loglik", "aic", "converged", "moran_i", "moran_z", "total_error", "negatives", "vs_area"]
_NUMBER = re.compile(r"[-+\d.,e]*|-?inf")
_Tables = list[tuple[str, pd.DataFrame]]


def as_text(result: ResultData, *, files: Sequence[str] = (), verbose: bool = False, more: str = "") -> str:
    """First what a user acts on: totals, warnings and the files written. ``more`` is how to ask for the rest."""
    notes = list(result.run.notes) if verbose else _chief_notes(result)
    tables = _main_tables(result, None if verbose else _MOST_ROWS) + (_model_tables(result) if verbose else [])
    parts = [
        "\n".join(_wrapped(line) for line in _opening(result)),
        _listed(notes, "warning"),
        _printable(f"Wrote {first_few(files, len(files) if verbose else 6)}") if files else "",
        *(table_text(title, table) for title, table in tables),
        ledger_text(result.run.ledger) if verbose else "",
        _wrapped(_covariates(result, len(result.run.covariates) if verbose else 8)),
        _listed(notes, "info"),
        "" if verbose or not more else f"{more} adds the coefficients, the checks of the fit and every note.",
    ]
    return "\n\n".join(filter(None, parts))


def as_html(result: ResultData) -> str:
    """The same in a notebook, with the rest folded away."""

    def listed(notes: Iterable[Note], level: str) -> str:
        items = "".join(f"<li>{html.escape(note.text)}</li>" for note in notes if note.level == level)
        return f"<p>{_LEVELS[level]}</p><ul>{items}</ul>" if items else ""

    def tabled(tables: _Tables) -> str:
        return "".join(f"<p>{html.escape(title)}</p>{table.to_html(index=False, border=0)}" for title, table in tables)

    chief = _chief_notes(result)
    rest = [note for note in result.run.notes if note not in chief]
    parts = [
        f"<p><strong>{html.escape(' '.join(_opening(result)))}</strong></p>",
        listed(chief, "warning"),
        tabled(_main_tables(result, None)),
        listed(chief, "info"),
        "<details><summary>Coefficients, checks of the fit and other notes</summary>",
        tabled(_model_tables(result)) + listed(rest, "warning") + listed(rest, "info"),
        "</details>",
    ]
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{scrolling("".join(parts))}</div>'


def as_data(result: ResultData) -> dict[str, Any]:
    tables = {
        "predictions": _predictions(result),
        "parameters": result.parameters,
        "fit": result.fit,
        "scores": result.scores,
        "candidates": result.candidates,
        "ledger": result.ledger,
    }
    cells = tiled_cells(result)
    return {
        "command": result.run.command,
        "units": len(result.fine) if cells is None else cells.n_cells,
        "zones": len(result.coarse),
        **{name: _records(table) for name, table in tables.items()},
        "labels": result.run.labels,
        "warnings": result.warnings,
        "notes": [asdict(note) for note in result.run.notes],
    }


def _records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    """Rows as plain data, with null for what JSON cannot hold."""
    rows = [] if table is None else table.to_dict("records")
    return json.loads(json.dumps(rows, default=lambda _: None), parse_constant=lambda _: None)


def notes_text(notes: Iterable[Note]) -> str:
    """Notes as wrapped lists, warnings last."""
    notes = list(notes)
    return "\n\n".join(filter(None, (_listed(notes, level) for level in _LEVELS)))


def ledger_text(entries: Sequence[Entry]) -> str:
    lines = [_wrapped(text, "  - ", "    ") for text in ledger.sentences(entries, _MOST_ROWS)]
    return "\n".join(["Ledger", *lines]) if lines else ""


def table_text(title: str, table: pd.DataFrame) -> str:
    """A table whose cells are text, under its title."""
    return f"{title}\n" + textwrap.indent(_as_lines(table) + _footnote(table), "  ")


def _listed(notes: Iterable[Note], level: str) -> str:
    lines = [_wrapped(note.text, "  - ", "    ") for note in notes if note.level == level]
    return "\n".join([_LEVELS[level], *lines]) if lines else ""


def _wrapped(text: str, first: str = "", others: str = "  ") -> str:
    return textwrap.fill(_printable(text), _WIDTH, initial_indent=first, subsequent_indent=others,
                         break_long_words=False, break_on_hyphens=False)  # fmt: skip


def _as_lines(table: pd.DataFrame) -> str:
    """Columns with a rule under each heading. Numbers stand to the right, and words to the left."""
    columns = []
    for heading, cells in table.items():
        heading, *cells = (_printable(text).replace("\n", " ") for text in (str(heading), *cells))
        width = max(map(len, [heading, *cells]))
        align = str.rjust if all(map(_NUMBER.fullmatch, cells)) else str.ljust
        columns.append([align(text, width) for text in (heading, "-" * width, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _footnote(table: pd.DataFrame) -> str:
    return "\nThe interval width is the median width of the 90% intervals." if "interval width" in table else ""


def _printable(text: str) -> str:
    """Names from the data must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def _opening(result: ResultData) -> list[str]:
    return [brief.headline(result), *brief.totals(result), *brief.units(result)]


def _chief_notes(result: ResultData) -> list[Note]:
    notes = (note for note in result.run.notes if not brief.is_routine(note))
    return brief.condensed(notes, [item.value for item in result.run.predictions])


def _covariates(result: ResultData, most: int) -> str:
    words = brief.labelled(result.run)
    names = [words.get(name, name) for name in result.run.covariates]
    return f"Covariates: {first_few(names, most)}." if names else ""


def _predictions(result: ResultData) -> pd.DataFrame:
    rows = []
    for item in result.run.predictions:
        figures = unit_figures(result, item)
        row: dict[str, Any] = {"value": item.value, "model": item.model, "unit": item.unit, "units": figures.count}
        if len({other.kind for other in result.run.predictions}) > 1:
            row = {"value": item.value, "kind": item.kind} | row
        if item.kind == "total":
            row["sum"] = figures.total
            if result.run.command == "run":
                row["observed"] = result.coarse[item.observed].sum()
                row["unallocated"] = result.coarse[item.column("unallocated")].sum()
        spread = {"min": figures.least, "median": figures.median, "max": figures.most}
        rows.append(row | spread | {"median 90% width": figures.median_width})
    return pd.DataFrame(rows)


def _main_tables(result: ResultData, most: int | None) -> _Tables:
    tables = [] if result.run.command == "validate" else [("Predictions", _predictions(result))]
    if result.scores is not None:
        how = "Leave-one-out scores" if result.run.command == "extend" else "Scores"
        tables.append((f"{how} (an error is the truth minus the prediction)", result.scores))
    return [
        (
            title if most is None or len(table) <= most else f"{title}: the first {most} of {len(table):,}",
            _formatted(table.iloc[:most], result, ("model",)),
        )
        for title, table in tables
    ]


def _model_tables(result: ResultData) -> _Tables:
    parameters = result.parameters.assign(name=result.parameters["name"].replace(brief.labelled(result.run)))
    tables = {"Parameters": parameters, "Candidates": shown_candidates(result), "Fit": result.fit.reindex(columns=_FIT)}
    return [
        (title, _formatted(table, result, ("value", "model")))
        for title, table in tables.items()
        if table is not None and len(table)
    ]


def _formatted(table: pd.DataFrame, result: ResultData, implied: Sequence[str]) -> pd.DataFrame:
    """Cells as text, without empty columns, and without the ``implied`` ones where the result has only one."""
    text = table.astype(object).map(_cell)
    single = [name for name in implied if result.fit[name].nunique() == 1]
    kept = [name for name in text if name not in single and (text[name] != "").any()]
    return text[kept].rename(columns=_HEADINGS)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return str(value)
    size = abs(float(value))
    if 1e3 <= size < 1e13:
        return f"{value:,.{2 if size < 1e5 else 0}f}".removesuffix(".00")
    if 0.999 < size < 1:
        return f"{value:.7g}"  # rho is often this near to its bound
    return f"{value:.2g}" if size < 1e-9 else f"{value:.4g}"
