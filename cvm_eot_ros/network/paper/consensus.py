"""A node of `dwlsf`, `ci` or `diffusion`, which agrees with its neighbours by average consensus."""

import math
from collections import deque
from collections.abc import Generator, Iterable
from functools import partial
from typing import TypeVar

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.agent import Agent
from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.paper.layout import OpeningValues, RoundLayout, no_points
from cvm_eot_ros.network.paper.node_estimate import NodeEstimate, wls_settings
from cvm_eot_ros.network.paper.rounds import RoundSynchroniser
from cvm_eot_ros.network.synchroniser import ScanSchedule
from cvm_eot_ros.network.topology import graph_shape
from cvm_eot_ros.paper.schemes import make_scheme
from cvm_eot_ros.paper.wls import Estimate, Points
from cvm_eot_ros.settings.network import Network

_Result = TypeVar("_Result")
# The work on a scan yields each round's message, and is sent the neighbours' messages.
_Coroutine = Generator[tuple[Kind, Array], list[Message], _Result]


class ConsensusAgent(Agent):
    """Runs the paper's Algorithm 2, or a baseline, one round at a time."""

    def __init__(self, network: Network, members: Membership, lockstep: bool) -> None:
        super().__init__(network, members, lockstep)
        settings = wls_settings(network)
        nodes, degree, self._opening_rounds = graph_shape(members.links)
        self._scheme = make_scheme(network.filter, settings, nodes, degree)
        self._layout = RoundLayout(self._scheme)
        # With a link down, the largest number of points may not reach every node in the opening
        # rounds. A node then makes the rounds for at least this many points.
        self._detour_points = min(math.ceil(nodes / self._scheme.rounds), settings.max_points)
        self._begin()

    def _begin(self) -> None:
        self._state = NodeEstimate(self._scheme.model, self._network, self._context)
        # The estimate began from the prior at this time, here or elsewhere.
        self._started = math.inf
        self._first_pass = True
        self._rounds = RoundSynchroniser(self._links, self._context, self._policy.deadline)
        self._schedule = ScanSchedule(self._policy)
        self._scans: deque[Scan] = deque()
        self._fusion: _Coroutine[None] | None = None
        self._reported = -math.inf
        self._time = -math.inf  # This is the time of the present scan, or of the last.
        self._own_scan_due: float | None = None

    def _take_scan(self, scan: Scan) -> None:
        self._schedule.add(scan.time, self._reported)
        self._enqueue(self._scans, scan)

    def _take_message(self, message: Message) -> None:
        if message.kind not in (Kind.HELLO, Kind.ALIVE, Kind.PASS):
            self._layout.check(message)
            if lag := self._lag(message):
                self._links.refuse_stamp(message, -lag)
                return
        self._rounds.receive(message)
        self._work()

    def _lag(self, message: Message) -> float:
        """Return the seconds by which a message's stamp is behind, or zero if it is plausible."""
        if message.scan < self._rounds.position[0]:
            return 0.0
        present = self._scans[0].time if self._scans and self._fusion is None else self._time
        period = self._schedule.period
        margin = self._policy.deadline + 2 * period if period else self._time_gate.clock.margin
        return present - message.time if present - message.time > margin else 0.0

    def _work(self, finish: bool = False) -> None:
        rounds = self._rounds
        while self._fusion is not None or self._start_scan(finish):
            leader = rounds.leader()
            opening = rounds.position[1] < self._opening_rounds
            if leader and opening and self._time >= leader[1] - self._schedule.window:
                self._fusion = None  # The neighbours know this same scan by a higher number.
                rounds.go_to_scan(leader[0])
                continue
            heard = rounds.collect(hurry=finish or leader is not None)
            if heard is None:
                return
            self._advance(heard)

    def _deadlines(self) -> Iterable[float | None]:
        return self._own_scan_due, self._rounds.deadline()

    def _problems(self) -> Iterable[str]:
        known = set(self._links.heard) - self._links.skewed
        return [f"Neighbour {name} is silent." for name in self._rounds.silent if name in known]

    def _start_scan(self, finish: bool) -> bool:
        """Begin the next scan, if this sensor or a neighbour has one. Tell whether one has."""
        while self._fusion is None:
            while self._scans and self._scans[0].time <= self._reported:
                self._note_late(self._scans.popleft().sensor)
            announced = None if finish else self._rounds.announced_time()
            if self._scans:
                self._time = self._scans[0].time
            elif announced is None or self._awaits_own_scan(announced):
                return False
            else:
                self._time = announced
            self._own_scan_due = None
            self._fusion = self._fuse()
            self._advance(None)
        return True

    def _awaits_own_scan(self, time: float) -> bool:
        if not self._schedule.awaited(time):
            return False
        if self._own_scan_due is None:
            self._own_scan_due = self._context.now + self._policy.deadline
        self._schedule.silent = self._context.now >= self._own_scan_due
        return not self._schedule.silent

    def _advance(self, heard: list[Message] | None) -> None:
        """Run the scan up to its next message, or to its end."""
        assert self._fusion is not None
        try:
            kind, values = next(self._fusion) if heard is None else self._fusion.send(heard)
        except StopIteration:
            self._fusion = None
            self._rounds.go_to_scan(self._rounds.position[0] + 1)
        else:
            self._rounds.send(kind, self._time, values)

    def _own_scan(self) -> Scan | None:
        due = self._scans and self._scans[0].time <= self._time + self._schedule.window
        return self._scans[0] if due else None

    def _fuse(self) -> _Coroutine[None]:
        """Agree on the scan's time and its most points, make that many passes, and report."""
        count = yield from self._open()
        if self._time <= self._reported:
            return  # The neighbours are a scan behind, and catch up now.
        state, scheme = self._state, self._scheme
        estimate, points = state.predicted(self._time), no_points()
        if scan := self._own_scan():
            self._scans.popleft()
            points = state.use(scan, estimate)
        index = 0
        while index < scheme.passes(count):
            share = self._share(estimate, points, index)
            share, count = yield from self._mix(share, estimate.extent.mean, count)
            estimate, index = state.attempt(partial(scheme.finish, share)) or estimate, index + 1
        state.estimate, state.time = estimate, max(state.time, self._time)
        self._started, self._reported = min(self._started, self._time), self._time
        self._report(self._time, lambda: (scheme.model.track(estimate),))

    def _open(self) -> _Coroutine[int]:
        """Run the opening rounds (a max-consensus), and return the most points of any sensor."""
        state = self._state
        count = self._detour_points if self._rounds.silent else 0
        if scan := self._own_scan():
            count = max(count, int(state.select(scan, state.predicted(self._time)).counts))
        for _ in range(self._opening_rounds):
            own = OpeningValues(count, self._started, state.time, state.estimate)
            for message in (yield Kind.COUNT, self._layout.pack_opening(own)):
                if self._lag(message):  # It was admitted before an own scan showed it to be old.
                    continue
                self._time = min(self._time, message.time)
                count = max(count, int(message.values[0]))
                if message.kind == Kind.COUNT:
                    self._adopt(self._layout.unpack_opening(message.values))
        return count

    def _mix(self, share: Array, extent: Array, count: int) -> _Coroutine[tuple[Array, int]]:
        """Run the consensus rounds of one pass. The count may still grow, if a link is down."""
        layout, scheme = self._layout, self._scheme
        for _ in range(scheme.rounds):
            shares = []
            heard = yield Kind.INFORMATION, layout.pack_share(count, extent, share)
            for message in filter(self._belongs, heard):
                their_count, their_extent, theirs = layout.unpack_share(message.values)
                count = max(count, their_count)
                shares.append(scheme.align(theirs, their_extent, extent))
            share = scheme.mix(share, shares)
        return share, count

    def _adopt(self, theirs: OpeningValues) -> None:
        """Adopt an estimate with a longer or more recent history, as a restarted node must."""
        state = self._state
        if (-theirs.started, theirs.time) > (
            -self._started,
            state.time,
        ) and theirs.time <= self._time:
            self._started, state.time, state.estimate = theirs.started, theirs.time, theirs.estimate
            self._first_pass = False

    def _belongs(self, message: Message) -> bool:
        same_time = abs(message.time - self._time) <= self._policy.window
        return same_time and message.kind == Kind.INFORMATION

    def _share(self, estimate: Estimate, points: Points, index: int) -> Array:
        first, self._first_pass = self._first_pass, False
        share = self._state.attempt(partial(self._scheme.share, estimate, points, index, first))
        return self._scheme.share(estimate, no_points(), index, first) if share is None else share
