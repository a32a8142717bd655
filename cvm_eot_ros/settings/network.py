"""The top-level keys of the network file."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Literal

from cvm_eot_ros.settings.alignment import Alignment
from cvm_eot_ros.settings.declare import key
from cvm_eot_ros.settings.exchange import Exchange
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.scene import Scene
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.settings.wls import Wls

FORMAT = 1
"""The latest format of network file that this release reads."""
CENTRE = "centre"
"""The name of the one node that runs `cwlsf`."""

FilterName = Literal["cwlsf", "dwlsf", "ci", "diffusion", "joint"]
StandardName = Literal["vision_msgs", "autoware_perception_msgs"]
PresetName = Literal["road", "harbour", "indoor"]


@dataclass(frozen=True, kw_only=True)
class Network:
    """A deployment: its sensors, their links, the filter and, optionally, a simulated scene."""

    format: int = key("The version of this file's format.", 1, least=1)
    frame: str | None = key(
        "The world frame. Default: the root of a bag's TF tree, and otherwise `map`.", None
    )
    preset: PresetName | None = key(
        "Defaults for `joint`, `exchange` and every sensor, for one scale of object.", None
    )
    filter: FilterName = key("The filter that the nodes run.", "joint")
    publish_rate: float | None = key(
        "How often each node publishes its tracks. Every scan is used all the same. Default: at "
        "every scan time of every sensor.",
        None,
        "Hz",
        above=0,
    )
    standard_messages: tuple[StandardName, ...] = key(
        "The packages in whose messages each node also publishes its tracks.", ()
    )
    sensors: dict[str, Sensor] = key("The sensors, by name. A name is also a ROS namespace.")
    links: tuple[tuple[str, str], ...] | None = key(
        "The pairs of sensors that hear each other. Default: every pair.", None
    )
    exchange: Exchange = key("The exchange between neighbours.", Exchange())
    joint: Joint = key("The settings of `joint`.", Joint())
    alignment: Alignment = key("How `joint` aligns its sensors while it runs.", Alignment())
    wls: Wls | None = key("The settings of `cwlsf`, `dwlsf`, `ci` and `diffusion`.", None)
    scene: Scene | None = key("What the simulator shows the sensors.", None)

    source: Path | None = field(default=None, compare=False)  # It was read from this file.

    @cached_property
    def neighbours(self) -> dict[str, tuple[str, ...]]:
        """Each sensor's linked sensors, sorted by name."""
        linked: dict[str, set[str]] = {name: set() for name in self.sensors}
        for a, b in combinations(self.sensors, 2) if self.links is None else self.links:
            linked[a].add(b)
            linked[b].add(a)
        return {name: tuple(sorted(others)) for name, others in linked.items()}

    @property
    def simulates_doppler(self) -> bool:
        """Whether any sensor's simulated scans have Doppler."""
        return any(sensor.simulated.doppler for sensor in self.sensors.values())

    @property
    def simulates_3d(self) -> bool:
        """Whether any sensor is simulated as a multi-beam lidar."""
        return any(sensor.simulated.beams > 1 for sensor in self.sensors.values())

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of the nodes that publish tracks."""
        return (CENTRE,) if self.filter == "cwlsf" else tuple(self.sensors)

    @property
    def files(self) -> list[Path]:
        """The files that it is made from, which no output may replace."""
        return [path for path in (self.source, self.scene and self.scene.truth) if path]

    @property
    def world(self) -> str:
        """The name of the world frame."""
        return (self.frame or "map").lstrip("/")

    def scan_topic(self, sensor: str) -> str:
        """Return the absolute name of the topic with a sensor's scans."""
        return _absolute(self.sensors[sensor].topic, sensor)

    def pose_topic(self, sensor: str) -> str | None:
        """Return the absolute name of the topic with the pose of a sensor's platform, if any."""
        topic = self.sensors[sensor].pose_topic
        return None if topic is None else _absolute(topic, sensor)


def sensor_id(name: str) -> int:
    """Return the number by which messages name a sensor: the CRC-32 of its name.

    It depends on no file, so a sensor can be added without renumbering the others.
    """
    return zlib.crc32(name.encode())


def is_sensor_id(number: float) -> bool:
    """Tell whether a number in a message can be a `sensor_id`."""
    return 0 <= number < 2**32 and number % 1 == 0


def _absolute(topic: str, namespace: str) -> str:
    return topic if topic.startswith("/") else f"/{namespace}/{topic}"
