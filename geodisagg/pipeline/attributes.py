"""Columns that steer a run: weights and regions."""

import numpy as np
from scipy import sparse

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Message
from ..read.columns import find_column, matching_columns
from ..read.ids import texts_of
from .lookup import Lookup
from .study import Layers, Regions


def weights(lookup: Lookup, name: str | None, notes: Notes) -> Floats | None:
    """What each piece weighs in a mean, or None for area."""
    if name is None:
        return None
    layers = lookup.layers
    if lookup.level.name(name) != name:
        raise InputError(
            Message("{--weight} cannot change with {--each}: all levels share one geometry."), "Run them one by one."
        )
    return checked_weights(lookup.on_pieces(name, Message("{--weight}")) * layers.pieces.share, name, layers, notes)


def checked_weights(weight: Floats, name: str, layers: Layers, notes: Notes) -> Floats:
    """Refuse negative weights of pieces, and warn of zones that have no weight."""
    pieces = layers.pieces
    if (weight < 0).any():
        named = first_few(np.asarray(layers.unit_ids)[np.unique(pieces.unit[weight < 0])])
        raise InputError(
            Message("The {--weight} column '{name}' is negative in units {named}.", name=name, named=named)
        )
    weightless = np.setdiff1d(pieces.zone, pieces.zone[weight > 0])
    if len(weightless):
        named = first_few(np.asarray(layers.zone_ids)[weightless])
        zones = f"{counted(len(weightless), 'zone')} ({named})"
        notes.warn("values", f"'{name}' is zero all over {zones}: means there are weighted by area.")
    return weight


def regions(layers: Layers, name: str, notes: Notes) -> Regions:
    """Each zone's region, from a column of COARSE, or else from the units that make up most of the zone."""
    pieces = layers.pieces
    name = layers.columns.get(name, name)
    if layers.zones is not None and matching_columns(layers.zones, name):
        column = layers.zones[find_column(layers.zones, name, label=Message("{COARSE}"))]
        rows = pieces.zone
        ids = layers.zone_ids
    else:
        column = layers.units[find_column(layers.units, name, label=Message("{FINE}"))]
        rows = pieces.unit
        ids = layers.unit_ids
    labels = np.array(texts_of(column))
    if (labels[rows] == "").any():
        named = first_few(np.asarray(ids)[np.unique(rows[labels[rows] == ""])])
        raise InputError(Message("The {--region} column '{name}' is empty for {named}.", name=name, named=named))
    names, region = np.unique(labels[rows], return_inverse=True)
    area = sparse.csr_array((pieces.area, (pieces.zone, region)), shape=(pieces.n_zones, len(names)))
    divided = np.flatnonzero(area.max(axis=1).toarray().ravel() < 0.95 * area.sum(axis=1))
    if len(divided):
        named = first_few(np.asarray(layers.zone_ids)[divided])
        notes.warn(
            "regions",
            f"A zone in several regions of '{name}' is given to the one with most of its area: "
            f"{counted(len(divided), 'zone')} ({named}).",
        )
    return Regions(np.asarray(area.argmax(axis=1)).ravel(), tuple(names.tolist()))
