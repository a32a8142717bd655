"""From one sensor's messages to scans in the world frame, for recordings and live nodes alike."""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.clouds import frame_name, read_returns, seconds
from cvm_eot_ros.sensing.frames import looks_along_z
from cvm_eot_ros.sensing.inspection import SetupCheck
from cvm_eot_ros.sensing.layouts import coverage, is_laser_scan, is_radar_scan
from cvm_eot_ros.sensing.placing import deskewed, placed, placed_anew
from cvm_eot_ros.sensing.poses.history import NoPose
from cvm_eot_ros.sensing.poses.source import Whereabouts
from cvm_eot_ros.sensing.timing.assembly import ScanAssembler
from cvm_eot_ros.sensing.timing.clocks import Stream
from cvm_eot_ros.sensing.timing.turns import ScanPattern
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network

MAX_WAIT = 2.0
"""How many seconds a scan waits for its pose, and a piece for the next."""
MAX_QUEUE = 200
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_MAP_COORDINATES = 1e5
"""Metres. Points as far from their frame's origin were not measured from there."""


@dataclass(frozen=True)
class _Waiting:
    scan: Scan
    """In `frame`."""
    frame: str
    bearing: float | None
    """Of the middle of a fan of rays, which starts at the frame's origin."""
    deadline: float


