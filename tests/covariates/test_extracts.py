"""Filters, and extracts of OpenStreetMap."""

import geopandas as gpd
import pyproj
import pytest
import shapely
from synthetic_extracts import NODES, WAYS, blocks

import geodisagg as gd
from geodisagg.options.config import options_in
from geodisagg.options.flags import from_flags

GEOD = pyproj.Geod(ellps="WGS84")


def km(*nodes):
    return GEOD.geometry_length(shapely.LineString([NODES[node] for node in nodes])) / 1000


def measured(*covariates, west=9):
    zone = gpd.GeoDataFrame({"v": [1.0]}, geometry=[shapely.box(west, 47, west + 0.1, 47.1)], crs=4326)
    result = gd.disaggregate(zone, zone[["geometry"]], value="v", model="naive", covariates=list(covariates))
    return {name: result.fine[name].sum() for name in result.run.covariates}


@pytest.fixture
def extract(tmp_path):
    path = tmp_path / "town.osm.pbf"
    path.write_bytes(b"".join(blocks()))
    return path


def test_any_tag_filters_classes_and_weighs(extract):
    ring = shapely.Polygon([NODES[node] for node in (1, 2, 3, 4)])
    with pytest.warns(UserWarning, match="has no 'lanes' for 1 line"):
        found = measured(
            gd.Lines(extract, filter="highway"),
            gd.Lines(extract, by="maxspeed:type"),
            gd.Lines(extract, weight="lanes", filter="highway=primary,track,motorway"),
            gd.Lines(extract, filter=["highway", "highway!=primary"], name="minor"),
            gd.Points(extract, filter="amenity=school"),
            gd.Polygons(extract, filter="power=plant"),
        )
    expected = {
        "town_km": km(1, 2, 3, 5),
        "town_urban_km": km(1, 2, 3),
        "town_lanes_km": 2 * km(1, 2, 3),
        "minor_km": km(3, 5),
        "town_count": 1,
        "town_km2": GEOD.geometry_area_perimeter(ring)[0] / 1e6,
    }
    assert found == pytest.approx(expected, rel=1e-3)


def test_overlapping_extracts_count_a_feature_once_and_whole(extract, tmp_path):
    other = tmp_path / "other.osm.pbf"
    ways = {1: ([1, 2], WAYS[1][1]), 9: ([4, 5], {"highway": "path"})}
    other.write_bytes(b"".join(blocks(ways, dict(reversed(NODES.items())))))
    for source in ([other, extract], str(tmp_path / "*.osm.pbf")):
        found = measured(gd.Lines(source, filter="highway", name="roads"))
        assert found["roads_km"] == pytest.approx(km(1, 2, 3, 5, 4), rel=1e-3)


def test_a_cut_or_damaged_extract_is_an_error(extract):
    header, nodes, ways = blocks()
    whole = header + nodes + ways
    damaged = whole[:-30] + bytes(20) + whole[-10:]
    for content in (header, header + nodes, header + nodes + ways[:2], whole[:-1], damaged, b"<html>Moved</html>"):
        extract.write_bytes(content)
        with pytest.raises(gd.InputError, match=r"cut short|Download it again"):
            measured(gd.Lines(extract, filter="highway"))


def test_no_such_feature_gives_zeros_but_another_region_is_an_error(extract):
    with pytest.warns(UserWarning, match="'town_km' is zero everywhere"):
        assert measured(gd.Lines(extract, filter="railway=rail")) == {"town_km": 0}
    with pytest.raises(gd.InputError, match="another region"):
        measured(gd.Lines(extract, filter="highway"), west=20)


def test_a_filter_picks_from_any_layer():
    columns = {"kind": ["Dairy", "pigs, fattening", None, "beef"], "size": [1.0, 2.0, 2.0, None]}
    farms = gpd.GeoDataFrame(columns, geometry=shapely.points(list(NODES.values())[:4]), crs=4326)
    filters = {"a": "kind=dairy, beef", "b": "kind=pigs, fattening", "c": "KIND", "d": ["size=2", "kind"]}
    found = measured(*(gd.Points(farms, filter=given, name=name) for name, given in filters.items()))
    assert found == {"a_count": 2, "b_count": 1, "c_count": 3, "d_count": 1}
    with pytest.raises(gd.InputError, match="Did you mean 'beef'"):
        measured(gd.Points(farms, filter="kind=beeff"))


def test_a_filter_is_a_flag_and_a_key(tmp_path):
    expected = [gd.Lines("data:a", filter=("highway", "lanes=2,3"))]
    assert from_flags([("lines", "data:a"), ("filter", "highway"), ("filter", "lanes=2,3")]) == expected
    table = {"lines": [{"file": "data:a", "filter": ["highway", "lanes=2,3"]}]}
    assert options_in(table, tmp_path, "run")["covariates"] == expected
    for text in ("", "=a", "highway=", 3):
        with pytest.raises(gd.InputError, match="takes COL"):
            from_flags([("lines", "a.gpkg"), ("filter", text)])
