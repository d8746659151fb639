"""The guard that keeps the tests from every address but the loopback."""

import ipaddress
import socket

_LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname")
_SENDS = ("socket.connect", "socket.sendto")


class ForbiddenAddress(PermissionError):
    pass


def refuse_other_hosts(event, arguments):
    """An audit hook. Python calls it before it looks up a name or opens a connection."""
    if event in _LOOKUPS:
        host = arguments[0]
        if host == socket.gethostname():  # Dask looks up the name of its own machine
            return
    elif event in _SENDS and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if not _is_local(host.decode() if isinstance(host, bytes) else host):
        raise ForbiddenAddress(f"Tests may reach only the loopback address, and not {host!r}.")


def _is_local(host):
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified
