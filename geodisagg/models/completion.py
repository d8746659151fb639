"""From the models' fits of what was left to split, to fits of the whole map that meet all that is known."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import gammainc

from .._util.arrays import Bools, Floats, sums_by
from .base import Z_LEVEL, Fit, HeldOut, Problem
from .constraints.facts import Facts
from .constraints.margins import Margins


def stream(seed: int, *names: str) -> np.random.SeedSequence:
    """A random stream for a value. It depends on the seed and the names alone, not on the other values of the run."""
    digest = hashlib.sha256("\0".join(names).encode(errors="replace")).digest()
    return np.random.SeedSequence([int.from_bytes(digest[:16]), seed])


class Unmet(ValueError):
    """The facts leave no room for some zones' amounts. ``sums`` are what the zones of the margins can get."""

    def __init__(self, sums: Floats, zones: Bools) -> None:
        self.sums = sums
        self.zones = zones


def complete(
    margins: Margins, problems: Sequence[Problem], fits: Sequence[Fit], names: Sequence[str], seed: int
) -> list[Fit]:
    """A fit on all the pieces for each part."""
    samplers = tuple(
        partial(_in_own_stream, fit.sampler, name) for fit, name in zip(fits, names, strict=True) if fit.sampler
    )
    if margins.changes_nothing:
        held = _of_units(fits[0].held_out, margins.facts[0])
        return [replace(fits[0], held_out=held, sampler=samplers[0] if samplers else None)]
    shrink = np.concatenate([_under_cap(facts, fit) for facts, fit in zip(margins.facts, fits, strict=True)])
    if (shrink < 1).any():
        margins = replace(margins, shrink=shrink)
    given = margins.entries([fit.pieces for fit in fits])
    entries = margins.meet(given)
    if entries is not given:
        unmet = margins.zones.unmet(entries)
        if unmet.any():
            raise Unmet(margins.zones.of(entries), unmet)
    rounded = margins.rounded(entries, np.random.default_rng(stream(seed, *names, "rounding")))
    completed = []
    for part, (problem, fit) in enumerate(zip(problems, fits, strict=True)):
        facts = margins.facts[part]
        pieces = margins.pieces(rounded, part) + facts.fixed
        pred = facts.support.to_units(pieces)
        se, lo, hi = _intervals(margins, entries, part, problem, fit)
        if margins.integer:
            lo = np.floor(lo.round(6))
            hi = np.ceil(hi.round(6))
        completed.append(
            replace(
                fit,
                pieces=pieces,
                pred=_known_or_capped(pred, facts),
                se=np.where(np.isnan(facts.known), se, 0),
                lo=_known_or_capped(np.minimum(lo, pred), facts),
                hi=_known_or_capped(np.maximum(hi, pred), facts),
                held_out=_of_units(fit.held_out, facts),
                sampler=_Sampler(margins, entries, samplers, tuple(names), part) if samplers else None,
            )
        )
    return completed


def _known_or_capped(values: Floats, facts: Facts) -> Floats:
    return np.where(np.isnan(facts.known), np.minimum(values, facts.cap), facts.known)


def _of_units(held: HeldOut | None, facts: Facts) -> HeldOut | None:
    """In an extension the first zones are the units, and those of higher totals follow."""
    if held is None:
        return None
    return HeldOut(*(np.minimum(column[: len(facts.cap)], facts.cap) for column in (held.pred, held.lo, held.hi)))


def _under_cap(facts: Facts, fit: Fit) -> Floats:
    """For each free piece whose interval reaches beyond the cap: its mean given that it is below, over its mean.

    The distribution is taken as gamma. Cutting the mean itself would put every uncertain unit exactly at its cap.
    That is right for means, since a per cent is often exactly 100, so means are left alone.
    """
    support = facts.support
    ratio = np.ones(support.n_units)
    if support.kind == "total" and not facts.signed:
        headroom = facts.cap - support.to_units(facts.fixed)
        rows = (fit.hi > headroom) & (headroom > 0) & (fit.se > 0) & (fit.pred > 0)
        shape = (fit.pred[rows] / fit.se[rows]) ** 2
        relative_cap = headroom[rows] / fit.pred[rows]
        chance_below = gammainc(shape, shape * relative_cap)
        mean_below = gammainc(shape + 1, shape * relative_cap)
        ratio[rows] = np.divide(mean_below, chance_below, out=relative_cap, where=chance_below > 1e-250)
    return ratio[support.unit[facts.free]]


