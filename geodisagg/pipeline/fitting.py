"""Fitting each value with each model."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import models
from .._util.notes import Note, Notes
from .._util.parallel import map_tasks
from ..errors import InputError
from ..messages import Message
from ..models.base import Fit, HeldOut, Model, Problem
from ..models.completion import Unmet, complete
from ..models.constraints.margins import Margins
from ..models.special_cases import all_zeros
from ..options.definitions import Options
from ..options.families import FAMILIES, PAPERS
from .agreement import Comparison
from .study import Fitted, Study, Variable

# From this many pieces one fit keeps the cores busy by itself, and two at once would double the memory.
_MANY_PIECES = 300_000


@dataclass(frozen=True)
class _Task:
    model: Model
    problem: Problem
    label: str
    draws: bool
    keep_totals: bool
    leave_one_out: bool
    reduced: bool  # whether sources, known values or masks may have left nothing to split


def fit_all(command: str, study: Study, options: Options, notes: Notes) -> list[Fitted]:
    """A fit for each variable, with totals kept, numbers made whole and point sources put back as the options ask."""
    families = {variable.model.family for variable in study.variables}
    loo = options.loo if command == "extend" else "none"
    tasks = [
        _Task(
            _model(variable, options, families),
            study.problem(variable),
            _label(variable, study),
            draws=FAMILIES[variable.model.family].draws,
            keep_totals=variable.model.family in PAPERS and (options.keep_totals or options.integer),
            leave_one_out=loo == "closed",
            reduced=bool(variable.facts.fixed.any() or not variable.facts.free.all()),
        )
        for variable in study.variables
    ]
    at_once = 1 if len(study.layers.pieces.unit) >= _MANY_PIECES else None
    fits = map_tasks(_fit, tasks, "Fitting", at_once=at_once)
    fitted = []
    for variable, task, fit in zip(study.variables, tasks, fits, strict=True):
        notes.extend(Note.of(note.level, note.topic, _labelled(task, note.message)) for note in fit.notes)
        held_out = _refit_each(task) if loo == "refit" else fit.held_out
        fitted.append(Fitted(variable, task.problem, replace(fit, held_out=held_out)))
    del fits  # Each completed fit can now free the arrays of the one that it replaces.
    for positions, margins in study.margins.items():
        completed = _completed([fitted[position] for position in positions], margins)
        for position, fit in zip(positions, completed, strict=True):
            fitted[position] = replace(fitted[position], fit=fit)
    return fitted


def _completed(parts: list[Fitted], margins: Margins) -> list[Fit]:
    """The fits of one value or of the parts of a whole, made to meet all that is known."""
    variables = [part.variable for part in parts]
    try:
        return complete(
            margins,
            problems=[part.problem for part in parts],
            fits=[part.fit for part in parts],
            names=[variable.name for variable in variables],
            seed=variables[0].seed,
        )
    except Unmet as unmet:
        raise _no_room(variables, margins, unmet) from None


def _no_room(parts: list[Variable], margins: Margins, unmet: Unmet) -> InputError:
    ids = [f"'{part.name}' in {zone}" for part in parts for zone in part.zone_ids]
    mass = 1.0 if parts[0].support.kind == "total" else margins.zones.of(margins.mass)
    listed = Comparison(unmet.sums, margins.zones.totals, ids.__getitem__, "zone", mass=mass).listed(unmet.zones)
    if margins.whole is None:
        cause = Message("{--max}")
    elif np.isfinite(parts[0].facts.cap).any():
        cause = Message("{--parts-of} and {--max}")
    else:
        cause = Message("{--parts-of}")
    return InputError(
        Message("Under {cause}, the units cannot hold what is left to split in {zones}.", cause=cause, zones=listed),
        "Check that the figures are of one year and unit, and that the masks leave room.",
    )


def _label(variable: Variable, study: Study) -> str:
    """The start of a variable's messages. It names the value and the model, where there are several."""
    parts = []
    if len(study.layers.values) > 1:
        parts.append(variable.name)
    if variable.prefix != variable.name:
        parts.append(variable.model.label)
    return ", ".join(parts) + ": " if parts else ""


def _labelled(task: _Task, message: Message) -> Message:
    return Message("{label}{message}", label=task.label, message=message)


def _model(variable: Variable, options: Options, families: set[str]) -> Model:
    family = FAMILIES[variable.model.family]
    # When models are compared, a fixed parameter holds for those that have it.
    foreign = {name for other in families for name in FAMILIES[other].variances} - set(family.variances)
    if family.variances == ("sigma2",) and options.fix.get("sigma2") == 0 and len(families & set(PAPERS)) > 1:
        foreign.add("sigma2")  # Without it, lm would have no variance at all.
    fix = {name: value for name, value in options.fix.items() if name not in foreign}
    settings = vars(options) | {"select": variable.model.select, "fix": fix}
    return getattr(models, family.model)(**{name: settings[name] for name in family.settings})


def _fit(task: _Task) -> Fit:
    if task.reduced and not task.problem.z[task.problem.observed].any():
        fit = replace(all_zeros(task.problem, task.leave_one_out), notes=Notes())
        return fit if task.draws else replace(fit, sampler=None)
    try:
        fit = task.model.fit(task.problem, leave_one_out=task.leave_one_out)
    except InputError as error:
        raise InputError(_labelled(task, error.message)) from error
    return fit.meeting(task.problem.constraints) if task.keep_totals else fit


def _refit_each(task: _Task) -> HeldOut:
    """Leave-one-out as in the paper: every parameter is estimated again without the unit."""
    left_out = np.flatnonzero(task.problem.observed[: task.problem.support.n_units])
    ends = np.full((len(task.problem.z), 3), np.nan)
    ends[left_out] = map_tasks(partial(_fit_without, task), left_out.tolist(), "Refitting")
    return HeldOut(*ends.T)


def _fit_without(task: _Task, unit: int) -> tuple[float, float, float]:
    z = task.problem.z.copy()
    z[unit] = np.nan
    fit = _fit(replace(task, problem=replace(task.problem, z=z)))
    return fit.pred[unit], fit.lo[unit], fit.hi[unit]
