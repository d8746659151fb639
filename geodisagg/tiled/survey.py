"""The first walk: the covariates, proxies and masks of the cells, summed to the pieces of blocks.

The fit on blocks then sees exactly what the cells hold, also where a mask or a proxy is not linear in its columns.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from .._util.arrays import Floats, Shapes
from .._util.notes import Notes
from ..covariates.build import as_covariates, measure, named_apart
from ..covariates.measured import Column, Setting
from ..errors import InputError, counted
from ..geometry.exclusion import exclude
from ..geometry.geodesy import Ruler
from ..messages import Advice, Message
from ..options.definitions import Options
from ..options.families import choose_models
from ..options.specs import LandCover
from ..pipeline.each import Level
from ..pipeline.lookup import Lookup
from ..pipeline.noise import Signs
from ..pipeline.requests import reading_of
from ..pipeline.study import Layers
from ..read.layers import read_layer
from .blocks import Blocks, make_tiles
from .formulas import Formulas, SummedLookup
from .readers import make_readers
from .walk import Cells, Walk


@dataclass(eq=False)
class Survey:
    """Takes the place of the pipeline's own measuring. Afterwards it holds the walk and the sums of the pieces."""

    blocks: Blocks
    ruler: Ruler
    options: Options
    files: ExitStack
    store: IO[bytes]

    def lookups(self, layers: Layers, levels: Sequence[Level], options: Options, notes: Notes) -> dict[Level, Lookup]:
        """Check and name the covariates on the blocks, as any run does. Then measure them on the cells."""
        pieces = layers.pieces
        setting = Setting(
            pieces, layers.unit_ids, notes, reading_of(options), options.fill, "auto", layers.uncut, layers.barren
        )

        def lookup_of(columns: list[Column], notes: Notes) -> Lookup:
            return Lookup(
                layers,
                as_covariates(columns, replace(setting, notes=notes), options.kind),
                setting,
                options.kind,
                Level(),
            )

        # Land cover is the slowest to measure, and `naive` needs it only if an expression names one of its classes.
        specs = dict(enumerate(options.covariates))
        found = {
            at: measure(spec, layers.units, setting) for at, spec in specs.items() if not isinstance(spec, LandCover)
        }
        is_naive = all(model.family == "naive" for model in choose_models("run", options))
        if is_naive and len(found) < len(specs) and self._suffices(lookup_of(sum(found.values(), []), Notes())):
            notes.info("model", "The model naive makes no use of the land cover here, so that was not read.")
        else:
            found |= {at: measure(spec, layers.units, setting) for at, spec in specs.items() if at not in found}
        columns = named_apart([column for at in sorted(found) for column in found[at]], notes)
        lookup = lookup_of(columns, notes)
        covariates = lookup.covariates
        formulas = Formulas.of(lookup, self.options)
        tiles = make_tiles(self.blocks, layers.uncut or pieces, self._land(layers), self.ruler, options.tolerance)
        self.walk = Walk(tiles, make_readers(columns, self.blocks.grid, setting, self.files), formulas, self.store)
        self._sum_cells(len(pieces.unit), notes)

        layers = self._unmasked(layers)
        on_pieces = self.sums / np.where(self.mass > 0, self.mass, 1)[:, None]
        covariates = replace(covariates, X=on_pieces[:, 1 : 1 + len(columns)], means=[])
        setting = replace(setting, pieces=layers.pieces)
        lookup = Lookup(layers, covariates, setting, options.kind, Level())
        return {Level(): SummedLookup.of(lookup, formulas, on_pieces, self.mass)}

    def _suffices(self, lookup: Lookup) -> bool:
        """Whether a lookup has every column that the options name."""
        try:
            Formulas.of(lookup, self.options)
        except InputError:
            return False
        return True

    def _land(self, layers: Layers) -> Shapes | None:
        """What the excluded polygons leave of each piece."""
        if layers.barren is None:
            return None
        pieces = layers.pieces
        if layers.uncut is None:  # The pipeline does not cut the pieces of a mean.
            options = self.options
            polygons = read_layer(
                options.exclude, role=Message("{--exclude}"), notes=Notes(), reading=reading_of(options)
            )
            pieces = exclude(pieces, polygons, tolerance=options.tolerance)[0]
        return np.where(layers.barren, np.array(None), pieces.geometry)

    def _sum_cells(self, n_pieces: int, notes: Notes) -> None:
        formulas = self.walk.formulas
        #: For each piece, the sum of each column over its unmasked parts, as amounts.
        self.sums = np.zeros((n_pieces, formulas.n_columns))
        #: For each piece of a mean, its weight. For totals it is one.
        self.mass = np.ones(n_pieces)
        #: For each column, the sum of its squares over the sizes of the cells.
        self.squares = np.zeros(formulas.n_columns)
        #: Whether some covariate is negative in some cell.
        self.has_negatives = False
        gaps = np.zeros(len(formulas.names), int)
        signs: dict[str, Signs] = {}
        for tile, found in self.walk.over("Measuring tiles", _survey_tile):
            self.sums[tile.piece] = found.sums
            self.mass[tile.piece] = found.mass
            self.squares += found.squares
            self.has_negatives |= found.has_negatives
            gaps += np.array(found.gaps, int)
            for name, own in found.signs.items():
                signs[name] = signs.get(name, Signs()) + own
        for name, own in signs.items():
            if own.least < 0 and not own.is_noise(name, notes):
                raise InputError(
                    f"'{name}' is negative in some cells, down to {own.least:.3g}.",
                    "So it gives no shares, and has no root.",
                    Advice("Check {--proxy} and {--only-where}."),
                )
        for position in np.flatnonzero(gaps).tolist():
            gap = f"The mean of '{formulas.names[position]}' is missing in {counted(int(gaps[position]), 'cell')}"
            if self.options.fill is None:
                raise InputError(f"{gap}.", Advice("Use {--fill:zero|mean|median} to fill in."))
            notes.warn("covariates", f"{gap}, and taken as {formulas.means[position]:.6g}.")

    def _unmasked(self, layers: Layers) -> Layers:
        """The layers in which a piece has only the area of its unmasked cells. A piece without any is masked."""
        pieces = layers.pieces
        size = self.sums[:, 0]
        barren = size == 0
        if self.walk.formulas.is_total:
            uncut = layers.uncut or pieces
            area = np.where(barren, pieces.area, size)
            pieces = replace(pieces, area=area, share=np.minimum(uncut.share * area / uncut.area, 1))
        return replace(layers, pieces=pieces, barren=barren)


@dataclass(frozen=True, eq=False)
class _Surveyed:
    """One tile's part of a `Survey`."""

    sums: Floats
    squares: Floats
    mass: Floats | float
    has_negatives: bool
    gaps: list[int]
    signs: dict[str, Signs]


def _survey_tile(cells: Cells, _: Any) -> _Surveyed:
    parts = cells.parts
    load = cells.size if cells.is_total else cells.size * cells.mass
    distinct = {id(column): column for column in cells.columns}  # A term of a proxy is often a covariate itself.
    sums = {key: parts.by_piece(load * column[parts.cell]) for key, column in distinct.items()}
    squares = np.zeros(len(cells.columns))
    if cells.has_surroundings:
        per_size = parts.by_cell(load) / cells.columns[0]
        squares[:] = [(column * per_size) @ column for column in cells.columns]
    return _Surveyed(
        sums=np.column_stack([sums[id(column)] for column in cells.columns]),
        squares=squares,
        mass=parts.by_piece(cells.mass) if isinstance(cells.mass, np.ndarray) else 1.0,
        has_negatives=any(column.min() < 0 for column in distinct.values()),
        gaps=cells.gaps,
        signs=cells.signs,
    )
