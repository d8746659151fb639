"""A model's pieces, predicted or drawn, made to meet all the facts at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._util.arrays import Floats, Ints, sums_by
from .facts import Facts
from .raking import Sums, level, rake
from .rounding import along_curve, round_two_ways, round_within

_SHRINKAGE_STEPS = (
    0.01,
    0.5,
    0.9,
)  # shares of the prediction in a draw's seed: counts hold zeros, which raking cannot move


@dataclass(frozen=True, eq=False)
class Margins:
    """One value, or the k parts of a ``whole``, which is the amount that is left for each unit's free pieces.

    Methods pass *entries*: the amounts of the free pieces, part after part.
    """

    facts: Sequence[Facts]
    whole: Floats | None = None  # n, NaN where not known
    integer: bool = False
    shrink: Floats | None = None  # of each entry, for what the cap says against the model

    @cached_property
    def changes_nothing(self) -> bool:
        """Whether the model's own answer needs no change."""
        facts = self.facts[0]
        plain = facts.free.all() and np.isnan(facts.known).all() and np.isinf(facts.cap).all()
        return bool(plain) and self.whole is None and not (self.integer or facts.fixed.any() or facts.errors.any())

    def entries(self, pieces: Sequence[Floats]) -> Floats:
        """From each part's pieces as its model has them, without the masked ones."""
        own = [values[facts.free[~facts.masked]] for facts, values in zip(self.facts, pieces, strict=True)]
        return np.concatenate(own) * self.mass

    def pieces(self, x: Floats, part: int) -> Floats:
        """The values of all the pieces of one part, without what is fixed."""
        facts, own = self.facts[part], self._part == part
        values = np.zeros(facts.support.n_pieces)
        most = facts.cap[self.unit[own]] if facts.support.kind == "mean" else np.inf  # the division may round up
        values[self._piece[own]] = np.minimum(x[own] / self.mass[own], most)
        return values

    def meet(self, x: Floats, rows: Sums | None = None) -> Floats:
        """Entries that add up to the whole and stay under the caps. Whether they still meet `zones` is for the caller
        to ask. With neither whole nor cap in play, they are left as the model made them."""
        cells, unknown = self._cells, np.isnan(x)
        if self.shrink is not None and rows is None:
            x = x * self.shrink
        elif self.whole is None and not (cells.of(np.nan_to_num(x)) > cells.totals).any():
            return x
        rows, x = rows or self.zones, np.nan_to_num(x)
        if self._signed:
            most = cells.totals[cells.group] * self._even / cells.of(self._even)[cells.group]
            x = level(x, self._even, rows, most)
        elif self.whole is None:
            x = rake(x, rows, cells)
        else:
            return rake(x, rows, cells, columns=Sums(self.unit, self.whole))
        return np.where(unknown, np.nan, x)

    def draw(self, x: Floats, prediction: Floats, rng: np.random.Generator) -> Floats:
        """A model's draw made to meet the facts, which the unrounded ``prediction`` does."""
        if self.whole is None:
            x = self.meet(x)
        else:
            tried = (self.meet(x + pull * (prediction - x)) for pull in _SHRINKAGE_STEPS)
            x = next((raked for raked in tried if not self.zones.unmet(raked).any()), prediction)
        if self._errors.any():
            x = self._with_errors(x, rng)
        return self.rounded(x, rng)

    def rounded(self, x: Floats, rng: np.random.Generator) -> Floats:
        if not self.integer or not len(x):
            return x
        order, found = self._curve, np.empty(len(x))
        amounts, rows = np.nan_to_num(x)[order], [self.zones.group[order]]
        rows += [self._groups.group[order]] if (self._groups.group >= len(self.zones.totals)).any() else []
        columns = [self._cells.group[order]] + ([] if self.whole is None else [self.unit[order]])
        capped = np.isfinite(self._cells.totals).any() and np.bincount(columns[0]).max() > 1
        if self.whole is None and len(rows) == 1 and not capped:
            found[order] = round_within(amounts, rows[0], rng)
        else:
            found[order] = round_two_ways(amounts, rows, columns, rng)
        return np.where(np.isnan(x), np.nan, found)

    def variance_from_errors(self, x: Floats) -> Floats:
        """What the errors of the zones' values add to the variance of each entry."""
        return (self._shares(x) * self._errors[self.zones.group]) ** 2

    def _with_errors(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Each zone gets an amount drawn around its own. Higher totals, the whole and the caps still hold."""
        amounts, errors = self.zones.of(x), self._errors
        drawn = errors * rng.standard_normal(len(errors))
        if not self._signed:
            shape = np.divide(amounts, errors, out=np.ones(len(errors)), where=(errors > 0) & (amounts > 0)) ** 2
            drawn = np.where(amounts > 0, amounts * (np.maximum(rng.gamma(shape) / shape, 1e-6) - 1), np.abs(drawn))
        groups = self._groups
        moved: Floats = x + self._shares(x) * np.where(errors > 0, drawn, 0)[self.zones.group]
        if self._signed:
            moved = level(moved, self._even, groups, np.full(len(x), np.inf))
        else:
            sums = groups.of(moved)
            moved *= np.divide(groups.totals, sums, out=np.ones(len(sums)), where=(sums > 0) & (groups.totals >= 0))[
                groups.group
            ]
        moved = self.meet(np.nan_to_num(moved), groups)
        return x if groups.unmet(moved).any() else moved

    def _shares(self, x: Floats) -> Floats:
        zones = self.zones
        sums, even = zones.of(x)[zones.group], self._even / zones.of(self._even)[zones.group]
        return even if self._signed else np.divide(x, sums, out=even, where=sums > 0)

    @cached_property
    def zones(self) -> Sums:
        """The models' zones, part after part. One without a free piece is free."""
        zones = Sums.joined(Sums(facts.zone[facts.free], facts.remaining) for facts in self.facts)
        return replace(zones, totals=np.where(zones.of(self.mass) > 0, zones.totals, np.nan))

    @cached_property
    def _cells(self) -> Sums:
        return Sums.joined(Sums(facts.cell[facts.free], facts.headroom) for facts in self.facts)

    @cached_property
    def _groups(self) -> Sums:
        """What holds when zones' amounts are drawn: a zone without an error, or else its higher total."""
        zones, size = self.zones, len(self.zones.totals)
        starts = np.cumsum([size, *(len(facts.remaining) for facts in self.facts)])
        higher = np.concatenate(
            [np.where(f.group < 0, -1, f.group + at) for f, at in zip(self.facts, starts, strict=False)]
        )
        group = np.where((self._errors > 0) & (higher >= 0) & np.isfinite(zones.totals), higher, np.arange(size))
        totals = np.where((self._errors > 0) & (group < size), np.nan, zones.totals)
        return Sums(group[zones.group], sums_by(group, totals, 2 * size))

    @cached_property
    def _errors(self) -> Floats:
        return np.concatenate([facts.errors for facts in self.facts])

    @property
    def _signed(self) -> bool:
        return any(facts.signed for facts in self.facts)

    @cached_property
    def _piece(self) -> Ints:
        return np.concatenate([np.flatnonzero(facts.free) for facts in self.facts])

    @cached_property
    def _part(self) -> Ints:
        return np.repeat(np.arange(len(self.facts), dtype=np.int32), [facts.free.sum() for facts in self.facts])

    @property
    def unit(self) -> Ints:
        return self.facts[0].support.unit[self._piece]

    @cached_property
    def mass(self) -> Floats:
        return self.facts[0].support.mass[self._piece]

    @property
    def _even(self) -> Floats:
        support = self.facts[0].support
        return support.area[self._piece] if support.kind == "total" else self.mass

    @cached_property
    def _curve(self) -> Ints:
        return along_curve(self.facts[0].support.xy[self._piece])
