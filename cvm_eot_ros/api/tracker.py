"""`Tracker`: a network of nodes in this process, which takes arrays of points and gives tracks."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from numpy.typing import ArrayLike

from cvm_eot_ros.api.arrays import checked_scan, number
from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.declare import nearest
from cvm_eot_ros.settings.load import NetworkLike, as_network, override


class Tracker:
    """All nodes of a network in this process, over perfect links.

    `network` is a built-in network's name, a network file's path, a dictionary laid out like that
    file, or `Recording.network`. `filter`, `model` and `rounds` override it.
    """

    def __init__(
        self,
        network: NetworkLike,
        *,
        filter: str | None = None,
        model: str | None = None,
        rounds: int | None = None,
    ) -> None:
        self._network = override(as_network(network), filter, model, rounds)
        self._nodes = InProcessNetwork(self._network)
        self._time = -math.inf

    @property
    def sensors(self) -> tuple[str, ...]:
        """The names of the sensors."""
        return tuple(self._network.sensors)

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of the nodes that report: the sensors, or `centre` for `cwlsf`."""
        return self._network.nodes

    def step(
        self,
        time: float,
        points: ArrayLike | Mapping[str, ArrayLike],
        *,
        origin: ArrayLike | Mapping[str, ArrayLike] | None = None,
        yaw: float | Mapping[str, float] | None = None,
        times: ArrayLike | Mapping[str, ArrayLike] | None = None,
        doppler: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> list[Report]:
        """Fuse the scans of one time, later than the last, and return each node's report.

        `points` are (n, 2) or (n, 3), in the world frame. `origin` and `yaw` give the pose of a
        sensor that moves, `times` each point's seconds after `time`, and `doppler` its range rate.
        Each is a dictionary by sensor or, for a lone sensor, the bare value.
        A sensor that is left out saw nothing. After an `InputError`, nothing has changed.
        """
        clouds = self._by_sensor("points", points)
        extras: dict[str, dict[str, Any]] = {name: {} for name in self.sensors}
        optional = {"origin": origin, "yaw": yaw, "times": times, "doppler": doppler}
        for what, given in optional.items():
            for name, value in ({} if given is None else self._by_sensor(what, given)).items():
                extras[name][what] = value
        time = number("the time", time)
        scans = [checked_scan(time, n, clouds.get(n, ()), **extras[n]) for n in self.sensors]
        if time <= self._time:
            raise InputError(
                f"the time {time} s is not after the last, {self._time} s; give all scans of one "
                "time together, and start a new Tracker to go back"
            )
        self._time = time
        reports = map(_copied, self._nodes.run(scans))
        return sorted(reports, key=lambda report: self.nodes.index(report.node))

    def run(self, scans: Iterable[Scan]) -> Iterator[Report]:
        """Take scans in time order, and yield the reports of `step` for each of their times."""
        for time, group in groupby(scans, _time_of):
            by_sensor: dict[str, Scan] = {}
            for scan in group:
                if scan.sensor in by_sensor:
                    raise InputError(f"{scan.sensor!r} has two scans at {time} s")
                by_sensor[scan.sensor] = scan
            optional: dict[str, Any] = {
                what: {name: getattr(scan, what) for name, scan in by_sensor.items()}
                for what in ("origin", "yaw", "times", "doppler")
            }
            yield from self.step(time, {n: s.points for n, s in by_sensor.items()}, **optional)

    def _by_sensor(self, what: str, given: object) -> Mapping[str, Any]:
        sensors = self.sensors
        if not isinstance(given, Mapping):
            if len(sensors) > 1:
                raise InputError(
                    f"the network has {len(sensors)} sensors, so give `{what}` as a dictionary, "
                    f"such as {{{sensors[0]!r}: ...}}"
                )
            return {sensors[0]: given}
        for name in given:
            if name not in sensors:
                raise InputError(f"there is no sensor {name!r}; {nearest(str(name), sensors)}")
        return given


def _copied(report: Report) -> Report:
    """Return a copy, so that a caller who changes a report cannot change the filters."""
    tracks = (
        replace(track, state=track.state.copy(), covariance=track.covariance.copy())
        for track in report.tracks
    )
    return replace(report, tracks=tuple(tracks))


def _time_of(scan: object) -> float:
    if not isinstance(scan, Scan):
        raise InputError(f"expected a Scan(time, sensor, points), found a {type(scan).__name__}")
    return number("the time", scan.time)
