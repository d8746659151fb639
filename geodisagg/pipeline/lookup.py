"""Covariates for each level, and the columns that other options name: measured ones, those of FINE, and ``area``."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.notes import Notes
from ..covariates.build import Covariates, as_covariates, attribute, for_models, measure
from ..covariates.measured import Column, Setting
from ..errors import InputError
from ..messages import Message, Text
from ..options.definitions import Options
from ..options.expressions import Expression, parse_expression
from ..read.columns import find_column, folded, matching_columns, numeric_column
from ..read.ids import attribute_columns
from .each import Level
from .requests import reading_of
from .study import Layers


@dataclass(frozen=True, eq=False)
class Lookup:
    layers: Layers
    covariates: Covariates
    setting: Setting
    kind: str
    level: Level
    _attributes: dict[Any, Column] = field(default_factory=dict)

    def resolve(self, name: str, flag: Text) -> Any:
        """The true name of a covariate or of a column of FINE; None for the area."""
        name = self.level.name(name)
        name = self.layers.columns.get(name, name)
        if name in self.covariates.names:
            return name
        if matching_columns(self.layers.units, name):
            return find_column(self.layers.units, name, label=Message("{FINE}"))
        if folded(name) == "area":
            return None
        names = dict.fromkeys([*attribute_columns(self.layers.units), *self.covariates.names, "area"])
        try:
            return find_column(pd.DataFrame(columns=list(names)), name, label=Message("{FINE}"))
        except InputError as error:
            raise InputError(Message("{flag}: {problem}", flag=flag, problem=error.message)) from None

    def on_pieces(self, name: str, flag: Text) -> Floats:
        """A column as the models take it: an amount of each piece, or for means what describes its unit."""
        column, pieces = self.resolve(name, flag), self.layers.pieces
        if column is None:
            return pieces.area if self.kind == "total" else pieces.area / pieces.share
        if column in self.covariates.names:
            position = self.covariates.names.index(column)
            is_density = self.kind == "total" and position in self.covariates.means
            return self.covariates.X[:, position] * (pieces.area / pieces.share if is_density else 1)
        if column not in self._attributes:
            self._attributes[column] = attribute(column, self.layers.units, self.setting)
        return for_models(self._attributes[column], pieces, self.kind)

    def of_units(self, name: str, flag: Text) -> Floats:
        """A column with a value for each unit, and NaN where it is empty."""
        column, setting = self.resolve(name, flag), self.setting
        if column is None:
            return setting.per_unit(self.layers.pieces.area)
        if column in self.covariates.derived:
            return self.covariates.derived[column].to_numpy()
        return numeric_column(
            self.layers.units, column, label=Message("{FINE}"), notes=setting.notes, reading=setting.reading
        )

    def expression(self, text: str, flag: Text) -> Expression:
        def is_name(name: str) -> bool:
            named = name in self.layers.columns or name in self.covariates.names
            return named or bool(matching_columns(self.layers.units, name))

        return parse_expression(self.level.name(text), flag, is_name)


def lookups(layers: Layers, levels: Sequence[Level], options: Options, notes: Notes) -> dict[Level, Lookup]:
    """Each covariate is measured once, and levels that have the same covariates share them."""
    setting = Setting(
        layers.pieces,
        layers.unit_ids,
        notes,
        reading_of(options),
        options.fill,
        options.zonal,
        layers.uncut,
        layers.barren,
    )
    columns: dict[Hashable, list[Column]] = {}
    built: dict[Hashable, Covariates] = {}
    found, attributes = {}, dict[Any, Column]()
    for level in levels:
        keys = []
        for position, given in enumerate((*options.covariates, *options.intensive)):
            spec = level.spec(given)
            keys.append((position, None if spec is given else level))
            if keys[-1] not in columns:
                own = measure(layers.columns.get(spec, spec) if isinstance(spec, str) else spec, layers.units, setting)
                columns[keys[-1]] = own if position < len(options.covariates) else [replace(own[0], nature="intensive")]
        if tuple(keys) not in built:
            built[tuple(keys)] = as_covariates(
                [column for key in keys for column in columns[key]], setting, options.kind
            )
        found[level] = Lookup(layers, built[tuple(keys)], setting, options.kind, level, attributes)
    return found


def measured_columns(found: dict[Level, Lookup]) -> tuple[dict[str, Floats], dict[str, str]]:
    """The measured columns of all levels, and their labels. One that differs between levels ends in its level."""
    first, columns, labels = next(iter(found.values())).covariates.derived, {}, dict[str, str]()
    frames = {level: lookup.covariates.derived for level, lookup in found.items()}
    varying = {
        name
        for frame in frames.values()
        for name in frame
        if sum(name in other for other in frames.values()) > 1
        and not (frame is first or frame[name].equals(first.get(name)))
    }
    for level, lookup in found.items():
        for name, column in frames[level].items():
            own = f"{name}_{level.entry}" if name in varying else name
            columns[own] = np.asarray(column)
            labels |= {own: lookup.covariates.labels[name]} if name in lookup.covariates.labels else {}
    return columns, labels
