"""The memory that a run will need, and the refusal of a run that cannot have it."""

from .._util import limits
from ..messages import Advice, Message, Text, joined
from ..options.definitions import Options
from ..options.families import choose_models

# These are bytes for each unit, measured on grids. They are rounded down, so that no run is refused in error.
_GEOMETRY = 650
_COLUMN = 30
_PREDICTION = 60
_DRAW = 16
# While it is fitted, a model needs this many more, and this many more for each column.
_FIT = {"auto": (700, 60), "scaled": (700, 20), "car": (1000, 10)}
_LIBRARIES = 200 * 2**20


def run_bytes(n_units: float, n_values: int, options: Options, n_columns: int | None = None) -> float:
    """A low estimate of the peak memory. Until the columns are measured, each covariate counts as one."""
    if n_columns is None:
        n_columns = len(options.covariates)
    models = choose_models("run", options)
    fit = max(fixed + per_column * n_columns for fixed, per_column in (_FIT.get(m.family, (0, 0)) for m in models))
    results = n_values * len(models) * (_PREDICTION + _DRAW * options.draws)
    return _LIBRARIES + n_units * (_GEOMETRY + _COLUMN * n_columns + fit + results)


def check_size(
    n_units: float, *, n_values: int, options: Options, n_columns: int | None = None, may_tile: bool = False
) -> None:
    """Refuse a run with too many cells, or one that would not fit in memory. ``may_tile`` adds that remedy."""
    remedy: Text = ""
    if may_tile and options.grid is not None:
        remedy = _tiles_remedy(options)
    if options.grid is not None:
        limits.check_cells(n_units, options.grid, remedy)
    what = f"about {n_units:,.0f} {'units' if options.grid is None else 'cells'}"
    fewer = Advice("Fewer {--draws} need less, too.") if options.draws else ""
    limits.check_memory(run_bytes(n_units, n_values, options, n_columns), what, joined(fewer, remedy))


def _tiles_remedy(options: Options) -> Text:
    if options.output is not None:
        return Message("For a grid of any size, write .tif or .nc with the model auto or naive.")
    return (
        "A grid of any size can be written straight to a .tif or .nc file by the command `geodisagg run`. "
        "In a notebook, start that command with `!`."
    )
