import json
import sqlite3
import struct
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from reading import SOUTH, WEST, said, square, strip

from geodisagg._util.notes import Notes
from geodisagg.errors import InputError
from geodisagg.messages import Message
from geodisagg.read import sizes
from geodisagg.read.layers import read_layer
from geodisagg.read.requests import Reading
from geodisagg.read.sources import source_files, split_source
from geodisagg.read.vector import ogr

NAMES = ["Łódź", "Świętokrzyskie", "Powiat żywiecki", "Bolesławiec"]


def read(source, crs=None, encoding=None, **more):
    notes = Notes()
    return read_layer(source, role=Message("{FINE}"), notes=notes, reading=Reading(crs, encoding), **more), notes


@pytest.fixture
def layer():
    return strip(name=NAMES, v=[1.5, 2.0, 3.0, 4.0])


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.parquet", "a.gml", "ż ! #1.gpkg"])
def test_formats_give_the_same_layer(tmp_path, layer, name):
    plain = tmp_path / f"plain.{name.rpartition('.')[2]}" if " " in name else tmp_path / name
    layer.to_parquet(plain) if name.endswith("parquet") else layer.to_file(plain)
    plain.rename(tmp_path / name)
    before = set(tmp_path.iterdir())
    frame, notes = read(tmp_path / name)
    assert frame["name"].tolist() == NAMES and frame.crs.to_epsg() == 3035
    assert frame.geometry.geom_equals(layer.geometry).all()
    assert not notes.warnings and set(tmp_path.iterdir()) == before


def test_zipped_shapefile_in_a_subfolder_with_upper_case_suffixes(tmp_path, layer):
    layer.to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in source_files(tmp_path / "a.shp"):
            archive.write(part, f"data/2024/A{part.suffix.upper()}")
        archive.writestr("__MACOSX/data/._A.SHP", "x")
    assert read(tmp_path / "a.zip")[0]["name"].tolist() == NAMES
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.write(tmp_path / "a.shp", "b.shp")
    with pytest.raises(InputError, match="several files.*b.shp"):
        read(tmp_path / "a.zip")
    assert len(read(f"{tmp_path}/a.zip:A")[0]) == 4


def test_upper_case_sidecars_are_found(tmp_path, layer):
    layer.to_file(tmp_path / "a.shp")
    for part in source_files(tmp_path / "a.shp"):
        part.rename(part.with_suffix(part.suffix.upper()))
    assert len(source_files(tmp_path / "a.SHP")) == 5
    assert read(tmp_path / "a.SHP")[0]["name"].tolist() == NAMES


@pytest.mark.parametrize("cpg", ["kept", "lost", "wrong"])
@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("UTF-8", NAMES),
        ("CP1250", NAMES),
        ("CP1252", ["Tromsø", "Bærum", "Ålesund", "Færder"]),
        ("CP1252", ["Côte-d'Or", "Ardèche", "Saône-et-Loire", "Hérault"]),
        ("CP1251", ["Москва", "Самарская область", "Казань", "Новосибирск"]),
    ],
)
def test_shapefile_in_any_code_page(tmp_path, page, names, cpg):
    strip(name=names).to_file(tmp_path / "a.shp", encoding=page)
    if cpg == "lost":
        (tmp_path / "a.cpg").unlink()
    if cpg == "wrong":
        (tmp_path / "a.cpg").write_text("UTF-8")
    assert read(tmp_path / "a.shp")[0]["name"].tolist() == names


def test_geojson_in_a_legacy_code_page(tmp_path, layer):
    (tmp_path / "a.geojson").write_bytes(layer.to_json(ensure_ascii=False).encode("cp1250"))
    assert read(tmp_path / "a.geojson", encoding="cp1250")[0]["name"].tolist() == NAMES


def test_missing_sidecars(tmp_path, layer):
    layer.to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    frame, notes = read(tmp_path / "a.shp")
    assert frame["v"].tolist() == layer["v"].tolist() and ".shx" in said(notes)
    assert not (tmp_path / "a.shx").exists()
    (tmp_path / "a.dbf").unlink()
    assert ".dbf" in read(tmp_path / "a.shp")[1].warnings[0]
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match="no CRS.*x 4300000 to 4304000.*--crs"):
        read(tmp_path / "a.shp")
    assert read(tmp_path / "a.shp", crs="EPSG:3035")[0].crs.to_epsg() == 3035


