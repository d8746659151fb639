"""Joining a table to a layer by a code, and the report of what did not join."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._util.arrays import Bools, Floats, Ints
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Message, Text
from ..columns import column_of
from ..ids import attribute_columns, text_of, texts_of
from ..numerals import is_percent, kind_of
from ..requests import Reading
from .codes import Match, compact, match_codes, of_same_level
from .leftovers import (
    are_grand_totals,
    called_other,
    false_regions,
    loose_numbers,
    of_other_levels,
    share_of,
    stray_rows,
)
from .levels import Levels, levels_of, refuse_repeated_levels
from .other_levels import repeating_nothing
from .repeats import refuse_repeats
from .table import Table

_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Leftover:
    """Rows that match nothing, by name, and what they hold."""

    names: tuple[str, ...] = ()
    share: str = ""


@dataclass(frozen=True, eq=False)
class Join:
    """The table's row for each code of the layer, -1 for none. In a long table, one row stands for all of a code."""

    table: Table
    rows: Ints
    codes: list[str]  # of the table's rows
    levels: Levels | None = None
    spare: Ints = field(default_factory=_NONE.copy)  # unmatched rows of the same level
    ignored: Ints = field(default_factory=_NONE.copy)
    spare_share: str = ""
    stray: Leftover = Leftover()  # rows with an amount that have no code of any level, and are no totals
    spelling: str = ""  # a sentence on how the codes differ, if they do
    lost: dict[str, Ints] = field(default_factory=dict)  # the rows that are neither matched nor ignored, by reason

    def numbers(self, name: str, reading: Reading, notes: Notes) -> Floats:
        """A number for each code of the layer; of a long table, a column of them for each level."""
        rows = self.all_rows()
        used, position = np.unique(rows[rows >= 0], return_inverse=True)
        column, numbers = self.table.column(name), np.full(rows.shape, np.nan)
        ids = [self.codes[row] for row in used]
        numbers[rows >= 0] = self.table.numbers(column, used, ids, reading, notes)[position]
        if str(column) != name:
            note = Message(
                "{name} is the column '{column}' of {label}.", name=name, column=column, label=self.table.label
            )
            notes.info("table", note)
        return numbers

    def is_percent(self, name: str) -> bool:
        rows = self.all_rows()
        return is_percent(self.table.frame[self.table.column(name)].iloc[rows[rows >= 0]])

    def all_rows(self) -> Ints:
        """The row behind each of the `numbers`."""
        return self.rows if self.levels is None else self.levels.rows_like(self.rows)

    def texts(self, name: str) -> list[str | None]:
        texts = texts_of(self.table.frame[self.table.column(name)])
        return [texts[row] or None if row >= 0 else None for row in self.rows]

    def names(self, rows: Ints) -> list[str]:
        """Some rows by their codes, or else by their lines."""
        return [self.codes[row][:30] or f"line {self.table.frame.index[row]}" for row in rows]

    def ignored_text(self) -> str:
        named = first_few(dict.fromkeys(self.names(self.ignored)), 3)
        return f"{len(self.ignored):,} ignored" + (f" as totals, other levels or notes ({named})." if named else ".")


def split_pair(pair: str) -> tuple[str, str]:
    """The two sides of ``COL=OTHER_COL``; a single name stands for both."""
    left, _, right = pair.partition("=")
    return left.strip(), right.strip() or left.strip()


