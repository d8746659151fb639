"""An inventory's maps: one for each sector, and a pollutant's sum with its interval."""

import math
from functools import cached_property

import numpy as np

from .._util.arrays import Floats
from ..draw import scales
from ..draw.atlas import Atlas
from ..draw.panels import Group, Panel, map_sheet
from ..draw.sheet import Sheet
from ..errors import InputError, suggest
from ..geometry.measure import area_km2
from ..results.classes import PREDICTION, number
from .nomenclature import pollutant_name
from .overview import Overview, sums
from .warming import CO2E

# A sector is shown by one of the first few pollutants, if it emits any of them.
_MAIN_POLLUTANTS = 6
# A colour scale is chosen from a sample of about this many values.
_SAMPLED = 200_000


class Maps:
    def __init__(self, view: Overview) -> None:
        self.view = view
        self.atlas = Atlas(view.as_result)
        amounts = sums(view.balance[view.balance["year"] == view.year], ["group", "pollutant"])
        amounts = amounts.assign(placed=amounts["points"] + amounts["diffuse"]).astype({"group": str, "pollutant": str})
        self.amounts = amounts[amounts["placed"] != 0]

    @cached_property
    def _km2(self) -> Floats:
        areas = area_km2(self.view.fine.geometry.to_numpy(), self.view.fine.crs)
        used = self.view.fine[f"{next(iter(self.view.units))}_pred"].notna().to_numpy()
        return np.where(used & (areas > 0), areas, np.nan)

    @property
    def pollutants(self) -> list[str]:
        """Those that have an amount in the year."""
        return [name for name in self.view.units if name in set(self.amounts["pollutant"])]

    def sectors(self, pollutant: str | None = None) -> Sheet:
        """The sectors of one pollutant on one scale, or else the pattern of each in a pollutant typical of it."""
        view = self.view
        amounts = self.amounts
        if pollutant is None:
            share = amounts["placed"].abs() / amounts["placed"].abs().groupby(amounts["pollutant"]).transform("sum")
            score = share + amounts["pollutant"].isin(self.pollutants[:_MAIN_POLLUTANTS])
            rows = amounts.loc[score.groupby(amounts["group"]).idxmax()]
            title = f"Sectors, {view.year}"
            label = "times the sector's mean density"
            subtitle = "Where each sector emits, shown by one of its main pollutants"
        else:
            pollutant = self._known(pollutant)
            rows = amounts[amounts["pollutant"] == pollutant].sort_values("group")
            title = f"{pollutant} by sector, {view.year}"
            label = f"{view.units[pollutant]} per km²"
            subtitle = "The sectors that have an amount, on one scale"
        if rows.empty:
            raise InputError(f"There is nothing to map in {view.year}: no amount was allocated.")
        panels = []
        for row in rows.itertuples():
            density = view.sector_map(row.pollutant, row.group) / self._km2
            if pollutant:
                amount = f"{number(row.placed)} {view.units[pollutant]}"
            else:
                amount = row.pollutant
                density /= row.placed / np.nansum(self._km2)
            panels.append(Panel(f"{row.group}: {amount}", self.atlas.units, density.astype(np.float32)))
        columns = min(len(panels), math.ceil(math.sqrt(1.2 * len(panels) / min(self.atlas.aspect, 2))))
        shrink = 1.0
        if len(panels) > 20:
            shrink = 0.6
        elif len(panels) > 3:
            shrink = 0.85
        return map_sheet(self.atlas, [_on_one_scale(label, panels, columns)], title, subtitle, shrink=shrink)

    def total(self, pollutant: str | None = None) -> Sheet:
        """A pollutant's sum over the sectors, between the ends of its interval."""
        view = self.view
        usual = CO2E if CO2E in self.pollutants else next(iter(self.pollutants or view.units))
        name = self._known(pollutant or usual)
        titles = {"lo": "Low end", "pred": "Estimate", "hi": "High end"}
        panels = [
            Panel(title, self.atlas.units, view.fine[f"{name}_{end}"].to_numpy(float) / self._km2)
            for end, title in titles.items()
        ]
        group = _on_one_scale(f"{view.units[name]} per km²", panels, None)
        return map_sheet(self.atlas, [group], f"{name}, {view.year}", "The sum over all sectors", [view.caution])

    def _known(self, pollutant: str) -> str:
        if (name := pollutant_name(pollutant)) not in self.view.units:
            raise InputError(f"This inventory has no pollutant '{pollutant}'. {suggest(name, self.view.units)}")
        return name


def _on_one_scale(label: str, panels: list[Panel], columns: int | None) -> Group:
    step = 1 + len(panels) * len(panels[0].values) // _SAMPLED
    sample = []
    for panel in panels:
        extremes = [np.nanmin(panel.values), np.nanmax(panel.values)]
        sample += [panel.values[::step], np.array(extremes)]
    return Group(panels, scales.sequential(label, np.concatenate(sample).astype(float), PREDICTION), columns)
