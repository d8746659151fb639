"""TOML as editors save it."""

import codecs
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_BYTES = 10_000_000
_DEEPEST = 32
_ENDLESS_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_DEEPEST}}}""")


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file in UTF-8, or in the encoding that its byte-order mark names."""
    text = re.sub(r"\r\n?", "\n", _decode(path))
    too_deep = InputError(f"'{path}' nests lists or tables more than {_DEEPEST} deep. No setting needs that.")
    too_long = InputError(f"'{path}' has a whole number of more than 18 digits. Correct it, or put it in quotes.")
    if _ENDLESS_KEY.search(text):  # The parser's time grows with the square of a key's parts.
        raise too_deep
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"'{path}' is not valid TOML: {error}.{_evidence(text, str(error))}") from error
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python refuses to read a number of thousands of digits.
        raise too_long from None
    level: list[Any] = [content]
    for _ in range(_DEEPEST):
        level = [item for parent in level for item in _items(parent)]
        if any(isinstance(item, int) and abs(item) >= 2**63 for item in level):
            raise too_long
    if level:
        raise too_deep
    return content


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, list) else ()


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"'{path}' is over {_MOST_BYTES // 10**6} MB, too large for a file of settings.")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"'{path}' is not UTF-8 text (line {line}). Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"'{path}' is not UTF-8 text. Save it as UTF-8.")
    return text


def _evidence(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    if not found:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    hint = ""
    if "\\" in line:
        hint = " Write a Windows path in single quotes, or with forward slashes."
    elif re.search("[\u201c\u201d\u2018\u2019]", line):
        hint = " Use straight quotes."
    return f" The line reads: {line[:100]!r}.{hint}"