def join_table(
    codes: Sequence[str],
    table: Table,
    key: str,
    values: Sequence[str],
    *,
    against: Text,
    reading: Reading = Reading(),
    each: str | None = None,
    adds_up: bool = True,
    regions: Collection[str] = (),
) -> Join:
    """Match the layer's codes, which ``against`` describes, to the table's ``key``. No match at all is refused.

    Rows with the codes of ``regions`` are known to hold totals of a higher level.
    """
    keys, table = table.code_columns(key), table.with_codes([key])
    column = table.column(key)
    theirs = texts_of(table.frame[column])
    match = match_codes(codes, theirs)
    known = set(match.ours) - {""}
    matched = np.array([code in known for code in match.theirs])
    if not matched.any():
        raise InputError(no_match(codes, against, theirs, column_of(column, table.label)), _better_key(codes, table))
    amounts = list(dict.fromkeys(found[0] for name in values if len(found := table.columns_for(name)) == 1))
    forms = np.array([form or compact(code) for form, code in zip(match.theirs, theirs, strict=True)], dtype=object)
    levels = None if each is None else levels_of(table, each, pd.factorize(forms)[0], matched, theirs)
    level = np.zeros(len(forms), dtype=np.int64) if levels is None else levels.level

    spare, doubtful = _unmatched(forms, matched, match.padding)
    is_region = pd.Series(theirs).isin(regions).to_numpy()
    spare &= ~is_region
    doubtful &= ~is_region
    numbers: Floats = np.zeros((len(forms), len(amounts)))
    if amounts and not matched.all():
        higher = ~matched & ~spare & (np.array(list(map(len, forms))) < min(map(len, known)))
        doubtful |= called_other(table, higher, matched)
        cells = table.frame[amounts].iloc[np.flatnonzero(spare)].to_numpy(dtype=object, na_value="")
        spare[spare] = [any(kind_of(cell) == "number" for cell in own) for own in cells]
        numbers = loose_numbers(table, amounts, np.arange(len(forms)), reading)
        is_total = are_grand_totals(numbers[:, 0], matched, level)
        spare &= ~is_total
        doubtful |= false_regions(theirs, numbers[:, 0], matched | spare, level)
        others = ~matched & ~spare & ~doubtful & ~is_region & ~is_total
        doubtful |= repeating_nothing(forms.tolist(), numbers, matched, spare, others, level)
    if levels is None:
        repeats = pd.Series(match.theirs).where(matched)
        refuse_repeats(table, repeats, theirs, [column, *keys], amounts, f"code in '{column}'")
    else:
        refuse_repeated_levels(table, levels, matched, theirs, [column, *keys, table.column(str(each))], amounts)
    if not adds_up:
        numbers[:] = 0
    stray = stray_rows(table, numbers, matched | spare, doubtful, level)
    counted_rows, spare_rows = np.union1d(np.flatnonzero(matched | spare), stray), np.flatnonzero(spare)
    row_of = {forms[row]: row for row in np.flatnonzero(matched)[::-1].tolist()}
    return Join(
        table,
        np.array([row_of.get(code, -1) for code in match.ours]),
        theirs,
        levels,
        spare_rows if levels is None else spare_rows[~pd.Series(forms[spare]).duplicated().to_numpy()],
        np.setdiff1d(np.arange(len(forms)), counted_rows),
        share_of(amounts, numbers, spare_rows, counted_rows),
        Leftover(_row_names(table, stray, theirs, matched), share_of(amounts, numbers, stray, counted_rows)),
        spelling_of(match, codes, theirs),
        {"in rows that match no zone": np.union1d(spare_rows, stray)},
    )


def _unmatched(forms: np.ndarray, matched: Bools, padding: int) -> tuple[Bools, Bools]:
    """The rows that look like the matched level, and those that look like no level at all."""
    spare, doubtful = np.zeros((2, len(forms)), dtype=bool)
    index, distinct = pd.factorize(forms[~matched])
    spare[~matched] = np.array(of_same_level(distinct.tolist(), set(forms[matched]), padding), dtype=bool)[index]
    rest = ~matched & ~spare
    index, distinct = pd.factorize(forms[rest])
    doubtful[rest] = ~of_other_levels(distinct.tolist(), set(forms[~rest]))[index]
    return spare, doubtful


