"""Machine code kept on disk between runs. Whatever goes wrong here, the kernel is compiled afresh.

numba's own cache raises on a damaged file or a full disk, overlooks changes outside a kernel's own file, and on Windows
never returns from testing a folder that it may not write to.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from .._util.atomic import replacing


class CodeCache(caching.NullCache):
    """One file for each kernel, signature and processor. It opens with a digest of itself and of the sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(inspect.getfile(function))
        self._name = f"{self._source.stem}.{function.__name__}"
        self._stamp = _stamp(self._source)

    def attach_to(self, kernel: Any) -> None:
        """Take the place of the kernel's empty cache, if numba still keeps one there."""
        if isinstance(getattr(kernel, "_cache", None), caching.NullCache):
            kernel._cache = self

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for path in self._paths(sig, target_context.codegen()):
            with suppress(Exception):
                digest, _, code = path.read_bytes().partition(b"\n")
                if digest == self._digest(code):
                    rtsys.initialize(target_context)  # all that stored code needs of the compiler, which loads slowly
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for path in self._paths(sig, cres.codegen):
            with suppress(Exception):
                if cres.library.has_dynamic_globals:  # addresses that hold in this process only
                    return
                code = serialize.dumps(cres._reduce())
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as draft:
                    draft.write_bytes(self._digest(code) + b"\n" + code)
                return

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + code).hexdigest().encode()

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        """Where the file may lie, the best place first."""
        key = repr((str(self._source), sig, codegen.magic_tuple(), sys.implementation.cache_tag))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:12]}.nbc"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen, "geodisagg", name)]
        paths = [self._source.parent / "__pycache__" / name]
        with suppress(Exception):  # an account may have no home
            paths.append(user_cache_path("geodisagg") / "compiled" / name)
        return paths


@cache
def _stamp(source: Path) -> bytes:
    """What a kernel's code depends on: the compiler, and the files beside its own and this one, which it may call."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {sys.version}".encode())
    try:
        for path in sorted({source, *source.parent.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
            digest.update(path.read_bytes())
    except OSError:
        return os.urandom(32)  # with unknown sources, no stored code will do
    return digest.digest()
