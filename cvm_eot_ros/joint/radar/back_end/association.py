"""Probabilistic association of radar returns with tracks, by loopy belief propagation.

Tracks and returns exchange messages until each return has a probability of belonging to each track
near it, as in Meyer and Williams's scalable extended object tracker. As in JIPDA, no hard choice
is made: a track is updated with its shares, and keeps their uncertainty in its covariance. The cost
follows the number of gated pairs. The kernels do the gating and the message passing.
"""

from typing import Final

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.returns import SoftAssignments, radar_of
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import exp, logistic, square
from cvm_eot_ros.joint.summaries.sensor_profile import MANY_POINTS
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.kernels import _kernels

# These give the probability that a track has a return, if the sensor has some near it.
_FADING_DETECTION: Final = 0.8  # This part fades while the track goes undetected.
_LASTING_DETECTION: Final = 0.1  # This part stays, so that a lost track can be found again.
_SURE_DETECTION: Final = 0.99  # This holds instead for an object that usually gives many points.
# These adjust the detection probability that the sensor has learnt, when it misses a track.
_LEAST_FOR_NEW: Final = 0.8  # A sensor should detect again what it has just started a track on.
_GREATEST: Final = 0.95  # No detection is certain.
_OTHER_SENSOR: Final = 0.2  # This scales it for a track that another sensor saw last.

_SWERVE: Final = 0.5  # The gate allows the hardest acceleration for this share of a manoeuvre.
_LEAST_POINTS: Final = 1.5  # A sensor that resolves objects is expected to give at least this many.
_POINTS_ON_BOX: Final = 4.0  # This many are expected from an object whose count is a lidar's.
_MANY_POINTS: Final[float] = MANY_POINTS - 1 / 2
_MOST_POINTS: Final = 1000.0  # No real body is uniform enough for more points to tell more.

_COUNT: Final = column(SoftAssignments, "count")
_SCATTER: Final = column(SoftAssignments, "scatter")
_NOISE: Final = column(SoftAssignments, "noise")
_EVIDENCE: Final = column(SoftAssignments, "evidence")
_IN_MIDDLE: Final = column(SoftAssignments, "in_middle")
_RETURNS: Final = column(SoftAssignments, "returns")
_TOTAL: Final = column(SoftAssignments, "total")


class SoftAssignment:
    """The row of `SoftAssignments`, and the `PAIR`s, of a track that was probably detected."""

    def __init__(self, track: int, row: list[float], pairs: bytes) -> None:
        self.track = track
        self.row = row
        self.pairs = pairs
        self.noise = row[_NOISE] + row[_NOISE + 2]  # The variance is summed over both axes.
        self.evidence = row[_EVIDENCE]
        self.in_middle = row[_IN_MIDDLE]
        self.returns = row[_RETURNS]
        self.total = row[_TOTAL]
        if row[_COUNT] > _MOST_POINTS:
            for entry in range(_SCATTER, _SCATTER + 3):
                row[entry] *= _MOST_POINTS / row[_COUNT]
            row[_COUNT] = _MOST_POINTS


def associate(
    targets: list[Target], returns: Array, clusters: Clusters, scan: ScanContext, params: Parameters
) -> tuple[list[SoftAssignment], list[int], list[bool]]:
    """Return the detected tracks' assignments, and the returns that probably belong to no track.

    The third result says, for each such return, whether it is free even if tentative tracks exist.
    """
    priors: list[float] = []
    for target in targets:
        points, variance = expected_points(target, scan), manoeuvre_variance(target, scan, params)
        fading = exp(-square((scan.time - target.last_seen) / params.times.detection_fading))
        detection = _FADING_DETECTION * fading + _LASTING_DETECTION
        detection = _SURE_DETECTION if points > _MANY_POINTS else detection
        position_variance = variance * square(_swerve_time(target, scan, params)) / 4
        priors.extend([logistic(target.existence), detection, points, position_variance, variance])
    beliefs, radar = [target.belief.data for target in targets], radar_of(scan, params)
    found, free, unclaimed = _kernels.associate(
        beliefs, priors, returns, clusters.rows, radar, params.spread
    )
    return [SoftAssignment(track, row, pairs) for track, row, pairs in found], free, unclaimed


def expected_points(target: Target, scan: ScanContext) -> float:
    """Return a track's measurement rate. Exactly 1 makes it a point target, with one return."""
    points = _POINTS_ON_BOX if target.has_box else max(target.mean_points, _LEAST_POINTS)
    return 1.0 if points < _MANY_POINTS and not scan.resolves else points


def manoeuvre_variance(target: Target, scan: ScanContext, params: Parameters) -> float:
    """Return the variance that a sudden manoeuvre adds to a speed, beyond what the IMM expects."""
    return square(params.max_acceleration * _swerve_time(target, scan, params))


def _swerve_time(target: Target, scan: ScanContext, params: Parameters) -> float:
    return min(scan.time - target.last_seen, _SWERVE / params.max_turn_rate)


def detection_probability(track: TrackInScan) -> float:
    """Return the probability that the radar would detect a track that it has just missed."""
    target, scan, params = track.target, track.scan, track.params
    own = target.last_sensor == scan.sensor_id
    learnt = scan.learnt_detection_probability(track.belief, params.length.usual)
    probability = learnt * (1.0 if own else _OTHER_SENSOR)
    if target.established:  # Misses come in runs, so each later one says less.
        probability *= exp((target.last_seen - scan.time) / params.times.miss_correlation)
    elif own:
        probability = max(probability, _LEAST_FOR_NEW)
    return min(probability, _GREATEST)
