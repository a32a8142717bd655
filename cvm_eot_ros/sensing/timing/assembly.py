"""Gathering the pieces of a turn, as packets, sectors or single points, into scans."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.sensing.layouts import MAX_POINTS
from cvm_eot_ros.sensing.timing.turns import (
    LONGEST_TURN,
    WIDEST_PIECE,
    Arc,
    BeamAngle,
    PatternDetector,
    ScanPattern,
    advances_in,
    arcs_of,
)

_OVERRUN = 1.5
"""Periods after which a turn is over, even if nothing was seen of the next."""
_MOST_ODD_TURNS = 5
"""In a row, that break the pattern or share no stamp, before the one or the other is given up."""
_MOST_PIECES = 100_000
"""In one scan: more than a 2-D lidar's single points, and a bound on memory."""
_ROUNDING = 1e-6
"""Seconds, of a stamp since 1970 as a float."""
_ALIKE = 0.1
"""The share of its width by which a whole scan's arc may differ from the one before."""
_LEAST_ALIKE = 10
"""Such messages in a row, at the rate of scans, end a search for pieces."""


def merge_pieces(pieces: Sequence[Scan]) -> Scan:
    """Return one scan at the stamp of the middle piece, with every point's own time."""
    middle = pieces[len(pieces) // 2]
    parts: list[Scan] = []
    for piece in (piece for piece in pieces if len(piece.points)):
        # Some drivers send a scan twice, or again with each further point.
        if parts and _repeats(piece, parts[-1]):
            parts[-1] = max(parts[-1], piece, key=lambda scan: len(scan.points))
        else:
            parts.append(piece)
    if not parts:
        return middle
    axes = min(part.points.shape[1] for part in parts)
    points = np.concatenate([part.points[:, :axes] for part in parts])
    times = None
    if any(part.times is not None or part.time != middle.time for part in parts):
        own = [np.zeros(len(p.points)) if p.times is None else p.times for p in parts]
        delays = [part.time - middle.time for part in parts]
        times = np.concatenate(own) + np.repeat(delays, [len(part) for part in own])
    rates = [part.doppler for part in parts if part.doppler is not None]
    doppler = np.concatenate(rates) if len(rates) == len(parts) else None
    return replace(middle, points=points, times=times, doppler=doppler)


def _repeats(piece: Scan, earlier: Scan) -> bool:
    shared = min(len(piece.points), len(earlier.points))
    return piece.time == earlier.time and np.array_equal(
        piece.points[:shared], earlier.points[:shared]
    )


def _look_alike(arc: Arc, other: Arc) -> bool:
    turned = abs(math.remainder(arc.middle - other.middle, math.tau))
    return min(arc.width, other.width) > WIDEST_PIECE or turned <= _ALIKE * arc.width


def find_pattern(pieces: Iterable[Scan]) -> ScanPattern | None:
    """Return how one sensor's messages add up to scans, reading no more of them than it takes."""
    finder, first, alike = PatternDetector(), None, 0
    previous: tuple[Arc, ...] = ()
    for time, same in groupby(pieces, lambda piece: piece.time):
        piece = merge_pieces(list(same))
        arcs = arcs_of(piece.points, piece.origin)
        if pattern := finder.add(time, arcs):
            return pattern
        first = time if first is None else first
        still = arcs and previous and all(map(_look_alike, arcs, previous))
        alike, previous = alike + 1 if still else 0, arcs
        if time - first > 3 * LONGEST_TURN or (alike >= _LEAST_ALIKE and time - first > 1):
            break
    return None


class ScanAssembler:
    """Takes one sensor's messages as they come, and returns whole scans.

    Whole scans pass at once and unchanged. So do pieces, until their pattern has shown itself.
    Bearings are taken around a piece's `origin`, or else around zero.
    """

    def __init__(self, pattern: ScanPattern | None = None, *, search: bool = True) -> None:
        """`pattern` is what is known beforehand, and `search` allows finding another."""
        self._search = search
        self._stamp: list[Scan] = []
        """The pieces that share the latest stamp, if this driver's pieces do."""
        self._since_shared = _MOST_ODD_TURNS
        """Stamps since the last that several messages had."""
        self._latest: float | None = None
        self._turn: list[Scan] = []
        self._points = 0
        self._follow(pattern)

    @property
    def holding(self) -> bool:
        """Whether there is anything to `flush`."""
        return bool(self._stamp or self._turn)

    def add(self, piece: Scan) -> list[Scan]:
        """Take the next message, and return the scans that it completes."""
        repeated, self._latest = piece.time == self._latest, piece.time
        self._since_shared = 0 if repeated else self._since_shared + 1
        if self._since_shared > _MOST_ODD_TURNS:
            return self._end_stamp() + self._add_to_turn(piece)
        full = len(self._stamp) >= _MOST_PIECES or self._points > MAX_POINTS
        done = self._end_stamp() if full or not repeated else []
        self._stamp.append(piece)
        self._points += len(piece.points)
        return done

    def flush(self) -> list[Scan]:
        """Return what is held, as no more is coming."""
        return self._end_stamp() + self._end_turn()

    def _follow(self, pattern: ScanPattern | None) -> None:
        self.pattern = pattern
        """None while the messages are taken for whole scans."""
        self._beam = (
            BeamAngle(pattern.direction, pattern.cut) if pattern and pattern.direction else None
        )
        self._finder = PatternDetector()
        self._steps: list[float] = []
        self._odd_turns = 0

    def _end_stamp(self) -> list[Scan]:
        pieces, self._stamp, self._points = self._stamp, [], 0
        return self._add_to_turn(merge_pieces(pieces)) if pieces else []

    def _end_turn(self) -> list[Scan]:
        pieces, self._turn = self._turn, []
        return [merge_pieces(pieces)] if pieces else []

    def _add_to_turn(self, piece: Scan) -> list[Scan]:
        arcs = arcs_of(piece.points, piece.origin) if self._search else ()
        if self._search and self._beam is None:
            found = self._finder.add(piece.time, arcs)
            if found and (self.pattern is None or found.direction):
                self._follow(found)
        if self.pattern is None:
            return [piece]
        age = piece.time - self._turn[0].time if self._turn else 0.0
        arc = arcs[self.pattern.axis] if self.pattern.axis < len(arcs) else None
        passed = bool(self._beam and arc and self._beam.passes(arc))
        if self._beam and arc:
            self._steps.append(self._beam.step)
        longest = self.pattern.period * (_OVERRUN if self._beam else 1) - _ROUNDING
        done = []
        if passed or abs(age) >= longest or len(self._turn) >= _MOST_PIECES:
            odd = not advances_in(self._steps, age) if self._steps else len(self._turn) == 1
            self._steps = []
            self._odd_turns = self._odd_turns + 1 if odd else 0
            done = self._end_turn()
        if self._search and self._odd_turns >= _MOST_ODD_TURNS:
            self._follow(None)
            return [*done, piece]
        self._turn.append(piece)
        return done
