"""The synthetic country's files, which replace nothing but their own earlier copies."""

import os
from contextlib import ExitStack
from pathlib import Path

from ..._util.arrays import Ints
from ..._util.atomic import replacing
from ...errors import InputError, first_few
from ...messages import Advice
from ...read.sources import sha256_of

FILES = {
    "districts": "districts.gpkg",
    "municipalities": "municipalities.gpkg",
    "landcover": "landcover.tif",
    "roads": "roads.gpkg",
    "plants": "plants.gpkg",
    "cells": "cells.gpkg",
    "inventory": "inventory.toml",
    "totals": "inventory_totals.csv",
    "sources": "inventory_sources.csv",
    "readme": "README.txt",
}
_RECORD = ".geodisagg-demo"  # the checksums of what was written here
_README = """\
A synthetic country, written by geodisagg. Every place, border and number here is made up.
It lies in the open Atlantic, in EPSG:3035.

districts.gpkg       district_id, name, province; horses and cattle (head), the totals to split
municipalities.gpkg  municipality_id, district_id, province, population;
                     horses_true and cattle_true, which sum to the districts' totals;
                     n2o (t a year), missing in about a quarter of them, and n2o_true, missing in none
landcover.tif        CORINE class codes (111 to 523) on 100 m pixels
roads.gpkg           road_class: motorway, main or local
plants.gpkg          name; ammonia (t a year)
cells.gpkg           2 km cells: cell_id; ammonia (t a year, the plants included); nox (micrograms per m3)
inventory.toml       an emission inventory to grid, with the provinces' totals in inventory_totals.csv
                     and the plants' emissions in inventory_sources.csv

Each true value depends on land cover, on a smooth field that no file shows, and on noise; nox also on the roads.
How well a model does here says little about how well it does on real data.
"""


def write_country(folder: Path, *, overwrite: bool = False) -> dict[str, Path]:
    """Write the files and return their paths. Others' files, and ours once edited, need ``overwrite``."""
    from .inventory import inventory_texts
    from .make import make_country

    paths = {name: Path(folder) / file for name, file in FILES.items()}
    record = Path(folder) / _RECORD
    ours = _claim(record, paths, overwrite)
    country = make_country()
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(replacing(path)) for name, path in paths.items()}
        for name, layer in country.layers.items():
            _write_layer(layer, name, drafts[name])
        _write_cover(country.cover, drafts["landcover"])
        texts = inventory_texts(country.layers["municipalities"], country.layers["plants"])
        for name, text in (texts | {"readme": _README}).items():
            drafts[name].write_text(text, encoding="utf-8")
        # Both generations are on record before any file moves, so that a run that is killed can be repeated.
        with replacing(record) as draft:
            draft.write_text("\n".join(sorted(ours | set(map(sha256_of, drafts.values())))) + "\n", encoding="ascii")
    return paths


def _claim(record: Path, paths: dict[str, Path], overwrite: bool) -> set[str]:
    """Make the folder, and return the checksums of our own files in it."""
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        known = set(record.read_text("ascii", "replace").split()) if record.exists() else set()
        found = {path.name: sha256_of(path) for path in paths.values() if os.path.lexists(path)}
    except OSError as error:
        raise InputError(
            f"Cannot write the synthetic country to '{record.parent}': {error.strerror} ('{error.filename}'). "
            "Name another folder."
        ) from error
    foreign = [name for name, checksum in found.items() if checksum not in known]
    if foreign and not overwrite:
        raise InputError(
            f"'{record.parent}' holds files that the demo did not write, or that have changed since: "
            f"{first_few(foreign, len(FILES))}. Name another folder.",
            Advice("You can also replace them with {--overwrite}."),
        )
    return known & set(found.values())


def _write_layer(layer: object, name: str, path: Path) -> None:
    import pyogrio

    try:
        pyogrio.write_dataframe(
            layer, path, layer=name, dataset_options={"VERSION": "1.3"}, layer_options={"DESCRIPTION": "Synthetic"}
        )
    except RuntimeError as error:  # what GDAL raises on a full disk
        raise OSError(str(error)) from error


def _write_cover(cover: Ints, path: Path) -> None:
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    from .make import CRS, ORIGIN
    from .terrain import PIXEL

    height, width = cover.shape
    pixel = round(1000 * PIXEL)
    corner = Affine(pixel, 0, ORIGIN[0], 0, -pixel, ORIGIN[1] + height * pixel)
    with MemoryFile() as memory:
        with memory.open("GTiff", width, height, 1, CRS, corner, "int16", 999, compress="deflate", tiled=True) as file:
            file.write(cover.astype("int16"), 1)
            file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Synthetic land cover in CORINE class codes")
        path.write_bytes(memory.read())
