"""What a run found: the layers of its GeoPackage, as frames."""

from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import pandas as pd

from .._util.ledger import Entry
from .._util.notes import Note
from .._util.screen import short_repr
from .._version import __version__
from .cells import CellFigures, CellSummary
from .crosswalk import ZoneWeights, crosswalk_frame
from .ensemble import Ensemble
from .ledger import as_frame
from .names import ZONE_ROW, ZONING, Prediction
from .rows import OriginalRows


@dataclass(frozen=True)
class Run:
    """How a result came about. Every field is plain data that JSON can hold."""

    command: str  # run, extend or validate
    kind: str  # total or mean: that of --value. Each prediction has its own.
    predictions: tuple[Prediction, ...]
    covariates: tuple[str, ...] = ()  # columns of `fine`
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[dict[str, str], ...] = ()  # each with role, source and sha256
    notes: tuple[Note, ...] = ()
    package_version: str = __version__
    labels: dict[str, str] = field(default_factory=dict)  # measured columns in words, such as land-cover classes
    ledger: tuple[Entry, ...] = ()

    def __post_init__(self) -> None:
        # Files of earlier releases have one kind for all their predictions.
        predictions = tuple(item if item.kind else replace(item, kind=self.kind) for item in self.predictions)
        object.__setattr__(self, "predictions", predictions)

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def split(self) -> tuple[Prediction, ...]:
        """The predictions that a model has split, which are all but the ratios."""
        return tuple(item for item in self.predictions if item.kind != "ratio")


@dataclass(eq=False, repr=False)
class ResultData:
    """Fine predictions, with the zones, parameters and checks that stand behind them."""

    fine: gpd.GeoDataFrame
    coarse: pd.DataFrame  # a GeoDataFrame where the zones have geometry
    parameters: pd.DataFrame  # value, model, name, estimate, std_error, p_value, region, flag
    fit: pd.DataFrame  # value, model, loglik, aic, converged, moran_i, moran_z, n_zones, total_error, ...
    run: Run
    scores: pd.DataFrame | None = None  # value, model, neg_loglik, aic, mse, mae, min, max, r, coverage
    candidates: pd.DataFrame | None = None  # value, model, candidate, weight, ...
    areas: gpd.GeoDataFrame | None = None  # other polygons, with the columns pred, se, lo, hi and cover
    stored_draws: pd.DataFrame | None = None  # a row per unit, and a numbered column per draw
    ensembles: dict[str, Ensemble] = field(default_factory=dict)  # by prefix; a file does not keep them
    _original_rows: OriginalRows | None = None  # by which draws and factors find their units in a changed `fine`
    _original_zones: OriginalRows | None = None  # the rows of `coarse` that `zone_row` points to
    _cells: CellSummary | None = None  # set if the units were written in tiles, and `fine` only gives a view of them
    _weights: tuple[ZoneWeights, ...] | None = None  # of the crosswalk, for each zoning; a file does not keep them
    drivers: pd.DataFrame | None = None  # value, model, name, kind, share
    _factors: pd.DataFrame | None = None  # in the original order of the rows, with four columns per prediction

    def __post_init__(self) -> None:
        follows_rows = self.ensembles or self.stored_draws is not None or self._factors is not None
        if self._original_rows is None and follows_rows:
            self._original_rows = OriginalRows.of(self.fine, self.stored_draws)
        if self._original_zones is None and len(self.coarse):
            self._original_zones = OriginalRows.of(self.coarse, None)

    @property
    def ledger(self) -> pd.DataFrame:
        """For each input with amounts: what was read, what was used, and what was left out and why."""
        return as_frame(self.run.ledger)

    @property
    def warnings(self) -> list[str]:
        """The run's warnings, as a list of sentences."""
        return [note.text for note in self.run.notes if note.level == "warning"]


def crosswalk_of(result: ResultData) -> pd.DataFrame:
    return crosswalk_frame(result._weights)


def with_own_zones(result: ResultData, item: Prediction) -> ResultData:
    """Where the zones differ by year, the result with only those of one prediction."""
    if item.zoning is None or ZONING not in result.coarse:
        return result
    is_own = (result.coarse[ZONING] == item.zoning).to_numpy()
    fine = result.fine
    if (name := f"{ZONE_ROW}_{item.zoning}") in fine:
        fine = fine.assign(**{ZONE_ROW: fine[name]})  # `zone_rows` finds these rows among the zones that are kept
    return replace(result, fine=fine, coarse=result.coarse[is_own])


def tiled_cells(result: ResultData) -> CellSummary | None:
    return result._cells


def unit_figures(result: ResultData, item: Prediction) -> CellFigures:
    """One prediction over all the units, in a few figures."""
    return CellFigures.of(result.fine, item) if result._cells is None else result._cells.figures[item.prefix]


def status_counts(result: ResultData, item: Prediction) -> dict[str, int]:
    """How many units have each status."""
    if result._cells is None:
        return result.fine[item.column("status")].value_counts().to_dict()
    return result._cells.statuses[item.prefix]


def original_rows(result: ResultData) -> OriginalRows:
    """The rows that a result was made with, or today's rows if it was made without any draws."""
    return result._original_rows or OriginalRows.of(result.fine, None)


def original_zones(result: ResultData) -> OriginalRows | None:
    """The zones that a result was made with, if it has any."""
    return result._original_zones
