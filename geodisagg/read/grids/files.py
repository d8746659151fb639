"""The files behind a raster: itself, or the tiles of a list, a wildcard, a folder or an archive."""

import os
import re
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..._util.paths import plainly_named
from ...errors import InputError, first_few
from ...messages import Message, Text
from .. import archives, sizes
from ..sources import NETCDF_SUFFIXES, PARQUET_SUFFIXES, existing, head_of, is_path, source_files, split_source
from ..vector.stored import VECTOR_SUFFIXES

# What is taken for a raster among other files. A file that is named alone may have any suffix.
_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".img", ".bil", ".bip", ".bsq", ".flt", ".grd", ".sdat", ".rst", ".ers", ".jp2"),
    *(".grib", ".grib2", ".grb", ".grb2", ".h5", ".hdf", ".hgt", "hdr.adf", *NETCDF_SUFFIXES),
)
_LAST_RESORT = (".vrt", ".gpkg", ".png", ".xyz")
_LAYERS = tuple(suffix for suffix in VECTOR_SUFFIXES + PARQUET_SUFFIXES if suffix != ".json")
_RASTER_HEAD = re.compile(
    rb"\s*(?:ncols\s+\d+\s+nrows|<VRTDataset)|CDF[\1\2\5]|\x89HDF|II[*+]\0|MM\0[*+]|GRIB..\0", re.I
)


@dataclass(frozen=True)
class GridFile:
    """A file on disk, its name for messages, and the variable or table that was named in it."""

    path: Path
    name: str
    inner: str | None


def is_raster(source: Any, *, if_both: bool) -> bool:
    """Whether a source is a raster. ``if_both`` is the answer for one that holds layers too, and names neither."""
    if not is_path(source):
        return isinstance(source, list | tuple)
    path, inner = split_source(source)
    if _is_pattern(path):
        return any(is_raster(file, if_both=if_both) for file in _matches(path))
    suffix = path.suffix.lower()
    with suppress(OSError, InputError, sqlite3.Error):  # the reader of the other kinds names the fault
        if suffix == ".gpkg":
            return _is_raster_table(path, inner, if_both)
        if suffix == ".zip" or (path.is_dir() and suffix not in (".gdb", ".zarr")):
            return _holds_raster(source, path, inner, if_both)
        if suffix not in _LAYERS and (_RASTER_HEAD.match(head_of(path)) or path.with_suffix(".hdr").is_file()):
            return suffix not in (".csv", ".xlsx")
    return path.name.lower().removesuffix(".gz").endswith((*_SUFFIXES, ".zarr", ".png", ".jpg", ".xyz", ".map", ".pix"))


def _is_raster_table(path: Path, table: str | None, if_both: bool) -> bool:
    place = re.sub("^(?!/)", "/", path.absolute().as_posix())  # as_uri would make a network share's server the host
    with closing(sqlite3.connect(f"file://{quote(os.fsencode(place))}?immutable=1", uri=True)) as file:
        kinds = dict(file.execute("SELECT lower(table_name), data_type FROM gpkg_contents"))
    rasters = [name for name, kind in kinds.items() if kind == "tiles" or "coverage" in kind]
    return table.lower() in rasters if table else bool(rasters) and (if_both or "features" not in kinds.values())


def _holds_raster(source: Any, path: Path, inner: str | None, if_both: bool) -> bool:
    names = _names_in(path, "")
    if (nested := _nested(names)) and path.is_dir():
        names = _names_in(path / nested[0], "")
    elif nested:
        with archives.opened(path, "") as archive, archive.open(nested[0]) as member, zipfile.ZipFile(member) as within:
            names = within.namelist()
    rasters, packages = ([name for name in names if name.lower().endswith(kind)] for kind in (_SUFFIXES, ".gpkg"))
    if packages and not rasters and path.is_file() and not nested:
        with archives.opened(path, "") as archive, archive.open(packages[0]) as member:
            if b"tile_data" not in member.read(sizes.MIB):  # a column of raster tables; this spares unpacking a layer
                return False
        with grid_files(source, "", "") as files:
            return _is_raster_table(files[0].path, files[0].inner, if_both)
    if inner is not None and any(_is_named(name, inner) for name in rasters):
        return True
    others = _LAYERS if if_both else (*_LAYERS, ".csv")
    alone = bool(rasters) and not any(name.lower().endswith(others) or ".gdb/" in name for name in names)
    return alone or (inner is not None and _has_variables(rasters) and not any(_is_named(n, inner) for n in names))


@contextmanager
def grid_files(source: Any, role: Text, label: Text) -> Iterator[list[GridFile]]:
    """The files in order. Those of an archive are unpacked, as windows of a packed file are slow, and then removed."""
    items = source if isinstance(source, list | tuple) else [source]
    if not items or not all(map(is_path, items)):
        problem = Message(
            "{role} takes the path of a raster file, or a list of them, not a {kind}.",
            role=role,
            kind=type(source).__name__,
        )
        raise InputError(problem)
    with ExitStack() as stack:
        files = {(file.path.resolve(), file.inner): file for item in items for file in _files(item, role, label, stack)}
        yield [GridFile(stack.enter_context(plainly_named(f.path)), f.name, f.inner) for f in files.values()]


