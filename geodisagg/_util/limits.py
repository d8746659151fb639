"""The largest job that a run accepts. Each limit lies well above real use, and stops a slip such as ``--grid 1m``."""

from ..errors import InputError
from ..messages import Message, Text
from .memory import memory_limit

MAX_CELLS = 20_000_000
MAX_PIECES = 40_000_000


def check_cells(number: float, size: str, remedy: Text = "") -> None:
    """Refuse a grid of too many cells. ``number`` may be an estimate, made before any cell exists."""
    if number > MAX_CELLS:
        raise InputError(
            Message("{--grid:{size}}", size=size),
            f"would make about {number:,.0f} cells over these zones, and the limit is {MAX_CELLS:,}. "
            "Choose larger cells, or run fewer zones at a time.",
            remedy,
        )


def fits_in_memory(needed: float) -> bool:
    return needed <= memory_limit()


def check_memory(needed: float, what: str, remedy: Text = "") -> None:
    """Refuse a run that needs more bytes than it can have."""
    if not fits_in_memory(needed):
        raise InputError(
            f"A run on {what} needs {needed / 2**30:,.1f} GiB of memory or more,",
            f"and can have {memory_limit() / 2**30:,.1f} GiB here.",
            "Choose larger units, or run fewer zones or values at a time.",
            remedy,
        )


def check_pieces(number: int) -> None:
    """Refuse an overlay that cuts the units into too many pieces."""
    if number > MAX_PIECES:
        raise InputError(
            f"The zones cut the units into {number:,} pieces or more, and the limit is {MAX_PIECES:,}. "
            "Choose larger units, or run fewer zones at a time."
        )
