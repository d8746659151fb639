"""The things to split: each value with what the options say of it, under each model."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from ..models.constraints.facts import Facts
from ..models.constraints.margins import Margins
from ..models.support import Support
from ..options.definitions import Options
from ..options.families import FAMILIES, Choice
from .each import Level
from .known import known_amounts
from .lookup import Lookup
from .masks import masked_pieces
from .parts import remaining_whole
from .proxies import proxy_weights
from .reduction import Knowledge, Reduction
from .sources import PointSources
from .study import Layers, Variable
from .totals import read_higher_totals

_PER_CENT = ("%", "percent", "per cent", "pct")


def make_variables(
    layers: Layers,
    lookups: dict[Level, Lookup],
    supports: dict[str, Support],
    choices: Sequence[Choice],
    options: Options,
    notes: Notes,
) -> tuple[tuple[Variable, ...], dict[tuple[int, ...], Margins]]:
    """The variables, value by value, and the margins that they must meet alone or together."""
    support, made = next(iter(supports.values())), dict[Hashable, Support]()
    reduced = {
        name: Reduction(name, layers, support, given, options.partial, options.integer, notes)
        for name, given in _knowledge(layers, lookups, choices, options, notes)
    }
    variables, margins = {}, {}
    for names in _together(layers, options):
        parts, lookup = [reduced[name] for name in names], lookups[layers.origins[names[0]][1]]
        whole = None if options.parts_of is None else lookup.of_units(options.parts_of, Message("{--parts-of}"))
        known = known_amounts([part.so_far() for part in parts], whole, options.integer) if options.known else None
        for at, part in enumerate(parts):
            part.finish(None if known is None else known[at])
        left = None if whole is None else remaining_whole(parts, whole, lookup.level.name(options.parts_of), notes)
        for number, model in enumerate(choices):
            positions = tuple(list(reduced).index(name) * len(choices) + number for name in names)
            margins[positions] = Margins([part.facts for part in parts], left, options.integer)
            for position, part in zip(positions, parts, strict=True):
                own = _model_support(supports[model.neighbours], part.facts, made)
                variable = _variable(part, own, model, lookups[layers.origins[part.name][1]], whole, options)
                variables[position] = (
                    variable if len(choices) == 1 else replace(variable, prefix=f"{part.name}_{model.slug}")
                )
    return tuple(variables[position] for position in sorted(variables)), margins


def _together(layers: Layers, options: Options) -> list[list[str]]:
    """The parts of a whole are the values of one level, or the levels of a single value. Other values stand alone."""
    groups: dict[Hashable, list[str]] = {}
    for name, (_, level) in layers.origins.items():
        by_level = len(options.value or options.truth) > 1
        if not by_level and level.name(options.parts_of) != options.parts_of:
            raise InputError(
                Message("{--parts-of:{whole}} needs all the parts as values.", whole=options.parts_of),
                Advice("For a single one, use {--max}."),
            )
        groups.setdefault(name if options.parts_of is None else by_level and level, []).append(name)
    return list(groups.values())


def _variable(
    value: Reduction, support: Support, model: Choice, lookup: Lookup, whole: Floats | None, options: Options
) -> Variable:
    facts, proxy, fallback = value.facts, None, None
    if model.proxy is not None:
        split = (np.bincount(facts.zone[facts.free], minlength=len(facts.remaining)) > 1) & (
            np.abs(facts.remaining) > 0
        )
        texts = (model.proxy, *options.fallback)
        proxy, fallback = proxy_weights(texts, lookup, support, ~facts.masked, value.ids, split, value.notes)
    elif whole is not None and "proxy" in FAMILIES[model.family].knowledge:
        proxy = _whole_as_proxy(whole, support, model)
    return Variable(
        value.name, value.name, lookup.level.entry, value.z, value.unallocated, facts, support, value.ids,
        lookup.covariates, proxy, fallback, model, options.unit, options.seed,
    )  # fmt: skip


def _knowledge(
    layers: Layers, lookups: dict[Level, Lookup], choices: Sequence[Choice], options: Options, notes: Notes
) -> Iterator[tuple[str, Knowledge]]:
    sources = None if options.sources is None else PointSources.read(layers, options, notes)
    higher = {} if options.totals is None else read_higher_totals(layers, options, notes)
    masks: dict[Level, Bools] = {}
    for name, (position, level) in layers.origins.items():
        lookup, z = lookups[level], layers.values[name]
        if level not in masks:
            masks[level] = masked_pieces(lookup, options.only_where, notes)
        given = Knowledge(masks[level], errors=_errors(layers, name, notes), higher=higher.get(name))
        if sources is not None:
            column, rows = (options.source_amount or options.value or options.truth)[position], level
            if not (sources.has(level.column) and sources.has(column)):
                column, rows = (
                    _own(level, column, Message("{--source-amount}")) if options.source_amount else name,
                    Level(),
                )
            given = replace(given, placed=sources.placed(column, name, rows, bool((z < 0).any()), options, notes))
        if options.known:
            known = lookup.of_units(_own(level, options.known[position], Message("{--known}")), Message("{--known}"))
            given = replace(given, known=np.where(layers.excluded, np.nan, known))
        yield name, replace(given, cap=_cap(name, lookup, choices, options, notes))


def _own(level: Level, column: str, flag: Message) -> str:
    """A column of amounts, which cannot serve every level."""
    if level.column is not None and level.name(column) == column:
        raise InputError(
            Message(
                "With {--each}, {flag} needs a column for each {each}, such as {column}_{{{each}}}.",
                flag=flag,
                each=level.column,
                column=column,
            )
        )
    return level.name(column)


def _errors(layers: Layers, name: str, notes: Notes) -> Floats | None:
    if (errors := layers.errors.get(name)) is None:
        return None
    if len(rows := np.flatnonzero(errors < 0)):
        named = first_few(layers.zone_ids[row] for row in rows)
        raise InputError(Message("The {--zone-se} of '{name}' is negative in {named}.", name=name, named=named))
    if len(rows := np.flatnonzero(np.isnan(errors) & ~np.isnan(layers.values[name]))):
        notes.warn("values", f"'{name}' has no standard error in {counted(len(rows), 'zone')} "
                   f"({first_few(layers.zone_ids[row] for row in rows)}), and is taken as exact there.")  # fmt: skip
    return np.nan_to_num(errors)


def _cap(name: str, lookup: Lookup, choices: Sequence[Choice], options: Options, notes: Notes) -> Floats | None:
    layers = lookup.layers
    if options.max is not None:
        with suppress(ValueError):
            if not np.isnan(most := float(options.max)):
                return np.full(len(layers.units), most)
        return lookup.of_units(options.max, Message("{--max}"))
    by_unit = (options.unit or "").strip().lower() in _PER_CENT and options.factor is None
    if options.kind != "mean" or not (by_unit or name in layers.percent) or (layers.values[name] > 100).any():
        return None
    if any("max" not in FAMILIES[model.family].knowledge for model in choices):
        notes.warn("values", f"'{name}' is in per cent, but car, lm and geost can predict over 100. auto does not.")
        return None
    notes.info(
        "values",
        f"'{name}' is in per cent, so nothing is above 100.",
        Advice("{--max} sets another cap, and {--max:inf} none."),
    )
    return np.full(len(layers.units), 100.0)


def _model_support(support: Support, facts: Facts, made: dict[Hashable, Support]) -> Support:
    """Variables that have the same pieces and zones share a support, and with it the analysis of its field."""
    if len(facts.remaining) == support.n_zones and not facts.masked.any():
        return support
    key = (support, len(facts.remaining), facts.zone.tobytes(), facts.masked.tobytes())
    if key not in made:
        made[key] = support.part(~facts.masked, facts.zone, len(facts.remaining))
    return made[key]


def _whole_as_proxy(whole: Floats, support: Support, model: Choice) -> Floats | None:
    """A part follows its whole until the zones say otherwise."""
    if support.kind == "mean" and not FAMILIES[model.family].draws:
        return None
    amounts = np.maximum(whole, 0)[support.unit] * support.scale
    known, size = np.isfinite(amounts), support.area if support.kind == "total" else support.scale
    return np.where(known, amounts, size * amounts[known].sum() / size[known].sum()) if known.any() else None
