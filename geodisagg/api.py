"""The commands as Python functions.

`.ci/signatures.py` writes their signatures and their lists of parameters from the definitions of the options.
"""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

import pandas as pd

from ._util.notes import Notes
from ._util.spelling import Given, front_of_call, names_keywords
from .errors import GeodisaggWarning, InputError
from .models.base import Model
from .objects.keywords import run_keywords
from .options.checks import check_names, typed_options
from .options.definitions import DEFINITIONS, Options
from .options.fronts import function_front
from .options.specs import Covariate
from .pipeline.apply import CrosswalkRequest, apply_crosswalk
from .result import Result

if TYPE_CHECKING:
    import rasterio
    import xarray

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
GridObject: TypeAlias = Union["xarray.DataArray", "xarray.Dataset", "rasterio.DatasetReader"]
Column: TypeAlias = str | pd.Series
CovariateLike: TypeAlias = Covariate | pd.Series | GridObject
Names: TypeAlias = str | Sequence[str]
Pairs: TypeAlias = str | Sequence[str] | Mapping[str, Any]


def _command(command: str) -> Callable[[Callable[Given, Result]], Callable[Given, Result]]:
    """Answer a keyword that the function does not have with the nearest one that it has."""

    def decorate(function: Callable[Given, Result]) -> Callable[Given, Result]:
        @wraps(function)
        def call(*args: Given.args, **kwargs: Given.kwargs) -> Result:
            for name in kwargs:
                if name in DEFINITIONS and DEFINITIONS[name].group == "output":
                    method = "crosswalk()" if name == "crosswalk" else "to_file(path)"
                    raise InputError(f"'{name}' belongs to the command line. In Python, call result.{method}.")
            check_names(command, [name for name in kwargs if (command, name) != ("extend", "layer")])
            return function(*args, **kwargs)

        return names_keywords(call, function_front(command))

    return decorate


def _run(command: str, given: dict[str, Any]) -> Result:
    given = {"fine" if name == "layer" else name: value for name, value in given.items()}
    found = run_keywords(command, given)
    found.run = replace(found.run, notes=function_front(command).notes(found.run.notes))
    for text in () if given["quiet"] else found.warnings:
        warnings.warn(text, GeodisaggWarning, stacklevel=5)
    return Result(**vars(found))


