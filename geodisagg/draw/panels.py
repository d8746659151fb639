"""Maps side by side on a sheet, with their keys and a scale bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._util.arrays import Floats
from ..errors import counted
from ..results import classes
from .atlas import Atlas
from .fills import HATCH, Layer
from .rings import Window
from .scales import Scale
from .sheet import DPI, FAINT, HEADER, INK, MARGIN, Sheet, literal, plain, shortened, text_width, wrapped
from .view import View

_TITLE, _BAR, _KEY, _GAP, _NOTE = 0.3, 0.22, 0.92, 0.2, 0.16  # inches
_WIDE = 1.9
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    layer: Layer
    values: Floats


@dataclass(frozen=True)
class Group:
    """Panels that share a colour scale, and so a key."""

    panels: Sequence[Panel]
    scale: Scale
    columns: int | None = None


def map_sheet(
    atlas: Atlas, groups: Sequence[Group], title: str, subtitle: str, notes: Sequence[str] = (), *, shrink: float = 1.0
) -> Sheet:
    """Groups in a row, or one above the other when the country is wide. ``shrink`` scales the maps."""
    stacked = atlas.aspect > _WIDE
    width, height = (shrink * inches for inches in _panel_size(atlas.aspect))
    window = atlas.window(round(width * DPI), round(height * DPI))
    width, height = window.width / DPI, window.height / DPI
    columns = [group.columns or _columns(len(group.panels), atlas.aspect) for group in groups]
    rows = [math.ceil(len(group.panels) / count) for group, count in zip(groups, columns, strict=True)]
    slot = max(width, 2.9 if len(groups) > 1 else 2.2, 5.5 / (max(columns) if stacked else sum(columns)))
    widths = [count * (slot + _GAP) for count in columns]
    heights = [count * (_TITLE + height) + _BAR + _KEY for count in rows]
    room = (max(widths) if stacked else sum(widths)) - _GAP
    if atlas.unframed:
        notes = [
            *notes,
            f"The map leaves out what lies far from the rest: {counted(atlas.unframed, atlas.measures.noun)}.",
        ]
    lines = [line for note in notes for line in wrapped(note, room, 7.5, 3)]
    bottom = HEADER + (sum(heights) if stacked else max(heights))
    sheet = Sheet.titled(room + 2 * MARGIN, bottom + _NOTE * len(lines) + 0.08, title, subtitle)

    left, top = MARGIN, HEADER
    for group, count, across, down in zip(groups, columns, widths, heights, strict=True):
        for i, panel in enumerate(group.panels):
            x, y = left + i % count * (slot + _GAP), top + i // count * (_TITLE + height) + _TITLE
            axes = sheet.panel(x + (slot - width) / 2, y, width, height)
            paint(axes, atlas, window, panel, group.scale)
            axes.set_title(plain(shortened(panel.title, slot + _GAP, 9.5)), y=1, pad=4, **literal(size=9.5))
            if group is groups[0] and i == (len(group.panels) - 1) // count * count:
                _scale_bar(axes, window, atlas.view)
        _key(sheet, group, left, top + down - _KEY, across - _GAP)
        left, top = (left, top + down) if stacked else (left + across, top)
    for i, line in enumerate(lines):
        sheet.write(MARGIN, bottom + _NOTE * (i + 0.5), line, size=7.5, color=FAINT)
    return sheet


def _panel_size(aspect: float) -> tuple[float, float]:
    width = min(math.sqrt(12.5 * aspect), 5.0 * aspect) if aspect <= _WIDE else 6.5
    return width, width / aspect


def _columns(count: int, aspect: float) -> int:
    """As few rows as a page's width allows, evenly filled."""
    most = (1 if count <= 3 else 2) if aspect > _WIDE else 3 if aspect > 0.7 else 4
    return 2 if (count, most) == (4, 3) else math.ceil(count / math.ceil(count / most))


