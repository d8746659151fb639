"""Open data for a study area: choose the files, say what will be downloaded, and bring them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..._util import progress
from ..._util.notes import Notes
from ...errors import InputError, counted, first_few
from ...messages import Advice, Message
from . import transfer
from .cache import Download, NotOnServer, open_data_folder
from .entries import Entry

if TYPE_CHECKING:
    from .coverage import Area

#: The pixel sizes of GHSL, in metres. Units from this many km2 take the larger pixels.
GHSL_METRES = (100, 1000)
_LARGE_UNIT_KM2 = 20
# Servers are asked for the sizes of so many files of a data set. The others are taken to be like those.
_MOST_SIZES_ASKED = 12


@dataclass(frozen=True, eq=False)
class Order:
    """The files of one data set for one area."""

    entry: Entry
    year: int | None
    files: list[Download]
    index: Download | None = None
    tiles: Sequence[str] = ()
    metres: int | None = None
    may_be_sea: bool = False  # There is no list of tiles, so a tile that the server lacks is taken for sea.
    notes: Notes = field(default_factory=Notes)

    def about(self, file: Download) -> dict[str, str]:
        """What a result records of one of the files."""
        edition = self.entry.edition or "as downloaded on {day}"
        values = _fields(self.entry, self.year, self.metres) | {"day": file.record.get("day", "an unknown day")}
        about = self.entry.about | {"edition": edition}
        return {key: _filled(text, values) for key, text in about.items()} | {"url": file.url}


def year_of(entry: Entry, step: object) -> int | None:
    """The year that a step picks, or the data set's usual one."""
    if step is None:
        return entry.year
    if not entry.years:
        raise InputError(Message("data:{name} has one edition, so it takes no {--step}.", name=entry.name))
    text = str(step).strip()
    if not text.isdecimal() or int(text) not in entry.years:
        years = first_few(entry.years, 20)
        raise InputError(
            f"data:{entry.name} has no year '{step}'. It has {years}.", Advice("Give one of them with {--step}.")
        )
    return int(text)


def order_for(entry: Entry, year: int | None, area: "Area | None") -> Order:
    """Choose the files. Only a list of tiles or extracts is downloaded for that."""
    if entry.parts is None:
        return Order(entry, year, [entry.download(_url(entry, year))])
    from . import coverage

    assert area is not None
    if entry.parts == "bbox":
        return Order(entry, year, [entry.download(_url(entry, year, bbox=coverage.bounding_box(area)))])
    if entry.parts == "geofabrik":
        return _extracts(entry, area)
    if entry.parts == "worldcover":
        return _tiles(entry, year, coverage.worldcover_tiles(area), None)
    has_large_units = area.unit_km2 is not None and area.unit_km2 >= _LARGE_UNIT_KM2
    return _tiles(entry, year, coverage.ghsl_tiles(area), GHSL_METRES[has_large_units])


def _fields(entry: Entry, year: int | None, metres: int | None = None) -> dict[str, object]:
    return {"year": year, "version": entry.versions.get(str(year)), "metres": metres}


def _filled(template: str, values: dict[str, object]) -> str:
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template


def _url(entry: Entry, year: int | None, metres: int | None = None, **part: str) -> str:
    return _filled(str(entry.url), _fields(entry, year, metres) | part)


def _tiles(entry: Entry, year: int | None, needed: list[str], metres: int | None) -> Order:
    from .coverage import listed_tiles

    existing = set(entry.tiles)
    index = None
    if entry.index:
        index = _announced_index(entry, entry.index)
        if path := index.get_if_any():
            existing = listed_tiles(path)
    land = [tile for tile in needed if tile in existing or not existing]
    if not land:
        raise InputError(
            f"data:{entry.name} has no tile where the zones lie ({first_few(needed) or 'off the map'}). "
            "If they are on land, check their CRS."
        )
    files = [entry.download(_url(entry, year, metres, tile=tile)) for tile in land]
    order = Order(entry, year, files, index, land, metres, may_be_sea=not existing)
    if sea := [tile for tile in needed if tile not in land]:
        order.notes.info("data", f"data:{entry.name} has no tile {first_few(sea)}, where there is only sea.")
    return order


def _extracts(entry: Entry, area: "Area") -> Order:
    from .coverage import listed_extracts, smallest_extracts

    index = _announced_index(entry, str(entry.url))
    urls, km2_left_out = smallest_extracts(listed_extracts(index.get()), area)
    if not urls:
        raise InputError(f"No extract of data:{entry.name} covers the zones. If they are on land, check their CRS.")
    order = Order(entry, None, [replace(entry.download(url), has_md5=True) for url in urls], index)
    if km2_left_out > 0.001:
        order.notes.warn(
            "data",
            f"The extracts of OpenStreetMap leave out {km2_left_out:,.3g} km2 of the zones, at sea or in a narrow "
            "strip along a border. Features there may be missing.",
        )
    return order


