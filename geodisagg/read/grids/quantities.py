"""Whether a grid's values add up over its cells, from its units and the CF attributes that describe it."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from ..._util.udunits import LONGEST, translate

_LENGTH = re.compile(r"[kcd]?m|(kilo|centi)?met(er|re)s?|mi|miles?|ft|feet|foot")
_EXTENT = re.compile(r"sq(k?m|mi)|ha|hectares?|acres?|lit(er|re)s?|l|area|volume")
_AMOUNT = re.compile(r"(?:[kmμunp]|micro|nano|kilo)?(g|gram|mol|mole|molec|molecule)s?")
_RATIO = re.compile(r"%|‰|\bpp[mbt]|per ?cent|fraction|ratio\b|parts? per|\b[vm]mr\b|\bv/v\b|dobson")
_STATE = re.compile(r"(1(\.0*)?e-|10\^?-)\d+|du|k|kelvin|celsius|(°|deg(rees?)? ?)c|h?pa")
_POWER = re.compile(r"([^\W\d]+|/)\s*\^?\s*([-+]?\d+(?!\.?\d|e[-+]?\d))?")
_NAMED = re.compile(r"flux|concentration|density|mixing_ratio|_fraction|tendency_of_atmosphere|_per_unit_area")


def stated_unit(about: Mapping[str, Any]) -> str | None:
    """The unit of values with these attributes. Our own files keep the user's spelling, which says more."""
    units = str(about.get("units", "")).strip()
    as_given = str(about.get("units_as_given", ""))
    if as_given and translate(as_given).text == units:
        return as_given
    return None if units.lower() in ("", "1", "-", "none", "unknown") else units


def not_a_total(about: Mapping[str, Any]) -> str | None:
    """Why values with these attributes are no amounts per cell, as the rest of a sentence; None if they may be."""
    units, methods, name = (
        str(about.get(key, "")).strip()[:LONGEST] for key in ("units", "cell_methods", "standard_name")
    )
    if _is_relative(units):
        return f"is in {units}"
    if over_area := re.search(r"\b(?:area|lon|longitude|lat|latitude):(?:\s*\w+:)*\s*(\w+)", methods):
        return None if over_area[1] == "sum" else f"has the cell method '{methods}'"
    # Files of tonnes per cell often keep the standard name of the flux that they were made from.
    return f"is a {name}" if _NAMED.search(name) and units in ("", "1") else None


def _is_relative(units: str) -> bool:
    """Whether units are per length, area or volume, a ratio of like things, or a state such as temperature."""
    text = unicodedata.normalize("NFKC", units).lower().replace("−", "-").replace("–", "-").replace("_", " ")
    text = re.sub(r"[\[\]{}$]|</sup>", "", text.replace("**", "^").replace("<sup>", "^")).strip()
    text = re.sub(r"\^\(([-+]?\d+)\)", r"^\1", text)
    if _RATIO.search(text) or _STATE.fullmatch(text) or re.search(r"m\s*\^?-[23]", text):
        return True
    text = re.sub(r"\(([^()]*)\)\^?-1", r"/ \1", re.sub(r"\bper\b", "/", text))
    names_cell = re.search("cell|pixel|box|grid", text)  # as in tonnes per 1 km cell
    above, below, divides = False, False, False
    for word, power in _POWER.findall(text):
        divides |= word == "/"
        is_below = divides or power.startswith("-")
        if is_below and (_EXTENT.fullmatch(word) or (_LENGTH.fullmatch(word) and (power or not names_cell))):
            return True
        if _AMOUNT.fullmatch(word):
            above, below = above or not is_below, below or is_below
    return above and below
