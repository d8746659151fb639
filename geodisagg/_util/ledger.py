"""The ledger: how much each input holds, how much of it is used, and why the rest is not.

A reader records what it has `read` before any step picks among the rows. A step that drops an amount records it as
`set_aside` or as `lost`, and the last step records what is `used`. `Ledger.settle` is the one place that checks the
sum and that decides on a warning. So a step that drops rows and says nothing is found out.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ..errors import first_few
from ..messages import Mention, Message, Text

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

#: A loss of more than this share of an input is a warning.
WARNING_SHARE = 0.001
UNEXPLAINED = "for no known reason"
#: The first word of a reason, if the amount has reached its zone and no unit gets it.
UNALLOCATED = "unallocated"
_ROUNDING = 1e-9

Outcome: TypeAlias = Literal["read", "used", "set_aside", "lost"]
#: A name for each of some amounts, or a function that gives those names when they are needed.
Names: TypeAlias = "Sequence[Any] | NDArray[Any] | Callable[[], Sequence[Any]]"


class UnbalancedLedgerWarning(DeprecationWarning):
    """An account does not add up. Tests fail on this; users get an ordinary warning with the amount."""


@dataclass(frozen=True)
class Entry:
    """One row of a settled ledger. Every field is plain data that JSON can hold."""

    input: str  # the input's part in the run: values, totals, sources or covariate
    source: str  # the file
    quantity: str  # the value, the pollutant or the measured column
    unit: str
    outcome: Outcome
    reason: str
    amount: float
    examples: str  # the rows that hold most of the amount

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Entry:
        """An entry from a file. A later release may have stored more fields."""
        return cls(**{item.name: stored[item.name] for item in fields(cls)})


@dataclass
class _Sum:
    net: float = 0.0
    gross: float = 0.0  # without signs, so that a lost sink cannot hide a lost source
    examples: str = ""


@dataclass
class Account:
    """The amounts of one quantity in one input. Each method takes a number or an array, and passes over NaN.

    A ``reason`` is a phrase that follows an amount, such as "in rows that match no zone". It names no option.
    """

    input: str
    quantity: str
    source: Text = ""
    unit: str = ""
    _sums: dict[tuple[Outcome, str], _Sum] = field(default_factory=dict)

    def read(self, amounts: ArrayLike) -> None:
        """All that the input holds, before any row is picked."""
        self._add("read", "", amounts)

    def used(self, amounts: ArrayLike) -> None:
        """What reaches the units."""
        self._add("used", "", amounts)

    def set_aside(self, reason: str, amounts: ArrayLike, names: Names = ()) -> None:
        """What does not belong in the result: it repeats other rows, is not asked for, or lies far away."""
        self._add("set_aside", reason, amounts, names)

    def lost(self, reason: str, amounts: ArrayLike, names: Names = ()) -> None:
        """What the user may expect in the result, and will not find there."""
        self._add("lost", reason, amounts, names)

    def _add(self, outcome: Outcome, reason: str, amounts: ArrayLike, names: Names = ()) -> None:
        import numpy as np  # The command line imports this module before it may load NumPy.

        numbers = np.asarray(amounts, dtype=float).ravel()
        numbers = np.where(np.isfinite(numbers), numbers, 0)
        rows = np.flatnonzero(numbers)
        if not len(rows):
            return
        total = self._sums.setdefault((outcome, reason), _Sum())
        total.net += float(numbers.sum())
        total.gross += float(np.abs(numbers).sum())
        if total.examples:
            return
        labels = np.asarray(names() if callable(names) else names, dtype=object)
        if len(labels):
            largest_first = rows[np.argsort(-np.abs(numbers[rows]), kind="stable")]
            total.examples = first_few(dict.fromkeys(labels[largest_first].tolist()))

    def _of(self, outcome: Outcome) -> dict[str, _Sum]:
        return {reason: total for (own, reason), total in self._sums.items() if own == outcome}

    def _net(self, *outcomes: Outcome) -> float:
        return sum((total.net for outcome in outcomes for total in self._of(outcome).values()), 0.0)

    def _gross(self, *outcomes: Outcome) -> float:
        return sum((total.gross for outcome in outcomes for total in self._of(outcome).values()), 0.0)

    def settle(self) -> tuple[list[Entry], Message | None]:
        """The rows of this account, and its warning if it has one."""
        difference = self._net("read") - self._net("used", "set_aside", "lost")
        noise = _ROUNDING * self._gross("read", "used")
        losses = {reason: total for reason, total in self._of("lost").items() if total.gross > noise}
        if abs(difference) > noise:
            losses[UNEXPLAINED] = _Sum(difference, abs(difference))
            problem = f"The account of '{self.quantity}' ({self.input}) is off by {difference:.10g}: {self._sums}."
            warnings.warn(problem, UnbalancedLedgerWarning, stacklevel=2)

        entries = [self._entry(outcome, "", _Sum(self._net(outcome))) for outcome in ("read", "used")]
        entries += [self._entry("set_aside", reason, total) for reason, total in self._of("set_aside").items()]
        entries += [self._entry("lost", reason, total) for reason, total in losses.items()]
        lost = sum(total.gross for total in losses.values())
        share = lost / (lost + self._gross("used")) if lost else 0.0
        is_serious = share > WARNING_SHARE or UNEXPLAINED in losses
        return entries, self._warning(losses, share) if is_serious else None

    def _entry(self, outcome: Any, reason: str, total: _Sum) -> Entry:
        source = _plain(self.source)
        return Entry(self.input, source, self.quantity, self.unit, outcome, reason, total.net, total.examples)

    def _warning(self, losses: dict[str, _Sum], share: float) -> Message:
        parts = []
        for reason, total in losses.items():
            examples = f" ({total.examples})" if total.examples else ""
            parts.append(f"{amount_text(total.net, self.unit)} {reason}{examples}")
        return Message(
            "{source}: {share} of '{quantity}' is left out: {parts}.{fault}",
            share=f"{share:.0%}" if 0.095 < share < 0.995 or share == 1 else f"{share:.1%}",
            quantity=self.quantity,
            source=self.source or self.input.capitalize(),
            parts="; ".join(parts),
            fault=" That is a fault of geodisagg: please report it." if UNEXPLAINED in losses else "",
        )


@dataclass
class Ledger:
    """The accounts of a run. It travels with the notes."""

    _open: dict[tuple[str, str], Account] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)  # of the accounts that are settled

    def account(self, input: str, quantity: str, *, source: Text = "", unit: str = "") -> Account:
        """The account of a quantity in an input, which is opened on first use. Its first source and unit stand."""
        account = self._open.setdefault((input, quantity), Account(input, quantity))
        account.source = account.source or source
        account.unit = account.unit or unit
        return account

    def discard(self, input: str, quantity: str) -> None:
        """Forget a quantity that has turned out to be no amount, such as a mean."""
        self._open.pop((input, quantity), None)

    def settle(self) -> list[Message]:
        """Close the open accounts and add their rows to ``entries``. Return the warnings."""
        messages = []
        for account in self._open.values():
            entries, warning = account.settle()
            self.entries += entries
            if warning is not None:
                messages.append(warning)
        self._open = {}
        return messages


def _plain(text: Text | Mention) -> str:
    """The name of an input as every front can show it: ``table (herds.csv)``."""
    if isinstance(text, Mention):
        return text.flag.removeprefix("--").lower()
    return text if isinstance(text, str) else "".join(map(_plain, text.parts))


def amount_text(amount: float, unit: str = "") -> str:
    """``203,090 head``, with at least six digits."""
    number = f"{amount:,.0f}" if 1e5 <= abs(amount) < 1e15 else f"{amount:,.6g}"
    return f"{number} {unit}".strip()
