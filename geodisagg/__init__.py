"""Split district totals over municipalities or grid cells, with honest uncertainty.

Glossary: a *zone* is a coarse polygon whose value is known, a *unit* a fine polygon or cell to predict, a *piece*
the part of a unit inside one zone, and a *region* a group of zones with a regression of its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import GeodisaggWarning, InputError
from .options.specs import LandCover, Lines, Points, Polygons, Raster

if TYPE_CHECKING:
    from .api import apply, disaggregate, extend, validate
    from .datasets.manifest import dataset
    from .inventories.api import inventory
    from .inventories.result import Inventory
    from .result import Result, read_result

# These load GIS and numeric libraries, so they are imported on first use.
_LAZY = {
    "apply": "api",
    "disaggregate": "api",
    "extend": "api",
    "validate": "api",
    "inventory": "inventories.api",
    "Inventory": "inventories.result",
    "dataset": "datasets.manifest",
    "Result": "result",
    "read_result": "result",
}

__all__ = [
    "GeodisaggWarning",
    "InputError",
    "Inventory",
    "LandCover",
    "Lines",
    "Points",
    "Polygons",
    "Raster",
    "Result",
    "__version__",
    "apply",
    "dataset",
    "disaggregate",
    "extend",
    "inventory",
    "models",
    "read_result",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module(".models", __name__)
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LAZY[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
