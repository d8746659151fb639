"""Sums and means of a continuous raster."""

from typing import Any

import numpy as np

from ...errors import InputError, check_choice
from ...messages import Advice, Message, Text
from ...options.specs import Raster
from ...read.grids.band import Band
from ..measured import Column, Setting, filled, report_cover, slug, stem
from ..origins import Origin, PixelSource
from ..spread import relative_variance
from .tallies import tally_values_and_spread
from .zonal import opened, with_sea_covered, zonal


def measure_raster(spec: Raster, setting: Setting) -> Column:
    check_choice(spec.stat, ("sum", "mean"), Message("{--stat}"))
    name = stem(spec.source, spec.name, "raster")
    if spec.name is None and spec.band not in (None, 1):
        name += f"_b{spec.band}"
    if spec.name is None and spec.step is not None:
        name += "".join(f"_{slug(step.rpartition('=')[2])}" for step in str(spec.step).split(","))
    with opened(spec.source, Message("{--raster}"), spec.step, spec.band, setting) as bands:
        found = zonal(bands, tally_values_and_spread, setting)
    band = bands[0]
    sums = found.sums
    origin = Origin(PixelSource(spec, found.missing))
    if not sums["area"].any():
        raise InputError(Message("{label} has no data under the units. Check the file and its CRS.", label=band.label))
    _report_values(band, sums, spec.stat, setting)
    spread = relative_variance(sums["variance"], sums["integral"])
    if spec.stat == "sum":
        cover = with_sea_covered(found.cover, spec.source, setting)
        report_cover(cover, band.label, "The rest counts as zero.", setting)
        # Only the pixels under the units are read, and all of them that have a value count.
        account = setting.notes.ledger.account("covariate", name, source=band.label)
        account.read(sums["sum"])
        account.used(sums["sum"])
        return Column(name, sums["sum"], origin=origin, spread=spread)

    report_cover(found.cover, band.label, "Means are of the covered part.", setting)
    with np.errstate(invalid="ignore"):
        own = sums["integral"] / sums["area"]
        of_unit = setting.per_unit(sums["integral"]) / setting.per_unit(sums["area"])
    remedy: Text = ""
    if setting.zonal == "rasterstats":
        remedy = Advice("{--zonal:exactextract} measures units that hold no pixel centre.")
    fallback = filled(of_unit, Message("The mean of {label}", label=band.label), setting, remedy)
    means = np.where(sums["area"] > 0, own, fallback[setting.pieces.unit])
    return Column(name, means, "mean", origin=origin, spread=spread)


def _report_values(band: Band, sums: dict[Any, Any], stat: str, setting: Setting) -> None:
    notes = setting.notes
    if (band.scale, band.offset) != (1, 0):
        note = Message(
            "Values of {label} take its scale of {scale:g} and offset of {offset:g}.",
            label=band.label,
            scale=band.scale,
            offset=band.offset,
        )
        notes.info("raster", note)
    if stat == "sum" and (reason := band.content.not_total):
        warning = Message("{label} {reason}, so its pixels cannot be added up.", label=band.label, reason=reason)
        notes.warn("raster", warning, Advice("It needs {--stat:mean}."))
    for _, value in (key for key in sums if isinstance(key, tuple) and setting.reading.missing is None):
        warning = Message(
            "{label} declares no nodata value and holds {value}, the largest of its type, which is taken as a "
            "real value.",
            label=band.label,
            value=value,
        )
        notes.warn("raster", warning, Advice("If it marks missing data, give {--missing:{value}}.", value=value))
