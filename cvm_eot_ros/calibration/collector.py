"""Reducing one sensor's scans to what calibration needs: traffic, static objects and ground."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from cvm_eot_ros.calibration.ground import ground_patches, pose_over_ground
from cvm_eot_ros.calibration.poses import angles_of, in_3d, tilt_of
from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment import observations
from cvm_eot_ros.joint.alignment.movement import PoseMonitor
from cvm_eot_ros.joint.alignment.observations import MIN_TRACKLET, TRACKLET, Observations
from cvm_eot_ros.joint.alignment.plane import one_per_cell
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.models import measurement_model
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.sensing.placing import placed
from cvm_eot_ros.settings.sensor import Sensor

_ENOUGH = 5000  # More observations of moving objects than this add nothing to a fit.
_MOST = 10 * _ENOUGH  # A busy sensor stops here while it waits for a quiet one to have enough.
_SNAPSHOTS = 16  # This many sets of the static objects are kept, spread over the recording.
_GROUND_SCANS = 3  # The ground is mapped in this many batches, since traffic hides some of it.
_MAX_RECENT = 64  # A tracklet is chosen from no more scans than this, which bounds the memory.


class ObservationCollector:
    """Takes one sensor's scans, which come under the `given` pose, into its levelled frame."""

    def __init__(self, name: str, sensor: Sensor, given: Array, scales: AlignmentScales) -> None:
        self.given = given
        self.levelled = tilt_of(given)  # This is the sensor's pose in its levelled frame.
        self.sees_ground = False
        self.moves = sensor.pose_topic is not None
        self.ground = self.first_points = np.empty((0, 3))
        self.last_summary: ScanSummary | None = None  # Its coverage shows what the sensor can see.
        self._scales, self._poses = scales, PoseMonitor(sensor, scales)
        # Limits in the world frame mean nothing under a wrong pose.
        self._sensor = replace(sensor, region=None, min_height=None, max_height=None, yaw=0.0)
        model = measurement_model(sensor.returns)
        self._summariser = model.summariser(name, self._sensor, scales.joint)
        self._recent: deque[ScanSummary] = deque(maxlen=_MAX_RECENT)
        self._batch: list[ScanSummary] = []
        self._traffic: list[Observations] = []
        self._snapshots: list[Observations] = []
        self._time, self._moving, self._batches, self._stride = -math.inf, 0, 0, 1

    @property
    def has_enough(self) -> bool:
        """Whether more scans would add little."""
        return self.moves or self._moving >= _ENOUGH

    def observations(self) -> Observations:
        """Return all that was collected, in the order of time."""
        seen = Observations.joined([Observations.zeros(0), *self._traffic, *self._snapshots])
        return seen[np.argsort(seen.stamp, kind="stable")]

    def frame(self, pose: Array) -> Array:
        """Return the pose of the levelled frame, given that of the sensor."""
        return np.asarray(pose @ np.linalg.inv(self.levelled))

    def add(self, scan: Scan) -> None:
        """Take the next scan."""
        self.moves |= self._poses.pose_changed(scan)
        if self.moves or not len(scan.points) or self._moving > _MOST or scan.time <= self._time:
            return
        scan, self._time, scales = self._level(scan), scan.time, self._scales
        if self.sees_ground and not self._batch and self._batches < _GROUND_SCANS:
            ground = np.vstack([self.ground, ground_patches(scan.points, self.levelled, scales)])
            self.ground = ground[one_per_cell(ground, scales.ground_patch)]
        summary = self.last_summary = self._summariser.summarise(scan)
        self._add_traffic(summary)
        self._batch.append(summary)
        if scan.time - self._batch[0].time >= scales.refresh:
            self._add_snapshot()

    def _level(self, scan: Scan) -> Scan:
        """Return a scan in the levelled frame. The first scan defines that frame."""
        to_sensor, first = np.linalg.inv(self.given).astype(np.float64), self.last_summary is None
        if first and self._summariser.has_contours and scan.points.shape[1] == 3:
            points = placed(scan.points[np.isfinite(scan.points).all(axis=1)], to_sensor)
            if (levelled := pose_over_ground(points, self.given, self._scales)) is not None:
                self.levelled, self.sees_ground = levelled, True
        points = placed(scan.points, self.levelled @ to_sensor)
        yaw = 0.0 if scan.yaw is None else scan.yaw - angles_of(self.given)[2]
        origin = self.levelled[: points.shape[1], 3]
        scan, _ = restrict(replace(scan, points=points, origin=origin, yaw=yaw), self._sensor)
        if first:
            self.first_points = in_3d(scan.points)
        return scan

    def _add_traffic(self, summary: ScanSummary) -> None:
        recent, traffic, scales = self._recent, self._traffic, self._scales
        recent.append(summary)
        while len(recent) > TRACKLET and summary.time - recent[0].time > scales.velocity_horizon:
            recent.popleft()
        slow = summary.time - recent[0].time > scales.refresh
        if len(recent) >= (MIN_TRACKLET if slow else TRACKLET):
            seen = observations.observe_motion(observations.tracklet_scans(recent), scales)
            seen = seen[seen.moving | ~seen.has_contour]  # Static contours go into the snapshots.
            if len(seen) and not (traffic and traffic[-1].stamp[0] >= seen.stamp[0]):
                traffic.append(seen)
                self._moving += int(seen.moving.sum())

    def _add_snapshot(self) -> None:
        """End a batch. Once there are too many snapshots, every second one is dropped."""
        scans, self._batch, self._batches = self._batch, [], self._batches + 1
        if self._batches % self._stride == 0:
            key = scans[len(scans) // 2]
            static = observations.with_static(key.clusters[:0], scans, self._scales)
            self._snapshots.append(observations.observe(key, static, self._scales))
        if len(self._snapshots) > _SNAPSHOTS:
            self._snapshots, self._stride = self._snapshots[1::2], 2 * self._stride
