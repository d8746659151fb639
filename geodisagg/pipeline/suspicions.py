"""Warnings of what a table seems to say and the options do not: totals that are means, and parts of a whole."""

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Floats, sums_by
from .._util.notes import Notes
from ..errors import first_few
from ..messages import Advice
from ..options.definitions import Options, value_names
from ..options.families import FAMILIES, choose_models
from ..read.headings import kind_in_heading
from .parts import PERTURBATION
from .relations import wholes_above
from .study import Layers, Relations

_FEWEST_ZONES = 3  # In fewer, columns may add up by chance.
_FEWEST_FOR_SIZE = 20  # zones, to tell that a value does not grow with their size
_MOST_ZONES = 300  # The search uses a sample of this size, and what it finds is checked on all.
_MOST_GAP = 0.05  # of the whole in any one zone
_LISTED = 12


def warn_of_table(layers: Layers, relations: Relations, options: Options, notes: Notes) -> None:
    if options.kind != "total":
        return
    typed = value_names(options)
    by_level: dict[object, list[str]] = {}
    for name, (_, level) in layers.origins.items():
        if name not in relations.means:
            by_level.setdefault(level, []).append(name)
    can_add_up = all("parts" in FAMILIES[model.family].knowledge for model in choose_models("run", options))
    for names in by_level.values():
        called = {name: typed[layers.origins[name][0]] for name in names}
        reasons = _reasons_against_totals(layers, called)
        for name, reason in reasons.items():
            notes.warn(
                "values",
                f"'{called[name]}' is split and added up as a total, but {reason}.",
                Advice("If it is not a total, give it as {--mean}, or use {--kind:mean} for all the values."),
            )
        in_sums = {name: layers.values[name] for name in names if name not in reasons}
        for whole, parts in _sums(in_sums):
            if not all(whole in wholes_above(part, relations.groups) for part in parts):
                _warn_of_parts(called[whole], [called[part] for part in parts], can_add_up, notes)


def _warn_of_parts(whole: str, parts: list[str], can_add_up: bool, notes: Notes) -> None:
    remedy = Advice("To make them add up, use {--parts:{whole}={parts}}.", whole=whole, parts=",".join(parts))
    notes.warn(
        "parts",
        f"{first_few(parts, _LISTED)} add up to '{whole}' in every zone. Each is split on its own, so they will not "
        "add up in the units.",
        remedy if can_add_up else Advice("To make them add up, use {--parts} with the model auto."),
    )


def _reasons_against_totals(layers: Layers, called: dict[str, str]) -> dict[str, str]:
    """For each value that does not look like a total, the strongest reason."""
    values = {name: layers.values[name] for name in called}
    reasons = {}
    for name, typed in called.items():
        if kind := kind_in_heading(typed) or kind_in_heading(name):
            reasons[name] = f"its heading calls it {kind}"
        elif name in layers.percent:
            reasons[name] = "it is marked as per cent"
    fractions = {name: own for name, own in values.items() if np.nanmin(own, initial=0) == 0 and not (own > 100).any()}
    for whole in (100.0, 1.0):
        for parts in _parts_of(np.full(len(layers.zone_ids), whole), fractions):
            reason = f"it adds up with others to {whole:g} in every zone, as shares do"
            reasons = dict.fromkeys(parts, reason) | reasons
    area = sums_by(layers.pieces.zone, layers.pieces.area, len(layers.zone_ids))
    for name, own in fractions.items():
        if name not in reasons and (sign := _as_quotient(name, values) or _ignores_size(own, area, values)):
            reasons[name] = sign
    return {name: reasons[name] for name in called if name in reasons}


