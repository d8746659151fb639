"""The method in words that can go into an inventory report, and the table of the keys."""

from pathlib import Path

import pandas as pd

from .._version import __version__
from ..errors import counted, first_few
from ..geometry.align import crs_name
from ..geometry.points import NEAREST_LAND_METRES
from ..models.auto.assumed import ASSUMPTION
from .gridded import Gridded
from .keys import Key

EXACT = "The totals and the point sources are taken as exact: the 90% intervals cover the spatial split alone."


def caution(data: Gridded) -> str:
    """What the intervals cover."""
    if data.total_errors is None:
        return EXACT
    return "The 90% intervals cover the spatial split and the stated uncertainty of the totals."


def span(years: list[int]) -> str:
    """``1990 to 2019`` for years in a row, or else a list of them."""
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]} to {years[-1]}"
    return first_few(years, 12)


def key_table(data: Gridded) -> pd.DataFrame:
    """A row for each run that was made."""
    years: dict[int, list[int]] = {}
    for (_, year), at in data.plan.recipes.position.items():
        years.setdefault(at, []).append(year)
    zones = data.plan.domain.zones["zone"].tolist()
    rows = [
        (key.recipe.name, span(years[at]), key.intervals, _described(key, zones)) for at, key in enumerate(data.keys)
    ]
    return pd.DataFrame(rows, columns=["key", "years", "intervals", "method"])


def _described(key: Key, zones: list[str]) -> str:
    options = key.recipe.options
    proxy = f"in proportion to {options.proxy or 'area'}"
    if not key.recipe.statistics:
        text = proxy
    else:
        model = f"by the model {key.model}, with {first_few(key.covariates, 12) or 'no covariate'}"
        if options.proxy:
            model += f", starting from {options.proxy}"
        text = f"{options.value[0]}, known for {counted(key.n_zones, 'region')}, split "
        text += proxy if key.model.startswith("naive") else model
    if options.fallback:
        text += f", or else to {', then '.join(options.fallback)}"
    if options.only_where:
        text += f", only where there is {options.only_where}"
    if options.exclude is not None:
        text += ", outside excluded areas"
    if key.recipe.at_sea:
        text += ", on land and at sea"
    if files := dict.fromkeys(Path(item["source"]).name for item in key.recipe.inputs):
        text += f" (from {first_few(files, 8)})"
    for stand_in in dict.fromkeys(key.stand_ins.values()):
        named = first_few(zones[zone] for zone, used in key.stand_ins.items() if used == stand_in)
        text += f"; it has nothing in {named}, so {stand_in} was used there"
    return text


def method_paragraphs(data: Gridded) -> list[str]:
    plan = data.plan
    domain = plan.domain
    cells = counted(len(domain.cells), "area")
    if domain.size:
        cells = f"{counted(len(domain.cells), 'cell')} of {Path(domain.size).name}"
    first = (
        f"The reported emissions of {first_few(data.zones, 8)} for {span(data.years)}, in "
        f"{counted(len(plan.totals.names('sector')), 'sector')} and {counted(len(data.units), 'pollutant')}, were "
        f"distributed over {cells} ({crs_name(domain.cells.crs)}) with geodisagg {__version__}. "
        "Each sector was distributed on its own"
    )
    if list(plan.sectors) != plan.totals.names("sector"):
        first += f", and the results were summed to {counted(len(plan.sectors), 'GNFR sector')}"
    first += "."
    if (data.balance["notation_key"] != "").any():
        first += " Notation keys were kept as reported, and no amount was estimated in their place."
    if memo := [name for name, counts in plan.sectors.items() if not counts]:
        first += f" The memo items {first_few(memo, 8)} were distributed too, and are not in the sums over sectors."
    if data.warming is not None:
        first += f" {data.warming.method}"
    return [first, *_points(data), _keys(data), uncertainty(data), _closing(data)]


def _points(data: Gridded) -> list[str]:
    if not data.plan.points.count:
        return []
    return [
        f"Point sources ({data.plan.points.count:,}) were placed in the cells that hold them, offshore ones too, and "
        "their emissions were subtracted from the total of their sector. Those of a source that is reported by GNFR "
        "sector were subtracted from its NFR sectors in proportion. Any that exceeded their total were scaled to it. "
        f"Any that lay up to {NEAREST_LAND_METRES:g} m off the land were placed at the nearest land."
    ]


def _names(data: Gridded, chosen: list[bool]) -> str:
    names = [key.recipe.name for key, is_chosen in zip(data.keys, chosen, strict=True) if is_chosen]
    return first_few(dict.fromkeys(names), 20)


def _keys(data: Gridded) -> str:
    rest = "remaining, diffuse emissions" if data.plan.points.count else "emissions"
    text = (
        f"The {rest} of each zone were shared among its cells by a spatial key, or a blend of keys, chosen by sector."
    )
    if names := _names(data, [key.recipe.by_area for key in data.keys]):
        text += f" Keys that follow area alone: {names}."
    if names := _names(data, [not (key.recipe.statistics or key.recipe.by_area) for key in data.keys]):
        text += f" Keys that follow a proxy exactly: {names}."
    if names := _names(data, [key.recipe.statistics for key in data.keys]):
        text += f" Keys that follow regional statistics, themselves split over the cells of each region: {names}."
    if names := _names(data, [bool(key.stand_ins) for key in data.keys]):
        text += f" Keys that had nothing in some zones, where area or a fallback took their place: {names}."
    if names := _names(data, [key.recipe.at_sea for key in data.keys]):
        text += f" Keys that cover the zones' waters as well as their land: {names}."
    if names := _names(data, [bool(data.plan.domain.grounds[key.ground].tiled.any()) for key in data.keys]):
        text += f" The cells hold only part of some zones. Keys that were measured outside the cells too: {names}."
    if any(key.model == "auto" for key in data.keys):
        text += (
            " The model auto does this by a regression on the covariates, fitted to the regions' values, with a "
            "conditional autoregressive spatial effect (after Horabik and Nahorski); each region keeps its value."
        )
    return text


def uncertainty(data: Gridded) -> str:
    text = caution(data)
    if data.total_errors is not None:
        text += (
            " The uncertainty of each total, point sources included, is taken as normal and independent of the others "
            "and of the split, and is added in quadrature, as in Approach 1 of the IPCC's guidelines."
        )
    if names := _names(data, [key.intervals == "estimated" for key in data.keys]):
        text += f" The split's errors are estimated, from how well the model predicts the statistics, for: {names}."
    if names := _names(data, [key.intervals != "estimated" for key in data.keys]):
        text += f" The split's errors are assumed, not estimated, since no statistics test it, for: {names}."
        text += f" {ASSUMPTION}"
    return text + (
        " Sectors that share a key err together, so their errors add. Different keys are taken to err independently, "
        "so theirs add in quadrature. No interval allows for a key that is ill suited to its sector."
    )


def _closing(data: Gridded) -> str:
    text = "For each gridded zone, year, sector and pollutant, "
    text += "the reported amount equals point sources plus diffuse emissions"
    unallocated = data.balance["unallocated"][data.balance["zone"].isin(data.zones)]
    if count := int((unallocated != 0).sum()):
        rest = "lies outside the cells or " if data.balance["outside"].any() else ""
        return f"{text} plus what {rest}could not be allocated, which concerns {counted(count, 'total')}."
    return f"{text}: nothing was left unallocated."
