"""Rows picked by ``COL=VALUE`` and ``COL!=VALUE``, for --where and --subset."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError, first_few, suggest
from ...messages import Mention, Message, Text
from ..columns import folded
from ..ids import texts_of
from .codes import compact


def condition_columns(conditions: Sequence[str]) -> list[str]:
    return [condition.partition("=")[0].removesuffix("!").strip() for condition in conditions]


def meeting(
    frame: pd.DataFrame,
    conditions: Sequence[str],
    column_of: Callable[[str], Hashable],
    *,
    label: Text,
    option: str,
    notes: Notes,
) -> Bools:
    """The rows that meet every condition. Several values for one column keep any of them."""
    kept, any_of = np.ones(len(frame), dtype=bool), dict[Hashable, Bools]()
    if not conditions:
        return kept
    for condition, name in zip(conditions, condition_columns(conditions), strict=True):
        left, _, value = condition.partition("=")
        column = column_of(name)
        texts = texts_of(frame[column])
        meant = _meant(value.strip(), list(dict.fromkeys(texts)))
        if not meant:
            hint = suggest(value, dict.fromkeys(filter(None, texts)))
            problem = Message(
                "No row of {label} has {column} = '{value}' ({option}).",
                label=label,
                column=column,
                value=value,
                option=Mention(option),
            )
            raise InputError(problem, hint)
        if meant != [value.strip()]:
            note = Message(
                "{option} is taken to mean '{meant}'.", option=Mention(option, (condition,)), meant=first_few(meant)
            )
            notes.info("table", note)
        equal = pd.Index(texts).isin(meant)
        if left.endswith("!"):
            kept &= ~equal
        else:
            any_of[column] = equal | any_of.get(column, equal)
    kept = np.logical_and.reduce([kept, *any_of.values()])
    typed = Mention(option, (", ".join(conditions),))
    if not kept.any():
        raise InputError(Message("No row of {label} meets all of {typed}.", label=label, typed=typed))
    note = Message(
        "{typed} keeps {count:,} of the {total:,} rows of {label}.",
        typed=typed,
        count=kept.sum(),
        total=len(frame),
        label=label,
    )
    notes.info("table", note)
    return kept


def _meant(value: str, entries: list[str]) -> list[str]:
    """The entry itself, or its spellings, or the only entry that has it as its first word."""
    if value in entries:
        return [value]
    alike = [entry for entry in entries if compact(entry).lstrip("0") == compact(value).lstrip("0") and entry and value]
    labelled = [entry for entry in entries if folded(entry).startswith((folded(value) + " ", folded(value) + ":"))]
    return alike or (labelled if len(labelled) == 1 else [])
