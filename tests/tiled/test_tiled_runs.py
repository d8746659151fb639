"""Grids that go by tiles, against ordinary runs and against sums that are made here."""

import json

import geopandas as gpd
import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from scipy import ndimage

import geodisagg as gd
from geodisagg._util import limits
from geodisagg.cli import main
from geodisagg.tiled import blocks, choice, predict, run

WEST, NORTH, SIDE = 4_000_000, 3_004_000, 40
TRANSFORM = rasterio.Affine(100, 0, WEST, 0, -100, NORTH)
SQUARE = shapely.box(WEST, NORTH - 100 * SIDE, WEST + 100 * SIDE, NORTH)
ROW, COL = np.indices((SIDE, SIDE)).reshape(2, -1)
CELLS = shapely.box(WEST + 100 * COL, NORTH - 100 * ROW - 100, WEST + 100 * COL + 100, NORTH - 100 * ROW)


def write_raster(path, values, transform=TRANSFORM, crs=3035):
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype) as file:
        file.write(values, 1)


def write_layer(path, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=shapes, crs=3035).to_file(path)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """A round synthetic country. Its folder, and the share of each cell in each zone."""
    folder = tmp_path_factory.mktemp("country")
    rng = np.random.default_rng(1)
    smooth = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 2)
    built = np.where(smooth > 0, rng.gamma(2, 10, smooth.shape), 0)
    write_raster(folder / "built.tif", built)
    write_raster(folder / "slope.tif", rng.uniform(0, 30, smooth.shape))
    write_raster(folder / "cover.tif", rng.choice(np.array([1, 2], "uint8"), smooth.shape))
    in_degrees = rasterio.Affine(0.001, 0, 5.45, 0, -0.001, 50.1)
    write_raster(folder / "lights.tif", rng.gamma(2, 1, (120, 150)), in_degrees, 4326)
    seats = shapely.multipoints(rng.uniform(0.15, 0.85, (14, 2)) * 100 * SIDE + (WEST, NORTH - 100 * SIDE))
    zones = shapely.get_parts(shapely.voronoi_polygons(seats, extend_to=SQUARE))
    zones = shapely.intersection(zones, SQUARE.centroid.buffer(1980))
    shares = shapely.area(shapely.intersection(zones[:, None], CELLS)) / 100**2
    totals = shares @ ((1 + built) * np.exp(ROW / 40).reshape(built.shape) * rng.gamma(4, 0.25, built.shape)).ravel()
    gaps = np.where(np.arange(len(zones)) == 3, np.nan, totals)
    write_layer(folder / "zones.gpkg", zones, v=totals, heads=totals.round(), gaps=gaps, mean=totals / shares.sum(1))
    write_layer(folder / "lakes.gpkg", [SQUARE.centroid.buffer(430)])
    ends = rng.uniform(0, 100 * SIDE, (30, 2, 2)) + (WEST, NORTH - 100 * SIDE)
    write_layer(folder / "roads.gpkg", shapely.linestrings(ends), kind=["a", "b"] * 15, cars=rng.uniform(1, 9, 30))
    write_layer(folder / "farms.gpkg", shapely.buffer(shapely.points(ends[:, 0]), 120), cows=rng.uniform(1, 9, 30))
    write_layer(folder / "wells.gpkg", shapely.points(ends[:, 1]))
    plants = shapely.points([(WEST + 1250, NORTH - 1250), (WEST + 2500, NORTH - 2700), (WEST + 400, NORTH - 730)])
    write_layer(folder / "plants.gpkg", plants, v=[50.0, 70, 20], heads=[50, 70, 20])
    # These zones are made of whole cells.
    squares = shapely.union_all(CELLS.reshape(4, 10, 4, 10).swapaxes(1, 2).reshape(16, 100), axis=1)
    in_squares = (1 + built).reshape(4, 10, 4, 10).sum(axis=(1, 3)).ravel() * np.linspace(1, 3, 16)
    write_layer(folder / "squares.gpkg", squares, v=in_squares, heads=in_squares.round())
    return folder, shares


@pytest.fixture
def split(country, tmp_path, monkeypatch):
    """Run the command, by default in blocks of 4 and tiles of 16 cells, and read the bands of a GeoTIFF."""
    monkeypatch.chdir(country[0])
    monkeypatch.setattr(blocks, "TILE_SIDE", 16)
    monkeypatch.setattr(predict, "TILE_SIDE", 16)
    predict._curve.cache_clear()

    def command(words, *more, block="4", output="out.tif", code=0):
        monkeypatch.setenv(choice.BLOCK_VARIABLE, block)
        fixed = ["--grid", "100m", "-o", str(tmp_path / output), "--overwrite", "--no-map"]
        assert main(["run", *words.split(), *more, *fixed]) == code
        if code or not output.endswith(".tif"):
            return None
        with rasterio.open(tmp_path / output) as file:
            assert (file.transform, file.shape) == (TRANSFORM, (SIDE, SIDE))
            return dict(zip(file.descriptions, file.read(), strict=True))

    yield command
    predict._curve.cache_clear()


