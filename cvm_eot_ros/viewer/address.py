"""Checks the view's address. This imports no web library, so a command can do it at its start."""

import socket
from importlib.util import find_spec

from cvm_eot_ros.errors import InputError

DEFAULT = "127.0.0.1:8080"
_LAST_PORT = 65535
Address = tuple[str, int]  # a host and a port


def usable_address(text: str) -> Address:
    """Parse `HOST:PORT` or `PORT`, and check that a view can be served. Port 0 is any free one."""
    if not find_spec("viser"):
        raise OSError("the view needs `pip install viser`")
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > _LAST_PORT:
        raise InputError(f"--listen {text}: expected PORT or HOST:PORT, such as 0.0.0.0:8080")
    host = host.strip("[]") or DEFAULT.partition(":")[0]
    try:  # Given a wrong host, viser would try one port after another, and then hang.
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, 0), family=family).close()
    except (OSError, UnicodeError):
        raise InputError(f"--listen {text}: {host} is no address of this host") from None
    return host, int(port)
