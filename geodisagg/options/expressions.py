"""Expressions of columns. They are parsed, and never run as code.

clc_211 + 0.5*clc_231              a weighted sum
60% population + 40% roads_km      a blend: each term takes that share of every zone's total
lights^0.5 * pop * (slope < 20)    a formula
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice

from ..errors import InputError
from ..messages import Mention, Message, Text
from .formulas import COMPARISONS, Formula, Node, names_of

MAX_LENGTH = 10_000  # characters
MAX_DEPTH = 20  # of brackets, powers and minus signs within one another
_MAX_NAME_LENGTH = 500
_MAX_SIGNS_IN_NAME = 12

_NUMBER = re.compile(r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_NUMBER_END = re.compile(r"\s*(?:[-+*/^%()<>=]|!=|\Z)")
_QUOTED = re.compile(r""""([^"]+)"|'([^']+)'(?=\s*(?:[-+*/^)<>=!]|\Z))""")
_SPACE = re.compile(r"\s*")
#: A name without quotes never holds one of these signs.
_STRETCH = re.compile(rf"""[^+*%"]{{0,{_MAX_NAME_LENGTH}}}""")
#: A name may end before one of these. A hyphen within a word is no minus sign.
_NAME_END = re.compile(r"[/^()<>=]|!=|(?<=\s)-|-(?=[\s(])")
_ANY_SIGN = re.compile(r"[-+*/^%()<>=]")
_EXAMPLES = "Write a column, a formula such as 'a + 0.5*b' or 'a^0.5 * (b < 20)', or a blend such as '60% a + 40% b'."

#: The name of a column, or a formula.
Term = str | Formula


@dataclass(frozen=True)
class Expression:
    """The terms of a sum, and their weights. Those of a ``blend`` are shares that sum to one."""

    terms: tuple[tuple[Term, float], ...]
    blend: bool = False


def parse_expression(text: str, flag: Text | Mention, is_name: Callable[[str], bool] = lambda _: False) -> Expression:
    """The terms of a text. One that ``is_name`` as a whole is a single term, whatever signs it holds."""
    if len(text) > MAX_LENGTH:
        raise InputError(flag, f"has {len(text):,} characters, and an expression may have {MAX_LENGTH:,}.")
    if is_name(text):
        return Expression(((text, 1.0),))
    given = Message("{flag} '{text}'", flag=flag, text=text if len(text) <= 200 else text[:200] + "...")
    parser = _Parser(text, given, cache(is_name))
    tree = parser.whole()
    is_sum = isinstance(tree, Formula) and set(tree.signs) == {"+"} and all(map(names_of, tree.operands))
    summands = tree.operands if is_sum and isinstance(tree, Formula) else (tree,)
    if not names_of(tree):
        raise InputError(given, f"names no column. {_EXAMPLES}")
    terms, weights = zip(*map(_term_and_weight, summands), strict=True)
    if not any(weights) or not all(map(math.isfinite, weights)):
        raise InputError("The weights in", given, "must be finite, and not all zero.")
    if not parser.per_cents:
        return Expression(tuple(zip(terms, weights, strict=True)))
    if parser.per_cents != len(terms):
        raise InputError(given, f"gives per cents for some terms only. {_EXAMPLES}")
    if abs(sum(weights) - 100) > 1:
        raise InputError("The per cents in", given, f"add up to {sum(weights):g}, not to 100.")
    return Expression(tuple((term, weight / sum(weights)) for term, weight in zip(terms, weights, strict=True)), True)


def _term_and_weight(node: Node) -> tuple[Term, float]:
    """Take the plain numbers out of a product."""
    assert not isinstance(node, float)
    if isinstance(node, str) or node.signs[0] not in "*/":
        return node, 1.0
    weight = 1.0
    signs = []
    operands = []
    for sign, operand in zip(("*", *node.signs), node.operands, strict=True):
        if isinstance(operand, float) and operand >= 0 and (sign == "*" or operand > 0):
            weight = weight * operand if sign == "*" else weight / operand
        else:
            signs.append(sign)
            operands.append(operand)
    if signs == ["*"]:
        term, inner_weight = _term_and_weight(operands[0])
        return term, weight * inner_weight
    text = "1" + "".join(f" {sign} {as_typed(operand)}" for sign, operand in zip(signs, operands, strict=True))
    return Formula((1.0, *operands), tuple(signs), text.removeprefix("1 * ")), weight


def as_typed(node: Node) -> str:
    """A node as it can be typed in a product or a blend."""
    if isinstance(node, Formula):
        return node.text if node.signs == ("^",) else f"({node})"
    if isinstance(node, float):
        return f"{node:g}"
    return node if node.isidentifier() else f'"{node}"'


