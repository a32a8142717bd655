"""Checks the rules of a network file that a key's own type and bounds cannot express."""

import re
import unicodedata

import numpy as np

from cvm_eot_ros.settings.declare import Covariance, KeyPath, SettingError, nearest
from cvm_eot_ros.settings.network import CENTRE, Network, sensor_id
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.settings.wls import Wls

MAX_SENSORS = 1000
MAX_NAME = 64
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_LOWER = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "þ": "th", "ł": "l"}
_UPPER = {letter.upper(): plain.title() for letter, plain in _LOWER.items() if letter != "ß"}
_PLAIN_LETTERS = str.maketrans(_LOWER | _UPPER | {"\N{LATIN SMALL LETTER DOTLESS I}": "i"})
"""Spells in ASCII the Latin letters that Unicode does not split into a letter and an accent."""


def safe_name(text: str) -> str:
    """Return the sensor name nearest to `text` that is fit for a ROS namespace and a file name."""
    letters = unicodedata.normalize("NFKD", text).translate(_PLAIN_LETTERS)
    return ascii_name("".join(letter for letter in letters if not unicodedata.combining(letter)))


def ascii_name(text: str) -> str:
    """Return a sensor name made of only the ASCII in `text`, as `init` of release 1.0.0 did."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
    if not name[:1].isalpha() or name == CENTRE:
        name = f"sensor_{name}"
    return name[:MAX_NAME].rstrip("_")


def _check_covariance(path: KeyPath, matrix: Covariance, size: int, *, definite: bool) -> None:
    if len(matrix) not in (1, size):
        raise SettingError(path, f"expected a covariance of {size} axes, found {len(matrix)}")
    if definite and np.linalg.eigvalsh(np.array(matrix))[0] <= 0:
        raise SettingError(path, "the covariance is not positive definite")


def _check_sensor(name: str, sensor: Sensor) -> None:
    path = ("sensors", name)
    if name != safe_name(name):
        raise SettingError(
            path,
            f"a name is up to {MAX_NAME} letters, digits and single underscores, begins with a "
            f"letter, and is not {CENTRE!r}; try {safe_name(name)!r}",
        )
    for key, topic in (("topic", sensor.topic), ("pose_topic", sensor.pose_topic)):
        if topic is not None and not _TOPIC.fullmatch(topic):
            raise SettingError((*path, key), f"{topic!r} is not a valid ROS topic name")
    if sensor.position is not None and len(sensor.position) not in (2, 3):
        raise SettingError((*path, "position"), "expected [x, y] or [x, y, z]")
    if sensor.position is not None and sensor.pose_topic is not None:
        raise SettingError((*path, "pose_topic"), "give this or `position`, not both")
    if sensor.placed_at is not None and sensor.position is None:
        raise SettingError((*path, "placed_at"), "has no effect without `position`")
    if sensor.surveyed and sensor.pose_topic is not None:
        raise SettingError((*path, "surveyed"), "is for a fixed sensor, not one with `pose_topic`")
    if sensor.mount is not None and sensor.pose_topic is None:
        raise SettingError((*path, "mount"), "has no effect without `pose_topic`")
    polar = sensor.range_noise > 0 and sensor.bearing_noise > 0
    _check_covariance((*path, "noise"), sensor.noise, 2, definite=not polar)
    for limit in ("range", "height"):
        low, high = getattr(sensor, f"min_{limit}"), getattr(sensor, f"max_{limit}")
        if None not in (low, high) and low >= high:
            raise SettingError((*path, f"max_{limit}"), f"must be above min_{limit}, {low}")
    if sensor.region is not None and len(sensor.region) < 3:
        raise SettingError((*path, "region"), "a polygon needs at least 3 corners")


def _check_links(network: Network) -> None:
    for index, (a, b) in enumerate(network.links or ()):
        for name in (a, b):
            if name not in network.sensors:
                hint = nearest(name, network.sensors)
                raise SettingError(("links", index), f"unknown sensor {name!r}; {hint}")
        if a == b:
            raise SettingError(("links", index), f"{a} is linked to itself")
    first = next(iter(network.sensors))  # A breadth-first search from it must reach all.
    reached, frontier = {first}, {first}
    while frontier := {far for near in frontier for far in network.neighbours[near]} - reached:
        reached |= frontier
    if apart := [name for name in network.sensors if name not in reached]:
        why = f"no path leads from {first} to {', '.join(apart[:10])}"
        raise SettingError(("links",), f"the network is disconnected: {why}")


def _check_wls(wls: Wls, most_links: int) -> None:
    states = 4 if wls.motion == "constant_velocity" else 6
    for section, key, size in (
        ("prior", "kinematic_covariance", states),
        ("prior", "extent_covariance", 3),
        ("process_noise", "kinematic", states),
        ("process_noise", "cvm", 3),
        ("process_noise", "mem", 3),
    ):
        matrix = getattr(getattr(wls, section), key)
        _check_covariance(("wls", section, key), matrix, size, definite=section == "prior")
    if wls.xi is not None and wls.xi * most_links >= 1:
        raise SettingError(
            ("wls", "xi"),
            f"{wls.xi} makes the consensus unstable; a sensor has {most_links} links, so it must "
            f"be below {1 / most_links:.4g}",
        )


def check(network: Network) -> None:
    """Raise a `SettingError` for the first rule that the network breaks."""
    if not 0 < len(network.sensors) <= MAX_SENSORS:
        count = len(network.sensors)
        raise SettingError(("sensors",), f"expected 1 to {MAX_SENSORS} sensors, found {count}")
    if network.frame is not None and not re.fullmatch(r"/?[^\s/]\S*", network.frame):
        raise SettingError(("frame",), f"{network.frame!r} is not a valid frame name")
    names: dict[int, str] = {}
    for name, sensor in network.sensors.items():
        _check_sensor(name, sensor)
        if (other := names.setdefault(sensor_id(name), name)) != name:
            why = f"its id, the CRC-32 of its name, is also that of {other}; rename one of them"
            raise SettingError(("sensors", name), why)
    _check_links(network)
    if network.wls is not None:
        _check_wls(network.wls, max(map(len, network.neighbours.values())))
    elif network.filter != "joint":
        why = f"{network.filter} needs this section, with the `prior` of its one object"
        raise SettingError(("wls",), why)
