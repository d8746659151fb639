"""The options with each pattern among the values replaced by the columns that it matches."""

from dataclasses import replace

from .._util.notes import Notes
from ..messages import Message
from ..options.checks import check_value_counts, with_one_kind
from ..options.definitions import Options
from ..read.columns import folded
from ..read.grids.coarse import is_grid
from ..read.patterns import columns_for_patterns, is_pattern
from ..read.requests import LayerRequest
from ..read.tables.compound import part_names
from ..read.tables.conditions import condition_columns
from ..read.tables.join import split_pair
from .requests import unit_request, zone_request


def without_patterns(command: str, options: Options, notes: Notes) -> Options:
    """A column that is both among the values and among the means is a mean."""
    field = "truth" if command == "validate" else "value"
    names = (*getattr(options, field), *options.mean)
    columns: dict[str, list[str]] = {}
    if any(map(is_pattern, names)) and not (command == "run" and is_grid(options.coarse)):
        request: LayerRequest = zone_request(options) if command == "run" else unit_request(options)
        role = Message("{COARSE}") if command == "run" else Message("{FINE}")
        columns = columns_for_patterns(request, role, names, _other_columns(command, options), notes)
    if not columns and not options.mean:
        check_value_counts(options)
        return options
    means = expanded(options.mean, columns)
    values = expanded(getattr(options, field), columns, means)
    options = with_one_kind(replace(options, mean=means, **{field: values}))  # type: ignore[arg-type]
    check_value_counts(options)
    return options


def expanded(names: tuple[str, ...], columns: dict[str, list[str]], taken: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Each column once, where it is first named or matched."""
    seen = set(map(folded, taken))
    found: list[str] = []
    for name in names:
        new = [column for column in columns.get(name, [name]) if folded(column) not in seen]
        found += new
        seen.update(map(folded, new))
    return tuple(found)


def _other_columns(command: str, options: Options) -> list[str]:
    """The columns beside the values that the options give another job."""
    pairs = (options.key, options.fine_key, options.parent, options.totals_key)
    codes = [part for pair in pairs if pair for side in split_pair(pair) for part in part_names(side)]
    labels = [options.zone_id, options.each, options.region, *condition_columns(options.where + options.fine_where)]
    names = [*codes, *filter(None, labels), *options.zone_se]
    if command != "run":
        names += [name for name in options.covariates if isinstance(name, str)]
        names += [*options.intensive, *options.known, *filter(None, [options.weight, options.parts_of])]
    return names
