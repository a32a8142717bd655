"""Turns one sensor's messages into scans in the world frame, for recordings and nodes alike."""

import math
from collections import Counter, deque
from dataclasses import replace
from typing import Any

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.sensing.clouds import read_returns, seconds
from cvm_eot_ros.sensing.frames import frame_name, is_ground, unplaced_warning
from cvm_eot_ros.sensing.inspection import SetupCheck
from cvm_eot_ros.sensing.layouts import PER_METRE, coverage, is_laser_scan, is_radar_scan
from cvm_eot_ros.sensing.placing import place_scan
from cvm_eot_ros.sensing.poses.choice import choose_pose_source
from cvm_eot_ros.sensing.poses.history import NoPose
from cvm_eot_ros.sensing.poses.source import PoseContext, RawScan
from cvm_eot_ros.sensing.timing.assembly import ScanAssembler
from cvm_eot_ros.sensing.timing.clocks import Stream
from cvm_eot_ros.sensing.timing.turns import ScanPattern
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network

MAX_WAIT = 2.0  # Seconds for which a scan waits for its pose, and a piece of a scan for the next.
MAX_QUEUE = 200  # Scans that may wait. This bounds the memory even if the clock stands still.


class Locator:
    """Corrects a sensor's stamps, decodes its messages, assembles scans and places them.

    The methods take two times. `now` measures how long a scan has waited, and `arrival` is what
    the message's stamp is checked against. Bad input is counted and warned of, never raised.
    """

    def __init__(
        self,
        network: Network,
        name: str,
        transforms: TransformBuffer | None = None,
        pattern: ScanPattern | None = None,
    ) -> None:
        """`pattern` says how the messages add up to scans, if a preview has found that out."""
        self.counts: Counter[str] = Counter()
        self.doppler_field: str | None = None  # The field in which Doppler has been found.
        self.context = context = PoseContext(network, name, transforms)
        self.source = choose_pose_source(context)
        self._name, self._sensor, self._topic = name, context.sensor, network.scan_topic(name)
        self._clocks, self._warn = context.tree.clocks, context.warn
        self._may_change_world = network.frame is None and len(network.sensors) == 1
        self._setup_check = SetupCheck(name, self._sensor)
        if (period := self._sensor.scan_period) is not None:
            pattern = ScanPattern(period) if period else None
        self._assembler = ScanAssembler(pattern, search=period is None)
        self._piece_frame = ""
        self._piece_bearing: float | None = None
        self._piece_deadline = math.inf
        self._queue: deque[tuple[RawScan, float]] = deque()  # Each scan with its deadline.

    def take_warnings(self) -> list[str]:
        """Return the new warnings. Each kind is given once."""
        return self._clocks.take_warnings() + self.context.tree.warn.take() + self._warn.take()

    def add_scan(self, message: Any, now: float, arrival: float | None = None) -> list[Scan]:
        """Take a message of any type of scan, and return the scans that can now be placed."""
        stream = Stream(self._topic)
        corrector = self._clocks.correctors[stream]
        was_shifted = bool(corrector.shift)
        stamp = seconds(message.header.stamp) - self._sensor.clock_offset
        time = self._clocks.correct(stream, stamp, arrival)
        if corrector.follows_arrivals and not was_shifted and abs(corrector.shift) > MAX_WAIT:
            # The queued scans wait for poses at times that have now turned out to be wrong.
            self.counts["dropped_before_first_pose"] += len(self._queue)
            self._queue.clear()
        try:
            decoded = read_returns(message, corrector.period, self._sensor.doppler_field)
        except InputError as error:
            self._count("refused_scans", f"{self._topic}: refused a scan: {error}")
            return self.poll(now)
        points, times, notice, doppler, field = decoded
        self.doppler_field = field or self.doppler_field
        if notice:
            self._warn(f"{self._topic}: {notice}", "unusable field")
        if is_radar_scan(message) and self._sensor.is_lidar:
            self._warn(f"{self._topic} is a radar's: give {self._name} `returns: volume`")
        if self._sensor.unit != "m":
            points *= 1 / PER_METRE[self._sensor.unit]
        self._assemble(message, Scan(time, self._name, points, times=times, doppler=doppler), now)
        return self.poll(now)

    def add_pose(
        self, topic: str, message: Any, now: float, arrival: float | None = None
    ) -> list[Scan]:
        """Take a message of one of `source.inputs`, and return the scans that can now be placed."""
        time = self._clocks.correct(Stream(topic, "poses"), seconds(message.header.stamp), arrival)
        try:
            self.source.add(topic, message, time)
        except InputError as error:
            self._count("refused_poses", f"{topic}: refused a pose: {error}")
        return self.poll(now)

    def poll(self, now: float) -> list[Scan]:
        """Return the scans whose pose has come, and drop those that have waited too long."""
        if now >= self._piece_deadline:
            self._enqueue(self._assembler.flush(), self._piece_deadline)
        located = []
        while self._queue:
            raw, deadline = self._queue[0]
            overdue = now >= deadline or len(self._queue) > MAX_QUEUE
            if overdue and self._may_change_world:
                self._fall_back_to_root(raw.frame)
            try:
                scan, pose = place_scan(raw, self.source, self.context, wait=not overdue)
            except NoPose as why:
                # Poses come in order, so once a later scan has its pose, this one never will.
                if not overdue and (len(self._queue) == 1 or not self._newest_has_pose()):
                    break
                if why.early:
                    self.counts["dropped_before_first_pose"] += 1
                else:
                    self._count("dropped_without_pose", f"{self._topic}: dropped a scan: {why}")
            else:
                located.append(scan)
                self._may_change_world = False
                if warning := self._setup_check.inspect(raw.scan.points, pose.up if pose else None):
                    self._warn(warning)
            self._queue.popleft()
        return located

    def _count(self, kind: str, warning: str) -> None:
        self.counts[kind] += 1
        self._warn(warning, kind)

    def _assemble(self, message: Any, piece: Scan, now: float) -> None:
        frame = frame_name(message.header.frame_id) or self.context.own_frame
        deadline = self._piece_deadline = now + MAX_WAIT
        if frame != self._piece_frame:
            self._enqueue(self._assembler.flush(), deadline)
        if frame == self.context.world and self._sensor.position is not None:
            # The assembler measures bearings from this point.
            piece = replace(piece, origin=np.array(self._sensor.position))
        bearing = coverage(message)[0] if is_laser_scan(message) else None
        if bearing is not None and self._assembler.pattern and self._assembler.pattern.direction:
            bearing = 0.0  # The bearing of one sector says nothing about the whole turn.
        self._piece_frame, self._piece_bearing = frame, bearing
        self._enqueue(self._assembler.add(piece), deadline)

    def _enqueue(self, scans: list[Scan], deadline: float) -> None:
        for scan in scans:
            self._queue.append((RawScan(scan, self._piece_frame, self._piece_bearing), deadline))

    def _newest_has_pose(self) -> bool:
        try:
            self.source.pose(self._queue[-1][0])
        except NoPose:
            return False
        return True

    def _fall_back_to_root(self, frame: str) -> None:
        """Make the root of the sensor's TF tree the world frame, as nothing leads to `map`."""
        context, tree = self.context, self.context.tree
        if not (tf_frame := self.source.tf_frame(frame)):
            return
        self._may_change_world = False
        if (root := tree.root(tf_frame)) == tree.root(context.world):
            return
        wanted, context.world = context.world, tree.upright_root(root)
        if self.source.inputs or is_ground(root):
            self._warn(f"no transform leads to {wanted!r}, so {self._name} is tracked in {root!r}")
        else:
            cure = "If it moves, give it a `pose_topic` in the network file"
            self._warn(f"{unplaced_warning(self._name, frame, context.world)}. {cure}")
