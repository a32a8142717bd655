"""Plays scans to the nodes in lockstep: a scan time is sent once they have fused the last."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from zlib import crc32

import numpy as np
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import warn
from cvm_eot_ros.msg import ExtendedTrackArray, TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.feeding.feed import Feed, Moment
from cvm_eot_ros.ros.messages.conversion import make_header, scan_to_ros, truth_to_ros
from cvm_eot_ros.ros.messages.markers import TruthMarkers
from cvm_eot_ros.ros.messages.topics import FEED_QOS, RESULT_QOS, subscribe_to_health, topic_of
from cvm_eot_ros.ros.nodes.parameters import warn_of_unknown
from cvm_eot_ros.ros.nodes.session import POLL, Session

_START_TIMEOUT = 60.0  # seconds for the nodes to start and find each other
_SCAN_TIMEOUT = 600.0  # seconds for one scan time, while the nodes still publish diagnostics
_DIAGNOSTICS_TIMEOUT = 2.0  # seconds; a node publishes its diagnostics every second
_MOST_CATCH_UP = 1.0  # seconds of delay that the feeder makes up for by sending sooner


class Feeder:
    """Publishes every sensor's cloud and pose, the truth and /clock."""

    def __init__(
        self,
        session: Session,
        feed: Feed,
        on_tracks: Callable[[str, TrackedObjectArray], None] = lambda *_: None,
        ended: Callable[[], set[str]] = set,
    ) -> None:
        """`ended` returns the nodes whose processes have ended since it was last called."""
        self.health: dict[str, Health] = {}
        """Each node's health, from its latest diagnostics."""
        self._session, self._feed, self._on_tracks, self._ended = session, feed, on_tracks, ended
        self._network = network = feed.network
        self._drawing = TruthMarkers(network)
        self._silence_timeout = 5 + 10 * network.exchange.deadline
        """Seconds to wait for a node that is silent, or is this far behind the first to answer."""
        self._present = set(network.nodes)
        self._awaited: set[str] = set()
        self._stamp = None
        self._first_answer = math.inf
        self._last_status: dict[str, float] = {}

        self._node = node = session.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._truth = node.create_publisher(ExtendedTrackArray, "truth", RESULT_QOS)
        self._markers = node.create_publisher(MarkerArray, "markers", RESULT_QOS)
        self._sensors = {
            name: (
                node.create_publisher(PointCloud2, topic_of(node, name, "detections"), FEED_QOS),
                node.create_publisher(PoseStamped, topic_of(node, name, "pose"), FEED_QOS),
            )
            for name in network.sensors
        }
        for name in network.nodes:
            topic, callback = topic_of(node, name, "objects"), partial(self._on_objects, name)
            node.create_subscription(TrackedObjectArray, topic, callback, RESULT_QOS)
            topic, callback = topic_of(node, name, "skipped"), partial(self._on_answer, name)
            node.create_subscription(Header, topic, callback, RESULT_QOS)
        subscribe_to_health(node, network, self._on_health, 100)

    @property
    def current_health(self) -> dict[str, Health]:
        """The same as `health`, except that a node that has stopped answering is shown as down."""
        silent = (name for name in self._network.nodes if name not in self._present)
        return self.health | dict.fromkeys(silent, Health(("The node is down.",), {}, False))

    def play(self, speed: float) -> Iterator[Moment]:
        """Yield each scan time as it is sent, until the feed ends or a signal comes."""
        self._await_start()
        origin = None  # The wall-clock time that corresponds to scan time zero.
        for moment in self._feed.moments:
            now = time.monotonic()
            origin = now - moment.time / speed if origin is None else origin
            origin = max(origin, now - moment.time / speed - _MOST_CATCH_UP)
            self._run_clock(origin, speed, moment.time)
            if self._session.stopping:
                return
            self._send(*moment)
            yield moment
            self._await_answers(moment.time)

    def await_last_diagnostics(self) -> None:
        """Wait for fresh diagnostics from every node, so that `health` has the final counts."""
        now, last = time.monotonic(), self._last_status
        self._session.spin_until(
            lambda: all(last.get(name, 0) > now for name in self._present), _DIAGNOSTICS_TIMEOUT
        )

    def _await_start(self) -> None:
        def unready() -> set[str]:
            return self._present - {name for name, health in self.health.items() if health.ready}

        self._session.spin_until(lambda: self._forget_ended() or not unready(), _START_TIMEOUT)
        if self._session.stopping or not (missing := unready()):
            return
        if not self.health:
            raise TimeoutError("no node has started; see their messages above")
        warn(f"starting, though these are not ready: {', '.join(sorted(missing))}")
        self._present &= self.health.keys()

    def _run_clock(self, origin: float, speed: float, until: float) -> None:
        due = origin + until / speed
        while not self._session.stopping and (left := due - time.monotonic()) > 0:
            self._tick(until - left * speed)
            self._session.spin_until(lambda: False, min(left, POLL))

    def _tick(self, now: float) -> None:
        if now >= 0:  # ROS's clocks refuse a negative time.
            self._clock.publish(Clock(clock=make_header(now, "").stamp))

    def _send(self, now: float, scans: tuple[Scan, ...], truth: tuple[TrueObject, ...]) -> None:
        header = make_header(now, self._network.world)
        self._stamp, self._awaited, self._first_answer = header.stamp, set(self._present), math.inf
        self._tick(now)
        given = {scan.sensor: scan for scan in scans}
        for name, (clouds, poses) in self._sensors.items():
            cloud, pose = scan_to_ros(given.get(name, Scan(now, name, np.empty((0, 2)))), header)
            poses.publish(pose)
            clouds.publish(cloud)
        numbered = [(crc32(item.name.encode()) >> 1, item) for item in truth]
        if self._truth.get_subscription_count():
            self._truth.publish(truth_to_ros(numbered, self._drawing.shape, header))
        if self._markers.get_subscription_count():
            self._markers.publish(self._drawing.draw(numbered, header))

    def _await_answers(self, scan_time: float) -> None:
        sent = time.monotonic()

        def settled() -> bool:
            self._forget_ended()
            last_sign = max([sent, *(self._last_status.get(name, 0) for name in self._awaited)])
            waited = time.monotonic() - min(last_sign, self._first_answer)
            return not self._awaited or waited > self._silence_timeout

        self._session.spin_until(settled, _SCAN_TIMEOUT)
        if self._session.stopping:
            return
        self._present -= self._awaited
        if not self._present:
            raise TimeoutError(f"no node answered the scan at {scan_time:g} s")
        for name in sorted(self._awaited):
            warn(f"{name} did not answer the scan at {scan_time:g} s; going on without it")

    def _forget_ended(self) -> bool:
        ended = self._ended()
        self._present -= ended
        self._awaited -= ended
        return bool(ended)

    def _on_objects(self, name: str, msg: TrackedObjectArray) -> None:
        self._on_answer(name, msg.header)
        self._on_tracks(name, msg)

    def _on_answer(self, name: str, header: Header) -> None:
        self._present.add(name)
        if header.stamp == self._stamp:
            self._awaited.discard(name)
            self._first_answer = min(self._first_answer, time.monotonic())

    def _on_health(self, name: str, health: Health) -> None:
        self.health[name], self._last_status[name] = health, time.monotonic()


def play_all(session: Session, feed: Feed, speed: float) -> None:
    """Play the whole feed from a feeder's node, and log the number of scan times."""
    warn_of_unknown(session.node)
    count = sum(1 for _ in Feeder(session, feed).play(speed))
    session.node.get_logger().info(f"played {count} scan times")
