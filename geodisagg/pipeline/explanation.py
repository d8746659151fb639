"""Why each unit got its prediction, and what each split follows. docs/explain.md defines the figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.arrays import Floats, sums_by
from ..models.base import Problem, Steps
from ..models.constraints.facts import Facts
from ..models.steps import split_by, steps_of_weights
from ..options.definitions import Options
from ..options.families import EXPLAINED
from ..results.factors import FACTORS
from .study import Fitted, Study

# A factor that is nearer to one than this differs from it only by the rounding of floats.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Explanation:
    """The frames are ``None`` if no prediction can be explained."""

    factors: pd.DataFrame | None  # a row per unit, and four columns per prediction
    drivers: pd.DataFrame | None
    departures: pd.DataFrame  # a row per fit, with further columns for the table `fit`


def explain_fits(study: Study, fits: list[Fitted], options: Options) -> Explanation:
    factors: dict[str, Floats] = {}
    drivers = []
    departures: list[dict[str, float]] = []
    for fitted in fits:
        variable = fitted.variable
        departures.append({})
        if (steps := _steps(fitted)) is None:
            continue
        factors |= {
            f"{variable.prefix}_{name}": own for name, own in zip(FACTORS, _factors(fitted, steps), strict=True)
        }
        if not np.nan_to_num(steps.pieces).any():
            continue  # Nothing was left to split.
        if study.layers.zones is not None:
            departures[-1] = _departures(fitted.problem, steps)
        proxy = variable.whole or variable.model.proxy or options.parts_of or "proxy"
        proxy = study.layers.origins[variable.name][1].name(proxy)
        drivers += [
            (variable.name, variable.model.label, proxy if item.kind == "proxy" else item.name, item.kind, item.share)
            for item in sorted(steps.drivers, key=lambda item: -item.share)
        ]
    return Explanation(
        factors=pd.DataFrame(factors, copy=False) if factors else None,
        drivers=pd.DataFrame(drivers, columns=["value", "model", "name", "kind", "share"]) if drivers else None,
        departures=pd.DataFrame(departures, dtype=float),
    )


def _steps(fitted: Fitted) -> Steps | None:
    """The model's steps, if its prediction is a product of factors."""
    family = fitted.variable.model.family
    pieces = fitted.fit.pieces
    problem = fitted.problem
    if family not in EXPLAINED or ((pieces < 0).any() and (pieces > 0).any()):
        return None
    if family == "naive" or not problem.z[problem.observed].any():
        return steps_of_weights(problem)
    return fitted.fit.steps


def _factors(fitted: Fitted, steps: Steps) -> tuple[Floats, Floats, Floats, Floats]:
    """Each step is taken on the pieces and summed to the units. A factor is the ratio of two successive steps."""
    facts = fitted.variable.facts
    problem = fitted.problem
    final = np.abs(fitted.fit.pieces)
    by_area = _by_area(facts, final)
    even = split_by(problem, problem.support.even)
    seen = ~facts.masked

    def after(step: Floats) -> Floats:
        # In a zone with a value, the model split only what the known amounts and the masks had left to it.
        scaled = by_area[seen] * _ratio(step, even)
        pieces = by_area.copy()
        pieces[seen] = np.where(np.isnan(even) & ~np.isnan(step), step, scaled)
        return facts.support.to_units(np.where(facts.free & ~np.isnan(final), pieces, by_area))

    pred = np.abs(fitted.fit.pred)
    start = facts.support.to_units(by_area)
    trend = after(steps.trend)
    modelled = after(steps.pieces)
    # No factor leads on from zero. A unit that has an amount all the same, such as a point source, skips those steps.
    start = np.where((pred > 0) & ~(start > 0), pred, start)
    skips = (pred > 0) & ~((trend > 0) & (modelled > 0))
    trend[skips] = start[skips]
    modelled[skips] = start[skips]

    sign = -1 if (fitted.fit.pred < 0).any() else 1
    missing = np.where(np.isnan(pred), np.nan, 0)
    return (
        start * sign * fitted.variable.factor + missing,
        _ratio(trend, start) + missing,
        _ratio(modelled, trend) + missing,
        _ratio(pred, modelled) + missing,
    )


def _by_area(facts: Facts, final: Floats) -> Floats:
    """What each zone received, spread evenly over its pieces. A zone without a value takes the others' density."""
    support = facts.support
    n_groups = len(facts.remaining)
    # Zones that are known only by their higher total count as one. A known unit stays in its zone.
    group_of_zone = np.arange(support.n_zones)
    group_of_zone[support.zone[facts.free]] = facts.zone[facts.free]
    group = group_of_zone[support.zone]

    predicted = ~np.isnan(final)
    size = support.area if support.kind == "total" else np.ones(support.n_pieces)
    amounts = sums_by(group, np.where(predicted, final * support.mass, 0), n_groups)
    sizes = sums_by(group, predicted * size * support.mass, n_groups)
    has_value = np.isfinite(facts.remaining) & (sizes > 0)
    usual = amounts[has_value].sum() / (sizes[has_value].sum() or 1)
    density = np.divide(amounts, sizes, out=np.full(n_groups, usual), where=has_value)
    return np.where(predicted, density[group] * size, np.nan)


def _ratio(after: Floats, before: Floats) -> Floats:
    """The factor from one step to the next. It is one where there was nothing to multiply."""
    ratio = np.divide(after, before, out=np.ones(len(after)), where=before > 0)
    ratio[np.abs(ratio - 1) < _ROUNDING] = 1
    return ratio


def _departures(problem: Problem, steps: Steps) -> dict[str, float]:
    """How far the model's split lies from simpler ones, over the zones that have a value."""
    support = problem.support
    counts = problem.observed[support.zone]
    total = np.where(counts, steps.pieces, 0) @ support.mass

    def departure(other: Floats) -> float:
        gaps = sums_by(support.unit, np.where(counts, steps.pieces - other, 0) * support.mass, support.n_units)
        # An amount that is moved shows twice: where it leaves, and where it arrives.
        return float(np.abs(gaps).sum() / total / (2 if support.kind == "total" else 1))

    return {
        "from_area": departure(split_by(problem, support.even)),
        "from_proxy": np.nan if problem.proxy is None else departure(split_by(problem, problem.proxy_weights)),
        "from_trend": departure(steps.trend),
    }
