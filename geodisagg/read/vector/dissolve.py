"""One zone that is stored as several rows."""

import re
from collections.abc import Hashable, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._util.arrays import Floats, Ints
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...geometry.measure import plane_figures
from ...messages import Advice, Message, Text
from ..ids import attribute_columns, naming_columns, texts_of

# Columns that describe the row or its shape, and so differ between the parts of one zone.
_OF_THE_ROW = re.compile(
    r"(?:ogc_)?fid(?:_\d+)?|objectid(?:_\d+)?|gid|index|level_\d|part(?:_?(?:id|no))?"
    r"|(?:shape|st|geom)_*(?:area|len\w*)\W*|area(?:_?(?:km2?|m2|ha))?|perimeter",
    re.IGNORECASE,
)


def groups_by_code(codes: list[str]) -> Ints:
    """A group number for each row, in order of appearance. Rows without a code stay apart."""
    return pd.factorize(np.array([code or row for row, code in enumerate(codes)], dtype=object))[0]


def groups_by_likeness(
    frame: pd.DataFrame, values: Mapping[str, Floats], sources: list[Hashable], label: Text, notes: Notes
) -> tuple[Ints, Hashable | None]:
    """Rows that are alike in every attribute, one of which names zones; and that column.

    Equal values alone never make one zone, nor does a column such as a province that many zones share.
    """
    apart, amounts = np.arange(len(frame)), _distinct(*values.values())
    if amounts.max() + 1 == len(frame):
        return apart, None
    names = [name for name in attribute_columns(frame) if name not in sources and not _OF_THE_ROW.fullmatch(str(name))]
    texts = {name: np.array(texts_of(frame[name]), dtype=object) for name in names}
    wording = [name for name in names if pd.api.types.is_string_dtype(frame[name].dtype)]
    labels = [name for name in dict.fromkeys(naming_columns(frame[names]) + wording) if (texts[name] != "").all()]
    counts = {name: len(set(texts[name])) for name in labels}
    repeating = [
        name
        for name in labels
        if 0.8 * (_distinct(texts[name], amounts).max() + 1) <= counts[name] < len(frame)
        and (amounts.max() > 0 or 2 * counts[name] > len(frame))
    ]
    if not repeating:
        return apart, None
    column = max(repeating, key=counts.__getitem__)
    alike, suspected = _distinct(amounts, *texts.values()), _distinct(amounts, texts[column])
    if alike.max() < suspected.max() + 1 < len(frame):
        return alike, column
    counted_twice = pd.Series(suspected).duplicated() & (
        np.nan_to_num(np.column_stack(list(values.values()))) != 0
    ).any(axis=1)
    if counted_twice.any() and suspected.max() + 1 == counts[column]:
        named = first_few(dict.fromkeys(texts[column][counted_twice]))
        doubt = Message(
            "Rows of {label} repeat both their '{column}' and their value ({codes}), but differ in other columns",
            label=label,
            column=column,
            codes=named,
        )
        if len(frame) not in counts.values():
            problem = Message("{doubt}.", doubt=doubt)
            raise InputError(problem, Advice("Name the column that identifies a zone with {--zone-id}."))
        warning = Message("{doubt}. Each counts as a zone.", doubt=doubt)
        notes.warn("zones", warning, Advice("If they are parts of one, give {--zone-id:{column}}.", column=column))
    return alike, column if alike.max() + 1 < len(frame) else None


def _distinct(*columns: np.ndarray) -> Ints:
    group = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        entry = pd.factorize(column, use_na_sentinel=False)[0]
        group = pd.factorize(group * (entry.max() + 1) + entry)[0]
    return group


def one_value_each(values: Floats, group: Ints, ids: list[str], name: str, label: Text) -> Floats:
    """The value of each group. Its rows must agree, though all but one may be empty."""
    grouped = pd.Series(values).groupby(group)
    differing = np.flatnonzero(grouped.nunique() > 1)
    if len(differing):
        named = first_few(ids[at] for at in differing)
        example = first_few(f"{value:.15g}" for value in values[group == differing[0]])
        problem = Message(
            "Rows of {label} that share a code have different values of '{name}': {codes} (the first has "
            "{example}). Give each row the zone's whole total, or name a code that tells the zones apart.",
            label=label,
            name=name,
            codes=named,
            example=example,
        )
        raise InputError(problem, Advice("You can also pick rows with {--where}."))
    return grouped.first().to_numpy(dtype=float)


def dissolve(frame: gpd.GeoDataFrame, group: Ints, ids: list[str], label: Text, notes: Notes) -> gpd.GeoDataFrame:
    """The first row of each group, with the union of the group's shapes. A copy of a row is not a part: refuse it."""
    sizes = np.bincount(group)
    several = np.flatnonzero(sizes > 1)
    if not len(several):
        return frame
    order, starts = np.argsort(group, kind="stable"), np.cumsum(sizes) - sizes
    shapes = frame.geometry.to_numpy()[order]
    merged, copies = shapes[starts], []
    for at in several:
        parts = shapes[starts[at] : starts[at] + sizes[at]]
        parts = plane_figures(parts[~shapely.is_missing(parts)], frame.crs)
        if len(parts):
            merged[at], areas = shapely.union_all(parts), shapely.area(parts)
            if areas.sum() - merged[at].area > max(0.5 * areas.min(), 0.01 * areas.sum()):
                copies.append(at)
    if copies:
        problem = Message(
            "{label} has duplicate rows that overlap for {count}: {zones}. Remove the copies.",
            label=label,
            count=counted(len(copies), "zone"),
            zones=first_few(ids[at] for at in copies),
        )
        raise InputError(problem, Advice("You can also pick one row of each with {--where}."))
    result = frame.iloc[order[starts]].copy()
    result[frame.active_geometry_name] = gpd.array.from_shapely(merged, crs=frame.crs)
    warning = Message(
        "{label} stores {count} as several rows ({zones}): each is dissolved and counts once.",
        label=label,
        count=counted(len(several), "zone"),
        zones=first_few(ids[at] for at in several),
    )
    notes.warn("zones", warning)
    return result
