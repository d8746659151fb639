"""QGIS's style documents. All text passes through `_element` or `_text`, so names from the data stay text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from html import escape

from .flat import one_line

_DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
_POLYGONS = "2"
_LETTER_PIXELS = 7
_COLUMN_PIXELS = (130, 300)


class Xml(str):
    """Text that is XML already."""


@dataclass(frozen=True)
class Shade:
    """One class of a graduated style."""

    lower: float
    upper: float
    label: str
    colour: str
    hatched: bool = False


@dataclass(frozen=True)
class Display:
    """How a layer shows its fields: their plain names, their decimal places, and the HTML of its map tip."""

    aliases: Mapping[str, str] = field(default_factory=dict)
    decimals: Mapping[str, int] = field(default_factory=dict)
    tip: str = ""
    first: Sequence[str] = ()  # the fields that lead the attribute table; the others follow in the file's order


def graduated(attribute: str, shades: Sequence[Shade], *, borders: bool) -> Xml:
    """A renderer that shades by a field or an expression. A value takes the first class that holds it."""
    ranges = []
    symbols = []
    for number, shade in enumerate(shades):
        ends = {"lower": repr(float(shade.lower)), "upper": repr(float(shade.upper))}
        ranges.append(_element("range", ends | {"symbol": str(number), "label": shade.label, "render": "true"}))
        # Without borders each cell is outlined in its own colour, or smoothing would leave pale seams between cells.
        edge = _rgba("#404040", 90) if borders else _rgba(shade.colour)
        fills = [_fill("solid", shade.colour, edge, "0.1" if borders else "0")]
        if shade.hatched:
            fills.append(_fill("b_diagonal", "#636363", "0,0,0,0", "0"))
        symbols.append(_symbol(str(number), *fills))
    return _element(
        "renderer-v2",
        {"type": "graduatedSymbol", "attr": attribute, "graduatedMethod": "GraduatedColor"},
        _element("ranges", {}, *ranges),
        _element("symbols", {}, *symbols),
        _element("source-symbol", {}, _symbol("0", _fill("solid", "#ffffff", _rgba("#404040", 90), "0.1"))),
    )


def outline(colour: str, millimetres: float) -> Xml:
    """A renderer that draws borders alone, so the layer below shows through."""
    symbol = _symbol("0", _fill("no", colour, _rgba(colour), str(millimetres)))
    return _element("renderer-v2", {"type": "singleSymbol"}, _element("symbols", {}, symbol))


def document(renderer: Xml, display: Display, *, is_default: bool) -> str:
    """A whole style. When QGIS loads one, it keeps how the fields are shown, but not their order or the map tip."""
    parts = [renderer, _element("mapTip", {"enabled": "1"}, _text(display.tip))]
    parts.append(_first_columns(tuple((name, display.aliases.get(name, name)) for name in display.first)))
    if is_default:
        aliases = [_element("alias", {"field": name, "name": alias}) for name, alias in display.aliases.items()]
        formats = [_number_format(name, places) for name, places in display.decimals.items()]
        parts += [_element("fieldConfiguration", {}, *formats), _element("aliases", {}, *aliases)]
    categories = "Symbology|MapTips|AttributeTable" + ("|Fields|Forms" if is_default else "")
    parts.append(_element("layerGeometryType", {}, _text(_POLYGONS)))
    return _DOCTYPE + _element("qgis", {"version": "3.22.0", "styleCategories": categories}, *parts)


@lru_cache(maxsize=4)
def _first_columns(headings: tuple[tuple[str, str], ...]) -> Xml:
    """The fields that lead the attribute table, each as wide as its heading."""
    least, most = _COLUMN_PIXELS
    columns = []
    for name, heading in headings:
        pixels = min(max(_LETTER_PIXELS * (len(heading) + 2), least), most)
        columns.append(_element("column", {"type": "field", "name": name, "width": str(pixels), "hidden": "0"}))
    return _element("attributetableconfig", {}, _element("columns", {}, *columns))


def _number_format(name: str, places: int) -> Xml:
    """The attribute table rounds what it shows. The stored numbers keep all their digits."""
    settings = [
        ("AllowNull", "bool", "true"),
        ("Min", "double", "-1e300"),
        ("Max", "double", "1e300"),
        ("Precision", "int", str(places)),
        ("Style", "QString", "SpinBox"),
    ]
    widget = _element("editWidget", {"type": "Range"}, _element("config", {}, _options(settings)))
    return _element("field", {"name": name}, widget)


def _symbol(name: str, *fills: Xml) -> Xml:
    return _element("symbol", {"type": "fill", "name": name, "alpha": "1", "clip_to_extent": "1"}, *fills)


@lru_cache(maxsize=256)  # A table has hundreds of styles, and they share a few colours.
def _fill(brush: str, colour: str, edge: str, width: str) -> Xml:
    settings = {
        "style": brush,
        "color": _rgba(colour),
        "outline_style": "solid",
        "outline_color": edge,
        "outline_width": width,
        "outline_width_unit": "MM",
        "joinstyle": "bevel",
    }
    options = _options([(name, "QString", value) for name, value in settings.items()])
    return _element("layer", {"class": "SimpleFill", "enabled": "1", "pass": "0", "locked": "0"}, options)


def _options(settings: Sequence[tuple[str, str, str]]) -> Xml:
    options = [_element("Option", {"type": kind, "name": name, "value": value}) for name, kind, value in settings]
    return _element("Option", {"type": "Map"}, *options)


def _element(tag: str, attributes: Mapping[str, str], *children: Xml) -> Xml:
    """ElementTree would take most of the time of writing a table with many values."""
    listed = "".join([f' {name}="{_text(value)}"' for name, value in attributes.items()])
    return Xml(f"<{tag}{listed}>{''.join(children)}</{tag}>" if children else f"<{tag}{listed}/>")


@lru_cache(maxsize=1024)
def _text(text: str) -> Xml:
    return Xml(escape(one_line(text)))


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))
