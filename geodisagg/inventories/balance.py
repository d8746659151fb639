"""The balance: how much of each total goes to point sources, how much the keys spread, and what is unallocated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util.arrays import Floats, Ints
from .._util.notes import Notes
from ..errors import first_few
from ..messages import Advice, Message, Text
from .assignment import blend_text
from .keys import Key
from .plan import Plan
from .read.totals import INDEX, amounts_text
from .recipes import AREA


def warn_of_unallocated(balance: pd.DataFrame, plan: Plan, notes: Notes) -> None:
    has_polygon = plan.domain.zone_rows(balance["zone"]) >= 0
    rest = _without_rounding(balance["unallocated"] - balance["outside"], balance["unallocated"])

    def warn(amounts: Floats, reason: Text, advice: Text = "") -> None:
        rows = balance.assign(amount=amounts)[amounts != 0]
        if len(rows):
            message = Message(
                "Unallocated in {zones}, {reason}: {amounts}, of {sectors} in {years}.",
                zones=first_few(rows["zone"].unique()),
                reason=reason,
                amounts=amounts_text(rows.groupby("pollutant", observed=True)["amount"].sum(), plan.totals.units),
                sectors=first_few(rows["sector"].unique()),
                years=first_few(rows["year"].unique()),
            )
            notes.warn("balance", message, advice)

    warn(rest * ~has_polygon, Message("with no polygon in {--zones}"))
    warn(rest * has_polygon, "with no room in the cells")
    in_part = any(ground.tiled.any() for ground in plan.domain.grounds)
    advice = Advice("If the totals are for these cells alone, set {--partial:whole}.") if in_part else ""
    warn(balance["outside"].to_numpy(), "as it lies outside the cells", advice)


def _without_rounding(difference: ArrayLike, size: ArrayLike) -> Floats:
    return np.where(np.abs(difference) > 1e-13 * np.abs(size), difference, 0)


def key_weights(plan: Plan, year: int) -> Floats:
    """The share of each computed key in each blend, with a last row of zeros for what has no blend."""
    weights = np.zeros((len(plan.assignment.blends) + 1, len(plan.recipes.items)))
    for row, blend in enumerate(plan.assignment.blends):
        for name, share in blend:
            if (name, year) in plan.recipes.position:
                weights[row, plan.recipes.position[name, year]] += share
    return weights


def to_spread(plan: Plan) -> Floats:
    """What the point sources leave of each total."""
    reported = plan.totals.rows["value"].fillna(0).to_numpy()
    return _without_rounding(reported - plan.points.taken.sum(axis=1), reported)


def balance_of(plan: Plan, keys: Sequence[Key]) -> pd.DataFrame:
    rows = plan.totals.rows
    blend = plan.assignment.blend
    points = plan.points
    zone = plan.domain.zone_rows(rows["zone"])
    rest = to_spread(plan)
    # The last column is for zones without polygons, whose row is -1.
    unallocated = np.ones((len(keys), len(plan.domain.zones) + 1))
    outside = np.zeros_like(unallocated)
    for position, key in enumerate(keys):
        unallocated[position, :-1] = 1 - key.allocated
        outside[position, :-1] = key.outside
    # The share of each diffuse amount that reaches no cell, and the share that lies outside the cells.
    lost = np.zeros(len(rows))
    lost_outside = np.zeros(len(rows))
    for year, at in rows.groupby("year").indices.items():
        weights = key_weights(plan, year)
        lost[at] = (weights @ unallocated)[blend[at], zone[at]].round(14)
        lost_outside[at] = (weights @ outside)[blend[at], zone[at]].round(14)
    group_outside = (1 - points.where.sum(axis=1)).round(12)
    points_outside = points.taken @ group_outside
    diffuse = rest * (1 - lost)
    texts = [*map(blend_text, plan.assignment.blends), ""]
    return rows[INDEX].assign(
        group=plan.sector,
        unit=rows["pollutant"].map({name: unit.text for name, unit in plan.totals.units.items()}).astype("category"),
        reported=rows["value"],
        notation_key=rows["notation_key"],
        points=points.taken @ (1 - group_outside),
        diffuse=diffuse,
        unallocated=rest * lost + points_outside,
        key=pd.Categorical(texts).take(np.where(blend < 0, len(texts) - 1, blend)),
        outside=rest * lost_outside + points_outside,
        split_by=_keys_used(plan, keys, zone, np.flatnonzero(diffuse)),
    )


def _keys_used(plan: Plan, keys: Sequence[Key], zone: Ints, rows: Ints) -> pd.Categorical:
    """What some rows of the totals were really split by. The other rows get an empty text."""

    def followed(name: str, year: int, zone: int) -> str:
        key = keys[plan.recipes.position[name, year]]
        stand_in = AREA if key.recipe.by_area else key.stand_ins.get(zone, name)
        return name if stand_in == name else f"{stand_in} (for {name})"

    years = plan.totals.rows["year"].to_numpy()
    cases = pd.DataFrame({"blend": plan.assignment.blend[rows], "year": years[rows], "zone": zone[rows]})
    texts = {"": 0}
    codes = np.zeros(len(zone), dtype=int)
    for (blend, year, own_zone), at in cases.groupby(list(cases)).indices.items():
        text = blend_text(
            tuple((followed(name, year, own_zone), share) for name, share in plan.assignment.blends[blend])
        )
        codes[rows[at]] = texts.setdefault(text, len(texts))
    return pd.Categorical.from_codes(codes, pd.Index(list(texts)))
