"""From what a user gave, by any route, to checked `Options`."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice, suggest
from ..messages import Advice, Message
from .definitions import DEFAULTS, DEFINITIONS, Options, definitions, mention, value_names
from .families import FAMILIES, SAMPLING, choose_models
from .grids import grid_file
from .open_data import with_usual_open_data
from .specs import Covariate

_NEEDS = {
    "grid_crs": "grid",
    "source_amount": "sources",
    "source_sheet": "sources",
    "fine_key": "fine_table",
    "totals_key": "totals",
}


def check_options(command: str, given: Mapping[str, Any], locate: Callable[[Any], Any] | None = None) -> Options:
    """Type each option, and refuse combinations that cannot be meant. ``None`` stands for the default.

    Once all is sound, ``locate`` gives the place of each input.
    """
    check_names(command, given)
    if isinstance(given.get("parts"), Mapping):
        given = {**given, "parts": _groups_as_text(given["parts"])}
    typed = typed_options(given)
    if command != "run":
        _use_one_table(typed)
    if typed.get("open_data"):
        typed["covariates"] = with_usual_open_data(typed.get("covariates", ()))
    options = with_one_kind(Options(**typed))
    _check_layers(command, options)
    _check_models(command, options)
    _check_amounts(options)
    if locate is None:
        return options
    places = {name: locate(value) for name, value in typed.items() if DEFINITIONS[name].form == "source"}
    if grid_file(options.grid):
        places["grid"] = locate(options.grid)
    places["covariates"] = tuple(
        c if isinstance(c, str) else replace(c, source=for_tiles(locate, c.source)) for c in options.covariates
    )
    return replace(options, **places)


def with_one_kind(options: Options) -> Options:
    """Means with no totals beside them are the values of the run, and every option holds for them."""
    if options.mean and (options.kind == "mean" or not options.value):
        return replace(options, value=(*options.value, *options.mean), mean=(), kind="mean")
    return options


def _groups_as_text(groups: Mapping[Any, Any]) -> list[str]:
    """``{"people": ["men", "women"]}`` is one group. A list of lists gives several groups of one whole."""
    texts = []
    for whole, parts in groups.items():
        is_nested = all(isinstance(item, list | tuple) for item in _listed(parts))
        for group in _listed(parts) if is_nested else [parts]:
            texts.append(f"{whole}={','.join(map(str, _listed(group)))}")
    return texts


def typed_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each option in its own type, without those that are None or an empty list."""
    typed = {name: _typed(name, value) for name, value in given.items() if value is not None}
    return {name: value for name, value in typed.items() if not isinstance(value, tuple) or value}


def check_names(command: str, names: Iterable[str]) -> None:
    known = definitions(command)
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' is not an option of {command}. {suggest(name, known)}")


def _typed(name: str, value: Any) -> Any:
    definition = DEFINITIONS[name]
    convert = _FORMS[definition.form]
    try:
        typed = convert(value)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        culprit = (
            _faulty_item(convert, value) if isinstance(value, list | tuple) and definition.form in _LISTS else value
        )
        raise InputError(mention(name), f"takes {error}, not {_shown(culprit)}.") from None
    if definition.choices:
        check_choice(typed, definition.choices, mention(name))
    return typed


def _faulty_item(convert: Callable[[Any], Any], items: Iterable[Any]) -> Any:
    """The item for which a list is refused."""
    for item in items:
        try:
            convert([item])
        except (TypeError, ValueError):
            return item
    return items


def _shown(value: Any) -> str:
    """A value for a message. A large one is named by its type."""
    text = repr(value)
    if len(text) <= 80 and "\n" not in text:
        return text
    return "a numpy array" if type(value).__name__ == "ndarray" else f"a {type(value).__name__}"


