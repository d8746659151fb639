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
from .countries import country_forms, country_of
from .domain import code_columns
from .method import span
from .read.totals import read_reported_totals
from .settings import FORMAT_VERSION
from .usual_keys import KEYS, usual_key

# A larger file is not opened just to see whether it holds the zones.
_MOST_BYTES = 20_000_000
_COUNTRIES = "data:countries"
_ROUGH_BORDERS = "  # rough borders, some with overseas territories: your own file is better"
# Natural Earth's own code of a country is that of ISO 3166, except for these.
_CODED_OTHERWISE = {"EH", "PS", "SS", "XK"}


def starter_text(sources: Sequence[str], folder: Path, notes: Notes) -> str:
    """The file, for a place in ``folder``."""
    totals = read_reported_totals(sources, notes)
    sectors = {name: totals.sectors[name] for name in totals.names("sector")}
    keys = {name: usual_key(name, sector) for name, sector in sectors.items()}
    zones, zone_id = _zones(sources[0], folder, totals.names("zone"))
    lines = [
        "# An inventory for geodisagg. Paths are relative to this file.",
        "# Check `zones` and `zone_id`, and then:",
        "#     geodisagg inventory THIS_FILE --check",
        "#     geodisagg inventory THIS_FILE -o result.gpkg",
        f"format_version = {FORMAT_VERSION}",
        f"totals = [{', '.join(_quoted(_relative(source, folder)) for source in sources)}]",
        f"zones = {_quoted(zones)}" + (_ROUGH_BORDERS if zones == _COUNTRIES else ""),
        f"# The column of the zones that has the codes of the totals: {one_line(', '.join(totals.names('zone')[:12]))}",
        f"zone_id = {_quoted(zone_id)}",
        'grid = "0.1deg"  # or "1km", or in its place: fine = "municipalities.gpkg"',
        f"# years = [{totals.years[-1]}]  # by default all: {span(totals.years)}",
        f"# pollutants = [{', '.join(map(_quoted, list(totals.units)[:4]))}]  # by default all {len(totals.units)}",
        '# sources = "annex_vi.xlsx"  # large point sources',
        '# group = "none"  # keep each sector apart, in place of summing them by GNFR',
        "",
        "# A key takes the options of `geodisagg run`. These keys use open data, which the first run downloads.",
        "# Data of your own is as a rule better, so replace them where you can, the largest sectors first:",
        '#     lines = [{ file = "roads.gpkg", times = "traffic" }]',
        '#     proxy = "roads_traffic_km"',
        "# Or give regional statistics, from which a model learns how to split:",
        '#     coarse = "districts.gpkg"',
        '#     value = "livestock_units"',
        "#     open_data = true",
    ]
    used = {word for blend in keys.values() for word in blend.split()}
    for key, (meaning, options) in KEYS.items():
        if key in used:
            lines += ["", f"[keys.{key}]  # {meaning}", options]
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
    """The smallest layer here or beside the totals that has all their codes, and its column.

    Without one, countries come from open data, and other zones get placeholders.
    """
    countries = set(filter(None, map(country_of, codes)))
    # A table of many countries may also have rows such as "EU" or "World".
    are_countries = 2 * len(countries) > len(codes)
    files = [path for place in (folder, split_source(source)[0].parent) for path in sorted(place.glob("*"))]
    sizes = {path: path.stat().st_size for path in files if path.suffix.lower() in VECTOR_SUFFIXES and path.is_file()}
    for path in sorted((path for path in sizes if sizes[path] <= _MOST_BYTES), key=sizes.__getitem__)[:20]:
        with suppress(InputError):
            layer = read_layer(str(path), role="zones", notes=Notes())
            for column in code_columns(layer, codes):
                own = texts_of(layer[column])
                forms = set(country_forms(own).values())
                if set(own).issuperset(codes) or (are_countries and forms.issuperset(countries)):
                    return _relative(str(path), folder), str(column)
    if are_countries:
        return _COUNTRIES, "ISO_A2_EH" if countries & _CODED_OTHERWISE else "ADM0_A3"
    return "boundaries.gpkg", "code"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(source: str, folder: Path) -> str:
    """A path from the folder if the file lies under it, and else a full one."""
    path = Path(os.path.abspath(os.path.expanduser(source)))
    folder = Path(os.path.abspath(folder))
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
