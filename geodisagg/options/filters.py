"""The conditions that pick features of a layer: ``COL``, ``COL=A,B`` and ``COL!=A,B``."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..messages import Message


@dataclass(frozen=True)
class Condition:
    """A column must hold one of the values, or none of them if ``negated``. With no values, it must not be empty."""

    text: str
    column: str
    values: str = ""  # with commas between them
    negated: bool = False


def parse_filter(given: str | Sequence[str] | None) -> list[Condition]:
    """One condition, or several that must all hold."""
    if given is None:
        return []
    texts = given if isinstance(given, list | tuple) else [given]
    return [_condition(text) for text in texts]


def _condition(text: object) -> Condition:
    if isinstance(text, str):
        left, sign, values = text.partition("=")
        column = left.removesuffix("!").strip()
        if column and (not sign or values.replace(",", "").strip()):
            return Condition(text, column, values.strip(), negated=bool(sign) and left.endswith("!"))
    raise InputError(Message("{--filter} takes COL, COL=A,B or COL!=A,B, not {text!r}.", text=text))
