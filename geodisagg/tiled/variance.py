"""The variance of a block's prediction, carried down to its cells.

    variance of a piece or part = scale of its zone * prediction^VARIANCE_POWER + count_step * prediction + disagreement

The disagreement is that between the candidates which start from the base proxy and the others.
The scales are read from the standard errors of the fit on blocks. They are then moved by one factor, so that the cells
account for the same errors between zones as the blocks do.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._util.arrays import Bools, Floats, sums_by
from ..models.base import MAX_DATA_WEIGHT, VARIANCE_POWER
from ..pipeline.study import Fitted
from .blocks import Blocks, Tile
from .weights import Weights

# Within a zone, neighbours are taken to share this much variance for each unit of variance that is their own.
_SHARED_VARIANCE = 1.0
# A zone's scale is drawn towards that of all zones, which counts like this many pieces.
_PRIOR_PIECES = 0.5
_RATIO_OFFSET = 0.1
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Spread:
    """Sums over the pieces or parts of each zone, which show how unevenly its value is spread."""

    variance: Floats  # at a scale of one
    squares: Floats
    filled: Floats  # the number of units that get something
    total: Floats  # their predictions, added up

    def at(self, factor: Floats) -> "Spread":
        """The same for predictions that are multiplied by a factor for each zone."""
        variance = self.variance * factor**VARIANCE_POWER
        return Spread(variance, self.squares * factor**2, self.filled, self.total * factor)


def spread_terms(pred: Floats, size: Floats | float, share: Floats, weight: Floats | float) -> tuple[Floats, ...]:
    """The terms of a `Spread`. ``weight`` is the part that each entry has in its zone's value."""
    return weight**2 * unit_variance(pred, size, share), (weight * pred) ** 2 / share, size * (pred > 0), pred


def unit_variance(pred: Floats, size: Floats | float, share: Floats) -> Floats:
    """The variance at a scale of one. ``size`` is the share of the unit for totals, and one for means."""
    return pred**VARIANCE_POWER * size ** (2 - VARIANCE_POWER) / np.sqrt(np.maximum(share, 0.01))


def disagreement(pred: Floats, by_base: Floats) -> Floats:
    """The squared distance between two predictions, on a log scale that levels off towards zero."""
    return (pred * np.log((by_base / np.maximum(pred, 1e-300) + _RATIO_OFFSET) / (1 + _RATIO_OFFSET))) ** 2


def _doubt(fitted: Fitted) -> float:
    """Twice the variance of a choice between the two kinds of candidate. One that loses on the zones still counts."""
    rows = [row for row in fitted.fit.candidates if float(row["weight"]) > 0]
    weights = np.array([float(row["relative_error"]) for row in rows]) ** -2.0
    names = [str(row["candidate"]) for row in rows]
    from_base = np.array(
        [name.endswith((", alone", ", bent", ", tilted")) and name != "additive, tilted" for name in names]
    )
    share = weights @ from_base / weights.sum() if len(rows) > 1 else 0.0
    return float(np.nan_to_num(2 * share * (1 - share)))


def given_zone(
    pred: Floats, variance: Floats, weight: Floats | float, zone_value: Floats, zone_variance: Floats
) -> Floats:
    """The variance that is left when each zone is rescaled to its value. All arrays have an entry for each piece."""
    ratio = pred / np.maximum(zone_value, 1e-300)
    of_others = np.maximum(1 - weight * ratio, 0)
    first_order = of_others**2 * variance + ratio**2 * np.maximum(zone_variance - weight**2 * variance, 0)
    # No piece varies more than one that holds either all of its zone's value or none of it.
    limit = pred * zone_value * of_others
    return first_order * limit / np.maximum(limit + weight * first_order, 1e-300)


@dataclass(frozen=True, eq=False)
class CellVariance:
    """What sets the variance of the parts in each zone."""

    scale: Floats
    zone_variance: Floats  # of the zone's value, before it is rescaled
    between: Floats  # the relative variance of the value itself, for a zone that has none
    count_step: float
    base: Weights  # what the base proxy alone predicts
    doubt: Floats  # the factor of the disagreement

    def near(self, tile: Tile, blocks: Blocks) -> "CellVariance":
        """The same, with an entry for each piece of a tile."""
        by_zone = {name: getattr(self, name)[tile.zone] for name in ("scale", "zone_variance", "between", "doubt")}
        return replace(self, base=self.base.near(tile, blocks), **by_zone)


