"""Keeping Python's search for cyclic garbage from holding up the tracking."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG = 50_000
"""Objects gained between two searches. By default, every copy of a street's tracks starts one."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Search seldom, and never among what exists already: the imports, above all."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(_YOUNG, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
