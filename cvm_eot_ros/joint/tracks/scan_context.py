"""When and from where a scan was made, and what its sensor could have seen."""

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
_BY_RANGE: Final = column(sensor_profile.SensorProfile, "detection_by_range")


class ScanContext:
    """The time, origin, `Coverage` and `SensorProfile` of a summary, as plain numbers."""

    def __init__(self, summary: ScanSummary, sensor_id: int) -> None:
        self.time = float(summary.time)
        self.sensor_id = sensor_id
        origin: list[float] = summary.origin.tolist()
        self.x = origin[0]
        self.y = origin[1]
        self.origin = self.x, self.y

        covered = summary.coverage
        self.flat = bool(covered.flat)
        self._reach = float(covered.reach)
        self._ray_area = float(covered.ray_area)
        self._clear = covered.clear.tobytes()
        self._half_refresh = float(covered.refresh.angle) / 2
        middle = float(covered.refresh.start) + self._half_refresh
        self._refresh_x = math.cos(middle)
        self._refresh_y = math.sin(middle)
        self._refresh_edge = math.cos(self._half_refresh)

        profile: list[float] = summary.profile.rows[0].tolist()
        self.doppler_noise = profile[_DOPPLER_NOISE]
        self.doppler_span = profile[_DOPPLER_SPAN]
        self._facing = profile[_FACING]
        self._half_view = profile[_HALF_VIEW]
        self._detection_by_range = profile[_BY_RANGE : _BY_RANGE + _RANGE_RINGS]
        self.resolves = summary.profile.resolves

    def expected_points(self, belief: Belief, height: float) -> float:
        """Return how many rays should have hit an object, which is zero if it is occluded."""
        x, y = belief.x - self.x, belief.y - self.y
        distance = norm(x, y) + belief.width
        if not (self._clear and self._ray_area > 0 and distance < self._reach):
            return 0.0
        ring = min(int(distance * (_RINGS / self._reach)), _RINGS - 1)
        # The object lies between the middles of two sectors, and both must be clear.
        sector = math.floor(math.atan2(y, x) * (_SECTORS / TAU) - 0.5)
        for each in sector, sector + 1:
            if not self._clear[min(each % _SECTORS * _RINGS + ring, len(self._clear) - 1)]:
                return 0.0
        return belief.width / distance * (1.0 if self.flat else height / distance) / self._ray_area

    def is_refreshed(self, belief: Belief) -> bool:
        """Tell whether a whole object lies in the sector whose static clusters were sent too."""
        x, y = belief.x - self.x, belief.y - self.y
        if 2 * self._half_refresh >= TAU:
            return True
        distance, ahead = norm(x, y), x * self._refresh_x + y * self._refresh_y
        if ahead < self._refresh_edge * distance:
            return False
        aside = math.atan2(abs(y * self._refresh_x - x * self._refresh_y), ahead)
        return (self._half_refresh - aside) * distance >= belief.length / 2

    def learnt_detection_probability(self, belief: Belief, usual_length: float) -> float:
        """Return how often the sensor has detected objects at this range, or zero out of view."""
        x, y = belief.x - self.x, belief.y - self.y
        if abs(wrap(math.atan2(y, x) - self._facing)) > self._half_view:
            return 0.0
        ring = math.log2((x * x + y * y) / square(usual_length) + 1)
        return self._detection_by_range[int(ring) if ring < _RANGE_RINGS else _RANGE_RINGS - 1]
