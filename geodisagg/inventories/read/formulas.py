"""The cells of a workbook whose formula gave no result. They are read as empty, which would pass for no emission."""

import re
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from ..._util.notes import Notes
from ...errors import counted, first_few
from ...read import archives
from ...read.sources import head_of

_BOOK = "xl/workbook.xml"
_LINKS = "xl/_rels/workbook.xml.rels"
# An error such as #REF!, or a formula with no stored value. A formula that gives empty text has the type "str".
_FAILED = re.compile(
    rb'<c r="(\w+)"(?:[^<>]* t="e"|(?![^<>]* t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


def failed_cells(path: Path, label: str) -> dict[str, set[str]]:
    """The addresses of these cells, such as ``E14``, by sheet. They can be found only in .xlsx and .xlsm files."""
    if not head_of(path).startswith(b"PK"):
        return {}
    with archives.opened(path, label) as archive:
        if not {_BOOK, _LINKS} <= set(archive.namelist()):
            return {}
        members = {PurePosixPath(name).name: name for name in archive.namelist() if "worksheets/" in name}
        links = ElementTree.fromstring(archive.read(_LINKS))
        parts = {link.get("Id"): members.get(PurePosixPath(link.get("Target", "")).name) for link in links}
        failed = {}
        for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind("{*}sheets/{*}sheet"):
            link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
            if part := parts.get(link):
                failed[sheet.get("name", "")] = {address.decode() for address in _FAILED.findall(archive.read(part))}
        return failed


def report_failures(places: list[str], label: str, topic: str, notes: Notes) -> None:
    if places:
        notes.warn(
            topic,
            "Cells with an error, or with a formula that has no stored result, are taken as empty:",
            f"{counted(len(places), 'cell')} in {label} ({first_few(places)}).",
            "Open it in a spreadsheet program, correct any errors, and save it.",
        )
