"""The wire format and the results stay as they are for as long as the protocol's version does.

protocol_records/VERSION.json.gz holds every message and every track of the runs in
protocol_runs.py. `python test/network/test_protocol.py` stores the record of the present version.

Compressed bytes depend on the zlib at hand, so today's code decodes both the recorded messages and
the new ones, and the numbers are compared. Any change of layout makes the two disagree.
"""

import base64
import gzip
import json
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from protocol_runs import RUNS, joint

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.fusion.inventory import INVENTORY, checksum, read_inventory
from cvm_eot_ros.joint.fusion.track_list import read_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import table_of
from cvm_eot_ros.network.handshake import unpack_description
from cvm_eot_ros.network.joint import blocks
from cvm_eot_ros.network.joint.fragmentation import Reassembler
from cvm_eot_ros.network.messages import VERSION, Kind, Message
from cvm_eot_ros.settings.load import build_network

RECORD = Path(__file__).parent / "protocol_records" / f"{VERSION}.json.gz"
TOLERANCE = 1e-6  # The last bits may differ between machines, and grow a little in the filter.
ADVICE = f"""
Nodes with this code would not agree with other nodes of protocol {VERSION}. If that is intended:
1. If protocol {VERSION} has been released, raise VERSION in cvm_eot_ros/network/messages.py.
2. Run `python test/network/test_protocol.py`, with `--replace` if the version stays.
3. Bring "The message" in docs/faults.md up to date."""
TRACKER = JointTracker(build_network(joint("volume", 0.01) | {"sensors": {"a": {}}}))


def summaries_in(message, reassembler):
    for block in blocks.split(reassembler.blocks_in(message), 1000):
        summary, head = blocks.unpack(block, ""), block.head
        seen = summary.coverage
        parts = head[2:], summary.clusters.rows, summary.profile.rows, seen.refresh, seen.clear
        numbers = np.concatenate([*map(np.ravel, parts), [seen.reach, seen.ray_area, seen.flat]])
        yield f"of {head.sensor:.0f} at {head.time:.3f} as {summary.model}", numbers


def tracks_in(message):
    if not len(message.values):
        yield "checksum", []  # Its value depends on last bits. `list_checksums` covers its formula.
    elif message.values[0] == INVENTORY:
        for number, place in read_inventory(message.values, 1000).items():
            yield f"inventory with {number}", place
    else:
        table, full = read_track_list(TRACKER, message.values, message.time)
        for fields, belief in zip(table.fields.rows, table.beliefs, strict=True):
            name = f"{'full' if full else 'brief'} list {message.scan} with {fields[0]:.0f}"
            yield f"{name} from {fields[3]:.0f}", np.append(fields, belief)


def decoded(messages):
    """Return the numbers of all that was sent, by names that ignore how it was split up."""
    found, reassemblers = defaultdict(list), defaultdict(Reassembler)
    for m in messages:
        name = f"{m.sender} sends {Kind(m.kind).name} at {m.sent:.4f}"
        name += f" {m.version, m.settings, m.epoch, m.missing, m.ahead, m.resent}"
        if m.kind == Kind.SUMMARIES:
            name, items = f"{name} step {m.step}", summaries_in(m, reassemblers[m.sender])
        elif m.kind == Kind.TRACKS:
            name, items = f"{name} for {m.time:.3f}", tracks_in(m)
        elif m.kind == Kind.DESCRIPTION:
            content = json.dumps(unpack_description(m.values, m.sender), sort_keys=True)
            items = [(f"to {m.scan}: {content}", [])]
        else:
            items = [(f"for {m.time:.3f}, {m.scan}, {m.step}", m.values)]
        for detail, numbers in items:
            found[f"{name} {detail}"] += list(numbers)
    return found


def list_checksums(messages):
    lists = [m for m in messages if m.kind == Kind.TRACKS and m.values[:1].any()]
    return [checksum(table_of(read_track_list(TRACKER, m.values, m.time).table)) for m in lists]


def published(nodes):
    return {
        f"{node} publishes {t.class_name} {t.id} at {report.time:.3f}": [
            float(f"{number:.9g}")
            for number in (*t.state, *t.covariance.diagonal(), t.existence, t.height, t.moved)
        ]
        for node, reports in nodes.reports.items()
        for report in reports
        for t in report.tracks
    }


@cache
def record():
    if not RECORD.exists():
        pytest.fail(
            f"Protocol {VERSION} has no record. Run `python test/network/test_protocol.py`."
        )
    runs = json.loads(gzip.decompress(RECORD.read_bytes()))
    for run in runs.values():
        run["messages"] = [
            Message(
                *head, np.frombuffer(base64.b64decode(data)), tuple(missing), tuple(ahead), again
            )
            for *head, data, missing, ahead, again in run["messages"]
        ]
    return runs


def assert_as_recorded(now, recorded):
    assert recorded
    if odd := sorted(now.keys() ^ recorded.keys()):
        pytest.fail(f"This is {'new' if odd[0] in now else 'gone'}: {odd[0]}.{ADVICE}", False)
    for name, numbers in recorded.items():
        same = len(now[name]) == len(numbers)
        if not (same and np.allclose(now[name], numbers, TOLERANCE, TOLERANCE, equal_nan=True)):
            pytest.fail(f"The numbers have changed where {name}.{ADVICE}", False)


@pytest.mark.parametrize("name", RUNS)
def test_messages_and_tracks_are_those_recorded_for_this_version(name):
    nodes, recorded = RUNS[name](), record()[name]
    try:
        expected = decoded(recorded["messages"])
    except InputError as error:
        pytest.fail(f"A recorded message is now refused: {error}.{ADVICE}", False)
    assert_as_recorded(decoded(nodes.sent), expected)
    assert_as_recorded(published(nodes), recorded["tracks"])
    assert list_checksums(recorded["messages"]) == recorded["checksums"], ADVICE


def test_the_record_has_every_kind_of_message_in_every_form():
    messages = [message for run in record().values() for message in run["messages"]]
    assert {message.kind for message in messages} == set(Kind)
    assert any(m.kind == Kind.SUMMARIES and m.scan for m in messages)  # a fragment
    for kind in Kind.SUMMARIES, Kind.REQUEST:
        assert {m.step for m in messages if m.kind == kind} == {0, 1}
    names = " ".join(decoded(messages))
    assert all(form in names for form in ("checksum", "inventory", "full list", "brief list"))


def test_the_manual_documents_every_kind_and_this_version():
    manual = (Path(__file__).parents[2] / "docs" / "faults.md").read_text()
    assert [kind.name for kind in Kind if f"| {kind.value} `{kind.name}` |" not in manual] == []
    assert f"version {VERSION}" in manual


def store():
    if RECORD.exists() and sys.argv[1:] != ["--replace"]:
        sys.exit(f"{RECORD} exists.{ADVICE}")
    runs = {}
    for name, run in RUNS.items():
        nodes = run()
        sent = [
            m._replace(values=base64.b64encode(m.values.tobytes()).decode()) for m in nodes.sent
        ]
        checksums = list_checksums(nodes.sent)
        runs[name] = {"messages": sent, "tracks": published(nodes), "checksums": checksums}
    RECORD.parent.mkdir(exist_ok=True)
    RECORD.write_bytes(gzip.compress(json.dumps(runs).encode(), mtime=0))


if __name__ == "__main__":
    store()
