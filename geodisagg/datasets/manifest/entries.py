"""Finding a manifest and reading its entries. No data file is touched here."""

import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..._util.tomlfile import read_toml
from ...errors import InputError, either, suggest
from .cache import Download, cache_folder, open_data_folder
from .transfer import is_url

FORMAT = 1
FILE_NAME = "data_manifest.toml"
_TEXTS = ("title", "path", "url", "libpysal", "by_hand", "crs", "licence", "credit", "note", "edition")
# The keys that only open data has, each with its type and what that is called.
_OPEN_KEYS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("covariate", "parts", "index", "tiles", "filter"), (str, "text in quotes")),
    "year": (int, "a year"),
    "years": (list, "a list of years"),
    "versions": (dict, "a table"),
    "per_km2": (bool, "true or false"),
    "usual_mb": (int | float, "a number"),
}
_CHOICES = {
    "covariate": ("landcover", "raster", "lines", "points", "polygons"),
    "parts": ("worldcover", "ghsl", "geofabrik", "bbox"),
}
_KEYS = (*_TEXTS, "checksum", "synthetic", *_OPEN_KEYS)
_ORIGINS = ("url", "libpysal", "synthetic", "by_hand")
_ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256", 128: "sha512"}  # by the number of digits


@dataclass(frozen=True)
class Entry:
    """One data set. ``origin`` is the key that says where it comes from, ``local``, or ``open``.

    Open data has an address and no path of its own. Its ``path`` is the folder in the cache that holds its files.
    """

    name: str
    path: Path
    origin: str
    checksums: dict[Path, str]  # each as algorithm:digits
    title: str | None = None
    url: str | None = None
    by_hand: str | None = None
    crs: str | None = None
    licence: str | None = None
    credit: str | None = None
    note: str | None = None
    edition: str | None = None
    covariate: str | None = None  # the option that takes it
    parts: str | None = None  # how it is divided into files
    index: str | None = None  # the address of the list of its tiles
    tiles: tuple[str, ...] = ()  # or that list itself
    year: int | None = None
    years: tuple[int, ...] = ()
    versions: dict[str, str] = field(default_factory=dict)  # by year
    filter: str | None = None
    per_km2: bool = False
    usual_mb: float = 10  # the size of one file, where its server does not tell

    @property
    def about(self) -> dict[str, str]:
        """What a result records of the data set."""
        keys = ("title", "edition", "licence", "credit", "url")
        return {"dataset": self.name} | {key: getattr(self, key) for key in keys if getattr(self, key)}

    def download(self, url: str) -> Download:
        """One file of open data."""
        return Download(self.name, url, self.path, self.checksums.get(self.path))


@dataclass(frozen=True)
class Manifest:
    """``root`` is the folder that relative paths start from, and the only one that is written to.

    ``beneath`` is the package's manifest, to which a user's own adds.
    """

    file: Path
    root: Path
    entries: dict[str, Entry]
    beneath: "Manifest | None" = None

    @property
    def all_entries(self) -> dict[str, Entry]:
        inherited = {} if self.beneath is None else self.beneath.entries
        return self.entries | {name: entry for name, entry in inherited.items() if name not in self.entries}

    def entry(self, name: str) -> Entry:
        name = name.removeprefix("data:")
        if name not in self.all_entries:
            raise InputError(f"'{self.file}' has no data set '{name}'. {suggest(name, self.all_entries)}")
        return self.all_entries[name]

    def home_of(self, entry: Entry) -> "Manifest":
        """The manifest in which an entry stands."""
        return self if entry.name in self.entries or self.beneath is None else self.beneath


def open_manifest(file: str | os.PathLike[str] | None, start: Path) -> Manifest:
    """The given manifest, or else the nearest from ``start`` upward, on top of the package's own."""
    packaged_file = _packaged_file()
    packaged_tables = _tables(packaged_file)
    packaged = _manifest(packaged_file, cache_folder(), packaged_tables)
    own = _own_file(file, start)
    if own is None:
        return packaged
    tables = _tables(own)
    for name, table in tables.items():
        # An entry that only mends the package's open data, as with a new address, keeps its other keys.
        is_open = name in packaged.entries and packaged.entries[name].origin == "open"
        if is_open and table.keys().isdisjoint(("path", "libpysal")):
            tables[name] = packaged_tables[name] | table
    return _manifest(own, own.parent, tables, packaged)


