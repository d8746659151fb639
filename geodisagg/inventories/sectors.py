"""What the labels of a file say of its sectors: their nomenclature, and which are sums, repeats or memo items."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from .codes import Code, Levels, lies_within, read_code, read_snap
from .nomenclature import GNFR, GNFR_OF, MEMO, gnfr_of, sector_name, tidy

#: "NFR" is that of 2014 and later. Earlier versions of NFR and CRF number their sectors as "IPCC1996" does.
Scheme = Literal["NFR", "CRF", "IPCC2006", "IPCC1996", "SNAP", ""]
#: A "total" is the nation's. A "compliance" total and a "repeat" are further accounts of what other rows hold.
Role = Literal["sector", "total", "total without land use", "compliance", "repeat"]


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


_TOTAL_WORD = r"(?:totals?|sum|all|totale|totaal|totalt|gesamt|insgesamt|summe|suma|razem|ogółem|celkem|yhteensä)"
_PLAIN_WORD = (
    r"(?:national|grand|overall|net|direct|anthropogenic|ghgs?|greenhouse|gas(?:es)?|co2|ch4|n2o|equivalents?"
    r"|emissions?|and|removals|of|all|sectors?|sources|categories|for|the|entire|territory|\d)"
)
_LAND_USE = r"(?:lulucf|lucf|land[- ]use.*forestry)"
_TOTAL = _pattern(
    rf"(?:{_PLAIN_WORD} )*{_TOTAL_WORD}(?: {_PLAIN_WORD})*(?: (?:based on )?fuel sold)?"
    rf"(?: (?:(?P<without>without|excl\w*|w/o)|with|incl\w*) (?:\w+ )*?{_LAND_USE}(?: \w+)?)?"
)
_COMPLIANCE = _pattern(r"(?:nt|national total|total)\b.*\bcompliance.*|compliance total.*|national total .*")
_REPEAT = _pattern(
    r"^adjustments|\(fu\)$|\bfuel used\b|\bincluded (?:as|in|under)\b|^\W*of which\b|\binformation item"
    r"|\breference approach|^total\b.*\bindirect"
)
_CALLED_MEMO = _pattern(r"\bmemo\b|\bbunkers?\b")
# The CRF's tables give their memo items by title alone.
_MEMO_CODES = {
    r"(?:international )?bunkers?(?: fuels)?": "1D1",
    r"(?:international|int\.) aviation(?: \(?(?:international )?bunkers?\)?)?": "1D1a",
    r"(?:international|int\.) (?:navigation|shipping|marine|water-borne navigation)(?: \(?\w* ?bunkers?\)?)?": "1D1b",
    r"multilateral operations": "1D2",
    r"co2 (?:emissions )?from biomass(?: combustion)?": "1D3",
    r"co2 captured": "1D4",
    r"long-term storage of c(?:arbon)? in waste.*": "5F1",
    r"indirect (?:co2|n2o)": "",
}
_MEMO_STARTS: dict[Scheme, str] = {
    "NFR": "11",
    "CRF": "1D 5F",
    "IPCC2006": "1A5c",
    "IPCC1996": "1C 7B 11",
    "SNAP": "11 080404 080503 080504",
}
_LAND_USE_STARTS: dict[Scheme, str] = {"CRF": "4", "IPCC2006": "3B 3D1", "IPCC1996": "5"}
# PRIMAP's own codes, without their dots.
_PRIMAP_MEMO = {"MBK": "1D1", "MBKA": "1D1a", "MBKM": "1D1b", "MMULTIOP": "1D2", "MBIO": "1D3"}
_PRIMAP_TOTALS: dict[str, Role] = {"0": "total", "M0EL": "total without land use"}
# The letters of the GNFR sectors that cover these codes, where a scheme numbers them otherwise than NFR does.
_GNFR_LETTERS: dict[Scheme, dict[str, str]] = {
    "CRF": {"3A": "K", "3B": "K"},
    "IPCC2006": {"3A": "K", "3B": "", "3C": "L", "3D": "", "4": "J", "5": "M"},
    "IPCC1996": {"3": "E", "4A": "K", "4B": "K", "4D": "L", "4F": "L", "5": "", "6": "J", "7": "M"},
    "SNAP": {
        "01": "AB", "02": "C", "03": "B", "04": "B", "05": "D", "06": "E", "07": "F", "08": "GHI", "09": "J",
        "10": "KL",
    },
}  # fmt: skip
_NFR_LEVELS = {read_code(code).levels: gnfr for code, gnfr in GNFR_OF.items() if gnfr not in MEMO}


@dataclass(frozen=True)
class Sector:
    """What a file says of a sector. ``levels`` are those of its code, and ``code`` is that code without dots."""

    gnfr: str | None
    memo: bool
    title: str = ""
    code: str = ""
    levels: Levels = ()
    scheme: Scheme = ""
    role: Role = "sector"
    land_use: bool = False  # of LULUCF, which some national totals leave out

    @property
    def is_total(self) -> bool:
        return self.role in ("total", "total without land use")

    @property
    def is_placed(self) -> bool:
        """Whether its label says how it relates to other sectors."""
        return bool(self.role != "sector" or self.gnfr or (self.scheme and self.levels))

    def overlaps(self) -> set[str]:
        """The GNFR sectors that cover some of it. ``1A1`` has both public power and industry."""
        if self.gnfr or not self.levels:
            return set(filter(None, [self.gnfr]))
        own = _GNFR_LETTERS.get(self.scheme, {})
        letters = [found for start, found in own.items() if _related(self.levels, _levels_in(self.scheme, start))]
        if letters:
            return {name for name in GNFR if name[0] in "".join(letters)}
        return {gnfr for levels, gnfr in _NFR_LEVELS.items() if _related(self.levels, levels)}


def _related(one: Levels, other: Levels) -> bool:
    return one == other or lies_within(one, other) or lies_within(other, one)


def _levels_in(scheme: Scheme, code: str) -> Levels:
    return (read_snap if scheme == "SNAP" else read_code)(code).levels


def _starts_with(levels: Levels, scheme: Scheme, starts: str) -> bool:
    wholes = [_levels_in(scheme, start) for start in starts.split()]
    return any(levels[: len(whole)] == whole for whole in wholes)


def stated_scheme(header: str) -> Scheme:
    """The nomenclature that a column's header or a label's prefix names, such as ``category (IPCC1996)``."""
    signs: dict[Scheme, str] = {
        "IPCC1996": r"ipcc.*(?<!\d)(?:19)?96|crf.?1999|^n(?:fr)?0\d$",
        "IPCC2006": r"ipcc.*2006",
        "SNAP": r"snap",
        "CRF": r"(?<![a-z])cr[ft](?![a-z])",
        "NFR": r"(?<![a-z])nfr|^n\d\d$",
    }
    return next((scheme for scheme, sign in signs.items() if re.search(sign, header, re.IGNORECASE)), "")


def _scheme_of(labels: Sequence[str], codes: Sequence[Code]) -> Scheme:
    """The nomenclature of a file's labels, from their prefixes, or else from the codes and titles that tell."""
    for code in codes:
        if scheme := stated_scheme(code.prefix):
            return scheme
    if not any(code.has_letter for code in codes) and _is_snap(labels):
        return "SNAP"
    titles: dict[str, str] = {}
    for code in codes:
        if code.levels:
            titles[code.levels[0]] = f"{titles.get(code.levels[0], '')} {code.title}".lower()
    texts = " ".join(code.text for code in codes if code.has_letter)
    if not texts and "energy" not in titles.get("1", ""):
        return ""
    is_farming = re.search("agricultur|enteric|manure", titles.get("4", "")) and "land" not in titles["4"]
    if is_farming or re.search(r"\b(?:6[CD]|7[AB]|4B[3-9])", texts) or ("4" in titles and re.search(r"\b6[AB]", texts)):
        return "IPCC1996"
    if "waste" in titles.get("4", "") or re.search(r"\b3C[5-8]", texts):
        return "IPCC2006"
    is_nfr = any(code.text in GNFR_OF for code in codes) and not re.search(r"\b(?:1[CD]|2[EF]|3[AC]|4)", texts)
    return "NFR" if is_nfr else "CRF"


