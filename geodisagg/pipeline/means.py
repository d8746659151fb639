"""The means of a run that has totals too. They share its pieces, neighbours and measured covariates."""

from dataclasses import replace

import numpy as np

from .._util.arrays import Floats
from .._util.notes import Notes
from ..errors import InputError
from ..messages import Message
from ..models.support import Support
from ..options.definitions import DEFAULTS, Options
from ..options.families import choose_models
from . import attributes
from .each import Level
from .gaps import report_unknown_zones
from .lookup import Lookup
from .relations import with_only
from .study import Fitted, Study
from .variables import make_variables

# These options describe the totals, and would be wrong for a mean beside them.
_OF_TOTALS = ("fallback", "only_where", "max", "parts_of", "sources", "integer", "partial", "factor", "unit")


def studies_of_means(
    study: Study,
    lookups: dict[Level, Lookup],
    supports: dict[str, Support],
    options: Options,
    notes: Notes,
    totals: list[Fitted],
) -> list[Study]:
    """One study for all the means, or one for each level where a split total weighs them.

    Where several models have split that total, the first one's predictions weigh the means of all.
    """
    relations = study.relations
    choices = [replace(choice, proxy=None) for choice in choose_models("run", options)]
    options = replace(options, kind="mean", **{name: getattr(DEFAULTS, name) for name in _OF_TOTALS})
    layers = replace(study.layers, barren=None)
    lookups = {level: lookup.for_means(layers) for level, lookup in lookups.items()}
    by_weight: dict[str | None, list[str]] = {}
    for name in relations.means:
        level = layers.origins[name][1]
        if relations.weights and level not in relations.weights:
            raise InputError(Message("The {--weight} has no value at all where '{name}' has.", name=name))
        by_weight.setdefault(relations.weights.get(level), []).append(name)

    studies = []
    for weight_name, names in by_weight.items():
        total = next((fitted for fitted in totals if fitted.variable.name == weight_name), None)
        if total is None:
            column = None if relations.weights else options.weight
            weights = attributes.weights(next(iter(lookups.values())), column, notes)
        else:
            weights = attributes.checked_weights(_amounts(total), total.variable.name, layers, notes)
        of_means = {rule: replace(support, kind="mean", weight=weights) for rule, support in supports.items()}
        variables, margins = make_variables(with_only(layers, names), lookups, of_means, choices, options, notes)
        report_unknown_zones(layers, variables, notes)
        if total is not None:
            variables = tuple(replace(variable, weight=total.variable.prefix) for variable in variables)
        studies.append(replace(study, variables=variables, margins=margins))
    return studies


def _amounts(total: Fitted) -> Floats:
    """A piece without a prediction has no weight."""
    return np.nan_to_num(total.fit.pieces)