def test_layers_of_a_geopackage(tmp_path, layer):
    path = tmp_path / "a.gpkg"
    layer.to_file(path, layer="districts")
    layer.set_geometry(layer.centroid).to_file(path, layer="towns")
    pyogrio.write_dataframe(pd.DataFrame({"styleName": ["a"]}), path, layer="layer_styles")
    assert len(read(path)[0]) == 4
    layer[:2].to_file(path, layer="a:b")
    with pytest.raises(InputError, match="several layers: districts, a:b.*FILE:LAYER"):
        read(path)
    assert len(read(f"{path}:a:b")[0]) == len(read(f"{path}|layername=a:b")[0]) == 2
    assert split_source(f"{path}:districts") == (path, "districts")
    with pytest.raises(InputError, match="Did you mean 'districts'"):
        read(f"{path}:district")
    with pytest.raises(InputError, match="must hold polygons, but holds Point"):
        read(f"{path}:towns")


@pytest.mark.parametrize("name", ["a.shp", "a.dbf", "a.gpkg", "a.geojson", "a.parquet", "a.zip"])
@pytest.mark.parametrize("share", [0, 0.1, 0.8])
def test_empty_and_truncated_files_are_refused(tmp_path, layer, name, share):
    layer.to_parquet(tmp_path / "a.parquet")
    for suffix in {"shp", name[2:]} - {"dbf", "parquet", "zip"}:
        layer.to_file(tmp_path / f"a.{suffix}")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.shp", "a.shp")
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"a\.\w+.*(empty|cut short)"):
        read(tmp_path / name.replace("dbf", "shp"))


def test_missing_and_wrong_files_are_refused(tmp_path):
    (tmp_path / "zones.csv").write_text("a,b\n1,2\n")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG....")
    (tmp_path / "pointer.json").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    messages = {
        "zone.csv.gpkg": "does not exist. Did you mean 'zones.csv'",
        "zones.csv": "table with no geometry",
        "picture.png": "not a layer of polygons",
        "pointer.json": "held elsewhere",
        "": "is a folder",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("address", ["https://example.invalid/a.gpkg", "s3://example.invalid/a.shp", "/vsizip/a.zip"])
def test_only_local_files_are_named(address):
    with pytest.raises(InputError, match="only local files"):
        split_source(address)


def test_size_is_refused_before_a_zip_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "LAYER_BYTES", sizes.MIB)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(3 * sizes.MIB))
    with pytest.raises(InputError, match="3 MiB.*limit is 1 MiB"):
        read(tmp_path / "a.zip")


def test_a_frame_keeps_its_index_and_is_not_changed(layer):
    given = layer.rename_geometry("shape").set_index(pd.Index(["b", "a", "b", "c"]))
    given["shape"] = shapely.force_3d(given["shape"].to_numpy(), 5)
    before = given.copy()
    frame, _ = read(given)
    assert_geodataframe_equal(given, before)
    assert given.has_z.all() and not frame.has_z.any()
    assert frame.index.tolist() == ["b", "a", "b", "c"] and list(frame) == list(given)
    assert frame.geometry.name == "shape"


@pytest.mark.parametrize("arrow_rows", [1, 10**9])
def test_whole_numbers_and_a_named_id_survive(tmp_path, monkeypatch, arrow_rows):
    monkeypatch.setattr(ogr, "_ARROW_ROWS", arrow_rows)
    big = 2**60 + 1
    given = strip(code=[7, 11, 30], n=pd.array([1, None, 3], "Int64"), big=pd.array([big, None, 5], "Int64"))
    given.to_file(tmp_path / "a.gpkg", layer_options={"FID": "code"})
    given.to_parquet(tmp_path / "a.parquet")
    for name in ("a.gpkg", "a.parquet"):
        assert_geodataframe_equal(read(tmp_path / name)[0], given, check_crs=False)


def test_a_column_named_fid_survives(tmp_path):
    strip(fid=[10, 20], v=[1, 2]).to_file(tmp_path / "a.gpkg")
    assert read(tmp_path / "a.gpkg")[0]["fid"].tolist() == [10, 20]


@pytest.mark.parametrize("arrow_rows", [1, 10**9])
def test_curves_become_segments(tmp_path, monkeypatch, arrow_rows):
    monkeypatch.setattr(ogr, "_ARROW_ROWS", arrow_rows)
    strip(v=[1]).to_file(tmp_path / "a.gpkg", layer="a", SPATIAL_INDEX="NO")
    ring = [WEST - 100, SOUTH, WEST + 100, SOUTH, WEST - 100, SOUTH]
    circle = b"GP\0\1" + struct.pack("<iBIIBII6d", 3035, 1, 10, 1, 1, 8, 3, *ring)
    with sqlite3.connect(tmp_path / "a.gpkg") as database:
        database.execute("update a set geom = ?", [circle])
    database.close()
    frame, _ = read(tmp_path / "a.gpkg")
    assert frame.geom_type[0] == "Polygon" and frame.area[0] == pytest.approx(np.pi * 100**2, rel=0.01)


