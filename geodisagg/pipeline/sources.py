"""Point sources: amounts whose place is known."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from .._util.arrays import Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.measure import reproject
from ..geometry.overlay import locate
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.columns import find_column, matching_columns, numeric_column
from ..read.layers import read_layer
from ..read.tables.conditions import condition_columns
from ..read.tables.levels import level_names
from .each import Level
from .requests import reading_of
from .study import Layers

_ROLE = Message("{--sources}")


@dataclass(frozen=True, eq=False)
class PointSources:
    layer: gpd.GeoDataFrame
    row: Ints  # of each point; a multipoint has several
    piece: Ints  # of each point, -1 for none
    n_pieces: int

    @classmethod
    def read(cls, layers: Layers, options: Options, notes: Notes) -> "PointSources":
        layer = read_layer(
            options.sources, role=_ROLE, notes=notes, reading=reading_of(options), geometry="point",
            sheet=options.source_sheet,
        )  # fmt: skip
        for name in condition_columns(options.where):
            for column in [] if name.startswith("#") else matching_columns(layer, name):
                if len(entries := dict.fromkeys(level_names(layer[column]))) > 1:
                    message = Message(
                        "{--where} does not pick among the point sources, which all count, though they differ in "
                        "'{column}' ({entries}). Give only those that belong to the totals.",
                        column=column,
                        entries=first_few(entries),
                    )
                    notes.warn("sources", message)
        points, row = shapely.get_parts(layer.geometry.to_numpy(), return_index=True)
        pieces = layers.uncut or layers.pieces  # a plant may stand on excluded ground
        piece = locate(reproject(points, layer.crs, pieces.crs), pieces)
        if not (piece >= 0).any():
            raise InputError(Message("No point of {--sources} lies in a unit. Check the layer and its CRS."))
        return cls(layer, row, piece, len(pieces.unit))

    def has(self, column: str | None) -> bool:
        return column is not None and bool(matching_columns(self.layer, column))

    def placed(self, column: str, name: str, rows: Level, signed: bool, options: Options, notes: Notes) -> Floats:
        """The amount of a value in each piece, from the ``rows`` of one level if the layer is a long one."""
        try:
            amount = numeric_column(self.layer, column, label=_ROLE, notes=notes, reading=reading_of(options))
        except InputError as error:
            raise InputError(error.message, Advice("{--source-amount} names the column of amounts.")) from error
        if rows.column is not None:
            entries = level_names(self.layer[find_column(self.layer, rows.column, label=_ROLE)])
            amount = np.where(entries == rows.entry, amount, 0)
            if rows.entry not in entries:
                notes.warn("sources", f"No point source has '{rows.entry}' in '{rows.column}', which holds "
                           f"{first_few(dict.fromkeys(entries))}.")  # fmt: skip
        if blank := int(np.isnan(amount).sum()):
            notes.warn("sources", f"With no amount in '{column}', so passed over: {counted(blank, 'point source')}.")
        if not signed and len(sinks := np.flatnonzero(amount < 0)):
            named = f"{_named(sinks)}, with {amount[sinks].sum():,.6g} in all"
            notes.warn(
                "sources",
                f"Negative in '{column}', so their units may be too: {named}.",
                Advice("If that marks a missing amount, use {--missing}."),
            )
        amount, inside = np.nan_to_num(amount), self.piece >= 0
        each = amount[self.row] / np.bincount(self.row)[self.row]
        if options.integer and (each != np.rint(each)).any():
            raise InputError(
                Message(
                    "The point sources' '{column}' are not whole numbers: round them, or drop {--integer}.",
                    column=column,
                )
            )
        placed = sums_by(self.piece[inside], each[inside], self.n_pieces)
        if len(lost := np.union1d(self.row[~inside], np.setdiff1d(np.arange(len(amount)), self.row))):
            held = f"{amount.sum() - placed.sum():,.6g} of the sources' {amount.sum():,.6g} in '{column}'"
            notes.warn("sources", f"In no unit, so not taken out of any total: {_named(lost)}, with {held}.")
        notes.info("sources", f"Point sources hold {placed.sum():,.6g} of '{name}', kept in their own units.")
        return placed


def _named(rows: Ints) -> str:
    return f"{counted(len(rows), 'point source')} (rows {first_few(rows + 1)})"
