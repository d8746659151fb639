"""Numbers as statistical offices write them: marks, flags, thousands separators and either decimal mark."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message, Text
from .missing import is_named_signed, without_codes
from .notation import hides_amount, notation_key, shows_keys
from .requests import Reading

_SPELLING = str.maketrans(dict.fromkeys("\xa0\u2007\u2009\u202f", " ") | dict.fromkeys("−–—‐‑‒", "-") | {"’": "'"})
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}
_LETTERS = r"[abcdefinprsuz]{1,3}(?![a-z])"  # not k, m or bn, which multiply
_FOOTNOTE = r" ?[*†‡#]+| ?\[(?:note )?\d+\]| \(?\d\)| ?⁽?[⁰¹²³⁴-⁹ᵃ-ᶻ]+[⁾)]?"
_FLAG = rf" ?{_LETTERS}| [AEFPRU]| ?[(\[][A-Za-z*]{{1,4}}[)\]]|{_FOOTNOTE}"
_FLAGGED = re.compile(rf"(.*?[0-9])(?! ?bn| ?[(\[](?:k|m|bn)[)\]])(?:{_FLAG}){{1,2}}")
_MISSING = re.compile(
    r"(?:[:.…·•*/?!#]+|x+|[cnsz]|n[./]? ?[acdsv]\.?|b\.?d\.?|k\.? ?a\.?|nan|null|none|missing|<na>|#n/a|#nv|\\n"
    r"|[(\[](?:[a-z]|na|low)[)\]])(?: [a-z]{1,3}| ?\([a-z]\)| ?@[a-z]+)?|:[a-z]{1,3}",
    re.IGNORECASE,
)
_DASH = re.compile(r"-{1,3}")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")
_SURELY_A_POINT = re.compile(r"\.(?:\d{1,2}|\d{4,})$|^0\.", re.MULTILINE)
_NOT_WHOLE = re.compile(r"[.,]")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"[+-]? ?(?:(?:{grouped}{lakhs})(?:{decimal}\d+)?|(?:\d+(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )


_GRAMMAR = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_NOISE = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WORDS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Hint:
    """A decimal mark, and the evidence for it from outside the cells that are being read."""

    decimal: str
    reason: str
    sure: bool


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_SPELLING).translate(_FULL_WIDTH).strip()


def _bare(text: str) -> str:
    """A tidy cell without the flags and the per cent sign that may follow its number."""
    if text[-1:].isascii() and text[-1:].isdigit():
        return text
    flagged = _FLAGGED.fullmatch(text) if len(text) < 60 else None
    return flagged[1] if flagged else text.removesuffix("%").rstrip()


def _readings(bare: str) -> str:
    """The decimal marks with which a text is a number."""
    return "".join(mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(bare))


def kind_of(cell: Any) -> str:
    """``empty``, ``number``, ``mark`` (a dash, a missing mark or a notation key) or ``text``."""
    if not isinstance(cell, str):
        return "number" if isinstance(cell, Real) else "text"
    text = _tidy(cell)
    if not text:
        return "empty"
    if _readings(_bare(text)):
        return "number"
    return "mark" if _DASH.fullmatch(text) or _MISSING.fullmatch(text) or notation_key(text) else "text"


def is_percent(column: pd.Series) -> bool:
    """Whether the numbers of a column are written with a per cent sign."""
    cells = () if column.dtype.kind in "biuf" else column.tolist()
    return any(isinstance(cell, str) and "%" in cell and kind_of(cell) == "number" for cell in cells)


def proofs_of(cells: Iterable[Any]) -> dict[str, str]:
    """For each decimal mark, the first cell that is a number with that mark only."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and _NOT_WHOLE.search(cell) and len(marks := _readings(_bare(_tidy(cell)))) == 1:
            proofs.setdefault(marks, cell.strip())
    return proofs


