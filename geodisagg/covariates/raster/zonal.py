"""Sums of a raster over the pieces, tile by tile, with the engine that suits them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ..._util.arrays import Bools, Floats, Ints
from ..._util.parallel import map_tasks
from ..._util.spelling import in_plain_words
from ...errors import counted
from ...geometry.measure import area_km2
from ...messages import Advice, Message, Text, joined
from ...read import missing
from ...read.grids.band import Band
from ...read.grids.choice import GridChoice
from ...read.grids.files import grid_files
from ...read.grids.opening import open_bands
from ...read.sources import crs_for, manifest_entry, name_of_source
from .. import coverage
from ..footprints import Footprints, by_ground, of_cells, of_shapes
from ..measured import Setting, not_meeting
from .tallies import Sample, Tally, tally_classes
from .windows import NO_DATA, block_windows, holds_bytes, read_codes

#: Counting centres is accurate enough when the median piece holds this many pixels.
MANY_PIXELS = 400
#: Under that automatic choice, a piece with fewer pixels than this is still measured by fractions.
FEW_PIXELS = 25
_TILE = (1024, 1024)  # columns, rows; each task opens the file, and decodes the blocks on its rim again
_TILE_OF_STRIPS = (4096, 128)  # a file in strips decodes whole rows for any window
_TASK_POLYGONS = 20_000
_AREA_SAMPLES = 1025
#: The compiled sweep repays its loading from this many pixels in all, if the median cell has this many.
_SWEEP_PIXELS = 40_000_000
_SWEEP_CELL_PIXELS = 400
_REPEATS = 10  # the rule for missing codes counts a value no further than this

Engine = Callable[[Any, int, int], coverage.Coverage]


@dataclass(frozen=True, eq=False)
class _Task:
    band: Band
    tally: Tally
    groups: list[tuple[Engine, Footprints]]
    window: tuple[int, int, int, int]  # left, top, width, height
    row_km2: Floats
    column_scale: Floats
    codes: tuple[float, ...] | None = None  # for missing; None while they are still to be found
    swept: bool = False  # by compiled code, which takes only the part of each polygon that is in the window


@dataclass(frozen=True, eq=False)
class _Answer:
    """What a batch of polygons adds to their pieces."""

    piece: Ints
    sums: dict[Any, Floats]
    seen: Floats  # km2
    valid: Floats  # km2 with data
    signs: Floats  # the values that tell whether there are codes for missing
    coded: float  # pixels left out for holding one


@dataclass(frozen=True, eq=False)
class Tallied:
    """What a raster holds on the pieces."""

    sums: dict[Any, Floats]
    cover: Floats  # the share of each piece that has data
    missing: tuple[float, ...]  # the numbers that were taken as codes for missing
    meets: bool  # whether any piece lies within the raster


@contextmanager
def opened(source: Any, role: Text, step: Any, band: Any, setting: Setting) -> Iterator[list[Band]]:
    """The raster of a covariate: one band, or one for each lattice that its tiles lie on."""
    label, steps = name_of_source(source, role), () if step is None else tuple(str(step).split(","))
    with grid_files(source, role, label) as files:
        crs = crs_for(source, setting.reading.crs)
        bands = open_bands(files, GridChoice(steps, band=band), label, crs, setting.notes)
        entry = manifest_entry(source)
        if entry is not None and entry.per_km2:
            bands = [replace(own, content=replace(own.content, per_km2=True, not_total=None)) for own in bands]
        yield bands


def zonal(bands: list[Band], tally: Tally, setting: Setting) -> Tallied:
    """Tally a raster that must meet the pieces."""
    found = tallied(bands, tally, setting)
    if not found.meets:
        raise not_meeting(bands[0].label, bands[0].bounds, bands[0].crs, setting)
    return found


def tallied(bands: list[Band], tally: Tally, setting: Setting) -> Tallied:
    """Tally a raster. One that lies elsewhere than the pieces gives no sums."""
    m = len(setting.pieces.unit)
    codes: tuple[float, ...] = ()
    sums: dict[Any, Floats] = {}
    cover, all_seen, all_inside = np.zeros((3, m))
    for band in bands:
        groups, inside = _plan(band, setting)
        seen, valid = np.zeros((2, m))
        answers: list[_Answer] = []
        if groups:
            make_tasks = _swept_tasks if _suits_sweep(band, tally, groups, setting) else _tasks
            answers, own_codes = _answers(list(make_tasks(band, tally, groups)), band.label, setting)
            codes += own_codes
        while answers:
            answer = answers.pop()
            np.add.at(seen, answer.piece, answer.seen)
            np.add.at(valid, answer.piece, answer.valid)
            for key, values in answer.sums.items():
                if key not in sums:
                    sums[key] = np.zeros(m)
                np.add.at(sums[key], answer.piece, values)
        cover += inside * np.divide(valid, seen, out=np.ones(m), where=seen > 0)
        all_seen, all_inside = all_seen + seen, all_inside + inside
    if setting.zonal == "rasterstats":
        _report_centreless(bands[0], all_seen, all_inside, setting)
    return Tallied(sums, np.minimum(cover, 1), codes, meets=bool((all_inside > 1e-9).any()))


def with_sea_covered(cover: Floats, source: Any, setting: Setting) -> Floats:
    """The tiles of a worldwide map have no data at sea, which is no gap. Mostly empty units are still reported."""
    entry = manifest_entry(source)
    if entry is None or not entry.parts:
        return cover
    at_sea = 1 - np.average(cover, weights=setting.pieces.area)
    if at_sea > 0.5:
        return cover
    if at_sea >= 0.001:
        setting.notes.info("data", f"data:{entry.name} takes {at_sea:.1%} of the units' area for sea.")
    return np.ones(len(cover))


def _answers(tasks: list[_Task], label: Text, setting: Setting) -> tuple[list[_Answer], tuple[float, ...]]:
    """Only all the pixels under the units can tell a code for missing, so a raster that has one is read twice."""

    def read(codes: tuple[float, ...] | None) -> list[_Answer]:
        answers = map_tasks(
            _run, [replace(task, codes=codes) for task in tasks], in_plain_words(joined("Reading", label))
        )
        return [answer for own in answers for answer in own]

    given = codes = setting.reading.missing
    answers = read(given)
    if codes is None:
        signs = missing.Tally().add(np.concatenate([answer.signs for answer in answers]))
        missing.report_doubts(signs, None, label, setting.notes)
        if codes := signs.codes():
            answers.clear()
            answers = read(codes)
    count = int(np.ceil(sum(answer.coded for answer in answers) - 1e-6))
    missing.report_codes(codes or (), count, given, label, setting.notes, " under the units")
    return answers, codes or ()


def _plan(band: Band, setting: Setting) -> tuple[list[tuple[Engine, Footprints]], Floats]:
    """Footprints by the engine that measures them, and the share of each piece that is within the raster."""
    pieces, asked = setting.pieces, setting.zonal
    groups: list[tuple[Engine, Footprints]] = []
    inside, rest = np.ones(len(pieces.unit)), np.ones(len(pieces.unit), bool)
    on_grid = pieces.grid is not None and asked != "rasterstats"
    if on_grid:
        cells = of_cells(pieces, band)
        groups.append((coverage.of_boxes if cells.outlines.ndim == 2 else coverage.of_corners, cells))
        rest[cells.owner] = False
    shapes, inside[rest] = of_shapes(pieces, np.flatnonzero(rest), band)
    if not (inside > 1e-9).any():
        return [], inside

    pixels = np.bincount(shapes.owner, shapely.area(shapes.outlines), len(inside))
    typical = 0.0 if on_grid else float(np.median(pixels[pixels > 0]))
    if asked == "auto":
        why = Message("as the median piece holds {typical:,.0f} pixels ({--zonal})", typical=typical)
    else:
        why = Message("as {--zonal} says")
    if on_grid:
        groups.append((coverage.of_outlines, shapes))
        how: Text = "fractions of pixels (as exactextract, in its fast form for grids)"
    elif asked == "exactextract" or (asked == "auto" and typical < MANY_PIXELS):
        groups.append((coverage.by_exactextract, shapes))
        how = Message("fractions of pixels (exactextract), {why}", why=why)
    else:
        small = (pixels[shapes.owner] < FEW_PIXELS) & (asked == "auto")
        groups += [(coverage.by_rasterstats, shapes[~small]), (coverage.of_outlines, shapes[small])]
        how = Message("pixel centres (rasterstats), {why}", why=why)
        if small.any():
            count = counted(len(np.unique(shapes.owner[small])), "piece")
            how = Message("{how}; {count} under {few} pixels by fractions", how=how, count=count, few=FEW_PIXELS)
    setting.notes.info("zonal", Message("{label} is measured by {how}.", label=band.label, how=how))
    return [(engine, by_ground(prints, band)) for engine, prints in groups if len(prints.owner)], inside


def _report_centreless(band: Band, seen: Floats, inside: Floats, setting: Setting) -> None:
    missed = np.flatnonzero((setting.per_unit(seen) == 0) & (setting.per_unit(inside) > 0))
    if len(missed):
        warning = Message(
            "No pixel centre of {label} falls in {units}.", label=band.label, units=setting.name_units(missed)
        )
        setting.notes.warn("zonal", warning, Advice("{--zonal:exactextract} measures them."))
        setting.notes.flag("fine", in_plain_words(Message("no pixel centre of {label}", label=band.label)), missed)


def _tasks(band: Band, tally: Tally, groups: list[tuple[Engine, Footprints]]) -> Iterator[_Task]:
    """A task for the polygons that start in each tile, with a window that holds them whole."""
    bounds = np.vstack([prints.bounds for _, prints in groups])
    region = _window(bounds)
    row_km2, column_scale = _pixel_areas(band, *region)
    across, down = _TILE_OF_STRIPS if band.block[1] >= _TILE_OF_STRIPS[0] else _TILE
    tile = bounds[:, 1] // down * (band.width // across + 1) + bounds[:, 0] // across
    order = np.argsort(tile, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        for rows in np.array_split(members, -(-len(members) // _TASK_POLYGONS)):
            left, top, width, height = window = _window(bounds[rows])
            areas = row_km2[top - region[1] :][:height], column_scale[left - region[0] :][:width]
            yield _Task(band, tally, _members(groups, rows), window, *areas)


def _suits_sweep(band: Band, tally: Tally, groups: list[tuple[Engine, Footprints]], setting: Setting) -> bool:
    """Whether this is a fine raster of classes, such as WorldCover, that is measured by fractions on a large grid."""
    if tally is not tally_classes or setting.pieces.grid is None or setting.zonal == "rasterstats":
        return False
    if setting.reading.missing or not holds_bytes(band) or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return False
    bounds = np.vstack([prints.bounds for _, prints in groups])
    pixels = (bounds[:, 2:] - bounds[:, :2]).prod(axis=1)
    return bool(pixels.sum() >= _SWEEP_PIXELS and np.median(pixels) >= _SWEEP_CELL_PIXELS)


def _swept_tasks(band: Band, tally: Tally, groups: list[tuple[Engine, Footprints]]) -> Iterator[_Task]:
    """A task for each window of whole blocks."""
    bounds = np.vstack([prints.bounds for _, prints in groups])
    region = _window(bounds)
    row_km2, column_scale = _pixel_areas(band, *region)
    for rows, window in block_windows(band, bounds):
        left, top, width, height = window
        areas = row_km2[top - region[1] :][:height], column_scale[left - region[0] :][:width]
        yield _Task(band, tally, _members(groups, rows), window, *areas, swept=True)


def _members(groups: list[tuple[Engine, Footprints]], rows: Ints) -> list[tuple[Engine, Footprints]]:
    """Some footprints of each group. The ``rows`` count through all groups."""
    first = np.cumsum([0, *(len(prints.owner) for _, prints in groups)])
    return [
        (engine, prints[rows[(rows >= start) & (rows < stop)] - start])
        for (engine, prints), start, stop in zip(groups, first, first[1:], strict=False)
    ]


def _window(bounds: Floats) -> tuple[int, int, int, int]:
    left, top = np.floor([bounds[:, 0].min(), bounds[:, 1].min()])
    right, bottom = np.ceil([bounds[:, 2].max(), bounds[:, 3].max()])
    return int(left), int(top), int(right - left), int(bottom - top)


def _run(task: _Task) -> list[_Answer]:
    if task.swept:
        return [_swept(task)]
    values, valid = task.band.read(*task.window)
    coded = missing.is_code(values, task.codes) & valid if task.codes else None
    valid = valid if coded is None else valid & ~coded
    answers = []
    for engine, prints in task.groups:
        for batch in prints.batches():
            left, top, width, height = _window(batch.bounds)
            if engine is coverage.of_outlines:  # Moving the shapes would copy them.
                owner, pixel, fraction = coverage.of_outlines(batch.outlines, width, height, (left, top))
            else:
                owner, pixel, fraction = engine(_moved(batch.outlines, left, top), width, height)
            rows = slice(top - task.window[1], top - task.window[1] + height)
            cols = slice(left - task.window[0], left - task.window[0] + width)
            km2 = fraction * np.outer(task.row_km2[rows], task.column_scale[cols]).ravel()[pixel]
            sample = Sample(len(batch.owner), owner, values[rows, cols].ravel()[pixel], fraction, km2)
            taken = sample.only(valid[rows, cols].ravel()[pixel])
            sums, with_data = task.tally(taken, task.band)
            signs: Floats = np.empty(0)
            if task.codes is None:
                signs = _signs(values[rows, cols], valid[rows, cols], pixel, taken.values)
            count = 0.0 if coded is None else float(fraction[coded[rows, cols].ravel()[pixel]].sum())
            answers.append(_Answer(batch.owner, sums, sample.sums(km2), with_data, signs, count))
    return answers


def _swept(task: _Task) -> _Answer:
    from .sweep import class_areas

    groups = [prints for _, prints in task.groups if len(prints.owner)]
    parts = read_codes(task.band, *task.window)
    areas = class_areas(groups, parts, task.row_km2, task.column_scale, np.array(task.window[:2]))
    sums = {code: areas[:, code].copy() for code in np.flatnonzero(areas.sum(axis=0)[:NO_DATA]).tolist()}
    with_data = sum(sums.values(), np.zeros(len(areas)))
    piece = np.concatenate([prints.owner for prints in groups])
    return _Answer(piece, sums, with_data + areas[:, NO_DATA], with_data, np.empty(0), 0.0)


def _signs(values: Any, valid: Bools, pixel: Ints, taken: Any) -> Floats:
    """A few numbers that the rule for missing codes judges as it would all the valid values of these pixels.

    ``taken`` has those values, once for each polygon that meets their pixel.
    """
    if values.dtype.kind == "u":
        return np.empty(0)
    if values.dtype.kind == "i" and values.itemsize <= 2 and taken.size and (least := taken.min()) > 0:
        return np.array([least, taken.max()], float)  # the usual case of class codes, which needs no search
    met = np.zeros(values.size, bool)
    met[pixel] = True
    found = missing.Tally().add(values[met.reshape(values.shape) & valid])
    odd = [value for value, count in (found.negatives + found.fills).items() for _ in range(min(count, _REPEATS))]
    return np.array(odd + [found.least, found.most] * (found.most > 0), float)


def _moved(outlines: Any, left: int, top: int) -> Any:
    if outlines.dtype == object:
        return shapely.transform(outlines, lambda xy: xy - (left, top))
    return (outlines.reshape(-1, 2) - (left, top)).reshape(outlines.shape)


def _pixel_areas(band: Band, left: int, top: int, width: int, height: int) -> tuple[Floats, Floats]:
    """Two vectors whose outer product is the true km2 of a window's pixels.

    Area varies by row alone in longitude and latitude and in Mercator, by column in transverse Mercator, and in
    other projections by a product of the two, to first order.
    """

    def sampled(cols: Any, rows: Any) -> Floats:
        boxes = shapely.box(cols, rows, cols + 1, rows + 1)
        return area_km2(shapely.transform(boxes, band.to_map), band.crs)

    rows = np.unique(np.linspace(top, top + height - 1, _AREA_SAMPLES).round())
    cols = np.unique(np.linspace(left, left + width - 1, _AREA_SAMPLES).round())
    by_row = sampled(cols[len(cols) // 2], rows)
    by_col: Floats = np.ones(len(cols))
    if not band.crs.is_geographic or band.uneven or band.transform[3]:
        by_col = sampled(cols, rows[len(rows) // 2])
        by_col = by_col / by_col[len(cols) // 2]
    on_row, on_col = np.isfinite(by_row), np.isfinite(by_col)  # a world map has corners that are off the globe
    return (
        np.interp(top + np.arange(height), rows[on_row], by_row[on_row]),
        np.interp(left + np.arange(width), cols[on_col], by_col[on_col]),
    )
