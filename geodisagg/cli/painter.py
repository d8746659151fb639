"""A second process that draws the overview of a table.

Loading matplotlib and drawing take a third of the time of such a run. In a thread they would hold up all other work,
since Python runs one thread at a time. The process starts first, so that both load their libraries at the same time.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._util.parallel import cores
from ..draw.beside import MOST_MAPS, drawn_maps

if TYPE_CHECKING:
    from ..results.data import ResultData

_MOST_UNITS = 50_000  # More take longer to send than to draw.


@dataclass(frozen=True)
class Painter:
    process: "subprocess.Popen[bytes] | None" = None

    def maps(self, result: "ResultData", output: Path, *, all_maps: bool) -> Iterator[tuple[Path, bytes]]:
        """As `drawn_maps`. If the other process fails, the maps are drawn here, where any error is reported."""
        if self.process is not None and len(result.fine) <= _MOST_UNITS:
            tables = replace(result, ensembles={}, stored_draws=None, _weights=None, _factors=None)
            answer = b""
            with suppress(OSError, pickle.PicklingError, TypeError, AttributeError):
                answer, _ = self.process.communicate(pickle.dumps((tables, output)))
            if answer and self.process.returncode == 0:
                yield from pickle.loads(answer)
                return
        yield from drawn_maps(result, output, all_maps=all_maps)


@contextmanager
def painter(given: dict[str, Any]) -> Iterator[Painter]:
    """Start the process if it can help, and end it in any case."""
    process = None
    if _may_draw_overview(given) and cores() > 1 and sys.executable:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
    if process is None:
        yield Painter()
        return
    try:
        yield Painter(process)
    finally:
        process.kill()
        with suppress(OSError), process:  # This closes the pipes, and waits.
            pass


def _may_draw_overview(given: dict[str, Any]) -> bool:
    """Whether the typed options ask for many values. It is not yet known how many a pattern names."""
    names = [name for option in ("value", "mean", "ratio") for name in given.get(option, ())]
    are_many = len(names) > MOST_MAPS or any("*" in name for name in names)
    return are_many and given.get("map", True) and not given.get("all_maps")


def _serve() -> None:
    """Draw one result. If the parent is killed, the input ends, and so does this process."""
    from ..draw import figures  # noqa: F401

    result, output = pickle.load(sys.stdin.buffer)
    pickle.dump(list(drawn_maps(result, output)), sys.stdout.buffer)
    sys.stdout.buffer.flush()
    os._exit(0)  # The parent waits for this, and nothing needs to be cleaned up.


if __name__ == "__main__":
    _serve()
