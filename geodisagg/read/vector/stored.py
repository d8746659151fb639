"""The rows of a vector file or a frame as they are stored: no repair and no judgement of the CRS."""

import codecs
import re
import shutil
import tempfile
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from ..._util.notes import Notes
from ...errors import InputError, first_few, require, suggest
from ...messages import Message, Text
from .. import archives, sizes
from ..sources import PARQUET_SUFFIXES, VECTOR_SUFFIXES, ZIP_SUFFIXES, existing, head_of, is_path, label_of, parts_of
from .faults import FAULTS, FORMATS, check_permission, explained
from .ogr import Request, is_misread, read_in_any_code_page, read_ogr
from .shapefile import read_shapefile

_INDIRECT = re.compile(rb'<OGR(?:VRT|WFS)DataSource|gdal_streamed_alg|"crs"\s*:\s*{\s*"type"\s*:\s*"(?i:link|url)"')
_HOUSEKEEPING = ("layer_styles", "qgis_projects")
_MOST_NESTED = 3  # archives within archives
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def is_gzipped_layer(path: Path) -> bool:
    return path.suffix.lower() == ".gz" and path.stem.lower().endswith(VECTOR_SUFFIXES) and path.stem[-4:] != ".tab"


def stored_rows(source: Any, role: Text, notes: Notes, **wanted: Any) -> pd.DataFrame:
    """The rows of a source as they were given: a GeoDataFrame if they have geometry, else a DataFrame.

    ``wanted`` are fields of `Request`.
    """
    if is_path(source):
        return _read_file(source, role, notes, **wanted)
    if isinstance(source, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=source)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            Message("{role} must be a path or a (Geo)DataFrame, not {kind}.", role=role, kind=type(source).__name__)
        )
    if source.columns.has_duplicates:
        twice = first_few(source.columns[source.columns.duplicated()].unique())
        problem = Message(
            "{role} has several columns of one name: {columns}. Rename or drop one of each.", role=role, columns=twice
        )
        raise InputError(problem)
    spatial = [name for name, dtype in source.dtypes.items() if isinstance(dtype, gpd.array.GeometryDtype)]
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name in spatial:
        return source.copy()
    if len(spatial) > 1:
        problem = Message(
            "{role} has several geometry columns ({columns}). Choose one with set_geometry.",
            role=role,
            columns=first_few(spatial),
        )
        raise InputError(problem)
    return gpd.GeoDataFrame(source.copy(), geometry=spatial[0]) if spatial else pd.DataFrame(source).copy()


def _read_file(source: Any, role: Text, notes: Notes, **wanted: Any) -> pd.DataFrame:
    path, layer = existing(source, role)
    request = Request(label_of(source, role), notes, **wanted)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = _read_any(path, layer, request)
    except InputError:
        raise
    except FAULTS as error:  # of the archive or the folder around a layer
        raise explained(error, path, request.label) from error
    doubts = [str(item.message) for item in caught if issubclass(item.category, RuntimeWarning)]
    for doubt in [text for text in doubts if not text.startswith("Several features with id")][:3]:
        notes.warn("read", Message("On reading {label}: {doubt}", label=request.label, doubt=doubt))
    return frame


def _read_any(path: Path, layer: str | None, request: Request, depth: int = 0) -> pd.DataFrame:
    """Find the layer in an archive or a folder."""
    suffix = path.suffix.lower()
    if path.is_file() and (suffix in ZIP_SUFFIXES or (suffix in VECTOR_SUFFIXES and head_of(path, 4) == b"PK\x03\x04")):
        if depth == _MOST_NESTED:
            raise InputError(Message("{label} holds archives within archives. Unpack it first.", label=request.label))
        with archives.unpacked(path, layer, request.label, table=False) as (member, rest):
            return _read_any(member, rest, request, depth + 1)
    if is_gzipped_layer(path):
        with tempfile.TemporaryDirectory() as folder:
            with (copy := Path(folder, f"copy{Path(path.stem).suffix}")).open("wb") as file:
                file.writelines(archives.gunzipped(path, sizes.LAYER_BYTES, request.label))
            return _read_dataset(copy, layer, request)
    if path.is_dir() and (suffix != ".gdb" or any(path.glob("*.gdb"))):  # Windows unzips x.gdb.zip to x.gdb/x.gdb
        names = sorted(item.name for item in path.iterdir() if item.suffix.lower() in (".shp", ".gdb"))
        if not names:
            problem = Message("{label} is a folder. Name a file: {formats}.", label=request.label, formats=FORMATS)
            raise InputError(problem)
        is_database = len(names) == 1 and names[0].lower().endswith(".gdb")
        name = archives.choose(names, None if is_database else layer, path, request.label)
        return _read_dataset(path / name, layer if is_database else None, request)
    return _read_dataset(path, layer, request)


