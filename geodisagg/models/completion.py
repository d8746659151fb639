"""From the models' fits of what was left to split, to fits of the whole map that meet all that is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import gammainc

from .._util.arrays import Bools, Floats
from .base import Fit, HeldOut, Problem
from .constraints.facts import Facts
from .constraints.margins import Margins
from .constraints.raking import Sums
from .constraints.zone_errors import ZoneErrors
from .joint_draws import JointDraws, in_own_stream, stream
from .part_errors import Errors, errors_of, variance_widening


class Unmet(ValueError):
    """The facts leave no room for some zones' amounts. ``sums`` are what the zones of the margins can get."""

    def __init__(self, sums: Floats, zones: Bools) -> None:
        self.sums = sums
        self.zones = zones


@dataclass(frozen=True, eq=False)
class Completed:
    """A fit on all the pieces."""

    fit: Fit
    errors: Errors


def complete(
    margins: Margins,
    problems: Sequence[Problem],
    fits: Sequence[Fit],
    names: Sequence[str],
    seed: int,
    whole: Completed | None = None,
) -> list[Completed]:
    """Complete one value, or each part of a whole. A ``whole`` that is predicted too has been completed before."""
    samplers = tuple(
        partial(in_own_stream, fit.sampler, name) for fit, name in zip(fits, names, strict=True) if fit.sampler
    )
    if whole is not None:
        margins = replace(margins, whole=margins.left_of(whole.fit.pieces), by_piece=True)
    elif margins.changes_nothing:
        facts = margins.facts[0]
        fit = replace(fits[0], held_out=_of_units(fits[0].held_out, facts), sampler=samplers[0] if samplers else None)
        return [Completed(fit, Errors.of(fit, facts.support.n_zones))]
    else:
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
    zone_errors = ZoneErrors(margins, entries)
    draws = JointDraws(
        zone_errors,
        samplers,
        tuple(names),
        widening=_widening(margins, problems, given, entries) if samplers else None,
        whole=None if whole is None else whole.fit.sampler,
    )
    completed = []
    for part, errors in enumerate(errors_of(zone_errors, problems, fits, None if whole is None else whole.errors)):
        facts = margins.facts[part]
        pieces = margins.pieces(rounded, part) + facts.fixed
        pred = facts.support.to_units(pieces)
        lo = np.floor(errors.lo.round(6)) if margins.integer else errors.lo
        hi = np.ceil(errors.hi.round(6)) if margins.integer else errors.hi
        fit = replace(
            fits[part],
            pieces=pieces,
            pred=_known_or_capped(pred, facts),
            se=np.where(np.isnan(facts.known), errors.se, 0),
            lo=_known_or_capped(np.minimum(lo, pred), facts),
            hi=_known_or_capped(np.maximum(hi, pred), facts),
            held_out=_of_units(fits[part].held_out, facts),
            sampler=partial(draws.of_part, part) if samplers else None,
        )
        completed.append(Completed(fit, errors))
    return completed


def _widening(
    margins: Margins, problems: Sequence[Problem], given: Floats, entries: Floats
) -> tuple[Floats, Floats] | None:
    """The models' entries, and the factor by which the draws of parts depart further from them."""
    if margins.whole is None:
        return None
    total = Sums(margins.column, margins.whole).of(entries)[margins.column]
    is_tied = np.isfinite(margins.whole)[margins.column] & (total > 0)
    share = np.divide(entries, total, out=np.zeros(len(total)), where=is_tied)
    factors = [variance_widening(problem, share[margins.part == part]) for part, problem in enumerate(problems)]
    return given, np.sqrt(np.concatenate(factors))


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
