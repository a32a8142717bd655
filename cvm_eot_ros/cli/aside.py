"""Work that is done in order, beside the tracking."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from threading import Thread


@contextmanager
def second_process() -> Iterator[Executor]:
    """Give one worker for a second core. A thread would mostly wait for Python's lock.

    Its first task starts it, and should come before this process has threads of its own.
    """
    # A fork need not import anything again, but only Linux's libraries are safe across one.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    try:
        with ProcessPoolExecutor(1, context, initializer=_follow_parent) as worker:
            yield worker
    except BrokenExecutor:
        raise OSError("the process that writes the outputs was killed, maybe for memory") from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, which has work to finish here, and end if that is killed."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
