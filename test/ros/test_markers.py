"""What RViz is given: markers, and a configuration."""

import numpy as np
import pytest
import yaml
from visualization_msgs.msg import Marker

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.ros.deployment.rviz import rviz_config, watched_area
from cvm_eot_ros.ros.feeding.feed import simulated
from cvm_eot_ros.ros.messages.conversion import make_header
from cvm_eot_ros.ros.messages.markers import NodeMarkers
from cvm_eot_ros.settings.load import build_network, built_in_networks, load_network
from cvm_eot_ros.settings.share import share_folder

S3 = load_network("s3")
TRACK = Track(7, np.array([100.0, 100, 2, 0, 0, 70, 60]), np.eye(7), 0.1)


def draw(drawing, time, *tracks):
    markers = drawing.draw(Report(time, "sensor_1", tracks), make_header(time, "map")).markers
    return {(marker.ns.removeprefix("sensor_1/"), marker.id): marker for marker in markers}


def test_the_markers_of_a_track_that_ends_are_deleted():
    drawing = NodeMarkers(S3, "sensor_1")
    draw(drawing, 0, TRACK)
    own = {key for key in draw(drawing, 5, TRACK) if key[1] == TRACK.id}
    assert {name for name, _ in own} >= {"extent", "velocity", "trail"}
    after = draw(drawing, 10)
    assert {key for key, marker in after.items() if marker.action == Marker.DELETE} == own
    assert not own & draw(drawing, 15).keys()


def test_a_track_with_a_height_stands_on_its_ground_under_its_class_and_speed():
    network = build_network({"preset": "road", "sensors": {"sensor_1": {}}})
    state = np.array([5.0, 6, 3, 4, 0, 4, 2])
    car = Track(7, state, np.eye(7), 0.1, 0.0, "rectangle", True, "car", 1.5, 100.75)
    markers = draw(NodeMarkers(network, "sensor_1"), 0, car)
    body, label = markers["body", 7], markers["label", 7]
    assert (body.type, body.scale.x, body.scale.z, body.pose.position.z) == (1, 4, 1.5, 100.75)
    assert label.text == "car\n5.0m/s" and label.pose.position.z > 101.5
    assert markers["extent", 7].pose.position.z == pytest.approx(100, abs=0.5)
    assert ("body", 7) not in draw(NodeMarkers(S3, "sensor_1"), 0, TRACK)


def test_a_sensor_is_green_only_while_it_sees_a_track():
    drawing, colours = NodeMarkers(S3, "sensor_1"), []
    for time, point in enumerate([[110.0, 100], [10, 10]]):
        drawing.add_scan(Scan(time, "sensor_1", np.array([point])))
        colours.append(draw(drawing, time, TRACK)["sensor", 0].color)
    assert [colour.g > colour.r for colour in colours] == [True, False]


def test_points_stay_while_the_other_sensors_take_their_turns():
    drawing = NodeMarkers(S3, "sensor_1")
    drawing.add_scan(Scan(0, "sensor_1", np.ones((3, 2)), np.zeros(2)))
    drawing.add_scan(Scan(1, "sensor_1", np.empty((0, 2))))
    assert len(draw(drawing, 1)["points", 0].points) == 3


def test_the_shipped_configuration_is_the_one_that_the_launch_file_makes():
    assert yaml.safe_load((share_folder() / "config/s3.rviz").read_text()) == rviz_config(S3)


@pytest.mark.parametrize("name", built_in_networks())
def test_the_view_holds_the_scene_and_every_node_s_markers(name):
    network = load_network(name)
    moments = list(simulated(network, 0, 100 if name in ("s1", "s2") else 3).moments)
    centre, side = watched_area(network, (scan for moment in moments for scan in moment.scans))
    truth = [item for moment in moments for item in moment.truth]
    # The site's traffic comes from afar, so there only what is seen well must be in view.
    places = [(item.x, item.y) for item in truth if item.points is None or item.points >= 100]
    assert side / 8 < np.abs(places - centre).max() < side / 2
    displays = rviz_config(network, "site")["Visualization Manager"]["Displays"]
    topics = {display["Topic"]["Value"] for display in displays}
    assert topics == {f"/site/{node}/markers" for node in ("feeder", *network.nodes)}
