"""The record of what a run repaired, assumed and doubted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from ..messages import Message, Text, joined
from .ledger import Ledger


@dataclass(frozen=True)
class Note:
    """One sentence for the user. ``topic`` is a short word such as ``crs``, ``repair``, ``join`` or ``model``."""

    level: Literal["info", "warning"]
    topic: str
    text: str

    @classmethod
    def of(cls, level: Literal["info", "warning"], topic: str, *sentences: Text) -> "Note":
        """A note that keeps the options that its sentences name."""
        message = joined(*sentences)
        return cls(level, topic, str(message))._holding(message)

    def reading(self, text: str) -> "Note":
        """The same message in the words of one front. Another front can still spell it in its own."""
        return Note(self.level, self.topic, text)._holding(self.message)

    def _holding(self, message: Message) -> "Note":
        object.__setattr__(self, "_message", message)  # not a field, so that stored notes and JSON hold only text
        return self

    @property
    def message(self) -> Message:
        """The text with its options as data. A note that was read from a file has only its text."""
        return vars(self).get("_message") or joined(self.text)


@dataclass(frozen=True)
class Flagged:
    """Rows of the ``coarse`` or ``fine`` layer, by position, that have a problem worth seeing on a map."""

    layer: Literal["coarse", "fine"]
    problem: str
    rows: tuple[int, ...]


@dataclass
class Notes:
    """Notes in the order they were made, each kept once."""

    items: list[Note] = field(default_factory=list)
    flagged: list[Flagged] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)

    def info(self, topic: str, *sentences: Text) -> None:
        self.extend([Note.of("info", topic, *sentences)])

    def warn(self, topic: str, *sentences: Text) -> None:
        self.extend([Note.of("warning", topic, *sentences)])

    def flag(self, layer: Literal["coarse", "fine"], problem: str, rows: Iterable[int]) -> None:
        positions = tuple(int(row) for row in rows)
        if positions:
            self.flagged.append(Flagged(layer, problem, positions))

    def settle_ledger(self) -> None:
        """Check that every amount is accounted for, and warn of the losses."""
        for warning in self.ledger.settle():
            self.warn("ledger", warning)

    def extend(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note not in self.items:
                self.items.append(note)

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.items if note.level == "warning"]

    def __iter__(self) -> Iterator[Note]:
        return iter(self.items)
