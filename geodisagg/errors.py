"""Named errors and warnings, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable, Sequence
from importlib import import_module
from types import ModuleType

from .messages import Mention, Message, Text, joined


class InputError(ValueError):
    """A fault in the user's files or options. The message gives the problem, the evidence and the remedy.

    Examples
    --------
    >>> gd.disaggregate("districts.gpkg", grid="5km", value="horses", intercept=False)
    Traceback (most recent call last):
    geodisagg.errors.InputError: intercept=False is for other models. Add model="car", "lm" or "geost".
    """

    def __init__(self, *sentences: Text | Mention) -> None:
        self.message = joined(*sentences)
        super().__init__(str(self.message))


class GeodisaggWarning(UserWarning):
    """Something about a run that may change how far its result can be trusted.

    Examples
    --------
    The result keeps its ``warnings`` whether or not they are shown.

    >>> import warnings
    >>> warnings.simplefilter("ignore", gd.GeodisaggWarning)
    """


def first_few(items: Iterable[object], limit: int = 5) -> str:
    """The first items of a list, for a message: ``a, b, c and 12 more``."""
    names = [str(item) for item in items]
    rest = len(names) - limit
    return ", ".join(names[:limit]) + (f" and {rest:,} more" if rest > 0 else "")


def either(names: Sequence[str]) -> str:
    """``car, lm or geost``."""
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """``1 zone``, ``2,477 units``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggest(name: object, valid: Iterable[object]) -> str:
    """A sentence that offers the nearest valid name, or lists the names when none is near."""
    names = {str(item).casefold(): str(item) for item in valid}
    near = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{names[near[0]]}'?"
    return f"Choose from: {first_few(names.values(), 20)}." if names else "There is none to choose from."


def check_choice(value: object, valid: Sequence[str], name: Text | Mention) -> None:
    """Refuse a setting that is none of the valid ones."""
    if value not in valid:
        raise InputError(Message("{name} cannot be '{value}'.", name=name, value=value), suggest(value, valid))


def require(module: str, extra: str, purpose: Text) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            purpose,
            f"needs the package '{package}'. Run `pip install {package}`, "
            f"or install geodisagg with its [{extra}] extra.",
        ) from error
