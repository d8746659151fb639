"""The NetCDF of results and of inventories, as CDO, a CF checker and emiproc read them."""

import json

import geopandas as gpd
import netCDF4
import numpy as np
import pytest
import shapely
from inventory_cases import grid_it, long_table
from netcdf_tools import tool

import geodisagg as gd

FLUX = 1e-9
CITY = gpd.GeoDataFrame(
    {"flux": [FLUX, np.nan]}, geometry=shapely.box([4.05, 4.35], 50.05, [4.35, 4.6], 50.35), crs=4326
)
KG_PER_SECOND = FLUX * CITY.segmentize(0.01).to_crs(3035).area[0]
GRIDS = {"degrees": "0.1deg", "projected": "8km"}
TONNES = {"A_PublicPower": 30.0, "K_AgriLivestock": 70.0}
TARGET = "gridtype = lonlat\nxsize = 12\nysize = 8\nxfirst = 3.125\nxinc = 0.25\nyfirst = 49.625\nyinc = 0.25\n"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netcdf")
    for name, grid in GRIDS.items():
        options = {"value": "flux", "kind": "mean", "unit": "kg N/m2/s", "model": "naive", "quiet": True}
        gd.disaggregate(CITY, grid=grid, **options).to_file(folder / f"result_{name}.nc")
        rows = [("AA", sector, "NOx", amount, year) for sector, amount in TONNES.items() for year in (2019, 2020)]
        grid_it(long_table(*rows), grid=grid, sectors={"default": "area"}).to_file(folder / f"inventory_{name}.nc")
    (folder / "target.txt").write_text(TARGET)
    return folder


def regridded(files, name):
    target = files / f"regridded_{name}"
    remap = f"remapcon,{files / 'target.txt'}"
    tool("cdo", "-s", remap, files / name, target)
    tool("cdo", "-s", "gridarea", target, files / "area.nc")
    with netCDF4.Dataset(files / "area.nc") as file:
        return netCDF4.Dataset(target), file["cell_area"][:]


@pytest.mark.parametrize("grid", GRIDS)
def test_a_flux_gives_its_mass_on_a_border(files, grid):
    with netCDF4.Dataset(files / f"result_{grid}.nc") as file:
        area = file["cell_area"][:]
        assert file["flux_pred"][:].compressed() == pytest.approx(FLUX)
        assert (file["flux_pred"][:] * file["flux_cover"][:] * area).sum() == pytest.approx(KG_PER_SECOND, rel=1e-4)
        assert (file["flux_whole_cell"][:] * area).sum() == pytest.approx(KG_PER_SECOND, rel=1e-4)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_leap_year_gives_its_mass(files, grid):
    with netCDF4.Dataset(files / f"inventory_{grid}.nc") as file:
        seconds = np.diff(file["time_bnds"][:]).ravel() * 86400
        assert seconds.tolist() == file.seconds_per_year.tolist() == [365 * 86400, 366 * 86400]
        per_second = (file["NOx"][:] * file["cell_area"][:]).sum(axis=(1, 2, 3))
        assert (per_second * seconds).tolist() == pytest.approx([1e5, 1e5], rel=1e-12)


@pytest.mark.parametrize("grid", GRIDS)
def test_cdo_regrids_both_kinds_and_keeps_the_mass(files, grid, monkeypatch):
    monkeypatch.setenv("CDO_REMAP_NORM", "destarea")
    # CDO measures on a sphere, whose areas are 0.4% smaller here.
    file, area = regridded(files, f"result_{grid}.nc")
    with file:
        assert (file["flux_whole_cell"][:] * area).sum() == pytest.approx(KG_PER_SECOND, rel=0.005)
    file, area = regridded(files, f"inventory_{grid}.nc")
    with file:
        tonnes = (file["NOx"][1] * area).sum(axis=(1, 2)) * 366 * 86400 / 1e3
        names = file["category_name"][:].tolist()
        assert dict(zip(names, tonnes, strict=True)) == pytest.approx(TONNES, rel=0.005)


def test_the_cf_checker_finds_no_fault(files):
    paths = [files / f"{kind}_{grid}.nc" for kind in ("result", "inventory") for grid in GRIDS]
    # CF recommends that sectors come before time, but CDO needs time first.
    checks = ["--test", "cf:1.8", "--skip-checks", "check_dimension_order"]
    assert tool("compliance-checker", *checks, *paths).count("All tests passed") == len(paths)


def test_emiproc_reads_the_mass_of_a_result(files):
    script = (
        "import sys; from emiproc.inventories.netcdf_raster import NetcdfRaster;"
        "print(NetcdfRaster(sys.argv[1], {'flux_whole_cell': ('city', 'N')}).total_emissions.to_json())"
    )
    totals = json.loads(tool("emiproc", "-c", script, files / "result_degrees.nc").splitlines()[-1])
    assert totals["city"]["N"] == pytest.approx(KG_PER_SECOND * 365.25 * 86400, rel=1e-4)


def test_a_guessed_unit_is_a_warning(tmp_path):
    result = gd.disaggregate(CITY, grid="0.1deg", value="flux", unit="tons", model="naive", quiet=True)
    with pytest.warns(gd.GeodisaggWarning, match="'tons' is written as 't'"):
        result.to_file(tmp_path / "a.nc")


@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_the_unit_of_a_coarse_grid_reaches_the_result(tmp_path, suffix):
    coarse = tmp_path / f"coarse{suffix}"
    options = {"model": "naive", "quiet": True}
    gd.disaggregate(CITY, grid="0.1deg", value="flux", unit="kt N/yr", **options).to_file(coarse)
    options |= {"grid": "0.05deg", "value": "flux_pred"}
    gd.disaggregate(coarse, **options).to_file(tmp_path / "fine.nc")
    with netCDF4.Dataset(tmp_path / "fine.nc") as file:
        assert (file["flux_pred_pred"].units, file["flux_pred_pred"].units_as_given) == ("Gg yr-1", "kt N/yr")
    assert gd.disaggregate(coarse, factor=2, **options).run.predictions[0].unit is None
