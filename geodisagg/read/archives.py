"""Files inside a zip archive, or behind gzip."""

import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ..errors import InputError, first_few, suggest
from ..messages import Message, Text
from . import sizes
from .sources import PARQUET_SUFFIXES, TEXT_SUFFIXES, VECTOR_SUFFIXES, WORKBOOK_SUFFIXES, ZIP_SUFFIXES, part_suffixes

_CATALOGUE = "a00000001.gdbtable"  # every File Geodatabase has it
_PAPERWORK = re.compile(r"read_?me|li[cz]en[cs]e|lisez|liesmich|copying|metadata|release.notes", re.IGNORECASE)
_OF_LAYERS = (".gpkg", ".gdb", ".sqlite")


@contextmanager
def opened(path: Path, label: Text) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError) as error:
        problem = Message("{label} is damaged, cut short or no zip archive: {error}.", label=label, error=error)
        raise InputError(problem) from error
    except RuntimeError as error:
        if "is encrypted" in str(error):
            raise InputError(Message("{label} is locked with a password. Unpack it first.", label=label)) from error
        if re.search("compression|zip file version", str(error), re.IGNORECASE):
            problem = Message("{label} is packed by a method that Python cannot undo. Unpack it first.", label=label)
            raise InputError(problem) from error
        raise


def repacked(path: Path, label: Text) -> io.BytesIO:
    """The same members in a new archive with regular headers. Their checksums are still verified."""
    content = io.BytesIO()
    with opened(path, label) as archive, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            if not name.startswith("[trash]/"):  # Office leaves padding there, with a false checksum.
                with archive.open(name) as packed, copy.open(name, "w") as member:
                    shutil.copyfileobj(packed, member)
    content.seek(0)
    return content


def members(archive: zipfile.ZipFile, suffixes: tuple[str, ...]) -> list[str]:
    """The names that end in one of the suffixes, without the hidden copies that macOS adds."""
    names = [name for name in archive.namelist() if not _path(name).name.startswith((".", "~$"))]
    return [name for name in names if name.lower().endswith(suffixes)]


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


def layer_members(archive: zipfile.ZipFile) -> list[str]:
    """The members that may be layers. A File Geodatabase is named by its folder, which is "." at the top."""
    folders = [str(_path(name).parent) for name in members(archive, (_CATALOGUE,))]
    return folders + members(archive, VECTOR_SUFFIXES + PARQUET_SUFFIXES + ZIP_SUFFIXES)


def table_members(archive: zipfile.ZipFile) -> list[str]:
    return members(archive, TEXT_SUFFIXES + WORKBOOK_SUFFIXES)


def holds_table(archive: zipfile.ZipFile, wanted: str | None) -> bool:
    """Whether the member that is wanted, or else what the archive is for, is a table and not a layer."""
    layers, tables = layer_members(archive), table_members(archive)
    if (first := (wanted or "").partition(":")[0]) and _named(layers + tables, first):
        return not _named(layers, first)
    if any(not name.lower().endswith((".json", ".zip")) for name in layers):
        return False
    return any(not layers or not _PAPERWORK.search(_path(name).name) for name in tables)


@contextmanager
def unpacked(path: Path, wanted: str | None, label: Text, *, table: bool) -> Iterator[tuple[Path, str | None]]:
    """A temporary copy of the table or layer in an archive, and what is left of ``wanted`` to name a part of it."""
    with tempfile.TemporaryDirectory() as folder:
        with opened(path, label) as archive:
            names = table_members(archive) if table else layer_members(archive) or members(archive, (".dbf",))
            if path.suffix.lower() == ".kmz" and len(names) > 1:  # its first file may only link to the others
                names = [name for name in names if _has_placemarks(archive, name)] or names
            if not names:
                problem = Message(
                    "{label} holds no layer, only: {files}.",
                    label=label,
                    files=first_few(archive.namelist()) or "nothing",
                )
                raise InputError(problem)
            name, rest = _member_and_rest(names, wanted, path, label)
            member = _unpack(archive, name, Path(folder), sizes.TABLE_BYTES if table else sizes.LAYER_BYTES, label)
        yield member, rest


