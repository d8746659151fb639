"""A computed inventory: its balance, and its maps, which are worked out from the keys whenever they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Floats, Ints
from .._util.notes import Note, Notes
from ..errors import first_few
from ..messages import Message
from .assignment import blend_text
from .keys import Key, Shares, compute_keys
from .plan import Plan
from .read.totals import INDEX, listed

_BLOCK = 4_000_000  # numbers in one array of a block


@dataclass(frozen=True, eq=False)
class Gridded:
    plan: Plan
    keys: tuple[Key, ...]
    shares: Shares
    balance: pd.DataFrame  # a row for each of the totals
    notes: tuple[Note, ...]

    @property
    def years(self) -> list[int]:
        return self.plan.totals.years

    @property
    def units(self) -> dict[str, str]:
        return {name: unit.text for name, unit in self.plan.totals.units.items()}

    @cached_property
    def last_year(self) -> int:
        """The last that has an amount."""
        years = self.balance.loc[self.balance["reported"].fillna(0) != 0, "year"]
        return int(years.max()) if len(years) else self.years[-1]

    def plain_balance(self) -> pd.DataFrame:
        """The balance with names as text, and with no key where there is none."""
        names = self.balance.select_dtypes("category")
        texts = {name: column.astype("string").replace("", pd.NA) for name, column in names.items()}
        return self.balance.assign(**texts).astype({"year": "int32"})

    @cached_property
    def rows(self) -> dict[tuple[int, str], Ints]:
        """The rows of the balance, by year and pollutant."""
        return self.balance.groupby(["year", "pollutant"], observed=True).indices


def compute(plan: Plan, notes: Notes) -> Gridded:
    keys, shares = compute_keys(plan.recipes, plan.domain, notes)
    balance = _balance(plan, keys)
    lost = balance[balance["unallocated"] != 0]
    for has_polygon, rows in lost.groupby(plan.domain.zone_rows(lost["zone"]) >= 0):
        amounts = listed(rows.groupby("pollutant", observed=True)["unallocated"].sum(), plan.totals.units)
        zones, sectors, years = (first_few(rows[name].unique()) for name in ("zone", "sector", "year"))
        reason = "with no room in the cells" if has_polygon else Message("with no polygon in {--zones}")
        message = Message(
            "Unallocated in {zones}, {reason}: {amounts}, of {sectors} in {years}.",
            zones=zones,
            reason=reason,
            amounts=amounts,
            sectors=sectors,
            years=years,
        )
        notes.warn("balance", message)
    return Gridded(plan, keys, shares, balance, tuple(notes))


def _weights(plan: Plan, year: int) -> Floats:
    """The share of each computed key in each blend, with a last row of zeros for what has no blend."""
    weights = np.zeros((len(plan.assignment.blends) + 1, len(plan.recipes.items)))
    for row, blend in enumerate(plan.assignment.blends):
        for name, share in blend:
            if (name, year) in plan.recipes.position:
                weights[row, plan.recipes.position[name, year]] += share
    return weights


def _to_spread(plan: Plan) -> Floats:
    """What the point sources leave of each total."""
    reported = plan.totals.rows["value"].fillna(0).to_numpy()
    rest = reported - plan.points.taken.sum(axis=1)
    return np.where(np.abs(rest) > 1e-13 * np.abs(reported), rest, 0)


def _balance(plan: Plan, keys: Sequence[Key]) -> pd.DataFrame:
    rows, blend, points = plan.totals.rows, plan.assignment.blend, plan.points
    zone, rest = plan.domain.zone_rows(rows["zone"]), _to_spread(plan)
    # The last column is for zones without polygons, whose row is -1.
    unallocated = np.ones((len(keys), len(plan.domain.zones) + 1))
    for position, key in enumerate(keys):
        unallocated[position, :-1] = 1 - key.allocated
    lost = np.zeros(len(rows))
    for year, at in rows.groupby("year").indices.items():
        lost[at] = (_weights(plan, year) @ unallocated)[blend[at], zone[at]].round(14)
    outside = (1 - points.where.sum(axis=1)).round(12)
    texts = [*map(blend_text, plan.assignment.blends), ""]
    return rows[INDEX].assign(
        group=plan.sector,
        unit=rows["pollutant"].map({name: unit.text for name, unit in plan.totals.units.items()}).astype("category"),
        reported=rows["value"],
        notation_key=rows["notation_key"],
        points=points.taken @ (1 - outside),
        diffuse=rest * (1 - lost),
        unallocated=rest * lost + points.taken @ outside,
        key=pd.Categorical(texts).take(np.where(blend < 0, len(texts) - 1, blend)),
    )


@dataclass(frozen=True, eq=False)
class Block:
    """Some sectors of one year and pollutant, a row each. The position after the last sector is their sum."""

    sectors: Ints
    value: Floats
    lo: Floats
    hi: Floats


class Spreader:
    """Maps of an inventory, with a column for each cell or for each part of a cell in a zone.

    A cell's amount is the sum over keys and zones of amount times share. The amounts of all sectors that use one key
    are added before its distance to either end of the interval is applied, and the distances of different keys and
    zones are added in quadrature.
    """

    def __init__(self, data: Gridded, *, by_zone: bool = False) -> None:
        self.data, plan = data, data.plan
        pieces, points, count = plan.domain.pieces, plan.points, len(plan.domain.zones)
        self.cell, self.zone = np.arange(len(plan.domain.cells)), np.empty(0, dtype=int)
        columns = np.concatenate([pieces.unit, points.cell])
        if by_zone:
            pairs, columns = np.unique(columns * count + np.append(pieces.zone, points.zone), return_inverse=True)
            self.cell, self.zone = np.divmod(pairs, count)
        self._of_piece, of_cell_zone = np.split(columns, [len(pieces.unit)])
        cell_zones = sparse.csr_array(
            (np.ones(len(of_cell_zone)), (np.arange(len(of_cell_zone)), of_cell_zone)), (len(of_cell_zone), len(self))
        )
        self._where = points.where @ cell_zones
        self._zone, self._rest = plan.domain.zone_rows(plan.totals.rows["zone"]), _to_spread(plan)
        self._counted = np.array(list(plan.sectors.values()))
        self._year, self._used = 0, list[int]()
        self._weights: Floats = np.empty(0)
        self._matrices: list[sparse.csr_array] = []

    def __len__(self) -> int:
        return len(self.cell)

    def blocks(self, year: int, pollutant: str, wanted: Sequence[int]) -> Iterator[Block]:
        """The maps of those ``wanted`` sectors that have an amount."""
        plan, rows = self.data.plan, self.data.rows.get((year, pollutant), np.empty(0, dtype=int))
        rows = rows[(plan.assignment.blend[rows] >= 0) & (self._zone[rows] >= 0)]
        if not len(rows):
            return
        self._turn_to(year)
        sector, count = plan.sector.codes[rows].astype(int), len(self._counted)
        own, counted = np.arange(len(rows)), np.flatnonzero(self._counted[sector])
        places = np.append(sector, np.full(len(counted), count)), np.append(own, counted)
        sectors = np.intersect1d(wanted, places[0])
        members = sparse.csr_array((np.ones(len(places[0])), places), shape=(count + 1, len(rows)))[sectors]
        by_key, zones = self._weights[plan.assignment.blend[rows]] * self._rest[rows, None], len(plan.domain.zones)
        row, key = np.nonzero(by_key)
        shape = len(rows), len(self._used) * zones
        amounts = (members @ sparse.csr_array((by_key[row, key], (row, key * zones + self._zone[rows[row]])), shape)).T
        placed = members @ plan.points.taken[rows] @ self._where if plan.points.count else None
        step = max(1, _BLOCK // len(self))
        for start in range(0, len(sectors), step):
            part = slice(start, start + step)
            maps = self._diffuse(amounts[:, part].toarray(order="C"))
            if placed is not None:
                points = placed[part].tocoo()
                for array in maps:
                    array[points.row, points.col] += points.data
            yield Block(sectors[part], *maps)

    def total(self, year: int, pollutant: str) -> Floats:
        """The sum over the sectors and the ends of its interval, as three rows."""
        for block in self.blocks(year, pollutant, [len(self._counted)]):
            return np.concatenate([block.value, block.lo, block.hi])
        return np.zeros((3, len(self)))

    def _diffuse(self, amounts: Floats) -> tuple[Floats, Floats, Floats]:
        shares, below, above = self._matrices
        gains, losses = np.maximum(amounts, 0) ** 2, np.minimum(amounts, 0) ** 2
        value, down, up = shares @ amounts, below @ gains, above @ gains
        if losses.any():  # a removal is lowest where its share is highest
            down, up = down + above @ losses, up + below @ losses
        lo, hi = np.subtract(value, np.sqrt(down, out=down), out=down), np.add(value, np.sqrt(up, out=up), out=up)
        return value.T, (lo if losses.any() else np.maximum(lo, 0, out=lo)).T, hi.T

    def _turn_to(self, year: int) -> None:
        """Load a year's keys, unless they are those of the year before."""
        if year == self._year:
            return
        weights = _weights(self.data.plan, year)
        used = np.flatnonzero(weights.any(axis=0)).tolist()
        if used != self._used:
            pieces = self.data.plan.domain.pieces
            self._matrices = []
            columns: list[list[sparse.csr_array]] = [[], [], []]
            for key in used:
                share, below, above = self.data.shares[key]
                for own, entries in zip(columns, (share, below**2, above**2), strict=True):
                    at = np.flatnonzero(entries)
                    places = self._of_piece[at], pieces.zone[at]
                    own.append(sparse.csr_array((entries[at], places), shape=(len(self), pieces.n_zones)))
            self._matrices = [sparse.hstack(own, format="csr") for own in columns]
        self._year, self._used, self._weights = year, used, weights[:, used]
