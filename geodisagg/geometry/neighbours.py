"""Rook and queen contiguity among pieces, with islands linked to their nearest unit."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._util.arrays import Bools, Floats, Ints, Shapes
from .._util.notes import Notes
from .._util.parallel import map_tasks
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from . import contact
from .geodesy import Ruler
from .pieces import Grid, Pieces
from .seams import period_of
from .shapes import extent, first_of_each, shifted

_WIDEST_TOLERANCE = 0.01  # of the side of a square as large as the median unit
_NARROWEST_TOLERANCE = 1e-5  # metres: what arithmetic alone can put between two borders
_TILE = 128  # cells
_STEPS = {"rook": ((0, 1), (1, 0)), "queen": ((0, 1), (1, 0), (1, 1), (1, -1))}


def neighbours(
    pieces: Pieces, *, rule: str, tolerance: float, unit_ids: Sequence[str], notes: Notes
) -> sparse.csr_array:
    """Symmetric 0/1 weights. Of two or more pieces, each has a neighbour. ``tolerance`` is in metres."""
    if rule not in _STEPS:
        raise InputError(Message("{--neighbours} is rook or queen, not '{rule}'.", rule=rule))
    m = len(pieces.unit)
    if m < 2:
        return sparse.csr_array((m, m))
    bounds, period = extent(pieces.geometry), period_of(pieces.crs) or np.inf
    scale = Ruler(pieces.crs, bounds).scale
    side = np.sqrt(np.median(pieces.area / pieces.share)) * 1000
    reach = max(min(tolerance, _WIDEST_TOLERANCE * side), _NARROWEST_TOLERANCE)
    if reach < tolerance:
        notes.info("neighbours", f"The units are small, so borders count as shared within {reach:.2g} m only.")
    if pieces.grid is not None:
        pairs = _on_grid(pieces, pieces.grid, scale, rule, reach)
    else:
        small = shapely.get_num_coordinates(pieces.geometry).sum() <= contact.LIBPYSAL_VERTICES
        pairs = contact.touching(pieces.geometry, pieces.whole, scale, rule, reach, libpysal=bool(small))
    turns = [0.0, -period, period] if bounds[2] - bounds[0] > period / 2 else [0.0]
    if len(turns) > 1:
        pairs = np.hstack([pairs, _across_seam(pieces, period, scale, rule, reach)])
    alone = np.flatnonzero(np.bincount(pairs.ravel(), minlength=m) == 0)
    if len(alone):
        nearest = _nearest(pieces, alone, scale, turns)
        pairs = np.hstack([pairs, [alone, nearest]])
        _report_islands(pieces.unit[alone], pieces.unit[nearest], m, unit_ids, notes)
    pairs = pairs.astype(np.int32)
    one_way = sparse.csr_array((np.ones(pairs.shape[1], dtype=bool), tuple(pairs)), shape=(m, m))
    W = sparse.csr_array(one_way + one_way.T, dtype=float)
    _report_parts(W, pieces, unit_ids, notes)
    return W


def _on_grid(pieces: Pieces, grid: Grid, scale: Floats, rule: str, tolerance: float) -> Ints:
    """Whole cells are linked by their indices. Geometry is read only for cut cells and the cells next to them."""
    width = grid.n_cols + 2
    row, col = grid.row[pieces.unit].astype(np.int64), grid.col[pieces.unit].astype(np.int64)
    key = row * width + col
    whole = np.flatnonzero(pieces.whole)
    whole = whole[np.argsort(key[whole], kind="stable")]
    keys, split = np.append(key[whole], np.iinfo(np.int64).max), ~pieces.whole
    pairs, involved = [], split.copy()
    for down, right in _STEPS[rule]:
        step = down * width + right
        at = np.searchsorted(keys, keys[:-1] + step)
        found = keys[at] == keys[:-1] + step
        pairs.append(np.array([whole[found], whole[at[found]]], dtype=np.int32))
        for wanted in (key[split] + step, key[split] - step):
            at = np.searchsorted(keys, wanted)
            involved[whole[at[keys[at] == wanted]]] = True
    groups = [rows for rows in _tiles(np.flatnonzero(involved), row, col) if split[rows].any()]
    tasks = [(pieces.geometry[rows], pieces.whole[rows]) for rows in groups]
    found_in = map_tasks(partial(_tile_pairs, scale, rule, tolerance), tasks, "Neighbours")
    return np.hstack([*pairs, *(rows.astype(np.int32)[local] for rows, local in zip(groups, found_in, strict=True))])


def _across_seam(pieces: Pieces, period: float, scale: Floats, rule: str, tolerance: float) -> Ints:
    """The pairs in contact once the western rim of a world map is laid against the eastern."""
    west, east = shapely.bounds(pieces.geometry)[:, ::2].T
    reach = period - 2 * tolerance / scale[0]
    western, eastern = np.flatnonzero(west + reach <= east.max()), np.flatnonzero(east - reach >= west.min())
    if not len(western):
        return np.empty((2, 0), dtype=int)
    rows = np.concatenate([western, eastern])
    shapes = np.concatenate([shifted(pieces.geometry[western], np.array([period, 0])), pieces.geometry[eastern]])
    pairs = rows[contact.touching(shapes, pieces.whole[rows], scale, rule, tolerance, libpysal=False)]
    return pairs[:, pairs[0] != pairs[1]]


def _tiles(members: Ints, row: Ints, col: Ints) -> list[Ints]:
    """The members by square tile. Tiles overlap by one cell, so that any two adjacent cells share a tile."""
    across = col.max() // _TILE + 2
    listed, tile = [], []
    for up, left in ((0, 0), (0, 1), (1, 0), (1, 1)):
        some = members[(up * row[members] % _TILE == 0) & (left * col[members] % _TILE == 0)]
        listed.append(some)
        tile.append((row[some] // _TILE - up) * across + col[some] // _TILE - left)
    order = np.argsort(np.concatenate(tile), kind="stable")
    return np.split(np.concatenate(listed)[order], np.flatnonzero(np.diff(np.concatenate(tile)[order])) + 1)


def _tile_pairs(scale: Floats, rule: str, tolerance: float, task: tuple[Shapes, Bools]) -> Ints:
    return contact.touching(*task, scale, rule, tolerance, libpysal=False).astype(np.int32)


def _nearest(pieces: Pieces, alone: Ints, scale: Floats, turns: list[float]) -> Ints:
    """The piece whose shore is nearest to each island's. Of several, that with the nearest centre, then the first
    from the west. ``turns`` are the steps of x that lead to the same place."""
    shapes, tree = pieces.geometry, shapely.STRtree(pieces.geometry)
    (island, _), distance = tree.query_nearest(shapes[alone], exclusive=True, all_matches=False, return_distance=True)
    radius = np.zeros(len(alone))
    radius[island] = distance * scale.max() / scale.min() * 1.001 + _NARROWEST_TOLERANCE / scale.min()
    sought = np.concatenate([shifted(shapes[alone], np.array([turn, 0])) for turn in turns])
    windows = shapely.bounds(sought) + np.tile(radius, len(turns))[:, None] * [-1, -1, 1, 1]
    copy, other = tree.query(shapely.box(*windows.T))
    apart = alone[copy % len(alone)] != other
    copy, island, other = copy[apart], copy[apart] % len(alone), other[apart]
    rows, position = np.unique(other, return_inverse=True)
    sought, shores = (shapely.transform(some, lambda xy: xy * scale) for some in (sought, shapes[rows]))
    gap = shapely.distance(sought[copy], shores[position])
    between = np.hypot(*(pieces.xy[other] - pieces.xy[alone[island]]).T)
    return other[first_of_each(island, *np.round([gap, between, *pieces.xy[other].T], 3))]


def _report_islands(unit: Ints, nearest: Ints, m: int, ids: Sequence[str], notes: Notes) -> None:
    """A piece that is linked to another piece of its own unit is no island to the user."""
    links = dict(zip(unit[unit != nearest].tolist(), nearest[unit != nearest].tolist(), strict=True))
    if links:
        named = first_few(f"{ids[island]} to {ids[other]}" for island, other in links.items())
        text = f"A unit without a neighbour is linked to the nearest unit: {counted(len(links), 'island')} ({named})."
        if len(links) > m / 2:
            notes.warn(
                "neighbours", text, Advice("If units should touch but have gaps between them, raise {--tolerance}.")
            )
        else:
            notes.info("neighbours", text)
        notes.flag("fine", "island", links)


def _report_parts(W: sparse.csr_array, pieces: Pieces, ids: Sequence[str], notes: Notes) -> None:
    count, part = connected_components(W, directed=False)
    if count > 1:
        detached = np.unique(pieces.unit[part != np.argmax(np.bincount(part))])
        notes.flag("fine", "apart from the main body", detached)
        named = f"{counted(len(detached), 'unit')} ({first_few(ids[i] for i in detached)})"
        notes.info("neighbours", f"The units form {count:,} unconnected groups. Outside the largest: {named}.")
