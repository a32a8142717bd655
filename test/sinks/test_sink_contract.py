"""What holds for every sink.

Each case makes a sink, yields it to be fed, and then checks its output against what it was given.
The topics go through real rclpy and DDS.
"""

import os
import pkgutil
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
import pytest
from PIL import Image
from rich.progress import Progress

from cvm_eot_ros import sinks
from cvm_eot_ros.cli.outputs import ProgressSink
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.recordings.csv_files import read_estimates
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate
from cvm_eot_ros.sinks.background import BackgroundSink, second_process
from cvm_eot_ros.sinks.estimates import EstimatesSink
from cvm_eot_ros.sinks.group import SinkGroup
from cvm_eot_ros.sinks.pictures import PictureSink
from cvm_eot_ros.sinks.sink import Sink
from cvm_eot_ros.sinks.statistics import StatisticsSink
from cvm_eot_ros.sinks.trajectories import TrajectorySink
from cvm_eot_ros.sinks.view import ViewSink
from cvm_eot_ros.viewer.playback import Playback
from cvm_eot_ros.viewer.site import site_of
from cvm_eot_ros.viewer.store import open_store

CAR = {"name": "car", "size": [4, 2], "position": [0, 10], "speed": 5, "legs": [{"duration": 9}]}
NETWORK = build_network(
    {
        "frame": "map",
        "sensors": {"a": {"position": [0, 0], "noise": 0.01, "simulated": {"points": 20}}},
        "scene": {"period": 0.2, "objects": [CAR]},
    }
)
HEALTH = Health(("Something is wrong.",), {"scans": 1})
CASES = {}


class Run(ExitStack):
    """Tracks a car, and keeps what the sink was given."""

    def __init__(self, folder, length):
        super().__init__()
        self.folder, self.nodes, self.reports = folder, InProcessNetwork(NETWORK), []
        self.scans = [frame.scans[0] for frame in simulate(NETWORK, 0, 12)][:length]

    def feed(self, sink):
        group = SinkGroup([sink])
        for scan in self.scans:
            points = scan.points.copy()
            group.add_scan(replace(scan, points=points, doppler=np.zeros(len(points))))
            np.testing.assert_array_equal(points, scan.points)
            points[:] = np.nan  # The caller may use the array again.
            for report in self.nodes.run([scan]):
                self.reports.append(report)
                for track in report.tracks:
                    track.state.flags.writeable = track.covariance.flags.writeable = False
                group.add_report(report)
            group.add_health(scan.time, {"a": HEALTH})
        group.close()
        group.finish(True)
        assert len(self.tracks) > len(self.scans) / 2 or not self.scans

    @property
    def tracks(self):
        return [track for report in self.reports for track in report.tracks]

    def start_ros(self):
        rclpy = pytest.importorskip("rclpy")
        from rclpy.executors import SingleThreadedExecutor

        from cvm_eot_ros.ros import sinks as topics
        from cvm_eot_ros.ros.deployment.processes import private_domain

        self.enter_context(patch.dict(os.environ))
        context = rclpy.Context()
        context.init(args=[], domain_id=self.enter_context(private_domain()))
        self.callback(context.shutdown)
        self._node = rclpy.create_node("tracker", namespace="a", context=context)
        self.callback(self._node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self._node)
        return topics, topics.NodeContext(self._node, NETWORK, "a", "map")

    def subscribe(self, topic):
        """Return a function that waits for a number of messages, and returns them."""
        from rclpy.qos import QoSProfile

        topic, messages = self._node.resolve_topic_name(topic), []
        (publisher,) = (each for each in self._node.publishers if each.topic_name == topic)
        qos = QoSProfile(depth=100, reliability=publisher.qos_profile.reliability)
        self._node.create_subscription(publisher.msg_type, topic, messages.append, qos)
        self._until(publisher.get_subscription_count)

        def received(count):
            self._until(lambda: len(messages) >= count)
            assert len(messages) == count
            return messages

        return received

    def _until(self, condition):
        end = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < end
            self._executor.spin_once(0.02)


def case(name):
    return lambda function: CASES.setdefault(name, contextmanager(function))


def rows(reports):
    return [(round(r.time, 9), r.node, t.id, *t.state) for r in reports for t in r.tracks]


def check_view(run):
    playback = Playback(open_store(run.folder))
    assert (playback.span() is None) == (not run.scans)
    for scan, report in zip(run.scans, run.reports, strict=True):
        frame = playback.frame("a", report.time)
        assert frame.tracks["position"].tolist() == [t.position.tolist() for t in report.tracks]
        assert playback.points(frame.scans["a"].row)[:, :2] == pytest.approx(scan.points, abs=0.1)
        assert frame.health["a"]["problems"] == list(HEALTH.problems)


@case("EstimatesSink")
def _(run):
    yield EstimatesSink(run.folder / "estimates.csv", ["a"], 0)
    lines = (run.folder / "estimates.csv").read_text().splitlines()
    assert len(lines) == 1 + len(run.tracks)
    assert not run.scans or rows(read_estimates(run.folder / "estimates.csv")) == rows(run.reports)


@case("ViewSink")
def _(run):
    yield ViewSink(site_of(NETWORK), run.folder / "view.db")
    check_view(run)


class EventFile(Sink):
    def __init__(self, path):
        self._path, self._events = path, []

    def add_birth(self, lifetime):
        self._events.append(f"{lifetime.track.id} {lifetime.last}")

    add_death = add_birth

    def finish(self, complete):
        self._path.write_text(",".join(self._events))