def paint(axes: Axes, atlas: Atlas, window: Window, panel: Panel, scale: Scale) -> None:
    axes.set_axis_off()
    axes.set(xlim=window.extent[:2], ylim=window.extent[2:], aspect="equal")
    panel.layer.fill(axes, window, scale.codes(panel.values), scale.palette)
    atlas.outline(axes, window)


def _scale_bar(axes: Axes, window: Window, view: View) -> None:
    """A bar of a round length under the map, in the map's own coordinates."""
    if view.metres is None:
        return
    west, east, south, _ = window.extent
    most = min(0.35 * window.width, 1.1 * DPI) * window.pixel * view.metres
    power = 10 ** math.floor(math.log10(most))
    metres = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    inch = DPI * window.pixel
    end, y = west + metres / view.metres, south - 0.14 * inch
    x, tick = [west, west, end, end], y + 0.05 * inch
    axes.add_artist(Line2D(x, [tick, y, y, tick], color=INK, linewidth=0.8, clip_on=False, label="scale bar"))
    text = f"{classes.number(metres / 1000)} km" if metres >= 1000 else f"{classes.number(metres)} m"
    axes.text(end + 0.06 * inch, y, text if view.even else f"{text} at the centre", **literal())


def _key(sheet: Sheet, group: Group, left: float, top: float, room: float) -> None:
    """A stepped bar with the class edges under it, then swatches for what the bar does not hold."""
    scale = group.scale
    colours = scale.colours
    edges, title = classes.in_handy_unit(scale.edges, scale.label)
    power = classes.common_power(edges)
    edges = edges / 10.0**power
    times = f" (× 10{str(power).translate(_RAISED)})" if power else ""
    extras: list[tuple[str, dict[str, object]]] = []
    if scale.below_zero and any((panel.values < 0).any() for panel in group.panels):
        extras.append(("below 0", {"facecolor": classes.NEGATIVE}))
    if len(edges) > 2 and edges[0] == edges[1]:
        if any((panel.values == scale.edges[0]).any() for panel in group.panels):
            extras.append((scale.zero or f"exactly {classes.edge_labels(edges)[0]}", {"facecolor": colours[0]}))
        edges, colours = edges[1:], colours[1:]
    if any(np.isnan(panel.values).any() for panel in group.panels):
        extras.append(("no value", {"facecolor": classes.MISSING} | HATCH))
    middle = left + room / 2
    for above, line in enumerate(reversed(title.split("\n", 1))):
        line = shortened(line, room + _GAP - text_width(times, 8), 8) + ("" if above else times)
        sheet.write(middle, top + 0.12 - 0.15 * above, line, size=8.5, ha="center")

    labels = classes.edge_labels(edges)
    widest = max((text_width(label, 8) for label in labels), default=0)
    step = min(max(0.55, widest + 0.12), (room - widest) / max(len(colours), 1))
    start = middle - step * len(colours) / 2
    for i, colour in enumerate(colours):
        x = round((start + i * step) * DPI) / DPI
        sheet.swatch(x, top + 0.2, start + (i + 1) * step - x, 0.14, facecolor=colour)
    if len(labels) == 2 and labels[0] == labels[1]:
        labels, start = labels[:1], middle
    crowded = any(text_width(a + b, 8) / 2 + 0.03 > step for a, b in zip(labels, labels[1:], strict=False))
    for i, label in enumerate(labels):
        y = top + 0.48 + (0.12 * (i % 2) if crowded else 0)
        sheet.write(start + i * step, y, label, size=7 if crowded else 8, ha="center")

    if scale.ends:
        sheet.write(start, top + 0.64, f"← {scale.ends[0]}", size=8, color=FAINT)
        sheet.write(start + len(colours) * step, top + 0.64, f"{scale.ends[1]} →", size=8, color=FAINT, ha="right")

    sizes = [0.42 + text_width(label, 8) for label, _ in extras]
    x = middle - (sum(sizes) - 0.14) / 2
    for (label, style), size in zip(extras, sizes, strict=True):
        y = top + (0.72 if scale.ends else 0.66)
        sheet.swatch(x, y, 0.22, 0.14, **style)
        sheet.write(x + 0.28, y + 0.11, label)
        x += size
