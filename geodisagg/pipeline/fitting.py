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
from ..models.completion import Completed, Unmet, complete
from ..models.constraints.margins import Margins
from ..models.special_cases import all_zeros
from ..options.definitions import Options
from ..options.families import FAMILIES, PAPERS, Choice
from .agreement import Comparison
from .study import Fitted, Study, Variable

# From this many pieces one fit keeps the cores busy by itself, and two at once would double the memory.
_MANY_PIECES = 300_000
# With fewer pieces than this, a fit spends its time in Python, and threads would only wait for each other.
_FEW_PIECES = 5_000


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
    """A fit for each variable, with totals kept, numbers made whole and point sources put back as the options ask.

    A whole is fitted before its parts, which start from its prediction. Totals come before means, which they may weigh.
    """
    fits: dict[int, Fitted] = {}
    done: dict[tuple[str | None, Choice], Completed] = {}
    waiting = dict(study.margins)
    while waiting:
        ready = [positions for positions in waiting if _is_ready(study.variables[positions[0]], done)]
        in_order = sorted(position for positions in ready for position in positions)
        variables = [study.variables[position] for position in in_order]
        problems = [_problem(study, variable, done.get((variable.whole, variable.model))) for variable in variables]
        fits.update(zip(in_order, _fit_each(command, study, variables, problems, options, notes), strict=True))
        for positions in ready:
            first = study.variables[positions[0]]
            parts = [fits[position] for position in positions]
            completed = _completed(parts, waiting.pop(positions), done.get((first.whole, first.model)))
            for position, part, own in zip(positions, parts, completed, strict=True):
                fits[position] = replace(part, fit=own.fit, errors=own.errors)
                done[part.variable.name, part.variable.model] = own
    fitted = [fits[position] for position in sorted(fits) if not study.variables[position].is_rest]
    for of_means in [] if study.of_means is None else study.of_means(fitted):
        fitted += fit_all(command, of_means, options, notes)
    order = {name: number for number, name in enumerate(study.layers.origins)}
    return sorted(fitted, key=lambda one: order[one.variable.name])


def _is_ready(variable: Variable, done: dict[tuple[str | None, Choice], Completed]) -> bool:
    return variable.whole is None or (variable.whole, variable.model) in done


def _problem(study: Study, variable: Variable, whole: Completed | None) -> Problem:
    """A part has its whole as its proxy. A model that takes no proxy has that as a covariate."""
    problem = study.problem(variable)
    if whole is not None:
        problem = replace(problem, proxy=np.nan_to_num(whole.fit.pieces)[~variable.facts.masked])
    if "proxy" in FAMILIES[variable.model.family].knowledge:
        return problem
    from ..models.auto.proxy import with_proxy  # This loads the compiler, which `naive` does not need.

    return with_proxy(problem)


def _fit_each(
    command: str, study: Study, variables: list[Variable], problems: list[Problem], options: Options, notes: Notes
) -> list[Fitted]:
    families = {variable.model.family for variable in study.variables}
    loo = options.loo if command == "extend" else "none"
    tasks = [
        _Task(
            _model(variable, options, families),
            problem,
            _label(variable, study),
            draws=FAMILIES[variable.model.family].draws,
            keep_totals=variable.model.family in PAPERS and (options.keep_totals or options.integer),
            leave_one_out=loo == "closed",
            reduced=bool(variable.facts.fixed.any() or not variable.facts.free.all()),
        )
        for variable, problem in zip(variables, problems, strict=True)
    ]
    at_once = None if _FEW_PIECES <= len(study.layers.pieces.unit) < _MANY_PIECES else 1
    fits = map_tasks(_fit, tasks, "Fitting", at_once=at_once)
    fitted = []
    for variable, task, fit in zip(variables, tasks, fits, strict=True):
        if not variable.is_rest:
            notes.extend(Note.of(note.level, note.topic, _labelled(task, note.message)) for note in fit.notes)
        held_out = _refit_each(task) if loo == "refit" else fit.held_out
        fitted.append(Fitted(variable, task.problem, replace(fit, held_out=held_out)))
    return fitted


def _completed(parts: list[Fitted], margins: Margins, whole: Completed | None) -> list[Completed]:
    """The fits of one value or of the parts of a whole, made to meet all that is known."""
    variables = [part.variable for part in parts]
    try:
        return complete(
            margins,
            problems=[part.problem for part in parts],
            fits=[part.fit for part in parts],
            names=[variable.name for variable in variables],
            seed=variables[0].seed,
            whole=whole,
        )
    except Unmet as unmet:
        raise _no_room(variables, margins, unmet) from None


def _no_room(parts: list[Variable], margins: Margins, unmet: Unmet) -> InputError:
    ids = [f"'{part.name}' in {zone}" for part in parts for zone in part.zone_ids]
    mass = 1.0 if parts[0].support.kind == "total" else margins.zones.of(margins.mass)
    listed = Comparison(unmet.sums, margins.zones.totals, ids.__getitem__, "zone", mass=mass).listed(unmet.zones)
    if parts[0].whole is not None:
        cause = Message("{--parts}")
    elif margins.whole is None:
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
