"""A map to pan and zoom in a notebook."""

import re
from types import ModuleType
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from .._util.arrays import Floats, Shapes
from ..errors import InputError, require
from ..geometry.measure import reproject
from ..results.classes import PREDICTION, number
from ..results.data import ResultData, with_own_zones
from ..results.names import Prediction
from ..results.uncertainty import TITLES
from . import scales
from .errors import error_map
from .fills import Cells, Groups, Layer, PolygonFill
from .measures import Measures, column, predictions_of
from .rings import Window
from .scales import Scale
from .sheet import as_data_url
from .view import View, main_body

_MOST_FEATURES = 5_000  # a browser slows down beyond this many polygons, and a notebook swells
_PIXELS = 2_000
_OPACITY = 0.8
_MERCATOR = CRS(3857)
_EDGE = 20_037_508.0  # of the square world of web maps, in metres
_SWITCH_KEYS = """
addEventListener("load", () => MAP.on("baselayerchange", (event) => {
    const keys = [...document.querySelectorAll("[data-key]")];
    const chosen = keys.find((key) => key.dataset.key === event.name) || keys[0];
    keys.forEach((key) => key.hidden = key !== chosen);
}));
"""


def explore(result: ResultData, *, value: str | None = None, model: str | None = None) -> Any:
    """A folium map with a layer each for the prediction, its uncertainty in each measure and the observed values."""
    folium = require("folium", "explore", "An interactive map")
    item = predictions_of(result, value, model)[0]
    result = with_own_zones(result, item)
    measures = Measures(result).of_kind(item.kind)
    if result.fine.crs is None or result.fine.crs.geodetic_crs is None:
        raise InputError("An interactive map needs a CRS that is tied to the Earth. Use result.plot().")
    predicted = measures.of_units(item.column("pred"))
    zoned = len(result.coarse) > 0
    observed = measures.of_zones(item.observed) if zoned else measures.of_units(item.truth)
    label = measures.label(item)
    pooled = np.concatenate([observed, predicted])
    amounts = scales.sequential(label, pooled, PREDICTION, never_negative=not (observed < 0).any())
    errors = [found for measure in TITLES if (found := error_map(measures, item, measure))]

    page = _Page(folium, measures, item)
    page.add_units("Prediction", predicted, amounts, show=True)
    for shown in errors:
        page.add_units(shown.title.capitalize(), shown.values, shown.scale)
    if zoned:
        page.add_zones(observed, amounts)
    else:
        page.add_units("Observed", observed, amounts)
    page.add_title(item.label("pred"))
    folium.LayerControl(collapsed=False).add_to(page.map)
    keys = {shown.title.capitalize(): _key(shown.scale, shown.values) for shown in errors}
    page.add_keys(_key(amounts, pooled), keys)
    return page.map


