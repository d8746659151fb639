"""The settings that `car`, `lm` and `geost` share, and the checks of them against a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..._util.notes import Notes
from ...errors import InputError, check_choice, counted, suggest
from ...messages import Advice, Message
from ..base import Problem
from ..design import Design, column_names

# A fit gets a warning unless it has at least this many more zones than parameters.
_MIN_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, kw_only=True)
class Settings:
    """``select`` drops coefficients by backward elimination. ``fix`` holds parameters at given values, by name."""

    intercept: bool = True
    select: bool = False
    fix: Mapping[str, float] = field(default_factory=dict)
    information: Literal["expected", "observed"] = "expected"

    def __post_init__(self) -> None:
        check_choice(self.information, ("expected", "observed"), "information")

    def design(self, problem: Problem, variances: tuple[str, ...], notes: Notes) -> Design:
        """The design for a model with these variance parameters, once the data and the fixed values pass."""
        self._check_fixed(problem, variances)
        values = problem.z[problem.observed]
        if not len(values):
            raise InputError("No zone has both a value and a unit inside it, so there is nothing to fit.")
        if not values.any():
            raise InputError(
                "Every zone's value is zero, so there is nothing to fit.", Advice("Use {--model:auto|naive}.")
            )
        coefficients = {name: value for name, value in self.fix.items() if name not in variances}
        design = Design.of(problem, self.intercept, coefficients, notes)
        n_coefficients = int(design.free.sum())
        n_variances = sum(name not in self.fix for name in variances)
        needed = n_coefficients + 2 if n_variances else n_coefficients
        if len(values) < needed or _more_columns_than_zones(design):
            wanted = max(int(np.isnan(design.fixed).sum()), n_coefficients)
            raise InputError(
                f"Too few zones: {counted(len(values), 'zone')} with a value, where a model with "
                f"{counted(wanted, 'coefficient')} needs {wanted + 2} or more.",
                Advice("Use fewer covariates, or {--model:auto|naive}."),
            )
        if n_variances and len(values) < n_coefficients + n_variances + _MIN_DEGREES_OF_FREEDOM:
            notes.warn(
                "model",
                f"{counted(n_coefficients + n_variances, 'parameter')} are estimated from only "
                f"{counted(len(values), 'zone')}. "
                "The estimates are unstable, and their errors are too small.",
            )
        return design

    def _check_fixed(self, problem: Problem, variances: tuple[str, ...]) -> None:
        valid = (*variances, *column_names(problem, self.intercept))
        for name, value in self.fix.items():
            if name not in valid:
                raise InputError(
                    Message("{--fix} names '{name}', which this model does not have.", name=name), suggest(name, valid)
                )
            if not np.isfinite(value):
                raise InputError(Message("{--fix:{name}={value}} is not a finite number.", name=name, value=value))
            if name in variances[:2] and value < 0:
                raise InputError(
                    Message("{--fix:{name}={value:g}} is negative, and {name} is a variance.", name=name, value=value)
                )
        if all(self.fix.get(name) == 0 for name in variances[:2]):
            names = " and ".join(variances[:2])
            raise InputError(Message("{--fix} sets {names} to zero, which leaves the model no variance.", names=names))


def _more_columns_than_zones(design: Design) -> bool:
    """Whether columns were dropped only because the zones ran out."""
    used = np.isnan(design.fixed) & design.CX.any(axis=0)
    return int(design.free.sum()) == design.n_observed < int(used.sum())