def _own_file(file: str | os.PathLike[str] | None, start: Path) -> Path | None:
    if file is not None:
        path = Path(os.path.abspath(os.path.expanduser(file)))
        return path / FILE_NAME if os.path.isdir(path) else path
    start = Path(os.path.abspath(start))
    return next((folder / FILE_NAME for folder in (start, *start.parents) if os.path.isfile(folder / FILE_NAME)), None)


def _packaged_file() -> Path:
    """A wheel has the manifest inside the package, and an editable install has it beside the package."""
    package = Path(__file__).parents[2]
    return package / FILE_NAME if (package / FILE_NAME).is_file() else package.parent / FILE_NAME


def _manifest(file: Path, root: Path, tables: dict[str, Any], beneath: Manifest | None = None) -> Manifest:
    entries = {name: _entry(name, table, root, f"[datasets.{name}] in '{file}'") for name, table in tables.items()}
    return Manifest(file, root, entries, beneath)


def _tables(file: Path) -> dict[str, Any]:
    content = read_toml(file)
    version = content.get("format_version")
    if version is not None and str(version).strip() != str(FORMAT):
        raise InputError(
            f"'{file}' has format_version = {version!r}, and this geodisagg reads {FORMAT}. Correct it, or upgrade."
        )
    _check_keys(content, ("format_version", "datasets"), f"'{file}'")
    if version is None:
        raise InputError(f"'{file}' states no format_version. Make `format_version = {FORMAT}` its first line.")
    tables = content.get("datasets", {})
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError(f"In '{file}', give each data set a table of its own, headed [datasets.NAME].")
    return tables


def _check_keys(table: dict[str, Any], valid: tuple[str, ...], place: str) -> None:
    for key in table:
        if key not in valid:
            digest = key.lower() in (*_ALGORITHMS.values(), "hash") and "checksum" in valid
            raise InputError(f"{place} has the unknown key '{key}'. {suggest('checksum' if digest else key, valid)}")


def _entry(name: str, table: dict[str, Any], root: Path, place: str) -> Entry:
    if ":" in name:
        raise InputError(f"{place} has a colon in its name, which in data:NAME:LAYER starts the layer. Rename it.")
    _check_keys(table, _KEYS, place)
    texts = {key: _text(key, table[key], place) for key in _TEXTS if key in table}
    if not isinstance(table.get("synthetic", False), bool):
        raise InputError(f"{place} has synthetic = {table['synthetic']!r}. Write true or false, without quotes.")
    origins = [key for key in _ORIGINS if (table | texts).get(key)] or ["local"]
    if len(origins) > 1:
        raise InputError(f"{place} has both '{origins[0]}' and '{origins[1]}'. A data set comes from one place.")
    if origins == ["url"] and not is_url(texts["url"]):
        raise InputError(f"{place} has the url '{texts['url']}'. Give one that starts with https:// or http://.")
    given_path = texts.pop("path", "")
    bundled = texts.pop("libpysal", "")
    fields: dict[str, Any] = {key: text or None for key, text in texts.items()}
    if origins == ["url"] and not given_path:
        origins = ["open"]
        fields |= _open_fields(table, place)
        # All data sets of OpenStreetMap read the same extracts.
        path = open_data_folder("geofabrik" if table.get("parts") == "geofabrik" else name)
    elif misplaced := sorted(table.keys() & _OPEN_KEYS.keys()):
        raise InputError(f"{place} has '{misplaced[0]}', which is for open data: an entry with a 'url' and no 'path'.")
    else:
        path = _path(given_path, bundled, root, place)
    return Entry(name, path, origins[0], _checksums(table.get("checksum", {}), path, place), **fields)


