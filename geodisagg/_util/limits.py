"""The largest job that a run accepts. Each limit lies well above real use, and stops a slip such as ``--grid 1m``."""

from ..errors import InputError
from ..messages import Message

MAX_CELLS = 20_000_000
MAX_PIECES = 40_000_000


def check_cells(number: float, size: str) -> None:
    """Refuse a grid of too many cells. ``number`` may be an estimate, made before any cell exists."""
    if number > MAX_CELLS:
        raise InputError(
            Message("{--grid:{size}}", size=size),
            f"would make about {number:,.0f} cells over these zones, and the limit is {MAX_CELLS:,}. "
            "Choose larger cells, or run fewer zones at a time.",
        )


def check_pieces(number: int) -> None:
    """Refuse an overlay that cuts the units into too many pieces."""
    if number > MAX_PIECES:
        raise InputError(
            f"The zones cut the units into {number:,} pieces or more, and the limit is {MAX_PIECES:,}. "
            "Choose larger units, or run fewer zones at a time."
        )
