"""Why a vector file could not be read. Only a file that shows damage is called damaged."""

import json
import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.parsers import expat

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from ...errors import InputError
from ...messages import Message, Text
from .. import sizes
from ..sources import PARQUET_SUFFIXES, head_of, source_files

FORMATS = "GeoPackage, Shapefile, File Geodatabase, GeoJSON, GeoParquet or FlatGeobuf"
FAULTS = (DataSourceError, DataLayerError, ShapelyError, CRSError, OSError, ValueError, KeyError, NotImplementedError)
_DRIVERS = {".gdb": "OpenFileGDB", ".gml": "GML", ".kml": "KML", ".fgb": "FlatGeobuf", ".sqlite": "SQLite"}
_SAVE_AGAIN = "If QGIS opens it, save it from there as a GeoPackage."


def check_permission(path: Path, label: Text) -> None:
    """GDAL takes a part that it may not read for an empty one."""
    if shut := [part.name for part in source_files(path) if not os.access(part, os.R_OK)]:
        raise InputError(
            Message("{label} cannot be opened: there is no permission to read '{file}'.", label=label, file=shut[0])
        )


def explained(error: Exception, path: Path, label: Text) -> InputError:
    reason = str(error).split(";")[0].rstrip(". ").replace(str(path), "it").replace("'it' not", "it is not")
    if isinstance(error, OSError) and error.errno is not None:
        where = f" ('{error.filename}')" if error.filename else ""
        problem = Message("{label} cannot be opened: {reason}{where}.", label=label, reason=error.strerror, where=where)
        return InputError(problem)
    if re.search("is locked|being used by another", reason):
        problem = Message("{label} is locked by another program. Finish editing it there, or close it.", label=label)
        return InputError(problem)
    if (driver := _DRIVERS.get(path.suffix.lower())) and driver not in pyogrio.list_drivers():
        problem = Message(
            "{label} needs GDAL's {driver} driver, which this installation lacks. {remedy}",
            label=label,
            driver=driver,
            remedy=_SAVE_AGAIN,
        )
        return InputError(problem)
    if isinstance(error, CRSError | pyogrio.errors.CRSError):
        problem = Message(
            "{label} states a CRS that is not understood: {reason}. {remedy}",
            label=label,
            reason=reason,
            remedy=_SAVE_AGAIN,
        )
        return InputError(problem)
    if re.match(rb"\s*<(?:!doctype html|html)", head_of(path), re.IGNORECASE):
        return InputError(Message("{label} is a web page, and not the data. Download the file itself.", label=label))
    if _is_broken(path):
        problem = Message(
            "{label} cannot be read: {reason}. It is damaged, cut short, or not {formats}.",
            label=label,
            reason=reason,
            formats=FORMATS,
        )
        return InputError(problem)
    if isinstance(error, DataSourceError) and "not recognized" in reason:
        problem = Message(
            "{label} cannot be read: it holds no vector layer that GDAL knows. Give {formats}.",
            label=label,
            formats=FORMATS,
        )
        return InputError(problem)
    problem = Message(
        "{label} cannot be read: {reason}. {remedy} If not, copy or download it again.",
        label=label,
        reason=reason,
        remedy=_SAVE_AGAIN,
    )
    return InputError(problem)


def _is_broken(path: Path) -> bool:
    """Whether a file breaks its own format's rules."""
    suffix = path.suffix.lower()
    try:
        if suffix in (".gpkg", ".sqlite"):
            with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
                return bool(database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
        if suffix.endswith("json") and path.stat().st_size < sizes.TABLE_BYTES:
            json.loads(path.read_bytes().decode("utf-8-sig", "replace"))
        if suffix in PARQUET_SUFFIXES:
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 4, 0))
                return file.read() != b"PAR1"
        if suffix in (".gml", ".kml"):
            with path.open("rb") as file:
                expat.ParserCreate().ParseFile(file)
    except (sqlite3.DatabaseError, ValueError, RecursionError, expat.ExpatError):
        return True
    return False
