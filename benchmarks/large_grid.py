"""The whole command on a synthetic country at 100 m, with two rasters, to a GeoTIFF.

The peer is the script that a user would write for one proxy: it has no model, no interval and no map, and gives each
pixel to the zone that holds its centre. The data are made in a temporary folder, a strip at a time.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from process import GEODISAGG, Cost, measure, print_header, print_row
from rasterio.features import rasterize
from rasterio.windows import Window
from scipy import sparse

WEST, SOUTH, CRS = 3_500_000, 2_000_000, "EPSG:3035"
CELLS_PER_ZONE = 12_000
STRIP = 512  # rows

PLAIN = """
import geopandas as gpd, numpy as np, rasterio
from rasterio.features import rasterize
zones = gpd.read_file("zones.gpkg")
with rasterio.open("built.tif") as file:
    proxy = file.read(1) + 1e-9
    profile = file.profile | {"dtype": "float32"}
zone = rasterize(zip(zones.geometry, zones.index), proxy.shape, transform=profile["transform"], dtype="int32")
rate = zones.v.to_numpy() / np.bincount(zone.ravel(), proxy.ravel())
with rasterio.open("plain.tif", "w", **profile) as file:
    file.write((proxy * rate[zone]).astype("float32"), 1)
"""
COMMANDS = {
    "auto": "--raster built.tif --landcover cover.tif",
    "naive": "--raster built.tif --landcover cover.tif --model naive --proxy built",
}


class Field:
    """A smooth random field: normal values at every ``width`` pixels, and straight lines between them."""

    def __init__(self, side: int, width: int, rng: np.random.Generator) -> None:
        pixel = np.arange(side)
        knot, rest = np.divmod(pixel / width, 1)
        shape = (side, side // width + 2)
        self.between = sparse.csr_array(
            (np.r_[1 - rest, rest], (np.r_[pixel, pixel], np.r_[knot, knot + 1].astype(int))), shape
        )
        self.knots = rng.normal(size=(shape[1], shape[1]))

    def rows(self, rows: slice) -> np.ndarray:
        return (self.between @ (self.between[rows] @ self.knots).T).T


def write_inputs(folder: Path, cells: int) -> None:
    """Built-up area, land cover in WorldCover's codes, and Voronoi zones whose totals follow both."""
    rng = np.random.default_rng(0)
    side = round(cells**0.5)
    square = shapely.box(WEST, SOUTH, WEST + 100 * side, SOUTH + 100 * side)
    seats = rng.uniform(0, 100 * side, (max(cells // CELLS_PER_ZONE, 50), 2)) + (WEST, SOUTH)
    zones = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seats), extend_to=square)), square
    )
    tree = shapely.STRtree(zones)
    towns, regions, farmland, rate = (Field(side, width, rng) for width in (10, 100, 20, 200))
    transform = rasterio.Affine(100, 0, WEST, 0, -100, SOUTH + 100 * side)
    profile = {"width": side, "height": side, "count": 1, "crs": CRS, "transform": transform}
    profile |= {"tiled": True, "compress": "deflate"}
    totals = np.zeros(len(zones))
    with (
        rasterio.open(folder / "built.tif", "w", dtype="uint16", **profile) as built_file,
        rasterio.open(folder / "cover.tif", "w", dtype="uint8", **profile) as cover_file,
    ):
        for top in range(0, side, STRIP):
            rows = slice(top, min(top + STRIP, side))
            window = Window(0, top, side, rows.stop - top)
            is_built = towns.rows(rows) + regions.rows(rows) > 1.2
            built = np.zeros(is_built.shape, "uint16")
            built[is_built] = rng.gamma(2, 800, is_built.sum())
            cover = np.array([10, 30, 40], "uint8")[np.digitize(farmland.rows(rows), [-0.3, 0.3])]
            built_file.write(built, 1, window=window)
            cover_file.write(cover, 1, window=window)
            near = tree.query(shapely.box(*built_file.window_bounds(window)))
            placed = built_file.window_transform(window)
            zone = rasterize(zip(zones[near], near, strict=True), built.shape, transform=placed, dtype="int32")
            truth = (0.01 * built + 0.02 * (cover == 40)) * np.exp(0.4 * rate.rows(rows))
            totals += np.bincount(zone.ravel(), truth.ravel(), len(zones))
    gpd.GeoDataFrame({"v": totals}, geometry=zones, crs=CRS).to_file(folder / "zones.gpkg")


def make_inputs(folder: Path, cells: int) -> None:
    """In a process of its own, since a child's peak memory starts from that of its parent."""
    measure([sys.executable, str(Path(__file__).resolve()), "--make", str(cells)], folder)


def run(model: str, folder: Path) -> Cost:
    words = f"run zones.gpkg --grid 100m --value v {COMMANDS[model]} -o out.tif --overwrite"
    return measure([*GEODISAGG, *words.split()], folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=float, nargs="*", default=[30e6], help="one or more sizes, such as 30e6 300e6")
    parser.add_argument("--models", nargs="+", choices=list(COMMANDS), default=list(COMMANDS))
    parser.add_argument("--make", type=int, metavar="CELLS", help="only write the data, into the current folder")
    arguments = parser.parse_args()
    if arguments.make:
        return write_inputs(Path.cwd(), arguments.make)
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name), 2500)
        run("auto", Path(name))  # a first use compiles
    print_header()
    first: dict[str, Cost] = {}
    for cells in map(round, arguments.cells):
        with tempfile.TemporaryDirectory() as name:
            make_inputs(Path(name), cells)
            # The peer holds the whole raster in memory, so it runs on the first size alone.
            if not first:
                first["plain"] = measure([sys.executable, "-W", "ignore", "-c", PLAIN], Path(name))
                print_row(f"the plain script, {cells:,} cells", first["plain"])
            for model in arguments.models:
                cost = run(model, Path(name))
                peer_name = "the first size" if model in first else "the plain script"
                print_row(f"{model}, {cells:,} cells", cost, peer_name, first.get(model, first["plain"]))
                first.setdefault(model, cost)


if __name__ == "__main__":
    main()
