"""Notice a key whose lines are cut off at the coast, so that the ports get all that belongs at sea."""

import numpy as np
import shapely
from scipy import sparse

from .._util.arrays import Floats
from .._util.notes import Notes
from ..geometry.align import placed
from ..geometry.measure import length_km, reproject
from ..geometry.shapes import extent, shapes_of
from ..messages import Message
from ..options.definitions import Options
from ..options.specs import Lines
from ..pipeline.requests import reading_of
from ..pipeline.study import Layers
from ..read.layers import read_layer
from ..read.sources import is_awaited, name_of_source, suffix_of


def _is_one_layer(source: object) -> bool:
    """Shipping lanes come as a layer. OpenStreetMap is too slow to read again, and is cut along borders anyway."""
    return not is_awaited(source) and not isinstance(source, tuple) and suffix_of(source) != ".pbf"


def warn_of_cut_lines(options: Options, layers: Layers, W: sparse.csr_array, amounts: Floats, notes: Notes) -> None:
    """Warn if the lines that reach the zones lie mostly outside them. ``amounts`` are those of the pieces."""
    specs = [spec for spec in options.covariates if isinstance(spec, Lines) and _is_one_layer(spec.source)]
    # The lines are read again only if most of the key lies in pieces on the outline of the zones.
    n_neighbours = np.diff(W.indptr)
    on_outline = ~layers.pieces.whole | (n_neighbours <= 3)
    if not specs or amounts[on_outline].sum() <= amounts.sum() / 2:
        return
    assert layers.zones is not None
    crs = layers.zones.crs
    land = shapely.union_all(placed(layers.zones, crs))
    shapely.prepare(land)
    bounds = extent(np.array([land]))
    role = Message("{--lines}")
    for spec in specs:
        layer = read_layer(
            spec.source, role=role, notes=Notes(), reading=reading_of(options), geometry="line", within=(bounds, crs)
        )
        lines = reproject(shapes_of(layer), layer.crs, crs, near=bounds)
        lines = lines[shapely.intersects(land, lines)]
        crossing = lines[~shapely.covers(land, lines)]
        outside = length_km(shapely.difference(crossing, land), crs).sum()
        whole = length_km(lines, crs).sum()
        if outside > whole / 2:
            problem = Message(
                "The lines of {label} that reach the zones have {share:.0%} of their length outside them. That part "
                "gets nothing. If it lies at sea, set at_sea in the key, and give the waters as {--sea}.",
                label=name_of_source(spec.source, role),
                share=outside / whole,
            )
            notes.warn("sea", problem)
