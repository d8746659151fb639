"""A gridded result as NetCDF-4, under the CF conventions."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Floats, sums_by
from .._util.udunits import translate
from ..geometry.overlay import intersections
from ..geometry.pieces import Grid
from ..results.data import ResultData
from ..results.names import Prediction
from .cf import add_grid, add_variable, created, legal_name, unit_attributes
from .flat import one_line
from .rasters import ResultBand, bands, grid_of, image
from .record import metadata


def write(result: ResultData, path: Path) -> None:
    grid = grid_of(result, "NetCDF")
    with created(path) as file:
        _fill(file, result, grid)


def _fill(file: Any, result: ResultData, grid: Grid) -> None:
    run = result.run
    file.setncatts(
        {
            "title": one_line(", ".join(item.title for item in run.predictions)),
            "source": f"geodisagg {run.package_version}",
            "history": f"geodisagg {run.command}",
            "geodisagg": metadata(result),
        }
    )
    axes, placed = add_grid(file, grid)
    units = {unit: unit_attributes(unit) for unit in dict.fromkeys(item.unit for item in run.predictions)}
    for band in bands(result):
        described = {
            "long_name": one_line(band.label),
            **units[band.prediction.unit],
            "cell_measures": "area: cell_area",
            "column": one_line(band.name),
        }
        if band.end in ("pred", "loo", "resid"):  # errors and interval ends do not add up over cells
            described["cell_methods"] = "area: sum" if run.kind == "total" else "area: mean"
        add_variable(file, legal_name(band.name), axes, image(grid, band.values)[::-1], described | placed, np.nan)
        if band.end == "hi":
            _add_status(file, result, band, grid, axes, placed)
    for item, cover in _covers(result).items():
        described = {"long_name": one_line(item.label("cover")), "units": "1"}
        add_variable(file, legal_name(item.column("cover")), axes, image(grid, cover, 0)[::-1], described | placed)
        if translate(item.unit or "").is_per_area and run.options.get("weight") is None:
            flux = np.nan_to_num(result.fine[item.column("pred")].to_numpy(float, na_value=np.nan)) * cover
            described = {
                "long_name": one_line(item.label("pred", "prediction over the whole cell, zero outside the zones")),
                **units[item.unit],
                "cell_measures": "area: cell_area",
                "cell_methods": "area: mean",
            }
            name = legal_name(item.column("whole_cell"))
            add_variable(file, name, axes, image(grid, flux, 0)[::-1], described | placed)


def _covers(result: ResultData) -> dict[Prediction, Floats]:
    """The share of each cell that a predicted mean stands for. On a border, that is the part inside the zones."""
    run = result.run
    if run.kind != "mean":
        return {}
    fine = result.fine
    is_overlaid = run.command == "run" and "parent" not in run.options and isinstance(result.coarse, gpd.GeoDataFrame)
    if is_overlaid:
        zone, cell, share = intersections(result.coarse, fine.geometry.to_numpy(), fine.crs)
    covers = {}
    for item in run.predictions:
        cover = fine[item.column("pred")].notna().to_numpy(float)
        if is_overlaid:
            has_value = result.coarse[item.column("pred")].notna().to_numpy()
            inside = sums_by(cell, share * has_value[zone], len(fine))
            cover = cover * np.where(inside > 0, np.minimum(inside, 1), 1)  # A known cell may lie outside all zones.
        covers[item] = cover
    return covers


def _add_status(
    file: Any, result: ResultData, band: ResultBand, grid: Grid, axes: tuple[str, ...], placed: dict[str, str]
) -> None:
    name = band.prediction.column("status")
    codes, meanings = pd.factorize(result.fine[name], sort=True)
    described = {
        "long_name": one_line(band.prediction.label("status")),
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }
    add_variable(file, legal_name(name), axes, image(grid, codes.astype(np.int8), -1)[::-1], described | placed, -1)
