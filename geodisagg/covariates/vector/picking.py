"""The features of a covariate that meet its filter, in a layer or in extracts of OpenStreetMap."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError, first_few, suggest
from ...geometry.shapes import extent
from ...messages import Advice, Mention, Message, Text
from ...options.filters import Condition, parse_filter
from ...options.specs import Lines, Points, Polygons
from ...read.columns import find_column, folded
from ...read.layers import Geometry, clean_layer
from ...read.sources import name_of_source
from ...read.vector.pbf import read_pbf
from ..measured import Setting, class_labels


def filtered(layer: gpd.GeoDataFrame, conditions: Sequence[Condition], label: Text, notes: Notes) -> gpd.GeoDataFrame:
    """The features that meet every condition. A value that none has may be mistyped, so it is a warning."""
    if not conditions:
        return layer
    kept = np.ones(len(layer), bool)
    for condition in conditions:
        meets, absent = _meeting(layer[find_column(layer, condition.column, label=label)], condition, label)
        if absent and not meets.any():
            raise InputError(absent)
        if absent:
            notes.warn("covariates", absent)
        kept &= meets
    option = Mention("--filter", (" and ".join(condition.text for condition in conditions),))
    if not kept.any():
        raise InputError(Message("No feature of {label} near the units meets {option}.", label=label, option=option))
    note = Message(
        "{option} keeps {count:,} of the {total:,} features of {label} near the units.",
        option=option,
        count=kept.sum(),
        total=len(layer),
        label=label,
    )
    notes.info("covariates", note)
    return layer[kept]


def from_extracts(
    spec: Lines | Points | Polygons, role: Text, geometry: Geometry, setting: Setting
) -> gpd.GeoDataFrame:
    """The features of OpenStreetMap that a covariate asks for. A region may well have none."""
    notes = setting.notes
    label = name_of_source(spec.source, role)
    named = [tag for tag in (spec.by, spec.weight) if tag is not None]
    conditions = parse_filter(spec.filter) or parse_filter(named[:1])
    if not conditions:
        warning = Message("Every {geometry} of {label} is counted, whatever it is.", geometry=geometry, label=label)
        example = {"line": "highway", "point": "amenity=school", "polygon": "building"}[geometry]
        notes.warn("covariates", warning, Advice("Pick some by a tag, as with {--filter:{tag}}.", tag=example))
    if geometry == "point":
        note = Message("The points of {label} are its nodes. Places drawn as areas are not counted.", label=label)
        notes.info("covariates", note)

    tags = [*(condition.column for condition in conditions), *named]
    required = [condition.column for condition in conditions if not condition.negated]
    within = (extent(setting.pieces.geometry), setting.pieces.crs)
    layer = read_pbf(spec.source, role, geometry, tags, required, within)
    for condition in conditions:
        meets, absent = _meeting(layer[condition.column], condition, label)
        if absent:
            notes.info("covariates", absent)
        layer = layer[meets]
    if layer.empty:
        return layer
    if spec.weight is not None:
        layer = layer.assign(**{spec.weight: _numbers(layer[spec.weight])})
    return clean_layer(layer, label=label, role=role, notes=notes, geometry=geometry)


def _numbers(tag: pd.Series) -> pd.Series:
    """The values of a tag as numbers. Mappers also write such values as ``2;3`` and ``none``, which are missing."""
    texts = tag.astype("string").str.strip().str.removesuffix(" m")
    return pd.to_numeric(texts, errors="coerce").astype(float)


def _meeting(column: pd.Series, condition: Condition, label: Text) -> tuple[Bools, Text]:
    """Whether each feature meets a condition, and a sentence on the values that no feature has."""
    position, classes = class_labels(column)
    if not condition.values:
        return position >= 0, ""
    values = [condition.values] if condition.values in classes else condition.values.split(",")
    _, wanted = class_labels(pd.Series(values))
    chosen: list[int] = []
    absent = []
    for value in wanted:
        same = [number for number, own in enumerate(classes) if own == value]
        same = same or [number for number, own in enumerate(classes) if folded(own) == folded(value)]
        chosen += same
        if not same:
            absent.append(value)
    meets = np.isin(position, chosen, invert=condition.negated)
    if not absent:
        return meets, ""
    return meets, Message(
        "No feature of {label} near the units has {column} = {values} ({--filter}). {hint}",
        label=label,
        column=column.name,
        values=first_few(absent),
        hint=suggest(absent[0], classes),
    )
