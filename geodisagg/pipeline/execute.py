"""A command from options to result: prepare, fit, assemble."""

import geopandas as gpd

from .._util import parallel, progress
from .._util.exhaustion import as_memory_error
from .._util.memory import release_freed
from .._util.notes import Notes
from ..options.definitions import Options
from ..results.data import ResultData
from ..results.ensemble import check_draws
from .assemble import assemble
from .fitting import fit_all
from .patterns import without_patterns
from .prepare import prepare
from .series import as_series
from .zonings import all_zones, find_zonings


def execute(command: str, options: Options) -> ResultData:
    notes = Notes()
    with as_memory_error(), progress.showing(not options.quiet), parallel.scheduled(options.scheduler):
        options = without_patterns(command, options, notes)
        zonings = find_zonings(options)
        if not zonings:
            return _result(command, options, notes)
        under_grid = all_zones(zonings)
        results = []
        for zoning in zonings:
            with zoning.named_in_errors():
                results.append(_result(command, zoning.options, Notes(list(notes)), under_grid))
        return as_series(zonings, results, options)


def _result(command: str, options: Options, notes: Notes, under_grid: gpd.GeoDataFrame | None = None) -> ResultData:
    study = prepare(command, options, notes, under_grid)
    if options.draws:
        check_draws(options.draws, len(study.layers.units) * len(study.variables))
    release_freed()
    fits = fit_all(command, study, options, notes)
    return assemble(command, study, fits, options, notes)
