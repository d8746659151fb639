"""How each value is shared among the cells: the weights, and the factors that make them meet the zones' values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._util.arrays import Floats, Ints, sums_by
from ..models.completion import stream
from ..models.constraints.rounding import round_within
from ..pipeline.study import Fitted, Layers
from .additive import additive_weight, fit_additive
from .blocks import Tile
from .survey import Survey
from .trend import fit_coefficients, fit_field, interpolated
from .variance import CellVariance, Spread, carry_down, spread_terms
from .walk import Cells

# Without a proxy, a cell that has none of the covariates still gets this share of the mean density.
_LEAST_BACKGROUND = 0.002
# With less weight than this, the additive candidates are not worth a fit of their own.
_LEAST_ADDITIVE_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Weights:
    """A part's weight is its size, times the sum of its columns by these coefficients, times ``exp(field)``."""

    coefficients: Floats  # a row for each zone, or for each piece of a tile
    floor: float = 0.0  # the least density, where a column has negative values
    field: Floats | None = None  # of each block, or as an image around a tile
    side: int = 1  # of a block

    def near(self, tile: Tile, survey: Survey) -> "Weights":
        field = None if self.field is None else survey.blocks.around(tile, self.field)
        return replace(self, coefficients=self.coefficients[tile.zone], field=field)

    def of(self, cells: Cells) -> Floats:
        parts = cells.parts
        grid = parts.tile.grid
        is_common = (self.coefficients == self.coefficients[0]).all(axis=0)
        common = np.zeros(parts.tile.n_cells)
        for position in np.flatnonzero(is_common & (self.coefficients[0] != 0)):
            common += self.coefficients[0, position] * cells.columns[position]
        weights = common[parts.cell]
        for position in np.flatnonzero(~is_common):
            weights += self.coefficients[:, position][parts.piece] * cells.columns[position][parts.cell]
        if self.floor:
            weights = np.maximum(weights, self.floor * cells.columns[0][parts.cell])
        if self.field is not None:
            weights *= np.exp(interpolated(self.field, self.side, grid.n_rows, grid.n_cols))[parts.cell]
        weights *= cells.size
        return weights


@dataclass(frozen=True, eq=False)
class Shares:
    """All that turns the cells' columns into the predictions of one value under one model."""

    weights: Weights
    value: Floats  # N, what the zone's parts add up or average to; NaN if that is not known
    zone_mass: Floats  # N, one for totals
    factor: Floats  # for each piece, what the weights of its parts are multiplied by
    whole_factor: Floats | None  # the same, such that each zone has a whole number in each tile
    variance: CellVariance | None


def find_shares(fits: Sequence[Fitted], layers: Layers, survey: Survey, *, integer: bool) -> list[Shares]:
    """Restate each fit for cells. Where the weights are not linear in the columns, a walk finds their sums."""
    zone = layers.pieces.zone
    n_zones = layers.pieces.n_zones
    is_total = survey.walk.formulas.is_total
    zone_mass = np.ones(n_zones) if is_total else sums_by(zone, survey.mass, n_zones)
    all_weights = [_weights(fitted, zone, survey) for fitted in fits]
    sums = _sum_weights(all_weights, zone_mass, survey)
    shares = []
    for number, (fitted, weights) in enumerate(zip(fits, all_weights, strict=True)):
        amounts = sums[number][0] if number in sums else _linear_sums(weights.coefficients, zone, survey)
        value = _zone_values(fitted, is_total)
        if integer:
            value = np.rint(value)
        zone_amounts = sums_by(zone, amounts, n_zones)
        factor = np.divide(value * zone_mass, zone_amounts, out=np.zeros(n_zones), where=zone_amounts > 0)
        variance = None
        if number in sums:
            spread = Spread(*(sums_by(zone, terms, n_zones) for terms in sums[number][1:]))
            variance = carry_down(fitted, spread.at(factor))
        whole_factor = _whole_factor(amounts, factor[zone], fitted, survey) if integer else None
        shares.append(Shares(weights, value, zone_mass, factor[zone], whole_factor, variance))
    return shares


