"""Years whose zones differ. The years that share their zones form a zoning, and each zoning is a run of its own."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Message, Text
from ..options.definitions import Options
from ..read.columns import folded, matching_columns
from ..read.grids.coarse import is_grid
from ..read.sources import label_of
from ..read.tables.compound import part_names
from ..read.tables.conditions import condition_columns
from ..read.tables.join import split_pair
from ..read.tables.levels import levels_of
from ..read.tables.table import Table, Wanted, is_table_file, pick_rows, table_of, whole_table
from ..read.units import parent_codes
from ..read.vector.stored import stored_rows
from ..read.zone_rows import wanted_of
from ..read.zones import load_zones
from ..read.zonings import changing_shapes
from .each import Level
from .requests import unit_request, zone_request

_COARSE = Message("{COARSE}")
# The options in which {COL} makes a code for each level.
_CODES = ("parent", "key", "zone_id")


@dataclass(frozen=True, eq=False)
class Zoning:
    """Some levels of --each that have the same zones, and the options that split only them."""

    levels: tuple[str, ...]
    options: Options

    @property
    def name(self) -> str:
        return self.levels[0]

    @property
    def opening(self) -> str:
        """How a message about these zones alone begins."""
        return f"In {first_few(self.levels, 3)}:"

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self.opening, error.message) from error


def find_zonings(options: Options) -> list[Zoning]:
    """The zonings of a run. There is none if all its levels share their zones."""
    each = options.each
    if each is None or is_grid(options.coarse):
        return []
    unheard = Notes()
    layer = None
    if not is_table_file(options.coarse):
        layer = stored_rows(options.coarse, _COARSE, unheard, encoding=options.encoding)
    shapes = {} if layer is None else _shapes(layer, options)
    has_codes = any(f"{{{each}}}" in (getattr(options, name) or "") for name in _CODES)
    if not shapes and not has_codes:
        return []

    levels = _levels(layer, options)
    if lacking := [level for level in levels if shapes and level not in shapes]:
        raise InputError(
            Message(
                "{COARSE} has polygons for each '{each}', and none for {years}.", each=each, years=first_few(lacking)
            ),
            Advice("Add them, or leave those rows out with {--where:{each}!={level}}.", each=each, level=lacking[0]),
        )
    alike: dict[Hashable, list[str]] = {}
    for level in levels:
        alike.setdefault((shapes.get(level), _codes(options, level) if has_codes else None), []).append(level)
    if len(alike) > 1 and options.parts_of is not None and len(options.value) == 1:
        raise InputError(
            Message("The parts of {--parts-of} need the same zones, and these differ by '{each}'.", each=each)
        )
    return [Zoning(tuple(own), _only(options, own)) for own in alike.values()]


def _shapes(layer: pd.DataFrame, options: Options) -> dict[str, frozenset[int]]:
    columns = matching_columns(layer, options.each)
    if len(columns) != 1:
        return {}
    names = [split_pair(getattr(options, name))[0] for name in _CODES if getattr(options, name)]
    codes = [column for name in names for part in part_names(name) for column in matching_columns(layer, part)]
    return changing_shapes(layer, columns[0], codes)


def _levels(layer: pd.DataFrame | None, options: Options) -> list[str]:
    """The levels that the table of values has in the rows that --where keeps."""
    unheard = Notes()
    each = str(options.each)
    table: Table
    if options.table is None and layer is not None:
        table = table_of(layer, label_of(options.coarse, _COARSE), Wanted(_COARSE))
    else:
        is_joined = options.table is not None
        key = split_pair(options.key or "")[1] if is_joined else split_pair(options.parent or "")[0]
        role: Text = Message("{--table}") if is_joined else _COARSE
        wanted = wanted_of(zone_request(options), role, key if key and "{" not in key else None)
        table = whole_table(options.table if is_joined else options.coarse, wanted, unheard, options.encoding)
    named = zip(options.where, condition_columns(options.where), strict=True)
    table = pick_rows(table, [condition for condition, name in named if table.columns_for(name)], unheard)
    # A line without any value, such as a footnote, has no level.
    values = [found[0] for name in options.value if len(found := table.columns_for(name)) == 1]
    used = table.frame[values].astype(object).fillna("").ne("").any(axis=1).to_numpy() | (not values)
    lines = [f"line {line}" for line in table.frame.index]
    return levels_of(table, each, np.arange(len(lines)), used, lines).names


def _only(options: Options, levels: list[str]) -> Options:
    """The options for some levels. Their conditions take the place of the user's on that column, which they meet."""
    each = str(options.each)
    named = zip(options.where, condition_columns(options.where), strict=True)
    where = [condition for condition, name in named if folded(name) != folded(each)]
    where += [f"{each}={level}" for level in levels]
    codes = {name: Level(each, levels[0]).name(getattr(options, name)) for name in _CODES}
    return replace(options, where=tuple(where), **codes)


def _codes(options: Options, level: str) -> Hashable:
    """What links the zones of a level: the names of their codes, and the units' own codes where those are used."""
    own = _only(options, [level])
    if own.parent is None:
        return own.key, own.zone_id
    return own.key, own.zone_id, split_pair(own.parent)[0], tuple(parent_codes(unit_request(own))[0])


def all_zones(zonings: list[Zoning]) -> gpd.GeoDataFrame | None:
    """The polygons of all zonings, if a grid has to cover them. Every zoning then gets the same cells."""
    if zonings[0].options.grid is None:
        return None
    frames = []
    for zoning in zonings:
        with zoning.named_in_errors():
            frames.append(load_zones(zone_request(zoning.options), Notes()).frame)
    if not all(isinstance(frame, gpd.GeoDataFrame) for frame in frames):
        return None
    shapes = gpd.GeoDataFrame(geometry=pd.concat([frame.geometry for frame in frames], ignore_index=True))
    return shapes.dissolve().explode(ignore_index=True)
