"""What a source names: a local file, perhaps with a layer, or a frame."""

import glob
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..messages import Message, Text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".psv", ".gz")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
VECTOR_SUFFIXES = (
    *(".shp", ".gpkg", ".gdb", ".sqlite", ".fgb", ".gml", ".kml", ".tab", ".mif"),
    *(".geojson", ".json", ".geojsonl", ".geojsons", ".topojson"),
)
ZIP_SUFFIXES = (".zip", ".kmz", ".shz")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_PARTS = dict.fromkeys(_SHAPEFILE[:3], _SHAPEFILE) | {
    ".tab": (".tab", ".dat", ".map", ".id", ".ind"),
    ".mif": (".mif", ".mid"),
    ".gml": (".gml", ".xsd", ".gfs"),
}

_LONGEST_SOURCE = 4096  # characters
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+://|(?:https?|ftp|s3|gs):/|/vsi[a-z0-9_]+[/?]", re.IGNORECASE)
_GDAL_NAME = re.compile(r'(?:GPKG|NETCDF|HDF5):(?:"([^"]+)"|((?:[a-z]:)?[^:]+))(?::/*(.+))?', re.IGNORECASE)
_GDAL_ZIP = re.compile(r"/vsizip/{?(.+?\.zip)}?(?:/(.+))?", re.IGNORECASE)
_INSIDE = re.compile(r"(.+?\.(?:zip|gdb|gpkg))[/\\](.+)", re.IGNORECASE)  # as Windows Explorer and ArcGIS show it


class Registered(str):
    """The path of a data set from the manifest, with what the manifest says of it.

    Open data keeps its name, ``data:NAME``, until the study area is known. It has no ``about`` until then.
    """

    crs: str | None = None
    entry: Any = None
    about: dict[str, str] | None = None  # what a result records, such as the edition and the credit

    @classmethod
    def of(cls, path: str, entry: Any, about: dict[str, str] | None) -> "Registered":
        source = cls(path)
        source.crs = entry.crs
        source.entry = entry
        source.about = about
        return source


def is_awaited(source: Any) -> bool:
    """Whether a source names open data that is still to be fetched."""
    return isinstance(source, Registered) and source.about is None


def manifest_entry(source: Any) -> Any:
    """The entry of the manifest behind a source or its tiles, or None."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    return first.entry if isinstance(first, Registered) else None


def crs_for(source: Any, crs: Any) -> Any:
    """The CRS to assume where a source states none: the manifest's for that source, else the one given."""
    return source.crs if isinstance(source, Registered) and source.crs else crs


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def split_source(source: Any) -> tuple[Path, str | None]:
    """The file and the layer of ``path``, ``path:layer``, or the names that QGIS and GDAL give a source."""
    if is_awaited(source):
        use = "a covariate" if source.entry.covariate else "a covariate, or the sea of an inventory"
        raise InputError(f"{source} is fetched for the zones of a run, so it can only be {use}.")
    text = os.path.expanduser(os.fspath(source))
    if len(text) > _LONGEST_SOURCE:
        raise InputError(f"'{text[:60]}...' has {len(text):,} characters, and is too long to name a file.")
    file, layer = (text, None) if os.path.exists(text) and not _REMOTE.match(text) else _file_and_layer(text)
    if _REMOTE.match(file):
        raise InputError(f"'{text}' is not a local file, and only local files are read. Download it first.")
    return Path(file), layer


def _file_and_layer(text: str) -> tuple[str, str | None]:
    if named := re.fullmatch(r"(.+?)\|layername=([^|]+)", text):
        file, member = _file_and_layer(named[1])
        return file, f"{member}:{named[2]}" if member else named[2]
    if named := _GDAL_NAME.fullmatch(text):
        return named[1] or named[2], named[3]
    if (named := _GDAL_ZIP.fullmatch(text)) and not _REMOTE.match(named[1]) and os.path.isfile(named[1]):
        return named[1], named[2]
    colons = [at for at, letter in enumerate(text) if letter == ":" and 1 < at < len(text) - 1]
    for at in () if _REMOTE.match(text) else reversed(colons):
        if os.path.exists(text[:at]) or _tiles(text[:at]):
            return text[:at], text[at + 1 :]
    inside = _INSIDE.fullmatch(text)
    if inside and not _REMOTE.match(text) and os.path.exists(inside[1]):
        return inside[1], inside[2].replace("\\", "/")
    return text, None


