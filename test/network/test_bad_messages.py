"""A neighbour's message is input like any other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_networks import DISTRIBUTED, assert_same, bench, error, network, scans, times

from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.joint.fusion.track_list import write_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.messages import VERSION, Kind, Message

SCANS = scans(["n0", "n1"], 14)
CARRIERS = [
    ("dwlsf", Kind.COUNT),
    ("dwlsf", Kind.INFORMATION),
    ("joint", Kind.SUMMARIES),
    ("joint", Kind.TRACKS),
]


@pytest.fixture(scope="module")
def faultless():
    """For each filter, its network and a run with no faults."""
    runs = {}
    for filter in DISTRIBUTED:
        settings = network(filter, 2, joint={"coast": 0.45})
        runs[filter] = settings, bench(settings)
        runs[filter][1].play(SCANS)
    return runs


def upcoming(faultless, filter, kind):
    """A real message of n1's that n0 would get, and use, after the first eight scans."""
    sent = faultless[filter][1].sent
    message = next(m for m in sent if (m.sender, m.kind) == ("n1", kind) and m.time > 0.75)
    if kind == Kind.TRACKS:  # Without faults, only checksums travel.
        central = CentralTracker(faultless[filter][0])
        list(central.run(scan for scan in SCANS if scan.time <= message.time))
        tracker = JointTracker(faultless[filter][0])
        (values,) = write_track_list(tracker, central.table, message.time, ["n0", "n1"], full=False)
        message = message._replace(values=values, scan=0)
    return message._replace(sent=0.7)


def run_with(faultless, filter, message):
    nodes = bench(faultless[filter][0])
    nodes.play(SCANS[:16])
    nodes.inject("n0", message)
    nodes.play(SCANS[16:])
    nodes.settle(10)
    return nodes


def changed(message, index, value):
    values = message.values.copy()
    values[index] = value
    return message._replace(values=values)


def indefinite(message):
    start = 9 if message.kind == Kind.SUMMARIES else 4
    return changed(message, slice(start, None), -message.values[start:])


DAMAGE = {
    "short": ("malformed", lambda m: m._replace(values=m.values[:-1])),
    "long": ("malformed", lambda m: m._replace(values=np.append(m.values, 1))),
    "huge": ("malformed", lambda m: m._replace(values=np.tile(m.values, 50_000))),
    "nan": ("malformed", lambda m: changed(m, 9, np.nan)),
    "inf": ("malformed", lambda m: changed(m, 0, np.inf)),
    "indefinite": ("malformed", indefinite),
    "kind": ("malformed", lambda m: m._replace(kind=200)),
    "nan stamp": ("malformed", lambda m: m._replace(time=np.nan)),
    "future stamp": ("stamp", lambda m: m._replace(time=m.time + 3600)),
    "sender": ("sender", lambda m: m._replace(sender="stranger")),
    "own name": ("sender", lambda m: m._replace(sender="n0")),
    "version": ("settings", lambda m: m._replace(version=m.version + 1)),
    "settings": ("settings", lambda m: m._replace(settings=m.settings ^ 1)),
}


@pytest.mark.parametrize(("filter", "kind"), CARRIERS)
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_message_is_refused_and_counted_and_spoils_nothing(faultless, filter, kind, damage):
    reason, spoil = DAMAGE[damage]
    nodes = run_with(faultless, filter, spoil(upcoming(faultless, filter, kind)))
    refusals = {k: n for k, n in nodes.health("n0").counts.items() if k.startswith("refused")}
    assert refusals == {f"refused_{reason}": 1}
    assert len(nodes.warnings) == 1
    for name in ("n0", "n1"):
        assert_same(nodes.reports[name], faultless[filter][1].reports[name], 0)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(CARRIERS), st.integers(0, 10_000), st.floats())
def test_no_single_value_can_crash_a_node_or_make_it_publish_nan(faultless, carrier, index, value):
    message = upcoming(faultless, *carrier)
    nodes = run_with(faultless, carrier[0], changed(message, index % len(message.values), value))
    for reports in nodes.reports.values():
        assert set(times(reports)) >= set(times(SCANS))
        for track in (track for report in reports for track in report.tracks):
            assert np.isfinite(track.state).all()
            assert np.isfinite(track.covariance).all()


@pytest.mark.parametrize("filter", DISTRIBUTED)
def test_a_node_with_other_settings_is_left_out(filter):
    nodes = bench(network(filter, 2))
    other = network(filter, 2, wls={"rounds": 3}, joint={"max_speed": 7})
    nodes.agents["n1"] = make_agent(other, "n1", lockstep=False)
    nodes.play(SCANS)
    assert times(nodes.reports["n0"]) == times(SCANS[::2])
    assert any("n1" in text and "there and" in text for text in nodes.health("n0").problems)


# As release 1.0.0 sends a scan of n1 with one cluster: plain numbers, where bytes now follow.
OLD_SUMMARY = [17, 1, 0.8, 0.7, 5, -20, 0, 1, 8, 3, 1.6, 0.9, 0.4, 0.1, 0.3, 0.01, 0.01]


@pytest.mark.parametrize("filter", DISTRIBUTED)
@pytest.mark.parametrize("version", [1, 2])
def test_a_node_of_an_earlier_protocol_is_named_and_left_out(faultless, filter, version):
    settings, own = faultless[filter][0], [scan for scan in SCANS if scan.sensor == "n0"]
    alone, nodes = bench(settings), bench(settings)
    alone.cut = nodes.cut = {"n1"}
    alone.play(own)
    old = Message(Kind.HELLO, version, "n1", nodes.sent[0].settings, missing=(0,))
    for scan in own:
        nodes.play([scan])
        nodes.inject("n0", old._replace(sent=nodes.now))
        values = np.array(OLD_SUMMARY, dtype=float)
        nodes.inject("n0", old._replace(kind=Kind.SUMMARIES, time=0.8, values=values))
    for each in alone, nodes:
        each.settle(5)
    assert_same(nodes.reports["n0"], alone.reports["n0"], 0)
    health = nodes.health("n0")
    assert health.counts["refused_settings"] == 2 * len(own)
    assert any(
        "n1" in text and f"version {version} of the protocol, not {VERSION}" in text
        for text in health.problems
    )
    assert len(nodes.warnings) == 1


@pytest.mark.parametrize(("filter", "kind"), CARRIERS[::2])
def test_a_node_whose_first_message_is_from_the_far_future_recovers(faultless, filter, kind):
    nodes, message = bench(faultless[filter][0], lockstep=False), upcoming(faultless, filter, kind)
    if kind == Kind.SUMMARIES:
        message = changed(message, 2, 1e9)
    nodes.cut = {"n1"}
    nodes.inject("n0", message._replace(time=1e9, sent=0))
    nodes.settle(5)
    nodes.play(scans(["n0"], 30), shift=5)
    assert nodes.reports["n0"][-1].time == 2.9
    assert error(nodes.reports["n0"][-1]) < 1
