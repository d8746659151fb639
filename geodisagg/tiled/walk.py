"""A walk over all the tiles, in which each task starts from the measured cells of its tile."""

import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, TypeVar

import numpy as np

from .._util import progress
from .._util.arrays import Bools, Floats
from .._util.parallel import stream_tasks
from ..pipeline.noise import Signs
from .blocks import Tile
from .formulas import Formulas
from .parts import Parts, cell_areas
from .readers import Reader

Answer = TypeVar("Answer")

# Where all weights of a mean are zero, this floor makes the cells count by their area.
_LEAST_WEIGHT = 1e-30


@dataclass(frozen=True, eq=False)
class Cells:
    """The measured cells of one tile."""

    parts: Parts
    is_total: bool
    has_surroundings: bool
    columns: list[Floats]  # each over the cells, in the order that `Formulas` gives
    size: Floats  # of each part: for totals its unmasked share of the cell, and for means 1, or 0 if it is masked
    mass: Floats | float  # what turns a part's value into an amount: 1 for totals, and its weight for means
    gaps: list[int]  # for each covariate, the number of cells in which it has no mean
    signs: dict[str, Signs]  # of the proxies, on the first walk


@dataclass(frozen=True, eq=False)
class _Task:
    tile: Tile
    formulas: Formulas
    sources: list[tuple[Reader | bytes, list[int]]]  # each with the positions of its columns
    is_first: bool  # whether this is the first walk
    more: Any


@dataclass(eq=False)
class Walk:
    """The tiles, and how to measure them. What is slow to measure is kept in ``store`` for the later walks."""

    tiles: list[Tile]
    readers: list[tuple[Reader, list[int]]]
    formulas: Formulas
    store: IO[bytes]
    _is_first: bool = True
    _places: dict[tuple[int, int], tuple[int, int]] = field(default_factory=dict)  # by tile and source: start, length

    def over(
        self, label: str, function: Callable[[Cells, Any], Answer], more: Callable[[Tile], Any] = lambda _: None
    ) -> Generator[tuple[Tile, Answer], None, None]:
        """Each tile with ``function(cells, more(tile))``, in order. The function runs in a thread or on a worker."""
        tasks = (self._task(number, more(tile)) for number, tile in enumerate(self.tiles))
        with closing(stream_tasks(partial(_run, function), tasks, label, len(self.tiles))) as answers:
            for number, (answer, packed) in enumerate(answers):
                for source, content in packed.items():
                    self._places[number, source] = (self.store.seek(0, 2), len(content))
                    self.store.write(content)
                yield self.tiles[number], answer
        self._is_first = False

    def _task(self, number: int, more: Any) -> _Task:
        tile = self.tiles[number]
        sources: list[tuple[Reader | bytes, list[int]]] = []
        for source, (reader, positions) in enumerate(self.readers):
            if (number, source) in self._places:
                start, length = self._places[number, source]
                self.store.seek(start)
                sources.append((self.store.read(length), positions))
            else:
                sources.append((reader.near(tile), positions))
        return _Task(tile, self.formulas, sources, self._is_first, more)


def _run(function: Callable[[Cells, Any], Answer], task: _Task) -> tuple[Answer, dict[int, bytes]]:
    with progress.showing(False):
        cells, packed = _measure(task)
        return function(cells, task.more), packed


def _measure(task: _Task) -> tuple[Cells, dict[int, bytes]]:
    """The cells of a tile, and the packed columns of those sources that were slow to measure."""
    tile = task.tile
    formulas = task.formulas
    parts = Parts.of(tile)
    areas = cell_areas(tile)
    in_use = np.zeros(tile.n_cells, bool)
    in_use[parts.cell] = True
    if formulas.surroundings:
        ring = _Ring(tile, in_use, areas)
        wider, packed = _read(task, tile.with_ring(), ring.in_use.ravel(), ring.areas.ravel())
        measured = [ring.inner(column) for column in wider]
    else:
        measured, packed = _read(task, tile, in_use, areas)
    gaps = [0] * len(measured)
    for position, fill in formulas.means.items():
        lacking = np.isnan(measured[position])
        gaps[position] = int((lacking & in_use).sum())
        measured[position] = np.where(lacking, fill, measured[position])

    values = formulas.evaluate(measured, areas, in_use, check=task.is_first)
    columns = values.columns
    for position in range(len(measured)) if formulas.surroundings else ():
        column = wider[position]
        if position in formulas.means:
            column = np.nan_to_num(column, nan=formulas.means[position])
        around = ring.density(column, is_amount=formulas.is_total and position not in formulas.means)
        columns += [columns[1 + position] * np.sqrt(around), columns[0] * around]

    size = parts.land if formulas.is_total else (parts.land > 0).astype(float)
    if values.unmasked is not None:
        size = size * values.unmasked[parts.cell]
    mass: Floats | float = 1.0
    if not formulas.is_total:
        mass = parts.share * np.maximum(values.weight, _LEAST_WEIGHT * areas)[parts.cell]
    return Cells(parts, formulas.is_total, formulas.surroundings, columns, size, mass, gaps, values.signs), packed


def _read(task: _Task, tile: Tile, in_use: Bools, areas: Floats) -> tuple[list[Floats], dict[int, bytes]]:
    """Each covariate in the cells of a tile, and the packed columns that are new."""
    by_position: dict[int, Floats] = {}
    packed = {}
    for number, (source, positions) in enumerate(task.sources):
        if not isinstance(source, bytes):
            found = source.read(tile, np.flatnonzero(in_use), areas)
            if source.is_quick:
                by_position.update(zip(positions, found, strict=True))
                continue
            # The first walk uses the packed numbers too, so that all walks have the same.
            source = packed[number] = zlib.compress(np.array(found, np.float32).tobytes(), 1)
        unpacked = np.frombuffer(zlib.decompress(source), np.float32).astype(float)
        by_position.update(zip(positions, unpacked.reshape(len(positions), -1), strict=True))
    return [by_position[position] for position in sorted(by_position)], packed


class _Ring:
    """Images of a tile with one more ring of cells, so that a cell's surroundings do not end at the tile's edge."""

    def __init__(self, tile: Tile, in_use: Bools, areas: Floats) -> None:
        shape = (tile.grid.n_rows, tile.grid.n_cols)
        rows = tile.top + np.arange(-1, shape[0] + 1)
        cols = tile.left + np.arange(-1, shape[1] + 1)
        on_grid = np.outer((rows >= 0) & (rows < tile.whole.n_rows), (cols >= 0) & (cols < tile.whole.n_cols))
        # A cell of the ring is taken to lie in the zones if its neighbour in the tile does.
        self.in_use = np.pad(in_use.reshape(shape), 1, "edge") & on_grid
        self.areas = np.pad(areas.reshape(shape), 1, "edge")
        self._area_around = np.maximum(self._sums(self.areas), 1e-300)

    def inner(self, column: Floats) -> Floats:
        return column.reshape(self.areas.shape)[1:-1, 1:-1].ravel()

    def density(self, column: Floats, *, is_amount: bool) -> Floats:
        """The mean density over each cell and its four neighbours. It is never negative."""
        image = column.reshape(self.areas.shape)
        return np.maximum(self._sums(image if is_amount else image * self.areas), 0) / self._area_around

    def _sums(self, image: Floats) -> Floats:
        image = image * self.in_use
        sums = image[1:-1, 1:-1] + image[:-2, 1:-1]
        for neighbours in (image[2:, 1:-1], image[1:-1, :-2], image[1:-1, 2:]):
            sums += neighbours
        return sums.ravel()
