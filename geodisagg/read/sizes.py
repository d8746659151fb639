"""The largest files that are read whole. Sizes are checked before memory is taken."""

from ..errors import InputError
from ..messages import Message, Text

MIB = 2**20
LAYER_BYTES = 8192 * MIB  # a vector file, unpacked
TABLE_BYTES = 512 * MIB  # a text table, unpacked, or a workbook as stored
WORKBOOK_BYTES = 2048 * MIB  # a workbook, unpacked
TABLE_CELLS = 50_000_000  # rows times columns of a table or sheet
GRID_CELLS = 100_000_000  # one band of a coarse grid, nodata included
GRID_ZONES = 5_000_000  # its cells that have a value


def check_bytes(size: int, limit: int, label: Text) -> None:
    if size > limit:
        problem = Message(
            "{label} holds {size:,.0f} MiB of data, and the limit is {limit:,.0f} MiB. Save the part that you "
            "need as a file of its own.",
            label=label,
            size=size / MIB,
            limit=limit / MIB,
        )
        raise InputError(problem)


def check_span(cells: int, limit: int, label: Text) -> None:
    if cells > limit:
        problem = Message(
            "{label} spans {cells:,} cells, and the limit is {limit:,}. Save the part that you need as a file of "
            "its own.",
            label=label,
            cells=cells,
            limit=limit,
        )
        raise InputError(problem)
