"""Rows of one sector that differ in another column. Those of fuels add up, and those of scenarios do not."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...read.numerals import kind_of
from ...read.tables.table import Table
from .cells import named
from .columns import words_of

_TOTAL = ["zone", "year", "sector", "pollutant", "reason"]
_ALTERNATIVES = re.compile(
    r"\b(?:scenario|version|provenance|submission|release|edition|dataset|method|tier|approach|gwp|element|measure)\b"
    r"|^(?:data )?source(?: code)?$"
)
_REMARKS = re.compile(
    r"\b(?:notes?|comments?|remarks?|flags?|date|updated?|status)\b|^(?:id|row|column \d+|unnamed.*)$"
)
_FUELS = re.compile(r"\b(?:fuels?|fossil)\b")
_ALL = re.compile(r"(?:totals?|all|sum)(?:\W.*)?|.*\btotal\W?", re.IGNORECASE)
HAS_A_TOTAL = "part of a row that is its sector's total"


def breakdown(rows: pd.DataFrame, table: Table, others: list[Any], notes: Notes) -> pd.DataFrame:
    """Replace the column ``row``, a position in the table, by ``part``, a number that tells a sector's rows apart."""
    position = rows["row"].to_numpy()
    rows = rows.drop(columns="row").assign(part=0)
    shared = np.flatnonzero(rows.duplicated(_TOTAL, keep=False)) if others else np.empty(0, dtype=int)
    if not len(shared):
        return rows
    total = rows.iloc[shared].groupby(_TOTAL, observed=True, sort=False).ngroup().to_numpy()
    values = rows["value"].to_numpy()[shared]
    part = np.zeros(len(rows), dtype=int)
    covered = np.zeros(len(shared), dtype=bool)
    for column in others:
        cells = named(table.frame[column])
        labels = cells.take(position[shared]).remove_unused_categories()
        differs = pd.Series(labels.codes).groupby(total).nunique().max() > 1
        if not differs or _REMARKS.search(words_of(column)) or _holds_figures(cells):
            continue
        _report(column, labels, str(table.label), notes)
        part[shared] = pd.factorize(part[shared] * len(labels.categories) + labels.codes)[0]
        is_sum = _sums(labels, total, np.where(covered, np.nan, values))
        covered |= ~is_sum & np.isin(total, total[is_sum])
    reason = rows["reason"].cat.add_categories(HAS_A_TOTAL)
    reason.iloc[shared[covered]] = HAS_A_TOTAL
    return rows.assign(part=part, reason=reason)


def _holds_figures(cells: pd.Categorical) -> bool:
    """Whether a column holds numbers that are no codes, such as an uncertainty or a count of the rows."""
    texts = [text for text in cells.categories if text]
    if not all(kind_of(text) == "number" for text in texts[:100]):
        return False
    return len(texts) == len(cells) or not all(map(str.isdigit, texts))


def _report(column: Any, labels: pd.Categorical, label: str, notes: Notes) -> None:
    problem = f"In {label}, rows of one sector differ in '{column}' ({first_few(labels.categories)})"
    remedy = f'where = {{ "{column}" = "{labels.categories[0]}" }}'
    if _ALTERNATIVES.search(words_of(column)):
        raise InputError(
            f"{problem}. These seem to be estimates of the same amount, which would count twice.",
            f"Choose one in the file's entry, as with {remedy}. If they add up, rename the column.",
        )
    if _FUELS.search(words_of(column)):
        notes.info("totals", f"{problem}, and are added up.")
    else:
        notes.warn("totals", f"{problem}, and are added up.", f"If they are alternatives, choose one with {remedy}.")


def _sums(labels: pd.Categorical, total: Any, values: Any) -> Bools:
    """The rows that hold all of their sector: by a label such as "All fuels", or by equalling the rest every time."""
    has_number = ~np.isnan(values)
    amounts = np.nan_to_num(values)
    rest = np.bincount(total, amounts)[total] - amounts
    can_tell = (np.bincount(total, amounts != 0)[total] > 2) & (amounts != 0)
    equals_rest = can_tell & np.isclose(amounts, rest, rtol=1e-3, atol=0)
    told = np.bincount(labels.codes, can_tell)
    by_arithmetic = (told > 1) & (np.bincount(labels.codes, equals_rest) == told)
    by_label = np.array([_ALL.fullmatch(text) is not None for text in labels.categories])
    return (by_label | by_arithmetic)[labels.codes] & has_number
