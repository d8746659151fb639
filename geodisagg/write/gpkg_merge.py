"""Moving layers from one GeoPackage into another by SQL, so that a single transaction can do it all."""

import sqlite3
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

from .._util.frames import free_name
from .gpkg_layer import STYLES, address, connect
from .sql import fields_of, quoted, tables_in

# The condition for a style that we gave a layer. QGIS stores an SLD with every style that it saves.
_OUR_STYLE = "f_table_name = ? AND styleSLD = '' AND description = styleName"
_SYSTEMS = "gpkg_spatial_ref_sys"
_REGISTERS = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_INDEX_PARTS = ("node", "rowid", "parent")


def start_like(earlier: Path, draft: Path) -> None:
    """Make an empty GeoPackage with the version and the coordinate systems of another.

    Every shape holds the number of its coordinate system, so the two files must agree on those numbers.
    """
    with closing(connect(earlier)) as source:
        header = {name: source.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")}
        definitions = dict(source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
        systems = source.execute(f"SELECT * FROM {_SYSTEMS}").fetchall()
        extensions = []
        if "gpkg_extensions" in definitions:
            extensions = source.execute("SELECT * FROM gpkg_extensions WHERE table_name = ?", (_SYSTEMS,)).fetchall()
    with closing(sqlite3.connect(draft)) as database, database:
        for name, number in header.items():
            database.execute(f"PRAGMA {name} = {number}")
        for name in (_SYSTEMS, *_REGISTERS):
            if name in definitions:
                database.execute(definitions[name])
        for table, rows in ((_SYSTEMS, systems), ("gpkg_extensions", extensions)):
            for row in rows:
                database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def attach(database: sqlite3.Connection, draft: Path) -> None:
    """Let `copy_layers` read the draft. SQLite allows this only outside a transaction."""
    database.execute("ATTACH ? AS draft", (address(draft, "ro"),))


def drop_layer(database: sqlite3.Connection, layer: str) -> None:
    """Drop a layer with its index, its entries in the GeoPackage's own tables, and the styles that we gave it."""
    for index in _indexes(database, "main", layer):
        database.execute(f"DROP TABLE main.{quoted(index)}")
    database.execute(f"DROP TABLE main.{quoted(layer)}")
    tables = tables_in(database)
    for table in tables:
        if table.startswith("gpkg_") and "table_name" in fields_of(database, table):
            database.execute(f"DELETE FROM main.{quoted(table)} WHERE table_name = ?", (layer,))
    if STYLES in tables:
        database.execute(f"DELETE FROM main.{STYLES} WHERE {_OUR_STYLE}", (layer,))
        # The user's styles stay at hand, but their classes were made for other numbers.
        database.execute(f"UPDATE main.{STYLES} SET useAsDefault = 0 WHERE f_table_name = ?", (layer,))


def copy_layers(database: sqlite3.Connection, layers: Collection[str]) -> None:
    """Copy layers from the attached draft, with their coordinate systems, indexes and styles."""
    drafted = tables_in(database, "draft")
    for register in drafted.intersection(_REGISTERS) - tables_in(database):
        _create(database, register)
    _copy_systems(database)
    for layer in layers:
        _copy_layer(database, layer)
    if STYLES in drafted and STYLES in tables_in(database):
        _copy_rows(database, STYLES, without="id")
    elif STYLES in drafted:
        _copy_layer(database, STYLES)


def _copy_systems(database: sqlite3.Connection) -> None:
    changed = f"""
        SELECT 1 FROM draft.{_SYSTEMS} AS ours JOIN main.{_SYSTEMS} AS theirs USING (srs_id)
        WHERE ours.definition != theirs.definition AND upper(ours.organization) != 'EPSG'
    """
    if database.execute(changed).fetchone():
        raise sqlite3.DataError("its coordinate systems have changed")
    # GDAL adds columns for a system that the first version of WKT cannot describe.
    added = fields_of(database, _SYSTEMS, "draft") - fields_of(database, _SYSTEMS)
    for column, kind in (("definition_12_063", "TEXT NOT NULL DEFAULT 'undefined'"), ("epoch", "DOUBLE")):
        if column in added:
            database.execute(f"ALTER TABLE main.{_SYSTEMS} ADD COLUMN {column} {kind}")
            _copy_rows(database, "gpkg_extensions", "table_name = ? AND column_name = ?", _SYSTEMS, column)
    _copy_rows(database, _SYSTEMS, f"srs_id NOT IN (SELECT srs_id FROM main.{_SYSTEMS})")


def _copy_layer(database: sqlite3.Connection, layer: str) -> None:
    _create(database, layer)
    database.execute(f"INSERT INTO main.{quoted(layer)} SELECT * FROM draft.{quoted(layer)}")
    for index in _indexes(database, "draft", layer):
        _copy_index(database, index)
    identifiers = [str(name) for (name,) in database.execute("SELECT identifier FROM main.gpkg_contents")]
    for register in tables_in(database, "draft").intersection(_REGISTERS):
        _copy_rows(database, register, "table_name = ?", layer, without="identifier")
    # An identifier is a title that must be unique, and a layer of the user's may have ours.
    titled = "UPDATE main.gpkg_contents SET identifier = ? WHERE table_name = ?"
    database.execute(titled, (free_name(layer, identifiers), layer))
    # The triggers come last, since they call functions that only GDAL has.
    belonging = "SELECT sql FROM draft.sqlite_master WHERE tbl_name = ? AND type != 'table' AND sql IS NOT NULL"
    for (definition,) in database.execute(belonging, (layer,)).fetchall():
        database.execute(definition)


def _copy_index(database: sqlite3.Connection, index: str) -> None:
    """Copy the tables that hold an R*Tree, which is much quicker than building it again."""
    _create(database, index)
    with suppress(sqlite3.OperationalError):  # A defensive build of SQLite guards those tables.
        database.execute(f"DELETE FROM main.{quoted(index + '_node')}")
    is_guarded = database.execute(f"SELECT 1 FROM main.{quoted(index + '_node')}").fetchone()
    for table in [index] if is_guarded else [f"{index}_{part}" for part in _INDEX_PARTS]:
        database.execute(f"INSERT INTO main.{quoted(table)} SELECT * FROM draft.{quoted(table)}")


def _indexes(database: sqlite3.Connection, schema: str, layer: str) -> set[str]:
    return {f"rtree_{layer}_{field}" for field in fields_of(database, layer, schema)} & tables_in(database, schema)


def _create(database: sqlite3.Connection, table: str) -> None:
    (definition,) = database.execute("SELECT sql FROM draft.sqlite_master WHERE name = ?", (table,)).fetchone()
    database.execute(definition)


def _copy_rows(database: sqlite3.Connection, table: str, where: str = "1", *values: str, without: str = "") -> None:
    """Copy the columns that the table has in both files."""
    theirs = {name.lower() for name in fields_of(database, table)} - {without}
    columns = ", ".join(quoted(name) for name in fields_of(database, table, "draft") if name.lower() in theirs)
    database.execute(f"INSERT INTO main.{table} ({columns}) SELECT {columns} FROM draft.{table} WHERE {where}", values)
