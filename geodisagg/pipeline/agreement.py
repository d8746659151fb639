"""Figures that should agree: a difference of rounding is absorbed and reported, and any other is refused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Bools, Floats, Ints
from .._util.notes import Notes
from ..errors import InputError, counted
from ..messages import Message, Text

# These are shares of the stated figure.
_FLOAT_ERROR = 1e-11  # A smaller difference comes from the arithmetic, and is not reported.
_ALWAYS_ROUNDING = 0.005  # A smaller difference is always taken as rounding.
_NEVER_ROUNDING = 0.1  # A larger difference is never taken as rounding.

_MOST_LISTED = 5


def last_digit(*figures: Floats) -> float:
    """The place value of the last digit that the figures have, at most one; zero if they are not rounded."""
    values = np.abs(np.concatenate(figures))
    values = values[np.isfinite(values)]
    for decimals in range(7):
        step = 10.0**-decimals
        if np.allclose(values / step, np.rint(values / step), rtol=1e-13, atol=1e-6):
            return step
    return 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Amounts that were ``found``, each a sum of ``terms`` figures rounded to ``step``, beside those ``stated``.

    Messages divide both by ``mass``, so that they show means as means.
    """

    found: Floats
    stated: Floats
    name_of: Callable[[int], str]
    noun: str
    terms: Ints | Floats | int = 1
    step: float = 0.0
    mass: Floats | float = 1.0

    @property
    def differs(self) -> Bools:
        return np.abs(self.found - self.stated) > _FLOAT_ERROR * np.abs(self.stated)

    @property
    def beyond_rounding(self) -> Bools:
        """The rows that differ by more than the rounding of their terms can explain."""
        size = np.abs(self.stated)
        count = self.terms + 1
        rounding: Floats = self.step * np.minimum(count / 2, 1.5 * np.sqrt(count))
        if not isinstance(self.mass, float):
            rounding = self.step * self.mass
        allowed = np.clip(rounding, _ALWAYS_ROUNDING * size, _NEVER_ROUNDING * size)
        return np.abs(self.found - self.stated) > allowed

    def listed(self, rows: Bools) -> str:
        """``2 zones (a: 120 against 100; b: 7 against 5)``, the largest differences first."""
        positions = np.flatnonzero(rows)
        positions = positions[np.argsort(-np.abs(self.found - self.stated)[positions], kind="stable")]
        with np.errstate(invalid="ignore", divide="ignore"):
            found = self.found / self.mass
            stated = self.stated / self.mass
        named = [
            f"{self.name_of(row)}: {found[row]:,.10g} against {stated[row]:,.10g}"
            for row in positions[:_MOST_LISTED].tolist()
        ]
        if len(positions) > _MOST_LISTED:
            named.append("...")
        return f"{counted(len(positions), self.noun)} ({'; '.join(named)})"

    def settle(self, rows: Bools, problem: Text, remedy: Text, absorbed: str | None, notes: Notes) -> None:
        """Refuse the rows that differ by more than rounding, and warn of the others.

        ``absorbed`` says what is done with a difference of rounding. Without it, every difference is refused.
        """
        rows = rows & self.differs
        wrong = rows if absorbed is None else rows & self.beyond_rounding
        if wrong.any():
            raise InputError(Message("{problem} in {rows}.", problem=problem, rows=self.listed(wrong)), remedy)
        if rows.any():
            found = Message("{problem} in {rows}.", problem=problem, rows=self.listed(rows))
            notes.warn("rounding", found, f"That is taken as rounding: {absorbed}.")
