"""Figures that should agree: a difference of rounding is absorbed and reported, and any other is refused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Bools, Floats, Ints
from .._util.notes import Notes
from ..errors import InputError, counted
from ..messages import Message, Text

_NOISE = 1e-11  # of arithmetic, which is not worth a word
_ALWAYS, _NEVER = 0.005, 0.1  # shares of a total


def last_digit(*figures: Floats) -> float:
    """The place value of the last digit that the figures have, at most one; zero if they are not rounded."""
    values = np.abs(np.concatenate(figures))
    values = values[np.isfinite(values)]
    steps = (10.0**-digits for digits in range(7))
    return next((step for step in steps if np.allclose(values / step, np.rint(values / step), 1e-13, 1e-6)), 0.0)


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
        return np.abs(self.found - self.stated) > _NOISE * np.abs(self.stated)

    @property
    def beyond_rounding(self) -> Bools:
        """Over 0.5% of the stated figure, and over what the rounding of the terms can add up to or 10%."""
        size, count = np.abs(self.stated), self.terms + 1
        rounding: Floats = self.step * np.minimum(count / 2, 1.5 * np.sqrt(count))
        if not isinstance(self.mass, float):
            rounding = self.step * self.mass
        return np.abs(self.found - self.stated) > np.maximum(_ALWAYS * size, np.minimum(rounding, _NEVER * size))

    def listed(self, rows: Bools) -> str:
        """``2 zones (a: 120 against 100; b: 7 against 5)``, the largest differences first."""
        at = np.flatnonzero(rows)
        at = at[np.argsort(-np.abs(self.found - self.stated)[at], kind="stable")]
        with np.errstate(invalid="ignore", divide="ignore"):
            found, stated = self.found / self.mass, self.stated / self.mass
        named = [f"{self.name_of(row)}: {found[row]:,.10g} against {stated[row]:,.10g}" for row in at[:5].tolist()]
        return f"{counted(len(at), self.noun)} ({'; '.join(named)}{'; ...' if len(at) > 5 else ''})"

    def settle(self, rows: Bools, problem: Text, remedy: Text, absorbed: str | None, notes: Notes) -> None:
        """Refuse the rows that differ by more than rounding, or at all if there is no way that it is ``absorbed``."""
        rows = rows & self.differs
        if (wrong := rows if absorbed is None else rows & self.beyond_rounding).any():
            raise InputError(Message("{problem} in {rows}.", problem=problem, rows=self.listed(wrong)), remedy)
        if rows.any():
            found = Message("{problem} in {rows}.", problem=problem, rows=self.listed(rows))
            notes.warn("rounding", found, f"That is taken as rounding: {absorbed}.")
