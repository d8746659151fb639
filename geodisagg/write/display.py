"""How QGIS shows the fields of a layer: their plain names, their order and digits, and the tip under the pointer."""

import html
import math

import numpy as np

from ..results.brief import labelled
from ..results.data import Run
from ..results.names import Prediction, aliases
from .flat import FlatTable
from .qml import Display
from .sql import quoted

_DIGITS = 3  # significant digits of a small number in a field
_SMALL = 0.25  # the quantile of a field that counts as its small number
_MOST_DECIMALS = 12
_MOST_VALUES = 6  # in the tip, and at the start of the table


def display_of(run: Run, layer: str, table: FlatTable) -> Display:
    named = labelled(run) | aliases(run.predictions, layer)
    labels = {field: text for name, text in named.items() if (field := table.field(name))}
    # The user's other columns are shown as they came.
    ours = [*labels, *filter(None, map(table.field, run.covariates)), *table.layout.get("added", ())]
    decimals = {field: places for field in ours if (places := _decimals(table, field)) is not None}
    lines = [_tip_line(item, layer, table, decimals) for item in run.predictions[:_MOST_VALUES]]
    return Display(labels, decimals, "<br>".join(dict.fromkeys(filter(None, lines))), _first(run, layer, table))


def _first(run: Run, layer: str, table: FlatTable) -> list[str]:
    """The field that names a row, which is nearly always the first, and then the results."""
    results = [field for name in aliases(run.predictions[:_MOST_VALUES], layer) if (field := table.field(name))]
    return list(dict.fromkeys([*list(table.fields)[:1], *results]))


def _decimals(table: FlatTable, field: str) -> int | None:
    """The decimal places that suit a field. None leaves it to QGIS, which writes tiny numbers with an exponent."""
    if table.fields[field].dtype != float:
        return None
    values = table.fields[field].to_numpy()
    values = values[:: 1 + len(values) // 5000]
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    if np.all(sizes == np.round(sizes)) and len(sizes):
        return 0
    small = max(sizes[int(_SMALL * len(sizes))], 1e-4 * sizes[-1]) if len(sizes) else 1.0
    places = max(_DIGITS - 1 - math.floor(math.log10(small)), 0)
    return places if places <= _MOST_DECIMALS else None


def _tip_line(item: Prediction, layer: str, table: FlatTable, decimals: dict[str, int]) -> str:
    """``horses: 120 head (90% interval: 80 to 170)``."""
    main = table.field(item.observed if layer == "coarse" else item.column("pred"))
    if main is None:
        return ""

    def shown(field: str) -> str:
        column = _column(field)
        number = f"format_number({column}, {decimals[main]})" if main in decimals else f"to_string({column})"
        return f"[% coalesce({number}, 'no value') %]"

    unit = f" {_as_html(item.unit)}" if item.unit else ""
    line = f"<b>{_as_html(item.value if layer == 'coarse' else item.title)}</b>: {shown(main)}{unit}"
    low = table.field(item.column("lo"))
    high = table.field(item.column("hi"))
    if layer != "coarse" and low and high and table.fields[low].notna().any():
        line += f" (90% interval: {shown(low)} to {shown(high)})"
    return line


def _column(field: str) -> str:
    """A field in an expression of a map tip. A per cent sign could end the expression, so it is given by its code."""
    if "%" not in field:
        return quoted(field)
    parts = [part.replace("\\", "\\\\").replace("'", "''") for part in field.split("%")]
    return "attribute($currentfeature, '" + "' || char(37) || '".join(parts) + "')"


def _as_html(text: str) -> str:
    """A bracket could begin an expression."""
    return html.escape(text).replace("[", "&#91;")