@_command("run")
def disaggregate(
    coarse: Source | GridObject,
    fine: Source | None = None,
    *,
    value: Names = (),
    kind: Literal["total", "mean"] = "total",
    mean: Names = (),
    weight: Column | None = None,
    grid: str | os.PathLike[str] | None = None,
    grid_crs: Any = None,
    parent: str | None = None,
    subset: Pairs = (),
    zone_id: str | None = None,
    unit_id: str | None = None,
    crs: Any = None,
    table: Source | None = None,
    key: str | None = None,
    where: Pairs = (),
    sheet: str | None = None,
    fine_table: Source | None = None,
    fine_key: str | None = None,
    fine_where: Pairs = (),
    fine_sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "missing"] = "zero",
    missing: Names = (),
    covariates: CovariateLike | Sequence[CovariateLike] = (),
    open_data: bool = False,
    intensive: Names = (),
    fill: Literal["zero", "mean", "median"] | None = None,
    zonal: Literal["auto", "rasterstats", "exactextract"] = "auto",
    sources: Source | None = None,
    source_amount: Names = (),
    source_sheet: str | None = None,
    proxy: Column | None = None,
    fallback: Column | Sequence[Column] = (),
    only_where: Column | None = None,
    exclude: Source | None = None,
    known: Names = (),
    totals: Source | None = None,
    totals_key: str | None = None,
    parts_of: str | None = None,
    parts: Pairs = (),
    max: float | str | None = None,
    zone_se: Names = (),
    each: str | None = None,
    neighbours: Literal["rook", "queen"] = "rook",
    tolerance: float = 1.0,
    sliver: float | None = None,
    overlap: float | None = None,
    partial: Literal["whole", "scale", "proxy"] = "whole",
    model: str | Model | Sequence[str | Model] = (),
    region: str | None = None,
    select: bool = False,
    intercept: bool = True,
    fix: Pairs = (),
    rho_range: Literal["positive", "full"] = "positive",
    information: Literal["expected", "observed"] = "expected",
    keep_totals: bool = False,
    ratio: Pairs = (),
    integer: bool = False,
    factor: float | None = None,
    unit: str | None = None,
    uncertainty: Literal["excess", "relative", "se"] = "excess",
    areas: Source | None = None,
    draws: int = 0,
    seed: int = 0,
    scheduler: Any = None,
    quiet: bool = False,
) -> Result:
    """Split the zones' values over the units of ``fine``, or over the cells of ``grid="1km"``.

    Layers are paths or GeoDataFrames, and are never changed.

    Parameters
    ----------
    coarse : path, (Geo)DataFrame, xarray object or rasterio dataset
        The zones: polygons, a table or a coarse grid.
    fine : path or (Geo)DataFrame, optional
        The units to predict: any polygons.
    value : str or list of str, optional
        The columns to split or extend; a pattern such as age_* names several.
    kind : {"total", "mean"}, default "total"
        Totals (tonnes, head) or means (concentrations, rates).
    mean : str or list of str, optional
        Further columns, which are means, rates or medians.
    weight : str or Series, optional
        The weight of each unit in a mean, in place of area: a value, or a column of ``fine``.
    grid : str or path, optional
        Predict on cells of a size, such as 2km, 500m or 0.1x0.05deg, or on those of a raster, a NetCDF file or a WRF
        domain.
    grid_crs : object, optional
        The CRS of those cells.
    parent : str, optional
        Link units to zones by this code, not by overlay: ``"COL[=FINE_COL]"``.
    subset : dict, str or list of str, optional
        Use only these rows of ``fine``; COL!=VALUE leaves rows out: ``"COL=VALUE"``.
    zone_id : str, optional
        The column that names a zone; rows that share it are one.
    unit_id : str, optional
        The column that names a unit, in messages and in the crosswalk.
    crs : object, optional
        The CRS of inputs that state none.
    table : path or (Geo)DataFrame, optional
        Take the values from this CSV or Excel file.
    key : str, optional
        The code that joins it to the layer; A+B for two columns: ``"COL[=TABLE_COL]"``.
    where : dict, str or list of str, optional
        Pick rows of the table: ``"COL=VALUE"``.
    sheet : str, optional
        Pick a sheet of the workbook.
    fine_table : path or (Geo)DataFrame, optional
        Take the covariates of ``fine`` from this table.
    fine_key : str, optional
        The code that joins it to ``fine``: ``"COL[=TABLE_COL]"``.
    fine_where : dict, str or list of str, optional
        Pick rows of that table: ``"COL=VALUE"``.
    fine_sheet : str, optional
        Pick a sheet of that workbook.
    encoding : str, optional
        The code page of text, when detection fails.
    decimal : {".", ","}, optional
        The decimal mark, when the numbers leave it open.
    dash : {"zero", "missing"}, default "zero"
        What a dash in a table stands for.
    missing : str or list of str, optional
        The numbers that stand for a missing value, or none; by default they are recognised.
    covariates : list, optional
        Columns of ``fine``, and LandCover, Raster, Lines, Points or Polygons.
    open_data : bool, default False
        Download land cover, population and built-up area for the zones, and add them as covariates.
    intensive : str or list of str, optional
        Columns of ``fine`` that are densities, shares or heights, and not amounts.
    fill : {"zero", "mean", "median"}, optional
        Fill missing covariate values.
    zonal : {"auto", "rasterstats", "exactextract"}, default "auto"
        Count pixel centres (rasterstats) or fractions (exactextract).
    sources : path or (Geo)DataFrame, optional
        Points with known amounts, kept in their own units.
    source_amount : str or list of str, optional
        Their amounts, a column per value; by default named like the value.
    source_sheet : str, optional
        Pick a sheet of their workbook.
    proxy : str or Series, optional
        The split that you would make by hand, which naive follows and auto starts from: a column, a + 0.5*b, or 60% a +
        40% b.
    fallback : str, Series or a list of them, optional
        What to split by where the proxy is all zero, in this order, and then area.
    only_where : str or Series, optional
        Where this is zero the value is exactly 0.
    exclude : path or (Geo)DataFrame, optional
        Polygons, such as lakes, that get nothing.
    known : str or list of str, optional
        A column of ``fine`` for each value: the true value where it is known, else empty.
    totals : path or (Geo)DataFrame, optional
        A table of totals of a higher level, in columns named like the values, from which zones without a value get the
        rest.
    totals_key : str, optional
        Each zone's code of that level: ``"COL[=TABLE_COL]"``.
    parts_of : str, optional
        The column of ``fine`` that the values add up to in every unit.
    parts : dict, str or list of str, optional
        Values that add up to another value, in every unit and draw: ``"WHOLE=A,B"``.
    max : float or str, optional
        The most that a unit can hold: a number or a column of ``fine``; 100 by default for per cent.
    zone_se : str or list of str, optional
        The standard errors of the zones' values, a column per value.
    each : str, optional
        Split each year or sector in this column of a long table; {COL} in a name or path stands for it.
    neighbours : {"rook", "queen"}, default "rook"
        Neighbours share a border (rook) or any point (queen).
    tolerance : float, default 1.0
        Borders this close count as shared.
    sliver : float, optional
        Merge pieces, and accept overlaps of zones, below this share; 0 merges none.
    overlap : float, optional
        Accept zones that overlap by less than this share of the smaller one.
    partial : {"whole", "scale", "proxy"}, default "whole"
        Units that cover part of a zone get its whole total, or a share by area or by proxy.
    model : str, model or a list of them, optional
        auto (the default), car, lm, geost, naive or scaled.
    region : str, optional
        Fit coefficients and sigma2 for each region.
    select : bool, default False
        Drop covariates by backward elimination at p < 0.05.
    intercept : bool, default True
        If False, fit no intercept.
    fix : dict, str or list of str, optional
        Hold a parameter, such as sigma2=0: ``"NAME=VALUE"``.
    rho_range : {"positive", "full"}, default "positive"
        Search rho from 0, or also below 0.
    information : {"expected", "observed"}, default "expected"
        The Fisher information behind standard errors.
    keep_totals : bool, default False
        Make car, lm or geost non-negative and exact on every zone.
    ratio : dict, str or list of str, optional
        Add the ratio of two values, with its interval: ``"NAME=A/B"``.
    integer : bool, default False
        Predict whole numbers that still meet the totals.
    factor : float, optional
        Multiply predictions and intervals, as by an emission factor.
    unit : str, optional
        The unit of the predictions, for legends and files.
    uncertainty : {"excess", "relative", "se"}, default "excess"
        How the third map shows the standard error: relative to similar units, to the prediction, or as it is.
    areas : path or (Geo)DataFrame, optional
        Other polygons to give an estimate and interval for.
    draws : int, default 0
        Store this many draws of the whole map.
    seed : int, default 0
        The seed of the draws.
    scheduler : object, optional
        Spread the work over this Dask scheduler's workers.
    quiet : bool, default False
        Show no progress, summary or warnings.

    Returns
    -------
    Result
        A prediction and a 90% interval for each unit.

    Raises
    ------
    InputError
        For a fault in the layers or the keywords.

    Examples
    --------
    >>> result = gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=["population"])
    >>> bool(np.isclose(result.fine.horses_pred.sum(), result.coarse.horses.sum()))
    True
    """
    return _run("run", locals())


