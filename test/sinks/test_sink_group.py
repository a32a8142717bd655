"""The births and deaths of tracks, and the order in which sinks are called."""

from functools import partial

import numpy as np
import pytest

from cvm_eot_ros.data import Report, Track
from cvm_eot_ros.sinks.background import BackgroundSink, second_process
from cvm_eot_ros.sinks.group import SinkGroup
from cvm_eot_ros.sinks.sink import Sink


class Log(Sink):
    def __init__(self):
        self.calls = []

    def add_report(self, report):
        self.calls.append(("report", report.node, report.time))

    def add_birth(self, lifetime):
        self.calls.append(("birth", lifetime.node, lifetime.track.id, lifetime.first))

    def add_death(self, lifetime):
        node, first, last, track, moved = lifetime
        self.calls.append(("death", node, track.id, first, last, moved))

    def close(self):
        self.calls.append("close")


class Full(Sink):
    def add_report(self, report):
        self.close()

    def close(self):
        raise OSError("the disk is full")


class Touch(Sink):
    def __init__(self, path):
        self.close = path.touch


def report(time, node, *ids, moved=False):
    return Report(time, node, tuple(Track(id, np.ones(7), np.eye(7), 0, moved=moved) for id in ids))


def test_each_birth_has_one_death_and_both_come_before_the_report_that_shows_them():
    log = Log()
    group = SinkGroup([log])
    for each in (
        report(1, "a", 7),
        report(1, "b", 7),
        report(2, "a", 7, moved=True),
        report(3, "a", 7),
        report(4, "a", 8),
        report(5, "a", 8, 7),
    ):
        group.add_report(each)
    group.close()
    assert log.calls == [
        *[("birth", "a", 7, 1), ("report", "a", 1), ("birth", "b", 7, 1), ("report", "b", 1)],
        *[("report", "a", 2), ("report", "a", 3)],
        *[("death", "a", 7, 1, 3, True), ("birth", "a", 8, 4), ("report", "a", 4)],
        *[("birth", "a", 7, 5), ("report", "a", 5)],
        *[("death", "a", 8, 4, 5, False), ("death", "a", 7, 5, 5, False)],
        *[("death", "b", 7, 1, 1, False), "close"],
    ]


def test_the_reports_of_other_nodes_are_only_counted():
    log = Log()
    group = SinkGroup([log], only="b")
    group.add_report(report(1, "a", 7))
    group.add_report(report(1, "b"))
    assert (log.calls, group.reports_by_node) == ([("report", "b", 1)], {"a": 1, "b": 1})


def test_a_sink_that_fails_to_close_does_not_keep_the_next_one_open():
    log = Log()
    with pytest.raises(OSError, match="full"):
        SinkGroup([Full(), log]).close()
    assert log.calls == ["close"]


def test_sinks_in_the_second_process_are_closed_after_a_failure(tmp_path):
    with second_process() as worker, pytest.raises(OSError, match="full"):
        sink = BackgroundSink(worker, [Full, partial(Touch, tmp_path / "closed")])
        sink.add_report(report(1, "a", 7))
        sink.close()
    assert (tmp_path / "closed").exists()