def _tiles(pattern: str) -> list[Path]:
    """The files that a path with wildcards stands for."""
    if os.path.exists(pattern) or not re.search(r"[*?\[]", pattern):
        return []
    return [Path(name) for name in sorted(glob.glob(pattern, recursive=True)) if os.path.isfile(name)]


def source_files(source: Any) -> list[Path]:
    """Every file behind a source, such as all parts of a Shapefile, or all tiles. A frame has none."""
    if isinstance(source, list | tuple):
        return [path for item in source for path in source_files(item)]
    if not is_path(source):
        return []
    path, _ = split_source(source)
    if os.path.isdir(path):
        return sorted(item for item in path.iterdir() if item.is_file())
    if os.path.exists(path):
        return list(parts_of(path).values())
    return _tiles(str(path)) or [path]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def part_suffixes(name: str) -> tuple[str, ...]:
    """The suffixes of all files that belong with one, such as a Shapefile's."""
    suffix = Path(name).suffix.lower()
    return _PARTS.get(suffix, (suffix,))


def parts_of(path: Path) -> dict[str, Path]:
    """A file and those that belong with it, by their suffix in lower case."""
    suffixes = part_suffixes(path.name)
    if len(suffixes) == 1:
        return {suffixes[0]: path}
    alike = [item for item in path.parent.iterdir() if item.stem.lower() == path.stem.lower()]
    found = {item.suffix.lower(): item for item in sorted(alike, key=lambda item: item.stem == path.stem)}
    return {suffix: found[suffix] for suffix in suffixes if suffix in found}


def suffix_of(source: Any) -> str:
    """The suffix of a source's file in lower case; empty for a frame."""
    return split_source(source)[0].suffix.lower() if is_path(source) else ""


def label_of(source: Any, role: Text) -> Text:
    """A source in a message: ``COARSE (districts.shp)``."""
    if not is_path(source):
        return role
    path, layer = split_source(source)
    name = f"{path.name}:{layer}" if layer else path.name
    return Message("{role} ({name})", role=role, name=printable(name))


def printable(name: object) -> str:
    """A name as text that can be printed and stored, even if its bytes are in another code page than the system's."""
    return re.sub("[\udc80-\udcff]", lambda found: chr(ord(found[0]) - 0xDC00), str(name))


def existing(source: Any, role: Text) -> tuple[Path, str | None]:
    """As `split_source`, for a file that must be there, readable and not empty."""
    path, layer = split_source(source)
    try:
        if not path.exists():
            names = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, names)
            problem = Message(
                "The file '{path}' of {role} does not exist. {hint}",
                path=path,
                role=role,
                hint=hint if hint.endswith("?") else "Check its path.",
            )
            raise InputError(problem)
        if not path.is_dir() and not head_of(path):
            problem = Message("The file '{path}' of {role} is empty, or is not a regular file.", path=path, role=role)
            raise InputError(problem)
        if _is_other_archive(path):
            problem = Message(
                "The file '{path}' of {role} is an archive, and only zip archives are read. Unpack it.",
                path=path,
                role=role,
            )
            raise InputError(problem)
        if head_of(path).startswith(b"version https://git-lfs"):
            problem = Message(
                "The file '{path}' of {role} is only a Git LFS pointer. Fetch it with `git lfs pull`.",
                path=path,
                role=role,
            )
            raise InputError(problem)
    except OSError as error:
        problem = Message(
            "The file '{path}' of {role} cannot be opened: {reason}.", path=path, role=role, reason=error.strerror
        )
        raise InputError(problem) from error
    return path.absolute(), layer


def _is_other_archive(path: Path) -> bool:
    return path.is_file() and path.name.lower().endswith((".7z", ".rar", ".tar", ".tgz", ".tar.gz", ".bz2", ".xz"))


def head_of(path: Path, size: int = 1024) -> bytes:
    """The first bytes of a regular file, which tell its format better than its name does."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(size)


def name_of_source(source: Any, role: Text) -> Text:
    """A source as messages name it."""
    if isinstance(source, list | tuple) and source:
        first = name_of_source(source[0], role)
        return first if len(source) == 1 else Message("{first} and {count:,} more", first=first, count=len(source) - 1)
    if not is_path(source):
        return Message("The {role} layer", role=role)
    path, layer = split_source(source)
    return printable(f"'{path.name}:{layer}'" if layer else f"'{path.name}'")
