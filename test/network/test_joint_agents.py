"""Nodes of `joint`: flooding, replay of late summaries, and track-to-track fusion."""

from dataclasses import replace

import numpy as np
import pytest
from small_networks import assert_same, bench, error, line, network, run, scans, times

from cvm_eot_ros.data import Scan
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.messages import Kind
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate


def central(settings, given):
    """What one node would report if it were given all the scans."""
    restricted = (restrict(scan, settings.sensors[scan.sensor])[0] for scan in given)
    return list(CentralTracker(settings).run(restricted))


def ids(report):
    return [track.id for track in report.tracks]


def built_in(name, count):
    settings = replace(load_network(name), filter="joint")
    return settings, [scan for frame in simulate(settings, 0, count) for scan in frame.scans]


@pytest.mark.parametrize(("name", "count"), [("harbour", 32), ("junction", 10)])
@pytest.mark.parametrize(("lockstep", "share_work"), [(True, True), (False, False)])
def test_every_node_equals_a_central_one(name, count, lockstep, share_work):
    settings, given = built_in(name, count)
    reports, _, _ = run(settings, given, lockstep=lockstep, share_work=share_work)
    expected = central(settings, given)
    for node in settings.sensors:
        assert_same(reports[node], expected)


def test_sharing_work_changes_no_result_even_under_faults():
    settings, given = network("joint", 4), scans(["n0", "n2"], 16, period=0.5)
    faults = Faults(loss=0.5, outages=(Outage("n1", 2, 3),), partitions=(Partition(["n2"], 1, 5),))
    shared, apart = (run(settings, given, faults, share_work=share)[0] for share in (True, False))
    for name in settings.sensors:
        assert_same(shared[name], apart[name], 0)


def test_s3_equals_a_central_node_with_a_tenth_of_the_messages():
    settings, given = built_in("s3", 20)
    reports, health, _ = run(settings, given, share_work=False)
    expected = central(settings, given)
    most_points = [max(len(s.points) for s in given if s.time == r.time) for r in expected]
    dwlsf_messages = settings.wls.rounds * sum(most_points)
    for name in settings.sensors:
        assert_same(reports[name], expected)
        assert health[name].counts["messages_sent"] <= dwlsf_messages / 10


@pytest.mark.parametrize("lockstep", [True, False])
def test_s3_is_unchanged_by_loss_duplication_and_reordering(lockstep):
    settings, given = built_in("s3", 12)
    faults = Faults(loss=0.3, delay=0.002, jitter=0.02, duplication=0.2)
    reports, _, _ = run(settings, given, faults, lockstep)
    expected = central(settings, given)
    for name in settings.sensors:
        assert_same(reports[name], expected)


@pytest.mark.parametrize("lockstep", [True, False])
def test_sensors_that_are_not_synchronised(lockstep):
    settings = network("joint", 4)
    given = scans(["n0", "n1", "n3"], 12, phases={"n1": 0.003, "n3": 0.06})
    reports, _, _ = run(settings, given, Faults(delay=0.01), lockstep)
    for name in settings.sensors:
        assert_same(reports[name], central(settings, given))


def test_sensors_of_different_rates_whose_stamps_jitter():
    settings, random = network("joint", 4), np.random.default_rng(0)
    given = scans(["n0"], 30) + scans(["n2"], 9, period=0.33, seed=1)
    given = [replace(scan, time=scan.time + random.uniform(0, 0.008)) for scan in given]
    given.sort(key=lambda scan: scan.time)
    reports, _, _ = run(settings, given, Faults(delay=0.01, jitter=0.02), lockstep=False)
    expected = central(settings, given)
    for name in settings.sensors:
        assert_same(reports[name], expected)


@pytest.mark.parametrize("count", [3, 6])
def test_summaries_go_round_a_link_that_is_cut(count):
    settings, given = network("joint", count), scans(["n0", "n1"], 15, period=0.5)
    faults = Faults(partitions=(Partition(["n0"], 1.2, others=["n1"]),))
    reports, health, _ = run(settings, given, faults)
    for name in settings.sensors:
        assert_same(reports[name], central(settings, given))
    assert health["n0"].problems == ("Neighbour n1 is silent.",)


def test_where_all_are_linked_nothing_is_relayed():
    links = [(a, b) for b in range(5) for a in range(b)]
    nodes = bench(network("joint", 5, links))
    nodes.play(scans(nodes.agents, 10))
    assert sum(message.kind == Kind.SUMMARIES for message in nodes.sent) == 5 * 10