def test_faulty_geometry_is_repaired_reported_and_flagged():
    bowtie = shapely.Polygon([(WEST, SOUTH), (WEST + 10, SOUTH + 10), (WEST + 10, SOUTH), (WEST, SOUTH + 10)])
    line = shapely.LineString([(WEST, SOUTH), (WEST + 5, SOUTH)])
    shapes = [
        square(0),
        bowtie,
        shapely.GeometryCollection([line, shapely.GeometryCollection([square(2), square(3)])]),
        None,
        shapely.Polygon(),
        line,
        shapely.Polygon([(WEST, SOUTH), (WEST + 1, SOUTH), (WEST + 2, SOUTH)]),
    ]
    frame, notes = read(gpd.GeoDataFrame({"id": list("abcdefg")}, geometry=shapes, crs=3035))
    np.testing.assert_allclose(frame.area, [1e6, 50, 2e6, np.nan, np.nan, np.nan, np.nan])
    assert frame[:3].is_valid.all() and "invalid geometry (b)" in said(notes)
    assert {flag.problem: flag.rows for flag in notes.flagged} == {
        "a geometry collection": (2,),
        "invalid geometry": (1,),
        "geometry other than polygons": (5,),
        "empty geometry": (3, 4, 6),
    }


def test_an_unclosed_ring_is_closed(tmp_path):
    shape = {"type": "Polygon", "coordinates": [[[10, 50], [11, 50], [11, 51], [10, 51]]]}
    feature = {"type": "Feature", "properties": {}, "geometry": shape}
    (tmp_path / "a.json").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert read(tmp_path / "a.json")[0].geometry[0].equals(shapely.box(10, 50, 11, 51))


def test_metres_labelled_as_degrees(layer):
    mislabelled = layer.set_crs(4326, allow_override=True)
    with pytest.raises(InputError, match="EPSG:4326.*cannot be longitude.*4300000.*--crs"):
        read(mislabelled)
    frame, notes = read(mislabelled, crs=3035)
    assert frame.crs.to_epsg() == 3035 and notes.warnings


@pytest.mark.parametrize("label", [3035, 3857, 2180, 32632])
def test_degrees_labelled_as_metres(layer, label):
    mislabelled = layer.to_crs(4326).set_crs(label, allow_override=True)
    with pytest.raises(InputError, match="look like longitude.*--crs"):
        read(mislabelled)
    assert read(mislabelled, crs=4326)[0].crs.to_epsg() == 4326


def test_crs_option_leaves_a_stated_crs_alone_and_must_fit(layer):
    assert read(layer, crs=2180)[0].crs.to_epsg() == 3035
    bare = layer.set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="--crs EPSG:4326 does not fit"):
        read(bare, crs=4326)
    with pytest.raises(InputError, match="not a known CRS"):
        read(bare, crs="Lambert 1234")


def test_a_prj_with_no_epsg_code_is_used_as_defined(tmp_path):
    given = strip(crs="+proj=laea +lat_0=51.3 +lon_0=9.7 +x_0=4321000 +y_0=3210000 +ellps=GRS80", v=[1])
    given.to_file(tmp_path / "a.shp")
    frame, notes = read(tmp_path / "a.shp")
    np.testing.assert_allclose(frame.to_crs(4326).total_bounds, given.to_crs(4326).total_bounds)
    assert "no EPSG code" in said(notes)


@pytest.mark.parametrize("page", ["cp1252", "utf-8-sig"])
def test_a_prj_in_any_code_page(tmp_path, layer, page):
    layer.to_file(tmp_path / "a.shp")
    prj = tmp_path / "a.prj"
    prj.write_text(prj.read_text().replace('PROJCS["', 'PROJCS["Réseau_'), encoding=page)
    np.testing.assert_allclose(read(tmp_path / "a.shp")[0].to_crs(3035).total_bounds, layer.total_bounds)


def test_within_skips_far_features(tmp_path):
    given = strip(v=range(50))
    given.to_file(tmp_path / "a.gpkg")
    frame, _ = read(tmp_path / "a.gpkg", within=(given[10:12].to_crs(4326).total_bounds, 4326))
    assert {10, 11} <= set(frame["v"]) and len(frame) < 6


def test_points_from_a_table(tmp_path):
    (tmp_path / "a.csv").write_text("id,lon,lat,tonnes\n01,10.5,50.25,1.234\n02,11,51,7\nSource: synthetic\n")
    frame, _ = read(tmp_path / "a.csv", geometry="point")
    assert frame.crs.to_epsg() == 4326 and frame.geometry.x.tolist() == [10.5, 11]
    assert frame["id"].tolist() == ["01", "02"] and frame["tonnes"].tolist() == [1.234, 7]
