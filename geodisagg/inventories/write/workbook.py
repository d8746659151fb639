"""A workbook for reporting: a sheet for each year, a row for each cell and sector, a column for each pollutant."""

from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from pyproj import CRS

from ..._util import progress
from ..._util.arrays import Floats
from ...geometry.geodesy import transformer
from ...write.flat import one_line
from ..gridded import Gridded, Spreader
from .long import centres

_PLACE_COLUMNS = ("cell_id", "longitude", "latitude", "sector")


def write(data: Gridded, path: Path) -> None:
    """A cell has no row for a sector that emits nothing there."""
    spreader = Spreader(data)
    ids = data.plan.domain.cell_ids
    places = _in_degrees(data).T.tolist()
    book = openpyxl.Workbook(write_only=True)
    with progress.bar("Writing", len(data.years) * len(data.plan.sectors)) as bar:
        for year in data.years:
            sheet = book.create_sheet(str(year))
            sheet.freeze_panes = "A2"
            headings = [*_PLACE_COLUMNS, *(f"{name} ({unit})" for name, unit in data.units.items())]
            for column, heading in enumerate(headings, start=1):
                width = 22 if heading in ("cell_id", "sector") else max(13, len(heading) + 2)
                sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = width
            sheet.append([_text(sheet, heading) for heading in headings])
            for position, sector in enumerate(data.plan.sectors):
                amounts = np.column_stack([spreader.sector(year, pollutant, position) for pollutant in data.units])
                for cell in np.flatnonzero(amounts.any(axis=1)).tolist():
                    place = [_text(sheet, ids[cell]), *places[cell], _text(sheet, sector)]
                    sheet.append(place + amounts[cell].tolist())
                bar.update()
    book.save(path)


def _text(sheet: Any, text: str) -> Any:
    """A cell of the type text, which is never taken for a formula or an error."""
    cell = WriteOnlyCell(sheet, one_line(text))
    cell.data_type = "s"
    return cell


def _in_degrees(data: Gridded) -> Floats:
    """The longitude and the latitude of each cell's centre, as two rows."""
    to_degrees = transformer(data.plan.domain.cells.crs, CRS.from_epsg(4326))
    return np.round(to_degrees.transform(*centres(data)), 9)
