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
from ..options import formulas
from ..options.definitions import Options
from ..options.expressions import Expression, Term, parse_expression
from ..read.columns import find_column, folded, matching_columns, numeric_column
from ..read.ids import attribute_columns
from .each import Level
from .gaps import other_land
from .noise import without_noise
from .requests import reading_of
from .study import Layers


@dataclass(frozen=True, eq=False)
class Lookup:
    layers: Layers
    covariates: Covariates
    setting: Setting
    kind: str
    level: Level
    intensive: frozenset[str] = frozenset()  # the covariates that are densities, shares or heights of their unit
    _attributes: dict[Any, Column] = field(default_factory=dict)
    _of_means: Covariates | None = None

    def for_means(self, layers: Layers) -> "Lookup":
        """The same columns as they serve the means of a run that has totals too."""
        assert self._of_means is not None
        return replace(self, layers=layers, covariates=self._of_means, kind="mean")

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
        column = self.resolve(name, flag)
        pieces = self.layers.pieces
        if column is None:
            return pieces.area if self.kind == "total" else pieces.area / pieces.share
        if column in self.covariates.names:
            position = self.covariates.names.index(column)
            is_density = self.kind == "total" and position in self.covariates.means
            return self.covariates.X[:, position] * (pieces.area / pieces.share if is_density else 1)
        return for_models(self._attribute(column), pieces, self.kind)

    def _attribute(self, column: Any) -> Column:
        if column not in self._attributes:
            self._attributes[column] = attribute(column, self.layers.units, self.setting)
        return self._attributes[column]

    def term(self, term: Term, flag: Text) -> Floats:
        """A term of an expression on the pieces. `formulas` explains how a unit's result is shared among them."""
        if isinstance(term, str):
            return self.on_pieces(term, flag)
        pieces = self.layers.pieces
        columns = {name: self._quantity(name, flag) for name in formulas.names_of(term)}
        for name in sorted(formulas.names_under_roots(term)):
            columns[name] = replace(columns[name], value=without_noise(columns[name].value, name, self.setting.notes))
        if self.kind == "total":
            values: Floats = formulas.on_pieces(term, columns.__getitem__, pieces.share, pieces.area)
        else:
            values = formulas.evaluate(term, columns.__getitem__).value
        undefined = np.unique(pieces.unit[~np.isfinite(values)])
        if len(undefined):
            units = self.setting.name_units(undefined)
            raise InputError(
                Message("{flag}: '{term}' has no value in {units}.", flag=flag, term=str(term), units=units),
                "There it divides by zero, takes a root of a negative number, or is too large.",
                "A comparison sets such units to zero, as in (b > 0) * a / b.",
            )
        return values

    def _quantity(self, name: str, flag: Text) -> formulas.Quantity:
        """A column as a formula takes it: the value of each piece's unit."""
        column = self.resolve(name, flag)
        pieces = self.layers.pieces
        if column is not None and column not in self.covariates.derived:
            return formulas.Quantity(self._attribute(column).values, is_amount=column not in self.intensive)
        is_mean = column is not None and self.covariates.names.index(column) in self.covariates.means
        if is_mean or self.kind == "mean":
            return formulas.Quantity(self.of_units(name, flag)[pieces.unit])
        amounts = self.on_pieces(name, flag)
        sizes = self.setting.per_unit(np.abs(amounts))[pieces.unit]
        part = np.divide(np.abs(amounts), sizes, out=pieces.share.astype(float), where=sizes > 0)
        return formulas.Quantity(self.setting.per_unit(amounts)[pieces.unit], is_amount=True, part=part)

    def of_units(self, name: str, flag: Text) -> Floats:
        """A column with a value for each unit, and NaN where it is empty."""
        column = self.resolve(name, flag)
        setting = self.setting
        if column is None:
            return setting.per_unit(self.layers.pieces.area)
        if column in self.covariates.derived:
            return self.covariates.derived[column].to_numpy()
        return numeric_column(
            self.layers.units, column, label=Message("{FINE}"), notes=setting.notes, reading=setting.reading
        )

    def has(self, name: str) -> bool:
        """Whether a covariate or a column of the units has this name."""
        if name in self.layers.columns or name in self.covariates.names:
            return True
        return bool(matching_columns(self.layers.units, name))

    def expression(self, text: str, flag: Text) -> Expression:
        return parse_expression(self.level.name(text), flag, self.has)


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
        other_land=other_land(layers, options),
    )
    columns: dict[Hashable, list[Column]] = {}
    built: dict[Hashable, Covariates] = {}
    of_means: dict[Hashable, Covariates] = {}
    attributes: dict[Any, Column] = {}
    found = {}
    for level in levels:
        keys = []
        for position, given in enumerate((*options.covariates, *options.intensive)):
            spec = level.spec(given)
            key = (position, None if spec is given else level)
            keys.append(key)
            if key in columns:
                continue
            if isinstance(spec, str):
                spec = layers.columns.get(spec, spec)
            columns[key] = measure(spec, layers.units, setting)
            if position >= len(options.covariates):
                columns[key] = [replace(columns[key][0], nature="intensive")]
        if tuple(keys) not in built:
            measured = [column for key in keys for column in columns[key]]
            built[tuple(keys)] = as_covariates(measured, setting, options.kind)
            if options.mean:
                of_means[tuple(keys)] = as_covariates(measured, setting, "mean")
        intensive = frozenset(column.name for key in keys for column in columns[key] if column.nature == "intensive")
        covariates = built[tuple(keys)]
        for_means = of_means.get(tuple(keys))
        found[level] = Lookup(layers, covariates, setting, options.kind, level, intensive, attributes, for_means)
    return found


def measured_columns(found: dict[Level, Lookup]) -> tuple[dict[str, Floats], dict[str, str]]:
    """The measured columns of all levels, and their labels. One that differs between levels ends in its level."""
    varying = _varying_columns([lookup.covariates.derived for lookup in found.values()])
    columns = {}
    labels = {}
    for level, lookup in found.items():
        for name, column in lookup.covariates.derived.items():
            output_name = f"{name}_{level.entry}" if name in varying else name
            columns[output_name] = np.asarray(column)
            if name in lookup.covariates.labels:
                labels[output_name] = lookup.covariates.labels[name]
    return columns, labels


def _varying_columns(frames: Sequence[pd.DataFrame]) -> set[str]:
    """The columns that several levels have, and that differ from those of the first level."""
    first = frames[0]
    varying = set()
    for frame in frames:
        if frame is first:
            continue
        for name in frame:
            is_shared = sum(name in other for other in frames) > 1
            if is_shared and not frame[name].equals(first.get(name)):
                varying.add(name)
    return varying
