"""The graph on which the spatial effect is fitted.

Its nodes are the pieces, unless those are very many, alike in size, and far smaller than the zones. The field is
smooth at the scale of zones, so it can then be fitted on squares of about four pieces, in a quarter of the time.
"""

from dataclasses import dataclass
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..._util.arrays import Floats, Ints, sums_by
from ..support import Support

MERGED_FROM_PIECES = 400_000
_LEAST_PIECES_PER_ZONE = 200
_SIDE = 2  # of a square, in units
# Units are alike if the area of a large one is at most so many times that of a small one.
_ALIKE = 2.0

_merged: "WeakKeyDictionary[Support, Nodes]" = WeakKeyDictionary()
_merging = Lock()


@dataclass(frozen=True, eq=False)
class Nodes:
    support: Support  # Its pieces are the nodes.
    of_piece: Ints | None = None  # the node of each piece, if pieces are merged

    def rho(self, of_pieces: float) -> float:
        """The correlation that gives the field the same reach as on the pieces."""
        return of_pieces if self.of_piece is None else 1 - _SIDE**2 * (1 - of_pieces)

    def sums(self, values: Floats) -> Floats:
        return values if self.of_piece is None else sums_by(self.of_piece, values, self.support.n_pieces)

    def on_pieces(self, values: Floats) -> Floats:
        return values if self.of_piece is None else values[self.of_piece]


def nodes_of(support: Support) -> Nodes:
    """The nodes are kept for as long as the support lives, so that all values share their analysis."""
    if support.n_pieces < max(MERGED_FROM_PIECES, _LEAST_PIECES_PER_ZONE * support.n_zones):
        return Nodes(support)
    small, usual, large = np.quantile(support.area / support.share, [0.05, 0.5, 0.95])
    if large > _ALIKE * small:
        return Nodes(support)
    with _merging:
        if support not in _merged:
            _merged[support] = _in_squares(support, 1000 * np.sqrt(usual))
        return _merged[support]


def _in_squares(support: Support, unit_side: float) -> Nodes:
    """A node for each square and zone. The squares begin half a unit before the centres of the first whole units."""
    xy = support.xy
    origin = xy[support.share == support.share.max()].min(axis=0) - unit_side / 2
    square = np.floor((xy - origin) / (_SIDE * unit_side)).astype(np.int64)
    column, row = (square - square.min(axis=0)).T
    keys, node = np.unique((row * (column.max() + 1) + column) * support.n_zones + support.zone, return_inverse=True)
    n_nodes = len(keys)

    links = support.W.tocoo()
    starts = node[links.row].astype(np.int32)
    ends = node[links.col].astype(np.int32)
    apart = starts != ends
    W = sparse.csr_array((np.ones(apart.sum(), bool), (starts[apart], ends[apart])), (n_nodes, n_nodes))
    area = sums_by(node, support.area, n_nodes)
    centres = np.column_stack([sums_by(node, axis, n_nodes) for axis in xy.T]) / np.bincount(node)[:, None]
    merged = Support(
        W=sparse.csr_array(W, dtype=float),
        zone=keys % support.n_zones,
        unit=np.arange(n_nodes),
        share=np.ones(n_nodes),
        area=area,
        xy=centres,
        n_zones=support.n_zones,
        n_units=n_nodes,
    )
    return Nodes(merged, node)
