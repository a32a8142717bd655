import numpy as np
import pytest

from cvm_eot_ros.network.messages import Kind, Message

serialization = pytest.importorskip("rclpy.serialization", reason="ROS is not installed")
conversion = pytest.importorskip("cvm_eot_ros.ros.consensus_conversion")


@pytest.mark.parametrize("values", [np.empty(0), np.arange(60.0)[::2] / 7])
def test_a_message_comes_through_cdr_unchanged(values):
    message = Message(3, "sensor_1", 2**64 - 1, 2, 1.5e9, 0.1, 2**40, 7, values, (1, 8), (), True)
    data = serialization.serialize_message(conversion.to_ros(message))
    back = conversion.from_ros(serialization.deserialize_message(data, conversion.Consensus))
    np.testing.assert_array_equal(back.values, values)
    assert back._replace(values=None) == message._replace(values=None)
    assert abs(len(data) - message.size) <= 16


def test_the_kinds_are_those_of_the_ros_message():
    assert all(getattr(conversion.Consensus, kind.name) == kind for kind in Kind)
