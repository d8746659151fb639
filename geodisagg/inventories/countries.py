"""The country that a code or an English name stands for, so that ``GB``, ``UK`` and ``GBR`` match each other."""

import re
import unicodedata
from collections.abc import Collection
from functools import cache

import iso3166

from ..read.tables.codes import compact

# The codes of NUTS, and the common and former names, that ISO 3166 does not have.
_OTHER_NAMES = {
    "BN": "Brunei", "CD": "DR Congo; Democratic Republic of Congo", "CG": "Republic of Congo", "CI": "Ivory Coast",
    "CV": "Cape Verde", "CZ": "Czech Republic", "GB": "UK; United Kingdom", "GR": "EL", "KP": "North Korea",
    "KR": "South Korea", "LA": "Laos", "LY": "Libyan Arab Jamahiriya", "MD": "Moldova", "MM": "Burma",
    "MK": "Macedonia; Republic of North Macedonia; Former Yugoslav Republic of Macedonia",
    "NL": "Netherlands; Kingdom of the Netherlands", "RS": "Republic of Serbia", "RU": "Russia",
    "SK": "Slovak Republic", "SY": "Syria", "SZ": "Swaziland", "TL": "East Timor", "TR": "Turkey",
    "US": "United States", "VN": "Vietnam",
}  # fmt: skip
_NUTS_REGION = re.compile(r"([A-Z]{2})(?=.*\d|.$)[0-9A-Z]{1,3}")


def _words(name: str) -> frozenset[str]:
    """Publishers differ in accents, articles and the order of words, as in ``Korea, Republic of``."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    words = frozenset(re.findall(r"[^\W_]+", "".join(letters).lower()))
    return words - {"the", "of", "and"} or words


@cache
def _countries() -> dict[frozenset[str], str]:
    known = {}
    short_names: dict[frozenset[str], list[str]] = {}
    for country in iso3166.countries:
        others = _OTHER_NAMES.get(country.alpha2, country.name).split("; ")
        for name in (country.alpha2, country.alpha3, country.name, country.apolitical_name, *others):
            known[_words(name)] = country.alpha2
        short_names.setdefault(_words(re.split(r"[,(]", country.name)[0]), []).append(country.alpha2)
    return {words: codes[0] for words, codes in short_names.items() if len(codes) == 1} | known


def country_of(text: str) -> str | None:
    """The two letters that ISO 3166 gives the country."""
    return _countries().get(_words(text))


def country_forms(codes: Collection[str], *, regions: bool = False) -> dict[str, str]:
    """The form in which each code is compared: its country's ISO code if most of them are countries.

    With ``regions``, a NUTS region such as ``FI1B`` stands for its country.
    """
    found = {code: country_of(code) for code in set(codes) if code}
    if regions and all(map(_NUTS_REGION.fullmatch, found)) and any(re.search(r"\d", code) for code in found):
        found = {code: country_of(code[:2]) for code in found}
    if 2 * sum(map(bool, found.values())) < len(found):
        found = {}
    return {code: found.get(code) or compact(code) for code in codes}


def same_zones(names: Collection[str], zones: Collection[str]) -> dict[str, str]:
    """The zone that each name means, if there is one: by its spelling, or else as the same country."""
    by_spelling = {compact(zone): zone for zone in zones}
    by_country = {form: zone for zone, form in country_forms(zones).items()}
    found = {}
    for name in names:
        zone = name if name in zones else by_spelling.get(compact(name)) or by_country.get(country_of(name) or "")
        if zone:
            found[name] = zone
    return found
