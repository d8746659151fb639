"""OpenStreetMap's extracts (.osm.pbf) as layers, with a column for each tag that is wanted."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import Transformer

from ...errors import InputError
from ...messages import Message, Text
from ..sources import existing, is_path, name_of_source, printable, source_files, split_source, suffix_of
from .ogr import is_misread

_LAYERS = {"point": "points", "line": "lines", "polygon": "multipolygons"}
_IDS = ("osm_id", "osm_way_id")  # An area has the first if it is a relation, and the second if it is a way.
#: A closed way with one of these tags is an area, as in GDAL and QGIS.
_AREA_TAGS = (
    *("aeroway", "amenity", "boundary", "building", "craft", "geological", "historic", "landuse", "leisure"),
    *("military", "natural", "office", "place", "shop", "sport", "tourism"),
    *("highway=platform", "public_transport=platform"),
)
#: These tags never make an area of a closed way: a roundabout is a line.
_LINE_TAGS = ("highway", "railway", "waterway", "barrier")
_TAG = re.compile(r"[\w:.-]{1,255}")
_LARGEST_HEADER = 64 * 1024  # bytes, by the format's definition
_DATA_SIZE_FIELD = 3
_MARGIN = 0.02  # of the extent of the units


def is_pbf(source: Any) -> bool:
    """Whether a source is an extract, or a list of extracts."""
    if isinstance(source, list | tuple):
        return bool(source) and all(map(is_pbf, source))
    return is_path(source) and suffix_of(source) == ".pbf"


def read_pbf(
    source: Any, role: Text, geometry: str, tags: Sequence[str], required: Sequence[str], within: Any
) -> gpd.GeoDataFrame:
    """The features near ``within=(bounds, crs)`` that have all the ``required`` tags, with a column for each tag.

    A feature that is in several extracts comes once. The geometry is not yet repaired.
    """
    for tag in tags:
        if not _TAG.fullmatch(tag) or tag == "geometry":
            raise InputError(f"'{tag}' is not an OpenStreetMap tag. A tag is a word such as highway or roof:shape.")
    paths = _extracts(source, role)
    box = _box_in_degrees(*within)
    where = " AND ".join(f'"{tag}" IS NOT NULL' for tag in required) or None
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "osmconf.ini")
        config.write_text(_config(tags, required if geometry == "polygon" else ()), encoding="utf-8")
        frames = [_read(path, _LAYERS[geometry], config, bbox=box, where=where) for path in paths]
        if all(frame.empty for frame in frames) and not _has_features(paths, geometry, config, box):
            problem = Message(
                "{label} has no {geometry}s near the units. It is of another region, or it was cut short.",
                label=name_of_source(source, role),
                geometry=geometry,
            )
            raise InputError(problem)
    return _each_once(frames)


def _extracts(source: Any, role: Text) -> list[Path]:
    """The files of a path, a wildcard or a list. Each is checked to be whole."""
    for item in source if isinstance(source, list | tuple) else [source]:
        if layer := split_source(item)[1]:
            raise InputError(
                Message("An extract has no layer '{layer}'. Pick its features with {--filter}.", layer=layer)
            )
    paths = list(dict.fromkeys(existing(path, role)[0] for path in source_files(source)))
    for path in paths:
        if is_misread(path):
            raise InputError(f"GDAL cannot open the path '{printable(path)}'. Use only letters and digits in it.")
        check_whole(path)
    return paths


def check_whole(path: Path) -> None:
    """Refuse a file that is no extract or that ends within a block. Only the headers of the blocks are read."""
    size = path.stat().st_size
    position = 0
    blocks = 0
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            header_size = int.from_bytes(file.read(4), "big")
            header = file.read(min(header_size, _LARGEST_HEADER))
            if not blocks and b"OSMHeader" not in header[:32]:
                raise InputError(f"'{printable(path.name)}' is not an OpenStreetMap extract. Download it again.")
            data_size = _data_size(header)
            if data_size is None:
                break
            position += 4 + header_size + data_size
            blocks += 1
    if position != size or blocks < 2:
        raise InputError(f"'{printable(path.name)}' is cut short or damaged, at {size:,} bytes. Download it again.")


def _data_size(header: bytes) -> int | None:
    """The size of a block's data, from its header in Protocol Buffers. A damaged header gives None."""
    at = 0
    try:
        while True:
            key, at = _varint(header, at)
            number, at = _varint(header, at)
            if key >> 3 == _DATA_SIZE_FIELD:
                return number
            at += number  # The other fields are texts, and the number is their length.
    except IndexError:
        return None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number with seven bits in each byte, and the position after it."""
    number = 0
    for length in range(10):
        byte = data[at + length]
        number |= (byte & 0x7F) << (7 * length)
        if byte < 0x80:
            return number, at + length + 1
    raise IndexError("The number does not end.")


def _config(tags: Sequence[str], area_tags: Sequence[str]) -> str:
    """Settings for GDAL's reader, which make a column of each tag and leave the other tags out."""
    areas = [*_AREA_TAGS, *(tag for tag in area_tags if tag not in _LINE_TAGS)]
    columns = [tag for tag in dict.fromkeys(tags) if tag not in _IDS]
    lines = ["[general]", f"closed_ways_are_polygons={','.join(areas)}", "attribute_name_laundering=no"]
    for layer in _LAYERS.values():
        lines += [f"[{layer}]", "osm_id=yes", "other_tags=no"]
        if columns:
            lines.append(f"attributes={','.join(columns)}")
        if layer == "points":
            minor = [tag for tag in ("created_by", "converted_by", "source", "time", "ele") if tag not in tags]
            lines.append(f"unsignificant={','.join([*minor, 'attribution'])}")
    return "\n".join(lines) + "\n"