def _is_snap(labels: Sequence[str]) -> bool:
    """Plain numbers could be any list. Those of SNAP have a prefix or a leading zero, and none is above 11."""
    numbered = [label for label in labels if re.match(r"(?i:S|SNAP\W?|SNAP_)?\d", label) and label != "0"]
    codes = [read_snap(label) for label in numbered]
    if not codes or not all(code.levels for code in codes):
        return False
    groups = {code.levels[0] for code in codes}
    is_marked = any(not label.startswith(tuple("123456789")) for label in numbered)
    return any(code.prefix for code in codes) or (is_marked and ("11" not in groups or len(groups) > 2))


def describe_sectors(labels: Iterable[str], header: str = "", *, webdab: bool = False) -> dict[str, tuple[str, Sector]]:
    """The name and the description of each label of one file. ``header`` is that of their column."""
    texts = {label: tidy(label) for label in labels}
    codes = {label: read_code(text) for label, text in texts.items()}
    stated = stated_scheme(header)
    found = _scheme_of(list(texts.values()), list(codes.values()))
    # Files of all years call their column NFR.
    scheme = found if not stated or (stated, found) == ("NFR", "IPCC1996") else stated
    if scheme == "SNAP":
        codes = {label: read_snap(text) for label, text in texts.items()}
    is_foreign = stated not in ("", "NFR")
    # Only NFR divides international aviation and shipping further, and then a part is in the national total.
    divided = {code.levels[:-1] for code in codes.values()}
    names: dict[tuple[Levels, str], str] = {}
    described = {}
    for label, code in codes.items():
        name = texts[label] if is_foreign else sector_name(label)
        if code.has_letter:
            name = names.setdefault((code.levels, code.title.casefold()), name)
        is_bunker = code.text in ("1A3ai", "1A3di") and code.levels not in divided
        role = _role(texts[label], code, scheme, webdab=webdab)
        described[label] = name, _sector(name, code, scheme, role, is_foreign=is_foreign, is_bunker=is_bunker)
    return described


