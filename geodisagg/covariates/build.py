"""The covariates of a run, as columns on the pieces."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.notes import Notes
from ..geometry.pieces import Pieces
from ..messages import Advice, Message
from ..options.specs import Covariate, LandCover, Raster
from ..read.columns import find_column, numeric_column
from .measured import Column, Setting, filled


@dataclass(frozen=True, eq=False)
class Covariates:
    """``X`` has a row for each piece and a column for each name. ``derived`` has the measured columns, by unit."""

    names: tuple[str, ...]
    X: Floats
    derived: pd.DataFrame
    labels: dict[str, str]
    means: list[int]  # the positions of the means of rasters
    spread: dict[str, Floats]  # the relative variance of the columns that were spread by area


def as_covariates(columns: list[Column], setting: Setting, kind: str) -> Covariates:
    """Measured columns, in order, as the models and the output take them."""
    pieces, columns = setting.pieces, named_apart(columns, setting.notes)
    X = np.empty((len(pieces.unit), len(columns)), order="F")
    derived, unused = {}, ~setting.in_use()
    for position, column in enumerate(columns):
        X[:, position] = for_models(column, pieces, kind)
        if column.measured:
            amount = column.nature == "amount"
            by_unit = setting.per_unit(column.values) if amount else setting.unit_means(column.values, pieces.area)
            by_unit[unused] = np.nan
            derived[column.name] = by_unit
    frame = pd.DataFrame(derived, index=pd.RangeIndex(pieces.n_units), copy=False)
    labels = {column.name: column.label for column in columns if column.label}
    means = [position for position, column in enumerate(columns) if column.nature == "mean"]
    # Where the values are means, a raster's mean is mostly a smooth field, which varies little within a pixel.
    spread = {
        column.name: column.spread
        for column in columns
        if column.spread is not None and (kind == "total" or column.nature == "amount")
    }
    return Covariates(tuple(column.name for column in columns), X, frame, labels, means, spread)


def for_models(column: Column, pieces: Pieces, kind: str) -> Floats:
    """For totals, the piece's own amount: an intensive column is scaled by its area, and attributes and means by its
    share of the unit. For means, what describes a whole unit: amounts are divided by that share."""
    amount, values = column.nature == "amount", column.values * column.adjustment
    if kind == "mean":
        return values / pieces.share if amount else values
    return values if amount else values * (pieces.area if column.nature == "intensive" else pieces.share)


def measure(spec: Covariate, units: gpd.GeoDataFrame, setting: Setting) -> list[Column]:
    if isinstance(spec, str):
        return [attribute(spec, units, setting)]
    if isinstance(spec, LandCover):
        from .landcover import measure_land_cover

        return measure_land_cover(spec, setting)
    if isinstance(spec, Raster):
        from .raster.continuous import measure_raster

        return [measure_raster(spec, setting)]
    from .vector.features import measure_features

    return measure_features(spec, setting)


def attribute(name: str, units: gpd.GeoDataFrame, setting: Setting) -> Column:
    layer = Message("{FINE}")
    column = find_column(units, name, label=layer)
    values = numeric_column(units, name, label=layer, notes=setting.notes, reading=setting.reading)
    values = filled(values, f"The column '{column}'", setting)
    return Column(str(column), values[setting.pieces.unit], "attribute")


def named_apart(columns: list[Column], notes: Notes) -> list[Column]:
    """The columns without repeats, under names that differ in more than case. Attributes keep theirs."""
    taken = {column.name.casefold() for column in columns}
    attributes = {column.name.casefold() for column in columns if not column.measured}
    earlier: dict[str, list[Column]] = {}
    kept = []
    for column in columns:
        key = column.name.casefold()
        namesakes = earlier.setdefault(key, [])
        if any(_same(column, other) for other in namesakes):
            notes.info("covariates", f"The covariate '{column.name}' is given twice, and used once.")
            continue
        clashes = column.measured and (namesakes or key in attributes)
        namesakes.append(column)
        if clashes:
            number = next(number for number in range(2, len(columns) + 2) if f"{key}_{number}" not in taken)
            taken.add(f"{key}_{number}")
            name = f"{column.name}_{number}"
            notes.warn(
                "covariates",
                f"Another covariate is named '{column.name}', so a measured one becomes '{name}'.",
                Advice("Use {--name} to tell files apart."),
            )
            column = replace(column, name=name)
        kept.append(column)
    return kept


def _same(one: Column, other: Column) -> bool:
    return (one.name, one.nature) == (other.name, other.nature) and np.array_equal(one.values, other.values)
