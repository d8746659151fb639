"""The errors of the zones' values, given that parts add up to their whole and zones to their higher total.

Independent errors e with variances v must add up to the error E of their whole. Given that, each is

    e + w * (E - sum of e),    w = v / sum of v

so a part that is known well stays known well, and the doubtful parts take up the difference.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._util.arrays import Bools, Floats, Ints, sums_by
from .margins import Margins
from .raking import Sums, level

# Raking cannot move a zero, and drawn counts hold zeros. So a draw is first shrunk towards the prediction by one of
# these shares: the smallest with which it meets the facts.
_SHRINKAGE_STEPS = (0.01, 0.5, 0.9, 1.0)
# A drawn amount keeps at least this share of the stated one.
_LEAST_SHARE = 1e-6


def variance_given_sum(variance: Floats, share: Floats, variance_of_all: Floats) -> Floats:
    """What is left of independent errors when their terms, each a ``share`` of the sum, are scaled back to it."""
    return (1 - share) ** 2 * variance + share**2 * np.maximum(variance_of_all - variance, 0)


@dataclass(frozen=True, eq=False)
class ZoneErrors:
    """The zones of some margins, part after part. ``prediction`` holds the entries, not yet rounded."""

    margins: Margins
    prediction: Floats

    def variances(self, of_whole: Floats) -> tuple[Floats, Floats]:
        """The variance of each zone's amount, and that of its departure from its share of the whole.

        ``of_whole`` is the variance of the whole in each of the user's zones.
        """
        own = self._variance * np.where(self._is_tied, 1 - self._weight, 1)
        of_whole = np.append(of_whole, 0)[self._user_zone]
        variance = own + self._weight**2 * of_whole
        departure = own + (self._weight - self._share) ** 2 * of_whole
        if self._in_higher_total.any():
            group = self._higher.group
            share = _shares(self._amounts, self._higher)
            left = variance_given_sum(variance, share, self._higher.of(variance)[group])
            variance = np.where(self._in_higher_total, left, variance)
        return variance, departure

    def draw(self, x: Floats, whole: Floats | None, rng: np.random.Generator) -> Floats:
        """A model's draw, made to meet the facts and drawn amounts of the zones. ``whole`` may be a draw too."""
        margins = self.margins
        if whole is None:
            x = margins.meet(x)
            return self._moved(x, rng) if margins.errors.any() else x
        x = x + _SHRINKAGE_STEPS[0] * (self.prediction - x)
        rows = margins.zones
        if margins.errors.any() or margins.by_piece:
            rows = Sums(rows.group, self._tied_amounts(whole, rng))
        raked = margins.meet(x, rows, whole)
        if self._in_higher_total.any() or (margins.errors.any() and rows.unmet(raked).any()):
            # The drawn amounts give way to the higher totals, and to the caps.
            rows = margins.exact_sums
            raked = margins.meet(raked, rows, whole)
        for share in _SHRINKAGE_STEPS[1:]:
            if not rows.unmet(raked).any():
                break
            raked = margins.meet(x + share * (self.prediction - x), rows, whole)
        return raked

    def _moved(self, x: Floats, rng: np.random.Generator) -> Floats:
        """One value with each zone's amount drawn around its own. Higher totals and the caps still hold."""
        margins = self.margins
        drawn = self._independent_errors(margins.zones.of(x), rng)
        exact_sums = margins.exact_sums
        moved: Floats = x + margins.shares(x) * drawn[margins.zones.group]
        if margins.signed:
            moved = level(moved, margins.even, exact_sums, np.full(len(x), np.inf))
        else:
            sums = exact_sums.of(moved)
            can_scale = (sums > 0) & (exact_sums.totals >= 0)
            moved *= np.divide(exact_sums.totals, sums, out=np.ones(len(sums)), where=can_scale)[exact_sums.group]
        moved = margins.meet(np.nan_to_num(moved), exact_sums)
        return x if exact_sums.unmet(moved).any() else moved

    def _independent_errors(self, amounts: Floats, rng: np.random.Generator) -> Floats:
        errors = self.margins.errors
        drawn = errors * rng.standard_normal(len(errors))
        if not self.margins.signed:
            # An amount that cannot be negative is drawn from a gamma distribution.
            shape = np.divide(amounts, errors, out=np.ones(len(errors)), where=(errors > 0) & (amounts > 0)) ** 2
            factor = np.maximum(rng.gamma(shape) / shape, _LEAST_SHARE)
            drawn = np.where(amounts > 0, amounts * (factor - 1), np.abs(drawn))
        return np.where(errors > 0, drawn, 0)

    def _tied_amounts(self, whole: Floats, rng: np.random.Generator) -> Floats:
        """Drawn amounts of the parts, which add up to this whole in each of the user's zones."""
        margins = self.margins
        support = margins.facts[0].support
        by_zone = self._by_user_zone
        change: Floats = np.zeros(support.n_zones + 1)
        if margins.by_piece and margins.whole is not None:
            change = sums_by(support.zone, np.nan_to_num(whole - margins.whole), support.n_zones + 1)
        drawn = self._independent_errors(self._amounts, rng) * (self._user_zone < support.n_zones)
        drawn += self._weight * (change - by_zone.of(drawn))[by_zone.group]
        amounts = np.maximum(self._amounts + drawn, _LEAST_SHARE * self._amounts)
        # An amount that was kept above zero has raised the sum.
        wanted = np.maximum(by_zone.of(self._amounts) + change, 0)[by_zone.group]
        amounts = np.where(self._is_tied, _shares(amounts, by_zone) * wanted, amounts)
        return np.where(np.isnan(margins.zones.totals), np.nan, amounts)

    @cached_property
    def _amounts(self) -> Floats:
        return np.nan_to_num(self.margins.zones.totals)

    @cached_property
    def _variance(self) -> Floats:
        return np.where(np.isnan(self.margins.zones.totals), 0, self.margins.errors**2)

    @cached_property
    def _higher(self) -> Sums:
        return Sums(self.margins.exact_sum_of_zone, self.margins.exact_sums.totals)

    @cached_property
    def _in_higher_total(self) -> Bools:
        return self._higher.group >= len(self._amounts)

    @cached_property
    def _user_zone(self) -> Ints:
        """The user's zone that each zone is. All merged zones and known units get the number after the last."""
        n_zones = self.margins.facts[0].support.n_zones
        return np.concatenate([np.minimum(np.arange(len(facts.remaining)), n_zones) for facts in self.margins.facts])

    @cached_property
    def _by_user_zone(self) -> Sums:
        return Sums(self._user_zone, np.zeros(self.margins.facts[0].support.n_zones + 1))

    @cached_property
    def _is_tied(self) -> Bools:
        """The zones whose parts have a fixed sum, as no part and no unit there can take up a difference."""
        margins = self.margins
        support = margins.facts[0].support
        if margins.whole is None:
            return np.zeros(len(self._amounts), bool)
        is_loose = np.isnan(margins.whole)[margins.column] | np.isnan(margins.zones.totals)[margins.zones.group]
        has_loose_piece = np.bincount(support.zone[margins.piece[is_loose]], minlength=support.n_zones) > 0
        return np.append(~has_loose_piece, False)[self._user_zone]

    @cached_property
    def _share(self) -> Floats:
        """Each part's share of the whole in its zone."""
        return _shares(self._amounts, self._by_user_zone) * self._is_tied

    @cached_property
    def _weight(self) -> Floats:
        """The share of a difference from the whole that each part takes up."""
        has_errors = self._by_user_zone.of(self._variance)[self._user_zone] > 0
        return np.where(has_errors, _shares(self._variance, self._by_user_zone), self._share) * self._is_tied


def _shares(x: Floats, sums: Sums) -> Floats:
    total = sums.of(x)[sums.group]
    return np.divide(x, total, out=np.zeros(len(x)), where=total != 0)
