"""How each value is shared among the cells: the weights, and the factors that make them meet the zones' values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Ints, sums_by
from ..models.completion import stream
from ..models.constraints.rounding import round_within
from ..pipeline.study import Fitted, Layers
from .blocks import Tile
from .survey import Survey
from .variance import CellVariance, Spread, carry_down, spread_terms
from .walk import Cells
from .weights import Weights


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
    zone_sums = np.column_stack([sums_by(zone, column, n_zones) for column in survey.sums.T])
    all_weights = [_weights(fitted, zone_sums, survey) for fitted in fits]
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
            base = _base_proxy(fitted, zone_sums, value * zone_mass, survey)
            by_base = _linear_sums(base, zone, survey) / np.where(survey.mass > 0, survey.mass, 1)
            variance = carry_down(fitted, spread.at(factor), Weights(base), by_base)
        whole_factor = _whole_factor(amounts, factor[zone], fitted, survey) if integer else None
        shares.append(Shares(weights, value, zone_mass, factor[zone], whole_factor, variance))
    return shares


def _zone_values(fitted: Fitted, is_total: bool) -> Floats:
    """The zones' values without their point sources. A zone that has none gets what the model predicts for it."""
    facts = fitted.variable.facts
    predicted = facts.support.C @ (fitted.fit.pieces - facts.fixed)
    given = facts.remaining if is_total else fitted.variable.observed
    return np.where(np.isnan(facts.remaining), predicted, given)


def _base_proxy(fitted: Fitted, zone_sums: Floats, amounts: Floats, survey: Survey) -> Floats:
    """For each zone, the coefficients that share out its amount by the base proxy alone. They are zero without one."""
    formulas = survey.walk.formulas
    coefficients: Floats = np.zeros(zone_sums.shape)
    names = {row["candidate"] for row in fitted.fit.candidates}
    if fitted.variable.model.proxy is not None:
        coefficients = formulas.proxy_coefficients(fitted.variable.model.proxy, zone_sums)
    elif not survey.has_negatives:
        coefficients[:, : 1 + len(formulas.names)] = [f"{name}, alone" in names for name in ("area", *formulas.names)]
    sums = (coefficients * zone_sums).sum(axis=1)
    return coefficients * np.divide(amounts, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None]


def _linear_sums(coefficients: Floats, zone: Ints, survey: Survey) -> Floats:
    """The sum of the columns by these coefficients, in each piece."""
    return np.einsum("ij,ij->i", coefficients[zone], survey.sums)


def _weights(fitted: Fitted, zone_sums: Floats, survey: Survey) -> Weights:
    variable = fitted.variable
    formulas = survey.walk.formulas
    is_naive = variable.model.family == "naive"
    uses_proxy = variable.model.proxy is not None and (formulas.is_total or not is_naive)
    by_proxy = formulas.proxy_coefficients(variable.model.proxy if uses_proxy else None, zone_sums)
    if is_naive:
        return Weights(by_proxy)
    from .learnt import learnt_weights  # This loads the compiler, which `naive` does not need.

    return learnt_weights(fitted, by_proxy, zone_sums, survey)


def _sum_weights(all_weights: Sequence[Weights], zone_mass: Floats, survey: Survey) -> dict[int, Floats]:
    """For those weights that have a field, by their position: rows of sums in each piece, as `_sums_by_piece` gives."""
    with_field = {number: weights for number, weights in enumerate(all_weights) if weights.field is not None}
    sums: dict[int, Floats] = {number: np.zeros((5, len(survey.mass))) for number in with_field}

    def near(tile: Tile) -> tuple[list[Weights], Floats]:
        return [weights.near(tile, survey.blocks) for weights in with_field.values()], zone_mass[tile.zone]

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
