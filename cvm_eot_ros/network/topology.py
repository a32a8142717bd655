"""Distances over the links."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

Neighbours = Mapping[str, Sequence[str]]


def distances(neighbours: Neighbours, source: str, most: int | None = None) -> dict[str, int]:
    """Return the number of links from `source` to each sensor within `most` of it."""
    found = {source: 0}
    queue = [source]
    for name in queue:
        if found[name] != most:
            for other in neighbours[name]:
                if other not in found:
                    found[other] = found[name] + 1
                    queue.append(other)
    return found


def diameter(neighbours: Mapping[str, tuple[str, ...]]) -> int:
    """Return the greatest distance between two sensors."""
    return _diameter(tuple(neighbours.items()))


@lru_cache(maxsize=1)  # Every agent of an in-process network asks.
def _diameter(items: tuple[tuple[str, tuple[str, ...]], ...]) -> int:
    neighbours = dict(items)
    return max(max(distances(neighbours, name).values()) for name in neighbours)
