"""WorldCover's class areas for cells of 1 km from synthetic tiles of 10 m, against decoding the same pixels.

    python benchmarks/worldcover.py [--km2 30000]

The tiles are laid out as WorldCover's are: EPSG:4326, 1/12000 degree, bytes, in deflated blocks of 1024 pixels. The
cells are in EPSG:3035, around a corner where four tiles meet. Only the blocks near the cells are filled. The peer reads
each block that the cells meet once, on as many threads as we use. Both are timed after a warm-up, which loads the
compiled code.
"""

import argparse
import resource
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from landcover import apart, make_cells, timed
from rasterio.windows import Window
from scipy import ndimage

from geodisagg._util.notes import Notes
from geodisagg._util.parallel import cores
from geodisagg.covariates.build import measure
from geodisagg.covariates.measured import Setting
from geodisagg.geometry.pieces import Pieces
from geodisagg.options.specs import LandCover

CORNER = (18, 51)  # degrees east and north
CENTRE = (4_881_000, 3_129_000)  # that corner in EPSG:3035
PIXELS_PER_DEGREE = 12_000
TILE_DEGREES = 3
BLOCK = 1024
TARGET = 2


def synthetic_block() -> np.ndarray:
    """Patches of six classes with ragged edges."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(6, BLOCK, BLOCK))
    fields = [10 * ndimage.gaussian_filter(own, 12) + 0.5 * ndimage.gaussian_filter(own, 1.5) for own in noise]
    return np.array([10, 30, 40, 50, 60, 80], "uint8")[np.argmax(fields, axis=0)]


def write_tiles(folder: Path, pieces: Pieces) -> dict[Path, list[Window]]:
    """Write the four tiles, and return the blocks of each that the cells meet."""
    hull = shapely.convex_hull(shapely.geometrycollections(pieces.geometry))
    ground = gpd.GeoSeries([hull.segmentize(1000)], crs=pieces.crs).to_crs(4326)[0]
    block = synthetic_block()
    side = TILE_DEGREES * PIXELS_PER_DEGREE
    profile = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "compress": "deflate", "sparse_ok": True}
    blocks = {}
    for west, south in product(*((degrees - TILE_DEGREES, degrees) for degrees in CORNER)):
        path = folder / f"ESA_WorldCover_10m_2021_v200_N{south:02}E{west:03}_Map.tif"
        transform = rasterio.Affine(1 / PIXELS_PER_DEGREE, 0, west, 0, -1 / PIXELS_PER_DEGREE, south + TILE_DEGREES)
        with rasterio.open(path, "w", "GTiff", side, side, 1, "EPSG:4326", transform, "uint8", 0, **profile) as file:
            windows = [window for _, window in file.block_windows()]
            blocks[path] = [window for window in windows if ground.intersects(shapely.box(*file.window_bounds(window)))]
            for window in blocks[path]:
                file.write(block[: window.height, : window.width], 1, window=window)
    return blocks


def decode(blocks: dict[Path, list[Window]]) -> None:
    def read(path: Path, windows: list[Window]) -> None:
        with rasterio.open(path) as file:
            for window in windows:
                file.read(1, window=window)

    threads = cores()
    with ThreadPoolExecutor(threads) as pool:
        shares = [(path, windows[start::threads]) for path, windows in blocks.items() for start in range(threads)]
        list(pool.map(read, *zip(*shares, strict=True)))


def class_areas(tiles: list[Path], pieces: Pieces) -> np.ndarray:
    setting = Setting(pieces, [str(cell) for cell in range(pieces.n_units)], Notes())
    return np.column_stack([column.values for column in measure(LandCover(tiles), gpd.GeoDataFrame(), setting)])


def run_case(blocks: dict[Path, list[Window]], km2: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Our seconds, those of decoding, and our peak memory in MiB."""
    pieces = make_cells(km2, 3035, CENTRE)
    class_areas(list(blocks), make_cells(min(km2, 2500), 3035, CENTRE))
    areas, ours = timed(lambda: class_areas(list(blocks), pieces))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    np.testing.assert_allclose(areas.sum(axis=1), pieces.area, rtol=1e-4)
    _, theirs = timed(lambda: decode(blocks))
    return ours, theirs, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--km2", type=int, default=30_000, help="the area, up to 100,000")
    km2 = parser.parse_args().km2
    with tempfile.TemporaryDirectory() as folder:
        blocks = write_tiles(Path(folder), make_cells(km2, 3035, CENTRE))
        pixels = sum(window.width * window.height for windows in blocks.values() for window in windows)
        stored = sum(path.stat().st_size for path in blocks)
        ours, theirs, peak = apart(run_case, blocks, km2)
    wall, cpu = ours / theirs
    print(f"{km2:,} km2, {pixels / 1e6:,.0f} million pixels in {stored / 1e6:,.0f} MB.")
    print(f"Target: at most {TARGET} times the time of decoding, in 2,048 MiB.\n")
    print("| seconds | decoding | ratio | ratio of CPU time | peak MiB |")
    print("| --- | --- | --- | --- | --- |")
    print(f"| {ours[0]:.2f} | {theirs[0]:.2f} | {wall:.2f} | {cpu:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
