"""`Smoother`: a tracker that also gives one smoothed trajectory for each object at the end."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from cvm_eot_ros.api.arrays import number
from cvm_eot_ros.api.tracker import Tracker
from cvm_eot_ros.data import Report
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.load import NetworkLike, as_network, override
from cvm_eot_ros.smoothing.smoother import OfflineSmoother
from cvm_eot_ros.smoothing.trajectories import Trajectories


class Smoother(Tracker):
    """A `Tracker` that also keeps the tracks of one `node`, by default the first, for smoothing.

    `rate` is the number of reports a second, in place of the network's `publish_rate`.
    """

    def __init__(
        self,
        network: NetworkLike,
        *,
        node: str | None = None,
        rate: float | None = None,
        filter: str | None = None,
        model: str | None = None,
        rounds: int | None = None,
    ) -> None:
        if rate is not None and (rate := number("the rate", rate)) <= 0:
            raise InputError(f"the rate must be above 0, not {rate:g}")
        super().__init__(override(as_network(network), filter, model, rounds, rate))
        self._smoother = OfflineSmoother(self._network, node)
        self._nodes.watchers[self._smoother.node] = self._smoother.watch
        self._finished: Trajectories | None = None

    def step(
        self, time: float, points: ArrayLike | Mapping[str, ArrayLike], **more: Any
    ) -> list[Report]:
        """Fuse the scans of one time as `Tracker.step` does, and return the same live reports."""
        if self._finished:
            raise InputError("this Smoother has finished; start a new one for more scans")
        reports = super().step(time, points, **more)
        for sensor in points if isinstance(points, Mapping) else self.sensors:
            self._smoother.note_scan(sensor, float(time))
        return reports

    def finish(self) -> Trajectories:
        """End the recording, and return its smoothed objects."""
        self._finished = self._finished or self._smoother.finish()
        return self._finished
