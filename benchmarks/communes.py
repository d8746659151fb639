"""The whole command on France's communes, by overlay, against a script that only weights by area with tobler.

DATA_FOLDER/fr_communes/fine.gpkg holds the communes, with parent_id, population, area_km2 and social_dwellings.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
from process import GEODISAGG, compare

TOBLER = """
import geopandas as gpd
from tobler.area_weighted import area_interpolate
zones, units = gpd.read_file("zones.gpkg"), gpd.read_file("units.gpkg")
units["v0"] = area_interpolate(zones, units, extensive_variables=["v0"])["v0"]
units.to_file("tobler.gpkg")
"""


def write_inputs(data: Path, folder: Path) -> list[str]:
    """The communes, and their zones with ten values: social dwellings, and nine synthetic variations of them."""
    units = gpd.read_file(data / "fr_communes" / "fine.gpkg")
    zones = units[["parent_id", "social_dwellings", "geometry"]].dissolve("parent_id", aggfunc="sum").reset_index()
    rng = np.random.default_rng(0)
    for i in range(10):
        zones[f"v{i}"] = zones["social_dwellings"] * rng.lognormal(0, 0.3 if i else 0, len(zones))
    zones.to_file(folder / "zones.gpkg")
    units.to_file(folder / "units.gpkg")
    return [f"v{i}" for i in range(10)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--repeats", type=int, default=3, help="each figure is the fastest of this many runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        values = write_inputs(arguments.data, folder)
        run = [*GEODISAGG, "run", "zones.gpkg", "units.gpkg", "-o", "out.gpkg", "--overwrite"]
        run += ["--covariate", "population", "--covariate", "area_km2"]
        commands = {
            "tobler": ([sys.executable, "-W", "ignore", "-c", TOBLER], ""),
            "car": ([*run, "--model", "car", "--value", values[0]], "tobler"),
            "auto": ([*run, "--value", values[0]], "tobler"),
            "car, ten columns": ([*run, "--model", "car", "--value", *values], "car"),
        }
        compare(commands, folder, arguments.repeats)


if __name__ == "__main__":
    main()
