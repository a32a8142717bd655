"""The likeliest reason why a run ended with no track, or with a flood of them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.evaluation.evidence import Evidence, Seen
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_MANY_TRACKS = 25
"""Fewer are no flood, whatever they do."""
_BRIEF = 3.0
"""In units of `joint.coast`. A track that ends sooner was hardly seen after it was confirmed."""
_BRIEF_SHARE = 0.25
"""Of the run, likewise: in a short one, every track is short."""
_LEAST_SCANS = 5
"""That it takes to confirm a track."""
_LEAST_POINTS = 3
"""In a lidar's scan, to outline anything."""
_SCENES = (0.5, 150.0)
"""How far a scan's points usually lie from their middle, in lengths of the usual object."""
_FARTHEST = {"surface": 300.0, "volume": 30_000.0}
"""In metres, for the same spread: beyond the reach of a lidar and of a radar."""
_LEVEL = math.radians(10)
"""Few roads are steeper."""
_WALL = math.radians(70)
"""A steeper plane is no tilted ground."""
_THICKNESS = 0.015
"""Of the ground, as a share of the points' spread."""
_TRIALS = 200
"""Triples of points, which almost surely include one on a plane that holds a third of all."""
_GROUND_SHARE, _ONLY_GROUND = 0.3, 0.99
_SAME_PLACE = 2.0
"""In usual distances between a scan's neighbouring points."""
_STILL = 0.5
"""The share of points, at least, that a fixed sensor finds again in a later scan."""


@dataclass
class _View:
    """One sensor's scans, and the settings that they were tracked with."""

    name: str
    sensor: Sensor
    joint: Joint
    seen: Seen

    @cached_property
    def points(self) -> Array:
        """Of its fullest sample."""
        points = max((scan.points for scan in self.seen.samples), key=len)
        finite: Array = points[np.isfinite(points).all(axis=1)]
        return finite

    @cached_property
    def spread(self) -> float:
        """The median distance of those points from their middle."""
        return float(np.median(np.linalg.norm(self.points - np.median(self.points, 0), axis=1)))

    @property
    def lidar(self) -> bool:
        return self.sensor.returns == "surface"

    @cached_property
    def ground(self) -> tuple[float, float, float]:
        """The largest plane that is no wall: its share of points, tilt, and the share under it."""
        points = self.points
        if points.shape[1] < 3 or len(points) < _TRIALS or not np.ptp(points[:, 2]):
            return 0.0, 0.0, 0.0
        points = points - points.mean(axis=0)
        a, b, c = points[np.random.default_rng(0).integers(len(points), size=(3, _TRIALS))]
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1)
        usable = np.abs(normals[:, 2]) > math.cos(_WALL) * lengths
        if not usable.any():
            return 0.0, 0.0, 0.0
        upward = normals[usable] / np.copysign(lengths, normals[:, 2])[usable, None]
        heights = (points @ upward.T - (a[usable] * upward).sum(axis=1)) / _THICKNESS
        shares = np.mean(np.abs(heights) < self.spread, axis=0)
        best = shares.argmax()
        under = np.mean(heights[:, best] < -self.spread)
        return float(shares[best]), math.acos(min(upward[best, 2], 1)), float(under)


def _all_dropped(view: _View) -> str | None:
    if any(len(restrict(scan, view.sensor)[0].points) for scan in view.seen.samples):
        return None
    keys = "min_range", "max_range", "min_height", "max_height", "region"
    given = [f"`{key}`" for key in keys if getattr(view.sensor, key) != getattr(Sensor(), key)]
    return f"{' or '.join(given) or 'being out of bounds'} drops every point of {view.name}"


def _wrong_unit(view: _View) -> str | None:
    if not view.spread > _FARTHEST[view.sensor.returns]:
        return None
    return (
        f"the points of {view.name} spread over {view.spread:,.0f} m, so their unit is hardly the "
        "metre. For millimetres, set its `unit: mm`; for a radar and ships, use --preset harbour"
    )


def _too_slow(view: _View) -> str | None:
    steps = np.diff(view.seen.times)
    if not len(steps) or (step := np.median(steps)) <= view.joint.coast * 1.001:
        return None
    return (
        f"the scans of {view.name} are {step:.3g} s apart, and a track ends after `joint.coast`, "
        f"{view.joint.coast:g} s. Raise that, or try --preset harbour; if the times are not in "
        "seconds, name their unit, as in a column `time (ms)`"
    )


def _too_sparse(view: _View) -> str | None:
    if not view.lidar or (points := view.seen.points / view.seen.scans) >= _LEAST_POINTS:
        return None
    return (
        f"the scans of {view.name} hold {points:.2g} point(s) each, too few for a lidar. For a "
        "radar, set `returns: volume`. If each point has its own time, set `scan_period`, or "
        "name the times' unit, as in a column `time (ms)`"
    )


def _unplaced(view: _View) -> str | None:
    placed = view.sensor.position or any(scan.origin is not None for scan in view.seen.samples)
    if placed or not view.lidar:
        return None
    return f"{view.name} has no pose. Give it a `position`, a `pose_topic`, TF or a sensors.csv"


def _tilted(view: _View) -> str | None:
    share, tilt, under = view.ground
    if not view.lidar or share < _GROUND_SHARE:
        return None
    if tilt > _LEVEL:
        degrees = f"{math.degrees(tilt):.0f} degrees"
        return f"the ground under {view.name} is tilted by {degrees}. Set its `pitch` and `roll`"
    if share < _ONLY_GROUND and under > _ONLY_GROUND * (1 - share):
        return f"all that {view.name} sees hangs below its ground. If upside down, set its `roll`"
    return None


