"""What every kind of covariate shares: its columns, and the handling of gaps in them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints, sums_by
from .._util.notes import Notes
from .._util.spelling import in_plain_words
from ..errors import InputError, counted, first_few
from ..geometry.pieces import Pieces
from ..geometry.shapes import extent
from ..messages import Advice, Message, Text
from ..read.crs import extent_text
from ..read.missing import codes_found
from ..read.requests import Reading
from ..read.sources import is_path, split_source
from .origins import Origin

#: A unit with less of its area than this under a source is reported.
FULL_COVER = 0.99


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each piece.

    An ``amount`` belongs to the piece alone (km2, km, a sum). A ``mean`` is measured on the piece and does not grow
    with it. An ``attribute`` is an amount of the piece's whole unit, and an ``intensive`` column a density, share or
    height of that unit. The models get the values times ``adjustment``, and the output gets them as measured.
    """

    name: str
    values: Floats
    nature: Literal["amount", "mean", "attribute", "intensive"] = "amount"
    adjustment: Floats | float = 1.0
    label: str | None = None  # what it is in words, such as the name of a land-cover class
    origin: Origin | None = None
    spread: Floats | None = None  # the relative variance of values that were spread by area from their source

    @property
    def measured(self) -> bool:
        return self.nature in ("amount", "mean")


@dataclass(frozen=True, eq=False)
class Setting:
    """The pieces to measure, how to read sources and fill their gaps, and where to report."""

    pieces: Pieces
    unit_ids: Sequence[str]
    notes: Notes
    reading: Reading = Reading()
    fill: str | None = None
    zonal: str = "auto"
    uncut: Pieces | None = None  # the pieces before excluded polygons were cut out of them
    barren: Bools | None = None  # the pieces that those polygons cover
    other_land: gpd.GeoSeries | None = None  # known land outside the pieces, from which no point is moved

    def per_unit(self, values: Floats) -> Floats:
        """Sums over each unit's pieces."""
        return sums_by(self.pieces.unit, values, self.pieces.n_units)

    def unit_means(self, values: Floats, weight: Floats) -> Floats:
        """Weighted means over each unit's pieces; NaN where a unit has no weight."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.per_unit(values * weight) / self.per_unit(weight)

    def in_use(self) -> Bools:
        """The units that have a piece."""
        return np.bincount(self.pieces.unit, minlength=self.pieces.n_units) > 0

    def name_units(self, rows: Ints) -> str:
        """``7 units (a, b, c, d, e and 2 more)``."""
        return f"{counted(len(rows), 'unit')} ({first_few(self.unit_ids[row] for row in rows)})"


def filled(values: Floats, what: Text, setting: Setting, remedy: Text = "") -> Floats:
    """A value for each unit, with the gaps among the units in use filled as ``--fill`` says, or refused."""
    used, known = setting.in_use(), np.isfinite(values)
    missing = np.flatnonzero(used & ~known)
    if not len(missing):
        return values
    how, present = setting.fill, values[used & known]
    if not len(present):
        raise InputError(Message("{what} has no value in any unit. Check it, or leave it out.", what=what))
    if how is None:
        problem = Message("{what} is missing in {units}.", what=what, units=setting.name_units(missing))
        raise InputError(
            problem, remedy, Advice("Use {--fill:zero|mean|median} to fill in."), codes_found(setting.notes)
        )
    value = fill_value(present, how)
    warning = Message(
        "{what} is missing in {units}, and taken as {value:.6g} ({--fill:{how}}).",
        what=what,
        units=setting.name_units(missing),
        value=value,
        how=how,
    )
    setting.notes.warn("covariates", warning)
    setting.notes.flag("fine", in_plain_words(Message("{what} filled", what=what)), missing)
    return np.where(known, values, value)


def fill_value(present: Floats, how: str) -> float:
    return 0.0 if how == "zero" else float(present.mean() if how == "mean" else np.median(present))


def report_cover(cover: Floats, label: Text, consequence: str, setting: Setting) -> None:
    """Report the units that a source does not cover in full. ``cover`` is the share of each piece that has data."""
    area = setting.pieces.area
    share = setting.unit_means(cover, area)
    short = np.flatnonzero(share < FULL_COVER)
    if not len(short):
        return
    short = short[np.argsort(share[short], kind="stable")]
    overall = min(cover @ area / area.sum(), 0.999)
    worst = first_few(f"{setting.unit_ids[row]}: {np.floor(100 * share[row] + 1e-6):.0f}%" for row in short.tolist())
    warning = Message(
        "{label} covers {overall:.1%} of the units' area. Some units lie partly or wholly outside its data: "
        "{count} (covered share of {worst}). {consequence}",
        label=label,
        overall=overall,
        count=counted(len(short), "unit"),
        worst=worst,
        consequence=consequence,
    )
    setting.notes.warn("covariates", warning)
    setting.notes.flag("fine", in_plain_words(Message("not covered by {label}", label=label)), np.sort(short))


def not_meeting(label: Text, bounds: Floats, crs: Any, setting: Setting) -> InputError:
    """The refusal of a source that lies elsewhere than the units."""
    units = _extent(extent(setting.pieces.geometry), setting.pieces.crs)
    problem = Message(
        "{label} does not meet the units. It spans {extent}, and the units span {units_extent}. Check the file and its "
        "CRS.",
        label=label,
        extent=_extent(bounds, crs),
        units_extent=units,
    )
    return InputError(problem, Advice("{--crs} sets the CRS of a file which states none."))


def _extent(bounds: Floats, crs: Any) -> str:
    code = crs.to_authority()
    return f"{extent_text(bounds)} in {':'.join(code) if code else crs.name}"


def stem(source: Any, name: str | None, default: str) -> str:
    """What a source's columns are named after: the name given, else its layer or file."""
    if name is not None:
        return given_name(name)
    if isinstance(source, list | tuple):
        return slug(os.path.commonprefix([stem(item, None, default) for item in source])) or default
    if not is_path(source):
        return default
    path, layer = split_source(source)
    if layer and not re.search(r"[*?]", layer):
        return slug(re.sub(r"\.(tiff?|asc|nc|img)$", "", layer.rpartition(":")[2])) or default
    own = Path(path.name.removesuffix(".zip").removesuffix(".gz")).stem.removesuffix(".osm")
    if not path.exists():  # a wildcard
        return slug(re.split(r"[*?\[]", own)[0]) or slug(path.parent.name) or default
    return slug(own) or default


def given_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(Message("{--name} takes some text, not {name!r}.", name=name))
    return name.strip()


def slug(text: str) -> str:
    """Text as part of a column's name: letters, digits and underscores."""
    return re.sub(r"\W+", "_", re.sub(r"^-(?=\d)", "minus", text)).strip("_")


def class_labels(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's position in the sorted classes of a column (-1 where missing), and the classes as trimmed text."""
    try:
        row, distinct = pd.factorize(column)
    except TypeError as error:
        raise InputError(f"The column '{column.name}' holds lists, which cannot be classes.") from error
    texts = [re.sub(r"^(-?\d+)\.0+$", r"\1", str(value).strip()) for value in distinct]
    labels = sorted(set(texts) - {""}, key=natural)
    position = {label: index for index, label in enumerate(labels)}
    return np.array([*(position.get(text, -1) for text in texts), -1])[row], labels


def natural(label: str) -> tuple[float, str]:
    """A sort key that puts whole numbers first, by value."""
    return (int(label) if label.removeprefix("-").isdecimal() else np.inf, label)
