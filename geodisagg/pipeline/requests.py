"""What the options ask of the readers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..options.checks import missing_codes
from ..options.definitions import Options, value_names
from ..options.expressions import names_in
from ..read.requests import Reading, UnitRequest, ZoneRequest
from ..read.tables.conditions import condition_columns
from ..read.tables.join import split_pair
from .each import Level, at_levels


def reading_of(options: Options) -> Reading:
    return Reading(options.crs, options.encoding, options.decimal, options.dash, missing_codes(options))


def reading_of_amounts(options: Options) -> Reading:
    """How to read the values to split, and their sources and totals. Unlike a proxy, they may be negative."""
    return replace(reading_of(options), signed=None)


def zone_request(options: Options) -> ZoneRequest:
    common = _common_fields(options, "")
    common["reading"] = reading_of_amounts(options)
    return ZoneRequest(
        source=options.coarse,
        values=value_names(options),
        means=options.mean,
        kind=options.kind,
        zone_id=options.zone_id,
        weight=options.weight,
        each=options.each,
        has_totals=options.totals is not None,
        extras=options.zone_se,
        labels=tuple(filter(None, [split_pair(options.totals_key or "")[0]])),
        units=None if options.fine is None else unit_request(options),
        **common,
    )


def unit_request(options: Options, levels: Sequence[Level] = (Level(),)) -> UnitRequest:
    """Collect the columns of FINE that the options name, at each of the ``levels``."""
    one_layer = options.coarse is None
    numbers = [*options.value, *options.truth] if one_layer else []
    numbers += [covariate for covariate in options.covariates if isinstance(covariate, str)]
    numbers += [*options.intensive, *options.known]

    labels = [split_pair(options.parent or "")[1], options.region, options.unit_id, *condition_columns(options.subset)]
    if one_layer:
        labels.append(split_pair(options.totals_key or "")[0])

    # These names may also mean a measured covariate, a number or the area.
    maybe = [options.weight, options.max, options.parts_of]
    model_proxies = [model.removeprefix("naive:") for model in options.model if model.startswith("naive:")]
    for expression in at_levels([options.proxy, *model_proxies, *options.fallback, options.only_where], levels):
        maybe += names_in(expression)
    return UnitRequest(
        source=options.fine,
        numbers=at_levels(numbers, levels),
        labels=at_levels(labels, levels),
        maybe=at_levels(maybe, levels),
        prefix="--" if one_layer else "--fine-",
        **_common_fields(options, "fine_"),
    )


def _common_fields(options: Options, prefix: str) -> dict[str, Any]:
    """The fields of both kinds of request. ``prefix`` begins the names of the options for the layer's table."""
    table = {name: getattr(options, prefix + name) for name in ("table", "key", "where", "sheet")}
    return table | {"parent": options.parent, "region": options.region, "reading": reading_of(options)}
