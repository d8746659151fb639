"""Units as people write them, in the form that UDUNITS reads. NetCDF files must have that form.

UDUNITS reads many usual spellings without complaint, but wrongly: ``kt`` is a knot, ``t/a`` is tonnes per are, and
the N of ``kg N/yr`` is a newton. It has no word for most things that are counted.
"""

import re
import unicodedata
from dataclasses import dataclass, field

LONGEST = 200  # characters; a longer text is not taken for a unit


def _prefixed(symbol: str, prefixes: str) -> list[str]:
    return [symbol, *(prefix + symbol for prefix in prefixes)]


_MASSES = [*_prefixed("g", "pnumkMGTP"), *_prefixed("t", "dMG"), "lb", *_prefixed("mol", "pnumkMGT")]
_VOLUMES = [*_prefixed("l", "mh"), *_prefixed("L", "mhM")]
_EXTENTS = [*_prefixed("m", "numcdhk"), "ha", "acre", "mi", "ft"]
#: Symbols that UDUNITS reads as people mean them.
SYMBOLS = frozenset(
    [
        *_MASSES,
        *_VOLUMES,
        *_EXTENTS,
        *_prefixed("W", "mkMGT"),
        *_prefixed("J", "kMGTPE"),
        *_prefixed("Pa", "hkM"),
        *_prefixed("Bq", "mkMGT"),
        *_prefixed("Sv", "num"),
        *_prefixed("bar", "m"),
        *["s", "min", "h", "day", "week", "month", "yr", "K", "degC", "degF", "degree", "rad", "sr", "N", "Hz", "DU"],
        *["%", "ppm", "ppb", "ppt", "ppmv", "ppbv", "pptv", "molecule", "kcal", "knot"],
    ]
)
_SPELLINGS = {
    "Gg": "kt kton ktonne kilotonne kiloton gg gigagram",
    "Mt": "mton mtonne megatonne megaton",
    "Gt": "gt gton gigatonne gigaton",
    "Tg": "tg teragram",
    "t": "t tonne tonnen tonelada",
    "kg": "kg kilogram kilogramme kilo",
    "g": "gram gramme",
    "mg": "milligram",
    "ug": "microgram",
    "lb": "lb pound",
    "mol": "mole",
    "umol": "micromol micromole",
    "molecule": "molec molecule",
    "l": "litre liter",
    "m": "metre meter",
    "mm": "millimetre millimeter",
    "km": "km kilometre kilometer",
    "mi": "mile",
    "ft": "foot feet",
    "ha": "ha hectare",
    "acre": "acre ac",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "day": "d day",
    "week": "week",
    "month": "month",
    "yr": "a y yr year annum an jahr rok año",
    "K": "kelvin",
    "degC": "degc celsius",
    "degF": "degf fahrenheit",
    "degree": "deg degree",
    "W": "watt",
    "knot": "knot",
    "%": "percent pct",
}
#: Other spellings of those symbols, in lower case and in the singular.
WORDS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
#: Units that UDUNITS knows only as a product: a factor, and symbols with their powers.
PRODUCTS: dict[str, tuple[float, dict[str, int]]] = {
    **{f"{power}h".lower(): (1, {power: 1, "h": 1}) for power in _prefixed("W", "kMGT")},
    "toe": (41.868, {"GJ": 1}),
    "ktoe": (41.868, {"TJ": 1}),
    "mtoe": (41.868, {"PJ": 1}),
    "kha": (1e3, {"ha": 1}),
    "mha": (1e6, {"ha": 1}),
    "tkm": (1, {"t": 1, "km": 1}),
    "vkm": (1, {"km": 1}),
    "pkm": (1, {"km": 1}),
    "sqkm": (1, {"km": 2}),
    "sqm": (1, {"m": 2}),
    "‰": (1e-3, {}),
    "hundred": (1e2, {}),
    **dict.fromkeys(["thousand", "ths", "tsd", "tys"], (1e3, {})),
    **dict.fromkeys(["million", "mio", "mln"], (1e6, {})),
    **dict.fromkeys(["billion", "bn", "mrd"], (1e9, {})),
}
_TONNES = ("ton", "mt")  # UDUNITS takes these for a short ton and a millitonne.
_COUNTED = re.compile(
    r"(head|animal|bird|horse|cattle|cow|pig|sheep|goat|livestock|lsu|lu|person|people|inhabitant|inh|resident|capita"
    r"|cap|population|household|dwelling|building|farm|holding|vehicle|passenger|trip|job|employee|vote|case|birth"
    r"|death|count|number|no|nr|unit|item|fraction|share|ratio|index|dimensionless|unitless|none|of|metric|grid|cell"
    r"|gridcell|pixel|eur|euro|usd|dollar|gbp|chf|pln|€|\$|£)s?",
    re.IGNORECASE,
)
_FORMULA = re.compile(r"(?:[A-Z][a-z]?[\d.]*)+(?:eq?)?")
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_REWRITTEN = [
    (r"[−–]", "-"),
    (r"[μµ]", "u"),
    (r"\*\*|<sup>", "^"),
    (r"</sup>|[{}\[\]]", ""),
    (r"\^\(([-+]?\d+)\)", r"^\1"),
    (r"(?i)(?:°|\bdeg(?:rees?)?[ _]?)(?:(c)(?:elsius)?|(f)(?:ahrenheit)?)\b", r" deg\1\2"),
    (r"(?i)\bper ?cent\b", "%"),
    (r"(?i)\bper mille?\b", "‰"),
    (r"(?i)\bmetric tons?\b", "t"),
    (r"(?i)\bp\.a\b\.?", "/yr"),
    (r"(?i)\b(?:square|sq\.?) ([a-z]+)", r"\1^2"),
    (r"(?i)\bcubic ([a-z]+)", r"\1^3"),
    (r"_", " "),
    (r"(?i)\b(?:per|pro|par)\b", "/"),
    (r"\(([^()]*)\)\^?-1", r"/ \1"),
    (r"(?<=\d)[, ](?=000\b)", ""),
    (r"(?<!\d)'?\b000s?\b(?!\.)", "1000"),
]
_TOKEN = re.compile(
    r"(?P<slash>/)"
    r"|10\^(?P<exponent>[-+]?\d{1,2})"
    r"|(?P<number>\d+(?:\.\d+)?(?:[eE][-+]?\d{1,2})?)"
    r"|(?P<word>PM2\.5|[^\W\d]+(?:\d+[^\W\d]+)*|[%‰€$£°])(?:\^?(?P<power>[-+]?\d+))?"
)


