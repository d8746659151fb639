"""A computed inventory: its balance, and its maps, which are worked out from the keys whenever they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Floats, Ints
from .._util.ledger import Entry
from .._util.notes import Note, Notes
from .accounts import settle_balance
from .balance import balance_of, key_weights, to_spread, warn_of_unallocated
from .keys import Key, Shares, compute_keys
from .plan import Plan
from .read.totals import with_left_out
from .total_errors import relative_errors
from .warming import CO2E, Warming, warming_of, with_equivalents

# The maps are worked out in blocks, in which one array holds about this many numbers.
_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class Gridded:
    """An inventory whose keys have been computed."""

    plan: Plan
    keys: tuple[Key, ...]
    shares: Shares
    balance: pd.DataFrame  # a row for each of the totals, and then any rows of CO2e
    notes: tuple[Note, ...]
    ledger: tuple[Entry, ...]
    warming: Warming | None  # with it, the units of the totals end with that of CO2e
    total_errors: Floats | None  # for each row of the totals, half its 90% interval as a share

    @property
    def years(self) -> list[int]:
        return self.plan.totals.years

    @property
    def units(self) -> dict[str, str]:
        return {name: unit.text for name, unit in self.plan.totals.units.items()}

    @property
    def zones(self) -> list[str]:
        return gridded_zones(self.balance)

    @cached_property
    def last_year(self) -> int:
        """The last year in which the cells have an amount."""
        years = self.balance.loc[_is_placed(self.balance), "year"]
        return int(years.max()) if len(years) else self.years[-1]

    def plain_balance(self) -> pd.DataFrame:
        """The balance with names as text, and with no key where there is none. The rows left out come last."""
        names = self.balance.select_dtypes("category")
        texts = {name: column.astype("string").replace("", pd.NA) for name, column in names.items()}
        balance = with_left_out(self.balance.assign(**texts).astype({"year": "int32"}), self.plan.totals)
        return balance.fillna({"outside": 0.0, "left_out": 0.0})

    @cached_property
    def rows(self) -> dict[tuple[int, str], Ints]:
        """The rows of the totals that make up each year and pollutant."""
        totals = self.plan.totals.rows
        rows = totals.groupby(["year", "pollutant"], observed=True).indices
        if self.warming is not None:
            for year in self.years:
                rows[year, CO2E] = np.flatnonzero((totals["year"] == year) & (self.warming.factor != 0))
        return rows


def _is_placed(balance: pd.DataFrame) -> pd.Series:
    return (balance["points"] != 0) | (balance["diffuse"] != 0)


def gridded_zones(balance: pd.DataFrame) -> list[str]:
    """The zones that have an amount in the cells, or all if none has."""
    return balance.loc[_is_placed(balance), "zone"].unique().tolist() or balance["zone"].unique().tolist()


def compute(plan: Plan, notes: Notes) -> Gridded:
    settings = plan.settings
    warming = None if settings.gwp is None else warming_of(plan.totals, settings.gwp, notes)
    total_errors = None if settings.uncertainty is None else relative_errors(settings.uncertainty, plan.totals, notes)
    keys, shares = compute_keys(plan.recipes, plan.domain, notes)
    balance = balance_of(plan, keys)
    warn_of_unallocated(balance, plan, notes)
    ledger = settle_balance(balance, notes)
    if warming is not None:
        balance = with_equivalents(balance, warming)
        plan = replace(plan, totals=replace(plan.totals, units=plan.totals.units | {CO2E: warming.unit}))
    return Gridded(plan, keys, shares, balance, tuple(notes), ledger, warming, total_errors)


@dataclass(frozen=True, eq=False)
class Block:
    """The maps of some sectors in one year and pollutant. The position after the last sector stands for their sum."""

    sectors: Ints
    value: Floats
    lo: Floats
    hi: Floats


class Spreader:
    """Maps of an inventory, with a column for each cell or for each part of a cell in a zone.

    A cell's amount is the sum over keys and zones of amount times share. The amounts of all sectors that use one key
    are added before its distance to either end of the interval is applied, and the distances of different keys and
    zones are added in quadrature. CO2e is the weighted sum of its gases in just this way. If the totals have errors of
    their own, each total's error is shared out as the total is, and is added in quadrature too.
    """

    def __init__(self, data: Gridded, *, by_zone: bool = False) -> None:
        self.data = data
        plan = data.plan
        grounds = plan.domain.grounds
        points = plan.points
        n_zones = len(plan.domain.zones)

        # The cell of each column and, if the columns are parts of cells, its zone.
        self.cell = np.arange(len(plan.domain.cells))
        self.zone = np.empty(0, dtype=int)
        columns = np.concatenate([*(ground.piece_cell for ground in grounds), points.cell])
        if by_zone:
            zones = np.concatenate([*(ground.piece_zone for ground in grounds), points.zone])
            pairs, columns = np.unique(columns * n_zones + zones, return_inverse=True)
            self.cell, self.zone = np.divmod(pairs, n_zones)
        ends = np.cumsum([ground.inside.sum() for ground in grounds])
        *self._columns_of_pieces, column_of_cell_zone = np.split(columns, ends)
        n_cell_zones = len(column_of_cell_zone)
        entries = (np.arange(n_cell_zones), column_of_cell_zone)
        to_columns = sparse.csr_array((np.ones(n_cell_zones), entries), shape=(n_cell_zones, len(self)))
        self._source_shares = points.where @ to_columns

        self._zone_of_total = plan.domain.zone_rows(plan.totals.rows["zone"])
        self._to_spread = to_spread(plan)
        self._in_sum = np.array(list(plan.sectors.values()))

        # The keys of one year are in memory at a time.
        self._year = 0
        self._loaded_keys: list[int] = []
        self._weights: Floats = np.empty(0)
        self._matrices: list[sparse.csr_array] = []

    def __len__(self) -> int:
        return len(self.cell)

    def blocks(self, year: int, pollutant: str, wanted: Sequence[int]) -> Iterator[Block]:
        """The maps of those ``wanted`` sectors that have an amount."""
        plan = self.data.plan
        rows = self.data.rows.get((year, pollutant), np.empty(0, dtype=int))
        rows = rows[(plan.assignment.blend[rows] >= 0) & (self._zone_of_total[rows] >= 0)]
        if not len(rows):
            return
        self._load_keys(year)
        sectors, members = self._members(rows, wanted)
        if self.data.warming is not None and pollutant == CO2E:
            members = members @ sparse.diags_array(self.data.warming.factor[rows])
        amounts = (members @ self._amounts_by_key_and_zone(rows)).T
        placed = plan.points.taken[rows] @ self._source_shares
        step = max(1, _BLOCK // len(self))
        for start in range(0, len(sectors), step):
            part = slice(start, start + step)
            of_totals = None
            if self.data.total_errors is not None:
                of_totals = self._squared_errors(rows, members[part] * self.data.total_errors[rows], placed)
            points = (members[part] @ placed).tocoo()
            yield Block(sectors[part], *self._spread(amounts[:, part].toarray(order="C"), points, of_totals))

    def _squared_errors(self, rows: Ints, errors: sparse.sparray, placed: sparse.csr_array) -> Floats:
        """The squared errors of some totals, summed for each column of the maps and each sector.

        ``errors`` has the relative error of each total under its sector. ``placed`` has each total's point sources.
        """
        plan = self.data.plan
        n_zones = len(plan.domain.zones)
        squared_errors = sparse.csr_array(errors).power(2)
        # Totals of one zone that have the same blend of keys have the same pattern.
        blends, blend = np.unique(plan.assignment.blend[rows], return_inverse=True)
        blending = sparse.kron(sparse.csr_array(self._weights[blends].T), sparse.eye_array(n_zones), format="csr")
        patterns = sparse.csr_array(self._matrices[0] @ blending)
        pattern = blend * n_zones + self._zone_of_total[rows]
        diffuse = self._to_spread[rows]
        by_pattern = sparse.csr_array((diffuse**2, (np.arange(len(rows)), pattern)), (len(rows), patterns.shape[1]))
        squares = patterns.power(2) @ (squared_errors @ by_pattern).T.toarray()
        if placed.nnz:
            # In a cell with sources, (diffuse + points)^2 exceeds diffuse^2 by points * (points + 2 * diffuse).
            points = placed.tocoo()
            beside = patterns[points.col, pattern[points.row]] * diffuse[points.row]
            points.data = points.data * (points.data + 2 * beside)
            more = (squared_errors @ points).tocoo()
            squares[more.col, more.row] += more.data
        return squares

    def _members(self, rows: Ints, wanted: Sequence[int]) -> tuple[Ints, sparse.csr_array]:
        """The wanted sectors that occur in some rows of the totals, and a matrix that sums the rows of each."""
        sector = self.data.plan.sector.codes[rows].astype(int)
        n_sectors = len(self._in_sum)
        in_sum = np.flatnonzero(self._in_sum[sector])
        owners = np.append(sector, np.full(len(in_sum), n_sectors))
        owned = np.append(np.arange(len(rows)), in_sum)
        members = sparse.csr_array((np.ones(len(owners)), (owners, owned)), shape=(n_sectors + 1, len(rows)))
        sectors = np.intersect1d(wanted, owners)
        return sectors, members[sectors]

    def _amounts_by_key_and_zone(self, rows: Ints) -> sparse.csr_array:
        """The diffuse amount of some rows of the totals, with a column for each loaded key in each zone."""
        plan = self.data.plan
        n_zones = len(plan.domain.zones)
        by_key = self._weights[plan.assignment.blend[rows]] * self._to_spread[rows, None]
        row, key = np.nonzero(by_key)
        column = key * n_zones + self._zone_of_total[rows[row]]
        return sparse.csr_array((by_key[row, key], (row, column)), shape=(len(rows), len(self._loaded_keys) * n_zones))

    def total(self, year: int, pollutant: str) -> Floats:
        """The sum over the sectors and the ends of its interval, as three rows."""
        for block in self.blocks(year, pollutant, [len(self._in_sum)]):
            return np.concatenate([block.value, block.lo, block.hi])
        return np.zeros((3, len(self)))

    def sector(self, year: int, pollutant: str, sector: int) -> Floats:
        """The estimate for one sector."""
        return next((block.value[0] for block in self.blocks(year, pollutant, [sector])), np.zeros(len(self)))

    def _spread(
        self, amounts: Floats, points: sparse.coo_array, of_totals: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """Spread amounts by key and zone, and add the point sources and the squared errors of the totals.

        Return the estimate, and the low and the high end of its interval.
        """
        shares, squared_below, squared_above = self._matrices
        value = shares @ amounts
        value[points.col, points.row] += points.data
        squared_emissions = np.maximum(amounts, 0) ** 2
        squared_removals = np.minimum(amounts, 0) ** 2
        down = squared_below @ squared_emissions
        up = squared_above @ squared_emissions
        has_removals = squared_removals.any()
        if has_removals:
            # A removal is lowest where its share is highest.
            down += squared_above @ squared_removals
            up += squared_below @ squared_removals
        if of_totals is not None:
            down += of_totals
            up += of_totals
        # These arrays are large, so they are changed in place.
        lo = np.subtract(value, np.sqrt(down, out=down), out=down)
        hi = np.add(value, np.sqrt(up, out=up), out=up)
        if not has_removals:
            np.maximum(lo, 0, out=lo)
        return value.T, lo.T, hi.T

    def _load_keys(self, year: int) -> None:
        """Load the keys of a year, unless they are loaded already."""
        if year == self._year:
            return
        weights = key_weights(self.data.plan, year)
        used = np.flatnonzero(weights.any(axis=0)).tolist()
        if used != self._loaded_keys:
            self._matrices = []  # This frees the memory of the earlier keys first.
            by_key = []
            for key in used:
                share, below, above = self.data.shares[key]
                ground = self.data.keys[key].ground
                by_key.append([self._by_zone(entries, ground) for entries in (share, below**2, above**2)])
            self._matrices = [sparse.hstack(matrices, format="csr") for matrices in zip(*by_key, strict=True)]
        self._year = year
        self._loaded_keys = used
        self._weights = weights[:, used]

    def _by_zone(self, entries: Floats, ground: int) -> sparse.csr_array:
        """Arrange a number for each piece of a ground as a matrix of the maps' columns by zones."""
        domain = self.data.plan.domain
        used = np.flatnonzero(entries)
        places = (self._columns_of_pieces[ground][used], domain.grounds[ground].piece_zone[used])
        return sparse.csr_array((entries[used], places), shape=(len(self), len(domain.zones)))
