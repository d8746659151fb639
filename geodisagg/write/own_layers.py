"""Replacing our tables in a GeoPackage, and keeping everything else that the user has in it.

A GeoPackage that exists is never swapped for a new file: a program that has it open would go on writing to the old one,
and report success. It is changed in place, in one transaction, under the same locks that QGIS and GDAL use.
"""

import hashlib
import marshal
import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from .._util.atomic import replacing
from ..errors import InputError, first_few
from .gpkg_layer import STYLES, address
from .gpkg_merge import attach, copy_layers, drop_layer, start_like
from .record import FORMAT
from .sql import fields_of, quoted, tables_in

_PROBLEM_FIELDS = {"fid", "geom", "layer", "id", "problem"}
_SYSTEM = ("gpkg_", "rtree_", "sqlite_")
_SMALLEST_PAGE = 512  # bytes; a database is made of whole pages
_MOST_BYTES_COMPARED = 100_000_000
_WAIT_BEFORE_WORK = 3.0  # seconds, for another program to finish with the file
_WAIT_AFTER_WORK = 30.0

#: For each file that a run has checked and not yet written, the fingerprint of the layers that it will replace.
_checked: dict[str, str] = {}


def check_own_layers(path: Path, layers: Collection[str]) -> None:
    """Refuse a GeoPackage that cannot safely take these layers, and remember the state of those that they replace."""
    _checked[os.path.realpath(path)] = _inspect(path, layers)


def was_checked(path: Path) -> bool:
    return os.path.realpath(path) in _checked


@contextmanager
def replacing_layers(path: Path, layers: Collection[str], *, overwrite: bool = True) -> Iterator[Path]:
    """Like `replacing`, for a GeoPackage in which ``layers`` are to be written with `write_layer`.

    If ``run`` is among them, the other tables of the earlier run go too: its record names them by the keys
    ``layer.NAME``. If the file cannot take the finished layers, they are saved beside it, and the error says where.
    """
    before = _checked.pop(os.path.realpath(path), None)
    if before is None:
        before = _inspect(path, layers)

    def merged(draft: Path) -> bool:
        try:
            if not overwrite and path.exists():
                raise InputError(f"The output '{path}' exists already: it was made during the run.")
            return _merge(draft, path, layers, before)
        except InputError as error:
            spare = _spare_name(path)
            os.rename(draft, spare)
            saved = f"The file is unchanged, and the new output is saved as '{spare}'."
            raise InputError(error.message, saved) from error

    with replacing(path, merged=merged) as draft:
        try:
            start_like(path, draft)
        except sqlite3.Error:  # There is no earlier GeoPackage, or it has a fault that the merge will name.
            draft.unlink(missing_ok=True)
        yield draft


def _inspect(path: Path, layers: Collection[str]) -> str:
    if not _may_be_database(path):
        return ""
    with _opened(path, _WAIT_BEFORE_WORK) as database:
        # This fails if the file is read-only, or if another program is in the middle of using it.
        database.executescript("BEGIN EXCLUSIVE; ROLLBACK; PRAGMA wal_checkpoint(TRUNCATE); BEGIN")
        return _fingerprint(database, path, _replaced(database, path, layers))


def _merge(draft: Path, path: Path, layers: Collection[str], before: str) -> bool:
    """Move the draft's layers into the GeoPackage at ``path``. Return False if there is none."""
    if not _may_be_database(path):
        return False
    with _opened(path, _WAIT_AFTER_WORK) as database:
        if not tables_in(database):
            return False
        attach(database, draft)
        database.execute("BEGIN EXCLUSIVE")
        replaced = _replaced(database, path, layers)
        if _fingerprint(database, path, replaced) not in (before, ""):
            raise InputError(f"Another program changed '{path}' during the run, and its edits could be lost.")
        if missing := set(layers) - tables_in(database, "draft"):
            raise OSError(f"the layers {first_few(sorted(missing))} were not written")
        for layer in replaced:
            drop_layer(database, layer)
        copy_layers(database, layers)
        database.execute("COMMIT")
        _tidy(database)
    return True


def _may_be_database(path: Path) -> bool:
    """A file of whole pages may hold layers even if its header is destroyed."""
    size = path.stat().st_size if path.is_file() else 0
    if size % _SMALLEST_PAGE == 0:
        return size > 0
    try:
        with closing(sqlite3.connect(address(path, "ro"), uri=True)) as database:
            tables_in(database)
    except sqlite3.Error as error:
        return error.sqlite_errorname != "SQLITE_NOTADB"
    return size > _SMALLEST_PAGE


