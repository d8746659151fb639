"""A first inventory file has a usual key for each sector, and runs as it is on a mirror of the open data."""

import tomllib
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from open_data_mirror import GLW, geofabrik_index, ghsl_tile, worldcover_index, worldcover_tile, write_raster
from synthetic_extracts import WAYS, blocks

import geodisagg as gd
from geodisagg.inventories.nomenclature import GNFR, GNFR_OF
from geodisagg.inventories.usual_keys import KEYS

COUNTRY = shapely.box(9, 47, 9.2, 47.1)


def started(cli, sectors):
    rows = {"zone": "LI", "sector": sectors, "pollutant": "NOx", "year": 2020, "unit": "t"}
    pd.DataFrame(rows | {"value": 1.5 ** np.arange(len(sectors)) % 7 + 1}).to_csv("t.csv", index=False)
    assert cli("inventory --init t.csv --overwrite").code == 0
    return tomllib.loads(Path("t.toml").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GEODISAGG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("GEODISAGG_MIRROR", str(tmp_path / "mirror"))
    return tmp_path / "mirror"


@pytest.fixture
def filled(mirror, tmp_path):
    """All open data for a synthetic country. Its west is cropland, and its sea lies to the south."""
    worldcover_index(mirror, "N45E009")
    worldcover_tile(mirror, "N45E009", np.where(np.arange(300) < 10, 40, 10))
    for product in ("GHS_POP", "GHS_BUILT_S_NRES"):
        ghsl_tile(mirror, 4, 19, 1, product)
    for code in ("CTL", "PGS", "SHP", "GTS", "CHK"):
        write_raster(mirror / GLW.replace("CTL", code), np.ones((180, 360), "float32"), -180, 90, 1, 4326, -1)
    extracts = geofabrik_index(mirror, all=(8, 46, 10, 48)).parent
    (extracts / "all-latest.osm.pbf").write_bytes(b"".join(blocks(WAYS)))
    countries = mirror / "naturalearth.s3.amazonaws.com/10m_cultural/ne_10m_admin_0_countries.zip"
    countries.parent.mkdir(parents=True)
    (tmp_path / "parts").mkdir()
    shapes = [COUNTRY, shapely.box(0, 0, 1, 1)]
    gpd.GeoDataFrame({"ADM0_A3": ["LIE", "FRA"]}, geometry=shapes, crs=4326).to_file(tmp_path / "parts/ne.shp")
    with zipfile.ZipFile(countries, "w") as archive:
        for part in (tmp_path / "parts").iterdir():
            archive.write(part, part.name)
    sea = mirror / "geo.vliz.be/geoserver/MarineRegions/wfs"
    sea.parent.mkdir(parents=True)
    waters = [shapely.box(9, 46.9, 9.1, 47), shapely.box(9.1, 46.9, 9.2, 47)]
    sea.write_text(gpd.GeoDataFrame({"iso_ter1": ["LIE", "CHE"]}, geometry=waters, crs=4326).to_json())


@pytest.mark.parametrize(
    "expected",
    [
        {"1A1a": "industry", "1A3bi": "roads", "1A4bi": "people", "3B3": "pigs", "5A": "dumps"},
        {"F_RoadTransport": "roads", "K_AgriLivestock": "livestock", "E_Solvents": "people"},
        {"1.A.3.b": "roads", "1.A.4": "people", "3.A": "livestock", "3.D": "farmland", "4.A": "forest"},
        {"3.A": "livestock", "3.B.1": "forest", "3.C.7": "cropland", "4.A Solid waste": "dumps"},
        {"4.A Enteric fermentation": "livestock", "5.A": "forest", "6.A": "dumps", "3.A": "people"},
        {"SNAP 01": "industry", "SNAP 02": "people", "SNAP 07": "roads", "SNAP 0802": "railways"},
        {"Enteric Fermentation": "livestock", "Rice Cultivation": "cropland", "Other": "people"},
    ],
)
def test_each_nomenclature_gets_its_usual_keys(cli, expected):
    content = started(cli, list(expected))
    assert sorted(content["sectors"].values()) == sorted(expected.values())
    assert content["keys"].keys() == set(expected.values())


def test_every_sector_of_nfr_has_a_key_that_exists(cli):
    content = started(cli, [code for code, group in GNFR_OF.items() if group in GNFR[:13]])
    assert set(content["sectors"].values()) == content["keys"].keys()


def test_all_usual_keys_run_as_they_are_and_are_credited(cli, filled):
    content = started(cli, ["1A1a"])
    assert (content["zones"], content["zone_id"]) == ("data:countries", "ADM0_A3")
    rows = {"zone": "LI", "sector": list(KEYS), "pollutant": "NOx", "year": 2020, "unit": "t"}
    totals = pd.DataFrame(rows | {"value": np.sqrt(np.arange(2, len(KEYS) + 2))})
    keys = {name: tomllib.loads(options) for name, (_, options) in KEYS.items()}
    result = gd.inventory("t.toml", totals=totals, keys=keys, sectors={name: name for name in KEYS}, quiet=True)
    assert result.emissions.value.sum() == pytest.approx(totals.value.sum())
    by_sector = result.emissions.pivot_table("value", "cell_id", "sector", "sum", observed=True, fill_value=0)
    assert by_sector.cropland @ by_sector.forest == pytest.approx(0) and by_sector.roads @ by_sector.forest < 1e-6
    result.report("a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert all(credit in page for credit in ("Made with Natural Earth", "© OpenStreetMap", "© ESA WorldCover"))


def test_the_maritime_zones_are_the_sea(cli, filled):
    started(cli, ["1A3dii"])
    keys = {"waterways": {"proxy": "area", "at_sea": True}}
    result = gd.inventory("t.toml", sea="data:eez", keys=keys, quiet=True)
    total = result.fine.NOx_pred.sum()
    assert (result.fine.NOx_pred / total).tolist() == pytest.approx([1 / 3] * 3, rel=0.01)
    result.report("a.html")
    assert "Flanders Marine Institute" in Path("a.html").read_text(encoding="utf-8")


def test_regional_statistics_take_open_data(cli, filled):
    started(cli, ["3B1a"])
    regions = gpd.GeoDataFrame({"cows": [5.0]}, geometry=[COUNTRY.buffer(0.05)], crs=4326)
    key = {"coarse": regions, "value": "cows", "landcover": "data:worldcover", "model": "naive", "proxy": "lc_40"}
    result = gd.inventory("t.toml", keys={"cattle": key}, quiet=True)
    shares = result.fine.NOx_pred / result.fine.NOx_pred.sum()
    assert shares.tolist() == pytest.approx([1, 0], abs=1e-6)
