"""The ledger of a result, as a table and in sentences."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, fields

import pandas as pd

from .._util.ledger import UNALLOCATED, WARNING_SHARE, Entry, amount_text
from ..errors import first_few

LEGEND = (
    "What is read is used, set aside or lost. Amounts that are set aside repeat other rows, were not asked for, or "
    f"lie far away. A loss of more than {WARNING_SHARE:.1%} is a warning."
)


def as_frame(entries: Sequence[Entry]) -> pd.DataFrame:
    frame = pd.DataFrame([asdict(entry) for entry in entries], columns=[item.name for item in fields(Entry)])
    return frame.astype({"amount": float})


def has_losses(entries: Sequence[Entry]) -> bool:
    return any(entry.outcome == "lost" for entry in entries)


def losses_before_the_split(entries: Sequence[Entry]) -> list[str]:
    """What no zone received, such as ``8,016 of cattle``. An unallocated amount did reach its zone."""
    lost: dict[tuple[str, str, str], float] = defaultdict(float)
    for entry in entries:
        if entry.outcome == "lost" and not entry.reason.startswith(UNALLOCATED):
            lost[entry.input, entry.quantity, entry.unit] += entry.amount
    return [
        f"{amount_text(amount, unit)} of {quantity}" + ("" if role == "values" else f" ({role})")
        for (role, quantity, unit), amount in lost.items()
    ]


def by_account(entries: Sequence[Entry]) -> pd.DataFrame:
    """A row for each quantity of each input, with the reasons for what is left out."""
    accounts: dict[tuple[str, str, str, str], list[Entry]] = defaultdict(list)
    for entry in entries:
        accounts[entry.input, entry.source, entry.quantity, entry.unit].append(entry)
    rows = []
    for (role, source, quantity, unit), own in accounts.items():
        sums = {
            outcome.replace("_", " "): sum((entry.amount for entry in own if entry.outcome == outcome), 0.0)
            for outcome in ("read", "used", "set_aside", "lost")
        }
        name = f"{quantity} ({unit})" if unit else quantity
        why = "; ".join(_explained(entry) for entry in own if entry.reason)
        rows.append({"input": f"{role}: {source}" if source else role, "quantity": name, **sums, "why": why})
    return pd.DataFrame(rows)


def sentences(entries: Sequence[Entry], most: int | None = None) -> list[str]:
    """A sentence for each account. If there are more than ``most``, those with a loss come first."""
    rows = by_account(entries).to_dict("records")
    rest = []
    if most is not None and len(rows) > most:
        rows.sort(key=lambda row: row["lost"] == 0)
        rest = [f"The ledger also has {first_few(dict.fromkeys(row['quantity'] for row in rows[most:]))}."]
    texts = []
    for row in rows[:most]:
        text = f"{row['quantity']} in {row['input']}: {amount_text(row['read'])} read, {amount_text(row['used'])} used."
        texts.append(f"{text} The rest: {row['why']}." if row["why"] else text)
    return texts + rest


def _explained(entry: Entry) -> str:
    outcome = "lost" if entry.outcome == "lost" else "set aside"
    if entry.reason.startswith(UNALLOCATED):
        outcome = ""
    examples = f"({entry.examples})" if entry.examples else ""
    return " ".join(filter(None, [amount_text(entry.amount), outcome, entry.reason, examples]))
