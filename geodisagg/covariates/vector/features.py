"""Kilometres of lines, counts of points and areas of polygons, by class or weighted."""

import os
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._util.arrays import Floats, Ints, sums_by
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...geometry.geodesy import Ruler
from ...geometry.measure import area_km2
from ...geometry.pieces import COVERED
from ...geometry.shapes import extent, shapes_of
from ...messages import Advice, Message, Text, joined
from ...options.filters import parse_filter
from ...options.specs import Lines, Points, Polygons
from ...read.columns import find_column, numeric_column
from ...read.layers import Geometry, read_layer
from ...read.sources import is_path, name_of_source, split_source
from ...read.vector.pbf import is_pbf
from ..measured import Column, Setting, class_labels, fill_value, not_meeting, slug, stem
from ..origins import FeatureSource, Origin
from ..spread import relative_variance, spread_variance
from .accounts import FeatureAccount, all_weights
from .ashore import PlacedPoints, place_features
from .lengths import lengths_in_pieces
from .picking import filtered, from_extracts
from .polygons import shares_in_pieces

MAX_CLASSES = 100
_SMALL_FILE = 10_000_000  # bytes
_AROUND_POINTS_METRES = 10_000
_NOUNS: dict[type, Geometry] = {Lines: "line", Points: "point", Polygons: "polygon"}


def read_near(
    source: object, role: Text, geometry: Geometry, setting: Setting, *, has_amounts: bool = False
) -> gpd.GeoDataFrame:
    """A layer's features, without those far from the pieces where the format allows.

    A small file that ``has_amounts`` is read whole, so that the ledger sees its rows without geometry too.
    """
    pieces = setting.pieces
    bounds = extent(pieces.geometry)
    if geometry == "point":
        margin = _AROUND_POINTS_METRES / Ruler(pieces.crs, bounds).scale
        bounds = bounds + np.concatenate([-margin, margin])
    within = None if has_amounts and _is_small_file(source) else (bounds, pieces.crs)
    reading: dict[str, Any] = {"role": role, "reading": setting.reading, "geometry": geometry}
    layer = read_layer(source, notes=setting.notes, within=within, **reading)
    if layer.empty:
        raise elsewhere(read_layer(source, notes=Notes(), **reading), name_of_source(source, role), setting)
    return layer


def _is_small_file(source: Any) -> bool:
    if not is_path(source):
        return False
    path = split_source(source)[0]
    return os.path.isfile(path) and path.stat().st_size < _SMALL_FILE


def elsewhere(layer: gpd.GeoDataFrame, label: Text, setting: Setting) -> InputError:
    return not_meeting(label, extent(shapes_of(layer)), layer.crs, setting)


def measure_features(spec: Lines | Points | Polygons, setting: Setting) -> list[Column]:
    noun = _NOUNS[type(spec)]
    lines = noun == "line"
    role = Message("{--lines}") if lines else Message("{--points}")
    label = name_of_source(spec.source, role)
    name = stem(spec.source, spec.name, f"{noun}s")
    has_amounts = noun == "point" or spec.weight is not None
    if is_pbf(spec.source):
        layer = from_extracts(spec, role, noun, setting)
        if layer.empty:
            return [_of_no_features(spec, name, label, setting)]
    else:
        layer = read_near(spec.source, role, noun, setting, has_amounts=has_amounts)
        layer = filtered(layer, parse_filter(spec.filter), label, setting.notes)
    by = None if spec.by is None else find_column(layer, spec.by, label=label)
    weight = None if spec.weight is None else find_column(layer, spec.weight, label=label)
    weights = all_weights(layer, weight, label, setting)
    placed = None
    if lines:
        feature, piece, size = lengths_in_pieces(layer, setting.pieces)
        amount = size
    elif noun == "polygon":
        feature, piece, size, amount = _polygons_in_pieces(layer, setting, shared=weight is not None)
    else:
        placed = place_features(layer, weights, setting)
        layer = layer.set_geometry(placed.shapes.array)
        feature, piece, amount = _points_in_pieces(placed, shared=weight is not None)
        size = np.ones(len(amount))
    if not len(feature) and is_pbf(spec.source):
        return [_of_no_features(spec, name, label, setting)]
    if not len(feature):
        raise elsewhere(layer, label, setting)

    used, feature = np.unique(feature, return_inverse=True)
    whole_layer = layer
    layer = layer.iloc[used]
    reached = len(np.unique(setting.pieces.unit[piece]))
    note = Message(
        "{label} has {count}{length} in {reached:,} of {units}.",
        label=label,
        count=counted(len(used), noun),
        length=f" ({amount.sum():,.1f} km)" if lines else "",
        reached=reached,
        units=counted(int(setting.in_use().sum()), "unit"),
    )
    setting.notes.info("covariates", note)
    ending = _ending(noun, weight)
    if spec.weight is not None:
        weights[used] = _weights(layer, spec.weight, label, noun, setting)
    fraction = amount if noun == "polygon" and weight is not None else None
    if has_amounts:
        account = setting.notes.ledger.account("covariate", f"{name}_{ending}", source=label)
        features = FeatureAccount(account, whole_layer, weights, setting)
        if placed is not None:
            features.points(placed, shared=weight is not None)
        elif lines:
            features.lines(used[feature], amount)
        else:
            features.polygons(used[feature], amount)
        amount = amount * weights[used][feature]
        account.used(amount)
    m = len(setting.pieces.unit)
    factor = sums_by(feature, amount, len(used)) / np.maximum(sums_by(feature, size, len(used)), 1e-300)
    if by is None:
        position = np.zeros(len(used), int)
        names = [f"{name}_{ending}"]
    else:
        position, classes = _classes(layer[by], label, noun, setting)
        names = [f"{name}_{slug(own) or 'other'}_{ending}" for own in classes]
    entry = position[feature] * m + piece
    sums = sums_by(entry, amount, len(names) * m)
    spreads: list[Floats | None] = [None] * len(names)
    if fraction is not None:
        variance = spread_variance(entry, weights[used][feature], fraction, len(sums))
        spreads = list(relative_variance(variance, sums).reshape(-1, m))
    source = FeatureSource(layer.geometry, noun, factor, position)
    return [
        Column(own, sums.reshape(-1, m)[number], origin=Origin(source, (number,)), spread=spreads[number])
        for number, own in enumerate(names)
    ]


