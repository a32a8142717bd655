"""Finds the likeliest reason why a run gave no track, no moving track, or a flood of tracks.

Each check looks for one mistake in a sensor's setup, such as a wrong unit or pose. It returns the
advice to show, or None. The first check that finds something gives the reason.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.sinks.statistics import StatisticsSink

_MANY_TRACKS = 25  # Fewer are never called a flood.
_BRIEF_SHARE = 0.25  # A brief track lasts less than this share of the run, which may be short too.
_MIN_SCANS = 5  # It takes about this many scans to confirm a track.
_MIN_POINTS = 3  # A lidar's scan needs this many points to outline anything.
_USUAL_SPREADS = (0.5, 150.0)  # of a scan's points, in lengths of the usual object
_MAX_SLOPE = math.radians(10)  # Few roads are steeper.
_WALL_SLOPE = math.radians(70)  # A steeper plane is a wall, and not a tilted ground.
_GROUND_THICKNESS = 0.015  # as a share of the points' spread
_TRIALS = 200  # of RANSAC, which then almost surely finds a plane with a third of the points
_GROUND_SHARE, _NEARLY_ALL = 0.3, 0.99  # of the points: the least on a ground, and nearly all
_SAME_PLACE = 2.0  # times the usual distance between neighbouring points
_STATIC_SHARE = 0.5  # A fixed sensor finds at least this share of its points in a later scan too.


class _CheckedSensor:
    """One sensor whose setup is checked: its settings, and what it saw."""

    def __init__(self, name: str, run: StatisticsSink) -> None:
        self.name, self.seen = repr(name), run.sensors[name]
        self.settings, self.joint = run.network.sensors[name], run.network.joint
        fullest = max((scan.points for scan in self.seen.samples), key=len)
        self.points = fullest[np.isfinite(fullest).all(axis=1)]

    @cached_property
    def spread(self) -> float:
        """The median distance of the points from their middle, in metres."""
        return float(np.median(np.linalg.norm(self.points - np.median(self.points, 0), axis=1)))

    @cached_property
    def ground(self) -> tuple[float, float, float]:
        """The ground plane, by RANSAC: its share of points, its tilt, and the share under it."""
        points = self.points
        if points.shape[1] < 3 or len(points) < _TRIALS or not np.ptp(points[:, 2]):
            return 0.0, 0.0, 0.0
        points = points - points.mean(axis=0)
        a, b, c = points[np.random.default_rng(0).integers(len(points), size=(3, _TRIALS))]
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1)
        usable = np.abs(normals[:, 2]) > math.cos(_WALL_SLOPE) * lengths
        if not usable.any():
            return 0.0, 0.0, 0.0
        upward = normals[usable] / np.copysign(lengths, normals[:, 2])[usable, None]
        heights = (points @ upward.T - (a[usable] * upward).sum(axis=1)) / _GROUND_THICKNESS
        shares = np.mean(np.abs(heights) < self.spread, axis=0)
        best = shares.argmax()
        under = np.mean(heights[:, best] < -self.spread)
        return float(shares[best]), math.acos(min(upward[best, 2], 1)), float(under)


def _all_dropped(sensor: _CheckedSensor) -> str | None:
    if any(len(restrict(scan, sensor.settings)[0].points) for scan in sensor.seen.samples):
        return None
    keys = "min_range", "max_range", "min_height", "max_height", "region"
    given = [f"`{key}`" for key in keys if getattr(sensor.settings, key) != getattr(Sensor(), key)]
    return f"{' or '.join(given) or 'being out of bounds'} drops every point of {sensor.name}"


def _wrong_unit(sensor: _CheckedSensor) -> str | None:
    if not sensor.spread > sensor.settings.widest_scan:
        return None
    return (
        f"the points of {sensor.name} spread over {sensor.spread:,.0f} m, so their unit is hardly "
        "the metre. For millimetres, set its `unit: mm`; for a radar and ships, use --preset "
        "harbour"
    )


def _too_slow(sensor: _CheckedSensor) -> str | None:
    steps = np.diff(sensor.seen.times)
    if not len(steps) or (step := np.median(steps)) <= sensor.joint.coast * 1.001:
        return None
    return (
        f"the scans of {sensor.name} are {step:.3g} s apart, and a track ends after `joint.coast`, "
        f"{sensor.joint.coast:g} s. Raise that, or try --preset harbour; if the times are not in "
        "seconds, name their unit, as in a column `time (ms)`"
    )


def _too_sparse(sensor: _CheckedSensor) -> str | None:
    points = sensor.seen.points / sensor.seen.scans
    if not sensor.settings.is_lidar or points >= _MIN_POINTS:
        return None
    return (
        f"the scans of {sensor.name} hold {points:.2g} point(s) each, too few for a lidar. For a "
        "radar, set `returns: volume`. If each point has its own time, set `scan_period`, or "
        "name the times' unit, as in a column `time (ms)`"
    )


def _no_pose(sensor: _CheckedSensor) -> str | None:
    has_origin = any(scan.origin is not None for scan in sensor.seen.samples)
    if has_origin or sensor.settings.position or not sensor.settings.is_lidar:
        return None
    return f"{sensor.name} has no pose. Give it a `position`, a `pose_topic`, TF or a sensors.csv"


def _tilted(sensor: _CheckedSensor) -> str | None:
    share, tilt, under = sensor.ground
    if not sensor.settings.is_lidar or share < _GROUND_SHARE:
        return None
    if tilt > _MAX_SLOPE:
        degrees = f"{math.degrees(tilt):.0f} degrees"
        return f"the ground under {sensor.name} is tilted by {degrees}. Set its `pitch` and `roll`"
    if share < _NEARLY_ALL and under > _NEARLY_ALL * (1 - share):
        return f"all that {sensor.name} sees hangs below its ground. If upside down, set its `roll`"
    return None


def _only_ground(sensor: _CheckedSensor) -> str | None:
    return f"{sensor.name} sees only ground" if sensor.ground[0] >= _NEARLY_ALL else None


def _wrong_scale(sensor: _CheckedSensor) -> str | None:
    length, (low, high) = sensor.joint.usual_size[0], _USUAL_SPREADS
    if len(sensor.points) < _MIN_POINTS or low <= sensor.spread / length <= high:
        return None
    return (
        f"the points of {sensor.name} spread over {sensor.spread:.2g} m, which does not suit "
        f"objects of {length:g} m. Check that they are in metres, and the --preset: indoor for "
        "people, road for vehicles, harbour for ships"
    )


def _has_shifted(first: Scan, last: Scan) -> bool:
    """Tell whether most of what one scan shows is elsewhere in another."""
    axes = min(first.points.shape[1], last.points.shape[1])
    before, after = (s.points[np.isfinite(s.points).all(axis=1), :axes] for s in (first, last))
    if min(len(before), len(after)) < _TRIALS:
        return False
    tree = KDTree(before)
    spacing = np.median(np.asarray(tree.query(before, 2)[0])[:, 1])
    return bool(np.mean(tree.query(after)[0] <= _SAME_PLACE * spacing) < _STATIC_SHARE)


def _carried(sensor: _CheckedSensor) -> str | None:
    """A bump shifts the scenery once, so it must have shifted in both halves of the run."""
    scans = sensor.seen.samples
    halves = pairwise([scans[0], scans[len(scans) // 2], scans[-1]])
    fixed_lidar = sensor.settings.is_lidar and sensor.seen.fixed
    if not (fixed_lidar and all(_has_shifted(*half) for half in halves)):
        return None
    return (
        f"the whole scene moves around {sensor.name}, whose pose never changes. If it is carried, "
        "give it TF or a `pose_topic`"
    )


def _first_reason(
    run: StatisticsSink, *checks: Callable[[_CheckedSensor], str | None]
) -> str | None:
    sensors = [_CheckedSensor(name, run) for name in run.sensors]
    reasons = (check(sensor) for check in checks for sensor in sensors if len(sensor.points))
    return next(filter(None, reasons), None)


def _why_no_track(run: StatisticsSink, lost: Mapping[str, int]) -> str:
    kinds = [kind for kind in lost if kind.startswith(("dropped", "refused"))]
    worst = max(kinds, key=lost.__getitem__, default=None)
    most = max((sensor.scans for sensor in run.sensors.values()), default=0)
    if most < _MIN_SCANS and worst and lost[worst] > run.totals["scans"]:
        return f"most scans were not used ({worst.replace('_', ' ')}: {lost[worst]:,})"
    if not most:
        return "no scan had a point"
    if most < _MIN_SCANS:
        too_few = f"only {most} scan(s) had points, and a track takes about {_MIN_SCANS}"
        return _first_reason(run, _all_dropped, _wrong_unit, _only_ground) or too_few
    checks = _too_slow, _too_sparse, _tilted, _only_ground, _wrong_scale, _no_pose
    return _first_reason(run, _all_dropped, _wrong_unit, *checks) or (
        "nothing of the sizes under `joint` stood out from the scenery for several scans. If "
        "something should have, try another --preset: indoor, road or harbour"
    )


def likeliest_reason(run: StatisticsSink, lost: Mapping[str, int]) -> str | None:
    """Return what to tell the user, if anything. `lost` counts the reader's losses by kind."""
    if run.network.filter != "joint":  # The other filters always publish their one track.
        return None
    tracks = run.tracks.values()
    if not tracks:
        return f"no track was found. The likeliest reason: {_why_no_track(run, lost)}"
    if len(tracks) < _MANY_TRACKS:
        # Perhaps nothing did move, so the user is told only if a check finds a mistake.
        moved = any(track.moved for track in tracks)
        reason = None if moved else _first_reason(run, _wrong_unit, _tilted, _wrong_scale)
        return reason and f"no track ever moved. If something did, the likeliest reason: {reason}"
    # Many tracks may be a busy street. They are a flood if a check fails, or if they are brief.
    reason = _first_reason(run, _wrong_unit, _no_pose, _tilted, _too_slow, _wrong_scale, _carried)
    usual = np.median([track.last - track.first for track in tracks])
    span = max(track.last for track in tracks) - min(track.first for track in tracks)
    hardly_seen = 3 * run.network.joint.coast  # s; such a track ended soon after its confirmation
    brief = usual < min(hardly_seen, _BRIEF_SHARE * span)
    # Real objects pass a sensor on a vehicle just as briefly.
    if reason is None and brief and all(sensor.fixed for sensor in run.sensors.values()):
        reason = (
            f"they usually last just {usual:.2g} s, as when objects are larger or faster than "
            "the settings allow. Check the --preset, and the sensors' poses and clocks"
        )
    flood = f"{len(tracks):,} tracks may be a flood of false ones"
    return reason and f"{flood}. The likeliest reason: {reason}"
