import sqlite3
from contextlib import closing

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, IndexType
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.highlevel import AnyReader
from sample_bags import cloud, laser, network_of, pose, read, tf, write_mcap, write_ros1, write_ros2

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bag_writer import BagWriter

POINTS = np.random.default_rng(0).uniform(-9, 9, (60, 100, 3)).astype(np.float32)
TIMES = 1000 + np.arange(60) / 8


def drive():
    """A lidar, 1 m ahead of a base that drives along x at 8 m/s."""
    rows = [("/tf_static", 999, tf(5, "base", "lidar", x=1.0))]
    for step, time in enumerate(TIMES):
        rows.append(("/points", time + 0.01, cloud(POINTS[step], time)))
        rows.append(("/tf", time + 0.11, tf(time, "odom", "base", x=float(step))))
    return rows


def assert_is_the_drive(scans):
    for step, scan in enumerate(scans):
        assert scan.time == TIMES[step]
        assert_allclose(scan.points, POINTS[step] + np.array([step + 1.0, 0, 0]), atol=1e-9)


def bare(folder):
    (folder / "metadata.yaml").unlink()
    return next(folder.iterdir())


def split(path, rows):
    path.mkdir()
    for part in range(12):  # _10 comes after _9, though not in the alphabet.
        write_mcap(path / f"drive_{part}.mcap", rows[part * 11 : part * 11 + 11])
    return path


