"""The cells of one sheet of an Excel or OpenDocument workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from ..._util.notes import Notes
from ...errors import InputError, first_few, suggest
from ...messages import Advice, Mention, Message, Text
from .. import archives, sizes
from ..columns import folded, position_of
from ..ids import text_of
from ..numerals import kind_of
from ..sources import head_of
from .codes import match_codes
from .header import Worksheet

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?>[^<>]*?\br="([A-Z]{1,3})(\d{1,9})")[^<>]*+(?<!/)>')


def read_workbook(
    path: Path,
    label: Text,
    notes: Notes,
    sheet: str | None,
    option: Mention,
    signs: Sequence[Callable[[Worksheet], bool]],
) -> Worksheet:
    """The sheet that is asked for, or else the only one that is a table of numbers and shows the ``signs``."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    with _opened(path, label) as book:
        if sheet is not None:
            titles = [_named(book.sheet_names, sheet, label)]
        else:
            shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
            titles = [item.name for item in book.sheets_metadata if (item.typ, item.visible) == shown]
        sheets = {title: _cells(book.get_sheet_by_name(title), label) for title in titles}
    filled = [title for title in titles if sheets[title].rows]
    if not filled:
        problem = Message("{label} has no cells in {sheets}.", label=label, sheets=first_few(titles) or "any sheet")
        raise InputError(problem)
    fitting = filled
    for fits in (_is_table, *signs, _has_numbers):
        if len(fitting) > 1:
            fitting = [title for title in fitting if fits(sheets[title])] or fitting
    if len(fitting) > 1:
        problem = Message("{label} has several sheets: {sheets}.", label=label, sheets=first_few(fitting, 20))
        raise InputError(problem, Advice("Choose one with {option}.", option=option))
    if len(filled) > 1:
        note = Message("Of the sheets in {label}, only '{sheet}' fits.", label=label, sheet=fitting[0])
        notes.info("table", note, Advice("{option} chooses another.", option=option))
    return sheets[fitting[0]]


def read_sheets(path: Path, label: Text) -> Iterator[tuple[str, Worksheet]]:
    """Every worksheet with its title, hidden ones too, one at a time."""
    from python_calamine import SheetTypeEnum

    with _opened(path, label) as book:
        for item in book.sheets_metadata:
            if item.typ == SheetTypeEnum.WorkSheet:
                yield item.name, _cells(book.get_sheet_by_name(item.name), label)


@contextmanager
def _opened(path: Path, label: Text) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    sizes.check_bytes(path.stat().st_size, sizes.TABLE_BYTES, label)
    if head_of(path).startswith(b"PK"):
        with archives.opened(path, label) as archive:
            _check_size(archive, label)
            if not any(name.lower().startswith(("xl/", "xl\\", "content.xml")) for name in archive.namelist()):
                raise InputError(
                    Message("{label} is a zip archive and no workbook. If it holds tables, name it .zip.", label=label)
                )
    elif path.stat().st_size % 64:  # an .xls file is made of whole sectors
        raise InputError(Message("{label} is cut short. Copy or download it again.", label=label))
    try:
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        except CalamineError as error:
            if isinstance(error, PasswordError) or not head_of(path).startswith(b"PK"):
                raise
            # The library refuses a zip whose two headers of a member differ, even if only in the time.
            book = CalamineWorkbook.from_filelike(archives.repacked(path, label))
        yield book
    except BaseException as error:  # on some damaged files the library panics, which is not an Exception
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, PasswordError):
            problem = Message("{label} is locked with a password. Save a copy without one.", label=label)
            raise InputError(problem) from error
        problem = Message(
            "{label} cannot be read as a workbook: {error}. If a spreadsheet program opens it, save it as .xlsx; "
            "if not, it is cut short or is no workbook.",
            label=label,
            error=error,
        )
        raise InputError(problem) from error


def _named(titles: list[str], wanted: str, label: Text) -> str:
    found = [title for title in titles if title == wanted] or [t for t in titles if folded(t) == folded(wanted)]
    position = position_of(wanted)
    if not found and position is not None and 0 <= position < len(titles):
        return titles[position]
    if not found:
        problem = Message("{label} has no sheet '{wanted}'.", label=label, wanted=wanted)
        raise InputError(problem, suggest(wanted, titles))
    return found[0]


def _check_size(archive: zipfile.ZipFile, label: Text) -> None:
    """A sheet is held as a full rectangle, so one stray cell in a far corner could take all memory."""
    sizes.check_bytes(sum(item.file_size for item in archive.infolist()), sizes.WORKBOOK_BYTES, label)
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            height, width, tail = 0, 0, b""
            with archive.open(name) as file:
                while chunk := file.read(sizes.MIB):
                    if cells := _FILLED_CELL.findall(tail + chunk):
                        letters, rows = (set(part) for part in zip(*cells, strict=True))
                        height, width = max(height, *map(int, rows)), max(width, *map(_column_number, letters))
                    tail = chunk[-200:]
            sizes.check_span(height * width, sizes.TABLE_CELLS, Message("A sheet of {label}", label=label))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _cells(sheet: Any, label: Text) -> Worksheet:
    if sheet.end is None:
        return Worksheet([], [])
    sizes.check_span(
        (sheet.end[0] + 1) * (sheet.end[1] + 1), sizes.TABLE_CELLS, Message("A sheet of {label}", label=label)
    )
    rows = ([_plain(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False))
    filled = {line: row for line, row in enumerate(rows, 1) if any(str(cell).strip() for cell in row)}
    return Worksheet(list(filled.values()), list(filled))


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return str(cell).removesuffix(" 00:00:00")
    return cell


def _is_table(sheet: Worksheet) -> bool:
    return sum(sum(cell != "" for cell in row) > 1 for row in sheet.rows[:200]) > 1


def _has_numbers(sheet: Worksheet) -> bool:
    """Whether some column after the first is mostly numbers. Notes have a few, or number their lines."""
    rows = [[kind_of(cell) for cell in row if cell != ""][1:] for row in sheet.rows[:200]]
    wide = [kinds for kinds in rows if kinds]
    return 2 * sum("number" in kinds or "mark" in kinds for kinds in wide) >= len(wide)


def has_codes(sheet: Worksheet, codes: Collection[str]) -> bool:
    """Whether one of the first columns holds any of the layer's codes."""
    for column in islice(zip(*sheet.rows, strict=True), 12 if codes else 0):
        match = match_codes(list(codes), list(map(text_of, column)))
        if set(match.ours).intersection(match.theirs) - {""}:
            return True
    return False


def has_names(sheet: Worksheet, names: Sequence[str]) -> bool:
    """Whether the names stand side by side, as in a header, and not one below another, as in a list of contents."""
    wanted = {folded(name) for name in names if position_of(name) is None}
    return any(wanted <= {folded(str(cell).removesuffix(".0")) for cell in row} for row in sheet.rows[:60])