class _Parser:
    """Recursive descent. Each method reads one rank of signs, from the weakest to the strongest."""

    def __init__(self, text: str, given: Message, is_name: Callable[[str], bool]) -> None:
        self.text = text
        self.given = given
        self.is_name = is_name
        self.at = 0
        self.depth = 0
        self.per_cents = 0

    def whole(self) -> Node:
        tree = self._comparison()
        if self._skip_spaces() < len(self.text):
            raise self._unreadable()
        return tree

    def _comparison(self) -> Node:
        start = self.at
        left = self._sum()
        sign = self._take(*COMPARISONS)
        if not sign:
            return left
        right = self._sum()
        if self._take(*COMPARISONS):
            raise InputError(self.given, "compares twice in a row. Multiply two comparisons, as in (a > 0) * (a < 5).")
        self._refuse_per_cents()
        return self._formula([left, right], [sign], start)

    def _sum(self) -> Node:
        start = self.at
        operands = [self._product()]
        signs = []
        while sign := self._take("+", "-"):
            signs.append(sign)
            operands.append(self._product())
        if "-" in signs:
            self._refuse_per_cents()
        return self._formula(operands, signs, start)

    def _refuse_per_cents(self) -> None:
        if self.per_cents and not self.depth:
            raise InputError(self.given, "is a blend, so a difference or a comparison in it needs brackets.")

    def _product(self) -> Node:
        per_cent = [] if self.depth else self._per_cent()
        start = self.at
        starts = [self._skip_spaces()]
        operands = [self._power()]
        signs = []
        while sign := self._take("*", "/"):
            signs.append(sign)
            starts.append(self._skip_spaces())
            operands.append(self._power())
        if "/" not in signs:
            operands = self._settle_numerals(operands, starts)
        return self._formula([*per_cent, *operands], ["*"] * len(per_cent) + signs, start)

    def _per_cent(self) -> list[Node]:
        """The number before a per cent sign, if the term begins with one."""
        start = self._skip_spaces()
        if number := _NUMBER.match(self.text, start):
            self.at = number.end()
            if self._take("%"):
                self._take("*")
                self.per_cents += 1
                return [float(number[0])]
        self.at = start
        return []

    def _settle_numerals(self, factors: list[Node], starts: list[int]) -> list[Node]:
        """Decide on factors such as ``2020`` that are both a number and a column, where there is another column."""
        names = {at: factor for at, factor in enumerate(factors) if isinstance(factor, str)}
        quoted = [at for at in names if self.text[starts[at]] in "\"'"]
        numerals = {at: name for at, name in names.items() if at not in quoted and _NUMBER.fullmatch(name)}
        if quoted:
            return [float(numerals[at]) if at in numerals else factor for at, factor in enumerate(factors)]
        if numerals and len(names) > 1:
            numeral = next(iter(numerals.values()))
            raise InputError(
                self.given,
                f"multiplies by {numeral}, which is a column too.",
                "Put the name in quotes for the column. For the number, write it in another way, as 5.0 for 5.",
            )
        return factors

    def _power(self) -> Node:
        if self.depth > MAX_DEPTH:
            raise InputError(self.given, f"nests more than {MAX_DEPTH} levels deep. Write it in a simpler way.")
        start = self._skip_spaces()
        base: Node | None = self._known_name()
        if base is None and self._take("-"):
            operand = self._deeper(self._power)
            return -operand if isinstance(operand, float) else self._formula([-1.0, operand], ["*"], start)
        if base is None:
            base = self._operand()
        if not self._take("^"):
            return base
        return self._formula([base, self._deeper(self._power)], ["^"], start)

    def _known_name(self) -> str | None:
        """A name in quotes, or else the longest name of a column that begins here."""
        if quoted := _QUOTED.match(self.text, self.at):
            self.at = quoted.end()
            return quoted[1] or quoted[2]
        number = _NUMBER.match(self.text, self.at)
        for name in _possible_names(self.text, self.at):
            if (number is None or len(name) >= len(number[0])) and self.is_name(name):
                self.at += len(name)
                return name
        return None

    def _operand(self) -> Node:
        """A formula in brackets, a number, or a name that is not yet known."""
        if self._take("("):
            inner = self._deeper(self._comparison)
            if not self._take(")"):
                raise self._unreadable()
            return inner
        number = _NUMBER.match(self.text, self.at)
        if number and _NUMBER_END.match(self.text, number.end()):
            if math.isinf(float(number[0])):
                raise InputError("The numbers in", self.given, "must be finite.")
            self.at = number.end()
            return float(number[0])
        names = _possible_names(self.text, self.at)
        if not names or _NAME_END.match(self.text, self.at):
            raise self._unreadable()
        self.at += len(names[-1])
        return names[-1]

    def _deeper(self, read: Callable[[], Node]) -> Node:
        self.depth += 1
        node = read()
        self.depth -= 1
        return node

    def _formula(self, operands: list[Node], signs: list[str], start: int) -> Node:
        if not signs:
            return operands[0]
        return Formula(tuple(operands), tuple(signs), self.text[start : self.at].strip())

    def _take(self, *signs: str) -> str:
        """Pass over the next sign if it is one of these, and return it."""
        self._skip_spaces()
        sign = next((sign for sign in signs if self.text.startswith(sign, self.at)), "")
        self.at += len(sign)
        return sign

    def _skip_spaces(self) -> int:
        self.at = _end_of(_SPACE, self.text, self.at)
        return self.at

    def _unreadable(self) -> InputError:
        rest = self.text[self.at :].strip()[:80]
        problem = f"cannot be read from '{rest}' on" if rest else "ends too early"
        return InputError(self.given, f"is no column, and {problem}. {_EXAMPLES}")


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    found = pattern.match(text, start)
    return found.end() if found else start


def _possible_names(text: str, start: int) -> list[str]:
    """The texts from here on that may be a name, longest first. A name such as ``area (ha)`` holds signs itself."""
    stretch = text[start : _end_of(_STRETCH, text, start)]
    ends = [sign.start() for sign in islice(_NAME_END.finditer(stretch), _MAX_SIGNS_IN_NAME)]
    names = (stretch[:end].rstrip() for end in reversed([*ends, len(stretch)]))
    return list(dict.fromkeys(filter(None, names)))


def names_in(text: str) -> list[str]:
    """Every column that a text may name, before it is known which columns there are."""
    names = [text]
    if len(text) <= MAX_LENGTH:
        for after_sign in [0, *(sign.end() for sign in _ANY_SIGN.finditer(text))]:
            start = _end_of(_SPACE, text, after_sign)
            quoted = _QUOTED.match(text, start)
            names += [quoted[1] or quoted[2]] if quoted else _possible_names(text, start)
    return list(dict.fromkeys(names))
