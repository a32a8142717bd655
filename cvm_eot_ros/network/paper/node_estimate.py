"""The estimate that a node of the one-object filters holds, and how it selects a scan's points."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.noise import NoiseCheck, point_noise
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.paper.wls import Estimate, Points, WlsModel
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.wls import Wls

LARGEST = 1e50  # A number beyond this has diverged, though it is still finite.
_Numbers = TypeVar("_Numbers", Estimate, Array)


def wls_settings(network: Network) -> Wls:
    """Return the settings of the one-object filters."""
    if network.wls is None:
        raise InputError(f"The filter {network.filter} needs the key `wls`, with a prior.")
    return network.wls


class NodeEstimate:
    """A node's estimate of the one object."""

    def __init__(self, model: WlsModel, network: Network, context: AgentContext) -> None:
        self.model = model
        self.estimate = model.prior()
        self.time = -math.inf  # This is the last scan time that the estimate includes.
        self._sensors = network.sensors
        self._context = context
        self._checks = {name: NoiseCheck(name) for name in network.sensors}

    def predicted(self, time: float) -> Estimate:
        """Return the prior for a scan. The network file's applies to the first as it is."""
        if -math.inf < self.time < time:
            return self.model.predict(self.estimate, time - self.time)
        return self.estimate

    def select(self, scan: Scan, predicted: Estimate) -> Points:
        """Return the points of a scan that pass the gate and the cap."""
        noise = point_noise(self._sensors[scan.sensor], scan.origin, predicted.kinematic.mean[:2])
        positions = self.model.select(predicted, scan.points[:, :2], noise)
        return Points(positions, np.array(len(positions)), noise)

    def use(self, scan: Scan, predicted: Estimate) -> Points:
        """Select a scan's points, and warn of thinning or of a noise that is set too high."""
        points = self.select(scan, predicted)
        count, cap = len(points.positions), self.model.settings.max_points
        if count == cap < len(scan.points):
            self._context.counts["thinned_scans"] += 1
            self._context.warn(f"Scans of {scan.sensor} are thinned to wls.max_points, {cap}.")
        if count and self.model.at_floor(predicted):
            self._context.warn(
                "A size has shrunk to its floor, wls.size_floor. A likely cause is that "
                f"sensors.{scan.sensor}.noise is too high."
            )
        if count > 1:
            offsets = points.positions - points.positions.mean(axis=0)
            check = self._checks[scan.sensor]
            warning = check.add(np.array([count]), (offsets.T @ offsets)[None], points.noise[None])
            if warning:
                self._context.warn(warning)
        return points

    def attempt(self, update: Callable[[], _Numbers]) -> _Numbers | None:
        """Return the result of an update. If it breaks down, record that and return None."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            result: _Numbers = update()
            parts = result if isinstance(result, Estimate) else [[result]]
            if all(np.abs(array).max() < LARGEST for part in parts for array in part):
                return result
        text = "An update overflowed and was skipped: points lie far from the object. Set wls.gate."
        self._context.record_problem("dropped_updates", "", text)
        return None


def stack(parts: Sequence[Points]) -> Points:
    """Return several sensors' points along a leading axis."""
    counts = np.array([len(part.positions) for part in parts])
    positions = np.zeros((len(parts), counts.max(), 2))
    for row, part in zip(positions, parts, strict=True):
        row[: len(part.positions)] = part.positions
    return Points(positions, counts, np.array([part.noise for part in parts]))