def _only_ground(view: _View) -> str | None:
    return f"{view.name} sees only ground" if view.ground[0] >= _ONLY_GROUND else None


def _wrong_scale(view: _View) -> str | None:
    length = view.joint.usual_size[0]
    if len(view.points) < _LEAST_POINTS or _SCENES[0] <= view.spread / length <= _SCENES[1]:
        return None
    return (
        f"the points of {view.name} spread over {view.spread:.2g} m, which does not suit objects "
        f"of {length:g} m. Check that they are in metres, and the --preset: indoor for people, "
        "road for vehicles, harbour for ships"
    )


def _has_shifted(first: Scan, last: Scan) -> bool:
    """Tell whether most of what one scan shows is elsewhere in another."""
    axes = min(first.points.shape[1], last.points.shape[1])
    before, after = (s.points[np.isfinite(s.points).all(axis=1), :axes] for s in (first, last))
    if min(len(before), len(after)) < _TRIALS:
        return False
    tree = KDTree(before)
    spacing = np.median(np.asarray(tree.query(before, 2)[0])[:, 1])
    return bool(np.mean(tree.query(after)[0] <= _SAME_PLACE * spacing) < _STILL)


def _carried(view: _View) -> str | None:
    """A lidar that is said to stand still should find its scenery again. A knock shifts it once."""
    scans = view.seen.samples
    halves = pairwise([scans[0], scans[len(scans) // 2], scans[-1]])
    if not (view.lidar and view.seen.fixed and all(_has_shifted(*half) for half in halves)):
        return None
    return (
        f"the whole scene moves around {view.name}, whose pose never changes. If it is carried, "
        "give it TF or a `pose_topic`"
    )


_Check = Callable[[_View], str | None]
_OF_NONE: tuple[_Check, ...] = (
    *(_wrong_unit, _too_slow, _too_sparse, _tilted, _only_ground, _wrong_scale, _unplaced),
)
_OF_SCENERY: tuple[_Check, ...] = (_wrong_unit, _tilted, _wrong_scale)
_OF_FLOOD: tuple[_Check, ...] = (_wrong_unit, _unplaced, _tilted, _too_slow, _wrong_scale, _carried)


def _findings(evidence: Evidence, checks: tuple[_Check, ...]) -> Iterator[str]:
    network = evidence.network
    views = [
        _View(repr(name), network.sensors[name], network.joint, seen)
        for name, seen in evidence.sensors.items()
    ]
    for check in checks:
        yield from filter(None, (check(view) for view in views if len(view.points)))


def _why_none(evidence: Evidence, lost: Mapping[str, int]) -> str:
    kinds = [kind for kind in lost if kind.startswith(("dropped", "refused"))]
    worst = max(kinds, key=lost.__getitem__, default=None)
    most = max((seen.scans for seen in evidence.sensors.values()), default=0)
    if most < _LEAST_SCANS and worst and lost[worst] > evidence.scans:
        return f"most scans were not used ({worst.replace('_', ' ')}: {lost[worst]:,})"
    if not most:
        return "no scan had a point"
    few = f"only {most} scan(s) had points, and a track takes about {_LEAST_SCANS}"
    nothing = (
        "nothing of the sizes under `joint` stood out from the scenery for several scans. If "
        "something should have, try another --preset: indoor, road or harbour"
    )
    checks = (_wrong_unit, _only_ground) if most < _LEAST_SCANS else _OF_NONE
    return next(
        _findings(evidence, (_all_dropped, *checks)), few if most < _LEAST_SCANS else nothing
    )


def likeliest_reason(evidence: Evidence, lost: Mapping[str, int]) -> str | None:
    """Return what to tell the user, if the run's tracks are none, all still, or a flood.

    `lost` counts what the reader refused or dropped, by kind.
    """
    if evidence.network.filter != "joint":  # The others always hold their one track.
        return None
    lives = list(evidence.lives.values())
    if not lives:
        return f"no track was found. The likeliest reason: {_why_none(evidence, lost)}"
    if len(lives) < _MANY_TRACKS:
        # Scenery alone is as good as no track, but it may be all that there was.
        still = not any(life.moved for life in lives)
        reason = next(_findings(evidence, _OF_SCENERY), None) if still else None
        return reason and f"no track ever moved. If something did, the likeliest reason: {reason}"
    # Many tracks may be a busy street. They are a flood if there is a cause, or if none lasts.
    reason = next(_findings(evidence, _OF_FLOOD), None)
    usual_life = np.median([life.last - life.first for life in lives])
    span = max(life.last for life in lives) - min(life.first for life in lives)
    brief = usual_life < min(_BRIEF * evidence.network.joint.coast, _BRIEF_SHARE * span)
    # Real objects pass a sensor on a vehicle just as briefly.
    if reason is None and brief and all(seen.fixed for seen in evidence.sensors.values()):
        reason = (
            f"they usually last just {usual_life:.2g} s, as when objects are larger or faster than "
            "the settings allow. Check the --preset, and the sensors' poses and clocks"
        )
    return (
        reason
        and f"{len(lives):,} tracks may be a flood of false ones. The likeliest reason: {reason}"
    )
