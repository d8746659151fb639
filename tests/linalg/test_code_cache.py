"""Stored machine code is used when it is sound, and never otherwise."""

import errno
import os
import runpy
import sys
from types import SimpleNamespace

import numba
import pytest
from numba.core import caching, compiler

from geodisagg.errors import InputError
from geodisagg.linalg import code_cache, native

KERNEL = """
from geodisagg.linalg.native import compiled
from kernel_constants import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call the kernel as a new process would. Gives its value, and whether its code came from the disk."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "kernel_constants.py").write_text("FACTOR = 2")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(code_cache, "user_cache_path", lambda name: tmp_path / "user")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def call(x=21):
        code_cache._stamp.cache_clear()
        kernel = runpy.run_path(str(tmp_path / "kernel.py"))["scaled"]
        del sys.modules["kernel_constants"]
        return kernel(x), bool(kernel.stats.cache_hits)

    return call


def test_each_signature_is_compiled_once(run):
    assert [run(), run(0.25), run(), run(0.25)] == [(42, False), (0.5, False), (42, True), (0.5, True)]


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:-100], lambda code: code[:900] + b"\xff" * 64 + code[964:]]
)
def test_a_damaged_file_is_replaced(run, tmp_path, damage):
    run()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(42, False), (42, True)]


def test_a_change_in_another_file_replaces_the_code(run, tmp_path):
    run()
    (tmp_path / "kernel_constants.py").write_text("FACTOR = 3")
    assert [run(), run()] == [(63, False), (63, True)]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_full_disk_costs_only_time(run, tmp_path, monkeypatch):
    def full(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert [run(), run()] == [(42, False), (42, False)]
    assert not list(tmp_path.rglob("*.nbc"))


def test_an_installation_that_cannot_be_written_uses_the_users_folder(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [run(), run()] == [(42, False), (42, True)]
    assert len(list((tmp_path / "user").rglob("*.nbc"))) == 1


def test_the_folder_can_be_chosen(run, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    assert [run(), run()] == [(42, False), (42, True)]
    assert [file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.nbc")] == ["chosen"]


@pytest.mark.parametrize("method", ["_rebuild", "_reduce"])
def test_a_numba_that_cannot_store_or_load_code_compiles_afresh(run, monkeypatch, method):
    monkeypatch.delattr(compiler.CompileResult, method)
    assert [run(), run()] == [(42, False), (42, False)]


@pytest.mark.parametrize("missing", ["module", "class"])
def test_a_numba_that_has_moved_its_internals_compiles_afresh(run, monkeypatch, missing):
    run()
    monkeypatch.delitem(sys.modules, code_cache.__name__)
    if missing == "module":
        monkeypatch.delattr("numba.core.runtime.rtsys")
    else:
        monkeypatch.delattr(caching, "NullCache")
    assert run() == (42, False)


@pytest.mark.parametrize("attributes", [{}, {"_cache": "something else"}])
def test_a_kernel_without_the_known_cache_is_left_as_it_is(monkeypatch, attributes):
    monkeypatch.setattr(native, "njit", lambda **options: lambda function: SimpleNamespace(**attributes))
    assert vars(native.compiled(lambda x: x)) == attributes


def test_with_the_compiler_turned_off_a_kernel_names_the_variable(run, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        run()
