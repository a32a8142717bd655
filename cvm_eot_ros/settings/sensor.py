"""The keys of one sensor."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cvm_eot_ros.settings.declare import Covariance, diagonal, key
from cvm_eot_ros.settings.scene import SimulatedSensor

MODEL_NAMES = tuple(sorted(f.stem for f in Path(__file__).parents[1].glob("joint/models/[!_]*.py")))
"""The measurement models. Each is a file, so that adding one needs no change here."""
if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[MODEL_NAMES]


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One sensor: where it is, where its scans come from, and how good they are."""

    position: tuple[float, ...] | None = key(
        "Where a fixed sensor stands in the world frame: x, y and optionally z.", None, "m"
    )
    yaw: float = key("Where a fixed sensor points.", 0.0, "rad")
    pitch: float = key("How far a fixed sensor is tilted down.", 0.0, "rad")
    roll: float = key("A fixed sensor's roll.", 0.0, "rad")
    surveyed: bool = key(
        "Its pose is right, and the others are aligned to it. If no sensor says so, that holds for "
        "the first with a `position`.",
        False,
    )
    placed_at: tuple[float, float, float, float, float, float] | None = key(
        "For points that come in the world frame, as a CSV file's do: the x, y, z, roll, pitch and "
        "yaw with which they were placed. They are moved from that pose to the one given here.",
        None,
        "m, rad",
    )
    pose_topic: str | None = key(
        "A PoseStamped, PoseWithCovarianceStamped or Odometry topic of the platform that carries "
        "the sensor. With neither this nor `position`, the pose comes from TF.",
        None,
    )
    mount: tuple[float, float, float, float, float, float] | None = key(
        "The sensor's x, y, z, roll, pitch and yaw on that platform. Default: what TF says, or "
        "else zeros.",
        None,
        "m, rad",
    )
    frame: str | None = key(
        "Its TF frame, for scans that name none or are already in the world frame. Default: the "
        "sensor's name.",
        None,
    )

    topic: str = key(
        "The topic of its scans; a relative name is under the sensor's name.", "detections"
    )
    reliable: bool = key(
        "Subscribe reliably. That loses no scan, but does not hear a best-effort publisher.", False
    )
    clock_offset: float = key(
        "How far its stamps are ahead of the true time. It is subtracted from them.", 0.0, "s"
    )
    unit: Literal["m", "cm", "mm"] = key("The unit of the points in its messages or files.", "m")
    scan_period: float | None = key(
        "Gather its messages into scans this long; 0 takes each as a scan. Also the time between "
        "files that are only numbered. Default: found from the messages.",
        None,
        "s",
        least=0,
        most=10,
    )
    deskew: bool = key(
        "Place each point with the pose at its own time. Turn it off if the driver has done so.",
        True,
    )

    returns: ModelName = key(
        "The measurement model. With `volume`, points are scattered over the body, as from a "
        "radar. With `surface`, they lie on the faces turned to the sensor, as from a lidar. The "
        "paper's filters take all points as `volume`.",
        "volume",
    )
    noise: Covariance = key("The covariance of a point, in world axes.", diagonal(0.01), "m²")
    range_noise: float = key(
        "Standard deviation along the ray, added to `noise`.", 0.0, "m", least=0
    )
    bearing_noise: float = key(
        "Standard deviation of the bearing, added to `noise`.", 0.0, "rad", least=0
    )
    doppler_field: str | None = key(
        "The field of its clouds, or the CSV column, that holds Doppler; `none` ignores it. "
        "Default: the first that has a usual name.",
        None,
    )
    doppler_sign: Literal["receding", "approaching"] = key(
        "Which points have a positive Doppler.", "receding"
    )
    doppler_noise: float = key("Standard deviation of the Doppler.", 0.15, "m/s", least=1e-3)
    doppler_limit: float | None = key(
        "The greatest Doppler that it reports, if faster points wrap round to the other sign.",
        None,
        "m/s",
        least=1e-3,
    )
    doppler_compensated: bool = key(
        "Its driver has already taken the platform's own velocity out of the Doppler.", False
    )
    range: float | None = key(
        "How far it sees objects. Drawn and simulated; it removes no points.", None, "m", above=0
    )
    field_of_view: float = key(
        "The angle that it covers, centred on its yaw.", math.tau, "rad", above=0, most=6.3
    )

    min_range: float = key("Points nearer than this are dropped.", 0.0, "m", least=0)
    max_range: float | None = key("Points farther than this are dropped.", None, "m", above=0)
    min_height: float | None = key("Points with a lower world z are dropped.", None, "m")
    max_height: float | None = key("Points with a higher world z are dropped.", None, "m")
    region: tuple[tuple[float, float], ...] | None = key(
        "The corners of a polygon in the world frame. Points outside it are dropped.", None, "m"
    )

    simulated: SimulatedSensor = key("How the simulator makes its scans.", SimulatedSensor())

    @property
    def is_lidar(self) -> bool:
        """Whether checks on its input may expect a lidar's scans: dense, and of solid surfaces."""
        return self.returns == "surface"

    @property
    def widest_scan(self) -> float:
        """How many metres a typical point can be from the middle of a lidar's or radar's scan."""
        return 300.0 if self.is_lidar else 30_000.0