@contextmanager
def _opened(path: Path, patience: float) -> Iterator[sqlite3.Connection]:
    """A connection that may write. Whatever it has not committed is undone when it closes."""
    try:
        with closing(sqlite3.connect(address(path, "rw"), patience, uri=True, isolation_level=None)) as database:
            yield database
    except sqlite3.Error as error:
        cause = getattr(error, "sqlite_errorname", "")
        if cause.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise _damaged(path) from error
        if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            remedy = "Another program is using it. Save or discard your edits there, or close it."
        elif cause.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            remedy = "The disk may be full: free some space, or write it elsewhere."
        else:
            remedy = "Close it in other programs, check the permissions, or choose another name."
        raise InputError(f"Cannot write to '{path}' ({error}). {remedy}") from error


def _damaged(path: Path) -> InputError:
    return InputError(
        f"'{path}' is damaged, and writing to it could destroy layers that are still sound. Choose another name, or "
        "save the layers that you need and delete the file."
    )


def _replaced(database: sqlite3.Connection, path: Path, layers: Collection[str]) -> set[str]:
    """The tables that make way for ``layers``. Refuse a file in which anything else would be at risk."""
    if database.execute("PRAGMA main.quick_check(1)").fetchone() != ("ok",):
        raise _damaged(path)
    tables = tables_in(database)
    ours = _ours(database, layers) & tables
    kept = {name for name in tables - ours if not name.lower().startswith(_SYSTEM)}
    if tables and "gpkg_contents" not in tables:
        raise InputError(
            f"'{path}' is a database, but no GeoPackage, and holds {first_few(sorted(tables))}. Choose another name."
        )
    if taken := sorted(name for name in kept - {STYLES} if name.lower() in layers):
        raise InputError(
            f"'{path}' has layers of your own with names that the output needs: {first_few(taken)}. "
            "Rename or delete them, or choose another file."
        )
    return ours


def _ours(database: sqlite3.Connection, layers: Collection[str]) -> set[str]:
    ours = set()
    if "problems" in layers and fields_of(database, "problems") == _PROBLEM_FIELDS:
        ours.add("problems")
    if "run" in layers and {"key", "value"} <= fields_of(database, "run"):
        record = {str(key): str(value) for key, value in database.execute("SELECT key, value FROM main.run")}
        if record.get("format", "").startswith(FORMAT) or not record:  # an emptied record still marks a result
            listed = {key.removeprefix("layer.") for key in record if key.startswith("layer.")}
            ours |= {"run", *(listed or layers)}
    return ours


def _fingerprint(database: sqlite3.Connection, path: Path, tables: set[str]) -> str:
    """A text that changes when one of the tables is edited. In a large file it changes with any edit at all."""
    if not tables:
        return ""
    files = [file for end in ("", "-wal") if os.path.exists(file := os.path.realpath(path) + end)]
    if os.path.getsize(path) > _MOST_BYTES_COMPARED:
        return repr([(stat.st_size, stat.st_mtime_ns) for stat in map(os.stat, files) if stat.st_size])
    digest = hashlib.sha256()
    database.text_factory = bytes  # Another program may have stored text that is not UTF-8.
    for table in sorted(tables):
        rows = database.execute(f"SELECT * FROM main.{quoted(table)}")
        digest.update(repr((table, rows.description)).encode())
        while some := rows.fetchmany(10_000):
            digest.update(marshal.dumps(some, 2))  # Version 2 gives the same bytes for the same values.
    database.text_factory = str
    return digest.hexdigest()


def _tidy(database: sqlite3.Connection) -> None:
    """Give back unused space and empty the log, unless another program is in the way."""
    with suppress(sqlite3.Error):
        database.executescript("DETACH draft; PRAGMA busy_timeout = 200")
        (unused,) = database.execute("PRAGMA freelist_count").fetchone()
        (pages,) = database.execute("PRAGMA page_count").fetchone()
        if unused > pages / 4:
            database.execute("VACUUM")
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _spare_name(path: Path) -> Path:
    """A free name beside the file, on the same disk as the draft."""
    target = Path(os.path.realpath(path))
    names = (target.with_name(f"{target.stem[:200]}_{number}.gpkg") for number in count(2))
    return next(name for name in names if not os.path.lexists(name))
