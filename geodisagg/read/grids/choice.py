"""Which plane of a file is meant: its variable, and its band, time step or level."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, counted, first_few, suggest
from ...messages import Advice, Mention, Message, Text
from ..columns import folded, position_of
from ..ids import text_of


@dataclass(frozen=True)
class GridChoice:
    """``steps`` are entries of further dimensions, as ``time=2020`` or ``2020``, and ``flag`` is their option."""

    steps: tuple[str, ...] = ()
    flag: str = "--step"
    band: Any = None  # a number from 1, over all steps as GDAL counts them
    value: str | None = None  # COARSE's --value: a variable or a band
    alone: bool = True  # it is the only --value


def variable_named(name: str | None, names: Sequence[str], label: Text) -> str:
    """The variable or table that a name means: exactly, in any case, without its group, or by position."""
    if not names:
        raise InputError(Message("{label} holds no grid.", label=label))
    if name is None:
        if len(names) > 1:
            problem = Message("{label} holds several variables. Name one, as FILE:NAME.", label=label)
            raise InputError(problem, suggest("", names))
        return names[0]
    found = [key for key in names if key == name.lstrip("/")]
    found = found or [key for key in names if folded(name) in (folded(key), folded(key.rpartition("/")[2]))]
    if not found and (position := position_of(name)) is not None and position >= 0:
        found = list(names[position : position + 1])
    if len(found) != 1:
        problem = Message("{label} has no gridded variable '{name}'.", label=label, name=name)
        raise InputError(problem, suggest(name, names))
    return found[0]


def picked(dimensions: Mapping[str, list[str]], choice: GridChoice, label: Text) -> dict[str, int]:
    """The position along each further dimension, given by its entries. One of several is never assumed."""
    lengths = [len(entries) for entries in dimensions.values()]
    if choice.band is not None:
        if choice.steps:
            raise InputError(
                Message(
                    "{--band} and {option} both choose from {label}. Give one of them.",
                    option=Mention(choice.flag),
                    label=label,
                )
            )
        position = np.unravel_index(_band_number(choice.band, int(np.prod(lengths)), label) - 1, lengths or [1])
        return dict(zip(dimensions, map(int, position), strict=False))
    chosen: dict[str, int] = {}
    several = [name for name, entries in dimensions.items() if len(entries) != 1]
    for step in choice.steps:
        name, equals, value = (part.strip() for part in step.rpartition("="))
        name = name if equals or len(several or dimensions) != 1 else (several or list(dimensions))[0]
        if not dimensions:
            raise InputError(
                Message(
                    "{option} has no meaning for {label}, which has no steps or bands to choose from.",
                    option=Mention(choice.flag),
                    label=label,
                )
            )
        if name not in dimensions:
            problem = f"has no further dimension '{name}'" if equals else "needs DIMENSION=VALUE"
            raise InputError(
                Message(
                    "{option}: {label} {problem}.", option=Mention(choice.flag, (step,)), label=label, problem=problem
                ),
                suggest(name, dimensions),
            )
        found = _matching(dimensions[name], value)
        if len(found) != 1 or name in chosen:
            entries = [dimensions[name][at] for at in found] if len(found) > 1 else dimensions[name]
            raise InputError(
                Message(
                    "{option} must pick one '{name}' of {label}, from: {entries}.",
                    option=Mention(choice.flag, (step,)),
                    name=name,
                    label=label,
                    entries=first_few(entries, 12),
                )
            )
        chosen[name] = found[0]
    for name in several:
        if name not in chosen:
            raise InputError(
                Message(
                    "{label} has a further dimension, '{name}' ({entries}).",
                    label=label,
                    name=name,
                    entries=first_few(dimensions[name]) or "empty",
                ),
                Advice(
                    "Pick one entry with {by_value}, or by position with {by_position}.",
                    by_value=Mention(choice.flag, (f"{name}=VALUE",)),
                    by_position=Mention(choice.flag, (f"{name}=#1",)),
                ),
            )
    return dict.fromkeys(dimensions, 0) | chosen


def _band_number(band: Any, count: int, label: Text) -> int:
    if isinstance(band, bool) or not isinstance(band, int | np.integer) or not 1 <= band <= count:
        valid = "1" if count == 1 else f"a number from 1 to {count}"
        raise InputError(
            Message("{label} has {count}, and no band {band!r}.", label=label, count=counted(count, "band"), band=band),
            Advice("Set {--band} to {valid}.", valid=valid),
        )
    return int(band)


def _matching(entries: list[str], value: str) -> list[int]:
    position = position_of(value)
    found = [at for at, entry in enumerate(entries) if at == position or folded(entry) == folded(value)]
    return found or [at for at, entry in enumerate(entries) if entry.startswith((f"{value}-", f"{value} "))]


def entries_of(values: Any, units: str, calendar: str) -> list[str]:
    """The entries of a dimension as a user would type them: dates, names or numbers."""
    if since := re.fullmatch(r"\s*(\w+?)s? since (.+)", units):
        with suppress(ValueError, OverflowError, TypeError):
            return [
                str(date).removesuffix(" 00:00:00") for date in _dates(values, since[1].lower(), since[2], calendar)
            ]
    return [text_of(float(str(entry)) if isinstance(entry, np.floating) else entry) for entry in values]


def _dates(values: Any, unit: str, start: str, calendar: str) -> Any:
    if unit in ("month", "year"):  # of no fixed length, so the day is not told
        year, month = map(int, [*re.findall(r"\d+", start), 1][:2])
        months = np.floor(np.asarray(values, float) * (12 if unit == "year" else 1)).astype(int) + 12 * year + month - 1
        return [f"{count // 12:04}-{count % 12 + 1:02}" for count in months]
    with suppress(ImportError):
        import cftime

        return np.ravel(cftime.num2date(values, f"{unit}s since {start}", calendar))
    if "gregorian" not in calendar and calendar != "standard":
        raise ValueError(calendar)
    return pd.Timestamp(start).tz_localize(None) + pd.to_timedelta(np.asarray(values, float), unit=unit)
