"""The contract of `Membership`, and how neighbours describe themselves and compare settings."""

import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from small_networks import (
    DISTRIBUTED,
    WiredAgents,
    assert_same,
    bench,
    line,
    network,
    run,
    scans,
    times,
)

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.faults import Faults
from cvm_eot_ros.network.joint import blocks
from cvm_eot_ros.network.membership import SensorDescription
from cvm_eot_ros.network.membership.described import DescribedMembership
from cvm_eot_ros.network.membership.listed import ListedMembership
from cvm_eot_ros.network.messages import Kind
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.settings.network import sensor_id
from cvm_eot_ros.wire import to_values

each_membership = pytest.mark.parametrize("make", [ListedMembership, DescribedMembership])
THREE, FOUR = (network("joint", count, line(count)) for count in (3, 4))
CAR = {"length": [3, 4, 6], "width": [1, 2, 3], "height": [1, 2, 3]}


def reordered(settings):
    return replace(settings, sensors=dict(reversed(settings.sensors.items())))


def mixed(files):
    """Nodes that each have a file of their own. As in ROS, each hears those that its file names."""
    agents = {name: make_agent(file, name, lockstep=False) for name, file in files.items()}
    return WiredAgents(
        agents, {n: [m for m in files if n in files[m].neighbours[m]] for n in files}
    )


def hash_of(settings):
    return make_agent(settings, "n0", lockstep=False).start(0).messages[0].settings


@each_membership
def test_ids_depend_on_nothing_but_the_name(make):
    for settings in THREE, FOUR, reordered(FOUR):
        members = make(settings, "n1")
        assert [members.name_of(zlib.crc32(n)) for n in (b"n0", b"n2")] == ["n0", "n2"]
        assert members.name_of(sensor_id("stranger")) is None


@each_membership
def test_links_go_both_ways_and_only_neighbours_are_admitted(make):
    members = make(FOUR, "n1")
    assert all(a in members.links[b] for a in members.links for b in members.links[a])
    admitted = tuple(filter(members.admits, ["n0", "n1", "n2", "n3", "stranger"]))
    assert admitted == members.links[members.node] == ("n0", "n2")


@each_membership
def test_neighbours_with_one_file_describe_themselves_as_expected(make):
    ours, theirs = make(FOUR, "n1"), make(FOUR, "n2")
    for _ in range(2):
        assert ours.reach("n2") == theirs.reach("n2") == theirs.describe().reach
        assert ours.learn("n2", theirs.describe()) == []
    assert ours.reach("n1").items() >= {"n1": 0, "n0": 1, "n2": 1}.items()


@each_membership
def test_a_sensor_outside_the_file_is_named_but_not_admitted(make):
    members = make(THREE, "n1")
    (warning,) = members.learn("n2", make(FOUR, "n2").describe())
    assert "n1 and n2 differ in the sensors or links that lead to n3" in warning
    assert not members.admits("n3")
    assert "n3" not in members.reach("n1")


def test_only_a_described_membership_goes_by_a_neighbours_latest_word():
    listed, described = ListedMembership(FOUR, "n1"), DescribedMembership(FOUR, "n1")
    for reach in {"n2": 0}, {"n2": 0, "n1": 1}:
        for members in listed, described:
            members.learn("n2", SensorDescription(reach, []))
        assert (described.reach("n2"), "n3" in listed.reach("n2")) == (reach, True)


def test_names_with_the_same_id_are_refused():
    with pytest.raises(InputError, match=r"sensors\.buckeroo: its id.*also that of plumless"):
        build_network({"sensors": {"plumless": {}, "buckeroo": {}}})


