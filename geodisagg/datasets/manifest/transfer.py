"""Bringing one file from its host, or from the mirror that stands in for all hosts."""

import json
import os
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urljoin, urlsplit

from ..._util import progress
from ..._version import __version__

if TYPE_CHECKING:
    from requests import Response

_TIMEOUT = 30.0  # seconds of silence from a server
_PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds before each further attempt
_LONGEST_WAIT = 300  # seconds; a server that asks for more is not waited for
_MOST_REDIRECTS = 10
_CHUNK_BYTES = 1 << 14
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
MB = 10**6

#: Says what is wrong with a file, or returns None.
Check = Callable[[Path], str | None]

# For each server that has sent Retry-After, the time from which it may be asked again.
_ready_at: dict[str, float] = {}


class Failure(Exception):
    """Why a file did not come, as the rest of a sentence."""


class Absent(Failure):
    """The server says that it has no such file."""


class _Passing(Failure):
    """Another attempt may succeed."""


def mirror() -> str:
    """The URL or the folder in GEODISAGG_MIRROR. It is empty if there is no mirror."""
    place = os.environ.get("GEODISAGG_MIRROR", "").strip().strip('"')
    if place.lower().startswith("file:"):
        from urllib.request import url2pathname

        return url2pathname(place[len("file:") :].removeprefix("//localhost"))
    return place


def is_url(text: str) -> bool:
    return bool(re.match(r"https?://[^/\s]", text, re.IGNORECASE))


def address(url: str) -> str | Path:
    """Where a file is really taken from."""
    place = mirror()
    if not place:
        return url
    if not is_url(place):
        folder = Path(place).expanduser()
        exact = path_in_mirror(folder, url)
        # A file that is named without the query answers every query.
        return exact if exact.exists() else path_in_mirror(folder, url.partition("?")[0])
    base = place.rstrip("/") + "/"
    return url if url.startswith(base) else base + url.partition("://")[2]


def path_in_mirror(folder: Path, url: str) -> Path:
    """``FOLDER/HOST/PATH``. A query becomes a short code at the end of the name."""
    parts = urlsplit(url)
    names = [name for name in re.split(r"[/\\]", f"{parts.netloc}/{unquote(parts.path)}") if name.strip(". ")]
    if os.name == "nt":
        names = [name.replace(":", "_") for name in names]
    if parts.query:
        names[-1] += "@" + short_code(parts.query)
    return folder.joinpath(*names)


def short_code(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:8]


def size_of(url: str) -> int | None:
    """The size of a file in bytes, if its server tells that at once."""
    source = address(url)
    with suppress(Failure, OSError, KeyError, ValueError):
        if isinstance(source, Path):
            return source.stat().st_size
        with _ask("HEAD", source, {}, _TIMEOUT / 6) as response:
            return int(response.headers["Content-Length"]) or None
    return None


def first_bytes(url: str) -> bytes:
    """The start of a file, in one attempt."""
    source = address(url)
    if isinstance(source, Path):
        with _in_folder(source).open("rb") as file:
            return file.read(_CHUNK_BYTES)
    try:
        with _ask("GET", source, {}, _TIMEOUT) as response:
            return next(response.iter_content(_CHUNK_BYTES), b"")
    except OSError as error:
        raise _explained(error) from error


def download(url: str, part: Path, check: Check) -> None:
    """Complete the file ``part``, which may hold the start from an earlier attempt, or raise `Failure`."""
    source = address(url)
    pauses = list(_PAUSES)
    most_bytes = 0
    was_faulty = False
    while True:
        try:
            _attempt(source, part, f"Downloading {urlsplit(url).path.rpartition('/')[2]} (MB)")
        except _Passing:
            if _size(part) > most_bytes:  # An attempt that got further than all before it does not count.
                most_bytes = _size(part)
                pauses = list(_PAUSES)
            if not pauses:
                raise
        else:
            _state_file(part).unlink(missing_ok=True)
            fault = check(part)
            if fault is None:
                return
            part.unlink()
            # Some hosts block those who download a large file again and again.
            if was_faulty or isinstance(source, Path):
                raise Failure(fault)
            was_faulty = True
        time.sleep(pauses.pop(0) if pauses else 0)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _state_file(part: Path) -> Path:
    """Holds what tells whether the server still has the file whose start is in ``part``."""
    return part.with_name(f"{part.name}.state")


def _in_folder(source: Path) -> Path:
    if not Path(mirror()).expanduser().is_dir():
        raise Failure(f"GEODISAGG_MIRROR is '{mirror()}', which is neither a folder nor an http(s) address")
    if not source.is_file():
        raise Absent("the mirror has no such file")
    return source


