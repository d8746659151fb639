"""A band of any raster format that GDAL reads."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ..._util.arrays import Bools
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...messages import Advice, Mention, Message, Text
from ..columns import folded, output_name
from ..crs import settle_crs
from ..sources import head_of
from .axes import axis_of, is_degrees, lon_lat
from .band import Band, Content, bounds_of
from .choice import GridChoice, entries_of, picked, variable_named
from .class_names import class_names
from .files import GridFile
from .quantities import not_a_total, stated_unit

_BLOCK_BYTES = 16 << 20  # decoded blocks that GDAL may hold for one read
_PART_SIDE = 1024  # pixels; so many bytes squared fit in the cache of a processor
_SERVICE = re.compile(rb'<(?:GDAL_WM|WCS_GDAL|WMT?S?_|TileMap|Capabilities)|"stac_version"', re.I)
_VRT_SOURCE = re.compile(r"<Source(?:Filename|Dataset)[^>]*>([^<]*)", re.I)


@dataclass(frozen=True)
class GdalPixels:
    name: str
    label: Text
    index: int
    dtype: str
    nodata: float | None
    masked: bool  # has a mask or alpha band
    block: tuple[int, int]
    count: int

    def read(self, left: int, top: int, width: int, height: int) -> tuple[NDArray[Any], Bools]:
        values = np.empty((height, width), self.dtype)
        valid = np.ones((height, width), bool)
        # GDAL keeps decoded blocks until the file closes, and a block may be as wide as a continent.
        rows = max(_BLOCK_BYTES // ((width + self.block[1]) * values.itemsize * self.count), self.block[0])
        for start in range(0, height, rows):
            part = slice(start, min(start + rows, height))
            window = Window(left, top + start, width, part.stop - start)
            with self._dataset() as dataset:
                dataset.read(self.index, window=window, out=values[part])
                if self.masked:
                    valid[part] = dataset.read_masks(self.index, window=window) > 0
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                valid &= values != self.nodata
        return values, valid

    def parts(self, left: int, top: int, width: int, height: int) -> Iterator[tuple[NDArray[Any], int, int]]:
        """A window as it is stored, in parts that follow the blocks, each with its column and row in the window."""
        across = max(_PART_SIDE // self.block[1], 1) * self.block[1]
        down = max(_PART_SIDE**2 // across // self.block[0], 1) * self.block[0]
        columns = [left, *range(left - left % across + across, left + width, across), left + width]
        rows = [top, *range(top - top % down + down, top + height, down), top + height]
        with self._dataset() as dataset:
            for own_rows, own_columns in product(pairwise(rows), pairwise(columns)):
                values = dataset.read(self.index, window=(own_rows, own_columns))
                yield values, own_columns[0] - left, own_rows[0] - top

    @contextmanager
    def _dataset(self) -> Iterator[Any]:
        try:
            with _opened(self.name) as dataset:
                yield dataset
        except RasterioError as error:
            problem = Message(
                "{label} cannot be read; it may be damaged: {reason}", label=self.label, reason=error.__cause__ or error
            )
            raise InputError(problem) from error


@contextmanager
def _opened(name: str) -> Iterator[Any]:
    # GDAL would read the decimals of a text grid in single precision.
    is_text = Path(name).suffix.lower() in (".asc", ".txt")
    with rasterio.open(name, **({"DATATYPE": "Float64"} if is_text else {})) as dataset:
        yield dataset


def open_raster(file: GridFile, choice: GridChoice, label: Text, crs: Any, notes: Notes) -> Band:
    _refuse_remote(file.path, label)
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            name, variable = _dataset_name(file, choice, label)
            with _opened(name) as dataset:
                return _band(dataset, file, variable, choice, label, crs, notes)
    except RasterioError as error:
        problem = Message("{label} cannot be read as a raster: {reason}", label=label, reason=error.__cause__ or error)
        raise InputError(problem) from error


def _refuse_remote(path: Path, label: Text, depth: int = 0) -> None:
    head = head_of(path)
    sources = _VRT_SOURCE.findall(path.read_text("utf-8", "replace")) if b"<VRTDataset" in head else []
    if (head.lstrip()[:1] in b"<{" and _SERVICE.search(head)) or any(
        re.search(r"/vsi(?!g?zip)|://|&lt;", s) for s in sources
    ):
        problem = Message(
            "{label} points to data held elsewhere, and only local files are read. Save it as a GeoTIFF.", label=label
        )
        raise InputError(problem)
    for source in set(sources) if depth < 3 else ():
        _refuse_remote(path.parent / source, label, depth + 1)


def _dataset_name(file: GridFile, choice: GridChoice, label: Text) -> tuple[str, str | None]:
    """The file itself or one of its variables, and the name of that variable."""
    with rasterio.open(file.path) as dataset:
        tags = dataset.tags(ns="SUBDATASETS")
        names = {name.rpartition(":")[2].lstrip("/"): name for key, name in tags.items() if key.endswith("_NAME")}
        if dataset.count and dataset.driver == "GPKG":
            return f"GPKG:{file.path}:{file.inner}" if file.inner else dataset.name, None
        if dataset.count and (own := dataset.tags(1).get("NETCDF_VARNAME")):
            names = {own: dataset.name}
        elif dataset.count and file.inner is None:
            return dataset.name, None
    names = {key: name for key, name in names.items() if not key.endswith(("_bnds", "_bounds"))}
    if not names and file.inner:
        problem = Message(
            "{label} names '{inner}', but that file has no variables or tables. Leave the name out.",
            label=label,
            inner=file.inner,
        )
        raise InputError(problem)
    variable = variable_named(file.inner or choice.value, list(names), label)
    return names[variable], variable


def _band(
    dataset: Any, file: GridFile, variable: str | None, choice: GridChoice, label: Text, crs: Any, notes: Notes
) -> Band:
    index, name = _chosen(dataset, variable if file.inner is None else None, choice, label, notes)
    if dataset.transform == rasterio.Affine.identity() or dataset.transform.is_degenerate:
        problem = Message(
            "{label} does not say where its pixels lie. Export it with its georeference, as a GeoTIFF.", label=label
        )
        raise InputError(problem)
    at, transform = index - 1, tuple(dataset.transform)[:6]
    if dataset.dtypes[at].startswith("complex"):
        problem = Message("{label} holds complex numbers. Export their real part or their magnitude.", label=label)
        raise InputError(problem)
    stated = dataset.crs.to_wkt() if dataset.crs else None
    if dataset.driver == "netCDF":
        stated = _netcdf_crs(dataset, file, stated, label, notes)
    crs = settle_crs(stated, crs, bounds_of(transform, dataset.width, dataset.height), label=label, notes=notes)
    flags, block, nodata = dataset.mask_flag_enums[at], dataset.block_shapes[at], dataset.nodatavals[at]
    masked = MaskFlags.all_valid not in flags and MaskFlags.nodata not in flags
    pixels = GdalPixels(dataset.name, label, index, dataset.dtypes[at], nodata, masked, block, dataset.count)
    size, packing = (dataset.width, dataset.height), (dataset.scales[at], dataset.offsets[at])
    return Band(label, pixels, crs, transform, *size, block, *packing, _content(dataset, index, file, name))


def _chosen(dataset: Any, variable: str | None, choice: GridChoice, label: Text, notes: Notes) -> tuple[int, str]:
    """The number of the band that is meant, and the name of its output columns."""
    tags, descriptions = dataset.tags(), dataset.descriptions
    steps = {name: _entries(tags, name) for name in re.findall(r"[^{},]+", tags.get("NETCDF_DIM_EXTRA", ""))}
    if np.prod([len(entries) for entries in steps.values()]) != dataset.count:
        steps = {"band": [text or str(band) for band, text in enumerate(descriptions, 1)]}
        if choice.value is not None and variable is None and not choice.steps:
            return _band_named(descriptions, choice, label)
        if choice.band is None and not choice.steps:
            if (count := sum(colour != ColorInterp.alpha for colour in dataset.colorinterp)) > 1:
                notes.warn(
                    "raster",
                    Message(
                        "{label} has {count} bands ({bands}), and the first is read.",
                        label=label,
                        count=count,
                        bands=first_few(steps["band"]),
                    ),
                    Advice("Choose one with {option}.", option=Mention(choice.flag, ("band=NAME", "band=#1"))),
                )
            return 1, variable or ""
    elif not steps and choice.value is not None and variable is None and not choice.steps:
        return _band_named(descriptions, choice, label)
    elif not steps and choice.steps and descriptions[0]:
        steps = {"band": [descriptions[0]]}
    position = 0
    for name, at in picked(steps, choice, label).items():
        position = position * len(steps[name]) + at
    return position + 1, variable or choice.value or ""


def _entries(tags: dict[str, str], dimension: str) -> list[str]:
    values = np.array(re.findall(r"[^{},]+", tags.get(f"NETCDF_DIM_{dimension}_VALUES", "")), float)
    return entries_of(values, tags.get(f"{dimension}#units", ""), tags.get(f"{dimension}#calendar", "standard"))


def _band_named(descriptions: tuple[str | None, ...], choice: GridChoice, label: Text) -> tuple[int, str]:
    name = str(choice.value)
    described = [band for band, text in enumerate(descriptions, 1) if text and folded(text) == folded(name)]
    if len(described) == 1:
        return described[0], name
    digits = folded(name).removeprefix("band").lstrip("#_ ")
    if digits.isdecimal() and 1 <= int(digits) <= len(descriptions):
        band = int(digits)
        return band, output_name("#", descriptions[band - 1] or f"band_{band}", set())
    if len(descriptions) == 1 and choice.alone:
        return 1, name
    bands = first_few((f"{band} ({text})" if text else band for band, text in enumerate(descriptions, 1)), 20)
    problem = Message("{label} has no single band '{name}'.", label=label, name=name)
    raise InputError(problem, Advice("Give {--value} the number or the name of one of: {bands}.", bands=bands))


def _netcdf_crs(dataset: Any, file: GridFile, stated: str | None, label: Text, notes: Notes) -> str | None:
    """The CRS of a NetCDF variable, once it is checked that its last dimension is x, as GDAL assumes."""
    variables: dict[str, dict[str, str]] = {}
    for key, value in dataset.tags().items():
        name, _, attribute = key.partition("#")
        variables.setdefault(name, {})[attribute] = value
    axes = {axis: name for name, about in variables.items() if (axis := axis_of(name, about))}
    step, west = dataset.transform.a, dataset.transform.c
    ends, along_columns = sorted([west + step / 2, west + step * (dataset.width - 0.5)]), set()
    for axis, name in axes.items():
        with suppress(RasterioError), rasterio.open(f'NETCDF:"{file.path}":{name}') as coordinate:
            centres = coordinate.read(1)
            if centres.size == dataset.width and np.allclose([centres.min(), centres.max()], ends, 0, abs(step) / 10):
                along_columns.add(axis)
    if along_columns == {"y"}:
        problem = Message("{label} has '{axis}' as its last dimension, where x is usual.", label=label, axis=axes["y"])
        raise InputError(problem)
    if along_columns == {"x", "y"}:
        warning = Message(
            "The last dimension of {label} is taken to be x. `pip install netCDF4` would check that.", label=label
        )
        notes.warn("grid", warning)
    if stated is None and axes and all(is_degrees(name, variables[name]) for name in axes.values()):
        return lon_lat(label, notes)
    if (
        stated
        and not dataset.crs.is_geographic
        and not any({"crs_wkt", "spatial_ref"} & set(v) for v in variables.values())
    ):
        warning = Message(
            "The grid mapping of {label} is read by GDAL, which may mistake the unit of its false easting. `pip "
            "install netCDF4` lets it be read in full.",
            label=label,
        )
        notes.warn("crs", warning)
    return stated


def _content(dataset: Any, index: int, file: GridFile, name: str) -> Content:
    tags, colours = dataset.tags(index), {}
    with suppress(ValueError):
        colours = {code: colour[:3] for code, colour in dataset.colormap(index).items() if code < 1000}
    units = dataset.units[index - 1] or tags.get("units") or tags.get("UNITS") or tags.get("GRIB_UNIT", "")
    titles = [text for key, text in (dataset.tags() | tags).items() if re.search("title|name|descr", key, re.I)]
    return Content(
        name=name,
        words=" ".join([Path(file.name).name, file.inner or "", dataset.descriptions[index - 1] or "", *titles]),
        unit=stated_unit(tags | {"units": units}),
        not_total=not_a_total(tags | {"units": units}),
        has_nodata=dataset.nodatavals[index - 1] is not None,
        colours=colours,
        classes=class_names(file.path),
    )