def test_the_hash_covers_the_filters_settings_and_nothing_else():
    joint = {"max_speed": 20, "classes": {"car": CAR, "van": CAR}}
    other_order = {"classes": {"van": CAR, "car": CAR}, "max_speed": 20.0}
    alike = [
        network("joint", 2, joint=joint),
        reordered(network("joint", 5, line(5), joint=other_order, wls={"rounds": 9})),
        network("joint", 3, joint=joint, sensor={"topic": "x", "noise": 1}, publish_rate=2),
    ]
    assert len(set(map(hash_of, alike))) == 1
    unlike = [
        *(network("joint", 2, **keys) for keys in ({}, {"frame": "x"}, {"exchange": {"hops": 1}})),
        network("joint", 2, joint=joint | {"classes": {"car": CAR}}),
        *(network(filter, count) for filter in ("dwlsf", "ci") for count in (2, 3)),
        alike[0],
    ]
    assert len(set(map(hash_of, unlike))) == len(unlike)
    assert hash_of(network("dwlsf", joint=joint, sensor={"noise": 1})) == hash_of(network("dwlsf"))


@pytest.mark.parametrize(
    ("ours", "theirs", "difference"),
    [
        (THREE, network("joint", joint={"max_speed": 7}), "max_speed is 7.0 there and 30.0 here"),
        (THREE, network("dwlsf"), 'filter is "dwlsf" there and "joint" here'),
        (network("ci", 2), network("ci", 3), "network.sensors is 3.0 there and 2.0 here"),
    ],
)
def test_a_setting_that_differs_is_named_with_both_values(ours, theirs, difference):
    nodes = mixed({"n0": ours, "n1": theirs})
    nodes.play(scans(["n0", "n1"], 3))
    nodes.settle(2)
    assert sum(difference in text for text in nodes.warnings) == 1
    assert any("n1" in text and difference in text for text in nodes.health("n0").problems)


def test_a_sensor_is_added_without_restarting_the_nodes_that_are_not_linked_to_it():
    nodes = mixed({"n0": THREE, "n1": THREE, "n2": FOUR, "n3": FOUR})
    nodes.play(scans(["n3"], 30))
    nodes.play(scans(["n0", "n1", "n2", "n3"], 60)[120:])
    assert len({reports[-1].tracks[0].id for reports in nodes.reports.values()}) == 1
    assert min(times(nodes.reports["n1"])) == 3  # It has not heard n3, which its file lacks.
    assert not any("refused" in key for name in nodes.agents for key in nodes.health(name).counts)
    assert all("lead to n3" in text for text in nodes.warnings)
    assert len(nodes.warnings) == 2


def test_files_that_differ_are_a_problem_until_they_agree():
    nodes, given = mixed({"n0": THREE, "n1": THREE, "n2": FOUR}), scans(THREE.sensors, 160)
    nodes.play(given[:450])
    assert any("n1 and n2 differ" in text for text in nodes.health("n1").problems)
    nodes.agents["n2"] = make_agent(THREE, "n2", lockstep=False)
    nodes.play(given[450:])
    assert not any("differ" in text for text in nodes.health("n1").problems)


@pytest.mark.parametrize("filter", DISTRIBUTED)
def test_a_link_that_is_in_only_one_of_two_files_is_a_problem_until_the_other_has_it(filter):
    usual, other = network(filter, 4, line(4)), network(filter, 4, [(2, 1), (1, 0), (0, 3)])
    nodes, given = mixed({"n0": usual, "n1": usual, "n3": other}), scans(["n0", "n1", "n3"], 180)
    nodes.play(given[:450])
    (warning,) = (text for text in nodes.warnings if "does not answer" in text)
    assert warning.startswith("n0 does not answer n3")
    assert warning in nodes.health("n3").problems
    assert not nodes.health("n3").ready
    nodes.agents["n0"], nodes.neighbours["n3"] = make_agent(other, "n0", lockstep=False), ["n0"]
    nodes.play(given[450:])
    assert warning not in nodes.health("n3").problems
    assert nodes.health("n3").ready


def test_a_neighbour_that_restarts_without_the_link_is_noticed():
    nodes, given = bench(FOUR), scans(FOUR.sensors, 10)
    nodes.play(given[:20])
    nodes.agents["n2"] = make_agent(THREE, "n2", lockstep=False)
    nodes.neighbours = FOUR.neighbours | {"n3": ()}
    nodes.play(given[20:])
    assert any("n3 and n2 differ" in text for text in nodes.health("n3").problems)


