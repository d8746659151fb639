"""Runs on open data take what covers the zones from a synthetic mirror."""

import hashlib
import json
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from open_data_mirror import GLW, geofabrik_index, ghsl_tile, worldcover_index, worldcover_tile, write_raster
from pyproj import Geod
from synthetic_extracts import NODES, WAYS, blocks

import geodisagg as gd
from geodisagg import InputError
from geodisagg.datasets.manifest import coverage, entries
from geodisagg.tiled.choice import BLOCK_VARIABLE

PEOPLE = gd.Raster("data:ghs-pop")
COVER = gd.LandCover("data:worldcover")


def zones(*bounds, crs=4326):
    return gpd.GeoDataFrame({"cattle": [100.0] * len(bounds)}, geometry=[shapely.box(*b) for b in bounds], crs=crs)


def measured(layer, *covariates, grid="0.1deg", **options):
    return gd.disaggregate(layer, grid=grid, value="cattle", covariates=covariates, model="naive", **options)


def km2(*bounds):
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(*bounds).segmentize(0.001))[0]) / 1e6


def test_land_cover_across_a_seam_and_only_from_the_tiles_that_are_needed(host, mirror):
    worldcover_index(mirror, "N48E003", "N48E006", "N51E003")
    worldcover_tile(mirror, "N48E003", 40)
    worldcover_tile(mirror, "N48E006", 10)
    result = measured(zones((5.7, 50.5, 6.2, 51)), COVER)
    assert result.fine.lc_40.sum() == pytest.approx(km2(5.7, 50.5, 6, 51), rel=1e-4)
    assert result.fine.lc_10.sum() == pytest.approx(km2(6, 50.5, 6.2, 51), rel=1e-4)
    assert len(host.asked) == 3 and not result.warnings


@pytest.mark.parametrize("grid", ["0.1deg", "10km"])
def test_across_the_antimeridian(mirror, grid):
    worldcover_tile(mirror, "S18E177", 10)
    worldcover_tile(mirror, "S18W180", 30)
    ghsl_tile(mirror, 12, 36, 5)
    ghsl_tile(mirror, 12, 1, 7)
    result = measured(zones((179.6, -17, 180, -16.5), (-180, -17, -179.7, -16.5)), COVER, PEOPLE, grid=grid)
    west = km2(179.6, -17, 180, -16.5)
    east = km2(-180, -17, -179.7, -16.5)
    assert result.fine[["lc_10", "lc_30"]].sum().tolist() == pytest.approx([west, east], rel=1e-3)
    # Mollweide keeps the areas of a sphere, which differ from the ellipsoid's.
    assert result.fine.ghs_pop.sum() == pytest.approx(5 * west + 7 * east, rel=0.01)


def test_a_tile_that_the_index_lacks_is_sea_and_one_that_it_lists_must_come(host, mirror):
    layer = zones((5.7, 50.5, 6.1, 51))
    worldcover_tile(mirror, "N48E003", 40)
    worldcover_index(mirror, "N48E003", "N48E006")
    with pytest.raises(InputError, match="N48E006_Map.tif.*404"):
        measured(layer, COVER)
    shutil.rmtree(entries.open_data_folder())
    worldcover_index(mirror, "N48E003")
    result = measured(layer, COVER)
    assert result.fine.lc_40.sum() == pytest.approx(km2(5.7, 50.5, 6, 51), rel=1e-4) and not result.warnings


def test_without_an_index_an_absent_tile_is_a_warning_and_a_failed_one_an_error(host, mirror):
    layer = zones((5.7, 50.5, 6.1, 51))
    worldcover_tile(mirror, "N48E003", 40)
    host.faults = [None, None, *[(500, {})] * 3]
    with pytest.raises(InputError, match="N48E006_Map.tif.*500"):
        measured(layer, COVER)
    assert "taken to be sea" in measured(layer, COVER).warnings[0]
    host.asked.clear()
    assert "taken to be sea" in measured(layer, COVER).warnings[0] and host.asked == []


