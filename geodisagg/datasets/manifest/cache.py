"""The folder in which open data is kept. A file has its final name there only once it is whole and verified."""

import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

from ..._util.atomic import folder_lock
from ...errors import InputError
from . import transfer
from .soundness import checksum, fault_of_checksum, fault_of_file

_RECORD = ".record"
# A file that its server did not have is asked for again after so many seconds.
_ABSENCE_HOLDS = 24 * 3600
# A download that has not grown for so many seconds is not waited for. Some file systems have no locks at all.
_IDLE_SECONDS = 60


def cache_folder() -> Path:
    import pooch

    given = os.environ.get("GEODISAGG_CACHE", "").strip().strip('"')
    return Path(os.path.abspath(os.path.expanduser(given or pooch.os_cache("geodisagg"))))


def open_data_folder(name: str = "") -> Path:
    """The folder of one data set's downloads, or of all."""
    return cache_folder() / "open-data" / _plain(name)


def _plain(name: str) -> str:
    return re.sub(r"[^\w.-]|^\.", "_", name)


def record_of(path: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return json.loads(path.with_name(_RECORD).read_text())
    return {}


def cached_files(folder: Path) -> list[Path]:
    """The finished downloads of one data set. Each has a folder of its own, with a record and, on Windows, a lock."""
    return sorted(path for path in folder.glob("*/*") if not path.name.startswith(".") and path.name != "lock")


class NotOnServer(InputError):
    """A file could not be had because its server has none at that address."""


@dataclass(frozen=True)
class Download:
    """One file of the data set ``name``. ``folder`` is where the files of that set are kept."""

    name: str
    url: str
    folder: Path
    checksum: str | None = None
    has_md5: bool = False  # whether the publisher keeps an MD5 sum beside it

    @property
    def path(self) -> Path:
        """The path is kept short for Windows, so a code stands for all of the address but the file's name."""
        parts = urlsplit(self.url)
        file_name = _plain(parts.path.rpartition("/")[2])
        if "." not in file_name:  # A web service, whose query names the format.
            file_name = _plain(self.name) + (".geojson" if "json" in parts.query.lower() else "")
        return self.folder / transfer.short_code(self.url) / file_name

    @property
    def record(self) -> dict[str, str]:
        """The checksum and the day of the download, or the server that lacked the file."""
        return record_of(self.path)

    @property
    def _record_file(self) -> Path:
        return self.path.with_name(_RECORD)

    def is_known_absent(self) -> bool:
        """Whether the file is known to be on neither this machine nor its server, without asking the server."""
        if self.path.exists():
            return False
        source = transfer.address(self.url)
        if isinstance(source, Path):
            return Path(transfer.mirror()).expanduser().is_dir() and not source.exists()
        is_noted = self.record.get("absent") == transfer.short_code(source)
        return is_noted and time.time() - self._record_file.stat().st_mtime < _ABSENCE_HOLDS

    def get_if_any(self) -> Path | None:
        """As `get`, for a file that need not exist. Its absence is noted, so that a second run needs no network."""
        if self.is_known_absent():
            return None
        try:
            return self.get()
        except NotOnServer:
            self.note_absence()
        except InputError:
            if "absent" not in self.record:
                raise
        return None

    def note_absence(self) -> None:
        with suppress(OSError):
            self._record_file.write_text(json.dumps({"absent": transfer.short_code(str(transfer.address(self.url)))}))

    def get(self) -> Path:
        """The verified file, which is downloaded unless it is there."""
        try:
            if not self._is_verified():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with _one_at_a_time(self._part):
                    self._bring()
        except OSError as error:
            raise InputError(
                f"Could not keep '{self.name}' in '{self.path.parent}': {error.strerror or error}. "
                "Free some space there, or set GEODISAGG_CACHE to another folder."
            ) from error
        return self.path

    @property
    def _part(self) -> Path:
        return self.path.with_name(".part")

    def _is_verified(self) -> bool:
        if not self.path.is_file():
            return False
        if "sha256" in self.record:
            is_unchanged = checksum(self.path) == self.record["sha256"]
            return is_unchanged and not (self.checksum and fault_of_checksum(self.path, self.checksum))
        if self._fault(self.path):
            return False
        self._note_arrival()  # It was saved by hand.
        return True

    def _note_arrival(self) -> None:
        with suppress(OSError):
            self._record_file.write_text(json.dumps({"sha256": checksum(self.path), "day": str(date.today())}))

    def _bring(self) -> None:
        if self._is_verified():  # Another run may have brought it in the meantime.
            return
        unusable = ""
        if self.path.exists():
            unusable = f"The copy that was there cannot be used: {self._fault(self.path) or 'it has changed'}."
        if "sha256" in self.record:
            self.path.unlink(missing_ok=True)
            self._record_file.unlink()
        try:
            transfer.download(self.url, self._part, lambda part: self._fault(part) or self._md5_fault(part))
        except transfer.Failure as failure:
            error = NotOnServer if isinstance(failure, transfer.Absent) else InputError
            raise error(download_failed(self.name, self.url, self.path, failure), unusable) from failure
        os.replace(self._part, self.path)
        self._note_arrival()

    def _fault(self, path: Path) -> str | None:
        if self.checksum:
            return fault_of_checksum(path, self.checksum)
        return fault_of_file(path, self.path.suffix.lower())

    def _md5_fault(self, path: Path) -> str | None:
        """A mirror may lack the publisher's sum. The file's own structure has been checked in any case."""
        with suppress(transfer.Failure):
            if self.has_md5 and (stated := re.match(rb"[0-9a-f]{32}\b", transfer.first_bytes(f"{self.url}.md5"))):
                return fault_of_checksum(path, f"md5:{stated[0].decode()}")
        return None


def download_failed(name: str, url: str, path: Path, failure: Exception) -> str:
    source = transfer.address(url)
    # The address of a mirror may hold a password.
    by_way_of = "" if source == url else f" by way of the mirror ({re.sub('//[^/]*@', '//', str(source))})"
    return (
        f"Could not download '{name}' from {url}{by_way_of}: {failure}. "
        f"Try again later, or get that file by hand and save it as '{path}'."
    )


@contextmanager
def _one_at_a_time(part: Path) -> Iterator[None]:
    """Wait while another run is downloading the same file."""
    last_change = time.time()
    while True:
        with folder_lock(part.parent) as held:
            with suppress(OSError):
                last_change = max(last_change, part.stat().st_mtime)
            if held or time.time() - last_change > _IDLE_SECONDS:
                yield
                return
        time.sleep(0.2)
