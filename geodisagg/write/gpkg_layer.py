"""One table into a GeoPackage, and out of it."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from .._util.frames import free_name
from .._util.paths import plainly_named
from ..errors import InputError
from .flat import FlatTable, Layout, flatten, rebuild
from .gpkg_rows import append_rows, is_plain
from .polygon_type import as_given, as_one_type
from .sql import quoted

MOST_FIELDS = 1998  # SQLite's 2,000 columns, less the key and the geometry
GDAL_ERRORS = (DataLayerError, DataSourceError)
STYLES = "layer_styles"
_SYNCHRONOUS = "OGR_SQLITE_SYNCHRONOUS"
_DIRECT_FROM = 20_000  # rows
_ARROW_FROM = 2000  # rows; below this Arrow gains nothing


def geometry_column(table: FlatTable) -> str:
    """The geometry column, like the key, gives way to a field of the same name."""
    return "" if table.shapes is None else free_name("geom", table.fields)


def write_frame(frame: pd.DataFrame, path: Path, layer: str) -> None:
    """Add a frame to a new or existing GeoPackage, whatever its columns are. Use it on a draft."""
    write_layer(flatten(frame), path, layer)


def write_layer(table: FlatTable, path: Path, layer: str, *, key: str = "fid") -> None:
    """Add a table to a GeoPackage 1.3, with keys 1, 2... in the order of its rows. Raises `OSError` if it fails."""
    shapes, geometry_type = (None, None) if table.shapes is None else as_one_type(table, table.shapes)
    if len(table.fields) > MOST_FIELDS:
        raise InputError(
            f"The layer '{layer}' has {len(table.fields):,} columns, and a GeoPackage holds {MOST_FIELDS:,}. "
            "Write .parquet or .csv, or use fewer columns."
        )
    direct = table.layout["rows"] >= _DIRECT_FROM and is_plain(table, geometry_type)
    through_gdal = slice(0 if direct else None)
    frame, options = table.frame().iloc[through_gdal], {"FID": free_name(key, table.fields)}
    if shapes is not None:
        frame = gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(shapes[through_gdal], crs=table.crs))
        options["GEOMETRY_NAME"] = geometry_column(table)
    dates = any(form.get("as") == "date" for form in table.layout["forms"].values())
    try:
        with warnings.catch_warnings(), _without_waiting_for_disk():
            warnings.simplefilter("ignore")  # GDAL reports some failures as warnings; `_confirm` finds those
            pyogrio.write_dataframe(
                frame,
                path,
                layer=layer,
                driver="GPKG",
                geometry_type=geometry_type,
                promote_to_multi=False,
                dataset_options={"VERSION": "1.3"},
                layer_options=options,
                use_arrow=(len(frame) >= _ARROW_FROM or dates) and _has_arrow(),
            )
        if direct:
            append_rows(path, layer, table.fields, shapes, geometry_column(table))
        _confirm(path, layer, table)
    except (*GDAL_ERRORS, sqlite3.Error) as error:
        raise OSError(f"the layer '{layer}' failed ({str(error).rpartition('failed: ')[2].strip()})") from error


@contextmanager
def _without_waiting_for_disk() -> Iterator[None]:
    """GDAL would wait for the disk several times in each layer. A draft is flushed once, when it is finished."""
    earlier = pyogrio.get_gdal_config_option(_SYNCHRONOUS)
    pyogrio.set_gdal_config_options({_SYNCHRONOUS: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_SYNCHRONOUS: earlier})


def _has_arrow() -> bool:
    return find_spec("pyarrow") is not None and pyogrio.__gdal_version__ >= (3, 8)


def _confirm(path: Path, layer: str, table: FlatTable) -> None:
    """GDAL commits rows and builds the spatial index as it closes a file, where a full disk raises no error."""
    with closing(connect(path)) as database:
        (rows,) = database.execute(f"SELECT count(*) FROM {quoted(layer)}").fetchone()
        if rows != table.layout["rows"]:
            raise sqlite3.DataError(f"{rows:,} of {table.layout['rows']:,} rows were written")
        found = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    # The triggers are the last things that GDAL writes.
    expected = {f"trigger_delete_feature_count_{layer}"} if rows and "gpkg_ogr_contents" in found else set()
    if table.shapes is not None:
        expected.add(f"rtree_{layer}_{geometry_column(table)}_delete")
    if not expected <= found:
        raise sqlite3.DataError("it was left incomplete")


def restore_layer(path: Path, layer: str, layout: Layout) -> pd.DataFrame:
    """The frame that a layer was made from."""
    use_arrow = layout["rows"] >= _ARROW_FROM and _has_arrow()
    with warnings.catch_warnings(), plainly_named(path) as plain:
        warnings.simplefilter("ignore")
        frame = pyogrio.read_dataframe(plain, layer=layer, use_arrow=use_arrow)
    shapes = frame.pop("geometry").to_numpy() if isinstance(frame, gpd.GeoDataFrame) else None
    fields = dict(frame.items())
    with closing(connect(path)) as database:
        columns = database.execute("SELECT name, type, pk FROM pragma_table_info(?)", (layer,)).fetchall()
        key = next(name for name, _, is_key in columns if is_key)
        # pyogrio turns whole numbers with gaps into floats, which rounds long codes, and has its own rules for times.
        for name, kind, _ in columns:
            whole = kind == "INTEGER" and name in fields and fields[name].dtype.kind == "f"
            if whole or (kind in ("DATE", "DATETIME") and name in layout["forms"]):
                cells = database.execute(f"SELECT {quoted(name)} FROM {quoted(layer)} ORDER BY {quoted(key)}")
                fields[name] = pd.Series([cell for (cell,) in cells], dtype="Int64" if whole else object)
    if shapes is not None:
        shapes = as_given(shapes, fields, layout)
    return rebuild(fields, shapes, len(frame), layout)


def connect(path: Path) -> sqlite3.Connection:
    """A connection that only reads."""
    return sqlite3.connect(address(path, "ro"), uri=True)


def address(path: Path, mode: str) -> str:
    """The URI by which SQLite opens a file that exists, to read (``ro``) or to write as well (``rw``)."""
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):  # a Windows share, whose host SQLite takes only as part of the path
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?mode={mode}"
