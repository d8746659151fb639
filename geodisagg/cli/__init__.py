"""The command line. Until a command starts, it loads no GIS or numeric library."""

import errno
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from types import FrameType

from .._util.exhaustion import OUT_OF_MEMORY, is_out_of_memory
from ..errors import InputError
from .arguments import parse
from .console import guarded
from .fronts import front_of

_FITTING = ("run", "extend", "validate")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 2 after one message about a fault in the input or on the machine."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, _stop) if in_main_thread else None
    try:
        with guarded() as output:
            code = _run(list(sys.argv[1:] if argv is None else argv), own_process=argv is None)
            output.flush()
            if output.error is None or output.unread:
                return code
            closed = output.error.errno == errno.EBADF
            print(f"geodisagg: {'warning' if closed else 'error'}: Could not print to standard output: "
                  f"{output.error.strerror}. Output files are not affected.", file=sys.stderr)  # fmt: skip
            return code if closed else code or 2
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)


def _run(words: list[str], *, own_process: bool) -> int:
    try:
        command, given = parse(words)
        if own_process and command in _FITTING:
            # Imports and shapes make many objects and little garbage, so collections would be wasted.
            gc.set_threshold(20_000, 10, 1000)
            # A thread that returns from GEOS or SQLite would otherwise wait 5 ms for its turn, thousands of times.
            sys.setswitchinterval(0.0003)
        with front_of(command).errors(), warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("ignore")  # what a user needs to know is in the run's notes
            from .commands import HANDLERS

            outcome = [HANDLERS[command](given)]
        if own_process:  # the system takes a million shapes back at once, where Python would free them one by one
            outcome.append(outcome)
            gc.freeze()
    except KeyboardInterrupt:
        print("geodisagg: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        exhausted = is_out_of_memory(error)
        if not exhausted and not isinstance(error, InputError):
            raise
        print(f"geodisagg: error: {OUT_OF_MEMORY if exhausted else error}", file=sys.stderr)
        return 2
    return 0


def _stop(number: int, frame: FrameType | None) -> None:
    """Unwind on a request to end, so that temporary files are removed."""
    raise SystemExit(128 + number)
