"""Count each amount once. Codes say which rows are sums of others, and arithmetic checks them and finds the rest."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice
from ..codes import lies_within
from ..nomenclature import GNFR
from ..sectors import Sector
from .subsets import AT_MOST_ROUNDING, Figures, find_sum, rounding_errors

#: Why a row, or some of it, is left out. The balance shows these texts.
REASONS = (
    "",
    "sum of other rows",
    "partly given in other rows",
    "repeats other rows",
    "not in the national total",
    "memo item",
    "scaled down to its sum",
)
_KEPT, _SUM, _REMAINDER, _REPEAT, _BEYOND_TOTAL, _MEMO, _SCALED = range(len(REASONS))
_ACCOUNT = ["zone", "year", "pollutant"]
_CALLED_A_SUM = re.compile(r"total|\bsum\b|\ball\b", re.IGNORECASE)


@dataclass(eq=False)
class _Table:
    """The totals as a matrix. Each row is an account: one zone, year and pollutant. Each column is a sector."""

    names: list[str]
    sectors: list[Sector]
    accounts: pd.DataFrame
    chosen: Bools  # the other accounts serve only as evidence of which rows are sums
    stated: Floats  # NaN where there is no number
    amount: Floats  # what is still to be gridded
    error: Floats  # how far rounding may have moved the amount
    counts: Bools  # whether there is a row that is not left out
    reason: Ints
    remainders: list[tuple[float, str]] = field(default_factory=list)  # each with its share of the sum
    misses: list[tuple[float, str]] = field(default_factory=list)

    def leave_out(self, accounts: Bools, sector: int, reason: int) -> None:
        accounts = accounts & self.counts[:, sector]
        self.reason[accounts, sector] = reason
        self.counts[accounts, sector] = False
        self.amount[accounts, sector] = 0
        self.error[accounts, sector] = 0

    def has_number(self, sectors: list[int]) -> Bools:
        return np.asarray((self.counts[:, sectors] & ~np.isnan(self.stated[:, sectors])).any(axis=1))

    def figures(self, sectors: list[int], accounts: Bools) -> Figures:
        return Figures(self.amount[accounts][:, sectors], self.error[accounts][:, sectors])

    def name(self, account: int, sector: int) -> str:
        zone, year, pollutant = self.accounts.iloc[account]
        return f"{pollutant} of {self.names[sector]} in {zone}, {year}"

    def parts_of(self, whole: int, *, memo: bool) -> list[int]:
        """The sectors within another by their codes, among the memo items or among the rest."""
        outer = self.sectors[whole]
        pool = [at for at, sector in enumerate(self.sectors) if at != whole and sector.memo == memo]
        if outer.role == "total":
            return pool
        if outer.is_total:
            return [at for at in pool if not self.sectors[at].land_use and self.sectors[at].role != "total"]
        if self.names[whole] in GNFR:
            return [at for at in pool if self.sectors[at].overlaps() == {outer.gnfr}]
        return [at for at in pool if lies_within(self.sectors[at].levels, outer.levels)]


def count_once(
    rows: pd.DataFrame, sectors: dict[str, Sector], unwanted_memo: list[str], notes: Notes
) -> tuple[Floats, Ints]:
    """The amount to grid for each row, and the position in `REASONS` of why that is less than the row states."""
    table, cell = _as_table(rows, sectors)
    everywhere = np.ones(len(table.accounts), dtype=bool)
    for at, (name, sector) in enumerate(zip(table.names, table.sectors, strict=True)):
        if name in unwanted_memo or sector.role == "repeat":
            table.leave_out(everywhere, at, _MEMO if sector.memo else _REPEAT)
    _settle_compliance(table, notes)

    coded = [at for at, sector in enumerate(table.sectors) if sector.levels]
    for whole in sorted(coded, key=lambda at: (-len(table.sectors[at].levels), len(table.sectors[at].code))):
        _settle(table, whole, table.parts_of(whole, memo=table.sectors[whole].memo))
    for whole in [at for at, name in enumerate(table.names) if name in GNFR]:
        _settle(table, whole, table.parts_of(whole, memo=table.sectors[whole].memo))
    _settle_sums_without_codes(table, notes)
    _leave_out_beyond_total(table)
    totals = [at for at, sector in enumerate(table.sectors) if sector.is_total]
    totals.sort(key=lambda at: table.sectors[at].role == "total")
    for order, whole in enumerate(totals):
        _settle(table, whole, [at for at in table.parts_of(whole, memo=False) if at not in totals[order:]])

    _report(table, notes)
    return np.where(np.isnan(table.stated), np.nan, table.amount)[cell], table.reason[cell]


def _as_table(rows: pd.DataFrame, sectors: dict[str, Sector]) -> tuple[_Table, tuple[Ints, Ints]]:
    """The matrix, and the cell of each row in it."""
    account = rows.groupby(_ACCOUNT, observed=True, sort=False).ngroup().to_numpy()
    _, first = np.unique(account, return_index=True)
    sector = rows["sector"].cat.remove_unused_categories().cat
    names = sector.categories.tolist()
    cell = (account, sector.codes.to_numpy())
    stated = np.full((len(first), len(names)), np.nan)
    stated[cell] = rows["value"].to_numpy()
    counts = np.zeros(stated.shape, dtype=bool)
    counts[cell] = True
    amount = np.nan_to_num(stated)
    table = _Table(
        names=names,
        sectors=[sectors[name] for name in names],
        accounts=rows[_ACCOUNT].iloc[first],
        chosen=rows["is_chosen"].to_numpy()[first],
        stated=stated,
        amount=amount,
        error=rounding_errors(amount),
        counts=counts,
        reason=np.zeros(stated.shape, dtype=np.int8),
    )
    return table, cell


def _settle_compliance(table: _Table, notes: Notes) -> None:
    """A total for compliance may be adjusted or by fuel used. It serves only where nothing else is reported."""
    for at, sector in enumerate(table.sectors):
        if sector.role == "compliance":
            others = [other for other, item in enumerate(table.sectors) if other != at and not item.memo]
            is_alone = ~table.amount[:, others].any(axis=1) & (table.amount[:, at] != 0)
            table.leave_out(~is_alone, at, _REPEAT)
            if accounts := np.flatnonzero(is_alone & table.chosen).tolist():
                names = first_few((table.name(account, at) for account in accounts), 3)
                notes.warn("totals", f"This total has no sectors, so it is gridded as it is: {names}.")


def _settle(table: _Table, whole: int, parts: list[int]) -> None:
    """Where a sum has parts, leave it out if they reach it, and otherwise keep what they lack as its remainder."""
    if not parts:
        return
    sector = table.sectors[whole]
    both = table.counts[:, whole] & table.has_number(parts)
    stated = table.amount[:, whole].copy()
    summed = table.amount[:, parts].sum(axis=1)
    error = table.error[:, whole] + table.error[:, parts].sum(axis=1)
    rest = stated - summed
    rounding = np.minimum(error, AT_MOST_ROUNDING * np.abs(stated))
    reached = np.isnan(table.stated[:, whole]) | (np.abs(rest) <= rounding)
    for other_scope in _other_scopes(table, whole):
        reached |= np.abs(rest - other_scope) <= rounding
    if sector.is_total:
        reached |= table.stated[:, whole] == 0  # An empty formula gives this.

    is_short = both & ~reached & ((rest > 0) | _may_hold_a_sink(table, whole))
    is_over = both & ~reached & ~is_short & table.chosen
    refused = is_over & (-rest > np.maximum(error, AT_MOST_ROUNDING * np.abs(stated)))
    if refused.any():
        raise _excess(table, whole, parts, refused)
    for accounts, found in ((is_short & (summed != 0) & table.chosen, table.remainders), (is_over, table.misses)):
        if accounts.any():
            share = np.where(accounts, np.abs(rest) / np.maximum(np.abs(stated), np.abs(summed)).clip(1e-300), -1)
            worst = int(share.argmax())
            text = f"{table.name(worst, whole)} is {stated[worst]:.6g}, and its parts add up to {summed[worst]:.6g}"
            found.append((share[worst], text))
    if is_over.any() and not sector.is_total:
        _scale_down(table, parts, is_over, stated)
    table.leave_out(both & ~is_short, whole, _SUM)
    table.amount[is_short, whole] = rest[is_short]
    table.error[is_short, whole] = error[is_short]
    table.reason[is_short & (summed != 0), whole] = _REMAINDER


def _scale_down(table: _Table, parts: list[int], is_over: Bools, stated: Floats) -> None:
    """Fit parts into a sum that they slightly exceed, where a national total is stated and is so kept."""
    totals = [at for at, sector in enumerate(table.sectors) if sector.is_total]
    accounts = np.flatnonzero(is_over & table.has_number(totals) & (table.amount[:, parts] >= 0).all(axis=1))
    cells = np.ix_(accounts, np.array(parts))
    amounts = table.amount[cells]
    table.amount[cells] = amounts * (stated[accounts] / amounts.sum(axis=1))[:, None]
    table.reason[cells] = np.where(amounts != 0, _SCALED, table.reason[cells])


def _other_scopes(table: _Table, whole: int) -> list[Floats]:
    """By how much a sum differs from its parts if it includes the memo items, or if it leaves out land use."""
    if table.sectors[whole].memo:
        return []
    memo = table.parts_of(whole, memo=True)
    levels = [table.sectors[at].levels for at in memo]
    outermost = [at for at in memo if not any(lies_within(table.sectors[at].levels, other) for other in levels)]
    scopes = [np.nansum(table.stated[:, outermost], axis=1)]
    if table.sectors[whole].role == "total":
        scopes.append(-table.amount[:, _land_use(table)].sum(axis=1))
    return scopes


def _land_use(table: _Table) -> list[int]:
    return [at for at, sector in enumerate(table.sectors) if sector.land_use]


def _may_hold_a_sink(table: _Table, whole: int) -> Bools:
    """Where a remainder may be negative: in land use, and in a total with land use that has no row for it."""
    may = (table.stated[:, whole] < 0) | table.sectors[whole].land_use
    if table.sectors[whole].role == "total":
        without = [at for at, sector in enumerate(table.sectors) if sector.role == "total without land use"]
        may |= ~np.isnan(table.stated[:, without]).all(axis=1) & ~table.has_number(_land_use(table))
    return may


def _excess(table: _Table, whole: int, parts: list[int], refused: Bools) -> InputError:
    account = int(refused.argmax())
    amounts = table.amount[account]
    largest = sorted((at for at in parts if amounts[at]), key=lambda at: -abs(amounts[at]))
    zones = table.accounts["zone"][refused].unique()
    others = ""
    if refused.sum() > 1:
        others = f"This sum is exceeded {counted(int(refused.sum()), 'time')}, in {first_few(zones)}."
    return InputError(
        f"{table.name(account, whole)} is {amounts[whole]:.6g}, and its parts add up to {amounts[parts].sum():.6g}:",
        f"{first_few((f'{table.names[at]} = {amounts[at]:.6g}' for at in largest), 12)}.",
        others,
        "Either a number is wrong or some of these rows repeat others. Correct the file, or leave a row out in its",
        'entry, with where = ["COLUMN!=LABEL"].',
        Advice("{--only-zones} and {--years} can also pass over the fault.") if table.chosen.sum() > 1 else "",
    )


def _without_codes(table: _Table) -> list[int]:
    """The sectors that no nomenclature places: those with no code, a plain number, or the code of an earlier row."""
    seen = set()
    found = []
    for at, sector in enumerate(table.sectors):
        is_placed = sector.is_placed and (sector.gnfr or sector.levels not in seen)
        seen.add(sector.levels)
        if sector.role == "sector" and not sector.memo and not is_placed and table.amount[:, at].any():
            found.append(at)
    return found


def _above_total(table: _Table) -> Figures:
    """How far the sectors exceed the national total that they are nearest to. It is NaN where none is stated."""
    nearest = np.full(len(table.accounts), np.nan)
    error = np.zeros(len(table.accounts))
    for whole, sector in enumerate(table.sectors):
        if sector.is_total:
            parts = [at for at in table.parts_of(whole, memo=False) if not table.sectors[at].is_total]
            above = table.amount[:, parts].sum(axis=1) - table.stated[:, whole]
            for scope in (0, *_other_scopes(table, whole)):
                closer = ~np.isnan(above) & ~(np.abs(above + scope) >= np.abs(nearest))
                nearest[closer] = (above + scope)[closer]
                error[closer] = table.error[:, [whole, *parts]].sum(axis=1)[closer]
    return Figures(nearest, error)


def _settle_sums_without_codes(table: _Table, notes: Notes) -> None:
    """Find the rows that equal the sum of others. Smaller sums go first, since they may be parts of larger ones."""
    loose = _without_codes(table)
    if not loose:
        return
    counted_in = [at for at, sector in enumerate(table.sectors) if sector.role == "sector" and not sector.memo]
    above = _above_total(table)
    for whole in sorted(counted_in, key=lambda at: np.abs(table.amount[:, at]).sum()):
        # Where the sectors reach the national total, none of them counts twice.
        doubted = (table.amount[:, whole] != 0) & ~(np.abs(above.values) <= above.errors)
        others = [at for at in counted_in if at != whole and table.amount[doubted, at].any()]
        pool = others if whole in loose else [at for at in others if at in loose]
        if len(pool) < 2 or not doubted[table.chosen].any():
            continue
        target = Figures(table.amount[doubted, whole], table.error[doubted, whole])
        found = find_sum(target, table.figures(pool, doubted), place=int(np.searchsorted(pool, whole)))
        if found is None or len(found.members) < 2:
            continue
        parts = [pool[member] for member in found.members]
        exceeds_total = (above.values + above.errors >= np.abs(table.amount[:, whole]))[doubted].any()
        is_all_the_rest = len(parts) == len(others) > 2
        has_other_sign = exceeds_total or is_all_the_rest or _CALLED_A_SUM.search(table.names[whole])
        if found.is_beyond_chance or (found.is_adjacent and has_other_sign):
            _settle(table, whole, parts)
            above = _above_total(table)
        elif found.is_adjacent and found.is_exact:
            notes.warn(
                "totals",
                f"{table.names[whole]} equals the sum of {first_few((table.names[at] for at in parts), 8)}.",
                "That may be chance, so all are gridded. If it is their sum, leave it out in the",
                'entry of its file, with where = ["COLUMN!=LABEL"].',
            )


def _leave_out_beyond_total(table: _Table) -> None:
    """Leave out the rows without codes that make up just what the sectors have above the national total."""
    loose = _without_codes(table)
    if not loose:
        return
    above = _above_total(table)
    exceeded = np.abs(above.values) > above.errors
    if not (above.values > above.errors).any():
        return
    found = find_sum(Figures(above.values[exceeded], above.errors[exceeded]), table.figures(loose, exceeded))
    for member in () if found is None else found.members:
        table.leave_out(exceeded | np.isnan(above.values), loose[member], _BEYOND_TOTAL)


def _report(table: _Table, notes: Notes) -> None:
    has_amount = (np.nan_to_num(table.stated) != 0) & table.chosen[:, None]

    def names(*reasons: int) -> list[str]:
        return [table.names[at] for at in np.flatnonzero((np.isin(table.reason, reasons) & has_amount).any(axis=0))]

    def worst(found: list[tuple[float, str]]) -> str:
        return "; ".join(text for _, text in sorted(found, reverse=True)[:2])

    if memo := names(_MEMO):
        notes.info(
            "totals",
            f"Memo items lie outside the national total, and are left out: {first_few(memo, 8)}.",
            Advice("{--memo} asks for them."),
        )
    if repeats := names(_SUM, _REPEAT):
        notes.warn("totals", f"These rows are left out, since they repeat other rows: {first_few(repeats, 6)}.")
    if beyond := names(_BEYOND_TOTAL):
        notes.warn(
            "totals",
            f"These rows are left out, since the national total is reached without them: {first_few(beyond, 10)}.",
        )
    if table.remainders:
        notes.warn(
            "totals",
            f"Where parts do not reach their sum, the rest is gridded under the sum's name: "
            f"{first_few(names(_REMAINDER))}. {worst(table.remainders)}.",
        )
    if table.misses:
        outcome = "The parts are used."
        if scaled := names(_SCALED):
            outcome = f"To keep the national total, these are scaled down: {first_few(scaled)}."
        notes.warn("totals", f"Some parts are a little more than their sum: {worst(table.misses)}.", outcome)
    called_totals = [table.names[at] for at in _without_codes(table) if "total" in table.names[at].lower()]
    if called_totals and len(table.names) > 1 and not any(sector.is_total for sector in table.sectors):
        notes.warn(
            "totals",
            f"These rows are gridded as sectors, since no other rows add up to them: {first_few(called_totals)}.",
        )
