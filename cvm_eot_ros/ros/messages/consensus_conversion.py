"""Converts an agent's `Message` to and from the ROS message on the `consensus` topic."""

from array import array

import numpy as np

from cvm_eot_ros.msg import Consensus
from cvm_eot_ros.network.messages import Message


def to_ros(message: Message) -> Consensus:
    """Return the ROS form of a message."""
    return Consensus(
        version=message.version,
        kind=int(message.kind),
        sender=message.sender,
        settings=message.settings,
        epoch=message.epoch,
        sent=float(message.sent),
        time=float(message.time),
        scan=message.scan,
        step=message.step,
        # rclpy takes an `array` as it is, but checks any other sequence number by number.
        values=array("d", message.values.tobytes()),
        missing=array("I", message.missing),
        ahead=array("I", message.ahead),
        resent=message.resent,
    )


def from_ros(msg: Consensus) -> Message:
    """Return the message as it came: checking it is the agent's job."""
    return Message(
        version=msg.version,
        kind=msg.kind,
        sender=msg.sender,
        settings=msg.settings,
        epoch=msg.epoch,
        sent=msg.sent,
        time=msg.time,
        scan=msg.scan,
        step=msg.step,
        values=np.frombuffer(msg.values, dtype=np.float64),
        missing=tuple(msg.missing),
        ahead=tuple(msg.ahead),
        resent=msg.resent,
    )
