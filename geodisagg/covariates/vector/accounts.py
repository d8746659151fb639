"""Points and weighted features in the ledger: what a layer holds, and how much of it lies in the pieces."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..._util.arrays import Floats, Ints, sums_by
from ..._util.ledger import WARNING_SHARE, Account, amount_text
from ...errors import counted, first_few
from ...geometry.geodesy import Ruler
from ...geometry.points import CLOSE_METRES, NEAREST_LAND_METRES
from ...geometry.shapes import extent, shapes_of
from ...messages import Message, Text
from ...read.ids import row_ids
from ...read.tables.leftovers import loose_numbers
from ...read.tables.table import Table
from ..measured import Setting
from .ashore import PlacedPoints

_BEYOND = "beyond the units"
# A feature that is measured whole and in parts differs by less than this share.
_MEASURING_ERROR = 1e-3


def all_weights(layer: gpd.GeoDataFrame, column: Any, label: Text, setting: Setting) -> Floats:
    """The weight of every feature. It is one if there is no column, and zero where a cell holds no number."""
    if column is None:
        return np.ones(len(layer))
    cells = layer.drop(columns=layer.active_geometry_name).reset_index(drop=True)
    return loose_numbers(Table(cells, cells, label), [column], np.arange(len(cells)), setting.reading)[:, 0]


@dataclass(frozen=True, eq=False)
class FeatureAccount:
    """All the features that were read, with their ``weights``. Each method enters one kind of geometry."""

    account: Account
    layer: gpd.GeoDataFrame
    weights: Floats
    setting: Setting

    def points(self, placed: PlacedPoints, shared: bool) -> None:
        """The points of a multipoint count one each, or have a ``shared`` weight."""
        count = np.bincount(placed.feature, minlength=len(self.layer))
        self.account.read(self.weights * (1 if shared else np.maximum(count, 1)))
        self.account.lost("in rows without coordinates", self.weights * (count == 0), self._names)
        amounts = self.weights[placed.feature] / (count[placed.feature] if shared else 1)
        names = partial(self._names, placed.feature)
        close = f"in points {NEAREST_LAND_METRES:g} to {CLOSE_METRES:,g} m outside the units"
        self.account.lost(close, amounts * placed.missed, names)
        self.account.lost("on excluded ground", amounts * placed.on_excluded_ground, names)
        self.account.set_aside(_BEYOND, amounts[(placed.piece < 0) & ~placed.missed & ~placed.on_excluded_ground])
        if placed.moved.any():
            self._report_moved(placed, amounts)

    def lines(self, feature: Ints, km: Floats) -> None:
        shapes = shapes_of(self.layer)
        whole = np.nan_to_num(Ruler(self.layer.crs, extent(shapes)).length_km(shapes))
        inside = sums_by(feature, km, len(shapes))
        whole = np.where(np.isclose(inside, whole, rtol=_MEASURING_ERROR, atol=0), inside, whole)
        self.account.read(self.weights * whole)
        self.account.set_aside(_BEYOND, self.weights * (whole - inside))

    def polygons(self, feature: Ints, share: Floats) -> None:
        """If every polygon lies mostly in the units, the layer is of their region, and what juts out is lost."""
        shapes = shapes_of(self.layer)
        present = np.nan_to_num(shapely.area(shapes)) > 0
        inside = sums_by(feature, share, len(shapes))
        outside = self.weights * np.round(1 - inside, 12) * present
        self.account.read(self.weights)
        self.account.lost("in rows without geometry", self.weights * ~present, self._names)
        if (inside[present] > 0.5).all():
            self.account.lost("in parts of polygons outside the units", outside, self._names)
        else:
            self.account.set_aside(_BEYOND, outside)

    def _names(self, features: Ints | slice = slice(None)) -> Any:
        return np.asarray(row_ids(self.layer), dtype=object)[features]

    def _report_moved(self, placed: PlacedPoints, amounts: Floats) -> None:
        moved = np.flatnonzero(placed.moved)
        moved = moved[np.argsort(-np.abs(amounts[moved]), kind="stable")]
        used = amounts[placed.piece >= 0]
        message = Message(
            "{label} has {count} ({names}) up to {metres:g} m outside the units. The nearest unit gets their "
            "{amount} of the {total} in '{column}'.",
            label=self.account.source,
            count=counted(len(moved), "point"),
            names=first_few(dict.fromkeys(self._names(placed.feature[moved]))),
            metres=NEAREST_LAND_METRES,
            amount=amount_text(amounts[moved].sum()),
            total=amount_text(used.sum()),
            column=self.account.quantity,
        )
        notes = self.setting.notes
        say = notes.warn if np.abs(amounts[moved]).sum() > WARNING_SHARE * np.abs(used).sum() else notes.info
        say("covariates", message)
