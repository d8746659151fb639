"""The guard is tried with made-up audit events, so that no connection is attempted."""

import os
import sys

import pytest
from loopback_only import ForbiddenAddress


@pytest.mark.parametrize("host", ["data.invalid", b"data.invalid", "192.0.2.1", "2001:db8::1"])
def test_other_hosts_are_refused(host):
    with pytest.raises(ForbiddenAddress):
        sys.audit("socket.getaddrinfo", host, 443, 0, 0, 0)
    with pytest.raises(ForbiddenAddress):
        sys.audit("socket.connect", None, (host, 443))


@pytest.mark.parametrize("address", [("127.0.0.1", 80), ("::1", 80, 0, 0), ("localhost", 80), "a-socket-file"])
def test_the_loopback_is_allowed(address):
    assert sys.audit("socket.connect", None, address) is None


def test_subprocesses_inherit_an_empty_mirror():
    assert os.listdir(os.environ["GEODISAGG_MIRROR"]) == []