@dataclass
class Translation:
    """A unit as a factor and powers of symbols. ``doubts`` are sentences on the words whose meaning was guessed."""

    factor: float = 1.0
    powers: list[tuple[str, int]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The unit for UDUNITS, such as ``kg ha-1 yr-1``."""
        terms = [symbol if power == 1 else f"{symbol}{power}" for symbol, power in self.powers]
        if self.factor != 1 or not terms:
            terms.insert(0, f"{self.factor:.12g}")
        return " ".join(terms)

    @property
    def is_per_area(self) -> bool:
        """Whether a value times an area is an amount, as for a flux or a density."""
        lengths = (
            power * (2 if symbol in ("ha", "acre") else 1) for symbol, power in self.powers if symbol in _EXTENTS
        )
        return sum(lengths) == -2


def translate(unit: str) -> Translation:
    """The unit that a text means. Substances, and the things that are counted, are no part of a unit."""
    if len(unit) > LONGEST:
        return Translation(doubts=[f"A text of over {LONGEST} characters is taken for a plain number."])
    found = Translation()
    sign = 1  # Everything after a slash divides, as in kg/ha yr.
    substance_may_follow = False
    for token in _TOKEN.finditer(_plain(unit)):
        if token["slash"]:
            sign = -1
            substance_may_follow = False
        elif not token["word"]:
            number = float(token["number"] or f"1e{token['exponent']}")
            _scale(found, number, sign)
        else:
            substance_may_follow = _add_word(found, token["word"], token["power"], sign, substance_may_follow)
    return found


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", unit))
    for pattern, replacement in _REWRITTEN:
        text = re.sub(pattern, replacement, text)
    return text


def _scale(found: Translation, number: float, power: int) -> None:
    if 1e-50 < number < 1e50 and 1e-50 < found.factor < 1e50 and abs(power) <= 3:
        found.factor *= number**power
    else:
        found.doubts.append(f"The factor {number:g} is left out.")


def _add_word(found: Translation, word: str, digits: str | None, sign: int, substance_may_follow: bool) -> bool:
    """Add a word and its power to the unit. Return whether the next word may name a substance."""
    power = int(digits or 1)
    if substance_may_follow and power > 0 and _names_substance(word):
        return True
    meaning = _meaning(word, found.doubts)
    if meaning is None and (mass := _mass_before_formula(word)):
        meaning = _meaning(mass, found.doubts)
        power = min(power, 1)  # The digit of tCO2 belongs to the formula.
    if meaning is None or not 0 < abs(power) < 10:
        if not (substance_may_follow or _COUNTED.fullmatch(word)):
            found.doubts.append(f"'{word}{digits or ''}' is taken for a thing that is counted.")
        return substance_may_follow
    power = power if power < 0 else sign * power
    factor, symbols = meaning
    if factor != 1:
        _scale(found, factor, power)
    found.powers += [(symbol, own * power) for symbol, own in symbols.items()]
    return any(symbol in _MASSES or symbol in _VOLUMES for symbol in symbols) or (word == "m" and abs(power) == 3)


def _names_substance(word: str) -> bool:
    """Whether a word that follows a mass is a formula, such as N, K or Mg, although a unit has that symbol too."""
    return len(word) <= 2 and word.istitle() and word not in ("W", "J", "L")


def _mass_before_formula(word: str) -> str | None:
    """The ``kg`` of ``kgN``."""
    for end in range(1, 5):
        if word[:end] in (*_MASSES, "kt") and _FORMULA.fullmatch(word[end:]):
            return word[:end]
    return None


def _meaning(word: str, doubts: list[str]) -> tuple[float, dict[str, int]] | None:
    if word in SYMBOLS:
        return 1, {word: 1}
    for spelling in (word.lower(), word.lower().removesuffix("s") if len(word) > 2 else ""):
        if spelling in WORDS:
            return 1, {WORDS[spelling]: 1}
        if spelling in PRODUCTS:
            return PRODUCTS[spelling]
        if spelling in _TONNES:
            doubts.append(f"'{word}' is taken for a tonne of 1,000 kg.")
            return 1, {"t": 1}
    return None
