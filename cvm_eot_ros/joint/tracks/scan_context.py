"""When and from where a scan was made, and what its sensor should have seen."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import TAU, norm, square, wrap
from cvm_eot_ros.joint.summaries import coverage, sensor_profile
from cvm_eot_ros.joint.summaries.summary import ScanSummary

_SECTORS: Final[int] = coverage.SECTORS
_RINGS: Final[int] = coverage.RINGS
_RANGE_RINGS: Final[int] = sensor_profile.RANGE_RINGS
_DOPPLER_NOISE: Final = column(sensor_profile.SensorProfile, "doppler_noise")
_DOPPLER_SPAN: Final = column(sensor_profile.SensorProfile, "doppler_span")
_FACING: Final = column(sensor_profile.SensorProfile, "facing")
_HALF_VIEW: Final = column(sensor_profile.SensorProfile, "half_view")
_CHANCES: Final = column(sensor_profile.SensorProfile, "chances")


class ScanContext:
    """A summary without its clusters, as plain numbers."""

    def __init__(self, summary: ScanSummary, source: int) -> None:
        self.time = float(summary.time)
        self.source = source
        """The sensor's number."""
        self.surface = bool(summary.surface)
        origin: list[float] = summary.origin.tolist()
        self.x = origin[0]
        self.y = origin[1]
        self.origin = self.x, self.y

        covered = summary.coverage
        self.flat = bool(covered.flat)
        self._reach = float(covered.reach)
        self._ray_area = float(covered.ray_area)
        self._clear = covered.clear.tobytes()
        self._half_turn = float(covered.refresh.angle) / 2
        middle = float(covered.refresh.start) + self._half_turn
        self._turn_x = math.cos(middle)
        self._turn_y = math.sin(middle)
        self._turn_edge = math.cos(self._half_turn)

        known: list[float] = summary.profile.rows[0].tolist()
        self.doppler_noise = known[_DOPPLER_NOISE]
        self.doppler_span = known[_DOPPLER_SPAN]
        self._facing = known[_FACING]
        self._half_view = known[_HALF_VIEW]
        self._chances = known[_CHANCES : _CHANCES + _RANGE_RINGS]
        self.resolves = summary.profile.resolves

    def expected_points(self, body: Belief, height: float) -> float:
        """Return how many points a lidar should have had on a body."""
        x, y = body.x - self.x, body.y - self.y
        distance = norm(x, y) + body.width
        if not (self._clear and self._ray_area > 0 and distance < self._reach):
            return 0.0
        ring = min(int(distance * (_RINGS / self._reach)), _RINGS - 1)
        # Between two sectors, both must be clear.
        sector = math.floor(math.atan2(y, x) * (_SECTORS / TAU) - 0.5)
        for each in sector, sector + 1:
            if not self._clear[min(each % _SECTORS * _RINGS + ring, len(self._clear) - 1)]:
                return 0.0
        return body.width / distance * (1.0 if self.flat else height / distance) / self._ray_area

    def is_in_turn(self, body: Belief) -> bool:
        """Tell whether all of a body lies where the lidar has sent what stands, too."""
        x, y = body.x - self.x, body.y - self.y
        if 2 * self._half_turn >= TAU:
            return True
        distance, ahead = norm(x, y), x * self._turn_x + y * self._turn_y
        if ahead < self._turn_edge * distance:
            return False
        aside = math.atan2(abs(y * self._turn_x - x * self._turn_y), ahead)
        return (self._half_turn - aside) * distance >= body.length / 2

    def chance_at(self, body: Belief, usual_length: float) -> float:
        """Return the chance that a radar detects a body."""
        x, y = body.x - self.x, body.y - self.y
        if abs(wrap(math.atan2(y, x) - self._facing)) > self._half_view:
            return 0.0
        ring = math.log2((x * x + y * y) / square(usual_length) + 1)
        return self._chances[int(ring) if ring < _RANGE_RINGS else _RANGE_RINGS - 1]
