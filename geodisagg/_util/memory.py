"""How much memory a run may have, and handing freed memory back to the system."""

import ctypes
import math
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import psutil

# These are the numbers of three options of glibc's `mallopt`.
_TRIM_THRESHOLD = -1
_TOP_PAD = -2
_MMAP_THRESHOLD = -3


def release_freed() -> None:
    """glibc keeps the pages of small freed objects, such as polygons, where no large array can use them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def keep_freed() -> None:
    """Let glibc reuse the memory of freed arrays. Work on tiles would spend much of its time on fresh pages."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_MMAP_THRESHOLD, 32 * 2**20)
        set_option(_TRIM_THRESHOLD, 128 * 2**20)
        set_option(_TOP_PAD, 32 * 2**20)


def memory_limit() -> float:
    """The most bytes that this process could have: the machine's memory and swap, within any limit that is set on it.

    What other programs hold now is not subtracted, since the system can move it aside.
    """
    swap = 0
    with suppress(OSError, RuntimeError), warnings.catch_warnings(action="ignore"):  # Some systems do not tell.
        swap = psutil.swap_memory().total
    limit = float(psutil.virtual_memory().total + swap)
    if sys.platform == "linux":
        address_space = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            limit = min(limit, address_space)
        limit = min(limit, cgroup_limit(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"), swap))
    return limit


def cgroup_limit(membership: Path, root: Path, swap: float) -> float:
    """The lowest limit of this process's control groups and their parents, as in a container or a cluster's job."""
    limit = math.inf
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return limit
    for line in lines:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # This is version 2.
                may_swap = min(swap, _number_in(root / folder / "memory.swap.max"))
                limit = min(limit, _number_in(root / folder / "memory.max") + may_swap)
            elif "memory" in controllers.split(","):
                with_swap = _number_in(root / "memory" / folder / "memory.memsw.limit_in_bytes")
                limit = min(limit, with_swap, _number_in(root / "memory" / folder / "memory.limit_in_bytes") + swap)
    return limit


def _number_in(path: Path) -> float:
    """A limit that is missing, or that is the word ``max``, is infinite."""
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return math.inf
