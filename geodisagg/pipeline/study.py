"""Everything that a fit needs, once the files are read and the geometry is done."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats, Ints
from ..covariates.build import Covariates
from ..geometry.pieces import Pieces
from ..models.base import Fit, Problem
from ..models.constraints.facts import Facts
from ..models.constraints.margins import Margins
from ..models.part_errors import Errors
from ..models.support import Support
from ..options.families import FAMILIES, Choice
from .each import Level

#: Why an amount goes to no unit.
Reason = Literal[
    "no_unit",  # The zone has no unit.
    "not_covered",  # The amount belongs to the part of the zone that no unit covers.
    "rounding",  # The known values differ from their total by rounding. The amount may be negative.
    "no_free_unit",  # Every unit of the zone is masked or known.
    "cap",  # The units are filled to their cap.
]


@dataclass(frozen=True, eq=False)
class Layers:
    """The two layers and their pieces. In an extension every unit is its own zone, and ``zones`` is None."""

    zones: pd.DataFrame | None
    zone_ids: list[str]
    units: gpd.GeoDataFrame
    unit_ids: list[str]
    pieces: Pieces
    excluded: Bools  # n, units that the user's choices leave out
    values: dict[str, Floats]  # N each, as observed
    truths: tuple[str, ...] = ()  # the values whose fine truth is a column of `units`
    columns: dict[str, Any] = field(default_factory=dict)  # the column of `units` that a name in the options means
    origins: dict[str, tuple[int, Level]] = field(default_factory=dict)  # each value's position as typed, and its level
    errors: dict[str, Floats] = field(default_factory=dict)  # N each, the values' standard errors
    percent: frozenset[str] = frozenset()  # the values that are marked as per cent
    uncut: Pieces | None = None  # the pieces before excluded polygons were cut out
    barren: Bools | None = None  # m, the pieces that those polygons cover


@dataclass(frozen=True, eq=False)
class ProxyCover:
    """Each zone's sum of the proxy."""

    inside: Floats  # N, in the units
    whole: Floats  # N, in the whole zone


@dataclass(frozen=True, eq=False)
class Regions:
    zone: Ints  # N, positions in names
    names: tuple[str, ...]


@dataclass(frozen=True)
class Group:
    """Values that add up to another value."""

    whole: str
    parts: tuple[str, ...]

    @property
    def is_implied(self) -> bool:
        """A ratio implies a group of one part. The rest of the whole is then fitted as a second."""
        return len(self.parts) == 1


@dataclass(frozen=True)
class Ratio:
    name: str
    numerator: str
    denominator: str


@dataclass(frozen=True)
class Relations:
    """Values are named as in the output, so under --each there is a group and a ratio for each level."""

    means: tuple[str, ...]  # those of --mean
    weights: dict[Level, str]  # the total that weighs the means, if --weight names one
    groups: tuple[Group, ...]  # a whole comes before the groups of its parts
    ratios: tuple[Ratio, ...]


@dataclass(frozen=True, eq=False)
class Variable:
    """One thing to split: a value under one model, with all that is known of it."""

    name: str
    prefix: str  # of its columns
    level: str | None
    observed: Floats  # N
    unallocated: Floats  # N
    left_out: Mapping[Reason, Floats]  # N each, the unallocated amounts by their reason
    facts: Facts
    support: Support  # the model's, without masked pieces and in the zones of the facts
    zone_ids: list[str]  # of those zones
    covariates: Covariates  # on all the pieces; measured once, and shared with other variables
    proxy: Floats | None
    fallback: Floats | None
    model: Choice
    unit: str | None
    seed: int
    factor: float = 1.0
    whole: str | None = None  # the value that it is a part of
    siblings: frozenset[str] = frozenset()  # the parts that add up with it, itself included
    weight: str | None = None  # the prefix of the total whose predictions weigh it
    is_rest: bool = False  # whether it only fills up a whole, and is not in the result
    proxy_columns: tuple[str, ...] = ()  # the true names of the columns that the proxy is made of


@dataclass(frozen=True, eq=False)
class Study:
    """Variables, and what they share."""

    layers: Layers
    variables: tuple[Variable, ...]
    margins: dict[tuple[int, ...], Margins]  # by the positions of the variables that must meet them together
    measured: dict[str, Floats]  # n each, the measured covariates
    labels: dict[str, str]
    weight: Any  # the true name of the column of weights
    regions: Regions | None
    areas: gpd.GeoDataFrame | None
    relations: Relations
    fetched: tuple[dict[str, str], ...] = ()  # the files of open data, as a result records them
    # Means beside totals may be weighted by those. So their study is made last, from the totals' fits.
    of_means: "Callable[[list[Fitted]], list[Study]] | None" = None

    def problem(self, variable: Variable) -> Problem:
        """The arrays that a variable's model sees."""
        covariates = variable.covariates
        support = variable.support
        pieces = self.layers.pieces
        masked = variable.facts.masked
        X = covariates.X
        if covariates.means and support.kind == "total" and FAMILIES[variable.model.family].densities:
            # These models divide by the area. A raster's mean is a density already, so turn it into an amount.
            X = X.copy()
            X[:, covariates.means] *= (pieces.area / pieces.share)[:, None]
        region = None
        region_names: tuple[str, ...] = ()
        if self.regions is not None and variable.model.regional:
            region_names = self.regions.names
            region = np.zeros(support.n_zones, int)
            region[: pieces.n_zones] = self.regions.zone
            # A merged zone or a known unit takes the region of its pieces.
            region[support.zone] = self.regions.zone[pieces.zone[~masked]]
        X = X[~masked] if masked.any() else X
        spread = {name: values[~masked] if masked.any() else values for name, values in covariates.spread.items()}
        # A proxy that is made of several columns is taken to be as coarse as the coarsest.
        in_proxy = [spread[name] for name in variable.proxy_columns if name in spread]
        return Problem(
            support,
            variable.facts.z,
            X,
            covariates.names,
            region,
            region_names,
            variable.proxy,
            variable.fallback,
            variable.zone_ids,
            spread=spread,
            proxy_spread=np.max(in_proxy, axis=0) if in_proxy else None,
        )


@dataclass(frozen=True, eq=False)
class Fitted:
    """``problem`` is the model's, and ``fit`` is on all the pieces."""

    variable: Variable
    problem: Problem
    fit: Fit
    errors: Errors | None = None  # once the fit is completed
