"""A spatial hash for gating, which finds the discs near a place without testing all of them."""

from typing import Final

_STRIPS: Final = 64


class _Disc:
    def __init__(self, number: int, x: float, y: float, radius: float) -> None:
        self.number = number
        self.x = x
        self.y = y
        self.radius = radius


class SpatialIndex:
    """Discs, numbered as they are added, and hashed by their x into strips of one `width`."""

    def __init__(self, width: float) -> None:
        self._width = width
        self._strips: list[list[_Disc] | None] = [None] * _STRIPS
        self._large: list[_Disc] = []
        self._count = 0

    def add(self, x: float, y: float, radius: float) -> None:
        """Add the next disc."""
        disc = _Disc(self._count, x, y, radius)
        self._count += 1
        if radius > self._width:
            self._large.append(disc)
            return
        key = self._strip(x) % _STRIPS
        strip = self._strips[key]
        if strip is None:
            self._strips[key] = [disc]
        else:
            strip.append(disc)

    def near(self, x: float, y: float, reach: float) -> list[int]:
        """Return, in no order, the discs that come within reach of a place."""
        found: list[int] = []
        _collect(self._large, x, y, reach, found)
        first, last = self._strip(x - reach - self._width), self._strip(x + reach + self._width)
        for key in range(first, min(last + 1, first + _STRIPS)):
            strip = self._strips[key % _STRIPS]
            if strip is not None:
                _collect(strip, x, y, reach, found)
        return found

    def _strip(self, x: float) -> int:
        return int(x / self._width)


def _collect(discs: list[_Disc], x: float, y: float, reach: float, found: list[int]) -> None:
    for disc in discs:
        dx, dy, limit = disc.x - x, disc.y - y, reach + disc.radius
        if dx * dx + dy * dy <= limit * limit:
            found.append(disc.number)
