"""Downloads from a server on loopback arrive whole or not at all."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import geodisagg as gd
from geodisagg import InputError
from geodisagg.datasets.manifest import data_command, transfer

CONTENT = bytes(range(256)) * 1000
CHECKSUM = "sha256:" + hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/silent":
            self.server.finished.wait()
            return
        self.send_response({"/gone": 404, "/moved": 302}.get(self.path, 200))
        if self.path == "/moved":
            self.send_header("Location", "/good")
        if self.path in ("/good", "/cut"):
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        half = CONTENT[: len(CONTENT) // 2]
        self.wfile.write({"/good": CONTENT, "/other": CONTENT[::-1], "/cut": half, "/short": half}.get(self.path, b""))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("GEODISAGG_MIRROR")  # The manifest names only this server.
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.finished = [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def manifest(server, tmp_path):
    """A manifest with a data set for each named page of the server."""

    def manifest(*pages, checksum=f"checksum = '{CHECKSUM}'", folder="data"):
        tables = [
            f"[datasets.{page}]\npath = '{folder}/{page}.bin'\n{checksum}\n"
            f"url = 'http://127.0.0.1:{server.server_port}/{page}'"
            for page in pages
        ]
        file = tmp_path / "project" / "data_manifest.toml"
        file.parent.mkdir(exist_ok=True)
        file.write_text("\n".join(["format_version = 1", *tables]))
        return file

    return manifest


def saved(tmp_path):
    return [path.name for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".toml"]


def test_a_file_is_downloaded_once(manifest, server, tmp_path):
    file = manifest("good")
    assert gd.dataset("good", file).read_bytes() == gd.dataset("good", file).read_bytes() == CONTENT
    assert server.asked == ["/good"] and saved(tmp_path) == ["good.bin"]


def test_a_redirect_is_followed(manifest):
    assert gd.dataset("moved", manifest("moved")).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("other", f"has the checksum sha256:.*, not {CHECKSUM}"),
        ("gone", "the server answered 404"),
        ("cut", "the connection broke"),
        ("short", r"\(128,000 bytes\) has the checksum"),
    ],
)
def test_a_failed_download_leaves_nothing(manifest, tmp_path, page, message):
    with pytest.raises(InputError, match=message):
        gd.dataset(page, manifest(page))
    assert saved(tmp_path) == []


def test_a_silent_server_is_given_up(manifest, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "_TIMEOUT", 0.2)
    with pytest.raises(InputError, match="was silent"):
        gd.dataset("silent", manifest("silent"))
    assert saved(tmp_path) == []


def test_an_edited_copy_is_not_replaced(manifest):
    file = manifest("good")
    path = gd.dataset("good", file)
    path.write_bytes(b"my corrections")
    with pytest.raises(InputError, match="Delete it to download it again"):
        gd.dataset("good", file)
    assert path.read_bytes() == b"my corrections"


@pytest.mark.parametrize(("more", "message"), [({"checksum": ""}, "no checksum"), ({"folder": "../up"}, "outside")])
def test_a_download_needs_a_checksum_and_a_path_inside_the_project(manifest, server, tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        gd.dataset("good", manifest("good", **more))
    assert server.asked == [] and saved(tmp_path) == []


def test_only_download_downloads_and_it_goes_on_after_a_failure(manifest, server):
    file = manifest("gone", "good")
    assert data_command("list", [], file)[1] and not data_command("verify", [], file)[1]
    assert server.asked == []
    rows, fine = data_command("download", [], file)
    assert not fine and [row["status"] for row in rows] == ["absent", "verified"]
