"""Square kilometres of land-cover classes, from a class raster or from polygons."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Floats, sums_by
from .._util.spelling import in_plain_words
from ..errors import InputError, check_choice, counted, first_few
from ..messages import Advice, Message, Text
from ..options.specs import LEGENDS, LandCover
from ..read.columns import column_of, find_column
from ..read.grids.files import is_raster
from ..read.missing import without_codes
from ..read.sources import name_of_source
from .evidence import Evidence, of_layer, of_raster
from .legends import choose_classes, corine_class, listed_classes, read_legend
from .measured import Column, Setting, class_labels, given_name, report_cover, slug
from .origins import FeatureSource, Origin, PixelSource
from .raster.tallies import MAX_CLASSES, tally_classes, too_many_classes
from .raster.zonal import opened, with_sea_covered, zonal
from .vector.features import elsewhere, read_near
from .vector.polygons import shares_in_pieces

_NEARLY_FULL = 0.05  # of a unit's area
_CODE_COLUMN = re.compile(r"(c|clc|code|kod|clc_?code|code_?clc)_?(\d\d|\d{4})|code|clc|clc_?code|code_?clc", re.I)

#: The km2 of each code in each piece, the share of each piece that has a code, what tells the legend, and the source.
Measured = tuple[dict[str, Floats], Floats, Evidence, Origin]


def measure_land_cover(spec: LandCover, setting: Setting) -> list[Column]:
    check_choice(spec.legend, LEGENDS, Message("{--legend}"))
    listed = listed_classes(spec.classes)
    label = name_of_source(spec.source, Message("{--landcover}"))
    notes = setting.notes
    prefix = None if spec.name is None else given_name(spec.name)
    if spec.legend.startswith("corine") and listed:
        listed = [corine_class(code) for code in listed]
    measure = _from_raster if is_raster(spec.source, if_both=spec.column is None) else _from_polygons
    areas, cover, evidence, origin = measure(spec, listed or [], label, setting)

    legend = read_legend(list(areas), spec.legend, evidence, label, notes)
    classes = choose_classes(listed, legend, label, notes)
    nothing = np.zeros(len(cover))
    found = (f"{code} ({sum(areas[c].sum() for c in legend.codes_of(code)):,.2f})" for code in legend.present)
    note = Message(
        "Classes of {label} under the units, with their km2: {areas}.", label=label, areas=first_few(found, 50)
    )
    notes.info("landcover", note)
    unclassed = sum((area for code, area in areas.items() if code not in legend.class_of), nothing)
    everything = sum(areas.values(), nothing)
    cover = cover * (1 - np.divide(unclassed, everything, out=nothing.copy(), where=everything > 0))
    report_cover(cover, label, "The rest counts as no class.", setting)

    prefix = prefix or ("clc" if legend.is_corine else "lc")
    members = [legend.codes_of(code) for code in classes]
    exhaustive = sorted(code for codes in members for code in codes) == sorted(legend.class_of)
    adjustment = _closing(everything - unclassed, label, setting) if exhaustive else 1.0
    class_in_source = dict(zip(areas, origin.classes, strict=True))
    return [
        Column(
            f"{prefix}_{slug(name)}",
            _added([areas[code] for code in codes], nothing),
            adjustment=adjustment,
            label=legend.names.get(name),
            origin=Origin(origin.source, tuple(class_in_source[code] for code in codes)),
        )
        for name, codes in zip(classes, members, strict=True)
    ]


def _closing(classed: Floats, label: Text, setting: Setting) -> Floats | float:
    """Factors that make classes which all but fill units of one size add up to exactly that size.

    Such classes repeat the intercept. Left a little short, by a map's scale or a few pixels, they would pass a test of
    collinearity, and a regression would fit that remainder with huge coefficients.
    """
    pieces = setting.pieces
    size = pieces.area / pieces.share
    gap = np.abs(classed - pieces.area).max() / size.max()
    if np.ptp(size) > 1e-6 * size.max() or not 1e-9 < gap <= _NEARLY_FULL:
        return 1.0
    note = Message(
        "The classes of {label} add up to each unit's area within {gap:.2%}. For the fit they are scaled to do so "
        "exactly; the output holds them as measured.",
        label=label,
        gap=max(gap, 0.0001),
    )
    setting.notes.info("landcover", note)
    return np.divide(pieces.area, classed, out=np.ones(len(classed)), where=classed > 0)


def _added(parts: list[Floats], nothing: Floats) -> Floats:
    return sum(parts[1:], parts[0]) if parts else nothing


def _from_raster(spec: LandCover, asked: list[str], label: Text, setting: Setting) -> Measured:
    if spec.column is not None:
        raise InputError(
            Message("{--class-column} is for a layer of polygons, and {label} is a raster. Leave it out.", label=label)
        )
    with opened(spec.source, Message("{--landcover}"), spec.step, None, setting) as bands:
        found = zonal(bands, tally_classes, setting)
    sums = found.sums
    if len(sums) > MAX_CLASSES:
        raise too_many_classes(label)
    areas = {f"{code + 0:.12g}": sums[code] for code in sorted(sums)}
    origin = Origin(PixelSource(spec, found.missing), tuple(sorted(sums)))
    cover = with_sea_covered(found.cover, spec.source, setting)
    return areas, cover, of_raster(bands[0], asked, setting.pieces), origin


def _from_polygons(spec: LandCover, asked: list[str], label: Text, setting: Setting) -> Measured:
    if spec.step is not None:
        problem = Message("{--step} is for a raster, and {label} is a layer of polygons. Leave it out.", label=label)
        raise InputError(problem)
    pieces = setting.pieces
    layer = read_near(spec.source, Message("{--landcover}"), "polygon", setting)
    column = _code_column(layer, spec.column, label, setting)
    polygon, piece, share = shares_in_pieces(layer, pieces)
    if not len(polygon):
        raise elsewhere(layer, label, setting)
    stored = layer[column].iloc[polygon]
    numbers = pd.to_numeric(stored.astype(str), errors="coerce").to_numpy(float)
    kept = without_codes(numbers, setting.reading.missing, column_of(column, label), setting.notes)
    code, codes = class_labels(stored.where(np.isnan(kept) == np.isnan(numbers)))
    if len(codes) > MAX_CLASSES:
        problem = Message(
            "The column '{column}' of {label} has {count:,} values under the units, and a legend may have "
            "{max_classes}.",
            column=column,
            label=label,
            count=len(codes),
            max_classes=MAX_CLASSES,
        )
        raise InputError(problem, Advice("Name the column of classes with {--class-column}."))
    m, coded = len(pieces.unit), code >= 0
    shares = sums_by(code[coded] * m + piece[coded], share[coded], len(codes) * m).reshape(len(codes), m)
    cover = shares.sum(axis=0)
    if len(twice := np.unique(pieces.unit[cover > 1.01])):
        warning = Message(
            "Polygons of {label} overlap in {units}, where classes add up to more than the area.",
            label=label,
            units=setting.name_units(twice),
        )
        setting.notes.warn("landcover", warning)
        setting.notes.flag("fine", in_plain_words(Message("overlapping polygons in {label}", label=label)), twice)
    if uncoded := len(np.unique(polygon[~coded])):
        warning = Message(
            "{label} has no '{column}' for {count} under the units.",
            label=label,
            column=column,
            count=counted(uncoded, "polygon"),
        )
        setting.notes.warn("landcover", warning)
    shares *= pieces.area
    polygon_class = np.full(len(layer), -1)
    polygon_class[polygon] = code
    source = FeatureSource(layer.geometry, "polygon", np.ones(len(layer)), polygon_class)
    return (
        dict(zip(codes, shares, strict=True)),
        np.minimum(cover, 1),
        of_layer(f"{in_plain_words(label)} {column}", asked, pieces),
        Origin(source, tuple(range(len(codes)))),
    )


def _code_column(layer: gpd.GeoDataFrame, name: str | None, label: Text, setting: Setting) -> object:
    if name is not None:
        return find_column(layer, name, label=label)
    columns = [column for column in layer.columns if column != layer.geometry.name]
    likely = columns if len(columns) == 1 else [column for column in columns if _CODE_COLUMN.fullmatch(str(column))]
    if len(likely) != 1:
        problem = Message(
            "{label} has {finding} the class: {columns}.",
            label=label,
            finding="several columns that may hold" if likely else "no column known to hold",
            columns=first_few(likely or columns, 20) or "it has no columns",
        )
        raise InputError(problem, Advice("Name one with {--class-column}."))
    note = Message(
        "Classes of {label} come from its column '{column}' ({--class-column}).", label=label, column=likely[0]
    )
    setting.notes.info("landcover", note)
    return likely[0]
