"""Moving a table by the weights of a crosswalk, without any geometry."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Floats, sums_by
from .._util.frames import free_name
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Message
from ..options.definitions import Options
from ..read.columns import column_of
from ..read.crosswalk import TOLERANCE, Crosswalk, read_crosswalk
from ..read.headings import kind_in_heading
from ..read.patterns import is_pattern, patterns_in_tables
from ..read.requests import ZoneRequest
from ..read.tables.conditions import condition_columns
from ..read.tables.join import Join, report_join
from ..read.tables.table import pick_rows, whole_table
from ..read.values import Numbers, read_numbers
from ..read.zone_rows import join_zones, wanted_of
from ..results.crosswalk import TARGET_ID
from .patterns import expanded
from .requests import reading_of_amounts


@dataclass(frozen=True)
class CrosswalkRequest:
    """A crosswalk, and the columns that hold its codes."""

    source: Any
    source_id: str
    target_id: str


def apply_crosswalk(request: CrosswalkRequest, options: Options, notes: Notes) -> pd.DataFrame:
    """A row for each target, with its code and the values of ``options.table``."""
    if not options.value:
        raise InputError(Message("apply needs {--value}, the columns to move."))
    weights = [options.weight] if options.weight else []
    reading = reading_of_amounts(options)
    crosswalk = read_crosswalk(request.source, request.source_id, request.target_id, weights, reading, notes)
    numbers = _read_values(crosswalk, request.source_id, options, notes)
    moved: dict[str, Any] = {TARGET_ID: crosswalk.target_ids}
    for name, amounts in numbers.values.items():
        if kind := "a per cent" if name in numbers.percent else kind_in_heading(name):
            notes.warn(
                "values",
                f"'{name}' is moved and added up as a total, but it seems to be {kind}.",
                "If so, move the two totals behind it, and divide them afterwards.",
            )
        column = crosswalk.column_for(name, options.weight, notes)
        own_name = free_name(name, moved) if name.casefold() == TARGET_ID else name
        moved[own_name] = _move(name, amounts, crosswalk, column, notes)
    notes.settle_ledger()
    return pd.DataFrame(moved)


def _read_values(crosswalk: Crosswalk, source_id: str, options: Options, notes: Notes) -> Numbers:
    """Each value for each source, read and matched like the table of a run."""
    key = options.key or source_id
    request = ZoneRequest(
        source=options.table,
        values=tuple(name for name in options.value if not is_pattern(name)),
        where=options.where,
        sheet=options.sheet,
        each=options.each,
        reading=reading_of_amounts(options),
    )
    wanted = wanted_of(request, "the table", key, crosswalk.source_ids)
    table = whole_table(options.table, wanted, notes, options.encoding)
    others = [*map(str, table.code_columns(key)), *filter(None, [options.each]), *condition_columns(options.where)]
    request = replace(
        request, values=expanded(options.value, patterns_in_tables([table], options.value, others, notes))
    )
    against = column_of(source_id, crosswalk.table.label)
    join = join_zones(crosswalk.source_ids, pick_rows(table, options.where, notes), key, against, request)
    _refuse_shared_rows(join, crosswalk)
    report_join(join, crosswalk.source_ids, "source zone", notes)
    numbers = read_numbers(None, join, table.label, request, notes)
    for name, amounts in numbers.values.items():
        if np.isnan(amounts).all():
            raise InputError(f"'{name}' has no value for any source zone of the crosswalk.")
    return numbers


def _refuse_shared_rows(join: Join, crosswalk: Crosswalk) -> None:
    shared = np.flatnonzero(pd.Series(join.rows).duplicated(keep=False) & (join.rows >= 0))
    if len(shared):
        problem = Message(
            "Several source zones match one row of {label}, whose values would count twice: {codes}.",
            label=join.table.label,
            codes=first_few(crosswalk.source_ids[source] for source in shared),
        )
        raise InputError(problem, "Give each source one spelling in the crosswalk.")


def _move(name: str, amounts: Floats, crosswalk: Crosswalk, column: Hashable | None, notes: Notes) -> Floats:
    """The amount of each target. One that gets nothing from a source with a value is NaN."""
    weights = crosswalk.weights(column, notes)
    sums = crosswalk.by_source(weights)
    _warn_of_sums(np.where(np.isnan(amounts), np.nan, sums), crosswalk, column, notes)
    parts = weights * amounts[crosswalk.source]
    has_target = crosswalk.target >= 0

    account = notes.ledger.account("values", name)
    account.used(parts[has_target])
    sources = crosswalk.source_ids
    account.lost("in source zones without weights", np.where(np.isnan(sums), amounts, 0), sources)
    account.lost("in shares without a target", crosswalk.by_source(np.where(has_target, 0, parts)), sources)
    account.lost("by weights that do not add up", amounts * (1 - sums), sources)

    def by_target(numbers: Any) -> Floats:
        return sums_by(crosswalk.target[has_target], numbers[has_target].astype(float), len(crosswalk.target_ids))

    has_value = by_target(~np.isnan(parts)) > 0
    lacks_a_part = by_target(np.isnan(parts) & (np.nan_to_num(weights) != 0)) > 0
    _warn_of_targets(name, has_value & lacks_a_part, "is too low, since a source zone has no value", crosswalk, notes)
    _warn_of_targets(name, ~has_value, "is left empty, since no source zone has a value", crosswalk, notes)
    return np.where(has_value, by_target(np.nan_to_num(parts)), np.nan)


def _warn_of_sums(sums: Floats, crosswalk: Crosswalk, column: Hashable | None, notes: Notes) -> None:
    gaps = np.nan_to_num(np.abs(sums - 1))
    wrong = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > TOLERANCE)]
    if len(wrong):
        named = first_few(f"{crosswalk.source_ids[source]}: {sums[source]:.1%}" for source in wrong)
        notes.warn(
            "crosswalk",
            f"The weights in '{column}' do not add up to 100% for {counted(len(wrong), 'source zone')} ({named}).",
            "They are used as they are, so the totals change.",
        )


def _warn_of_targets(name: str, concerned: np.ndarray, problem: str, crosswalk: Crosswalk, notes: Notes) -> None:
    if concerned.any():
        named = first_few(crosswalk.target_ids[target] for target in np.flatnonzero(concerned))
        notes.warn("coverage", f"In {counted(int(concerned.sum()), 'target')} ({named}), '{name}' {problem}.")
