"""A result, with all that can be done with it. Drawing and writing load their libraries on first use."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import geopandas as gpd
import pandas as pd

from ._util.screen import fitted
from ._util.spelling import Answer, Given, front_of_call, keywords_of, names_keywords
from .results import explanation, sampling, summary
from .results.data import ResultData, crosswalk_of
from .write.output import write_result
from .write.restore import restore_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _advises_another_run(method: Callable[Given, Answer]) -> Callable[Given, Answer]:
    """The remedy for a result without draws or factors is a keyword of the run that made it."""
    return names_keywords(method, front_of_call(method) | keywords_of(["draws", "grid", "proxy"]))


class Result(ResultData):
    """Fine predictions, with the zones, parameters and checks that stand behind them.

    `disaggregate`, `extend`, `validate` and `read_result` return one.

    Attributes
    ----------
    fine : geopandas.GeoDataFrame
        The units, with their own rows, index and columns. Each value ``V`` adds ``V_pred``, its standard error
        ``V_se``, the ends of its 90% interval ``V_lo`` and ``V_hi``, and ``V_status``.
    coarse : pandas.DataFrame
        The zones, with ``V_observed``, ``V_pred``, ``V_unallocated`` and ``V_resid``.
    parameters, fit : pandas.DataFrame
        Each model's estimates, and its likelihood and checks.
    scores, candidates, areas : pandas.DataFrame or None
        Errors against a known truth, the weights of the candidates of ``auto``, and estimates for other polygons.
    drivers : pandas.DataFrame or None
        What the split of ``auto`` or ``naive`` follows: the ``share`` of each covariate and of the proxy, by ``name``.
    ledger : pandas.DataFrame
        For each input with amounts: what was read, what was used, and what was set aside or lost, with the reason.
    warnings : list of str
        Whatever may change how far the result can be trusted.
    run : Run
        The options, the notes and the checksums of the inputs.

    Examples
    --------
    >>> result = gd.disaggregate("districts.gpkg", "municipalities.gpkg", value="horses", covariates=["population"])
    >>> bool((result.fine.horses_lo <= result.fine.horses_pred).all())
    True
    """

    def summary(self, *, verbose: bool = False) -> str:
        """Whether the totals are met, the warnings, and the predictions in brief.

        Parameters
        ----------
        verbose : bool, default False
            Add the coefficients, the candidates, the checks of the fit and every note.

        Returns
        -------
        str
            Text for a terminal. A notebook shows the same as tables.

        Examples
        --------
        >>> print(result.summary())
        Totals of ... zones split over ... units...
        """
        return summary.as_text(self, verbose=verbose, more="summary(verbose=True)")

    @_advises_another_run
    def explain(self, value: str | None = None, *, model: str | None = None) -> pd.DataFrame:
        """Why each unit got its prediction: a split by area, times three factors.

        The models ``auto`` and ``naive`` can be explained in this way, unless a value has both signs.

        Parameters
        ----------
        value, model : str, optional
            Which prediction to explain; by default the first value, by the first model that can be explained.

        Returns
        -------
        pandas.DataFrame
            The rows and the index of ``fine``. ``by_area`` is what the unit would get if its zone were split by area.
            ``covariates`` is the factor for the covariates and the proxy, and ``spatial`` that for the spatial effect.
            ``constraints`` is the factor for all else that is known, such as masks, point sources and caps. The
            product of the four is the prediction.

        Examples
        --------
        >>> bool(np.allclose(result.explain("horses").prod(axis=1), result.fine.horses_pred))
        True
        """
        from .draw.measures import predictions_of

        return explanation.explain(self, predictions_of(self, value, model))

    @_advises_another_run
    def draws(
        self, count: int | None = None, *, seed: int | None = None, value: str | None = None, model: str | None = None
    ) -> pd.DataFrame:
        """Draws of the whole map, each meeting the totals. Each value has a random stream of its own.

        Parameters
        ----------
        count : int, optional
            By default as many as the run stored, or else 400. A result from a file has only those it stored.
        seed : int, optional
            By default the seed of the run.
        value, model : str, optional
            Which prediction to draw; by default the first that has draws.

        Returns
        -------
        pandas.DataFrame
            A row per unit and a column per draw.

        Examples
        --------
        >>> result.draws(3, seed=1).columns.tolist()
        ['horses_1', 'horses_2', 'horses_3']
        """
        return sampling.unit_draws(self, count, seed, value, model)

    @names_keywords
    def aggregate(
        self, polygons: Any, *, draws: int | None = None, seed: int | None = None, crs: Any = None
    ) -> gpd.GeoDataFrame:
        """An estimate, error and 90% interval for any other polygons, such as catchments or cities.

        Parameters
        ----------
        polygons : path or geopandas.GeoDataFrame
            They may overlap. A unit that one cuts counts by its share of area.
        draws : int, optional
            The number of draws behind the intervals; by default 400, or those that were stored.
        seed : int, optional
            By default the seed of the run.
        crs : optional
            The CRS of polygons that state none.

        Returns
        -------
        geopandas.GeoDataFrame
            The polygons with ``V_pred``, ``V_se``, ``V_lo``, ``V_hi``, and ``V_cover``, the share that has predictions.

        Examples
        --------
        >>> sums = result.aggregate("districts.gpkg", draws=20)
        >>> bool(np.allclose(sums.horses_pred, sums.horses))
        True
        """
        return sampling.aggregate(self, polygons, draws, seed, crs)

    def crosswalk(self) -> pd.DataFrame:
        """The share of each zone's totals that each unit got, with which `apply` moves other tables.

        Returns
        -------
        pandas.DataFrame
            ``source_id`` and ``target_id`` as text, and a column of weights for each total. A share that no unit got
            has no ``target_id``. A result that was read from a file has no crosswalk.

        Examples
        --------
        >>> weights = result.crosswalk()
        >>> bool(np.allclose(weights.groupby("source_id").horses.sum(), 1))
        True
        """
        return crosswalk_of(self)

    @names_keywords
    def plot(
        self,
        value: str | None = None,
        *,
        figure: str = "map",
        model: str | None = None,
        scheme: str | None = None,
        uncertainty: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw one figure.

        Parameters
        ----------
        value : str, optional
            By default the first.
        figure : {"map", "compare", "residuals", "scatter", "errors", "covariates", "each", "overview"}, default "map"
            ``map`` shows the zones, the prediction and its uncertainty. ``each`` has a small map for every year or
            sector, and ``overview`` one for every value.
        model : str, optional
            By default the first model, or all of them in a figure that compares.
        scheme : str, optional
            A classifier of mapclassify; by default Fisher-Jenks.
        uncertainty : {"excess", "relative", "se"}, optional
            What the third map shows: the standard error over the usual one for a prediction of that size, in per cent
            of the prediction, or as it is. By default the choice of the run.
        ax : matplotlib.axes.Axes, optional
            Draw only one map, on these axes and in the CRS of the units: the prediction, or else the ``uncertainty``
            that you name.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result.plot().savefig("horses_map.png")
        """
        if ax is not None:
            from .draw.on_axes import draw_on

            draw_on(ax, self, figure, value=value, model=model, scheme=scheme, uncertainty=uncertainty)
            return cast("Figure", ax.figure)

        from .draw.figures import draw

        return draw(self, figure, value=value, model=model, scheme=scheme, uncertainty=uncertainty)

    @names_keywords
    def explore(self, value: str | None = None, *, model: str | None = None) -> Any:
        """An interactive map for a notebook. It needs the ``explore`` extra.

        Parameters
        ----------
        value, model : str, optional
            Which prediction to show; by default the first.

        Returns
        -------
        folium.Map

        Examples
        --------
        >>> result.explore().save("horses_map.html")
        """
        from .draw.interactive import explore

        return explore(self, value=value, model=model)

    @names_keywords
    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the result, whole or not at all.

        Parameters
        ----------
        path : str or pathlib.Path
            The extension names the format: .gpkg, .parquet, .csv, or for a grid .tif or .nc.
        overwrite : bool, default False
            Replace an existing file.

        Examples
        --------
        >>> result.to_file("horses.csv")
        """
        write_result(self, Path(path), overwrite=overwrite)

    @names_keywords
    def to_xarray(self) -> Any:
        """A result on a grid, with the variables, units and CRS of its NetCDF file. It needs the ``xarray`` extra.

        Returns
        -------
        xarray.Dataset
            After ``each="time"``, ``V_pred``, ``V_se``, ``V_lo`` and ``V_hi`` also join the levels along ``time``.

        Examples
        --------
        >>> gd.disaggregate("districts.gpkg", grid="10km", value="horses").to_xarray().horses_pred.dims
        ('y', 'x')
        """
        from .write.array import as_dataset

        return as_dataset(self)

    @names_keywords
    def report(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write one self-contained HTML page with the method, maps, tables and warnings.

        Parameters
        ----------
        path : str or pathlib.Path
            A name that ends in .html.
        overwrite : bool, default False
            Replace an existing file.

        Examples
        --------
        >>> result.report("horses.html")
        """
        from .report.page import write_report

        write_report(self, Path(path), overwrite=overwrite)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return fitted(self.summary(), "print(result.summary()) shows the lines that are left out here.")

    def _repr_html_(self) -> str:
        return summary.as_html(self)


@names_keywords
def read_result(path: str | Path) -> Result:
    """Restore a result from the GeoPackage that `Result.to_file` or a command wrote.

    It has the same frames, index and notes, so it gives the same summary, plots and report. The fitted model is not
    kept: draws and estimates for other polygons come from the draws that were stored, if any.

    Parameters
    ----------
    path : str or pathlib.Path
        A GeoPackage from this or any earlier release.

    Returns
    -------
    Result

    Examples
    --------
    >>> result.to_file("stored.gpkg")
    >>> gd.read_result("stored.gpkg").fine.horses_pred.equals(result.fine.horses_pred)
    True
    """
    return Result(**vars(restore_result(path)))
