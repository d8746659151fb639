"""The share of each zone's proxy that lies in the units, for zones that the units cover only in part."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from .._util.arrays import sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.measure import reproject
from ..geometry.overlay import overlay
from ..geometry.pieces import COVERED, Pieces
from ..geometry.shapes import mended
from ..messages import Advice, Message
from ..models.support import Support
from ..options.definitions import Options
from ..options.expressions import names_in
from .each import Level
from .loading import levels_of
from .lookup import Lookup, lookups
from .masks import masked_pieces, without_excluded
from .proxies import proxy_weights
from .study import Layers, ProxyCover


def proxy_covers(layers: Layers, options: Options, notes: Notes) -> dict[Level, ProxyCover]:
    """Measure the proxy again on units that fill the zones: those of the run, and the land that they leave."""
    in_part = (layers.pieces.zone_cover > 0) & (layers.pieces.zone_cover < COVERED)
    if options.partial != "proxy" or not in_part.any():
        return {}
    heard = Notes()
    try:
        filled = without_excluded(_with_the_rest(layers, options), options, Notes())
        # Only the proxy is needed, so the other columns of FINE may be empty outside the units.
        measured = tuple(spec for spec in options.covariates if not isinstance(spec, str))
        intensive = tuple(name for name in options.intensive if name in names_in(str(options.proxy)))
        only_proxy = replace(options, covariates=measured, intensive=intensive, fill=None)
        by_level = lookups(filled, levels_of(layers.origins), only_proxy, heard)
        covers = {level: _cover(lookup, options, heard) for level, lookup in by_level.items()}
    except InputError as error:
        raise InputError(
            Message("{--partial:proxy} needs the proxy outside the units too."),
            error.message,
            "Take the proxy from a raster or a layer that covers the whole zones.",
            Advice("{--partial:scale} scales by area instead."),
        ) from error
    for note in heard:
        if note.level == "warning" and note.topic == "covariates" and note not in notes.items:
            notes.warn("coverage", "This concerns the land outside the units:", note.message)
    for cover in covers.values():
        if not (cover.whole - cover.inside)[in_part].any():
            names = first_few(np.asarray(layers.zone_ids)[in_part])
            notes.warn(
                "coverage",
                f"The proxy is zero in all the uncovered land of {counted(int(in_part.sum()), 'zone')} ({names}), so "
                "the units get the whole totals. Check that its data reach beyond the units.",
            )
    return covers


def _with_the_rest(layers: Layers, options: Options) -> Layers:
    """Layers with the excluded units in use again, and a further unit for the uncovered rest of each zone."""
    zones = layers.zones
    assert zones is not None
    units = layers.units
    pieces = layers.uncut or layers.pieces
    if layers.excluded.any():
        pieces = _overlay(layers, units, layers.unit_ids, options)
    ids = list(layers.unit_ids)
    in_part = np.flatnonzero((pieces.zone_cover > 0) & (pieces.zone_cover < COVERED))
    if len(in_part):
        shapes = mended(reproject(zones.geometry.to_numpy()[in_part], zones.crs, units.crs))
        covered = [shapely.union_all(pieces.geometry[pieces.zone == zone]) for zone in in_part]
        rest = gpd.GeoDataFrame({units.active_geometry_name: mended(shapely.difference(shapes, covered))})
        units = pd.concat([units, rest.set_geometry(units.active_geometry_name, crs=units.crs)], ignore_index=True)
        ids += [f"the rest of {layers.zone_ids[zone]}" for zone in in_part]
        pieces = _overlay(layers, units, ids, options)
    outside = np.append(layers.excluded, np.ones(len(in_part), dtype=bool))
    return replace(layers, units=units, unit_ids=ids, pieces=pieces, excluded=outside, uncut=None, barren=None)


def _overlay(layers: Layers, units: gpd.GeoDataFrame, ids: list[str], options: Options) -> Pieces:
    return overlay(
        layers.zones,
        units,
        zone_ids=layers.zone_ids,
        unit_ids=ids,
        notes=Notes(),
        tolerance=options.tolerance,
        sliver=options.sliver,
        overlap=options.overlap,
    )


def _cover(lookup: Lookup, options: Options, notes: Notes) -> ProxyCover:
    layers = lookup.layers
    pieces = layers.pieces
    support = Support(
        W=sparse.csr_array((len(pieces.unit), len(pieces.unit))),
        zone=pieces.zone,
        unit=pieces.unit,
        share=pieces.share,
        area=pieces.area,
        xy=pieces.xy,
        n_zones=pieces.n_zones,
        n_units=pieces.n_units,
        kind="total",
    )
    no_zone = np.zeros(pieces.n_zones, dtype=bool)
    every_piece = np.ones(support.n_pieces, dtype=bool)
    proxy, _ = proxy_weights([str(options.proxy)], lookup, support, every_piece, layers.zone_ids, no_zone, notes)
    proxy = proxy * ~masked_pieces(lookup, options.only_where, notes)
    in_units = ~layers.excluded[support.unit]
    return ProxyCover(
        sums_by(support.zone, proxy * in_units, pieces.n_zones), sums_by(support.zone, proxy, pieces.n_zones)
    )
