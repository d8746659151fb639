"""The names of sectors and pollutants in reports under the Air Convention, and the ways that files spell them."""

import re
import unicodedata
from collections.abc import Collection

# The codes of NFR 2019-1 in each GNFR sector.
_CODES = {
    "A_PublicPower": "1A1a",
    "B_Industry": "1A1b 1A1c 1A2a 1A2b 1A2c 1A2d 1A2e 1A2f 1A2gviii 2A1 2A2 2A3 2A5a 2A5b 2A5c 2A6 2B1 2B2 "
    "2B3 2B5 2B6 2B7 2B10a 2B10b 2C1 2C2 2C3 2C4 2C5 2C6 2C7a 2C7b 2C7c 2C7d 2D3b 2D3c 2H1 "
    "2H2 2H3 2I 2J 2K 2L",
    "C_OtherStationaryComb": "1A4ai 1A4bi 1A4ci 1A5a",
    "D_Fugitive": "1B1a 1B1b 1B1c 1B2ai 1B2aiv 1B2av 1B2b 1B2c 1B2d",
    "E_Solvents": "2D3a 2D3d 2D3e 2D3f 2D3g 2D3h 2D3i 2G",
    "F_RoadTransport": "1A3bi 1A3bii 1A3biii 1A3biv 1A3bv 1A3bvi 1A3bvii",
    "G_Shipping": "1A3di(ii) 1A3dii",
    "H_Aviation": "1A3ai(i) 1A3aii(i)",
    "I_Offroad": "1A2gvii 1A3c 1A3ei 1A3eii 1A4aii 1A4bii 1A4cii 1A4ciii 1A5b",
    "J_Waste": "5A 5B1 5B2 5C1a 5C1bi 5C1bii 5C1biii 5C1biv 5C1bv 5C1bvi 5C2 5D1 5D2 5D3 5E",
    "K_AgriLivestock": "3B1a 3B1b 3B2 3B3 3B4a 3B4d 3B4e 3B4f 3B4gi 3B4gii 3B4giii 3B4giv 3B4h",
    "L_AgriOther": "3Da1 3Da2a 3Da2b 3Da2c 3Da3 3Da4 3Db 3Dc 3Dd 3De 3Df 3F 3I",
    "M_Other": "6A",
    "N_Natural": "11A 11B 11C",
    "O_AviCruise": "1A3ai(ii) 1A3aii(ii)",
    "P_IntShipping": "1A3di(i)",
    "z_Memo": "1A5c 6B",
}
GNFR = tuple(_CODES)
GNFR_OF = {code: group for group, codes in _CODES.items() for code in codes.split()}
#: Reported beside the national total, and not part of it.
MEMO = ("N_Natural", "O_AviCruise", "P_IntShipping", "z_Memo")

# For each pollutant, first the name that CEIP gives it, and then any other spellings.
_POLLUTANTS = {
    "NOx": ("NOx",),
    "NMVOC": ("NMVOC", "NMVOCs"),
    "SOx": ("SOx", "SO2"),
    "NH3": ("NH3",),
    "PM2.5": ("PM2_5",),
    "PM10": ("PM10",),
    **{name: (name,) for name in ["TSP", "BC", "CO", "Pb", "Cd", "Hg", "As", "Cr", "Cu", "Ni", "Se", "Zn"]},
    "PCDD_F": ("DIOX", "PCDD/PCDF", "dioxins"),
    "BaP": ("benzo(a)", "benzo(a)pyrene"),
    "BbF": ("benzo(b)", "benzo(b)fluoranthene"),
    "BkF": ("benzo(k)", "benzo(k)fluoranthene"),
    "IcdP": ("Indeno", "Indeno(1,2,3-cd)pyrene"),
    "PAHs": ("PAH", "Total 1-4"),
    "HCB": ("HCB",),
    "PCBs": ("PCB",),
}
POLLUTANTS = tuple(_POLLUTANTS)
GREENHOUSE_GASES = ("CO2", "CH4", "N2O", "SF6", "NF3", "HFCs", "PFCs")
_REMARK = re.compile(r"\s*\((?:as\s|dioxin)[^)]*\)", re.IGNORECASE)
_PREFIX = re.compile(r"^(?:N\d\d|GNFR|NFR(?:\d\d)?)\s+")


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _bare(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def _code(text: str) -> str:
    """Brackets stay: without them, 1A3di(i) and 1A3dii are spelled alike."""
    return re.sub(r"[\s._]+", "", text).casefold()


_POLLUTANT_OF = {_bare(text): name for name, others in _POLLUTANTS.items() for text in (name, *others)}
_SECTOR_OF = {_code(name): name for name in (*GNFR, *GNFR_OF)} | {"cotherstatcomb": "C_OtherStationaryComb"}


def pollutant_name(text: str) -> str:
    """``NOx`` for ``NOX (as NO2)``. Any other substance keeps its name, and so does cobalt."""
    text = tidy(text)
    return text if text == "Co" else _POLLUTANT_OF.get(_bare(_REMARK.sub("", text)), text)


def spelled_as(pollutant: str, names: Collection[str]) -> str:
    """The first of ``names`` that is this pollutant but for capitals, subscripts and hyphens; else the pollutant."""
    if pollutant in names or pollutant == "Co":
        return pollutant
    return next((name for name in names if _bare(name) == _bare(pollutant)), pollutant)


def ceip_pollutant(name: str) -> str:
    return _POLLUTANTS.get(pollutant_name(name), (name,))[0]


def sector_name(text: str) -> str:
    """``1A1a`` for ``1 A 1 a``, and ``A_PublicPower`` for ``N14 A_PublicPower``. Other sectors keep their names."""
    text = tidy(text)
    return _SECTOR_OF.get(_code(_PREFIX.sub("", text)), text)


def gnfr_of(sector: str) -> str | None:
    return sector if sector in GNFR else GNFR_OF.get(sector)