@_command("extend")
def extend(
    layer: Source,
    *,
    value: Names,
    kind: Literal["total", "mean"] = "total",
    subset: Pairs = (),
    crs: Any = None,
    table: Source | None = None,
    key: str | None = None,
    where: Pairs = (),
    sheet: str | None = None,
    fine_table: Source | None = None,
    fine_key: str | None = None,
    fine_where: Pairs = (),
    fine_sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "missing"] = "zero",
    missing: Names = (),
    covariates: CovariateLike | Sequence[CovariateLike] = (),
    open_data: bool = False,
    intensive: Names = (),
    fill: Literal["zero", "mean", "median"] | None = None,
    zonal: Literal["auto", "rasterstats", "exactextract"] = "auto",
    proxy: Column | None = None,
    fallback: Column | Sequence[Column] = (),
    only_where: Column | None = None,
    exclude: Source | None = None,
    totals: Source | None = None,
    totals_key: str | None = None,
    parts_of: str | None = None,
    max: float | str | None = None,
    neighbours: Literal["rook", "queen"] = "rook",
    tolerance: float = 1.0,
    model: str | Model | Sequence[str | Model] = (),
    region: str | None = None,
    select: bool = False,
    intercept: bool = True,
    fix: Pairs = (),
    rho_range: Literal["positive", "full"] = "positive",
    information: Literal["expected", "observed"] = "expected",
    keep_totals: bool = False,
    loo: Literal["closed", "refit", "none"] = "closed",
    integer: bool = False,
    factor: float | None = None,
    unit: str | None = None,
    uncertainty: Literal["excess", "relative", "se"] = "excess",
    areas: Source | None = None,
    draws: int = 0,
    seed: int = 0,
    scheduler: Any = None,
    quiet: bool = False,
) -> Result:
    """Fit on the units of ``layer`` that have a value, and predict the others.

    Parameters
    ----------
    layer : path or (Geo)DataFrame
        The units to predict: any polygons.
    value : str or list of str
        The columns to split or extend; a pattern such as age_* names several.
    kind : {"total", "mean"}, default "total"
        Totals (tonnes, head) or means (concentrations, rates).
    subset : dict, str or list of str, optional
        Use only these rows of ``layer``; COL!=VALUE leaves rows out: ``"COL=VALUE"``.
    crs : object, optional
        The CRS of inputs that state none.
    table : path or (Geo)DataFrame, optional
        Take the values from this CSV or Excel file.
    key : str, optional
        The code that joins it to the layer; A+B for two columns: ``"COL[=TABLE_COL]"``.
    where : dict, str or list of str, optional
        Pick rows of the table: ``"COL=VALUE"``.
    sheet : str, optional
        Pick a sheet of the workbook.
    fine_table : path or (Geo)DataFrame, optional
        Take the covariates of ``layer`` from this table.
    fine_key : str, optional
        The code that joins it to ``layer``: ``"COL[=TABLE_COL]"``.
    fine_where : dict, str or list of str, optional
        Pick rows of that table: ``"COL=VALUE"``.
    fine_sheet : str, optional
        Pick a sheet of that workbook.
    encoding : str, optional
        The code page of text, when detection fails.
    decimal : {".", ","}, optional
        The decimal mark, when the numbers leave it open.
    dash : {"zero", "missing"}, default "zero"
        What a dash in a table stands for.
    missing : str or list of str, optional
        The numbers that stand for a missing value, or none; by default they are recognised.
    covariates : list, optional
        Columns of ``layer``, and LandCover, Raster, Lines, Points or Polygons.
    open_data : bool, default False
        Download land cover, population and built-up area for the zones, and add them as covariates.
    intensive : str or list of str, optional
        Columns of ``layer`` that are densities, shares or heights, and not amounts.
    fill : {"zero", "mean", "median"}, optional
        Fill missing covariate values.
    zonal : {"auto", "rasterstats", "exactextract"}, default "auto"
        Count pixel centres (rasterstats) or fractions (exactextract).
    proxy : str or Series, optional
        The split that you would make by hand, which naive follows and auto starts from: a column, a + 0.5*b, or 60% a +
        40% b.
    fallback : str, Series or a list of them, optional
        What to split by where the proxy is all zero, in this order, and then area.
    only_where : str or Series, optional
        Where this is zero the value is exactly 0.
    exclude : path or (Geo)DataFrame, optional
        Polygons, such as lakes, that get nothing.
    totals : path or (Geo)DataFrame, optional
        A table of totals of a higher level, in columns named like the values, from which zones without a value get the
        rest.
    totals_key : str, optional
        Each zone's code of that level: ``"COL[=TABLE_COL]"``.
    parts_of : str, optional
        The column of ``layer`` that the values add up to in every unit.
    max : float or str, optional
        The most that a unit can hold: a number or a column of ``layer``; 100 by default for per cent.
    neighbours : {"rook", "queen"}, default "rook"
        Neighbours share a border (rook) or any point (queen).
    tolerance : float, default 1.0
        Borders this close count as shared.
    model : str, model or a list of them, optional
        auto (the default), car, lm, geost, naive or scaled.
    region : str, optional
        Fit coefficients and sigma2 for each region.
    select : bool, default False
        Drop covariates by backward elimination at p < 0.05.
    intercept : bool, default True
        If False, fit no intercept.
    fix : dict, str or list of str, optional
        Hold a parameter, such as sigma2=0: ``"NAME=VALUE"``.
    rho_range : {"positive", "full"}, default "positive"
        Search rho from 0, or also below 0.
    information : {"expected", "observed"}, default "expected"
        The Fisher information behind standard errors.
    keep_totals : bool, default False
        Make car, lm or geost non-negative and exact on every zone.
    loo : {"closed", "refit", "none"}, default "closed"
        Leave-one-out in closed form, by a refit per unit, or not at all.
    integer : bool, default False
        Predict whole numbers that still meet the totals.
    factor : float, optional
        Multiply predictions and intervals, as by an emission factor.
    unit : str, optional
        The unit of the predictions, for legends and files.
    uncertainty : {"excess", "relative", "se"}, default "excess"
        How the third map shows the standard error: relative to similar units, to the prediction, or as it is.
    areas : path or (Geo)DataFrame, optional
        Other polygons to give an estimate and interval for.
    draws : int, default 0
        Store this many draws of the whole map.
    seed : int, default 0
        The seed of the draws.
    scheduler : object, optional
        Spread the work over this Dask scheduler's workers.
    quiet : bool, default False
        Show no progress, summary or warnings.

    Returns
    -------
    Result
        Its ``scores`` are those of leave-one-out.

    Raises
    ------
    InputError
        For a fault in the layers or the keywords.

    Examples
    --------
    >>> result = gd.extend("municipalities.gpkg", value="n2o", covariates=["population"])
    >>> sorted(set(result.fine.n2o_status))
    ['observed', 'predicted']
    """
    return _run("extend", locals())


