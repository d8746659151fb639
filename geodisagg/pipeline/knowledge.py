"""What the options say of each value: masks, errors, higher totals, point sources, known units and the cap."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from ..options.definitions import Options
from ..options.families import FAMILIES, Choice
from ..read.headings import marks_per_cent
from .each import Level
from .lookup import Lookup
from .masks import masked_pieces
from .reduction import Knowledge
from .sources import PointSources
from .study import Layers
from .totals import read_higher_totals


def gather_knowledge(
    layers: Layers, lookups: dict[Level, Lookup], choices: Sequence[Choice], options: Options, notes: Notes
) -> Iterator[tuple[str, Knowledge]]:
    """The name of each value, and what is known of it."""
    sources = None if options.sources is None else PointSources.read(layers, options, notes)
    higher = {} if options.totals is None else read_higher_totals(layers, options, notes)
    masks: dict[Level, Bools] = {}
    for name, (position, level) in layers.origins.items():
        lookup = lookups[level]
        if level not in masks:
            masks[level] = masked_pieces(lookup, options.only_where, notes)
        given = Knowledge(
            masked=masks[level],
            errors=_errors(layers, name, notes),
            higher=higher.get(name),
            placed=None if sources is None else placed_amounts(sources, layers, name, options, notes),
            known=_known(lookup, options.known[position]) if options.known else None,
            cap=_cap(lookup, name, choices, options, notes),
        )
        yield name, given


def placed_amounts(sources: PointSources, layers: Layers, name: str, options: Options, notes: Notes) -> Floats:
    """The sources' amounts. A long layer has rows for each level, and a wide one has a column for each."""
    position, level = layers.origins[name]
    column = (options.source_amount or options.value or options.truth)[position]
    signed = bool((layers.values[name] < 0).any())
    if sources.has(level.column) and sources.has(column):
        return sources.placed(column, name, level, signed, options, notes)
    column = _column_of_level(level, column, Message("{--source-amount}")) if options.source_amount else name
    return sources.placed(column, name, Level(), signed, options, notes)


def _known(lookup: Lookup, column: str) -> Floats:
    option = Message("{--known}")
    known = lookup.of_units(_column_of_level(lookup.level, column, option), option)
    return np.where(lookup.layers.excluded, np.nan, known)


def _column_of_level(level: Level, column: str, option: Message) -> str:
    """A level's own column of amounts. One column cannot serve every level."""
    if level.column is not None and level.name(column) == column:
        raise InputError(
            Message(
                "With {--each}, {option} needs a column for each {each}, such as {column}_{{{each}}}.",
                option=option,
                each=level.column,
                column=column,
            )
        )
    return level.name(column)


def _errors(layers: Layers, name: str, notes: Notes) -> Floats | None:
    errors = layers.errors.get(name)
    if errors is None:
        return None
    negative = np.flatnonzero(errors < 0)
    if len(negative):
        zones = first_few(layers.zone_ids[row] for row in negative)
        raise InputError(Message("The {--zone-se} of '{name}' is negative in {zones}.", name=name, zones=zones))
    lacking = np.flatnonzero(np.isnan(errors) & ~np.isnan(layers.values[name]))
    if len(lacking):
        zones = f"{counted(len(lacking), 'zone')} ({first_few(layers.zone_ids[row] for row in lacking)})"
        notes.warn("values", f"'{name}' has no standard error in {zones}, and is taken as exact there.")
    return np.nan_to_num(errors)


def _cap(lookup: Lookup, name: str, choices: Sequence[Choice], options: Options, notes: Notes) -> Floats | None:
    """The most that each unit can hold. The name of a column wins over a number."""
    text = options.max
    if text is None:
        return _per_cent_cap(lookup.layers, name, choices, options, notes)
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not np.isnan(number):
        if not lookup.has(text):
            return np.full(len(lookup.layers.units), number)
        notes.info("values", f"The cap is the column '{text}'. For the number, write it in another way, as 5.0 for 5.")
    return lookup.of_units(text, Message("{--max}"))


def is_per_cent(name: str, values: Floats, marked: frozenset[str], options: Options) -> bool:
    """Whether a value is a mean in per cent that no zone has above 100. ``marked`` are those that a table marks so."""
    unit_is_per_cent = marks_per_cent(options.unit or "") and options.factor is None
    is_marked = unit_is_per_cent or name in marked or marks_per_cent(name)
    return options.kind == "mean" and is_marked and not (values > 100).any()


def _per_cent_cap(
    layers: Layers, name: str, choices: Sequence[Choice], options: Options, notes: Notes
) -> Floats | None:
    """A mean in per cent is capped at 100, unless a zone is above that."""
    if not is_per_cent(name, layers.values[name], layers.percent, options):
        return None
    if any("max" not in FAMILIES[model.family].knowledge for model in choices):
        notes.warn("values", f"'{name}' is in per cent, but car, lm and geost can predict over 100. auto does not.")
        return None
    notes.info(
        "values",
        f"'{name}' is in per cent, so nothing is above 100.",
        "" if options.mean else Advice("{--max} sets another cap, and {--max:inf} none."),
    )
    return np.full(len(layers.units), 100.0)