def _row_names(table: Table, rows: Ints, codes: list[str], matched: Bools) -> tuple[str, ...]:
    """Each row by its line, its code, and its first text that no matched row has."""
    if not len(rows):
        return ()
    frame = table.frame[attribute_columns(table.frame)[:30]]
    usual = set(map(text_of, frame[matched].to_numpy(dtype=object).ravel()))
    names = []
    for row, cells in zip(rows, frame.iloc[rows].to_numpy(dtype=object, na_value=""), strict=True):
        texts = (text for text in map(text_of, cells) if text not in usual and kind_of(text) == "text")
        name = ", ".join(dict.fromkeys(filter(None, [codes[row], next(texts, "")])))
        names.append(f"line {frame.index[row]}" + (f" ({name[:40]})" if name else ""))
    return tuple(names)


def no_match(ours: Sequence[str], our_label: Text, theirs: Sequence[str], their_label: Text) -> Message:
    def sample(codes: Sequence[str]) -> str:
        return first_few((f"'{code[:30]}'" for code in dict.fromkeys(codes) if code), 3) or "all empty"

    return Message(
        "No code in {our_label} ({our_codes}) matches one in {their_label} ({their_codes}).",
        our_label=our_label,
        our_codes=sample(ours),
        their_label=their_label,
        their_codes=sample(theirs),
    )


def spelling_of(match: Match, ours: Sequence[str], theirs: Sequence[str]) -> str:
    """A sentence with an example of two spellings that were taken for one code; empty if there are none."""
    written = dict(zip(match.theirs, theirs, strict=True))
    pairs = ((code, written[form]) for code, form in zip(ours, match.ours, strict=True) if form and form in written)
    example = next((pair for pair in pairs if pair[0] != pair[1] and pair[1] not in match.undivided), None)
    rule = match.rule or "the parts of the code are put together"
    spelling = "" if example is None else f" '{example[0]}' matches '{example[1]}': {rule}."
    if match.undivided:
        spelling += (
            f" Undivided at this level, and matched to their own higher row: {first_few(sorted(match.undivided))}."
        )
    return spelling


def _better_key(codes: Sequence[str], table: Table) -> str:
    known = set(codes) - {""}
    for position, column in enumerate(attribute_columns(table.frame)[:30], 1):
        if 2 * len(known.intersection(texts_of(table.frame[column]))) > len(known):
            return f"The table's column '{column}' (#{position}) does match: name it as the key."
    return "Check that both columns hold codes of the same kind and level."


def report_join(join: Join, ids: Sequence[str], noun: str, notes: Notes) -> None:
    """Matched, unmatched on each side, and ignored."""
    label, lacking = join.table.label, np.flatnonzero(join.rows < 0)
    note = Message(
        "{label}: {matched:,} of {total} matched, {lacking:,} unmatched; {spare} of the table unmatched, and "
        "{ignored}{spelling}",
        label=label,
        matched=len(ids) - len(lacking),
        total=counted(len(ids), noun),
        lacking=len(lacking),
        spare=counted(len(join.spare), "row"),
        ignored=join.ignored_text(),
        spelling=join.spelling,
    )
    notes.info("join", note)
    if len(lacking):
        warning = Message(
            "{label} has no row for {count}: {codes}.",
            label=label,
            count=counted(len(lacking), noun),
            codes=first_few(ids[at] for at in lacking.tolist()),
        )
        notes.warn("join", warning)
    if len(join.spare):
        named = first_few(join.codes[row] for row in join.spare)
        share = f" That is {join.spare_share}." if join.spare_share else ""
        warning = Message(
            "No {noun} has the code of {count} of {label}, whose values are left out: {codes}.{share}",
            noun=noun,
            count=counted(len(join.spare), "row"),
            label=label,
            codes=named,
            share=share,
        )
        notes.warn("join", warning)
    report_strays(join, noun, notes)


def report_strays(join: Join, noun: str, notes: Notes) -> None:
    if names := join.stray.names:
        warning = Message(
            "Rows of {label} without a {noun}'s code are left out: {share}, on {rows}. Unless they are totals "
            "of others, the result lacks that much.",
            label=join.table.label,
            noun=noun,
            share=join.stray.share or "amounts",
            rows=first_few(names),
        )
        notes.warn("join", warning)