def _source(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return _path(value)
    if not hasattr(value, "columns") and not hasattr(value, "geom_type"):
        raise TypeError("a path or a (Geo)DataFrame")
    return value


def for_tiles(function: Callable[[Any], Any], source: Any) -> Any:
    """A function of a source, or of each of its tiles."""
    return tuple(map(function, source)) if isinstance(source, list | tuple) and source else function(source)


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        raise TypeError("a path")
    return os.path.expanduser(value)


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise TypeError("text")
    return str(value)


def _grid(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real | os.PathLike):
        raise TypeError("a size such as '2km', or the path of a file")
    return _path(value) if isinstance(value, os.PathLike) or grid_file(value) else str(value)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(_text(item) for item in _listed(value))


def _pairs(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(f"{column}={item}" for column, items in value.items() for item in _listed(items))
    if not all(isinstance(item, str) and item.find("=") > 0 for item in _listed(value)):
        raise ValueError("NAME=VALUE")
    return _texts(value)


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("a finite number with a decimal point")
    return number


def _count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).isdecimal():
        raise ValueError("a whole number from 0 up")
    return int(value)


def _switch(value: Any) -> bool:
    if value not in (True, False):
        raise TypeError("true or false")
    return bool(value)


def _fix(value: Any) -> dict[str, float]:
    return {name.strip(): _number(number) for name, _, number in (pair.rpartition("=") for pair in _pairs(value))}


def _covariates(value: Any) -> tuple[Covariate, ...]:
    items = _listed(value)
    if not all(isinstance(item, Covariate) for item in items):
        raise TypeError("column names, LandCover, Raster, Lines, Points and Polygons")
    return tuple(item if isinstance(item, str) else _with_checked_source(item) for item in items)


def _with_checked_source(spec: Any) -> Covariate:
    def checked(source: Any) -> Any:
        try:
            return _source(source)
        except TypeError:
            raise InputError(
                f"The source of {type(spec).__name__} cannot be {_shown(source)}.",
                "Give a raster as the path of its file, and a layer as a path or a GeoDataFrame.",
            ) from None

    return replace(spec, source=for_tiles(checked, spec.source))


_LISTS = ("texts", "pairs", "fix", "covariates")  # the forms that take a list

_FORMS: dict[str, Callable[[Any], Any]] = {
    "source": _source,
    "path": lambda value: Path(_path(value)),
    "grid": _grid,
    "text": _text,
    "texts": _texts,
    "pairs": _pairs,
    "number": _number,
    "limit": _text,
    "count": _count,
    "switch": _switch,
    "fix": _fix,
    "covariates": _covariates,
    "any": lambda value: value,
}


def is_given(options: Options, name: str) -> bool:
    """Whether an option differs from its default."""
    value, default = getattr(options, name), getattr(DEFAULTS, name)
    return value is not None if default is None else value != default


def _check_layers(command: str, options: Options) -> None:
    needed = {"run": ("coarse", "value"), "extend": ("fine", "value"), "validate": ("fine", "truth")}[command]
    for name in needed:
        if not is_given(options, name):
            raise InputError(f"{command} needs", mention(name), Message("({help}).", help=DEFINITIONS[name].help))
    for first, second in {"run": [("fine", "grid")], "validate": [("parent", "block")]}.get(command, []):
        if is_given(options, first) == is_given(options, second):
            both = Message("{first} or {second},", first=mention(first), second=mention(second))
            raise InputError(f"{command} needs either", both, "and only one of them.")
    for name in ("parent", "fine_table", "subset", "known", "intensive", "unit_id"):
        if options.grid and is_given(options, name):
            raise InputError(mention(name), Message("needs a {FINE} layer; the cells of {--grid} have no columns."))
    if options.all_maps and not options.map:
        raise InputError(Message("Give {--all-maps} or {--no-map}, not both."))
    if options.crosswalk is not None and options.kind == "mean":
        raise InputError(Message("{--crosswalk} holds the shares of totals, and this run splits only means."))
    for name, other in _NEEDS.items():
        if is_given(options, name) and not is_given(options, other):
            raise InputError(mention(name), Message("has no meaning without {other}.", other=mention(other)))


def _check_models(command: str, options: Options) -> None:
    chosen = {choice.family for choice in choose_models(command, options)}
    for name in dict.fromkeys(name for family in FAMILIES.values() for name in family.settings):
        takers = [model for model, family in FAMILIES.items() if name in family.settings]
        if is_given(options, name) and chosen.isdisjoint(takers):
            whose = "other models" if len(takers) > 1 else f"the model {takers[0]}"
            remedy = Advice("Add {models}.", models=mention("model", *takers))
            raise InputError(mention(name), f"is for {whose}.", remedy)
    for name in dict.fromkeys(name for family in FAMILIES.values() for name in family.knowledge):
        takers = [model for model, family in FAMILIES.items() if name in family.knowledge]
        unable = sorted(chosen - set(takers))
        # Among models that are compared, a proxy serves those that take one. A fact must hold in all.
        if is_given(options, name) and (chosen.isdisjoint(takers) if name == "proxy" else unable):
            hint = Advice(", or give the column as {--covariate}") if name == "proxy" else ""
            raise InputError(
                Message("The model {model} cannot take {option}.", model=unable[0], option=mention(name)),
                Advice("Use {models}{hint}.", models=mention("model", *takers), hint=hint),
            )
    if options.fallback and not any(choice.proxy for choice in choose_models(command, options)):
        raise InputError(Message("{--fallback} has no meaning without {--proxy}."))
    for name in ("areas", "draws"):
        if is_given(options, name) and not chosen <= set(SAMPLING):
            raise InputError(mention(name), "needs draws of the map, which only the models auto and scaled give.")
    unable = [name for name in sorted(chosen) if not FAMILIES[name].extends]
    if command == "extend" and unable and options.totals is None:
        raise InputError(
            f"The model {unable[0]} splits a known total,",
            Message("so it cannot extend without {--totals}."),
            "Choose auto, car, lm or geost.",
        )


def missing_codes(options: Options) -> tuple[float, ...] | None:
    """The numbers that --missing names; None where they are to be recognised."""
    words = [word.strip() for text in options.missing for word in text.split(",")]
    if not words or [word.lower() for word in words] == ["none"]:
        return () if words else None
    try:
        return tuple(_number(word) for word in words)
    except ValueError:
        raise InputError(
            Message("{--missing} takes numbers, such as -9999, or none alone,"), f"not '{', '.join(words)}'."
        ) from None


def _check_amounts(options: Options) -> None:
    missing_codes(options)
    values = options.value or options.truth
    if len(set(values)) < len(values):
        raise InputError(f"A column is named twice among the values: {', '.join(values)}.")
    if not options.mean and not any("*" in name or "?" in name for name in values):
        check_value_counts(options)
    if options.totals is not None and options.totals_key is None:
        raise InputError(
            Message("{--totals} needs the column that holds each zone's higher code: {--totals-key:COL[=TABLE_COL]}.")
        )
    if options.partial == "proxy" and options.proxy is None:
        raise InputError(Message("{--partial:proxy} needs a {--proxy}."), Advice("{--partial:scale} scales by area."))
    if options.tolerance < 0:
        raise InputError(Message("{--tolerance} is a distance in metres,"), f"and cannot be {options.tolerance:g}.")
    if options.sliver is not None and not 0 <= options.sliver < 1:
        raise InputError(
            Message("{--sliver} is a share of a unit, from 0 to below 1,"), f"and cannot be {options.sliver:g}."
        )
    if options.factor == 0:
        raise InputError(Message("{--factor:0} would turn every prediction into zero."))


def check_value_counts(options: Options) -> None:
    """The checks that must wait until it is known which columns the values are."""
    values = options.value or options.truth
    for_totals = ("sources", "integer", "partial", "parts", "ratio")
    for name in for_totals if options.kind == "mean" else () if options.mean else ("weight",):
        if is_given(options, name):
            raise InputError(mention(name), Message("has no meaning with {--kind:{kind}}.", kind=options.kind))
    for name in ("source_amount", "known", "zone_se"):
        names = values if name == "source_amount" else value_names(options)
        if len(getattr(options, name)) not in (0, len(names)):
            raise InputError(mention(name), f"needs one column for each value, in their order: {', '.join(names)}.")
    if options.parts_of is not None and len(values) < 2 and options.each is None:
        raise InputError(
            Message("{--parts-of} needs all the parts as values, and there is only '{value}'.", value=values[0]),
            Advice("For one, use {--max}."),
        )


def _use_one_table(typed: dict[str, Any]) -> None:
    """`extend` and `validate` have one layer, so --table means the same as --fine-table."""
    if "key" in typed and "table" not in typed and "fine_table" not in typed:
        raise InputError(Message("{--key} has no meaning without {--table}."))
    for name in ("table", "key", "where", "sheet"):
        if name in typed:
            if f"fine_{name}" in typed:
                remedy = Advice("Give {one} or {other}, not both.", one=mention(name), other=mention(f"fine_{name}"))
                raise InputError("This command has one layer.", remedy)
            typed[f"fine_{name}"] = typed.pop(name)
