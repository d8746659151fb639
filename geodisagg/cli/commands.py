"""What each command does with its options. Heavy libraries are imported once the options are known to be sound."""

import json
import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._util import progress
from .._util.spelling import Front
from ..errors import InputError
from ..messages import Mention, Message
from ..options.checks import check_options
from ..options.config import read_config
from ..options.definitions import Options
from ..options.fronts import file_keys, for_command
from .apply import run_apply
from .arguments import parse
from .fronts import front_of
from .inventory import report_inventory, run_inventory
from .painter import Painter, painter
from .qgis import qgis_plugin

if TYPE_CHECKING:
    from ..results.data import ResultData

Given = dict[str, Any]

_DEMO_RUN = (
    "run {districts} {municipalities} --value horses --covariate population --landcover {landcover} "
    "--classes 2.1,2.3,2.4 --lines {roads} --by road_class --unit head -o {output}"
)


@contextmanager
def _asked(command: str, typed: Given) -> Iterator[tuple[Options, list[Path], Front]]:
    """The options, their input files, and a front that spells each option as a flag or a key, as it was given."""
    study = "run" if command == "check" else command
    config = Path(typed.pop("config")) if "config" in typed else None
    stored = read_config(config, study) if config else {}
    from_file = [name for name, value in stored.items() if name not in typed and value != []]
    front = for_command(front_of(command) | file_keys(from_file), command)
    with front.errors():
        options, inputs = _options(study, stored | typed, config)
        yield options, inputs, front


def _options(command: str, given: Given, config: Path | None) -> tuple[Options, list[Path]]:
    """Checked options, and the files that they name as inputs."""
    check_options(command, given)  # before any heavy library is loaded
    from ..pipeline.provenance import from_manifest, input_files

    locate = partial(from_manifest, start=config.parent if config else Path.cwd())
    with progress.showing(not given.get("quiet")):  # A data set of the manifest may be downloaded here.
        options = check_options(command, given, locate)
    return options, input_files(options) + ([config] if config else [])


def _study(command: str, given: Given) -> "ResultData":
    with painter(given if command == "run" else {}) as drawing, _asked(command, given) as (options, inputs, front):
        return _fit_and_save(command, options, inputs, front, drawing)


def _fit_and_save(command: str, options: Options, inputs: list[Path], front: Front, drawing: Painter) -> "ResultData":
    if options.output is None:
        raise InputError(command, Message("needs {--output:OUT}, the file to write, such as {--output:result.gpkg}."))
    from .._util.notes import Notes
    from ..pipeline.execute import execute
    from ..pipeline.patterns import without_patterns
    from ..results.summary import as_data, as_text
    from ..tiled.choice import plan_tiles
    from .saving import check_outputs, save, save_maps

    named = without_patterns(command, options, Notes())
    check_outputs(command, named, inputs)
    if (plan := plan_tiles(command, named)) is None:
        result = execute(command, options)
        result.run = replace(result.run, notes=front.notes(result.run.notes))
        paths = save(result, options, drawing)
    else:
        from ..tiled.run import run_tiled

        result = run_tiled(plan, named, front)
        paths = [options.output, *save_maps(result, options)]
    written = [str(path) for path in paths]
    if options.json:
        print(json.dumps(as_data(result) | {"files": written}, indent=2))
    elif not options.quiet:
        more = front.spell(Mention("--verbose")) or ""
        print(as_text(result, files=written, verbose=options.verbose, more=more))
    return result


def _check(given: Given) -> None:
    problems = Path(given.pop("problems")) if "problems" in given else None
    with _asked("check", given) as (options, inputs, front):
        _inspect(options, inputs, problems, front)


