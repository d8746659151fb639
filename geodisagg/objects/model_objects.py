"""A model of `geodisagg.models` in place of its name."""

from dataclasses import fields
from typing import Any

from .. import models
from ..errors import InputError
from ..options.definitions import DEFAULTS
from ..options.families import FAMILIES

_FAMILY_OF_CLASS = {family.model: name for name, family in FAMILIES.items()}


def with_models_as_names(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords with each model object as its name, and with its settings as the keywords of those names."""
    listed = given["model"] if isinstance(given["model"], list | tuple) else [given["model"]]
    if not any(hasattr(item, "fit") for item in listed):
        return given
    names = []
    settings: dict[str, Any] = {}
    for item in listed:
        name, own = _name_and_settings(item) if hasattr(item, "fit") else (item, {})
        names.append(name)
        family = FAMILIES.get(str(name).partition(":")[0].strip("* ").lower())
        for setting in family.settings if family else ():
            value = _settled(setting, given[setting], own, name)
            if settings.setdefault(setting, value) != value:
                raise InputError(
                    f"The models differ in '{setting}', and the models of one run share their settings.",
                    "Give them the same, or run them one by one.",
                )
    return given | settings | {"model": names}


def _name_and_settings(model: Any) -> tuple[str, dict[str, Any]]:
    """The name of a model, and those of its settings that are not the defaults."""
    kind = model if isinstance(model, type) else type(model)
    if kind.__name__ not in _FAMILY_OF_CLASS or kind is not getattr(models, kind.__name__):
        raise InputError(
            f"A run cannot use a {kind.__name__} as its model.",
            f"Give a name, or one of these from gd.models: {', '.join(_FAMILY_OF_CLASS)}.",
        )
    name = _FAMILY_OF_CLASS[kind.__name__]
    usual = kind()
    chosen = usual if model is kind else model
    values = {item.name: getattr(chosen, item.name) for item in fields(usual)}
    own = {setting: value for setting, value in values.items() if value != getattr(usual, setting)}
    return f"{name}:{own['proxy']}" if "proxy" in own else name, own


def _settled(setting: str, keyword: Any, own: dict[str, Any], name: str) -> Any:
    """A model's own setting, or else the keyword's value."""
    default = getattr(DEFAULTS, setting)
    keyword = default if keyword in (None, (), []) else keyword
    if setting not in own:
        return keyword
    if keyword not in (default, own[setting]):
        raise InputError(
            f"'{setting}' is {own[setting]!r} in the model {name}, and {keyword!r} as a keyword.", "Give it only once."
        )
    return own[setting]