def carry_down(fitted: Fitted, cells: Spread, base: Weights, by_base: Floats) -> CellVariance:
    """Find the variances for cells, from a fit on blocks and from the spread of the cells' predictions.

    ``by_base`` is what the base proxy alone predicts for each piece.
    """
    support = fitted.problem.support
    observed = fitted.problem.observed
    facts = fitted.variable.facts
    zone = support.zone
    pred = np.maximum(fitted.fit.pieces - facts.fixed, 0)[~facts.masked]
    values = support.C @ pred

    def by_zone(terms: Floats) -> Floats:
        return sums_by(zone, terms, support.n_zones)

    blocks = Spread(*map(by_zone, spread_terms(pred, support.scale, support.share, support.c)))
    at_scale_one = unit_variance(pred, support.scale, support.share)
    stated = np.nan_to_num(fitted.fit.se) ** 2
    count_step = _count_step(fitted, pred, values, stated)
    doubt = np.where(base.coefficients.any(axis=1), _doubt(fitted), 0.0)
    beside_scale = count_step * pred + doubt[zone] * disagreement(pred, by_base[~facts.masked])

    def block_variances(scale: Floats) -> tuple[Floats, Floats]:
        """The pieces' variances at these scales, and the ratio of their blocks' stated variance to that."""
        free = scale[zone] * at_scale_one + beside_scale
        kept = given_zone(pred, free, support.c, values[zone], by_zone(support.c**2 * free)[zone])
        kept = np.where(observed[zone], kept, free)
        of_block = support.A @ (support.a * kept)
        return kept, np.divide(stated, of_block, out=np.ones(len(stated)), where=of_block > 0)[support.unit]

    # A piece that is nearly all of its zone has hardly any variance left, and so says little about the scale.
    evidence = support.share * (pred > 0) * (1 - support.c * pred / np.maximum(values[zone], 1e-300)).clip(0, 1)
    evidence *= observed[zone] & ~_beside_unknown_zone(fitted)
    scale = np.full(support.n_zones, _mean_prediction(blocks) ** (2 - VARIANCE_POWER))
    for _ in range(_ROUNDS if evidence.sum() > 1e-6 else 0):
        logs = np.log(scale[zone] * block_variances(scale)[1].clip(1e-6, 1e6))
        overall = evidence @ logs / evidence.sum()
        scale = np.exp((by_zone(evidence * logs) + _PRIOR_PIECES * overall) / (by_zone(evidence) + _PRIOR_PIECES))

    kept, ratio = block_variances(scale)
    beyond = by_zone(kept * (ratio - 1)) / np.maximum(by_zone(pred**2), 1e-300)
    scale = scale * _change_of_scale(blocks, cells, values, observed)
    counting = count_step * values
    return CellVariance(
        scale, scale * cells.variance + counting, np.where(observed, 0, beyond.clip(0)), count_step, base, doubt
    )


def _beside_unknown_zone(fitted: Fitted) -> Bools:
    """The pieces whose block reaches into a zone without a value. The error of that zone's sum is in their error."""
    support = fitted.problem.support
    return sums_by(support.unit, ~fitted.problem.observed[support.zone], support.n_units)[support.unit] > 0


def _count_step(fitted: Fitted, pred: Floats, values: Floats, stated: Floats) -> float:
    """The step in which the values are counted. It is zero unless the blocks' errors have room for that noise."""
    from ..models.auto.dispersion import find_count_step  # This loads the compiler, which `naive` does not need.

    problem = fitted.problem
    support = problem.support
    step = find_count_step(problem.z[problem.observed]) if support.kind == "total" else 0.0
    if not step or problem.observed.sum() < 2:
        return 0.0
    share = pred / np.maximum(values[support.zone], 1e-300)
    of_counting = sums_by(support.unit, step * pred * (1 - share), support.n_units)
    # Where a zone has only a few counts, the variance is limited by its total.
    telling = sums_by(support.unit, pred * (values[support.zone] > 10 * step), support.n_units) > 0
    too_small = stated[telling] < of_counting[telling] / 2
    return 0.0 if too_small.sum() > 0.02 * telling.sum() else step


def _mean_prediction(spread: Spread) -> float:
    return float(spread.total.sum() / (spread.filled.sum() or 1)) or 1.0


def _change_of_scale(blocks: Spread, cells: Spread, values: Floats, observed: Bools) -> float:
    """The scale of cells over that of blocks. As in `auto`, the scale lies between a measured and an assumed one."""
    assumed = (_mean_prediction(cells) / _mean_prediction(blocks)) ** (2 - VARIANCE_POWER)
    used = np.flatnonzero(observed & (blocks.squares > 0) & (cells.squares > 0))
    if len(used) < 2:
        return assumed

    def between_zones(spread: Spread) -> Floats:
        n_units = np.maximum(values[used] ** 2 / spread.squares[used], 1)
        shared = n_units * _SHARED_VARIANCE * (0.6 + 0.4 / np.sqrt(n_units))
        return spread.variance[used] * (1 + shared) / (1 + _SHARED_VARIANCE * (1 + 0.2 * np.log(n_units)))

    measured = np.exp(np.mean(np.log(between_zones(blocks) / between_zones(cells))))
    data_weight = MAX_DATA_WEIGHT * (len(used) - 1) / len(used)
    return float(measured**data_weight * assumed ** (1 - data_weight))
