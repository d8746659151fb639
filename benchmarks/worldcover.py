"""WorldCover's class areas for cells of 1 km from synthetic tiles of 10 m, against decoding the same pixels.

    python benchmarks/worldcover.py [--km2 30000]

The tiles are laid out as WorldCover's are: EPSG:4326, 1/12000 degree, bytes, in deflated blocks of 1024 pixels. The
cells are in EPSG:3035, around a corner where four tiles meet. Only the blocks near the cells are filled. The tiles lie
in a mirror, from which they are fetched as data:worldcover. The peer reads each block that the cells meet once. Each
figure is the fastest of several turns, so it leaves out the loading of the compiled code.
"""

import argparse
import os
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
from geodisagg.datasets.manifest.coverage import Area
from geodisagg.datasets.manifest.fetching import resolve
from geodisagg.datasets.manifest.open_data import bring, order_for
from geodisagg.geometry.pieces import Pieces
from geodisagg.options.specs import LandCover

CORNER = (18, 51)  # degrees east and north
CENTRE = (4_881_000, 3_129_000)  # that corner in EPSG:3035
PIXELS_PER_DEGREE = 12_000
TILE_DEGREES = 3
BLOCK = 1024
TARGET = 2
IN_MIRROR = "esa-worldcover.s3.eu-central-1.amazonaws.com/v200/2021/map"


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


def decode(blocks: dict[Path, list[Window]], threads: int) -> None:
    def read(path: Path, windows: list[Window]) -> None:
        with rasterio.open(path) as file:
            for window in windows:
                file.read(1, window=window)

    with ThreadPoolExecutor(threads) as pool:
        shares = [(path, windows[start::threads]) for path, windows in blocks.items() for start in range(threads)]
        list(pool.map(read, *zip(*shares, strict=True)))


def fetch(pieces: Pieces) -> list[Path]:
    """Choose the tiles, and copy them from the mirror or verify them in the cache."""
    entry = resolve("worldcover", Path.cwd())
    (order,) = bring([order_for(entry, entry.year, Area.of_pieces(pieces))])
    return [file.path for file in order.files]


def run_case(blocks: dict[Path, list[Window]], km2: int, turns: int) -> tuple[dict[str, float], float]:
    """The seconds of each kind of work, and the peak memory in MiB."""
    pieces = make_cells(km2, 3035, CENTRE)
    setting = Setting(pieces, [str(cell) for cell in range(pieces.n_units)], Notes())
    cover = LandCover(fetch(pieces))
    columns = measure(cover, gpd.GeoDataFrame(), setting)
    np.testing.assert_allclose(sum(column.values for column in columns), pieces.area, rtol=1e-4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    work = {
        "decoding on one core": lambda: decode(blocks, 1),
        "decoding on all cores": lambda: decode(blocks, cores()),
        "measuring the class areas": lambda: measure(cover, gpd.GeoDataFrame(), setting),
        "choosing and verifying the tiles": lambda: fetch(pieces),
    }
    seconds = [[timed(function)[1][0] for function in work.values()] for _ in range(turns)]
    return dict(zip(work, np.min(seconds, axis=0), strict=True)), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--km2", type=int, default=30_000, help="the area, up to 100,000")
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as mirror, tempfile.TemporaryDirectory() as cache:
        os.environ.update(GEODISAGG_MIRROR=mirror, GEODISAGG_CACHE=cache)
        folder = Path(mirror, IN_MIRROR)
        folder.mkdir(parents=True)
        blocks = write_tiles(folder, make_cells(arguments.km2, 3035, CENTRE))
        pixels = sum(window.width * window.height for windows in blocks.values() for window in windows)
        stored = sum(path.stat().st_size for path in blocks)
        seconds, peak = apart(run_case, blocks, arguments.km2, arguments.turns)
    print(f"{arguments.km2:,} km2, {pixels / 1e6:,.0f} million pixels in {stored / 1e6:,.0f} MB.")
    print(f"Target: at most {TARGET} times the time of decoding, in 2,048 MiB. The peak was {peak:,.0f} MiB.\n")
    print("| work | seconds | ratio to decoding on all cores |\n| --- | --- | --- |")
    for name, own in seconds.items():
        print(f"| {name} | {own:.2f} | {own / seconds['decoding on all cores']:.2f} |")


if __name__ == "__main__":
    main()
