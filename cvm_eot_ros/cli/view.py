"""`cvm-eot view`: a finished run in the browser."""

import sys
import time
import webbrowser
from contextlib import closing
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.ros.deployment.plan import has_display
from cvm_eot_ros.stopping import stop_request
from cvm_eot_ros.viewer.address import DEFAULT, usable_address

_POLL = 0.2  # seconds between two checks for Ctrl-C


def open_browser(url: str) -> None:
    """Open the page, but only on a desktop: elsewhere a text browser would take the terminal."""
    if sys.stdout.isatty() and (has_display() or sys.platform != "linux"):
        webbrowser.open(url)


def serve_until(stop: Event) -> None:
    """Keep the view running until Ctrl-C or SIGTERM."""
    print("Ctrl-C ends the view.", flush=True)
    while not stop.is_set():
        time.sleep(_POLL)


def view(
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="The folder that `track` or `run` wrote.")
    ] = options.DEFAULT_OUT,
    listen: options.Listen = DEFAULT,
) -> None:
    """Show a finished run in the browser."""
    address = usable_address(listen)

    from cvm_eot_ros.viewer.server import Server
    from cvm_eot_ros.viewer.store import open_store

    with (
        stop_request() as stop,
        closing(open_store(out)) as store,
        Server(store, address) as server,
    ):
        open_browser(server.url)
        serve_until(stop)