def _announced_index(entry: Entry, url: str) -> Download:
    index = entry.download(url)
    if _is_wanted(index):
        progress.announce(f"Looking up the files of data:{entry.name} in {url}")
    return index


def _is_wanted(file: Download) -> bool:
    return not file.path.exists() and not file.is_known_absent()


def at_other_resolution(order: Order) -> Order:
    """The same tiles of GHSL, with the other size of pixel."""
    (metres,) = set(GHSL_METRES) - {order.metres}
    files = [order.entry.download(_url(order.entry, order.year, metres, tile=tile)) for tile in order.tiles]
    return replace(order, files=files, metres=metres)


def bring(orders: Sequence[Order]) -> list[Order]:
    """Announce all downloads, and then make them. The orders that come back hold the files that are now there."""
    announce(orders)
    return [brought(order) for order in orders]


def announce(orders: Sequence[Order]) -> None:
    lines = []
    total = 0.0
    listed: set[str] = set()  # The data sets of OpenStreetMap share their files.
    for order in orders:
        if _needs_other_resolution(order):
            order = at_other_resolution(order)
        files = [file for file in order.files if _is_wanted(file) and file.url not in listed]
        listed.update(file.url for file in files)
        if files:
            size, how_sure = _size(files, order)
            total += size
            names = first_few((file.path.name for file in files), 3)
            lines.append(f"  data:{order.entry.name}: {counted(len(files), 'file')}, {how_sure}{in_mb(size)} ({names})")
    if lines:
        origin = " from the mirror" if transfer.mirror() else ""
        heading = f"Downloading about {in_mb(total)}{origin} into {open_data_folder()}:"
        progress.announce("\n".join([heading, *lines]))


def _size(files: list[Download], order: Order) -> tuple[float, str]:
    """The bytes of some files, and a word if that is an estimate."""
    sizes = []
    for file in files[:_MOST_SIZES_ASKED]:
        if (size := transfer.size_of(file.url)) is None:
            break
        sizes.append(size)
    if not sizes:
        return order.entry.usual_mb * transfer.MB * len(files), "perhaps "
    return sum(sizes) / len(sizes) * len(files), "" if len(sizes) == len(files) else "about "


def in_mb(size: float) -> str:
    megabytes = size / transfer.MB
    return f"{megabytes:,.0f} MB" if megabytes >= 10 else f"{megabytes:.2g} MB"


def _has_two_resolutions(order: Order) -> bool:
    """The host has both resolutions of GHSL, and a mirror may hold just one."""
    return order.metres is not None and bool(transfer.mirror())


def _needs_other_resolution(order: Order) -> bool:
    if not _has_two_resolutions(order) or not any(file.is_known_absent() for file in order.files):
        return False
    return not any(file.is_known_absent() for file in at_other_resolution(order).files)


def brought(order: Order) -> Order:
    if order.may_be_sea:
        return _without_absent_tiles(order)
    if _needs_other_resolution(order):
        return _brought_at_other_resolution(order)
    for file in order.files:
        try:
            file.get()
        except NotOnServer as error:
            if not _has_two_resolutions(order):
                raise
            try:
                other = _brought_at_other_resolution(order)
            except NotOnServer:
                raise error from None
            file.note_absence()
            return other
    return order


def _brought_at_other_resolution(order: Order) -> Order:
    other = at_other_resolution(order)
    for file in other.files:
        file.get()
    tell = other.notes.info if other.metres == min(GHSL_METRES) else other.notes.warn
    tell(
        "data",
        f"The mirror lacks data:{order.entry.name} at {order.metres} m, which would suit these units. "
        f"Its pixels of {other.metres} m are used.",
    )
    return other


def _without_absent_tiles(order: Order) -> Order:
    present = [file for file in order.files if file.get_if_any()]
    if not present:
        present = [file for file in order.files if file.get()]  # This raises the error that names the address.
    if absent := [file.path.name for file in order.files if file not in present]:
        order.notes.warn(
            "data",
            f"The server of data:{order.entry.name} has neither a list of its tiles nor {first_few(absent)}. "
            f"That ground is taken to be sea. If it is land, mend the mirror or the address, and run "
            f"`geodisagg data clear {order.entry.name}`.",
        )
    return replace(order, files=present)
