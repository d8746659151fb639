"""The help of a dialog: a short text beside it, and a page for its Help button that needs no network."""

from __future__ import annotations

from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from qgis import core

_STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:45em;margin:2em auto;padding:0 1em}dt{font-weight:bold;margin-top:.8em}"
)


def short_help(about: list[str], fields: list[dict[str, Any]]) -> str:
    """QGIS makes a paragraph of each line."""
    lines = [escape(text) for text in about]
    lines += [f"<b>{escape(field['label'])}</b><br>{escape(field['help'])}" for field in fields]
    return "\n".join(lines)


def help_address(name: str, title: str, about: list[str], fields: list[dict[str, Any]]) -> str:
    """Write the page among the temporary files of QGIS, and return its address. It is empty if that fails."""
    parts = [f"<!doctype html><meta charset=utf-8><title>{escape(title)}</title><style>{_STYLE}</style>"]
    parts += [f"<h1>{escape(title)}</h1>", *(f"<p>{escape(text)}</p>" for text in about)]
    for heading, members in groupby(fields, lambda field: field.get("group")):
        parts += [f"<h2>{escape(heading or 'Fields')}</h2><dl>", *map(_entry, members), "</dl>"]
    page = Path(core.QgsProcessingUtils.tempFolder(), f"geodisagg_{name}_help.html")
    try:
        page.write_text("\n".join(parts), encoding="utf-8")
    except OSError:
        return ""
    return page.absolute().as_uri()


def _entry(field: dict[str, Any]) -> str:
    choices = field["captions"] if field.get("widget") == "choice" else []
    lines = [field["help"], *(f"• {choice}" for choice in choices)]
    return f"<dt>{escape(field['label'])}</dt><dd>{'<br>'.join(map(escape, lines))}</dd>"
