"""The keys of a simulated scene. No tracker reads them."""

from dataclasses import dataclass

from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class SimulatedSensor:
    """How the simulator makes one sensor's scans."""

    points: float = key("The mean number of `volume` points on an object.", 10.0, least=0)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The objects that the simulator moves past the sensors."""

    period: float = key("The time between scans.", unit="s", above=0)
