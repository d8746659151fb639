"""A crosswalk from a file or a frame: which share of each source zone goes to each target."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Mention, Message
from .ids import attribute_columns, texts_of
from .requests import Reading
from .tables.table import Table, Wanted, whole_table

#: The weights of a source add up if they are this near to 1.
TOLERANCE = 0.001
# Published weights are rounded, so the sum of a usual source need only be this near to 1 or to 100, as a share.
_ROUGHLY = 0.05
# Our own CSV files put an apostrophe before a code that a spreadsheet would take for a formula.
_GUARD = re.compile(r"^'(?=[=+@-])")


@dataclass(frozen=True, eq=False)
class Crosswalk:
    """The rows of a crosswalk that have a source."""

    table: Table
    reading: Reading
    id_columns: list[Hashable]
    rows: Ints  # positions in the table
    source: Ints  # for each row, the position in `source_ids`
    target: Ints  # for each row, the position in `target_ids`; -1 for a share that goes to no target
    source_ids: list[str]
    target_ids: list[str]
    _weights: dict[Hashable, Floats] = field(default_factory=dict)

    def column_for(self, value: str, weight: str | None, notes: Notes) -> Hashable | None:
        """The column of a value's weights: the one that is asked for, or named like the value, or the only one.

        None stands for a plain list, in which each source goes whole to one target.
        """
        if weight is not None:
            return self._named(weight)
        if any(column not in self.id_columns for column in self.table.columns_for(value)):
            return self._named(value)
        others = [column for column in attribute_columns(self.table.frame) if column not in self.id_columns]
        possible = [column for column in others if self._holds_weights(column)]
        if len(possible) == 1:
            note = Message(
                "The weights are the column '{column}' of {label}.", column=possible[0], label=self.table.label
            )
            notes.info("crosswalk", note)
            return possible[0]
        if not possible and len(self.rows) == len(self.source_ids):
            notes.info("crosswalk", "The crosswalk has no weights and one row for each source, which moves whole.")
            return None
        raise InputError(
            Message("{label} has no weights named like '{value}'.", label=self.table.label, value=value),
            f"It has weights in {first_few(possible, 12)}." if possible else "No column adds up to 1 or 100 by source.",
            Advice("Choose the column of weights with {--weight:COL}."),
        )

    def weights(self, column: Hashable | None, notes: Notes) -> Floats:
        """The share of its source that each row moves. It is NaN in all the rows of a source that has no weight."""
        if column is None:
            return np.ones(len(self.rows))
        if column not in self._weights:
            numbers = self._numbers(column, notes)
            has_weight = np.bincount(self.source, ~np.isnan(numbers)) > 0
            weights = np.where(has_weight[self.source], np.nan_to_num(numbers), np.nan)
            self._weights[column] = weights / self._full_weight(column, self._usual_sum(numbers), notes)
        return self._weights[column]

    def by_source(self, numbers: Floats) -> Floats:
        return sums_by(self.source, numbers, len(self.source_ids))

    def _named(self, name: str) -> Hashable:
        column: Hashable = self.table.column(name)
        if column in self.id_columns:
            raise InputError(
                Message("'{column}' holds the crosswalk's codes, and cannot be its {--weight}.", column=column)
            )
        return column

    def _numbers(self, column: Hashable, notes: Notes) -> Floats:
        """The table that is moved may have another decimal mark, so the user's mark serves only in case of doubt."""
        names = [self.source_ids[source] for source in self.source]
        reading = Reading(missing=(), signed=True)
        try:
            return self.table.numbers(column, self.rows, names, reading, notes)
        except InputError:
            return self.table.numbers(column, self.rows, names, replace(reading, decimal=self.reading.decimal), notes)

    def _usual_sum(self, numbers: Floats) -> float:
        sums = self.by_source(np.nan_to_num(numbers))
        return float(np.median(sums[sums != 0])) if sums.any() else 0.0

    def _holds_weights(self, column: Hashable) -> bool:
        try:
            usual = self._usual_sum(self._numbers(column, Notes()))
        except InputError:
            return False
        return bool(np.isclose(usual, [1, 100], rtol=_ROUGHLY, atol=0).any())

    def _full_weight(self, column: Hashable, usual: float, notes: Notes) -> float:
        """What stands for a whole source: 1, or 100 for per cents."""
        if 0 < usual < 2:
            return 1.0
        named = Message("'{column}' of {label}", column=column, label=self.table.label)
        if 50 <= usual <= 100 * (1 + _ROUGHLY):
            notes.info("crosswalk", Message("The weights in {named} are read as per cents.", named=named))
            return 100.0
        raise InputError(
            Message("The weights in {named} usually add up to {usual:,.6g} for a source.", named=named, usual=usual),
            "They must be shares of the source, which add up to 1, or per cents, which add up to 100.",
            Advice("Check {--weight}, and that {--source-id} and {--target-id} are not swapped."),
        )


def read_crosswalk(
    source: Any, source_id: str, target_id: str, weights: Sequence[str], reading: Reading, notes: Notes
) -> Crosswalk:
    """``weights`` are names that the columns of weights may have. They help to find the header."""
    wanted = Wanted("the crosswalk", key=source_id, names=[target_id, *weights])
    table = whole_table(source, wanted, notes, reading.encoding)
    id_columns = []
    for name, option in ((source_id, Mention("--source-id")), (target_id, Mention("--target-id"))):
        try:
            id_columns += table.code_columns(name)
        except InputError as error:
            raise InputError(error.message, Advice("{option} names that column of codes.", option=option)) from None
    table = table.with_codes([source_id, target_id])
    columns = [table.column(source_id), table.column(target_id)]
    if columns[0] == columns[1]:
        raise InputError(Message("{--source-id} and {--target-id} both name '{column}'.", column=columns[0]))
    sources, targets = (_codes(table.frame[column]) for column in columns)
    rows = np.flatnonzero(sources.notna())
    if not len(rows) or targets.iloc[rows].isna().all():
        raise InputError(Message("{label} has no row with both a source and a target.", label=table.label))
    if len(rows) < len(sources):
        notes.info("crosswalk", f"Rows without a source are skipped: {counted(len(sources) - len(rows), 'row')}.")
    of_source, source_ids = pd.factorize(sources.iloc[rows])
    of_target, target_ids = pd.factorize(targets.iloc[rows])
    return Crosswalk(
        table, reading, [*id_columns, *columns], rows, of_source, of_target, source_ids.tolist(), target_ids.tolist()
    )


def _codes(column: pd.Series) -> pd.Series:
    return pd.Series([_GUARD.sub("", text) or None for text in texts_of(column)], dtype=object)
