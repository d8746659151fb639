"""Covariates as the command line and config files spell them: a file, and settings that refine it."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from ..errors import InputError, either
from ..messages import Message, Text, listed
from .definitions import mention
from .filters import parse_filter
from .specs import LEGENDS, Covariate, LandCover, Lines, Points, Polygons, Raster

# name: class, help
KINDS: dict[str, tuple[type, Text]] = {
    "landcover": (LandCover, "km2 of each land-cover class, from a raster or polygons"),
    "raster": (Raster, "the sum or mean of a continuous raster"),
    "lines": (Lines, "km of lines, such as roads"),
    "points": (Points, "a count of points"),
    "polygons": (Polygons, Message("km2 under other polygons, or with {--times} a column of theirs shared by area")),
}
# name: field of the class, kinds that take it, metavar, help
SETTINGS: dict[str, tuple[str, tuple[str, ...], str, str]] = {
    "classes": ("classes", ("landcover",), "2.1,231", "the classes to measure; by default all that are present"),
    "legend": ("legend", ("landcover",), "NAME", f"how the file codes its classes: {either(LEGENDS)}"),
    "class_column": ("column", ("landcover",), "COL", "the column of class codes in a layer of polygons"),
    "stat": ("stat", ("raster",), "sum|mean", "how pixels combine; sum by default"),
    "band": ("band", ("raster",), "N", "the band to read"),
    "step": ("step", ("landcover", "raster"), "2020", "the time step, level or named band to read, of several"),
    "by": ("by", ("lines", "points", "polygons"), "COL", "one covariate for each class in this column"),
    "times": ("weight", ("lines", "points", "polygons"), "COL", "weight each line, point or polygon by this column"),
    "filter": (
        "filter",
        ("lines", "points", "polygons"),
        "COL=A,B",
        "only the features with one of these values, or with any value for COL alone; in an .osm.pbf, COL is a tag",
    ),
    "name": ("name", tuple(KINDS), "TEXT", "the name or prefix of the new columns"),
}


def make_covariate(kind: str, source: Any, settings: Mapping[str, Any]) -> Covariate:
    return KINDS[kind][0](source, **{SETTINGS[name][0]: _typed(name, value) for name, value in settings.items()})


def _typed(name: str, value: Any) -> Any:
    if name == "band":
        if not str(value).isdecimal():
            raise InputError(mention(name), f"takes a band's number, not '{value}'.")
        return int(value)
    if name == "classes":
        parts = value if isinstance(value, list) else [value]
        return [code.strip() for part in parts for code in str(part).split(",") if code.strip()]
    if name == "filter":
        texts = tuple(condition.text for condition in parse_filter(value))
        return texts[0] if len(texts) == 1 else texts
    if name == "step" and isinstance(value, int | date):  # TOML has its own years and dates
        return str(value)
    if not isinstance(value, str):
        raise InputError(mention(name), f"takes text, not {value!r}.")
    return value


def from_flags(flags: Iterable[tuple[str, Any]]) -> list[Covariate]:
    """Covariates from flags in their typed order. A setting refines the last file before it that can take it."""
    entries: list[tuple[str, Any, dict[str, Any]]] = []
    settings = []
    for name, value in flags:
        if name in SETTINGS:
            settings.append((name, value, len(entries)))
        else:
            entries.append((name, value, {}))
    for name, value, position in settings:
        kinds = SETTINGS[name][1]
        owners = [own for kind, _, own in entries[:position][::-1] + entries[position:] if kind in kinds]
        if not owners:
            files = listed(map(mention, kinds), " or ")
            raise InputError(Message("{option} has no meaning without {files}.", option=mention(name), files=files))
        if name not in owners[0]:
            owners[0][name] = value
        elif name in ("classes", "filter"):
            earlier = owners[0][name]
            owners[0][name] = [*earlier, value] if isinstance(earlier, list) else [earlier, value]
        else:
            raise InputError(mention(name), "is given twice for one file. Put each after the file that it is for.")
    return [source if kind == "covariate" else make_covariate(kind, source, own) for kind, source, own in entries]
