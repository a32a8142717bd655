"""A node's two clocks for its input: one for when a message came, and one for a scan's waiting."""

import time

from rclpy.node import Node

_MAX_STEP = 0.5
"""Seconds that one scan may add while /clock stands still, so that a pause expires no scan."""


def arrival(node: Node) -> float | None:
    """Return the node's time, or None while it waits for its first /clock."""
    clock = node.get_clock()
    if not clock.ros_time_is_active:
        return time.time()  # This is the same time, without rclpy's objects for each message.
    return clock.now().nanoseconds / 1e9 or None


class WaitClock:
    """A clock that never goes back, and under /clock runs at the player's rate and pauses with it.

    It follows the wall clock until /clock has moved, and when scans come though /clock is stopped.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._simulated = node, node.get_clock().ros_time_is_active
        self._elapsed, self._wall = 0.0, time.monotonic()
        self._clock: float | None = None
        self._running = False
        self._last_scan: tuple[float | None, float] = None, self._wall

    def now(self) -> float:
        """Return the seconds since this clock was made."""
        wall, clock = time.monotonic(), arrival(self._node) if self._simulated else None
        if clock is not None and self._clock is not None and clock != self._clock:
            self._running = True
            self._elapsed += max(clock - self._clock, 0)
        elif not self._running:
            self._elapsed += wall - self._wall
        self._wall, self._clock = wall, clock
        return self._elapsed

    def at_scan(self) -> float:
        """Return `now()` at the arrival of a scan."""
        self.now()
        clock, wall = self._last_scan
        if self._running and clock == self._clock:
            self._elapsed += min(self._wall - wall, _MAX_STEP)
        self._last_scan = self._clock, self._wall
        return self._elapsed
