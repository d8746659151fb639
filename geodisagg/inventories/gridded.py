"""A computed inventory: its balance, and its maps, which are worked out from the keys whenever they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.arrays import Floats, Ints
from .._util.notes import Note, Notes
from ..errors import first_few
from ..messages import Advice, Message, Text
from .assignment import blend_text
from .keys import Key, Shares, compute_keys
from .plan import Plan
from .read.totals import INDEX, amounts_text
from .recipes import AREA

# The maps are worked out in blocks, in which one array holds about this many numbers.
_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class Gridded:
    """An inventory whose keys have been computed."""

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

    @property
    def zones(self) -> list[str]:
        return gridded_zones(self.balance)

    @cached_property
    def last_year(self) -> int:
        """The last year in which the cells have an amount."""
        years = self.balance.loc[_is_placed(self.balance), "year"]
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


def _is_placed(balance: pd.DataFrame) -> pd.Series:
    return (balance["points"] != 0) | (balance["diffuse"] != 0)


def gridded_zones(balance: pd.DataFrame) -> list[str]:
    """The zones that have an amount in the cells, or all if none has."""
    return balance.loc[_is_placed(balance), "zone"].unique().tolist() or balance["zone"].unique().tolist()


def compute(plan: Plan, notes: Notes) -> Gridded:
    keys, shares = compute_keys(plan.recipes, plan.domain, notes)
    balance = _balance(plan, keys)
    _warn_of_unallocated(balance, plan, notes)
    return Gridded(plan, keys, shares, balance, tuple(notes))


def _warn_of_unallocated(balance: pd.DataFrame, plan: Plan, notes: Notes) -> None:
    has_polygon = plan.domain.zone_rows(balance["zone"]) >= 0
    rest = _without_rounding(balance["unallocated"] - balance["outside"], balance["unallocated"])

    def warn(amounts: Floats, reason: Text, advice: Text = "") -> None:
        rows = balance.assign(amount=amounts)[amounts != 0]
        if len(rows):
            message = Message(
                "Unallocated in {zones}, {reason}: {amounts}, of {sectors} in {years}.",
                zones=first_few(rows["zone"].unique()),
                reason=reason,
                amounts=amounts_text(rows.groupby("pollutant", observed=True)["amount"].sum(), plan.totals.units),
                sectors=first_few(rows["sector"].unique()),
                years=first_few(rows["year"].unique()),
            )
            notes.warn("balance", message, advice)

    warn(rest * ~has_polygon, Message("with no polygon in {--zones}"))
    warn(rest * has_polygon, "with no room in the cells")
    in_part = any(ground.tiled.any() for ground in plan.domain.grounds)
    advice = Advice("If the totals are for these cells alone, set {--partial:whole}.") if in_part else ""
    warn(balance["outside"].to_numpy(), "as it lies outside the cells", advice)


def _without_rounding(difference: ArrayLike, size: ArrayLike) -> Floats:
    return np.where(np.abs(difference) > 1e-13 * np.abs(size), difference, 0)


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
    return _without_rounding(reported - plan.points.taken.sum(axis=1), reported)


def _balance(plan: Plan, keys: Sequence[Key]) -> pd.DataFrame:
    rows = plan.totals.rows
    blend = plan.assignment.blend
    points = plan.points
    zone = plan.domain.zone_rows(rows["zone"])
    rest = _to_spread(plan)
    # The last column is for zones without polygons, whose row is -1.
    unallocated = np.ones((len(keys), len(plan.domain.zones) + 1))
    outside = np.zeros_like(unallocated)
    for position, key in enumerate(keys):
        unallocated[position, :-1] = 1 - key.allocated
        outside[position, :-1] = key.outside
    # The share of each diffuse amount that reaches no cell, and the share that lies outside the cells.
    lost = np.zeros(len(rows))
    lost_outside = np.zeros(len(rows))
    for year, at in rows.groupby("year").indices.items():
        weights = _weights(plan, year)
        lost[at] = (weights @ unallocated)[blend[at], zone[at]].round(14)
        lost_outside[at] = (weights @ outside)[blend[at], zone[at]].round(14)
    group_outside = (1 - points.where.sum(axis=1)).round(12)
    points_outside = points.taken @ group_outside
    diffuse = rest * (1 - lost)
    texts = [*map(blend_text, plan.assignment.blends), ""]
    return rows[INDEX].assign(
        group=plan.sector,
        unit=rows["pollutant"].map({name: unit.text for name, unit in plan.totals.units.items()}).astype("category"),
        reported=rows["value"],
        notation_key=rows["notation_key"],
        points=points.taken @ (1 - group_outside),
        diffuse=diffuse,
        unallocated=rest * lost + points_outside,
        key=pd.Categorical(texts).take(np.where(blend < 0, len(texts) - 1, blend)),
        outside=rest * lost_outside + points_outside,
        split_by=_keys_used(plan, keys, zone, np.flatnonzero(diffuse)),
    )


def _keys_used(plan: Plan, keys: Sequence[Key], zone: Ints, rows: Ints) -> pd.Categorical:
    """What some rows of the totals were really split by. The other rows get an empty text."""

    def followed(name: str, year: int, zone: int) -> str:
        key = keys[plan.recipes.position[name, year]]
        stand_in = AREA if key.recipe.by_area else key.stand_ins.get(zone, name)
        return name if stand_in == name else f"{stand_in} (for {name})"

    years = plan.totals.rows["year"].to_numpy()
    cases = pd.DataFrame({"blend": plan.assignment.blend[rows], "year": years[rows], "zone": zone[rows]})
    texts = {"": 0}
    codes = np.zeros(len(zone), dtype=int)
    for (blend, year, own_zone), at in cases.groupby(list(cases)).indices.items():
        text = blend_text(
            tuple((followed(name, year, own_zone), share) for name, share in plan.assignment.blends[blend])
        )
        codes[rows[at]] = texts.setdefault(text, len(texts))
    return pd.Categorical.from_codes(codes, pd.Index(list(texts)))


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
    zones are added in quadrature.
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
        self._to_spread = _to_spread(plan)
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
        amounts = (members @ self._amounts_by_key_and_zone(rows)).T
        placed = None
        if plan.points.count:
            placed = members @ plan.points.taken[rows] @ self._source_shares
        step = max(1, _BLOCK // len(self))
        for start in range(0, len(sectors), step):
            part = slice(start, start + step)
            maps = self._diffuse(amounts[:, part].toarray(order="C"))
            if placed is not None:
                points = placed[part].tocoo()
                for array in maps:
                    array[points.row, points.col] += points.data
            yield Block(sectors[part], *maps)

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

    def _diffuse(self, amounts: Floats) -> tuple[Floats, Floats, Floats]:
        """Spread amounts by key and zone. Return the estimate, and the low and the high end of its interval."""
        shares, squared_below, squared_above = self._matrices
        value = shares @ amounts
        squared_emissions = np.maximum(amounts, 0) ** 2
        squared_removals = np.minimum(amounts, 0) ** 2
        down = squared_below @ squared_emissions
        up = squared_above @ squared_emissions
        has_removals = squared_removals.any()
        if has_removals:
            # A removal is lowest where its share is highest.
            down += squared_above @ squared_removals
            up += squared_below @ squared_removals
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
        weights = _weights(self.data.plan, year)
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