def to_numbers(
    column: pd.Series,
    *,
    label: Text,
    notes: Notes,
    ids: Callable[[], Sequence[str]],
    reading: Reading = Reading(),
    hint: Callable[[], Hint | None] = lambda: None,
    keyed: Callable[[], bool] | None = lambda: False,
) -> Floats:
    """A column as floats, with NaN for what is missing. ``label`` names the column and ``ids`` its rows.

    ``keyed`` tells whether cells elsewhere show the column to be an inventory's. With None, no key is a number.
    """
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        try:
            index, distinct = pd.factorize(column.to_numpy(dtype=object))
        except TypeError:
            problem = Message("There are lists, not numbers, in {label}. Choose another column.", label=label)
            raise InputError(problem) from None
        found = None if reading.decimal == "," else _plain_numbers(distinct.tolist())
        if found is None:
            found = _Cells(distinct.tolist(), index, label, notes, ids).numbers(reading, hint, keyed)
        numbers = np.append(found, np.nan)[index]
    if np.isinf(numbers).any():
        named = first_few(np.asarray(ids())[np.isinf(numbers)])
        problem = Message(
            "There are infinite values in {label}, at {rows}. Correct them, or leave them empty.",
            label=label,
            rows=named,
        )
        raise InputError(problem)
    signed = is_named_signed(column.name) or reading.signed
    return without_codes(numbers, reading.missing, label, notes, ids, signed)


def _plain_numbers(cells: list[Any]) -> Floats | None:
    """The short way for what programs write: only digits and decimal points, with no doubt about the points."""
    with suppress(TypeError, ValueError):
        text = "\n".join(cells)
        if not _NOT_PLAIN.search(text) and ("." not in text or _SURELY_A_POINT.search(text)):
            return np.array([float(cell or "nan") for cell in cells])
    return None


