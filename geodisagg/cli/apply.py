"""The command apply."""

import argparse
from collections.abc import Callable
from typing import Any

from .._util.spelling import Front
from ..errors import InputError, counted
from ..messages import Message
from ..options.checks import typed_options
from ..options.definitions import Options

#: The options of `run` that apply takes as they are.
SHARED_OPTIONS = ("where", "sheet", "each", "encoding", "decimal", "dash", "missing", "overwrite", "quiet")


def add_apply_arguments(parser: argparse.ArgumentParser, add_shared: Callable[[str], None]) -> None:
    add = parser.add_argument
    add("crosswalk", metavar="CROSSWALK", help="a table with a source, a target and weights in each row")
    add("table", metavar="TABLE", help="a CSV or Excel file, or a layer, with a row for each source")
    add("--key", metavar="COL", help="the column of TABLE with the sources' codes; A+B for two columns")
    add("--value", metavar="COL", action="extend", nargs="+", help="the totals to move; * and ? make a pattern")
    add("--weight", metavar="COL", help="the crosswalk's shares or per cents; by default named like each value")
    add("--source-id", metavar="COL", help="the crosswalk's old codes (default: source_id)")
    add("--target-id", metavar="COL", help="the crosswalk's new codes (default: target_id)")
    add("-o", "--output", metavar="OUT", help="the file to write: .csv or .parquet")
    for name in SHARED_OPTIONS:
        add_shared(name)


def run_apply(given: dict[str, Any], front: Front) -> None:
    source_id = given.pop("source_id", "source_id")
    target_id = given.pop("target_id", "target_id")
    source = typed_options({"table": given.pop("crosswalk")})["table"]
    options = Options(**typed_options(given))
    if options.output is None:
        raise InputError(Message("apply needs {--output:OUT}, the file to write, such as {--output:moved.csv}."))
    from .._util.notes import Notes
    from ..pipeline.apply import CrosswalkRequest, apply_crosswalk
    from ..read.sources import source_files
    from ..results.brief import condensed
    from ..results.summary import ledger_text, notes_text
    from ..write.output import TABLE_FORMATS, check_output, write_output

    inputs = [*source_files(source), *source_files(options.table)]
    check_output(options.output, overwrite=options.overwrite, inputs=inputs, formats=TABLE_FORMATS)
    notes = Notes()
    moved = apply_crosswalk(CrosswalkRequest(source, source_id, target_id), options, notes)
    write_output(moved, options.output, TABLE_FORMATS, overwrite=options.overwrite, inputs=inputs, layers=())
    if not options.quiet:
        values = moved.columns[1:].tolist()
        parts = [
            f"Moved {counted(len(values), 'value')} to {counted(len(moved), 'target')}.",
            ledger_text(notes.ledger.entries),
            notes_text(condensed(front.notes(notes), values)),
            f"Wrote {options.output}",
        ]
        print("\n\n".join(filter(None, parts)))