@pytest.mark.parametrize(
    "words, proxy",
    [
        ("zones.gpkg --value v gaps --raster built.tif --factor -2", "built"),
        ("zones.gpkg --value v --exclude lakes.gpkg --sources plants.gpkg", "area"),
        ("squares.gpkg --value v --raster lights.tif --landcover cover.tif --legend raw", "60% lights + 40% lc_2"),
        ("squares.gpkg --value v --raster built.tif --raster slope.tif --stat mean --only-where slope<20", "built^0.5"),
        ("squares.gpkg --value v --lines roads.gpkg --by kind --times cars", "roads_a_cars_km + 2*roads_b_cars_km"),
        ("squares.gpkg --value v --points wells.gpkg --polygons farms.gpkg --times cows --fallback farms_cows",
         "wells_count"),
        ("zones.gpkg --value mean --kind mean --raster built.tif --weight built --only-where built", "area"),
    ],
)  # fmt: skip
def test_naive_gives_the_numbers_of_an_ordinary_run(split, words, proxy):
    more = ("--model", "naive", "--proxy", proxy, "--tolerance", "0")
    tiled = split(words, *more)
    ordinary = split(words, *more, "--sliver", "0", block="")
    assert list(tiled) == list(ordinary)
    for name in filter(lambda name: name.endswith("pred"), tiled):
        np.testing.assert_allclose(tiled[name], ordinary[name], rtol=1e-4, atol=1e-6)


def test_auto_meets_the_totals_and_is_near_an_ordinary_run(split, country, capsys):
    words = "zones.gpkg --value v gaps --raster built.tif --json"
    tiled = split(words)
    said = json.loads(capsys.readouterr().out)
    ordinary = split(words, block="")
    usual = json.loads(capsys.readouterr().out)
    assert said["units"] == usual["units"] == np.isfinite(tiled["v_pred"]).sum()
    assert said["ledger"] == [entry | {"amount": pytest.approx(entry["amount"])} for entry in usual["ledger"]]
    assert said["predictions"][0]["median"] == pytest.approx(np.nanmedian(tiled["v_pred"]))
    assert np.nansum(tiled["v_pred"]) == pytest.approx(gpd.read_file("zones.gpkg").v.sum(), rel=1e-12)
    for value in ("v", "gaps"):
        pred, lo, hi = (tiled[f"{value}_{end}"] for end in ("pred", "lo", "hi"))
        assert not ((lo < 0) | (lo > pred) | (pred > hi)).any()
        assert np.nansum(np.abs(pred - ordinary[f"{value}_pred"])) < 0.1 * np.nansum(pred)
        assert 0.7 < np.nansum(hi - lo) / np.nansum(ordinary[f"{value}_hi"] - ordinary[f"{value}_lo"]) < 1.4


def by_square(image):
    return image.reshape(4, 10, 4, 10).sum(axis=(1, 3)).ravel()


def test_whole_numbers_meet_each_total_beside_sources_and_masks(split):
    found = split("squares.gpkg --value heads --raster built.tif --only-where built --sources plants.gpkg --integer")
    pred = found["heads_pred"]
    np.testing.assert_array_equal(pred, pred.round())
    np.testing.assert_array_equal(by_square(pred), gpd.read_file("squares.gpkg").heads)
    assert pred[12, 12] >= found["heads_lo"][12, 12] >= 50
    with rasterio.open("built.tif") as file:
        assert np.count_nonzero(pred[file.read(1) == 0]) <= 3


def test_means_hold_with_weights(split):
    found = split("squares.gpkg --value v --kind mean --raster built.tif --raster slope.tif --weight slope")
    with rasterio.open("slope.tif") as file:
        weight = file.read(1)
    means = by_square(found["v_pred"] * weight) / by_square(weight)
    np.testing.assert_allclose(means, gpd.read_file("squares.gpkg").v, rtol=1e-10)
    assert (found["v_se"] > 0).all()


