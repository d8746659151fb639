"""Messages that hold the options that they name as data, so that each front can spell them its own way.

A template is literal text with fields in braces. It is never an f-string, so the user's text stays text.

=========================  =====================================================================
``{name}``, ``{sum:,.6g}``  a value that is passed by keyword; it may be another message
``{--fill}``               an option
``{--fill:zero|mean}``     an option with a value, or with several to choose from
``{--overlap:{share}}``    an option with a value that is passed by keyword
``{FINE}``, ``{COARSE}``   the two layers
=========================  =====================================================================
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import TypeAlias

LAYERS = ("COARSE", "FINE")


class OptionsLostWarning(DeprecationWarning):
    """A message went into an f-string, which leaves its options as flags. Tests fail on this; users do not see it."""


@dataclass(frozen=True)
class Mention:
    """An option in a message. ``flag`` is its name on the command line, such as ``--fill`` or ``FINE``."""

    flag: str
    values: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.values:
            return self.flag
        *others, last = self.values
        return f"{self.flag} {', '.join(others)} or {last}" if others else f"{self.flag} {last}"

    def __format__(self, spec: str) -> str:
        warnings.warn(f"Pass {self.flag} as a value of a Message.", OptionsLostWarning, stacklevel=2)
        return format(str(self), spec)


class Message:
    """Text with the options that it names."""

    def __init__(self, template: str, /, **values: object) -> None:
        self.parts: tuple[str | Mention | Message, ...] = tuple(_parts(template, values))

    def mentions(self) -> Iterator[Mention]:
        """The options that this message and its inner messages name."""
        for part in self.parts:
            if isinstance(part, Mention):
                yield part
            elif isinstance(part, Message):
                yield from part.mentions()

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    def __format__(self, spec: str) -> str:
        if any(self.mentions()):
            warnings.warn(f"Pass {self!r} as a value of a Message.", OptionsLostWarning, stacklevel=2)
        return format(str(self), spec)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __bool__(self) -> bool:
        return any(self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and type(other) is type(self) and other.parts == self.parts

    def __hash__(self) -> int:
        return hash(self.parts)


class Advice(Message):
    """A whole sentence that advises options. A front that does not take all of them leaves the sentence out."""


#: What the user is told. A plain string names no option.
Text: TypeAlias = str | Message


def joined(*sentences: Text | Mention) -> Message:
    """One message of several sentences, with a space between them. Empty sentences are left out."""
    return listed(sentences, " ")


def listed(items: Iterable[Text | Mention], separator: str = ", ") -> Message:
    """What `str.join` does for plain strings. Empty items are left out."""
    parts: list[str | Mention | Message] = []
    for item in filter(None, items):
        if parts:
            parts.append(separator)
        parts.append(item)
    message = Message("")
    message.parts = tuple(parts)
    return message


def _parts(template: str, values: Mapping[str, object]) -> Iterator[str | Mention | Message]:
    formatter = Formatter()
    for text, field, spec, conversion in formatter.parse(template):
        if text:
            yield text
        if field is None:
            continue
        if field.startswith("--") or field in LAYERS:
            choices = spec.split("|") if spec else []
            yield Mention(field, tuple(choice.format_map(values) for choice in choices))
        elif isinstance(value := values[field], Mention | Message):
            yield value
        else:
            yield format(formatter.convert_field(value, conversion), spec or "")