@_command("validate")
def validate(
    fine: Source,
    *,
    truth: Names,
    kind: Literal["total", "mean"] = "total",
    weight: Column | None = None,
    parent: str | None = None,
    block: str | None = None,
    subset: Pairs = (),
    crs: Any = None,
    table: Source | None = None,
    key: str | None = None,
    where: Pairs = (),
    sheet: str | None = None,
    fine_table: Source | None = None,
    fine_key: str | None = None,
    fine_where: Pairs = (),
    fine_sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "missing"] = "zero",
    missing: Names = (),
    covariates: CovariateLike | Sequence[CovariateLike] = (),
    open_data: bool = False,
    intensive: Names = (),
    fill: Literal["zero", "mean", "median"] | None = None,
    zonal: Literal["auto", "rasterstats", "exactextract"] = "auto",
    sources: Source | None = None,
    source_amount: Names = (),
    source_sheet: str | None = None,
    proxy: Column | None = None,
    fallback: Column | Sequence[Column] = (),
    only_where: Column | None = None,
    exclude: Source | None = None,
    known: Names = (),
    parts_of: str | None = None,
    max: float | str | None = None,
    neighbours: Literal["rook", "queen"] = "rook",
    tolerance: float = 1.0,
    model: str | Model | Sequence[str | Model] = (),
    region: str | None = None,
    select: bool = False,
    intercept: bool = True,
    fix: Pairs = (),
    rho_range: Literal["positive", "full"] = "positive",
    information: Literal["expected", "observed"] = "expected",
    keep_totals: bool = False,
    integer: bool = False,
    unit: str | None = None,
    uncertainty: Literal["excess", "relative", "se"] = "excess",
    scheduler: Any = None,
    quiet: bool = False,
) -> Result:
    """Sum a known truth by ``parent`` or into ``block`` squares, split it again with each ``model``, and score.

    Parameters
    ----------
    fine : path or (Geo)DataFrame
        The units to predict: any polygons.
    truth : str or list of str
        The columns of known fine values.
    kind : {"total", "mean"}, default "total"
        Totals (tonnes, head) or means (concentrations, rates).
    weight : str or Series, optional
        The weight of each unit in a mean, in place of area: a value, or a column of ``fine``.
    parent : str, optional
        Link units to zones by this code, not by overlay: ``"COL[=FINE_COL]"``.
    block : str, optional
        Sum the truth into squares of this size.
    subset : dict, str or list of str, optional
        Use only these rows of ``fine``; COL!=VALUE leaves rows out: ``"COL=VALUE"``.
    crs : object, optional
        The CRS of inputs that state none.
    table : path or (Geo)DataFrame, optional
        Take the values from this CSV or Excel file.
    key : str, optional
        The code that joins it to the layer; A+B for two columns: ``"COL[=TABLE_COL]"``.
    where : dict, str or list of str, optional
        Pick rows of the table: ``"COL=VALUE"``.
    sheet : str, optional
        Pick a sheet of the workbook.
    fine_table : path or (Geo)DataFrame, optional
        Take the covariates of ``fine`` from this table.
    fine_key : str, optional
        The code that joins it to ``fine``: ``"COL[=TABLE_COL]"``.
    fine_where : dict, str or list of str, optional
        Pick rows of that table: ``"COL=VALUE"``.
    fine_sheet : str, optional
        Pick a sheet of that workbook.
    encoding : str, optional
        The code page of text, when detection fails.
    decimal : {".", ","}, optional
        The decimal mark, when the numbers leave it open.
    dash : {"zero", "missing"}, default "zero"
        What a dash in a table stands for.
    missing : str or list of str, optional
        The numbers that stand for a missing value, or none; by default they are recognised.
    covariates : list, optional
        Columns of ``fine``, and LandCover, Raster, Lines, Points or Polygons.
    open_data : bool, default False
        Download land cover, population and built-up area for the zones, and add them as covariates.
    intensive : str or list of str, optional
        Columns of ``fine`` that are densities, shares or heights, and not amounts.
    fill : {"zero", "mean", "median"}, optional
        Fill missing covariate values.
    zonal : {"auto", "rasterstats", "exactextract"}, default "auto"
        Count pixel centres (rasterstats) or fractions (exactextract).
    sources : path or (Geo)DataFrame, optional
        Points with known amounts, kept in their own units.
    source_amount : str or list of str, optional
        Their amounts, a column per value; by default named like the value.
    source_sheet : str, optional
        Pick a sheet of their workbook.
    proxy : str or Series, optional
        The split that you would make by hand, which naive follows and auto starts from: a column, a + 0.5*b, or 60% a +
        40% b.
    fallback : str, Series or a list of them, optional
        What to split by where the proxy is all zero, in this order, and then area.
    only_where : str or Series, optional
        Where this is zero the value is exactly 0.
    exclude : path or (Geo)DataFrame, optional
        Polygons, such as lakes, that get nothing.
    known : str or list of str, optional
        A column of ``fine`` for each value: the true value where it is known, else empty.
    parts_of : str, optional
        The column of ``fine`` that the values add up to in every unit.
    max : float or str, optional
        The most that a unit can hold: a number or a column of ``fine``; 100 by default for per cent.
    neighbours : {"rook", "queen"}, default "rook"
        Neighbours share a border (rook) or any point (queen).
    tolerance : float, default 1.0
        Borders this close count as shared.
    model : str, model or a list of them, optional
        auto (the default), car, lm, geost, naive or scaled.
    region : str, optional
        Fit coefficients and sigma2 for each region.
    select : bool, default False
        Drop covariates by backward elimination at p < 0.05.
    intercept : bool, default True
        If False, fit no intercept.
    fix : dict, str or list of str, optional
        Hold a parameter, such as sigma2=0: ``"NAME=VALUE"``.
    rho_range : {"positive", "full"}, default "positive"
        Search rho from 0, or also below 0.
    information : {"expected", "observed"}, default "expected"
        The Fisher information behind standard errors.
    keep_totals : bool, default False
        Make car, lm or geost non-negative and exact on every zone.
    integer : bool, default False
        Predict whole numbers that still meet the totals.
    unit : str, optional
        The unit of the predictions, for legends and files.
    uncertainty : {"excess", "relative", "se"}, default "excess"
        How the third map shows the standard error: relative to similar units, to the prediction, or as it is.
    scheduler : object, optional
        Spread the work over this Dask scheduler's workers.
    quiet : bool, default False
        Show no progress, summary or warnings.

    Returns
    -------
    Result
        Its ``scores`` have a row for each model.

    Raises
    ------
    InputError
        For a fault in the layers or the keywords.

    Examples
    --------
    >>> result = gd.validate("municipalities.gpkg", truth="horses_true", parent="district_id", model=["auto", "naive"])
    >>> result.scores.model.tolist()
    ['auto', 'naive']
    """
    return _run("validate", locals())


