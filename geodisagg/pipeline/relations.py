"""How the values of a table belong together: which are means, which are parts of another, and which make a ratio."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._util.arrays import Floats, sums_by
from .._util.notes import Notes
from ..errors import InputError, first_few, suggest
from ..messages import Advice, Message, Text
from ..options.definitions import Options, value_names
from ..read.columns import folded
from ..read.patterns import matching
from .each import Level
from .study import Group, Layers, Ratio, Relations


def find_relations(layers: Layers, options: Options, notes: Notes) -> Relations:
    totals = _Totals(layers, options)
    means = tuple(name for name, (position, _) in layers.origins.items() if position >= totals.count)
    weight = totals.position(options.weight) if options.weight and means else None
    weights = {} if weight is None else totals.by_level(weight)
    groups = [group for text in options.parts for group in _groups(text, totals)]
    _check_groups(groups)
    ratios = [ratio for text in options.ratio for ratio in _ratios(text, totals)]
    _check_ratio_names(ratios, layers)
    is_constrained = options.known or options.parts_of or options.sources is not None or options.totals is not None
    for ratio in () if is_constrained else ratios:
        groups += _implied_group(ratio, groups, layers, notes)
    in_order = sorted(groups, key=lambda group: len(wholes_above(group.whole, groups)))
    return Relations(means, weights, tuple(in_order), tuple(ratios))


class _Totals:
    """Finds the totals that an option names, as they were typed or as the output calls them."""

    def __init__(self, layers: Layers, options: Options) -> None:
        self.origins = layers.origins
        self.typed = value_names(options)
        self.count = len(options.value or options.truth)
        self.are_means = options.kind == "mean"
        of_outputs = {name: position for name, (position, level) in self.origins.items() if level.column is None}
        self.positions = of_outputs | {name: position for position, name in enumerate(self.typed)}

    def position(self, name: str, *, any_kind: bool = False) -> int | None:
        name = name.strip()
        found = self.positions.get(name)
        if found is None:
            found = next((at for known, at in self.positions.items() if folded(known) == folded(name)), None)
        return found if found is not None and (any_kind or self._is_total(found)) else None

    def required(self, name: str, option: Text) -> int:
        position = self.position(name)
        if position is not None:
            return position
        if self.position(name, any_kind=True) is not None:
            raise InputError(Message("{option} takes totals, and '{name}' is a mean.", option=option, name=name))
        problem = Message("{option} names '{name}', which is not among the values.", option=option, name=name.strip())
        raise InputError(problem, suggest(name.strip(), self.typed), Advice("A further column goes in {--value}."))

    def listed(self, text: str, option: Text) -> list[int]:
        """The totals in a list of names and patterns. A name may itself hold commas."""
        words = text.split(",")
        positions = []
        while words:
            lengths = range(len(words), 0, -1)
            length = next((length for length in lengths if self.position(",".join(words[:length])) is not None), 1)
            name = ",".join(words[:length])
            words = words[length:]
            matched = [] if self.position(name) is not None else matching(name, self.typed[: self.count])
            positions += [self.required(found, option) for found in matched or [name]]
        return list(dict.fromkeys(positions))

    def by_level(self, position: int) -> dict[Level, str]:
        return {level: name for name, (own, level) in self.origins.items() if own == position}

    def _is_total(self, position: int) -> bool:
        return position < self.count and not self.are_means


def _split(text: str, mark: str, totals: _Totals) -> tuple[str, str]:
    """The two sides of a mark. Where names hold that mark too, the side before it must be the name of a total."""
    sides = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == mark]
    return next((pair for pair in reversed(sides) if totals.position(pair[0]) is not None), sides[0])


def _groups(text: str, totals: _Totals) -> Iterator[Group]:
    option = Message("{--parts}")
    whole_text, parts_text = _split(text, "=", totals)
    whole = totals.required(whole_text, option)
    # A pattern such as age_* may well match the whole, age_all, too.
    parts = [totals.by_level(position) for position in totals.listed(parts_text, option) if position != whole]
    if len(parts) < 2:
        raise InputError(
            Message("{--parts} needs all the parts of '{whole}', and at least two.", whole=whole_text),
            Advice("For the share of a single part, use {--ratio:NAME=PART/WHOLE}."),
        )
    for level, name in totals.by_level(whole).items():
        if present := tuple(part[level] for part in parts if level in part):
            yield Group(name, present)


def _check_groups(groups: list[Group]) -> None:
    whole_of: dict[str, str] = {}
    for group in groups:
        for part in group.parts:
            if part in whole_of:
                raise InputError(
                    Message("'{part}' is a part in two groups of {--parts}, and can be in only one.", part=part),
                    "If a group is nested in another, give the inner group's whole as the part of the outer one.",
                )
            whole_of[part] = group.whole
    for group in groups:
        if group.whole in wholes_above(group.whole, groups):
            raise InputError(Message("{--parts} makes '{whole}' a part of itself.", whole=group.whole))


def wholes_above(name: str, groups: Sequence[Group]) -> list[str]:
    """A value's whole, the whole of that, and so on."""
    whole_of = {part: group.whole for group in groups for part in group.parts}
    wholes: list[str] = []
    while name in whole_of and whole_of[name] not in wholes:
        name = whole_of[name]
        wholes.append(name)
    return wholes


