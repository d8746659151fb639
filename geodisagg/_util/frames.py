"""Adding our columns to a user's frame without losing theirs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import pandas as pd

from ..messages import Message, Text
from .notes import Notes

Frame = TypeVar("Frame", bound=pd.DataFrame)


def with_columns(frame: Frame, columns: Mapping[str, Any], label: Text, notes: Notes) -> Frame:
    """A copy with new columns. A column of the user's that has one of their names is kept as ``name_input``."""
    ours = {name.casefold() for name in columns}
    taken = ours | {str(name).casefold() for name in frame.columns}
    renamed = {}
    for name in frame.columns:
        if str(name).casefold() in ours:
            free = f"{name}_input"
            while free.casefold() in taken:
                free += "_"
            taken.add(free.casefold())
            renamed[name] = free
            notes.info(
                "columns",
                Message(
                    "The column '{name}' of {label} is kept as '{free}': a new column has its name.",
                    name=name,
                    label=label,
                    free=free,
                ),
            )
    added = pd.DataFrame(dict(columns))
    result = pd.concat([frame.rename(columns=renamed).reset_index(drop=True), added], axis=1)
    result.index = frame.index
    return result


def free_name(name: str, taken: Iterable[str], fold: Callable[[str], str] = str.casefold) -> str:
    """The name, or the first of ``name_2``, ``name_3``... that differs from all taken ones once folded."""
    folded = {fold(other) for other in taken}
    free, number = name, 1
    while fold(free) in folded:
        number += 1
        free = f"{name}_{number}"
    return free
