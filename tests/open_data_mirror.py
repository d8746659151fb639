"""A synthetic mirror of the open data, as a folder and as a server on the loopback address that can misbehave."""

import json
import re
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import rasterio
import shapely

WORLDCOVER = "esa-worldcover.s3.eu-central-1.amazonaws.com/v200/2021"
GLW = "storage.googleapis.com/fao-gismgr-glw4-2020-data/DATA/GLW4-2020/MAPSET/D-DA/GLW4-2020.D-DA.CTL.tif"


def write_raster(path, values, west, north, size, crs, nodata):
    path.parent.mkdir(parents=True, exist_ok=True)
    height, width = values.shape
    profile = {"width": width, "height": height, "count": 1, "dtype": values.dtype, "crs": crs, "nodata": nodata}
    transform = rasterio.Affine(size, 0, west, 0, -size, north)
    with rasterio.open(path, "w", driver="GTiff", transform=transform, compress="deflate", **profile) as raster:
        raster.write(values, 1)
    return path


def worldcover_tile(folder, name, code):
    """A tile of one class, or of an array of classes, with pixels of 0.01 degrees."""
    south = int(name[1:3]) * (1 if name[0] == "N" else -1)
    west = int(name[4:]) * (1 if name[3] == "E" else -1)
    path = folder / WORLDCOVER / f"map/ESA_WorldCover_10m_2021_v200_{name}_Map.tif"
    return write_raster(path, np.full((300, 300), code, "uint8"), west, south + 3, 0.01, 4326, 0)


def worldcover_index(folder, *names):
    features = [{"type": "Feature", "properties": {"ll_tile": name}, "geometry": None} for name in names]
    (folder / WORLDCOVER).mkdir(parents=True, exist_ok=True)
    (folder / WORLDCOVER / "esa_worldcover_grid.geojson").write_text(json.dumps({"features": features}))


def ghsl_tile(folder, row, col, per_km2, product="GHS_POP", metres=1000, year=2020):
    """A zipped tile of even density. Its pixels are 2 km wide, whatever its name says."""
    stem = f"{product}_E{year}_GLOBE_R2023A_54009_{metres}"
    family = product.removesuffix("_NRES")
    tiles = folder / f"jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/{family}_GLOBE_R2023A/{stem}/V1-0/tiles"
    values = np.full((500, 541 if col == 36 else 500), 4.0 * per_km2)
    west = -18_041_000 + (col - 1) * 10**6
    north = 9_000_000 - (row - 1) * 10**6
    tif = write_raster(tiles / f"{stem}_V1_0_R{row}_C{col}.tif", values, west, north, 2000, "ESRI:54009", -200)
    with zipfile.ZipFile(tif.with_suffix(".zip"), "w") as archive:
        archive.write(tif, tif.name)
        archive.writestr("GHSL_Data_Package.pdf", "%PDF")
    tif.unlink()
    return tif.with_suffix(".zip")


def geofabrik_index(folder, **bounds):
    features = [
        {
            "properties": {"id": name, "urls": {"pbf": f"https://download.geofabrik.de/{name}-latest.osm.pbf"}},
            "geometry": shapely.geometry.mapping(shapely.box(*box)),
        }
        for name, box in bounds.items()
    ]
    path = folder / "download.geofabrik.de/index-v1.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"features": features}))
    return path


class Handler(BaseHTTPRequestHandler):
    """Serves a folder. Each GET first takes the next of the server's ``faults``, if there is one."""

    def do_HEAD(self):
        self.answer(None, with_body=False) if self.server.has_head else self.send_error(501)

    def do_GET(self):
        self.server.asked.append((self.path, self.headers.get("Range")))
        self.answer(self.server.faults.pop(0) if self.server.faults else None, with_body=True)

    def answer(self, fault, with_body):
        file = self.server.folder / urlsplit(self.path).path.lstrip("/")
        if isinstance(fault, tuple):
            return self.send(*fault, b"")
        if fault == "page":
            return self.send(200, {}, b"<!DOCTYPE html><html>Please log in</html>")
        if not file.is_file():
            return self.send_error(404)
        content = file.read_bytes()
        status = 200
        headers = {"ETag": f'"{hash(content)}"'}
        wanted = re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        if wanted and self.server.has_ranges:
            status = 206
            headers["Content-Range"] = f"bytes {wanted[1]}-{len(content) - 1}/{len(content)}"
            content = content[int(wanted[1]) :]
        if fault != "cut without length":
            headers["Content-Length"] = len(content)
        self.send(status, headers, content[: len(content) // 2] if fault else content if with_body else b"")
        if fault == "stall":
            self.server.finished.wait()

    def send(self, status, headers, body):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder = folder
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked = []
        server.faults = []
        server.has_head = server.has_ranges = True
        server.finished = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.finished.set()
            server.shutdown()
