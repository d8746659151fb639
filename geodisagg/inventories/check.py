"""Find what an inventory would meet, without writing anything."""

import numpy as np

from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from .gridded import compute
from .keys import compute_key, key_tasks, pass_on
from .method import span
from .plan import Plan


def inspect_plan(plan: Plan, notes: Notes) -> list[InputError]:
    """Add an account of the inputs to the notes, compute the inventory as a run does, and return the errors."""
    _report_inputs(plan, notes)
    _report_use_of_keys(plan, notes)
    try:
        compute(plan, notes)
    except InputError as error:
        return _errors_of_keys(plan, notes) or [error]
    return []


def _errors_of_keys(plan: Plan, notes: Notes) -> list[InputError]:
    """A run stops at the first key that fails. This tries them all."""
    errors = []
    for task in key_tasks(plan.recipes, plan.domain, notes):
        try:
            pass_on(compute_key(task)[2], task.recipe, notes)
        except InputError as error:
            errors.append(error)
    return errors


def _report_inputs(plan: Plan, notes: Notes) -> None:
    totals = plan.totals
    numbers = counted(int(totals.rows["value"].notna().sum()), "number")
    notation_keys = counted(int((totals.rows["notation_key"] != "").sum()), "notation key")
    zones = first_few(totals.names("zone"))
    sectors = counted(len(totals.names("sector")), "sector")
    notes.info("check", f"Totals: {numbers} and {notation_keys}, for {zones}, {span(totals.years)}, in {sectors}.")

    pollutants = [f"{name} ({unit.text})" for name, unit in totals.units.items()]
    notes.info("check", f"Pollutants: {first_few(pollutants, 40)}.")

    cells = counted(len(plan.domain.cells), "cell")
    sources = counted(plan.points.count, "point source")
    notes.info("check", f"Output: {cells} and {counted(len(plan.sectors), 'sector')}, with {sources}.")


def _report_use_of_keys(plan: Plan, notes: Notes) -> None:
    names = [recipe.name for recipe in plan.recipes.items]
    for name in dict.fromkeys(names):
        blends = [position for position, blend in enumerate(plan.assignment.blends) if name in dict(blend)]
        sectors = plan.totals.rows.loc[np.isin(plan.assignment.blend, blends), "sector"].unique()
        runs = counted(names.count(name), "run")
        served = f"{counted(len(sectors), 'sector')}: {first_few(sectors, 8)}"
        notes.info("check", f"Key '{name}' takes {runs}, for {served}.")
