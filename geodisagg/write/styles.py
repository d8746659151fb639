"""The rows of `layer_styles`, from which QGIS draws a GeoPackage as it opens."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from .._util.arrays import Floats
from .._util.frames import free_name
from ..geometry.measure import area_km2
from ..results import classes, uncertainty
from ..results.data import ResultData
from ..results.names import Prediction
from . import qml
from .display import display_of
from .flat import FlatTable, one_line
from .gpkg_layer import geometry_column, quoted

_MAPPED = ("fine", "coarse", "areas")
_RAMPS = {"prediction": classes.PREDICTION, "uncertainty": classes.UNCERTAINTY, "residual": classes.RESIDUAL}
_MOST_BORDERED = 3000  # more borders than this would hide the colours
_FEW_ZONES = 100
_SAMPLED = 5000
# A table of many values has hundreds of styles. Their class breaks come from a smaller sample, which is quicker.
_MANY_VALUES = 10
_SMALL_SAMPLE = 120
_COLUMNS = ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column", "styleName", "styleQML",
            "styleSLD", "useAsDefault", "description", "owner", "ui", "update_time")  # fmt: skip


def style_rows(result: ResultData, tables: Mapping[str, FlatTable]) -> pd.DataFrame:
    """The styles of each layer that has shapes; its first is the default, and alone says how fields are shown.

    A layer mapped by density gains its areas.
    """
    rows: list[dict[str, object]] = []
    now = pd.Timestamp.now("UTC").floor("s")
    for layer, table in tables.items():
        if layer not in _MAPPED or table.shapes is None:
            continue
        names: list[str] = []
        display = display_of(result.run, layer, table)
        for name, renderer in _renderers(result, layer, table):
            names.append(free_name(one_line(name), names))
            rows.append(
                {
                    "f_table_name": layer,
                    "f_geometry_column": geometry_column(table),
                    "styleName": names[-1],
                    "styleQML": qml.document(renderer, display, is_default=len(names) == 1),
                    "useAsDefault": len(names) == 1,
                    "description": names[-1],
                    "update_time": now - pd.Timedelta(seconds=len(rows)),  # QGIS repeats styles that share a time
                }
            )
    # QGIS looks a style up by f_table_schema = '', which NULL does not meet.
    return pd.DataFrame([dict.fromkeys(_COLUMNS, "") | row for row in rows], columns=list(_COLUMNS))


def _renderers(result: ResultData, layer: str, table: FlatTable) -> Iterator[tuple[str, qml.Xml]]:
    if layer == "coarse":
        yield "outline", qml.outline("#252525", 0.4 if table.layout["rows"] <= _FEW_ZONES else 0.2)
    area = _area_field(table, result.run.kind)
    borders = table.layout["rows"] <= _MOST_BORDERED
    sample_size = _SMALL_SAMPLE if len(result.run.predictions) > _MANY_VALUES else classes.SAMPLE_SIZE
    shaded = partial(_shaded, borders=borders, sample_size=sample_size)

    def amounts(name: str, label: str, ramp: str, item: Prediction) -> Iterator[tuple[str, qml.Xml]]:
        unit = item.unit
        field, values = _numbers(table, label)
        if not field or (ramp != "prediction" and not np.isfinite(values).any()):
            return
        if area is not None and item.kind == "total":
            sizes = table.fields[area].to_numpy(float, na_value=np.nan)
            density = values / np.where(sizes > 0, sizes, np.nan)
            ratio = f"{quoted(field)} / {quoted(area)}"
            yield f"{name} per km²", shaded(ratio, ratio, density, ramp, item, f"{unit}/km²" if unit else "per km²")
        yield name, shaded(field, quoted(field), values, ramp, item, unit or "")

    observed = set()
    chosen = uncertainty.TITLES[result.run.options.get("uncertainty") or "excess"]
    for item in result.run.predictions:
        if layer != "coarse":
            yield from amounts(f"{item.title}: prediction", item.column("pred"), "prediction", item)
            errors = [
                *_error_ratios(item, table, borders),
                *amounts(f"{item.title}: uncertainty (standard error)", item.column("se"), "uncertainty", item),
            ]
            # The plugin opens the first of these.
            yield from sorted(
                errors, key=lambda style: not style[0].startswith(f"{item.title}: uncertainty ({chosen})")
            )
        elif item.value not in observed:
            observed.add(item.value)
            yield from amounts(f"{item.value}: observed", item.observed, "prediction", item)
        if layer != "areas" and (layer == "coarse" or item.truth is not None):
            yield from amounts(f"{item.title}: residual", item.column("resid"), "residual", item)


def _meaning(item: Prediction, unit: str | None) -> str:
    """What follows the numbers of a class in the legend, which has no heading: ``t/km² (nh3)``."""
    return one_line(f"{unit or ''} ({item.value})".strip())


def _numbers(table: FlatTable, label: str) -> tuple[str, Floats]:
    """The field that holds a column of numbers, and its values; no name where there is none."""
    field = table.field(label)
    if field is None or table.fields[field].dtype.kind not in "iuf":
        return "", np.empty(0)
    return field, table.fields[field].to_numpy(float, na_value=np.nan)


def _error_ratios(item: Prediction, table: FlatTable, borders: bool) -> Iterator[tuple[str, qml.Xml]]:
    """The measures of `uncertainty` that are ratios, as expressions, so that the layer needs no further fields."""
    (pred_field, pred), (se_field, se) = (_numbers(table, item.column(end)) for end in ("pred", "se"))
    if not pred_field or not np.isfinite(se).any():
        return
    size, error, usual = f"abs({quoted(pred_field)})", quoted(se_field), uncertainty.UsualError.fit(pred, se)
    rises = [
        f"(clamp({low!r}, {size}, {high!r}) / {low!r}) ^ ({power!r})"
        for low, high, power in zip(usual.knots, usual.knots[1:], usual.powers, strict=False)
    ]
    divisors = {
        "excess": (" * ".join([repr(usual.least), *rises]), "× the usual error"),
        "relative": (f"{size} / 100", "% of the prediction"),
    }
    for measure, (divisor, unit) in divisors.items():
        # QGIS gives NULL for a division by zero, and its min passes over NULL.
        ratio = (
            f"CASE WHEN {error} <= {uncertainty.ROUNDING!r} * {size} THEN 0 "
            f"WHEN {error} + {size} > 0 THEN min({error} / ({divisor}), {uncertainty.GREATEST!r}) END"
        )
        edges = uncertainty.EDGES[measure]
        labels = ["exact", *(f"{label} {_meaning(item, unit)}" for label in classes.class_labels(edges)[1:])]
        shades = _shades(np.minimum(edges, uncertainty.GREATEST), labels, uncertainty.COLOURS)
        name = f"{item.title}: uncertainty ({uncertainty.TITLES[measure]})"
        yield name, _graduated(ratio, ratio, shades, bool(np.isnan(pred + se).any()), borders)


def _area_field(table: FlatTable, kind: str) -> str | None:
    """The field with true areas, where amounts are to be mapped per km2.

    QGIS's own ``$area`` follows the project's ellipsoid and units, so fixed class breaks could not rely on it.
    """
    if table.shapes is None or table.crs is None or kind != "total" or not len(table.shapes):
        return None
    sample = table.shapes[np.linspace(0, len(table.shapes) - 1, min(len(table.shapes), _SAMPLED)).astype(int)]
    areas = area_km2(sample, table.crs)
    if not classes.show_density(kind, areas):
        return None
    if len(sample) < len(table.shapes):
        areas = area_km2(table.shapes, table.crs)
    own = table.fields.get("area_km2")
    if own is not None and own.dtype == float and np.allclose(own, areas, rtol=0.01, atol=0, equal_nan=True):
        return "area_km2"
    return table.add("area_km2", areas)


def _shaded(
    attribute: str,
    expression: str,
    values: Floats,
    ramp: str,
    item: Prediction,
    unit: str,
    borders: bool,
    sample_size: int,
) -> qml.Xml:
    if ramp == "residual":
        edges = classes.diverging_breaks(values, sample_size)
    else:
        edges = classes.class_breaks(values, sample_size=sample_size)
    shown, unit = classes.in_handy_unit(edges, unit)
    meaning = _meaning(item, unit)
    labels = [f"{label} {meaning}" for label in classes.class_labels(shown)]
    shades = _shades(edges, labels, classes.colours(_RAMPS[ramp], len(labels)))
    return _graduated(attribute, expression, shades, bool(np.isnan(values).any()), borders)


def _shades(edges: Floats, labels: list[str], colours: list[str]) -> list[qml.Shade]:
    if len(edges):  # QGIS's arithmetic may differ in the last digit, and it draws nothing outside the classes
        edges = np.concatenate([[edges[0] - 1e-9 * abs(edges[0])], edges[1:-1], [edges[-1] + 1e-9 * abs(edges[-1])]])
    return [qml.Shade(*parts) for parts in zip(edges, edges[1:], labels, colours, strict=False)]


def _graduated(attribute: str, expression: str, shades: list[qml.Shade], gaps: bool, borders: bool) -> qml.Xml:
    if gaps:
        # A graduated renderer skips NULL, so NULL becomes a number below every class.
        reach = max((abs(end) for shade in shades for end in (shade.lower, shade.upper)), default=0)
        gap = -float(f"1e{int(np.log10(max(reach, 1))) + 2}")
        attribute = f"coalesce({expression}, {gap!r})"
        shades = [*shades, qml.Shade(1.5 * gap, 0.5 * gap, "no value", classes.MISSING, hatched=True)]
    return qml.graduated(attribute, shades, borders=borders)