def test_the_resolution_suits_the_units_and_a_land_tile_must_come(host, mirror):
    layer = zones((200e3, 5990e3, 220e3, 6010e3), crs="ESRI:54009")
    ghsl_tile(mirror, 3, 19, 1)
    with pytest.raises(InputError, match="54009_1000_V1_0_R4_C19.zip.*404"):
        measured(layer, PEOPLE, grid="10km")
    ghsl_tile(mirror, 4, 19, 3)
    assert measured(layer, PEOPLE, grid="10km").fine.ghs_pop.sum() == pytest.approx(800)
    for row in (3, 4):
        ghsl_tile(mirror, row, 19, 10, metres=100)
    assert measured(layer, PEOPLE, grid="2km").fine.ghs_pop.sum() == pytest.approx(4000)


def test_a_mirror_with_one_resolution_serves_with_a_warning(host, mirror):
    layer = zones((200e3, 5900e3, 210e3, 5910e3), crs="ESRI:54009")
    ghsl_tile(mirror, 4, 19, 3)
    for _ in range(2):
        result = measured(layer, PEOPLE, grid="2km")
        assert result.fine.ghs_pop.sum() == pytest.approx(300) and "pixels of 1000 m" in result.warnings[0]
    assert len(host.asked) == 2


def test_a_step_picks_the_epoch_also_for_each_year(mirror):
    layer = zones((200e3, 5900e3, 220e3, 5920e3), crs="ESRI:54009").assign(code="a")
    ghsl_tile(mirror, 4, 19, 1, year=2000)
    ghsl_tile(mirror, 4, 19, 2)
    early = gd.Raster("data:ghs-pop", step=2000)
    assert measured(layer, early, grid="10km").fine.ghs_pop.sum() == pytest.approx(400)
    both = measured(layer, early, PEOPLE, grid="10km").fine
    assert both[["ghs_pop_2000", "ghs_pop_2020"]].sum().tolist() == pytest.approx([400, 800])
    table = pd.DataFrame({"code": "a", "year": [2000, 2020], "cattle": [5, 6]})
    dated = gd.Raster("data:ghs-pop", step="{year}")
    each = measured(layer.drop(columns="cattle"), dated, grid="10km", table=table, key="code", each="year").fine
    assert each[["ghs_pop_2000", "ghs_pop_2020"]].sum().tolist() == pytest.approx([400, 800])


def test_livestock_densities_become_head(mirror):
    write_raster(mirror / GLW, np.full((180, 360), 2, "float32"), -180, 90, 1, 4326, -1)
    result = measured(zones((20, 60, 21, 60.5)), gd.Raster("data:glw-cattle"))
    assert result.fine.glw_cattle.sum() == pytest.approx(2 * km2(20, 60, 21, 60.5), rel=5e-3)


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        (gd.Raster("data:ghs-pop", step=2019), "has no year '2019'. It has 1975"),
        (gd.Raster("data:glw-pigs", step=2020), "has one edition"),
        (gd.Raster("data:worldcover"), "goes with"),
        (gd.Raster(["data:ghs-pop", "data:ghs-built"]), "Give it alone"),
        (gd.Raster("data:ghs-pop:2020"), "has no layers"),
    ],
)
def test_a_wrong_use_is_refused_before_any_download(host, covariate, message):
    with pytest.raises(InputError, match=message):
        measured(zones((5, 50, 5.2, 50.2)), covariate)
    assert host.asked == []


def test_open_data_cannot_be_the_zones_and_zones_at_sea_are_refused(host):
    with pytest.raises(InputError, match="can only be a covariate"):
        measured("data:ghs-pop")
    with pytest.raises(InputError, match="no tile where the zones lie"):
        measured(zones((-140, -45, -139.8, -44.8)), PEOPLE)
    assert host.asked == []


