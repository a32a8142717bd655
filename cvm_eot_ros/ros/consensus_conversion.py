"""Between an agent's `Message` and the ROS message on the `consensus` topic."""

from array import array

import numpy as np

from cvm_eot_ros.msg import Consensus
from cvm_eot_ros.network.messages import Message


def to_ros(message: Message) -> Consensus:
    """Return the ROS form of a message."""
    return Consensus(
        kind=int(message.kind),
        sender=message.sender,
        settings=message.settings,
        epoch=message.epoch,
        sent=float(message.sent),
        time=float(message.time),
        scan=message.scan,
        step=message.step,
        # rclpy takes an `array` as it is, and goes through any other sequence number by number.
        values=array("d", message.values.tobytes()),
        missing=array("I", message.missing),
        ahead=array("I", message.ahead),
        resent=message.resent,
    )


def from_ros(msg: Consensus) -> Message:
    """Return the message as it came: checking it is the agent's job."""
    return Message(
        msg.kind,
        msg.sender,
        msg.settings,
        msg.epoch,
        msg.sent,
        msg.time,
        msg.scan,
        msg.step,
        np.frombuffer(msg.values, dtype=np.float64),
        tuple(msg.missing),
        tuple(msg.ahead),
        msg.resent,
    )
