"""A term of an expression as a tree, and its value as a plain function of arrays.

A formula is computed from the values of whole units, so it does not matter how a unit is cut into pieces. A unit's
result is then shared among its pieces as the leading amount of the formula is: ``pop`` in ``lights^0.5 * pop``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

COMPARISONS = {
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "=": np.equal,
}


@dataclass(frozen=True)
class Formula:
    """Operands with a sign between each two. The signs are of one rank, such as ``*`` and ``/``."""

    operands: tuple["Node", ...]
    signs: tuple[str, ...]
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text


#: The name of a column, a number, or a formula.
Node: TypeAlias = str | float | Formula


@dataclass(frozen=True, eq=False)
class Quantity:
    """A column or a result. Each array has an entry for each piece, or for each cell of a tile."""

    value: Any  # of the piece's whole unit; NaN where it is undefined
    is_amount: bool = False  # Otherwise it is a density, a mean or a number, and does not grow with the unit.
    part: Any = None  # the piece's fraction of the value, where that was measured
    power: float = 1.0  # of the amount that gives the fractions


def nodes_of(node: Node) -> Iterator[Node]:
    """A node and all those within it."""
    yield node
    if isinstance(node, Formula):
        for operand in node.operands:
            yield from nodes_of(operand)


def names_of(node: Node) -> list[str]:
    """The columns that a term reads, each once."""
    return list(dict.fromkeys(own for own in nodes_of(node) if isinstance(own, str)))


def names_under_roots(node: Node) -> set[str]:
    """The columns that are raised to a power which is undefined for a negative number."""
    names = set()
    for own in nodes_of(node):
        if isinstance(own, Formula) and own.signs == ("^",):
            base, exponent = own.operands
            if isinstance(base, str) and not (isinstance(exponent, float) and exponent.is_integer()):
                names.add(base)
    return names


def on_pieces(node: Node, column: Callable[[str], Quantity], share: Any, area: Any) -> Any:
    """A term as an amount of each piece, which has this share of its unit and this area.

    A term without any amount is a density, and is multiplied by the area.
    """
    result = evaluate(node, column, share)
    if not result.is_amount:
        return result.value * area
    return result.value * (share if result.part is None else result.part)


def evaluate(node: Node, column: Callable[[str], Quantity], share: Any = 1.0) -> Quantity:
    """The value of a term. It is NaN after a division by zero, a root of a negative number, or an overflow."""
    if isinstance(node, str):
        return column(node)
    if isinstance(node, float):
        return Quantity(np.float64(node))
    result = evaluate(node.operands[0], column, share)
    for sign, operand in zip(node.signs, node.operands[1:], strict=True):
        with np.errstate(all="ignore"):
            result = _combined(result, sign, evaluate(operand, column, share), share)
    return result


def _combined(left: Quantity, sign: str, right: Quantity, share: Any) -> Quantity:
    is_amount = left.is_amount or right.is_amount
    is_undefined = np.isnan(left.value) | np.isnan(right.value)
    if sign in COMPARISONS:
        return Quantity(np.where(is_undefined, np.nan, COMPARISONS[sign](left.value, right.value)))
    if sign == "^":
        value = np.where(is_undefined, np.nan, np.power(left.value, right.value))
        exponent = float(right.value) if np.ndim(right.value) == 0 else 1.0
        return Quantity(_finite(value), left.is_amount, left.part if exponent > 0 else None, left.power * exponent)
    if sign == "/":
        value = np.where(left.value == 0, 0, left.value / right.value)
        return Quantity(_finite(value), is_amount, left.part, left.power)
    if sign == "*":
        # Zero wins over an undefined factor, so a comparison can guard a division.
        value = np.where((left.value == 0) | (right.value == 0), 0, left.value * right.value)
        return Quantity(_finite(value), is_amount, *_leading_part(left, right))
    value = left.value + right.value if sign == "+" else left.value - right.value
    return Quantity(_finite(value), is_amount, _mixed_part(left, right, share), max(left.power, right.power))


def _finite(value: Any) -> Any:
    return np.where(np.isfinite(value), value, np.nan)


def _leading_part(left: Quantity, right: Quantity) -> tuple[Any, float]:
    """The fractions and the power of the measured factor with the higher power. Equal factors have an equal say."""
    if left.part is not None and right.part is not None and left.power == right.power:
        return (left.part + right.part) / 2, left.power
    leading = max(left, right, key=lambda factor: (factor.part is not None, factor.power))
    return leading.part, leading.power


def _mixed_part(left: Quantity, right: Quantity, share: Any) -> Any:
    """The fractions of a sum: those of its two terms, weighted by their sizes."""
    if left.part is None and right.part is None:
        return None
    size = np.abs(left.value) + np.abs(right.value)
    own_size = sum(np.abs(term.value) * (share if term.part is None else term.part) for term in (left, right))
    return np.where(np.isfinite(size) & (size > 0), own_size / size, share)
