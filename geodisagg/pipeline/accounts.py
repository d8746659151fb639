"""The last entries of the ledger: how much of each value goes to the units, and how much stays unallocated."""

import numpy as np

from .._util.ledger import UNALLOCATED, Account
from .._util.notes import Notes
from ..messages import Message
from .study import Layers, Reason, Study, Variable

_REASONS: dict[Reason, str] = {
    "no_unit": f"{UNALLOCATED} in zones without a unit",
    "not_covered": f"{UNALLOCATED} in the parts of zones that no unit covers",
    "rounding": f"{UNALLOCATED} by the rounding of known values or parts",
    "no_free_unit": f"{UNALLOCATED} in zones whose units are all masked or known",
    "cap": f"{UNALLOCATED} above the cap",
}


def settle_accounts(study: Study, notes: Notes) -> None:
    """Record what is used of each value, and settle the whole ledger."""
    layers = study.layers
    for variable in {variable.name: variable for variable in study.variables if not variable.is_rest}.values():
        if variable.support.kind != "total":
            notes.ledger.discard("values", variable.name)
            continue
        account = notes.ledger.account("values", variable.name)
        is_own_column = variable.name in layers.truths
        if is_own_column:
            _record_column_of_units(account, layers, variable.name)
        _record_use(account, variable, layers, notes, skipped="no_unit" if is_own_column else None)
    notes.settle_ledger()


def _record_column_of_units(account: Account, layers: Layers, name: str) -> None:
    """An extension and a validation take their values from the units themselves."""
    amounts = layers.units[name].to_numpy(float)
    has_piece = np.bincount(layers.pieces.unit, minlength=len(amounts)) > 0
    account.source = Message("{FINE}")
    account.read(amounts)
    account.set_aside("in units that are left out", amounts * layers.excluded, layers.unit_ids)
    account.lost("in units without geometry or zone", amounts * ~(has_piece | layers.excluded), layers.unit_ids)


def _record_use(account: Account, variable: Variable, layers: Layers, notes: Notes, skipped: Reason | None) -> None:
    """A zone's used amount is what the model splits in it, with its point sources and known units."""
    facts = variable.facts
    has_value = np.isfinite(variable.observed)
    account.used(facts.remaining[: len(has_value)])
    account.used(facts.fixed[has_value[facts.support.zone]])
    for reason, amounts in variable.left_out.items():
        if reason != skipped:
            account.lost(_REASONS[reason], amounts * has_value, layers.zone_ids)
        # The zones that have no value share what is left of a higher total.
        if (of_totals := amounts * ~has_value).any():
            totals = notes.ledger.account("totals", variable.name)
            totals.used(-of_totals)
            totals.lost(_REASONS[reason], of_totals, layers.zone_ids)