@pytest.mark.parametrize(("sensor", "refused"), [("n1", 1), ("stranger", 0)])
def test_a_model_that_is_not_installed_matters_only_for_a_sensor_that_is_fused(sensor, refused):
    nodes = bench(network("joint", 2))
    nodes.play(scans(nodes.agents, 1))
    message = next(m for m in nodes.sent if (m.kind, m.sender) == (Kind.SUMMARIES, "n1"))
    (block,) = blocks.split(message.values, 100)
    head = block.head._replace(sensor=sensor_id(sensor), time=0.1, previous=0, model=1)
    values = np.concatenate([head, block.values[len(head) :]])
    nodes.inject("n0", message._replace(time=0.1, values=values))
    nodes.play(scans(["n0"], 2)[1:])
    assert nodes.health("n0").counts.get("refused_malformed", 0) == refused
    assert sum("model of n1 is not installed" in text for text in nodes.warnings) == refused


def test_the_order_of_a_file_changes_no_track_but_another_reference_is_named():
    usual, nodes = bench(THREE), mixed({"n0": THREE, "n1": THREE, "n2": reordered(THREE)})
    for each in usual, nodes:
        each.play(scans(THREE.sensors, 10))
    assert_same(nodes.reports["n2"], usual.reports["n2"], 0)
    assert any("n1 aligns its sensor to n0, but n2 to n2" in text for text in nodes.warnings)


def test_a_restarted_neighbour_describes_itself_again_though_its_first_tries_are_lost():
    nodes, given = bench(THREE), scans(THREE.sensors, 50)
    nodes.play(given[:15])
    nodes.agents["n2"], inject = make_agent(FOUR, "n2", lockstep=False), nodes.inject
    nodes.inject = lambda name, message: message.kind == Kind.DESCRIPTION or inject(name, message)
    nodes.play(given[15:90])
    assert not nodes.warnings
    nodes.inject = inject
    nodes.play(given[90:])
    assert any("n1 and n2 differ" in text for text in nodes.warnings)


@pytest.mark.parametrize("filter", DISTRIBUTED)
def test_the_handshake_is_small_and_ends(filter):
    nodes = bench(network(filter))
    nodes.play(scans(nodes.agents, 25))
    sent = [message for message in nodes.sent if message.kind == Kind.DESCRIPTION]
    assert len(sent) == 3 * 3  # Each node asks once, and answers each of its two neighbours.
    assert max(message.size for message in sent) < 200


def test_the_handshake_gives_no_warning_under_loss():
    _, health, warnings = run(FOUR, scans(["n0"], 30), Faults(loss=0.3, duplication=0.3))
    assert (warnings, [node.ready for node in health.values()]) == ([], [True] * 4)


@pytest.mark.parametrize("seed", range(3))
def test_heavy_loss_is_not_mistaken_for_a_one_way_link(seed):
    settings = network("joint", 5)
    _, _, warnings = run(settings, scans(settings.sensors, 130), Faults(loss=0.5, seed=seed), False)
    assert [text for text in warnings if "does not answer" in text] == []


def described(**changes):
    content = {"reach": {"n1": 0, "n0": 1}, "references": ["n0"], "settings": {}} | changes
    return to_values(zlib.compress(json.dumps(content).encode()))


@pytest.mark.parametrize(
    ("values", "refused"),
    [
        (described(), 0),
        (described(a_later_key=1), 0),
        (np.empty(0), 1),
        (described()[:-1], 1),
        (to_values(zlib.compress(b"[" * 100_000)), 1),
        (described(padding=" " * 2**20), 1),
        (described(reach={"n0": 1}), 1),
        (described(reach=[0]), 1),
        (described(reach={"n1": 0, "n0": -1}), 1),
        (described(reach={"n1": 0, "n0": "1"}), 1),
        (described(reach={"n1": 0, "no\nname": 1}), 1),
        (described(references="n0"), 1),
        (described(references=[1]), 1),
        (described(settings={"filter": 1}), 1),
    ],
)
def test_a_description_is_checked(values, refused):
    nodes = bench(network("joint", 2))
    request = next(m for m in nodes.sent if (m.kind, m.sender) == (Kind.DESCRIPTION, "n1"))
    nodes.inject("n0", request._replace(values=values))
    assert nodes.health("n0").counts.get("refused_malformed", 0) == len(nodes.warnings) == refused
