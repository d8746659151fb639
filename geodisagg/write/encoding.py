"""One column in a type that every format holds (number, boolean, date, time or text), and back.

A column's *form* is plain data that says how to restore it: its ``dtype``, and under ``as`` the way it is stored
when that is not the obvious one.
"""

import datetime as dt
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pandas.api import types

from .values import from_text, printable, to_texts

Form = dict[str, Any]

# What pandas finds in a column of objects, and the dtype that holds it.
_BOXED = {"integer": "Int64", "floating": "float64", "boolean": "boolean"}


def encode(column: pd.Series) -> tuple[pd.Series, Form]:
    """The column as it is stored, and its form. The column must have a default index."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories, form = encode(pd.Series(dtype.categories.to_flat_index()))
        if types.is_integer_dtype(categories) or types.is_bool_dtype(categories):
            categories = categories.convert_dtypes()
        stored = pd.Series(categories.array.take(column.cat.codes.to_numpy(), allow_fill=True), dtype=categories.dtype)
        return stored, form | {"categories": dtype.categories.tolist(), "ordered": bool(dtype.ordered)}
    if isinstance(dtype, gpd.array.GeometryDtype):
        crs = column.array.crs
        text = shapely.to_wkb(np.asarray(column.array), hex=True)
        return pd.Series(text, dtype="string"), {"dtype": "geometry", "as": "wkb", "crs": crs and crs.to_wkt()}
    if isinstance(dtype, pd.SparseDtype):
        return encode(column.sparse.to_dense())
    stored, way = _simple(column)
    return stored, {"dtype": str(dtype)} | ({"as": way} if way else {})


def _simple(column: pd.Series) -> tuple[pd.Series, str | None]:
    dtype = column.dtype
    native = isinstance(dtype, np.dtype)
    if native and dtype in (float, np.int64, bool):
        return column, None
    if dtype.kind == "b":
        return column.astype(bool if native else "boolean"), None
    if dtype.kind in "iu" and not (dtype.kind == "u" and (column > np.iinfo(np.int64).max).any()):
        return column.astype("int64" if native else "Int64"), None
    if dtype.kind == "f":
        return (column.astype(float) if native else pd.Series(column.to_numpy(float, na_value=np.nan))), None
    if dtype.kind == "M" and (native or isinstance(dtype, pd.DatetimeTZDtype)):
        return _times(column)
    found = types.infer_dtype(column, skipna=True)
    if found in ("string", "empty") or (types.is_object_dtype(dtype) and column.isna().all()):
        with suppress(UnicodeError):
            text = column.astype("string")
            if _is_printable(text):
                return text, None
    elif found == "date" and set(map(type, column.dropna())) == {dt.date}:
        return column.astype(object).where(column.notna(), None), "date"
    elif found in _BOXED and types.is_object_dtype(dtype):
        with suppress(OverflowError, TypeError, ValueError):
            return column.astype(_BOXED[found]), None
    known = column.dropna()
    texts, way = to_texts(known.astype(object).tolist())
    return pd.Series(texts, known.index, dtype="string").reindex(column.index), way


def _is_printable(text: pd.Series) -> bool:
    if text.dtype.storage != "python":  # Arrow holds no lone surrogate
        return not text.str.contains("\0", regex=False).any()
    joined = "".join(text.dropna().unique().tolist())
    return printable(joined) == joined


def _times(column: pd.Series) -> tuple[pd.Series, str]:
    """A GeoPackage keeps milliseconds, in UTC. Finer times are ISO text."""
    known = column.dropna()
    if column.dt.tz is not None:
        column, known = column.dt.tz_convert("UTC"), known.dt.tz_convert("UTC")
    if (known == known.dt.floor("ms")).all() and known.dt.year.between(1000, 9999).all():
        return column.dt.as_unit("ms"), "time"
    return column.map(pd.Timestamp.isoformat, na_action="ignore").astype("string"), "time"


def decode(column: pd.Series, form: Form) -> pd.Series:
    """The column that `encode` was given. One that no longer fits its dtype, after an edit, stays as it was read."""
    way, dtype = form.get("as"), form["dtype"]
    if way == "wkb":
        return gpd.GeoSeries.from_wkb(column.to_numpy(object, na_value=None), crs=form["crs"])
    if way in ("date", "time"):
        column = _read_times(column, way, dtype)
    elif way is not None:
        cells = (from_text(cell, way) if isinstance(cell, str) else None for cell in column)
        column = pd.Series(np.fromiter(cells, object, len(column)), dtype=object)
    with suppress(TypeError, ValueError, ImportError, NotImplementedError):
        if dtype == "object":
            column = column.astype(object).where(column.notna(), None)
        elif dtype == "str" and not isinstance(types.pandas_dtype(dtype), pd.StringDtype):
            column = column.astype(object)  # before pandas 3, this dtype would spell out missing values
        elif not (dtype == "bool" and column.isna().any()):
            column = column.astype(dtype)
    if "categories" in form:
        categories = pd.Index(form["categories"], tupleize_cols=False)
        if column.dropna().isin(categories).all():
            return pd.Series(pd.Categorical(column, categories, ordered=form["ordered"]))
    return column


def _read_times(text: pd.Series, way: str, dtype: str) -> pd.Series:
    if way == "date":
        return pd.Series(np.array(text.to_numpy(object, na_value=None), dtype="datetime64[D]").astype(object))
    times = pd.to_datetime(text, format="ISO8601", utc=True)
    return times if "," in dtype else times.dt.tz_localize(None)
