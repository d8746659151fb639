"""Filters, and extracts of OpenStreetMap. The extracts are synthetic, and are written here by the format's rules."""

import zlib

import geopandas as gpd
import pyproj
import pytest
import shapely

import geodisagg as gd
from geodisagg.options.config import options_in
from geodisagg.options.flags import from_flags

NODES = {1: (9.01, 47.01), 2: (9.02, 47.01), 3: (9.02, 47.02), 4: (9.01, 47.02), 5: (9.03, 47.03)}
WAYS = {
    1: ([1, 2, 3], {"highway": "primary", "lanes": "2", "maxspeed:type": "urban"}),
    2: ([3, 5], {"highway": "track", "lanes": "2;3"}),
    3: ([1, 4], {"waterway": "stream"}),
    4: ([1, 2, 3, 4, 1], {"power": "plant"}),
}
GEOD = pyproj.Geod(ellps="WGS84")


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def signed(number):
    return 2 * number if number >= 0 else -2 * number - 1


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def block(kind, content):
    blob = field(2, len(content)) + field(3, zlib.compress(content))
    header = field(1, kind) + field(3, len(blob))
    return len(header).to_bytes(4, "big") + header + blob


def blocks(ways=WAYS, nodes=NODES):
    """The header, the nodes and the ways. Node 5 is a school."""
    words = ["", "amenity", "school", *(word for _, tags in ways.values() for pair in tags.items() for word in pair)]
    table = field(1, b"".join(field(1, word.encode()) for word in words))

    def tagged(tags):
        keys = b"".join(varint(words.index(word)) for word in tags)
        values = b"".join(varint(words.index(word)) for word in tags.values())
        return field(2, keys) + field(3, values) if tags else b""

    node_group = b""
    for number, (x, y) in nodes.items():
        place = field(8, signed(round(y * 1e7))) + field(9, signed(round(x * 1e7)))
        node_group += field(1, field(1, signed(number)) + tagged({"amenity": "school"} if number == 5 else {}) + place)
    way_group = b""
    for number, (members, tags) in ways.items():
        steps = b"".join(varint(signed(this - last)) for last, this in zip([0, *members], members, strict=False))
        way_group += field(3, field(1, number) + tagged(tags) + field(8, steps))
    data = [block(b"OSMData", table + field(2, group)) for group in (node_group, way_group)]
    return [block(b"OSMHeader", field(4, b"OsmSchema-V0.6")), *data]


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