@dataclass(frozen=True)
class _Cells:
    """The distinct cells of a column, and which of them each row holds."""

    distinct: list[Any]
    index: np.ndarray
    label: Text
    notes: Notes
    ids: Callable[[], Sequence[str]]

    def numbers(self, reading: Reading, hint: Callable[[], Hint | None], keyed: Callable[[], bool] | None) -> Floats:
        numbers = np.full(len(self.distinct), np.nan)
        bare: dict[int, str] = {}
        found: dict[str, list[int]] = {kind: [] for kind in (".", ",", "open", "dash", "mark", "text", "flag", "%")}
        for at, cell in enumerate(self.distinct):
            if isinstance(cell, Real | Decimal | np.bool_):
                numbers[at] = float(cell)
            elif text := _tidy(str(cell)):
                core = _bare(text)
                if marks := _readings(core):
                    bare[at] = core
                    if len(marks) == 1 or _NOT_WHOLE.search(core):
                        found[marks if len(marks) == 1 else "open"].append(at)
                    if core != text:
                        found["%" if text.endswith("%") else "flag"].append(at)
                elif text.lower().lstrip("+-") in ("inf", "infinity"):
                    numbers[at] = np.inf
                else:
                    found["dash" if _DASH.fullmatch(text) else "mark" if _MISSING.fullmatch(text) else "text"].append(
                        at
                    )
        keys = {at: key for at in found["mark"] + found["text"] if (key := notation_key(self.distinct[at]))}
        if keys and keyed is not None and (shows_keys(keys.values()) or keyed()):
            numbers[list(keys)] = 0.0
            found |= {kind: [at for at in found[kind] if at not in keys] for kind in ("mark", "text")}
            self._report_keys(keys)
        if found["text"]:
            problem = Message(
                "There is text, not a number, in {label}: {cells}. Correct those cells, leave them empty if "
                "the value is missing, or choose another column.",
                label=self.label,
                cells=self._located(found["text"]),
            )
            raise InputError(problem)
        if found["%"] and any(bare[at].strip("0.,") for at in bare.keys() - found["%"]):
            problem = Message(
                "Only some numbers in {label} are per cent: {cells}.", label=self.label, cells=self._located(found["%"])
            )
            raise InputError(problem)
        noise = _NOISE[self._decimal(found, list(bare.values()), reading.decimal, hint)]
        numbers[list(bare)] = [float(text.translate(noise)) for text in bare.values()]
        numbers[found["dash"]] = 0.0 if reading.dash == "zero" else np.nan
        self._report(found, reading.dash)
        return numbers

    def _decimal(
        self, found: dict[str, list[int]], bare: list[str], given: str | None, hint: Callable[[], Hint | None]
    ) -> str:
        if found["."] and found[","]:
            problem = Message(
                "Decimal points and decimal commas are mixed in {label}: {points}, but {commas}. Write them all "
                "in one way.",
                label=self.label,
                points=self._located(found["."][:2]),
                commas=self._located(found[","][:2]),
            )
            raise InputError(problem)
        for mark in _GRAMMAR:
            if found[mark]:
                if given not in (None, mark):
                    warning = Message(
                        "{--decimal} '{given}' does not fit {label}, which was read with a decimal {mark}: it "
                        "holds {example}.",
                        given=given,
                        label=self.label,
                        mark=_WORDS[mark],
                        example=self._quoted(found[mark][:1]),
                    )
                    self.notes.warn("numbers", warning)
                return mark
        if given is not None or not found["open"]:
            return given or "."
        example = _bare(_tidy(self.distinct[found["open"][0]]))
        outside, inside = hint(), _thousands_hint(bare)
        best = outside or inside
        if best is None or (inside is not None and inside.decimal != best.decimal):
            raise InputError(
                Message(
                    "The numbers in {label} can be read in two ways: '{example}' may have a decimal mark or a "
                    "thousands separator.",
                    label=self.label,
                    example=example,
                ),
                Advice("Name the decimal mark with {--decimal:.} or {--decimal:,} (a point or a comma)."),
            )
        value = float(example.translate(_NOISE[best.decimal]))
        say = self.notes.info if best.sure else self.notes.warn
        note = Message(
            "In {label}, '{example}' is read as {value:.15g}, since {reason}.",
            label=self.label,
            example=example,
            value=value,
            reason=best.reason,
        )
        say("numbers", note, Advice("{--decimal} settles it."))
        return best.decimal

    def _report(self, found: dict[str, list[int]], dash: str) -> None:
        other = "missing" if dash == "zero" else "zero"
        may_be_key = any(notation_key(self.distinct[at]) for at in found["mark"])
        advice = ". If that is an inventory's notation key, which adds nothing, write 0 there" if may_be_key else ""
        guesses = {"dash": dash == "zero", "mark": may_be_key}
        outcomes = {
            "dash": f"a dash, taken as {dash}",
            "mark": f"a mark for a missing value ({self._quoted(found['mark'])}){advice}",
            "flag": f"a flag after the number, which is ignored ({self._quoted(found['flag'])})",
            "%": "a per cent sign, which is dropped: 5% is read as 5",
        }
        for kind, outcome in outcomes.items():
            if found[kind]:
                cells = counted(int(np.isin(self.index, found[kind]).sum()), "cell")
                say = self.notes.warn if guesses.get(kind) else self.notes.info
                remedy = Advice("{--dash:{other}} takes it as {other}.", other=other) if kind == "dash" else ""
                say(
                    "numbers",
                    Message("In {label}, {cells} with {outcome}.", label=self.label, cells=cells, outcome=outcome),
                    remedy,
                )

    def _report_keys(self, keys: dict[int, str]) -> None:
        counts = np.bincount(self.index[self.index >= 0])
        listed = first_few((f"{key} in {counted(int(counts[at]), 'cell')}" for at, key in keys.items()), 8)
        text = Message("In {label}, notation keys add nothing: {keys}.", label=self.label, keys=listed)
        if hiding := [at for at, key in keys.items() if hides_amount(key)]:
            warning = Message("{text} An amount may lie behind {cells}.", text=text, cells=self._located(hiding))
            self.notes.warn("keys", warning)
        else:
            self.notes.info("keys", text)

    def _quoted(self, positions: list[int]) -> str:
        return first_few((f"'{str(self.distinct[at]).strip()[:40]}'" for at in positions), 3)

    def _located(self, positions: list[int]) -> str:
        ids, rows = self.ids(), np.flatnonzero(np.isin(self.index, positions))
        return first_few(f"{self._quoted([self.index[row]])} at {ids[row]}" for row in rows.tolist())


def _thousands_hint(bare: list[str]) -> Hint | None:
    """Evidence that the mark in numbers like 1.234 separates thousands.

    Decimals are written either to a fixed length or without trailing zeros. A column with both 987 and 1.230 is
    neither.
    """
    marked = [text for text in bare if _NOT_WHOLE.search(text)]
    whole = [text for text in bare if not _NOT_WHOLE.search(text) and text.strip("0")]
    marks = {text[-4] for text in marked}
    round_one = next((text for text in marked if text.endswith("0")), None)
    if len(marks) > 1 or not whole or round_one is None or any(len(text.lstrip("+-")) > 3 for text in whole):
        return None
    return Hint("," if marks == {"."} else ".", f"the column holds both '{whole[0]}' and '{round_one}'", sure=False)