@names_keywords
def apply(
    crosswalk: Source,
    table: Source,
    *,
    value: Names,
    key: str | None = None,
    weight: str | None = None,
    source_id: str = "source_id",
    target_id: str = "target_id",
    where: Pairs = (),
    sheet: str | None = None,
    each: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "missing"] = "zero",
    missing: Names = (),
    quiet: bool = False,
) -> pd.DataFrame:
    """Move the totals of a table to other zones, by the weights of a crosswalk. No geometry is needed.

    Parameters
    ----------
    crosswalk : path or DataFrame
        A source, a target and weights in each row: from `Result.crosswalk`, or a published one.
    table : path or DataFrame
        A row for each source. It is read like the table of `disaggregate`.
    value : str or list of str
        The totals to move. ``*`` and ``?`` make a pattern.
    key : str, optional
        The column of the table with the sources' codes. By default it is named like ``source_id``.
    weight : str, optional
        The crosswalk's column of shares or per cents. By default it is named like each value, or is the only one.
    source_id : str, default "source_id"
        The crosswalk's column of old codes.
    target_id : str, default "target_id"
        The crosswalk's column of new codes.
    where : dict, str or list of str, optional
        Pick rows of the table: ``"COL=VALUE"``.
    sheet : str, optional
        Pick a sheet of the table's workbook.
    each : str, optional
        Move each year or sector in this column of a long table.
    encoding : str, optional
        The code page of text, when detection fails.
    decimal : {".", ","}, optional
        The decimal mark, when the numbers leave it open.
    dash : {"zero", "missing"}, default "zero"
        What a dash in the table stands for.
    missing : str or list of str, optional
        The numbers that stand for a missing value, or none. By default they are recognised.
    quiet : bool, default False
        Show no warnings.

    Returns
    -------
    pandas.DataFrame
        ``target_id`` as text, and a column for each value. ``attrs["ledger"]`` lists what was read, used and lost.

    Examples
    --------
    >>> moved = gd.apply(result.crosswalk(), "districts.gpkg", key="district_id", value="horses")
    >>> bool(np.isclose(moved.horses.sum(), result.fine.horses_pred.sum()))
    True
    """
    given = dict(locals())
    source = typed_options({"table": given.pop("crosswalk")}).get("table")
    request = CrosswalkRequest(source, str(given.pop("source_id")), str(given.pop("target_id")))
    notes = Notes()
    moved = apply_crosswalk(request, Options(**typed_options(given)), notes)
    moved.attrs["ledger"] = [asdict(entry) for entry in notes.ledger.entries]
    for note in () if quiet else front_of_call(apply).notes(notes):
        if note.level == "warning":
            warnings.warn(note.text, GeodisaggWarning, stacklevel=3)
    return moved
