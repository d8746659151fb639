"""What to measure on the pieces. These classes only describe; they load no GIS library."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._util.screen import short_repr

LEGENDS = ("auto", "corine-grid", "corine", "worldcover", "nlcd", "igbp", "dynamic-world", "raw")


class _Spec:
    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True, repr=False)
class LandCover(_Spec):
    """Square kilometres of each land-cover class, as columns such as ``clc_21`` and ``clc_231``.

    Parameters
    ----------
    source : path, list of paths, rasterio dataset, xarray.DataArray or geopandas.GeoDataFrame
        A class raster, its tiles, or a layer of polygons.
    classes : str or list, optional
        CORINE codes at any level (``"2.1"``, ``231``), or the codes or names of another legend; by default all
        that are present.
    legend : {"auto", "corine-grid", "corine", "worldcover", "nlcd", "igbp", "dynamic-world", "raw"}, default "auto"
        How the file codes its classes: CORINE's 1..44, CORINE's 111..523, as another known product, or otherwise.
    column : str, optional
        The column of codes in a layer of polygons; by default found by its name.
    name : str, optional
        The prefix of the columns; by default ``clc`` for CORINE, and else ``lc``.
    step : str or int, optional
        The time step or band of a raster that has several, as for `Raster`.

    Examples
    --------
    >>> spec = gd.LandCover("landcover.tif", classes=["2.1", "2.3"])
    >>> gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=[spec]).run.covariates
    ('clc_21', 'clc_23')
    """

    source: Any
    classes: Sequence[str | int] | str | None = None
    _: KW_ONLY
    legend: str = "auto"
    column: str | None = None
    name: str | None = None
    step: str | int | None = None


@dataclass(frozen=True, repr=False)
class Raster(_Spec):
    """The sum or mean of one band of a continuous raster, as one column.

    Parameters
    ----------
    source : path, list of paths, rasterio dataset or xarray.DataArray
        A raster, or its tiles: a list, a wildcard, a folder or a zip.
    stat : {"sum", "mean"}, default "sum"
        How pixels combine: people add up, heights do not.
    band : int, optional
        The number of the band to read, where there are several.
    name : str, optional
        What the columns are named after; by default the layer or the file.
    step : str or int, optional
        The time step, level or band by its name: ``2020``, ``"2020-07"`` or ``"time=2020,level=#1"``.

    Examples
    --------
    >>> spec = gd.Raster("landcover.tif", "mean", name="mean_code")
    >>> gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=[spec]).run.covariates
    ('mean_code',)
    """

    source: Any
    stat: str = "sum"
    _: KW_ONLY
    band: int | None = None
    name: str | None = None
    step: str | int | None = None


@dataclass(frozen=True, repr=False)
class Lines(_Spec):
    """Kilometres of lines, such as roads.

    Parameters
    ----------
    source : path, list of paths or geopandas.GeoDataFrame
        A layer of lines, or one or more ``.osm.pbf`` extracts, whose tags serve as columns.
    by : str, optional
        Make one column for each class in this column; by default one in all.
    weight : str, optional
        Multiply each line's length by this column, such as traffic.
    name : str, optional
        What the columns are named after; by default the layer or the file.
    filter : str or list, optional
        Measure only these features: ``"COL=A,B"``, ``"COL!=A,B"``, or ``"COL"`` for any value. All of a list must hold.

    Examples
    --------
    >>> spec = gd.Lines("roads.gpkg")
    >>> gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=[spec]).run.covariates
    ('roads_km',)
    """

    source: Any
    by: str | None = None
    _: KW_ONLY
    weight: str | None = None
    name: str | None = None
    filter: str | Sequence[str] | None = None


@dataclass(frozen=True, repr=False)
class Points(_Spec):
    """A count of points, or a sum over them.

    Parameters
    ----------
    source : path, list of paths or (Geo)DataFrame
        A layer of points, a table with their coordinates, or one or more ``.osm.pbf`` extracts.
    by : str, optional
        Make one column for each class in this column; by default one in all.
    weight : str, optional
        Sum this column; by default each point counts one.
    name : str, optional
        What the columns are named after; by default the layer or the file.
    filter : str or list, optional
        Measure only these features: ``"COL=A,B"``, ``"COL!=A,B"``, or ``"COL"`` for any value. All of a list must hold.

    Examples
    --------
    >>> spec = gd.Points("plants.gpkg")
    >>> gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=[spec]).run.covariates
    ('plants_count',)
    """

    source: Any
    by: str | None = None
    _: KW_ONLY
    weight: str | None = None
    name: str | None = None
    filter: str | Sequence[str] | None = None


@dataclass(frozen=True, repr=False)
class Polygons(_Spec):
    """Square kilometres under other polygons, or a column of theirs shared out by area.

    Parameters
    ----------
    source : path, list of paths or geopandas.GeoDataFrame
        A layer of polygons, such as buildings or an earlier census, or one or more ``.osm.pbf`` extracts.
    by : str, optional
        Make one column for each class in this column; by default one in all.
    weight : str, optional
        Share out this column, such as people; by default the polygons' area is measured.
    name : str, optional
        What the columns are named after; by default the layer or the file.
    filter : str or list, optional
        Measure only these features: ``"COL=A,B"``, ``"COL!=A,B"``, or ``"COL"`` for any value. All of a list must hold.

    Examples
    --------
    >>> spec = gd.Polygons("municipalities.gpkg", weight="population", name="towns")
    >>> gd.disaggregate("districts.gpkg", grid="10km", value="horses", covariates=[spec]).run.covariates
    ('towns_population',)
    """

    source: Any
    by: str | None = None
    _: KW_ONLY
    weight: str | None = None
    name: str | None = None
    filter: str | Sequence[str] | None = None


Covariate = str | LandCover | Raster | Lines | Points | Polygons