def _ratios(text: str, totals: _Totals) -> Iterator[Ratio]:
    option = Message("{--ratio}")
    name, _, quotient = text.partition("=")
    if "/" not in quotient or not name.strip():
        raise InputError(Message("{--ratio} takes NAME=A/B, not '{text}'.", text=text))
    numerators, denominators = (
        totals.by_level(totals.required(side, option)) for side in _split(quotient, "/", totals)
    )
    if numerators == denominators:
        raise InputError(Message("The {--ratio} '{text}' divides a value by itself.", text=text))
    for level, numerator in numerators.items():
        if level in denominators:
            own_name = name.strip() if level.entry is None else f"{name.strip()}_{level.entry}"
            yield Ratio(own_name, numerator, denominators[level])


def _check_ratio_names(ratios: list[Ratio], layers: Layers) -> None:
    taken = [folded(name) for name in (*layers.origins, *(ratio.name for ratio in ratios))]
    repeated = dict.fromkeys(ratio.name for ratio in ratios if taken.count(folded(ratio.name)) > 1)
    if repeated:
        problem = Message("A {--ratio} needs a name of its own, and {names} is taken.", names=first_few(repeated))
        raise InputError(problem)


def _implied_group(ratio: Ratio, groups: list[Group], layers: Layers, notes: Notes) -> list[Group]:
    """Make the smaller value of a ratio a part of the greater one, where the zones show it to be one."""
    for part, whole in ((ratio.numerator, ratio.denominator), (ratio.denominator, ratio.numerator)):
        is_free = not wholes_above(part, groups) and part not in wholes_above(whole, groups)
        if is_free and _looks_like_part(layers.values[part], layers.values[whole], layers):
            notes.warn(
                "parts",
                f"'{part}' is at most '{whole}' in every zone and varies with it. So it is split as a part of it, "
                f"for the ratio '{ratio.name}'.",
            )
            return [Group(whole, (part,))]
    return []


def _looks_like_part(part: Floats, whole: Floats, layers: Layers) -> bool:
    """A part is never above its whole, and its share varies less between the zones than its density does."""
    if (np.isnan(whole) & ~np.isnan(part)).any() or (part < 0).any() or (part > whole).any():
        return False
    area = sums_by(layers.pieces.zone, layers.pieces.area, len(part))
    rows = (part > 0) & (area > 0)
    if not rows.any():
        return False
    # Tonnes may be fewer than people in every zone too. Only counts, or amounts of a like size, are taken as parts.
    are_counts = np.array_equal(part[rows], np.rint(part[rows]))
    shares = part[rows] / whole[rows]
    if not are_counts and shares.max() < 0.25:
        return False
    if shares.max() > 0.5:
        return True
    return bool(np.log(shares).var() <= np.log(part[rows] / area[rows]).var())


def with_only(layers: Layers, names: list[str]) -> Layers:
    """The layers with some of their values."""
    return replace(layers, origins={name: layers.origins[name] for name in names})
