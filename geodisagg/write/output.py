"""The formats of a result, chosen by extension, and the checks that come before any work."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.atomic import check_writable, replacing
from ..errors import GeodisaggWarning, InputError, require
from ..messages import Advice, Message

if TYPE_CHECKING:
    from ..results.data import ResultData

# extension: the module of this package whose `write(result, path)` makes it
_WRITERS = {
    ".gpkg": "geopackage",
    ".parquet": "geoparquet",
    ".geoparquet": "geoparquet",
    ".csv": "spreadsheet",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".nc": "netcdf",
}
# writer: library, extra, purpose
_EXTRAS = {
    "geoparquet": ("pyarrow.parquet", "parquet", "Writing GeoParquet"),
    "netcdf": ("netCDF4", "netcdf", "Writing NetCDF"),
}
RASTER_SUFFIXES = (".tif", ".tiff", ".nc")


def check_output(path: str | Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a result's path if its format is unknown or not installed, or if `check_destination` does."""
    path = Path(path).expanduser()
    _refuse_folder(path)
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(
            f"The output '{path}' has no extension that names a format. Use .gpkg (everything, styled for QGIS), "
            ".parquet or .csv, or for a grid .tif or .nc."
        )
    if writer in _EXTRAS:
        require(*_EXTRAS[writer])
    check_destination(path, overwrite=overwrite, inputs=inputs)


def check_destination(path: str | Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a path of any format that cannot be written, that is an input, or that exists without ``overwrite``."""
    path = Path(path).expanduser()
    _refuse_folder(path)
    for source in inputs:
        if _same_file(path, Path(source).expanduser()):
            raise InputError(f"The output '{path}' is also an input ('{source}'), and would replace it. "
                             "Choose another name.")  # fmt: skip
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"The folder '{target.parent}' of the output does not exist. Make it, or choose another.")
    exists = os.path.exists(target)
    if (exists and not target.is_file()) or os.path.islink(target):
        raise InputError(f"The output '{path}' is not an ordinary file. Choose another name.")
    if exists and not overwrite:
        kept = " (layers of your own are kept)" if path.suffix.lower() == ".gpkg" else ""
        raise InputError(
            f"The output '{path}' exists already.",
            Advice("Add {--overwrite} to replace it{kept}, or choose another name.", kept=kept),
        )
    check_writable(path)


def check_layers(path: str | Path, *, areas: bool, draws: bool, others: Sequence[str] = ()) -> None:
    """Refuse --areas and --draws with a format that has no room for them, and names that the user's layers have."""
    if lost := _left_out(Path(path), areas, draws):
        raise InputError(
            Message("'{path}' would not hold the {lost}: only a GeoPackage does. Write a .gpkg.", path=path, lost=lost)
        )
    if Path(path).suffix.lower() == ".gpkg":
        from .own_layers import check_own_layers

        check_own_layers(Path(path).expanduser(), ["fine", "run", *others, *["areas"] * areas, *["draws"] * draws])


def write_result(result: ResultData, path: str | Path, *, overwrite: bool) -> None:
    """Write the format that the extension names, whole or not at all."""
    path = Path(path).expanduser()
    inputs = [item["source"] for item in result.run.inputs if "source" in item]
    check_output(path, overwrite=overwrite, inputs=inputs)
    writer = import_module(f".{_WRITERS[path.suffix.lower()]}", __package__)
    with _draft_for(result, path) as draft:
        writer.write(result, draft)
        if not overwrite:
            check_destination(path, overwrite=False)  # another run may have finished meanwhile
    lost = []
    if result.areas is not None:
        lost.append("estimates for areas")
    if result.stored_draws is not None:
        lost.append("stored draws")
    if lost and path.suffix.lower() != ".gpkg":
        text = f"'{path}' does not hold the {' or the '.join(lost)}: only a GeoPackage does."
        warnings.warn(text, GeodisaggWarning, stacklevel=3)


def _draft_for(result: ResultData, path: Path) -> AbstractContextManager[Path]:
    if path.suffix.lower() != ".gpkg":
        return replacing(path)
    from .geopackage import layer_names
    from .own_layers import replacing_layers

    return replacing_layers(path, layer_names(result))


def _left_out(path: Path, areas: bool, draws: bool) -> Message | None:
    if path.suffix.lower() == ".gpkg":
        return None
    if areas and draws:
        return Message("estimates for {--areas} or the stored {--draws}")
    if areas:
        return Message("estimates for {--areas}")
    return Message("stored {--draws}") if draws else None


def _refuse_folder(path: Path) -> None:
    if os.path.isdir(path):
        raise InputError(f"The output '{path}' is a folder. Name a file, such as '{path / 'result.gpkg'}'.")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False
