"""What a lost message, an outage and a late start cost under `joint`."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from small_networks import assert_same, bench, network, run, scans

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS
from cvm_eot_ros.network.joint.fragmentation import Reassembler
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

ALL_LINKED = list(combinations(range(4), 2))
PARKED = [[6, 8], [-7, 9], [9, -7], [-8, -8]]


def sent_bytes(health):
    return sum(node.counts["bytes_sent"] for node in health.values())


def test_a_lost_summary_is_sent_again_once_and_by_one_node():
    settings = network("joint", 4, ALL_LINKED)
    nodes, given = bench(settings), scans(settings.sensors, 14)
    nodes.play(given[:24])
    nodes.neighbours = settings.neighbours | {"n1": ("n2", "n3")}
    nodes.play(given[24:28])
    nodes.neighbours = settings.neighbours
    nodes.play(given[28:])
    summaries = [message for message in nodes.sent if message.kind == Kind.SUMMARIES]
    assert {message.sender for message in summaries if message.resent} == {"n1"}
    assert sum(not message.resent for message in summaries) == len(given)
    assert sum(message.resent for message in summaries) == 1
    assert not any(len(message.values) for message in nodes.sent if message.kind == Kind.TRACKS)
    assert_same(nodes.reports["n0"], list(CentralTracker(settings).run(given)))


def test_a_tenth_of_the_messages_lost_does_not_double_the_traffic():
    settings = network("joint", 4, ALL_LINKED)
    given = scans(settings.sensors, 40, phases={"n1": 0.025, "n2": 0.05, "n3": 0.075})
    faultless, lossy = (
        run(settings, given, Faults(loss=loss, delay=0.002), lockstep=False) for loss in (0, 0.1)
    )
    assert sent_bytes(lossy[1]) < 2 * sent_bytes(faultless[1])
    for name in settings.sensors:
        assert_same(lossy[0][name][-20:], faultless[0][name][-20:])


def test_a_large_summary_travels_in_fragments_that_outlive_heavy_loss():
    settings, random = network("joint", 2), np.random.default_rng(0)
    crowd = np.repeat(random.uniform(-2000, 2000, (300, 2)), 4, axis=0)
    given = [Scan(i / 10, "n0", crowd + random.normal(0, 0.4, crowd.shape)) for i in range(5)]
    nodes = bench(settings)
    nodes.play(given[:1])
    sizes = [len(message.values) for message in nodes.sent]
    assert max(sizes) <= TWO_PACKETS < sum(sizes) / 2
    reports, _, _ = run(settings, given, Faults(loss=0.4))
    assert_same(reports["n1"], reports["n0"], 0)


@pytest.mark.parametrize(
    ("count", "values"),
    [(2, [0, 0, 0]), (2, [0, 0, 2, 1]), (2, [0, np.nan, 0, 1]), (10**6, [0, 0, 0, 1])],
)
def test_an_impossible_fragment_is_refused(count, values):
    with pytest.raises(InputError, match="fragment"):
        Reassembler().blocks_in(Message(Kind.SUMMARIES, scan=count, values=np.array(values, float)))


def test_what_each_side_of_a_partition_saw_reaches_the_other():
    settings = network("joint", 6, joint={"coast": 3})
    given = scans(["n0", "n3"], 24, period=0.5, size=6)
    faults = Faults(partitions=(Partition(["n5", "n0", "n1"], 2, 8),))
    reports, health, _ = run(settings, given, faults)
    (expected,) = list(CentralTracker(settings).run(given))[-1].tracks
    for name in settings.sensors:
        assert health[name].counts["replayed_summaries"] >= 12
        np.testing.assert_allclose(reports[name][-1].tracks[0].state, expected.state, atol=0.02)


@pytest.fixture(scope="module")
def car_park():
    """A lidar among parked cars, and a neighbour that sees none of them."""
    cars = [
        {"name": f"car_{k}", "position": place, "size": [4.4, 1.8], "legs": [{"duration": 7}]}
        for k, place in enumerate(PARKED)
    ]
    sensors = {"lidar": {"position": [0, 0], "range": 30}, "late": {"position": [500, 0]}}
    scene = {"period": 0.1, "objects": cars}
    settings = build_network({"preset": "road", "sensors": sensors, "scene": scene})
    return settings, [
        scan if scan.sensor == "lidar" else replace(scan, points=scan.points[:0])
        for frame in simulate(settings)
        for scan in frame.scans
    ]


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_node_that_joins_late_has_the_standing_objects_within_two_seconds(car_park, loss):
    joins = 4.5
    faults = Faults(loss=loss, outages=(Outage("late", -1, joins),))
    reports, _, _ = run(*car_park, faults, lockstep=False)
    ours, theirs = (
        {t.id: t.position for t in next(r for r in reports[name] if r.time >= joins + 1.9).tracks}
        for name in ("late", "lidar")
    )
    assert len(theirs) == len(PARKED)
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose([ours[key] for key in theirs], list(theirs.values()), atol=0.1)
