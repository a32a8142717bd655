"""Work that is done in order, beside the tracking."""

import math
import mmap
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from threading import Thread
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array

TRAYS, _TRAY_BYTES = 9, 2**24
"""The stretches of shared memory, and the size of each: two scans of the largest lidars."""
_trays: list[mmap.mmap] = []


@contextmanager
def second_process() -> Iterator[Executor]:
    """Give one worker for a second core. A thread would mostly wait for Python's lock.

    Its first task starts it, and should come before this process has threads of its own.
    """
    # A fork need not import anything again, but only Linux's libraries are safe across one.
    forks = sys.platform == "linux"
    context = multiprocessing.get_context("fork" if forks else "spawn")
    _trays[:] = [mmap.mmap(-1, _TRAY_BYTES) for _ in range(TRAYS * forks)]
    try:
        with ProcessPoolExecutor(1, context, initializer=_follow_parent) as worker:
            yield worker
    except BrokenExecutor:
        text = "the process that writes the outputs was killed, maybe for want of memory"
        raise OSError(text) from None
    finally:
        _trays.clear()


class Place(NamedTuple):
    """Room for numbers in memory that both processes see. A pipe would copy them five times."""

    tray: int
    start: int
    """In bytes."""
    shape: tuple[int, ...]

    @property
    def exists(self) -> bool:
        """Whether there is such memory, and enough of it."""
        return bool(_trays) and self.start + 8 * math.prod(self.shape) <= _TRAY_BYTES

    @property
    def numbers(self) -> Array:
        """A view of it."""
        return np.ndarray(self.shape, np.float64, _trays[self.tray], self.start)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, which has work to finish here, and end if that is killed."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
