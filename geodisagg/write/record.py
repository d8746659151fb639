"""The `run` table: how a result came about, as rows of key and value. docs/outputs.md defines the keys.

Every later release must read what this one writes. New keys may be added freely, since readers pass over those they
do not know; changing the meaning of a key takes a new `FORMAT_VERSION`.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from .._util.ledger import Entry
from .._util.notes import Note
from ..results.data import ResultData, Run
from ..results.names import Prediction
from .flat import Layout
from .values import from_json, printable, to_json

FORMAT = "geodisagg"
FORMAT_VERSION = 1


def run_rows(run: Run, layouts: Mapping[str, Layout]) -> dict[str, str]:
    rows = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "package_version": run.package_version,
        "command": run.command,
        "kind": run.kind,
        "covariates": to_json(list(run.covariates)),
    }
    rows |= {f"prediction.{n}": to_json(asdict(item)) for n, item in enumerate(run.predictions, 1)}
    rows |= {f"option.{name}": to_json(value) for name, value in run.options.items()}
    rows |= {f"label.{name}": to_json(label) for name, label in run.labels.items()}
    rows |= {f"input.{n}": to_json(item) for n, item in enumerate(run.inputs, 1)}
    rows |= {f"ledger.{n}": to_json(asdict(entry)) for n, entry in enumerate(run.ledger, 1)}
    for n, note in enumerate(run.notes, 1):
        rows[f"{'warning' if note.level == 'warning' else 'note'}.{n}.{note.topic}"] = printable(note.text)
    for layer, layout in layouts.items():
        rows |= {f"renamed.{layer}.{name}": to_json(label) for name, label in layout["renamed"].items()}
    for layer, layout in layouts.items():
        rows[f"layer.{layer}"] = to_json({key: value for key, value in layout.items() if key != "renamed"})
    return rows


def parse_run(rows: Mapping[str, str]) -> tuple[Run, dict[str, Layout]]:
    """The run, and the layout of each layer."""

    def under(head: str) -> dict[str, Any]:
        return {key.removeprefix(head): from_json(value) for key, value in rows.items() if key.startswith(head)}

    known = {item.name for item in fields(Prediction)}
    notes = [(key.split(".", 2), text) for key, text in rows.items() if key.startswith(("warning.", "note."))]
    run = Run(
        command=rows["command"],
        kind=rows["kind"],
        predictions=tuple(
            Prediction(**{name: item[name] for name in known & set(item)}) for item in under("prediction.").values()
        ),
        covariates=tuple(from_json(rows["covariates"])),
        options=under("option."),
        inputs=tuple(under("input.").values()),
        notes=tuple(Note("info" if key[0] == "note" else "warning", key[2], text) for key, text in notes),
        package_version=rows["package_version"],
        labels=under("label."),
        ledger=tuple(Entry.restored(item) for item in under("ledger.").values()),
    )
    return run, {name: layout | {"renamed": under(f"renamed.{name}.")} for name, layout in under("layer.").items()}


def metadata(result: ResultData, layouts: Mapping[str, Layout] | None = None) -> str:
    """The run and its small tables as one JSON object, for the formats that have no room for further layers."""
    tables = {name: getattr(result, name) for name in ("parameters", "fit", "scores", "candidates", "drivers")}
    records = {name: _records(table) for name, table in tables.items() if table is not None}
    return to_json({"run": run_rows(result.run, layouts or {})} | records)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
