"""The result of a calibration."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import Network


@dataclass(frozen=True, kw_only=True)
class SensorCalibration:
    """One sensor's pose and clock. A value that could not be found is None, and `problem` says why.

    A bound is three standard deviations. It is zero for a value that defines the world, and None
    for one that was kept as it was given.
    """

    position: tuple[float, float, float] | None = None
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None
    clock_offset: float | None = None
    position_bound: float | None = None  # This is the horizontal bound.
    height_bound: float | None = None
    tilt_bound: float | None = None
    yaw_bound: float | None = None
    clock_bound: float | None = None
    reference: bool = False  # The other sensors were placed relative to it.
    problem: str | None = None  # It says what could not be found, and what to record instead.


class SensorPlot(NamedTuple):
    """What the picture shows of one sensor."""

    points: Array  # These are one scan without its ground, and the traffic, in the levelled frame.
    before: Array  # This is the pose of that frame as it was given.
    after: Array | None  # It is None if the sensor could not be placed.


@dataclass(frozen=True)
class Calibration:
    """The poses and clocks of a network's sensors."""

    sensors: dict[str, SensorCalibration]
    network: Network
    """The calibrated network, which `Tracker` and `open_recording` take."""
    text: str
    """That network as a file, with the comments of the file that was given."""
    transforms: dict[str, str]
    """For each placed sensor, the arguments of tf2_ros's `static_transform_publisher`."""
    _plots: dict[str, SensorPlot] = field(repr=False)
    _files: list[Path] = field(repr=False)

    def save(self, folder: str | Path) -> None:
        """Write network.yaml and calibration.png."""
        from cvm_eot_ros.calibration.saving import save

        save(Path(folder), self.text, self.network.world, self._plots, self._files)
