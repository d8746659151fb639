"""A front is one way to call geodisagg. It spells the options in a message, and advises only those that it takes."""

import inspect
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from ..errors import InputError, either
from ..messages import Advice, Mention, Message, Text
from .notes import Note, Notes

Given = ParamSpec("Given")
Answer = TypeVar("Answer")

# What an option is called where it cannot be typed. Any other is called after its name, as in "the grid".
_PLAIN_WORDS = {
    "COARSE": "the zones",
    "FINE": "the fine units",
    "--landcover": "the land cover",
    "--areas": "other polygons",
    "--draws": "draws",
    "--crs": "the CRS",
    "--grid-crs": "the CRS of the grid",
    "--where": "the choice of rows",
    "--only-where": "the mask",
    "--exclude": "the excluded polygons",
    "--known": "the known values",
    "--max": "the upper limit",
    "--parts-of": "the whole of the parts",
    "--each": "the column of years or sectors",
    "--fix": "the fixed parameter",
    "--missing": "the code for missing values",
}


@dataclass(frozen=True)
class Spelling:
    """How one front writes one option."""

    alone: str
    with_value: str = ""  # the value takes the place of {}; empty for a switch
    quote: Callable[[str], str] = str
    refuses: Callable[[str], bool] | None = None  # for values that only other fronts take


@dataclass(frozen=True)
class Front:
    """The spellings of the options that a front takes, by flag."""

    spellings: Mapping[str, Spelling]

    def __or__(self, other: "Front") -> "Front":
        return Front({**self.spellings, **other.spellings})

    def spell(self, mention: Mention) -> str | None:
        """An option as it is typed here, or None if it would be refused."""
        spelling = self.spellings.get(mention.flag)
        if spelling is None:
            return None
        if not mention.values or not spelling.with_value:
            return spelling.alone
        values = [value for value in mention.values if not (spelling.refuses and spelling.refuses(value))]
        if not values:
            return None
        before, _, after = spelling.with_value.rpartition("{}")
        return before + either([spelling.quote(value) for value in values]) + after

    def say(self, text: Text) -> str:
        """A message in the words of this front."""
        said = ""
        after_gap = False
        for part in self._parts(text):
            if part is None:
                said = said.rstrip(" ")
                after_gap = True
            elif isinstance(part, Mention):
                said += self.spell(part) or _plain_name(part, said)
            else:
                said += part
        return said.lstrip(" ") if after_gap else said

    def notes(self, notes: Iterable[Note]) -> tuple[Note, ...]:
        """Notes in the words of this front, which no other front will change."""
        said = (Note(note.level, note.topic, self.say(note.message)) for note in notes)
        return tuple(dict.fromkeys(note for note in said if note.text))

    @contextmanager
    def errors(self, opening: str = "") -> Iterator[None]:
        """Raise the enclosed errors in the words of this front, which no other front will change."""
        try:
            yield
        except InputError as error:
            raise InputError(opening, self.say(error.message)) from error

    def _parts(self, text: Text | Mention) -> Iterator[str | Mention | None]:
        """The pieces of a message in a row, with None in the place of advice that is left out."""
        if not isinstance(text, Message):
            yield text if isinstance(text, Mention) else str(text)
            return
        parts = [piece for part in text.parts for piece in self._parts(part)]
        if isinstance(text, Advice) and any(isinstance(part, Mention) and not self.spell(part) for part in parts):
            yield None
        else:
            yield from parts


def in_plain_words(text: Text) -> str:
    """A message for a place that no front spells, such as a progress bar or a column of a file."""
    return Front({}).say(text)


def _plain_name(mention: Mention, before: str) -> str:
    words = _PLAIN_WORDS.get(mention.flag) or "the " + mention.flag.removeprefix("--").replace("-", " ")
    if before.endswith(("the ", "The ")):
        words = words.removeprefix("the ")
    if mention.values:
        words += " " + either(mention.values)
    starts_sentence = not before.strip() or before.endswith((". ", "? ", "\n"))
    return words[0].upper() + words[1:] if starts_sentence else words


def flag_of(name: str, default: object = None) -> str:
    """The flag of a keyword. A switch that is on by default has a flag that turns it off."""
    if name in ("coarse", "fine"):
        return name.upper()
    return ("--no-" if default is True else "--") + name.replace("_", "-")


def as_string(value: str) -> str:
    """Text as a literal, which is the same in Python and in TOML."""
    return json.dumps(value, ensure_ascii=False)


def as_number(value: str) -> str:
    """A number as it is, and any other text as a literal."""
    try:
        number = json.loads(value)
    except ValueError:
        return as_string(value)
    return value if type(number) in (int, float) and math.isfinite(number) else as_string(value)


def keyword(name: str, default: object = None, quote: Callable[[str], str] = as_number) -> Spelling:
    """A keyword of a Python function."""
    if isinstance(default, bool):
        return Spelling(f"{name}={not default}")
    if isinstance(default, Mapping):
        return Spelling(f"`{name}=`", name + "={}", _as_dict)
    return Spelling(f"`{name}`" if name in ("coarse", "fine", "layer") else f"`{name}=`", name + "={}", quote)


def _as_dict(pair: str) -> str:
    name, _, value = pair.partition("=")
    return f"{{{as_string(name)}: {as_number(value)}}}"


def keywords_of(defaults: Mapping[str, object] | Iterable[str]) -> Front:
    """The front of a Python function that has these keywords."""
    named = defaults if isinstance(defaults, Mapping) else dict.fromkeys(defaults)
    return Front({flag_of(name, default): keyword(name, default) for name, default in named.items()})


def front_of_call(function: Callable[..., object], arguments: Iterable[object] = ()) -> Front:
    """The keywords of a function. A model's `fit` also has those of the model and of the problem."""
    defaults = {name: item.default for name, item in inspect.signature(function).parameters.items()}
    for argument in arguments if function.__name__ == "fit" else ():
        if is_dataclass(argument):
            for field in fields(argument):
                defaults[field.name] = field.default_factory() if callable(field.default_factory) else field.default
    return keywords_of(defaults)


def names_keywords(function: Callable[Given, Answer], front: Front | None = None) -> Callable[Given, Answer]:
    """Mark a public function, whose errors and notes then name its own keywords, or those of ``front``.

    They keep their options as data, because the caller may be the pipeline, which works for another front.
    """

    @wraps(function)
    def call(*args: Given.args, **kwargs: Given.kwargs) -> Answer:
        def say(message: Message) -> str:
            if not any(message.mentions()):
                return str(message)
            return (front or front_of_call(function, [*args, *kwargs.values()])).say(message)

        try:
            answer = function(*args, **kwargs)
        except InputError as error:
            error.args = (say(error.message),)
            raise
        notes: Any = getattr(answer, "notes", None)
        if isinstance(notes, Notes):
            notes.items[:] = [note.reading(say(note.message)) for note in notes]
        return answer

    return call
