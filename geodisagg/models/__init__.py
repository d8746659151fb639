"""Models on bare arrays and sparse matrices: ``CAR().fit(Problem.from_arrays(z, X, W, C))``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base import Fit, Problem

if TYPE_CHECKING:
    from .auto import Auto
    from .car import CAR
    from .geost import Geost
    from .lm import LM
    from .naive import Naive
    from .scaled import ScaledCAR

# A model is imported on first use, because the sparse models load a compiler that the others do not need.
_LAZY = {"Auto": "auto", "CAR": "car", "Geost": "geost", "LM": "lm", "Naive": "naive", "ScaledCAR": "scaled"}

__all__ = ["CAR", "LM", "Auto", "Fit", "Geost", "Naive", "Problem", "ScaledCAR"]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LAZY[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