@pytest.fixture
def usual(mirror):
    """zones.gpkg, and a mirror with all that --open-data needs for it."""
    zones((5.0, 50, 5.2, 50.2), (5.2, 50, 5.4, 50.2)).to_file("zones.gpkg")
    worldcover_index(mirror, "N48E003")
    for product in ("GHS_POP", "GHS_BUILT_S", "GHS_BUILT_S_NRES"):
        for metres in (100, 1000):
            ghsl_tile(mirror, 4, 19, 1, product, metres)
    return worldcover_tile(mirror, "N48E003", 40)


RUN = "run zones.gpkg --value cattle --grid 0.1deg --model naive --no-map --overwrite -o out.gpkg"


def test_the_flag_adds_four_data_sets_and_the_result_credits_them(host, usual, cli, tmp_path):
    assert cli(RUN).code == 0 and host.asked == []
    done = cli(f"{RUN} --open-data")
    assert done.code == 0 and all(f"data:{name}: 1 file" in done.err for name in ("worldcover", "ghs-built-nres"))
    run = gd.read_result("out.gpkg").run
    assert run.covariates == ("lc_40", "ghs_pop", "ghs_built", "ghs_built_nres")
    (tile,) = [item for item in run.inputs if item.get("dataset") == "worldcover"]
    assert tile["sha256"] == hashlib.sha256(usual.read_bytes()).hexdigest()
    assert (tile["edition"], tile["licence"]) == ("2021 v200", "CC BY 4.0")
    assert cli("report out.gpkg").code == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "© ESA WorldCover project 2021" in page and "R2023A, epoch 2020, 1000 m" in page


def test_a_filled_folder_serves_a_machine_without_network(host, usual, cli, tmp_path, monkeypatch):
    assert cli("data download --area zones.gpkg --to stick").code == 0
    listed = {row["name"]: row for row in json.loads(cli("data list --json").out)}
    assert listed["ghs-pop"]["cached"].startswith("2 files") and listed["glw-pigs"]["status"] == "absent"
    assert cli("data verify worldcover").code == 0
    assert cli("data clear worldcover").code == 0
    assert [cli(f"data verify {name}").code for name in ("worldcover", "ghs-pop")] == [2, 0]
    assert cli("data clear").code == 0 and cli("data verify ghs-pop").code == 2
    monkeypatch.setenv("GEODISAGG_MIRROR", str(tmp_path / "stick"))
    (tmp_path / "run.toml").write_text("open_data = true")
    assert cli(f"{RUN} --config run.toml").code == 0
    assert "ghs_built" in gd.read_result("out.gpkg").fine


def test_check_tells_which_services_work(host, mirror, cli):
    ghsl_tile(mirror, 4, 19, 1, metres=100)
    (mirror / GLW).parent.mkdir(parents=True)
    (mirror / GLW).write_text("<html>Moved</html>")
    done = cli("data check --json")
    rows = {row["name"]: row for row in json.loads(done.out)}
    assert done.code == 2 and [name for name, row in rows.items() if row["status"] == "works"] == ["ghs-pop"]
    assert "web page" in rows["glw-cattle"]["problem"] and not entries.open_data_folder().exists()


def test_a_users_manifest_adds_to_the_packages_and_mends_an_address(mirror, tmp_path):
    write_raster(mirror / "moved.invalid/cattle.tif", np.full((180, 360), 2, "float32"), -180, 90, 1, 4326, -1)
    (tmp_path / "data_manifest.toml").write_text(
        "format_version = 1\n[datasets.glw-cattle]\nurl = 'https://moved.invalid/cattle.tif'"
    )
    result = measured(zones((20, 0, 21, 0.5)), gd.Raster("data:glw-cattle"))
    assert result.fine.glw_cattle.sum() == pytest.approx(2 * km2(20, 0, 21, 0.5), rel=1e-3)
    assert gd.dataset("columbus").is_file()


def test_the_manifest_lists_all_tiles_of_ghsl(tmp_path):
    manifest = entries.open_manifest(None, tmp_path)
    lists = {manifest.entry(name).tiles for name in ("ghs-pop", "ghs-built", "ghs-built-nres")}
    assert [len(set(tiles)) for tiles in lists] == [375]


