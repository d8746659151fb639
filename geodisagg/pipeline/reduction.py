"""From all that is known of one value to zones that a model can split."""

from dataclasses import dataclass, replace

import numpy as np

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.pieces import COVERED
from ..messages import Advice, Message
from ..models.constraints.facts import Facts
from ..models.support import Support
from .agreement import Comparison, last_digit
from .study import Layers
from .totals import HigherTotals


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the user says of one value, beyond its zones' values."""

    masked: Bools  # m
    placed: Floats | None = None  # m, by point sources
    known: Floats | None = None  # n
    cap: Floats | None = None  # n
    errors: Floats | None = None  # N
    higher: HigherTotals | None = None


class Reduction:
    """Takes each kind of knowledge off the zones' amounts in turn. After `finish`, ``facts`` hold the outcome,
    ``ids`` name the model's zones, and ``unallocated`` is the part of each of the user's zones that no unit gets."""

    def __init__(
        self, name: str, layers: Layers, support: Support, given: Knowledge, partial: str, integer: bool, notes: Notes
    ) -> None:
        self.name, self.layers, self.support, self.integer, self.notes = name, layers, support, integer, notes
        self.z, self.masked = layers.values[name], given.masked
        stated = (self.z, given.known, None if given.higher is None else given.higher.totals)
        n, figures = support.n_units, np.concatenate([column for column in stated if column is not None])
        self.step, self.signed = last_digit(figures), bool((figures < 0).any())
        self.zone: Ints = support.zone
        self.ids, self.first_zone = list(layers.zone_ids), np.arange(len(self.z))
        self.amount = self.z * self._mass()
        self.group, self.errors = np.full(len(self.z), -1), np.zeros(len(self.z))
        if given.errors is not None:
            self.errors = np.where(np.isnan(self.z), 0, given.errors) * self._mass()
        if given.higher is not None:
            self._merge_hidden(given.higher)
        self.remaining, self.lost = self.amount.copy(), np.zeros(len(self.amount))
        self.fixed: Floats = np.broadcast_to(0.0, support.n_pieces)
        self.known = np.broadcast_to(np.nan, n) if given.known is None else given.known
        self.cap = np.broadcast_to(np.inf, n) if given.cap is None else np.fmin(given.cap, np.inf)
        if given.placed is not None:
            self._take_sources(given.placed)
        if integer:
            self._require_whole_numbers()
        if partial == "scale":
            self._scale_by_cover()
        if given.known is not None:
            self._check_known()

    def finish(self, known: Floats | None) -> None:
        """``known`` is each piece's amount of its unit's known value, beyond its sources."""
        if known is not None:
            self._take_known(known)
        self._report_no_room()
        if np.isfinite(self.cap).any():
            self._check_cap()
        self._add_known_zones(known)

    def _mass(self) -> Floats | float:
        """What turns each zone's value into an amount."""
        return 1.0 if self.support.kind == "total" else sums_by(self.zone, self.support.mass, len(self.ids))

    def _compare(self, found: Floats, stated: Floats, counted_pieces: Bools) -> Comparison:
        terms = sums_by(self.zone, counted_pieces, len(self.ids))
        noun = "unit" if self.layers.zones is None else "zone"
        return Comparison(found, stated, self.ids.__getitem__, noun, terms, self.step, self._mass())

    def _compare_units(self, found: Floats, stated: Floats) -> Comparison:
        return Comparison(found, stated, self.layers.unit_ids.__getitem__, "unit", 1, self.step)

    def _merge_hidden(self, higher: HigherTotals) -> None:
        """The zones of a higher total that have no value become one zone, which holds what the others leave."""
        count, size, group = len(self.z), len(higher.codes), higher.group
        member = (group >= 0) & np.isfinite(higher.totals)[group]
        hidden, shown = member & np.isnan(self.z), member & ~np.isnan(self.z)
        mass = self._mass()
        mass = mass if isinstance(mass, float) else sums_by(group[member], mass[member], size)
        stated, found = higher.totals * mass, sums_by(group[shown], self.amount[shown], size)
        has_hidden, terms = np.bincount(group[hidden], minlength=size) > 0, np.bincount(group[shown], minlength=size)
        Comparison(found, stated, higher.codes.__getitem__, "total", terms, self.step, mass).settle(
            ~has_hidden | ((found > stated) & (not self.signed)),
            Message("The zones' values of '{name}' do not add up to {--totals}", name=self.name),
            "Check that both are of one year and unit, and that every zone is there, if need be with no value.",
            "the zones keep their values",
            self.notes,
        )
        rest = np.where(has_hidden, stated - found, np.nan)
        hidden &= ~self._undivided(higher, hidden, rest)[group]
        self.zone = np.where(hidden, count + group, np.arange(count))[self.zone]
        self.ids += [f"the rest of {code}" for code in higher.codes]
        self.amount = np.r_[self.amount, rest if self.signed else np.maximum(rest, 0)]
        self.errors = np.r_[self.errors, np.sqrt(sums_by(group[shown], self.errors[shown] ** 2, size)) * has_hidden]
        self.group = np.r_[np.where(member, group, -1), np.arange(size)]
        first = np.zeros(size, int)
        first[group[hidden][::-1]] = np.flatnonzero(hidden)[::-1]
        self.first_zone = np.r_[self.first_zone, first]
        self.notes.info("totals", f"{counted(int(hidden.sum()), 'zone')} without a value in '{self.name}' share what "
                        f"is left of {counted(int(has_hidden.sum()), 'higher total')}.")  # fmt: skip

    def _undivided(self, higher: HigherTotals, hidden: Bools, rest: Floats) -> Bools:
        """The totals whose ``rest`` is shared with a zone that has no unit. It is set to NaN: the others' is less."""
        filled = np.bincount(self.zone, minlength=len(hidden)) > 0
        inside, outside = (sums_by(higher.group[hidden], own[hidden], len(rest)) > 0 for own in (filled, ~filled))
        undivided = inside & outside & (np.abs(rest) > 0) & (self.support.kind == "total")
        if len(rows := np.flatnonzero(undivided)):
            named = first_few(f"{higher.codes[row]}: {rest[row]:,.6g}" for row in rows)
            lacking = first_few(self.ids[row] for row in np.flatnonzero(hidden & ~filled & undivided[higher.group]))
            self.notes.warn(
                "totals",
                Message(
                    "What is left of {--totals} for '{name}' ({named}) is not used, since an "
                    "unknown part of it lies where there is no unit to take it ({lacking}).",
                    name=self.name,
                    named=named,
                    lacking=lacking,
                ),
            )
        rest[undivided] = np.nan
        return undivided

    def _take_sources(self, placed: Floats) -> None:
        sums = sums_by(self.zone, placed, len(self.ids))
        over = (sums > self.amount) & (not self.signed)
        self._compare(sums, self.amount, placed != 0).settle(
            over,
            f"The point sources exceed the total of '{self.name}'",
            "Check that both use one unit of measure, and that the totals include the sources.",
            None if self.integer else "the sources there are scaled to the total",
            self.notes,
        )
        self.fixed = placed * np.divide(self.amount, sums, out=np.ones(len(sums)), where=over)[self.zone]
        self.remaining = np.where(over | (np.abs(self.amount - sums) < 1e-12 * np.abs(sums)), 0, self.amount - sums)

    def _require_whole_numbers(self) -> None:
        for numbers, ids, noun in (
            (self.remaining, self.ids, "zone"),
            (self.known, self.layers.unit_ids, "known unit"),
        ):
            if len(rows := np.flatnonzero(np.abs(numbers - np.rint(numbers)) > 1e-6)):
                raise InputError(
                    f"'{self.name}' is not a whole number in {counted(len(rows), noun)} "
                    f"({first_few(ids[row] for row in rows)}). Whole predictions cannot meet such totals.",
                    Advice("Round them, or drop {--integer}."),
                )
        self.remaining, self.cap = np.rint(self.remaining), np.floor(self.cap + 1e-9)

    def _cover(self) -> Floats:
        """The share of each zone that units cover; one where that is nearly all, or is not known."""
        pieces, size = self.layers.pieces, len(self.ids)
        cover = np.nan_to_num(pieces.zone_cover, nan=1)[pieces.zone]
        whole = sums_by(self.zone, pieces.area / np.maximum(cover, 1e-12), size)
        cover = np.divide(sums_by(self.zone, pieces.area, size), whole, out=np.ones(size), where=whole > 0)
        return np.where(cover < COVERED, cover, 1)

    def _scale_by_cover(self) -> None:
        if np.isnan(self.layers.pieces.zone_cover).all():
            raise InputError(Message("{--partial:scale} needs the zones' polygons, and {COARSE} is a table."))
        scaled = self.remaining * self._cover()
        self.errors = self.errors * self._cover()
        self._keep(np.rint(scaled) if self.integer else scaled)

    def _keep(self, left: Floats) -> None:
        self.lost, self.remaining = self.lost + np.nan_to_num(self.remaining - left), left

    def _check_known(self) -> None:
        support, notes, known = self.support, self.notes, self.known
        placed, seen = (
            sums_by(support.unit, self.fixed, support.n_units),
            np.isfinite(known)[support.unit] & ~self.masked,
        )
        self._compare_units(placed, known).settle(
            (placed > known) & (not self.signed), f"The point sources exceed the known value of '{self.name}'",
            "A known value includes its unit's sources.", "the known value stands", notes,
        )  # fmt: skip
        over = np.divide(known, placed, out=np.ones(len(placed)), where=(placed > known) & (not self.signed))
        self.remaining += sums_by(self.zone, self.fixed * (1 - over[support.unit]), len(self.ids))
        self.fixed, placed = self.fixed * over[support.unit], np.minimum(placed, np.where(over < 1, known, np.inf))
        has_pieces, has_room = (sums_by(support.unit, some, support.n_units) > 0 for some in (support.area, seen))
        self._compare_units(known, placed).settle(
            has_pieces & ~has_room,
            f"The known value of '{self.name}' is not zero, though masked,",
            Advice("Check {--known}, {--only-where} and {--exclude}."),
            None,
            notes,
        )

    def _take_known(self, amounts: Floats) -> None:
        support, notes, known = self.support, self.notes, self.known
        seen = np.isfinite(known)[support.unit] & ~self.masked
        sums, free = sums_by(self.zone, amounts, len(self.ids)), self._has(~self.masked & ~seen)
        before = self.amount - self.remaining
        comparison = self._compare(sums + before, self.amount, seen)
        # Where units are masked, left out or lacking, what remains has merely no room.
        complete = (
            self._has(seen) & ~free & ~self._has(self.masked) & (self._cover() == 1) & ~self.layers.excluded.any()
        )
        remedy = "Check that both are of one year and unit."
        absorbed = "the known values stand, and the difference is shown as unallocated"
        over = (sums > self.remaining) & (not self.signed)
        comparison.settle(over, f"The known values of '{self.name}' exceed their total", remedy, absorbed, notes)
        comparison.settle(complete & ~over, f"Every unit's '{self.name}' is known, and they miss their total", remedy,
                          absorbed, notes)  # fmt: skip
        self.remaining = self.remaining - sums
        self._keep(np.where((over | complete | ~comparison.differs) & np.isfinite(self.remaining), 0, self.remaining))
        self.fixed = self.fixed + amounts / support.mass
        notes.info("known", f"'{self.name}' is known in {counted(int(np.isfinite(known).sum()), 'unit')}.")

    def _has(self, pieces: Bools) -> Bools:
        """The zones in which some of these pieces count."""
        mass = self.support.mass
        return sums_by(self.zone, mass * pieces, len(self.ids)) > 1e-10 * sums_by(self.zone, mass, len(self.ids))

    def _report_no_room(self) -> None:
        free = self._has(~self.masked & np.isnan(self.known)[self.support.unit])
        reported = (np.arange(len(free)) < len(self.z)) & ~self._has(self.support.area > 0)  # as zones without units
        if len(rows := np.flatnonzero(~free & ~reported & (np.abs(self.remaining) > 0))):
            with np.errstate(invalid="ignore", divide="ignore"):
                values = (self.remaining / self._mass())[rows]
            named = first_few(f"{self.ids[row]}: {value:,.6g}" for row, value in zip(rows, values, strict=True))
            if self.layers.zones is None:
                problem = f"'{self.name}' is not zero, though masked, in {counted(len(rows), 'unit')} ({named})."
                raise InputError(problem, Advice("Check {--only-where} and {--exclude}."))
            amount = f"{values.sum():,.6g} of " * (self.support.kind == "total")
            self.notes.warn("masks", f"There is no room for {amount}'{self.name}' in {counted(len(rows), 'zone')} "
                            f"({named}), where no unit can take it. It is left unallocated.")  # fmt: skip
            self.notes.flag("coarse", f"no room for {self.name}", self.first_zone[rows])
        self._keep(np.where(free, self.remaining, np.where(np.isnan(self.remaining), np.nan, 0)))
        self.remaining = np.where(free, self.remaining, np.nan)

    def _check_cap(self) -> None:
        facts, support = self.so_far(), self.support
        if not self.signed and len(rows := np.flatnonzero(self.cap < 0)):
            named = first_few(self.layers.unit_ids[row] for row in rows)
            raise InputError(
                Message(
                    "{--max} is negative in {units} ({named}), and '{name}' is not.",
                    units=counted(len(rows), "unit"),
                    named=named,
                    name=self.name,
                )
            )
        held = np.where(np.isnan(self.known), sums_by(support.unit, self.fixed, len(self.cap)), self.known)
        self._compare_units(held, self.cap).settle(
            (held > self.cap) & ((not self.signed) | np.isfinite(self.known)),
            Message("What is known of '{name}' is above {--max}", name=self.name),
            "Check the cap.",
            None,
            self.notes,
        )
        pairs = np.unique(np.array([self.zone, facts.cell])[:, facts.free], axis=1)
        room = sums_by(pairs[0], facts.headroom[pairs[1]], len(self.ids))
        self._compare(room + self.amount - self.remaining, self.amount, facts.free).settle(
            room < self.remaining,
            Message("{--max} leaves too little room for '{name}'", name=self.name),
            "Raise the cap, or check the totals.",
            "the units are filled to the cap, and the rest is unallocated",
            self.notes,
        )
        self._keep(np.minimum(self.remaining, room))

    def so_far(self) -> Facts:
        return Facts(
            self.support,
            self.zone,
            self.remaining,
            self.masked,
            self.fixed,
            self.known,
            self.cap,
            self.errors,
            self.group,
        )

    def _add_known_zones(self, learnt: Floats | None) -> None:
        """Each known unit becomes a zone of its own."""
        support, count = self.support, len(self.z)
        with np.errstate(invalid="ignore", divide="ignore"):
            lost = sums_by(self.first_zone, np.nan_to_num(self.lost / self._mass()), count)
        filled = np.bincount(support.zone, minlength=count) > 0
        self.unallocated = np.where(np.isnan(self.z), np.where(lost == 0, np.nan, lost), np.where(filled, lost, self.z))
        self.facts = self.so_far()
        if learnt is None:
            return
        units = np.flatnonzero(np.isfinite(self.known))
        zone = np.where(
            np.isfinite(self.known)[support.unit], len(self.ids) + np.searchsorted(units, support.unit), self.zone
        )
        self.ids += [self.layers.unit_ids[unit] for unit in units]
        left = np.r_[self.remaining, sums_by(support.unit, learnt, support.n_units)[units]]
        errors, group = np.pad(self.errors, (0, len(units))), np.pad(self.group, (0, len(units)), constant_values=-1)
        self.facts = replace(self.facts, zone=zone, remaining=left, errors=errors, group=group)
