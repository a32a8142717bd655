"""Telling a stamp that can be believed from one that cannot."""

import math
from typing import Literal

_UNKNOWN_PERIOD = 60.0  # seconds
_LEAST_JUMP = 1.0  # seconds


class JumpDetector:
    """Follows the stamps of an agent's own sensors, which may jump back, as in a looped bag."""

    def __init__(self) -> None:
        self._first: dict[str, float] = {}
        self._last: dict[str, float] = {}
        self._last_before_reset: dict[str, float] = {}
        self._grace_until = -math.inf

    @property
    def empty(self) -> bool:
        """Whether no own scan has come in this pass."""
        return not self._last

    def classify(self, sensor: str, time: float, now: float) -> Literal["next", "late", "jump"]:
        """Say what a scan is."""
        if sensor not in self._last:
            # Another sensor may have begun the next pass, while this one still ends the last.
            straggler = time > self._last_before_reset.get(sensor, math.inf)
            return "late" if straggler and now < self._grace_until else "next"
        first, last = self._first[sensor], self._last[sensor]
        if time > last:
            return "next"
        # A recording shorter than the least jump shows its loop by its first stamp.
        return "jump" if time < last - _LEAST_JUMP or time <= first < last else "late"

    def add(self, sensor: str, time: float) -> None:
        """Take the stamp of a sensor's next scan."""
        self._first.setdefault(sensor, time)
        self._last[sensor] = time

    def reset(self, grace_until: float) -> None:
        """Begin another pass."""
        self._last_before_reset, self._first, self._last = self._last, {}, {}
        self._grace_until = grace_until


class ScanClock:
    """How far the scans' time can have come.

    A node goes by its own sensor while that delivers, and otherwise by its neighbours.
    """

    def __init__(self, slack: float) -> None:
        self.latest = -math.inf
        self._advanced_at = self._own_scan_at = self._implausible = -math.inf
        self._slack = slack
        self._period = 0.0

    @property
    def margin(self) -> float:
        """By how much two working nodes' ideas of the present may differ."""
        return self._slack + 2 * (self._period or _UNKNOWN_PERIOD)

    @property
    def own_until(self) -> float:
        """Until when the own sensor counts as delivering."""
        return self._own_scan_at + self.margin

    def is_plausible(self, time: float, now: float) -> bool:
        """Tell whether a stamp is not from the far future."""
        if self.latest == -math.inf:
            return True
        return time <= self.latest + (now - self._advanced_at) + self.margin

    def is_far_behind(self, own_time: float) -> bool:
        """Tell whether an own scan shows that the neighbours have led this node far ahead."""
        return own_time < self.latest - self.margin

    def add_own(self, time: float, now: float) -> None:
        """Take the stamp of an own scan."""
        self._own_scan_at = now
        self._advance(time, now)

    def add_heard(self, time: float, now: float) -> None:
        """Take a neighbour's stamp that is covered."""
        if now > self.own_until:
            self._advance(time, now)

    def add_implausible(self, time: float, now: float) -> None:
        """Take a stamp that is not covered. If such stamps go on like a clock, follow them."""
        if (
            now > self._advanced_at + self.margin
            and 0 < time - self._implausible <= 2 * self.margin
        ):
            self.latest, self._advanced_at = time, now
        self._implausible = time

    def _advance(self, time: float, now: float) -> None:
        if time > self.latest:
            if self.latest > -math.inf:
                # The longest recent step, so that two sensors' close stamps do not pass for it.
                self._period = max(min(time - self.latest, _UNKNOWN_PERIOD), 0.9 * self._period)
            self.latest, self._advanced_at = time, now
