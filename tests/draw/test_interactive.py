import base64
import html
import io
import re
import sys

import numpy as np
import pytest
from drawn_results import HOSTILE, irregular, made, squares
from PIL import Image

from geodisagg.draw import interactive
from geodisagg.errors import InputError
from geodisagg.results import classes


def parts(element, kind):
    found = [element] if type(element).__name__ == kind else []
    return found + [part for child in element._children.values() for part in parts(child, kind)]


def test_names_from_the_data_stay_text():
    result = made(irregular(), values=(HOSTILE,), unit=HOSTILE)
    result.fine["name"] = HOSTILE + result.fine["name"]
    result.fine["private"] = "not for the page"
    shown = result.explore()
    page = shown.get_root().render()
    assert not re.search(r"<script>alert|\{\{7|\$\{a\}|not for the page", page)
    assert f"{HOSTILE} per km²" in html.unescape(page)
    tip = parts(shown, "GeoJson")[0].data["features"][3]["properties"]["tip"]
    assert f"<b>{HOSTILE}unit 3</b><br>predicted: {result.fine[f'{HOSTILE}_pred'][3]:.4g}" in html.unescape(tip)


def test_a_large_layer_is_an_image_in_the_right_place(monkeypatch):
    monkeypatch.setattr(interactive, "_MOST_FEATURES", 10)
    monkeypatch.setattr(interactive, "_PIXELS", 100)
    result = made(squares(4, 4, 1.0, (10, 60)), crs=4326, kind="mean", amounts=np.arange(16), models=("naive",))
    shown = result.explore()
    (overlay,) = parts(shown, "ImageOverlay")
    np.testing.assert_allclose(overlay.bounds, [[60, 10], [64, 14]], atol=0.1)
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(overlay.url.partition(",")[2]))))
    south_west, north_east = ("#" + bytes(pixels[at][:3]).hex() for at in ((-5, 5), (5, -5)))
    assert (south_west, north_east) == (classes.PREDICTION[0], classes.PREDICTION[-1])
    assert len(parts(shown, "GeoJson")[0].data["features"]) == 2


@pytest.mark.parametrize("result", [made(command="extend"), made(zone_shapes=False)])
def test_observed_values_have_a_layer_without_zone_shapes(result):
    names = [group.layer_name for group in parts(result.explore(), "FeatureGroup")]
    assert names == [
        "Prediction",
        "Where the prediction is less certain",
        "How certain each prediction is",
        "Standard error",
        "Observed",
    ]


def test_without_folium_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(InputError, match=r"\[explore\]"):
        made().explore()
