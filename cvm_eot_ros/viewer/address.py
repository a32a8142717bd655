"""Checks the view's address. This imports no web library, so a command can do it at its start."""

import socket
from importlib.util import find_spec
from typing import NamedTuple

from cvm_eot_ros.errors import InputError

DEFAULT = "127.0.0.1:8080"
_LAST_PORT = 65535


class Address(NamedTuple):
    """The address at which the view listens. Port 0 means any free port."""

    host: str
    port: int


def usable_address(text: str) -> Address:
    """Return the address in `HOST:PORT` or `PORT`, having checked that a view can be served."""
    if not find_spec("viser"):
        raise OSError("the view needs `pip install viser`")
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > _LAST_PORT:
        raise InputError(f"--listen {text}: expected PORT or HOST:PORT, such as 0.0.0.0:8080")
    address = Address(host.strip("[]") or DEFAULT.partition(":")[0], int(port))
    try:  # Given a wrong host, viser would try one port after another, and then hang.
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server((address.host, 0), family=family).close()
    except (OSError, UnicodeError):
        raise InputError(f"--listen {text}: {address.host} is no address of this host") from None
    return address
