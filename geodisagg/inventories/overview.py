"""What the figures and the report show of an inventory. A GeoPackage holds all of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.frames import with_columns
from .._util.ledger import Entry
from .._util.notes import Note, Notes
from .._version import __version__
from ..errors import InputError
from ..results.classes import number
from ..results.data import ResultData, Run
from ..results.names import Prediction
from .gridded import Gridded, Spreader
from .method import EXACT, caution, key_table, method_paragraphs

PARTS = ["reported", "points", "diffuse", "unallocated"]


@dataclass(frozen=True, eq=False)
class Overview:
    """``fine`` has each pollutant's sum over the sectors in ``year``, and ``sector_map`` gives a sector's amounts."""

    year: int
    fine: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame
    balance: pd.DataFrame
    keys: pd.DataFrame
    units: dict[str, str]
    memo: list[str]  # the sectors that are not in the sums
    method: list[str]
    notes: tuple[Note, ...]
    inputs: tuple[dict[str, str], ...]
    sector_map: Callable[[str, str], Floats]  # (pollutant, sector)
    package_version: str = __version__
    ledger: tuple[Entry, ...] = ()
    caution: str = EXACT  # what the intervals cover
    left_out: pd.DataFrame | None = None  # the amounts of the totals that are not to be gridded, with the reason

    @cached_property
    def as_result(self) -> ResultData:
        """The year's sums as if they came from one run, which is what maps and styles are made from."""
        predictions = tuple(
            Prediction(f"{name} {self.year}", "inventory", name, unit=unit) for name, unit in self.units.items()
        )
        return ResultData(self.fine, self.zones, pd.DataFrame(), pd.DataFrame(), Run("run", "total", predictions))


def overview(data: Gridded, year: int | None = None) -> Overview:
    """The overview of one year, by default the last."""
    year = data.last_year if year is None else year
    if year not in data.years:
        raise InputError(f"This inventory has no year {year!r}. It spans {data.years[0]} to {data.years[-1]}.")
    plan = data.plan
    domain = plan.domain
    cells = domain.cells
    sectors = list(plan.sectors)
    spreader = Spreader(data)
    outside = ~domain.in_zones
    outside[plan.points.cell] = False
    columns: dict[str, Any] = {}
    if list(cells.get("cell_id", ())) != domain.cell_ids:
        columns["cell_id"] = domain.cell_ids
    for name in data.units:
        ends = np.where(outside, np.nan, spreader.total(year, name))
        columns |= {f"{name}_{end}": column for end, column in zip(("pred", "lo", "hi"), ends, strict=True)}

    def sector_map(pollutant: str, sector: str) -> Floats:
        return spreader.sector(year, pollutant, sectors.index(sector))

    return Overview(
        year=year,
        fine=with_columns(cells, columns, "fine", Notes()),
        zones=domain.zones,
        balance=data.balance,
        keys=key_table(data),
        units=data.units,
        memo=[name for name, counts in plan.sectors.items() if not counts],
        method=method_paragraphs(data),
        notes=data.notes,
        ledger=data.ledger,
        inputs=plan.inputs,
        sector_map=sector_map,
        caution=caution(data),
        left_out=_left_out(data),
    )


def _left_out(data: Gridded) -> pd.DataFrame:
    totals = data.plan.totals
    rows = pd.concat([part[part["left_out"].fillna(0) != 0] for part in (totals.rows, totals.left_out)])
    return rows.assign(unit=rows["pollutant"].astype(str).map(data.units))


def sums(balance: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The parts of the balance, summed. ``reported`` is empty where there are notation keys alone."""
    parts = [*PARTS, "outside"] if "outside" in balance and balance["outside"].any() else PARTS
    return balance.groupby(by, observed=True, sort=False)[parts].sum(min_count=1).reset_index()


def with_rounded_texts(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its amounts to five digits."""
    amounts = table.select_dtypes(float).map(lambda value: "" if np.isnan(value) else number(value, 5))
    return table.astype(str).assign(**amounts)
