"""The weights of a run's crosswalk: each piece's share of its zone's total."""

from collections import Counter

import numpy as np

from .._util.arrays import Floats, sums_by
from .._util.notes import Notes
from ..errors import counted, first_few
from ..geometry.pieces import COVERED
from ..messages import Advice
from ..options.definitions import Options
from ..results.crosswalk import ZoneWeights
from .study import Fitted, Layers


def zone_weights(layers: Layers, fits: list[Fitted], options: Options) -> ZoneWeights:
    """The weights of every total. A zone whose total is zero or unknown borrows them."""
    pieces = layers.pieces
    zone = np.concatenate([pieces.zone, np.arange(pieces.n_zones)])
    totals = [fitted for fitted in fits if fitted.variable.support.kind == "total"]
    weights = {fitted.variable.prefix: _own_weights(fitted, zone) for fitted in totals}
    of_all_totals = np.zeros(len(pieces.zone))
    for own in weights.values():
        of_all_totals += np.abs(np.nan_to_num(own[: len(pieces.zone)]))
    for fitted in totals:
        own = weights[fitted.variable.prefix]
        lacking = np.isnan(own)
        if lacking.any():
            own[lacking] = _borrowed_weights(fitted, of_all_totals, layers, options)[lacking]
    return ZoneWeights(layers.zone_ids, layers.unit_ids, pieces.zone, pieces.unit, weights)


def _own_weights(fitted: Fitted, zone: np.ndarray) -> Floats:
    """The predictions and the unallocated amounts over their zone's total. All NaN in a zone that has no total."""
    variable = fitted.variable
    amounts = np.concatenate([fitted.fit.pieces, np.nan_to_num(variable.unallocated)])
    predicted = sums_by(zone, amounts, len(variable.observed))
    total = np.where(np.isnan(variable.observed), predicted, variable.observed)
    total = np.where((total != 0) & np.isfinite(predicted), total, np.nan)
    return amounts / total[zone]


def _borrowed_weights(fitted: Fitted, of_all_totals: Floats, layers: Layers, options: Options) -> Floats:
    """Shares by the value's proxy, or else like the other totals of the run, or else by area."""
    pieces = layers.pieces
    allowed = ~fitted.variable.facts.masked
    proxy = np.zeros(len(allowed))
    if fitted.problem.proxy is not None:
        proxy[allowed] = fitted.problem.proxy_weights
    shares = np.zeros(len(allowed))
    for preferred in (pieces.area * allowed, of_all_totals * allowed, proxy):
        in_zone = sums_by(pieces.zone, preferred, pieces.n_zones)[pieces.zone]
        np.divide(preferred, in_zone, out=shares, where=in_zone > 0)
    allocated = (sums_by(pieces.zone, shares, pieces.n_zones) > 0).astype(float)
    if options.partial != "whole":
        allocated *= np.where(pieces.zone_cover < COVERED, pieces.zone_cover, 1)
    return np.concatenate([shares * allocated[pieces.zone], 1 - allocated])


def report_ids(layers: Layers, options: Options, notes: Notes) -> None:
    """Say by which names a crosswalk calls the zones and units, where the user has not chosen them."""
    if options.crosswalk is not None:
        if not (options.zone_id or options.key or options.parent):
            _report_guess(layers.zone_ids, "zones", Advice("{--zone-id} names the column to use."), notes)
        if not (options.unit_id or options.grid):
            _report_guess(layers.unit_ids, "units", Advice("{--unit-id} names the column to use."), notes)
    if options.unit_id is not None:
        repeated = [name for name, count in Counter(layers.unit_ids).items() if count > 1]
        if repeated:
            notes.warn(
                "crosswalk",
                f"Several units share {counted(len(repeated), 'code')} in '{options.unit_id}' ({first_few(repeated)}).",
                "A crosswalk adds up their weights.",
            )


def _report_guess(ids: list[str], noun: str, advice: Advice, notes: Notes) -> None:
    if ids[0] == "row 1":
        notes.warn("crosswalk", f"No column tells the {noun} apart, so the crosswalk numbers them by row.", advice)
    else:
        notes.info("crosswalk", f"The crosswalk calls the {noun} {first_few(ids, 3)}.", advice)
