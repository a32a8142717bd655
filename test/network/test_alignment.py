"""Online alignment: a node corrects its own sensor or excludes it, and warns of either."""

import math
from dataclasses import replace

import numpy as np
import pytest
from small_networks import assert_same, bench, run
from streets import scans_of, street

from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.network.faults import Faults, Outage
from cvm_eot_ros.network.messages import Kind
from cvm_eot_ros.settings.load import build_network

# Each error is x and y in metres, yaw in degrees, and the seconds by which the clock is ahead.
ROUGH = {"s1": (0.4, -0.3, 1.0, 0.12), "s2": (-0.3, 0.4, -1.2, -0.1)}


@pytest.fixture
def no_tracks(monkeypatch):
    """A lidar's alignment does not depend on the tracks, which take most of the time."""
    monkeypatch.setattr(JointTracker, "advance", lambda self, table, time, summaries: table)


def run_street(errors, faults=None, seconds=8, count=3, **keys):
    content, frames = street(count)
    scans = [scan for scan in scans_of(frames, **errors) if scan.time < seconds]
    return run(build_network(content | keys), scans, faults)


def assert_corrected(health, x, y, degrees, ahead):
    found = health.alignment
    assert found["state"] == "corrected"
    assert math.hypot(found["x"] + x, found["y"] + y) < 0.1
    assert abs(math.degrees(found["yaw"]) + degrees) < 0.2
    assert abs(found["clock"] - ahead) < 0.015


def states(health):
    return [part.alignment["state"] for part in health.values()]


def moving_error(reports, frames):
    """Return the mean distance from each well-observed car to the nearest track."""
    by_time = {round(report.time, 3): report for report in reports}
    return np.mean(
        [
            min(math.dist(t.position, (car.x, car.y)) for t in by_time[round(frame.time, 3)].tracks)
            for frame in frames[-15:-3]
            for car, hits in zip(frame.truth, frame.hits, strict=True)
            if car.name.startswith("car") and hits > 60
        ]
    )


def test_sensors_that_are_aligned_give_exactly_the_same_tracks():
    reports, health, warnings = run_street({}, seconds=4)
    without, silent, _ = run_street({}, seconds=4, alignment={"enabled": False})
    assert_same(reports["s0"], without["s0"], 0)
    assert (states(health), warnings) == (["reference", "agrees", "agrees"], [])
    assert not silent["s1"].alignment


def test_rough_poses_and_clocks_are_corrected_with_one_warning_each():
    reports, health, warnings = run_street(ROUGH)
    for name, error in ROUGH.items():
        assert_corrected(health[name], *error)
    assert sorted(text.split(" is off by 0.")[0] for text in warnings) == ["s1", "s2"]
    assert moving_error(reports["s0"], street(3)[1]) < 0.2
    assert_same(reports["s2"], reports["s0"], 0)


def test_a_chain_aligns_through_its_neighbours_despite_loss(no_tracks):
    content, frames = street(3, 11, spacing=24)
    network = build_network(content | {"links": [["s0", "s1"], ["s1", "s2"]]})
    _, health, _ = run(network, scans_of(frames, **ROUGH), Faults(loss=0.1))
    for name, error in ROUGH.items():
        assert_corrected(health[name], *error)


@pytest.mark.parametrize("name", ["s0", "s1"])
def test_a_jolt_is_reported_and_corrected_even_on_the_reference(name, no_tracks):
    _, health, warnings = run_street({name: (0, 0, 3, 0, 3.3)}, seconds=6.3)
    (warning,) = warnings
    assert warning.startswith(f"{name} has been knocked")
    assert "degrees in yaw" in warning
    assert_corrected(health[name], 0, 0, 3, 0)
    assert health["s2"].alignment["state"] == "agrees"


@pytest.mark.parametrize(
    ("name", "error", "size"), [("s2", (5, 0, 0, 0), " m"), ("s0", (0, 0, 20, 0), "20.0 degrees")]
)
def test_a_sensor_that_is_far_off_is_excluded_even_the_reference(name, error, size, no_tracks):
    _, health, warnings = run_street({name: error})
    assert [node for node in health if health[node].counts.get("withheld_scans")] == [name]
    assert warnings[-1].startswith(f"{name} is kept out of the fusion: it is off by")
    assert size in warnings[-1]
    assert warnings[-1] in health[name].problems


def test_an_excluded_sensor_is_readmitted_once_it_agrees(no_tracks):
    _, health, warnings = run_street({"s1": (0, 0, 20, 0, -1, 3.5)})
    assert "kept out" in warnings[0]
    assert "back in the fusion" in warnings[-1]
    assert not any("kept out" in text for text in health["s1"].problems)


def test_corrections_outlast_a_restart_and_the_loss_of_the_reference(no_tracks):
    outages = Outage("s0", 5, 100), Outage("s1", 6.5, 7.5)
    _, health, _ = run_street(ROUGH, Faults(outages=outages))
    for name, error in ROUGH.items():
        assert_corrected(health[name], *error)


def test_a_surveyed_sensor_is_the_reference(no_tracks):
    sensors = street(3)[0]["sensors"]
    sensors = sensors | {"s1": sensors["s1"] | {"surveyed": True}}
    _, health, _ = run_street({"s0": ROUGH["s1"]}, sensors=sensors)
    assert_corrected(health["s0"], *ROUGH["s1"])
    assert states(health)[1:] == ["reference", "agrees"]


def test_a_moving_sensor_is_left_as_it_is(no_tracks):
    content, frames = street(3)
    scans = [
        replace(scan, origin=scan.origin + scan.time / 10) if scan.sensor == "s1" else scan
        for scan in scans_of(frames[:40], s1=ROUGH["s1"])
    ]
    _, health, warnings = run(build_network(content), scans)
    assert (states(health), warnings) == (["reference", "left_as_is", "agrees"], [])


@pytest.mark.parametrize("damage", [lambda v: v[:-1], lambda v: v * np.nan, lambda v: v + 0.5])
def test_a_malformed_status_is_refused(damage, no_tracks):
    content, frames = street(3)
    nodes = bench(build_network(content))
    nodes.play(scans_of(frames[:22]))
    message = next(m for m in nodes.sent if m.kind == Kind.ALIGNMENT and m.sender == "s1")
    nodes.inject("s0", message._replace(values=damage(message.values)))
    assert nodes.health("s0").counts["refused_malformed"] == 1
