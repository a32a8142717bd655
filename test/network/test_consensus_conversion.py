import numpy as np
import pytest

from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.recordings.message_types import ros2_types

serialization = pytest.importorskip("rclpy.serialization", reason="ROS is not installed")
conversion = pytest.importorskip("cvm_eot_ros.ros.messages.consensus_conversion")

MESSAGE = Message(
    3, 1, "sensor_1", 2**64 - 1, 2, 1.5e9, 0.1, 2**40, 7, np.ones(2), (1, 8), (), True
)
RECORDED = (
    "00010000010003000900000073656e736f725f310000000000000000ffffffffffffffff02000000"
    "00000000000000c00b5ad6419a9999999999b93f0000000000010000070000000200000000000000"
    "0000f03f000000000000f03f0200000001000000080000000000000001"
)
"""`MESSAGE`, as the first release records it."""


def read(data):
    return conversion.from_ros(serialization.deserialize_message(data, conversion.Consensus))


def assert_equal(message, expected):
    np.testing.assert_array_equal(message.values, expected.values)
    assert message._replace(values=None) == expected._replace(values=None)


@pytest.mark.parametrize("values", [np.empty(0), np.arange(60.0)[::2] / 7])
def test_a_message_comes_through_cdr_unchanged_and_opens_without_ros(values):
    for letters in range(1, 9):  # Each length of name pads differently.
        message = MESSAGE._replace(sender="s" * letters, values=values)
        data = serialization.serialize_message(conversion.to_ros(message))
        assert_equal(read(data), message)
        assert abs(len(data) - message.size) <= 12
        opened = ros2_types().deserialize_cdr(data, "cvm_eot_ros/msg/Consensus")
        assert_equal(conversion.from_ros(opened), message)


def test_a_message_recorded_by_the_first_release_still_opens():
    assert_equal(read(bytes.fromhex(RECORDED)), MESSAGE)


def test_the_kinds_and_fields_are_those_of_the_ros_message():
    constants, _ = ros2_types().fielddefs["cvm_eot_ros/msg/Consensus"]
    assert {name: value for name, _, value in constants} == {kind.name: kind for kind in Kind}
    assert set(conversion.Consensus.get_fields_and_field_types()) == set(Message._fields)


def test_the_type_hash_is_that_of_the_first_release():
    assert ros2_types().hash_rihs01("cvm_eot_ros/msg/Consensus") == (
        "RIHS01_70bdadf880a30d528c78dc96da669b44a1c736d80fbc4b55dae2c5b52495f98c"
    )
