"""A table of statistics: its columns by any of their names, its rows by --where, and its numbers."""

import os
import re
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..._util.arrays import Floats, Ints
from ..._util.frames import free_name
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Mention, Message, Text
from .. import archives
from ..columns import folded, holds_keys, matching_columns, only_column, output_name, position_of
from ..ids import attribute_columns
from ..numerals import to_numbers
from ..requests import Reading
from ..sources import (
    PARQUET_SUFFIXES,
    TEXT_SUFFIXES,
    VECTOR_SUFFIXES,
    WORKBOOK_SUFFIXES,
    ZIP_SUFFIXES,
    existing,
    head_of,
    is_path,
    label_of,
    printable,
    split_source,
    suffix_of,
)
from ..vector.stored import is_gzipped_layer, stored_rows
from .compound import compound_codes, part_names
from .conditions import condition_columns, meeting
from .delimited import read_delimited
from .header import Worksheet, find_header
from .layout import decimal_hint, fill_blocks, split_first_column, with_row_names, without_margin
from .workbook import has_codes, has_names, read_workbook


@dataclass(frozen=True)
class Wanted:
    """What a run will ask of a table. It also helps to find the header, the sheet and the code page."""

    role: Text
    prefix: str = "--"  # of the options that go with it: "--" or "--fine-"
    key: str | None = None
    names: Sequence[str] = ()
    codes: Collection[str] = ()
    where: Sequence[str] = ()
    sheet: str | None = None
    each: str | None = None
    signs: Sequence[Callable[[Worksheet], bool]] = ()  # by which to know the right sheet


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the file has them. The index of ``frame`` holds line numbers; ``whole`` is the table before --where."""

    frame: pd.DataFrame
    whole: pd.DataFrame
    label: Text
    prefix: str = "--"
    separator: str | None = None
    aliases: dict[Hashable, set[str]] = field(default_factory=dict)
    overlong: frozenset[int] = frozenset()  # lines with more cells than the header
    cut_short: int | None = None  # the last line, if it alone has fewer
    titles: Sequence[list[Any]] = ()  # the rows above the header
    header_cells: dict[Hashable, tuple[str, ...]] = field(default_factory=dict)  # of each column, from the top down

    def columns_for(self, name: str) -> list[Hashable]:
        """The columns that a name may mean: by their label or position, or by one row or clause of their header."""
        found = matching_columns(self.frame, name)
        return found or [column for column, aliases in self.aliases.items() if folded(name) in aliases]

    def column(self, name: str) -> Any:
        return only_column(self.columns_for(name), attribute_columns(self.frame), name, self.label)

    def code_columns(self, name: str) -> list[Hashable]:
        """The column of a code, or the several that ``DEP+COM`` names."""
        return [self.column(part) for part in ([name] if self.columns_for(name) else part_names(name))]

    def with_codes(self, names: Sequence[str]) -> "Table":
        """The table, with a last column for each code that is named as ``DEP+COM``."""
        compound = [name for name in names if len(part_names(name)) > 1 and not self.columns_for(name)]
        codes = {name: compound_codes(self.frame, name, self.column) for name in compound}
        return replace(self, frame=self.frame.assign(**codes)) if codes else self

    def output_name(self, name: str, taken: set[str]) -> str:
        column = self.column(name)
        by_alias = position_of(name) is None and folded(name) != folded(column)
        return free_name(name, taken, fold=str) if by_alias else output_name(name, column, taken)

    def numbers(self, column: Any, rows: Ints, ids: Sequence[str], reading: Reading, notes: Notes) -> Floats:
        """The numbers of a column in some rows, which ``ids`` name."""
        return self._numbers(column, rows, ids, reading, notes, lambda: holds_keys(self.whole))

    def coordinates(self, column: Any, rows: Ints, ids: Sequence[str], reading: Reading, notes: Notes) -> Floats:
        """As `numbers`, but -1 is a place, and a dash is none."""
        return self._numbers(column, rows, ids, replace(reading, dash="missing", missing=()), notes, None)

    def _numbers(
        self,
        column: Any,
        rows: Ints,
        ids: Sequence[str],
        reading: Reading,
        notes: Notes,
        keyed: Callable[[], bool] | None,
    ) -> Floats:
        cells = self.frame[column].iloc[rows]
        if shifted := sorted(self.overlong.intersection(cells.index)):
            problem = Message(
                "{label} has more cells than its header on line {lines}, so its columns cannot be trusted. A "
                "name or a number there probably holds the separator '{separator}' without quotes.",
                label=self.label,
                lines=first_few(shifted),
                separator=self.separator,
            )
            raise InputError(problem)
        if self.cut_short in cells.index:
            notes.warn(
                "table",
                Message("The last line of {label} has too few cells: the file may be cut short.", label=self.label),
            )
        return to_numbers(
            cells,
            label=Message("the column '{column}' of {label}", column=column, label=self.label),
            notes=notes,
            ids=lambda: ids,
            reading=reading,
            keyed=keyed,
            hint=lambda: decimal_hint(self.whole, column, self.separator),
        )


def is_table_file(source: Any) -> bool:
    """Whether a source is a text table or a workbook, or a zip archive of those, and not a layer or a frame."""
    if not is_path(source):
        return False
    (path, inner), suffix = split_source(source), suffix_of(source)
    if suffix == ".zip" and os.access(path, os.R_OK) and path.is_file():
        with archives.opened(path, f"'{printable(path)}'") as archive:
            return archives.holds_table(archive, inner)
    if suffix == ".tab" and os.access(path, os.R_OK):  # MapInfo's, or separated by tabs
        return b"\t" in (head := head_of(path)) and b"!table" not in head.lower()
    return suffix in TEXT_SUFFIXES + WORKBOOK_SUFFIXES and not is_gzipped_layer(path)


def read_table(source: Any, wanted: Wanted, notes: Notes, encoding: str | None = None) -> Table:
    """A text table, a sheet, a DataFrame or the attributes of a layer, reduced to the rows of --where."""
    return pick_rows(whole_table(source, wanted, notes, encoding), wanted.where, notes)


def whole_table(source: Any, wanted: Wanted, notes: Notes, encoding: str | None = None) -> Table:
    label = label_of(source, wanted.role)
    may_be_layer = suffix_of(source) in (*VECTOR_SUFFIXES, *PARQUET_SUFFIXES, *ZIP_SUFFIXES, ".dbf", ".gz")
    if is_path(source) and (not may_be_layer or is_table_file(source)):
        path, inner = existing(source, wanted.role)
        return table_of_sheet(_read_sheet(path, inner, label, wanted, notes, encoding), label, wanted, notes)
    return table_of(
        stored_rows(source, wanted.role, notes, geometry=None, shapes=False, encoding=encoding), label, wanted
    )


def no_workbook(label: Text, prefix: str) -> InputError:
    """The error for a sheet that is asked of another kind of input. ``prefix`` begins the name of the option."""
    option = Mention(f"{prefix}sheet")
    problem = Message("{option} picks a sheet of a workbook, and {label} is not one.", option=option, label=label)
    return InputError(problem)


def table_of(frame: pd.DataFrame, label: Text, wanted: Wanted) -> Table:
    """A frame as a table. A named index becomes a last column, so that it can be the key."""
    if wanted.sheet is not None:
        raise no_workbook(label, wanted.prefix)
    if len(frame) == 0:
        raise InputError(Message("{label} has no rows.", label=label))
    cells = with_index_columns(pd.DataFrame(frame), _names_of(wanted))
    cells = cells.set_axis(pd.RangeIndex(1, len(cells) + 1))
    return Table(cells, cells, label, wanted.prefix)


def with_index_columns(frame: Any, names: Sequence[str | None]) -> Any:
    """The frame, with each level of its index that is asked for by name copied into a column."""
    levels = [name for name in frame.index.names if name is not None and name in names and name not in frame.columns]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in levels}) if levels else frame


def with_code_columns(frame: Any, names: Sequence[str | None], label: Text) -> Any:
    """A layer with a column for each of the codes ``names`` that is in its index, or is named as ``DEP+COM``."""
    given = [name for name in names if name]
    frame = with_index_columns(frame, [*given, *(part for name in given for part in part_names(name))])
    table = Table(frame, frame, label)
    return table.with_codes([name for name in given if all(map(table.columns_for, part_names(name)))]).frame


def _read_sheet(
    path: Path, inner: str | None, label: Text, wanted: Wanted, notes: Notes, encoding: str | None
) -> Worksheet:
    if path.is_dir():
        raise InputError(Message("{label} is a folder. Name a CSV or Excel file.", label=label))
    if path.suffix.lower() == ".zip":
        with archives.unpacked(path, inner, label, table=True) as (member, rest):
            return _read_sheet(member, rest, label, wanted, notes, encoding)
    sheet, names = wanted.sheet or inner, _names_of(wanted)
    if head_of(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        heads = [*_key_names(wanted), *wanted.names[:1]]
        signs: list[Callable[[Worksheet], bool]] = [
            partial(has_names, names=heads),
            *wanted.signs,
            partial(has_codes, codes=wanted.codes),
        ]
        return read_workbook(path, label, notes, sheet, Mention(f"{wanted.prefix}sheet"), signs)
    if sheet is not None:
        raise InputError(Message("{label} is not a workbook, and has no sheet '{sheet}'.", label=label, sheet=sheet))
    return read_delimited(path, label, notes, encoding, [*names, *wanted.where, *wanted.codes])


def _names_of(wanted: Wanted) -> list[str]:
    return [
        *dict.fromkeys([*filter(None, [wanted.key]), *_key_names(wanted)]),
        *wanted.names,
        *condition_columns(wanted.where),
    ]


def _key_names(wanted: Wanted) -> list[str]:
    return part_names(wanted.key) if wanted.key else []


def table_of_sheet(sheet: Worksheet, label: Text, wanted: Wanted, notes: Notes) -> Table:
    if not sheet.rows:
        raise InputError(Message("{label} is empty.", label=label))
    sheet = with_row_names(without_margin(sheet))
    header = find_header(sheet, _names_of(wanted), wanted.key, wanted.codes)
    rows, lines = sheet.rows[header.rows.stop :], sheet.lines[header.rows.stop :]
    if not rows:
        raise InputError(Message("{label} has a header and no rows of data.", label=label))
    if not header.rows:
        note = Message("{label} has no header: its columns are named by position, such as #2.", label=label)
        notes.info("table", note)
    elif header.rows != range(1):
        above = counted(header.rows.start, "title row")
        note = Message(
            "{label} has {above}, a header of {count}, and data from line {line}.",
            label=label,
            above=above,
            count=counted(len(header.rows), "row"),
            line=lines[0],
        )
        notes.info("table", note)
    padded = [row + [""] * (len(header.names) - len(row)) for row in rows]
    frame = pd.DataFrame(padded, index=lines, columns=header.names, dtype=object)
    aliases: dict[Hashable, set[str]] = {
        name: {
            folded(text) for part in (*parts, " ".join(parts)) for text in (part, *re.split(r"[;,\\]|^#(?!\d)", part))
        }
        for name, parts in zip(header.names, header.parts, strict=True)
    }
    table = Table(frame, frame, label, wanted.prefix, sheet.separator, aliases)
    header_cells: dict[Hashable, tuple[str, ...]] = dict(zip(header.names, header.parts, strict=True))
    table = replace(table, titles=sheet.rows[: header.rows.start], header_cells=header_cells)
    if sheet.separator is not None and header.rows:
        width = max(len(sheet.rows[at]) for at in header.rows)
        named = max(at for at, parts in enumerate(header.parts, 1) if parts)
        long = (
            line for line, row in zip(lines, rows, strict=True) if len(row) > width and "".join(row[named:]).strip()
        )
        cut = len(rows[-1]) < named <= min(map(len, rows[:-1]), default=0)
        table = replace(table, overlong=frozenset(long), cut_short=lines[-1] if cut else None)
    if sheet.separator == "\t":
        split_first_column(frame)
    labels = [*_key_names(wanted), *filter(None, [wanted.each]), *condition_columns(wanted.where)]
    fill_blocks(frame, [found[0] for name in labels if len(found := table.columns_for(name)) == 1], label, notes)
    return table


def pick_rows(table: Table, where: Sequence[str], notes: Notes) -> Table:
    """The table, reduced to the rows of --where."""
    if not where:
        return table
    kept = meeting(table.frame, where, table.column, label=table.label, option=table.prefix + "where", notes=notes)
    return replace(table, frame=table.frame[kept])
