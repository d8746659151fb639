"""The pieces that get nothing: under --exclude, or where --only-where is zero."""

from dataclasses import replace

import numpy as np

from .._util.arrays import Bools, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted
from ..geometry.exclusion import exclude
from ..messages import Advice, Message
from ..options.definitions import Options
from ..read.layers import read_layer
from .lookup import Lookup
from .requests import reading_of
from .study import Layers


def without_excluded(layers: Layers, options: Options, notes: Notes) -> Layers:
    """The layers with the excluded polygons cut out of the pieces. A mean has no amount to move, and is not cut."""
    if options.exclude is None:
        return layers
    polygons = read_layer(options.exclude, role=Message("{--exclude}"), notes=notes, reading=reading_of(options))
    uncut = layers.pieces
    pieces, barren = exclude(uncut, polygons, tolerance=options.tolerance)
    lost = float((uncut.area - pieces.area * ~barren).sum())
    if not lost > 0:
        notes.warn(
            "masks",
            Message("No polygon of {--exclude} meets a unit, so nothing is excluded. Check the layer and its CRS."),
        )
        return layers
    message = Message(
        "{--exclude} takes {lost:,.4g} km2 out of {area:,.6g}, and covers {pieces} whole.",
        lost=lost,
        area=uncut.area.sum(),
        pieces=counted(int(barren.sum()), "piece"),
    )
    notes.info("masks", message)
    if options.kind == "mean":
        return replace(layers, barren=barren)
    # The amounts in a unit's columns lie on the land that remains. So the remaining pieces take over all its shares.
    before = sums_by(uncut.unit, uncut.share, uncut.n_units)[uncut.unit]
    remaining = sums_by(uncut.unit, pieces.share * ~barren, uncut.n_units)[uncut.unit]
    share = np.where(barren, uncut.share, pieces.share * before / np.where(remaining > 0, remaining, 1))
    return replace(layers, pieces=replace(pieces, share=share), uncut=uncut, barren=barren)


def masked_pieces(lookup: Lookup, only_where: str | None, notes: Notes) -> Bools:
    """Whether each piece gets nothing."""
    layers = lookup.layers
    masked = np.zeros(len(layers.pieces.unit), bool) if layers.barren is None else layers.barren
    if only_where is not None:
        option = Message("{--only-where}")
        terms = lookup.expression(only_where, option).terms
        zero = np.sum([weight * lookup.term(term, option) for term, weight in terms], axis=0) == 0
        message = Message(
            "'{name}' is zero in {zeros:,} of {pieces}, which get nothing ({--only-where}).",
            name=lookup.level.name(only_where),
            zeros=zero.sum(),
            pieces=counted(len(zero), "piece"),
        )
        notes.info("masks", message)
        masked = masked | zero
    if masked.all():
        raise InputError(
            "Every unit is masked, so no amount has anywhere to go.", Advice("Check {--only-where} and {--exclude}.")
        )
    return masked
