"""What a user acts on, in sentences: whether totals are met, what became of the units, and which notes matter."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._util.notes import Note
from ..errors import counted, first_few
from . import ledger
from .classes import number
from .data import ResultData, Run, status_counts

MET = 1e-9  # a zone's value is met when its predictions are this near, as a share of it
STATUSES = {
    "ok": "predicted in full",
    "observed": "with an observed value",
    "predicted": "without an observed value, and predicted",
    "known": "known, and kept as given",
    "masked": "masked, and so exactly 0",
    "partial": "partly outside the zones that have a value",
    "no_zone_value": "in a zone that has no value",
    "zero_denominator": "with a denominator of zero, and so empty",
    "outside": "outside every zone",
    "excluded": "left out",
}
# Notes on these topics say how things were measured. They matter only where they tell of a loss or of a guess.
_ROUTINE = ("zonal", "neighbours", "overlay", "covariates", "landcover")
_LOSS_OR_GUESS = re.compile(r"\b(left out|ignored|outside|missing|read as|taken|guess\w*|assumed|band|time|step)\b")
_MOST_ALIKE = 3
# Notes are alike if they differ only in lists, in the zones that they give figures for, in numbers and in plurals.
_FIGURES = re.compile(r"\(.*?\)|'[^']*'(?= has \d)|[-+]?\d[\d.,e+-]*|s\b")


def kinds(run: Run, ending: str = "s") -> str:
    """``totals``, ``means`` or ``totals and means``."""
    return " and ".join(dict.fromkeys(item.kind + ending for item in run.split))


def headline(result: ResultData) -> str:
    run = result.run
    counts = status_counts(result, run.predictions[0])
    units = counted(sum(counts.values()) - counts.get("excluded", 0), "unit")
    by = f"by {first_few(dict.fromkeys(item.model for item in run.predictions))}"
    if run.command == "extend":
        return f"Extended over {units} {by}."
    zones = counted(len(result.coarse), "zone")
    if run.command == "validate":
        return f"{run.kind.capitalize()}s of {units} taken to {zones} and split again {by}."
    return f"{kinds(run).capitalize()} of {zones} split over {units} {by}."


def totals(result: ResultData) -> list[str]:
    """Whether the predictions add up to the zones' values, and how much no unit or no zone received."""
    run = result.run
    lost = ledger.losses_before_the_split(run.ledger)
    left_out = [f"Left out: {first_few(lost)}."] if lost else []
    if run.command != "run":
        return left_out
    gaps = result.fit.set_index(["value", "model"])["total_error"]
    missed = {item.title: gap for item in run.split if (gap := gaps[item.value, item.model]) > MET}
    left = [
        f"{number(amount, 6)}{f' {item.unit}' if item.unit else ''} of {item.value}"
        for item in {item.value: item for item in run.predictions}.values()
        if item.kind == "total" and (amount := unallocated(result, item.observed, item.column("unallocated")))
    ]
    if missed:
        worst = number(100 * max(missed.values()), 2)
        verdict = f"The {kinds(run)} are not met for {first_few(missed)}: a zone is missed by up to {worst}%."
    elif left or ledger.has_losses(run.ledger):
        verdict = f"The allocated {kinds(run)} are met."
    else:
        verb = "are" if " and " in kinds(run) else "is"
        verdict = f"Every zone's {kinds(run, '')} {verb} met."
    return [verdict, *([f"Unallocated: {first_few(left)}."] if left else []), *left_out]


def unallocated(result: ResultData, observed: str, column: str) -> float:
    """The amount that no unit received, with rounding errors as 0."""
    left = float(result.coarse[column].sum())
    return left if abs(left) > 1e-12 * np.abs(result.coarse[observed]).sum() else 0.0


def statuses(result: ResultData) -> pd.DataFrame:
    """How many units have each status; no rows if all are ``ok``. Values that all agree are not told apart."""
    counts = {
        value: status_counts(result, item)
        for value, item in {item.value: item for item in result.run.predictions}.items()
    }
    first = next(iter(counts.values()))
    if all(own == first for own in counts.values()):
        counts = {"": {} if set(first) == {"ok"} else first}
    rows = [
        (value, count, status, STATUSES.get(status, status))
        for value, own in counts.items()
        for status, count in own.items()
    ]
    return pd.DataFrame(rows, columns=["value", "units", "status", "meaning"])


def units(result: ResultData) -> list[str]:
    """The units that are not simply predicted, for the first value that has any."""
    rows = statuses(result).query("status != 'ok'")
    if rows.empty:
        return []
    value = rows["value"].iloc[0]
    listed = "; ".join(f"{row.units:,} {row.meaning}" for row in rows[rows["value"] == value].itertuples())
    return [f"Units{f' of {value}' if value else ''}: {listed}."]


def labelled(run: Run) -> dict[str, str]:
    """Measured columns with what they stand for: ``clc_231 (Pastures)``."""
    return {name: f"{name} ({label})" for name, label in run.labels.items()}


def is_routine(note: Note) -> bool:
    return note.level == "info" and note.topic in _ROUTINE and not _LOSS_OR_GUESS.search(note.text)


def condensed(notes: Iterable[Note], values: Sequence[str]) -> list[Note]:
    """Where many values have the same note but for its figures, the first stands for all and names the others."""
    names = "|".join(map(re.escape, values))
    quoted = re.compile(f"'(?:{names})'|^(?:{names})(?=[:,] )")
    groups: dict[object, list[tuple[Note, str]]] = {}
    for note in notes:
        found = quoted.search(note.text)
        wording = _FIGURES.sub("", quoted.sub("", note.text)) if found else note.text
        groups.setdefault((note.level, wording), []).append((note, found[0] if found else ""))
    kept = []
    for group in groups.values():
        (first, name), others = group[0], list(dict.fromkeys(name for _, name in group[1:]))
        if len(others) < _MOST_ALIKE or name in others:
            kept += [note for note, _ in group]
        else:
            kept.append(replace(first, text=f"{first.text} Likewise for {first_few(others, _MOST_ALIKE)}."))
    return kept
