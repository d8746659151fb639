"""What the steps of a reduction are given, and what they pass on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._util.arrays import Bools, Floats, Ints, sums_by
from ...geometry.pieces import COVERED
from ...models.constraints.facts import Facts
from ...models.support import Support
from ..agreement import Comparison, last_digit
from ..study import Layers, ProxyCover, Reason
from ..totals import HigherTotals


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the user says of one value, beyond its zones' values."""

    masked: Bools  # m
    placed: Floats | None = None  # m, by point sources
    known: Floats | None = None  # n
    cap: Floats | None = None  # n
    errors: Floats | None = None  # N
    higher: HigherTotals | None = None


@dataclass(frozen=True, eq=False)
class Value:
    """One value as the user gave it. It is the same in every step."""

    name: str
    layers: Layers
    support: Support
    given: Knowledge
    scale_partial: bool  # whether a zone that is partly covered keeps only that part of its total
    integer: bool
    proxy_cover: ProxyCover | None = None  # if that part goes by the proxy, and not by area

    @property
    def observed(self) -> Floats:
        """The values of the user's zones."""
        return self.layers.values[self.name]

    @cached_property
    def precision(self) -> float:
        """The place value of the last digit of the user's figures."""
        return last_digit(self._figures())

    @cached_property
    def signed(self) -> bool:
        """Whether some figure is negative, so that a part may exceed its total."""
        return bool((self._figures() < 0).any())

    def compare_units(self, found: Floats, stated: Floats) -> Comparison:
        return Comparison(found, stated, self.layers.unit_ids.__getitem__, "unit", step=self.precision)

    def _figures(self) -> Floats:
        figures = [self.observed]
        if self.given.known is not None:
            figures.append(self.given.known)
        if self.given.higher is not None:
            figures.append(self.given.higher.totals)
        return np.concatenate(figures)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The facts of one value after some steps. The user has N zones, and the model has K, as `Facts` explains."""

    value: Value
    facts: Facts
    zone_ids: list[str]  # K
    user_zone: Ints  # K, the user's zone under which each is reported; a merged zone has its first member
    amount: Floats  # K, before anything was subtracted or left out
    known_by_piece: Floats | None = None  # m, each piece's amount of its unit's known value, beyond its sources
    left_out: Mapping[Reason, Floats] = field(default_factory=dict)  # N each, in the unit of the value

    @classmethod
    def start(cls, value: Value) -> "Reduction":
        """The user's zones, each with its whole amount to split."""
        support = value.support
        given = value.given
        n_zones = len(value.observed)
        mass = _zone_mass(support, support.zone, n_zones)
        amount = value.observed * mass
        errors = np.zeros(n_zones)
        if given.errors is not None:
            errors = np.where(np.isnan(value.observed), 0, given.errors) * mass
        facts = Facts(
            support=support,
            zone=support.zone,
            remaining=amount,
            masked=given.masked,
            fixed=np.broadcast_to(0.0, support.n_pieces),
            known=np.broadcast_to(np.nan, support.n_units) if given.known is None else given.known,
            cap=np.broadcast_to(np.inf, support.n_units) if given.cap is None else np.fmin(given.cap, np.inf),
            errors=errors,
            group=np.full(n_zones, -1),
        )
        return cls(value, facts, list(value.layers.zone_ids), np.arange(n_zones), amount)

    def with_facts(self, **changes: Any) -> "Reduction":
        return replace(self, facts=replace(self.facts, **changes))

    def keeping(self, remaining: Floats, reason: Reason) -> "Reduction":
        """A reduction with only these amounts to split. The difference is recorded as left out."""
        dropped = np.nan_to_num(self.facts.remaining - remaining)
        left_out = dict(self.left_out)
        if dropped.any():
            values = np.nan_to_num(self.as_values(dropped))
            left_out[reason] = left_out.get(reason, 0) + sums_by(self.user_zone, values, len(self.value.observed))
        return replace(self, left_out=left_out).with_facts(remaining=remaining)

    @property
    def unallocated(self) -> Floats:
        """The part of each of the user's zones that no unit gets. It is NaN where nothing is known of a zone."""
        observed = self.value.observed
        total = sum(self.left_out.values(), np.zeros(len(observed)))
        has_unit = np.bincount(self.value.support.zone, minlength=len(observed)) > 0
        total = np.where(np.isnan(observed) & (total == 0), np.nan, total)
        return np.where(has_unit | np.isnan(observed), total, observed)

    @property
    def mass(self) -> Floats | float:
        """What turns each zone's value into an amount."""
        return _zone_mass(self.value.support, self.facts.zone, len(self.zone_ids))

    def as_values(self, amounts: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return amounts / self.mass

    def zone_sums(self, pieces: Floats | Bools) -> Floats:
        return sums_by(self.facts.zone, pieces, len(self.zone_ids))

    def zones_with(self, pieces: Bools) -> Bools:
        """The zones in which some of these pieces have weight."""
        mass = self.value.support.mass
        return self.zone_sums(mass * pieces) > 1e-10 * self.zone_sums(mass)

    def cover(self) -> Floats:
        """The share of each zone that units cover. It is one where that is nearly all, or is not known."""
        pieces = self.value.layers.pieces
        cover_by_piece = np.nan_to_num(pieces.zone_cover, nan=1)[pieces.zone]
        whole_area = self.zone_sums(pieces.area / np.maximum(cover_by_piece, 1e-12))
        cover = np.divide(self.zone_sums(pieces.area), whole_area, out=np.ones(len(whole_area)), where=whole_area > 0)
        return np.where(cover < COVERED, cover, 1)

    def compare_zones(self, found: Floats, summed_pieces: Bools) -> Comparison:
        """Sums over some of the pieces, beside the zones' whole amounts."""
        return Comparison(
            found,
            self.amount,
            name_of=self.zone_ids.__getitem__,
            noun="unit" if self.value.layers.zones is None else "zone",
            terms=self.zone_sums(summed_pieces),
            step=self.value.precision,
            mass=self.mass,
        )


def _zone_mass(support: Support, zone: Ints, n_zones: int) -> Floats | float:
    return 1.0 if support.kind == "total" else sums_by(zone, support.mass, n_zones)
