"""What every distributed filter must survive while it runs."""

from dataclasses import replace

import numpy as np
import pytest
from small_networks import DISTRIBUTED, assert_same, bench, error, network, run, scans, times

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.faults import Faults, Outage, Partition

ALL = ["n0", "n1", "n2"]
each_filter = pytest.mark.parametrize("filter", DISTRIBUTED)
each_pace = pytest.mark.parametrize("lockstep", [True, False])


@each_filter
@each_pace
def test_relays_with_no_input_report_every_scan(filter, lockstep):
    given = scans(["n0"], 25)
    reports, health, warnings = run(network(filter), given, lockstep=lockstep)
    for name in ALL:
        assert times(reports[name]) == times(given)
        assert error(reports[name][-1]) < 1
        assert health[name].counts.get("missed_deadlines", 0) <= (0 if lockstep else 1)
        assert health[name].ready
        assert not health[name].problems
    assert not warnings


@each_filter
def test_a_slow_sensor_does_not_hold_up_a_fast_one(filter):
    nodes = bench(network(filter, 2))
    given = sorted(scans(["n0"], 60) + scans(["n1"], 4, 1.5, phases={"n1": 0.07}), key=by_time)
    nodes.play([scan for scan in given if scan.time < 3.3])
    for scan in (scan for scan in given if scan.time >= 3.3):
        nodes.play([scan])
        nodes.settle(scan.time + 0.029)
        if scan.time < 4.5 or 4.65 < scan.time < 5.9:
            assert nodes.reports["n0"][-1].time == nodes.reports["n1"][-1].time == scan.time


def by_time(scan):
    return scan.time


@each_filter
def test_a_clock_30_ms_off_is_tolerated(filter):
    faults = Faults(clock_offsets={"n1": 0.03})
    reports, health, warnings = run(network(filter), scans(ALL, 20), faults)
    for name in ALL:
        assert len(reports[name]) == (20 if filter == "dwlsf" else 40)
        assert error(reports[name][-1]) < 0.6
        assert not health[name].problems
    assert not warnings


@each_filter
@pytest.mark.parametrize("offset", [5, -5])
def test_a_clock_5_s_off_is_named_and_left_out(filter, offset):
    given = scans(ALL, 25)
    reports, health, _ = run(network(filter), given, Faults(clock_offsets={"n1": offset}))
    for name in ("n0", "n2"):
        assert times(reports[name]) == times(given[::3])
        assert error(reports[name][-1]) < 0.6
        (problem,) = health[name].problems
        assert f"clock of n1 is 5.0 s {'ahead' if offset > 0 else 'behind'}" in problem


@each_filter
@pytest.mark.parametrize("offset", [5, -5, 1e9])
def test_a_sensor_whose_stamps_alone_are_off_is_named_and_left_out(filter, offset):
    nodes = bench(network(filter))
    given = scans(ALL, 60)
    nodes.play(given[:30])
    for scan in given[30:]:
        nodes.settle(scan.time)
        nodes.feed(replace(scan, time=scan.time + offset * (scan.sensor == "n1")))
    nodes.settle(7)
    for name in ("n0", "n2"):
        assert times(nodes.reports[name]) == times(given[::3])
        assert error(nodes.reports[name][-1]) < 1
        assert any("n1" in problem for problem in nodes.health(name).problems)


@each_filter
def test_one_host_whose_clock_is_stepped_back_does_not_restart_slow_neighbours(filter):
    nodes, given = bench(network(filter, joint={"coast": 10})), scans(ALL, 12, period=2)
    for scan in given:
        nodes.settle(scan.time)
        stepped = scan.sensor == "n1" and scan.time > 9
        nodes.feed(replace(scan, time=scan.time - 100 * stepped))
    nodes.settle(30)
    for name in ("n0", "n2"):
        assert "resets" not in nodes.health(name).counts
        assert times(nodes.reports[name]) == times(given[::3])


def test_a_slow_link_brings_no_flood_of_repeated_rounds():
    settings, given = network("dwlsf"), scans(ALL, 12, period=10)
    quick, slow = (run(settings, given, Faults(delay=delay))[1]["n0"] for delay in (0.01, 0.9))
    assert slow.counts["messages_sent"] < 2 * quick.counts["messages_sent"]


@each_filter
def test_delay_is_not_taken_for_skew(filter):
    _, health, _ = run(network(filter), scans(ALL, 3, period=10), Faults(delay=0.9))
    assert not any("refused_skew" in node.counts for node in health.values())


@each_filter
@each_pace
def test_a_link_that_loses_30_percent_then_everything_for_10_s(filter, lockstep):
    settings, given = network(filter, 2, joint={"coast": 2}), scans(["n0"], 72, period=0.25)
    cuts = (Partition(["n0"], 0, 3, loss=0.3), Partition(["n0"], 3, 13))
    _, during, _ = run(settings, given[:48], Faults(partitions=cuts), lockstep)
    assert "Neighbour n1 is silent." in during["n0"].problems
    reports, after, _ = run(settings, given, Faults(partitions=cuts), lockstep)
    assert times(reports["n0"]) == times(given)
    assert error(reports["n1"][-1]) < 1.5
    assert reports["n1"][-1].tracks[0].id == reports["n0"][-1].tracks[0].id
    assert not after["n0"].problems


