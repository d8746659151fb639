"""Units of mass, as inventories write them."""

import re
import unicodedata
from dataclasses import dataclass

from ..errors import InputError

# The kilograms in each unit. Only the case tells Mg from mg, and Mt from mt, which can mean a metric ton.
_EXACT = {"Mg": 1e3, "mg": 1e-6, "Mt": 1e9}
_ANY_CASE = {"ng": 1e-12, "μg": 1e-9, "ug": 1e-9, "g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6, "gg": 1e6, "tg": 1e9}
_WORDS = {"gram": 1e-3, "kilogram": 1.0, "tonne": 1e3, "kilotonne": 1e6, "ktonne": 1e6, "megatonne": 1e9}
_WORDS |= {"megagram": 1e3, "gigagram": 1e6, "teragram": 1e9}
_UNIT = re.compile(
    r"([^\W\d_]+?) ?(?i:(?:(?:I|WHO)[- ]?)?TEQ|(CO2[- ]?eq?\.?|CO2[- ]equivalents?)"
    r"|(?<= )(?:as )?(?:CO2|NO2|SO2|NH3|CH4|N2O))?"
    r"(?i: ?(?:/ ?|per )(?:a|y|yr|year|annum)| (?:a|y|yr|year)\^?[-−]1)?"
)


@dataclass(frozen=True)
class Mass:
    """A unit, in which a year's emission is given."""

    text: str
    kg: float
    equivalent: bool  # of CO2, and so not the mass of the substance itself

    def factor(self, other: "Mass", what: str) -> float:
        """What an amount in this unit is multiplied by, to be in the other."""
        if self.equivalent != other.equivalent and what != "CO2":
            raise InputError(
                f"{what} is given both in '{self.text}' and in '{other.text}'. A mass cannot be converted to CO2 "
                "equivalents without a warming potential: give all of it in one of the two."
            )
        return self.kg / other.kg


def find_mass(text: str) -> Mass | None:
    text = " ".join(text.split())
    found = _UNIT.fullmatch(unicodedata.normalize("NFKC", text))
    if found is None:
        return None
    symbol = found[1]
    kg = _EXACT.get(symbol) or _ANY_CASE.get(symbol.lower()) or _WORDS.get(symbol.lower().removesuffix("s"))
    return None if kg is None else Mass(text, kg, found[2] is not None)


def plain_unit(text: str, pollutant: str) -> str:
    """``t / yr`` for ``t C2F6 / yr``. A unit that is understood as it is written stays as it is."""
    text = text.replace("₂", "2")
    # PRIMAP gives a basket of gases, such as KYOTOGHG (AR4GWP100), in a mass of CO2.
    if "GWP" in pollutant:
        text = re.sub(r"\bCO2\b(?![- ]eq)", "CO2e", text)
    if find_mass(text):
        return text
    # PRIMAP also writes "CH4 * gigagram / a".
    plain = re.sub(r"^(\S+) \* (\S+)", r"\2 \1", text)
    plain = re.sub(rf"(?<=[a-z]) ?{re.escape(pollutant)}(?!\w)", "", plain)
    plain = re.sub(r"^(?:thousand|1,?000) (?:tonnes|t)\b", "kt", plain, flags=re.IGNORECASE)
    return plain if find_mass(plain) else text


def mass(text: str, where: str) -> Mass:
    """Like `find_mass`, but an unknown unit is refused. ``where`` names its place in the message."""
    if (found := find_mass(text)) is None:
        problem = f"{where} has no unit"
        if text.strip():
            problem = f"The unit '{text.strip()}' of {where} is not known"
        raise InputError(f"{problem}. Use mg, g, kg, t, Mg, kt, Gg, Mt or Tg; I-TEQ or CO2e may follow.")
    return found
