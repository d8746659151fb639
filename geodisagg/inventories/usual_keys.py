"""The key that is usual for each sector, and the open data that measures it."""

import re

from .codes import read_code, read_snap
from .sectors import Sector


def _cover(*classes: int) -> str:
    proxy = " + ".join(f"lc_{code}" for code in classes)
    return f'landcover = "data:worldcover"\nclasses = {list(classes)}\nproxy = "{proxy}"'


def _raster(name: str) -> str:
    return f'raster = "data:{name}"\nproxy = "{name.replace("-", "_")}"'


def _land_use(use: str) -> str:
    return f'polygons = "data:osm-landuse"\nfilter = "landuse={use}"\nproxy = "osm_landuse_km2"'


_ROADS = """lines = [
    { file = "data:osm-roads", filter = "highway=motorway,trunk,primary,secondary", name = "main_roads" },
    { file = "data:osm-roads" },
]
proxy = "70% main_roads_km + 30% osm_roads_km\""""
_WATERWAYS = """lines = "data:osm-waterways"
proxy = "osm_waterways_km"
# For ships at sea, give your shipping lanes as `lines`, add at_sea = true, and set sea = "data:eez" above."""
_LIVESTOCK = """raster = ["data:glw-cattle", "data:glw-pigs", "data:glw-sheep", "data:glw-goats", "data:glw-chickens"]
proxy = "glw_cattle + 0.3*glw_pigs + 0.1*glw_sheep + 0.1*glw_goats + 0.01*glw_chickens\""""

#: For each key, what it stands for, and its options.
KEYS = {
    "people": ("residents", _raster("ghs-pop")),
    "industry": ("buildings that are not homes", _raster("ghs-built-nres")),
    "mines": ("mines and quarries", _land_use("quarry")),
    "dumps": ("landfills", _land_use("landfill")),
    "roads": ("traffic, most of it on main roads", _ROADS),
    "railways": ("railway lines", 'lines = "data:osm-railways"\nproxy = "osm_railways_km"'),
    "airports": ("airports, by their area", 'polygons = "data:osm-airports"\nproxy = "osm_airports_km2"'),
    "waterways": ("rivers and canals", _WATERWAYS),
    "farmland": ("cropland and grassland", _cover(30, 40)),
    "cropland": ("cropland", _cover(40)),
    "grassland": ("grassland", _cover(30)),
    "forest": ("tree cover", _cover(10)),
    "wetlands": ("wetlands and mangroves", _cover(90, 95)),
    "livestock": ("all animals, in rough livestock units", _LIVESTOCK),
    **{animals: (animals, _raster(f"glw-{animals}")) for animals in ("cattle", "pigs", "sheep", "goats", "chickens")},
}

_AGRICULTURE = "60% livestock + 40% farmland"
# The codes of each key. A sector gets the key of the longest code that it starts with, or else "people".
_ENERGY_AND_INDUSTRY = {
    "industry": "1A1 1A2 1A3e 1B 1B1b 1B1c 1C 2",
    "people": "1A2gvii 1B2av 1B2b 2A5b 2D 2F 2G",
    "roads": "1A3 2D3b",
    "airports": "1A3a 1D1a",
    "railways": "1A3c",
    "waterways": "1A3d 1A4ciii 1D1b",
    "farmland": "1A4c",
    "mines": "1B1 2A5a",
}
_NFR_AND_CRF = {
    _AGRICULTURE: "3",
    "livestock": "3A 3B 3Da2a 3Da3",
    "cattle": "3A1 3B1a 3B1b",
    "sheep": "3A2",
    "pigs": "3A3",
    "goats": "3B4d",
    "chickens": "3B4g",
    "farmland": "3D 3G 3H 3I 3J 5C2",
    "cropland": "3C 3F 4B",
    "forest": "4 11",
    "grassland": "3E 4C",
    "wetlands": "4D",
    "people": "4E",
    "area": "4F 11A",
    "dumps": "5A",
    "industry": "5C1b",
}
_OTHER_SECTORS = {
    # In the CRF's tables 3B1 and 3B2 may be all manure's CH4 and N2O, so only NFR's name an animal.
    "NFR": _NFR_AND_CRF | {"cattle": "3B1", "sheep": "3B2", "pigs": "3B3"},
    "CRF": _NFR_AND_CRF,
    "IPCC2006": {
        _AGRICULTURE: "3",
        "livestock": "3A 3C6",
        "forest": "3B 3D1",
        "cropland": "3B2 3C7",
        "grassland": "3B3",
        "wetlands": "3B4",
        "people": "3B5",
        "area": "3B6",
        "farmland": "3C",
        "dumps": "4A",
    },
    "IPCC1996": {
        _AGRICULTURE: "4",
        "livestock": "4A 4B",
        "cropland": "4C 4F",
        "farmland": "4D 4G",
        "grassland": "4E",
        "forest": "5 11",
        "dumps": "6A",
        "industry": "2D",
    },
}
_SNAP = {
    "industry": "01 03 04 05 0808",
    "people": "0505 0506",
    "mines": "0501",
    "roads": "07",
    "railways": "0802",
    "waterways": "0803 0804",
    "airports": "0805",
    "dumps": "0904",
    _AGRICULTURE: "10",
    "farmland": "0203 0806 1001 1002 1006",
    "cropland": "0907 1003",
    "livestock": "1004 1005 1009",
    "forest": "0807 11",
}
_BY_GNFR = {
    "A": "industry", "B": "industry", "D": "industry", "F": "roads", "G": "waterways", "H": "airports",
    "K": "livestock", "L": "farmland", "N": "forest", "O": "airports", "P": "waterways",
}  # fmt: skip
# For sectors that have a title and no code. The first that fits counts.
_BY_WORD = {
    r"enteric|manure|livestock|^(ipc)?m\.?lv$": "livestock",
    r"\brice\b|crop": "cropland",
    r"soils?\b|fertili[sz]er|m\.?ag\.?elv$": "farmland",
    r"agricultur|^(ipc)?m\.?ag$": _AGRICULTURE,
    r"forest|lulucf": "forest",
    r"aviation": "airports",
    r"\brail": "railways",
    r"shipping|navigation": "waterways",
    r"(?<!off-)(?<!non-)\broad\b|transport|traffic": "roads",
    r"industr|manufactur|\bpower\b|refin": "industry",
    r"landfill|solid waste": "dumps",
}


def usual_key(name: str, sector: Sector) -> str:
    """A key, or a blend of keys."""
    if sector.levels and sector.scheme:
        return _by_code(sector)
    if sector.gnfr:
        return _BY_GNFR.get(sector.gnfr[0], "people")
    return next((key for words, key in _BY_WORD.items() if re.search(words, name, re.IGNORECASE)), "people")


def _by_code(sector: Sector) -> str:
    is_snap = sector.scheme == "SNAP"
    read = read_snap if is_snap else read_code
    tables = [_SNAP] if is_snap else [_ENERGY_AND_INDUSTRY, _OTHER_SECTORS[sector.scheme]]
    keys = {read(code).levels: key for table in tables for key, codes in table.items() for code in codes.split()}
    starts = (sector.levels[:depth] for depth in range(len(sector.levels), 0, -1))
    return next((keys[start] for start in starts if start in keys), "people")
