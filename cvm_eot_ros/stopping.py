"""Stopping between two pieces of work, not in the middle of one."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Lock


@contextmanager
def stop_request() -> Iterator[Event]:
    """Turn SIGINT and SIGTERM into a flag. Poll it: `wait` holds a lock that a signal needs."""
    stop, first = Event(), Lock()

    def request(*_: object) -> None:
        # A signal can interrupt this very handler, and would wait for ever for the event's lock.
        if first.acquire(blocking=False):
            stop.set()

    previous = {
        number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            # A second Ctrl-C must not break into the exit that the first one began.
            signal.signal(number, signal.SIG_IGN if stop.is_set() else handler)
