"""The table of the models, and which of them a run fits: ``car``, ``car**``, ``car:queen``, ``naive:population``."""

import re
from dataclasses import dataclass

from ..errors import InputError, suggest
from ..messages import Advice
from .definitions import Options


@dataclass(frozen=True)
class ModelFamily:
    """What a kind of model takes, and what it can do."""

    model: str  # its class in `geodisagg.models`
    settings: tuple[str, ...] = ()  # the options that go to that class
    variances: tuple[str, ...] = ()  # the parameters of one of the papers' models, fitted by maximum likelihood
    knowledge: tuple[str, ...] = ()  # the options that it takes, of those that some models cannot
    draws: bool = False  # whether it gives draws of the whole map
    densities: bool = False  # whether it works in amounts per area
    extends: bool = True
    explains: bool = False  # whether its prediction is a product of factors


_OF_UNITS = ("max", "parts_of", "parts", "ratio")
_REGRESSION = ("select", "intercept", "fix", "information")
FAMILIES = {
    "auto": ModelFamily("Auto", knowledge=("proxy", *_OF_UNITS, "zone_se"), draws=True, densities=True, explains=True),
    "car": ModelFamily("CAR", (*_REGRESSION, "rho_range"), ("sigma2", "tau2", "rho")),
    "lm": ModelFamily("LM", _REGRESSION, ("sigma2",)),
    "geost": ModelFamily("Geost", _REGRESSION, ("sigma2", "sill", "range")),
    "naive": ModelFamily("Naive", knowledge=("proxy", *_OF_UNITS), extends=False, explains=True),
    "scaled": ModelFamily("ScaledCAR", knowledge=(*_OF_UNITS, "zone_se"), draws=True, densities=True),
}
PAPERS = tuple(name for name, family in FAMILIES.items() if family.variances)
SAMPLING = tuple(name for name, family in FAMILIES.items() if family.draws)
EXPLAINED = tuple(name for name, family in FAMILIES.items() if family.explains)
_COMPARED_BY_DEFAULT = ("auto", "car", "lm", "naive")


@dataclass(frozen=True)
class Choice:
    """One model to fit. ``label`` is its name in tables, ``slug`` its part of a column name."""

    label: str
    family: str
    neighbours: str
    regional: bool
    select: bool
    proxy: str | None

    @property
    def slug(self) -> str:
        return self.label.replace("**", "_select").replace("*", "_region").replace(":", "_")


def choose_models(command: str, options: Options) -> tuple[Choice, ...]:
    """The chosen models. --region and --select hold for all of them, unless stars say which they hold for."""
    needed = {name for name in ("max", "parts_of") if getattr(options, name) is not None}
    compared = tuple(name for name in _COMPARED_BY_DEFAULT if needed <= set(FAMILIES[name].knowledge))
    labels = options.model or (compared if command == "validate" else ("auto",))
    starred = any("*" in label.partition(":")[0] for label in labels)
    return tuple(dict.fromkeys(_choice(label, options, starred) for label in labels))


def _choice(label: str, options: Options, starred: bool) -> Choice:
    name, _, detail = label.partition(":")
    name = name.strip().lower()
    family = re.sub(r"\*{1,2}$", "", name)
    stars = len(name) - len(family)
    if family not in FAMILIES:
        raise InputError(f"There is no model '{label}'. {suggest(family, FAMILIES)}")
    if stars and family not in PAPERS:
        raise InputError(f"The model '{label}' has stars, which only car, lm and geost take.")
    if stars == 1 and options.region is None:
        raise InputError(
            f"The model '{label}' is fitted by region.", Advice("Name the regions' column with {--region}.")
        )
    if family != "naive" and detail not in ("", "rook", "queen"):
        raise InputError(f"The model '{label}' names no kind of neighbours. {suggest(detail, ['rook', 'queen'])}")
    return Choice(
        label=f"{name}:{detail}" if detail else name,
        family=family,
        neighbours=detail if detail and family != "naive" else options.neighbours,
        regional=options.region is not None and (stars > 0 or not starred),
        select=stars == 2 or (options.select and not starred),
        proxy=(family == "naive" and detail) or (options.proxy if "proxy" in FAMILIES[family].knowledge else None),
    )
