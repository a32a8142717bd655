"""Finds initial poses, refines them in a pose graph, and converts them to the world frame."""

import math

import numpy as np

from cvm_eot_ros.calibration import pose_graph, problems
from cvm_eot_ros.calibration.collector import ObservationCollector
from cvm_eot_ros.calibration.given_poses import PosedRecording
from cvm_eot_ros.calibration.initialisation import PoseInitialiser
from cvm_eot_ros.calibration.poses import angles_of, correction_of, in_3d, pose_of, rounded
from cvm_eot_ros.calibration.result import SensorCalibration, SensorPlot
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.sensing.rotations import euler_pose

_BOUND = 3.0  # A stated bound is this many standard deviations.
_PLOTTED = 6000  # About this many points of a scan are drawn, which keeps the picture quick.
_POSITION_DECIMALS = 4  # A tenth of a millimetre is far finer than any bound.


class ExtrinsicSolver:
    """Finds, for each sensor, the correction from its levelled frame to the first reference's."""

    def __init__(self, posed: PosedRecording, collectors: dict[str, ObservationCollector]) -> None:
        scales = AlignmentScales(posed.recording.network.joint)
        self._posed, self._collectors, self._scales = posed, collectors, scales
        if not collectors:
            return
        self._given = {n: each.given for n, each in collectors.items() if n in posed.known}
        surveyed = [name for name in self._given if posed.recording.network.sensors[name].surveyed]
        self._references = references = surveyed or list(self._given or collectors)[:1]
        self._given.setdefault(references[0], collectors[references[0]].levelled)
        frames = {name: collectors[name].frame(pose) for name, pose in self._given.items()}
        self._to_world = frames[references[0]]
        guesses = {n: correction_of(np.linalg.inv(self._to_world) @ f) for n, f in frames.items()}
        for name in guesses.keys() - references:  # At first, all ground is taken to be one plane.
            guesses[name] = guesses[name]._replace(z=0, slope_x=0, slope_y=0)

        self._seen = {name: each.observations() for name, each in collectors.items()}
        views = {name: each.last_summary for name, each in collectors.items()}
        self._initial = first = PoseInitialiser(self._seen, views, guesses, scales)
        first.place_all(references)
        placed = {n: first.corrections[n] for n in collectors if n in first.corrections}
        self._planar = pose_graph.fit_planar(self._seen, placed, references, first.clock_of, scales)
        grounds = {name: collectors[name].ground for name in placed if collectors[name].sees_ground}
        self._spatial = pose_graph.fit_vertical(grounds, self._planar, references, scales)

    def result(self, name: str) -> SensorCalibration:
        """Return what has been found of a sensor."""
        if name not in self._planar:
            failure = self._initial.failures[name].value
            return SensorCalibration(problem=f"it could not be placed: {failure}")
        pose, reference, first = self._pose(name), name in self._references, self._references[0]
        correction, stds = self._spatial.get(name) or self._planar[name]
        recording, at_origin = self._posed.recording, math.hypot(*pose[:2, 3]) < self._scales.cell
        if recording.sources[name].in_world and name not in self._given and at_origin:
            return SensorCalibration(problem=problems.NO_ORIGIN)

        def bound(std: float, measured: bool = True) -> float | None:
            return 0.0 if reference else _BOUND * std if measured else None

        x, y, z = (rounded(value, _POSITION_DECIMALS) for value in pose[:3, 3].tolist())
        roll, pitch, yaw = map(rounded, angles_of(pose))
        timed, spatial = self._initial.clock_of[name] == first, name in self._spatial
        offset = recording.network.sensors[name].clock_offset + correction.clock
        return SensorCalibration(
            position=(x, y, z),
            roll=roll,
            pitch=pitch,
            yaw=yaw,
            clock_offset=rounded(offset) if timed else None,
            position_bound=bound(stds.shift),
            height_bound=bound(stds.z, spatial),
            tilt_bound=bound(math.hypot(stds.slope_x, stds.slope_y), spatial),
            yaw_bound=bound(stds.yaw),
            clock_bound=_BOUND * stds.clock * (name != first) if timed else None,
            reference=reference,
            problem=None if timed else problems.NO_CLOCK.format(reference=first),
        )

    def plots(self) -> dict[str, SensorPlot]:
        """Return what the picture shows of each sensor."""
        plots, kerb = {}, self._scales.kerb
        for name, collector in self._collectors.items():
            scan, seen = collector.first_points, self._seen[name]
            if collector.sees_ground:
                scan = scan[(scan[:, 2] > kerb) & (scan[:, 2] < kerb + self._scales.joint.height)]
            parts = scan, in_3d(seen.centre[seen.moving])
            points = np.vstack([part[:: len(part) // _PLOTTED + 1] for part in parts])
            after = collector.frame(self._pose(name)) if name in self._planar else None
            plots[name] = SensorPlot(points, collector.frame(collector.given), after)
        return plots

    def _pose(self, name: str) -> Array:
        """Return a placed sensor's pose in the world."""
        if name in self._references:
            return self._given[name]
        levelled, solved = self._collectors[name].levelled, self._spatial.get(name)
        pose: Array = self._to_world @ pose_of((solved or self._planar[name]).correction) @ levelled
        if solved:
            return pose
        # With no shared ground, the given height and tilt stay, or else its own ground is z = 0.
        kept = self._given.get(name, levelled)
        return euler_pose((*pose[:2, 3], kept[2, 3]), (*angles_of(kept)[:2], angles_of(pose)[2]))
