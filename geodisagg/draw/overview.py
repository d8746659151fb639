"""One sheet with a small map of each value of a table."""

import math
from dataclasses import replace

import numpy as np

from .._util.arrays import Floats, Ints
from ..errors import counted
from ..results import classes
from .atlas import Atlas
from .fills import show_pixels
from .measures import first_levels
from .sheet import DPI, FAINT, HEADER, MARGIN, Sheet, shortened

_MOST_MAPS = 60
_COLOURS = classes.colours(classes.PREDICTION, 7)
# These are in inches.
_WIDTH = 11.0
_LARGEST_MAP = 2.6
_GAP = 0.12
_CAPTION = 0.36
_KEY = 0.45


def small_maps(atlas: Atlas) -> Sheet:
    """Each map has seven classes of equally many units, so all share one key. Its caption gives its range."""
    values = first_levels(atlas.result)
    shown = values[:_MOST_MAPS]
    n_columns = max(3, min(8, math.ceil(math.sqrt(1.4 * len(shown) / atlas.aspect))))
    n_rows = math.ceil(len(shown) / n_columns)
    slot = min(_WIDTH / n_columns, _LARGEST_MAP)
    height = min((slot - _GAP) / atlas.aspect, 1.2 * slot)
    window = atlas.window(round((slot - _GAP) * DPI), round(height * DPI))
    row_height = _CAPTION + height + _GAP
    bottom = HEADER + n_rows * row_height

    title = counted(len(values), "value")
    if len(shown) < len(values):
        title = f"The first {len(shown)} of {title}"
    sheet = Sheet.titled(
        n_columns * slot + 2 * MARGIN, bottom + _KEY, title, f"Predicted by the model {shown[0].model}"
    )
    # One image holds all the maps, since a set of axes for each would take most of the time.
    mosaic = np.zeros((round(n_rows * row_height * DPI) + 1, round(n_columns * slot * DPI) + 1, 4), np.uint8)
    coast = atlas.units.coast_pixels(window)
    for position, item in enumerate(shown):
        row, column = divmod(position, n_columns)
        measures = atlas.measures.of_kind(item.kind)
        numbers = measures.of_units(item.column("pred"))
        pixels = atlas.units.coloured(window, _ranked(numbers), [*_COLOURS, classes.MISSING])
        top = round((row * row_height + _CAPTION) * DPI)
        left = round(column * slot * DPI)
        mosaic[top : top + window.height, left : left + window.width] = np.where(coast[..., 3:], coast, pixels)

        x = MARGIN + column * slot
        y = HEADER + row * row_height
        unit = measures.label(replace(item, value="")).strip()
        sheet.write(x, y + 0.14, shortened(item.value, slot, 7.5), size=7.5)
        sheet.write(x, y + 0.28, shortened(f"{_range(numbers)} {unit}", 1.2 * slot, 6.5), size=6.5, color=FAINT)
    axes = sheet.panel(MARGIN, HEADER, mosaic.shape[1] / DPI, mosaic.shape[0] / DPI)
    axes.set_axis_off()
    show_pixels(axes, (0, 1, 0, 1), mosaic)
    _key(sheet, bottom, atlas.measures.noun)
    return sheet


def _ranked(numbers: Floats) -> Ints:
    """The class of each unit by its rank. Units without a value come after the last class."""
    known = np.isfinite(numbers)
    ranks = np.searchsorted(np.sort(numbers[known]), numbers)
    return np.where(known, ranks * len(_COLOURS) // max(known.sum(), 1), len(_COLOURS))


def _range(numbers: Floats) -> str:
    known = numbers[np.isfinite(numbers)]
    return f"{classes.number(known.min(), 2)} – {classes.number(known.max(), 2)}" if len(known) else "no value"


def _key(sheet: Sheet, top: float, noun: str) -> None:
    step = 0.25
    sheet.write(MARGIN, top + 0.22, "lowest")
    start = MARGIN + 0.45
    for position, colour in enumerate(_COLOURS):
        sheet.swatch(start + position * step, top + 0.1, step, 0.14, facecolor=colour)
    text = f"highest. In each map, each colour covers one seventh of the {noun}s."
    sheet.write(start + len(_COLOURS) * step + 0.08, top + 0.22, text)
