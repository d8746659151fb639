"""From options to the problems that the models see: read, overlay, neighbours, covariates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
from scipy import sparse

from .. import models
from .._util import parallel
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
from .accounts import settle_accounts
from .each import Level
from .footprint import check_size
from .gaps import report_coverage, report_known_outside, report_unknown_zones
from .loading import extend_layers, levels_of, run_layers, validate_layers
from .lookup import Lookup, lookups, measured_columns
from .masks import without_excluded
from .means import studies_of_means
from .open_data import with_open_data
from .parts import with_missing_wholes
from .relations import find_relations, with_only
from .requests import reading_of
from .study import Layers, Study
from .suspicions import warn_of_table
from .variables import make_variables
from .weights import report_ids

_LOADERS = {"extend": extend_layers, "validate": validate_layers}
_MANY_PIECES = 200_000
_COLUMNS_PER_PREDICTION = {"run": 5, "validate": 6, "extend": 8}


def prepare(command: str, options: Options, notes: Notes, under_grid: gpd.GeoDataFrame | None = None) -> Study:
    """Do all the work before the first fit. All values and models share it.

    A grid covers the polygons ``under_grid``, if they are given, in place of the zones.
    """
    choices = choose_models(command, options)
    areas = None
    if options.areas is not None:
        areas = read_layer(options.areas, role=Message("{--areas}"), notes=notes, reading=reading_of(options))
    if command == "run":
        layers = run_layers(options, notes, under_grid=under_grid)
        report_ids(layers, options, notes)
    else:
        layers = _LOADERS[command](options, notes)
    report_coverage(layers, options, notes)
    study = study_of(command, layers, options, notes)
    if command == "run":
        warn_of_table(study.layers, study.relations, options, notes)
    settle_accounts(study, notes)
    layers = study.layers
    if not any(choice.family in SAMPLING for choice in choices):
        # Only sums of draws need the shapes of the pieces again. Millions of shapes take as much memory as the fit.
        without_shapes = replace(layers.pieces, geometry=np.empty(0, dtype=object))
        layers = replace(layers, pieces=without_shapes, uncut=None)
    return replace(study, layers=layers, areas=areas)


def study_of(
    command: str,
    layers: Layers,
    options: Options,
    notes: Notes,
    W: sparse.csr_array | None = None,
    measuring: Callable[[Layers, Sequence[Level], Options, Notes], dict[Level, Lookup]] = lookups,
    cells_per_unit: int = 1,
) -> Study:
    """Measure the covariates on layers that are already overlaid, and make the variables.

    ``W`` holds the neighbours of the pieces, if the caller has found them already. ``measuring`` may also shrink
    and mask the pieces. ``cells_per_unit`` is for units that are blocks of the cells on which it measures.
    """
    choices = choose_models(command, options)
    _refuse_early(layers, choices, options)
    relations = find_relations(layers, options, notes)
    layers = with_missing_wholes(layers, relations.groups, notes)
    levels = levels_of(layers.origins)
    options, fetched = with_open_data(options, levels, layers, notes, cells_per_unit)
    layers = without_excluded(layers, options, notes)
    if layers.uncut is not None:
        W = None  # Pieces that were cut may no longer touch.
    if W is None and all(choice.family == "naive" for choice in choices):
        # This model uses no neighbours, and finding them would take much of its time.
        n_pieces = len(layers.pieces.unit)
        W = sparse.csr_array((n_pieces, n_pieces))

    check_size(len(layers.units), n_values=len(layers.origins), options=options)
    rules = {choice.neighbours for choice in choices}
    if W is None and len(rules) == 1 and measuring is lookups and len(layers.pieces.unit) >= _MANY_PIECES:
        # Neither of these steps keeps two cores busy.
        with parallel.in_background(partial(_neighbours_apart, layers, next(iter(rules)), options)) as found:
            by_level = measuring(layers, levels, options, notes)
        W, heard = found.result()
        notes.extend(heard)
        notes.flagged += heard.flagged
    else:
        by_level = measuring(layers, levels, options, notes)
    lookup = next(iter(by_level.values()))
    layers = lookup.layers
    check_size(len(layers.units), n_values=len(layers.origins), options=options, n_columns=len(lookup.covariates.names))
    measured, labels = measured_columns(by_level)
    if both := set(lookup.covariates.names) & set(layers.truths):
        problem = f"'{min(both)}' is both the value to predict and a covariate."
        raise InputError(problem, Advice("Drop it from {--covariate}."))
    n_predicted = (len(layers.origins) + len(relations.ratios)) * len(choices) * _COLUMNS_PER_PREDICTION[command]
    _check_width(len(layers.units.columns) + len(measured) + 1 + n_predicted, options)

    weights = None if relations.means else attributes.weights(lookup, options.weight, notes)
    supports = {
        rule: _support(layers, rule, W, weights, options, notes)
        for rule in dict.fromkeys(choice.neighbours for choice in choices)
    }
    if command == "validate":
        layers = _with_summed_truths(layers, next(iter(supports.values())))
        by_level = {level: replace(found, layers=layers) for level, found in by_level.items()}

    of_values = with_only(layers, [name for name in layers.origins if name not in relations.means])
    variables, margins = make_variables(of_values, by_level, supports, choices, options, notes, relations.groups)
    report_unknown_zones(layers, [variable for variable in variables if not variable.is_rest], notes)
    report_known_outside(layers, variables, notes)
    weight_column = None
    if options.weight is not None and not relations.weights:
        weight_column = lookup.resolve(options.weight, Message("{--weight}"))
    regions = None if options.region is None else attributes.regions(layers, options.region, notes)
    study = Study(layers, variables, margins, measured, labels, weight_column, regions, None, relations, fetched)
    if not relations.means:
        return study
    return replace(study, of_means=partial(studies_of_means, study, by_level, supports, options, notes))


def _refuse_early(layers: Layers, choices: tuple[Choice, ...], options: Options) -> None:
    """Refuse now what would otherwise be refused after the long steps."""
    if any(choice.family == "geost" for choice in choices):
        models.Geost.check_size(len(layers.pieces.unit))
    as_raster = options.output is not None and options.output.suffix.lower() in RASTER_SUFFIXES
    if as_raster and options.grid is None and detect_grid(layers.units) is None:
        raise InputError(
            f"'{options.output}' is a raster format, and the units are not cells of a regular grid.",
            "Write .gpkg, .parquet or .csv.",
            Advice("For a raster, use {--grid}."),
        )


def _check_width(n_columns: int, options: Options) -> None:
    """Refuse a result that has more columns than its format can hold."""
    if options.output is not None and options.output.suffix.lower() == ".gpkg" and n_columns > MOST_FIELDS:
        raise InputError(
            f"The result would have {n_columns:,} columns, and a GeoPackage holds {MOST_FIELDS:,}. "
            "Write .parquet or .csv, or split fewer values at a time."
        )


def _neighbours_apart(layers: Layers, rule: str, options: Options) -> tuple[sparse.csr_array, Notes]:
    """The neighbours and their notes. Shapely locks an array as it works, so this thread takes its own."""
    notes = Notes()
    pieces = replace(layers.pieces, geometry=layers.pieces.geometry.copy())
    return neighbours(pieces, rule=rule, tolerance=options.tolerance, unit_ids=layers.unit_ids, notes=notes), notes


def _support(
    layers: Layers, rule: str, W: sparse.csr_array | None, weights: Floats | None, options: Options, notes: Notes
) -> Support:
    """The pieces as the models see them, with neighbours by one rule."""
    pieces = layers.pieces
    if W is None:
        W = neighbours(pieces, rule=rule, tolerance=options.tolerance, unit_ids=layers.unit_ids, notes=notes)
    return Support(
        W=W,
        zone=np.asarray(pieces.zone),
        unit=np.asarray(pieces.unit),
        share=pieces.share,
        area=pieces.area,
        xy=pieces.xy,
        n_zones=pieces.n_zones,
        n_units=pieces.n_units,
        kind="mean" if options.kind == "mean" else "total",
        weight=weights,
    )


def _with_summed_truths(layers: Layers, support: Support) -> Layers:
    """Give the zones of a validation their values, which are the sums or means of the fine truth."""
    values = {}
    for name in layers.truths:
        truth = layers.units[name].to_numpy(float)
        values[name] = support.C @ truth[layers.pieces.unit]
    return replace(layers, values=values)
