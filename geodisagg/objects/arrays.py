"""An xarray DataArray or Dataset as a NetCDF file, so that it is read by the same rules as one."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.notes import Notes
from ..errors import InputError, first_few, require, suggest
from ..options.definitions import Options
from ..pipeline.requests import zone_request
from ..read.crs import parse_crs
from ..read.grids.axes import axis_of
from ..read.grids.coarse import STATED_UNITS, read_grid
from ..read.ids import text_of
from ..read.values import level_name


def is_array(source: Any) -> bool:
    """Whether this is a DataArray or a Dataset. Whoever has one has imported xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(source, xarray.DataArray | xarray.Dataset)


def description(array: Any) -> str:
    """``DataArray 'nh3' (time: 3, lat: 40, lon: 60)``."""
    name = "" if _is_dataset(array) or array.name is None else f" '{array.name}'"
    sizes = ", ".join(f"{dimension}: {size}" for dimension, size in array.sizes.items())
    return f"{type(array).__name__}{name} ({sizes})"


def _is_dataset(array: Any) -> bool:
    return type(array).__name__ == "Dataset"


def grids_of(array: Any, unnamed: str) -> list[str]:
    """The names of the variables that hold data on a grid."""
    if not _is_dataset(array):
        return [unnamed if array.name is None else str(array.name)]
    variables = array.variables.values()
    bounds = {item.attrs.get("bounds", item.encoding.get("bounds")) for item in variables}
    return [str(name) for name, item in array.data_vars.items() if item.ndim >= 2 and name not in bounds]


def write_array(array: Any, wanted: Sequence[str], folder: Path) -> Path:
    """Write the ``wanted`` variables, with all that places them. An unnamed DataArray is the first of them."""
    require("netCDF4", "xarray", "Reading an xarray object")
    grids = grids_of(array, wanted[0])
    path = folder / f"{type(array).__name__}.nc"
    try:
        dataset = array if _is_dataset(array) else array.to_dataset(name=grids[0])
        if set(wanted) <= set(grids):
            dataset = dataset.drop_vars(set(grids) - set(wanted))
        _as_it_is_held(dataset).to_netcdf(path, engine="netcdf4")
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"The {description(array)} cannot be read as a grid: {error}",
            "Keep only the numbers and their coordinates.",
        ) from error
    return path


def _as_it_is_held(dataset: Any) -> Any:
    """A copy without the packing of the file that it came from, which may not fit the numbers that it has now."""
    plain = dataset.copy()
    stated = [item.attrs["crs"] for item in (*plain.data_vars.values(), plain) if item.attrs.get("crs") is not None]
    has_mapping = any({"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(v.attrs) for v in plain.variables.values())
    if stated and not has_mapping:
        plain = plain.assign_coords(crs=((), 0, {"crs_wkt": parse_crs(stated[0]).to_wkt()}))
    plain.attrs = _storable(plain.attrs)
    for variable in plain.variables.values():
        links = {key: variable.encoding[key] for key in ("grid_mapping", "bounds") if key in variable.encoding}
        variable.attrs = _storable(links | variable.attrs)
        variable.encoding = {}
    return plain


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    """The attributes that NetCDF can hold: text, numbers and lists of numbers."""

    def is_numeric(value: Any) -> bool:
        items = value if isinstance(value, list | tuple | np.ndarray) and np.size(value) else [value]
        return all(isinstance(item, Real) and not isinstance(item, bool) for item in items)

    return {str(key): value for key, value in attributes.items() if isinstance(value, str) or is_numeric(value)}


def as_long_layer(array: Any, options: Options, notes: Notes) -> gpd.GeoDataFrame:
    """The cells of a coarse grid, repeated for each entry of the dimension that ``each`` names.

    ``options.coarse`` is the file that the array was written to.
    """
    each = str(options.each)
    further = [str(name) for name in array.dims if not axis_of(str(name), array[name].attrs)]
    if each not in further:
        raise InputError(f"The {description(array)} has no further dimension '{each}'.", suggest(each, further))
    entries = _entries(array, each)
    request = zone_request(options)
    request = replace(request, values=(*request.values, *request.extras), each=None)
    frames = []
    units: dict[str, str] = {}
    for position, entry in enumerate(entries, 1):
        if _is_empty(array.isel({each: position - 1}), request.values):
            notes.warn("grid", f"The {type(array).__name__} has no value at {each} {entry}, so that entry is skipped.")
            continue
        heard = Notes()
        frame, _ = read_grid(replace(request, where=(*request.where, f"{each}=#{position}")), heard)
        notes.extend(note for note in heard if note.level == "warning" or note.topic == "crs")
        units |= {level_name(name, entry): unit for name, unit in frame.attrs.pop(STATED_UNITS).items()}
        frames.append(frame.assign(**{each: entry}))
    if not frames:
        raise InputError(f"The {description(array)} has no value in any cell.")
    rows = pd.concat(frames, ignore_index=True)
    # Every level gets every cell, so that a gap counts as a missing value and not as a change of the zones.
    cells = rows[["zone_id", "geometry"]].drop_duplicates("zone_id")
    layer = cells.merge(rows[[each]].drop_duplicates(), how="cross")
    layer = layer.merge(rows.drop(columns="geometry"), how="left", on=["zone_id", each])
    layer.attrs[STATED_UNITS] = units
    return layer


def _is_empty(array: Any, names: Sequence[str]) -> bool:
    grids = [array[name] for name in names if name in array] if _is_dataset(array) else [array]
    return bool(grids) and all(grid.isnull().all() for grid in grids)


def _entries(array: Any, dimension: str) -> list[str]:
    """The entries of a dimension as text. Without coordinates they are numbered from 1."""
    if dimension not in array.indexes:
        return [str(number + 1) for number in range(array.sizes[dimension])]
    entries = [
        str(entry).removesuffix(" 00:00:00") if hasattr(entry, "year") else text_of(entry)
        for entry in array.indexes[dimension]
    ]
    if repeated := [entry for entry in dict.fromkeys(entries) if entries.count(entry) > 1]:
        raise InputError(
            f"The dimension '{dimension}' of the {description(array)} repeats {first_few(repeated)}.",
            "Keep each entry once.",
        )
    return entries
