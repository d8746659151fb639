"""A wheel of the running geodisagg, made from its own files: an installed copy has no source tree to build from."""

import base64
import hashlib
import io
import tomllib
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError

PACKAGE = Path(__file__).parents[1]
WHEEL_NAME = f"geodisagg-{__version__}-py3-none-any.whl"
_INFO = f"geodisagg-{__version__}.dist-info"
METADATA = f"{_INFO}/METADATA"
LICENCES = f"{_INFO}/licenses/"


def wheel() -> bytes:
    files = {f"geodisagg/{name}": content for name, content in files_in(PACKAGE).items()}
    project = PACKAGE.parent / "pyproject.toml"
    settings = tomllib.loads(project.read_text(encoding="utf-8")) if project.is_file() else {}
    if settings.get("project", {}).get("name") == "geodisagg":
        described = _metadata(settings["project"])
        added = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
        files |= {target: (PACKAGE.parent / source).read_bytes() for source, target in added.items()}
        licences = _licences_in(PACKAGE.parent)
    else:
        described = _installed_metadata()
        licences = _licences_in(PACKAGE.parent / _INFO / "licenses")
    files |= {f"{LICENCES}{name}": content for name, content in licences.items()}
    texts = {
        "METADATA": described,
        "WHEEL": "Wheel-Version: 1.0\nGenerator: geodisagg\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\ngeodisagg = geodisagg.cli:main\n",
    }
    files |= {f"{_INFO}/{name}": text.encode() for name, text in texts.items()}
    files = dict(sorted(files.items(), key=lambda item: (item[0].startswith(_INFO), item[0])))
    record = "".join(f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items())
    return zipped(files | {f"{_INFO}/RECORD": f"{record}{_INFO}/RECORD,,\n".encode()})


def _licences_in(folder: Path) -> dict[str, bytes]:
    paths = sorted([*folder.glob("LICEN[CS]E*"), *folder.glob("COPYING*")])
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def files_in(folder: Path) -> dict[str, bytes]:
    """Contents by relative name, without caches and hidden files."""
    names = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    kept = [name for name in names if not any(part.startswith((".", "__pycache__")) for part in name.parts)]
    return {name.as_posix(): (folder / name).read_bytes() for name in kept}


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A zip without dates, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _metadata(project: Mapping[str, Any]) -> str:
    lines = [
        "Metadata-Version: 2.1",
        "Name: geodisagg",
        f"Version: {__version__}",
        f"Summary: {project['description']}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Project-URL: {label}, {url}" for label, url in project.get("urls", {}).items()),
        *(f"Requires-Dist: {requirement}" for requirement in project["dependencies"]),
    ]
    for role in ("author", "maintainer"):
        people = [person for person in project.get(f"{role}s", ()) if "email" in person]
        if people:
            addresses = ", ".join(f'"{person.get("name", "")}" <{person["email"]}>' for person in people)
            lines.append(f"{role.capitalize()}-email: {addresses}")
    for extra, requirements in project["optional-dependencies"].items():
        lines.append(f"Provides-Extra: {extra}")
        for name, _, marker in (requirement.partition(";") for requirement in requirements):
            lines.append(f"Requires-Dist: {name}; {f'({marker.strip()}) and ' if marker else ''}extra == '{extra}'")
    return "\n".join(lines) + "\n"


def _installed_metadata() -> str:
    for distribution in metadata.distributions(name="geodisagg", path=[str(PACKAGE.parent)]):
        if text := distribution.read_text("METADATA"):
            return text
    raise InputError(f"'{PACKAGE}' is neither in a clone nor installed. Install geodisagg with pip, and try again.")


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
