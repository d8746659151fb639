"""Files that appear whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .paths import plainly_named

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# What SQLite, GDAL and QGIS keep beside a file. A reader would apply them to the file that takes its place.
_SIDECARS = ("-wal", "-shm", "-journal", ".aux.xml", ".ovr", ".msk")
_PREFIX, _SUFFIX = ".geodisagg-", ".partial"
_DRAFT = "draft"
_WINDOWS = sys.platform == "win32"
# Windows takes a colon for a hidden stream of another file, and these names for devices, whatever their extension.
_RESERVED = re.compile(r'[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)', re.IGNORECASE)
_LONGEST_NAME, _LONGEST_WINDOWS_PATH = 255, 259
_PATIENCE = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds: a virus scanner or a sync client holds a new file for a moment


@contextmanager
def replacing(path: str | Path, *, merged: Callable[[Path], bool] | None = None) -> Iterator[Path]:
    """A temporary path with the same extension, which is moved to ``path`` if the block ends without an error.

    It lies in a hidden folder beside ``path``, so whatever else a library writes next to it is removed too. A link is
    followed, an earlier file's permissions are kept, and an `OSError` becomes an `InputError`.

    ``merged`` is given the finished draft. If it returns True, it has put the content in place, and nothing is moved.
    """
    try:
        target = _target(path)
        with _scratch(target.parent) as folder:
            draft = folder / (_DRAFT + Path(path).suffix.lower())
            with plainly_named(folder) as plain:
                yield plain / draft.name
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if merged is not None and merged(draft):
                return
            if not _WINDOWS:  # there a file takes its folder's permissions
                with suppress(OSError):  # there may be no earlier file, and some file systems keep no permissions
                    shutil.copymode(target, draft)
            _swap(draft, target, {target, Path(path)})
    except OSError as error:
        kept = " The earlier file is unchanged." if os.path.isfile(path) else ""
        raise InputError(f"Could not write '{path}': {_explain(error, path)}{kept}") from error


def check_writable(path: str | Path, *, in_place: bool = False) -> None:
    """Raise the error that `replacing` would, by trying. Permission bits do not tell, on a share or for root.

    A file that is changed ``in_place`` may be open in another program.
    """
    try:
        target = _target(path)
        with _scratch(target.parent) as folder:
            (folder / _DRAFT).touch()
            with suppress(FileNotFoundError):
                target.stat()  # tells whether the file system takes the name
                if _WINDOWS and target.is_file():
                    os.close(os.open(target, os.O_WRONLY))  # refused if it is read-only
                    if not in_place:
                        _move(target, target)  # refused if a program holds it
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {_explain(error, path)}") from error


def _target(path: str | Path) -> Path:
    if _WINDOWS and _RESERVED.search(Path(path).name):
        raise OSError(errno.EINVAL, "Windows does not allow this name")
    if len(Path(path).name) > _LONGEST_NAME:  # Windows would report a missing file
        raise OSError(errno.ENAMETOOLONG, "The name is too long")
    return Path(os.path.realpath(path))


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    _sweep(parent)
    # On Windows `tempfile` retries a refusal without end, and its 0o700 gives an access list that the output keeps.
    folder = parent / f"{_PREFIX}{secrets.token_hex(4)}{_SUFFIX}"
    os.mkdir(folder, 0o777 if _WINDOWS else 0o700)
    try:
        with folder_lock(folder):
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def folder_lock(folder: Path) -> Iterator[bool]:
    """Whether this process now holds the folder. The lock ends with the process, however that ends."""
    handle = os.open(folder / "lock", os.O_RDWR | os.O_CREAT) if _WINDOWS else os.open(folder, os.O_RDONLY)
    try:
        held = False
        with suppress(OSError):
            if sys.platform == "win32":
                msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = True
        yield held
    finally:
        os.close(handle)


def _sweep(parent: Path) -> None:
    """Remove the drafts of runs that were killed. A live run locks its folder before it starts a draft."""
    for folder in parent.glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError):
            if any(folder.glob(f"{_DRAFT}*")):
                with folder_lock(folder) as abandoned:
                    if not abandoned:
                        continue
                shutil.rmtree(folder)


def _swap(draft: Path, target: Path, names: set[Path]) -> None:
    """Put the draft in place. The earlier file's sidecars go first, and come back if the move fails."""
    sidecars = [Path(f"{name}{end}") for name in names for end in _SIDECARS]
    moved = {}
    try:
        for number, sidecar in enumerate(sidecars):
            if os.path.isfile(sidecar):
                moved[sidecar] = shutil.move(sidecar, draft.with_name(f"sidecar{number}"))
        _move(draft, target)
    except OSError:
        for sidecar, aside in moved.items():
            shutil.move(aside, sidecar)
        raise


def _move(source: Path, target: Path) -> None:
    for pause in _PATIENCE if _WINDOWS else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


def _explain(error: OSError, path: str | Path) -> str:
    """The system's reason, and what to do about it."""
    reason = (error.strerror or str(error)).rstrip(".")
    room = _LONGEST_WINDOWS_PATH - len(f"{_PREFIX}12345678{_SUFFIX}/{_DRAFT}")
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
        close = "Close it in other programs (in QGIS, remove its layers), check" if os.path.isfile(path) else "Check"
        remedy = f"{close} the permissions, or write it elsewhere."
    elif error.errno == errno.ENAMETOOLONG or (_WINDOWS and len(os.path.abspath(path)) > room):
        remedy = "Choose a shorter name or path."
    elif error.errno in (errno.EINVAL, errno.EILSEQ):
        remedy = 'Choose a name without < > : " | ? *, and other than CON, PRN, AUX, NUL, COM1 or LPT1.'
    elif error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP):
        remedy = "Name a file in a folder that exists."
    else:
        remedy = "The disk may be full: free some space, or write it elsewhere."
    return f"{reason}. {remedy}"
