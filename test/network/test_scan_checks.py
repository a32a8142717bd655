import numpy as np
import pytest

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.scan_checks import MAX_POINTS, check_scan, restrict
from cvm_eot_ros.settings.sensor import Sensor

POINTS = np.array([[1.0, 0, 0], [3, 1, 1], [3, 3, 2], [1, 3, 3], [9, 0, 1]])


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"min_range": 0.5, "max_range": 4}, [1, 2, 3]),
        ({"min_height": 0.5, "max_height": 2}, [1, 2, 4]),
        ({"region": ((0, -1), (4, -1), (4, 2), (2, 2), (2, 4), (0, 4))}, [0, 1, 3]),
    ],
)
def test_limits_keep_the_right_points_in_order(keys, kept):
    scan, invalid = restrict(Scan(0, "a", POINTS), Sensor(position=(1, 0), yaw=2, **keys))
    np.testing.assert_array_equal(scan.points, POINTS[kept])
    assert (list(scan.origin), scan.yaw, invalid) == ([1, 0], 2, 0)


def test_height_limits_leave_a_flat_scan_alone_and_invalid_points_are_counted():
    points = np.array([[1, 1], [np.nan, 0], [0, -np.inf], [1e300, 0]])
    scan, invalid = restrict(Scan(0, "a", points), Sensor(min_height=1))
    assert (scan.points.tolist(), invalid) == ([[1, 1]], 3)


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (Scan(np.inf, "a", POINTS), "stamp"),
        (Scan(0, "a", np.zeros((3, 4))), "shape"),
        (Scan(0, "a", np.broadcast_to(0.0, (MAX_POINTS + 1, 2))), "limit is 10,000,000"),
        (Scan(0, "a", POINTS, origin=np.array([0, np.nan])), "position"),
    ],
)
def test_unusable_scans_are_refused(scan, cause):
    with pytest.raises(InputError, match=cause):
        check_scan(scan)
