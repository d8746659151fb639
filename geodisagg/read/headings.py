"""What a column's heading says of its numbers."""

import re
import unicodedata

# Words are compared without case and accents. Some are of other languages, or cut short as in a Shapefile.
_PER_CENT = re.compile(
    r"%|\b(pct\w*|\w*pct|perc|prc|proc|per ?cent(age|ages|s|o|uale)?|pro[zc]ent\w*|pour ?cent\w*|"
    r"por ?c[ei]nt\w*|por ciento|odsetek)\b"
)
_NOT_A_TOTAL = {
    "a median": r"median[aeo]?|mediaan",
    "a mean": r"mean|average|avg|durchschnitt\w*|mittelwert|moyenne?|promedio|gemiddeld\w*|sredni[ae]?",
    "a rate": r"rates?|ratio|taux|tasa|\w+quote|per (capita|head|person|inhabitant|household|ha|km2?|sq|10+\w?)",
    "a share": r"share|proportion|fraction|\w*anteil|aandeel|udzial",
    "a density": r"density|densite|densidad|\w*dichte|gestosc",
}


def marks_per_cent(heading: object) -> bool:
    """``Owners (%)``, ``pct_owners``, ``OwnersPercent`` and the like. ``Income below 60% of median`` is a count."""
    return bool(_PER_CENT.search(re.sub(r"\b\d{1,3} ?(%|pct\b|per ?cent\b)", " ", _words(heading))))


def kind_in_heading(heading: object) -> str | None:
    """What a heading calls numbers that do not add up, such as ``a median``."""
    if marks_per_cent(heading):
        return "a per cent"
    words = _words(heading)
    return next((kind for kind, marks in _NOT_A_TOTAL.items() if re.search(rf"\b({marks})\b", words)), None)


def _words(heading: object) -> str:
    text = "".join(
        letter for letter in unicodedata.normalize("NFKD", str(heading)) if not unicodedata.combining(letter)
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d)", " ", text)
    return " ".join(re.findall(r"[^\W_]+|%", text.casefold()))
