"""A rate limiter that goes by the scans' stamps, so that all nodes publish the same scan times."""

import math

_EARLY = 1e-3  # periods: a stamp at the very start of a period may have been rounded down
# periods: a sensor that scans at the rate itself may be this uneven, and lose no scan
_JITTER = 0.1


class Pacer:
    """Lets the first time of each period through. Periods count from time zero."""

    def __init__(self, rate: float | None) -> None:
        """`rate` is in Hz. With None, every time is due."""
        self._rate = rate
        self._last = -math.inf

    def due(self, time: float) -> bool:
        """Take the next time, and tell whether it is to be published."""
        if self._rate is None:
            return True
        last, self._last = self._last, time * self._rate + _EARLY
        return not 0 <= self._last - last < 1 - _JITTER or self._last // 1 > last // 1
