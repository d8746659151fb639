"""The command `inventory` as a Python function."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from .._util import parallel, progress
from .._util.notes import Notes
from .._util.spelling import front_of_call, names_keywords
from ..errors import GeodisaggWarning
from .gridded import compute
from .plan import make_plan
from .result import Inventory
from .settings import NAMES, read_settings

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
#: A table, or a dict with ``file`` and any of ``columns``, ``constant``, ``where`` and ``sheet``.
Table: TypeAlias = Source | Mapping[str, Any]


@names_keywords
def inventory(
    file: str | os.PathLike[str] | None = None,
    *,
    totals: Table | Sequence[Table] | None = None,
    zones: Source | None = None,
    zone_id: str | None = None,
    grid: str | os.PathLike[str] | None = None,
    grid_crs: Any = None,
    fine: Source | None = None,
    years: int | Iterable[int] | None = None,
    pollutants: str | Sequence[str] | None = None,
    only_zones: str | Sequence[str] | None = None,
    memo: bool | str | Sequence[str] | None = None,
    sources: Table | Sequence[Table] | None = None,
    source_excess: float | None = None,
    group: Literal["gnfr", "none"] | None = None,
    keys: Mapping[str, Mapping[str, Any]] | None = None,
    sectors: Mapping[str, str | Mapping[str, str]] | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "missing"] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    sheet: str | None = None,
    overlap: float | None = None,
    partial: Literal["key", "whole", "scale"] | None = None,
    sea: Source | None = None,
    gwp: Literal["AR4", "AR5", "AR6"] | None = None,
    uncertainty: float | Mapping[str, float | Mapping[str, float]] | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Inventory:
    """Put the totals of all sectors, pollutants and years on a grid: point sources first, and the rest by keys.

    Parameters
    ----------
    file : path, optional
        An inventory file. The keywords are its settings, and take their place where they are given.
    totals : path, DataFrame, dict or list of them, optional
        Published tables, or any with zone, sector, pollutant, year, value and unit. A dict has the ``file``, and any
        of ``columns``, ``constant``, ``where`` and ``sheet``.
    zones : path or GeoDataFrame, optional
        The polygons of the countries or regions that reported.
    zone_id : str, optional
        Their column with the codes that the totals use.
    grid : str or path, optional
        The size of the cells, such as 0.1deg or 1km. Or a raster, a NetCDF file or a WRF domain that has them.
    grid_crs : optional
        The CRS of those cells.
    fine : path or GeoDataFrame, optional
        Any polygons, in place of a grid.
    years : int or list of int, optional
        By default all.
    pollutants : str or list of str, optional
        By default all.
    only_zones : str or list of str, optional
        The zones to grid, by code or name. By default all.
    memo : bool or list of str, optional
        The memo items to grid too, or True for all. They stay out of the sums.
    sources : path, (Geo)DataFrame, dict or list of them, optional
        Annex VI workbooks, the E-PRTR's tables, or any points with sectors and amounts.
    source_excess : float, default 0.1
        The share by which sources may exceed their total and be scaled down to it; more is refused.
    group : {"gnfr", "none"}, default "gnfr"
        Sum NFR sectors by GNFR, or keep them apart.
    keys : dict, optional
        For each key's name, the options of `disaggregate`. Without ``coarse`` it is a proxy.
    sectors : dict, optional
        For a code, a pattern, a GNFR sector or ``default``: a key, a blend of keys, or a dict of those by pollutant.
    crs : optional
        The CRS of inputs that state none.
    encoding : str, optional
        The code page of the totals and the sources, when detection fails.
    decimal : {".", ","}, optional
        Their decimal mark, when the numbers leave it open.
    dash : {"zero", "missing"}, default "zero"
        What a dash in the totals or the sources stands for.
    missing : float or list of float, optional
        The numbers there that stand for a missing value, or "none". By default they are recognised.
    sheet : str, optional
        The sheet to read from each workbook of totals.
    overlap : float, optional
        Accept zones that overlap by less than this share of the smaller one.
    partial : {"key", "whole", "scale"}, default "key"
        Cells that cover part of a zone get their share by each key, the whole amount, or their share by area.
    sea : path or GeoDataFrame, optional
        The polygons of the zones' waters, for the keys that have ``at_sea``.
    gwp : {"AR4", "AR5", "AR6"}, optional
        Add the pollutant CO2e, with the warming potentials over 100 years of this report of the IPCC.
    uncertainty : float or dict, optional
        Half the 95% interval of each total, as a share of it. A dict names sectors as ``sectors`` does.
    scheduler : object, optional
        Compute the keys on this Dask client, or on the workers of this address.
    quiet : bool, default False
        Show no progress or warnings.

    Returns
    -------
    Inventory

    Raises
    ------
    InputError
        For a fault in the files or the keywords.

    Examples
    --------
    >>> inventory = gd.inventory("inventory.toml", years=2020, pollutants=["NOx", "NH3"], quiet=True)
    >>> inventory.fine.columns[-3:].tolist()
    ['NH3_pred', 'NH3_lo', 'NH3_hi']

    The same totals with one key, and no file of settings:

    >>> roads = {"proxy": "roads_km", "covariates": [gd.Lines("roads.gpkg")]}
    >>> gd.inventory(
    ...     totals="inventory_totals.csv", zones="districts.gpkg", zone_id="province", grid="5km",
    ...     keys={"roads": roads}, sectors={"default": "roads"},
    ... ).keys.intervals.tolist()
    ['assumed']
    """
    given = {name: value for name, value in locals().items() if name in NAMES}
    path = None if file is None else Path(file).expanduser()
    notes = Notes()
    with progress.showing(not quiet), parallel.scheduled(scheduler):
        plan = make_plan(read_settings(path, given), notes)
        data = compute(plan, notes)
    result = Inventory(replace(data, notes=front_of_call(inventory).notes(data.notes)))
    if not quiet:
        for text in result.warnings:
            warnings.warn(text, GeodisaggWarning, stacklevel=3)
    return result
