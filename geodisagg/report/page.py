"""One self-contained HTML page about a result."""

from pathlib import Path

import jinja2
import numpy as np

from .._util.atomic import replacing
from ..draw.beside import PAPERS_FIGURES
from ..draw.figures import Figures
from ..draw.measures import first_levels, series_name
from ..draw.sheet import Sheet, as_data_url, plain
from ..errors import InputError, first_few
from ..messages import Advice
from ..results import brief
from ..results.data import ResultData
from ..results.names import Prediction
from . import opening, tables
from .method import describe

_TITLES = {"run": "Disaggregation of", "extend": "Extension of", "validate": "Validation on"}


def write_report(result: ResultData, path: Path, *, overwrite: bool = False) -> None:
    _check(path, overwrite)
    page = render(result)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def render(result: ResultData) -> str:
    items = first_levels(result)
    chosen, defaults = tables.options(result)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geodisagg", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    figures = Figures(result)
    checking = ("residuals",) if result.run.command == "run" else PAPERS_FIGURES
    return environment.get_template("page.html").render(
        title=plain(f"{_TITLES[result.run.command]} {first_few(map(series_name, items), 6)}"),
        run=result.run,
        crs=getattr(result.fine.crs, "name", None),
        verdict=brief.totals(result) + ([] if result.warnings else ["The run gave no warnings."]),
        follows=opening.sentences(result),
        drivers=[_picture(sheet) for sheet in opening.pictures(result)],
        method=describe(result),
        warnings=_notes(result, "warning"),
        notes=_notes(result, "info"),
        maps=_pictures(figures, ("each", "map"), items),
        checks=_pictures(figures, checking, items),
        tables=tables.results(result),
        chosen=chosen,
        defaults=defaults,
    )


def _notes(result: ResultData, level: str) -> dict[str, list[str]] | None:
    notes = [note for note in result.run.notes if note.level == level]
    chief = brief.condensed(notes, [item.value for item in result.run.predictions])
    return {"all": [note.text for note in notes], "chief": [note.text for note in chief]} if notes else None


def _pictures(figures: Figures, names: tuple[str, ...], items: list[Prediction]) -> list[dict[str, object]]:
    return [_picture(sheet) for item in items for _, sheet in figures.possible(names, item.value)]


def _picture(sheet: Sheet) -> dict[str, object]:
    return {"url": as_data_url(np.asarray(sheet.picture())), "text": sheet.get_label(), "inches": sheet.get_figwidth()}


def _check(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"The report '{path}' is a folder. Give the name of an .html file.")
    if not path.parent.is_dir():
        raise InputError(f"The folder '{path.parent}' for the report does not exist.")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, unlike '{path}'.")
    if path.exists() and not overwrite:
        raise InputError(f"The report '{path}' exists already.", Advice("Add {--overwrite}, or choose another name."))
