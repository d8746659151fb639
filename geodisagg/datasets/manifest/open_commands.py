"""What ``geodisagg data`` does with open data."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..._util.atomic import replacing
from ..._util.notes import Notes
from ..._util.spelling import in_plain_words
from ...errors import InputError, counted, first_few
from ...messages import Message
from . import transfer
from .cache import cached_files, open_data_folder, record_of
from .entries import Entry
from .open_data import Order, announce, at_other_resolution, brought, in_mb, order_for, year_of
from .soundness import checksum, fault_of_file, fault_of_start

if TYPE_CHECKING:
    from .coverage import Area

Row = dict[str, str | None]

# The services are tried on a part of Monaco, which has land, a coast and a small extract.
_TRIAL_BOUNDS = (7.420, 43.733, 7.425, 43.738)


def listed(entry: Entry) -> Row:
    files = cached_files(entry.path)
    use = f"Name it as data:{entry.name} in a run, which fetches what it needs."
    return {
        "name": entry.name,
        "title": entry.title,
        "status": "present" if files else "absent",
        "cached": f"{_amount(files)}: {first_few(path.name for path in files)}" if files else None,
        "path": str(entry.path),
        "url": entry.url,
        "years": first_few(entry.years, 20) or None,
        "licence": entry.licence,
        "credit": entry.credit and entry.credit.replace("{year}", str(entry.year)),
        "note": entry.note,
        "get": None if files else use,
    }


def _amount(files: list[Path]) -> str:
    return f"{counted(len(files), 'file')}, {in_mb(sum(path.stat().st_size for path in files))}"


def verified(entry: Entry) -> Row:
    files = cached_files(entry.path)
    row: Row = {"name": entry.name, "status": "verified", "path": str(entry.path), "problem": None}
    if not files:
        return row | {"status": "absent", "problem": "No file of it has been downloaded."}
    if damaged := [path.name for path in files if _is_damaged(path)]:
        return row | {"status": "failed", "problem": f"Damaged, and fetched again when needed: {first_few(damaged)}."}
    return row | {"cached": _amount(files)}


def _is_damaged(path: Path) -> bool:
    recorded = record_of(path).get("sha256")
    return checksum(path) != recorded if recorded else fault_of_file(path, path.suffix.lower()) is not None


def cleared(entries: list[Entry] | None) -> list[Row]:
    """Delete the downloads of some data sets, or of all."""
    if entries is None:
        folders = {folder.name: folder for folder in sorted(open_data_folder().glob("*/"))}
    else:
        folders = {entry.name: entry.path for entry in entries}
        if others := [entry.name for entry in entries if entry.origin != "open"]:
            raise InputError(f"Only open data is kept in the cache, and '{others[0]}' is not. Nothing was deleted.")
    rows: list[Row] = []
    for name, folder in folders.items():
        rows.append({"name": name, "status": f"deleted {_amount(cached_files(folder))}", "path": str(folder)})
        try:
            if folder.exists():
                shutil.rmtree(folder)
        except OSError as error:
            raise InputError(f"Cannot delete '{folder}': {error.strerror}. Close what has its files open.") from error
    return rows or [{"name": "cache", "status": "empty", "path": str(open_data_folder())}]


def downloaded(entries: list[Entry], area_file: str | None, to: str | None, step: str | None) -> list[Row]:
    """Bring open data into the cache, and from there into the folder ``to``. One fault does not stop the others."""
    if area_file is None and (divided := [entry.name for entry in entries if entry.parts]):
        raise InputError(
            Message("'{name}' is fetched for a study area. Give its polygons as {--area}.", name=divided[0])
        )
    area = None if area_file is None else _read_area(area_file)
    rows: dict[str, Row] = {}
    orders = []
    for entry in entries:
        rows[entry.name] = {"name": entry.name, "status": "verified", "path": str(entry.path), "problem": None}
        try:
            order = order_for(entry, year_of(entry, step if entry.years else None), area)
            # The units are not known yet, so both resolutions are taken.
            orders += [order, at_other_resolution(order)] if order.metres else [order]
        except InputError as error:
            rows[entry.name] |= _failed(error)
    announce(orders)
    for order in orders:
        try:
            order = brought(order)
            if to is not None:
                _copy_order(order, to)
            rows[order.entry.name] |= {"cached": _amount(cached_files(order.entry.path))}
            rows[order.entry.name] |= {"warning": " ".join(order.notes.warnings) or None}
        except InputError as error:
            rows[order.entry.name] |= _failed(error)
    return list(rows.values())


def _failed(error: InputError) -> Row:
    return {"status": "failed", "problem": in_plain_words(error.message)}


def _read_area(file: str) -> "Area":
    from ...geometry.shapes import shapes_of
    from ...read.layers import read_layer
    from .coverage import Area

    layer = read_layer(file, role=Message("{--area}"), notes=Notes())
    return Area(shapes_of(layer), layer.crs)


def _copy_order(order: Order, to: str) -> None:
    for file in [order.index, *order.files]:
        if file is not None and file.path.exists():
            copy_to_mirror(file.path, file.url, to)


def copy_to_mirror(path: Path, url: str, folder: str) -> None:
    target = transfer.path_in_mirror(Path(folder).expanduser(), url)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder '{target.parent}': {error.strerror}.") from error
    with replacing(target) as draft:
        shutil.copyfile(path, draft)


def tried(entry: Entry) -> Row:
    """Ask the service for its index and for the start of one file. The cache plays no part."""
    import numpy as np
    import shapely

    from .coverage import Area

    if entry.origin != "open":
        raise InputError(f"Only the services of open data are checked, and '{entry.name}' is not open data.")
    row: Row = {"name": entry.name, "status": "works", "mirror": "yes" if transfer.mirror() else None, "problem": None}
    area = Area(np.array([shapely.box(*_TRIAL_BOUNDS)]), "EPSG:4326")
    with tempfile.TemporaryDirectory() as folder:
        try:
            order = order_for(replace(entry, path=Path(folder)), entry.year, area)
            file = order.files[0]
            row["url"] = file.url
            fault = fault_of_start(transfer.first_bytes(file.url), file.path.suffix.lower())
            if fault is None and order.may_be_sea and entry.index:
                fault = f"its list of tiles is not at {entry.index}"
        except InputError as error:
            return row | {"status": "failed", "problem": in_plain_words(error.message).partition(" Try again")[0]}
        except transfer.Failure as failure:
            fault = str(failure)
    return row if fault is None else row | {"status": "failed", "problem": f"{fault[0].upper()}{fault[1:]}."}
