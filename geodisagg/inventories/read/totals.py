"""The reported totals of all files as one table, with one unit for each pollutant and nothing counted twice."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..._util.notes import Notes
from ...errors import InputError, counted, first_few, suggest
from ...messages import Message
from ...read.requests import Reading
from ...read.sources import WORKBOOK_SUFFIXES, label_of, split_source, suffix_of
from ..codes import read_code
from ..countries import country_forms, country_of, same_zones
from ..masses import Mass, find_mass, mass
from ..nomenclature import pollutant_name, sector_name, spelled_as
from ..sectors import Sector
from .cells import named, renamed
from .entries import Entry, as_entry
from .files import read_file
from .hierarchy import REASONS, count_once

INDEX = ["zone", "year", "sector", "pollutant"]


@dataclass(frozen=True, eq=False)
class Totals:
    """``rows`` has the columns of `INDEX`, ``value`` and ``notation_key``. Its names are categories.

    A row whose ``value`` is the remainder of a sum has the other part in ``left_out``, with a ``reason``.
    """

    rows: pd.DataFrame
    units: dict[str, Mass]  # by pollutant
    sectors: dict[str, Sector]  # all that the files have, chosen or not
    all_pollutants: tuple[str, ...]
    left_out: pd.DataFrame  # the rows of which nothing is gridded, with the same columns but for ``value``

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
    zones: Collection[str] = (),
    memo: Collection[str] | bool = False,
    sheet: str | None = None,
) -> Totals:
    """The chosen years, pollutants and zones, by default all. ``memo`` names the memo items to keep, or keeps all."""
    sectors: dict[str, Sector] = {}
    entries = _with_sheet([as_entry(source) for source in sources], sheet)
    parts = [part for entry in entries for part in read_file(entry, sectors, notes, reading)]
    rows = pd.DataFrame({name: _joined([part[name] for part in parts]) for name in parts[0]})
    rows["zone"] = _one_spelling(rows["zone"].array)
    all_pollutants = tuple(rows["pollutant"].cat.categories)
    whole = rows
    rows = _only_zones(rows, zones)
    rows = _only(rows, "year", years)
    rows = _only(rows, "pollutant", [spelled_as(pollutant_name(name), all_pollutants) for name in pollutants])
    projected = rows.loc[rows["reason"] == "projection", "year"]
    if len(projected):
        notes.info("totals", f"Projections are left out: those for {first_few(np.unique(projected))}.")

    unwanted_memo = _unwanted_memo(sectors, memo)
    # A row that is not gridded cannot count twice, and does not choose its pollutant's unit.
    is_used = (rows["reason"] == "") & ~rows["sector"].isin(unwanted_memo)
    _refuse_twins(rows[is_used])
    units, factors = _units(rows, is_used, notes)
    rows = rows.assign(value=rows["value"] * factors).drop(columns=["unit", "place"])
    rows = _counted_once(rows, _evidence(whole, rows.index, sectors), sectors, unwanted_memo, notes)
    is_kept = rows.pop("is_kept")
    if not rows.loc[is_kept, "value"].notna().any():
        raise InputError("The totals hold no number for the chosen years and pollutants, so there is nothing to grid.")
    kept = rows[is_kept]
    kept = kept.assign(**{name: kept[name].cat.remove_unused_categories() for name in ("zone", "sector", "pollutant")})
    units = {name: units[name] for name in kept["pollutant"].cat.categories}
    is_chosen = rows["pollutant"].isin(list(units))
    _record(rows[is_chosen], units, entries, notes)
    left_out = rows[~is_kept & is_chosen].drop(columns="value").sort_values(INDEX, ignore_index=True)
    return Totals(kept.sort_values(INDEX, ignore_index=True), units, sectors, all_pollutants, left_out)


def _with_sheet(entries: list[Entry], sheet: str | None) -> list[Entry]:
    """The setting holds for each workbook that names no sheet of its own."""
    if sheet is None:
        return entries
    takes_sheet = [
        suffix_of(entry.file) in WORKBOOK_SUFFIXES and (entry.sheet or split_source(entry.file)[1]) is None
        for entry in entries
    ]
    if not any(takes_sheet):
        raise InputError(
            Message(
                "{--sheet} picks a sheet of a workbook, and the totals have no workbook that leaves its sheet open."
            )
        )
    return [replace(entry, sheet=sheet) if takes else entry for entry, takes in zip(entries, takes_sheet, strict=True)]


def _joined(columns: list[pd.Series]) -> Any:
    if columns[0].dtype != "category":
        return np.concatenate(columns)
    # Their names must be of one type, which pandas may have chosen differently for each.
    return union_categoricals(
        [column.array.rename_categories(column.cat.categories.astype(object)) for column in columns]
    )


def _one_spelling(zones: Any) -> pd.Categorical:
    """Where files spell a country in several ways, the first stands."""
    forms = country_forms(zones.categories)
    first: dict[str, str] = {}
    return renamed(zones, lambda zone: first.setdefault(forms[zone], zone) if forms[zone] == country_of(zone) else zone)


def _only_zones(rows: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    present = rows["zone"].unique().tolist()
    found = same_zones(wanted, present)
    return _only(rows, "zone", [found.get(name, name) for name in wanted])


def _only(rows: pd.DataFrame, column: str, wanted: Collection[Any]) -> pd.DataFrame:
    if not wanted:
        return rows
    present = rows.loc[rows["reason"] != "projection", column].unique().tolist()
    for item in wanted:
        if item not in present:
            hint = suggest(item, present)
            if column == "year" and present:
                hint = f"They span {min(present)} to {max(present)}."
            raise InputError(f"The totals have no {column} {item!r}. {hint}")
    return rows[rows[column].isin(list(wanted))]


def _unwanted_memo(sectors: dict[str, Sector], memo: Collection[str] | bool) -> list[str]:
    """The memo items that are not asked for, by their name, their code or their GNFR sector."""
    items = {name: {name, sector.gnfr, sector.code} for name, sector in sectors.items() if sector.memo}
    if isinstance(memo, bool):
        return [] if memo else list(items)
    wanted = set()
    for text in memo:
        spellings = {sector_name(text), read_code(text).text} - {""}
        fitting = {name for name, own in items.items() if own & spellings}
        if not fitting:
            valid = [*items, *filter(None, (sectors[name].gnfr for name in items))]
            raise InputError(f"The totals have no memo item '{sector_name(text)}'. {suggest(text, valid)}")
        wanted |= fitting
    return [name for name in items if name not in wanted]


def _evidence(whole: pd.DataFrame, chosen: pd.Index, sectors: dict[str, Sector]) -> pd.DataFrame:
    """The rows that are not chosen, if a sector has no code. Other years and zones help to tell a sum from chance."""
    if all(sector.is_placed for sector in sectors.values()):
        return whole.iloc[:0]
    others = whole[~whole.index.isin(chosen) & (whole["reason"] == "")]
    n_units = others.groupby(["zone", "year", "pollutant"], observed=True)["unit"].transform("nunique")
    return others[n_units == 1]


def _counted_once(
    rows: pd.DataFrame, evidence: pd.DataFrame, sectors: dict[str, Sector], unwanted: list[str], notes: Notes
) -> pd.DataFrame:
    """Split each row's amount into the ``value`` to grid and what is ``left_out``."""
    set_aside = rows[rows["reason"] != ""]
    rows = _parts_added(rows[rows["reason"] == ""])
    if rows.empty:
        raise InputError("The totals hold only projections, so there is nothing to grid.")
    both = pd.concat([rows.assign(is_chosen=True), _parts_added(evidence[rows.columns]).assign(is_chosen=False)])
    amount, reason = (column[: len(rows)] for column in count_once(both, sectors, unwanted, notes))
    reasons = named(REASONS).take(reason)
    is_kept = (reason == 0) | (np.nan_to_num(amount) != 0)
    rows = rows.assign(value=amount, left_out=rows["value"] - amount, reason=reasons, is_kept=is_kept)
    set_aside = set_aside.assign(value=0.0, left_out=set_aside["value"], is_kept=False)
    columns = [*INDEX, "value", "notation_key", "left_out", "reason", "is_kept"]
    return pd.DataFrame({name: _joined([rows[name], set_aside[name]]) for name in columns})


