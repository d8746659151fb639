"""What ``geodisagg data`` does: list, verify or download, with a row to print for each data set."""

import os
from pathlib import Path

from ..._util.spelling import in_plain_words
from ...errors import InputError, first_few, suggest
from .entries import Entry, Manifest, open_manifest
from .fetching import checksum, fetch, remedy, verify

ACTIONS = ("list", "verify", "download")
Row = dict[str, str | None]


def data_command(action: str, names: list[str], manifest: Path | None) -> tuple[list[Row], bool]:
    """The rows for these data sets, or for all, and whether all is well. One fault does not stop the others."""
    if action not in ACTIONS:
        raise InputError(f"`geodisagg data` has no action '{action}'. {suggest(action, ACTIONS)}")
    found = open_manifest(manifest, Path.cwd())
    entries = [found.entry(name) for name in names or found.entries]
    if action == "list":
        return [_listed(entry) for entry in entries], True
    rows = [_checked(found, entry, download=action == "download", named=bool(names)) for entry in entries]
    return rows, not any(row["problem"] for row in rows)


def _listed(entry: Entry) -> Row:
    present = os.path.exists(entry.path)
    return {
        "name": entry.name,
        "title": entry.title,
        "status": "present" if present else "absent",
        "path": str(entry.path),
        "url": entry.url,
        "checksum": ", ".join(entry.checksums.values()) or None,
        "crs": entry.crs,
        "licence": entry.licence,
        "credit": entry.credit,
        "note": entry.note,
        "get": None if present else remedy(entry),
    }


def _checked(manifest: Manifest, entry: Entry, *, download: bool, named: bool) -> Row:
    row: Row = {"name": entry.name, "status": "verified", "path": str(entry.path), "problem": None}
    # Nobody needs every by-hand set, and a synthetic one is made when it is first used.
    optional = entry.origin == "by_hand" or (entry.origin == "synthetic" and not download)
    if optional and not named and not os.path.exists(entry.path):
        return row | {"status": "absent", "get": remedy(entry)}
    try:
        if download:
            fetch(manifest, entry.name)
        else:
            verify(entry)
        return row | _unchecked(entry)
    except InputError as error:
        return row | {
            "status": "failed" if os.path.exists(entry.path) else "absent",
            "problem": in_plain_words(error.message),
        }


def _unchecked(entry: Entry) -> Row:
    """Say which files no checksum covers, and give theirs in the form that the manifest takes."""
    from ...read.sources import source_files

    files = source_files(entry.path)
    bare = [path.name for path in files if path not in entry.checksums]
    if not bare:
        return {}
    row: Row = {"status": f"present; the manifest has no checksum of {first_few(bare)}"}
    if entry.origin == "synthetic" or entry.path.is_dir():
        return row
    table = ", ".join(f'"{path.name}" = "{checksum(path)}"' for path in files) if len(files) > 1 else None
    return row | {"checksum": f"{{ {table} }}" if table else checksum(entry.path)}
