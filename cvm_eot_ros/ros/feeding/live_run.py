"""Runs a whole network as ROS processes, with this process as their feeder."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.data import Report
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.msg import TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.deployment.plan import FEEDER, plan_fed_trackers
from cvm_eot_ros.ros.deployment.processes import MOST_PROCESSES, Children, private_domain
from cvm_eot_ros.ros.feeding.feed import Feed, Moment
from cvm_eot_ros.ros.feeding.feeder import Feeder
from cvm_eot_ros.ros.inputs.subscriptions import type_name
from cvm_eot_ros.ros.messages.conversion import objects_from_ros, tracks_of
from cvm_eot_ros.ros.messages.topics import RESULT_QOS
from cvm_eot_ros.ros.nodes.session import open_session
from cvm_eot_ros.sensing.clouds import seconds

if TYPE_CHECKING:
    from cvm_eot_ros.recordings.bag_writer import BagWriter

_QUIET = ["--log-level", "warn", "--disable-external-lib-logs"]
"""Show warnings on the terminal, and write no log file for each process into ~/.ros/log."""


class LiveRun(ExitStack):
    """Starts a process for each node of a network. They end with the `with` block."""

    def __init__(self, feed: Feed, stop: Event) -> None:
        super().__init__()
        self._feed, self._time = feed, 0.0
        plan = plan_fed_trackers(feed.network)
        if len(plan) > MOST_PROCESSES:
            raise InputError(
                f"DDS finds at most {MOST_PROCESSES} nodes on one host, and this network has "
                f"{len(plan)}; `cvm-eot track` runs any number"
            )
        with ExitStack() as stack:
            self.domain = stack.enter_context(private_domain())
            self.children = stack.enter_context(Children(plan, _QUIET))
            # The session must close before the nodes are asked to end. The Fast DDS in ROS's
            # wheels can hang if a process leaves the graph while it hears of another one leaving.
            self._session = stack.enter_context(open_session(stop, ["--ros-args", *_QUIET]))
            self.push(stack.pop_all())

    def play(
        self,
        speed: float,
        on_moment: Callable[[Moment, dict[str, Health]], None],
        on_report: Callable[[Report], None],
        bag: "BagWriter | None",
    ) -> tuple[dict[str, Health], TimeoutError | None]:
        """Feed the nodes until the end or a signal, recording into `bag` if there is one.

        Return their final health, and the error that stopped the feed, if any.
        """
        node, network = self._session.create_node(FEEDER, FEEDER), self._feed.network

        def record(topic: str, msg: object) -> None:
            if bag is not None:
                bag.write(topic, type_name(type(msg)), serialize_message(msg), self._time)

        def on_tracks(name: str, msg: TrackedObjectArray) -> None:
            record(f"/{name}/tracks", tracks_of(msg))
            record(f"/{name}/objects", msg)
            report = objects_from_ros(msg)
            # A stamp is rounded to nanoseconds, and the files should have the scan's exact time.
            current = abs(seconds(msg.header.stamp) - self._time) <= 1e-9
            on_report(replace(report, time=self._time) if current else report)

        for name in (FEEDER, *network.nodes) if bag is not None else ():
            topic = f"/{name}/markers"
            node.create_subscription(MarkerArray, topic, partial(record, topic), RESULT_QOS)
        feeder = Feeder(self._session, self._feed, on_tracks, self.children.newly_ended)
        failure = None
        try:
            for moment in feeder.play(speed):
                self._time = moment.time
                on_moment(moment, feeder.current_health)
                if bag is not None:
                    for scan in moment.scans:
                        bag.write_scan(scan, network)
            feeder.await_last_diagnostics()
        except TimeoutError as error:
            failure = error
        return feeder.health, failure
