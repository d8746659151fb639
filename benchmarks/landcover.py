"""CORINE class areas for grid cells of 1 km from a synthetic raster of 100 m, against rasterstats.

    python benchmarks/landcover.py [--cells 300000] [--sample 2000]

Two grids are measured: one in the raster's CRS but off its pixels, and one in another CRS. rasterstats is timed on a
sample of the same cells, already reprojected, and scaled up; it runs with boundless=False, which is faster than its
default. Each case runs in a process of its own, on a raster just large enough for the grid and on one as large as
Europe's, so that peak memory can be compared.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from rasterstats import zonal_stats

from geodisagg._util.notes import Notes
from geodisagg.covariates.build import as_covariates, measure
from geodisagg.covariates.measured import Setting
from geodisagg.geometry.measure import area_km2
from geodisagg.geometry.pieces import Grid, Pieces
from geodisagg.options.specs import LandCover

CENTRE = (4_950_000, 3_250_000)  # of Poland, in EPSG:3035
EUROPE = (65_000, 46_000)
GRIDS = {"same CRS, offset": 3035, "EPSG:2180": 2180}
TARGET = 20


def write_raster(path: Path, width: int, height: int) -> None:
    """Patches of 25 ha in all 44 classes. The pattern repeats, and is the same around the centre at any size."""
    block = np.random.default_rng(0).integers(1, 45, (103, 103), dtype="int8").repeat(5, 0).repeat(5, 1)[:512, :512]
    across, down = (1024 * -(-size // 1024) for size in (width, height))
    transform = rasterio.Affine(100, 0, CENTRE[0] - 50 * across, 0, -100, CENTRE[1] + 50 * down)
    profile = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "lzw"}
    with rasterio.open(path, "w", "GTiff", across, down, 1, "EPSG:3035", transform, "int8", -128, **profile) as file:
        for _, window in file.block_windows():
            file.write(block, 1, window=window)


def make_cells(n: int, code: int, centre: tuple[float, float] = CENTRE) -> Pieces:
    crs, side = pyproj.CRS(code), int(np.ceil(n**0.5))
    x, y = pyproj.Transformer.from_crs(3035, crs, always_xy=True).transform(*centre)
    west, north = round(x, -3) - 500 * side + 37, round(y, -3) + 500 * side + 61
    row, col = np.divmod(np.arange(n), side)
    left, top = west + 1000 * col, north - 1000 * row
    cells, xy = shapely.box(left, top - 1000, left + 1000, top), np.column_stack([left + 500, top - 500])
    grid = Grid(crs, west, north, 1000, 1000, side, side, col, row)
    zone, whole = np.zeros(n, int), np.ones(n, bool)
    return Pieces(np.arange(n), zone, np.ones(n), area_km2(cells, crs), xy, cells, whole, crs, n, 1, np.ones(1), grid)


def timed(work: Callable[[], Any]) -> tuple[Any, np.ndarray]:
    """The answer, and the seconds of wall and processor time."""
    start = np.array([time.perf_counter(), time.process_time()])
    return work(), np.array([time.perf_counter(), time.process_time()]) - start


def run_case(path: Path, n: int, code: int, sample: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Our seconds, those of rasterstats for as many cells, and our peak memory in MiB."""
    pieces = make_cells(n, code)
    units, ids = gpd.GeoDataFrame(geometry=pieces.geometry, crs=pieces.crs), [str(cell) for cell in range(n)]
    setting = Setting(pieces, ids, Notes())
    found, ours = timed(lambda: as_covariates(measure(LandCover(path), units, setting), setting, "total"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    np.testing.assert_allclose(found.X.sum(axis=1), pieces.area, rtol=0.01)

    count = min(sample, n)  # neighbouring cells, so that rasterstats gains from GDAL's cache as in a full run
    shapes = list(units.geometry.iloc[(n - count) // 2 :][:count].to_crs(3035))
    zonal_stats(shapes[:10], path, categorical=True, boundless=False)
    _, theirs = timed(lambda: zonal_stats(shapes, path, categorical=True, boundless=False))
    return ours, theirs * n / count, peak


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=300_000, help="cells of each grid")
    parser.add_argument("--sample", type=int, default=2000, help="cells on which rasterstats is timed")
    parser.add_argument("--large", type=int, nargs=2, default=EUROPE, metavar=("W", "H"), help="the larger raster")
    args = parser.parse_args()
    snug = int(13 * args.cells**0.5) + 100
    sizes = [(snug, snug), (max(args.large[0], snug), max(args.large[1], snug))]

    print(f"{args.cells:,} cells, 44 classes. Target: at least {TARGET} times as fast as rasterstats.\n")
    print("| grid | raster, million pixels | seconds | rasterstats | ratio | ratio of CPU time | peak MiB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            path = Path(folder, "landcover.tif")
            apart(write_raster, path, *size)
            with rasterio.open(path) as file:
                millions = file.width * file.height / 1e6
            for name, code in GRIDS.items():
                ours, theirs, peak = apart(run_case, path, args.cells, code, args.sample)
                wall, cpu = theirs / ours
                figures = f"{ours[0]:.2f} | {theirs[0]:.0f} | {wall:.0f} | {cpu:.0f} | {peak:.0f}"
                print(f"| {name} | {millions:,.0f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
