"""Problems that `auto` and `scaled` handle before any fit."""

from functools import partial

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError
from ..messages import Advice, Message
from .base import Fit, HeldOut, Problem

NO_GAINS: dict[str, float | str] = {"vs_area": np.nan, "vs_proxy": np.nan, "best_proxy": ""}


def require_values(problem: Problem) -> None:
    if not problem.observed.any():
        raise InputError(
            "No zone that holds a unit has a value, so there is nothing to split.", Advice("Check {--value}.")
        )


def note_regions(problem: Problem, notes: Notes) -> None:
    if problem.region is not None:
        notes.warn(
            "model",
            Message("The models auto and scaled do not use {--region}: their spatial effect takes up regional levels."),
            Advice("For coefficients by region, choose {--model:car}."),
        )


def all_zeros(problem: Problem, leave_one_out: bool) -> Fit:
    """The fit for a problem in which every zone's value is zero."""
    support = problem.support
    notes = Notes()
    notes.warn("model", "Every zone's value is zero, so every prediction is zero and no model was fitted.")
    pieces = np.zeros(support.n_pieces)
    zones = np.where(problem.observed, 0.0, np.nan)
    units = support.to_units(pieces)
    return Fit(
        pieces=pieces,
        pred=units,
        se=units.copy(),
        lo=units.copy(),
        hi=units.copy(),
        residuals=zones,
        statistics=NO_GAINS | {"intervals": "assumed"},
        held_out=HeldOut(zones, zones, zones) if leave_one_out else None,
        sampler=partial(_no_amounts, support.n_pieces),
        notes=notes,
    )


def _no_amounts(n_pieces: int, count: int, seed: int) -> Floats:
    return np.zeros((count, n_pieces))
