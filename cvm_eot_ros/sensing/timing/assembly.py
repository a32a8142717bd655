"""Assembles the pieces of a turn, such as packets, sectors or single points, into scans."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.sensing.layouts import MAX_POINTS
from cvm_eot_ros.sensing.timing import turns
from cvm_eot_ros.sensing.timing.turns import Arc, BeamAngle, PatternDetector, ScanPattern

_OVERRUN = 1.5  # After this many periods a turn is over, even if nothing was seen of the next.
_MAX_MISSES = 5  # After this many turns or stamps that do not fit a pattern, it is given up.
_MAX_PIECES = 100_000  # This bounds one scan's memory, and exceeds a 2-D lidar's single points.
_MAX_SEARCH = 3 * turns.LONGEST_TURN  # Seconds. They hold two whole turns, wherever those begin.
_ROUNDING = 1e-6  # Seconds. A float rounds a stamp since 1970 by less than this.
_SAME_ARC = 0.1  # The arcs of two whole scans are shifted by at most this share of their width.
_MIN_SAME_ARCS = 10  # This many such messages in a row, over a second or more, are whole scans.


def merge_pieces(pieces: Sequence[Scan]) -> Scan:
    """Return one scan at the stamp of the middle piece, with every point's own time."""
    middle = pieces[len(pieces) // 2]
    parts: list[Scan] = []
    for piece in (piece for piece in pieces if len(piece.points)):
        # Some drivers send a scan twice, or send it again with each further point.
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
    starts = piece.points[:shared], earlier.points[:shared]
    return piece.time == earlier.time and np.array_equal(*starts)


def _same_arc(arc: Arc, other: Arc) -> bool:
    turned = abs(math.remainder(arc.middle - other.middle, math.tau))
    return min(arc.width, other.width) > turns.WIDEST_PIECE or turned <= _SAME_ARC * arc.width


def find_pattern(pieces: Iterable[Scan]) -> ScanPattern | None:
    """Return how one sensor's messages add up to scans, reading no more of them than it takes."""
    detector, first, alike = PatternDetector(), None, 0
    previous: tuple[Arc, ...] = ()
    for time, same in groupby(pieces, lambda piece: piece.time):
        piece = merge_pieces(list(same))
        arcs = turns.arcs_of(piece.points, piece.origin)
        if pattern := detector.add(time, arcs):
            return pattern
        first = time if first is None else first
        still = arcs and previous and all(map(_same_arc, arcs, previous))
        alike, previous = alike + 1 if still else 0, arcs
        if time - first > _MAX_SEARCH or (alike >= _MIN_SAME_ARCS and time - first > 1):
            break
    return None


class ScanAssembler:
    """Takes one sensor's messages as they come, and returns whole scans.

    Whole scans pass at once and unchanged. So do pieces, until their pattern has been detected.
    Bearings are measured from a piece's `origin` or, if it has none, from zero.
    """

    def __init__(self, pattern: ScanPattern | None = None, *, search: bool = True) -> None:
        """`pattern` is what is known beforehand, and `search` allows finding another."""
        self._search = search
        self._same_stamp: list[Scan] = []  # The pieces that share the latest stamp.
        self._since_shared = _MAX_MISSES  # Counts the stamps since one that several messages had.
        self._latest: float | None = None
        self._turn: list[Scan] = []
        self._points = 0
        self._follow(pattern)

    def add(self, piece: Scan) -> list[Scan]:
        """Take the next message, and return the scans that it completes."""
        repeated, self._latest = piece.time == self._latest, piece.time
        self._since_shared = 0 if repeated else self._since_shared + 1
        if self._since_shared > _MAX_MISSES:
            return self._end_stamp() + self._add_to_turn(piece)
        full = len(self._same_stamp) >= _MAX_PIECES or self._points > MAX_POINTS
        done = self._end_stamp() if full or not repeated else []
        self._same_stamp.append(piece)
        self._points += len(piece.points)
        return done

    def flush(self) -> list[Scan]:
        """Return the unfinished scans, when no more pieces are expected."""
        return self._end_stamp() + self._end_turn()

    def _follow(self, pattern: ScanPattern | None) -> None:
        self.pattern = pattern  # It is None while the messages are taken to be whole scans.
        self._beam = (
            BeamAngle(pattern.direction, pattern.cut) if pattern and pattern.direction else None
        )
        self._detector = PatternDetector()
        self._steps: list[float] = []
        self._misses = 0

    def _end_stamp(self) -> list[Scan]:
        pieces, self._same_stamp, self._points = self._same_stamp, [], 0
        return self._add_to_turn(merge_pieces(pieces)) if pieces else []

    def _end_turn(self) -> list[Scan]:
        pieces, self._turn = self._turn, []
        return [merge_pieces(pieces)] if pieces else []

    def _add_to_turn(self, piece: Scan) -> list[Scan]:
        arcs = turns.arcs_of(piece.points, piece.origin) if self._search else ()
        if self._search and self._beam is None:
            found = self._detector.add(piece.time, arcs)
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
        if passed or abs(age) >= longest or len(self._turn) >= _MAX_PIECES:
            steps, self._steps = self._steps, []
            missed = not turns.advances_in(steps, age) if steps else len(self._turn) == 1
            self._misses = self._misses + 1 if missed else 0
            done = self._end_turn()
        if self._search and self._misses >= _MAX_MISSES:
            self._follow(None)
            return [*done, piece]
        self._turn.append(piece)
        return done
