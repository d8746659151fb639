"""What ``geodisagg data`` does, with a row to print for each data set."""

import os
from pathlib import Path

from ..._util.spelling import in_plain_words
from ...errors import InputError, first_few, suggest
from ...messages import Message
from ...options.open_data import USUAL
from . import open_commands
from .cache import cached_files
from .entries import Entry, Manifest, open_manifest
from .fetching import fetch, remedy, verify
from .open_commands import Row
from .soundness import checksum

ACTIONS = ("list", "verify", "download", "clear", "check")


def data_command(
    action: str,
    names: list[str],
    manifest: Path | None,
    area: str | None = None,
    to: str | None = None,
    step: str | None = None,
) -> tuple[list[Row], bool]:
    """The rows for these data sets, or for all, and whether all is well. One fault does not stop the others."""
    if action not in ACTIONS:
        raise InputError(f"`geodisagg data` has no action '{action}'. {suggest(action, ACTIONS)}")
    found = open_manifest(manifest, Path.cwd())
    if action != "download" and (area or to or step):
        raise InputError(Message("Only `geodisagg data download` takes {--area}, {--to} and {--step}."))
    if to and not names and not area:
        raise InputError(Message("Name the data sets to put in the folder, or give {--area}."))
    if area and not names:
        names = list(USUAL)
    entries = [found.entry(name) for name in names] or _unnamed(action, found)
    if action == "list":
        return [_listed(entry) for entry in entries], True
    if action == "clear":
        return open_commands.cleared(entries if names else None), True
    rows = []
    if action == "check":
        rows = [open_commands.tried(entry) for entry in entries]
    elif action == "verify":
        for entry in entries:
            if entry.origin == "open":
                rows.append(open_commands.verified(entry))
            else:
                rows.append(_checked(found, entry, download=False, named=bool(names)))
    else:
        rows = [_downloaded(found, entry, bool(names), to) for entry in entries if entry.origin != "open"]
        rows += open_commands.downloaded([entry for entry in entries if entry.origin == "open"], area, to, step)
    return rows, not any(row["problem"] for row in rows)


def _unnamed(action: str, manifest: Manifest) -> list[Entry]:
    """The data sets that are meant when none is named. Open data is downloaded only by name."""
    own = [entry for entry in manifest.entries.values() if entry.origin != "open"]
    open_data = [entry for entry in manifest.all_entries.values() if entry.origin == "open"]
    if action == "list":
        return own + open_data
    if action == "verify":
        return own + [entry for entry in open_data if cached_files(entry.path)]
    return own if action == "download" else open_data


def _downloaded(manifest: Manifest, entry: Entry, named: bool, to: str | None) -> Row:
    row = _checked(manifest, entry, download=True, named=named)
    if to and entry.url and not row["problem"]:
        open_commands.copy_to_mirror(entry.path, entry.url, to)
    return row


def _listed(entry: Entry) -> Row:
    if entry.origin == "open":
        return open_commands.listed(entry)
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
