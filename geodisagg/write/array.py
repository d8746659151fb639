"""A gridded result as an xarray Dataset."""

import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import require
from ..results.data import ResultData
from ..results.names import Prediction, series_name
from .flat import one_line
from .rasters import BAND_ENDS, grid_of


def as_dataset(result: ResultData) -> Any:
    """The NetCDF file of a result, in memory. The years or sectors of a value are also joined along a dimension."""
    xarray = require("xarray", "xarray", "to_xarray()")
    require("netCDF4", "xarray", "to_xarray()")
    from . import netcdf

    grid_of(result, "A Dataset")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.nc")
        netcdf.write(result, path)
        dataset = xarray.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    # As a coordinate, the CRS stays with each variable that is taken from the Dataset.
    dataset = dataset.set_coords("crs")
    dataset.encoding = {}
    for variable in dataset.variables.values():
        variable.encoding.pop("source", None)
    return dataset.assign(_joined_levels(dataset, result, xarray))


def _joined_levels(dataset: Any, result: ResultData, xarray: Any) -> dict[str, Any]:
    """``nh3_pred`` from ``nh3_2019_pred`` and ``nh3_2020_pred``, and so on, where the levels share a unit."""
    from .cf import legal_name

    dimension = str(result.run.options.get("each"))
    series: dict[tuple[str, str], list[Prediction]] = {}
    for item in result.run.predictions:
        if item.level is not None:
            name = series_name(item)
            series.setdefault((name, name + item.prefix.removeprefix(item.value)), []).append(item)
    levels = list(dict.fromkeys(str(item.level) for items in series.values() for item in items))
    coordinate = dict(zip(levels, _typed(levels), strict=True))
    by_column = {variable.attrs.get("column"): variable for variable in dataset.data_vars.values()}
    joined = {}
    for (name, prefix), items in series.items():
        whole = Prediction(name, items[0].model, prefix, unit=items[0].unit)
        for end in BAND_ENDS if len({item.unit for item in items}) == 1 else ():
            planes = [by_column[one_line(item.column(end))] for item in items]
            index = pd.Index([coordinate[str(item.level)] for item in items], name=dimension)
            variable = xarray.concat(planes, index, coords="minimal", compat="override", join="exact")
            variable = variable.reindex({dimension: list(coordinate.values())})
            variable.attrs = {key: text for key, text in planes[0].attrs.items() if key != "column"}
            variable.attrs["long_name"] = one_line(whole.label(end))
            joined[legal_name(whole.column(end))] = variable
    return {name: variable for name, variable in joined.items() if name not in dataset.variables}


def _typed(levels: list[str]) -> list[Any]:
    """Whole numbers and dates as such. Other levels stay text, as do codes such as 01."""
    if all(level.isdecimal() and str(int(level)) == level for level in levels):
        return [int(level) for level in levels]
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", level) for level in levels):
        dates = pd.to_datetime(levels, format="ISO8601", errors="coerce")
        if dates.notna().all():
            return list(dates)
    return levels
