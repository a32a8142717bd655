"""The smoother's result."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from cvm_eot_ros.data import Report, Track
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, YAW
from cvm_eot_ros.joint.tracks.publishing import sideslip_variances
from cvm_eot_ros.smoothing.filtered import STATE
from cvm_eot_ros.smoothing.paths import Poses
from cvm_eot_ros.smoothing.store import SmoothingStore


@dataclass(frozen=True)
class ObjectSummary:
    """The totals of one object's trajectory, in seconds, metres, and metres per second."""

    id: int
    """The id of its `Track`s."""
    class_name: str
    length: float
    width: float
    height: float
    """NaN where no sensor gave one."""
    moved: bool
    first_time: float
    last_time: float
    distance: float
    """The length of its path."""
    mean_speed: float
    """Over its whole trajectory, including its stops."""
    max_speed: float


class Trajectories:
    """The smoothed objects of a run. They are read from a temporary file, as often as asked."""

    def __init__(self, store: SmoothingStore, node: str, rate: float) -> None:
        self._store = store
        self.node = node
        """The node whose tracks were smoothed."""
        self.rate = rate
        """Reports a second."""

    def objects(self) -> Iterator[ObjectSummary]:
        """Yield each object, in the order in which they appeared."""
        return (ObjectSummary(**facts["summary"]) for facts in self._store.objects())

    def reports(self) -> Iterator[Report]:
        """Yield a report for each time at which there is an object, in order."""
        for _, parts in groupby(self._store.rows(), itemgetter(0)):
            by_time: dict[float, list[Track]] = {}
            for _, id, data in parts:
                poses = Poses(np.frombuffer(data).reshape(-1, Poses.WIDTH))
                tracks = _tracks(poses, self._store.facts(id))
                for time, track in zip(poses.time.tolist(), tracks, strict=True):
                    by_time.setdefault(time, []).append(track)
            for time in sorted(by_time):
                yield Report(time, self.node, tuple(by_time[time]))


def _tracks(poses: Poses, facts: dict[str, Any]) -> Iterator[Track]:
    whole = ObjectSummary(**facts["summary"])
    sizes = np.tile([whole.length, whole.width], (len(poses), 1))
    states = np.column_stack([poses.position, poses.velocity, poses.yaw, sizes])
    covariances = np.zeros((len(poses), STATE, STATE))
    covariances[:, :YAW, :YAW] = poses.covariance.reshape(-1, YAW, YAW)
    covariances[:, YAW, YAW] = poses.yaw_variance
    covariances[:, [LENGTH, WIDTH], [LENGTH, WIDTH]] = facts["size_variance"]
    slips, centres = sideslip_variances(states, covariances), poses.ground + whole.height / 2
    alike = facts["shape"], whole.moved, whole.class_name, whole.height
    columns = states, covariances, slips.tolist(), poses.turn_rate.tolist(), centres.tolist()
    for state, covariance, slip, turn_rate, z in zip(*columns, strict=True):
        yield Track(whole.id, state, covariance, slip, turn_rate, *alike, z, facts["existence"])
