"""COARSE as a raster or a NetCDF file: each cell that has a value is a zone."""

from typing import Any

import numpy as np
import shapely

from ..._util.arrays import Bools, Floats, Ints, Shapes
from ..._util.frames import free_name
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice, Message, Text
from .. import sizes
from ..columns import column_of
from ..crs import extent_text
from ..layers import read_layer
from ..missing import Tally, is_code, is_named_signed, without_codes
from ..requests import ZoneRequest
from ..sources import crs_for, label_of
from .band import Band
from .cells import GridZones, cell_frame, with_a_value
from .choice import GridChoice
from .files import grid_files, is_raster
from .near import near
from .opening import open_bands

#: The key in the zones' ``attrs`` for the unit that the file gives each value.
STATED_UNITS = "geodisagg_units"
_READ_WHOLE = 50_000  # cells; a larger grid is cut to FINE
_CELLS_AT_ONCE = 4_000_000


def is_grid(source: Any) -> bool:
    return is_raster(source, if_both=False)


def read_grid(request: ZoneRequest, notes: Notes) -> GridZones:
    label = label_of(request.source, Message("{COARSE}"))
    with grid_files(request.source, Message("{COARSE}"), label) as files:
        bands: dict[str, Band] = {}
        for value in request.values:
            choice = GridChoice(request.where, "--where", value=value, alone=len(request.values) == 1)
            band, *others = open_bands(files, choice, label, crs_for(request.source, request.reading.crs), notes)
            bands[free_name(band.content.name, set(bands), fold=str)] = band
            first = next(iter(bands.values()))
            if others:
                problem = Message(
                    "The tiles of {label} are not on one lattice, as zones must be. Run each on its own.", label=label
                )
                raise InputError(problem)
            if (band.transform, band.width, band.height) != (first.transform, first.width, first.height):
                problem = Message(
                    "'{value}' of {label} is not on the same grid as the first {--value}. Run it separately.",
                    value=value,
                    label=label,
                )
                raise InputError(problem)
            if request.is_total(value) and (reason := band.content.not_total):
                notes.warn(
                    "values",
                    f"'{band.content.name}' {reason}, which is not a total per cell.",
                    Advice("It needs {--kind:mean}."),
                )
        rows, columns = _kept(first, request, label)
        planes = {name: _plane(band, rows, columns, name, request, notes) for name, band in bands.items()}
        filled = with_a_value(planes, label)
        if filled.size < first.width * first.height:
            _report_cut(bands, rows, columns, request, label, notes)
    if request.units is None and filled.sum() > sizes.GRID_ZONES:
        raise InputError(
            Message(
                "{label} has {count:,} cells with a value, and the limit is {limit:,}. Save the part for your "
                "region as a file of its own.",
                label=label,
                count=filled.sum(),
                limit=sizes.GRID_ZONES,
            ),
            Advice("You can also give the units of your region as {FINE}, to which it is then cut."),
        )
    sizes.check_span(int(filled.sum()), sizes.GRID_ZONES, Message("The part of {label} that has values", label=label))
    row, column = (np.flatnonzero(kept)[at] for kept, at in zip((rows, columns), np.nonzero(filled), strict=True))
    values, ids = {name: plane[filled] for name, plane in planes.items()}, _cell_ids(row, column)
    for name, numbers in values.items():
        if np.isinf(numbers).any():
            named = first_few(np.asarray(ids)[np.isinf(numbers)])
            problem = Message(
                "'{name}' of {label} is infinite in the cells {cells}. Mark them as nodata.",
                name=name,
                label=label,
                cells=named,
            )
            raise InputError(problem)
    note = Message(
        "{label} is a grid: {count:,} of its {cells} have a value and are zones.",
        label=label,
        count=len(row),
        cells=counted(filled.size, "cell"),
    )
    notes.info("grid", note)
    frame, values = cell_frame(_shapes(first, row, column), ids, values, first.crs, label, notes)
    is_rotated = first.crs.is_geographic and first.crs.is_derived
    if is_rotated:
        frame = frame.to_crs(4326)
    frame.attrs[STATED_UNITS] = {name: band.content.unit for name, band in bands.items()}
    return frame, values


