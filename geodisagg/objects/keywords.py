"""A run from Python's keywords. Grids that are in memory are written to files that last as long as the run."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._util import progress
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..options.checks import check_options, for_tiles
from ..options.specs import LandCover, Raster
from ..pipeline.execute import execute
from ..pipeline.provenance import from_manifest
from ..results.data import ResultData, Run
from .arrays import as_long_layer, description, grids_of, is_array, write_array
from .model_objects import with_models_as_names
from .series import with_series_as_columns


def run_keywords(command: str, given: dict[str, Any]) -> ResultData:
    """Carry out a command whose keywords may hold a Series, a model, an open raster or an xarray object."""
    given = with_series_as_columns(with_models_as_names(given))
    coarse = given.get("coarse")
    notes = Notes()
    with ExitStack() as stack:
        files = _Files(stack)
        given = files.in_place_of_grids(given)
        with progress.showing(not given["quiet"]):  # A data set of the manifest may be downloaded here.
            options = check_options(command, given, lambda source: from_manifest(source, start=Path.cwd()))
        is_long = is_array(coarse) and options.each is not None
        if is_long:
            if options.zone_id is not None:
                raise InputError("'zone_id' has no meaning here, since the zones are the cells of a grid.")
            options = replace(options, coarse=as_long_layer(coarse, options, notes), zone_id="zone_id", where=())
        found = execute(command, options)
    run = found.run
    if is_long:
        asked = {"coarse": description(coarse)} | ({"where": given["where"]} if given["where"] else {})
        inputs = [row | {"source": asked["coarse"]} if row["role"] == "coarse" else row for row in run.inputs]
        recorded = {name: value for name, value in run.options.items() if name != "zone_id"}
        run = replace(run, options=recorded | asked, inputs=tuple(inputs), notes=(*notes, *run.notes))
    found.run = files.described(run)
    return found


def _is_open_raster(source: Any) -> bool:
    rasterio = sys.modules.get("rasterio")
    return rasterio is not None and isinstance(source, rasterio._base.DatasetBase)


def _is_grid(source: Any) -> bool:
    return is_array(source) or _is_open_raster(source)


class _Files:
    """The files that stand for the grids in memory, and what each of them stands for."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._descriptions: dict[str, str] = {}

    def in_place_of_grids(self, given: dict[str, Any]) -> dict[str, Any]:
        given = dict(given)
        coarse = given.get("coarse")
        if is_array(coarse):
            wanted = [name for option in ("value", "mean", "zone_se") for name in _names(given[option])]
            if not wanted:
                wanted = given["value"] = [_only_grid(coarse, "value")]
            given["coarse"] = self._of_array(coarse, wanted)
        elif _is_open_raster(coarse):
            given["coarse"] = self._of_raster(coarse)
        covariates = given["covariates"]
        if isinstance(covariates, list | tuple):
            given["covariates"] = [self._covariate(item) for item in covariates]
        else:
            given["covariates"] = self._covariate(covariates)
        return given

    def described(self, run: Run) -> Run:
        """The record of a run, with each grid in words in place of the path of a file that is gone."""
        if not self._descriptions:
            return run
        options = _with_texts(run.options, self._in_words)
        return replace(run, options=options, inputs=tuple(_with_texts(list(run.inputs), self._in_words)))

    def _in_words(self, text: str) -> str:
        return next((words for folder, words in self._descriptions.items() if folder in text), text)

    def _covariate(self, item: Any) -> Any:
        spec = Raster(item) if _is_grid(item) else item
        if not isinstance(spec, Raster | LandCover):
            return spec
        return replace(spec, source=for_tiles(self._covariate_source, spec.source))

    def _covariate_source(self, source: Any) -> Any:
        if is_array(source):
            name = _only_grid(source, "raster")
            return f"{self._of_array(source, [name])}:{name}"
        return self._of_raster(source) if _is_open_raster(source) else source

    def _of_array(self, array: Any, wanted: list[str]) -> str:
        return str(write_array(array, wanted, self._folder(description(array))))

    def _of_raster(self, dataset: Any) -> str:
        """The dataset's own file if it shows just that, and else a copy of what it shows."""
        import rasterio.shutil

        is_reader = type(dataset) is rasterio.DatasetReader
        if is_reader and not dataset.options and os.path.isfile(dataset.name):
            return str(dataset.name)
        if dataset.closed:
            raise InputError("The raster is closed, so it cannot be read.", "Make the call inside its `with` block.")
        path = self._folder(f"open raster of {dataset.width:,} by {dataset.height:,} pixels") / "raster.tif"
        rasterio.shutil.copy(dataset, path, driver="GTiff", tiled=True, compress="lzw", bigtiff="if_safer")
        return str(path)

    def _folder(self, words: str) -> Path:
        made = tempfile.TemporaryDirectory(prefix="geodisagg-", ignore_cleanup_errors=True)
        folder = Path(self._stack.enter_context(made))
        self._descriptions[folder.name] = words
        return folder


def _names(value: Any) -> list[str]:
    if value is None:
        return []
    return [str(item) for item in value] if pd.api.types.is_list_like(value) else [str(value)]


def _only_grid(array: Any, unnamed: str) -> str:
    names = grids_of(array, unnamed)
    if len(names) != 1:
        raise InputError(
            f"The {description(array)} must hold one grid, and it holds {first_few(names) or 'none'}.",
            'Pick one, as in dataset["name"].',
        )
    return names[0]


def _with_texts(data: Any, change: Callable[[str], str]) -> Any:
    """Plain data with every text in it changed."""
    if isinstance(data, dict):
        return {key: _with_texts(item, change) for key, item in data.items()}
    if isinstance(data, list):
        return [_with_texts(item, change) for item in data]
    return change(data) if isinstance(data, str) else data
