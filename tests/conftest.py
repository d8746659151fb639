"""A guard against the network, a small synthetic study area, and the command line run in process."""

import gc
import sys
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pytest
import shapely
from loopback_only import refuse_other_hosts

from geodisagg.cli import main

SIDE = 15
WEST, SOUTH = 4_200_000, 3_000_000

sys.addaudithook(refuse_other_hosts)


def pytest_collection_finish():
    """The loaded modules stay to the end, so the garbage collector need not go through them again and again."""
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _empty_mirror(tmp_path_factory):
    """A subprocess has no audit hook. With an empty folder as its mirror, it asks no host for data."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEODISAGG_MIRROR", str(tmp_path_factory.mktemp("mirror")))
        patch.setenv("GEODISAGG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cells():
    """15 x 15 squares of 1 km, in 25 districts and 2 provinces, with a truth that follows `people`."""
    rng = np.random.default_rng(0)
    row, col = np.divmod(np.arange(SIDE * SIDE), SIDE)
    x, y = WEST + 1000 * col, SOUTH + 1000 * row
    people = rng.gamma(1.5, 100, len(row)).round()
    rate = 0.3 * np.exp(0.4 * np.sin(col / 3) + 0.3 * np.cos(row / 4))
    columns = {
        "code": [f"c{i:03}" for i in range(len(row))],
        "district": [f"d{r // 3}{c // 3}" for r, c in zip(row, col, strict=True)],
        "province": np.where(col < 9, "west", "east"),
        "people": people,
        "noise": rng.uniform(0, 1, len(row)),
        "horses_true": rng.poisson(2 + rate * people).astype(float),
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.box(x, y, x + 1000, y + 1000), crs=3035)


@pytest.fixture
def districts(cells):
    summed = cells.dissolve("district", aggfunc={"horses_true": "sum", "province": "first"}).reset_index()
    summed = summed.rename(columns={"horses_true": "horses"})
    return summed.assign(cattle=(summed.horses * 2 + np.arange(len(summed)) % 7 * 30))


@pytest.fixture
def files(tmp_path, monkeypatch, cells, districts):
    """The working folder, holding districts.gpkg and cells.gpkg."""
    monkeypatch.chdir(tmp_path)
    cells.to_file("cells.gpkg")
    districts.to_file("districts.gpkg")
    return tmp_path


@dataclass
class Done:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def run(line, *more):
        capsys.readouterr()
        code = main([*line.split(), *map(str, more)])
        return Done(code, *capsys.readouterr())

    return run
