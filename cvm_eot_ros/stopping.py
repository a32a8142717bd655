"""Stopping between two pieces of work, not in the middle of one."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event


@contextmanager
def stop_request() -> Iterator[Event]:
    """Turn SIGINT and SIGTERM into a flag."""
    stop = Event()
    previous = {
        number: signal.signal(number, lambda *_: stop.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            # A second Ctrl-C must not break into the exit that the first one began.
            signal.signal(number, signal.SIG_IGN if stop.is_set() else handler)