def _zone_values(fitted: Fitted, is_total: bool) -> Floats:
    """The zones' values without their point sources. A zone that has none gets what the model predicts for it."""
    facts = fitted.variable.facts
    predicted = facts.support.C @ (fitted.fit.pieces - facts.fixed)
    given = facts.remaining if is_total else fitted.variable.observed
    return np.where(np.isnan(facts.remaining), predicted, given)


def _linear_sums(coefficients: Floats, zone: Ints, survey: Survey) -> Floats:
    """The sum of the columns by these coefficients, in each piece."""
    return np.einsum("ij,ij->i", coefficients[zone], survey.sums)


def _weights(fitted: Fitted, zone: Ints, survey: Survey) -> Weights:
    variable = fitted.variable
    formulas = survey.walk.formulas
    n_zones = len(variable.observed)
    zone_sums = np.column_stack([sums_by(zone, column, n_zones) for column in survey.sums.T])
    is_naive = variable.model.family == "naive"
    uses_proxy = variable.model.proxy is not None and (formulas.is_total or not is_naive)
    by_proxy = formulas.proxy_coefficients(variable.model.proxy if uses_proxy else None, zone_sums)
    if is_naive:
        return Weights(by_proxy)
    return _fitted_weights(fitted, by_proxy, zone_sums, survey)


def _fitted_weights(fitted: Fitted, by_proxy: Floats, zone_sums: Floats, survey: Survey) -> Weights:
    """The coefficients and the field that come nearest to a fit of `auto`."""
    problem = fitted.problem
    support = problem.support
    facts = fitted.variable.facts
    kept = ~facts.masked
    amounts = (np.maximum(fitted.fit.pieces - facts.fixed, 0) * survey.mass)[kept]
    n_own = 1 + len(problem.names)  # the size and the covariates
    columns = survey.sums[kept, :n_own]
    size = columns[:, 0]
    usable = problem.observed & (np.nan_to_num(problem.z) > 0)
    if problem.proxy is not None:
        # The proxy is one more column. A zone in which it is all zero follows its fallback, at the mean density.
        level = sums_by(support.zone, problem.proxy * survey.mass[kept], support.n_zones)
        if (usable & (level > 0)).any():
            usable = usable & (level > 0)
        level = np.where(level > 0, level, zone_sums[:, 0] * (level.sum() or 1) / size.sum())
        by_proxy = by_proxy * (level / np.maximum((by_proxy * zone_sums).sum(axis=1), 1e-300))[:, None]
        columns = np.column_stack([columns, np.einsum("ij,ij->i", by_proxy[support.zone], survey.sums[kept])])

    by_area = np.eye(zone_sums.shape[1])[0]
    if not usable.any():
        return Weights(np.tile(by_area, (support.n_zones, 1)), 0.0, np.zeros(support.n_units), survey.blocks.side)
    # A zone's residual is its value less its trend. So this takes each zone back to the level of the trend.
    rows = usable[support.zone]
    residuals = np.zeros(support.n_zones) if fitted.fit.residuals is None else fitted.fit.residuals
    to_trend = 1 - residuals[support.zone[rows]] / problem.z[support.zone[rows]]
    found = fit_coefficients(columns[rows], amounts[rows] * to_trend.clip(0))
    background = _LEAST_BACKGROUND * (columns @ found).sum() / size.sum()
    is_signed = survey.has_negatives
    if problem.proxy is None and not is_signed:
        found[0] = max(found[0], background)

    coefficients = np.zeros(zone_sums.shape)
    coefficients[:, :n_own] = found[:n_own]
    if problem.proxy is not None:
        coefficients += found[-1] * by_proxy
    if not is_signed:
        coefficients[(coefficients * zone_sums).sum(axis=1) <= 0] = by_area
    floor = background if is_signed else 0.0
    trend = np.maximum(np.einsum("ij,ij->i", coefficients[support.zone], survey.sums[kept]), floor * size)
    weights = Weights(coefficients, floor, fit_field(support, amounts, trend, size), survey.blocks.side)
    return weights if is_signed else _with_additive(weights, trend, fitted, survey)