class _Page:
    """Adds layers to a map: polygons with tooltips where they are few, and else an image."""

    def __init__(self, folium: ModuleType, measures: Measures, item: Prediction) -> None:
        self.folium, self.measures, self.item = folium, measures, item
        self.fine, self.coarse = measures.result.fine, measures.result.coarse
        self.view = View(self.fine.crs, _MERCATOR, None)
        grid = measures.grid
        self.units = PolygonFill(measures.shapes, self.fine.crs, self.view) if grid is None else Cells(grid, self.view)
        points = np.clip(self.units.points(main_body(measures.boxes, self.fine.crs)), -_EDGE, _EDGE)
        low, high = points.min(axis=0), points.max(axis=0)
        pixel = (high - low).max() / _PIXELS
        self.window = Window(low[0], high[1], pixel, *np.ceil((high - low) / pixel).astype(int).tolist())
        corners = np.reshape(self.window.extent, (2, 2)).T
        self.bounds = View(CRS(4326), _MERCATOR, None).backward(corners)[:, ::-1].tolist()
        self.map = folium.Map(tiles=None, control_scale=True, prefer_canvas=True)
        folium.TileLayer("OpenStreetMap", control=False).add_to(self.map)
        self.map.fit_bounds(self.bounds)

    def add_units(self, name: str, values: Floats, scale: Scale, *, show: bool = False) -> None:
        group = self.folium.FeatureGroup(name, overlay=False, show=show).add_to(self.map)
        if len(self.fine) > _MOST_FEATURES:
            return self._image(group, self.units, values, scale)
        item = self.item
        rows = {"observed": item.truth, "predicted": item.column("pred"), "standard error": item.column("se"),
                "90% from": item.column("lo"), "90% to": item.column("hi")}  # fmt: skip
        self._polygons(group, self.fine, rows, values, scale)

    def add_zones(self, values: Floats, scale: Scale) -> None:
        group = self.folium.FeatureGroup("Observed", overlay=False, show=False).add_to(self.map)
        frame = self.measures.zone_frame
        if frame is None:
            return self._image(group, Groups(self.units, self.measures.zone_row, len(values)), values, scale)
        if len(frame) > _MOST_FEATURES:
            return self._image(group, PolygonFill(frame.geometry.to_numpy(), frame.crs, self.view), values, scale)
        rows = {"observed": self.item.observed, "predicted": self.item.column("pred")}
        self._polygons(group, frame, rows, values, scale)

    def add_title(self, title: str) -> None:
        """Name the map above it, and in the browser's tab."""
        style = "position:fixed;z-index:1000;left:56px;top:10px;padding:6px 10px;background:#fff;max-width:50%;"
        root = self.map.get_root()
        root.title = _escaped(title)
        root.html.add_child(self.folium.Element(f'<div style="{style}font:bold 15px sans-serif">{root.title}</div>'))

    def add_keys(self, first: str, by_layer: dict[str, str]) -> None:
        """Show the key of the chosen layer, or the first for layers that have none of their own."""
        style = "position:fixed;z-index:1000;right:10px;bottom:24px;padding:6px 10px;background:#fff;max-width:200px;"
        others = "".join(f'<div data-key="{name}" hidden>{key}</div>' for name, key in by_layer.items())
        box = f'<div style="{style}font:11px/1.4 sans-serif"><div data-key="">{first}</div>{others}</div>'
        self.map.get_root().html.add_child(self.folium.Element(box))
        self.map.get_root().script.add_child(self.folium.Element(_SWITCH_KEYS.replace("MAP", self.map.get_name())))

    def _image(self, group: Any, layer: Layer, values: Floats, scale: Scale) -> None:
        pixels = layer.coloured(self.window, scale.codes(values), scale.palette)
        self.folium.raster_layers.ImageOverlay(as_data_url(pixels), self.bounds, opacity=_OPACITY).add_to(group)

    def _polygons(
        self, group: Any, frame: gpd.GeoDataFrame, rows: dict[str, Any], values: Floats, scale: Scale
    ) -> None:
        """Only our own properties reach the page, and all text in them is escaped."""
        numbers = {title: column(frame, name) for title, name in rows.items()}
        if self.measures.density:
            numbers["shown, per km²"] = values
        tips = [
            f"<b>{name}</b>"
            + "".join(f"<br>{title}: {number(x[i], 4)}" for title, x in numbers.items() if x[i] == x[i])
            for i, name in enumerate(map(_escaped, _names(frame, self.item)))
        ]
        colours = np.array(scale.palette)[scale.codes(values)]
        features = gpd.GeoDataFrame({"tip": tips, "colour": colours}, geometry=_light(frame), crs=4326)
        self.folium.GeoJson(
            features[~(features.geometry.isna() | features.is_empty)].to_geo_dict(),
            style_function=lambda feature: {
                "fillColor": feature["properties"]["colour"],
                "fillOpacity": _OPACITY,
                "color": "#555555",
                "weight": 0.3,
            },
            tooltip=self.folium.GeoJsonTooltip(["tip"], labels=False),
        ).add_to(group)


def _light(frame: gpd.GeoDataFrame) -> Shapes:
    """Shapes in degrees, with no more detail than a screen shows when zoomed in a few times."""
    shapes = reproject(frame.geometry.to_numpy(), frame.crs, 4326)
    detail = np.nanmedian(shapely.length(shapes)) / 200
    digits = int(np.clip(1 - np.log10(max(detail, 1e-9)), 3, 8)) + 1
    return shapely.transform(shapely.simplify(shapes, detail), lambda xy: xy.round(digits))


def _names(frame: pd.DataFrame, item: Prediction) -> list[str]:
    """What to call each feature: a text column that says "name", or else the first that tells features apart."""
    texts = [
        (str(name), values)
        for name, values in frame.items()
        if pd.api.types.infer_dtype(values) == "string" and name != item.column("status")
    ]
    distinct = [(name, values) for name, values in texts if values.nunique() > len(frame) / 2]
    distinct.sort(key=lambda pair: "name" not in pair[0].casefold())
    return [str(name) for name in (distinct[0][1].fillna("") if distinct else frame.index)]


def _key(scale: Scale, values: Floats) -> str:
    labels, used = scale.labels, set(np.unique(scale.codes(values)))
    swatch = (
        '<br><span style="display:inline-block;width:14px;height:10px;border:1px solid #999;background:{}"></span> '
    )
    rows = (
        swatch.format(colour) + label
        for code, (colour, label) in enumerate(zip(scale.palette, labels, strict=True))
        if code in used
    )
    return f'<p style="margin:4px 0"><b>{_escaped(scale.label)}</b>{"".join(rows)}</p>'


def _escaped(text: str) -> str:
    """Text that is inert in HTML, in a script, and in the templates that folium renders its output through again."""
    return re.sub(r"[^\w .,-]", lambda found: f"&#{ord(found[0])};", text)
