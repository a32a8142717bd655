"""Properties that hold on any connected network under any faults."""

import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_networks import error, network, run, scans, times

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.network.paper import rounds

PERIOD, COUNT = 0.25, 16
quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)


@st.composite
def graphs(draw):
    count = draw(st.integers(2, 4))
    tree = {(draw(st.integers(0, node - 1)), node) for node in range(1, count)}
    pairs = [(a, b) for b in range(count) for a in range(b)]
    return count, sorted(tree | draw(st.sets(st.sampled_from(pairs), max_size=3)))


@st.composite
def cases(draw, clocks=True):
    count, links = draw(graphs())
    names = st.sampled_from([f"n{i}" for i in range(count)])
    spans = st.tuples(st.floats(-1, 3), st.floats(0.01, 2)).map(lambda s: (s[0], s[0] + s[1]))
    offsets = st.dictionaries(names, st.sampled_from([-5, -0.03, 0.03, 0.4, 5]), max_size=clocks)
    faults = Faults(
        loss=draw(st.sampled_from([0, 0.1, 0.3, 0.7, 1])),
        delay=draw(st.sampled_from([0, 0.01, 0.3, 4])),
        jitter=draw(st.sampled_from([0, 0.02, 0.6])),
        duplication=draw(st.sampled_from([0, 0.5])),
        outages=tuple(Outage(draw(names), *span) for span in draw(st.lists(spans, max_size=2))),
        partitions=tuple(
            Partition(draw(st.sets(names, min_size=1)), *span)
            for span in draw(st.lists(spans, max_size=2))
        ),
        clock_offsets=draw(offsets),
        seed=draw(st.integers(0, 1000)),
    )
    return count, links, faults, draw(st.booleans())


def check_survival(filter, case, size=2):
    count, links, faults, lockstep = case
    settings = network(filter, count, links, wls={"rounds": 1})
    given = scans(settings.sensors, COUNT, PERIOD, size=size)
    reports, health, _ = run(settings, given, faults, lockstep)  # It ends, so no node hangs.
    for name in settings.sensors:
        stamps = times(reports[name])
        assert stamps == sorted(set(stamps))
        for track in (track for report in reports[name] for track in report.tracks):
            assert np.isfinite(track.state).all()
            assert np.linalg.eigvalsh(track.covariance).min() > 0
        # A stamp is on this node's clock, or on a neighbour's correct one.
        offsets = 0, faults.clock_offsets.get(name, 0)
        assert not any(all(faults.is_down(name, t - offset) for offset in offsets) for t in stamps)
        if lockstep and not faults.clock_offsets:
            assert stamps == [t for t in times(given[::count]) if not faults.is_down(name, t)]
        assert "refused_malformed" not in health[name].counts
        assert "resets" not in health[name].counts
    return settings, given, reports


@quick
@given(cases())
def test_dwlsf_survives(case):
    check_survival("dwlsf", case)


@quick
@given(cases())
def test_joint_survives_and_counts_no_summary_twice(case):
    advance = JointTracker.advance

    def once(tracker, table, time, summaries):
        """Each step takes a table from before its time, and a sensor's scan of that time once."""
        assert table.time < time
        assert all(summary.time == time for summary in summaries)
        assert len({summary.sensor for summary in summaries}) == len(summaries)
        return advance(tracker, table, time, summaries)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(JointTracker, "advance", once)
        settings, given, reports = check_survival("joint", case, size=6)

    # Nor does track-to-track fusion, or a node would be surer than one tracker given every scan.
    central = CentralTracker(settings).run(given)
    least = {r.time: np.trace(r.tracks[0].covariance[:2, :2]) for r in central if r.tracks}
    for report in (report for node in reports.values() for report in node):
        for track in report.tracks:
            assert np.trace(track.covariance[:2, :2]) > 0.6 * least.get(report.time, 0)


@settings(quick, max_examples=6)
@given(cases(), st.sampled_from(["dwlsf", "joint"]))
def test_no_node_grows_without_bound(case, filter):
    count, links, faults, lockstep = case
    settings = network(filter, count, links, wls={"rounds": 1})
    driver = InProcessNetwork(settings, faults, lockstep=lockstep, share_work=False)
    given, sizes = scans(["n0"], 120, period=2, size=2), []
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore", InputWarning)
        patch.setattr(rounds, "_MOST_KEPT", 16)  # So that a short run reaches the limit.
        for part in given[:30], given[30:60], given[60:90], given[90:]:
            list(driver.run(part))
            sizes.append(len(pickle.dumps([host.agent for host in driver._hosts.values()])))
    assert sizes[-1] < 1.15 * max(sizes[:2])


@settings(quick, max_examples=8)
@given(cases(clocks=False), st.sampled_from(["dwlsf", "joint"]))
def test_all_nodes_agree_again_once_the_faults_end(case, filter):
    count, links, faults, lockstep = case
    lossy = Partition(["n1"], -math.inf, 4, loss=faults.loss)
    faults = Faults(outages=faults.outages, partitions=(*faults.partitions, lossy))
    settings = network(filter, count, links, wls={"rounds": 3})
    reports, health, _ = run(settings, scans(["n0"], 22, 0.5), faults, lockstep)
    assert {node[-1].time for node in reports.values()} == {10.5}
    assert len({node[-1].tracks[0].id for node in reports.values()}) == 1
    assert all(error(node[-1]) < 2.5 for node in reports.values())
    assert not any("silent" in text for node in health.values() for text in node.problems)
