"""One pass over a recording, which leaves of each sensor what is needed to place it."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from cvm_eot_ros.calibration.ground import PATCH, level, patches
from cvm_eot_ros.calibration.poses import angles_of
from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.bodies import (
    Bodies,
    bodies_of,
    followed,
    one_per_place,
    point,
    with_settled,
)
from cvm_eot_ros.joint.alignment.rounds import FOLLOWED, LEAST_SCANS, spread_out
from cvm_eot_ros.joint.alignment.stillness import Stillness
from cvm_eot_ros.joint.models import measurement_model
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.sensing.placing import placed
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.network import Network

_ENOUGH = 5000  # sightings of moving bodies: more add nothing to a fit
_MOST = 10 * _ENOUGH  # that a busy sensor keeps while a quiet one has too few
_SNAPSHOTS = 16  # of what stands, spread over the recording
_GROUND_SCANS = 3  # one in each of the first rounds, as traffic hides some of the ground
_LONGEST_CHAIN = 64  # scans


class Collector:
    """Takes one sensor's scans. All that it keeps is upright, with the sensor over the origin."""

    def __init__(self, network: Network, name: str, pose: Array) -> None:
        """`pose` is the one under which the scans come."""
        self.name, self.given = name, pose
        self.upright = euler_pose((0, 0, 0), (*angles_of(pose)[:2], 0))
        """The sensor's pose in the frame of what is kept."""
        self.grounded = False
        """Whether that is over ground which it has seen."""
        self.ground = np.empty((0, 3))
        self.sample = np.empty((0, 3))
        """The points of its first scan."""
        self.view: ScanSummary | None = None
        """Its latest summary, for what it had in sight."""
        self.end = -math.inf
        self.moves = False
        """Whether its pose changes."""
        self._joint, self._number = network.joint, sorted(network.sensors).index(name)
        sensor = network.sensors[name]
        self._stillness = Stillness(sensor, network.joint)
        # Limits in the world frame mean nothing under a wrong pose.
        self._sensor = replace(sensor, region=None, min_height=None, max_height=None, yaw=0.0)
        model = measurement_model(self._sensor.returns)
        self._summariser = model.summariser(name, self._sensor, network.joint)
        self._chain: deque[ScanSummary] = deque(maxlen=_LONGEST_CHAIN)
        self._round: list[ScanSummary] = []
        self._moving: list[Bodies] = []
        self._standing: list[Bodies] = []
        self._sightings = self._rounds = 0
        self._stride = 1

    @property
    def satisfied(self) -> bool:
        """Whether more scans would add little."""
        return self.moves or self._sightings >= _ENOUGH

    def bodies(self) -> Bodies:
        """Return all that it has kept, in the order of time."""
        bodies = Bodies.joined([Bodies.zeros(0), *self._moving, *self._standing])
        return bodies[np.argsort(bodies.stamp, kind="stable")]

    def add(self, scan: Scan) -> None:
        """Take the next scan."""
        self.moves |= self._stillness.moved(scan) or self._sensor.pose_topic is not None
        if self.moves or not len(scan.points) or self._sightings > _MOST or scan.time <= self.end:
            return
        scan = self._set_upright(scan)
        self.end = scan.time
        if self.grounded and not self._round and self._rounds < _GROUND_SCANS:
            found = np.vstack([self.ground, patches(scan.points, self.upright[:3, 3], self._joint)])
            self.ground = found[one_per_place(point(found[:, :2]), PATCH * self._joint.cluster_gap)]
        summary = self.view = self._summariser.summarise(scan)
        self._follow(summary)
        self._round.append(summary)
        if scan.time - self._round[0].time >= self._summariser.params.times.refresh:
            self._take_snapshot()

    def _set_upright(self, scan: Scan) -> Scan:
        from_given, first = np.linalg.inv(self.given).astype(np.float64), self.end == -math.inf
        if first and self._sensor.returns == "surface" and scan.points.shape[1] == 3:
            points = scan.points[np.isfinite(scan.points).all(axis=1)]
            if (upright := level(placed(points, from_given), self.given, self._joint)) is not None:
                self.upright, self.grounded = upright, True
        points = placed(scan.points, self.upright @ from_given)
        yaw = 0.0 if scan.yaw is None else scan.yaw - angles_of(self.given)[2]
        origin = self.upright[: points.shape[1], 3]
        scan, _ = restrict(replace(scan, points=points, origin=origin, yaw=yaw), self._sensor)
        if first:
            self.sample = np.pad(scan.points, ((0, 0), (0, 3 - scan.points.shape[1])))
        return scan

    def _follow(self, summary: ScanSummary) -> None:
        chain = self._chain
        chain.append(summary)
        while len(chain) > FOLLOWED and summary.time - chain[0].time > self._joint.coast:
            chain.popleft()
        slow = summary.time - chain[0].time > self._summariser.params.times.refresh
        if len(chain) >= (LEAST_SCANS if slow else FOLLOWED):
            bodies = followed(spread_out(chain), self._number, self._joint)
            bodies = bodies[bodies.moving | ~bodies.surface]
            if len(bodies) and not (self._moving and self._moving[-1].stamp[0] >= bodies.stamp[0]):
                self._moving.append(bodies)
                self._sightings += int(bodies.moving.sum())

    def _take_snapshot(self) -> None:
        scans, self._round, self._rounds = self._round, [], self._rounds + 1
        if self._rounds % self._stride == 0:
            key = scans[len(scans) // 2]
            settled = with_settled(key.clusters[:0], scans, self._joint)
            self._standing.append(bodies_of(key, settled, self._number, self._joint))
        if len(self._standing) > _SNAPSHOTS:
            self._standing, self._stride = self._standing[1::2], 2 * self._stride
