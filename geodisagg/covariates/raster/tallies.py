"""What is added up over the pixels of a window: areas of classes, or values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._util.arrays import Bools, Floats, Ints, sums_by, sums_by_runs
from ...errors import InputError
from ...messages import Advice, Message, Text
from ..spread import spread_variance

if TYPE_CHECKING:
    from ...read.grids.band import Band

MAX_CLASSES = 256


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each of ``n`` polygons and each valid pixel that it meets, with the covered fraction and km2."""

    n: int
    owner: Ints  # sorted
    values: NDArray[Any]
    fraction: Floats
    km2: Floats

    def only(self, rows: Bools) -> "Sample":
        if rows.all():
            return self
        return Sample(self.n, self.owner[rows], self.values[rows], self.fraction[rows], self.km2[rows])

    def sums(self, weights: Floats) -> Floats:
        return sums_by_runs(self.owner, weights, self.n)


#: Gives named sums for each polygon, and its km2 that had data.
Tally = Callable[[Sample, "Band"], tuple[dict[Any, Floats], Floats]]


def tally_classes(sample: Sample, band: "Band") -> tuple[dict[Any, Floats], Floats]:
    """The km2 of each code."""
    position, codes = pd.factorize(sample.values)
    if len(broken := codes[(codes != np.round(codes)) & (codes > 0)]):
        problem = Message(
            "{label} holds values such as {example:g}, which are not class codes.", label=band.label, example=broken[0]
        )
        raise InputError(
            problem,
            Advice("Use {--raster} for a continuous raster."),
            "Resample a class raster by nearest neighbour only.",
        )
    if len(codes) > MAX_CLASSES:
        raise too_many_classes(band.label)
    areas = sums_by(position * sample.n + sample.owner, sample.km2, len(codes) * sample.n).reshape(-1, sample.n)
    return dict(zip(codes.tolist(), areas, strict=True)), areas.sum(axis=0)


def too_many_classes(label: Text) -> InputError:
    problem = Message("{label} has more than {max_classes} different values.", label=label, max_classes=MAX_CLASSES)
    return InputError(problem, Advice("Use {--raster} for a continuous raster."))


def tally_values(sample: Sample, band: "Band") -> tuple[dict[Any, Floats], Floats]:
    """The ``sum`` of values, their ``integral`` over the ``area`` with data, and any ``largest`` of their type."""
    stored, sums = sample.values, dict[Any, Floats]()
    if stored.dtype.kind in "iu" and stored.itemsize > 1 and not band.content.has_nodata:
        largest = np.iinfo(stored.dtype).max
        sums = {("largest", largest): sample.sums(stored == largest)} if (stored == largest).any() else {}
    values = stored.astype(float) * band.scale + band.offset
    area = sample.sums(sample.km2)
    sums |= {"sum": sample.sums(values * sample.fraction), "integral": sample.sums(values * sample.km2), "area": area}
    if band.content.per_km2:
        sums["sum"] = sums["integral"]
    return sums, area


def tally_values_and_spread(sample: Sample, band: "Band") -> tuple[dict[Any, Floats], Floats]:
    """As `tally_values`, with the ``variance`` of the integral that comes from cutting pixels."""
    sums, area = tally_values(sample, band)
    cut = sample.only((sample.fraction > 0) & (sample.fraction < 1))
    of_whole_pixel = (cut.values.astype(float) * band.scale + band.offset) * cut.km2 / cut.fraction
    sums["variance"] = spread_variance(cut.owner, of_whole_pixel, cut.fraction, sample.n)
    return sums, area
