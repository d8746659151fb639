"""Every `sh` and `python` block of the README and the manual runs.

A page gets a fresh copy of the folder that `geodisagg demo` writes. Its blocks run there in order, and its Python
blocks share their names. A comment on the line above a block marks an exception:

    <!-- not run: REASON -->    it installs, or needs the repository or a network; .ci/run has the set-up commands
    <!-- file: NAME -->         it is a file, in any language, that later blocks use

A `sh` block may call only `geodisagg` and `cd`. Other languages are not run:
`text` is for output, and `bat` for Windows.
"""

import glob
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest

from geodisagg.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?ms)^(?: *<!-- (not run|file): ([^\n]+) -->\n)?( *)```(\w*)\n(.*?)^\3```$")

# What a page says of its results, checked after its last block.
CLAIMS = {
    "changed-boundaries": "assert errors['with the census'] < 0.8 * errors['land cover alone']",
    "census-table": "assert np.allclose(fine.filter(regex='^age_.*_pred').sum(axis=1), fine.people_pred)",
    "crosswalks": "assert moved.voters.tolist() == [300, 500]",
    "election-results": "assert (fine.filter(regex='^party_._pred').sum(axis=1) == fine.votes_pred).all()",
    "from-tobler": """
        assert (ours.cattle_pred / theirs.cattle - 1).abs().max() < 1e-3
        import numpy as np
        by_class = area_interpolate(source, target, categorical_variables=["province"]).drop(columns="geometry")
        assert np.allclose(shares[by_class.columns + "_pred"], by_class, atol=1e-3)
    """,
    "suppressed-cells": """
        filled = gpd.read_file("filled.gpkg", layer="fine").dropna(subset="published")
        assert (filled.cattle_pred == filled.published).all() and set(filled.cattle_status) == {"known"}
        zones = gpd.read_file("under_provinces.gpkg", layer="coarse")
        assert (zones.cattle_pred - districts.cattle).groupby(districts.province).sum().abs().max() < 1e-3
    """,
}


def blocks(page):
    """Each block's mark, the mark's text, its language and its code."""
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(mark, text, language, textwrap.dedent(code)) for mark, text, _, language, code in found]


def runs(mark, language):
    return language in ("sh", "python") and not mark


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_line(line, monkeypatch):
    """In this process, which saves geodisagg's start. No other program is run, so no example installs anything."""
    program, *words = shlex.split(line, comments=True) or [""]
    if program == "cd":
        monkeypatch.chdir(*words)
    elif program:
        assert program == "geodisagg", f"Mark this block as not run: {line}"
        try:
            code = main([name for word in words for name in sorted(glob.glob(word)) or [word]])
        except SystemExit as stop:
            code = stop.code
        assert code == 0, line


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "geodisagg-demo"
    assert main(["demo", str(folder), "--quiet"]) == 0
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(runs(mark, language) for mark, _, language, _ in blocks(page))], ids=name_of
)
def test_the_examples_of_a_page_run(page, demo, tmp_path, monkeypatch):
    if page.stem == "from-tobler":
        pytest.importorskip("tobler")
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / demo.name))
    for name in ("HOME", "USERPROFILE", "APPDATA", "XDG_DATA_HOME"):  # examples leave the user's own folders alone
        monkeypatch.setenv(name, str(tmp_path))
    shutil.copy(ROOT / "data_manifest.toml", tmp_path)
    names = {"__name__": "__main__"}
    for mark, text, language, code in blocks(page):
        if mark == "file":
            Path(text).write_text(code, encoding="utf-8")
        elif runs(mark, language) and language == "python":
            exec(compile(code, name_of(page), "exec"), names)
        elif runs(mark, language):
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line, monkeypatch)
    exec(textwrap.dedent(CLAIMS.get(page.stem, "")), names)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_by_its_fence(page):
    assert 2 * len(blocks(page)) == len(re.findall(r"(?m)^ *```", page.read_text(encoding="utf-8")))
    assert {language for _, _, language, _ in blocks(page)} <= {"sh", "python", "toml", "text", "bat", "powershell"}