def _files(source: Any, role: Text, label: Text, stack: ExitStack, *, outer: bool = True) -> list[GridFile]:
    path, inner = split_source(source)
    if _is_pattern(path):
        names = [str(file) for file in _matches(path)]
        names = _rasters(names) or [name for name in names if name.lower().endswith((".zip", ".gz"))] or names
        if not names:
            raise InputError(Message("No file matches '{path}' of {role}. Check its path.", path=path, role=role))
        return [file for name in names for file in _files(f"{name}:{inner}" if inner else name, role, label, stack)]
    path, suffix = existing(source, role)[0], path.suffix.lower()
    if suffix == ".gz":
        return [
            GridFile(
                _gunzipped(path, Path(stack.enter_context(tempfile.TemporaryDirectory())), label), path.stem, inner
            )
        ]
    if suffix != ".zip" and (not path.is_dir() or suffix == ".zarr"):
        return [GridFile(path, path.name, inner)]
    names = _names_in(path, label)
    if outer and (nested := _nested(names)):
        ending = f":{inner}" if inner else ""
        archived = _on_disk(path, nested, label, stack)
        return [file for own in archived for file in _files(f"{own}{ending}", role, label, stack, outer=False)]
    names, inner = _members(names, inner, path, label)
    return [GridFile(own, name, inner) for own, name in zip(_on_disk(path, names, label, stack), names, strict=True)]


def _on_disk(path: Path, names: list[str], label: Text, stack: ExitStack) -> list[Path]:
    """Members of a folder or an archive. A raster's other files share its stem or its folder; a VRT may need any."""
    if path.is_dir():
        return [path / name for name in names]
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    stems = tuple("" if name.endswith(".vrt") else re.sub(r"hdr\.adf$|[^.]+$", "", name.lower()) for name in names)
    with archives.opened(path, label) as archive:
        parts = [part for part in archive.infolist() if part.filename.lower().startswith(stems)]
        sizes.check_bytes(sum(part.file_size for part in parts), sizes.LAYER_BYTES, label)
        places = {part.filename: Path(archive.extract(part, folder)) for part in parts}
    return [places[name] for name in names]


def _nested(names: list[str]) -> list[str]:
    """The archives among these names, if there is nothing else that holds a map."""
    has_map = any(name.lower().endswith(_SUFFIXES + _LAYERS) for name in names)
    return [] if has_map else [name for name in names if name.lower().endswith(".zip")]


def _is_pattern(path: Path) -> bool:
    return not os.path.exists(path) and bool(re.search(r"[*?\[]", str(path)))


def _matches(pattern: Path) -> list[Path]:
    return [file for file in source_files(pattern) if file.exists()]


def _names_in(path: Path, label: Text) -> list[str]:
    if path.is_dir():
        return sorted(item.name for item in path.iterdir() if not item.name.startswith("."))
    with archives.opened(path, label) as archive:
        return sorted(archives.members(archive, ("",)))


def _rasters(names: list[str]) -> list[str]:
    found = ([name for name in names if name.lower().endswith(kinds)] for kinds in (_SUFFIXES, *_LAST_RESORT))
    return next(filter(None, found), [])


def _members(names: list[str], inner: str | None, path: Path, label: Text) -> tuple[list[str], str | None]:
    """The rasters that MEMBER, MEMBER:VARIABLE or VARIABLE means among these names, and that variable."""
    rasters = _rasters(names)
    if inner is not None:
        member, _, variable = inner.partition(":")
        if named := _rasters([name for name in names if _is_named(name, member)]) or [n for n in names if n == member]:
            return named, variable or None
        if rasters and not _has_variables(rasters):
            archives.choose(rasters, member, path, label)
    if not rasters:
        problem = Message("{label} holds no raster, only: {files}.", label=label, files=first_few(names) or "nothing")
        raise InputError(problem)
    return rasters, inner


def _is_named(name: str, wanted: str) -> bool:
    member, wanted = Path(name.lower()), wanted.partition(":")[0].lower()
    return wanted in (name.lower(), member.name, member.stem) or ("*" in wanted and member.match(wanted))


def _has_variables(rasters: list[str]) -> bool:
    return any(name.lower().endswith((*NETCDF_SUFFIXES, ".h5", ".hdf", ".gpkg")) for name in rasters)


def _gunzipped(path: Path, folder: Path, label: Text) -> Path:
    with (folder / path.stem).open("wb") as file:
        file.writelines(archives.gunzipped(path, sizes.LAYER_BYTES, label))
    with suppress(OSError):  # the CRS of an ASCII grid lies beside it
        projection = Path(path.stem).with_suffix(".prj")
        (folder / projection).write_bytes((path.parent / projection).read_bytes())
    return folder / path.stem