@each_filter
def test_with_every_message_lost_each_node_tracks_alone(filter):
    reports, health, _ = run(network(filter), scans(ALL, 20), Faults(loss=1))
    assert all(len(reports[name]) == 20 and error(reports[name][-1]) < 1 for name in ALL)
    assert not health["n0"].ready


@pytest.mark.parametrize("filter", ["cwlsf", *DISTRIBUTED])
@each_pace
@pytest.mark.parametrize("count", [6, 20])
def test_a_looped_recording_resets_once_and_repeats_itself(filter, lockstep, count):
    given = scans(["n0", "n1"], count)
    reports, health, _ = run(network(filter), given * 2, lockstep=lockstep)
    for name, node in reports.items():
        assert health[name].counts["resets"] == 1
        assert_same(node[count:], node[:count], 0)


@each_filter
def test_a_loop_that_reaches_the_nodes_at_different_moments(filter):
    nodes, given = bench(network(filter, 2)), scans(["n0", "n1"], 15)
    nodes.play(given)
    nodes.settle(1.5)
    nodes.feed(given[0])
    nodes.settle(1.58)
    nodes.play(given[1:], shift=1.58)
    for name, node in nodes.reports.items():
        assert nodes.health(name).counts["resets"] == 1
        assert_same(node[15:], node[:15], 0)


@each_filter
@each_pace
def test_a_gap_of_an_hour_is_no_fault(filter, lockstep):
    nodes, given = bench(network(filter, 2), lockstep), scans(["n0", "n1"], 10)
    nodes.play(given)
    later = [replace(scan, time=scan.time + 3600) for scan in given]
    nodes.feed(later[0])
    nodes.settle(1.0)
    nodes.play(later[1:], shift=-3599)
    for name, node in nodes.reports.items():
        assert times(node) == times((given + later)[::2])
        assert not nodes.health(name).problems


@each_filter
def test_a_relay_follows_the_stamps_over_a_jump_forward(filter):
    nodes, given = bench(network(filter, 2)), scans(["n0"], 30)
    nodes.play(given[:15])
    nodes.play([replace(scan, time=scan.time + 3600) for scan in given[15:]], shift=-3600)
    nodes.settle(5)
    assert nodes.reports["n1"][-1].time == 3602.9


@pytest.mark.parametrize("filter", ["cwlsf", *DISTRIBUTED])
def test_an_overloaded_node_drops_its_oldest_scans_and_says_so(filter):
    settings = network(filter, 1, [], exchange={"backlog": 5})
    agent, given = make_agent(settings, settings.nodes[0], lockstep=False), scans(["n0"], 12)
    warnings = [text for scan in given for text in agent.on_scan(scan, 0).warnings]
    assert times(agent.on_time(0).reports) == times(given[-5:])
    assert agent.health(0).counts["dropped_overload"] == 7
    assert warnings == list(agent.health(0).problems)
    assert "overloaded" in warnings[0]
    assert not agent.health(60).problems


@pytest.mark.parametrize("filter", ["cwlsf", "joint"])
def test_a_node_stops_waiting_for_a_sensor_rather_than_drop_the_others_scans(filter):
    settings, given = network(filter, 2, exchange={"backlog": 10}), scans(["n0"], 40, period=0.01)
    reports, _, _ = run(settings, given, lockstep=False)
    assert times(reports[settings.nodes[0]]) == times(given)


@each_filter
def test_an_idle_node_sets_no_alarm(filter):
    nodes = bench(network(filter))
    nodes.play(scans(ALL, 3))
    nodes.settle(1)
    assert [agent.next_deadline() for agent in nodes.agents.values()] == [None] * 3


@each_filter
def test_a_host_clock_that_is_set_back_does_not_put_off_a_deadline(filter):
    agent = make_agent(network(filter, 2), "n0", lockstep=False)
    agent.on_scan(scans(["n0"], 1)[0], 1000)
    assert not agent.on_time(1000).reports
    assert not agent.on_time(0).reports
    assert agent.next_deadline() < 1.001
    assert agent.on_time(1.001).reports


@each_filter
def test_scans_that_are_empty_repeated_or_broken_flood_no_log(filter):
    nodes = bench(network(filter, 2))
    for scan in scans(["n0"], 50):
        nodes.play([scan, Scan(scan.time, "n1", np.empty(0))])
        nodes.feed(Scan(scan.time, "n1", np.empty(0)))
        nodes.feed(Scan(np.nan, "n1", np.empty(0)))
    counts = nodes.health("n1").counts
    assert (counts["scans"], counts["dropped_late"], counts["refused_scans"]) == (50, 50, 50)
    assert len(nodes.warnings) == 2
    assert error(nodes.reports["n1"][-1]) < 1


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (Faults(loss=1.5), "loss must be from 0 to 1"),
        (Faults(loss=np.nan), "loss must be from 0 to 1"),
        (Faults(delay=-1), "delay must be finite"),
        (Faults(outages=(Outage("n0", 2, 1),)), "must end after it begins"),
        (Faults(outages=(Outage("n9", 1, 2),)), "'n9', but the sensors are n0, n1, n2"),
    ],
)
def test_impossible_faults_are_refused(faults, cause):
    with pytest.raises(InputError, match=cause):
        run(network("dwlsf"), [], faults)
