"""Write a result or an inventory in the format that the extension names, and check the path before any work."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.atomic import check_writable, replacing
from ..errors import GeodisaggWarning, InputError, require
from ..messages import Advice, Message

if TYPE_CHECKING:
    from ..results.data import ResultData

NETCDF_LIBRARY = ("netCDF4", "netcdf", "Writing NetCDF")
RASTER_SUFFIXES = (".tif", ".tiff", ".nc")


@dataclass(frozen=True)
class Writer:
    """The function ``function(content, path)`` that writes one format. Its module is imported when it is needed."""

    module: str
    function: str = "write"
    library: tuple[str, str, str] | None = None  # the arguments of `require`, if it needs an optional library


@dataclass(frozen=True)
class Formats:
    """The formats in which one kind of content can be written."""

    package: str  # that holds the modules of the writers
    writers: Mapping[str, Writer]  # by extension
    choices: str  # the sentence that lists them for the user


_GEOPARQUET = Writer("geoparquet", library=("pyarrow.parquet", "parquet", "Writing GeoParquet"))
RESULT_FORMATS = Formats(
    package="geodisagg.write",
    writers={
        ".gpkg": Writer("geopackage"),
        ".parquet": _GEOPARQUET,
        ".geoparquet": _GEOPARQUET,
        ".csv": Writer("spreadsheet"),
        ".tif": Writer("geotiff"),
        ".tiff": Writer("geotiff"),
        ".nc": Writer("netcdf", library=NETCDF_LIBRARY),
    },
    choices="Use .gpkg (everything, styled for QGIS), .parquet or .csv, or for a grid .tif or .nc.",
)
TABLE_FORMATS = Formats(
    package="geodisagg.write",
    writers={
        ".csv": Writer("plain_table", "write_csv"),
        ".parquet": Writer("plain_table", "write_parquet", library=("pyarrow.parquet", "parquet", "Writing Parquet")),
    },
    choices="Use .csv or .parquet.",
)


def check_output(
    path: str | Path,
    *,
    overwrite: bool,
    inputs: Iterable[str | Path] = (),
    formats: Formats = RESULT_FORMATS,
    layers: Sequence[str] = (),
) -> None:
    """Refuse a path whose format is unknown or not installed, or that `check_destination` refuses.

    ``layers`` are the layers that a GeoPackage would get. They must not replace layers of the user's own.
    """
    path = Path(path).expanduser()
    _refuse_folder(path)
    writer = formats.writers.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"The output '{path}' has no extension that names a format.", formats.choices)
    if writer.library is not None:
        require(*writer.library)
    check_destination(path, overwrite=overwrite, inputs=inputs)
    if layers and _is_geopackage(path):
        from .own_layers import check_own_layers

        check_own_layers(path, layers)


def write_output(
    content: object,
    path: Path,
    formats: Formats,
    *,
    overwrite: bool,
    inputs: Iterable[str | Path],
    layers: Sequence[str],
) -> None:
    """Write the format that the extension names, whole or not at all. Only ``layers`` are replaced in a GeoPackage."""
    from .own_layers import replacing_layers, was_checked

    # If a GeoPackage has appeared since the run began, the output is saved beside it.
    check_output(path, overwrite=overwrite or was_checked(path), inputs=inputs, formats=formats)
    writer = formats.writers[path.suffix.lower()]
    write = getattr(import_module(f".{writer.module}", formats.package), writer.function)
    if _is_geopackage(path):
        with replacing_layers(path, layers, overwrite=overwrite) as draft:
            write(content, draft)
        return
    with replacing(path) as draft:
        write(content, draft)
        if not overwrite:
            # Another run may have written the same file in the meantime.
            check_destination(path, overwrite=False)


def check_destination(path: str | Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a path of any format that cannot be written, that is an input, or that exists without ``overwrite``."""
    path = Path(path).expanduser()
    _refuse_folder(path)
    for source in inputs:
        if _same_file(path, Path(source).expanduser()):
            raise InputError(
                f"The output '{path}' is also an input ('{source}'), and would replace it.", "Choose another name."
            )
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"The folder '{target.parent}' of the output does not exist. Make it, or choose another.")
    exists = os.path.exists(target)
    if (exists and not target.is_file()) or os.path.islink(target):
        raise InputError(f"The output '{path}' is not an ordinary file. Choose another name.")
    if exists and not overwrite:
        kept = " (layers of your own are kept)" if _is_geopackage(path) else ""
        raise InputError(
            f"The output '{path}' exists already.",
            Advice("Add {--overwrite} to replace it{kept}, or choose another name.", kept=kept),
        )
    check_writable(path, in_place=_is_geopackage(path))


def check_layers(path: str | Path, *, areas: bool, draws: bool, others: Sequence[str] = ()) -> None:
    """Refuse --areas and --draws with a format that has no room for them, and names that the user's layers have."""
    if lost := _left_out(Path(path), areas, draws):
        raise InputError(
            Message("'{path}' would not hold the {lost}: only a GeoPackage does. Write a .gpkg.", path=path, lost=lost)
        )
    if _is_geopackage(Path(path)):
        from .own_layers import check_own_layers

        layers = ["fine", "run", *others]
        if areas:
            layers.append("areas")
        if draws:
            layers.append("draws")
        check_own_layers(Path(path).expanduser(), layers)


def write_result(result: ResultData, path: str | Path, *, overwrite: bool) -> None:
    """Write a result, and warn of what the format cannot hold."""
    path = Path(path).expanduser()
    inputs = [item["source"] for item in result.run.inputs if "source" in item]
    layers: Sequence[str] = ()
    if _is_geopackage(path):
        from .geopackage import layer_names

        layers = layer_names(result)
    write_output(result, path, RESULT_FORMATS, overwrite=overwrite, inputs=inputs, layers=layers)
    lost = []
    if result.areas is not None:
        lost.append("estimates for areas")
    if result.stored_draws is not None:
        lost.append("stored draws")
    if lost and not _is_geopackage(path):
        text = f"'{path}' does not hold the {' or the '.join(lost)}: only a GeoPackage does."
        warnings.warn(text, GeodisaggWarning, stacklevel=3)


def _is_geopackage(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg"


def _left_out(path: Path, areas: bool, draws: bool) -> Message | None:
    if _is_geopackage(path):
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
