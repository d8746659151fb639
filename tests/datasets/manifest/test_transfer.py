"""Open data enters the cache whole or not at all, whatever its server does."""

import hashlib
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from open_data_mirror import GLW, ghsl_tile, write_raster

import geodisagg as gd
from geodisagg import InputError
from geodisagg.datasets.manifest import transfer
from geodisagg.datasets.manifest.cache import Download, cached_files, open_data_folder
from geodisagg.datasets.manifest.soundness import fault_of_file


@pytest.fixture
def content(mirror):
    values = np.random.default_rng(0).random((180, 360)).astype("float32")
    return write_raster(mirror / GLW, values, -180, 90, 1, 4326, -1).read_bytes()


def fetch():
    return gd.dataset("glw-cattle").read_bytes()


def cached():
    return cached_files(open_data_folder("glw-cattle"))


def test_the_size_is_announced_and_a_second_use_asks_nothing(host, content, capsys):
    assert fetch() == content
    assert f"data:glw-cattle: 1 file, {len(content) / 1e6:.2g} MB" in capsys.readouterr().err
    assert fetch() == content
    assert len(host.asked) == 1 and capsys.readouterr().err == ""


def test_without_head_the_size_is_an_estimate(host, content, capsys):
    host.has_head = False
    assert fetch() == content
    assert "perhaps 10 MB" in capsys.readouterr().err


def test_a_cut_transfer_resumes_as_long_as_it_advances(host, content):
    host.faults = ["cut"] * 5
    assert fetch() == content
    assert host.asked[1][1] == f"bytes={len(content) // 2}-" and len(host.asked) == 6


def test_a_server_without_ranges_starts_again(host, content):
    host.has_ranges = False
    host.faults = ["cut", "cut"]
    assert fetch() == content


def test_a_stalled_transfer_resumes(host, content, monkeypatch):
    monkeypatch.setattr(transfer, "_TIMEOUT", 1)
    host.faults = ["stall"]
    assert fetch() == content
    assert host.asked[-1][1] is not None


@pytest.mark.parametrize("changed", [False, True])
def test_a_later_run_resumes_unless_the_file_has_changed(host, content, mirror, changed):
    host.faults = ["cut", (403, {})]
    with pytest.raises(InputError, match="403"):
        fetch()
    assert cached() == []
    if changed:
        content = write_raster(mirror / GLW, np.random.default_rng(1).random((180, 360)), -180, 90, 1, 4326, -1)
        content = content.read_bytes()
    assert fetch() == content
    assert (host.asked[-1][1] is None) == changed


def test_retry_after_is_honoured(host, content):
    host.faults = [(429, {"Retry-After": 1}), (503, {})]
    start = time.monotonic()
    assert fetch() == content
    assert time.monotonic() - start >= 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("page", "web page"),
        ("cut without length", "cut short or damaged"),
        ((500, {}), "answered 500"),
        ((404, {}), "answered 404"),
        ((429, {"Retry-After": 3600}), "left alone for 60 minutes"),
        ((302, {"Location": "/loop"}), "redirects without end"),
        ((302, {"Location": "file:///data.tif"}), "no web address"),
    ],
)
def test_a_failure_names_the_address_and_a_place_that_then_serves(host, content, fault, message):
    host.faults = [fault] * 20
    with pytest.raises(InputError, match=f"https://{GLW}.*{message}") as caught:
        fetch()
    assert cached() == []
    Path(re.search("save it as '(.+)'", str(caught.value))[1]).write_bytes(content)
    assert fetch() == content


def test_a_redirect_to_another_host_stays_on_the_mirror(host, content, mirror):
    (mirror / "elsewhere.invalid").mkdir()
    (mirror / GLW).rename(mirror / "elsewhere.invalid/dated.tif")
    host.faults = [(302, {"Location": "https://elsewhere.invalid/dated.tif"})]
    assert fetch() == content


def test_a_proxy_is_used(host, content, monkeypatch):
    monkeypatch.setenv("http_proxy", host.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert fetch() == content
    assert host.asked[0][0] == f"{host.url}/{GLW}"  # Only a proxy is sent the whole address.


def test_a_damaged_copy_is_fetched_again(mirror, content):
    gd.dataset("glw-cattle").write_bytes(content[:-1] + b"x")
    assert fetch() == content


def test_two_runs_at_once_download_once(host, content):
    with ThreadPoolExecutor(2) as pool:
        assert [job.result() for job in [pool.submit(fetch), pool.submit(fetch)]] == [content, content]
    assert len(host.asked) == 1


def test_a_mirror_that_is_no_folder_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("GEODISAGG_MIRROR", str(tmp_path / "unplugged"))
    with pytest.raises(InputError, match="neither a folder nor"):
        fetch()


def test_an_address_cannot_leave_its_folder(tmp_path):
    url = "https://data.invalid/../%2e%2e/..%5c../x.tif"
    assert transfer.path_in_mirror(tmp_path, url) == tmp_path / "data.invalid" / "x.tif"
    assert Download("x", url, tmp_path).path.parent.parent == tmp_path


def test_the_publishers_md5_is_checked_where_there_is_one(mirror, content, tmp_path):
    file = Download("x", f"https://{GLW}", tmp_path / "cache", has_md5=True)
    (mirror / f"{GLW}.md5").write_text("0" * 32 + "  x.tif")
    with pytest.raises(InputError, match="has the checksum md5"):
        file.get()
    (mirror / f"{GLW}.md5").write_text(hashlib.md5(content).hexdigest() + "  x.tif")
    assert file.get().read_bytes() == content


def test_every_cut_of_a_file_is_caught(mirror, content, tmp_path):
    wholes = {
        ".tif": content,
        ".zip": ghsl_tile(mirror, 4, 19, 1).read_bytes(),
        ".json": json.dumps([{}] * 99).encode(),
    }
    path = tmp_path / "file"
    for suffix, whole in wholes.items():
        path.write_bytes(whole)
        assert fault_of_file(path, suffix) is None
        for length in (0, 3, *np.random.default_rng(0).integers(4, len(whole), 8), len(whole) - 1):
            path.write_bytes(whole[:length])
            assert fault_of_file(path, suffix)
