"""The figures that are maps."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._util.arrays import Floats
from ..errors import counted
from ..results.classes import PREDICTION, UNCERTAINTY
from ..results.names import Prediction
from . import scales
from .atlas import Atlas
from .errors import error_map
from .measures import NothingToDraw, column, need_truth, series_name
from .panels import Group, Panel, map_sheet
from .sheet import Sheet


def overview(atlas: Atlas, items: Sequence[Prediction], scheme: str | None, uncertainty: str | None) -> Sheet:
    """What was observed and what is predicted, on one scale, and the uncertainty."""
    item, measures = items[0], atlas.measures
    predicted = _unit_panel(atlas, "Predicted", item.column("pred"))
    notes = _zone_note(atlas)
    if measures.cells is not None and (side := measures.cells.side) > 1:
        count = counted(measures.cells.figures[item.prefix].count, "cell")
        predicted = replace(predicted, title=f"Predicted: {count}")
        notes.append(f"The map shows the means of squares of {side} by {side} cells.")
    groups = [_amounts(measures.label(item), [_observed(atlas, item), predicted], scheme)]
    third = error_map(measures, item, uncertainty, scheme)
    if third is None:
        notes.append(f"The model {item.model} gives no standard errors.")
    else:
        groups.append(Group([Panel(third.title, atlas.units, third.values)], third.scale))
        notes += third.notes
    return map_sheet(atlas, groups, item.value, _subtitle(atlas, item), notes)


def each(atlas: Atlas, items: Sequence[Prediction], scheme: str | None) -> Sheet:
    """A small map for each year or sector of a value, on one scale."""
    first, run = items[0], atlas.result.run
    if first.level is None:
        raise NothingToDraw("The figure 'each' needs a run that splits several years or sectors.")
    name = series_name(first)
    levels = [item for item in run.predictions if (series_name(item), item.model) == (name, first.model)]
    alike = all(item.unit == first.unit for item in levels)
    titles = [item.level if alike or not item.unit else f"{item.level} [{item.unit}]" for item in levels]
    panels = [
        Panel(str(title), atlas.units, atlas.measures.of_units(item.column("pred")))
        for title, item in zip(titles, levels, strict=True)
    ]
    label = atlas.measures.label(replace(first, value=name, unit=first.unit if alike else None))
    rows = math.ceil(len(panels) / math.ceil(math.sqrt(1.2 * len(panels) / max(atlas.aspect, 1))))
    group = replace(_amounts(label, panels, scheme), columns=math.ceil(len(panels) / rows))
    subtitle = f"{_subtitle(atlas, first)}, for each {run.options.get('each', 'level')}"
    notes = (
        [] if first.zoning is None else [f"The zones differ between the maps. The lines show those of {first.level}."]
    )
    return map_sheet(atlas, [group], name, subtitle, notes, shrink=max(0.55, min(1, math.sqrt(4 / len(panels)))))


def compare(atlas: Atlas, items: Sequence[Prediction], scheme: str | None) -> Sheet:
    """The truth and each model's prediction of it, on one scale."""
    measures, first = atlas.measures, items[0]
    need_truth(atlas.result, first, "compare")
    panels = [Panel("Observed" if atlas.zones is None else "Truth", atlas.units, measures.of_units(first.truth))]
    for item in items:
        held_out = item.column("loo") in atlas.result.fine
        values = measures.of_units(item.column("loo" if held_out else "pred"))
        panels.append(Panel(f"{item.model}, leave-one-out" if held_out else item.model, atlas.units, values))
    group = _amounts(measures.label(first), panels, scheme)
    return map_sheet(atlas, [group], first.value, "The true values, and the prediction of each model")