def test_a_late_summary_is_replayed_in_its_place():
    settings = network("joint", 2, exchange={"deadline": 0.05}, joint={"coast": 100})
    nodes, given = bench(settings), scans(["n0", "n1"], 16)
    nodes.play(given[:12])
    nodes.cut, before = {"n1"}, len(nodes.sent)
    nodes.play(given[12:20])
    nodes.cut = set()
    for message in [m for m in nodes.sent[before:] if m.kind == Kind.SUMMARIES][::-1] * 2:
        nodes.inject("n0" if message.sender == "n1" else "n1", message)
    nodes.play(given[20:])
    expected = central(settings, given)
    assert not np.allclose(nodes.reports["n0"][8].tracks[0].state, expected[8].tracks[0].state)
    for name in settings.sensors:
        assert_same(nodes.reports[name][10:], expected[10:])
        assert nodes.health(name).counts["replayed_summaries"] >= 3


def test_a_summary_later_than_the_lag_is_dropped_and_counted():
    settings = network("joint", 2, exchange={"deadline": 0.05, "lag": 0.2})
    _, health, warnings = run(settings, scans(["n0", "n1"], 60), Faults(delay=4))
    assert health["n0"].counts["dropped_late"] > 5
    assert any("n1 that came too late" in text for text in warnings)


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_restarted_node_has_the_tracks_in_its_first_report(lockstep):
    faults = Faults(outages=(Outage("n2", 0.55, 4.95),))
    reports, _, _ = run(network("joint", 4), scans(["n0"], 65), faults, lockstep)
    back = next(report for report in reports["n2"] if report.time > 4.95)
    assert back.time == 5
    assert ids(back) == ids(reports["n0"][-1])
    assert error(back) < 1


def test_a_node_that_restarts_between_two_scans_has_the_tracks_at_once():
    faults = Faults(outages=(Outage("n2", 1.01, 1.02),))
    reports, health, _ = run(network("joint", 4), scans(["n0"], 14), faults)
    assert not any("missed_deadlines" in node.counts for node in health.values())
    assert ids(reports["n2"][11]) == ids(reports["n0"][11]) != []


def test_ids_given_apart_agree_five_scans_after_the_partition_heals():
    faults = Faults(partitions=(Partition(["n0", "n1", "n2", "n3"], -1, 9.9),))
    settings = network("joint", 9, joint={"coast": 3})
    reports, _, _ = run(settings, scans(["n1", "n6"], 26, period=0.5, size=6), faults)
    assert ids(reports["n1"][19]) != ids(reports["n6"][19])
    assert len({tuple(ids(node[24])) for node in reports.values()}) == 1
    assert all(error(node[24]) < 1 for node in reports.values())


def test_a_track_is_handed_along_a_line_and_held_only_near_its_object():
    count, random = 12, np.random.default_rng(0)
    settings = network("joint", count, line(count), exchange={"hops": 1})
    given = [
        Scan(time, f"n{int(time)}", random.normal((5 * time, 0), (1, 0.4), (8, 2)))
        for time in np.arange(0, count, 0.25).tolist()
    ]
    reports, _, _ = run(settings, given)
    assert len({i for node in reports.values() for report in node for i in ids(report)}) == 1
    for index in range(count):
        node = reports[f"n{index}"]
        assert times(node) == times(given)
        assert all(r.tracks for r in node if r.time >= 1 and abs(int(r.time) - index) <= 1)
        assert not any(r.tracks for r in node if not -4 <= r.time - index <= 6)


def test_a_node_that_falls_behind_drops_its_neighbours_oldest_scans_too():
    nodes, given = bench(network("joint", 2, exchange={"backlog": 4})), scans(["n0"], 30)
    nodes.play(given[:15])
    nodes.cut, before = {"n1"}, len(nodes.sent)
    nodes.play(given[15:25])
    nodes.cut = set()
    for message in [message for message in nodes.sent[before:] if message.sender == "n0"]:
        nodes.inject("n1", message)
    nodes.play(given[25:])
    assert times(nodes.reports["n1"]) == times(given[:15] + given[21:])
    assert nodes.health("n1").counts["dropped_overload"] == 6
    assert error(nodes.reports["n1"][-1]) < 1


def test_limits_on_clusters_and_tracks_are_kept_and_named():
    settings = network("joint", 2, joint={"max_clusters": 6, "max_tracks": 4})
    crowd = np.repeat(np.arange(10)[:, None] * (100.0, 0), 5, axis=0)
    random = np.random.default_rng(0)
    given = [Scan(i / 10, "n0", crowd + random.normal(0, 0.4, crowd.shape)) for i in range(8)]
    reports, health, warnings = run(settings, given)
    assert max(len(report.tracks) for report in reports["n1"]) == 4
    assert health["n0"].counts["dropped_clusters"] >= 4 * 8
    assert any("joint.max_clusters" in text for text in warnings)
    assert any("joint.max_tracks" in text for text in warnings)