def _kept(band: Band, request: ZoneRequest, label: Text) -> tuple[Bools, Bools]:
    """The rows and columns to read."""
    rows, columns = np.ones(band.height, bool), np.ones(band.width, bool)
    if request.units is not None and band.width * band.height > min(_READ_WHOLE, sizes.GRID_ZONES):
        units = read_layer(request.units.source, role=Message("{FINE}"), notes=Notes(), reading=request.reading)
        rows, columns = near(units, band)
        if not rows.any():
            problem = Message(
                "{label} does not meet {FINE}. It spans {extent} in {crs}, and {FINE} spans {fine_extent} in "
                "{fine_crs}. Check the files and their CRS.",
                label=label,
                extent=extent_text(band.bounds),
                crs=band.crs.name,
                fine_extent=extent_text(units.total_bounds),
                fine_crs=units.crs.name,
            )
            raise InputError(problem)
    sizes.check_span(int(rows.sum()) * int(columns.sum()) * len(request.values), sizes.GRID_CELLS, label)
    return rows, columns


def _runs(kept: Bools) -> list[tuple[int, int]]:
    """The start and length of each stretch."""
    ends = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop - start) for start, stop in ends.tolist()]


def _stored(band: Band, left: int, top: int, width: int, height: int) -> Floats:
    values, valid = band.pixels.read(left, top, width, height)
    return np.where(valid, values.astype(float), np.nan)


def _plane(band: Band, rows: Bools, columns: Bools, name: str, request: ZoneRequest, notes: Notes) -> Floats:
    stored = np.block([[_stored(band, x, y, w, h) for x, w in _runs(columns)] for y, h in _runs(rows)])
    signed = is_named_signed(name)
    kept = without_codes(stored, request.reading.missing, column_of(name, band.label), notes, signed=signed)
    return kept * band.scale + band.offset


def _report_cut(
    bands: dict[str, Band], rows: Bools, columns: Bools, request: ZoneRequest, label: Text, notes: Notes
) -> None:
    cut = Message(
        "{label} is cut to the {columns:,} by {rows:,} cells around {FINE}.",
        label=label,
        columns=columns.sum(),
        rows=rows.sum(),
    )
    if request.kind != "total" or len(rows) * len(columns) > sizes.GRID_CELLS:
        notes.info("grid", Message("{cut} The rest is not read.", cut=cut))
        return
    beyond = {
        name: _sum_beyond(band, rows, columns, request.reading.missing, is_named_signed(name))
        for name, band in bands.items()
    }
    for name in list(beyond)[: len(beyond) - len(request.extras) - len(request.means)]:
        account = notes.ledger.account("values", name, source=label)
        account.read(beyond[name])
        account.lost("in cells beyond the units", beyond[name])
    amounts = ", ".join(
        f"{total:,.{'0f' if abs(total) >= 1000 else '4g'}} of '{name}'" for name, total in beyond.items()
    )
    say = notes.warn if any(beyond.values()) else notes.info
    say("grid", Message("{cut} Left out with the rest: {amounts}.", cut=cut, amounts=amounts))


def _sum_beyond(band: Band, rows: Bools, columns: Bools, missing: tuple[float, ...] | None, signed: bool) -> float:
    total, step = 0.0, max(_CELLS_AT_ONCE // band.width, 1)
    for top in range(0, band.height, step):
        strip = _stored(band, 0, top, band.width, min(step, band.height - top))
        beyond = np.isfinite(strip) & ~np.outer(rows[top : top + step], columns)
        beyond &= ~is_code(strip, Tally(signed).add(strip).codes(missing))
        total += float(strip.sum(where=beyond) * band.scale + beyond.sum() * band.offset)
    return total


def _cell_ids(rows: Ints, columns: Ints) -> list[str]:
    return [f"r{row}_c{column}" for row, column in zip(rows.tolist(), columns.tolist(), strict=True)]


def _shapes(band: Band, rows: Ints, columns: Ints) -> Shapes:
    if band.edges is not None:
        across, down = np.sort(band.edges[0])[columns], np.sort(band.edges[1])[rows]
        return shapely.box(across[:, 0], down[:, 0], across[:, 1], down[:, 1])
    corners = np.column_stack([columns, rows])[:, None] + np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    return shapely.polygons(band.to_map(corners.reshape(-1, 2)).reshape(-1, 4, 2))
