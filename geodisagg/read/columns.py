"""Columns by name or position, and their numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from typing import Any

import pandas as pd

from .._util.arrays import Floats
from .._util.frames import free_name
from .._util.notes import Notes
from ..errors import InputError, counted, first_few, suggest
from ..messages import Message, Text
from .ids import attribute_columns, row_ids
from .notation import shows_keys
from .numerals import is_percent, kind_of, to_numbers
from .requests import Reading


def folded(name: object) -> str:
    """A name without differences of case, spacing or Unicode spelling."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def position_of(name: object) -> int | None:
    """The position from 0 that ``#3`` stands for."""
    match = re.fullmatch(r"#([0-9]{1,9})", str(name).strip())
    return int(match[1]) - 1 if match else None


def matching_columns(frame: pd.DataFrame, name: object) -> list[Hashable]:
    """The columns that a name may mean: exactly, by position, or but for case and spacing."""
    names = attribute_columns(frame)
    if exact := [column for column in names if str(column) == str(name)]:
        return exact
    if (position := position_of(name)) is not None:
        return names[position : position + 1] if position >= 0 else []
    return [column for column in names if folded(column) == folded(name)]


def find_column(frame: pd.DataFrame, name: object, *, label: Text) -> Any:
    """The label of the one column that ``name`` means."""
    return only_column(matching_columns(frame, name), attribute_columns(frame), name, label)


def only_column(found: list[Hashable], names: list[Hashable], name: object, label: Text) -> Hashable:
    if len(found) == 1:
        return found[0]
    if found:
        choices = first_few((f"'{column}' (#{names.index(column) + 1})" for column in found), 10)
        problem = Message(
            "'{name}' may mean several columns of {label}: {choices}. Name one exactly, or by position.",
            name=name,
            label=label,
            choices=choices,
        )
        raise InputError(problem)
    if position_of(name) is not None:
        problem = Message(
            "{label} has no column {name}: it has {count}, counted from #1.",
            label=label,
            name=name,
            count=counted(len(names), "column"),
        )
        raise InputError(problem)
    cut = [column for column in names if len(str(column)) == 10 and folded(name).startswith(folded(column))]
    hint = f"Did you mean '{cut[0]}'? A Shapefile cuts names to 10 letters." if cut else suggest(name, names)
    raise InputError(Message("{label} has no column '{name}'.", label=label, name=name), hint)


def column_of(column: object, label: Text) -> Message:
    """How a message names a column of an input, or a variable of a grid."""
    return Message("'{column}' of {label}", column=column, label=label)


def numeric_column(
    frame: pd.DataFrame, name: object, *, label: Text, notes: Notes, reading: Reading = Reading()
) -> Floats:
    """A column as floats, with NaN for missing values. Text that is not a number, and infinity, are refused."""
    column = find_column(frame, name, label=label)
    return to_numbers(
        frame[column],
        label=Message("the column '{column}' of {label}", column=column, label=label),
        notes=notes,
        ids=lambda: row_ids(frame.drop(columns=[column])),
        reading=reading,
        keyed=lambda: holds_keys(frame),
    )


def in_percent(frame: pd.DataFrame, name: object, *, label: Text) -> bool:
    """Whether the numbers of a column are written with a per cent sign, which `numeric_column` drops."""
    return is_percent(frame[find_column(frame, name, label=label)])


def holds_keys(frame: pd.DataFrame) -> bool:
    """Whether a column of numbers has an inventory's notation keys. Among names, NO is Norway."""
    for name in attribute_columns(frame):
        if frame[name].dtype.kind not in "biuf" and shows_keys(cells := frame[name].dropna().astype(str).unique()):
            kinds = Counter(map(kind_of, cells))
            if kinds["number"] > kinds["text"]:
                return True
    return False


def output_name(asked: str, column: Hashable, taken: set[str]) -> str:
    """The name that outputs give a column: its own if it was asked for by that name, else its header made plain."""
    name = str(column)
    if folded(asked) != folded(name):
        name = "_".join(re.findall(r"\w+", unicodedata.normalize("NFC", name)))[:48].strip("_") or "value"
    return free_name(name, taken, fold=str)
