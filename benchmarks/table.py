"""A census table moved to other boundaries by the whole command, against a script that weights by area with tobler.

DATA_FOLDER/england_lsoa/fine.gpkg holds small areas with counts. They are summed into the zones of msoa_id, and the
counts are then moved to the wards of ward_id.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
from process import GEODISAGG, compare

TOBLER = """
import sys
import geopandas as gpd
from tobler.area_weighted import area_interpolate
zones = gpd.read_file("zones.gpkg")
wards = gpd.read_file("wards.gpkg")
moved = area_interpolate(zones, wards, extensive_variables=sys.argv[1:])
moved["ward_id"] = wards["ward_id"]
moved.to_file("tobler.gpkg")
"""
COUNTS = r"^(population|households|disabled|(ethnic|religion|tenure|home|bedrooms|deprived)_.+)$"


def write_inputs(data: Path, folder: Path) -> list[str]:
    """Write the zones with their counts, and the wards without any. Return the names of the counts."""
    areas = gpd.read_file(data / "england_lsoa" / "fine.gpkg")
    counts = areas.filter(regex=COUNTS).columns.tolist()
    zones = areas[["msoa_id", *counts, "geometry"]].dissolve("msoa_id", aggfunc="sum")
    zones.reset_index().to_file(folder / "zones.gpkg")
    areas[["ward_id", "geometry"]].dissolve("ward_id").reset_index().to_file(folder / "wards.gpkg")
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--repeats", type=int, default=3, help="each figure is the fastest of this many runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts = write_inputs(arguments.data, folder)
        run = [*GEODISAGG, "run", "zones.gpkg", "wards.gpkg", "--value", *counts, "-o", "out.gpkg", "--overwrite"]
        commands = {
            "tobler": ([sys.executable, "-W", "ignore", "-c", TOBLER, *counts], ""),
            "naive": ([*run, "--model", "naive"], "tobler"),
            "auto": (run, "tobler"),
        }
        compare(commands, folder, arguments.repeats, suffix=f", {len(counts)} columns")


if __name__ == "__main__":
    main()