def _has_placemarks(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as file:
        return b"Placemark" in file.read(sizes.MIB) or bool(file.read(1))


def _member_and_rest(names: list[str], wanted: str | None, path: Path, label: Text) -> tuple[str, str | None]:
    """``wanted`` is a member, ``member:layer``, or a layer of the only member."""
    likely = [name for name in names if not _PAPERWORK.search(_path(name).name)] or names
    for suffix in (".json", ".zip", ".txt"):
        likely = [name for name in likely if not name.lower().endswith(suffix)] or likely
    if wanted is None:
        return choose(likely, None, path, label), None
    first, _, rest = wanted.partition(":")
    if not _named(names, first) and (inside := re.fullmatch(r"(.+\.(?:gdb|gpkg|zip))/(.+)", wanted, re.IGNORECASE)):
        first, rest = inside[1], inside[2]
    if len(likely) == 1 and not rest:
        is_layer = likely[0].lower().endswith(_OF_LAYERS) and not wanted.lower().endswith(_OF_LAYERS)
        if is_layer or not (_named(names, wanted) or likely[0].lower().endswith((".shp", *TEXT_SUFFIXES))):
            return likely[0], wanted
    return choose(names, first, path, label), rest or None


def _named(names: list[str], wanted: str) -> list[str]:
    """The members that a name may mean: in full, or without the folder or the suffix."""
    paths = {name: _path(name.lower()) for name in names}
    forms = {name: (str(path), path.name, path.stem, str(path.parent / path.stem)) for name, path in paths.items()}
    return [wanted] if wanted in names else [name for name in names if str(_path(wanted.lower())) in forms[name]]


def choose(names: list[str], wanted: str | None, path: Path, label: Text) -> str:
    """The only member, or the one that is named: in full, or without its folder or suffix."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        problem = Message(
            "{label} holds several files: {files}. Name one, as '{archive}:{first}'.",
            label=label,
            files=first_few(names, 20),
            archive=path.name,
            first=names[0],
        )
        raise InputError(problem)
    found = _named(names, wanted)
    if len(found) != 1:
        problem = Message("{label} holds no single file named '{wanted}'.", label=label, wanted=wanted)
        raise InputError(problem, suggest(wanted, found or names))
    return found[0]


def _unpack(archive: zipfile.ZipFile, name: str, folder: Path, limit: int, label: Text) -> Path:
    """Copy a member and its other parts into a folder, under names of our own."""
    chosen, suffixes = _path(name), part_suffixes(name)
    if name in archive.namelist():
        main, stem = folder / f"member{chosen.suffix.lower()}", chosen.with_suffix("").as_posix().lower()
        alike = [part for part in members(archive, suffixes) if _path(part.lower()).with_suffix("").as_posix() == stem]
        targets = {main.with_suffix(_path(part).suffix.lower()): part for part in [*alike, name]}
    else:
        (main := folder / "member.gdb").mkdir()
        inside = [part for part in archive.namelist() if _path(part).parent == chosen and not part.endswith("/")]
        targets = {main / own: part for part in inside if re.fullmatch(r"\w[\w.]*", own := _path(part).name)}
    sizes.check_bytes(sum(archive.getinfo(part).file_size for part in targets.values()), limit, label)
    for target, part in targets.items():
        with archive.open(part) as packed, target.open("wb") as file:
            shutil.copyfileobj(packed, file)
    return main


def gunzipped(path: Path, limit: int, label: Text) -> Iterator[bytes]:
    """The content of a gzip file, a piece at a time, since the file does not state its size reliably."""
    try:
        with gzip.open(path) as file:
            while piece := file.read(sizes.MIB):
                sizes.check_bytes(file.tell(), limit, label)
                yield piece
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(Message("{label} is damaged or cut short: {error}.", label=label, error=error)) from error
