"""A model's pieces, predicted or drawn, made to meet all the facts at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._util.arrays import Floats, Ints, sums_by
from .facts import Facts
from .raking import Sums, level, rake
from .rounding import along_curve, round_two_ways, round_within

# Raking cannot move a zero, and drawn counts hold zeros. So a draw is first shrunk towards the prediction by one of
# these shares: the smallest with which it meets the facts.
_SHRINKAGE_STEPS = (0.01, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class Margins:
    """One value, or the k parts of a ``whole``, which is the amount that is left for each unit's free pieces.

    Methods pass *entries*, named ``x``: the amounts of the free pieces, part after part.
    """

    facts: Sequence[Facts]
    whole: Floats | None = None  # n, NaN where not known
    integer: bool = False
    shrink: Floats | None = None  # the factor that lowers each entry whose interval reaches beyond its cap

    @cached_property
    def changes_nothing(self) -> bool:
        """Whether the model's own answer needs no change."""
        facts = self.facts[0]
        if self.whole is not None or self.integer or facts.fixed.any() or facts.errors.any():
            return False
        return bool(facts.free.all() and np.isnan(facts.known).all() and np.isinf(facts.cap).all())

    def entries(self, pieces: Sequence[Floats]) -> Floats:
        """The entries, from each part's pieces as its model has them, without the masked ones."""
        free = [values[facts.free[~facts.masked]] for facts, values in zip(self.facts, pieces, strict=True)]
        return np.concatenate(free) * self.mass

    def pieces(self, x: Floats, part: int) -> Floats:
        """The values of all the pieces of one part, without what is fixed."""
        facts = self.facts[part]
        in_part = self._part == part
        values = np.zeros(facts.support.n_pieces)
        # Dividing by the mass may round a mean to just above its cap.
        cap = facts.cap[self.unit[in_part]] if facts.support.kind == "mean" else np.inf
        values[self._piece[in_part]] = np.minimum(x[in_part] / self.mass[in_part], cap)
        return values

    def meet(self, x: Floats, rows: Sums | None = None) -> Floats:
        """Entries that add up to the whole and stay under the caps.

        The caller must check that they still meet `zones`. Where no whole or cap binds, they are returned unchanged.
        """
        cells = self._cells
        unknown = np.isnan(x)
        if self.shrink is not None and rows is None:
            x = x * self.shrink
        elif self.whole is None and not (cells.of(np.nan_to_num(x)) > cells.totals).any():
            return x
        rows = rows or self.zones
        x = np.nan_to_num(x)
        if self._signed:
            cap = cells.totals[cells.group] * self._even / cells.of(self._even)[cells.group]
            x = level(x, self._even, rows, cap)
        elif self.whole is None:
            x = rake(x, rows, cells)
        else:
            return rake(x, rows, cells, columns=Sums(self.unit, self.whole))
        return np.where(unknown, np.nan, x)

    def draw(self, x: Floats, prediction: Floats, rng: np.random.Generator) -> Floats:
        """A model's draw, made to meet the facts. The unrounded ``prediction`` meets them already."""
        x = self.meet(x) if self.whole is None else self._meet_whole(x, prediction)
        if self._errors.any():
            x = self._with_errors(x, rng)
        return self.rounded(x, rng)

    def _meet_whole(self, x: Floats, prediction: Floats) -> Floats:
        for share in _SHRINKAGE_STEPS:
            raked = self.meet(x + share * (prediction - x))
            if not self.zones.unmet(raked).any():
                return raked
        return prediction

    def rounded(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Whole numbers that keep every sum, if whole numbers were asked for."""
        if not self.integer or not len(x):
            return x
        order = self._curve
        amounts = np.nan_to_num(x)[order]
        rows = [self.zones.group[order]]
        if (self._groups.group >= len(self.zones.totals)).any():
            rows.append(self._groups.group[order])
        columns = [self._cells.group[order]]
        if self.whole is not None:
            columns.append(self.unit[order])
        cap_binds_a_sum = np.isfinite(self._cells.totals).any() and np.bincount(columns[0]).max() > 1
        rounded = np.empty(len(x))
        if self.whole is None and len(rows) == 1 and not cap_binds_a_sum:
            rounded[order] = round_within(amounts, rows[0], rng)
        else:
            rounded[order] = round_two_ways(amounts, rows, columns, rng)
        return np.where(np.isnan(x), np.nan, rounded)

    def variance_from_errors(self, x: Floats) -> Floats:
        """What the errors of the zones' values add to the variance of each entry."""
        return (self._shares(x) * self._errors[self.zones.group]) ** 2

    def _with_errors(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Each zone gets an amount drawn around its own. Higher totals, the whole and the caps still hold."""
        amounts = self.zones.of(x)
        errors = self._errors
        drawn = errors * rng.standard_normal(len(errors))
        if not self._signed:
            # An amount that cannot be negative is drawn from a gamma distribution.
            shape = np.divide(amounts, errors, out=np.ones(len(errors)), where=(errors > 0) & (amounts > 0)) ** 2
            drawn = np.where(amounts > 0, amounts * (np.maximum(rng.gamma(shape) / shape, 1e-6) - 1), np.abs(drawn))
        groups = self._groups
        moved: Floats = x + self._shares(x) * np.where(errors > 0, drawn, 0)[self.zones.group]
        if self._signed:
            moved = level(moved, self._even, groups, np.full(len(x), np.inf))
        else:
            sums = groups.of(moved)
            scale = np.divide(groups.totals, sums, out=np.ones(len(sums)), where=(sums > 0) & (groups.totals >= 0))
            moved *= scale[groups.group]
        moved = self.meet(np.nan_to_num(moved), groups)
        return x if groups.unmet(moved).any() else moved

    def _shares(self, x: Floats) -> Floats:
        """Each entry's share of its zone."""
        zones = self.zones
        sums = zones.of(x)[zones.group]
        even = self._even / zones.of(self._even)[zones.group]
        return even if self._signed else np.divide(x, sums, out=even, where=sums > 0)

    @cached_property
    def zones(self) -> Sums:
        """The models' zones, part after part. A zone without a free piece has no total."""
        zones = Sums.joined(Sums(facts.zone[facts.free], facts.remaining) for facts in self.facts)
        return replace(zones, totals=np.where(zones.of(self.mass) > 0, zones.totals, np.nan))

    @cached_property
    def _cells(self) -> Sums:
        return Sums.joined(Sums(facts.cell[facts.free], facts.headroom) for facts in self.facts)

    @cached_property
    def _groups(self) -> Sums:
        """The sums that hold when the zones' amounts are drawn: each exact zone, and the higher totals of the rest."""
        zones = self.zones
        size = len(zones.totals)
        starts = np.cumsum([size, *(len(facts.remaining) for facts in self.facts)])
        higher = np.concatenate(
            [
                np.where(facts.group < 0, -1, facts.group + start)
                for facts, start in zip(self.facts, starts, strict=False)
            ]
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
