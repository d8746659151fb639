"""The last walk: the predictions, errors, intervals and statuses of a tile's cells."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Bools, Floats, Ints, sums_by
from ..geometry.pieces import COVERED
from ..models.completion import stream
from ..models.constraints.rounding import along_curve, round_within
from ..results.names import Prediction
from ..write.rasters import CELL_STATUSES
from .blocks import TILE_SIDE, Tile
from .overview import Glance, Glancing
from .plants import Plants
from .shares import Shares
from .survey import Survey
from .variance import CellVariance, disagreement, given_zone, unit_variance
from .walk import Cells
from .weights import Weights


@dataclass(frozen=True, eq=False)
class TileShares:
    """The `Shares` of one prediction, with an entry for each piece of a tile."""

    prediction: Prediction
    weights: Weights
    value: Floats
    has_value: Bools  # whether the user gave that value
    zone_mass: Floats
    factor: Floats
    whole_factor: Floats | None
    variance: CellVariance | None

    @classmethod
    def of(cls, prediction: Prediction, shares: Shares, has_value: Bools, tile: Tile, survey: Survey) -> "TileShares":
        zone = tile.zone
        return cls(
            prediction,
            shares.weights.near(tile, survey.blocks),
            shares.value[zone],
            has_value[zone],
            shares.zone_mass[zone],
            shares.factor[tile.piece],
            None if shares.whole_factor is None else shares.whole_factor[tile.piece],
            None if shares.variance is None else shares.variance.near(tile, survey.blocks),
        )


@dataclass(frozen=True, eq=False)
class Order:
    """What a task is asked to predict."""

    shares: list[TileShares]
    plants: Plants
    factor: float
    seed: int
    glancing: Glancing


@dataclass(frozen=True, eq=False)
class Predicted:
    """One prediction in one tile."""

    images: dict[str, NDArray[Any]]  # by the end of the column's name; one that is missing is NaN everywhere
    amounts: Floats  # the sum in each piece, without the point sources
    glance: Glance


def predict_tile(cells: Cells, order: Order) -> list[Predicted]:
    parts = cells.parts
    grid = parts.tile.grid
    inside = parts.by_cell(parts.share)
    plant_cell = order.plants.row * grid.n_cols + order.plants.col
    predicted = []
    for shares, plant_amounts in zip(order.shares, order.plants.amounts, strict=True):
        fixed = sums_by(plant_cell, plant_amounts, len(inside)) if plant_amounts.any() else None
        columns, amounts = _columns(cells, shares, inside, order.seed)
        if fixed is not None:
            _add_sources(columns, fixed, inside)
        if order.factor != 1:
            _multiply(columns, order.factor)
        columns["status"] = _statuses(cells, shares, inside, fixed)
        images = {end: column.reshape(grid.n_rows, grid.n_cols) for end, column in columns.items()}
        predicted.append(Predicted(images, amounts, order.glancing.at(images)))
    return predicted


def _columns(cells: Cells, shares: TileShares, inside: Floats, seed: int) -> tuple[dict[str, NDArray[Any]], Floats]:
    """The columns of the cells, and the amount in each piece."""
    parts = cells.parts
    weights = shares.weights.of(cells)
    exact = weights * np.nan_to_num(shares.factor)[parts.piece]
    values = exact if shares.whole_factor is None else _whole_numbers(weights, cells, shares, seed)

    # A cell stands for those of its parts that have a prediction.
    known: Bools | bool = True
    cover = inside
    if np.isnan(shares.factor).any():
        known = np.isfinite(shares.factor)[parts.piece] | (cells.size == 0)
        cover = parts.by_cell(parts.share * known)
    part_of_cell: Floats | float = 1.0
    if not cells.is_total:
        mass = np.asarray(cells.mass * known)
        part_of_cell = mass / np.maximum(parts.by_cell(mass), 1e-300)[parts.cell]

    def to_cells(of_parts: Floats) -> Floats:
        column = parts.by_cell(of_parts if cells.is_total else part_of_cell * of_parts)
        column[cover == 0] = np.nan
        return column

    columns = {"pred": to_cells(values)}
    if not cells.is_total:
        columns["cover"] = np.minimum(cover, 1)
    if shares.variance is not None:
        from ..models.auto.intervals import interval_ends  # This loads the compiler, which `naive` does not need.

        variance, most = _variances(exact, cells, shares, shares.variance)
        variance = to_cells(part_of_cell * variance)
        mean = columns["pred"] if values is exact else to_cells(exact)
        lo, hi = interval_ends(mean, variance, 0, to_cells(most), shares.variance.count_step)
        if values is not exact:
            lo = np.minimum(np.floor(lo.round(6)), columns["pred"])
            hi = np.maximum(np.ceil(hi.round(6)), columns["pred"])
        columns |= {"se": np.sqrt(variance), "lo": lo, "hi": hi}
    return columns, parts.by_piece(values if cells.is_total else values * cells.mass)


def _variances(values: Floats, cells: Cells, shares: TileShares, found: CellVariance) -> tuple[Floats, Floats]:
    """The variance of each part, and the most that it can hold."""
    parts = cells.parts
    piece = parts.piece
    part_of_zone = 1.0 if cells.is_total else cells.mass / shares.zone_mass[piece]
    free = found.scale[piece] * unit_variance(values, cells.size, parts.share) + found.count_step * values
    if found.doubt.any():
        free += found.doubt[piece] * disagreement(values, found.base.of(cells))
    variance = given_zone(values, free, part_of_zone, shares.value[piece], found.zone_variance[piece])
    if not shares.has_value.all():
        variance = np.where(shares.has_value[piece], variance, free + found.between[piece] * values**2)
    most = np.where(shares.has_value, shares.value, 1e150)[piece] / part_of_zone
    return variance, most


def _whole_numbers(weights: Floats, cells: Cells, shares: TileShares, seed: int) -> Floats:
    """Round the parts along a curve that fills the tile, so that each zone keeps its sum."""
    assert shares.whole_factor is not None
    parts = cells.parts
    tile = parts.tile
    row, col = np.divmod(parts.cell, tile.grid.n_cols)
    order = np.argsort(_curve()[row * TILE_SIDE + col], kind="stable")
    exact = weights * np.nan_to_num(shares.whole_factor)[parts.piece]
    rng = np.random.default_rng(stream(seed, shares.prediction.value, f"tile {tile.left} {tile.top}"))
    rounded = np.empty(len(exact))
    rounded[order] = round_within(exact[order], tile.zone[parts.piece[order]], rng)
    return rounded


@cache
def _curve() -> Ints:
    """The position of each cell of a whole tile along a Hilbert curve."""
    row, col = np.divmod(np.arange(TILE_SIDE**2), TILE_SIDE)
    return np.argsort(along_curve(np.column_stack([col, row]).astype(float)))


def _add_sources(columns: dict[str, NDArray[Any]], fixed: Floats, inside: Floats) -> None:
    # A source may stand in a cell of which its zone has only a hairline.
    alone = (fixed != 0) & (inside == 0)
    for end, column in columns.items():
        column[alone] = 0
        if end != "se":
            column += fixed


def _multiply(columns: dict[str, NDArray[Any]], factor: float) -> None:
    for end in columns.keys() - {"cover"}:
        columns[end] *= abs(factor) if end == "se" else factor
    if factor < 0 and "lo" in columns:
        columns["lo"], columns["hi"] = columns["hi"], columns["lo"]


def _statuses(cells: Cells, shares: TileShares, inside: Floats, fixed: Floats | None) -> NDArray[np.int8]:
    """Each cell's position in `CELL_STATUSES`, or -1 outside the zones. Of several, the last that is set counts."""
    parts = cells.parts
    status = np.full(len(inside), CELL_STATUSES.index("ok"), np.int8)
    status[inside < COVERED] = CELL_STATUSES.index("partial")
    is_open = cells.size > 0
    if not shares.has_value.all():
        known = shares.has_value[parts.piece]
        status[parts.cell[is_open & ~known]] = CELL_STATUSES.index("partial")
        status[parts.by_cell(is_open * known * 1.0) == 0] = CELL_STATUSES.index("no_zone_value")
    if not is_open.all():
        status[parts.by_cell(cells.size) == 0] = CELL_STATUSES.index("masked")
    status[inside == 0] = -1
    if fixed is not None:
        status[(fixed != 0) & (status <= CELL_STATUSES.index("masked"))] = CELL_STATUSES.index("ok")
    return status
