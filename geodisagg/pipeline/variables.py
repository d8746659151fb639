"""The things to split: each value with what the options say of it, under each model."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._util.arrays import Floats
from .._util.frames import free_name
from .._util.notes import Notes
from ..errors import InputError
from ..messages import Advice, Message
from ..models.constraints.facts import Facts
from ..models.constraints.margins import Margins
from ..models.support import Support
from ..options.definitions import Options
from ..options.families import FAMILIES, Choice
from ..options.formulas import names_of
from ..read.grids.coarse import STATED_UNITS
from .each import Level
from .knowledge import gather_knowledge
from .lookup import Lookup
from .outside import proxy_covers
from .parts import remaining_whole, rest_of_whole, scaled_to_whole
from .proxies import proxy_weights
from .reduction import Reduction, Value, reduce_units, reduce_zones
from .study import Group, Layers, Variable


def make_variables(
    layers: Layers,
    lookups: dict[Level, Lookup],
    supports: dict[str, Support],
    choices: Sequence[Choice],
    options: Options,
    notes: Notes,
    groups: Sequence[Group] = (),
) -> tuple[tuple[Variable, ...], dict[tuple[int, ...], Margins]]:
    """The variables, value by value, and the margins that they must meet alone or together. Wholes come first."""
    support = next(iter(supports.values()))
    covers = proxy_covers(layers, options, notes)
    reductions = {}
    for name, given in gather_knowledge(layers, lookups, choices, options, notes):
        value = Value(
            name,
            layers,
            support,
            given,
            scale_partial=options.partial != "whole",
            integer=options.integer,
            proxy_cover=covers.get(layers.origins[name][1]),
        )
        reductions[name] = reduce_zones(value, notes)
    for group in groups:
        if not group.is_implied:
            parts = scaled_to_whole([reductions[name] for name in group.parts], reductions[group.whole], notes)
            reductions.update(zip(group.parts, parts, strict=True))

    in_groups = {name for group in groups for name in group.parts}
    together: list[tuple[str | None, Sequence[str]]] = [
        *((None, names) for names in _groups_of_parts(layers, in_groups, options)),
        *((group.whole, group.parts) for group in groups),
    ]
    first_position = {name: number * len(choices) for number, name in enumerate(reductions)}
    shared_supports: dict[Hashable, Support] = {}
    variables = {}
    margins = {}
    for whole_value, names in together:
        lookup = lookups[layers.origins[names[0]][1]]
        whole = remaining = None
        if options.parts_of is not None and whole_value is None:
            whole = lookup.of_units(options.parts_of, Message("{--parts-of}"))
        parts = reduce_units([reductions[name] for name in names], whole, notes)
        reductions.update(zip(names, parts, strict=True))
        if whole is not None:
            remaining = remaining_whole(parts, whole, lookup.level.name(options.parts_of), notes)
        if whole_value is not None and len(parts) == 1:
            parts.append(rest_of_whole(parts[0], reductions[whole_value]))
            names = [*names, free_name(f"{whole_value} less {names[0]}", first_position)]
            first_position[names[1]] = len(first_position) * len(choices)
        for number, model in enumerate(choices):
            positions = tuple(first_position[name] + number for name in names)
            margins[positions] = Margins([part.facts for part in parts], remaining, options.integer)
            for position, name, part in zip(positions, names, parts, strict=True):
                lookup = lookups[layers.origins[part.value.name][1]]
                model_support = _model_support(supports[model.neighbours], part.facts, shared_supports)
                proxy = fallback = None
                if whole_value is None:
                    proxy, fallback = _proxy(part, model_support, model, lookup, whole, options, notes)
                variables[position] = Variable(
                    name=name,
                    prefix=name if len(choices) == 1 else f"{name}_{model.slug}",
                    level=lookup.level.entry,
                    observed=part.value.observed,
                    unallocated=part.unallocated,
                    left_out=part.left_out,
                    facts=part.facts,
                    support=model_support,
                    zone_ids=part.zone_ids,
                    covariates=lookup.covariates,
                    proxy=proxy,
                    fallback=fallback,
                    model=model,
                    unit=_unit_of(name, layers, options),
                    seed=options.seed,
                    factor=options.factor or 1.0,
                    whole=whole_value,
                    siblings=frozenset(names),
                    is_rest=name != part.value.name,
                    proxy_columns=() if proxy is None else _proxy_columns(model, lookup),
                )
    return tuple(variables[position] for position in sorted(variables)), margins


def _unit_of(name: str, layers: Layers, options: Options) -> str | None:
    """The unit that the user gave, or else the one that a coarse grid states, unless a factor changes it."""
    if options.unit is not None or options.factor not in (None, 1) or layers.zones is None:
        return options.unit
    return layers.zones.attrs.get(STATED_UNITS, {}).get(name)


def _groups_of_parts(layers: Layers, in_groups: set[str], options: Options) -> list[list[str]]:
    """The values that are no parts of another value. They stand alone, unless they are the parts of a known whole.

    Those are the values of one level, or the levels of a single value.
    """
    origins = {name: origin for name, origin in layers.origins.items() if name not in in_groups}
    if options.parts_of is None:
        return [[name] for name in origins]
    by_level: dict[Level, list[str]] = {}
    for name, (_, level) in origins.items():
        by_level.setdefault(level, []).append(name)
    if len(options.value or options.truth) > 1:
        return list(by_level.values())
    if any(level.name(options.parts_of) != options.parts_of for level in by_level):
        raise InputError(
            Message("{--parts-of:{whole}} needs all the parts as values.", whole=options.parts_of),
            Advice("For a single one, use {--max}."),
        )
    return [list(origins)]


def _model_support(support: Support, facts: Facts, shared: dict[Hashable, Support]) -> Support:
    """Variables that have the same pieces and zones share a support, and with it the analysis of its field."""
    n_zones = len(facts.remaining)
    if n_zones == support.n_zones and not facts.masked.any():
        return support
    key = (support, n_zones, facts.zone.tobytes(), facts.masked.tobytes())
    if key not in shared:
        shared[key] = support.part(~facts.masked, facts.zone, n_zones)
    return shared[key]


def _proxy(
    part: Reduction,
    support: Support,
    model: Choice,
    lookup: Lookup,
    whole: Floats | None,
    options: Options,
    notes: Notes,
) -> tuple[Floats | None, Floats | None]:
    """The model's proxy and its fallback, where it has them."""
    facts = part.facts
    if model.proxy is not None:
        free_pieces = np.bincount(facts.zone[facts.free], minlength=len(facts.remaining))
        needs_split = (free_pieces > 1) & (np.abs(facts.remaining) > 0)
        texts = (model.proxy, *options.fallback)
        return proxy_weights(texts, lookup, support, ~facts.masked, part.zone_ids, needs_split, notes)
    if whole is not None:
        return _whole_as_proxy(whole, support, model), None
    return None, None


def _proxy_columns(model: Choice, lookup: Lookup) -> tuple[str, ...]:
    """The true names of the columns that the model's proxy reads."""
    if model.proxy is None:
        return ()
    option = Message("{--proxy}")
    terms = lookup.expression(model.proxy, option).terms
    return tuple(lookup.resolve(name, option) for term, _ in terms for name in names_of(term))


def _whole_as_proxy(whole: Floats, support: Support, model: Choice) -> Floats | None:
    """A part is split like its whole. A unit whose whole is not known gets the mean density."""
    if support.kind == "mean" and not FAMILIES[model.family].densities:
        return None
    amounts = np.maximum(whole, 0)[support.unit] * support.scale
    known = np.isfinite(amounts)
    if not known.any():
        return None
    size = support.area if support.kind == "total" else support.scale
    return np.where(known, amounts, size * amounts[known].sum() / size[known].sum())
