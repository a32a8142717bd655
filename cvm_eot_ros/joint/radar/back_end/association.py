"""Sharing out `volume` returns among tracks, by loopy belief propagation.

Tracks and echoes exchange messages until each echo has a probability of belonging to each track
near it, as in Meyer and Williams's scalable tracker. No choice is made: a track is updated with
its shares, and keeps their doubt in its covariance, so later scans can still settle it. The cost
follows the number of near pairs. kernels/association.cpp does the work.
"""

from typing import Final

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.returns import SoftAssignments, radar_of
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import exp, logistic, square
from cvm_eot_ros.joint.summaries.sensor_profile import CROWD
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.kernels import _kernels

_SWERVE: Final = 0.5  # manoeuvres for which the gate allows the hardest acceleration
_DETECTION: Final = 0.8  # a chance, which fades while a track goes unseen
_FOUND_AGAIN: Final = 0.1  # a chance, which does not
_SURE: Final = 0.99  # the chance of some point from a body that usually gives a crowd
_FADE: Final = 0.5  # coasts
_LEAST_RATE: Final = 1.5  # points: a sensor that resolves bodies has more than one on each
_RADAR_RATE: Final = 4.0  # points from a body of which only a lidar's count is known
_CROWDED: Final[float] = CROWD - 1 / 2  # points
_MOST_POINTS: Final = 1000.0  # no real body is even enough for more points to tell more

_COUNT: Final = column(SoftAssignments, "count")
_SCATTER: Final = column(SoftAssignments, "scatter")
_NOISE: Final = column(SoftAssignments, "noise")
_EVIDENCE: Final = column(SoftAssignments, "evidence")
_MIDDLE: Final = column(SoftAssignments, "middle")
_CLAIMS: Final = column(SoftAssignments, "claims")
_TOTAL: Final = column(SoftAssignments, "total")


class SoftAssignment:
    """The row of `SoftAssignments` of a track that was more likely seen than not."""

    def __init__(self, track: int, row: list[float], claims: bytes) -> None:
        self.track = track
        self.row = row
        self.claims = claims
        self.noise = row[_NOISE] + row[_NOISE + 2]
        """Summed over both axes."""
        self.evidence = row[_EVIDENCE]
        self.middle = row[_MIDDLE]
        self.returns = row[_CLAIMS]
        self.total = row[_TOTAL]
        if row[_COUNT] > _MOST_POINTS:
            for entry in range(_SCATTER, _SCATTER + 3):
                row[entry] *= _MOST_POINTS / row[_COUNT]
            row[_COUNT] = _MOST_POINTS


def rate_of(target: Target, scan: ScanContext) -> float:
    """Return how many points to expect. With exactly one, it is followed by one echo alone."""
    rate = _RADAR_RATE if target.has_box else max(target.mean_points, _LEAST_RATE)
    return 1.0 if rate < _CROWDED and not scan.resolves else rate


def surge_of(target: Target, scan: ScanContext, params: Parameters) -> float:
    """Return what a hard manoeuvre, which the modes soon forget, adds to a speed's variance."""
    return square(params.max_acceleration * _unseen(target, scan, params))


def _unseen(target: Target, scan: ScanContext, params: Parameters) -> float:
    return min(scan.time - target.last_seen, _SWERVE / params.max_turn_rate)


def associate(
    targets: list[Target], returns: Array, clusters: Clusters, scan: ScanContext, params: Parameters
) -> tuple[list[SoftAssignment], list[int], list[bool]]:
    """Return the findings, and the echoes that likely no track explains as things stand.

    Also returns for each of those whether that still holds if the tentative tracks exist.
    """
    prospects: list[float] = []
    for target in targets:
        rate, surge = rate_of(target, scan), surge_of(target, scan, params)
        fading = exp(-square((scan.time - target.last_seen) / (_FADE * params.coast)))
        # That is the chance of an echo, given that the sensor has some near the track.
        detection = _SURE if rate > _CROWDED else _DETECTION * fading + _FOUND_AGAIN
        swerve = surge * square(_unseen(target, scan, params)) / 4
        prospects.extend([logistic(target.existence), detection, rate, swerve, surge])
    beliefs, radar = [target.belief.data for target in targets], radar_of(scan, params)
    found, free, unclaimed = _kernels.associate(
        beliefs, prospects, returns, clusters.rows, radar, params.spread
    )
    return [SoftAssignment(track, row, claims) for track, row, claims in found], free, unclaimed
