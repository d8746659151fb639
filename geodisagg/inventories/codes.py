"""The code in a sector's label, however it is written: ``1A1a``, ``N14 1 A 1 a``, ``1.A.1.a  Electricity``."""

import re
from dataclasses import dataclass

#: The levels of a code in lower case, such as ``("1", "a", "3", "b", "iv")``. A label without a code has none.
Levels = tuple[str, ...]

_ROMAN = r"(?:xi{0,3}|ix|iv|vi{0,3}|i{1,3})"
_WORD_END = r"(?![^\W\d_])"
_PREFIX = re.compile(
    r"(?:(?P<webdab>N\d\d)\s|(?P<name>NFR|CRF|CRT|IPCC?|CAT)(?:[\s_-]?(?P<year>(?:19|20)?\d\d)(?=[\s_:]\s*\d))?)"
    r"[\s_:-]*(?=\d|M)",
    re.IGNORECASE,
)
# After a space, a word of two letters, or a letter before a digit, begins the title: "1.C CO2", "3.B N2O".
_CODE = re.compile(
    rf"\d\d?(?!\d)(?:\.?(?:[a-z]{{1,2}}?{_ROMAN}|[a-z]{{1,2}}){_WORD_END}"
    rf"|\.?[ _](?:{_ROMAN}|[a-z])(?![^\W_]|[-'])|\.?[ _]?\d\d?(?![\d%-])|\.?\s?\({_ROMAN}\))*(?![^\W_])",
    re.IGNORECASE,
)
# The limit of length keeps the search quick in any text.
_CODE_AT_END = re.compile(r"(?=.{1,500}$)(.+?)\s*[(\[]((?:[A-Z]{3,4} ?)?\d\d?[. ]?[A-Z].*)[)\]]")
_SNAP = re.compile(r"(?P<prefix>SNAP(?:97)?[\s_:-]*|S)?(?P<digits>\d\d?(?:[. ]?\d\d){0,2})(?![^\W_])", re.IGNORECASE)
_SNAP_GROUPS = 11
_BEFORE_TITLE = " .:-–—_"


@dataclass(frozen=True)
class Code:
    """A label in its parts. ``prefix`` names the nomenclature, if the label does."""

    levels: Levels = ()
    title: str = ""
    prefix: str = ""

    @property
    def text(self) -> str:
        """The code without dots, such as ``1A3biv``."""
        return "".join(level.upper() if depth == 1 else level for depth, level in enumerate(self.levels))

    @property
    def has_letter(self) -> bool:
        """Whether it is built like the codes of the IPCC, which NFR and CRF follow."""
        return len(self.levels) > 1 and self.levels[1].isalpha()


def read_code(label: str) -> Code:
    """Split a label whose code is of NFR, CRF or the IPCC, or is numbered like ``2.1.3``."""
    if at_end := _CODE_AT_END.fullmatch(label):
        inner = read_code(at_end[2])
        if inner.has_letter and not inner.title and not label[0].isdigit():
            return Code(inner.levels, at_end[1], inner.prefix)
    prefix = _PREFIX.match(label)
    rest = label[prefix.end() :] if prefix else label
    name = "".join(filter(None, prefix.groups())).upper() if prefix else ""
    found = _CODE.match(rest)
    if found is None:
        return Code((), rest if name.startswith("IPC") else label)
    return Code(_levels(found[0].lower()), rest[found.end() :].lstrip(_BEFORE_TITLE), name)


def _levels(code: str) -> Levels:
    levels: list[str] = []
    for piece in re.findall(r"\d+|[a-z]+|\([a-z]+\)", code):
        if piece.isalpha() and len(levels) == 1:
            # The UNFCCC writes 1.AA for 1.A, to tell it from the reference approach, 1.AB.
            if levels == ["1"] and piece in ("aa", "ab", "ac", "ad"):
                levels.append("a" if piece == "aa" else piece)
                continue
            levels.append(piece[0])
            piece = piece[1:]
        if piece.isalpha() and not re.fullmatch(_ROMAN, piece) and re.fullmatch(_ROMAN, piece[1:]):
            levels += [piece[0], piece[1:]]
        elif piece:
            levels.append(piece)
    return tuple(levels)


def read_snap(label: str) -> Code:
    """Split a label whose code is of SNAP: up to three pairs of digits, of which the first may have lost its zero."""
    found = _SNAP.match(label)
    if found is None:
        return Code((), label)
    digits = re.sub(r"\D", "", found["digits"])
    levels = tuple(re.findall(r"\d\d", "0" * (len(digits) % 2) + digits))
    if not 1 <= int(levels[0]) <= _SNAP_GROUPS:
        return Code((), label)
    while levels[-1] == "00":
        levels = levels[:-1]
    prefix = "SNAP" if len(found["prefix"] or "") > 1 else ""
    return Code(levels, label[found.end() :].lstrip(_BEFORE_TITLE), prefix)


def lies_within(part: Levels, whole: Levels) -> bool:
    """Whether a code is of a lower level of another. EDGAR's ``1A1bc`` holds ``1A1b`` and ``1A1c``."""
    if not whole or len(part) < len(whole) or part == whole or part[: len(whole) - 1] != whole[:-1]:
        return False
    last = whole[-1]
    if len(whole) == 4 and re.fullmatch("[a-h]{2}", last):
        return part[3] in (last, *last)
    return part[len(whole) - 1] == last
