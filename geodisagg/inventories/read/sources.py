"""Read point sources from Annex VI or from any points, as rows of name, point, zone, year, sector and amount."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...geometry.measure import reproject
from ...read.columns import find_column, folded, matching_columns
from ...read.ids import attribute_columns, row_ids, texts_of
from ...read.points import PointLayer, read_points
from ...read.requests import Reading
from ...read.sources import crs_for, label_of
from ...read.tables.conditions import meeting
from ...read.tables.coordinates import coordinate_columns, has_axes, points_of_table
from ...read.tables.table import Table, Wanted, is_table_file, read_table
from ..countries import same_zones
from ..masses import mass, plain_unit
from ..nomenclature import GREENHOUSE_GASES, POLLUTANTS, pollutant_name, sector_name, spelled_as
from .annexes import read_annex_vi
from .cells import renamed, year_of, years_of
from .columns import Layout, find_layout, read_amounts, words_of
from .entries import FIELDS, Entry, as_entry
from .prtr import facility_rows, gnfr_of_activity, into_air, released_pollutant, with_fossil_co2
from .totals import Totals

_NAME = re.compile(r"(?:facility|plant|site) name|name of feature")
_YEAR_WORD = re.compile(r"year|\b(?:yr|jahr|jaar|ann[ée]e|año|anno|rok|vuosi|år)\b")
_LIKE_POLLUTANTS = ("NO2", "SO2", "VOC", "VOCs", "PM", "CO2e", "CO2eq", "GHG")


@dataclass(frozen=True, eq=False)
class _File:
    """A table or a layer of sources. A table without coordinates has no ``layer``."""

    entry: Entry
    table: Table
    layer: PointLayer | None


def read_sources(sources: Sequence[Any], totals: Totals, crs: Any, notes: Notes, reading: Reading) -> pd.DataFrame:
    """The amounts above zero, in the totals' units where those have the pollutant. ``point`` is in ``crs``."""
    found = []
    files = []
    for entry in map(as_entry, sources):
        label = str(label_of(entry.file, "sources"))
        if sheets := list(read_annex_vi(entry, label, notes, reading)):
            found.append((label, _from_sheets(sheets, entry, label, crs, notes)))
        else:
            files.append(_read_file(entry, label, notes, reading))
    for file in _with_facilities(files, totals, notes, reading):
        found.append((str(file.table.label), _from_layer(file, totals, crs, notes, reading)))

    parts = []
    for label, rows in found:
        negative = rows[rows["value"] < 0]
        if len(negative):
            raise InputError(f"{label} has negative amounts, at {first_few(negative['name'].unique())}. Correct them.")
        rows = rows[rows["value"] > 0]
        if rows.empty:
            notes.warn("sources", f"{label} holds no amounts, so no point source comes from it.")
        rows = _with_years(rows, label, totals.years, notes)
        parts.append(_in_units_of_totals(rows, label, totals, notes))
    rows = pd.concat(parts, ignore_index=True)
    zones = same_zones(rows["zone"].unique().tolist(), totals.names("zone"))
    return rows.assign(zone=rows["zone"].map(lambda zone: zones.get(zone, zone)))


def _from_sheets(sheets: list[pd.DataFrame], entry: Entry, label: str, crs: Any, notes: Notes) -> pd.DataFrame:
    if entry.columns or entry.constant.keys() - {"zone", "year"}:
        raise InputError(f"{label} is a template that names its own fields. `constant` can only set its zone and year.")
    rows = pd.concat(sheets, ignore_index=True).assign(**entry.constant)
    rows["year"] = [year_of(year) or 0 for year in rows["year"]]
    rows = _where(rows, entry, label, notes)
    longitude = rows.pop("x").to_numpy()
    latitude = rows.pop("y").to_numpy()
    valid = (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)
    points = np.full(len(rows), None)
    points[valid] = reproject(shapely.points(longitude[valid], latitude[valid]), 4326, crs)
    return rows.assign(point=points)


def _where(frame: Any, entry: Entry, label: str, notes: Notes) -> Any:
    def column_of(name: str) -> Any:
        return find_column(frame, name, label=label)

    return frame[meeting(frame, entry.where, column_of, label=label, option="--where", notes=notes)]


def _read_file(entry: Entry, label: str, notes: Notes, reading: Reading) -> _File:
    if is_table_file(entry.file) or type(entry.file) is pd.DataFrame:
        names = tuple(entry.columns.values())
        wanted = Wanted("sources", names=names, where=entry.where, sheet=entry.sheet, signs=[has_axes])
        table = read_table(entry.file, wanted, notes, reading.encoding)
        reading = replace(reading, crs=crs_for(entry.file, reading.crs))
        axes = _axes(table, entry, reading)
        if axes is None:
            return _File(entry, table, None)
        if "lon" in entry.columns:
            reading = replace(reading, crs="EPSG:4326")
        frame = points_of_table(table, axes, notes, reading)
    else:
        frame = _where(read_points(entry.file, "sources", notes, reading, entry.sheet).frame, entry, label, notes)
    layer = read_points(frame, label, notes, reading)
    return _File(entry, Table(layer.frame, layer.frame, label), layer)


