"""Bringing a data set to its path, and checking it there."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..._util import progress
from ..._util.atomic import replacing
from ...errors import InputError, suggest
from . import transfer
from .cache import download_failed
from .entries import Entry, Manifest, open_manifest
from .open_data import bring, order_for
from .soundness import checksum, fault_of_checksum


def dataset(name: str, manifest: str | os.PathLike[str] | None = None) -> Path:
    """The file of a named data set: downloaded or generated if need be, and checked against its checksum.

    Parameters
    ----------
    name : str
        A data set of the manifest. One that cannot be had, or that has changed, raises `InputError`.
    manifest : path, optional
        By default the nearest ``data_manifest.toml`` from the working directory upward. It adds to the package's own.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> gd.dataset("columbus").name
    'columbus.shp'
    """
    with progress.showing(True):
        return fetch(open_manifest(manifest, Path.cwd()), name).path


def resolve(name: str, start: Path) -> Entry:
    """As `dataset`, looking upward from ``start``, and with all that the manifest says of the data set.

    Open data that is a covariate, or that comes in parts, is not fetched yet: that waits until the area is known.
    """
    manifest = open_manifest(None, start)
    entry = manifest.entry(name)
    return entry if entry.covariate or entry.parts else fetch(manifest, name)


def fetch(manifest: Manifest, name: str) -> Entry:
    entry = manifest.entry(name)
    if entry.origin == "open":
        return _fetch_whole(entry)
    manifest = manifest.home_of(entry)
    if not os.path.exists(entry.path) and entry.origin in ("url", "synthetic"):
        if not entry.path.is_relative_to(manifest.root):
            raise InputError(
                f"The data set '{entry.name}' would be written to '{entry.path}', outside '{manifest.root}'. "
                f"Give it a path inside that folder in '{manifest.file}', or put the file there yourself."
            )
        (_download if entry.origin == "url" else _generate)(entry)
    verify(entry)
    return entry


def _fetch_whole(entry: Entry) -> Entry:
    if entry.parts:
        raise InputError(
            f"data:{entry.name} is fetched for a study area, so it has no single file. Name it in a run, or use "
            "`geodisagg data download` with an area."
        )
    (order,) = bring([order_for(entry, entry.year, None)])
    (file,) = order.files
    return replace(entry, path=file.path, edition=order.about(file)["edition"])


def verify(entry: Entry) -> None:
    """Raise `InputError` unless the data set is in place and is what the manifest says."""
    if not os.path.exists(entry.path):
        raise InputError(f"The data set '{entry.name}' is not at '{entry.path}'. {remedy(entry)}")
    for path, expected in entry.checksums.items():
        if (found := checksum(path, expected.partition(":")[0])) != expected:
            cure = "Delete it to download it again" if entry.origin == "url" else "Restore the file"
            raise InputError(
                f"'{path}' is not the file that the manifest describes as '{entry.name}': its checksum is {found}, "
                f"not {expected}. {cure}, or change the checksum if the file was meant to change."
            )
    if entry.crs:
        _check_crs(entry)


def remedy(entry: Entry) -> str:
    """How to come by a data set that is missing."""
    if entry.origin == "by_hand":
        return f"Get it by hand, and save it under that path. {entry.by_hand}"
    if entry.origin == "libpysal":
        return "It should come with libpysal: check its name, or install that package again."
    if entry.origin == "local":
        return "Put it there, or correct its path in the manifest."
    return f"`geodisagg data download {entry.name}` puts it there, and so does its first use."


def _check_crs(entry: Entry) -> None:
    import pyproj

    try:
        pyproj.CRS(entry.crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"The manifest gives '{entry.name}' the crs '{entry.crs}', which is not a CRS. Write it like EPSG:3035."
        ) from error


def _generate(entry: Entry) -> None:
    from ..demo.country import FILES, write_country

    if entry.path.name not in FILES.values():
        raise InputError(
            f"The path of '{entry.name}' ends in '{entry.path.name}', which is no file of the synthetic country. "
            + suggest(entry.path.name, FILES.values())
        )
    write_country(entry.path.parent)


def _download(entry: Entry) -> None:
    failed = f"Could not download '{entry.name}' from {entry.url}"
    expected = entry.checksums.get(entry.path)
    if expected is None:
        raise InputError(
            f"{failed}: the manifest has no checksum to tell a whole file by. Add the publisher's, or save the file "
            f"as '{entry.path}' yourself and add the checksum that `geodisagg data verify {entry.name}` prints."
        )
    try:
        entry.path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{failed}: cannot make the folder '{entry.path.parent}' ({error.strerror}).") from error
    with replacing(entry.path) as draft:
        try:
            transfer.download(str(entry.url), draft, partial(fault_of_checksum, expected=expected))
        except transfer.Failure as failure:
            raise InputError(download_failed(entry.name, str(entry.url), entry.path, failure)) from failure
