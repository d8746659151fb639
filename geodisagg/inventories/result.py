"""An inventory in Python."""

import os
from functools import cached_property
from html import escape
from pathlib import Path

import geopandas as gpd
import pandas as pd
from matplotlib.figure import Figure

from .._util.screen import fitted, scrolling
from .._util.spelling import names_keywords
from ..errors import check_choice
from ..results.ledger import as_frame
from .figures import Maps
from .gridded import Gridded
from .method import caution, key_table
from .overview import overview
from .report import headline, last_balance, summary_text, write_report
from .write.long import batches
from .write.output import write_inventory


class Inventory:
    """A gridded emission inventory, as `inventory` returns it.

    Its maps are worked out when they are asked for, so it takes little memory however many years it has.
    It can be pickled and copied.

    Attributes
    ----------
    balance : pandas.DataFrame
        A row for each zone, year, sector and pollutant: ``reported``, ``notation_key``, ``points``, ``diffuse`` and
        ``unallocated``, with the ``unit``, the ``key`` and the output's sector, ``group``. ``outside`` is the part of
        ``unallocated`` that lies outside the cells, and ``split_by`` is what was really followed. ``left_out``
        is an amount that repeats others or is not asked for, and ``reason`` says which.
    fine : geopandas.GeoDataFrame
        The cells, with each pollutant's sum in the last year as ``NOx_pred``, ``NOx_lo`` and ``NOx_hi``.
    emissions : pandas.DataFrame
        The long table of all cells, years, sectors and pollutants. `to_file` writes it without holding it.
    keys : pandas.DataFrame
        Each key's method, and whether its intervals are estimated or assumed.
    ledger : pandas.DataFrame
        What was read, used, set aside and lost of the totals, the sources and the keys' inputs, over all years.
    warnings : list of str

    Examples
    --------
    >>> inventory = gd.inventory("inventory.toml", years=2020, quiet=True)
    >>> float(inventory.balance.unallocated.sum())
    0.0
    """

    def __init__(self, data: Gridded) -> None:
        self._data = data
        self.balance = data.plain_balance()
        self.keys = key_table(data)
        self.ledger = as_frame(data.ledger)
        self.warnings = [note.text for note in data.notes if note.level == "warning"]

    @cached_property
    def fine(self) -> gpd.GeoDataFrame:
        return overview(self._data).fine

    @cached_property
    def emissions(self) -> pd.DataFrame:
        return pd.concat(batches(self._data), ignore_index=True)

    @names_keywords
    def to_file(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the inventory, whole or not at all.

        Parameters
        ----------
        path : path
            Its extension names the format: .gpkg, .csv, .parquet, .nc, .xlsx, or .txt for CEIP's text.
        overwrite : bool, default False
            Replace an existing file.

        Examples
        --------
        >>> gd.inventory("inventory.toml", years=2020, quiet=True).to_file("emissions.csv", overwrite=True)
        """
        write_inventory(self._data, Path(path).expanduser(), overwrite=overwrite)

    def plot(self, pollutant: str | None = None, *, year: int | None = None, figure: str = "sectors") -> Figure:
        """Draw a map for each sector, or a pollutant's sum with its interval.

        Parameters
        ----------
        pollutant : str, optional
            By default each sector is shown in a pollutant typical of it, and the sum is that of CO2e or the first.
        year : int, optional
            By default the last.
        figure : {"sectors", "total"}, default "sectors"
            Which of the two to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> gd.inventory("inventory.toml", years=2020, quiet=True).plot("NH3").savefig("ammonia.png")
        """
        check_choice(figure, ("sectors", "total"), "figure")
        maps = Maps(overview(self._data, year))
        return maps.sectors(pollutant) if figure == "sectors" else maps.total(pollutant)

    @names_keywords
    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the method, the maps, the balance and the keys as one HTML page.

        Parameters
        ----------
        path : path
            An .html file.
        overwrite : bool, default False
            Replace an existing file.

        Examples
        --------
        >>> gd.inventory("inventory.toml", years=2020, quiet=True).report("inventory.html", overwrite=True)
        """
        write_report(Maps(overview(self._data)), Path(path).expanduser(), overwrite=overwrite)

    def __str__(self) -> str:
        return summary_text(self._data)

    def __repr__(self) -> str:
        return fitted(str(self), "print(inventory) shows all of it.")

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{escape(text)}</li>" for text in self.warnings)
        table = last_balance(self._data).to_html(index=False, border=0)
        return scrolling(f"<p>{escape(headline(self._data))}</p>{table}<p>{caution(self._data)}</p><ul>{warnings}</ul>")
