"""Progress on stderr: bars for a terminal, or lines for a program that draws its own bar."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def showing(shown: bool) -> Iterator[None]:
    """Turn bars on or off for the enclosed work."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def bar(label: str, total: int | None = None) -> AbstractContextManager[tqdm]:
    """A bar to use in ``with`` and advance with ``update()``. It appears after a second, and only on a terminal.

    With ``GEODISAGG_PROGRESS=json``, each change is a line such as ``{"step": "Drawing", "done": 3, "total": 20}``.
    """
    if _shown.get() and os.environ.get("GEODISAGG_PROGRESS") == "json":
        return _in_lines(label, total)
    return tqdm(desc=label, total=total, delay=1, leave=False, unit="step", disable=None if _shown.get() else True)


def announce(text: str) -> None:
    """Say at once what is about to happen, on a terminal or not."""
    if not _shown.get():
        return
    if os.environ.get("GEODISAGG_PROGRESS") == "json":
        _Lines(text, None).update(0)
    else:
        tqdm.write(text, file=sys.stderr)


class _Lines(tqdm):
    def __init__(self, label: str, total: int | None) -> None:
        super().__init__(total=total, disable=True)
        self.desc = label

    def set_description(self, desc: str, refresh: bool = True) -> None:
        self.desc = desc
        self.update(0)

    def update(self, n: int = 1) -> None:
        self.n += n
        sys.stderr.write(json.dumps({"step": self.desc, "done": self.n, "total": self.total}) + "\n")
        sys.stderr.flush()


@contextmanager
def _in_lines(label: str, total: int | None) -> Iterator[_Lines]:
    """The reader has one bar, so steps within this one stay silent, unless it has no parts of its own to count."""
    lines = _Lines(label, total)
    lines.update(0)
    with showing(total == 1):
        yield lines
