"""A model's pieces, predicted or drawn, made to meet all the facts at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._util.arrays import Floats, Ints, sums_by
from .facts import Facts
from .raking import Sums, level, rake
from .rounding import along_curve, round_two_ways, round_within


@dataclass(frozen=True, eq=False)
class Margins:
    """One value, or the k parts of a ``whole``, which is the amount that is left for each unit's free pieces.

    A whole that is predicted too has an amount for each piece, and its parts add up ``by_piece``.
    Methods pass *entries*, named ``x``: the amounts of the free pieces, part after part.
    """

    facts: Sequence[Facts]
    whole: Floats | None = None  # n, or m by piece; NaN where not known
    integer: bool = False
    shrink: Floats | None = None  # the factor that lowers each entry whose interval reaches beyond its cap
    by_piece: bool = False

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
        in_part = self.part == part
        values = np.zeros(facts.support.n_pieces)
        # Dividing by the mass may round a mean to just above its cap.
        cap = facts.cap[self.unit[in_part]] if facts.support.kind == "mean" else np.inf
        values[self.piece[in_part]] = np.minimum(x[in_part] / self.mass[in_part], cap)
        return values

    def left_of(self, whole_pieces: Floats) -> Floats:
        """What the pieces of a predicted or drawn whole leave for the free pieces of the parts."""
        return np.maximum(whole_pieces - sum(facts.fixed for facts in self.facts), 0)

    def meet(self, x: Floats, rows: Sums | None = None, whole: Floats | None = None) -> Floats:
        """Entries that add up to the whole and stay under the caps. Other ``rows`` or another ``whole`` may be given.

        The caller must check that they still meet `zones`. Where no whole or cap binds, they are returned unchanged.
        """
        cells = self.cells
        unknown = np.isnan(x)
        if self.shrink is not None and rows is None:
            x = x * self.shrink
        elif self.whole is None and not (cells.of(np.nan_to_num(x)) > cells.totals).any():
            return x
        rows = rows or self.zones
        x = np.nan_to_num(x)
        if self.signed:
            cap = cells.totals[cells.group] * self.even / cells.of(self.even)[cells.group]
            x = level(x, self.even, rows, cap)
        elif self.whole is None:
            x = rake(x, rows, cells)
        else:
            columns = Sums(self.column, self.whole if whole is None else whole)
            unknown &= np.isnan(columns.totals)[columns.group]
            x = rake(x, rows, cells, columns=columns)
        return np.where(unknown, np.nan, x)

    def rounded(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Whole numbers that keep every sum, if whole numbers were asked for."""
        if not self.integer or not len(x):
            return x
        order = self._curve
        amounts = np.nan_to_num(x)[order]
        rows = [self.zones.group[order]]
        if (self.exact_sums.group >= len(self.zones.totals)).any():
            rows.append(self.exact_sums.group[order])
        columns = [self.cells.group[order]]
        if self.whole is not None:
            columns.append(self.column[order])
        cap_binds_a_sum = np.isfinite(self.cells.totals).any() and np.bincount(columns[0]).max() > 1
        rounded = np.empty(len(x))
        if self.whole is None and len(rows) == 1 and not cap_binds_a_sum:
            rounded[order] = round_within(amounts, rows[0], rng)
        else:
            rounded[order] = round_two_ways(amounts, rows, columns, rng)
        return np.where(np.isnan(x), np.nan, rounded)

    def shares(self, x: Floats) -> Floats:
        """Each entry's share of its zone."""
        zones = self.zones
        sums = zones.of(x)[zones.group]
        even = self.even / zones.of(self.even)[zones.group]
        return even if self.signed else np.divide(x, sums, out=even, where=sums > 0)

    @cached_property
    def zones(self) -> Sums:
        """The models' zones, part after part. A zone without a free piece has no total."""
        zones = Sums.joined(Sums(facts.zone[facts.free], facts.remaining) for facts in self.facts)
        return replace(zones, totals=np.where(zones.of(self.mass) > 0, zones.totals, np.nan))

    @cached_property
    def cells(self) -> Sums:
        """The entries that share a cap. The parts of a predicted whole are under its cap already."""
        if self.by_piece:
            return Sums(np.arange(len(self.piece)), np.full(len(self.piece), np.inf))
        return Sums.joined(Sums(facts.cell[facts.free], facts.headroom) for facts in self.facts)

    @cached_property
    def exact_sums(self) -> Sums:
        """The sums that hold when the zones' amounts are drawn: each exact zone, and the higher totals of the rest."""
        size = len(self.zones.totals)
        group = self.exact_sum_of_zone
        totals = np.where((self.errors > 0) & (group < size), np.nan, self.zones.totals)
        return Sums(group[self.zones.group], sums_by(group, totals, 2 * size))

    @cached_property
    def exact_sum_of_zone(self) -> Ints:
        """The one of `exact_sums` that each zone is in. Higher totals are numbered after the zones."""
        zones = self.zones
        size = len(zones.totals)
        starts = np.cumsum([size, *(len(facts.remaining) for facts in self.facts)])
        higher = np.concatenate(
            [
                np.where(facts.group < 0, -1, facts.group + start)
                for facts, start in zip(self.facts, starts, strict=False)
            ]
        )
        return np.where((self.errors > 0) & (higher >= 0) & np.isfinite(zones.totals), higher, np.arange(size))

    @cached_property
    def errors(self) -> Floats:
        return np.concatenate([facts.errors for facts in self.facts])

    @property
    def signed(self) -> bool:
        return any(facts.signed for facts in self.facts)

    @cached_property
    def piece(self) -> Ints:
        return np.concatenate([np.flatnonzero(facts.free) for facts in self.facts])

    @cached_property
    def part(self) -> Ints:
        return np.repeat(np.arange(len(self.facts), dtype=np.int32), [facts.free.sum() for facts in self.facts])

    @property
    def unit(self) -> Ints:
        return self.facts[0].support.unit[self.piece]

    @cached_property
    def column(self) -> Ints:
        """The amount of the whole that each entry is a part of."""
        return self.piece if self.by_piece else self.unit

    @cached_property
    def mass(self) -> Floats:
        return self.facts[0].support.mass[self.piece]

    @property
    def even(self) -> Floats:
        support = self.facts[0].support
        return support.area[self.piece] if support.kind == "total" else self.mass

    @cached_property
    def _curve(self) -> Ints:
        return along_curve(self.facts[0].support.xy[self.piece])