def _with_additive(weights: Weights, trend: Floats, fitted: Fitted, survey: Survey) -> Weights:
    """Give the weight of the additive candidates to their fit for cells. ``trend`` is what ``weights`` sum to."""
    share = additive_weight(fitted.fit)
    formulas = survey.walk.formulas
    if share < _LEAST_ADDITIVE_WEIGHT or not formulas.names:
        return weights
    kept = ~fitted.variable.facts.masked
    sums = survey.sums[kept]
    typical = survey.squares / np.maximum(sums.sum(axis=0), 1e-300)
    # A term of the proxy is one more covariate, unless it is one of them already.
    proxy = fitted.variable.model.proxy
    terms = [] if proxy is None else [term for term, _ in formulas.proxies[proxy].terms if not isinstance(term, str)]
    plain = np.array([*range(1 + len(formulas.names)), *map(formulas.column_of, terms)])
    surroundings = np.arange(formulas.n_columns - 2 * len(formulas.names), formulas.n_columns)
    additive = fit_additive(fitted.problem, sums / survey.mass[kept, None], typical, plain, surroundings)
    scaled = additive.coefficients * trend.sum() / (sums @ additive.coefficients).sum()
    assert weights.field is not None
    field = share * additive.field + (1 - share) * np.nan_to_num(weights.field)
    return replace(weights, coefficients=share * scaled + (1 - share) * weights.coefficients, field=field)


def _sum_weights(all_weights: Sequence[Weights], zone_mass: Floats, survey: Survey) -> dict[int, Floats]:
    """For those weights that have a field, by their position: rows of sums in each piece, as `_sums_by_piece` gives."""
    with_field = {number: weights for number, weights in enumerate(all_weights) if weights.field is not None}
    sums = {number: np.zeros((5, len(survey.mass))) for number in with_field}

    def near(tile: Tile) -> tuple[list[Weights], Floats]:
        return [weights.near(tile, survey) for weights in with_field.values()], zone_mass[tile.zone]

    for tile, answers in survey.walk.over("Weighing tiles", _sums_by_piece, near) if with_field else ():
        for number, answer in zip(with_field, answers, strict=True):
            sums[number][:, tile.piece] = answer
    return sums


def _sums_by_piece(cells: Cells, given: tuple[list[Weights], Floats]) -> list[Floats]:
    """For each of the weights: their amount in each piece, and then the terms of their `Spread`."""
    all_weights, zone_mass = given
    parts = cells.parts
    part_of_zone = 1.0 if cells.is_total else cells.mass / zone_mass[parts.piece]
    answers = []
    for own in all_weights:
        weights = own.of(cells)
        terms = (weights * cells.mass, *spread_terms(weights, cells.size, parts.share, part_of_zone))
        answers.append(np.array([parts.by_piece(term) for term in terms]))
    return answers


def _whole_factor(amounts: Floats, factor: Floats, fitted: Fitted, survey: Survey) -> Floats:
    """Round each zone's amount in each tile, so that the tiles can round their cells without each other."""
    variable = fitted.variable
    zone = variable.facts.zone
    tiles = survey.walk.tiles
    tile_number = np.empty(len(zone), int)
    for number, tile in enumerate(tiles):
        tile_number[tile.piece] = number
    keys, group = np.unique(zone * len(tiles) + tile_number, return_inverse=True)
    exact = sums_by(group, np.nan_to_num(amounts * factor), len(keys))
    whole = round_within(
        exact, keys // len(tiles), np.random.default_rng(stream(variable.seed, variable.name, "tiles"))
    )
    return factor * np.divide(whole, exact, out=np.zeros(len(keys)), where=exact != 0)[group]
