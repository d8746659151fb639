"""Which runs go by tiles, and what such a run cannot do."""

import os
from dataclasses import dataclass

import geopandas as gpd

from .._util import limits
from .._util.notes import Notes
from ..errors import InputError
from ..geometry.grid import Layout, lay_grid
from ..geometry.pieces import Grid
from ..messages import Advice, Mention, Message, Text, listed
from ..options.checks import is_given
from ..options.definitions import DEFINITIONS, Options, definitions, mention
from ..options.families import choose_models
from ..pipeline.footprint import run_bytes
from ..pipeline.knowledge import is_per_cent
from ..pipeline.requests import zone_request
from ..pipeline.zonings import find_zonings
from ..read.grids.template import read_template
from ..read.zones import Zones, load_zones
from ..write.output import RASTER_SUFFIXES
from ..write.rasters import MOST_PIXELS
from .blocks import TILE_SIDE, side_for

#: A grid of more cells than this goes by tiles, if its options allow.
TILED_FROM_CELLS = 2_000_000
#: This environment variable sends any grid by tiles. Its value is the side of a block, in cells.
BLOCK_VARIABLE = "GEODISAGG_BLOCK_SIDE"
#: The model is fitted on at most this many blocks. `naive` learns nothing from them, and needs few.
MOST_BLOCKS = {"auto": 125_000, "naive": 2_000}
MOST_CELLS = 10_000_000_000  # in the rectangle around the zones

# An option that is not listed here is refused, so that a new one is never ignored.
_TAKEN_GROUPS = ("tables", "running", "output")
_TAKEN = {
    *("coarse", "value", "kind", "weight", "grid", "grid_crs", "zone_id", "crs"),
    *("covariates", "fill", "sources", "source_amount", "source_sheet", "open_data"),
    *("proxy", "fallback", "only_where", "exclude"),
    *("neighbours", "tolerance", "overlap", "partial"),
    *("model", "integer", "factor", "unit", "uncertainty", "seed"),
}


@dataclass(frozen=True, eq=False)
class Plan:
    """A run that goes by tiles."""

    layout: Layout
    grid: Grid  # the lattice of the cells, without units
    side: int  # of a block, in cells
    notes: Notes  # on the choice of the grid


def plan_tiles(command: str, options: Options) -> Plan | None:
    """The plan for a grid that is large, or None for an ordinary run. Refuse a run that can be neither."""
    forced = _forced_side()
    as_raster = options.output is not None and options.output.suffix.lower() in RASTER_SUFFIXES
    if command != "run" or options.grid is None or not as_raster or find_zonings(options):
        return None
    zones = load_zones(zone_request(options), Notes())
    if not isinstance(zones.frame, gpd.GeoDataFrame):
        return None
    notes = Notes()
    template = read_template(options.grid, grid_crs=options.grid_crs, crs=options.crs, notes=notes)
    layout = lay_grid(zones.frame, options.grid, crs=options.grid_crs, template=template, notes=notes)
    n_cells = layout.n_cells
    needed = run_bytes(n_cells, len(zones.values), options)
    can_be_ordinary = forced is None and n_cells <= limits.MAX_CELLS and limits.fits_in_memory(needed)
    n_cols, n_rows = layout.span.tolist()
    around = n_cols * n_rows
    # The output has all the cells of a template, however few of them the zones cover.
    is_vast = template is not None and around > MOST_PIXELS
    can_be_ordinary = can_be_ordinary and not is_vast
    if can_be_ordinary and n_cells <= TILED_FROM_CELLS:
        return None
    if obstacles := _obstacles(options, zones):
        if can_be_ordinary:
            return None
        raise _refusal(around if is_vast else n_cells, obstacles, options)

    if not around <= MOST_CELLS or max(n_cols, n_rows) > MOST_CELLS**0.75:
        raise InputError(
            Message("{--grid:{size}}", size=options.grid),
            f"would make a raster of about {around:,.0f} cells around these zones, and the limit is {MOST_CELLS:,}.",
            "Choose larger cells, or run fewer zones at a time.",
        )
    most_blocks = max(MOST_BLOCKS[model.family] for model in choose_models("run", options))
    return Plan(layout, layout.rectangle(options.tolerance), forced or max(side_for(n_cells, most_blocks), 2), notes)


def _forced_side() -> int | None:
    text = os.environ.get(BLOCK_VARIABLE, "").strip()
    sides = [str(2**power) for power in range(TILE_SIDE.bit_length())]
    if text and text not in sides:
        raise InputError(f"The environment variable {BLOCK_VARIABLE} is '{text}'. Set it to one of {', '.join(sides)}.")
    return int(text) if text else None


def _obstacles(options: Options, zones: Zones) -> list[Text | Mention]:
    """All that the run asks for and that tiles cannot do."""
    no_cap = (options.max or "").lower() == "inf"
    taken = _TAKEN | {"max"} if no_cap else _TAKEN
    obstacles: list[Text | Mention] = [
        mention(name)
        for name in definitions("run")
        if is_given(options, name) and name not in taken and DEFINITIONS[name].group not in _TAKEN_GROUPS
    ]
    if options.crosswalk is not None:
        obstacles.append(mention("crosswalk"))
    families = dict.fromkeys(model.family for model in choose_models("run", options))
    obstacles += [f"the model {family}" for family in families if family not in MOST_BLOCKS]
    for name, values in zones.values.items():
        if "auto" in families and (values < 0).any():
            obstacles.append(f"the negative values of '{name}' under the model auto")
        if options.max is None and is_per_cent(name, values, zones.percent, options):
            remedy = Advice(" ({--max:inf} lifts it)")
            obstacles.append(Message("the cap of 100 per cent on '{name}'{remedy}", name=name, remedy=remedy))
    return obstacles


def _refusal(n_cells: float, obstacles: list[Text | Mention], options: Options) -> InputError:
    problem = Message(
        "{--grid:{size}} makes about {n_cells:,.0f} cells, which are computed tile by tile. That cannot be done with "
        "{obstacles}.",
        size=options.grid,
        n_cells=n_cells,
        obstacles=listed(obstacles),
    )
    return InputError(problem, "Do without that, choose larger cells, or run fewer zones at a time.")
