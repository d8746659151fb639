"""A gridded result as NetCDF-4, under the CF conventions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._util.arrays import Floats, sums_by
from .._util.udunits import translate
from ..geometry.overlay import intersections
from ..geometry.pieces import Grid
from ..results.data import ResultData, Run
from ..results.names import Prediction
from .cf import add_grid, created, legal_name, new_variable, unit_attributes
from .flat import one_line
from .rasters import BAND_ENDS, CELL_STATUSES, Windows, bands, grid_of, image
from .record import metadata

# The rows of a large grid's windows do not line up with the file's, which start in the south. Chunks that are low keep
# the half-written ones few enough for the cache.
_CHUNK = (64, 512)
_CACHE_BYTES = 24 * 2**20


def write(result: ResultData, path: Path) -> None:
    grid = grid_of(result, "NetCDF")
    with created(path) as file:
        variables = _Variables(file, grid, result.run)
        variables.describe(result)
        for band in bands(result):
            item = band.prediction
            variables.add(item, band.end)[...] = image(grid, band.values)[::-1]
            if band.end == "hi":
                codes, meanings = pd.factorize(result.fine[item.column("status")], sort=True)
                variables.add_status(item, list(meanings))[...] = image(grid, codes.astype(np.int8), -1)[::-1]
        for item, cover in _covers(result).items():
            variables.add_cover(item)
            pred = result.fine[item.column("pred")].to_numpy(float, na_value=np.nan)
            variables.put(item, 0, 0, _with_whole_cell({"cover": image(grid, cover, 0)}, image(grid, pred)))


@contextmanager
def by_windows(path: Path, grid: Grid, run: Run) -> Iterator[Windows]:
    """The same variables, to be written a window at a time."""
    with created(path) as file:
        variables = _Variables(file, grid, run, (min(_CHUNK[0], grid.n_rows), min(_CHUNK[1], grid.n_cols)))
        for item in run.predictions:
            for end in BAND_ENDS:
                variables.add(item, end)
            variables.add_status(item, CELL_STATUSES)
        for item in run.predictions if run.kind == "mean" else ():
            variables.add_cover(item)
        yield variables


class _Variables:
    """The variables of the predictions in one file."""

    def __init__(self, file: Any, grid: Grid, run: Run, chunks: tuple[int, int] | None = None) -> None:
        self._file = file
        self._grid = grid
        self._run = run
        self._chunks = chunks
        self._axes, self._placed = add_grid(file, grid)
        self._units = {unit: unit_attributes(unit) for unit in dict.fromkeys(item.unit for item in run.predictions)}
        self._variables: dict[tuple[Prediction, str], Any] = {}

    def describe(self, result: ResultData) -> None:
        run = result.run
        self._file.setncatts(
            {
                "title": one_line(", ".join(item.title for item in run.predictions)),
                "source": f"geodisagg {run.package_version}",
                "history": f"geodisagg {run.command}",
                "geodisagg": metadata(result),
            }
        )

    def add(self, item: Prediction, end: str) -> Any:
        described = {
            "long_name": one_line(item.label(end)),
            **self._units[item.unit],
            "cell_measures": "area: cell_area",
            "column": one_line(item.column(end)),
        }
        # Errors, interval ends and ratios do not add up over cells.
        if end in ("pred", "loo", "resid") and item.kind != "ratio":
            described["cell_methods"] = "area: sum" if item.kind == "total" else "area: mean"
        return self._new(item, end, float, described, np.nan)

    def add_status(self, item: Prediction, meanings: Sequence[str]) -> Any:
        described = {
            "long_name": one_line(item.label("status")),
            "flag_values": np.arange(len(meanings), dtype=np.int8),
            "flag_meanings": " ".join(meanings),
        }
        return self._new(item, "status", np.int8, described, -1)

    def add_cover(self, item: Prediction) -> None:
        """Add the cover of a mean, and for a flux its mean over the whole cell. Both start as zero everywhere."""
        added = [self._new(item, "cover", float, {"long_name": one_line(item.label("cover")), "units": "1"})]
        if translate(item.unit or "").is_per_area and self._run.options.get("weight") is None:
            described = {
                "long_name": one_line(item.label("pred", "prediction over the whole cell, zero outside the zones")),
                **self._units[item.unit],
                "cell_measures": "area: cell_area",
                "cell_methods": "area: mean",
            }
            added.append(self._new(item, "whole_cell", float, described))
        for variable in added if self._chunks else ():
            for start in range(0, self._grid.n_rows, _CHUNK[0]):
                variable[start : start + _CHUNK[0]] = 0

    def put(self, item: Prediction, left: int, top: int, images: Mapping[str, NDArray[Any]]) -> None:
        if "cover" in images and "pred" in images:
            images = _with_whole_cell(images, images["pred"])
        for end, pixels in images.items():
            if (item, end) in self._variables:
                height, width = pixels.shape
                stop = self._grid.n_rows - top
                self._variables[item, end][stop - height : stop, left : left + width] = pixels[::-1]

    def _new(self, item: Prediction, end: str, dtype: Any, described: dict[str, Any], gap: float | None = None) -> Any:
        name = legal_name(item.column(end))
        variable = new_variable(self._file, name, self._axes, dtype, described | self._placed, gap, self._chunks)
        if self._chunks:
            variable.set_var_chunk_cache(_CACHE_BYTES, 10_007, 1.0)
        self._variables[item, end] = variable
        return variable


def _with_whole_cell(images: Mapping[str, NDArray[Any]], pred: Floats) -> dict[str, NDArray[Any]]:
    return {**images, "whole_cell": np.nan_to_num(pred) * images["cover"]}


def _covers(result: ResultData) -> dict[Prediction, Floats]:
    """The share of each cell that a predicted mean stands for. On a border, that is the part inside the zones."""
    run = result.run
    means = [item for item in run.predictions if item.kind == "mean"]
    if not means:
        return {}
    fine = result.fine
    is_overlaid = run.command == "run" and "parent" not in run.options and isinstance(result.coarse, gpd.GeoDataFrame)
    if is_overlaid:
        zone, cell, share = intersections(result.coarse, fine.geometry.to_numpy(), fine.crs)
    covers = {}
    for item in means:
        cover = fine[item.column("pred")].notna().to_numpy(float)
        if is_overlaid:
            has_value = result.coarse[item.column("pred")].notna().to_numpy()
            inside = sums_by(cell, share * has_value[zone], len(fine))
            cover = cover * np.where(inside > 0, np.minimum(inside, 1), 1)  # A known cell may lie outside all zones.
        covers[item] = cover
    return covers