def _axes(table: Table, entry: Entry, reading: Reading) -> tuple[Any, Any] | None:
    """The columns of the coordinates. Longitude and latitude go before x and y whose CRS is not known."""
    for pair in (("x", "y"), ("lon", "lat")):
        named = [entry.columns[axis] for axis in pair if axis in entry.columns]
        if len(named) == 1:
            raise InputError(f"`columns` of {table.label!s} must name both {pair[0]} and {pair[1]}.")
        if named:
            return table.column(named[0]), table.column(named[1])
    found = coordinate_columns(table)
    lon, lat = (
        [column for column in table.frame.columns if re.search(axis, words_of(column))]
        for axis in (r"\blon(?:gitude)?$", r"\blat(?:itude)?$")
    )
    if len(lon) == len(lat) == 1 and (found is None or reading.crs is None):
        return lon[0], lat[0]
    return found


def _with_facilities(files: list[_File], totals: Totals, notes: Notes, reading: Reading) -> list[_File]:
    """Give each table without coordinates the places and the other columns of a file that has no amounts."""
    facilities = [file for file in files if file.layer and not _layout(file, totals).amounts]
    joined = [file if file.layer else _joined(file, facilities, totals, notes, reading) for file in files]
    has_releases = any(file.layer is None for file in files)
    return [file for file in joined if not (has_releases and file in facilities)]


def _layout(file: _File, totals: Totals) -> Layout:
    return find_layout(file.table, file.entry, totals.all_pollutants)


def _joined(releases: _File, candidates: list[_File], totals: Totals, notes: Notes, reading: Reading) -> _File:
    label = str(releases.table.label)
    layout = _layout(releases, totals)
    frame = releases.table.frame
    for facilities in candidates:
        places = facilities.table.frame
        join = facility_rows(frame, places, [layout.columns.get(field) for field in FIELDS])
        if join is None:
            continue
        key, rows = join
        notes.info("sources", f"The rows of {label} take their places from {facilities.table.label!s}, by '{key}'.")
        # The year of a facility's own row is not that of its releases.
        own = {*map(folded, frame.columns), folded(_layout(facilities, totals).columns.get("year"))}
        added = [column for column in attribute_columns(places) if folded(column) not in own]
        found = places.reset_index(drop=True).reindex(rows).set_axis(frame.index)
        both = gpd.GeoDataFrame(pd.concat([frame, found[added]], axis=1), geometry=found.geometry)
        layer = read_points(both, label, Notes(), reading)  # What was to say of these points has been said.
        entry = Entry(
            releases.entry.file,
            {field: name for field, name in facilities.entry.columns.items() if name in added or field == "name"}
            | dict(releases.entry.columns),
            {**facilities.entry.constant, **releases.entry.constant},
        )
        return _File(entry, replace(releases.table, frame=layer.frame, whole=layer.frame), layer)
    raise InputError(
        f"{label} has no geometry, and no columns named x and y, or lon and lat.",
        "Name them in its entry with `columns`, or add to the sources a file of places that shares a column of ids.",
    )


def _from_layer(file: _File, totals: Totals, crs: Any, notes: Notes, reading: Reading) -> pd.DataFrame:
    """A row for each point and amount. The amounts are in one column, or in one for each pollutant or year."""
    table = file.table
    layer = file.layer
    assert layer is not None
    label = str(table.label)
    frame = layer.frame
    layout = _layout(file, totals)
    if not all(map(layout.has, ("sector", "pollutant", "value"))):
        raise InputError(
            f"{label} is not an Annex VI workbook. Other points need the column sector, and either pollutant and "
            f"value, or a column named after each pollutant. It has {first_few(attribute_columns(frame), 12)}.",
            "`columns` and `constant` in its entry can name them.",
        )
    _warn_of_unread_columns(table, layout, totals.all_pollutants, notes)
    names = _names(frame, layout)
    every_row = np.arange(len(frame))
    texts = {field: layout.texts(table, field, every_row) for field in FIELDS[:-1]}
    amounts, _ = read_amounts(table, layout, every_row, names, reading, notes, sinks=False)
    n_columns = len(layout.amounts)
    rows = pd.DataFrame(
        {
            "name": names * n_columns,
            "zone": np.asarray(texts["zone"]),
            "year": years_of(texts["year"], names * n_columns, label) if layout.has("year") else 0,
            "sector": np.asarray(renamed(texts["sector"], lambda text: _sector(text, totals))),
            "pollutant": np.asarray(
                renamed(texts["pollutant"], lambda text: released_pollutant(text, totals.all_pollutants))
            ),
            "unit": np.asarray(texts["unit"]),
        }
    )
    if any(gnfr_of_activity(text) and text not in totals.sectors for text in texts["sector"].categories):
        notes.info("sources", f"In {label}, the activities of the E-PRTR are counted to GNFR sectors.")
        if not layout.has("unit"):
            notes.warn("units", f"{label} names no unit, so kg is taken, as in the E-PRTR.")
            rows["unit"] = "kg"

    kept = into_air(frame, label, notes)[layer.row]
    points = reproject(layer.points, frame.crs, crs)
    parts = []
    for start in range(0, len(rows), len(frame)):
        values = layer.per_point(amounts[start : start + len(frame)])
        parts.append(rows.iloc[start + layer.row].assign(point=points, value=values)[kept])
    return with_fossil_co2(pd.concat(parts, ignore_index=True), label, notes)