def _ending(noun: Geometry, weight: object) -> str:
    """The last part of a column's name."""
    if weight is None:
        return {"line": "km", "point": "count", "polygon": "km2"}[noun]
    return slug(str(weight)) + ("_km" if noun == "line" else "")


def _of_no_features(spec: Lines | Points | Polygons, name: str, label: Text, setting: Setting) -> Column:
    """A column of zeros, for an extract that reaches the units and has no such feature there."""
    noun = _NOUNS[type(spec)]
    name = f"{name}_{_ending(noun, spec.weight)}"
    warning = Message(
        "{label} has no such {noun}s in the units, so '{name}' is zero everywhere.", label=label, noun=noun, name=name
    )
    setting.notes.warn("covariates", warning, Advice("Check the tags and values of {--filter}."))
    source = FeatureSource(gpd.GeoSeries([], crs=setting.pieces.crs), noun, np.zeros(0), np.zeros(0, int))
    return Column(name, np.zeros(len(setting.pieces.unit)), origin=Origin(source, (0,)))


def _points_in_pieces(placed: PlacedPoints, *, shared: bool) -> tuple[Ints, Ints, Floats]:
    """Feature, piece and count of each point. The points of a multipoint count one each, or share its weight."""
    feature = placed.feature
    amount = 1 / np.bincount(feature)[feature] if shared else np.ones(len(feature))
    counts = placed.piece >= 0
    return feature[counts], placed.piece[counts], amount[counts]


def _polygons_in_pieces(
    layer: gpd.GeoDataFrame, setting: Setting, *, shared: bool
) -> tuple[Ints, Ints, Floats, Floats]:
    """Feature, piece, the km2 that they have in common, and the amount: those km2, or their share of the feature."""
    feature, piece, share = shares_in_pieces(layer, setting.pieces)
    km2 = share * setting.pieces.area[piece]
    if not shared:
        return feature, piece, km2, km2
    whole, met = area_km2(shapes_of(layer), layer.crs), sums_by(feature, km2, len(layer))
    if setting.uncut is not None and setting.barren is not None:  # what lies on a lake moves to the rest of its polygon
        before, uncut, share = shares_in_pieces(layer, setting.uncut)
        met, km2 = sums_by(before, share * setting.uncut.area[uncut], len(layer)), km2 * ~setting.barren[piece]
    # Two sources seldom draw a coast alike, so a polygon that is all but covered keeps its whole amount.
    inside = np.where(met >= COVERED * whole, 1, met / np.maximum(whole, 1e-300))
    land = sums_by(feature, km2, len(layer))
    return feature, piece, km2, km2 * np.divide(inside, land, out=np.zeros(len(land)), where=land > 0)[feature]


def _weights(layer: gpd.GeoDataFrame, name: str, label: Text, noun: str, setting: Setting) -> Floats:
    values = numeric_column(layer, name, label=label, notes=setting.notes, reading=setting.reading)
    known = np.isfinite(values)
    if not known.any():
        problem = Message("{label} has no '{column}' for any {noun} in the units.", label=label, column=name, noun=noun)
        raise InputError(problem, Advice("Name another column with {--times}."))
    if known.all():
        return values
    gap = Message(
        "{label} has no '{column}' for {count} of the {total:,} in the units",
        label=label,
        column=name,
        count=counted(int((~known).sum()), noun),
        total=len(values),
    )
    value = fill_value(values[known], setting.fill or "zero")
    if setting.fill:
        outcome = Message("Their weight is taken as {value:.6g} ({--fill:{how}}).", value=value, how=setting.fill)
    else:
        remedy = Advice("{--fill:mean|median} gives them another weight.")
        outcome = joined(f"Their weight is taken as {value:.6g}.", remedy)
    setting.notes.warn("covariates", Message("{gap}.", gap=gap), outcome)
    return np.where(known, values, value)


def _classes(column: pd.Series, label: Text, noun: str, setting: Setting) -> tuple[Ints, list[str]]:
    position, classes = class_labels(column)
    if len(classes) > MAX_CLASSES:
        problem = Message(
            "The column '{column}' of {label} has {count:,} classes in the units ({classes}), and {--by} takes at "
            "most {max_classes}. Group them in a new column.",
            column=column.name,
            label=label,
            count=len(classes),
            classes=first_few(classes),
            max_classes=MAX_CLASSES,
        )
        raise InputError(problem, Advice("You can also use {--times} to weight by a number."))
    if missing := int((position < 0).sum()):
        warning = Message(
            "{label} has no '{column}' for {count} in the units. They form the class 'missing'.",
            label=label,
            column=column.name,
            count=counted(missing, noun),
        )
        setting.notes.warn("covariates", warning)
        position, classes = np.where(position < 0, len(classes), position), [*classes, "missing"]
    return position, classes