class Locator:
    """Decodes a sensor's messages, mends their stamps, gathers them, and places the scans.

    `now` is the clock by which scans wait, and `arrival` the one by which stamps are judged. Bad
    input is counted and warned of, never raised.
    """

    def __init__(
        self,
        network: Network,
        name: str,
        transforms: TransformBuffer | None = None,
        pattern: ScanPattern | None = None,
    ) -> None:
        """`pattern` is how the messages add up to scans, if a look ahead has shown it."""
        self.counts: Counter[str] = Counter()
        self.doppler_field: str | None = None
        """The field in which it has found Doppler."""
        self._name, self._sensor = name, network.sensors[name]
        self._topic, self._pose_topic = network.scan_topic(name), network.pose_topic(name)
        self._transforms = transforms or TransformBuffer()
        self._where = Whereabouts(network, name, self._transforms)
        self._setup_check = SetupCheck(name, self._sensor)
        period = self._sensor.scan_period
        if period is not None:
            pattern = ScanPattern(period) if period else None
        self._assembler = ScanAssembler(pattern, search=period is None)
        self._piece_frame = ""
        self._piece_bearing: float | None = None
        self._piece_deadline = math.inf
        self._queue: deque[_Waiting] = deque()
        self._warnings: list[str] = []
        self._told: set[str] = set()
        if self._sensor.position is None and (self._sensor.roll or self._sensor.pitch):
            self._warn("attitude", f"{name}: `roll` and `pitch` have no effect without `position`")

    @property
    def frame(self) -> str:
        """The world frame. Where none is configured, a lone sensor may end up with another."""
        return self._where.world

    @property
    def waiting(self) -> bool:
        """Whether a scan is held, so that `poll` is worth calling."""
        return bool(self._queue) or self._assembler.holding

    def take_warnings(self) -> list[str]:
        """Return the new warnings. Each kind is given once."""
        taken, self._warnings = self._warnings, []
        return self._transforms.take_warnings() + taken

    def add_scan(self, message: Any, now: float, arrival: float | None = None) -> list[Scan]:
        """Take a message of any type of scan, and return the scans that are now located."""
        stream, clocks = Stream(self._topic), self._transforms.clocks
        corrector = clocks.correctors[stream]
        shift = corrector.shift
        stamp = seconds(message.header.stamp) - self._sensor.clock_offset
        time = clocks.correct(stream, stamp, arrival)
        if corrector.follows_arrivals and abs(corrector.shift - shift) > MAX_WAIT and shift == 0:
            # They were waiting for poses at times that have turned out to be wrong.
            self.counts["dropped_before_first_pose"] += len(self._queue)
            self._queue.clear()
        try:
            returns = read_returns(message, corrector.period, self._sensor.doppler_field)
        except InputError as error:
            self._count("refused_scans", f"{self._topic}: refused a scan: {error}")
            return self.poll(now)
        points, times, notice, doppler, field = returns
        self.doppler_field = field or self.doppler_field
        if notice:
            self._warn("times", f"{self._topic}: {notice}")
        if is_radar_scan(message) and self._sensor.returns == "surface":
            self._warn("radar", f"{self._topic} is a radar's: give {self._name} `returns: volume`")
        if self._sensor.unit != "m":
            points *= _METRES[self._sensor.unit]
        self._gather(message, Scan(time, self._name, points, times=times, doppler=doppler), now)
        return self.poll(now)

    def add_pose(self, message: Any, now: float, arrival: float | None = None) -> list[Scan]:
        """Take a PoseStamped, PoseWithCovarianceStamped or Odometry of the sensor's platform."""
        stream = Stream(str(self._pose_topic), "poses")
        time = self._transforms.clocks.correct(stream, seconds(message.header.stamp), arrival)
        try:
            self._where.add_pose(message, time)
        except InputError as error:
            self._count("refused_poses", f"{self._pose_topic}: refused a pose: {error}")
        if self._where.poses and (jump := self._where.poses.jump):
            cure = "Tracks may break: use a continuous pose, such as odometry, as `pose_topic`"
            self._warn("jump", f"the pose on {self._pose_topic} jumps {jump}. {cure}")
        return self.poll(now)

    def poll(self, now: float) -> list[Scan]:
        """Return the scans whose pose has come, and drop those that have waited too long."""
        if now >= self._piece_deadline:
            self._enqueue(self._assembler.flush(), self._piece_deadline - MAX_WAIT)
        located = []
        while self._queue:
            first = self._queue[0]
            overdue = now >= first.deadline or len(self._queue) > MAX_QUEUE
            may_choose = overdue and self._where.may_choose_world
            if may_choose and (warning := self._where.choose_world(first.frame)):
                self._warnings.append(warning)
            try:
                located.append(self._locate(first, overdue))
            except NoPose as why:
                # Poses come in order: once a later scan has one, this one never will.
                if not overdue and (len(self._queue) == 1 or not self._has_pose(self._queue[-1])):
                    break
                if why.early:
                    self.counts["dropped_before_first_pose"] += 1
                else:
                    self._count("dropped_without_pose", f"{self._topic}: dropped a scan: {why}")
            self._queue.popleft()
        return located

    def _warn(self, kind: str, warning: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._warnings.append(warning)

    def _count(self, kind: str, warning: str) -> None:
        self.counts[kind] += 1
        self._warn(kind, warning)

    def _gather(self, message: Any, piece: Scan, now: float) -> None:
        frame = frame_name(message.header.frame_id) or self._where.own_frame
        if frame != self._piece_frame:
            self._enqueue(self._assembler.flush(), now)
        if frame == self.frame and self._sensor.position is not None:
            piece = replace(piece, origin=np.array(self._sensor.position))
        bearing = coverage(message)[0] if is_laser_scan(message) else None
        if bearing is not None and self._assembler.pattern and self._assembler.pattern.direction:
            bearing = 0.0  # That of one piece says nothing of the whole.
        self._piece_frame, self._piece_bearing = frame, bearing
        self._enqueue(self._assembler.add(piece), now)
        self._piece_deadline = now + MAX_WAIT

    def _enqueue(self, scans: list[Scan], now: float) -> None:
        for scan in scans:
            waiting = _Waiting(scan, self._piece_frame, self._piece_bearing, now + MAX_WAIT)
            self._queue.append(waiting)

    def _pose(self, item: _Waiting, delay: float = 0.0, *, nearest: bool = False) -> Array | None:
        rays = item.bearing is not None
        return self._where.pose(item.frame, item.scan.time + delay, rays=rays, nearest=nearest)

    def _has_pose(self, item: _Waiting) -> bool:
        try:
            self._pose(item)
        except NoPose:
            return False
        return True

    def _locate(self, item: _Waiting, overdue: bool) -> Scan:
        scan, pose = item.scan, self._pose(item)
        in_world = item.frame == self.frame
        if in_world and pose is not None and not pose[:3, 3].any() and len(scan.points):
            pose = None if np.abs(scan.points[0]).max() > _MAP_COORDINATES else pose
        points = scan.points if in_world or pose is None else self._place(item, pose, overdue)
        self._where.may_choose_world = False
        own = pose is not None and (not in_world or np.array_equal(pose, np.eye(4)))
        up = pose[2, :3] if own and pose is not None else None
        if warning := self._setup_check.inspect(scan.points, up):
            self._warnings.append(warning)
        if pose is None:
            return placed_anew(replace(scan, origin=None), self._sensor)
        if own and looks_along_z(pose, item.frame, scan.points):
            ahead = pose[:2, 2]
        else:
            ahead = pose[:2, :2] @ (math.cos(item.bearing or 0), math.sin(item.bearing or 0))
        origin, yaw = pose[: points.shape[1], 3], math.atan2(ahead[1], ahead[0])
        return replace(scan, points=points, origin=origin, yaw=yaw)

    def _place(self, item: _Waiting, pose: Array, overdue: bool) -> Array:
        points, times = item.scan.points, item.scan.times
        if times is None or not self._sensor.deskew or self._where.is_still(item.frame):
            return placed(points, pose)
        if not overdue and (last := float(times.max())) > 0:
            self._pose(item, last)  # Wait for the end of the sweep.

        def pose_at(delay: float) -> Array:
            try:
                found = self._pose(item, delay, nearest=True)
            except NoPose:  # The tree was another then.
                return pose
            return pose if found is None else found

        return deskewed(points, times, pose_at)
