"""The text in which CEIP publishes gridded emissions: Mg for each cell's centre, and a row for each zone in a cell."""

from pathlib import Path

import pandas as pd

from ..._version import __version__
from ...write.flat import one_line
from ...write.spreadsheet import as_text
from ..gridded import Gridded, Spreader
from ..nomenclature import ceip_pollutant
from .long import centres, maps

_KG_PER_MG = 1000.0


def write(data: Gridded, path: Path) -> None:
    plan = data.plan
    spreader = Spreader(data, by_zone=True)
    zones = _fields(plan.domain.zones["zone"].tolist())
    # CEIP puts N14 before the names of NFR and GNFR sectors.
    official = {sector.gnfr for sector in plan.totals.sectors.values()}
    official |= {name for name, sector in plan.totals.sectors.items() if sector.gnfr}
    sector_names = [f"N14 {name}" if name in official else name for name in plan.sectors]
    sectors = dict(zip(plan.sectors, _fields(sector_names), strict=True))
    pollutants = dict(zip(data.units, _fields([ceip_pollutant(name) for name in data.units]), strict=True))
    zone = [zones[at] for at in spreader.zone]
    place = [f"{x:.10g};{y:.10g}" for x, y in centres(data)[:, spreader.cell].T.tolist()]
    equivalents = [pollutants[name] for name, unit in plan.totals.units.items() if unit.equivalent]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# Gridded emissions, computed with geodisagg {__version__}\n")
        file.write("# Longitude and latitude are those of a cell's centre\n")
        file.write("# A cell on a border has a row for each side\n")
        if equivalents:
            file.write(f"# In CO2 equivalents: {', '.join(equivalents)}\n")
        file.write("# Format: ISO2;YEAR;SECTOR;POLLUTANT;LONGITUDE;LATITUDE;UNIT;EMISSION\n")
        for year, sector, pollutant, at, ends in maps(data, spreader):
            same = f";{year};{sectors[sector]};{pollutants[pollutant]};"
            in_mg = ends[0] * (plan.totals.units[pollutant].kg / _KG_PER_MG)
            rows = zip(at.tolist(), in_mg.tolist(), strict=True)
            file.write("".join([f"{zone[row]}{same}{place[row]};Mg;{value!r}\n" for row, value in rows if value]))


def _fields(names: list[str]) -> list[str]:
    """The format has no quoting, so characters that would end a field or begin a comment are replaced."""
    texts = pd.Series([one_line(name) for name in names], dtype="string").str.replace('[;#"]', "_", regex=True)
    return as_text(texts).tolist()