@case("BackgroundSink")
def _(run):
    view = partial(ViewSink, site_of(NETWORK), run.folder / "view.db")
    with second_process() as worker:
        sink = BackgroundSink(worker, [view, partial(EventFile, run.folder / "events")])
        yield sink
        sink.wait()
    check_view(run)
    seen = [f"{track.id} {report.time}" for report in run.reports for track in report.tracks]
    assert (run.folder / "events").read_text() == ",".join(seen[:1] + seen[-1:])


@case("PictureSink")
def _(run):
    from cvm_eot_ros.evaluation.pictures import overview

    with patch.object(overview, "write_overview", wraps=overview.write_overview) as draw:
        yield PictureSink(run.folder, NETWORK, None, [], gif=False)
    with Image.open(run.folder / "tracks.png") as picture:
        picture.load()
    frames = draw.call_args.args[0].frames
    assert sum(len(frame.boxes) for frame in frames) == len(run.tracks)
    for frame, scan in zip(frames, run.scans, strict=True):
        assert frame.scans[0].points.tolist() == scan.points.tolist()


@case("StatisticsSink")
def _(run):
    sink = StatisticsSink(NETWORK, [])
    yield sink
    counts, cars = sink.counts(), len({track.id for track in run.tracks})
    assert (counts["scans"], counts["estimates"]) == (len(run.scans), len(run.tracks))
    assert counts["tracks"] == counts["tracks_that_moved"] == counts["most_tracks_at_once"] == cars


@case("ProgressSink")
def _(run):
    bar = Progress(disable=True)
    yield ProgressSink(bar, None)
    assert bar.tasks[0].completed == len(run.scans)


@case("TrajectorySink")
def _(run):
    yield TrajectorySink(run.folder, NETWORK, run.nodes, "a")
    assert len((run.folder / "objects.csv").read_text().splitlines()) == 1 + bool(run.scans)
    if run.scans:
        (last,) = read_estimates(run.folder / "trajectories.csv")[-1].tracks
        assert last.position == pytest.approx(run.tracks[-1].position, abs=0.5)


@case("TrackSink")
def _(run):
    topics, context = run.start_ros()
    sink = topics.TrackSink(context)
    tracks, objects, count = run.subscribe("tracks"), run.subscribe("objects"), len(run.scans)
    yield sink
    assert rows(map(topics.conversion.objects_from_ros, objects(count))) == rows(run.reports)
    assert tracks(count) == list(map(topics.conversion.tracks_of, objects(count)))


@case("StandardSink")
def _(run):
    pytest.importorskip("vision_msgs.msg")
    topics, context = run.start_ros()
    sink, received = topics.StandardSink(context, "vision_msgs"), run.subscribe("detections_3d")
    yield sink
    ids = [item.id for msg in received(len(run.reports)) for item in msg.detections]
    assert ids == [str(track.id) for track in run.tracks]


@case("OdometrySink")
def _(run):
    topics, context = run.start_ros()
    sink, received = topics.OdometrySink(context), run.subscribe("odometry")
    yield sink
    found = [msg.pose.pose.position.x for msg in received(len(run.tracks))]
    assert found == [track.position[0] for track in run.tracks]


@case("MarkerSink")
def _(run):
    topics, context = run.start_ros()
    sink, received = topics.MarkerSink(context), run.subscribe("markers")
    yield sink
    for msg, scan, report in zip(received(len(run.scans)), run.scans, run.reports, strict=True):
        assert [m.id for m in msg.markers if m.ns == "a/extent"] == [t.id for t in report.tracks]
        (points,) = (marker.points for marker in msg.markers if marker.ns == "a/points")
        assert [[point.x, point.y] for point in points] == scan.points.tolist()


@case("ScanSink")
def _(run):
    topics, context = run.start_ros()
    sink, count = topics.ScanSink(context, "a"), len(run.scans)
    clouds, poses = run.subscribe("view/a/points"), run.subscribe("view/a/pose")
    yield sink
    for scan, *messages in zip(run.scans, clouds(count), poses(count), strict=True):
        found = topics.conversion.scan_from_ros("a", *messages)
        assert found.points[:, :2] == pytest.approx(scan.points, abs=1e-5)
        assert found.origin.tolist() == scan.origin.tolist()


@case("DiagnosticsSink")
def _(run):
    topics, context = run.start_ros()
    sink, received = topics.DiagnosticsSink(context), run.subscribe("/diagnostics")
    yield sink
    for (status,) in (msg.status for msg in received(len(run.scans))):
        assert (status.name, status.hardware_id) == ("/a/tracker: tracking", "a")
        assert topics.conversion.health_from_ros(status) == HEALTH


@pytest.mark.parametrize("length", [12, 0])
@pytest.mark.parametrize("name", CASES)
def test_a_sink_gives_out_what_it_was_given_and_changes_none_of_it(name, length, tmp_path):
    with Run(tmp_path, length) as run, CASES[name](run) as sink:
        assert type(sink).__name__ == name
        run.feed(sink)


def test_every_sink_has_a_case():
    for module in pkgutil.iter_modules(sinks.__path__):
        import_module(f"{sinks.__name__}.{module.name}")
    if find_spec("rclpy"):
        import_module("cvm_eot_ros.ros.sinks")
    ours = [kind for kind in Sink.__subclasses__() if kind.__module__.startswith("cvm_eot_ros")]
    assert ours and {kind.__name__ for kind in ours} <= CASES.keys()
