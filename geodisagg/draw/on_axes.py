"""One map on axes that the user has made."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..errors import InputError
from ..results.classes import PREDICTION
from ..results.data import ResultData
from . import scales
from .atlas import Atlas
from .errors import error_map
from .fills import HATCH
from .measures import NothingToDraw, predictions_of
from .panels import Panel, paint
from .sheet import literal, plain

_PIXELS = 1_500  # along the longer side, where the units are too many to draw as outlines


def draw_on(
    axes: Axes,
    result: ResultData,
    figure: str,
    *,
    value: str | None,
    model: str | None,
    scheme: str | None,
    uncertainty: str | None,
) -> None:
    """The prediction, or its ``uncertainty``, with a legend. It is in the units' CRS, so other layers fit on it."""
    if not isinstance(axes, Axes):
        raise InputError(f"'ax' takes one Axes of matplotlib, not a {type(axes).__name__}.", "Pick one, as in axes[0].")
    if figure != "map":
        raise InputError(f"'ax' holds one map, and the figure '{figure}' needs a page of its own.", "Leave out 'ax'.")
    item = predictions_of(result, value, model)[0]
    atlas = Atlas(result, own_crs=True).of_kind(item.kind)
    measures = atlas.measures
    if uncertainty is None:
        title = item.label("pred")
        values = measures.of_units(item.column("pred"))
        scale = scales.sequential(measures.label(item), values, PREDICTION, scheme=scheme)
    else:
        errors = error_map(measures, item, uncertainty, scheme)
        if errors is None:
            raise NothingToDraw(f"The model {item.model} gives no standard errors.")
        title = f"{item.title}: uncertainty"
        values = errors.values
        scale = errors.scale
    height = _PIXELS / max(atlas.aspect, 1)
    window = atlas.window(round(height * atlas.aspect), round(height))
    paint(axes, atlas, window, Panel(title, atlas.units, values), scale)
    if result.fine.crs is not None and result.fine.crs.is_geographic:
        latitude = np.clip(np.mean(window.extent[2:]), -80, 80)
        axes.set_aspect(1 / np.cos(np.radians(latitude)))
    axes.set_title(plain(title), **literal(size="large"))
    _add_legend(axes, scale, np.unique(scale.codes(values)).tolist())


def _add_legend(axes: Axes, scale: scales.Scale, codes: list[int]) -> None:
    """The classes that the map shows, to its right."""
    missing = len(scale.palette) - 1
    handles = [Patch(facecolor=scale.palette[code], **(HATCH if code == missing else {})) for code in codes]
    labels = [scale.labels[code] for code in codes]
    legend = axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    legend.set_title("\n".join(textwrap.wrap(plain(scale.label), 24)))
    legend.get_title().set(**literal(size="small"))
