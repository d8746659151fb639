"""Point sources: amounts whose place is known."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.points import NEAREST_LAND_METRES, Placement, has_coordinates, place_points
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.columns import find_column, matching_columns, numeric_column
from ..read.points import PointLayer, read_points
from ..read.sources import label_of
from ..read.tables.conditions import condition_columns
from ..read.tables.levels import level_names
from .each import Level
from .gaps import other_land
from .requests import reading_of, reading_of_amounts
from .study import Layers

_ROLE = Message("{--sources}")


@dataclass(frozen=True, eq=False)
class PointSources:
    """The point sources of a run, and the piece in which each counts."""

    layer: PointLayer
    placement: Placement
    n_pieces: int

    @classmethod
    def read(cls, layers: Layers, options: Options, notes: Notes) -> "PointSources":
        layer = read_points(options.sources, _ROLE, notes, reading_of(options), options.source_sheet)
        _warn_of_unused_conditions(layer.frame, options, notes)
        # A plant may stand on excluded ground, so the pieces are taken as they were before that was cut out.
        pieces = layers.uncut or layers.pieces
        placement = place_points(layer.points, layer.frame.crs, pieces, other_land(layers, options))
        if placement.left_out.all():
            raise InputError(Message("No point of {--sources} lies in a unit. Check the layer and its CRS."))
        return cls(layer, placement, len(pieces.unit))

    def has(self, column: str | None) -> bool:
        return column is not None and bool(matching_columns(self.layer.frame, column))

    def placed(self, column: str, name: str, rows: Level, signed: bool, options: Options, notes: Notes) -> Floats:
        """The amount of the value ``name`` in each piece. In a long layer, only the ``rows`` of one level count."""
        by_row = self._amounts(column, rows, signed, options, notes)
        amounts = self.layer.per_point(by_row)
        if options.integer and (amounts != np.rint(amounts)).any():
            problem = f"The point sources' '{column}' are not whole numbers:"
            raise InputError(problem, Message("round them, or drop {--integer}."))
        left_out = self.placement.left_out
        placed = sums_by(self.placement.piece[~left_out], amounts[~left_out], self.n_pieces)
        account = notes.ledger.account("sources", name, source=label_of(options.sources, _ROLE))
        account.read(by_row)
        account.used(placed)
        located = has_coordinates(self.layer.points)
        names = [f"row {row + 1}" for row in self.layer.row]
        account.lost("in rows without coordinates", amounts * ~located, names)
        account.lost("in points outside the units", amounts * (left_out & located), names)
        moved = self.placement.moved & (amounts != 0)
        if moved.any():
            notes.warn(
                "sources",
                f"Sources up to {NEAREST_LAND_METRES:g} m outside the units are counted in the nearest one:",
                self._account(moved, amounts, column),
            )
        if left_out.any():
            notes.warn(
                "sources",
                "Some sources lie in no unit, and are not taken out of any total:",
                self._account(left_out, amounts, column),
            )
        notes.info("sources", f"Point sources hold {placed.sum():,.6g} of '{name}', kept in their own units.")
        return placed

    def _amounts(self, column: str, rows: Level, signed: bool, options: Options, notes: Notes) -> Floats:
        """The amount in each row of the layer. An empty cell counts as zero."""
        frame = self.layer.frame
        reading = replace(reading_of(options), signed=True) if signed else reading_of_amounts(options)
        try:
            amounts = numeric_column(frame, column, label=_ROLE, notes=notes, reading=reading)
        except InputError as error:
            raise InputError(error.message, Advice("{--source-amount} names the column of amounts.")) from error
        if rows.column is not None:
            entries = level_names(frame[find_column(frame, rows.column, label=_ROLE)])
            amounts = np.where(entries == rows.entry, amounts, 0)
            if rows.entry not in entries:
                found = first_few(dict.fromkeys(entries))
                notes.warn("sources", f"No point source has '{rows.entry}' in '{rows.column}', which holds {found}.")
        if blank := int(np.isnan(amounts).sum()):
            notes.warn(
                "sources", f"Sources with no amount in '{column}' are skipped: {counted(blank, 'point source')}."
            )
        sinks = np.flatnonzero(amounts < 0)
        if len(sinks) and not signed:
            notes.warn(
                "sources",
                f"Some sources are negative in '{column}', so their units may be too:",
                f"{_named(sinks)}, with {amounts[sinks].sum():,.6g} in all.",
                Advice("If that marks a missing amount, use {--missing}."),
            )
        return np.nan_to_num(amounts)

    def _account(self, chosen: Bools, amounts: Floats, column: str) -> str:
        """Name the sources that some points belong to, and say how much these points hold."""
        named = _named(np.unique(self.layer.row[chosen]))
        return f"{named}, with {amounts[chosen].sum():,.6g} of the sources' {amounts.sum():,.6g} in '{column}'."


def _warn_of_unused_conditions(frame: gpd.GeoDataFrame, options: Options, notes: Notes) -> None:
    """Warn if the sources differ in a column by which the rows of the totals are picked, such as the year."""
    names = [name for name in condition_columns(options.where) if not name.startswith("#")]
    for name in names:
        for column in matching_columns(frame, name):
            entries = dict.fromkeys(level_names(frame[column]))
            if len(entries) > 1:
                message = Message(
                    "{--where} does not pick among the point sources, which all count, though they differ in "
                    "'{column}' ({entries}). Give only those that belong to the totals.",
                    column=column,
                    entries=first_few(entries),
                )
                notes.warn("sources", message)


def _named(rows: Ints) -> str:
    return f"{counted(len(rows), 'point source')} (rows {first_few(rows + 1)})"
