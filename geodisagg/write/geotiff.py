"""A gridded result as a cloud-optimised GeoTIFF, or window by window as a tiled one."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.windows import Window

from .._util import progress
from .._util.parallel import cores
from ..errors import InputError
from ..geometry.pieces import Grid
from ..results.data import ResultData, Run
from ..results.names import Prediction
from .flat import one_line
from .rasters import BAND_ENDS, Windows, bands, grid_of, image
from .record import metadata

_BLOCK = 512  # pixels
_CACHE_BYTES = 64 * 2**20  # By default GDAL would keep written blocks in a twentieth of the machine's memory.


def write(result: ResultData, path: Path) -> None:
    """A named band of doubles per column, so totals stay exact; NaN is no data.

    The file is made in memory and then copied, because GDAL can leave a short file on a full disk without an error.
    """
    grid = grid_of(result, "A GeoTIFF")
    layers = list(bands(result))
    # With no sidecar allowed, what is read back below is what the file itself holds.
    with rasterio.Env(GDAL_PAM_ENABLED=False), MemoryFile() as plain, MemoryFile() as optimised:
        with plain.open(**_profile(grid, len(layers))) as raster:
            _describe(raster, result)
            for number, band in enumerate(layers, 1):
                raster.write(image(grid, band.values), number)
                _name_band(raster, number, band.prediction, band.end)
        rasterio.shutil.copy(
            plain.name, optimised.name, driver="COG", compress="deflate", resampling="average", bigtiff="if_safer"
        )
        with rasterio.open(optimised.name) as raster:
            _check_crs(raster, grid)
        with path.open("wb") as file:
            shutil.copyfileobj(optimised, file)


@contextmanager
def by_windows(path: Path, grid: Grid, run: Run) -> Iterator[Windows]:
    """The same bands, for windows that start at multiples of 512. A block that is never written takes no room."""
    columns = [(item, end) for item in run.predictions for end in BAND_ENDS]
    packing = {"compress": "deflate", "zlevel": 1, "blockxsize": _BLOCK, "blockysize": _BLOCK, "bigtiff": "if_safer"}
    settings = {"GDAL_PAM_ENABLED": False, "GDAL_CACHEMAX": _CACHE_BYTES, "GDAL_NUM_THREADS": cores()}
    try:
        with rasterio.Env(ZLEVEL_OVERVIEW=1, SPARSE_OK_OVERVIEW="ON", **settings):
            with rasterio.open(path, "w", **_profile(grid, len(columns)), **packing) as raster:
                for number, (item, end) in enumerate(columns, 1):
                    _name_band(raster, number, item, end)
            with rasterio.open(path, "r+") as raster:
                _check_crs(raster, grid)
                windows = _Windows(raster, columns)
                yield windows
                factors = [2**power for power in range(2, 30) if max(raster.shape) > _BLOCK * 2 ** (power - 1)]
                with progress.bar("Making overviews", 1):
                    raster.build_overviews(factors, Resampling.average)
            windows.check_written(path)
    except RasterioError as error:
        raise OSError("GDAL failed to write it") from error


class _Windows:
    def __init__(self, raster: Any, columns: list[tuple[Prediction, str]]) -> None:
        self._raster = raster
        self._numbers = {column: number for number, column in enumerate(columns, 1)}
        self._written: list[tuple[int, int, int]] = []  # The band, and the row and column of the block.

    def put(self, item: Prediction, left: int, top: int, images: Mapping[str, NDArray[Any]]) -> None:
        for end in BAND_ENDS:
            if end in images:
                pixels = images[end]
                number = self._numbers[item, end]
                self._raster.write(pixels[None], [number], window=Window(left, top, *pixels.shape[::-1]))
                if not np.isnan(pixels[:_BLOCK, :_BLOCK]).all():
                    self._written.append((number, top // _BLOCK, left // _BLOCK))

    def describe(self, result: ResultData) -> None:
        _describe(self._raster, result)

    def check_written(self, path: Path) -> None:
        """GDAL can leave a short file on a full disk without an error."""
        size = path.stat().st_size
        with rasterio.open(path) as raster:
            is_whole = "geodisagg" in raster.tags()
            for number, row, col in self._written:
                start = raster.get_tag_item(f"BLOCK_OFFSET_{col}_{row}", "TIFF", number)
                is_whole = is_whole and start and int(start) + raster.block_size(number, row, col) <= size
            for number in raster.indexes if raster.overviews(1) else ():
                raster.read(number, out_shape=(1, 1))  # The smallest overview is the last to be written.
        if not is_whole:
            raise OSError("GDAL left it incomplete")


def _profile(grid: Grid, n_bands: int) -> dict[str, Any]:
    return {
        "driver": "GTiff",
        "tiled": True,
        "interleave": "band",
        "sparse_ok": True,
        "width": grid.n_cols,
        "height": grid.n_rows,
        "count": n_bands,
        "dtype": "float64",
        "nodata": np.nan,
        "crs": grid.crs.to_wkt(),
        "transform": Affine(grid.dx, 0, grid.west, 0, -grid.dy, grid.north),
    }


def _describe(raster: Any, result: ResultData) -> None:
    raster.update_tags(TIFFTAG_SOFTWARE=f"geodisagg {result.run.package_version}", geodisagg=metadata(result))


def _name_band(raster: Any, number: int, item: Prediction, end: str) -> None:
    raster.set_band_description(number, one_line(item.column(end)))
    raster.set_band_unit(number, one_line(item.unit or ""))
    raster.update_tags(number, long_name=one_line(item.label(end)), kind=item.kind)


def _check_crs(raster: Any, grid: Grid) -> None:
    if raster.crs is None or not (raster.crs.is_projected or raster.crs.is_geographic):
        raise InputError(f"A GeoTIFF cannot hold the CRS '{grid.crs.name}'. Write .nc or .gpkg.")
