"""Whether a file is whole and of the format that its name says. Publishers seldom give a checksum."""

import hashlib
import json
import re
import warnings
import zipfile
import zlib
from pathlib import Path

from ...errors import InputError

_WEB_PAGE = re.compile(rb"\W*<(!doctype html|html|head|body|\?xml[^>]*>\s*<(\w+:)?(error|\w*exception))", re.IGNORECASE)
_STARTS = {
    ".tif": re.compile(rb"II[*+]\0|MM\0[*+]"),
    ".zip": re.compile(rb"PK\x03\x04"),
    ".pbf": re.compile(rb"\0\0..\x0a\x09OSMHeader", re.DOTALL),
    ".json": re.compile(rb"(\xef\xbb\xbf)?\s*[{\[]"),
    ".geojson": re.compile(rb"(\xef\xbb\xbf)?\s*{"),
}
_LARGEST_PARSED_JSON = 50_000_000  # bytes


def checksum(path: Path, algorithm: str = "sha256") -> str:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
    except OSError as error:
        raise InputError(f"Cannot read '{path}' for its checksum: {error.strerror}.") from error
    return f"{algorithm}:{digest.hexdigest()}"


def fault_of_checksum(path: Path, expected: str) -> str | None:
    found = checksum(path, expected.partition(":")[0])
    if found == expected:
        return None
    return (
        f"what came ({path.stat().st_size:,} bytes) has the checksum {found}, not {expected}, "
        "so it was cut short, is a login page, or is another edition"
    )


def fault_of_start(start: bytes, suffix: str) -> str | None:
    if not start:
        return "the file is empty"
    if _WEB_PAGE.match(start):
        return "it is a web page (HTML or XML), such as an error or a login page, and not the data"
    if suffix in _STARTS and not _STARTS[suffix].match(start):
        return f"it is no {suffix} file"
    return None


def fault_of_file(path: Path, suffix: str) -> str | None:
    with path.open("rb") as file:
        fault = fault_of_start(file.read(1024), suffix)
    if fault is None and suffix in _IS_WHOLE and not _IS_WHOLE[suffix](path):
        return f"the file ({path.stat().st_size:,} bytes) is cut short or damaged"
    return fault


def _is_whole_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
        return False


def _is_whole_tiff(path: Path) -> bool:
    """Every block of pixels must lie within the file, and the last one must be readable."""
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as raster:
            ends = {}
            for (row, col), window in raster.block_windows(1):
                offset = raster.get_tag_item(f"BLOCK_OFFSET_{col}_{row}", "TIFF", bidx=1)
                size = raster.get_tag_item(f"BLOCK_SIZE_{col}_{row}", "TIFF", bidx=1)
                ends[int(offset or 0) + int(size or 0)] = window
            raster.read(1, window=ends[max(ends)])
            return max(ends) <= path.stat().st_size and raster.crs is not None
    except rasterio.errors.RasterioError:
        return False


def _is_whole_pbf(path: Path) -> bool:
    from ...read.vector.pbf import check_whole

    try:
        check_whole(path)
    except InputError:
        return False
    return True


def _is_whole_json(path: Path) -> bool:
    if path.stat().st_size > _LARGEST_PARSED_JSON:
        with path.open("rb") as file:
            file.seek(-64, 2)
            return file.read().rstrip().endswith(b"}")
    try:
        json.loads(path.read_bytes())
    except ValueError:
        return False
    return True


_IS_WHOLE = {
    ".tif": _is_whole_tiff,
    ".zip": _is_whole_zip,
    ".pbf": _is_whole_pbf,
    ".json": _is_whole_json,
    ".geojson": _is_whole_json,
}
