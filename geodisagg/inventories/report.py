"""An inventory as one self-contained HTML page, and as a few lines of text."""

import math
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from PIL.Image import Image

from .._util.atomic import replacing
from ..draw.sheet import as_data_url
from ..errors import InputError, counted, first_few
from ..read.notation import NOTATION_KEYS
from ..results import ledger
from ..results.summary import notes_text, table_text
from ..write.output import check_destination
from .figures import Maps
from .gridded import Gridded, gridded_zones
from .method import caution, span
from .overview import Overview, sums, with_rounded_texts

_HEADINGS = {
    "group": "sector",
    "points": "point sources",
    "notation_key": "notation key",
    "outside": "of which outside",
    "left_out": "left out",
}
_PICTURE_WIDTH = 2400  # at most, in pixels


def write_report(maps: Maps, path: Path, *, overwrite: bool, sectors: Image | None = None) -> None:
    """``sectors`` is the picture of `Maps.sectors`, if that has been drawn already."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, unlike '{path}'.")
    check_destination(path, overwrite=overwrite)
    page = _render(maps, sectors)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _render(maps: Maps, sectors: Image | None) -> str:
    view = maps.view
    loaders = [jinja2.PackageLoader("geodisagg", folder) for folder in ("inventories", "report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    pictures = {}
    if maps.pollutants:
        pictures = {"A map for each sector": sectors or maps.sectors().picture(), "A sum": maps.total().picture()}
    zones = gridded_zones(view.balance)
    years = sorted(view.balance["year"].unique().tolist())
    tables = [
        {
            "title": title,
            "legend": legend,
            "table": with_rounded_texts(table).rename(columns=_HEADINGS),
            "numeric": [dtype.kind == "f" for dtype in table.dtypes],
        }
        for title, legend, table in _tables(view)
    ]
    return environment.get_template("report.html").render(
        title=f"Gridded emissions of {first_few(zones, 4)}, {span(years)}",
        view=view,
        warnings=[note.text for note in view.notes if note.level == "warning"],
        notes=[note.text for note in view.notes if note.level != "warning"],
        pictures={text: _url(picture) for text, picture in pictures.items()},
        result=tables[0],
        tables=tables[1:],
    )


def _url(picture: Image) -> str:
    factor = math.ceil(picture.width / _PICTURE_WIDTH)
    return as_data_url(np.asarray(picture.reduce(factor)))


def _tables(view: Overview) -> list[tuple[str, str, pd.DataFrame]]:
    """The title, the legend and the rows of each table in the report."""
    is_gridded = view.balance["zone"].isin(gridded_zones(view.balance))
    balance = view.balance[is_gridded]
    year = view.year
    without_memo = balance[~balance["group"].isin(view.memo)]
    of_year = balance[balance["year"] == year]
    whole = "The table 'balance' of a GeoPackage has a row for every zone, year, sector and pollutant."
    tables = [
        (f"Balance, {year}", f"Reported = point sources + diffuse + unallocated. {whole}", _by(without_memo, year)),
        ("Keys", "", view.keys),
        ("The key of each sector", "", _sector_keys(balance)),
        (f"Balance by sector, {year}", "", _by(of_year, year, "group").dropna()),
    ]
    if view.ledger:
        tables.append(("Ledger, of all years", ledger.LEGEND, ledger.by_account(view.ledger)))
    if balance["zone"].nunique() > 1:
        tables.append((f"Balance by zone, {year}", "", _by(without_memo, year, "zone").dropna()))
    if balance["year"].nunique() > 1:
        by_year = sums(without_memo, ["pollutant", "year", "unit"])
        by_year = by_year.iloc[pd.factorize(by_year["pollutant"])[0].argsort(kind="stable")]
        tables.append(("Balance by year", "", by_year))
    if not is_gridded.all():
        others = view.balance[~is_gridded & ~view.balance["group"].isin(view.memo)]
        table = _by(others, year, "zone")[["zone", "pollutant", "unit", "reported"]].dropna()
        tables.append((f"Zones that were not gridded, {year}", "They are in none of the tables above.", table))
    if view.left_out is not None:
        rows = view.left_out[(view.left_out["year"] == year) & view.left_out["zone"].isin(balance["zone"].unique())]
        table = rows.groupby(["sector", "reason", "pollutant", "unit"], sort=False, observed=True)["left_out"].sum()
        if len(table):
            tables.append((f"Rows of the totals that were left out, {year}", "", table.reset_index()))
    keys = of_year.loc[of_year["notation_key"].fillna("") != "", "notation_key"].astype(str).value_counts()
    if len(keys):
        meanings = [", ".join(NOTATION_KEYS.get(key, "") for key in text.split(",")) for text in keys.index]
        table = pd.DataFrame({"notation_key": keys.index, "meaning": meanings, "totals": keys.to_numpy(float)})
        tables.append((f"Notation keys, {year}", "None adds to a sum, and no amount is estimated for any.", table))
    return tables


def _by(balance: pd.DataFrame, year: int, *columns: str) -> pd.DataFrame:
    return sums(balance[balance["year"] == year], [*columns, "pollutant", "unit"])


def _sector_keys(balance: pd.DataFrame) -> pd.DataFrame:
    """What each sector was mostly split by, and then the pollutants, zones or years that had something else."""
    # A GeoPackage of an earlier release names only the key that was asked for.
    followed = balance.get("split_by", balance["key"]).astype("string").fillna("")
    only_points = (balance["diffuse"] == 0) & (balance["points"] != 0)
    used = balance[["group", "sector", "pollutant", "zone", "year"]].assign(
        key=followed.mask(only_points, "point sources alone")
    )
    rows = []
    for (group, sector), own in used[used["key"] != ""].groupby(["group", "sector"], sort=False, observed=True):
        usual, *others = own["key"].value_counts().index
        texts = [f"{key} for {_cases(own[own['key'] == key], own)}" for key in others]
        rows.append((sector, group, "; ".join([usual, *texts])))
    table = pd.DataFrame(rows, columns=["sector", "GNFR", "key"])
    return table.drop(columns="GNFR") if table["sector"].equals(table["GNFR"]) else table


def _cases(some: pd.DataFrame, all_rows: pd.DataFrame) -> str:
    """The pollutants, zones and years that tell some rows from the rest."""
    narrower = [name for name in ("pollutant", "zone", "year") if some[name].nunique() < all_rows[name].nunique()]
    return " in ".join(first_few(some[name].unique(), 26) for name in narrower) or "some totals"


def headline(data: Gridded) -> str:
    plan = data.plan
    keys = {key.recipe.name for key in data.keys}
    return (
        f"{counted(len(plan.totals.names('sector')), 'sector')} and {counted(len(data.units), 'pollutant')} of "
        f"{first_few(data.zones)}, {span(data.years)},\non {counted(len(plan.domain.cells), 'cell')}, "
        f"with {counted(len(keys), 'key')} and {counted(plan.points.count, 'point source')}."
    )


def last_balance(data: Gridded) -> pd.DataFrame:
    """The last year's balance by pollutant, as text."""
    in_sum = [name for name, counts in data.plan.sectors.items() if counts]
    counts = data.balance["group"].isin(in_sum) & data.balance["zone"].isin(data.zones)
    by_pollutant = _by(data.balance[counts], data.last_year)
    return with_rounded_texts(by_pollutant).rename(columns={"outside": _HEADINGS["outside"]})


def summary_text(data: Gridded) -> str:
    table = table_text(f"Balance of {data.last_year}", last_balance(data))
    assumed = dict.fromkeys(key.recipe.name for key in data.keys if key.intervals != "estimated")
    intervals = caution(data)
    if assumed:
        intervals += f"\nIntervals are assumed, not estimated, for: {first_few(assumed, 12)}."
    warnings = notes_text(note for note in data.notes if note.level == "warning")
    return "\n\n".join(filter(None, [headline(data), table, intervals, warnings]))
