"""Many rows into a layer that GDAL has begun, straight through SQLite.

GDAL takes them feature by feature and holds Python's lock throughout. This is quicker, needs no Arrow, and lets
another thread draw meanwhile. The file has the same content either way.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from .._util.arrays import Floats, Shapes
from .._util.parallel import ahead
from ..geometry.shapes import slices
from .flat import FlatTable
from .rtree import fill_rtree
from .sql import fields_of, insert, quoted

_BATCH = 20_000
# The GeoPackage binary header: "GP", version 0, flags, the CRS, and west, east, south, north.
_HEADER = [("start", "S4"), ("srs", "<i4"), ("envelope", "<f8", 4)]
_LITTLE_ENDIAN_WITH_ENVELOPE = b"GP\x00\x03"
_QUADRILATERAL = [("order", "u1"), ("type_rings_points", "<u4", 3), ("xy", "<f8", 10)]  # as WKB


def is_plain(table: FlatTable, geometry_type: str | None) -> bool:
    """Whether `append_rows` takes a table: numbers, booleans and text, and flat polygons of which none is empty."""
    if not all(c.dtype.kind in "bif" or isinstance(c.dtype, pd.StringDtype) for c in table.fields.values()):
        return False
    return table.shapes is None or (
        geometry_type in ("Polygon", "MultiPolygon") and not shapely.is_empty(table.shapes).any()
    )


def append_rows(path: Path, layer: str, fields: dict[str, pd.Series], shapes: Shapes | None, column: str) -> None:
    """Fill an empty layer, whose geometry is in ``column``, with its extent, count and spatial index."""
    rows = len(next(iter(fields.values())) if shapes is None else shapes)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        # The file is a draft: it is deleted if this fails, and flushed before it takes its place.
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")
        of_layer = "FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ? ORDER BY rowid"
        triggers = database.execute(f"SELECT name, sql {of_layer}", (layer,)).fetchall()
        for name, _ in triggers:
            database.execute(f"DROP TRIGGER {quoted(name)}")
        (srs,) = database.execute("SELECT srs_id FROM gpkg_contents WHERE table_name = ?", (layer,)).fetchone()
        boxes = np.empty((0 if shapes is None else rows, 4))

        def cells_of(part: slice) -> dict[str, list[Any]]:
            cells = {name: _cells(values.iloc[part]) for name, values in fields.items()}
            if shapes is not None:
                boxes[part] = shapely.bounds(shapes[part])[:, [0, 2, 1, 3]]
                cells[column] = _blobs(shapes[part], boxes[part], srs)
            return cells

        for cells in ahead(cells_of, slices(rows, max(1, _BATCH * 10 // max(len(fields), 10)))):
            insert(database, layer, cells)
        if np.isfinite(boxes).any():
            fill_rtree(database, f"rtree_{layer}_{column}", boxes)
            extent = (*np.nanmin(boxes[:, ::2], axis=0), *np.nanmax(boxes[:, 1::2], axis=0))
            sides = "min_x = ?, min_y = ?, max_x = ?, max_y = ?"
            database.execute(f"UPDATE gpkg_contents SET {sides} WHERE table_name = ?", (*extent, layer))
        if fields_of(database, "gpkg_ogr_contents"):
            database.execute("UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", (rows, layer))
        for _, sql in triggers:
            database.execute(sql)
        database.execute("COMMIT")


def _cells(column: pd.Series) -> list[Any]:
    """SQLite stores NaN as NULL."""
    return (
        column.to_numpy().tolist()
        if isinstance(column.dtype, np.dtype)
        else column.to_numpy(object, na_value=None).tolist()
    )


def _blobs(shapes: Shapes, boxes: Floats, srs: int) -> list[bytes | None]:
    cells = (shapely.get_num_coordinates(shapes) == 5).all()
    cells &= (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON).all()
    blobs = np.empty(len(shapes), _HEADER + _QUADRILATERAL if cells else _HEADER)
    blobs["start"], blobs["srs"], blobs["envelope"] = _LITTLE_ENDIAN_WITH_ENVELOPE, srs, boxes
    if cells:
        blobs["order"], blobs["type_rings_points"] = 1, (3, 1, 5)
        blobs["xy"] = shapely.get_coordinates(shapes).reshape(-1, 10)
    packed = blobs.view(f"V{blobs.itemsize}").tolist()
    if cells:
        return packed
    return [wkb and head + wkb for head, wkb in zip(packed, shapely.to_wkb(shapes, byte_order=1), strict=True)]