def _parts_added(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up the rows of one sector, such as those of its fuels. A notation key stays only where none has a number."""
    if not rows.duplicated(INDEX).any():
        return rows
    total = rows.groupby(INDEX, observed=True, sort=False)["value"].transform("sum", min_count=1)
    keys = rows["notation_key"].cat.set_categories(rows["notation_key"].cat.categories.union([""], sort=False))
    return rows.assign(value=total, notation_key=keys.where(total.isna(), "")).drop_duplicates(INDEX)


def _record(rows: pd.DataFrame, units: dict[str, Mass], entries: list[Entry], notes: Notes) -> None:
    """Open each pollutant's account in the ledger, for the chosen zones and years."""
    source = label_of(entries[0].file, "totals") if len(entries) == 1 else "totals"
    read = rows["value"].fillna(0) + rows["left_out"].fillna(0)
    for name, amount in read.groupby(rows["pollutant"], observed=True).sum().items():
        notes.ledger.account("totals", name, source=source, unit=units[name].text).read(amount)
    left_out = rows[rows["reason"] != ""].groupby(["pollutant", "reason", "sector"], observed=True)["left_out"].sum()
    for (name, reason), amounts in left_out.groupby(level=["pollutant", "reason"], observed=True):
        sectors = amounts.index.get_level_values("sector")
        notes.ledger.account("totals", name).set_aside(f"in rows that are left out ({reason})", amounts, sectors)


def with_left_out(balance: pd.DataFrame, totals: Totals) -> pd.DataFrame:
    """A balance in plain text, which has a row for each of the totals, and after them the rows that are left out."""
    rows = totals.left_out.assign(**dict.fromkeys(balance.select_dtypes(float), 0.0))
    balance = balance.assign(left_out=totals.rows["left_out"].fillna(0), reason=totals.rows["reason"])
    rows["unit"] = rows["pollutant"].map({name: unit.text for name, unit in totals.units.items()})
    types = balance.dtypes.to_dict() | {"reason": "string"}
    whole = pd.concat([part.reindex(columns=list(types)).astype(types) for part in (balance, rows)], ignore_index=True)
    return whole.assign(**{name: whole[name].replace("", pd.NA) for name in ("notation_key", "reason")})


def _refuse_twins(rows: pd.DataFrame) -> None:
    """Refuse a total that is in two files or sheets, or in two rows that nothing tells apart."""
    twins = rows[rows.duplicated(INDEX, keep=False)]
    n_places = twins.groupby(INDEX, observed=True)["place"].transform("nunique")
    twins = twins[twins.duplicated([*INDEX, "part"], keep=False) | (n_places > 1)]
    if len(twins):
        first = twins[(twins[INDEX] == twins.iloc[0][INDEX]).all(axis=1)]
        given = first_few(f"{row.notation_key or f'{row.value:.6g}'} in {row.place}" for row in first.itertuples())
        raise InputError(
            f"{counted(int(twins.duplicated(INDEX).sum()), 'total')} would count twice. The first is "
            f"{name_of_total(first.iloc[0])}: {given}. Give each zone, year, sector and pollutant once."
        )


def name_of_total(row: Any) -> str:
    return f"{row.pollutant} of {row.sector} in {row.zone}, {row.year}"


def _units(rows: pd.DataFrame, is_used: pd.Series, notes: Notes) -> tuple[dict[str, Mass], Any]:
    """Each pollutant's unit, which is the first that it has an amount in, and the factor that takes a row to it."""
    pollutant = rows["pollutant"].cat
    unit = rows["unit"].cat
    units: dict[str, Mass] = {}
    factors = np.ones((len(pollutant.categories), len(unit.categories)))
    converted = []
    has_number = rows["value"].notna()
    firsts = [rows[has_number & used].drop_duplicates(["pollutant", "unit"]) for used in (is_used, ~is_used)]
    for row in pd.concat(firsts).drop_duplicates(["pollutant", "unit"]).itertuples():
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
