"""The fronts that take options by name: Python's functions and TOML files."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from .._util.spelling import Front, Spelling, as_number, as_string, flag_of, keyword
from .definitions import DEFAULTS, DEFINITIONS, definitions
from .families import FAMILIES
from .flags import KINDS, SETTINGS

_NUMERIC_FORMS = ("number", "count", "limit")
_NUMERIC_NAMES = ("missing", "band", "step")


def python_keywords(names: Iterable[str], renamed: Mapping[str, str] | None = None) -> Front:
    """The front of a function that takes these options. ``renamed`` gives the keywords that have other names."""
    spellings = {}
    for name in names:
        if name == "covariates":
            spellings["--covariate"] = keyword(name, quote=as_string)
            for kind, (spec, _) in KINDS.items():
                spellings[flag_of(kind)] = Spelling(spec.__name__, spec.__name__ + "({})", as_string)
            for setting, (field, *_) in SETTINGS.items():
                spellings[flag_of(setting)] = keyword(field, quote=_quote(setting))
        else:
            default = _switch_default(name)
            spellings[flag_of(name, default)] = keyword((renamed or {}).get(name, name), default, _quote(name))
    return Front(spellings)


def file_keys(names: Iterable[str], renamed: Mapping[str, str] | None = None) -> Front:
    """The front of a TOML table that takes these options. ``renamed`` gives the keys that have other names."""
    spellings = {}
    for option in names:
        for name in ("covariate", *KINDS, *SETTINGS) if option == "covariates" else (option,):
            key = (renamed or {}).get(name, name)
            default = _switch_default(name)
            if default is None:
                spelling = Spelling(f"`{key}`", key + " = {}", _quote(name))
            else:
                spelling = Spelling(f"{key} = {'false' if default else 'true'}")
            spellings[flag_of(name, default)] = spelling
    return Front(spellings)


def function_front(command: str) -> Front:
    """The front of `disaggregate`, `extend` or `validate`."""
    names = [name for name, definition in definitions(command).items() if definition.group != "output"]
    return for_command(python_keywords(names, {"fine": "layer"} if command == "extend" else {}), command)


def config_front(command: str) -> Front:
    """The front of a command's config file."""
    return for_command(file_keys(definitions(command)), command)


def for_command(front: Front, command: str) -> Front:
    """A front that does not advise the models that the command refuses."""
    if command != "extend" or "--model" not in front.spellings:
        return front
    return front | Front({"--model": replace(front.spellings["--model"], refuses=_cannot_extend)})


def _cannot_extend(model: str) -> bool:
    family = FAMILIES.get(model.partition(":")[0])
    return family is not None and not family.extends


def _switch_default(name: str) -> bool | None:
    default = getattr(DEFAULTS, name, None)
    return default if isinstance(default, bool) else None


def _quote(name: str) -> Callable[[str], str]:
    numeric = name in _NUMERIC_NAMES or name in DEFINITIONS and DEFINITIONS[name].form in _NUMERIC_FORMS
    return as_number if numeric else as_string