def _box_in_degrees(bounds: Any, crs: Any) -> tuple[float, ...] | None:
    transformer = Transformer.from_crs(crs, 4326, always_xy=True)
    west, south, east, north = transformer.transform_bounds(bounds[0], bounds[1], bounds[2], bounds[3], densify_pts=101)
    if not np.isfinite([west, south, east, north]).all():
        return None
    if not -180 <= west < east <= 180:  # The units cross the antimeridian.
        return -180, south - _MARGIN * (north - south), 180, north + _MARGIN * (north - south)
    margin = _MARGIN * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def _read(path: Path, layer: str, config: Path, **settings: Any) -> gpd.GeoDataFrame:
    # For a large extract GDAL writes scratch files, which by default go to the working folder.
    if not pyogrio.get_gdal_config_option("CPL_TMPDIR"):
        pyogrio.set_gdal_config_options({"CPL_TMPDIR": tempfile.gettempdir()})
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Non closed ring|Invalid WKB")
            # Through Arrow, a damaged file would give too few rows and no error.
            return pyogrio.read_dataframe(
                path, layer=layer, use_arrow=False, on_invalid="fix", CONFIG_FILE=str(config), **settings
            )
    except (DataSourceError, DataLayerError) as error:
        if "USE_CUSTOM_INDEXING" not in settings:  # The faster index fails where the nodes are not sorted.
            return _read(path, layer, config, USE_CUSTOM_INDEXING="NO", **settings)
        raise InputError(f"'{printable(path.name)}' cannot be read ({error}). Download it again.") from error


def _has_features(paths: Sequence[Path], geometry: str, config: Path, box: tuple[float, ...] | None) -> bool:
    """Whether the extracts reach the box. Nodes do not show it for ways, since a cut file may have only nodes."""
    layers = dict.fromkeys([_LAYERS[geometry], "lines", "multipolygons"])
    return any(len(_read(path, layer, config, bbox=box, max_features=1)) for layer in layers for path in paths)


def _each_once(frames: Sequence[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """All features. An extract may cut a feature at its border, so the copy with most vertices is kept."""
    features = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    features = features[features.geometry.notna()]
    if len(frames) > 1:
        fullest_first = np.argsort(-shapely.get_num_coordinates(features.geometry.array), kind="stable")
        ids = [name for name in _IDS if name in features]
        features = features.iloc[fullest_first].drop_duplicates(ids).sort_index()
    return features.reset_index(drop=True)