def old_sqlite(path, rows):
    file = bare(write_ros2(path, rows, "SQLITE3"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
    return file


def by_topic(rows):
    return sorted(rows, key=lambda row: row[0])


FORMATS = {
    "mcap": write_ros2,
    "mcap by its metadata": lambda p, r: write_ros2(p, r) / "metadata.yaml",
    "mcap without metadata": lambda p, r: bare(write_ros2(p, r)).parent,
    "mcap file": write_mcap,
    "mcap lz4": lambda p, r: write_mcap(p, r, compression=CompressionType.LZ4),
    "mcap unchunked": lambda p, r: write_mcap(p, r, use_chunking=False),
    "mcap unindexed": lambda p, r: write_mcap(p, r, index_types=IndexType.NONE),
    "mcap without statistics": lambda p, r: write_mcap(p, r, use_statistics=False),
    "mcap of ros1": lambda p, r: write_mcap(p, r, "ros1"),
    "mcap topic by topic": lambda p, r: write_mcap(p, by_topic(r)),
    "mcap.zstd": lambda p, r: write_ros2(p, r, compression="FILE"),
    "mcap split": split,
    "sqlite3": lambda p, r: write_ros2(p, r, "SQLITE3"),
    "sqlite3 file without definitions": old_sqlite,
    "sqlite3 topic by topic": lambda p, r: write_ros2(p, by_topic(r), "SQLITE3"),
    "db3.zstd file": lambda p, r: bare(write_ros2(p, r, "SQLITE3", "FILE")),
    "sqlite3 compressed messages": lambda p, r: bare(write_ros2(p, r, "SQLITE3", "MESSAGE")),
    "ros1": write_ros1,
    "ros1 bz2": lambda p, r: write_ros1(p, r, "BZ2"),
    "ros1 lz4": lambda p, r: write_ros1(p, r, "LZ4"),
    "ros1 topic by topic": lambda p, r: write_ros1(p, by_topic(r)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_scans(name, tmp_path):
    path = FORMATS[name](tmp_path / "drive", drive()).relative_to(tmp_path / "drive")
    path = (tmp_path / "drive").rename(tmp_path / "a drive #1?") / path
    before = sorted(tmp_path.rglob("*"))
    recording, scans, warnings = read(path)
    assert (len(scans), recording.count, recording.network.frame, warnings) == (60, 60, "odom", [])
    assert_is_the_drive(scans)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("share", [0.55, 0.8])
@pytest.mark.parametrize(
    "name",
    [
        "mcap file",
        "mcap unchunked",
        "sqlite3 file without definitions",
        "ros1",
        "ros1 bz2",
        "ros1 lz4",
    ],
)
def test_a_truncated_bag_gives_what_it_holds(name, share, tmp_path):
    path = FORMATS[name](tmp_path / "drive", drive())
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    _, scans, warnings = read(path)
    assert 15 < len(scans) < 60 and sum("truncated" in text for text in warnings) == 1
    assert_is_the_drive(scans)


def test_a_damaged_chunk_ends_the_bag_with_a_warning(tmp_path):
    path = write_mcap(tmp_path / "drive.mcap", drive(), compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(POINTS[40].tobytes(), bytes(1200)))
    _, scans, warnings = read(path)
    assert 30 < len(scans) <= 40 and sum("is damaged" in text for text in warnings) == 1
    assert_is_the_drive(scans)


@pytest.mark.parametrize("name", ["mcap of ros1", "sqlite3 file without definitions", "ros1 lz4"])
def test_random_damage_is_refused_or_read_around(name, tmp_path):
    path, random = FORMATS[name](tmp_path / "drive", drive()[:9]), np.random.default_rng(0)
    whole, outcomes = np.fromfile(path, np.uint8), set()
    for trial in range(30):
        damaged = whole[: None if trial % 3 else random.integers(1, len(whole))].copy()
        damaged[-random.integers(min(len(damaged), 900), size=3)] = random.integers(256, size=3)
        damaged.tofile(path)
        try:
            outcomes.add(len(read(path)[1]))
        except InputError as error:
            assert "drive" in str(error)
    assert 4 in outcomes


def test_a_missing_part_is_named(tmp_path):
    folder = write_ros2(tmp_path / "drive", drive())
    metadata = folder / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- drive.mcap", "- drive.mcap\n  - gone.mcap"))
    _, scans, (warning,) = read(folder)
    assert len(scans) == 60 and "lists gone.mcap, which is missing" in warning


@pytest.mark.parametrize(
    "content",
    [b"", b"hello", b"\x89MCAP0\r\n", b"SQLite format 3\0" + bytes(200), b"#ROSBAG V2.0\n"],
)
@pytest.mark.filterwarnings("ignore:.*truncated")
def test_a_file_that_holds_no_bag_is_refused_by_name(content, tmp_path):
    (tmp_path / "broken.mcap").write_bytes(content)
    with pytest.raises(InputError, match=r"broken\.mcap"):
        read(tmp_path / "broken.mcap")


def test_unknown_types_are_skipped_and_a_garbled_message_is_counted(tmp_path):
    garbled = "/points", 1001.05, ("sensor_msgs/msg/PointCloud2", b"\0\1\0\0\xff\xff")
    rows = [*drive(), ("/odd", 1001, ("acme/msg/Odd", b"\xff")), garbled]
    recording, scans, (warning,) = read(write_mcap(tmp_path / "drive.mcap", rows))
    assert len(scans) == 60 and recording.counts == {"refused_messages": 1}
    assert "/points: skipping messages that are not a valid" in warning


@pytest.mark.parametrize(
    ("network", "topics"),
    [("road", ["/tf"]), (network_of(a={"topic": "/point"}), []), (network_of(a={}), ["nothing"])],
)
def test_a_wrong_topic_gets_the_usable_ones(network, topics, tmp_path):
    with pytest.raises(InputError, match=r"Usable topics: /points \(PointCloud2, 60 messages\)"):
        read(write_mcap(tmp_path / "drive.mcap", drive()), network, topics)


def test_a_topic_replaces_that_of_a_lone_sensor(tmp_path):
    _, scans, _ = read(write_mcap(tmp_path / "drive.mcap", drive()), network_of(a={}), ["points"])
    assert [scan.sensor for scan in scans] == ["a"] * 60


def test_a_configured_frame_is_used_or_else_refused(tmp_path):
    path, keys = write_mcap(tmp_path / "drive.mcap", drive()), {"topic": "/points"}
    _, scans, _ = read(path, network_of("base", a=keys))
    assert_allclose(scans[9].points, POINTS[9] + np.array([1.0, 0, 0]))
    with pytest.raises(InputError, match="from a's frame 'lidar' to the world frame 'map'"):
        read(path, network_of("map", a=keys))


def test_sensors_that_nothing_joins_are_not_laid_over_each_other(tmp_path):
    rows = [(f"/{name}", 1, cloud(POINTS[0], 1, name)) for name in "ab"]
    path = write_mcap(tmp_path / "two.mcap", rows)
    for network in ("road", network_of(a={"topic": "/a", "position": [1, 1]}, b={"topic": "/b"})):
        with pytest.raises(InputError, match="no transform leads from b's frame 'b'"):
            read(path, network)
    _, scans, (warning,) = read(path, topics=["/b"])
    assert "its own frame, 'b'" in warning
    assert_array_equal(scans[0].points, POINTS[0])


def test_zero_stamps_give_way_to_the_recorders_times(tmp_path):
    rows = [("/odom", time, pose(0, x=time, frame="odom")) for time in (10.0, 20.0)]
    rows += [("/points", time, cloud([[1, 0, 0]], 0)) for time in (12, 13, 14)]
    network = network_of(a={"topic": "/points", "pose_topic": "/odom"})
    rows += [
        ("/odom", 13.5, pose(0, x=13.5, frame="odom")),
        ("/odom", 14, pose(0, 14.0, frame="odom")),
    ]
    _, scans, (warning,) = read(write_mcap(tmp_path / "zero.mcap", rows), network)
    assert_allclose([(s.time, s.points[0, 0]) for s in scans], [(12, 13), (13, 14), (14, 15)])
    assert "/odom, /points are all zero, so they are mended by the recorder's times" in warning


def test_one_zero_stamp_is_just_the_start(tmp_path):
    rows = [("/points", 500 + time, cloud(POINTS[0], time, "map")) for time in (0, 5)]
    _, scans, warnings = read(write_mcap(tmp_path / "sim.mcap", rows))
    assert ([scan.time for scan in scans], warnings) == ([0, 5], [])


def test_clouds_and_transforms_on_two_clocks_get_one_message(tmp_path):
    rows = [("/tf", 1, tf(3, "map", "lidar"))]
    rows += [("/points", time, cloud(POINTS[0], 1.57e9 + time)) for time in range(9)]
    with pytest.raises(InputError, match=r"1570000000\.000 s.* 3\.000 s.*use_sim_time"):
        read(write_mcap(tmp_path / "clocks.mcap", rows))


def test_sensors_on_two_clocks_are_moved_to_the_recorders(tmp_path):
    rows = [("/a", 1e9 + time, cloud(POINTS[0], 1e9 + time, "map")) for time in (0, 1)]
    rows += [("/b", 1e9 + time, cloud(POINTS[0], 77 + time, "map")) for time in (0.5, 1.5)]
    _, scans, (warning,) = read(write_mcap(tmp_path / "clocks.mcap", rows))
    assert [scan.time - 1e9 for scan in scans] == [0, 0.5, 1, 1.5] and "/b are 9999" in warning


def test_sensors_with_their_own_rates_and_delays_come_in_time_order(tmp_path):
    rows = [("/fast", n / 10, cloud(POINTS[0], n / 10, "map")) for n in range(1, 200)]
    rows += [("/slow", n + 4.05, cloud(POINTS[1], n + 0.05, "map")) for n in range(20)]
    _, scans, warnings = read(write_mcap(tmp_path / "rates.mcap", rows))
    times = [scan.time for scan in scans]
    assert (len(times), times, warnings) == (219, sorted(times), [])


def test_messages_of_one_stamp_are_one_scan_with_each_point_once(tmp_path):
    parts = POINTS[0, :1], POINTS[0, :2], POINTS[0, :2], POINTS[0, 2:]
    rows = [("/radar", 1 + n / 100, cloud(part, 1, "map")) for n, part in enumerate(parts)]
    _, (scan,), _ = read(write_mcap(tmp_path / "radar.mcap", rows))
    assert_array_equal(scan.points, POINTS[0])


def test_stamps_that_go_far_back_with_no_recorders_times_are_dropped_and_counted(tmp_path):
    stamps = [10, 12, 11.5, 14, 16, 10, 11, 18]
    rows = [("/a", 0, cloud(POINTS[n], stamp, "map")) for n, stamp in enumerate(stamps)]
    recording, scans, (warning,) = read(write_mcap(tmp_path / "back.mcap", rows))
    assert [scan.time for scan in scans] == [10, 11.5, 12, 14, 16, 18]
    assert recording.counts["dropped_out_of_order"] == 2 and "stamps go back" in warning


def test_a_preset_takes_each_sensor_once_with_a_lasers_limits(tmp_path):
    rows = [("/tf_static", 0, tf(0, "base", name)) for name in ("laser", "roof")]
    rows += [("/map_cloud", 0, cloud(POINTS[0], 1, "base"))]
    for time in range(1, 13):
        rows += [
            ("/laser/cloud", time, cloud(POINTS[0, :3], time, "laser")),
            ("/laser/scan", time, laser([1, 2, 3], time, "laser")),
            ("/roof/points", time, cloud(POINTS[0], time, "roof")),
            ("/roof/scan", time, laser([1, 2, 3], time, "roof")),
        ]
    recording, _, (warning, _) = read(write_mcap(tmp_path / "robot.mcap", rows), "indoor")
    sensors = recording.network.sensors
    assert list(sensors) == ["laser_scan", "roof_points"]
    assert all(topic in warning for topic in ("/laser/cloud", "/roof/scan", "/map_cloud"))
    flat = sensors["laser_scan"]
    assert (flat.field_of_view, flat.max_range, flat.returns) == (3.1416, 30, "surface")


def test_a_bag_never_replaces_recordings_of_the_users_own(tmp_path):
    theirs = write_mcap(tmp_path / "bag_0.mcap", drive())
    for folder in (tmp_path, theirs):
        with pytest.raises(InputError, match="not a bag that cvm-eot wrote"):
            BagWriter(folder)
    assert list(tmp_path.iterdir()) == [theirs]


def test_a_written_bag_carries_its_definitions_and_reads_back(tmp_path):
    mounted = {"pose_topic": "pose", "mount": [1, 0, 0, 0, 0, 0.5]}
    network = network_of("utm", north={}, south=mounted)
    far = POINTS[:, :, :2] + np.array([500_000.1, 4_400_000.2])
    written = [
        Scan(step / 4, name, far[step, : 50 * step], far[step, 0], 0.3 * step)
        for step in range(3)
        for name in network.sensors
    ]
    with BagWriter(tmp_path / "bag") as bag:
        for scan in written:
            bag.write_scan(scan, network)
        assert not (tmp_path / "bag").exists()
    for given in (network, "road"):
        _, scans, warnings = read(tmp_path / "bag", given)
        assert warnings == []
        for scan, original in zip(scans, written, strict=True):
            assert (scan.time, scan.sensor) == (original.time, original.sensor)
            assert_array_equal(scan.points, original.points)
            assert_allclose([*scan.origin, scan.yaw], [*original.origin, original.yaw], 0, 1e-8)
    with AnyReader([tmp_path / "bag"]) as reader:  # It has no types but those in the bag.
        decoded = [reader.deserialize(data, link.msgtype) for link, _, data in reader.messages()]
    with next((tmp_path / "bag").glob("*.mcap")).open("rb") as file:
        assert make_reader(file).get_header().profile == "ros2"
    assert len(decoded) == 15