EXTRACTS = {
    "continent": (-20, 30, 40, 70),
    "country": (0, 40, 4.02, 44),
    "west": (0, 40, 2.02, 44),
    "east": (1.98, 40, 4.02, 44),
    "town": (0.9, 40.9, 1.2, 41.2),
    "neighbour": (3.98, 40, 5, 44),
    "islands": (179, -18, 180, -16),
    "more": (-180, -18, -179, -16),
}


@pytest.mark.parametrize(
    ("bounds", "expected", "is_whole"),
    [
        ((1, 41, 1.1, 41.1), ["town"], True),
        ((1, 41, 2, 42), ["west"], True),
        ((1, 41, 3, 42), ["country"], True),
        ((3, 41, 4.5, 42), ["neighbour", "east"], True),
        ((3, 41, 4.022, 42), ["east"], False),
        ((4.01, 41, 4.024, 41.01), ["neighbour"], True),
        ((4.5, 41, 5.2, 42), ["neighbour"], False),
        ((10, 50, 11, 51), ["continent"], True),
        ((179.5, -17, 180.5, -16.5), ["islands", "more"], True),
    ],
)
def test_the_smallest_extracts_are_chosen(tmp_path, bounds, expected, is_whole):
    extracts = coverage.listed_extracts(geofabrik_index(tmp_path, **EXTRACTS))
    urls, left_out = coverage.smallest_extracts(extracts, coverage.Area(np.array([shapely.box(*bounds)]), "EPSG:4326"))
    assert urls == [f"https://download.geofabrik.de/{name}-latest.osm.pbf" for name in expected]
    assert (left_out == 0) == is_whole


def test_roads_across_a_border_count_once_and_a_filter_replaces_the_usual_one(host, mirror):
    folder = geofabrik_index(mirror, west=(8.8, 46, 9.06, 48), east=(9.04, 46, 9.3, 48), far=(0, 0, 1, 1)).parent
    for name in ("west", "east"):
        (folder / f"{name}-latest.osm.pbf").write_bytes(b"".join(blocks()))
    layer = zones((9, 47, 9.1, 47.1))
    tracks = gd.Lines("data:osm-roads", filter="highway=track", name="tracks")
    result = measured(layer, gd.Lines("data:osm-roads"), tracks, gd.Polygons("data:osm-buildings"))
    lengths = [Geod(ellps="WGS84").line_length(*np.transpose([NODES[n] for n in WAYS[way][0]])) for way in (1, 2)]
    assert (1000 * result.fine[["osm_roads_km", "tracks_km"]].sum()).tolist() == pytest.approx(lengths, rel=1e-4)
    assert result.fine.osm_buildings_km2.sum() == 0
    assert sum(path.endswith(".pbf") for path, _ in host.asked) == 2


def test_a_proxy_outside_the_units_gets_its_tiles_too(mirror):
    ghsl_tile(mirror, 3, 19, 1)
    ghsl_tile(mirror, 4, 19, 3)
    layer = zones((200e3, 5990e3, 220e3, 6010e3), crs="ESRI:54009")
    south = zones((200e3, 5990e3, 220e3, 6000e3), crs="ESRI:54009")[["geometry"]]
    result = measured(layer, PEOPLE, grid=None, fine=south, proxy="ghs_pop", partial="proxy")
    assert result.fine.cattle_pred.sum() == pytest.approx(75)


def test_a_tiled_run_takes_the_resolution_of_its_cells(mirror, monkeypatch, cli):
    monkeypatch.setenv(BLOCK_VARIABLE, "8")
    ghsl_tile(mirror, 4, 19, 1)
    ghsl_tile(mirror, 4, 19, 2, metres=100)
    zones((200e3, 5900e3, 232e3, 5932e3), crs="ESRI:54009").to_file("zones.gpkg")
    done = cli(
        "run zones.gpkg --value cattle --grid 1km --raster data:ghs-pop --model naive --no-map --verbose -o a.tif"
    )
    assert done.code == 0 and "tile by tile" in done.out and "54009_100_V1" in done.err