def _inspect(options: Options, inputs: list[Path], problems: Path | None, front: Front) -> None:
    from ..pipeline.check import check_problems_file, inspect_run, write_problems
    from ..results.summary import ledger_text, notes_text
    from ..tiled.run import prepare_any

    if problems is not None:
        check_problems_file(problems, options.overwrite, inputs)
    found = inspect_run(options, prepare_any)
    count = None if problems is None else write_problems(found, problems)
    notes = front.notes(found.notes)
    entries = found.notes.ledger.entries
    if options.json:
        error = found.error and front.say(found.error.message)
        lists = {"notes": [asdict(note) for note in notes], "ledger": [asdict(entry) for entry in entries]}
        print(json.dumps(lists | {"error": error, "problems": count}, indent=2))
    elif not options.quiet:
        print("\n\n".join(filter(None, [ledger_text(entries), notes_text(notes)])))
        if count is not None:
            print(f"\nWrote {problems}, with {count:,} problem features")
        if found.error is None:
            print("\nA run can go ahead." + (f" Nothing was written to {options.output}." if options.output else ""))
    if found.error is not None:
        raise found.error


def _report(given: Given) -> None:
    from ..report.page import write_report
    from ..write.restore import restore_result

    source = Path(given["result"])
    page = Path(given.get("output", source.with_suffix(".html")))
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, unlike '{page}'.")
    overwrite = given.get("overwrite", False)
    if not report_inventory(source, page, overwrite=overwrite):
        write_report(restore_result(source), page, overwrite=overwrite)
    if not given.get("quiet"):
        print(f"Wrote {page}")


def _demo(given: Given) -> None:
    from ..datasets.demo.country import write_country
    from .saving import is_result

    folder = Path(given.pop("folder", "geodisagg-demo"))
    files = {path.stem: path for path in write_country(folder, overwrite=given.get("overwrite", False)).values()}
    files["output"] = folder / "horses.gpkg"
    words = [word.format(**files) for word in _DEMO_RUN.split()]
    talking = not given.get("quiet") and not given.get("json")
    if talking:
        line = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
        print(f"Wrote a synthetic country to {folder}. Running:\n\n  geodisagg {line}\n", flush=True)
    result = _study("run", parse(words)[1] | {"overwrite": is_result(files["output"])} | given)
    if talking:
        print(_against_truth(result))


def _against_truth(result: "ResultData") -> str:
    fine = result.fine
    truth, area = fine["horses_true"], fine.area
    by_area = truth.groupby(fine["zone_row"]).transform("sum") * area / area.groupby(fine["zone_row"]).transform("sum")
    ours, theirs = (((truth - pred) ** 2).mean() ** 0.5 for pred in (fine["horses_pred"], by_area))
    inside = truth.between(fine["horses_lo"], fine["horses_hi"]).mean()
    return (
        f"\nAgainst the synthetic truth (horses_true): root mean squared error {ours:.3g}, where area weighting "
        f"gives {theirs:.3g}.\nThe 90% intervals hold {inside:.0%} of the true values."
    )


def _data(given: Given) -> None:
    from ..datasets.manifest import data_command

    manifest = Path(given["manifest"]) if "manifest" in given else None
    wishes = {name: given.get(name) for name in ("area", "to", "step")}
    with progress.showing(True):
        rows, fine = data_command(given["action"], given["names"], manifest, **wishes)
    if given.get("json"):
        print(json.dumps(rows, indent=2, default=str))
    else:
        for row in rows:
            details = [f"  {key + ':':<10}{value}" for key, value in row.items() if key != "name" and value]
            print("\n".join([str(row["name"]), *details]))
    if not fine:
        raise InputError("Some data sets are missing, damaged or out of reach: see the list above.")


def _install_qgis(given: Given) -> None:
    from ..qgis.install import install_script

    path = install_script(Path(given["folder"]) if "folder" in given else None)
    print(f"Wrote {path}\nRestart QGIS, and find geodisagg under Scripts in the Processing toolbox.")


HANDLERS: dict[str, Callable[[Given], object]] = {
    "run": partial(_study, "run"),
    "extend": partial(_study, "extend"),
    "validate": partial(_study, "validate"),
    "inventory": run_inventory,
    "check": _check,
    "apply": lambda given: run_apply(given, front_of("apply")),
    "report": _report,
    "demo": _demo,
    "data": _data,
    "qgis-plugin": qgis_plugin,
    "install-qgis": _install_qgis,
}
