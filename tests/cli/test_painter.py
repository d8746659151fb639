"""The overview of a table is the same, whichever process draws it."""

import sys

import pytest

from geodisagg.cli import painter

RUN = "run table.gpkg cells.gpkg --model naive --value v* -o"


@pytest.fixture
def table(files, districts, monkeypatch):
    monkeypatch.setattr(painter, "cores", lambda: 2)
    districts.assign(**{f"v{number}": districts.horses**number for number in range(1, 6)}).to_file("table.gpkg")
    return files


def test_the_second_process_draws_what_the_first_would(table, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(painter, "drawn_maps", None)
        assert cli(f"{RUN} second.gpkg").code == 0
    monkeypatch.setattr(sys, "executable", str(table / "no such program"))
    assert cli(f"{RUN} first.gpkg").code == 0
    assert (table / "second.png").read_bytes() == (table / "first.png").read_bytes()


def test_a_process_that_dies_costs_no_map(table, cli, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", str(table))
    assert cli(f"{RUN} out.gpkg").code == 0
    assert (table / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_process_ends_when_the_run_fails(table):
    with pytest.raises(KeyError), painter.painter({"value": ["v*"]}) as drawing:
        raise KeyError
    assert drawing.process.poll() is not None
