"""Registers of releases, as the E-PRTR keeps them: facilities and releases in two tables, by activity and medium."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..._util.arrays import Bools, Ints
from ..._util.notes import Notes
from ...errors import first_few
from ...read.columns import folded
from ...read.ids import attribute_columns, texts_of
from ..nomenclature import GREENHOUSE_GASES, POLLUTANTS, pollutant_name, spelled_as
from .columns import words_of

_ACTIVITY = re.compile(r"([1-9])\.? ?(\([a-z]\))(?: ?\([ivx]+\))*(?:\s.*)?")
# The activities of the E-PRTR's Annex I that are not counted to industry. A number stands for all its letters.
_GNFR_OF_ACTIVITY = {
    "1(c)": "A_PublicPower",
    "5": "J_Waste",
    "7(a)": "K_AgriLivestock",
    "7(b)": "L_AgriOther",
    "9(c)": "E_Solvents",
    "9(e)": "E_Solvents",
}
FOSSIL_CO2 = "CO2 excluding biomass"
_NAMES = {
    "carbon dioxide": "CO2", "methane": "CH4", "nitrous oxide": "N2O", "ammonia": "NH3", "carbon monoxide": "CO",
    "nitrogen oxides": "NOx", "sulphur oxides": "SOx", "non-methane volatile organic compounds": "NMVOC",
}  # fmt: skip
_MEDIUM = re.compile(r"medium(?: code| name)?|target release|release medium")
_IDENTIFIER = re.compile(r"(?:^| )(?:id|code|key|number|name|facility|plant)$|inspire")


def gnfr_of_activity(label: str) -> str | None:
    """The GNFR sector for an activity such as ``1(c)`` or ``4(a)(ii)``; None for any other label."""
    found = _ACTIVITY.fullmatch(label)
    if found is None:
        return None
    return _GNFR_OF_ACTIVITY.get(found[1] + found[2]) or _GNFR_OF_ACTIVITY.get(found[1], "B_Industry")


def released_pollutant(text: str, of_totals: Collection[str]) -> str:
    """The totals' name for a pollutant, also for ``ASANDCOMPOUNDS`` and ``Nitrogen oxides (NOX/NO2)``."""
    if re.match(r"(?:co2|carbon dioxide).*excl.*biomass", text, re.IGNORECASE):
        return text if text in of_totals else FOSSIL_CO2
    known = [*of_totals, *POLLUTANTS, *GREENHOUSE_GASES]
    spellings = [
        text,
        re.sub(r" ?and ?compounds$", "", text, flags=re.IGNORECASE),
        *re.findall(r"\((?:as )?([^()/]+)[^()]*\)$", text),
        _NAMES.get(folded(text), text),
    ]
    names = [spelled_as(pollutant_name(spelling), known) for spelling in spellings]
    return next((name for name in names if name in known), names[0])


def into_air(frame: pd.DataFrame, label: str, notes: Notes) -> Bools:
    """The rows of releases to the air, if a column names the medium, and otherwise all rows."""
    for column in attribute_columns(frame):
        if _MEDIUM.fullmatch(words_of(column)):
            media = pd.Index(texts_of(frame[column]), dtype=object)
            is_other = np.asarray(media.str.fullmatch(r"(?i)(?:waste ?)?water|land|soil"), dtype=bool)
            if is_other.any():
                notes.info("sources", f"In {label}, releases to {first_few(media[is_other].unique())} are left out.")
            return ~is_other
    return np.ones(len(frame), dtype=bool)


def with_fossil_co2(rows: pd.DataFrame, label: str, notes: Notes) -> pd.DataFrame:
    """National totals leave out CO2 from biomass, so a facility's CO2 without it goes before its whole CO2."""
    is_fossil = (rows["pollutant"] == FOSSIL_CO2) & rows["value"].notna()
    if not is_fossil.any():
        return rows
    # Where the file has no names, each row has one of its own, which tells no facility.
    naming = ["year", "sector"] if rows["name"].is_unique else ["year", "sector", "name"]
    facility = pd.MultiIndex.from_frame(rows[naming].assign(point=shapely.to_wkb(rows["point"].to_numpy())))
    is_replaced = (rows["pollutant"] == "CO2") & facility.isin(facility[is_fossil])
    notes.info("sources", f"In {label}, CO2 is that without biomass, wherever a facility gives it.")
    return rows[~is_replaced].replace({"pollutant": {FOSSIL_CO2: "CO2"}})


def facility_rows(releases: pd.DataFrame, facilities: pd.DataFrame, fields: Sequence[Any]) -> tuple[Any, Ints] | None:
    """The column that joins the tables best, and the row of each release's facility, or -1.

    ``fields`` are columns that hold a year, a sector or the like, and so name no facility. A facility that has
    several rows, as for several years, lies where the last one says.
    """
    own = {folded(column): column for column in attribute_columns(facilities)}
    joins = []
    for column in attribute_columns(releases):
        if folded(column) not in own or column in fields:
            continue
        row_of = {code: row for row, code in enumerate(texts_of(facilities[own[folded(column)]])) if code}
        rows = np.array([row_of.get(code, -1) for code in texts_of(releases[column])])
        if _IDENTIFIER.search(words_of(column)) or len(row_of) == len(facilities):
            joins.append((len(set(rows[rows >= 0])), column, rows))
    count, column, rows = max(joins, key=lambda join: join[0], default=(0, None, np.empty(0, dtype=int)))
    return (column, rows) if count else None
