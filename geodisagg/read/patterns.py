"""Patterns such as ``age_*``, which stand for the columns of numbers whose names they match."""

import fnmatch
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Message, Text
from .columns import folded
from .ids import attribute_columns, text_of, texts_of
from .numerals import kind_of
from .requests import LayerRequest
from .sources import label_of
from .tables.join import split_pair
from .tables.table import Table, Wanted, is_table_file, table_of, whole_table
from .vector.stored import stored_rows


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def fits(pattern: str, text: str) -> bool:
    """``*`` is any text and ``?`` any one letter. Brackets are plain text, since headings often hold a unit in them.

    Unlike a plain regular expression, `fnmatch` does not backtrack endlessly.
    """
    if len(pattern) - pattern.count("*") > len(text):
        return False
    return fnmatch.fnmatchcase(text.lower(), pattern.lower().replace("[", "[[]"))


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that fit a pattern, compared as the names of columns are."""
    return [name for name in names if fits(folded(pattern), folded(name))]


def columns_for_patterns(
    request: LayerRequest, role: Text, names: Sequence[str], others: Collection[str], notes: Notes
) -> dict[str, list[str]]:
    """The columns that each pattern among the names matches, in their order. A column's own name is no pattern.

    A joined table is searched before its layer. No pattern matches ``others``, the columns that have another job.
    """
    tables = _tables(request, role, [name for name in names if not is_pattern(name)])
    return patterns_in_tables(tables, names, others, notes)


def patterns_in_tables(
    tables: Sequence[Table], names: Sequence[str], others: Collection[str], notes: Notes
) -> dict[str, list[str]]:
    """The same for tables that are read already. Each pattern takes its columns from the first that has any."""
    found = {}
    for pattern in filter(is_pattern, names):
        if any(table.columns_for(pattern) for table in tables):
            continue
        for table in tables:
            if columns := _matches(pattern, table, others, notes):
                found[pattern] = columns
                break
        else:
            headings = first_few(map(str, attribute_columns(tables[0].frame)), 12)
            problem = Message(
                "'{pattern}' matches no column of numbers in {label}.", pattern=pattern, label=tables[0].label
            )
            raise InputError(problem, f"Its columns are {headings}.")
    return found


def _tables(request: LayerRequest, role: Text, names: list[str]) -> list[Table]:
    """The joined table, if there is one, and the source itself. The run reads them again, and takes the notes then."""
    unheard = Notes()
    encoding = request.reading.encoding
    if is_table_file(request.source):
        key = split_pair(request.parent)[0] if request.parent else None
        wanted = Wanted(role, key=key, names=names, where=request.where, sheet=request.sheet)
        return [whole_table(request.source, wanted, unheard, encoding)]
    rows = stored_rows(request.source, role, unheard, shapes=False, encoding=encoding)
    layer = table_of(rows, label_of(request.source, role), Wanted(role))
    if request.table is None or request.key is None:
        return [layer]
    ours, theirs = split_pair(request.key)
    codes = [code for column in layer.columns_for(ours) for code in texts_of(layer.frame[column])]
    wanted = Wanted(Message("{--table}"), "--", theirs, names, codes, request.where, request.sheet)
    return [whole_table(request.table, wanted, unheard, encoding), layer]


def _matches(pattern: str, table: Table, others: Collection[str], notes: Notes) -> list[str]:
    taken = {column for name in others for column in table.columns_for(name)}
    columns = {str(column): column for column in attribute_columns(table.frame) if column not in taken}
    matched = matching(pattern, columns)
    numeric = [name for name in matched if _holds_numbers(table.frame[columns[name]])]
    if numeric:
        without_numbers = [name for name in matched if name not in numeric]
        notes.info(
            "values",
            f"'{pattern}' stands for {counted(len(numeric), 'column')}: {first_few(numeric, 12)}.",
            f"Columns without numbers are skipped: {first_few(without_numbers)}." if without_numbers else "",
        )
    return numeric


def _holds_numbers(column: pd.Series) -> bool:
    """Whether a column has numbers, and more of them than of other text. Marks for missing values count as neither."""
    if column.dtype.kind in "iuf":
        return bool(column.notna().any())
    kinds = [kind_of(text_of(cell)) for cell in column.dropna().iloc[:1000]]
    return kinds.count("number") > kinds.count("text")
