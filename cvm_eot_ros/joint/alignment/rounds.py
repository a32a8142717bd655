"""Cutting the stream of summaries into rounds, in each of which all that stands is sent once."""

from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.joint.alignment.bodies import Bodies, bodies_of, followed, usable, with_settled
from cvm_eot_ros.joint.scales import Times
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.settings.joint import Joint

LEAST_SCANS, FOLLOWED = 3, 5
"""The fewest and the most scans through which a body is followed."""
_MOST_SCANS = 128  # of one sensor in a round


class Round(NamedTuple):
    """Some scans in a row of this sensor, uncorrected, and the others' of the same time."""

    own: list[ScanSummary]
    others: dict[str, deque[ScanSummary]]

    @property
    def chains(self) -> list[list[ScanSummary]]:
        """The own scans through which bodies are followed: of each half, if there are enough."""
        half = len(self.own) // 2
        parts = [self.own[:half], self.own[half:]] if half >= FOLLOWED else [self.own]
        return [spread_out(part) for part in parts]

    @property
    def keys(self) -> list[ScanSummary]:
        """The own scans that are compared. What stands is counted with the first."""
        return [chain[len(chain) // 2] for chain in self.chains]

    def scenery(self, number: int, joint: Joint) -> Bodies:
        """Return the own bodies that may be scenery, as last seen. A radar's cannot be told."""
        last = self.own[-1]
        if not last.has_contours:
            return Bodies.zeros(0)
        bodies = bodies_of(last, with_settled(usable(last), self.own[::-1], joint), number, joint)
        bodies.wobble = 0
        return bodies

    def own_bodies(self, number: int, joint: Joint) -> Bodies:
        """Return the own bodies that stand, or could be followed."""
        first, *later = (followed(chain, number, joint) for chain in self.chains)
        key = self.keys[0]
        clusters = with_settled(usable(key), self.own, joint)
        settled = bodies_of(key, clusters[clusters.static], number, joint)
        return Bodies.joined([first, settled, *(part[part.moving] for part in later)])

    def bodies(self, sensor: str, number: int, clock: float, joint: Joint) -> Bodies:
        """Return what another sensor saw at the times of the keys, by a clock so far ahead."""
        scans = self.others[sensor]
        times = np.array([_seen(scan) for scan in scans])
        nearest = (int(np.abs(times - _seen(key) + clock).argmin()) for key in self.keys)
        first, *later = (scans[index] for index in dict.fromkeys(nearest))
        parts = [(first, with_settled(usable(first), scans, joint))]
        parts += [(scan, usable(scan)) for scan in later]
        return Bodies.joined([bodies_of(*part, number, joint) for part in parts])


def spread_out(scans: Sequence[ScanSummary]) -> list[ScanSummary]:
    """Return as many of some scans as a body is followed through, from the first to the last."""
    return [scans[index] for index in _spread(len(scans))]


@cache
def _spread(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, FOLLOWED).round().astype(int).tolist()))


class Rounds:
    """Collects summaries, in the order of their stamps."""

    def __init__(self, joint: Joint) -> None:
        self._times = Times(joint)
        self._own: deque[ScanSummary] = deque(maxlen=_MOST_SCANS)
        self._others: dict[str, deque[ScanSummary]] = {}

    def add_other(self, summary: ScanSummary) -> None:
        """Take another sensor's summary."""
        self._others.setdefault(summary.sensor, deque(maxlen=_MOST_SCANS)).append(summary)

    def add_own(self, summary: ScanSummary) -> Round | None:
        """Take this sensor's, and return the round if that completes one."""
        own = self._own
        own.append(summary)
        if len(own) < LEAST_SCANS:
            return None
        # To the nearest scan. A radar sends everything always, and its scans are precious.
        covered = (summary.time - own[0].time) * (len(own) + 0.5) / (len(own) - 1)
        needed = self._times.refresh if summary.has_contours else self._times.coast
        if covered < needed and len(own) < _MOST_SCANS:
            return None
        complete = Round(list(own), dict(self._others))
        own.clear()
        self._others.clear()
        return complete


def _seen(summary: ScanSummary) -> float:
    """Return about when a scan's points were measured."""
    delays = summary.clusters.delays[:, 0].tolist()
    return summary.time + (float(min(delays) + max(delays)) / 2 if delays else 0)