def residuals(atlas: Atlas, items: Sequence[Prediction], scheme: str | None) -> Sheet:
    """Truth less prediction in the units or, where no truth is known, observed less regression in the zones."""
    measures, first = atlas.measures, items[0]
    if first.truth is not None or atlas.zones is None:
        panels = [Panel(item.model, atlas.units, measures.of_units(item.column("resid"))) for item in items]
        meaning = "Residuals: " + (
            "truth minus prediction" if atlas.zones else "observed minus leave-one-out prediction"
        )
        notes = ["Red: the prediction is too low. Blue: it is too high."]
    else:
        panels = [Panel(item.model, atlas.zones, measures.of_zones(item.column("resid"))) for item in items]
        meaning = "Residuals of the zones: observed minus what the regression predicts"
        notes = ["Red: the zone has more than the covariates explain. Blue: it has less.", *_zone_note(atlas)]
    panels = [panel for panel in panels if np.isfinite(panel.values).any()]
    if not panels:
        raise NothingToDraw(
            f"The result has no residuals of '{first.value}' to draw. They come from validate, from extend with "
            "leave-one-out, and from a run of a model that has a regression."
        )
    group = Group(panels, scales.diverging(measures.label(first), _pooled(panels)))
    return map_sheet(atlas, [group], first.value, meaning, notes)


def errors(atlas: Atlas, items: Sequence[Prediction], scheme: str | None) -> Sheet:
    """The error that each model states beside the error that it makes, on one scale."""
    measures, first = atlas.measures, items[0]
    need_truth(atlas.result, first, "errors", residuals=True)
    stated, made = [], []
    held_out = first.column("loo_se") in atlas.result.fine
    for item in items:
        error = measures.of_units(item.column("loo_se" if held_out else "se"))
        size = np.abs(measures.of_units(item.column("resid")))
        if (error[np.isfinite(size)] > 0).any():
            stated.append(Panel(f"{item.model}: standard error", atlas.units, error))
            made.append(Panel(f"{item.model}: real error", atlas.units, size))
    if not stated:
        raise NothingToDraw(
            f"The figure 'errors' needs standard errors of units with a known truth, and {first.model} gives none."
        )
    panels = [panel for pair in zip(stated, made, strict=True) for panel in pair]
    scale = scales.sequential(measures.label(first), _pooled(panels), UNCERTAINTY, scheme=scheme)
    group = Group(panels, scale, columns=4 if len(stated) > 2 and atlas.aspect < 1.9 else 2)
    notes = []
    if not atlas.zones:
        source = "also come from leave-one-out" if held_out else "come from the fit to all units"
        notes.append(f"The residuals come from leave-one-out. The standard errors {source}.")
    return map_sheet(atlas, [group], first.value, "The standard error of each model, beside its real error", notes)


def _unit_panel(atlas: Atlas, title: str, name: str | None) -> Panel:
    values = atlas.measures.of_units(name)
    return Panel(f"{title}: {counted(int(np.isfinite(values).sum()), atlas.measures.noun)}", atlas.units, values)


def _observed(atlas: Atlas, item: Prediction) -> Panel:
    if atlas.zones is None:
        return _unit_panel(atlas, "Observed", item.truth)
    known = int(np.isfinite(column(atlas.result.coarse, item.observed)).sum())
    return Panel(f"Observed: {counted(known, 'zone')}", atlas.zones, atlas.measures.of_zones(item.observed))


def _amounts(label: str, panels: list[Panel], scheme: str | None) -> Group:
    """Panels on one scale. The first holds data: if they are never negative, negative predictions stand out."""
    never_negative = not (panels[0].values < 0).any()
    scale = scales.sequential(label, _pooled(panels), PREDICTION, never_negative=never_negative, scheme=scheme)
    return Group(panels, scale)


def _pooled(panels: Sequence[Panel]) -> Floats:
    return np.concatenate([panel.values for panel in panels])


def _subtitle(atlas: Atlas, item: Prediction) -> str:
    run = atlas.result.run
    done = "Fitted on the observed units and extended" if run.command == "extend" else f"Zone {item.kind}s split"
    if item.operands:
        done = " divided by ".join(item.operands) + ", both split"
    return f"{done} by the model {item.model}"


def _zone_note(atlas: Atlas) -> list[str]:
    measures = atlas.measures
    if atlas.zones is None or measures.kind != "total" or measures.density:
        return []
    return [f"Observed: each zone has the colour that its {measures.noun}s would have if they all got the same amount."]
