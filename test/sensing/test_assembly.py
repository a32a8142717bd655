import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvm_eot_ros.data import Scan
from cvm_eot_ros.sensing.timing.assembly import ScanAssembler, find_pattern

START = 1.7e9


def assembled(pieces):
    assembler = ScanAssembler(find_pattern(pieces))
    for piece in pieces:
        yield from assembler.add(piece)
    yield from assembler.flush()


def turn(field=360, rays=720, layers=(0.0,)):
    """Points in the order of their bearings, each bearing with all its layers."""
    bearing, elevation = np.radians(
        np.meshgrid((np.arange(rays) / rays - 0.5) * field, layers, indexing="ij")
    ).reshape(2, -1)
    return 10 * np.column_stack([np.cos(bearing), np.sin(bearing), np.tan(elevation)])


def in_pieces(points, count, turns=15, period=0.1):
    return [
        Scan(START + period * (number + index / count), "a", part)
        for number in range(turns)
        for index, part in enumerate(np.array_split(points, count))
    ]


@pytest.mark.parametrize(
    ("points", "count", "turns", "period"),
    [
        (turn(), 2, 15, 0.1),
        (turn()[::-1], 8, 6, 0.1),
        (turn(120), 3, 12, 0.05),
        (turn(layers=(-10, 0, 10)), 90, 4, 0.1),
        (turn(270, 270)[:, :2], 270, 4, 0.025),
        (turn(), 36, 4, 2.5),
        (np.vstack([turn(layers=[layer]) for layer in range(-20, 4, 3)]), 8, 6, 0.1),
    ],
    ids=["halves", "clockwise", "limited", "packets", "points", "ship's radar", "layers"],
)
def test_pieces_become_whole_turns_in_which_each_point_keeps_its_time(points, count, turns, period):
    pieces = in_pieces(points, count, turns, period)
    scans = list(assembled(pieces))
    assert len(scans) == turns
    for scan in scans:
        assert_array_equal(scan.points, points)
    stamps = np.concatenate([np.full(len(piece.points), piece.time) for piece in pieces])
    assert_allclose(np.concatenate([s.time + s.times for s in scans]), stamps, 0, 1e-6)


def test_a_limited_field_is_cut_at_its_edge_wherever_the_recording_begins():
    scans = list(assembled(in_pieces(turn(120), 8)[3:]))
    assert [len(scan.points) for scan in scans] == [450] + [720] * 14


def test_lost_packets_cost_only_themselves():
    random = np.random.default_rng(0)
    pieces = [piece for piece in in_pieces(turn(), 72) if random.random() > 0.1]
    scans = list(assembled(pieces))
    assert len(scans) in (15, 16) and sum(len(s.points) for s in scans) == 10 * len(pieces)


def test_a_live_assembler_finds_the_pattern_and_gives_it_up_for_whole_scans():
    assembler = ScanAssembler()
    sizes = [len(s.points) for piece in in_pieces(turn(), 8) for s in assembler.add(piece)]
    assert sizes[-10:] == [720] * 10 and set(sizes) == {90, 720}
    for step in range(15, 30):
        whole = Scan(START + step / 10, "a", turn())
        last = assembler.add(whole)
    assert last == [whole]


def test_packets_in_no_order_of_bearings_are_assembled_by_time():
    random = np.random.default_rng(0)
    pieces = [Scan(START + n / 500, "a", random.normal(size=(96, 3))) for n in range(500)]
    assert [len(scan.points) for scan in assembled(pieces)] == [50 * 96] * 10


def sparse_radar(random, time):
    car = random.normal([time * 15 % 40 - 20, 5, 0.5], 0.3, (random.poisson(1.5), 3))
    return np.vstack([car, random.uniform(-30, 30, (random.poisson(0.3), 3))])


@pytest.mark.parametrize("rate", [10, 50])
@pytest.mark.parametrize(
    "sense",
    [
        sparse_radar,
        lambda random, _: random.uniform(-30, 30, (1, 2)),
        lambda random, _: random.normal([20, 0, 0], [1, 5, 5], (300, 3)),
        lambda *_: turn(90, 100),
    ],
    ids=["sparse radar", "clutter", "non-repetitive", "limited field"],
)
def test_whole_scans_pass_at_once_and_untouched(sense, rate):
    assembler, random = ScanAssembler(), np.random.default_rng(0)
    for step in range(1000):
        scan = Scan(START + step / rate, "a", sense(random, step / rate))
        assert assembler.add(scan) == [scan]


def test_pieces_that_share_a_stamp_are_one_scan_from_the_second_turn_on():
    assembler = ScanAssembler()
    pieces = [Scan(time, "a", part) for time in range(4) for part in np.split(turn(), 4)]
    scans = [scan for piece in pieces for scan in assembler.add(piece)] + assembler.flush()
    assert [(scan.time, len(scan.points)) for scan in scans[2:]] == [(1, 720), (2, 720), (3, 720)]
