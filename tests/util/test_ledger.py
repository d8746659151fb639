import numpy as np
import pytest

from geodisagg._util.ledger import UNEXPLAINED, UnbalancedLedgerWarning
from geodisagg._util.notes import Notes
from geodisagg.messages import Message


def settled(read, used, lost=(), set_aside=()):
    notes = Notes()
    account = notes.ledger.account("values", "cattle", source=Message("{--table} (herds.csv)"), unit="head")
    account.read(read)
    account.used(used)
    account.lost("in rows that match no zone", lost, list("abc")[: len(lost)])
    account.set_aside("in totals", set_aside)
    notes.settle_ledger()
    return notes


def test_a_loss_is_a_warning_with_its_amount_and_its_largest_rows_first():
    notes = settled([150_622, 3_090, 200_000, np.nan], 150_622, lost=[3_090, 200_000])
    assert notes.warnings == [
        "--table (herds.csv): 57% of 'cattle' is left out: 203,090 head in rows that match no zone (b, a)."
    ]
    assert [(entry.outcome, entry.amount) for entry in notes.ledger.entries] == [
        ("read", 353_712),
        ("used", 150_622),
        ("lost", 203_090),
    ]
    assert notes.ledger.entries[0].source == "table (herds.csv)"


def test_a_small_loss_and_what_is_set_aside_are_recorded_without_a_warning():
    notes = settled(20_001, 10_000, lost=[1], set_aside=10_000)
    assert not notes.warnings
    assert [entry.outcome for entry in notes.ledger.entries] == ["read", "used", "set_aside", "lost"]


def test_a_lost_sink_does_not_hide_a_lost_source():
    assert settled([100, 50, -50], 100, lost=[50, -50]).warnings


def test_an_amount_that_no_step_accounts_for_is_found():
    with pytest.warns(UnbalancedLedgerWarning):
        notes = settled(10_001, 10_000)
    assert (notes.ledger.entries[-1].reason, notes.ledger.entries[-1].amount) == (UNEXPLAINED, 1)
    assert "1 head for no known reason" in notes.warnings[0]
