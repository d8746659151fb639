"""Text that fits a screen, for the ``repr`` of an object."""

from dataclasses import fields
from typing import Any

from ..errors import counted

LINES = 30
_LONGEST_PART = 200  # characters


def fitted(text: str, hint: str) -> str:
    """The text, with its longest paragraphs cut short if it has too many lines. ``hint`` says how to see it all."""
    if text.count("\n") < LINES:
        return text
    paragraphs = [paragraph.split("\n") for paragraph in text.split("\n\n")]
    for most in range(LINES, 1, -1):
        shown = "\n\n".join([*(_cut(lines, most) for lines in paragraphs), hint])
        if shown.count("\n") < LINES:
            break
    return shown


def _cut(lines: list[str], most: int) -> str:
    if len(lines) > most:
        lines = [*lines[: most - 1], f"  ... ({counted(len(lines) - most + 1, 'more line')})"]
    return "\n".join(lines)


def scrolling(page: str) -> str:
    """HTML in a box that is no higher than a screen."""
    return f'<div style="max-height:40em;overflow:auto">{page}</div>'


def short_repr(item: Any) -> str:
    """The usual ``repr`` of a dataclass, with each large field named by its type and size."""
    parts = (f"{field.name}={_short(getattr(item, field.name))}" for field in fields(item) if field.repr)
    return f"{type(item).__name__}({', '.join(parts)})"


def _short(value: Any) -> str:
    kind = type(value).__name__
    if shape := getattr(value, "shape", None):
        return f"<{kind} of shape {shape}>"
    text = repr(value)
    if isinstance(value, str) or (len(text) <= _LONGEST_PART and "\n" not in text):
        return text
    return f"<{kind} of {len(value):,}>" if isinstance(value, list | tuple | dict) else f"<{kind}>"
