"""The things to split: each value with what the options say of it, under each model."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError
from ..messages import Advice, Message
from ..models.constraints.facts import Facts
from ..models.constraints.margins import Margins
from ..models.support import Support
from ..options.definitions import Options
from ..options.families import FAMILIES, Choice
from ..read.grids.coarse import STATED_UNITS
from .each import Level
from .knowledge import gather_knowledge
from .lookup import Lookup
from .outside import proxy_covers
from .parts import remaining_whole
from .proxies import proxy_weights
from .reduction import Reduction, Value, reduce_units, reduce_zones
from .study import Layers, Variable


def make_variables(
    layers: Layers,
    lookups: dict[Level, Lookup],
    supports: dict[str, Support],
    choices: Sequence[Choice],
    options: Options,
    notes: Notes,
) -> tuple[tuple[Variable, ...], dict[tuple[int, ...], Margins]]:
    """The variables, value by value, and the margins that they must meet alone or together."""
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

    lookup_of = {name: lookups[level] for name, (_, level) in layers.origins.items()}
    first_position = {name: number * len(choices) for number, name in enumerate(reductions)}
    shared_supports: dict[Hashable, Support] = {}
    variables = {}
    margins = {}
    for names in _groups_of_parts(layers, options):
        lookup = lookup_of[names[0]]
        whole = None if options.parts_of is None else lookup.of_units(options.parts_of, Message("{--parts-of}"))
        parts = reduce_units([reductions[name] for name in names], whole, notes)
        remaining = None if whole is None else remaining_whole(parts, whole, lookup.level.name(options.parts_of), notes)
        for number, model in enumerate(choices):
            positions = tuple(first_position[name] + number for name in names)
            margins[positions] = Margins([part.facts for part in parts], remaining, options.integer)
            for position, name, part in zip(positions, names, parts, strict=True):
                model_support = _model_support(supports[model.neighbours], part.facts, shared_supports)
                proxy, fallback = _proxy(part, model_support, model, lookup_of[name], whole, options, notes)
                variables[position] = Variable(
                    name=name,
                    prefix=name if len(choices) == 1 else f"{name}_{model.slug}",
                    level=lookup_of[name].level.entry,
                    observed=part.value.observed,
                    unallocated=part.unallocated,
                    left_out=part.left_out,
                    facts=part.facts,
                    support=model_support,
                    zone_ids=part.zone_ids,
                    covariates=lookup_of[name].covariates,
                    proxy=proxy,
                    fallback=fallback,
                    model=model,
                    unit=_unit_of(name, layers, options),
                    seed=options.seed,
                )
    return tuple(variables[position] for position in sorted(variables)), margins


def _unit_of(name: str, layers: Layers, options: Options) -> str | None:
    """The unit that the user gave, or else the one that a coarse grid states, unless a factor changes it."""
    if options.unit is not None or options.factor not in (None, 1) or layers.zones is None:
        return options.unit
    return layers.zones.attrs.get(STATED_UNITS, {}).get(name)


def _groups_of_parts(layers: Layers, options: Options) -> list[list[str]]:
    """The parts of a whole are the values of one level, or the levels of a single value. Other values stand alone."""
    if options.parts_of is None:
        return [[name] for name in layers.origins]
    by_level: dict[Level, list[str]] = {}
    for name, (_, level) in layers.origins.items():
        by_level.setdefault(level, []).append(name)
    if len(options.value or options.truth) > 1:
        return list(by_level.values())
    if any(level.name(options.parts_of) != options.parts_of for level in by_level):
        raise InputError(
            Message("{--parts-of:{whole}} needs all the parts as values.", whole=options.parts_of),
            Advice("For a single one, use {--max}."),
        )
    return [list(layers.origins)]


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
    if whole is not None and "proxy" in FAMILIES[model.family].knowledge:
        return _whole_as_proxy(whole, support, model), None
    return None, None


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
