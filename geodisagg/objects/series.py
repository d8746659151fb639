"""A pandas Series in place of the name of a column."""

from typing import Any

import pandas as pd

from .._util.frames import free_name
from ..errors import InputError, counted, first_few

#: The options that take a Series, and what an unnamed one is called in each.
_DEFAULT_NAMES = {
    "covariates": "covariate",
    "proxy": "proxy",
    "fallback": "fallback",
    "weight": "weight",
    "only_where": "only_where",
}


def with_series_as_columns(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords with each Series as a column of a copy of the units, and with its name in its place."""
    given = dict(given)
    for option in _DEFAULT_NAMES:
        value = given.get(option)
        if isinstance(value, list | tuple):
            given[option] = [_add(item, option, given) if isinstance(item, pd.Series) else item for item in value]
        elif isinstance(value, pd.Series) and not _is_list_of_names(value, option):
            given[option] = _add(value, option, given)
    return given


def _is_list_of_names(series: pd.Series, option: str) -> bool:
    takes_list = option in ("covariates", "fallback")
    return takes_list and not pd.api.types.is_numeric_dtype(series) and not any(map(pd.api.types.is_number, series))


def _add(series: pd.Series, option: str, given: dict[str, Any]) -> str:
    """Add a Series to the units in ``given``, and return the name of its column."""
    label = f"The Series in {option}" if series.name is None else f"The Series '{series.name}' in {option}"
    units = given.get("fine")
    if isinstance(units, pd.Series) and hasattr(units, "geom_type"):
        units = units.to_frame("geometry")
    if not isinstance(units, pd.DataFrame):
        raise InputError(
            f"{label} is matched to the units by its index, and the units are not a GeoDataFrame.",
            "Give them as one. For the cells of a grid, use a covariate such as gd.Raster or gd.Polygons.",
        )
    column = _numbers(_aligned(series, units.index, label), label)
    name = "" if series.name is None else str(series.name).strip()
    name = name or _DEFAULT_NAMES[option]
    has_table = given.get("fine_table") is not None or given.get("table") is not None
    if name in units.columns and not has_table and column.equals(units[name]):
        return name
    taken = [*map(str, units.columns), "area"]
    # The columns of a table are not known yet, and one of them may have this name.
    if has_table or free_name(name, taken) != name:
        name = free_name(f"{name}_series", taken)
    given["fine"] = units.copy(deep=False)
    given["fine"][name] = column.to_numpy(float, na_value=float("nan"))
    return name


def _aligned(series: pd.Series, index: pd.Index, label: str) -> pd.Series:
    if series.index.equals(index):
        return series
    remedy = "Give it the index of the units, with one value for each of them."
    if not (series.index.is_unique and index.is_unique):
        raise InputError(f"{label} cannot be matched to the units: the two indexes differ, and labels repeat.", remedy)
    lacking = index[series.index.get_indexer(index) < 0]
    if len(lacking):
        raise InputError(
            f"{label} has no entry for {counted(len(lacking), 'unit')} ({first_few(lacking)}).",
            f"Its index holds {first_few(series.index) or 'nothing'}.",
            remedy,
        )
    return series.reindex(index)


def _numbers(series: pd.Series, label: str) -> pd.Series:
    numbers = series.convert_dtypes() if series.dtype == object else series
    if numbers.dtype.kind not in "biuf":
        raise InputError(
            f"{label} does not hold numbers: it starts with {first_few(map(repr, series.iloc[:3]))[:80]}.",
            "Convert it with pandas.to_numeric.",
        )
    return numbers