def _intervals(
    margins: Margins, entries: Floats, part: int, problem: Problem, fit: Fit
) -> tuple[Floats, Floats, Floats]:
    """The model's errors and intervals, moved with its predictions, and widened by the errors of the zones' values."""
    facts = margins.facts[part]
    support = facts.support
    # The model's share of each unit is NaN without pieces, and zero where no piece is free.
    share = support.to_units(facts.free.astype(float))
    share = np.minimum(share, 1) if support.kind == "mean" else np.sign(share)
    pred, se, lo, hi = (np.where(share == 0, 0, share * column) for column in (fit.pred, fit.se, fit.lo, fit.hi))
    moved = support.to_units(margins.pieces(entries, part))
    fixed = support.to_units(facts.fixed)
    headroom = facts.cap - fixed
    floor = -np.inf if facts.signed else 0
    if margins.whole is not None or np.isfinite(headroom).any():
        # An interval keeps its relative width. One that reached the cap still does.
        ratio = np.divide(moved, pred, out=np.ones(len(pred)), where=(pred > 0) & (not facts.signed))
        ceiling = np.maximum(share * np.where(share > 0, problem.constraints.unit_bounds()[1], 0), moved)
        hi = np.where(hi >= headroom, np.maximum(headroom, moved), moved + (hi - pred) * ratio)
        hi = np.minimum(hi, ceiling)
        lo = np.maximum(moved + (lo - pred) * ratio, floor)
        se = se * ratio
    if facts.errors.any():
        piece_error = margins.pieces(np.sqrt(margins.variance_from_errors(entries)), part)
        added = np.sqrt(sums_by(support.unit, (support.a * piece_error) ** 2, support.n_units))
        lo = np.maximum(moved - np.hypot(moved - lo, Z_LEVEL * added), floor)
        hi = moved + np.hypot(hi - moved, Z_LEVEL * added)
        se = np.hypot(se, added)
    width = hi - lo
    if margins.whole is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            headroom = np.fmin(headroom, margins.whole / support.unit_mass)
        # Where no other part can be in a unit, this part is all of the whole.
        is_certain = _is_only_part(margins, facts) & np.isfinite(margins.whole) & np.isfinite(lo)
        lo = np.where(is_certain, moved, lo)
    hi = np.maximum(np.minimum(hi, headroom), lo)
    se = se * np.divide(hi - lo, width, out=np.ones(len(se)), where=width > 0)
    return se, lo + fixed, hi + fixed


def _is_only_part(margins: Margins, facts: Facts) -> Bools:
    """The units in which no other part has a free piece with an amount to split."""
    support = facts.support
    only = np.ones(support.n_units, bool)
    for other in margins.facts:
        if other is not facts:
            only[support.unit[other.free & (other.remaining != 0)[other.zone]]] = False
    return only


def _in_own_stream(sampler: Callable[[int, int], Floats], name: str, count: int, seed: int) -> Floats:
    return sampler(count, int(stream(seed, name).generate_state(1)[0]))


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Draws of one part. All parts are drawn together, so the same seed gives each the same map."""

    margins: Margins
    prediction: Floats
    samplers: tuple[Callable[[int, int], Floats], ...]
    names: tuple[str, ...]
    part: int

    def __call__(self, count: int, seed: int) -> Floats:
        margins = self.margins
        fixed = margins.facts[self.part].fixed
        drawn = [sampler(count, seed) for sampler in self.samplers]
        rng = np.random.default_rng(stream(seed, *self.names, "margins"))
        # Reuse the model's array where it has all the pieces.
        draws = drawn[self.part] if drawn[self.part].shape[1] == len(fixed) else np.empty((count, len(fixed)))
        for draw, *parts in zip(draws, *drawn, strict=True):
            entries = margins.draw(margins.entries(parts), self.prediction, rng)
            draw[:] = margins.pieces(entries, self.part) + fixed
        return draws