def _attempt(source: str | Path, part: Path, label: str) -> None:
    from requests import RequestException

    if isinstance(source, Path):
        shutil.copyfile(_in_folder(source), part)
        return
    known: dict[str, Any] = {}
    with suppress(OSError, ValueError):
        known = json.loads(_state_file(part).read_text())
    start = _size(part) if _size(part) < (known.get("bytes") or 0) else 0
    try:
        with _ask("GET", source, {"Range": f"bytes={start}-"} if start else {}, _TIMEOUT) as response:
            first, state = _described(response)
            if response.status_code == 416 or (first > 0 and (first, state) != (start, known)):
                part.unlink(missing_ok=True)
                raise _Passing("the file changed on the server during the download")
            _state_file(part).write_text(json.dumps(state))
            _receive(response, part, first, state["bytes"], label)
    except RequestException as error:
        raise _explained(error) from error


def _described(response: "Response") -> tuple[int, dict[str, Any]]:
    """The position of the first byte that is sent, and the size and the version of the whole file."""
    headers = response.headers
    first = 0
    length = headers.get("Content-Length", "")
    if response.status_code == 206:
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", headers.get("Content-Range", "").strip())
        if sent is None:
            return 1, {}  # This matches no earlier attempt, so the next one starts again.
        first = int(sent[1])
        length = sent[2]
    is_packed = headers.get("Content-Encoding", "identity") != "identity"
    size = int(length) if length.isdecimal() and not is_packed else None
    return first, {"bytes": size, "version": headers.get("ETag") or headers.get("Last-Modified")}


def _receive(response: "Response", part: Path, first: int, size: int | None, label: str) -> None:
    # When the length is known it is checked below, so that the last bytes before a break are kept too.
    response.raw.enforce_content_length = size is None
    with part.open("ab" if first else "wb") as file, progress.bar(label, size and -(-size // MB)) as bar:
        shown = 0
        for chunk in response.iter_content(_CHUNK_BYTES):
            file.write(chunk)
            if file.tell() // MB > shown:
                bar.update(file.tell() // MB - shown)
                shown = file.tell() // MB
    if size is not None and _size(part) != size:
        raise _Passing(f"the connection broke after {_size(part):,} of {size:,} bytes")


def _ask(method: str, url: str, headers: dict[str, str], timeout: float) -> "Response":
    """One request. Redirects are followed here, so that none leads from the mirror to a host that it stands in for."""
    import requests

    headers = headers | {"User-Agent": f"geodisagg/{__version__}", "Accept-Encoding": "identity"}
    for _ in range(_MOST_REDIRECTS):
        server = urlsplit(url).netloc
        _wait_for(server)
        try:
            response = requests.request(
                method, url, headers=headers, timeout=timeout, stream=True, allow_redirects=False
            )
        except (OSError, ValueError) as error:  # The errors of requests are among these.
            raise _explained(error) from error
        if response.status_code in (200, 206, 416):
            return response
        response.close()
        if not response.is_redirect:
            _ready_at[server] = time.monotonic() + _seconds(response.headers.get("Retry-After", ""))
            raise _refusal(response)
        url = _redirected(url, response.headers["Location"])
    raise Failure("the server redirects without end")


def _redirected(url: str, location: str) -> str:
    target = urljoin(url, location)
    if not is_url(target):
        raise Failure(f"the server redirects to '{target}', which is no web address")
    return target if urlsplit(target).hostname in (urlsplit(url).hostname, *_LOOPBACK) else str(address(target))


def _wait_for(server: str) -> None:
    seconds = _ready_at.get(server, 0) - time.monotonic()
    if seconds > _LONGEST_WAIT:
        raise Failure(f"the server asks to be left alone for {seconds / 60:,.0f} minutes")
    if seconds > _PAUSES[-1]:
        progress.announce(f"Waiting {seconds:.0f} seconds, as {server.rpartition('@')[2]} asks.")
    time.sleep(max(seconds, 0))


def _seconds(retry_after: str) -> float:
    """Retry-After holds either seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0.0


def _refusal(response: "Response") -> Failure:
    status = response.status_code
    reason = f"the server answered {status} {response.reason}"
    if status in (404, 410):
        return Absent(reason)
    return _Passing(reason) if status in (408, 429, 500, 502, 503, 504) else Failure(reason)


def _explained(error: Exception) -> Failure:
    from requests import exceptions

    if isinstance(error, exceptions.SSLError):
        return Failure("no secure connection could be made (REQUESTS_CA_BUNDLE names a company's own certificate)")
    reasons: dict[type[Exception], str] = {
        exceptions.ProxyError: "the proxy could not be reached, or refused",
        exceptions.Timeout: f"the server was silent for {_TIMEOUT:g} seconds",
        exceptions.ChunkedEncodingError: "the connection broke before the end of the file",
        exceptions.ConnectionError: "the server could not be reached, or stopped answering",
    }
    return next((_Passing(text) for kind, text in reasons.items() if isinstance(error, kind)), Failure(str(error)))
