"""A Shapefile, whichever of its sidecar files are there."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pyogrio

from ...errors import InputError
from ...messages import Message
from .. import sizes
from ..sources import head_of, parts_of
from .ogr import Request, is_misread, read_in_any_code_page, read_ogr


def read_shapefile(path: Path, request: Request) -> pd.DataFrame:
    parts = parts_of(path)
    if ".shp" not in parts:
        return _read_dbase(path, parts, request)
    if request.within is None:
        sizes.check_bytes(sum(part.stat().st_size for part in parts.values()), sizes.LAYER_BYTES, request.label)
    stated = 2 * int.from_bytes(head_of(parts[".shp"])[24:28], "big")
    if not head_of(parts[".shp"]).startswith(b"\0\0\x27\x0a") or parts[".shp"].stat().st_size < stated:
        raise InputError(
            Message("{label} is cut short, or is not a Shapefile. Copy or download it again.", label=request.label)
        )
    if ".dbf" not in parts:
        warning = Message("{label} has no .dbf file beside it, and so no columns.", label=request.label)
        request.notes.warn("read", warning)
    in_order = ".shx" in parts and all(part.name == path.stem + suffix for suffix, part in parts.items())
    prj = parts[".prj"].read_bytes() if ".prj" in parts else b""
    if in_order and prj.isascii() and not is_misread(path):
        return _read_dbase(parts[".shp"], parts, request)
    with tempfile.TemporaryDirectory() as folder:  # GDAL needs matching names, and writes a lost index beside the file
        copies = {suffix: Path(shutil.copyfile(part, Path(folder, f"copy{suffix}"))) for suffix, part in parts.items()}
        if not prj.isascii():  # a byte-order mark or a legacy code page hides the CRS; names do not change it
            copies[".prj"].write_bytes(prj.decode("ascii", "ignore").encode())
        if ".shx" not in parts:
            before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
            try:
                pyogrio.list_layers(copies[".shp"])
            finally:
                pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})
            note = Message("{label} has no .shx file beside it; its index was rebuilt.", label=request.label)
            request.notes.info("repair", note)
        return _read_dbase(copies[".shp"], copies, request)


def _read_dbase(path: Path, parts: dict[str, Path], request: Request) -> pd.DataFrame:
    """Trust the code page that a .cpg file or the header states; otherwise find it from the text."""
    header = head_of(parts[".dbf"], 32) if ".dbf" in parts else bytes(32)
    if ".dbf" in parts:
        rows, start, width = (int.from_bytes(header[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
        if len(header) < 32 or parts[".dbf"].stat().st_size < start + rows * width:
            problem = Message("The .dbf file of {label} is cut short. Copy or download it again.", label=request.label)
            raise InputError(problem)
    unspecific = (0x00, 0x03, 0x57)  # none, and the "ANSI" that writers put in whatever the text is
    if (".cpg" in parts and head_of(parts[".cpg"]).strip()) or (
        header[29] not in unspecific and request.encoding is None
    ):
        try:
            return read_ogr(path, None, request)
        except UnicodeError:
            note = Message("The text of {label} is not in the code page that it states.", label=request.label)
            request.notes.info("encoding", note)
    return read_in_any_code_page(path, None, request)