def _sector(text: str, totals: Totals) -> str:
    name = sector_name(text)
    return name if name in totals.sectors else gnfr_of_activity(text) or name


def _names(frame: gpd.GeoDataFrame, layout: Layout) -> list[str]:
    candidates = [
        *filter(None, [layout.columns.get("name")]),
        *matching_columns(frame, "name"),
        *(column for column in attribute_columns(frame) if _NAME.fullmatch(words_of(column))),
    ]
    if candidates:
        return row_ids(frame, candidates[0])
    return row_ids(frame.drop(columns=list(layout.columns.values())))


def _warn_of_unread_columns(table: Table, layout: Layout, pollutants: Collection[str], notes: Notes) -> None:
    """A year that is not read adds up the years, and a pollutant that is not read is lost."""
    known = [*pollutants, *POLLUTANTS, *GREENHOUSE_GASES, *_LIKE_POLLUTANTS]
    like_years = []
    like_pollutants = []
    for column in layout.other_columns(table):
        cells = [text for text in texts_of(table.frame[column].drop_duplicates()) if text]
        years = [year_of(text[:4] if re.match(r"\d{4}-\d", text) else text) or 0 for text in cells]
        holds_years = len(years) > 1 and all(1950 <= year <= 2100 for year in years)
        is_year = holds_years or _YEAR_WORD.search(words_of(column)) or re.fullmatch(r"\D?(19|20)\d\d", str(column))
        # Short names such as As and Se are also ordinary words, so they count only as they are spelled.
        words = re.findall(r"[^\W_]+(?:[._]5)?", str(column)) + words_of(column).split()
        has_numbers = any(text[:1].isdigit() for text in cells[:20])
        if has_numbers and any(
            word in known or (len(word) > 2 and spelled_as(pollutant_name(word), known) in known) for word in words
        ):
            like_pollutants.append(f"'{column}'")
        elif is_year and not layout.has("year"):
            like_years.append(f"'{column}'")
    if like_years:
        notes.warn(
            "sources",
            f"In {table.label!s}, {first_few(like_years)} may hold a year, and is not read, so all rows add up.",
            'If it does, name it in the entry with columns = { year = "..." }.',
        )
    if like_pollutants:
        notes.warn(
            "sources",
            f"In {table.label!s}, {first_few(like_pollutants, 12)} may hold a pollutant, and is not read.",
            'Name it like "NOx (t)", or give it an entry with columns = { value = "..." } and a constant pollutant.',
        )


def _with_years(rows: pd.DataFrame, label: str, years: list[int], notes: Notes) -> pd.DataFrame:
    """Repeat the rows that name no year for each year of the inventory."""
    undated = rows["year"] == 0
    if undated.any() and len(years) > 1:
        notes.warn(
            "sources",
            f"{label} names no year, so its amounts are taken to hold in each of the {counted(len(years), 'year')}.",
            "Add a column `year` to say which year is meant.",
        )
    repeated = [rows[undated].assign(year=year) for year in years]
    return pd.concat([rows[~undated], *repeated], ignore_index=True)


def _in_units_of_totals(rows: pd.DataFrame, label: str, totals: Totals, notes: Notes) -> pd.DataFrame:
    """Convert the amounts. A pollutant that the totals lack is converted to the first unit that it is given in."""
    values = rows["value"].to_numpy(float, copy=True)
    units = rows["unit"].to_numpy(object, copy=True)
    target = dict(totals.units)
    guessed = []
    for (pollutant, text), positions in rows.groupby(["pollutant", "unit"], sort=False).indices.items():
        if text:
            stated = mass(plain_unit(text, pollutant), f"{pollutant} in {label}")
            values[positions] *= stated.factor(target.setdefault(pollutant, stated), pollutant)
        elif pollutant in totals.units:
            guessed.append(f"{totals.units[pollutant].text} for {pollutant}")
        units[positions] = target[pollutant].text if pollutant in target else ""
    if guessed:
        notes.warn(
            "units",
            f"{label} names no unit, so that of the totals is taken: {first_few(guessed)}.",
            "Give the unit in a column `unit`, or in a header such as 'NOx (t)'.",
        )
    return rows.assign(value=values, unit=units)
