"""The ledger of an inventory: its totals, its point sources, and the inputs of its keys."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from .._util.ledger import UNALLOCATED, Account, Entry
from .._util.notes import Note, Notes
from ..pipeline.accounts import settle_accounts
from ..pipeline.study import Study
from ..results.brief import condensed


def source_accounts(sources: pd.DataFrame, notes: Notes) -> Iterator[tuple[Account, pd.DataFrame]]:
    """The account of each pollutant among some point sources, with its rows."""
    for (pollutant, unit), rows in sources.groupby(["pollutant", "unit"], sort=False, observed=True):
        yield notes.ledger.account("sources", pollutant, unit=unit), rows


def settle_key(study: Study, has_statistics: bool, notes: Notes) -> None:
    """Settle the ledger of one key. A proxy has covariates to account for, and no values."""
    if has_statistics:
        settle_accounts(study, notes)
    else:
        notes.settle_ledger()


def pass_on_entries(heard: Notes, key: str, notes: Notes) -> None:
    """Add the settled ledger of a key under its name."""
    entries = [replace(entry, input=f"key {key}, {entry.input}") for entry in heard.ledger.entries]
    # An input that serves the key in several years is listed once.
    notes.ledger.entries += [entry for entry in entries if entry not in notes.ledger.entries]


def settle_balance(balance: pd.DataFrame, notes: Notes) -> tuple[Entry, ...]:
    """Record what the cells get of each pollutant in all years, settle the ledger, and return its entries."""
    for pollutant, rows in balance.groupby("pollutant", observed=True):
        account = notes.ledger.account("totals", pollutant)
        account.used(rows["points"] + rows["diffuse"])
        outside = rows["outside"]
        account.lost(f"{UNALLOCATED} outside the cells", outside, rows["zone"])
        account.lost(f"{UNALLOCATED}, as there is no polygon or no room", rows["unallocated"] - outside, rows["zone"])
    warnings = [Note.of("warning", "ledger", message) for message in notes.ledger.settle()]
    notes.extend(condensed(warnings, [entry.quantity for entry in notes.ledger.entries]))
    # The last accounts to be settled are those of the totals and the sources, which matter most.
    return tuple(sorted(notes.ledger.entries, key=lambda entry: entry.input.startswith("key ")))
