"""The candidates of `auto`, as the summary and the report name them."""

import pandas as pd

from .data import ResultData

# Results store the endings on the left. Programs select rows by them, so only what is shown uses those on the right.
_ENDINGS = {
    ", alone": ", base proxy",
    ", bent": ", density-adjusted",
    ", tilted": ", covariate-adjusted",
}


def shown_candidates(result: ResultData) -> pd.DataFrame | None:
    """``result.candidates`` with names for a reader."""
    if result.candidates is None or result.candidates.empty:
        return result.candidates
    return result.candidates.assign(candidate=result.candidates["candidate"].map(_shown_name))


def _shown_name(name: str) -> str:
    for stored, shown in _ENDINGS.items():
        if name.endswith(stored):
            return name.removesuffix(stored) + shown
    return name
