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
    """Each value has a random stream of its own, which follows its name and not its company."""
    digest = hashlib.sha256("\0".join(names).encode(errors="replace")).digest()
    return np.random.SeedSequence([int.from_bytes(digest[:16]), seed])


class Unmet(ValueError):
    """The facts leave no room for some zones' amounts. ``sums`` are what the zones of the margins can get."""

    def __init__(self, sums: Floats, zones: Bools) -> None:
        self.sums, self.zones = sums, zones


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
    margins = replace(margins, shrink=shrink) if (shrink < 1).any() else margins
    given = margins.entries([fit.pieces for fit in fits])
    x = margins.meet(given)
    if x is not given and (unmet := margins.zones.unmet(x)).any():
        raise Unmet(margins.zones.of(x), unmet)
    rounded = margins.rounded(x, np.random.default_rng(stream(seed, *names, "rounding")))
    completed = []
    for part, (problem, fit) in enumerate(zip(problems, fits, strict=True)):
        facts = margins.facts[part]
        se, lo, hi = _intervals(margins, x, part, problem, fit)
        pieces = margins.pieces(rounded, part) + facts.fixed
        pred = facts.support.to_units(pieces)
        if margins.integer:
            lo, hi = np.floor(lo.round(6)), np.ceil(hi.round(6))
        pred, lo, hi = (np.minimum(column, facts.cap) for column in (pred, np.minimum(lo, pred), np.maximum(hi, pred)))
        pred, lo, hi = np.where(np.isnan(facts.known), [pred, lo, hi], facts.known)
        held, se = _of_units(fit.held_out, facts), np.where(np.isnan(facts.known), se, 0)
        sampler = _Sampler(margins, x, samplers, tuple(names), part) if samplers else None
        completed.append(replace(fit, pieces=pieces, pred=pred, se=se, lo=lo, hi=hi, held_out=held, sampler=sampler))
    return completed


def _of_units(held: HeldOut | None, facts: Facts) -> HeldOut | None:
    """In an extension the first zones are the units, and those of higher totals follow."""
    if held is None:
        return None
    return HeldOut(*(np.minimum(column[: len(facts.cap)], facts.cap) for column in (held.pred, held.lo, held.hi)))


def _under_cap(facts: Facts, fit: Fit) -> Floats:
    """For each free piece whose interval reaches beyond the cap: its mean given that it is below, over its mean.

    The distribution is taken as gamma. Cutting the mean itself would put every doubtful unit at its very cap. That
    suits means, as per cents are often just 100, so those are left alone.
    """
    support, ratio = facts.support, np.ones(facts.support.n_units)
    room = facts.cap - support.to_units(facts.fixed)
    rows = (fit.hi > room) & (room > 0) & (fit.se > 0) & (fit.pred > 0)
    if support.kind == "total" and not facts.signed:
        shape, most = (fit.pred[rows] / fit.se[rows]) ** 2, room[rows] / fit.pred[rows]
        below = gammainc(shape, shape * most)
        ratio[rows] = np.divide(gammainc(shape + 1, shape * most), below, out=most, where=below > 1e-250)
    return ratio[support.unit[facts.free]]


def _intervals(margins: Margins, x: Floats, part: int, problem: Problem, fit: Fit) -> tuple[Floats, Floats, Floats]:
    """The model's errors and intervals, moved with its predictions, and widened by the errors of the zones' values."""
    facts = margins.facts[part]
    support = facts.support
    share = support.to_units(facts.free.astype(float))  # NaN without pieces, and zero where the model has no say
    share = np.minimum(share, 1) if support.kind == "mean" else np.sign(share)
    pred, se, lo, hi = (np.where(share == 0, 0, share * column) for column in (fit.pred, fit.se, fit.lo, fit.hi))
    moved, fixed = support.to_units(margins.pieces(x, part)), support.to_units(facts.fixed)
    most = facts.cap - fixed
    if margins.whole is not None or np.isfinite(most).any():
        scaled = (pred > 0) & (not facts.signed)
        ratio = np.divide(moved, pred, out=np.ones(len(pred)), where=scaled)
        ceiling = np.maximum(share * np.where(share > 0, problem.constraints.unit_bounds()[1], 0), moved)
        hi = np.minimum(np.where(hi >= most, np.maximum(most, moved), moved + (hi - pred) * ratio), ceiling)
        se, lo = se * ratio, moved + (lo - pred) * ratio
        lo = lo if facts.signed else np.maximum(lo, 0)
    if facts.errors.any():
        spread = margins.pieces(np.sqrt(margins.variance_from_errors(x)), part)
        added = np.sqrt(sums_by(support.unit, (support.a * spread) ** 2, support.n_units))
        lo, hi = moved - np.hypot(moved - lo, Z_LEVEL * added), moved + np.hypot(hi - moved, Z_LEVEL * added)
        se, lo = np.hypot(se, added), lo if facts.signed else np.maximum(lo, 0)
    width = hi - lo
    if margins.whole is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            most = np.fmin(most, margins.whole / support.unit_mass)
        others = (other for other in margins.facts if other is not facts)
        rivals = sum(
            sums_by(support.unit, other.free & (other.remaining != 0)[other.zone], support.n_units) for other in others
        )
        lo = np.where((rivals == 0) & np.isfinite(margins.whole), moved + 0 * lo, lo)
    hi = np.maximum(np.minimum(hi, most), lo)
    return se * np.divide(hi - lo, width, out=np.ones(len(se)), where=width > 0), lo + fixed, hi + fixed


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
        margins, fixed = self.margins, self.margins.facts[self.part].fixed
        drawn = [sampler(count, seed) for sampler in self.samplers]
        rng = np.random.default_rng(stream(seed, *self.names, "margins"))
        draws = drawn[self.part] if drawn[self.part].shape[1] == len(fixed) else np.empty((count, len(fixed)))
        for draw, *parts in zip(draws, *drawn, strict=True):
            draw[:] = margins.pieces(margins.draw(margins.entries(parts), self.prediction, rng), self.part) + fixed
        return draws
