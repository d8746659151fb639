"""One layer through GDAL, with nothing lost of its whole numbers, its id column or its text."""

from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.util import vsi_path
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely.errors import ShapelyError

from ..._util.notes import Notes
from ...geometry.seams import period_of
from ...messages import Text
from ..codepages import code_page, is_utf8
from ..sources import printable

_ARROW_ROWS = 5000  # from here on, Arrow is the faster route
_ARROW_TYPES = {"object", "int32", "int64", "float64"}  # those that both routes read alike


@dataclass(frozen=True)
class Request:
    """What is wanted of a file. ``geometry`` is polygon, line or point; None takes a table of any kind."""

    label: Text
    notes: Notes
    geometry: str | None = "polygon"
    shapes: bool = True
    encoding: str | None = None
    within: Any = None


def is_misread(path: Path) -> bool:
    """Whether pyogrio would take a path for something else, as it takes ``a!b`` for a member of an archive.

    GDAL also takes only names that can be written in UTF-8.
    """
    return printable(path) != str(path) or vsi_path(str(path)) != str(path)


def read_ogr(path: Path, layer: str | None, request: Request, encoding: str | None = None) -> pd.DataFrame:
    place: dict[str, Any] = {"layer": layer, "encoding": encoding}
    if path.suffix.lower() == ".gml":
        place |= {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"}
    info = pyogrio.read_info(path, **place)
    box = _box_in(info, request.within)
    frame = _features(path, info, place | {"read_geometry": request.shapes, "bbox": box})
    for name, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if dtype.startswith(("int", "bool")) and name in frame and frame[name].dtype.kind == "f":
            column = frame[name]
            if column.abs().max() >= 2**53:  # NULLs made these floats, which cannot hold every digit
                fids = column.dropna().index.to_numpy()
                exact = pyogrio.read_dataframe(path, **place, columns=[name], fids=fids, read_geometry=False)
                column = pd.Series(exact[name].to_numpy(), index=fids, dtype="Int64")
            frame[name] = column.astype("boolean" if dtype == "bool" else "Int64")
    fid = info["fid_column"]
    counts_rows = np.array_equal(frame.index, np.arange(1, len(frame) + 1))
    if fid and fid not in frame and not (fid == "fid" and (counts_rows or box is not None)):
        frame.insert(0, fid, frame.index.to_numpy())
    return frame.reset_index(drop=True)


def _features(path: Path, info: dict[str, Any], settings: dict[str, Any]) -> pd.DataFrame:
    """The features by their ids. Curves come back as straight segments only without Arrow."""
    plain = set(info["dtypes"]) <= _ARROW_TYPES
    if info["driver"] == "GPKG" and info["features"] >= _ARROW_ROWS and plain and find_spec("pyarrow"):
        with suppress(ShapelyError, NotImplementedError, RuntimeError, ValueError):
            frame = pyogrio.read_dataframe(path, **settings, fid_as_index=True, use_arrow=True)
            shapes = frame.geometry.array if "geometry" in frame.dtypes.astype(str).tolist() else [None]
            if (shapely.get_type_id(shapes) < shapely.GeometryType.GEOMETRYCOLLECTION).all():
                return frame
    return pyogrio.read_dataframe(path, **settings, fid_as_index=True, use_arrow=False, on_invalid="fix")


def _box_in(info: dict[str, Any], within: Any) -> tuple[float, ...] | None:
    """The bounds of interest in the file's CRS, with a margin; None where the file's extent leaves a doubt."""
    if within is None or info["crs"] is None or info["total_bounds"] is None:
        return None
    bounds, crs = within
    try:
        transformer = Transformer.from_crs(crs, CRS(info["crs"]), always_xy=True)
        west, south, east, north = transformer.transform_bounds(
            bounds[0], bounds[1], bounds[2], bounds[3], densify_pts=101
        )
    except ProjError:
        return None
    left, bottom, right, top = info["total_bounds"]
    meets = west <= right and left <= east and south <= top and bottom <= north
    if not (meets and west < east and np.isfinite([west, south, east, north]).all()):
        return None
    margin = 0.02 * max(east - west, north - south)
    period = period_of(info["crs"])
    if period and (
        max(-left, right, -west, east) > 0.501 * period or (right - left > period / 2 and max(-west, east) > period / 4)
    ):
        west, east = left, right  # features may be stored a turn away, or jump across the antimeridian
    return west - margin, south - margin, east + margin, north + margin


def read_in_any_code_page(path: Path, layer: str | None, request: Request) -> pd.DataFrame:
    """Read the text byte for byte, find its code page, and decode it."""
    frame = read_ogr(path, layer, request, encoding="ISO-8859-1")
    texts = {name: frame[name].dropna().unique() for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)}
    foreign = {name: [text for text in found if not text.isascii()] for name, found in texts.items()}
    stored = "\n".join(text for found in (frame.columns, *foreign.values()) for text in found).encode("latin-1")
    page = "utf-8" if is_utf8(stored) else code_page(stored, request.label, request.notes, request.encoding)

    def recoded(text: str) -> str:
        return text.encode("latin-1").decode(page, "replace")

    for name in (name for name, found in foreign.items() if found):
        frame[name] = frame[name].map(recoded, na_action="ignore")
    return frame.rename(columns=recoded)
