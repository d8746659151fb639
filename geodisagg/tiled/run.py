"""A run on a large grid, from its plan to the written file."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._util import parallel, progress
from .._util.arrays import Floats, sums_by
from .._util.atomic import replacing
from .._util.exhaustion import as_memory_error
from .._util.memory import keep_freed, release_freed
from .._util.notes import Notes
from .._util.spelling import Front
from ..errors import GeodisaggWarning
from ..options.definitions import Options
from ..pipeline.accounts import settle_accounts
from ..pipeline.assemble import assemble
from ..pipeline.fitting import fit_all
from ..pipeline.gaps import report_coverage
from ..pipeline.loading import run_layers
from ..pipeline.prepare import prepare, study_of
from ..pipeline.statistics import total_error
from ..pipeline.study import Fitted, Study
from ..results.data import ResultData
from ..write.output import check_destination
from ..write.rasters import Windows
from .blocks import Blocks, Tile
from .choice import Plan, plan_tiles
from .overview import Glancing, overview
from .plants import Plants
from .predict import Order, TileShares, predict_tile
from .shares import Shares, find_shares
from .survey import Survey

# These notes count blocks where the user thinks of cells, and say nothing else.
_ABOUT_BLOCKS = ("The layers nest", "The layers do not nest", "The split is deep")


def run_tiled(plan: Plan, options: Options, front: Front) -> ResultData:
    """Fit on blocks, and write the cells to the output. The result has larger squares in place of the cells."""
    notes = Notes()
    keep_freed()
    with _running(options), replacing(options.output) as draft, ExitStack() as files:
        draft.touch()  # A later run clears away the folder of a draft, if this run is killed.
        study, survey = _prepare(plan, options, notes, files, draft.parent)
        # The blocks keep their fractions. Whole numbers are made in the cells.
        margins = {positions: replace(own, integer=False) for positions, own in study.margins.items()}
        fits = fit_all("run", replace(study, margins=margins), options, notes)
        shares = find_shares(fits, study.layers, survey, integer=options.integer)
        plants = Plants.of(study, plan.grid, options)
        _tell_of_cells(plan, fits, notes)
        result = assemble("run", study, fits, options, notes)
        release_freed()
        with _opened(draft, plan, result, notes) as file:
            result = _write_cells(file, result, fits, shares, plants, survey, Glancing.of(plan.layout.n_cells))
            result.run = replace(result.run, notes=front.notes(tuple(notes)))
            file.describe(result)
        if not options.overwrite:
            # Another run may have written the same file in the meantime.
            check_destination(options.output, overwrite=False)
    return result


def prepare_any(command: str, options: Options, notes: Notes) -> Study:
    """Do all the work before the fit, for a run of any size. The units of a large grid's study are its blocks."""
    plan = plan_tiles(command, options)
    if plan is None:
        return prepare(command, options, notes)
    with ExitStack() as files:
        study, _ = _prepare(plan, options, notes, files, None)
    _tell_of_cells(plan, [], notes)
    return study


@contextmanager
def _running(options: Options) -> Iterator[None]:
    with as_memory_error(), progress.showing(not options.quiet), parallel.scheduled(options.scheduler):
        yield


def _prepare(plan: Plan, options: Options, notes: Notes, files: ExitStack, folder: Path | None) -> tuple[Study, Survey]:
    """The study of an ordinary run whose units are the blocks. No sliver of a block is merged, as it may hold cells."""
    notes.extend(plan.notes)
    blocks = Blocks.over(plan.layout, plan.grid, plan.side, str(options.grid))
    on_blocks = replace(options, fine=blocks.frame(), grid=None, sliver=0.0, only_where=None, output=None)
    layers = run_layers(on_blocks, notes)
    report_coverage(layers, on_blocks, notes)
    store = files.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
    survey = Survey(blocks, plan.layout.ruler, options, files, store)
    study = study_of("run", layers, on_blocks, notes, measuring=survey.lookups, cells_per_unit=plan.side**2)
    settle_accounts(study, notes)
    return study, survey


def _tell_of_cells(plan: Plan, fits: list[Fitted], notes: Notes) -> None:
    """Say how the grid was computed, and replace the notes that hold only for the blocks."""
    notes.items[:] = [note for note in notes if not any(words in note.text for words in _ABOUT_BLOCKS)]
    notes.info(
        "grid",
        f"The grid is computed tile by tile, from a run on blocks of {plan.side} by {plan.side} cells.",
        "Other notes that count units or pieces count those of the blocks.",
    )
    zones = [len(fitted.variable.observed) for fitted in fits if fitted.variable.model.family == "auto"]
    if not zones:
        return
    from ..models.auto.explain import DEEP_UNITS_PER_ZONE

    if (depth := plan.layout.n_cells / zones[0]) > DEEP_UNITS_PER_ZONE:
        notes.warn(
            "model",
            f"The split is deep: about {depth:,.0f} cells share each zone's value.",
            "A sum of many cells is more reliable than a single cell.",
        )


@contextmanager
def _opened(draft: Path, plan: Plan, result: ResultData, notes: Notes) -> Iterator[Windows]:
    """The output, ready for its windows. What the format has to warn of becomes a note."""
    if draft.suffix == ".nc":
        from ..write.netcdf import by_windows
    else:
        from ..write.geotiff import by_windows
    with ExitStack() as stack:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", GeodisaggWarning)
            file = stack.enter_context(by_windows(draft, plan.grid, result.run))
        for warning in raised:
            if issubclass(warning.category, GeodisaggWarning):
                notes.warn("output", str(warning.message))
        yield file


def _write_cells(
    file: Windows,
    result: ResultData,
    fits: list[Fitted],
    all_shares: list[Shares],
    plants: Plants,
    survey: Survey,
    glancing: Glancing,
) -> ResultData:
    """Predict and write every tile. Return the result with the figures of what was written."""
    options = survey.options
    predictions = list(result.run.predictions)
    has_value = [np.isfinite(fitted.variable.observed) for fitted in fits]

    def order(tile: Tile) -> Order:
        shares = [TileShares.of(*own, tile, survey) for own in zip(predictions, all_shares, has_value, strict=True)]
        return Order(shares, plants.within(tile), options.factor or 1.0, options.seed, glancing)

    amounts = np.zeros((len(fits), len(survey.mass)))
    seen = []
    with closing(survey.walk.over("Writing tiles", predict_tile, order)) as answers:
        for tile, predicted in answers:
            for item, own in zip(predictions, predicted, strict=True):
                file.put(item, tile.left, tile.top, own.images)
            amounts[:, tile.piece] = [own.amounts for own in predicted]
            seen.append((tile, [own.glance for own in predicted]))

    fine, cells = overview(survey.blocks.grid, glancing.side, predictions, seen)
    result = replace(result, fine=fine, ensembles={}, _original_rows=None, _cells=cells)
    for row, (fitted, shares) in enumerate(zip(fits, all_shares, strict=True)):
        written = _zone_values(fitted, shares, amounts[row])
        result.coarse[predictions[row].column("pred")] = written * (options.factor or 1.0)
        result.fit.loc[row, "total_error"] = total_error(fitted.variable, written)
    return result


def _zone_values(fitted: Fitted, shares: Shares, amounts: Floats) -> Floats:
    """What the written cells add up or average to in each zone."""
    facts = fitted.variable.facts
    sums = sums_by(facts.zone, amounts + facts.fixed, len(shares.value))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.isnan(shares.value), np.nan, sums / shares.zone_mass)
