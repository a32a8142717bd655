"""Properties that hold on any connected network under any faults."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from small_networks import error, network, run, scans, times

from cvm_eot_ros.network.faults import Faults, Outage, Partition

PERIOD, COUNT = 0.25, 20
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def graphs(draw):
    count = draw(st.integers(2, 5))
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


def check_survival(filter, case):
    count, links, faults, lockstep = case
    settings = network(filter, count, links, wls={"rounds": 1})
    given = scans(settings.sensors, COUNT, PERIOD, size=2)
    reports, health, _ = run(settings, given, faults, lockstep)  # It ends, so no node hangs.
    for name in settings.sensors:
        stamps = times(reports[name])
        assert stamps == sorted(set(stamps))
        for track in (track for report in reports[name] for track in report.tracks):
            assert np.isfinite(track.state).all()
            assert np.linalg.eigvalsh(track.covariance).min() > 0
        assert not any(faults.is_down(name, t - faults.clock_offsets.get(name, 0)) for t in stamps)
        if lockstep and not faults.clock_offsets:
            assert stamps == [t for t in times(given[::count]) if not faults.is_down(name, t)]
        assert "refused_malformed" not in health[name].counts
        assert "resets" not in health[name].counts


@quick
@given(cases())
def test_dwlsf_survives(case):
    check_survival("dwlsf", case)


@quick
@given(cases())
def test_joint_survives(case):
    check_survival("joint", case)


@quick
@given(cases(clocks=False))
def test_joint_counts_no_summary_twice(case):
    """If one were, some node would be surer of the position than a centre given every scan."""
    count, links, faults, lockstep = case
    settings = network("joint", count, links)
    given = scans(settings.sensors, COUNT, PERIOD, size=6)
    centre, _, _ = run(settings, given)
    spread = {r.time: np.trace(r.tracks[0].covariance[:2, :2]) for r in centre["n0"] if r.tracks}
    for reports in run(settings, given, faults, lockstep)[0].values():
        for report in reports:
            for track in report.tracks:
                assert np.trace(track.covariance[:2, :2]) > 0.6 * spread.get(report.time, 0)


@settings(quick, max_examples=12)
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
