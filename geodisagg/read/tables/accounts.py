"""A table's column in the ledger: all that it holds, and why some rows are not used."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._util.arrays import Bools, Floats, Ints
from ..._util.ledger import Account
from ..requests import Reading
from .join import Join
from .leftovers import loose_numbers
from .levels import level_names


@dataclass(frozen=True, eq=False)
class ColumnAmounts:
    """Every row of a column as the file has it, before any condition or join has picked among them."""

    join: Join
    amounts: Floats
    used: Bools  # the rows that the join hands on

    @classmethod
    def of(cls, join: Join, column: Any, numbers: Floats, reading: Reading) -> "ColumnAmounts":
        """``numbers`` are those that the join has read from the column. The other rows are read here."""
        table = join.table
        position = table.whole.index.get_indexer(table.frame.index)
        rows = join.all_rows()
        used = np.zeros(len(table.whole), dtype=bool)
        used[position[rows[rows >= 0]]] = True
        amounts = np.zeros(len(used))
        if not used[position].all():
            amounts[position] = loose_numbers(table, [column], np.arange(len(position)), reading)[:, 0]
        not_picked = np.setdiff1d(np.arange(len(used)), position)
        if len(not_picked):
            amounts += loose_numbers(replace(table, frame=table.whole), [column], not_picked, reading)[:, 0]
        amounts[position[rows[rows >= 0]]] = numbers[rows >= 0]
        return cls(join, amounts, used)

    @cached_property
    def _position(self) -> Ints:
        """Where each of the rows that meet the conditions stands in the whole table."""
        table = self.join.table
        return table.whole.index.get_indexer(table.frame.index)

    def levels(self, each: str) -> np.ndarray:
        """The entry of every row in the column ``each``."""
        table = self.join.table
        return level_names(table.whole[table.column(each)])

    def record(self, account: Account, among: Bools | bool = True) -> None:
        """Enter the rows ``among`` the whole table as read, and those that the join does not hand on as left out."""
        amounts = np.where(among, self.amounts, 0)
        account.read(amounts)
        account.set_aside("in rows that a condition leaves out", np.delete(amounts, self._position))
        unused = np.where(self.used, 0, amounts)[self._position]
        ignored = self.join.ignored
        account.set_aside("in totals and rows of other levels", unused[ignored], lambda: self.join.names(ignored))
        for reason, rows in self.join.lost.items():
            account.lost(reason, unused[rows], self.join.names(rows))
