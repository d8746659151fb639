import pytest
from open_data_mirror import serving

from geodisagg.datasets.manifest import transfer


@pytest.fixture(autouse=True)
def _own_cache_and_short_pauses(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("GEODISAGG_CACHE", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(transfer, "_PAUSES", (0.001, 0.002))
    monkeypatch.setattr(transfer, "_ready_at", {})


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """An empty folder as the mirror. The working folder is beside it."""
    (tmp_path / "mirror").mkdir()
    monkeypatch.setenv("GEODISAGG_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "mirror"


@pytest.fixture
def host(mirror, monkeypatch):
    """A server of that folder as the mirror."""
    with serving(mirror) as server:
        monkeypatch.setenv("GEODISAGG_MIRROR", server.url)
        yield server
