"""From options to the problems that the models see: read, overlay, neighbours, covariates."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import models
from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError
from ..geometry.grid import detect_grid
from ..geometry.neighbours import neighbours
from ..messages import Advice, Message
from ..models.support import Support
from ..options.definitions import Options
from ..options.families import SAMPLING, Choice, choose_models
from ..read.layers import read_layer
from ..write.gpkg_layer import MOST_FIELDS
from ..write.output import RASTER_SUFFIXES
from . import attributes
from .gaps import report_coverage, report_known_outside, report_unknown_zones
from .loading import extend_layers, run_layers, validate_layers
from .lookup import lookups, measured_columns
from .masks import without_excluded
from .requests import reading_of
from .study import Layers, Study
from .variables import make_variables

_LAYERS = {"run": run_layers, "extend": extend_layers, "validate": validate_layers}


def prepare(command: str, options: Options, notes: Notes, *, shapes: bool = False) -> Study:
    """All the work before the first fit. Values and models share it. ``shapes`` keeps those of the pieces."""
    choices = choose_models(command, options)
    areas = None
    if options.areas is not None:
        areas = read_layer(options.areas, role=Message("{--areas}"), notes=notes, reading=reading_of(options))
    layers = _LAYERS[command](options, notes)
    report_coverage(layers, options, notes)
    _refuse_early(layers, choices, options)
    layers = without_excluded(layers, options, notes)
    found = lookups(layers, list(dict.fromkeys(level for _, level in layers.origins.values())), options, notes)
    first, (measured, labels) = next(iter(found.values())), measured_columns(found)
    if shared := set(first.covariates.names) & set(layers.truths):
        raise InputError(
            f"'{min(shared)}' is both the value to predict and a covariate.", Advice("Drop it from {--covariate}.")
        )
    if options.output is not None:
        _check_width(
            options.output, len(layers.units.columns) + len(measured), len(layers.origins) * len(choices), command
        )
    supports = _supports(layers, attributes.weights(first, options.weight, notes), choices, options, notes)
    if command == "validate":
        C, unit = next(iter(supports.values())).C, layers.pieces.unit
        layers = replace(layers, values={name: C @ layers.units[name].to_numpy(float)[unit] for name in layers.truths})
        found = {level: replace(lookup, layers=layers) for level, lookup in found.items()}
    variables, margins = make_variables(layers, found, supports, choices, options, notes)
    report_unknown_zones(layers, variables, notes)
    report_known_outside(layers, variables, notes)
    weight = None if options.weight is None else first.resolve(options.weight, Message("{--weight}"))
    regions = None if options.region is None else attributes.regions(layers, options.region, notes)
    if not shapes and not any(choice.family in SAMPLING for choice in choices):
        # Only sums of draws need the pieces' shapes again, and millions of them rival the fit for memory.
        layers = replace(layers, pieces=replace(layers.pieces, geometry=np.empty(0, dtype=object)), uncut=None)
    return Study(layers, variables, margins, measured, labels, weight, regions, areas)


def _check_width(output: Path, given: int, predictions: int, command: str) -> None:
    columns = given + 1 + predictions * {"run": 5, "validate": 6, "extend": 8}[command]
    if output.suffix.lower() == ".gpkg" and columns > MOST_FIELDS:
        raise InputError(
            f"The result would have {columns:,} columns, and a GeoPackage holds {MOST_FIELDS:,}. "
            "Write .parquet or .csv, or split fewer values at a time."
        )


def _refuse_early(layers: Layers, choices: tuple[Choice, ...], options: Options) -> None:
    """Refuse now what would otherwise be refused after the long steps."""
    if any(choice.family == "geost" for choice in choices):
        models.Geost.check_size(len(layers.pieces.unit))
    as_raster = options.output is not None and options.output.suffix.lower() in RASTER_SUFFIXES
    if as_raster and options.grid is None and detect_grid(layers.units) is None:
        raise InputError(
            f"'{options.output}' is a raster format, and the units are not cells of a regular grid.",
            Message("Use {--grid}, or write .gpkg, .parquet or .csv."),
        )


def _supports(
    layers: Layers, weight: Floats | None, choices: tuple[Choice, ...], options: Options, notes: Notes
) -> dict[str, Support]:
    """One support for each kind of neighbours in use."""
    pieces = layers.pieces
    return {
        rule: Support(
            W=neighbours(pieces, rule=rule, tolerance=options.tolerance, unit_ids=layers.unit_ids, notes=notes),
            zone=np.asarray(pieces.zone),
            unit=np.asarray(pieces.unit),
            share=pieces.share,
            area=pieces.area,
            xy=pieces.xy,
            n_zones=pieces.n_zones,
            n_units=pieces.n_units,
            kind="mean" if options.kind == "mean" else "total",
            weight=weight,
        )
        for rule in dict.fromkeys(choice.neighbours for choice in choices)
    }
