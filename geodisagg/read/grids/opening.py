"""The one way to open a grid, as COARSE or as a covariate."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from ..._util.notes import Notes
from ...errors import InputError
from ...messages import Message, Text
from ..sources import NETCDF_SUFFIXES, head_of
from .band import Band
from .choice import GridChoice
from .files import GridFile
from .tiles import mosaics


def open_bands(files: list[GridFile], choice: GridChoice, label: Text, crs: Any, notes: Notes) -> list[Band]:
    """One band for each lattice that the files lie on. No two of them have a valid pixel in the same place."""
    if len(files) == 1:
        return [_open(files[0], choice, label, crs, notes)]
    tiles = []
    for file in files:
        heard = Notes()
        tile_label = Message("'{name}' of {label}", name=file.name, label=label)
        tiles.append(_open(file, choice, tile_label, crs, heard))
        notes.extend(note for note in heard if note.level == "warning" or file is files[0])
    return mosaics(tiles, [file.name for file in files], label, notes)


def _open(file: GridFile, choice: GridChoice, label: Text, crs: Any, notes: Notes) -> Band:
    from .gdal import open_raster

    if not (file.path.suffix.lower() in NETCDF_SUFFIXES or head_of(file.path).startswith(b"CDF")):
        return open_raster(file, choice, label, crs, notes)
    try:
        import_module("netCDF4")
    except ImportError:
        try:
            return open_raster(file, choice, label, crs, notes)
        except InputError as error:
            raise InputError(error.message, "More kinds of NetCDF are read after `pip install netCDF4`.") from error
    from .netcdf import NoAxes, open_variable

    try:
        return open_variable(file, choice, label, crs, notes)
    except NoAxes:
        with suppress(InputError):  # GDAL knows some other ways to place a grid, such as GMT's
            return open_raster(file, choice, label, crs, notes)
        raise
