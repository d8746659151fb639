"""Whatever is read unzipped is read zipped, and a sound file is never called damaged."""

import gzip
import json
import os
import sqlite3
import sys
import zipfile
from contextlib import closing

import pandas as pd
import pytest
from reading import CODES, joined, strip, zones_of

from geodisagg.errors import InputError
from geodisagg.read.sources import source_files, split_source
from geodisagg.read.tables.workbook import read_sheets

FORMATS = {
    "z.gdb": "OpenFileGDB",
    "z.tab": "MapInfo File",
    "z.mif": "MapInfo File",
    "z.gml": "GML",
    "z.shp": None,
    "z.gpkg": None,
    "z.json": "GeoJSON",
    "z.kml": "LIBKML",
}


def written(folder, name, **more):
    folder.mkdir(exist_ok=True)
    layer = strip(code=CODES, v=more.pop("v", [1.5, 2.0, 3.0])).to_crs(4326)
    layer.to_file(folder / name, driver=FORMATS.get(name), **more)
    return folder / name


def zipped(folder, target, prefix="", **texts):
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, prefix + path.relative_to(folder).as_posix())
        for name, text in texts.items():
            archive.writestr(name.replace("_", "."), text)
    return target


def values(source):
    return zones_of(source)[0].values["v"].tolist()


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_in_a_folder_of_an_archive(tmp_path, name):
    written(tmp_path / "in", name)
    archive = zipped(tmp_path / "in", tmp_path / "a.zip", "2024/data/", README_txt="Read me")
    assert values(archive) == values(f"{archive}:{name}") == [1.5, 2, 3]


def test_a_kmz_a_bare_geodatabase_gzip_and_an_archive_in_an_archive(tmp_path):
    assert values(zipped(written(tmp_path / "k", "z.kml").parent, tmp_path / "a.kmz")) == [1.5, 2, 3]
    assert values(written(tmp_path, "linked.kmz")) == [1.5, 2, 3]
    (tmp_path / "outer").mkdir()
    assert values(zipped(written(tmp_path / "g", "z.gdb"), tmp_path / "outer" / "z.gdb.zip")) == [1.5, 2, 3]
    assert values(zipped(tmp_path / "outer", tmp_path / "outer.zip")) == [1.5, 2, 3]
    (tmp_path / "z.geojson.gz").write_bytes(gzip.compress(written(tmp_path, "z.json").read_bytes()))
    assert values(tmp_path / "z.geojson.gz") == [1.5, 2, 3]


def test_layers_and_tables_of_one_archive_are_named(tmp_path):
    written(tmp_path / "in", "z.gdb", layer="old")
    database = written(tmp_path / "in", "z.gdb", layer="new", v=[4.0, 5.0, 6.0])
    archive = zipped(tmp_path / "in", tmp_path / "a.zip", herd_csv="code,v\n0201,7\n")
    with pytest.raises(InputError, match="several layers: old, new"):
        values(archive)
    for source in (f"{archive}:new", f"{archive}:z.gdb:new", archive / "z.gdb" / "new", database / "new"):
        assert values(source) == [4, 5, 6]
    assert joined(tmp_path, None, name="a.zip:herd.csv")[0] == [7, None, None]


@pytest.mark.parametrize("name", ["map.json", "map.topojson"])
def test_topojson_of_several_layers_is_asked_about(tmp_path, name):
    shape = {"type": "Polygon", "arcs": [[0]], "properties": {"v": 4}}
    objects = {layer: {"type": "GeometryCollection", "geometries": [shape]} for layer in ("country", "towns")}
    arcs = [[[10, 50], [11, 50], [11, 51], [10, 50]]]
    (tmp_path / name).write_text(json.dumps({"type": "Topology", "objects": objects, "arcs": arcs}))
    with pytest.raises(InputError, match="several layers: country, towns"):
        values(tmp_path / name)
    assert zones_of(f"{tmp_path / name}:towns", crs="EPSG:4326")[0].values["v"].tolist() == [4]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems take only Unicode names")
@pytest.mark.parametrize("folder", ["caf\udce9", "a!b [1] 50% #2;x?y"])
@pytest.mark.parametrize("name", ["z.gpkg", "z.shp", "z.gdb", "z.tab"])
def test_odd_characters_in_a_path(tmp_path, folder, name):
    written(tmp_path / "in", name).parent.rename(tmp_path / folder)
    assert values(tmp_path / folder / name) == [1.5, 2, 3]


def test_geojson_in_utf16(tmp_path):
    path = written(tmp_path, "z.json")
    path.write_bytes(path.read_text().encode("utf-16"))
    assert values(path) == [1.5, 2, 3]


def refusal(source):
    with pytest.raises(InputError) as caught:
        values(source)
    return str(caught.value).replace(str(source), "")


def test_sound_files_that_are_no_layers(tmp_path):
    with closing(sqlite3.connect(tmp_path / "plain.gpkg")) as database:
        database.execute("CREATE TABLE t (a)")
    texts = {"a.json": '{"a": [1]}', "a.gml": "<a/>", "page.gpkg": "<!DOCTYPE html><p>Log in", "a.7z": "7z"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for name in ("plain.gpkg", *texts):
        assert "damaged" not in refusal(tmp_path / name)
    path = written(tmp_path, "z.gpkg")
    path.write_bytes(path.read_bytes()[:30000])
    assert "damaged" in refusal(path)


def test_a_part_that_may_not_be_read_is_named(tmp_path, monkeypatch):
    database = written(tmp_path, "z.gdb")
    monkeypatch.setattr(os, "access", lambda path, mode: not str(path).endswith("9.gdbtable"))
    assert "no permission to read 'a00000009.gdbtable'" in refusal(database)


@pytest.mark.parametrize(("offset", "byte", "cause"), [(8, 1, "password"), (10, 9, "packed by a method")])
def test_an_archive_that_python_cannot_unpack(tmp_path, offset, byte, cause):
    archive = zipped(written(tmp_path / "in", "z.json").parent, tmp_path / "a.zip")
    content = bytearray(archive.read_bytes())
    content[content.index(b"PK\x01\x02") + offset] = byte
    archive.write_bytes(content)
    assert cause in (message := refusal(archive)) and "damaged" not in message


def test_a_workbook_whose_headers_differ_in_their_times_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    pd.DataFrame({"zone": ["PL"], "value": [100]}).to_excel(path, index=False)
    content = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            content[member.header_offset + 10] ^= 1
    path.write_bytes(content)
    [(_, sheet)] = read_sheets(path, "the book")
    assert sheet.rows == [["zone", "value"], ["PL", 100]]


def test_names_of_sources(tmp_path):
    tiles = [tmp_path / name for name in ("a.nc", "b.nc", "c.zip")]
    for tile in tiles:
        tile.touch()
    assert split_source(f'NETCDF:"{tiles[0]}":nox') == (tiles[0], "nox")
    assert split_source(f"/vsizip/{tiles[2]}/in/a.shp|layername=a") == (tiles[2], "in/a.shp:a")
    assert source_files([f"{tmp_path}/*.nc:nox", tiles[2]]) == tiles
    assert len(source_files(written(tmp_path, "z.tab"))) == 4
