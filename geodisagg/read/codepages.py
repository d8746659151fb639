"""From bytes to text, in whatever code page a file was saved."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from .._util.notes import Notes
from .._util.tomlfile import BYTE_ORDER_MARKS
from ..errors import InputError, suggest
from ..messages import Advice, Message, Text

# In order of preference, for bytes that read equally well in several.
CODE_PAGES = (
    "cp1252", "cp1250", "iso8859_2", "cp1251", "cp1254", "cp1257", "cp1253", "cp1255", "cp1256", "cp1258", "cp850",
    "cp852", "cp866", "koi8_r", "iso8859_5", "iso8859_7", "mac_roman", "mac_latin2", "cp874", "cp932", "gb18030",
    "cp950", "cp949", "latin_1",
)  # fmt: skip
_LATIN = ("cp1252", "cp1250", "iso8859_2", "cp1254", "cp1257", "cp850", "cp852", "mac_roman", "mac_latin2")
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ", "äöüßéè", "áàéèíïóòúüñçºª", "áâãàçéêíóôõúºª", "àèéìíòóùúâîôäöüß", "æøåéèóòôäöüáš",
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "çğıöşüâî\u0307", "äöõüšž",
    "áðéíóúýþæöø", "āčēģīķļņšūž", "ąčęėįšųūž",
)  # fmt: skip
# Letters beyond ASCII, and signs where only a letter can stand. Punctuation is left out.
_LETTER = re.compile(r"[^\x00-\x7f\xa0–—‘’‚“”„«»…•·€£©®§°²³µ±×†‰]|[£©®§²³±](?=[a-z])|(?<=[a-z])[‚“”„«»…•†‰](?=[a-z])")

# Letters where their own languages have none: Poznań as Poznañ, Śrem as Œrem, İzmir as Ýzmir.
_MISPLACED = re.compile(r"ñ(?![aeiouáéíóú])|œ(?![iul])\B|\b[ðý]\B")
# Words of one capital and small letters, as Windows writes Cyrillic and Greek.
_CAPITALISED = re.compile(rb"(?:[^\x80-\xff]*[\xc0-\xdf][\xdc-\xff]{3,}(?![\x80-\xff]))+[^\x80-\xff]*")


def decode(data: bytes, *, label: Text, notes: Notes, encoding: str | None = None, expected: Iterable[str] = ()) -> str:
    """The text of a file. Unicode shows itself; a legacy code page is taken from ``encoding``, or else guessed."""
    name = _wide_unicode(data)
    if name is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        if is_utf8(data):
            text = data.decode("utf-8", "replace")
            if "\ufffd" in text:
                note = Message("{label} is UTF-8 but for a few damaged letters, which are shown as �.", label=label)
                notes.info("encoding", note)
            return text
        name = code_page(data, label, notes, encoding, expected)
    try:
        return data.decode(name)
    except UnicodeError as error:
        problem = Message("{label} is not text in {encoding}: {error}.", label=label, encoding=name, error=error)
        raise InputError(problem, Advice("Name its code page with {--encoding}.")) from error


def is_utf8(data: bytes) -> bool:
    """Whether bytes are UTF-8. A stray byte, or a field that was cut within a letter, does not rule it out."""
    if _reads_as(data, "utf-8"):
        return True
    text = data.decode("utf-8", "replace")
    return 5 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _reads_as(data: bytes, name: str) -> bool:
    try:
        data.decode(name)
    except UnicodeError:
        return False
    return True


def code_page(data: bytes, label: Text, notes: Notes, encoding: str | None, expected: Iterable[str] = ()) -> str:
    """The code page of bytes that are not UTF-8. ``expected`` are words that the text should hold."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            problem = Message("{--encoding} '{encoding}' is unknown.", encoding=encoding)
            raise InputError(problem, suggest(encoding, CODE_PAGES)) from None
        return encoding
    fields = dict.fromkeys(field.strip() for field in re.split(rb'[\r\n\t;,"]+', data) if not field.isascii())
    sample = b"\n".join(fields)
    candidates = [name for name in CODE_PAGES if _reads_as(sample, name)]
    words = {word.casefold() for text in expected if not text.isascii() for word in _foreign_words(text)}
    if words:
        found = [len(words & _foreign_words(sample.decode(name).casefold())) for name in candidates]
        candidates = [name for name, count in zip(candidates, found, strict=True) if count == max(found)]
    name = _most_legible(b"\n".join(islice(fields, 1000)), candidates)
    example = next(iter(fields), b"").decode(name, "replace")[:40]
    note = Message(
        "{label} states no code page, and was read as {encoding} ('{example}').",
        label=label,
        encoding=name,
        example=example,
    )
    notes.info("encoding", note, Advice("{--encoding} sets another code page."))
    return name


def _foreign_words(text: str) -> set[str]:
    return {word for word in re.findall(r"\w+", text) if not word.isascii()}


def _most_legible(sample: bytes, candidates: list[str]) -> str:
    """A code page in which the text fits one alphabet. Names are too short for the statistics of running text."""
    for name in (name for name in candidates if name in _LATIN):
        text = sample.decode(name).lower()
        letters = Counter(_LETTER.findall(text))
        fitting = max(sum(letters[letter] for letter in alphabet) for alphabet in _ALPHABETS)
        if fitting - len(_MISPLACED.findall(text)) >= 0.99 * letters.total():
            return name
    from charset_normalizer import from_bytes

    if _CAPITALISED.fullmatch(sample):
        candidates = [name for name in candidates if name in ("cp1251", "cp1253")] or candidates
    best = from_bytes(sample, cp_isolation=candidates, threshold=1.0).best()
    return candidates[0] if best is None else best.encoding


def _wide_unicode(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes that go with every ASCII letter."""
    for mark, name in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
