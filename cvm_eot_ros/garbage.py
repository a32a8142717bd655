"""Makes Python's garbage collector run less often, so that it does not hold up the tracking."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG = 50_000
"""New objects between two collections. With Python's default, a busy scan starts one."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect rarely, and skip the objects that exist already, such as the imported modules."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(_YOUNG, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
