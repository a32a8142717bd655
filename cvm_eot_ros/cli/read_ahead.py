"""Reads a recording in a thread, a few scans ahead of the tracking."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from cvm_eot_ros.data import Scan

_AHEAD = 8
"""Enough scans to last while a bag's next chunk is unpacked: 70 MB from a 128-beam lidar."""


def read_ahead(scans: Iterator[Scan]) -> Generator[Scan, None, None]:
    """Yield the same scans. Unpacking and NumPy release the GIL, so a thread is enough."""
    with ThreadPoolExecutor(1) as reader:
        coming = deque(reader.submit(next, scans, None) for _ in range(_AHEAD))
        try:
            while (scan := coming.popleft().result()) is not None:
                coming.append(reader.submit(next, scans, None))
                yield scan
        finally:
            if isinstance(scans, Generator):  # SQLite must be closed by the thread that opened it.
                reader.submit(scans.close).result()
