"""The cells of a text table, whatever its separator, code page and line ends."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ..._util.notes import Notes
from ...errors import InputError
from ...messages import Message, Text
from .. import archives, sizes
from ..codepages import decode
from ..numerals import kind_of
from ..sources import head_of
from .header import Worksheet

_SEPARATORS = "\t;|, "  # the later ones also occur inside cells, so the earlier ones go first
_LONGEST_CELL = 20  # lines


def read_delimited(path: Path, label: Text, notes: Notes, encoding: str | None, expected: Iterable[str]) -> Worksheet:
    text = decode(_bytes_of(path, label), label=label, notes=notes, encoding=encoding, expected=expected)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\0") > 2 + len(text) // 1000 or re.match(r"\s*(?:<[?!A-Za-z]|[{\[]\s*[\"{]|%PDF)", text):
        raise InputError(
            Message("{label} is not a table of separated values. Save it as CSV or as an Excel workbook.", label=label)
        )
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        separator, text = declared[1].replace('"', ","), text[declared.end() :]
    else:
        separator = _separator(text[:100_000])
    sizes.check_span(text.count("\n") + (0 if separator == " " else text.count(separator)), sizes.TABLE_CELLS, label)
    rows, lines, line = [], [], 1
    reader = csv.reader(_lines(text, separator), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num - line > _LONGEST_CELL:
                raise csv.Error
            if "".join(row).strip():
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        problem = Message(
            'Line {line} of {label} opens a quotation mark (") that is not closed. Remove it.', line=line, label=label
        )
        raise InputError(problem) from None
    sizes.check_span(len(rows) * max(map(len, rows), default=0), sizes.TABLE_CELLS, label)
    return _with_commented_header(Worksheet(rows, lines, separator))


def _bytes_of(path: Path, label: Text) -> bytes:
    sizes.check_bytes(path.stat().st_size, sizes.TABLE_BYTES, label)
    if not head_of(path).startswith(b"\x1f\x8b"):
        return path.read_bytes()
    return b"".join(archives.gunzipped(path, sizes.TABLE_BYTES, label))


def _with_commented_header(sheet: Worksheet) -> Worksheet:
    """CEIP names the columns in a comment, as ``# Format: ISO2;YEAR``, and NumPy as ``# x y``."""
    rows = sheet.rows
    start = next((at for at, row in enumerate(rows) if not row[0].startswith("#")), 0)
    for at in reversed(range(start)):
        first, *rest = rows[at]
        if declared := re.fullmatch(r"#\s*Format:\s*(.+)", first, re.IGNORECASE):
            head = [declared[1], *rest]
        else:
            head = rest if first == "#" and sheet.separator == " " and at == start - 1 else []
        if len(head) > 1 and _is_data(rows[start], len(head)):
            # Rows of data may begin with # too, as #N/A does.
            kept = [row for row in range(at + 1, len(rows)) if row >= start or _is_data(rows[row], len(head))]
            lines = [sheet.lines[row] for row in (at, *kept)]
            return replace(sheet, rows=[head, *(rows[row] for row in kept)], lines=lines)
    return sheet


def _is_data(row: list[str], width: int) -> bool:
    return len(row) == width and any(kind_of(cell) == "number" for cell in row)


def _lines(text: str, separator: str) -> Iterator[str]:
    lines = io.StringIO(text)
    return (line.strip() for line in lines) if separator == " " else lines


def _separator(sample: str) -> str:
    """The first separator that sets numbers apart in about as many rows as any other does."""
    split, numeric = {}, {}
    for mark in _SEPARATORS:
        reader = csv.reader(_lines(sample, mark), delimiter=mark, skipinitialspace=True)
        rows = [row for row in islice(reader, 150) if len(row) > 1]
        split[mark] = len(rows)
        numeric[mark] = sum(any(kind_of(cell) == "number" for cell in row) for row in rows)
    for counts, marks in ((numeric, _SEPARATORS[:-1]), (numeric, " "), (split, _SEPARATORS[:-1])):
        most = max(counts[mark] for mark in marks)
        if most and (marks == " " or counts is split or 10 * most >= numeric[" "]):
            return next(mark for mark in marks if 2 * counts[mark] > most)
    return ","
