"""Which legend a land-cover source follows, and which of its codes make up each requested class."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._util.notes import Notes
from ..errors import InputError, first_few, suggest
from ..messages import Advice, Message, Text
from . import corine
from .evidence import Evidence, Verdict, detect
from .measured import natural, slug
from .products import PRODUCTS

_LARGEST = {str(2**bits - 1) for bits in (15, 16, 31, 32)}  # of a type of integer: no legend goes so far


@dataclass(frozen=True)
class Legend:
    """``class_of`` gives the class of each code found; a code that stands for no class is left out."""

    name: str
    class_of: dict[str, str]
    names: dict[str, str]  # of the classes, where they are known

    @property
    def is_corine(self) -> bool:
        return self.name.startswith("corine")

    @property
    def present(self) -> list[str]:
        return sorted(set(self.class_of.values()), key=natural)

    def called(self, code: str) -> str:
        """``231 (pastures)``."""
        return f"{code} ({self.names[code]})" if code in self.names else code

    def codes_of(self, wanted: str) -> list[str]:
        """The codes found that belong to a class; a CORINE class takes in those below it."""
        return [c for c, own in self.class_of.items() if own == wanted or (self.is_corine and own.startswith(wanted))]


def read_legend(codes: Sequence[str], stated: str, evidence: Evidence, label: Text, notes: Notes) -> Legend:
    """The stated legend, or the one that the evidence shows, with a note that says which and a warning for a guess."""
    codes = [code for code in codes if code not in _LARGEST]
    name, why, doubt, advice = Verdict(stated, Message("as {--legend} says"))
    if stated == "auto":
        name, why, doubt, advice = detect([_undotted(code) for code in codes], evidence)
    if name == "raw":
        title, class_of, names = "raw codes", {code: code for code in codes}, evidence.classes
    else:
        product = PRODUCTS[name]
        title, names, classed = product.title, product.names, [code for code in codes if code not in product.no_class]
        class_of = {code: product.class_of[_undotted(code)] for code in classed if _undotted(code) in product.class_of}
        if class_of and (alien := [code for code in classed if code not in class_of]):
            warning = Message(
                "{label} has codes that are not {title}, and count as no class: {codes}.",
                label=label,
                title=title,
                codes=first_few(alien, 10),
            )
            notes.warn("landcover", warning)
    if not class_of:
        problem = Message(
            "{label} has no class of the legend '{legend}' under the units: its codes there are {codes}. Check the "
            "file.",
            label=label,
            legend=name,
            codes=first_few(codes, 10) or "all no data",
        )
        raise InputError(problem, Advice("You can also set {--legend:corine-grid|corine|raw}."))
    if doubt is None:
        note = Message("{label} is read as {title}, {why}.", label=label, title=title, why=why)
        notes.info("landcover", note, advice)
    else:
        warning = Message(
            "{label} is read as {title}, {why}, but {doubt}", label=label, title=title, why=why, doubt=doubt
        )
        notes.warn("landcover", warning, advice)
    return Legend(name, class_of, names)


def _undotted(code: str) -> str:
    return code.replace(".", "") if re.fullmatch(r"\d(\.\d){0,2}\.?", code) else code


def listed_classes(classes: Any) -> list[str] | None:
    """The classes as typed, one to an item."""
    if classes is None:
        return None
    parts = classes if isinstance(classes, Iterable) and not isinstance(classes, str) else [classes]
    typed = [re.sub(r"^(\d+)\.0$", r"\1", str(part)) if isinstance(part, float) else str(part) for part in parts]
    listed = [code.strip() for part in typed for code in part.split(",") if code.strip()]
    if not listed:
        problem = Message("{--classes} names no class. Give some, such as 2.1,231, or leave it out to take all.")
        raise InputError(problem)
    return listed


def choose_classes(listed: list[str] | None, legend: Legend, label: Text, notes: Notes) -> list[str]:
    """The classes to measure: those listed, checked against the legend, or all that are present."""
    if listed is None:
        return legend.present
    chosen = list(dict.fromkeys(corine_class(c) if legend.is_corine else _raw_class(c, legend, label) for c in listed))
    if absent := [code for code in chosen if not legend.codes_of(code)]:
        named = map(legend.called, absent)
        warning = Message(
            "{label} has none of these classes under the units, so their columns are zero: {absent}. It has {present}.",
            label=label,
            absent=first_few(named, 20),
            present=first_few(legend.present, 50),
        )
        notes.warn("landcover", warning)
    return chosen


def corine_class(typed: str) -> str:
    """A CORINE class of any level as its digits, or a refusal that offers the nearest."""
    code, known = _undotted(typed), [str(code) for code in corine.NAMES]
    if code in known:
        return code
    digits = code.replace(".", "")[:3]
    if digits.isdecimal():
        level = [int(other) for other in known if len(other) == len(digits)]
        near = min(level, key=lambda other: (str(other)[0] != digits[0], abs(other - int(digits))))
        hint = f"Did you mean {corine.dotted(near) if '.' in typed else near} ({corine.NAMES[near]})?"
    else:
        hint = suggest(typed, (f"{code} {name}" for code, name in corine.NAMES.items()))
    problem = Message(
        "'{typed}' is not a CORINE class ({--classes}). {hint} Classes are written as 2, 2.1, 21, 2.3.1 or 231, "
        "however the file codes them.",
        typed=typed,
        hint=hint,
    )
    raise InputError(problem, Advice("{--legend:raw} takes the file's own codes."))


def _raw_class(typed: str, legend: Legend, label: Text) -> str:
    if typed in legend.class_of:
        return typed
    if len(named := [code for code, name in legend.names.items() if slug(name.lower()) == slug(typed.lower())]) == 1:
        return named[0]
    if typed.removeprefix("-").isdecimal():
        return str(int(typed))
    if _undotted(typed) != typed:
        problem = Message(
            "'{typed}' is a CORINE class ({--classes}), but {label} is not read as CORINE: it has {present}. Name "
            "some of those.",
            typed=typed,
            label=label,
            present=first_few(legend.present, 30),
        )
        raise InputError(problem, Advice("You can also set {--legend:corine-grid|corine}."))
    known = [legend.names.get(code, code) for code in legend.present]
    problem = Message("{label} has no class '{typed}' under the units ({--classes}).", label=label, typed=typed)
    raise InputError(problem, suggest(typed, known))
