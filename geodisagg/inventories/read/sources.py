"""Read point sources from Annex VI or from any points, as rows of name, point, zone, year, sector and amount."""

import re
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._util.arrays import Floats
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...geometry.measure import reproject
from ...read.columns import matching_columns
from ...read.ids import attribute_columns, row_ids, texts_of
from ...read.points import read_points
from ...read.requests import Reading
from ...read.sources import label_of
from ...read.tables.table import Table
from ..masses import mass
from ..nomenclature import POLLUTANTS, pollutant_name, sector_name
from .annexes import read_annex_vi
from .cells import named, years_of
from .columns import find_columns, read_amounts
from .totals import Totals

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^()]+)\)|\[(.+)\]|[_ ](m?g|kg|k?t|Mg|Gg))")


def read_sources(sources: Sequence[Any], totals: Totals, crs: Any, notes: Notes, reading: Reading) -> pd.DataFrame:
    """The amounts above zero, in the totals' units where those have the pollutant. ``point`` is in ``crs``."""
    parts = []
    for source in sources:
        label = str(label_of(source, "sources"))
        sheets = list(read_annex_vi(source, label, notes, reading))
        rows = _from_sheets(sheets, crs) if sheets else _from_layer(source, label, totals, crs, notes, reading)
        negative = rows[rows["value"] < 0]
        if len(negative):
            raise InputError(f"{label} has negative amounts, at {first_few(negative['name'].unique())}. Correct them.")
        rows = rows[rows["value"] > 0]
        if rows.empty:
            notes.warn("sources", f"{label} holds no amounts, so no point source comes from it.")
        rows = _with_years(rows, label, totals.years, notes)
        parts.append(_in_units_of_totals(rows, label, totals, notes))
    return pd.concat(parts, ignore_index=True)


def _from_sheets(sheets: list[pd.DataFrame], crs: Any) -> pd.DataFrame:
    rows = pd.concat(sheets, ignore_index=True)
    longitude = rows.pop("x").to_numpy()
    latitude = rows.pop("y").to_numpy()
    valid = (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)
    points = np.full(len(rows), None)
    points[valid] = reproject(shapely.points(longitude[valid], latitude[valid]), 4326, crs)
    return rows.assign(point=points)


def _from_layer(source: Any, label: str, totals: Totals, crs: Any, notes: Notes, reading: Reading) -> pd.DataFrame:
    """The layer has either a column ``pollutant`` and a column of amounts, or a column for each pollutant."""
    layer = read_points(source, "sources", notes, reading)
    frame = layer.frame
    table = Table(frame, frame, label)
    columns = find_columns(table)
    is_long = "pollutant" in columns and "value" in columns
    by_pollutant = {} if is_long else _pollutant_columns(frame, {*totals.all_pollutants, *POLLUTANTS})
    if "sector" not in columns or not (is_long or by_pollutant):
        raise InputError(
            f"{label} is not an Annex VI workbook. Other points need the column sector, and either pollutant and "
            f"value, or a column named after each pollutant. It has {first_few(attribute_columns(frame), 12)}."
        )
    name_column = next(iter(matching_columns(frame, "name")), None)
    names = row_ids(frame.drop(columns=list(columns.values())), name_column)
    rows = pd.DataFrame(
        {
            "name": names,
            "zone": texts_of(frame[columns["zone"]]) if "zone" in columns else "",
            "year": years_of(frame[columns["year"]], names, label) if "year" in columns else 0,
            "sector": np.asarray(named(frame[columns["sector"]], sector_name)),
            "unit": texts_of(frame[columns["unit"]]) if "unit" in columns else "",
        }
    )
    if is_long:
        rows["pollutant"] = np.asarray(named(frame[columns["pollutant"]], pollutant_name))
    points = rows.iloc[layer.row].assign(point=reproject(layer.points, frame.crs, crs))

    def amounts_of_points(column: Any) -> Floats:
        amounts, _ = read_amounts(table, column, np.arange(len(frame)), names, reading, notes)
        return layer.per_point(amounts)

    if is_long:
        return points.assign(value=amounts_of_points(columns["value"]))
    parts = [
        points.assign(pollutant=pollutant, unit=unit or points["unit"].to_numpy(), value=amounts_of_points(column))
        for column, (pollutant, unit) in by_pollutant.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _pollutant_columns(frame: gpd.GeoDataFrame, known: set[str]) -> dict[Any, tuple[str, str]]:
    """The pollutant of each column that is named like ``NOx`` or ``NOx (t)``, and its unit if it has one."""
    in_any_case = {name.casefold(): name for name in known}
    columns = {}
    for column in attribute_columns(frame):
        readings = [(str(column), "")]
        if parts := _WITH_UNIT.fullmatch(str(column)):
            readings.append((parts[1], parts[2] or parts[3] or parts[4]))
        for text, unit in readings:
            name = pollutant_name(text)
            if name not in known:
                name = in_any_case.get(name.casefold(), "")
            if name:
                columns[column] = (name, unit)
                break
    return columns


def _with_years(rows: pd.DataFrame, label: str, years: list[int], notes: Notes) -> pd.DataFrame:
    """Repeat the rows that name no year for each year of the inventory."""
    undated = rows["year"] == 0
    if undated.any() and len(years) > 1:
        notes.warn(
            "sources",
            f"{label} names no year, so its amounts are taken to hold in each of the {counted(len(years), 'year')}.",
            "A column `year` settles it.",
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
            stated = mass(text, f"{pollutant} in {label}")
            values[positions] *= stated.factor(target.setdefault(pollutant, stated), pollutant)
        elif pollutant in totals.units:
            guessed.append(f"{totals.units[pollutant].text} for {pollutant}")
        units[positions] = target[pollutant].text if pollutant in target else ""
    if guessed:
        notes.warn(
            "units",
            f"{label} names no unit, so that of the totals is taken: {first_few(guessed)}.",
            "A column `unit`, or a header such as 'NOx (t)', settles it.",
        )
    return rows.assign(value=values, unit=units)
