"""The command `inventory`. Heavy libraries are imported once its arguments are known to be sound."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._util.notes import Note, Notes
from ..errors import GeodisaggWarning, InputError
from ..messages import Advice, Mention, Message, listed
from .fronts import front_of

if TYPE_CHECKING:
    from .._util.spelling import Front
    from ..inventories.gridded import Gridded
    from ..inventories.plan import Plan

_OUR_PAGE = b'<meta name="generator" content="geodisagg">'


def run_inventory(given: dict[str, Any]) -> None:
    if "init" in given:
        return _init(given)
    if "file" not in given:
        raise InputError("inventory needs FILE.toml.", Advice("{--init:WORKBOOK} writes a first one."))
    if Path(given["file"]).suffix.lower() in (".xlsx", ".xls", ".xlsm", ".ods", ".csv"):
        raise InputError(
            f"'{given['file']}' is a table, and not an inventory file.", Advice("{--init} writes one for it.")
        )
    if "output" not in given and "check" not in given:
        raise InputError(
            Message("inventory needs {--output:OUT}, the file to write, such as result.gpkg, or else {--check}.")
        )
    from .._util import parallel, progress

    with progress.showing("quiet" not in given), parallel.scheduled(given.get("scheduler")), _front().errors():
        if "check" in given:
            _check(given)
        else:
            _run(given)


def _say(given: dict[str, Any], text: str) -> None:
    if "quiet" not in given:
        print(text)


def _init(given: dict[str, Any]) -> None:
    from .._util.atomic import replacing
    from ..inventories.starter import starter_text
    from ..write.output import check_destination

    if "check" in given or {"file", "output"} <= given.keys():
        raise InputError(Message("{--init} writes one file, named by FILE.toml or by {--output}, and checks none."))
    sources = given["init"]
    path = Path(given.get("output") or given.get("file") or f"{Path(sources[0]).stem}.toml").expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(
            Message("{--init} writes an inventory file, so its name must end in .toml, unlike '{path}'.", path=path)
        )
    check_destination(path, overwrite="overwrite" in given, inputs=sources)
    text = starter_text(sources, path.parent, Notes())
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    _say(given, f"Wrote {path}\nCheck its zones, set its keys, and run `geodisagg inventory {path} --check`.")


def _plan(given: dict[str, Any], notes: Notes) -> "Plan":
    """The plan, once it is known that its outputs may be written."""
    from ..inventories.plan import make_plan
    from ..inventories.settings import read_settings
    from ..inventories.write.output import check_cells, check_inventory_output

    settings = read_settings(Path(given["file"]).expanduser())
    if "output" not in given:
        return make_plan(settings, notes)
    output = Path(given["output"]).expanduser()
    overwrite = "overwrite" in given
    totals = [Path(entry.file) for entry in settings.totals if isinstance(entry.file, str)]
    check_inventory_output(output, overwrite=overwrite, inputs=totals)
    plan = make_plan(settings, notes)
    check_inventory_output(output, overwrite=overwrite, inputs=plan.input_files)
    check_cells(output, plan)
    _check_beside(given, plan)
    return plan


def _front() -> "Front":
    """Messages spell the flags of this command as flags, and the settings as the inventory file does."""
    from ..inventories.fronts import settings_front

    return front_of("inventory") | settings_front()


def _beside(given: dict[str, Any]) -> dict[str, Path]:
    from .saving import map_base

    base = map_base(Path(given["output"]).expanduser())
    suffixes = {"map": ".png", "report": ".html"}
    return {kind: base.with_suffix(suffix) for kind, suffix in suffixes.items() if given.get(kind, True)}


def _check_beside(given: dict[str, Any], plan: "Plan") -> None:
    """Refuse to replace the user's own files. A map or a report that geodisagg wrote earlier may be replaced."""
    from ..read.sources import head_of
    from ..write.output import check_destination
    from .saving import is_our_map

    for kind, path in _beside(given).items():
        ours = path.is_file() and (is_our_map(path) if kind == "map" else _OUR_PAGE in head_of(path))
        if path.is_file() and not ours and "overwrite" not in given:
            raise InputError(
                f"The {kind} '{path}' exists already.",
                Advice(
                    "Add {--overwrite} or {without}, or choose another {--output}.", without=Mention(f"--no-{kind}")
                ),
            )
        check_destination(path, overwrite=True, inputs=plan.input_files)


def _run(given: dict[str, Any]) -> None:
    from ..inventories.gridded import compute
    from ..inventories.report import summary_text
    from ..inventories.write.output import write_inventory

    notes = Notes()
    output = Path(given["output"]).expanduser()
    data = compute(_plan(given, notes), notes)
    data = replace(data, notes=_front().notes(data.notes))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", GeodisaggWarning)
        write_inventory(data, output, overwrite="overwrite" in given)
    said = [Note("warning", "output", str(item.message)) for item in raised if item.category is GeodisaggWarning]
    data = replace(data, notes=(*data.notes, *said))
    written = [output, *_write_beside(data, _beside(given))]
    _say(given, f"{summary_text(data)}\n\nWrote {', '.join(map(str, written))}")


def _write_beside(data: "Gridded", paths: dict[str, Path]) -> list[Path]:
    if not paths:
        return []
    from .._util.atomic import replacing
    from ..draw.sheet import as_png
    from ..inventories.figures import Maps
    from ..inventories.overview import overview
    from ..inventories.report import write_report

    maps = Maps(overview(data))
    written = []
    picture = maps.sectors().picture() if maps.pollutants else None
    if "map" in paths and picture is not None:
        with replacing(paths["map"]) as draft:
            draft.write_bytes(as_png(picture))
        written.append(paths["map"])
    if "report" in paths:
        write_report(maps, paths["report"], overwrite=True, sectors=picture)
        written.append(paths["report"])
    return written


def _check(given: dict[str, Any]) -> None:
    from ..inventories.check import inspect_plan
    from ..results.summary import ledger_text, notes_text

    notes = Notes()
    try:
        errors = inspect_plan(_plan(given, notes), notes)
    except InputError as error:
        errors = [error]
    verdict = "" if errors else "A run can go ahead. Nothing was written."
    parts = [ledger_text(notes.ledger.entries), notes_text(_front().notes(notes)), verdict]
    _say(given, "\n\n".join(filter(None, parts)))
    if errors:
        raise InputError(listed([error.message for error in errors], "\n"))


def report_inventory(source: Path, page: Path, *, overwrite: bool) -> bool:
    """Write the report of a GeoPackage if an inventory wrote it, and say whether one did."""
    from ..inventories.write.geopackage import read_record, restore_overview

    if (record := read_record(source)) is None:
        return False
    from ..inventories.figures import Maps
    from ..inventories.report import write_report

    write_report(Maps(restore_overview(source, record)), page, overwrite=overwrite)
    return True
