"""Subscribes to a user's topic, whose type is not known until someone publishes on it."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from pkgutil import resolve_name
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cvm_eot_ros.errors import WarnOnce

SILENCE = 5.0  # After this many seconds without a message, the user is told.
_MAX_GAP = 30.0  # Seconds. A longer gap between messages is an outage, and not a slow sensor.
_Callback = Callable[[Any], None]


def type_name(kind: type) -> str:
    """Return a message class's name in the ROS graph."""
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def _message_class(name: str) -> Any:
    """Return the class of a type, or None if its package is not installed."""
    try:
        return resolve_name(name.replace("/msg/", ".msg:"))
    except (ImportError, AttributeError):
        return None


class WatchedSubscription:
    """Takes whichever of several types is published, and explains why if nothing comes."""

    def __init__(
        self, node: Node, topic: str, kinds: Sequence[str], qos: QoSProfile, callback: _Callback
    ) -> None:
        self.problem: str | None = None  # Says why nothing comes, until something does.
        self.lost = 0  # Counts the messages that DDS knows to have been lost on the way.
        self._node, self._topic, self._qos, self._callback = node, topic, copy(qos), callback
        self._may_adapt = qos.reliability == ReliabilityPolicy.BEST_EFFORT
        self._warn = WarnOnce()
        self._kinds, self._kind = kinds, kinds[0]
        self._heard, self._last_heard, self._longest_gap = False, time.monotonic(), 0.0
        # There may be a subscription for each reliability, but only that of `_qos` is used.
        self._subscriptions: dict[ReliabilityPolicy, Any] = {}
        self._subscribe()
        self._resolved = self._subscription.topic_name

    @property
    def _subscription(self) -> Any:
        return self._subscriptions.get(self._qos.reliability)

    def poll(self) -> str | None:
        """Follow the publishers' type. Return a warning, once each time that the input stops."""
        now = time.monotonic()
        self._subscribe()
        if self.lost and self._may_adapt:
            self._adapt_reliability()
        if warnings := self._warn.take():
            return warnings[0]
        if self._heard:
            # A slow sensor is warned about once, not before each of its scans.
            self._longest_gap = min(max(self._longest_gap, now - self._last_heard), _MAX_GAP)
            self._heard, self._last_heard, self.problem = False, now, None
            return None
        cause = None if self._subscription.get_publisher_count() else self._match_publishers()
        if self.problem or self._subscription is None:
            return None
        if not cause and now - self._last_heard > max(SILENCE, 2 * self._longest_gap):
            cause = self._explain_silence()
        if cause:
            self.problem = f"no input on {self._resolved}: {cause}"
        return self.problem

    def _subscribe(self) -> None:
        if self._subscription is not None:
            return
        reliability = self._qos.reliability
        # rclpy's own warning about QoS is turned off, as ours also names the remedy.
        events = SubscriptionEventCallbacks(
            message_lost=partial(self._count_lost, reliability), use_default_callbacks=False
        )
        kind, receive = _message_class(self._kind), partial(self._receive, reliability)
        self._subscriptions[reliability] = self._node.create_subscription(
            kind, self._topic, receive, copy(self._qos), event_callbacks=events
        )

    def _receive(self, reliability: ReliabilityPolicy, msg: Any) -> None:
        # This takes no argument for the message's info, as the events executor cannot pass one.
        if reliability == self._qos.reliability:
            self._heard = True
            self._callback(msg)

    def _count_lost(self, reliability: ReliabilityPolicy, event: Any) -> None:
        if reliability == self._qos.reliability:
            self.lost += event.total_count_change

    def _adapt_reliability(self) -> None:
        """After a loss, subscribe reliably as long as every publisher is reliable."""
        publishers = self._node.get_publishers_info_by_topic(self._resolved)
        offered = {item.qos_profile.reliability for item in publishers}
        reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if publishers:
            # The other subscription stays: the events executor crashes on one that is destroyed
            # while messages are coming.
            self._qos.reliability = wanted
            self._subscribe()
        cure = "if they are large, have the driver publish reliably"
        if reliable:
            cure = "it is now heard reliably, as it is from the start with `reliable: true`"
        self._warn(f"messages on {self._resolved} were lost; {cure}", "loss")

    def _match_publishers(self) -> str | None:
        """Change to a type that is published, or return why the publishers cannot be heard."""
        publishers = self._node.get_publishers_info_by_topic(self._resolved)
        usable = [item for item in publishers if item.topic_type in self._kinds]
        if not usable:
            wanted = " or ".join(self._kinds)
            return f"its type is {publishers[0].topic_type}, not {wanted}" if publishers else None
        kinds = [item.topic_type for item in usable if _message_class(item.topic_type)]
        if not kinds:
            kind = usable[0].topic_type
            return f"its type is {kind}: install and source the package {kind.split('/')[0]}"
        if self._kind not in kinds:
            # DDS allows a process one type for each topic, and the executor lets go of the old
            # subscription only when it next spins. So the new one is left to the next poll.
            for subscription in self._subscriptions.values():
                self._node.destroy_subscription(subscription)
            self._kind, self._subscriptions = kinds[0], {}
        offered = {item.qos_profile.reliability for item in usable}
        if offered == {ReliabilityPolicy.BEST_EFFORT} != {self._qos.reliability}:
            return "incompatible QoS: its publisher is best-effort, so set `reliable: false`"
        return None

    def _explain_silence(self) -> str:
        if self._subscription.get_publisher_count():
            return (
                f"its publisher has sent nothing for {SILENCE:g} s, or its messages are too large "
                "to arrive without `reliable: true`"
            )
        others = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if not set(self._kinds).isdisjoint(kinds) and self._node.count_publishers(topic)
        ]
        if others:
            return f"nothing publishes it; topics of a usable type: {', '.join(others[:10])}"
        return "nothing publishes it; check the topic's name, the driver and ROS_DOMAIN_ID"
