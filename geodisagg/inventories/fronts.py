"""Which options an inventory and its keys take, and how messages spell them."""

from dataclasses import replace

from .._util.spelling import Front
from ..options.definitions import DEFINITIONS, definitions
from ..options.fronts import file_keys
from .settings import NAMES, PARTIAL_CHOICES

#: The options of a run that no key may set, because the inventory sets them for all keys.
SET_BY_INVENTORY = {"fine", "grid", "grid_crs", "each", "areas", "draws", "unit_id"}
SET_BY_INVENTORY |= {name for name, definition in DEFINITIONS.items() if definition.group in ("running", "output")}

#: The options that a key without regional statistics may set.
PROXY_OPTIONS = {"proxy", "fallback", "only_where", "exclude", "covariates", "intensive", "fill", "zonal", "subset"}
PROXY_OPTIONS |= {"open_data"}
PROXY_OPTIONS |= {"fine_table", "fine_key", "fine_where", "fine_sheet", "crs", "encoding", "decimal", "dash", "missing"}


def settings_front() -> Front:
    """The settings of an inventory file."""
    front = file_keys(NAMES)
    partial = replace(front.spellings["--partial"], refuses=lambda value: value not in PARTIAL_CHOICES)
    return front | Front({"--partial": partial})


def key_front(statistics: bool) -> Front:
    """The options of a key that has regional statistics, or of one that is a proxy. Its messages may name settings."""
    options = definitions("run").keys() - SET_BY_INVENTORY if statistics else PROXY_OPTIONS
    return settings_front() | file_keys(options)
