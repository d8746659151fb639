"""Weighted sums and blends of columns. They are parsed, and never evaluated as code.

clc_211 + 0.5*clc_231              a weighted sum
60% population + 40% roads_km      a blend: each term takes that share of every zone's total
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError
from ..messages import Mention, Message, Text

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(
    rf"""\s*(?:(?P<before>{_NUMBER})\s*(?:(?P<percent>%)\s*\*?|\*)\s*)?"""
    rf"""(?P<name>"[^"]+"|'[^']+'|[^+*%"\s][^+*%"]*?)(?:\s*\*\s*(?P<after>{_NUMBER}))?\s*(?P<end>\+|\Z)"""
)
_EXAMPLES = "Write a column, a sum such as 'a + 0.5*b', or a blend such as '60% a + 40% b'."


@dataclass(frozen=True)
class Expression:
    """Names and their weights. Those of a ``blend`` are shares that sum to one."""

    terms: tuple[tuple[str, float], ...]
    blend: bool = False


def parse_expression(text: str, flag: Text | Mention, is_name: Callable[[str], bool] = lambda _: False) -> Expression:
    """The terms of a text. One that ``is_name`` as a whole is a single term, whatever signs it holds."""
    if is_name(text):
        return Expression(((text, 1.0),))
    given = Message("{flag} '{text}'", flag=flag, text=text)
    found: list[re.Match[str]] = []
    at = 0
    while not found or found[-1]["end"]:
        if (term := _TERM.match(text, at)) is None:
            raise InputError(given, f"is no column, and cannot be read from '{text[at:].strip()}' on. {_EXAMPLES}")
        found.append(term)
        at = term.end()
    names, weights = zip(*(_name_and_weight(term, is_name, given) for term in found), strict=True)
    if not any(weights) or max(weights) == float("inf"):
        raise InputError("The weights in", given, "must be finite, and not all zero.")
    if not any(term["percent"] for term in found):
        return Expression(tuple(zip(names, weights, strict=True)))
    if not all(term["percent"] for term in found):
        raise InputError(given, f"gives per cents for some terms only. {_EXAMPLES}")
    if abs(sum(weights) - 100) > 1:
        raise InputError("The per cents in", given, f"add up to {sum(weights):g}, not to 100.")
    return Expression(tuple((name, weight / sum(weights)) for name, weight in zip(names, weights, strict=True)), True)


def _name_and_weight(term: re.Match[str], is_name: Callable[[str], bool], given: Message) -> tuple[str, float]:
    """The name of a column wins over a number, so ``2020*0.5`` is half of the column ``2020``."""
    name = term["name"]
    weight = float(term["before"] or 1) * float(term["after"] or 1)
    if re.fullmatch(r"""(["']).+\1""", name):
        return name[1:-1], weight
    factors = [term["after"]] if term["percent"] else [term["before"], term["after"]]
    columns = [factor for factor in factors if factor and is_name(factor)]
    if not columns:
        return name, weight
    if not term["after"] and re.fullmatch(_NUMBER, name) and not is_name(name):
        return term["before"], float(name)
    raise InputError(
        given,
        f"multiplies '{name}' by '{columns[0]}', which is a column too. Two columns cannot be multiplied.",
        "If one is meant as a number, write it in another way, as 5.0 for 5.",
    )


def names_in(text: str) -> list[str]:
    """Every column that a text may name."""
    try:
        names = [name for name, _ in parse_expression(text, "").terms]
    except InputError:
        return [text]
    factors = [term[side] for term in _TERM.finditer(text) for side in ("before", "after") if term[side]]
    return [text, *names, *factors]
