"""A first inventory file for some totals: their sectors, each with a key that is usual for it."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._util.notes import Notes
from ..errors import InputError
from ..read.ids import texts_of
from ..read.layers import read_layer
from ..read.sources import VECTOR_SUFFIXES, split_source
from ..write.flat import one_line
from .domain import code_columns
from .method import span
from .read.totals import read_reported_totals
from .settings import FORMAT_VERSION

# A larger file is not opened just to see whether it holds the zones.
_MOST_BYTES = 20_000_000


def _cover(*classes: str) -> str:
    proxy = " + ".join(f"clc_{code}" for code in classes)
    return f'landcover = "corine.tif"\nclasses = {json.dumps(classes)}\nproxy = "{proxy}"'


# For each key, what it stands for, and the options that would measure it.
_KEYS = {
    "people": ("residents", 'polygons = [{ file = "towns.gpkg", times = "people" }]\nproxy = "towns_people"'),
    "industry": ("industrial land", _cover("121")),
    "mines": ("mines and quarries", _cover("131")),
    "dumps": ("landfills", _cover("132")),
    "roads": ("traffic", 'lines = [{ file = "roads.gpkg", times = "traffic" }]\nproxy = "roads_traffic_km"'),
    "railways": ("railway lines", 'lines = "railways.gpkg"\nproxy = "railways_km"'),
    "airports": ("airports", _cover("124")),
    "waterways": ("ports and navigable water", _cover("123", "511")),
    "farmland": ("cropland and pasture", _cover("21", "22", "23", "24")),
    "livestock": (
        "animals by district, split by a fitted model",
        'coarse = "districts.gpkg"\nvalue = "livestock_units"\nlandcover = "corine.tif"',
    ),
}
# A sector gets the key of the first code that it starts with, or else the key of its GNFR sector's letter.
_BY_CODE = {
    "1A2gvii ": "people", "1A3c": "railways", "1A3e": "industry", "1A4ciii": "waterways", "1A4c": "farmland",
    "1B1a": "mines", "1B2av": "people", "1B2b": "people", "2A5a": "mines", "2A5b": "people", "2D3b": "roads",
    "2D3c": "people", "3Da2a": "livestock", "3Da3": "livestock", "5A": "dumps", "5C1b": "industry", "5C2": "farmland",
}  # fmt: skip
_BY_GNFR = {
    "A": "industry", "B": "industry", "D": "industry", "F": "roads", "G": "waterways", "H": "airports",
    "K": "livestock", "L": "farmland",
}  # fmt: skip


def usual_key(sector: str, gnfr: str | None) -> str:
    if not gnfr:
        return "people"
    for start, key in _BY_CODE.items():
        # A code that ends in a space fits only itself.
        if f"{sector} ".startswith(start):
            return key
    return _BY_GNFR.get(gnfr[0], "people")


def starter_text(sources: Sequence[str], folder: Path, notes: Notes) -> str:
    """The file, for a place in ``folder``."""
    totals = read_reported_totals(sources, notes)
    sectors = {name: totals.sectors[name] for name in totals.names("sector")}
    keys = {name: usual_key(name, sector.gnfr) for name, sector in sectors.items()}
    zones, zone_id = _zones(sources[0], folder, totals.names("zone"))
    lines = [
        "# An inventory for geodisagg. Paths are relative to this file.",
        "# Check `zones` and `zone_id`, give each key its data, and then:",
        "#     geodisagg inventory THIS_FILE --check",
        "#     geodisagg inventory THIS_FILE -o result.gpkg",
        f"format_version = {FORMAT_VERSION}",
        f"totals = [{', '.join(_quoted(_relative(source, folder)) for source in sources)}]",
        f"zones = {_quoted(zones)}",
        f"# The column of the zones that has the codes of the totals: {one_line(', '.join(totals.names('zone')[:12]))}",
        f"zone_id = {_quoted(zone_id)}",
        'grid = "0.1deg"  # or "1km", or in its place: fine = "municipalities.gpkg"',
        f"# years = [{totals.years[-1]}]  # by default all: {span(totals.years)}",
        f"# pollutants = [{', '.join(map(_quoted, list(totals.units)[:4]))}]  # by default all {len(totals.units)}",
        '# sources = "annex_vi.xlsx"  # large point sources',
        '# group = "none"  # keep each sector apart, in place of summing them by GNFR',
        "",
        "# A key takes the options of `geodisagg run`. Each goes by area until you replace that line with data, as",
        "# in the comment under it. clc_121 is the km2 of CORINE's class 121. {year} in a name stands for the year.",
    ]
    for key, (meaning, options) in _KEYS.items():
        if key in keys.values():
            lines += [
                "",
                f"[keys.{key}]  # {meaning}",
                'proxy = "area"',
                *(f"# {line}" for line in options.split("\n")),
            ]
    lines += ["", '# An entry may also be a blend, "70% livestock + 30% people", or differ by pollutant:']
    lines += ['# { default = "people", NH3 = "area" }. So may a pattern such as "3D*", a GNFR sector, or default.']
    lines.append("[sectors]")
    for gnfr in sorted({sector.gnfr or "" for sector in sectors.values()}):
        if gnfr:
            lines += ["", f"# {one_line(gnfr)}"]
        for name, sector in sectors.items():
            if (sector.gnfr or "") == gnfr:
                title = " ".join(one_line(sector.title).split())
                lines.append(f'{_quoted(name)} = "{keys[name]}"' + (f"  # {title}" if title else ""))
    return "\n".join(lines) + "\n"


def _zones(source: str, folder: Path, codes: list[str]) -> tuple[str, str]:
    """The smallest layer here or beside the totals that has all their codes, and its column; else placeholders."""
    files = [path for place in (folder, split_source(source)[0].parent) for path in sorted(place.glob("*"))]
    sizes = {path: path.stat().st_size for path in files if path.suffix.lower() in VECTOR_SUFFIXES and path.is_file()}
    for path in sorted((path for path in sizes if sizes[path] <= _MOST_BYTES), key=sizes.__getitem__)[:20]:
        with suppress(InputError):
            layer = read_layer(str(path), role="zones", notes=Notes())
            for column in code_columns(layer, codes):
                if set(texts_of(layer[column])).issuperset(codes):
                    return _relative(str(path), folder), str(column)
    return "boundaries.gpkg", "code"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(source: str, folder: Path) -> str:
    """A path from the folder if the file lies under it, and else a full one."""
    path = Path(os.path.abspath(os.path.expanduser(source)))
    folder = Path(os.path.abspath(folder))
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
