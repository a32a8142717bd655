"""The centre and consensus agents compute what the filters' plain forms do."""

from dataclasses import replace

import numpy as np
import pytest
from small_networks import assert_same, error, line, network, run, scans, times

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.paper.node_estimate import stack
from cvm_eot_ros.paper.batch import distributed_update
from cvm_eot_ros.paper.schemes import make_scheme
from cvm_eot_ros.paper.wls import Estimate, Points


@pytest.mark.parametrize(
    ("filter", "wls"),
    [
        ("dwlsf", {}),
        ("dwlsf", {"model": "mem", "rounds": 1}),
        ("dwlsf", {"omega": "observers", "priors": "uncorrelated"}),
        ("dwlsf", {"motion": "constant_acceleration"}),
        ("ci", {}),
        ("diffusion", {}),
    ],
)
def test_agents_equal_the_batch_form(filter, wls):
    settings = network(filter, 4, line(4), wls)
    random = np.random.default_rng(1)
    given = [replace(s, points=s.points[: random.integers(4)]) for s in scans(settings.sensors, 6)]
    given[8:12] = [replace(scan, points=np.empty((0, 2))) for scan in given[8:12]]
    reports, _, _ = run(settings, given)

    scheme = make_scheme(filter, settings.wls, 4, 2)
    adjacency = np.eye(4, k=1) + np.eye(4, k=-1)
    prior = scheme.model.prior()
    estimate = Estimate(*(Gaussian(*(np.array([a] * 4) for a in part)) for part in prior))
    for index in range(6):
        parts = [Points(s.points, None, 0.01 * np.eye(2)) for s in given[4 * index : 4 * index + 4]]
        estimate = scheme.model.predict(estimate, 0.1) if index else estimate
        estimate = distributed_update(scheme, adjacency, estimate, stack(parts), index == 0)
        states = [reports[name][index].tracks[0].state for name in settings.sensors]
        np.testing.assert_allclose(states, scheme.model.state(estimate).mean, atol=1e-8)


def test_many_rounds_reach_the_centre():
    given = scans(["n0", "n2"], 4)
    centre, _, _ = run(network("cwlsf"), given)
    reports, _, _ = run(network("dwlsf", wls={"rounds": 8}), given)
    for node in reports.values():
        assert_same(node, centre["centre"], 1e-6)


def test_loss_delay_duplication_and_reordering_change_nothing():
    settings, given = network("dwlsf", 4), scans(["n0", "n1"], 8, period=1)
    faultless, _, _ = run(settings, given)
    faults = Faults(loss=0.3, delay=0.002, jitter=0.01, duplication=0.2)
    reports, health, _ = run(settings, given, faults)
    for name in settings.sensors:
        assert_same(reports[name], faultless[name], 0)
        assert health[name].counts["recovered_messages"]


def test_a_faultless_network_repeats_nothing():
    _, health, _ = run(network("dwlsf", 4), scans(["n0"], 10), Faults(delay=0.005))
    hellos, descriptions, rounds = 3, 3, 2 + 3 * 2
    assert {h.counts["messages_sent"] for h in health.values()} == {
        hellos + descriptions + 10 * rounds
    }


def test_a_silent_neighbour_costs_one_deadline():
    faults = Faults(outages=(Outage("n2", 0.45),))
    reports, health, _ = run(network("dwlsf", 5), scans(["n0"], 50), faults)
    assert [len(reports[f"n{i}"]) for i in range(5)] == [50, 50, 5, 50, 50]
    missed = [health[f"n{i}"].counts.get("missed_deadlines", 0) for i in range(5)]
    assert missed == [0, 1, 0, 1, 0]
    assert health["n1"].problems == ("Neighbour n2 is silent.",)


def test_news_goes_the_long_way_round_a_broken_ring():
    faults = Faults(partitions=(Partition(["n0"], 0, others=["n6"]),))
    reports, _, _ = run(network("dwlsf", 7, wls={"rounds": 4}), scans(["n0"], 16, 0.5), faults)
    assert error(reports["n6"][-1]) < 1.5


def test_a_restarted_node_takes_up_the_estimate_and_spoils_none():
    settings, given = network("dwlsf", 4), scans(["n0"], 24, period=0.5)
    faultless, _, _ = run(settings, given)
    reports, _, _ = run(settings, given, Faults(outages=(Outage("n2", 2, 9),)))
    assert times(reports["n2"]) == [t for t in times(faultless["n2"]) if not 2 <= t < 9]
    for name in settings.sensors:
        for report, expected in zip(reports[name][-6:], faultless[name][-6:], strict=True):
            assert np.abs(report.tracks[0].state - expected.tracks[0].state).max() < 0.4


@pytest.mark.parametrize("filter", ["cwlsf", "dwlsf"])
def test_close_scan_times_are_distinct_in_a_file_and_one_when_free_running(filter):
    settings = network(filter, 2)
    given = scans(["n0", "n1"], 5, phases={"n1": 0.003})
    assert len(run(settings, given)[0][settings.nodes[0]]) == 10
    free, _, _ = run(settings, given, lockstep=False)
    assert times(free[settings.nodes[0]]) == [0, 0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("filter", ["cwlsf", "dwlsf"])
@pytest.mark.parametrize("distance", [1e4, 9e8])
def test_stray_points_break_nothing(filter, distance):
    given = scans(["n0"], 12)
    given[3] = replace(given[3], points=given[3].points * distance / 3)
    reports, _, _ = run(network(filter), given)
    for node in reports.values():
        assert len(node) == 12
        assert all(np.isfinite(report.tracks[0].state).all() for report in node)
    gated, _, _ = run(network(filter, wls={"gate": 4}), given)
    assert all(error(node[-1]) < 1 for node in gated.values())


def test_the_cap_on_points_is_announced_once():
    _, health, warnings = run(network("cwlsf", wls={"max_points": 2}), scans(["n0"], 5))
    assert health["centre"].counts["thinned_scans"] == 5
    assert warnings == ["Scans of n0 are thinned to wls.max_points, 2."]


def test_too_high_a_noise_is_named_and_sizes_keep_their_floor():
    settings = network("cwlsf", 1, [], sensor={"noise": 10})
    reports, _, warnings = run(settings, scans(["n0"], 500, period=0.01, size=4))
    assert any("sensors.n0.noise" in text for text in warnings)
    assert (reports["centre"][-1].tracks[0].size >= (0.4, 0.2)).all()


def test_the_centre_goes_on_without_a_sensor():
    faults = Faults(outages=(Outage("n1", 0.25),))
    reports, health, _ = run(network("cwlsf"), scans(["n0", "n1"], 20), faults)
    assert len(reports["centre"]) == 20
    assert health["centre"].problems == ("Sensor n1 is silent.",)


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="'n7' is no node"):
        make_agent(network("dwlsf"), "n7", lockstep=True)
    with pytest.raises(InputError, match=r"'lidar'.*n0, n1, n2"):
        run(network("dwlsf"), [Scan(0, "lidar", np.empty((0, 2)))])
