"""What a caller asks of the readers."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reading:
    """How to take what a file leaves open: its CRS, code page and decimal mark, a dash, and codes for "missing"."""

    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    dash: str = "zero"
    missing: tuple[float, ...] | None = None  # None recognises them, and an empty tuple says that there is none
    signed: bool | None = False  # whether a negative number makes sense, as a sink does; None if that is not known


@dataclass(frozen=True, kw_only=True)
class LayerRequest:
    """A layer, and the table that ``key`` joins to it. ``where`` and ``sheet`` pick from that table."""

    source: Any
    table: Any = None
    key: str | None = None
    where: tuple[str, ...] = ()
    sheet: str | None = None
    parent: str | None = None
    region: str | None = None
    reading: Reading = Reading()


@dataclass(frozen=True, kw_only=True)
class UnitRequest(LayerRequest):
    """FINE, with the columns of ``numbers`` and of ``labels`` that a run will use."""

    numbers: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    maybe: tuple[str, ...] = ()  # numbers that are taken from the table if it has them
    prefix: str = "--fine-"  # of the table's options, for messages


@dataclass(frozen=True, kw_only=True)
class ZoneRequest(LayerRequest):
    """COARSE and its ``values``. A plain table is matched to the ``parent`` codes of ``units``.

    ``each`` names the column whose levels a long table repeats its zones for. ``extras`` are further columns of
    numbers, and ``labels`` further columns of text. With ``has_totals``, of a higher level, no zone needs a value.
    """

    values: tuple[str, ...]
    kind: str = "total"
    means: tuple[str, ...] = ()  # those of the values that are means, whatever the kind of the others
    zone_id: str | None = None
    weight: str | None = None
    units: UnitRequest | None = None
    each: str | None = None
    has_totals: bool = False
    extras: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    def is_total(self, name: str) -> bool:
        """Whether one of the values adds up."""
        return self.kind == "total" and name not in self.means
