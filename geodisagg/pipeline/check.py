"""What a run would meet, found without fitting."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util import parallel, progress
from .._util.notes import Note, Notes
from ..errors import InputError, counted, first_few
from ..geometry.grid import make_grid
from ..geometry.measure import reproject
from ..messages import Message, Text
from ..options.definitions import Options
from ..read.grids.template import read_template
from ..read.units import load_units
from ..read.zones import load_zones
from ..write.gpkg_layer import write_frame
from ..write.output import check_output
from ..write.own_layers import check_own_layers, replacing_layers
from .patterns import without_patterns
from .prepare import prepare
from .requests import unit_request, zone_request
from .series import joint_ledger, joint_notes
from .study import Study
from .zonings import find_zonings


@dataclass(frozen=True, eq=False)
class Findings:
    """The notes of a run up to its first fit, or up to the error that would stop it."""

    notes: Notes
    error: InputError | None
    layers: dict[str, tuple[pd.DataFrame, list[str]]]  # coarse and fine, each with its ids


def inspect_run(options: Options, prepare: Callable[[str, Options, Notes], Study] = prepare) -> Findings:
    """Where the zones differ by year, the problem features are those of the first zoning that fails, or of the last."""
    try:
        zonings = find_zonings(options)
    except InputError as error:
        return Findings(Notes(), error, {})
    if not zonings:
        return _inspect(options, prepare)
    found = []
    first_error = None
    for zoning in zonings:
        found.append(_inspect(zoning.options, prepare))
        if found[-1].error is not None:
            first_error = InputError(zoning.opening, found[-1].error.message)
            break
    notes = Notes(joint_notes(zonings, [own.notes.items for own in found]), found[-1].notes.flagged)
    notes.ledger.entries = joint_ledger(zonings, [own.notes.ledger.entries for own in found])
    return Findings(notes, first_error, found[-1].layers)


def _inspect(options: Options, prepare: Callable[[str, Options, Notes], Study]) -> Findings:
    notes = Notes()
    try:
        with progress.showing(not options.quiet), parallel.scheduled(options.scheduler):
            options = without_patterns("run", options, notes)
            study = prepare("run", options, notes)
            if study.of_means is not None:
                study.of_means([])
    except InputError as error:
        return Findings(notes, error, _readable_layers(options) if notes.flagged else {})
    notes.items[:0] = [Note.of("info", "check", text) for text in _overview(study)]
    layers = study.layers
    return Findings(notes, None, {"coarse": (layers.zones, layers.zone_ids), "fine": (layers.units, layers.unit_ids)})


def _readable_layers(options: Options) -> dict[str, tuple[pd.DataFrame, list[str]]]:
    """The layers that flagged rows point into, as far as they can be read."""
    layers = {}
    with suppress(InputError):
        zones = load_zones(zone_request(options), Notes())
        layers["coarse"] = zones.frame, zones.ids
        if options.grid is None:
            units = load_units(unit_request(options), Notes())
            layers["fine"] = units.frame, units.ids
        else:
            template = read_template(options.grid, grid_crs=options.grid_crs, crs=options.crs, notes=Notes())
            cells, _ = make_grid(
                zones.frame,
                options.grid,
                crs=options.grid_crs,
                template=template,
                notes=Notes(),
                tolerance=options.tolerance,
            )
            layers["fine"] = cells, cells["cell_id"].tolist()
    return layers


def _overview(study: Study) -> list[Text]:
    layers = study.layers
    pieces = layers.pieces
    per_unit = np.bincount(pieces.unit, minlength=pieces.n_units)
    per_zone = np.bincount(pieces.zone, minlength=pieces.n_zones)
    lines: list[Text] = [
        Message("{COARSE}: {zones}, {crs}.", zones=counted(pieces.n_zones, "zone"), crs=_crs(layers.zones)),
        Message("{FINE}: {units}, {crs}.", units=counted(pieces.n_units, "unit"), crs=_crs(layers.units)),
        f"Depth: a zone holds {per_zone.min():,} to {per_zone.max():,} pieces, at the median {np.median(per_zone):g}.",
        f"Coverage: {int((per_unit > 0).sum()):,} of the units are in a zone, and {int((per_zone > 0).sum()):,} "
        "of the zones have a unit.",
    ]
    totals = {variable.name for variable in study.variables if variable.support.kind == "total"}
    for name, values in layers.values.items():
        known = values[np.isfinite(values)]
        total = f", total {known.sum():,.10g}" if name in totals else ""
        lines.append(f"'{name}': {counted(len(known), 'value')} from {known.min():,.6g} to {known.max():,.6g}{total}.")
    return [*lines, f"Covariates: {first_few(study.variables[0].covariates.names, 50) or 'none'}."]


def _crs(frame: pd.DataFrame) -> str:
    if not isinstance(frame, gpd.GeoDataFrame):
        return "a table without geometry"
    authority = frame.crs.to_authority()
    return f"in {frame.crs.name}" + (f" ({':'.join(authority)})" if authority else "")


def check_problems_file(path: Path, overwrite: bool, inputs: list[Path]) -> None:
    if path.suffix.lower() != ".gpkg":
        raise InputError(
            Message("{--problems} writes a GeoPackage, so its name must end in .gpkg, unlike '{path}'.", path=path)
        )
    check_output(path, overwrite=overwrite, inputs=inputs)
    check_own_layers(path, ["problems"])


def write_problems(found: Findings, path: Path) -> int:
    """Write the flagged zones and units as the layer ``problems``, and return their number."""
    spatial = [frame for frame, _ in found.layers.values() if isinstance(frame, gpd.GeoDataFrame)]
    crs = spatial[-1].crs if spatial else None
    rows = []
    for flagged in dict.fromkeys(found.notes.flagged):
        if flagged.layer in found.layers:
            frame, ids = found.layers[flagged.layer]
            shapes = [None] * len(flagged.rows)
            if isinstance(frame, gpd.GeoDataFrame):
                shapes = list(reproject(frame.geometry.to_numpy()[list(flagged.rows)], frame.crs, crs))
            for row, shape in zip(flagged.rows, shapes, strict=True):
                rows.append((flagged.layer, ids[row], flagged.problem, shape))
    problems = gpd.GeoDataFrame(rows, columns=["layer", "id", "problem", "geometry"], geometry="geometry", crs=crs)
    with replacing_layers(path, ["problems"]) as temporary:
        write_frame(problems, temporary, "problems")
    return len(problems)
