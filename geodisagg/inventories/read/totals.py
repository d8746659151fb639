"""The reported totals of all files as one table, with one unit for each pollutant and nothing counted twice."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few, suggest
from ...messages import Advice, Message
from ...read.requests import Reading
from ...read.sources import WORKBOOK_SUFFIXES, label_of, split_source, suffix_of
from ..masses import Mass, find_mass, mass
from ..nomenclature import GNFR, GNFR_OF, MEMO, gnfr_of, is_total, pollutant_name, repeats_others, sector_name
from .annexes import Sector, read_annex_i
from .long import read_long

INDEX = ["zone", "year", "sector", "pollutant"]
# A sector that is the sum of others may differ from them by this share.
_ROUNDING = 0.01


@dataclass(frozen=True, eq=False)
class Totals:
    """``rows`` has the columns of `INDEX`, ``value`` and ``notation_key``. Its names are categories."""

    rows: pd.DataFrame
    units: dict[str, Mass]  # by pollutant
    sectors: dict[str, Sector]  # all that the files have, chosen or not
    all_pollutants: tuple[str, ...]

    def names(self, column: str) -> list[str]:
        return self.rows[column].cat.categories.tolist()

    @property
    def years(self) -> list[int]:
        return np.unique(self.rows["year"]).tolist()


def read_reported_totals(
    sources: Sequence[Any],
    notes: Notes,
    reading: Reading = Reading(),
    *,
    years: Collection[int] = (),
    pollutants: Collection[str] = (),
    memo: Collection[str] | bool = False,
    sheet: str | None = None,
) -> Totals:
    """The chosen years and pollutants, by default all. ``memo`` names the memo items to keep, or keeps all."""
    sectors: dict[str, Sector] = {}
    parts = []
    for source, own_sheet in zip(sources, _sheet_of_each(sources, sheet), strict=True):
        label = str(label_of(source, "totals"))
        annexes = list(read_annex_i(source, own_sheet, label, sectors, notes, reading))
        parts += annexes or [read_long(source, own_sheet, notes, reading)]
    rows = pd.DataFrame({name: _joined([part[name] for part in parts]) for name in parts[0]})
    for name in rows["sector"].cat.categories:
        sectors.setdefault(name, Sector(gnfr_of(name), memo=gnfr_of(name) in MEMO))
    all_pollutants = tuple(rows["pollutant"].cat.categories)
    rows = _only(rows, "year", years)
    rows = _only(rows, "pollutant", [pollutant_name(name) for name in pollutants])
    rows = rows[~_unwanted_memo(rows, sectors, memo, notes)]
    _refuse_twins(rows)
    units, factors = _units(rows, notes)
    rows = rows.assign(value=rows["value"] * factors).drop(columns=["unit", "place"])
    rows = rows[~_repeats(rows, sectors, notes)]
    if not rows["value"].notna().any():
        raise InputError("The totals hold no number for the chosen years and pollutants, so there is nothing to grid.")
    rows = rows.assign(**{name: rows[name].cat.remove_unused_categories() for name in ("zone", "sector", "pollutant")})
    units = {name: units[name] for name in rows["pollutant"].cat.categories}
    return Totals(rows.sort_values(INDEX, ignore_index=True), units, sectors, all_pollutants)


def _sheet_of_each(sources: Sequence[Any], sheet: str | None) -> list[str | None]:
    """The setting holds for each workbook that is not given as ``FILE:SHEET``."""
    takes_sheet = [suffix_of(source) in WORKBOOK_SUFFIXES and split_source(source)[1] is None for source in sources]
    if sheet is not None and not any(takes_sheet):
        raise InputError(
            Message(
                "{--sheet} picks a sheet of a workbook, and the totals have no workbook that leaves its sheet open."
            )
        )
    return [sheet if takes else None for takes in takes_sheet]


def _joined(columns: list[pd.Series]) -> Any:
    return union_categoricals(columns) if columns[0].dtype == "category" else np.concatenate(columns)


def _only(rows: pd.DataFrame, column: str, wanted: Collection[Any]) -> pd.DataFrame:
    present = rows[column].unique().tolist()
    for item in wanted:
        if item not in present:
            hint = suggest(item, present) if column != "year" else f"They span {min(present)} to {max(present)}."
            raise InputError(f"The totals have no {column} {item!r}. {hint}")
    return rows[rows[column].isin(list(wanted))] if wanted else rows


def _repeats(rows: pd.DataFrame, sectors: dict[str, Sector], notes: Notes) -> Bools:
    """The rows that repeat others. A sum, such as 1A3b or a total, does so where its parts are given too."""
    repeats = rows["sector"].isin([name for name in sectors if repeats_others(name)]).to_numpy(copy=True)
    index = ["zone", "year", "pollutant"]
    # A grand total comes last, so that the sums within it are already known to be repeats.
    for whole in sorted((name for name in sectors if name not in GNFR_OF), key=is_total):
        parts = [name for name in sectors if _is_part(name, sectors[name], whole)]
        if not parts:
            continue
        of_parts = rows[rows["sector"].isin(parts) & ~repeats]
        given = of_parts.groupby(index, observed=True)["value"].sum(min_count=1)
        of_whole = np.flatnonzero(rows["sector"] == whole)
        sums = given.reindex(pd.MultiIndex.from_frame(rows.iloc[of_whole][index])).to_numpy()
        repeats[of_whole] |= np.isfinite(sums)
        stated = rows["value"].to_numpy()[of_whole]
        differing = np.flatnonzero(np.abs(sums - stated) > _ROUNDING * np.abs(stated))
        if len(differing):
            first = differing[0]
            name = name_of_total(rows.iloc[of_whole[first]])
            problem = f"{name} is {stated[first]:.6g}, and its parts add up to {sums[first]:.6g}."
            if not is_total(whole):
                raise InputError(problem, "The totals have both: keep either the sum or all of its parts.")
            notes.warn("totals", problem, "The parts are used.")
    if left_out := _with_amounts(rows[repeats]):
        notes.warn("totals", f"Left out, since they repeat other rows: {first_few(left_out, 10)}.")
    return repeats


def _is_part(name: str, sector: Sector, whole: str) -> bool:
    """Whether the sector ``name`` is counted in the sector ``whole``."""
    if name == whole:
        return False
    if is_total(whole):
        return not sector.memo
    if name not in GNFR_OF:
        return False
    if whole in GNFR:
        return sector.gnfr == whole
    return name.startswith(re.sub(r"[. ]", "", whole))


def _unwanted_memo(rows: pd.DataFrame, sectors: dict[str, Sector], memo: Collection[str] | bool, notes: Notes) -> Bools:
    items = {name: sector.gnfr for name, sector in sectors.items() if sector.memo}
    wanted = []
    if memo is True:
        wanted = list(items)
    elif memo:
        wanted = [sector_name(name) for name in memo]
    valid = [*items, *filter(None, items.values())]
    for name in wanted:
        if name not in valid:
            raise InputError(f"The totals have no memo item '{name}'. {suggest(name, valid)}")
    unwanted = rows["sector"].isin([name for name, gnfr in items.items() if name not in wanted and gnfr not in wanted])
    if left_out := _with_amounts(rows[unwanted]):
        notes.info(
            "totals",
            f"Memo items lie outside the national total, and are left out: {first_few(left_out, 8)}.",
            Advice("{--memo} asks for them."),
        )
    return unwanted.to_numpy()


def _with_amounts(rows: pd.DataFrame) -> list[str]:
    return rows.loc[rows["value"].fillna(0) != 0, "sector"].unique().tolist()


def _refuse_twins(rows: pd.DataFrame) -> None:
    twins = rows[rows.duplicated(INDEX, keep=False)]
    if len(twins):
        first = twins[(twins[INDEX] == twins.iloc[0][INDEX]).all(axis=1)]
        given = first_few(f"{row.notation_key or f'{row.value:.6g}'} in {row.place}" for row in first.itertuples())
        raise InputError(
            f"{counted(int(twins.duplicated(INDEX).sum()), 'total')} would count twice. The first is "
            f"{name_of_total(first.iloc[0])}: {given}. Give each zone, year, sector and pollutant once."
        )


def name_of_total(row: Any) -> str:
    return f"{row.pollutant} of {row.sector} in {row.zone}, {row.year}"


def _units(rows: pd.DataFrame, notes: Notes) -> tuple[dict[str, Mass], Any]:
    """Each pollutant's unit, which is the first that it has an amount in, and the factor that takes a row to it."""
    pollutant = rows["pollutant"].cat
    unit = rows["unit"].cat
    units: dict[str, Mass] = {}
    factors = np.ones((len(pollutant.categories), len(unit.categories)))
    converted = []
    for row in rows[rows["value"].notna()].drop_duplicates(["pollutant", "unit"]).itertuples():
        stated = mass(row.unit, f"{row.pollutant} in {row.place}")
        target = units.setdefault(row.pollutant, stated)
        factor = stated.factor(target, row.pollutant)
        factors[pollutant.categories.get_loc(row.pollutant), unit.categories.get_loc(row.unit)] = factor
        if factor != 1:
            converted.append(f"{row.pollutant} from {stated.text} to {target.text}")
    if converted:
        notes.info("units", f"Totals were converted: {first_few(converted)}.")
    # For a pollutant that has only notation keys, any unit will do.
    for row in rows.drop_duplicates("pollutant").itertuples():
        units.setdefault(row.pollutant, find_mass(row.unit) or mass("t", row.place))
    return units, factors[pollutant.codes, unit.codes]


def amounts_text(amounts: pd.Series, units: dict[str, Mass]) -> str:
    """``1.2 kt NOx, 3 t Pb``, from amounts by pollutant."""
    return first_few((f"{value:.6g} {units[name].text} {name}" for name, value in amounts.items() if value), 26)
