"""Where zones and units fail to meet, and what that does to the totals."""

from collections.abc import Sequence
from typing import Literal

import geopandas as gpd
import numpy as np

from .._util.arrays import Bools
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.measure import reproject
from ..geometry.pieces import COVERED
from ..messages import Advice, Text
from ..options.definitions import Options
from .study import Layers, Variable


def other_land(layers: Layers, options: Options) -> gpd.GeoSeries:
    """Land that is known to be outside the pieces: the excluded units, and the zones without any unit.

    If the totals of partly covered zones are scaled, the rest of those zones is such land too.
    """
    land = layers.units.geometry[layers.excluded]
    uncovered = np.bincount(layers.pieces.zone, minlength=layers.pieces.n_zones) == 0
    if options.partial in ("scale", "proxy"):
        uncovered |= layers.pieces.zone_cover < COVERED
    if not isinstance(layers.zones, gpd.GeoDataFrame) or not uncovered.any():
        return land
    shapes = reproject(land.to_numpy(), land.crs, layers.zones.crs)
    return gpd.GeoSeries([*shapes, *layers.zones.geometry[uncovered]], crs=layers.zones.crs)


def report_coverage(layers: Layers, options: Options, notes: Notes) -> None:
    """Warn of units outside the zones, of zones without units or values, and of zones covered in part."""
    pieces = layers.pieces
    if not len(pieces.unit):
        raise InputError(
            "No unit lies in any zone. Check the layers.",
            Advice("If you gave {--parent}, check that too."),
            Advice("If you gave {--crs}, check that it is right."),
        )
    outside = (np.bincount(pieces.unit, minlength=pieces.n_units) == 0) & ~layers.excluded
    if layers.zones is None:
        _warn(layers, notes, "fine", outside, "no geometry", "Units without geometry get no prediction")
        return
    _warn(layers, notes, "fine", outside, "outside every zone", "Units outside every zone get no prediction")
    filled = np.bincount(pieces.zone, minlength=pieces.n_zones) > 0
    _warn(layers, notes, "coarse", ~filled, "no unit", "The value of a zone without any unit is left unallocated")
    in_part = filled & (pieces.zone_cover < COVERED)
    _warn(
        layers,
        notes,
        "coarse",
        in_part,
        "covered in part",
        "Some zones are only partly covered by units",
        *_partial_rule(options),
    )
    for name, values in layers.values.items():
        if not np.isfinite(values[filled]).any() and options.totals is None:
            raise InputError(f"No zone that has units has a value in '{name}'.")


def _partial_rule(options: Options) -> list[Text]:
    """Say what happens to the value of a zone that the units cover only in part."""
    if options.kind != "total":
        return ["The mean of such a zone is taken to hold for its covered part."]
    if options.partial == "scale":
        return ["The total of such a zone is scaled by its covered area."]
    if options.partial == "proxy":
        return ["The total of such a zone is scaled by the share of its proxy in the units."]
    advice = [Advice("{--partial:scale} scales it by covered area.")]
    if options.proxy is not None:
        advice.append(Advice("{--partial:proxy} scales it by the proxy."))
    return ["The units of such a zone receive its full total.", *advice]


def report_unknown_zones(layers: Layers, variables: Sequence[Variable], notes: Notes) -> None:
    """Warn of zones that have neither a value nor a higher total."""
    if layers.zones is None:
        return
    for variable in variables:
        facts = variable.facts
        name = variable.name
        unknown = np.bincount(
            layers.pieces.zone, facts.free & np.isnan(facts.remaining)[facts.zone], layers.pieces.n_zones
        )
        text = f"Zones without a value in '{name}' are predicted by the model alone, or left empty by naive"
        _warn(layers, notes, "coarse", (unknown > 0) & np.isnan(variable.observed), f"no value in {name}", text)


def report_known_outside(layers: Layers, variables: Sequence[Variable], notes: Notes) -> None:
    """Warn of known units that reach beyond the zones. Whether a zone counts all of one cannot be told."""
    inside = np.bincount(layers.pieces.unit, layers.pieces.share, layers.pieces.n_units)
    totals = {variable.name: variable for variable in variables if variable.support.kind == "total"}
    for variable in totals.values():
        rows = np.flatnonzero((inside > 0) & (inside < COVERED) & (np.abs(variable.facts.known) > 0))
        rows = rows[np.argsort(inside[rows], kind="stable")]
        if len(rows):
            named = first_few(f"{layers.unit_ids[row]}: {inside[row]:.0%} inside" for row in rows)
            notes.warn(
                "known",
                f"Some units lie partly outside the zones. All of their known '{variable.name}' is taken off the "
                f"totals: {counted(len(rows), 'unit')} ({named}).",
                Advice("If the zones do not count those units, leave them out with {--subset}."),
            )


def _warn(
    layers: Layers, notes: Notes, layer: Literal["coarse", "fine"], rows: Bools, problem: str, text: str, *more: Text
) -> None:
    if rows.any():
        noun = "zone" if layer == "coarse" else "unit"
        ids = layers.zone_ids if layer == "coarse" else layers.unit_ids
        positions = np.flatnonzero(rows)
        notes.warn(
            "coverage", f"{text}: {counted(len(positions), noun)} ({first_few(ids[i] for i in positions)}).", *more
        )
        notes.flag(layer, problem, positions)