def test_neither_blocks_nor_tiles_leave_seams(split, monkeypatch):
    smooth = np.log(split("squares.gpkg --value v")["v_pred"])
    steps = np.abs(np.diff(smooth, axis=0)).mean(axis=1)
    row = np.arange(1, SIDE)
    in_zone = row % 10 != 0
    assert 0 < steps[in_zone & (row % 4 == 0)].mean() < 1.5 * steps[in_zone & (row % 4 != 0)].mean()

    words = "squares.gpkg --value v --raster built.tif --raster lights.tif"
    in_nine_tiles = split(words)
    monkeypatch.setattr(blocks, "TILE_SIDE", 64)
    for name, in_one_tile in split(words).items():
        np.testing.assert_allclose(in_nine_tiles[name], in_one_tile, rtol=1e-5, atol=1e-9)


def test_workers_give_the_same_numbers(split):
    distributed = pytest.importorskip("distributed")
    words = "zones.gpkg --value heads --raster lights.tif --lines roads.gpkg --integer"
    with distributed.LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        on_workers = split(words, "--scheduler", cluster.scheduler_address)
    for name, here in split(words).items():
        np.testing.assert_array_equal(on_workers[name], here)


def test_netcdf_has_the_variables_of_an_ordinary_run(split, tmp_path):
    words = "zones.gpkg --value mean --kind mean --unit kg/m2 --model naive --tolerance 0"
    split(words, output="tiled.nc")
    split(words, "--sliver", "0", output="ordinary.nc", block="")
    with netCDF4.Dataset(tmp_path / "tiled.nc") as tiled, netCDF4.Dataset(tmp_path / "ordinary.nc") as ordinary:
        assert list(tiled.variables) == list(ordinary.variables)
        assert set(tiled.ncattrs()) == set(ordinary.ncattrs())
        for name, variable in ordinary.variables.items():
            assert tiled[name].ncattrs() == variable.ncattrs()
            if name != "mean_status":
                np.testing.assert_allclose(tiled[name][:].filled(np.nan), variable[:].filled(np.nan), atol=1e-7)
        ours, theirs = (
            np.array([*file["mean_status"].flag_meanings.split(), ""])[file["mean_status"][:].filled(-1)]
            for file in (tiled, ordinary)
        )
        np.testing.assert_array_equal(ours, theirs)


def test_a_grid_in_degrees_weighs_cells_by_their_area(tmp_path, monkeypatch):
    monkeypatch.setenv(choice.BLOCK_VARIABLE, "16")
    gpd.GeoDataFrame({"v": [1.0]}, geometry=[shapely.box(-180, -90, 180, 0)], crs=4326).to_file(tmp_path / "south.gpkg")
    words = ["run", str(tmp_path / "south.gpkg"), "--grid", "2deg", "--value", "v", "--model", "naive"]
    assert main([*words, "-o", str(tmp_path / "out.tif")]) == 0
    with rasterio.open(tmp_path / "out.tif") as file:
        by_row = file.read(1).sum(axis=1)
    np.testing.assert_allclose(by_row, np.diff(np.sin(np.radians(np.arange(0, 91, 2)))), rtol=0.015)
    assert (tmp_path / "out_tif.png").exists()


def test_what_tiles_cannot_do_is_refused_by_name_or_runs_as_before(split, monkeypatch, capsys):
    split("zones.gpkg --value v --max 500 --model scaled", code=2)
    assert "cannot be done with --max, the model scaled" in capsys.readouterr().err
    monkeypatch.setattr(choice, "TILED_FROM_CELLS", 100)
    split("zones.gpkg --value v --model naive --max 500", block="")
    assert "tile by tile" not in capsys.readouterr().out
    split("zones.gpkg --value v --model naive", block="")
    assert "tile by tile" in capsys.readouterr().out


def test_an_interrupted_run_leaves_nothing(split, monkeypatch, tmp_path):
    def interrupt(cells, order):
        if cells.parts.tile.top:
            raise KeyboardInterrupt
        return predict.predict_tile(cells, order)

    monkeypatch.setattr(run, "predict_tile", interrupt)
    split("zones.gpkg --value v --model naive", code=130)
    assert not list(tmp_path.iterdir())


def test_a_run_beyond_the_memory_is_refused_with_its_estimate_and_a_remedy(split, monkeypatch, capsys):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2**30)
    with pytest.raises(gd.InputError, match=r"cells needs [34]\.\d GiB .* can have 1.0 GiB .* `geodisagg run`"):
        gd.disaggregate("zones.gpkg", grid="2m", value="v")
    monkeypatch.setattr(limits, "memory_limit", lambda: 2**20)
    split("zones.gpkg --value v", output="out.gpkg", code=2)
    assert "write .tif or .nc" in capsys.readouterr().err
    with pytest.raises(gd.InputError, match="about 16 units needs"):
        gd.extend("squares.gpkg", value="v")