def _open_fields(table: dict[str, Any], place: str) -> dict[str, Any]:
    fields = {key: table[key] for key in _OPEN_KEYS if key in table}
    for key, value in fields.items():
        kind, wording = _OPEN_KEYS[key]
        if not isinstance(value, kind) or (key == "years" and not all(isinstance(year, int) for year in value)):
            raise InputError(f"{place} has {key} = {value!r}, which must be {wording}.")
        if key in _CHOICES and value not in _CHOICES[key]:
            raise InputError(f"{place} has {key} = {value!r}, which must be {either(_CHOICES[key])}.")
    if "years" in fields and fields.get("year") not in fields["years"]:
        raise InputError(f"{place} needs 'year', the one of its 'years' that is usually taken.")
    if fields.get("index") and not is_url(fields["index"]):
        raise InputError(f"{place} has the index '{fields['index']}'. Give an address that starts with https://.")
    if "checksum" in table and ("parts" in fields or "years" in fields or isinstance(table["checksum"], dict)):
        raise InputError(f"{place} has a checksum, which open data can have only if it is one file.")
    return fields | {"years": tuple(fields.get("years", ())), "tiles": _tile_names(fields.get("tiles", ""))}


def _tile_names(text: str) -> tuple[str, ...]:
    """The names in a list of tiles, where ``R1_C13-15`` stands for three."""
    names = []
    for word in text.split():
        if run := re.fullmatch(r"(.*?)(\d{1,3})-(\d{1,3})", word):
            names += [f"{run[1]}{number}" for number in range(int(run[2]), int(run[3]) + 1)]
        else:
            names.append(word)
    return tuple(names)


def _text(key: str, value: Any, place: str) -> str:
    if key == "crs" and type(value) is int:
        return f"EPSG:{value}"
    if not isinstance(value, str):
        raise InputError(f"{place} has {key} = {value!r}, which must be text in quotes.")
    return value.strip() if key in ("path", "url", "libpysal", "crs") else " ".join(value.split())


def _path(path: str, bundled: str, root: Path, place: str) -> Path:
    if bool(path) == bool(bundled):
        raise InputError(f"{place} needs either a 'path', which says where its file is kept, or 'libpysal'.")
    if re.search(r"[\x00-\x1f]", path + bundled):
        raise InputError(
            f"{place} has a control character in the path {path or bundled!r}. "
            "Write a Windows path in single quotes, or with forward slashes."
        )
    if "://" in path:
        raise InputError(f"{place} has an address as its path. Move it to 'url', and name a local file in 'path'.")
    if bundled:
        spec = find_spec("libpysal")  # importing it would take seconds
        root = (Path(spec.origin).parent if spec and spec.origin else Path("libpysal")) / "examples"
    return Path(os.path.normpath(root / os.path.expanduser((path or bundled).replace("\\", "/"))))


def _checksums(given: Any, path: Path, place: str) -> dict[Path, str]:
    """One checksum is the file's own. A table names files of the same folder, such as a Shapefile's parts."""
    if not isinstance(given, dict):
        return {path: _checksum(given, place)}
    if any(isinstance(value, dict) for value in given.values()):
        raise InputError(f'{place} has a file name without quotes among its checksums. Write it as "zones.dbf".')
    return {path.parent / name: _checksum(value, place) for name, value in given.items()}


def _checksum(given: Any, place: str) -> str:
    stated, _, digits = str(given).strip().lower().rpartition(":")
    digits = digits.strip()
    algorithm = _ALGORITHMS.get(len(digits))
    if not algorithm or not re.fullmatch("[0-9a-f]+", digits) or stated.replace("-", "") not in ("", algorithm):
        raise InputError(
            f"{place} has the checksum {given!r}. Write sha256: and 64 hexadecimal digits (or md5, sha1, sha512). "
            "Without that key, `geodisagg data verify` prints the file's checksum."
        )
    return f"{algorithm}:{digits}"