def _as_quotient(name: str, values: dict[str, Floats]) -> str | None:
    """Whether a value is one of the others in per cent of a third, or as a share of it."""
    own = values[name]
    rows = np.flatnonzero(own > 0)[:_MOST_ZONES]
    others = [other for other in values if other != name]
    if len(set(own[rows])) < 2 * _FEWEST_ZONES or len(others) < 2:
        return None
    table = np.nan_to_num([values[other][rows] for other in others])
    for scale in (100, 1):
        for denominator, column in zip(others, table, strict=True):
            expected = own[rows] * column / scale
            # A per cent is often rounded to a whole number.
            fits = (np.abs(table - expected) <= np.minimum(0.005 * column, 0.1 * expected)).all(axis=1)
            if fits.any() and column.all():
                return f"it equals '{others[int(fits.argmax())]}' over '{denominator}' in every zone"
    return None


def _ignores_size(own: Floats, area: Floats, values: dict[str, Floats]) -> str | None:
    """Whether a value with fractions keeps to a narrow range, in zones whose area and totals differ widely."""
    rows = (own > 0) & (area > 0)
    if rows.sum() < _FEWEST_FOR_SIZE or np.array_equal(own[rows], np.rint(own[rows])):
        return None
    logs = np.log(own[rows])
    sizes = [np.log(size[rows]) for size in (area, *values.values()) if size is not own and (size[rows] > 0).all()]
    if not 0 < logs.std() < min(sizes[0].std() / 3, 0.3):
        return None
    if any(size.std() > 0 and np.corrcoef(logs, size)[0, 1] > 0.5 for size in sizes):
        return None
    return "it lies between 0 and 100 and does not grow with the zones' size, like a per cent or a rate"


def _sums(values: dict[str, Floats]) -> Iterator[tuple[str, list[str]]]:
    """Each value that others add up to, with those others. A value is a part of one whole at most: the smallest."""
    free = {name: own for name, own in values.items() if not (own < 0).any()}
    for whole in sorted(free, key=lambda name: np.nansum(values[name])):
        for parts in _parts_of(values[whole], {name: own for name, own in free.items() if name != whole}):
            yield whole, parts
            free = {name: own for name, own in free.items() if name not in parts}


def _parts_of(whole: Floats, candidates: dict[str, Floats]) -> Iterator[list[str]]:
    """Groups of candidates, no two with a member in common, that each add up to the whole."""
    names = [name for name, own in candidates.items() if not (own > whole * (1 + _MOST_GAP)).any() and (own > 0).any()]
    while len(names) > 1:
        table = np.column_stack([candidates[name] for name in names])
        group = next((group for group in _likely_groups(whole, table) if _add_up(whole, table[:, group])), None)
        if group is None:
            return
        yield [names[at] for at in group]
        names = [name for at, name in enumerate(names) if at not in group]


def _likely_groups(whole: Floats, table: Floats) -> Iterator[list[int]]:
    """Runs of columns whose grand total is that of the whole, and then the columns that a regression picks."""
    rows = np.flatnonzero(np.isfinite(table.sum(axis=1)) & (whole > 0))
    rows = rows[:: 1 + len(rows) // _MOST_ZONES]
    if len(rows) < _FEWEST_ZONES:
        return
    shares = table[rows] / whole[rows, None]
    running = np.r_[0, np.cumsum(shares.mean(axis=0))]
    gaps = np.abs(running - running[:, None] - 1)
    starts, ends = np.nonzero(gaps <= PERTURBATION)
    for run in np.argsort(gaps[starts, ends], kind="stable"):
        yield list(range(starts[run], ends[run]))
    if running[-1] > 1 + PERTURBATION:
        from scipy.optimize import nnls

        weights = nnls(shares, np.ones(len(rows)), maxiter=100 * len(running))[0]
        yield np.flatnonzero(weights > 0.5).tolist()


def _add_up(whole: Floats, parts: Floats) -> bool:
    gap = np.abs(parts.sum(axis=1) - whole)
    is_near = not (gap > _MOST_GAP * whole).any() and np.nansum(gap) <= PERTURBATION * np.nansum(whole)
    return parts.shape[1] > 1 and bool(is_near)