def _role(label: str, code: Code, scheme: Scheme, *, webdab: bool) -> Role:
    label = re.sub(r"^N\d\d ", "", label)
    primap = _PRIMAP_TOTALS.get(code.text + code.title.replace(".", ""))
    if primap and scheme:
        return primap
    words = " ".join(re.findall(r"[\w/-]+", (code.title if code.text == "0" else label).replace("₂", "2")))
    if total := _TOTAL.fullmatch(words.replace("₄", "4")):
        return "total without land use" if total["without"] else "total"
    if _COMPLIANCE.fullmatch(label):
        return "compliance"
    # WebDab's 1A3 is transport by fuel used, and not the sum of 1A3a to 1A3e.
    by_fuel_used = code.text == "1A3" and (webdab or re.fullmatch(r"N\d\d", code.prefix))
    is_other_approach = code.levels[:2] in (("1", "ab"), ("1", "ac"), ("1", "ad"))
    return "repeat" if by_fuel_used or is_other_approach or _REPEAT.search(label) else "sector"


def _sector(name: str, code: Code, scheme: Scheme, role: Role, *, is_foreign: bool, is_bunker: bool) -> Sector:
    if role != "sector":
        return Sector(None, False, scheme=scheme, role=role)
    if name in GNFR:
        return Sector(name, name in MEMO, scheme="NFR")
    # The schemes share the codes of energy and industry. Elsewhere one code means different things in them.
    means_the_same = scheme in ("NFR", "CRF") or code.levels[:1] in (("1",), ("2",), ("11",))
    gnfr = None
    if means_the_same and not is_foreign:
        gnfr = gnfr_of(code.text if scheme == "NFR" else name)
    if gnfr:
        return Sector(gnfr, gnfr in MEMO, code.title, code.text, code.levels, scheme)

    memo_code = _memo_code(code) if scheme or _CALLED_MEMO.search(name) else None
    memo = (
        memo_code is not None
        or is_bunker
        or bool(_CALLED_MEMO.search(name))
        or (scheme != "SNAP" and GNFR_OF.get(code.text) in ("O_AviCruise", "P_IntShipping"))
        or _starts_with(code.levels, scheme, _MEMO_STARTS.get(scheme, ""))
    )
    if memo_code and not code.levels:
        code = Code(read_code(memo_code).levels, code.title)
    land_use = _starts_with(code.levels, scheme, _LAND_USE_STARTS.get(scheme, ""))
    land_use |= bool(re.match(rf"(?:M\.?)?{_LAND_USE}", code.title, re.IGNORECASE))
    return Sector(None, memo, code.title if code.levels else "", code.text, code.levels, scheme, role, land_use)


def _memo_code(code: Code) -> str | None:
    """The CRF's code for a title that is a memo item's. It is empty for an item that has no code."""
    title = re.sub(r"^memo(?: items?)?\W*|\s*\(\d+\)$", "", code.title.replace("₂", "2"), flags=re.IGNORECASE)
    for pattern, memo_code in _MEMO_CODES.items():
        if re.fullmatch(pattern, title, re.IGNORECASE) and (memo_code or not code.levels):
            return memo_code
    return _PRIMAP_MEMO.get(title.replace(".", ""))


def totals_for(name: str, sectors: Mapping[str, Sector]) -> Iterator[tuple[list[str], bool]]:
    """The sectors whose totals a point source of the sector ``name`` may come off, with the best choice first.

    Each choice says whether the source is shared among these sectors, or lies within the one.
    """
    yield [name], False
    is_snap = any(sector.scheme == "SNAP" for sector in sectors.values())
    own = sectors.get(name) or describe_sectors([name], "SNAP" if is_snap else "")[name][1]
    if own.gnfr and name not in GNFR:
        yield [own.gnfr], False
    alike = {other: sector for other, sector in sectors.items() if sector.memo == own.memo or sector.gnfr == name}
    if name in GNFR:
        yield [other for other, sector in alike.items() if name in sector.overlaps()], True
    elif own.levels:
        same = [other for other, sector in alike.items() if sector.levels == own.levels]
        yield same + [other for other, sector in alike.items() if lies_within(sector.levels, own.levels)], True
        wholes = [other for other, sector in alike.items() if lies_within(own.levels, sector.levels)]
        for whole in sorted(wholes, key=lambda other: -len(sectors[other].levels)):
            yield [whole], False
        yield [other for other in alike if other in own.overlaps()], True
    for whole, sector in alike.items():
        if sector.is_total or sector.role == "compliance":
            yield [whole], False
