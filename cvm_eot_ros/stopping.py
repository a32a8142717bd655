"""Lets a program finish its current step, and its files, when it is asked to stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Lock


@contextmanager
def stop_request() -> Iterator[Event]:
    """Turn SIGINT and SIGTERM into a flag. Poll the flag: `wait` can deadlock with the handler."""
    stop, first = Event(), Lock()

    def request(*_: object) -> None:
        # A second signal can interrupt this handler inside `set`, and would deadlock on its lock.
        if first.acquire(blocking=False):
            stop.set()

    previous = {each: signal.signal(each, request) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            # A second Ctrl-C must not interrupt the shutdown that the first one began.
            signal.signal(number, signal.SIG_IGN if stop.is_set() else handler)