def _read_dataset(path: Path, layer: str | None, request: Request) -> pd.DataFrame:
    check_permission(path, request.label)
    suffix, head = path.suffix.lower(), head_of(path)
    if suffix in (".shp", ".dbf", ".shx"):
        return read_shapefile(path, request)
    if request.within is None:
        sizes.check_bytes(path.stat().st_size, sizes.LAYER_BYTES, request.label)
    is_parquet = head.startswith(b"PAR1") or suffix in PARQUET_SUFFIXES
    is_utf16 = head.startswith(_UTF16) and "json" in suffix
    if _INDIRECT.search(head.replace(b"\0", b"") if is_utf16 else head):
        raise InputError(
            Message("{label} points to data or a CRS held elsewhere. Save it as a GeoPackage.", label=request.label)
        )
    if not (is_parquet or suffix in VECTOR_SUFFIXES or head.startswith((b"SQLite format 3", b"{"))):
        problem = Message(
            "{label} is not a layer of {geometry}s. Give {formats}.",
            label=request.label,
            geometry=request.geometry or "row",
            formats=FORMATS,
        )
        raise InputError(problem)
    with tempfile.TemporaryDirectory() if is_utf16 or is_misread(path) else nullcontext() as folder:
        path = path if folder is None else _plain_copy(path, Path(folder, f"copy{suffix}"), is_utf16)
        try:
            return _read_parquet(path, request) if is_parquet else _read_layer(path, layer, request)
        except InputError:
            raise
        except FAULTS as error:
            raise explained(error, path, request.label) from error


def _plain_copy(path: Path, copy: Path, is_utf16: bool) -> Path:
    """A copy under a name, and in an encoding, that GDAL takes."""
    if is_utf16:
        copy.write_bytes(path.read_bytes().decode("utf-16", "replace").encode())
    elif path.is_dir():
        shutil.copytree(path, copy, copy_function=shutil.copyfile)
    else:
        for suffix, part in parts_of(path).items():
            shutil.copyfile(part, copy.with_suffix(suffix))
        if (pending := Path(f"{path}-wal")).is_file():  # edits that QGIS has saved, while it has the file open
            shutil.copyfile(pending, f"{copy}-wal")
    return copy


def _read_layer(path: Path, layer: str | None, request: Request) -> pd.DataFrame:
    layer = _choose_layer(path, layer, request)
    try:
        return read_ogr(path, layer, request)
    except UnicodeError:
        return read_in_any_code_page(path, layer, request)


def _choose_layer(path: Path, wanted: str | None, request: Request) -> str | None:
    if wanted is None and b'"FeatureCollection"' in (head := head_of(path)) and b'"conformsTo"' not in head:
        return None  # plain GeoJSON has one layer, and to list it would parse the whole file
    kinds = {str(name): str(kind).lower() for name, kind in pyogrio.list_layers(path) if name not in _HOUSEKEEPING}
    if wanted is not None:
        found = [wanted] if wanted in kinds else [name for name in kinds if name.casefold() == wanted.casefold()]
        if not found:
            problem = Message("{label} has no layer '{wanted}'.", label=request.label, wanted=wanted)
            raise InputError(problem, suggest(wanted, kinds))
        return found[0]
    names = list(kinds)
    if request.geometry is not None:
        fitting = (request.geometry, "unknown", "collection")
        names = [name for name in names if any(word in kinds[name] for word in fitting)] or names
    if not names:
        raise InputError(Message("{label} holds no layer.", label=request.label))
    if len(names) > 1:
        problem = Message(
            "{label} holds several layers: {layers}. Name one as FILE:LAYER, by adding ':{first}' to the path.",
            label=request.label,
            layers=first_few(names, 20),
            first=names[0],
        )
        raise InputError(problem)
    if len(kinds) > 1:
        note = Message(
            "Of the layers in {label}, only '{layer}' can hold {geometry}s.",
            label=request.label,
            layer=names[0],
            geometry=request.geometry,
        )
        request.notes.info("read", note)
    return names[0]


def _read_parquet(path: Path, request: Request) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "parquet", "Reading " + str(request.label))
    metadata = parquet.read_metadata(path)
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    sizes.check_bytes(size, sizes.LAYER_BYTES, request.label)
    frame = gpd.read_parquet(path) if b"geo" in (metadata.metadata or {}) else pd.read_parquet(path)
    for field in metadata.schema.to_arrow_schema():
        if str(field.type).startswith(("int", "uint")) and field.name in frame and frame[field.name].dtype.kind == "f":
            frame[field.name] = pd.array(parquet.read_table(path, columns=[field.name])[0].to_pylist(), dtype="Int64")
    unnamed = frame.index.names == [None] or any(name in frame for name in frame.index.names)
    return frame.reset_index(drop=unnamed)
