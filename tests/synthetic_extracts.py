"""Synthetic extracts of OpenStreetMap, written by the rules of the format."""

import zlib

NODES = {1: (9.01, 47.01), 2: (9.02, 47.01), 3: (9.02, 47.02), 4: (9.01, 47.02), 5: (9.03, 47.03)}
WAYS = {
    1: ([1, 2, 3], {"highway": "primary", "lanes": "2", "maxspeed:type": "urban"}),
    2: ([3, 5], {"highway": "track", "lanes": "2;3"}),
    3: ([1, 4], {"waterway": "stream"}),
    4: ([1, 2, 3, 4, 1], {"power": "plant"}),
}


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
